"""One study's z given its leads, with allowances for a panel that is not the study's own sample."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from csmgmm_cli.base.arrays import Floats

_OTHER_POPULATION = 0.003  # the variance of a panel's r that more people would not remove
_Z_ERROR, _LEAST_VARIANCE = 0.1, 0.02
COLLINEAR = 0.9  # a variant whose r² with the leads is higher cannot be told from them


@dataclass(frozen=True)
class Regression:
    """The joint regression on L leads, for n variants."""

    z: Floats  # (n,)
    r: Floats  # (n, L)
    leads: list[int]  # among the n
    people: int
    noise: Floats | float = 0.0  # (n,): the variance that a z gained in being raised for its small sample

    @cached_property
    def _inverse(self) -> Floats:
        return np.linalg.inv(self.r[self.leads] + 1e-6 * np.eye(len(self.leads)))

    @cached_property
    def _fitted(self) -> tuple[Floats, Floats, Floats, Floats, float]:
        """Each variant's loadings on the leads; their joint effects; its predicted z and its r² with them; their χ²."""
        loadings, effects = self.r @ self._inverse, self._inverse @ self.z[self.leads]
        return loadings, effects, self.r @ effects, (loadings * self.r).sum(axis=1), float(effects @ self.z[self.leads])

    @cached_property
    def given_all(self) -> Floats:
        """(n,)."""
        _, _, predicted, explained, strength = self._fitted
        return conditional(self.z, predicted, explained, self._error(strength), self._noise(explained[:, None])[:, 0])

    @cached_property
    def given_the_others(self) -> Floats:
        """(n, L): given all leads but one. Each column undoes that lead's part in the full regression."""
        loadings, effects, predicted, explained, strength = self._fitted
        precision = np.diag(self._inverse)
        explained = explained[:, None] - loadings**2 / precision
        return conditional(
            self.z[:, None],
            predicted[:, None] - loadings * effects / precision,
            explained,
            self._error(strength - effects**2 / precision),
            self._noise(explained),
        )

    def share_left(self, conditional_z: Floats) -> Floats:
        """From 0 to 1. A raised z is compared as it was given, since its noise is in the conditional one's variance."""
        given = self.z / np.sqrt(1 + self.noise)
        return np.minimum(np.divide(conditional_z, given, out=np.zeros(len(given)), where=given != 0), 1)

    def _error(self, strength: Floats | float) -> Floats | float:
        return variance_of_r(self.people) * strength

    def _noise(self, explained: Floats) -> Floats:
        """A variant's own, and its share of the leads'."""
        own = np.broadcast_to(self.noise, self.z.shape)
        return own[:, None] + explained * own[self.leads].max(initial=0)


def variance_of_r(people: int) -> float:
    return 1 / people + _OTHER_POPULATION


def conditional(z: Floats, predicted: Floats, explained: Floats, error_of_r: Floats | float, noise: Floats) -> Floats:
    """With exact LD this would be (z − predicted) / √(1 − explained).

    It only ever shrinks z. A wrong r would otherwise make a signal from nothing, and in every study at once.
    """
    variance = np.maximum(1 - explained, 0) * (1 + error_of_r) + noise
    variance += (_Z_ERROR * predicted) ** 2 + _LEAST_VARIANCE * explained
    statistic = np.where(explained < COLLINEAR, (z - predicted) / np.sqrt(variance), 0)
    return np.minimum(np.maximum(statistic, np.minimum(z, 0)), np.maximum(z, 0))
