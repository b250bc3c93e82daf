"""Whether a file's |z| comes from its statistic or from its p. The choice is made once all its rows are read.

It is p if the statistic is a t. It is also p if the two differ, and either the file's tool corrects p or the statistic
is printed too coarsely. Otherwise it is the statistic, with a warning if they differ.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Bools, Floats, Ints
from csmgmm_cli.base.problems import Caveat
from csmgmm_cli.base.wording import counted
from csmgmm_cli.sumstats.columns.pvalues import half_unit, size_of_z, sizes_allowed_by_p
from csmgmm_cli.sumstats.columns.roles import Columns
from csmgmm_cli.sumstats.options import ZFrom
from csmgmm_cli.sumstats.reading.table import Rows
from csmgmm_cli.sumstats.study.floor import SmallestP
from csmgmm_cli.sumstats.study.statistic import Recipe
from csmgmm_cli.sumstats.table.input_record import InputRecord

_GAP, _GAP_SHARE = 0.05, 0.05  # two sizes differ if they are further apart than this, plus this share
_MAY_BE_A_HIT, _NOTABLE_SHARE = 4.0, 0.001
_LARGE_CORRECTION, _MOST_CORRECTED = 0.5, 0.2  # no tool corrects more than this share of rows by that much


def _log_p_of(sizes: Floats) -> Floats:
    return np.log([math.erfc(size / math.sqrt(2)) for size in sizes.tolist()])


# The range of ln p that agrees with each |z|, in steps. A look-up clears most rows without a quantile function.
_STEP, _LARGEST_TABULATED = 0.01, 36
_SIZES = np.arange(0, _LARGEST_TABULATED + 1, _STEP)
_LOWEST_LOG_P, _HIGHEST_LOG_P = _log_p_of(_SIZES + _GAP), _log_p_of(_SIZES + _STEP - _GAP)


class ZSource:
    def __init__(self, columns: Columns, recipe: Recipe, z_from: ZFrom) -> None:
        self.file, self.recipe, self.smallest = columns, recipe, SmallestP()
        self.uses_p = recipe.size_from_p
        self.keeps_p = recipe.has_statistic and recipe.p is not None and z_from != "statistic"
        self.tool_corrects_p = columns.format.p_is_the_test and recipe.p is not None
        # Without p, a z column is checked against beta / SE.
        self.ratio = recipe.beside if recipe.beside and recipe.beside.has_statistic and not recipe.p else None
        self._compares = z_from == "auto" and recipe.has_statistic and bool(recipe.p or self.ratio)
        self._differences: list[pl.DataFrame] = []

    def observe(self, rows: Rows, z: Floats, log_p: Floats | None, usable: Bools) -> None:
        """Note a block's smallest p, and its rows in which the statistic and p differ. It may be on any thread."""
        size = np.abs(z)
        with np.errstate(all="ignore"):
            if log_p is not None:
                log_p = log_p.astype(np.float32)
                log_p[~usable] = np.nan
                self.smallest.add(log_p, size if self.recipe.has_statistic else self.recipe.effect_size(rows))
            if self._compares and self.ratio:
                at: Ints = np.flatnonzero(usable & (np.abs(size - np.abs(self.ratio.statistic(rows)[0])) > _GAP))
                self._compare(rows, at, size[at], np.zeros(len(at), np.float32))
            elif self._compares and log_p is not None:
                at = _may_differ(size, log_p)
                self._compare(rows, at, size[at], log_p[at])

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
            found = pl.DataFrame({"line": rows.line, "size": size, "other": (low + high) / 2, "log_p": log_p})
            self._differences.append(found.with_columns(beyond_rounding=beyond_rounding).filter(differs))

    def _differ(self, least: Floats, most: Floats, low: Floats, high: Floats) -> Bools:
        """Whether a statistic from `least` to `most` is at odds with a second opinion from `low` to `high`."""
        if self.uses_p:  # a t may be far larger than the z of its p, but only in the tail
            least = 0.7 * np.minimum(least, 2.5)
        allowed = _GAP if self.tool_corrects_p and not self.uses_p else _GAP + _GAP_SHARE * low
        return np.maximum(least - high, low - most) > allowed

    def decide(self, record: InputRecord) -> Iterator[Caveat]:
        """Once every row is read."""
        if self.smallest.is_surely_floor and not self.recipe.has_statistic:
            yield floored_p(record.label, self.smallest)
        if not self._differences:
            return
        floor = self.smallest.log_p if self.smallest.is_floor else -np.inf
        is_floored = (pl.col("log_p") <= floor) & (pl.col("size") > pl.col("other"))
        differing = pl.concat(self._differences).filter(~is_floored)
        differing = differing.with_columns(gap=(pl.col("size") - pl.col("other")).abs())

        unexplained = differing.filter("beyond_rounding")
        far_apart = (unexplained["gap"] > _LARGE_CORRECTION).sum()
        if self.tool_corrects_p and not self.uses_p and far_apart <= max(_MOST_CORRECTED * record.tally.used, 20):
            unexplained = unexplained.filter(pl.col("log_p").is_infinite())  # no correction gives a p of 0
        strong = unexplained.filter(pl.max_horizontal("size", "other") > _MAY_BE_A_HIT)
        if strong.height or unexplained.height > _NOTABLE_SHARE * record.tally.used:
            yield self._disagreement(record, unexplained)
        elif differing.height > unexplained.height and self.recipe.p and not self.uses_p:
            self._turn_to_p(record, self.recipe.p[1], differing.height)

    def _disagreement(self, record: InputRecord, rows: pl.DataFrame) -> Caveat:
        recipe, worst = self.recipe, rows.sort("gap", "line").row(-1, named=True)
        statistic, opinion = Recipe(recipe.effect, recipe.se), recipe.p[1] if recipe.p else self.ratio
        where = f"line {worst['line']:,}" if len(record.parts) == 1 else "the worst row"
        used, other = ("p", "statistic") if self.uses_p else ("statistic", "p")
        remedy = f"--z-from {other}. To keep this one, add --z-from {used}" if recipe.p else self.file.option("z", "")
        return Caveat(
            "z_p_disagree",
            f"{record.label}: {statistic} does not match {opinion} in {rows.height:,} of "
            f"{counted(record.tally.used, 'row')}; in {where} they give a |z| of {worst['size']:.2f} and "
            f"{worst['other']:.2f}. z is from {record.z_from}. To use the other, add {remedy}.",
        )

    def _turn_to_p(self, record: InputRecord, p: str, differing: int) -> None:
        self.uses_p, record.z_from = True, str(replace(self.recipe, size_from_p=True))
        record.tally.counts["size_from_p"] = differing
        cause = "as after a Firth or saddlepoint correction" if self.tool_corrects_p else "which is coarsely rounded"
        record.findings.append(
            f"In {counted(differing, 'row')} {p} does not match {Recipe(self.recipe.effect, self.recipe.se)}, {cause}, "
            f"so every |z| is computed from {p}."
        )

    def applied(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Cleaned rows with their final z. A p that is 0 or at the floor never lowers the statistic."""
        if not (self.keeps_p and self.uses_p):
            return frame.drop("log_p", strict=False)
        z, log_p, smallest = frame["z"].to_numpy(), frame["log_p"].to_numpy().astype(float), self.smallest.log_p
        size = size_of_z(np.maximum(log_p, smallest))
        floored = log_p <= smallest if self.smallest.is_floor else log_p == -np.inf
        size = np.where(floored | np.isnan(size), np.fmax(size, np.abs(z)), size)
        return frame.drop("log_p").with_columns(z=np.copysign(size, z))


def _may_differ(size: Floats, log_p: Floats) -> Ints:
    """The rows with a p that the table cannot clear."""
    step = (np.fmin(size, _LARGEST_TABULATED) / _STEP).astype(np.intp)
    outside = (log_p < _LOWEST_LOG_P.take(step)) | (log_p > _HIGHEST_LOG_P.take(step))
    return np.flatnonzero((outside | (size > _LARGEST_TABULATED)) & (log_p <= 0))


def floored_p(label: str, smallest: SmallestP) -> Caveat:
    p = f"{Decimal(smallest.log_p).exp():.2e}"  # it may be too small for a float
    return Caveat(
        "floored_p",
        f"{label}: {counted(smallest.ties, 'row has', 'rows have')} p = {p}, which looks like a floor: the smallest p "
        "that its tool writes. Their |z| is then underestimated. Give a file with z, or with beta and its SE.",
    )


def _sizes_allowed(recipe: Recipe, rows: Rows) -> tuple[Floats, Floats]:
    """The least and the most that a statistic's size was before its columns were rounded."""
    assert recipe.effect
    role, column = recipe.effect
    printed = rows.numbers(column)
    se = rows.numbers(recipe.se) if recipe.se else np.ones(len(rows))
    se_error = half_unit(se) if recipe.se else 0.0
    effect, error = np.abs(printed), np.where(printed == 0, se_error, half_unit(printed))
    if role == "odds_ratio":
        effect, error = np.abs(np.log(printed)), error / printed
    return (effect - error) / (se + se_error), (effect + error) / (se - se_error)
