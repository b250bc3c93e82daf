"""Whether a file's |z| comes from its statistic or from its p. The choice is made once all its rows are read.

It is p if the statistic is a t, or if the two differ for a known reason. Otherwise it is the statistic, with a warning
if they differ.
"""

from dataclasses import replace
from decimal import Decimal

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Bools, Floats
from csmgmm_cli.base.problems import Caveat
from csmgmm_cli.base.wording import counted
from csmgmm_cli.sumstats.columns.pvalues import size_of_z
from csmgmm_cli.sumstats.columns.roles import Columns
from csmgmm_cli.sumstats.options import ZFrom
from csmgmm_cli.sumstats.reading.table import Rows
from csmgmm_cli.sumstats.study.differences import Differences, Explained, matter
from csmgmm_cli.sumstats.study.floor import SmallestP
from csmgmm_cli.sumstats.study.statistic import Recipe, Scores
from csmgmm_cli.sumstats.table.input_record import InputRecord


class ZSource:
    def __init__(self, columns: Columns, recipe: Recipe, z_from: ZFrom) -> None:
        self.file, self.recipe, self.smallest = columns, recipe, SmallestP()
        self.keeps_p = recipe.has_statistic and recipe.p is not None and z_from != "statistic"
        self.differences = Differences(recipe, columns) if z_from == "auto" else None

    @property
    def uses_p(self) -> bool:
        return self.recipe.size_from_p

    def observe(self, rows: Rows, scores: Scores, usable: Bools) -> Floats | None:
        """Note a block's smallest p, and where the statistic and p differ. It may be on any thread.

        Returns ln p, if `applied` will need it. Four bytes of it give z to eight digits.
        """
        size, log_p = np.abs(scores.z), None
        with np.errstate(all="ignore"):
            if scores.log_p is not None:
                log_p = scores.log_p.astype(np.float32)
                log_p[~usable] = np.nan
                effect_size = size if self.recipe.has_statistic else self.recipe.effect_size(rows)
                self.smallest.add(log_p, effect_size, scores.p_is_bound)
            if self.differences:
                self.differences.observe(rows, size, log_p, usable)
        return log_p if self.keeps_p else None

    def decide(self, record: InputRecord, label: str) -> list[Caveat]:
        """Once every row is read: warn, turn to p, or keep the statistic."""
        if not self.recipe.has_statistic:
            return [floored_p(label, self.smallest)] if self.smallest.is_surely_floor else []
        if not self.differences:
            return []
        floor = self.smallest.log_p if self.smallest.is_floor else -np.inf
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
        """Cleaned rows with their final z. A p that is 0 or at the floor never lowers the statistic."""
        z_column, p_column = f"z{study}", f"log_p{study}"
        if not (self.keeps_p and self.uses_p):
            return frame.drop(p_column, strict=False)
        z, log_p, smallest = frame[z_column].to_numpy(), frame[p_column].to_numpy().astype(float), self.smallest.log_p
        size = size_of_z(np.maximum(log_p, smallest))
        floored = log_p <= smallest if self.smallest.is_floor else log_p == -np.inf
        size = np.where(floored | np.isnan(size), np.fmax(size, np.abs(z)), size)
        return frame.drop(p_column).with_columns(pl.Series(z_column, np.copysign(size, z)))


def floored_p(label: str, smallest: SmallestP) -> Caveat:
    p = f"{Decimal(smallest.log_p).exp():.2e}"  # it may be too small for a float
    return Caveat(
        "floored_p",
        f"{label}: {counted(smallest.ties, 'row has', 'rows have')} p = {p}, which looks like a floor: the smallest p "
        "that its tool writes. Their |z| is then underestimated. Give a file with z, or with beta and its SE.",
    )
