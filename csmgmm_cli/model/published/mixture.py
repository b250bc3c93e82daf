"""The published csmGmm: its parameters, its starting values and its density.

Densities are relative to the global null and are taken by log-sum-exp. Weights, means and rows
may share leading axes, which lets one EM step serve many groups.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from csmgmm_cli.base.arrays import Bools, Floats, Ints
from csmgmm_cli.model.fitted_model import all_patterns
from csmgmm_cli.model.settings import Hypothesis


@dataclass(frozen=True, eq=False)
class Mixture:
    """C components. Each splits its weight evenly over the sign vectors of its pattern."""

    patterns: Bools  # (C, K)
    weights: Floats  # (..., C)
    means: Floats  # (..., C, K), zero outside the pattern

    def alternative(self, hypothesis: Hypothesis) -> Bools:
        return self.patterns.sum(axis=1) >= hypothesis.at_least

    def as_stack(self) -> "Mixture":
        """The same, with a leading axis over one group."""
        return Mixture(self.patterns, self.weights[None], self.means[None])

    def select(self, groups: int | Bools) -> "Mixture":
        return Mixture(self.patterns, self.weights[groups], self.means[groups])

    def log_weight_of_each_sign(self) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self.weights) - np.log(2) * self.patterns.sum(axis=1)


def starting_mixture(hypothesis: Hypothesis, components: int | None, alt_components: int | None) -> Mixture:
    """The authors' starting values, spread evenly where they give none for these counts."""
    studies = hypothesis.studies
    patterns = all_patterns(studies)[1:]
    alternative = patterns.sum(axis=1) >= hypothesis.at_least
    components = components or (2 if studies <= 3 else 1)
    lowest = 2 if studies == 3 and components > 1 else 3
    null_means = np.linspace(lowest, lowest + 3, components)
    alt_means = np.linspace(8, 6, alt_components or 1)[::-1]
    if studies > 3 and len(alt_means) == 1:
        alt_means = np.array([3.0])
    if studies > 3 or alternative.all():
        shares = np.full(len(patterns), 0.18 / len(patterns))
    else:
        shares = np.where(alternative, 0.1 / alternative.sum(), 0.08 / (~alternative).sum())

    rows = [(np.zeros(studies, bool), 0.82, 0.0)]
    for pattern, share, is_alternative in zip(patterns, shares, alternative, strict=True):
        magnitudes = alt_means if is_alternative else null_means
        rows += [(pattern, share / len(magnitudes), magnitude) for magnitude in magnitudes]
    active, weights, magnitude = (np.array(column) for column in zip(*rows, strict=True))
    return Mixture(active, weights, active * magnitude[:, None])


def exp_below_peak(logs: Floats) -> tuple[Floats, Floats]:
    """exp(logs − peak) in place, and the peak (..., n) over the classes axis."""
    peak = logs.max(axis=-2)
    logs -= peak[..., None, :]
    if logs.dtype == np.float32:
        np.maximum(logs, -60, out=logs)  # subnormal numbers are slow
    return np.exp(logs, out=logs), peak


def folded_density(mixture: Mixture, magnitude: Floats) -> tuple[Floats, Floats, list[Floats]]:
    """Independent studies: the signs sum out to Π exp(−μ²/2) cosh(μ|z|).

    Takes |z| (..., K, n). Returns each component's density (..., C, n) divided by exp(peak), the
    peak, and for each study, over the components active in it, the posterior odds exp(−2μ|z|)
    that the effect and z have opposite signs.
    """
    means = mixture.means.astype(magnitude.dtype, copy=False)
    logs = means @ magnitude
    logs += (mixture.log_weight_of_each_sign() - 0.5 * (mixture.means**2).sum(axis=-1)).astype(logs.dtype)[..., None]
    density, peak = exp_below_peak(logs)
    opposed = []
    for study, active in enumerate(mixture.patterns.T):
        odds = -2 * means[..., active, study, None] * magnitude[..., study, None, :]
        opposed.append(np.exp(odds, out=odds))
        density[..., active, :] *= 1 + odds
    return density, peak, opposed


def sign_configurations(patterns: Bools) -> tuple[Ints, Floats]:
    """Every sign vector (S, K) of every component, and the component (S,) that it belongs to."""
    signs = [list(product(*[(1.0, -1.0) if on else (0.0,) for on in pattern])) for pattern in patterns]
    return np.repeat(np.arange(len(patterns)), [len(block) for block in signs]), np.concatenate(signs)


def signed_density(
    mixture: Mixture, component: Ints, signs: Floats, precision: Floats, z: Floats
) -> tuple[Floats, Floats]:
    """Correlated studies: each sign configuration's density (..., S, n) over exp(peak), and the peak."""
    means = mixture.means[..., component, :] * signs
    slopes = means @ precision
    logs = slopes @ z
    logs += (mixture.log_weight_of_each_sign()[..., component] - 0.5 * (slopes * means).sum(axis=-1))[..., None]
    return exp_below_peak(logs)
