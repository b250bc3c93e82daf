"""The Python interface: the command line's analysis, on an array."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from csmgmm_cli.base.arrays import Floats
from csmgmm_cli.base.problems import InputError, UsageError
from csmgmm_cli.model.correlation import correlation_matrix, nearest_valid, pairwise_correlation
from csmgmm_cli.model.inference import MIN_ROWS, Result, Task, infer
from csmgmm_cli.model.settings import ModelName, NullScale, RhoMethod, Settings, TestName

__all__ = ["Result", "analyze", "estimate_rho"]


def analyze(
    z: ArrayLike,
    test: TestName = "pleiotropy",
    *,
    model: ModelName = "csmgmm",
    fdr: float = 0.1,
    rho: ArrayLike | Literal["auto"] = 0.0,
    at_least: int | None = None,
    components: int | None = None,
    alt_components: int | None = None,
    z_cap: float | None = None,
    tol: float | None = None,
    max_iter: int = Settings.max_iter,
    exact: bool = False,
    null_scale: ArrayLike | Literal["auto"] | None = None,
) -> Result:
    """Test each row of z (variants by studies) for an effect in all studies.

    The keywords are the command line's options. Raises ValueError for bad data or options.
    """
    scale = _null_scale(null_scale)
    settings = Settings(test, model, fdr, at_least, components, alt_components, z_cap, tol, max_iter, exact, scale)
    statistics = _checked(z)
    studies = statistics.shape[1]
    settings.hypothesis(studies)
    if isinstance(rho, str) and rho != "auto":
        raise UsageError(f"rho must be a number, a matrix or 'auto', not {rho!r}")
    correlation: Floats | Literal["auto"] = "auto" if isinstance(rho, str) else correlation_matrix(rho, studies)
    names = [f"study {number + 1}" for number in range(studies)]
    return infer([Task(statistics)], settings, correlation, names)[0]


def estimate_rho(z: ArrayLike, method: RhoMethod = "robust") -> Floats:
    """The null correlation matrix of the columns of z, which `analyze` takes as `rho`."""
    return nearest_valid(pairwise_correlation(_checked(z), method))


def _null_scale(given: ArrayLike | None) -> NullScale | None:
    if isinstance(given, str) and given == "auto":
        return "auto"
    return None if given is None else tuple(np.ravel(given).astype(float).tolist())


def _checked(z: ArrayLike) -> Floats:
    array = np.asarray(z, dtype=float)
    if array.ndim != 2 or array.shape[0] < MIN_ROWS or array.shape[1] < 2:
        raise InputError(f"z needs at least {MIN_ROWS} rows and 2 columns, not shape {array.shape}")
    if not np.isfinite(array).all():
        row = int(np.argmin(np.isfinite(array).all(axis=1)))
        raise InputError(f"z must be finite, but row {row} is {array[row].tolist()}; drop such rows first")
    return array
