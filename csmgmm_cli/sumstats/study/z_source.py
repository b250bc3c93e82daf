"""Whether a file's |z| comes from its statistic or from its p. The choice is made once all its rows are read.

It is p if the statistic is a t, or if the two differ for a known reason. Otherwise it is the statistic, with a warning
if they differ. The rows whose |z| is only a lower bound are marked here too, as `floored`.
"""

from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Bools, Floats
from csmgmm_cli.base.problems import Caveat
from csmgmm_cli.base.wording import counted
from csmgmm_cli.sumstats.columns.pvalues import size_of_z
from csmgmm_cli.sumstats.columns.roles import Columns
from csmgmm_cli.sumstats.options import ZFrom
from csmgmm_cli.sumstats.reading.table import Rows, without
from csmgmm_cli.sumstats.study.differences import Differences, Explained, matter
from csmgmm_cli.sumstats.study.floor import Places, Ties
from csmgmm_cli.sumstats.study.statistic import Recipe, Scores
from csmgmm_cli.sumstats.table.dataset import FLOOR_WORDS, Floor
from csmgmm_cli.sumstats.table.input_record import InputRecord


class ZSource:
    def __init__(self, columns: Columns, recipe: Recipe, z_from: ZFrom) -> None:
        self.file, self.recipe = columns, recipe
        self.keeps_p = recipe.p is not None and (z_from != "statistic" or not recipe.has_statistic)
        self.differences = Differences(recipe, columns) if z_from == "auto" else None
        self.smallest_p, self.largest_z = Ties(), Ties(of_z=True)
        self._has_marked_rows = False  # with p = 0 and nothing else, or by `harmonize`

    @property
    def uses_p(self) -> bool:
        return self.recipe.size_from_p

    def observe(self, rows: Rows, scores: Scores, usable: Bools, places: Places) -> dict[str, Any]:
        """Note a block's strongest rows, and where the statistic and p differ. It may be on any thread.

        Returns the columns that `applied` will need. Four bytes of ln p give z to eight digits.
        """
        recipe, size, log_p = self.recipe, np.abs(scores.z), None
        carried: dict[str, Any] = {}
        with np.errstate(all="ignore"):
            if scores.log_p is not None:
                log_p = scores.log_p.astype(np.float32)
                log_p[~usable] = np.nan
                effect_size = size if recipe.has_statistic else recipe.effect_size(rows)
                self.smallest_p.add(log_p, effect_size, places, scores.p_is_bound)
                carried |= {"log_p": log_p} if self.keeps_p else {}
            if recipe.has_statistic and not recipe.se:  # a z may have been computed from a floored p
                negated = -size
                negated[~usable] = np.nan
                self.largest_z.add(negated, None, places, scores.p_is_bound[:0])
            if self.differences:
                self.differences.observe(rows, size, log_p, usable)
        marked = scores.p_zero
        if recipe.floored:
            marks = rows.text(recipe.floored).replace_strict(FLOOR_WORDS, default=0, return_dtype=pl.UInt8)
            carried["floored"], marked = marks, marks.to_numpy() > 0
        if (marked & usable).any():
            self._has_marked_rows = True
        return carried

    @property
    def has_floored_rows(self) -> bool:
        """Once every row is read."""
        hides_a_peak = self._z_is_floored if self.recipe.has_statistic else self.smallest_p.hides_a_peak
        return self._has_marked_rows or hides_a_peak

    @property
    def _z_is_floored(self) -> bool:
        return not self.uses_p and self.largest_z.hides_a_peak

    def decide(self, record: InputRecord, label: str) -> list[Caveat]:
        """Once every row is read: warn, turn to p, or keep the statistic."""
        if not self.recipe.has_statistic:
            return [floored_p(label, self.smallest_p)] if self.smallest_p.is_surely_floor else []
        if not self.differences:
            return []
        floor = self.smallest_p.log_p if self.smallest_p.is_floor else -np.inf
        found = self.differences.explained(floor, record.tally.used)
        if matter(found.unexplained, record.tally.used):
            return [self._disagreement(record, found.unexplained)]
        if found.rows > found.unexplained.height and self.recipe.p and not self.uses_p:
            self._turn_to_p(record, self.recipe.p.name, found)
        return []

    def _disagreement(self, record: InputRecord, rows: pl.DataFrame) -> Caveat:
        recipe, worst = self.recipe, rows.sort("gap", "line").row(-1, named=True)
        statistic, opinion = Recipe(recipe.effect, recipe.se), recipe.p.name if recipe.p else recipe.beside
        where = f"line {worst['line']:,}" if len(record.parts) == 1 else "the worst row"
        used, other = ("p", "statistic") if self.uses_p else ("statistic", "p")
        remedy = f"--z-from {other}. To keep this one, add --z-from {used}" if recipe.p else self.file.option("z", "")
        return Caveat(
            "z_p_disagree",
            f"{record.label}: {statistic} does not match {opinion} in {rows.height:,} of "
            f"{counted(record.tally.used, 'row')}; in {where} they give a |z| of {worst['size']:.2f} and "
            f"{worst['other']:.2f}. z is from {recipe}. To use the other, add {remedy}.",
        )

    def _turn_to_p(self, record: InputRecord, p: str, found: Explained) -> None:
        self.recipe = replace(self.recipe, size_from_p=True)
        record.tally.counts["size_from_p"] += found.rows
        record.findings.append(
            f"In {counted(found.rows, 'row')} {p} does not match {Recipe(self.recipe.effect, self.recipe.se)}, "
            f"{found.cause}, so every |z| is computed from {p}."
        )

    def applied(self, frame: pl.DataFrame, study: int | str = "") -> pl.DataFrame:
        """Cleaned rows with their final z, and with `floored` if any row of the file is."""
        z_column, p_column, marks = f"z{study}", f"log_p{study}", f"floored{study}"
        if self.has_floored_rows:
            frame = frame.with_columns(self._floors(z_column, p_column, marks).cast(pl.UInt8).alias(marks))
        else:
            frame = without(frame, marks)
        if self.recipe.has_statistic and self.keeps_p and self.uses_p:
            z = self._from_p(frame[z_column].to_numpy(), frame[p_column].to_numpy().astype(float))
            frame = frame.with_columns(pl.Series(z_column, z))
        return without(frame, p_column)

    def _floors(self, z: str, log_p: str, marks: str) -> pl.Expr:
        if self.recipe.has_statistic:
            at_the_floor = (pl.col(z).abs() == -self.largest_z.lowest) & self._z_is_floored
            return pl.max_horizontal(
                at_the_floor * int(Floor.AT_THE_FLOOR), pl.col(marks) if self.recipe.floored else 0
            )
        at_the_floor = (pl.col(log_p) == self.smallest_p.log_p) & self.smallest_p.hides_a_peak
        return at_the_floor * int(Floor.AT_THE_FLOOR) + (pl.col(log_p) == -np.inf) * int(Floor.P_ZERO)

    def _from_p(self, statistic: Floats, log_p: Floats) -> Floats:
        """A p that is 0 or at the floor never lowers the statistic."""
        smallest = self.smallest_p.log_p
        size = size_of_z(np.maximum(log_p, smallest))
        floored = log_p <= smallest if self.smallest_p.is_floor else log_p == -np.inf
        return np.copysign(np.where(floored | np.isnan(size), np.fmax(size, np.abs(statistic)), size), statistic)


def floored_p(label: str, smallest: Ties) -> Caveat:
    p = f"{Decimal(smallest.log_p).exp():.2e}"  # it may be too small for a float
    return Caveat(
        "floored_p",
        f"{label}: {counted(smallest.count, 'row has', 'rows have')} p = {p}, which looks like a floor: the smallest p "
        "that its tool writes. Their |z| is then underestimated. Give a file with z, or with beta and its SE.",
    )
