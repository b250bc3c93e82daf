"""The distribution of a causal variant's mean z in one study, and the density of z that follows from it.

The size of the mean is drawn from one of M components |N(m, s²)|, and each study has weights on them.
"""

from functools import cache

import numpy as np
import scipy

from csmgmm_cli.base.arrays import Floats, Ints

MEANS = np.array([3, 4, 5, 6.5, 9, 13, 20, 35, 70])
SPREADS = np.array([0.5, 0.5, 0.6, 0.9, 1.6, 2.7, 5, 12, 60])
DEFAULT_WEIGHTS = np.array([0.3, 0.25, 0.18, 0.13, 0.08, 0.04, 0.015, 0.004, 0.001])
PSEUDO_SIGNALS = 20  # the default weights count as this many signals
_VARIANCES = 1 + SPREADS**2  # of z
_REACH, _INTERVALS = 7.6, 8000
_GRID = np.sinh(np.linspace(-_REACH, _REACH, _INTERVALS + 1))  # z from −1,000 to 1,000, finest near 0
_EM_STEPS = 100


def log_normal(z: Floats, variance: Floats | float = 1.0) -> Floats:
    """The log density of N(0, variance)."""
    return -0.5 * (z**2 / variance + np.log(2 * np.pi * variance))


def log_density(z: Floats, weights: Floats) -> Floats:
    """Of z, given a positive effect. For a negative effect, pass −z."""
    peak, densities = _table_of_components()
    on_grid = peak + np.log(np.maximum(weights @ densities, 1e-300))
    slopes = np.diff(on_grid) / np.diff(_GRID)
    # np.interp would search for each z's interval, and take 2.5 times as long: 4% of a run on loci from Parquet.
    z = np.clip(z, _GRID[0], _GRID[-1])
    at = ((np.arcsinh(z) + _REACH) * _INTERVALS / (2 * _REACH)).astype(int).clip(0, _INTERVALS - 1)
    return on_grid[at] + slopes[at] * (z - _GRID[at])


@cache
def _table_of_components() -> tuple[Floats, Floats]:
    """On the grid: the largest log density of a component, and each one's density (M, G) relative to that."""
    spreads, variances = SPREADS[:, None], _VARIANCES[:, None]
    halves = []
    for means in (MEANS[:, None], -MEANS[:, None]):
        # Given z, a mean from N(m, s²) is normal, and only its positive part counts.
        centre, sd = (means + spreads**2 * _GRID) / variances, spreads / np.sqrt(variances)
        halves.append(log_normal(_GRID - means, variances) + scipy.special.log_ndtr(centre / sd))
    logs = np.logaddexp(*halves)
    peak = logs.max(axis=0)
    return peak, np.exp(logs - peak)


def ratios_below(limit: float) -> Floats:
    """(M,): each component's mean likelihood ratio among null rows with |z| under the limit."""
    ndtr, sd = scipy.special.ndtr, np.sqrt(_VARIANCES)
    return (ndtr((limit - MEANS) / sd) - ndtr((-limit - MEANS) / sd)) / (2 * ndtr(limit) - 1)


def learn_weights(z: Floats, region: Ints, sizes: Ints, limit: float, trust: float) -> Floats:
    """One study's weights, by EM on whether each region has a signal in that study.

    `z` and `region` are of the rows with |z| at or above `limit`; `sizes` counts all rows. Each region counts as
    `trust` of one.
    """
    no_signal, by_component = _likelihoods(z, region, sizes, limit)
    weights, share = DEFAULT_WEIGHTS, 0.2
    for _ in range(_EM_STEPS):
        totals = (1 - share) * no_signal + share * by_component @ weights
        signals = share * weights * ((1 / totals) @ by_component)  # expected, from each component
        share = (signals.sum() + 1) / (len(sizes) + 2)
        counts = trust * signals + PSEUDO_SIGNALS * DEFAULT_WEIGHTS
        weights = counts / counts.sum()
    return weights


def _likelihoods(z: Floats, region: Ints, sizes: Ints, limit: float) -> tuple[Floats, Floats]:
    """Each region's, up to a factor of its own: with no signal (R,), and with one from each component (R, M)."""
    size, scale = np.abs(z), np.zeros(len(sizes))
    np.maximum.at(scale, region, size**2 / 2)
    no_signal = np.exp(-scale)
    others = sizes - np.bincount(region, minlength=len(sizes))
    sums = np.outer(others * no_signal, ratios_below(limit))
    offset = -log_normal(size) - scale[region]
    for at, (mean, variance) in enumerate(zip(MEANS, _VARIANCES, strict=True)):
        either_sign = np.exp(log_normal(size - mean, variance) + offset) * (1 + np.exp(-2 * size * mean / variance))
        sums[:, at] += np.bincount(region, either_sign / 2, len(sizes))
    return no_signal, sums / sizes[:, None]
