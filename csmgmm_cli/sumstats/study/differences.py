"""The rows in which a file's statistic and its p give different |z|, and what explains them."""

import math
from dataclasses import dataclass

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Bools, Floats, Ints, evenly_sampled
from csmgmm_cli.sumstats.columns.pvalues import half_unit, sizes_allowed_by_p
from csmgmm_cli.sumstats.columns.roles import Columns
from csmgmm_cli.sumstats.columns.student import DEGREES, t_as_z
from csmgmm_cli.sumstats.reading.table import Rows
from csmgmm_cli.sumstats.sets.values import Values, is_telling
from csmgmm_cli.sumstats.study.statistic import Recipe

_GAP, _GAP_SHARE = 0.05, 0.05  # two sizes differ if they are further apart than this, plus this share
_MAY_BE_A_HIT, _NOTABLE_SHARE = 4.0, 0.001
_LARGE_CORRECTION, _MOST_CORRECTED = 0.5, 0.2  # no tool corrects more than this share of rows by that much


def _log_p_of(sizes: Floats) -> Floats:
    return np.log([math.erfc(size / math.sqrt(2)) for size in sizes.tolist()])


# The range of ln p that agrees with each |z|, in steps. A look-up clears most rows without a quantile function.
_STEP, _LARGEST_TABULATED = 0.01, 36
_SIZES = np.arange(0, _LARGEST_TABULATED + 1, _STEP)
_LOWEST_LOG_P, _HIGHEST_LOG_P = _log_p_of(_SIZES + _GAP), _log_p_of(_SIZES + _STEP - _GAP)


@dataclass(frozen=True)
class Explained:
    rows: int  # that differ
    cause: str
    unexplained: pl.DataFrame


def matter(unexplained: pl.DataFrame, rows_used: int) -> bool:
    """Whether these rows are many, or any of them could be a hit."""
    may_be_hits = unexplained.filter(pl.max_horizontal("size", "other") > _MAY_BE_A_HIT)
    return may_be_hits.height > 0 or unexplained.height > _NOTABLE_SHARE * rows_used


class Differences:
    """Without p, a z column is compared with beta / SE. A row has its statistic's `size`, and the `other` one."""

    def __init__(self, recipe: Recipe, columns: Columns) -> None:
        self.recipe, self.sample = recipe, columns.table.sample
        self.ratio = recipe.beside if recipe.beside and recipe.beside.has_statistic and not recipe.p else None
        self.may_be_corrected = columns.format.p_is_the_test and recipe.p is not None and not recipe.size_from_p
        numbers = dict.fromkeys(("size", "other", "log_p"), pl.Float64)
        self._found = [pl.DataFrame(schema={"line": pl.Int64, **numbers, "beyond_rounding": pl.Boolean})]

    def observe(self, rows: Rows, size: Floats, log_p: Floats | None, usable: Bools) -> None:
        if self.ratio:
            at: Ints = np.flatnonzero(usable & (np.abs(size - np.abs(self.ratio.statistic(rows)[0])) > _GAP))
            self._compare(rows, at, size[at], np.zeros(len(at)))
        elif self.recipe.has_statistic and log_p is not None:
            at = _may_differ(size, log_p)
            self._compare(rows, at, size[at], log_p[at])

    def explained(self, floor: float, rows_used: int) -> Explained:
        """The first cause that fits. `floor` is ln p at the file's floor, where a larger statistic is no difference."""
        rows = pl.concat(self._found, how="vertical_relaxed")
        rows = rows.filter(~((pl.col("log_p") <= floor) & (pl.col("size") > pl.col("other"))))
        rows = rows.with_columns(gap=(pl.col("size") - pl.col("other")).abs())
        beyond_rounding = rows.filter("beyond_rounding")
        if self._is_correction(beyond_rounding, rows_used):
            p_is_zero = beyond_rounding.filter(pl.col("log_p").is_infinite())  # which no correction gives
            return Explained(rows.height, "as after a Firth or saddlepoint correction", p_is_zero)
        if degrees := self._degrees_of_freedom(beyond_rounding):
            return Explained(rows.height, f"which is a t with about {degrees:,.0f} degrees of freedom", rows.clear())
        return Explained(rows.height, "which is coarsely rounded", beyond_rounding)

    def _is_correction(self, rows: pl.DataFrame, rows_used: int) -> bool:
        far_apart = (rows["gap"] > _LARGE_CORRECTION).sum()
        return self.may_be_corrected and far_apart <= max(_MOST_CORRECTED * rows_used, 20)

    def _degrees_of_freedom(self, rows: pl.DataFrame) -> float | None:
        """Those of a t that gives p in all these rows, and that suits the file's first rows as well as a z does."""
        if rows.is_empty() or not self.recipe.p or self.recipe.size_from_p:
            return None
        t, size = rows["size"].to_numpy(), rows["other"].to_numpy()
        errors = np.abs(t_as_z(evenly_sampled(t, 1000), DEGREES[:, None]) - evenly_sampled(size, 1000))
        degrees = float(DEGREES[np.median(errors, axis=1).argmin()])
        if not (np.isfinite(size) & (np.abs(t_as_z(t, degrees) - size) <= _GAP + _GAP_SHARE * size)).all():
            return None
        first = Values(self.sample)
        t, size = np.abs(self.recipe.statistic(first.rows)[0]), first.of(self.recipe.p)
        known = np.isfinite(t) & np.isfinite(size)
        if not is_telling(size[known]):
            return None
        as_t, as_z = (
            np.median(np.abs(each - size)[known & (size > np.median(size[known]))]) for each in (t_as_z(t, degrees), t)
        )
        return degrees if as_t <= as_z + 0.001 else None

    def _compare(self, block: Rows, at: Ints, size: Floats, log_p: Floats) -> None:
        if not len(at):
            return
        rows = block.take(at)
        if self.recipe.p:
            low, high = sizes_allowed_by_p(rows, *self.recipe.p)
        else:
            assert self.ratio
            low, high = _sizes_allowed(self.ratio, rows)
        differs = self._differ(size, size, low, high)
        if differs.any():
            beyond_rounding = self._differ(*_sizes_allowed(self.recipe, rows), low, high)
            found: dict[str, np.ndarray] = {"line": rows.line, "size": size, "other": (low + high) / 2}
            found |= {"log_p": log_p, "beyond_rounding": beyond_rounding}
            self._found.append(pl.DataFrame({name: values[differs] for name, values in found.items()}))

    def _differ(self, least: Floats, most: Floats, low: Floats, high: Floats) -> Bools:
        """Whether a statistic from `least` to `most` is at odds with a second opinion from `low` to `high`."""
        if self.recipe.size_from_p:  # a t may be far larger than the z of its p, but only in the tail
            least = 0.7 * np.minimum(least, 2.5)
        allowed = _GAP if self.may_be_corrected else _GAP + _GAP_SHARE * low
        return np.maximum(least - high, low - most) > allowed


def _may_differ(size: Floats, log_p: Floats) -> Ints:
    """The rows with a p that the table cannot clear."""
    step = (np.fmin(size, _LARGEST_TABULATED) / _STEP).astype(np.intp)
    outside = (log_p < _LOWEST_LOG_P.take(step)) | (log_p > _HIGHEST_LOG_P.take(step))
    return np.flatnonzero((outside | (size > _LARGEST_TABULATED)) & (log_p <= 0))


def _sizes_allowed(recipe: Recipe, rows: Rows) -> tuple[Floats, Floats]:
    """The least and the most that a statistic's size was before its columns were rounded."""
    assert recipe.effect
    printed = rows.numbers(recipe.effect.name)
    se = rows.numbers(recipe.se.name) if recipe.se else np.ones(len(rows))
    se_error = half_unit(se) if recipe.se else 0.0
    if recipe.se and recipe.se.role == "variance":
        se, se_error = np.sqrt(se), se_error / (2 * np.sqrt(se))
    effect, error = np.abs(printed), np.where(printed == 0, se_error, half_unit(printed))
    if recipe.effect.role == "odds_ratio":
        effect, error = np.abs(np.log(printed)), error / printed
    return (effect - error) / (se + se_error), (effect + error) / (se - se_error)
