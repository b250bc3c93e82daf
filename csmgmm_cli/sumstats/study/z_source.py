"""Whether a file's |z| comes from its statistic or from its p. The choice is made once all its rows are read.

It is p if the statistic is a t. It is also p if the two differ, and either the file's tool corrects p or the statistic
is printed too coarsely. Otherwise it is the statistic, with a warning if they differ.
"""

import math
from collections.abc import Iterator

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Bools, Floats
from csmgmm_cli.base.problems import Caveat
from csmgmm_cli.base.wording import counted
from csmgmm_cli.sumstats.options import ZFrom
from csmgmm_cli.sumstats.reading.table import Rows
from csmgmm_cli.sumstats.study.columns import Columns
from csmgmm_cli.sumstats.study.floor import SmallestP
from csmgmm_cli.sumstats.study.pvalues import half_unit, size_of_z, sizes_allowed_by_p
from csmgmm_cli.sumstats.study.statistic import Recipe
from csmgmm_cli.sumstats.table.input_record import InputRecord

_GAP, _GAP_SHARE = 0.05, 0.05  # two sizes differ if they are further apart than this, plus this share
_MAY_BE_A_HIT, _NOTABLE_SHARE = 4.0, 0.001

# The range of ln p that agrees with each |z|, in steps. A look-up clears most rows without a quantile function.
_STEP = 0.01
_LOWEST_LOG_P, _HIGHEST_LOG_P = (
    np.log([math.erfc(size / math.sqrt(2)) for size in (np.arange(0, 37, _STEP) + shift).tolist()])
    for shift in (_GAP, _STEP - _GAP)
)


class ZSource:
    def __init__(self, columns: Columns, recipe: Recipe, z_from: ZFrom) -> None:
        self.file, self.recipe, self.smallest = columns, recipe, SmallestP()
        self.uses_p = recipe.size_from_p
        self.keeps_p = recipe.has_statistic and recipe.p is not None and z_from != "statistic"
        self.tool_corrects_p = columns.format.p_is_the_test and recipe.p is not None
        beside = recipe.beside
        self.ratio = beside if beside and beside.has_statistic and not recipe.p else None  # a second opinion without p
        self._compares = z_from == "auto" and recipe.has_statistic and bool(recipe.p or self.ratio)
        self._differences: list[pl.DataFrame] = []

    def observe(self, rows: Rows, z: Floats, log_p: Floats | None, usable: Bools) -> None:
        """Note the rows of a block in which the statistic and p differ. It may be called on any thread."""
        size = np.abs(z)
        if log_p is not None:
            log_p = np.where(usable, log_p, np.nan).astype(np.float32)
            effect = size if self.recipe.has_statistic else self.recipe.effect_size(rows)
            self.smallest.add(log_p, effect)
        if not self._compares:
            return
        with np.errstate(all="ignore"):
            if self.ratio:
                at = np.flatnonzero(usable & (np.abs(size - np.abs(self.ratio.statistic(rows)[0])) > _GAP))
                low, high = _sizes_allowed(self.ratio, rows.take(at))
            else:
                assert log_p is not None and self.recipe.p
                step = (np.fmin(size, 37) / _STEP).astype(np.intp)
                outside = (log_p < _LOWEST_LOG_P.take(step, mode="clip")) | (
                    log_p > _HIGHEST_LOG_P.take(step, mode="clip")
                )
                at = np.flatnonzero((outside | (size > 36)) & (log_p <= 0))
                low, high = sizes_allowed_by_p(rows.take(at), *self.recipe.p)
            size, (least, most) = size[at], _sizes_allowed(self.recipe, rows.take(at))
        differs, even_if_rounded = self._differ(size, size, low, high), self._differ(least, most, low, high)
        if differs.any():
            columns = {
                "line": rows.line[at],
                "size": size,
                "other": (low + high) / 2,
                "beyond_rounding": even_if_rounded,
            }
            columns["log_p"] = np.zeros(len(at), np.float32) if log_p is None else log_p[at]
            self._differences.append(pl.DataFrame(columns).filter(differs))

    def _differ(self, least: Floats, most: Floats, low: Floats, high: Floats) -> Bools:
        """Whether a statistic from `least` to `most` is at odds with a second opinion from `low` to `high`."""
        if self.uses_p:  # a t may be far larger than the z of its p, but only in the tail
            least = 0.7 * np.minimum(least, 2.5)
        allowed = _GAP if self.tool_corrects_p and not self.uses_p else _GAP + _GAP_SHARE * low
        return np.maximum(least - high, low - most) > allowed

    def decide(self, record: InputRecord) -> Iterator[Caveat]:
        """Once every row is read."""
        recipe, floor = self.recipe, self.smallest.log_p if self.smallest.is_floor else -np.inf
        if self.smallest.is_surely_floor and not recipe.has_statistic:
            yield floored_p(record.label, self.smallest)
        if not self._differences:
            return
        is_floored = (pl.col("log_p") <= floor) & (pl.col("size") > pl.col("other"))
        differing = pl.concat(self._differences).filter(~is_floored)
        may_be_corrected = pl.col("log_p").is_finite() & (self.tool_corrects_p and not self.uses_p)
        unexplained = differing.filter("beyond_rounding", ~may_be_corrected)
        statistic, other = Recipe(recipe.effect, recipe.se), recipe.p[1] if recipe.p else self.ratio
        strong = unexplained.filter(pl.max_horizontal("size", "other") > _MAY_BE_A_HIT)
        if strong.height or unexplained.height > _NOTABLE_SHARE * record.tally.used:
            line, size, opinion = unexplained.sort((pl.col("size") - pl.col("other")).abs(), "line").row(-1)[:3]
            where = f"line {line:,}" if len(record.parts) == 1 else "the worst row"
            choice = "statistic" if self.uses_p else "p"
            remedy = f"--z-from {choice}" if recipe.p else self.file.option("z", "")
            yield Caveat(
                "z_p_disagree",
                f"{record.label}: {statistic} does not match {other} in {unexplained.height:,} of "
                f"{counted(record.tally.used, 'row')}; in {where} they give a |z| of {size:.2f} and {opinion:.2f}. "
                f"z is from {record.z_from}. To use the other, add {remedy}"
                + (f"; to confirm this one, --z-from {'p' if self.uses_p else 'statistic'}." if recipe.p else "."),
            )
        elif differing.height > unexplained.height and recipe.p and not self.uses_p:
            self.uses_p, record.z_from = True, str(recipe.with_size_from_p())
            record.tally.counts["size_from_p"] = differing.height
            cause = (
                "as after a Firth or saddlepoint correction" if self.tool_corrects_p else "which is coarsely rounded"
            )
            record.findings.append(
                f"In {counted(differing.height, 'row')} {other} does not match {statistic}, {cause}, so every |z| is "
                f"computed from {other}."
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


def floored_p(label: str, smallest: SmallestP) -> Caveat:
    digits, exponent = math.modf(smallest.log_p / math.log(10) + 1e-4)
    p = f"{10 ** (digits + 1 - 1e-4):.3g}e{int(exponent) - 1}"
    return Caveat(
        "floored_p",
        f"{label}: {counted(smallest.ties, 'row has', 'rows have')} p = {p}, which seems to be the smallest that its "
        "tool writes, so their |z| is too small. Give a file with z, or with beta and its standard error.",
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
