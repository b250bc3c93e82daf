"""The likelihood ratio of a region, if a given variant is causal. It depends on that variant's z alone.

For a mean z of μ it is exp(μ·Σ⁻¹z − μ·Σ⁻¹μ/2), whatever the LD. Each study's μ is drawn from one of M
components ±N(m, s²), which integrates to the ratio of two normal densities. Nothing is capped: at a cap many
variants would tie, and distinct signals look shared.
"""

from functools import lru_cache, reduce
from itertools import product

import numpy as np

from csmgmm_cli.base.arrays import Floats, Ints
from csmgmm_cli.model.loci.hypotheses import Signal

MEANS = np.array([3, 4, 5, 6.5, 9, 13, 20, 35, 70])
SPREADS = np.array([0.5, 0.5, 0.6, 0.9, 1.6, 2.7, 5, 12, 60])


def summed_ratios(signal: Signal, rho: float, z: Floats, log_weights: Floats, starts: Ints) -> tuple[Floats, Floats]:
    """For runs of rows (n, K), the weighted sums by combination of components (R, M^S) over exp(peak), and the peak."""
    lengths = np.diff(starts, append=len(z))
    if rho:
        ratios, log_scales = _correlated(signal, rho, z)
    else:
        ups, downs, log_scales = _independent(signal, z)
    log_scales = log_scales + log_weights
    peaks = np.maximum.reduceat(log_scales, starts)
    weights = np.exp(log_scales - np.repeat(peaks, lengths))[:, None]
    if rho:
        return np.add.reduceat(ratios * weights, starts), peaks
    sums = np.zeros((len(starts), len(MEANS) ** len(signal.studies)))
    for factors in _products(signal, ups, downs):
        half = len(factors) // 2
        left, right = _outer([weights, *factors[:half]]), _outer(factors[half:])
        if not half:
            sums += np.add.reduceat(left * right, starts)
            continue
        for region, (start, length) in enumerate(zip(starts.tolist(), lengths.tolist(), strict=True)):
            sums[region] += (left[start : start + length].T @ right[start : start + length]).ravel()
    return sums / len(signal.sign_vectors()), peaks


def single_ratios(study: int, rho: float, z: Floats) -> tuple[Floats, Floats]:
    """For an effect in one study: each row's ratios (n, M), and the log of what they were divided by."""
    if rho:
        return _correlated(Signal((study,)), rho, z)
    (up,), (down,), log_scales = _independent(Signal((study,)), z)
    return (up + down) / 2, log_scales


def log_ratios(signal: Signal, rho: float, z: Floats, magnitude_weights: Floats) -> Floats:
    """Each row's, with the components mixed by their weights (K, M)."""
    weights = magnitude_weights[list(signal.studies)]
    if rho:
        ratios, log_scales = _correlated(signal, rho, z)
        mixed = ratios @ reduce(np.kron, weights)
    else:
        ups, downs, log_scales = _independent(signal, z)
        ups, downs = ([side @ own for side, own in zip(sides, weights, strict=True)] for sides in (ups, downs))
        mixed = sum(np.prod(factors, axis=0) for factors in _products(signal, ups, downs)) / len(signal.sign_vectors())
    return np.log(np.maximum(mixed, 1e-300)) + log_scales


def _independent(signal: Signal, z: Floats) -> tuple[list[Floats], list[Floats], Floats]:
    """Each study's ratios (n, M) for a positive and a negative effect, and the log of what all were divided by."""
    ups, downs, log_scales = [], [], np.zeros(len(z))
    variances = 1 + SPREADS**2
    for study in signal.studies:
        column = z[:, study, None]
        up, down = (-0.5 * ((column - sign * MEANS) ** 2 / variances + np.log(variances)) for sign in (1, -1))
        peak = np.maximum(up, down).max(axis=1, keepdims=True)
        ups.append(np.exp(up - peak))
        downs.append(np.exp(down - peak))
        log_scales += (peak + 0.5 * column**2)[:, 0]
    return ups, downs, log_scales


def _products(signal: Signal, ups: list[Floats], downs: list[Floats]) -> list[list[Floats]]:
    """The sum over the signal's sign vectors, as products over studies. Mixed signs go by the first that differs."""
    either: list[Floats] = [up + down for up, down in zip(ups, downs, strict=True)]
    if signal.signs == "any":
        return [either]
    if signal.signs == "equal":
        return [ups, downs]
    return [
        [*first[:alike], other[alike], *either[alike + 1 :]]
        for alike in range(1, len(ups))
        for first, other in ((ups, downs), (downs, ups))
    ]


def _outer(tables: list[Floats]) -> Floats:
    """From tables (n, M), each row's products of one entry of each."""
    return reduce(lambda left, right: (left[:, :, None] * right[:, None]).reshape(len(left), -1), tables)


def _correlated(signal: Signal, rho: float, z: Floats) -> tuple[Floats, Floats]:
    """For two studies: the ratios (n, M^S), averaged over signs, and the log of what they were divided by."""
    first, second = z.T
    coefficients, signs = _coefficients(signal, rho), len(signal.sign_vectors())
    monomials = np.array([np.ones(len(z)), first, second, first**2, first * second, second**2])
    # The widest components are never far below the best, so they set the scale. It is taken off with the constant.
    widest = coefficients.reshape(signs, -1, len(monomials))[:, -1]
    log_scales = (widest @ monomials).max(axis=0)
    logs = np.column_stack([coefficients, np.full(len(coefficients), -1)]) @ np.vstack([monomials, log_scales])
    return np.exp(logs, out=logs).reshape(signs, -1, len(z)).mean(axis=0).T, log_scales


@lru_cache(maxsize=64)
def _coefficients(signal: Signal, rho: float) -> Floats:
    """The log ratio is a quadratic in z: six coefficients for each sign vector and combination of components."""
    studies, null = list(signal.studies), np.array([[1, rho], [rho, 1]])
    cases = list(product(signal.sign_vectors(), product(range(len(MEANS)), repeat=len(studies))))
    signs, components = (np.array(column) for column in zip(*cases, strict=True))
    means, covariances = np.zeros((len(cases), 2)), np.tile(null, (len(cases), 1, 1))
    means[:, studies] = signs * MEANS[components]
    covariances[:, studies, studies] += SPREADS[components] ** 2
    precisions = np.linalg.inv(covariances)
    linear = np.einsum("cab,cb->ca", precisions, means)
    constant = -0.5 * ((linear * means).sum(axis=1) + np.log(np.linalg.det(covariances) / (1 - rho**2)))
    square = 0.5 * (np.linalg.inv(null) - precisions)
    return np.array([constant, *linear.T, square[:, 0, 0], 2 * square[:, 0, 1], square[:, 1, 1]]).T
