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
        return conditional(self.z, predicted, explained, strength, self.people)

    @cached_property
    def given_the_others(self) -> Floats:
        """(n, L): given all leads but one. Each column undoes that lead's part in the full regression."""
        loadings, effects, predicted, explained, strength = self._fitted
        precision = np.diag(self._inverse)
        return conditional(
            self.z[:, None],
            predicted[:, None] - loadings * effects / precision,
            explained[:, None] - loadings**2 / precision,
            strength - effects**2 / precision,
            self.people,
        )


def conditional(z: Floats, predicted: Floats, explained: Floats, strength: Floats | float, people: int) -> Floats:
    """With exact LD this would be (z − predicted) / √(1 − explained).

    It only ever shrinks z. A wrong r would otherwise make a signal from nothing, and in every study at once.
    """
    error_of_r = (1 / people + _OTHER_POPULATION) * strength
    variance = (
        np.maximum(1 - explained, 0) * (1 + error_of_r) + (_Z_ERROR * predicted) ** 2 + _LEAST_VARIANCE * explained
    )
    statistic = np.where(explained < COLLINEAR, (z - predicted) / np.sqrt(variance), 0)
    return np.minimum(np.maximum(statistic, np.minimum(z, 0)), np.maximum(z, 0))
