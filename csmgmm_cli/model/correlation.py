"""The correlation of the studies' statistics under the null."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import scipy
from numpy.typing import ArrayLike

from csmgmm_cli.base.arrays import Floats
from csmgmm_cli.base.parallel import ordered_map
from csmgmm_cli.base.problems import InputError, UsageError
from csmgmm_cli.model.compress import Points
from csmgmm_cli.model.published.em import Expectation
from csmgmm_cli.model.published.published_fit import PublishedFit, fit_published, starting_fit
from csmgmm_cli.model.settings import RhoMethod, Settings

_SMALLEST_EIGENVALUE = 1e-3
_BULK = 2.0


def correlation_matrix(rho: ArrayLike, studies: int) -> Floats:
    """One number for every pair, or a whole matrix, checked."""
    matrix = np.array(rho, dtype=float)
    if matrix.ndim == 0:
        matrix = np.where(np.eye(studies, dtype=bool), 1.0, matrix)
    if matrix.shape != (studies, studies):
        raise UsageError(f"--rho needs a {studies} by {studies} matrix, not one of shape {matrix.shape}")
    between = matrix[~np.eye(studies, dtype=bool)]
    if not (np.abs(between) < 1).all():
        raise UsageError(f"--rho must lie strictly between -1 and 1, not {between[~(np.abs(between) < 1)][0]}")
    if not np.allclose(matrix, matrix.T, atol=1e-6) or not np.allclose(np.diag(matrix), 1, atol=1e-6):
        raise UsageError("--rho needs a symmetric matrix with ones on its diagonal")
    np.fill_diagonal(matrix, 1)
    return (matrix + matrix.T) / 2


def nearest_valid(matrix: Floats) -> Floats:
    """The matrix itself if it is positive definite, else the nearest that is (Higham, 2002)."""
    if len(matrix) == 2 or np.linalg.eigvalsh(matrix)[0] >= _SMALLEST_EIGENVALUE / 2:
        return matrix
    correction = np.zeros_like(matrix)
    for _ in range(1000):
        target = matrix - correction
        values, vectors = np.linalg.eigh(target)
        definite = vectors * values.clip(_SMALLEST_EIGENVALUE) @ vectors.T
        correction = definite - target
        matrix = np.where(np.eye(len(matrix), dtype=bool), 1.0, definite)
    return (matrix + matrix.T) / 2


def pairwise_correlation(z: Floats, method: RhoMethod = "robust") -> Floats:
    """The estimate (K, K) for each pair of studies on its own."""
    estimators = {"robust": robust_rho, "sample": _sample_rho, "mixture": _mixture_rho}
    if method not in estimators:
        raise UsageError(f"--method must be robust, sample or mixture, not {method!r}")
    matrix = np.eye(z.shape[1])
    for first, second in combinations(range(z.shape[1]), 2):
        rho = estimators[method](z[:, first], z[:, second])
        if not abs(rho) < 1 - 1e-9:
            raise InputError(
                f"no correlation can be estimated between studies {first + 1} and {second + 1}: one is "
                "constant, or they hold the same statistics. Check that they are different studies."
            )
        matrix[first, second] = matrix[second, first] = rho
    return matrix


def robust_rho(first: Floats, second: Floats) -> float:
    """Compare the spread of the sum with that of the difference, by medians, which signals barely move."""
    scales = list(ordered_map(lambda z: _median_size(z.copy()), (first, second)))
    if 0 in scales:
        return np.nan

    def spread(sign: int) -> float:
        combined = second * (sign * scales[0] / scales[1])
        return _median_size(np.add(combined, first, out=combined)) ** 2

    plus, minus = ordered_map(spread, (1, -1))
    return (plus - minus) / (plus + minus) if plus + minus else np.nan


def unsigned_rho(first: Floats, second: Floats, errors: float = 4) -> float:
    """|ρ| from |z| alone, whose correlation grows as ρ². It is 0 unless that is so many standard errors above 0.

    Only rows with both |z| under 2 null scales count, since shared effects also make |z| rise together.
    """
    sizes = np.abs([first, second])
    scales = np.median(sizes, axis=1, keepdims=True) / scipy.special.ndtri(0.75)
    sizes = sizes[:, (sizes < _BULK * scales).all(axis=0)]
    if sizes.shape[1] < 20 or not (observed := _sample_rho(*sizes)) > errors / np.sqrt(sizes.shape[1]):
        return 0.0
    candidates = np.linspace(0, 0.99, 34)
    return float(np.interp(observed, [_correlation_of_sizes(rho) for rho in candidates], candidates))


def _correlation_of_sizes(rho: float) -> float:
    """Of the bivariate normal's |z|, among those rows."""
    grid = (np.arange(50) + 0.5) * _BULK / 50
    a, b = grid[:, None], grid[None]
    density = np.exp(-(a**2 + b**2) / (2 * (1 - rho**2))) * np.cosh(rho * a * b / (1 - rho**2))
    density /= density.sum()
    mean = (density * a).sum()
    return float((density * (a - mean) * (b - mean)).sum() / (density * (a - mean) ** 2).sum())


def _median_size(scratch: Floats) -> float:
    """The median of |scratch|, which is overwritten."""
    middle = len(scratch) // 2
    np.abs(scratch, out=scratch).partition(middle)
    return float(scratch[middle] if len(scratch) % 2 else (scratch[middle] + scratch[:middle].max()) / 2)


def _sample_rho(first: Floats, second: Floats) -> float:
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.corrcoef(first, second)[0, 1])


def _mixture_rho(first: Floats, second: Floats) -> float:
    """Maximise the c-csmGmm's likelihood in turn over its components and over ρ."""
    rho = robust_rho(first, second)
    if not abs(rho) < 1 - 1e-9:
        return rho
    settings = Settings()
    # Any non-zero ρ makes the points keep their signs.
    fit = starting_fit(settings, settings.hypothesis(2), correlation_matrix(0.5, 2))
    points = fit.points(np.column_stack([first, second]), exact=False)
    for _ in range(100):
        (fit,) = fit_published([replace(fit, correlation=correlation_matrix(rho, 2))], [points], settings)
        previous, rho = rho, _likeliest_rho(fit, points)
        if abs(rho - previous) < 1e-5:
            break
    return rho


def _likeliest_rho(fit: PublishedFit, points: Points) -> float:
    from scipy.optimize import minimize_scalar  # slow to import, and needed only here

    def loss(rho: float) -> float:
        return -Expectation(fit.mixture.patterns, correlation_matrix(rho, 2)).log_likelihood(fit.mixture, points)

    return float(minimize_scalar(loss, bounds=(-0.999, 0.999), method="bounded", options={"xatol": 1e-7}).x)
