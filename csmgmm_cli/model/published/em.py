"""The EM algorithm of the published csmGmm: the loop, E-step, M-step, clamp and stopping rule.

The steps take a leading axis over G groups, so that `batched_em` can use them for many at once.
"""

from dataclasses import dataclass, replace

import numpy as np

from csmgmm_cli.base.arrays import Bools, Floats
from csmgmm_cli.base.parallel import ordered_map, slices
from csmgmm_cli.base.progress import report_step
from csmgmm_cli.model.compress import Points
from csmgmm_cli.model.fitted_model import CHUNK_ELEMENTS, is_correlated
from csmgmm_cli.model.published.mixture import Mixture, folded_density, sign_configurations, signed_density


@dataclass(frozen=True)
class Sums:
    """The sums of one E-step, for G groups. H is the diagonal matrix of an effect's signs."""

    counts: Floats  # (G, C): Σ r
    targets: Floats  # (G, C, K): Σ r H Σ⁻¹ z
    designs: Floats | None  # (G, C, K, K): Σ r H Σ⁻¹ H, or None where it is counts · I


@dataclass(frozen=True)
class Expected(Sums):
    log_ratio: Floats  # (G,): the log-likelihood less that of the global null


@dataclass(frozen=True)
class Outcome:
    mixture: Mixture
    iterations: int
    converged: bool


def run_em(
    start: Mixture, points: Points, expect: "Expectation", alternative: Bools, tol: float, max_iter: int
) -> Outcome:
    """The algorithm of the paper, for one group."""
    mixture = start.as_stack()
    points = Points(np.ascontiguousarray(points.z), points.mass).as_stack()
    for iteration in range(1, max_iter + 1):
        before = mixture
        expected = expect(mixture, points)
        mixture = maximise(mixture, expected)
        mixture = clamp(mixture, alternative)
        change = squared_change(before, mixture)[0]
        if change <= tol:
            return Outcome(mixture.select(0), iteration, converged=True)
        report_step(iteration, change, tol)
    return Outcome(mixture.select(0), max_iter, converged=False)


class Expectation:
    """The E-step for one layout of components and one correlation matrix."""

    def __init__(self, patterns: Bools, correlation: Floats) -> None:
        self.correlation = correlation
        self.correlated = is_correlated(correlation)
        self.width = len(patterns)
        if self.correlated:
            self.precision = np.linalg.inv(correlation)
            self.component, self.signs = sign_configurations(patterns)
            self.starts = np.flatnonzero(np.diff(self.component, prepend=-1))
            self.width = len(self.signs)

    def __call__(self, mixture: Mixture, points: Points) -> Expected:
        step = self._correlated if self.correlated else self._independent
        size = max(8 * CHUNK_ELEMENTS // (self.width * points.z.itemsize), 256)
        chunks = slices(points.mass.shape[-1], size)
        parts = list(ordered_map(lambda at: step(mixture, points.z[..., at], points.mass[..., at]), chunks))
        counts, sums, log_ratio = (np.sum(column, axis=0, dtype=float) for column in zip(*parts, strict=True))
        if not self.correlated:
            return Expected(counts, sums, None, log_ratio)
        curvature = self.signs[:, :, None] * self.precision * self.signs[:, None, :]
        return Expected(
            np.add.reduceat(counts, self.starts, axis=1),
            np.add.reduceat(self.signs * (sums @ self.precision), self.starts, axis=1),
            np.add.reduceat(counts[..., None, None] * curvature, self.starts, axis=1),
            log_ratio,
        )

    def log_likelihood(self, mixture: Mixture, points: Points) -> float:
        """For one group, whose arrays have no leading axis."""
        log_ratio = self(mixture.as_stack(), points.as_stack()).log_ratio[0]
        distance = (points.z * np.linalg.solve(self.correlation, points.z)).sum(axis=0)
        constant = np.linalg.slogdet(2 * np.pi * self.correlation)[1]
        return float(log_ratio - 0.5 * points.mass @ (distance + constant))

    def _independent(self, mixture: Mixture, z: Floats, mass: Floats) -> tuple[Floats, Floats, Floats]:
        density, peak, opposed = folded_density(mixture, z)
        responsibility, log_ratio = _responsibilities(density, peak, mass)
        sums = np.zeros_like(mixture.means)
        for study, (active, odds) in enumerate(zip(mixture.patterns.T, opposed, strict=True)):
            odds += 1
            along = np.divide(responsibility[:, active], odds, out=odds)
            sums[:, active, study] = (along @ z[:, study, :, None])[..., 0]
        # tanh(μz) = 2 / (1 + odds) − 1, and the second term is one product for all studies.
        sums = (2 * sums - responsibility @ np.swapaxes(z, 1, 2)).clip(0) * mixture.patterns
        return responsibility.sum(axis=-1), sums, log_ratio

    def _correlated(self, mixture: Mixture, z: Floats, mass: Floats) -> tuple[Floats, Floats, Floats]:
        density, peak = signed_density(mixture, self.component, self.signs, self.precision, z)
        responsibility, log_ratio = _responsibilities(density, peak, mass)
        return responsibility.sum(axis=-1), responsibility @ np.swapaxes(z, 1, 2), log_ratio


def _responsibilities(density: Floats, peak: Floats, mass: Floats) -> tuple[Floats, Floats]:
    total = density.sum(axis=1)
    density *= (mass / total)[:, None]
    return density, (mass * (peak + np.log(total))).sum(axis=-1)


def maximise(mixture: Mixture, expected: Sums) -> Mixture:
    """The M-step: π is the mean of r, and μ solves (Σ r H Σ⁻¹ H) μ = Σ r H Σ⁻¹ z over the pattern's studies."""
    counts = expected.counts
    alive = counts > 1e-250  # an emptied component keeps its means
    divisor = np.where(alive, counts, 1.0)[..., None]
    means = expected.targets / divisor
    if expected.designs is not None:
        unused = ~(mixture.patterns & alive[..., None])
        design = expected.designs / divisor[..., None] + unused[..., None] * np.eye(means.shape[-1])
        means = np.abs(np.linalg.solve(design, means[..., None])[..., 0])
    means = np.where(alive[..., None], means, mixture.means)
    return Mixture(mixture.patterns, counts / counts.sum(axis=1, keepdims=True), means)


def clamp(mixture: Mixture, alternative: Bools) -> Mixture:
    """Raise each alternative magnitude to the largest null magnitude of its study."""
    means = mixture.means.copy()
    largest_null = means[:, ~alternative].max(axis=1, keepdims=True)
    means[:, alternative] = np.maximum(means[:, alternative], largest_null) * mixture.patterns[alternative]
    return replace(mixture, means=means)


def squared_change(before: Mixture, after: Mixture) -> Floats:
    """What the stopping rule compares with the tolerance: (G,)."""
    in_weights = ((after.weights - before.weights) ** 2).sum(axis=1)
    in_means = ((after.means - before.means) ** 2).sum(axis=(1, 2))
    return in_weights + in_means
