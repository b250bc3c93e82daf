"""The adaptive model's density for two correlated studies, and its E-step for any number of them.

With y = Σ⁻¹z, the density is a bilinear form in exp(s·y₁) and exp(s·y₂) over the signed grid s.
A z past the cap is censored: clipping it would move the other study's conditional mean.
"""

from functools import cached_property, reduce
from itertools import product
from typing import Any, Protocol

import numpy as np
import scipy

from csmgmm_cli.base.arrays import Bools, Floats
from csmgmm_cli.base.parallel import ordered_map, slices
from csmgmm_cli.model.adaptive.independent import exponentials
from csmgmm_cli.model.adaptive.prior import BEYOND_CAP, CAP, Layout, Prior
from csmgmm_cli.model.compress import Points
from csmgmm_cli.model.fitted_model import Classes

# Censored values are moved here, clear of any cell that holds observed ones.
_CENSORED = CAP + 2
LARGEST_EXPONENT = 600
_CHUNK_ELEMENTS = 300_000
_KEPT_CHUNKS = 20  # up to this many, their exponentials are kept from step to step
_LOG_ROOT_TAU = 0.5 * np.log(2 * np.pi)


def censor(z: Floats) -> Floats:
    return np.where(np.abs(z) > CAP, np.copysign(_CENSORED, z), z)


def is_censored(z: Floats) -> Bools:
    return np.abs(z) > (CAP + _CENSORED) / 2


class Likelihood(Protocol):
    coupling: Floats

    def is_extreme(self, z: Floats) -> Bools: ...
    def sides(self, z: Floats) -> list[Floats]: ...
    def log_null(self, z: Floats) -> Floats: ...
    def direct(self, z: Floats) -> tuple[Any, Floats]: ...


class PairLikelihood:
    """The likelihood of rows (2, n) under every pair of effects."""

    def __init__(self, layout: Layout, rho: float) -> None:
        self.layout, self.rho = layout, rho
        self.precision = np.linalg.inv([[1, rho], [rho, 1]])
        self.first, self.second = layout.effects[:, None], layout.effects[None]
        self.coupling = np.exp(-0.5 * self._distance(self.first, self.second))

    def _distance(self, first: Floats, second: Floats) -> Floats:
        return (first**2 - 2 * self.rho * first * second + second**2) / (1 - self.rho**2)

    def is_extreme(self, z: Floats) -> Bools:
        """The rows that the bilinear form cannot take: censored ones, and those where it would overflow."""
        too_large = BEYOND_CAP * np.abs(self.precision @ z).sum(axis=0) > LARGEST_EXPONENT
        return too_large | is_censored(z).any(axis=0)

    def sides(self, z: Floats) -> list[Floats]:
        """Relative to the global null, the likelihood is sides[0][a] · coupling[a, b] · sides[1][b]."""
        return [exponentials(self.layout, y) for y in self.precision @ z]

    def log_null(self, z: Floats) -> Floats:
        return -0.5 * (self._distance(z[0], z[1]) + np.log(1 - self.rho**2)) - 2 * _LOG_ROOT_TAU

    def direct(self, z: Floats) -> tuple[Floats, Floats]:
        """For any rows: the likelihoods (n, S·S) over exp(peak), and the peak."""
        logs = np.empty((z.shape[1], *self.coupling.shape))
        censored = is_censored(z)
        signs, values = np.sign(z)[..., None, None], z[..., None, None]
        at = ~censored.any(axis=0)
        logs[at] = self.log_null(np.stack(np.broadcast_arrays(values[0, at] - self.first, values[1, at] - self.second)))
        at = censored[0] & ~censored[1]
        logs[at] = self._one_censored(signs[0, at], self.first, values[1, at] - self.second)
        at = censored[1] & ~censored[0]
        logs[at] = self._one_censored(signs[1, at], self.second, values[0, at] - self.first)
        at = censored.all(axis=0)
        if at.any():
            logs[at] = self._both_censored[(z[0, at] < 0).astype(int), (z[1, at] < 0).astype(int)]
        logs = logs.reshape(z.shape[1], self.coupling.size)
        peak = logs.max(axis=1)
        return np.exp(logs - peak[:, None]), peak

    def _one_censored(self, sign: Floats | float, effect: Floats, noise: Floats) -> Floats:
        """The density of the observed study's noise, times the chance that the other z passes the cap."""
        margin = (sign * (effect + self.rho * noise) - CAP) / np.sqrt(1 - self.rho**2)
        return scipy.special.log_ndtr(margin) - 0.5 * noise**2 - _LOG_ROOT_TAU

    @cached_property
    def _both_censored(self) -> Floats:
        """(2, 2, S, S), by the signs of the two z: the second is integrated over its tail."""
        nodes, weights = np.polynomial.legendre.leggauss(48)
        half = (BEYOND_CAP + 7 - CAP) / 2
        tail, weights = (CAP + half * (nodes + 1))[:, None, None], half * weights[:, None, None]
        logs = [
            scipy.special.logsumexp(
                self._one_censored(first, self.first, second * tail - self.second), b=weights, axis=0
            )
            for first, second in product((1.0, -1.0), repeat=2)
        ]
        return np.reshape(logs, (2, 2, *self.coupling.shape))


def outer_rows(tables: list[Floats]) -> Floats:
    """From tables (S, n), the products (S^K, n) of one row of each."""
    return reduce(lambda left, right: (left[:, None] * right).reshape(-1, right.shape[1]), tables)


def product_factors(prior: Prior) -> tuple[Floats, Floats]:
    """Each product's distributions for the first half of the studies, carrying its weight, and for the second."""
    each = [factors[index].T for factors, index in zip(prior.factors, prior.layout.factor_of, strict=True)]
    half = len(each) // 2
    return outer_rows(each[:half]).T * prior.product_weights[:, None], outer_rows(each[half:]).T


def correlated_classes(prior: Prior, rho: float) -> Classes:
    layout, likelihood = prior.layout, PairLikelihood(prior.layout, rho)
    kinds, kind_of = layout.kinds()
    first, second = product_factors(prior)
    joint = np.array([first[kind_of == at].T @ second[kind_of == at] for at in range(len(kinds))])
    coupled = joint * likelihood.coupling

    def masses(z: Floats) -> Floats:
        extreme = likelihood.is_extreme(z)
        sides = likelihood.sides(np.where(extreme, 0, z))
        result = np.empty((len(kinds), z.shape[1]))
        for at, (in_first, in_second, _) in enumerate(kinds):
            if in_first and in_second:
                result[at] = np.einsum("sn,sn->n", coupled[at].T @ sides[0], sides[1])
            else:
                result[at] = coupled[at, :, 0] @ sides[0] if in_first else coupled[at, 0] @ sides[1]
        if extreme.any():
            table = likelihood.direct(z[:, extreme])[0]
            result[:, extreme] = np.einsum("ts,ns->tn", joint.reshape(len(kinds), -1), table)
        return result

    return Classes(kinds[:, :2], kinds[:, 2], masses, len(layout.magnitudes))


class CorrelatedExpectation:
    """The E-step on fixed points: expected rows of each product (Q,) and signed effect (K, S)."""

    def __init__(self, likelihood: Likelihood, points: Points) -> None:
        self.likelihood = likelihood
        extreme = self.likelihood.is_extreme(points.z)
        self.table, peak = self.likelihood.direct(points.z[:, extreme])
        self.extreme_mass = points.mass[extreme]
        self.z, self.mass = points.z[:, ~extreme], points.mass[~extreme]
        self.chunks = list(slices(len(self.mass), _CHUNK_ELEMENTS // likelihood.coupling.shape[1]))
        few = len(self.chunks) <= _KEPT_CHUNKS
        self.sides = {at.start: self.likelihood.sides(self.z[:, at]) for at in self.chunks if few}
        self.baseline = float(self.extreme_mass @ peak + self.mass @ self.likelihood.log_null(self.z))

    def __call__(self, prior: Prior) -> tuple[Floats, Floats, float]:
        first, second = product_factors(prior)
        joint, coupling = first.T @ second, self.likelihood.coupling
        total = self.table @ joint.ravel()
        # The derivative of the log-likelihood by each cell of the joint prior.
        slope = ((self.extreme_mass / total) @ self.table).reshape(joint.shape)
        log_ratio = self.extreme_mass @ np.log(total)
        coupled = joint * coupling

        def step(at: slice) -> tuple[Floats, float]:
            left, right = self.sides.get(at.start) or self.likelihood.sides(self.z[:, at])
            total = np.einsum("sn,sn->n", coupled @ right, left)
            return (left * (self.mass[at] / total)) @ right.T, self.mass[at] @ np.log(total)

        for moments, part in ordered_map(step, self.chunks):
            slope += coupling * moments
            log_ratio += part
        studies = range(prior.layout.studies)
        counts = (slope * joint).reshape([len(prior.layout.effects) for _ in studies])
        effects = np.array([counts.sum(axis=tuple(other for other in studies if other != k)) for k in studies])
        return (first @ slope * second).sum(axis=1), effects, float(log_ratio)
