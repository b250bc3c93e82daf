"""The LD blocks of --regions."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Ints
from csmgmm_cli.base.problems import InputError
from csmgmm_cli.base.wording import listing
from csmgmm_cli.sumstats.annotations.intervals import described, read_intervals
from csmgmm_cli.sumstats.reading.source import Source
from csmgmm_cli.sumstats.table.codes import comparable_label


@dataclass(frozen=True)
class Blocks:
    path: str
    table: pl.DataFrame  # sorted

    @classmethod
    def read(cls, path: str) -> "Blocks":
        table = read_intervals(Source(path)).sort("chromosome", "start", "end")
        overlapping = table.filter((pl.col("start").shift(-1) <= pl.col("end")).over("chromosome"))
        if overlapping.height:
            name, start, end, _ = overlapping.row(0)
            raise InputError(
                f"{path}: the block {name}:{start}-{end} overlaps the next, so a signal would count twice. "
                "Give blocks that do not overlap."
            )
        return cls(path, table)

    def note(self, chromosomes: list[str]) -> str:
        """What was read, and which of the studies' chromosomes it lacks. Stops if it lacks them all."""
        own = set(self.table["chromosome"])
        lacking = [label for label in chromosomes if comparable_label(label) not in own]
        if len(lacking) == len(chromosomes):
            raise InputError(
                f"{self.path}: its blocks are on chromosomes {listing(sorted(own))}, but the studies' rows are on "
                f"{listing(chromosomes)}. Check its chromosome column."
            )
        where = f"{'chromosome' if len(lacking) == 1 else 'chromosomes'} {listing(lacking, 25)}"
        without = f" It has no block on {where}, so the rows there lie in no region." if lacking else ""
        return f"{self.path}: {described(self.table, 'block')}.{without}"

    def on(self, chromosomes: list[str]) -> Ints:
        """(B, 3), sorted: each block's place among these chromosomes, and its first and last position."""
        codes = {comparable_label(label): code for code, label in enumerate(chromosomes)}
        code = pl.col("chromosome").replace_strict(codes, default=None, return_dtype=pl.Int64)
        blocks = self.table.select(code, "start", "end").drop_nulls().sort("chromosome", "start")
        return blocks.to_numpy().astype(np.int64)
