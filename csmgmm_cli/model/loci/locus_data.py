"""What the locus model is given."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from csmgmm_cli.base.arrays import Bools, Floats, Ints

# Peaks and blocks divide a genome. Genes, or the values of any column, may overlap. `one` takes all rows together.
RegionKind = Literal["peaks", "blocks", "genes", "one"]


def root_of_sample_size(n: Floats) -> Floats:
    """√n in two bytes, which is exact enough for a ratio; NaN for what is not a sample size."""
    return np.sqrt(np.where((n >= 1) & (n < 1e9), n, np.nan)).astype(np.float16)


@dataclass(frozen=True)
class LostRows:
    """Rows with a large |z| that a study had, and that are not among those tested."""

    study: Ints
    chromosome: Ints
    position: Ints
    size: Floats  # |z|
    excluded: Bools  # by --exclude, and not by the join
    region: Ints  # its gene, or −1 if its file names none

    @classmethod
    def none(cls) -> "LostRows":
        empty = np.empty(0, np.int64)
        return cls(empty, empty, empty, np.empty(0), np.empty(0, bool), empty)


@dataclass(frozen=True)
class LocusData:
    """J rows of K studies."""

    z: Floats  # (J, K)
    names: list[str]
    signed: list[bool]
    kind: RegionKind
    chromosome: Ints  # (J,)
    position: Ints  # (J,): 0 where it is unknown
    region: Ints | None = None  # (J,): each row's block or gene, or −1
    root_n: Floats | None = None  # (J, K): from `root_of_sample_size`
    lost: LostRows = field(default_factory=LostRows.none)

    @property
    def rows_in_regions(self) -> int:
        if self.kind == "one":
            return len(self.z)
        return int(np.count_nonzero(self.position if self.region is None else self.region >= 0))
