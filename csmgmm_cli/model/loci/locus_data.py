"""What the locus model is given."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from csmgmm_cli.base.arrays import Bools, Floats, Ints
from csmgmm_cli.base.ld import Panel

# Peaks and blocks divide a genome. Genes, or the values of any column, may overlap. `one` takes all rows together.
RegionKind = Literal["peaks", "blocks", "genes", "one"]


def divides_a_genome(kind: RegionKind) -> bool:
    """Such regions are in genome order and share their statistics, so a signal can reach into the next."""
    return kind in ("peaks", "blocks")


def root_of_sample_size(n: Floats) -> Floats:
    """√n in two bytes, which is exact enough for a ratio; NaN for what is not a sample size."""
    return np.sqrt(np.where((n >= 1) & (n < 1e9), n, np.nan)).astype(np.float16)


@dataclass(frozen=True)
class LargeRows:
    """Rows with a large |z| that a study had, and that are not among those tested."""

    study: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    where: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    size: Floats = field(default_factory=lambda: np.empty(0))  # |z|
    name: NDArray[np.object_] = field(default_factory=lambda: np.empty(0, object))  # None if it goes by its place
    place: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # in the genome; 0 if unknown

    def only(self, chosen: Bools) -> "LargeRows":
        return LargeRows(
            self.study[chosen], self.where[chosen], self.size[chosen], self.name[chosen], self.place[chosen]
        )

    def __add__(self, other: "LargeRows") -> "LargeRows":
        return LargeRows(*map(np.append, vars(self).values(), vars(other).values()))


@dataclass(frozen=True)
class LostRows:
    at_places: LargeRows = field(default_factory=LargeRows)  # lost in the join; `where` is a place in the genome
    from_regions: LargeRows = field(default_factory=LargeRows)  # lost in the join; `where` is a region
    excluded: LargeRows = field(default_factory=LargeRows)  # left out on purpose; `where` is a place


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
    floored: Bools | None = None  # (J, K): the |z| is only a lower bound
    unaligned: Bools | None = None  # (J,): the row's z may not all be for one allele
    lost: LostRows = field(default_factory=LostRows)
    panel: Panel | None = None
    cut_from: Ints | None = None  # (J,): the wide gene or the like that its region was cut from, or −1

    @property
    def rows_in_regions(self) -> int:
        if self.kind == "one":
            return len(self.z)
        return int(np.count_nonzero(self.position if self.region is None else self.region >= 0))
