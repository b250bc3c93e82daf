"""The Python interface: the command line's analysis, on an array."""

import threading
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from csmgmm_cli.base.arrays import Bools, Floats, Ints, standardised
from csmgmm_cli.base.ld import GenotypeLd
from csmgmm_cli.base.problems import InputError, UsageError
from csmgmm_cli.model.correlation import correlation_matrix, nearest_valid, pairwise_correlation
from csmgmm_cli.model.inference import MIN_ROWS, Task, conclude, rank, run_adafilter
from csmgmm_cli.model.loci.locus_data import LocusData, RegionKind, root_of_sample_size
from csmgmm_cli.model.loci.locus_inference import infer_loci
from csmgmm_cli.model.loci.locus_result import LocusResult
from csmgmm_cli.model.noise import resolve_noise
from csmgmm_cli.model.result import Result
from csmgmm_cli.model.settings import ModelName, ModelOptions, RhoMethod, Settings, TestName

__all__ = ["LocusResult", "Result", "analyze", "analyze_loci", "estimate_rho"]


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
) -> Result[Any]:
    """Test each row of z (variants by studies) for an effect in all studies.

    The keywords are the command line's options. Raises ValueError for bad data or options.

    With the model "adafilter", the result's `fit` is None and its lfdr NaN. z may then be NaN where a row lacks a
    study, as long as the row has `at_least` others.
    """
    options = ModelOptions(
        model=model,
        fdr=fdr,
        null_scale=_as_option(null_scale),
        at_least=at_least,
        components=components,
        alt_components=alt_components,
        z_cap=z_cap,
        tol=tol,
        max_iter=max_iter,
        exact=exact,
    )
    settings = options.settings(test)
    statistics = _with_gaps(z, at_least) if model == "adafilter" else _checked(z)
    studies = statistics.shape[1]
    settings.hypothesis(studies)
    signed = [True] * studies
    noise = resolve_noise(_correlation(rho, studies), options.null_scales, settings, signed)
    if model == "adafilter":
        return run_adafilter(statistics, settings, noise, _names(studies), signed)
    return conclude(rank([Task(statistics)], settings, noise), settings, noise, _names(studies), signed)[0]


def analyze_loci(
    z: ArrayLike,
    chromosome: ArrayLike | None = None,
    position: ArrayLike | None = None,
    test: TestName = "pleiotropy",
    *,
    regions: ArrayLike | None = None,
    one_region: bool = False,
    sample_size: ArrayLike | None = None,
    floored: ArrayLike | None = None,
    genotypes: ArrayLike | Callable[[Ints], ArrayLike] | None = None,
    fdr: float = 0.1,
    rho: ArrayLike | Literal["auto"] | None = None,
    at_least: int | None = None,
    null_scale: ArrayLike | Literal["auto"] | None = None,
    tol: float | None = None,
    max_iter: int = Settings.max_iter,
    exact: bool = False,
) -> LocusResult:
    """Test each region for one variant behind all the studies.

    Regions are drawn around peaks, which needs each row's chromosome and position. Instead, `regions` may give each
    row a label, such as its gene, and the results are then in the labels' sorted order; or `one_region` takes all
    rows as one. `sample_size` has the shape of z, and so has `floored`, which is true where a z comes from a
    floored p. `rho` is estimated for two studies unless it is given.

    `genotypes` are an LD panel, with which each region is split into signals: for each row, every person's count of
    its effect allele, or NaN. A function may return them for the rows that it is given.
    """
    scale = _as_option(null_scale)
    options = ModelOptions(
        "locus", fdr=fdr, null_scale=scale, at_least=at_least, tol=tol, max_iter=max_iter, exact=exact
    )
    settings, statistics = options.settings(test), _checked(z)
    rows, studies = statistics.shape
    if one_region and regions is not None:
        raise UsageError("give regions or one_region, not both")
    if any(column is not None and np.shape(column) != (rows,) for column in (chromosome, position, regions)):
        raise InputError(f"chromosome, position and regions need one value for each of the {rows} rows of z")
    kind: RegionKind = "one" if one_region else "peaks" if regions is None else "genes"
    if kind == "peaks" and (chromosome is None or position is None):
        raise InputError("regions around peaks need chromosome and position; give those, or one_region=True")
    noise = resolve_noise(_correlation(rho, studies), options.null_scales, settings, [True] * studies)
    settings.hypothesis(studies, noise.may_be_correlated)
    data = LocusData(
        z=statistics,
        names=_names(studies),
        signed=[True] * studies,
        kind=kind,
        chromosome=np.zeros(rows, np.uint8) if chromosome is None else _numbered(chromosome),
        position=np.zeros(rows, np.uint32) if position is None else _positions(position),
        region=None if regions is None else _numbered(regions),
        root_n=None if sample_size is None else root_of_sample_size(_like(statistics, sample_size, "sample_size")),
        floored=None if floored is None else _like(statistics, floored, "floored") != 0,
        panel=None if genotypes is None else _ArrayPanel(genotypes, rows),
    )
    return infer_loci(data, settings, noise)


class _ArrayPanel:
    def __init__(self, genotypes: ArrayLike | Callable[[Ints], ArrayLike], rows: int) -> None:
        if not callable(genotypes) and (np.ndim(genotypes) != 2 or np.shape(genotypes)[0] != rows):
            raise InputError(f"genotypes needs a row of people for each of the {rows} rows of z")
        self._lock = threading.Lock()
        self._counts_of = genotypes if callable(genotypes) else np.asarray(genotypes).__getitem__
        self.people_used, self.unlikeness = np.shape(self._counts_of(np.zeros(1, np.int64)))[1], 0.0

    def among(self, rows: Ints) -> GenotypeLd:
        return GenotypeLd(rows, self._genotypes)

    def _genotypes(self, rows: Ints) -> tuple[Floats, Bools]:
        with self._lock:  # the caller's function need not be safe for threads
            counts = np.asarray(self._counts_of(rows))
        return standardised(counts, np.isnan(counts)), np.zeros(len(rows), bool)


def _positions(position: ArrayLike) -> Ints:
    places = np.asarray(position, dtype=float)
    if not ((places >= 1) & (places < 2**32)).all():
        raise InputError("positions must be from 1 to 2**32 - 1")
    return places.astype(np.uint32)


def _like(z: Floats, values: ArrayLike, name: str) -> Floats:
    array = np.asarray(values, dtype=float)
    if array.shape != z.shape:
        raise InputError(f"{name} needs the shape of z, {z.shape}, not {array.shape}")
    return array


def _numbered(labels: ArrayLike) -> Ints:
    return np.unique(np.asarray(labels), return_inverse=True)[1].astype(np.int32)


def _names(studies: int) -> list[str]:
    return [f"study {number + 1}" for number in range(studies)]


def _correlation(rho: ArrayLike | None, studies: int) -> Floats | Literal["auto"] | None:
    if rho is None:
        return None
    if isinstance(rho, str) and rho != "auto":
        raise UsageError(f"rho must be a number, a matrix or 'auto', not {rho!r}")
    return "auto" if isinstance(rho, str) else correlation_matrix(rho, studies)


def estimate_rho(z: ArrayLike, method: RhoMethod = "robust") -> Floats:
    """The null correlation matrix of the columns of z, which `analyze` takes as `rho`."""
    return nearest_valid(pairwise_correlation(_checked(z), method))


def _as_option(null_scale: ArrayLike | None) -> str | None:
    return None if null_scale is None else ",".join(map(str, np.ravel(null_scale).tolist()))


def _checked(z: ArrayLike) -> Floats:
    array = np.asarray(z, dtype=float)
    if array.ndim != 2 or array.shape[0] < MIN_ROWS or array.shape[1] < 2:
        raise InputError(f"z needs at least {MIN_ROWS} rows and 2 columns, not shape {array.shape}")
    if not np.isfinite(array).all():
        row = int(np.argmin(np.isfinite(array).all(axis=1)))
        raise InputError(f"z must be finite, but row {row} is {array[row].tolist()}; drop such rows first")
    return array


def _with_gaps(z: ArrayLike, at_least: int | None) -> Floats:
    array = np.asarray(z, dtype=float)
    if array.ndim != 2 or not len(array) or array.shape[1] < 2:
        raise InputError(f"z needs at least 1 row and 2 columns, not shape {array.shape}")
    needed = min(at_least or array.shape[1], array.shape[1])
    unfit = np.isinf(array).any(axis=1) | (np.isfinite(array).sum(axis=1) < needed)
    if unfit.any():
        row = int(unfit.argmax())
        raise InputError(
            f"each row of z needs {needed} finite values and no infinite one, but row {row} is {array[row].tolist()}; "
            "drop such rows first"
        )
    return array
