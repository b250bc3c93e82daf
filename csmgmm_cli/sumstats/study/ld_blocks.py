"""The LD blocks of --regions."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from csmgmm_cli.base.arrays import Ints
from csmgmm_cli.base.problems import InputError
from csmgmm_cli.base.wording import counted, listing
from csmgmm_cli.sumstats.reading.bed import read_bed
from csmgmm_cli.sumstats.study.variants import MAX_POSITION
from csmgmm_cli.sumstats.table.codes import comparable_label
from csmgmm_cli.sumstats.table.dataset import Dataset


@dataclass(frozen=True)
class Blocks:
    path: str
    intervals: list[tuple[str, int, int]]  # sorted; first and last position from 1

    @classmethod
    def read(cls, path: str) -> "Blocks":
        lines = read_bed(path)
        intervals = sorted((comparable_label(name), start, min(end, MAX_POSITION)) for name, start, end, _ in lines)
        for (name, start, end), following in pairwise(intervals):
            if following[0] == name and following[1] <= end:
                raise InputError(
                    f"{path}: the block {name}:{start}-{end} overlaps the next, so a signal would count twice. "
                    "Give blocks that do not overlap."
                )
        return cls(path, intervals)

    def chromosomes_without(self, dataset: Dataset) -> list[str]:
        """A note on the dataset's chromosomes that have no block, if there are any."""
        chromosome, position = dataset.places()
        rows = np.bincount(chromosome[position > 0], minlength=len(dataset.chromosomes))
        rows[self.on(dataset.chromosomes)[:, 0]] = 0
        names = [dataset.chromosomes[code] for code in np.flatnonzero(rows)]
        where = f"{'chromosome' if len(names) == 1 else 'chromosomes'} {listing(names, 25)}"
        return [f"{self.path} has no block on {where}, so {counted(rows.sum(), 'row')} there lie in no region."] * bool(
            names
        )

    def on(self, chromosomes: list[str]) -> Ints:
        """(B, 3), sorted: each block's place among these chromosomes, and its first and last position."""
        codes = {comparable_label(label): code for code, label in enumerate(chromosomes)}
        known = sorted((codes[name], start, end) for name, start, end in self.intervals if name in codes)
        return np.array(known, np.int64).reshape(-1, 3)
