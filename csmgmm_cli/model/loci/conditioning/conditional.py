"""One study's z given its leads, with allowances for a panel that is not the study's own sample."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from csmgmm_cli.base.arrays import Bools, Floats

_Z_ERROR, _LEAST_VARIANCE = 0.1, 0.02
_COST_OF_TURNING = 6.0  # in χ²: a doubtful variant is taken to be misoriented about one time in twenty
COLLINEAR = 0.9  # a variant whose r² with the leads is higher cannot be told from them


@dataclass(frozen=True)
class Regression:
    """The joint regression on L leads, for n variants."""

    z: Floats  # (n,)
    r: Floats  # (n, L)
    leads: list[int]  # among the n
    r_variance: Floats  # (n, L)
    noise: Floats  # (n,): the variance that a z gained in being raised for its small sample
    doubtful: Bools  # (n,): its r may have the wrong sign

    @cached_property
    def _inverse(self) -> Floats:
        return np.linalg.inv(self.r[self.leads] + 1e-6 * np.eye(len(self.leads)))

    @cached_property
    def _loadings(self) -> Floats:
        return self.r @ self._inverse

    @cached_property
    def _effects(self) -> Floats:
        return self._inverse @ self.z[self.leads]

    @cached_property
    def predicted(self) -> Floats:
        return self.r @ self._effects

    @cached_property
    def explained(self) -> Floats:
        """Each variant's r² with the leads."""
        return (self._loadings * self.r).sum(axis=1)

    @cached_property
    def strength(self) -> float:
        """The leads' χ²."""
        return float(self._effects @ self.z[self.leads])

    @cached_property
    def given_all(self) -> Floats:
        """(n,)."""
        error = self._mean_r_variance(np.ones((len(self.leads), 1))) * self.strength
        return self._conditional(self.predicted[:, None], self.explained[:, None], error)[:, 0]

    @cached_property
    def given_the_others(self) -> Floats:
        """(n, L): given all leads but one. Each column undoes that lead's part in the full regression."""
        precision = np.diag(self._inverse)
        return self._conditional(
            self.predicted[:, None] - self._loadings * self._effects / precision,
            self.explained[:, None] - self._loadings**2 / precision,
            self._mean_r_variance(1 - np.eye(len(self.leads))) * (self.strength - self._effects**2 / precision),
        )

    def share_left(self, conditional_z: Floats) -> Floats:
        """From 0 to 1. A raised z is compared as it was given, since its noise is in the conditional one's variance."""
        given = self.z / np.sqrt(1 + self.noise)
        return np.minimum(np.divide(conditional_z, given, out=np.zeros(len(given)), where=given != 0), 1)

    def _mean_r_variance(self, chosen: Floats) -> Floats:
        """(n, C): over the leads that each column of `chosen` (L, C) has, weighted by their strength."""
        weights = chosen * self._effects[:, None] ** 2
        return self.r_variance @ weights / np.maximum(weights.sum(axis=0), 1e-300)

    def _conditional(self, predicted: Floats, explained: Floats, error_of_r: Floats) -> Floats:
        """With exact LD this would be (z − predicted) / √(1 − explained).

        It only ever shrinks z. A wrong r would otherwise make a signal from nothing, and in every study at once.
        """
        z = self.z[:, None]
        variance = np.maximum(1 - explained, 0) * (1 + error_of_r)
        variance += self._variance_of_z(predicted, explained)
        statistic = np.where(explained < COLLINEAR, (z - predicted) / np.sqrt(variance), 0)
        if_turned = np.sqrt((z + predicted) ** 2 / variance + _COST_OF_TURNING)
        largest = np.where(self.doubtful[:, None], np.minimum(np.abs(z), if_turned), np.abs(z))
        return np.sign(z) * np.clip(statistic * np.sign(z), 0, largest)

    def _variance_of_z(self, predicted: Floats, explained: Floats) -> Floats:
        """What is allowed for even if r is exact: a variant's own noise, its share of the leads', and a large z's."""
        noise = self.noise[:, None] + explained * self.noise[self.leads].max(initial=0)
        return noise + (_Z_ERROR * predicted) ** 2 + _LEAST_VARIANCE * explained

    def excess(self) -> Floats:
        """(n,): its mean is the variance of r times the leads' χ². It means nothing for a collinear variant."""
        residual = np.where(self.doubtful, np.abs(self.z) - np.abs(self.predicted), self.z - self.predicted)
        allowed = self._variance_of_z(self.predicted[:, None], self.explained[:, None])[:, 0]
        return (residual**2 - allowed) / np.maximum(1 - self.explained, 1 - COLLINEAR) - 1
