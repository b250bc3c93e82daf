"""The rows that may carry a signal are listed one by one. The quiet ones, which are most, are only counted."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from csmgmm_cli.base.arrays import Bools, Floats, Ints, genome_place, run_starts
from csmgmm_cli.base.parallel import ordered_map, slices
from csmgmm_cli.model.loci.locus_data import LocusData
from csmgmm_cli.model.loci.regions.cutting import CHUNK_ROWS, OUTSIDE

QUIET = 2.5  # a row is quiet if every |z| is below this
_ENOUGH_PAIRS, _MOST_PAIRS = 5, 0.8
_SIGNAL, _PART_OF_A_SIGNAL = 5.0, 3.5  # a region's largest |z|, and a row's


@dataclass(frozen=True)
class Candidates:
    """n rows of R regions, by region and then by place. Every region has at least one."""

    sizes: Ints  # (R,): all rows, listed or not
    rows: Ints  # (n,): which rows of the data
    region: Ints  # (n,)
    place: Ints  # (n,): chromosome and position as one number
    z: Floats  # (n, K), over the null scales
    sample_sizes_vary: tuple[int, ...] = ()  # the studies whose z were evened out
    unaligned: Bools | None = None  # (n,): its signs are unknown

    def of(self, regions: Bools) -> "Candidates":
        """Those of some regions, which are numbered afresh."""
        own, numbers = regions[self.region], np.cumsum(regions) - 1
        unaligned = None if self.unaligned is None else self.unaligned[own]
        listed = self.rows[own], numbers[self.region[own]], self.place[own], self.z[own]
        return Candidates(self.sizes[regions], *listed, unaligned=unaligned)

    @cached_property
    def starts(self) -> Ints:
        return run_starts(self.region)

    @cached_property
    def quiet(self) -> Ints:
        """(R,): the rows that are only counted."""
        return self.sizes - np.bincount(self.region)

    def largest(self, values: Floats) -> Floats:
        """For values (n, ...), each region's maximum."""
        return np.maximum.reduceat(values, self.starts)

    def best(self, values: Floats) -> Ints:
        """For values (n,), where in the list each region's maximum first stands."""
        at_maximum = np.flatnonzero(values == self.largest(values)[self.region])
        return at_maximum[np.unique(self.region[at_maximum], return_index=True)[1]]

    @cached_property
    def strongest(self) -> Ints:
        """Where in the list each region's largest Σ z² stands."""
        return self.best((self.z**2).sum(axis=1))


def find_candidates(data: LocusData, region: Ints, scales: Floats, whole: Bools) -> Candidates:
    """`region` is of every row. In the regions marked `whole`, quiet rows are listed too."""
    count = len(whole)

    def scan(part: slice) -> tuple[Ints, Ints]:
        listed = whole.take(region[part]) if whole.any() else np.zeros(part.stop - part.start, bool)
        for column, scale in zip(data.z[part].T, scales, strict=True):
            listed |= np.abs(column) >= QUIET * scale
        sizes = np.bincount(region[part] + 1, minlength=count + 1)[1:]  # the first bin takes the rows outside
        return sizes, part.start + np.flatnonzero(listed & (region[part] != OUTSIDE))

    sizes, found = np.zeros(count, np.int64), []
    for counts, rows in ordered_map(scan, slices(len(region), CHUNK_ROWS)):
        sizes += counts
        found.append(rows)
    rows = np.concatenate(found)
    all_quiet = np.bincount(region[rows], minlength=count) == 0
    if all_quiet.any():
        rows = np.append(rows, _strongest_rows(data.z, region, scales, all_quiet))
    place = genome_place(data.chromosome[rows], data.position[rows])
    order = np.argsort(place, kind="stable")
    order = order[np.argsort(region[rows[order]], kind="stable")]
    rows = rows[order]
    unaligned = None if data.unaligned is None else data.unaligned[rows]
    candidates = Candidates(sizes, rows, region[rows], place[order], data.z[rows] / scales, unaligned=unaligned)
    return candidates if data.root_n is None else _evened_out(candidates, data.root_n[rows].astype(float))


def _strongest_rows(z: Floats, region: Ints, scales: Floats, chosen: Bools) -> Ints:
    """The row with the largest Σ z² in each chosen region."""
    rows = np.flatnonzero(np.append(chosen, False)[region])
    strength, largest = ((z[rows] / scales) ** 2).sum(axis=1), np.zeros(len(chosen))
    np.maximum.at(largest, region[rows], strength)
    rows = rows[strength == largest[region[rows]]]
    return rows[np.unique(region[rows], return_index=True)[1]]


def _evened_out(candidates: Candidates, root_n: Floats) -> Candidates:
    """A variant measured in part of a sample has a smaller z than its neighbours, even if it is the causal one.

    So within a signal, z is scaled to the region's largest sample, and then scaled back until the largest is the
    study's peak there. No z is lowered: noise in a small sample can at worst tie with the peak, and never replace it.
    """
    size = np.abs(candidates.z)
    peak = candidates.largest(size)[candidates.region]
    full = np.fmax.reduceat(root_n, candidates.starts)[candidates.region]
    is_smaller = (root_n < full) & [_follows_n(*own, candidates.region) for own in zip(size.T, root_n.T, strict=True)]
    in_a_signal = (size >= _PART_OF_A_SIGNAL) & (peak >= _SIGNAL)
    could_show_it = peak * root_n / full >= QUIET  # in fewer people than that, a large z is noise
    scaled = np.where(is_smaller & in_a_signal & could_show_it, size * full / root_n, size)
    new_peak = candidates.largest(scaled)[candidates.region]
    # The margin keeps the peak itself in first place.
    size = np.maximum(size, scaled * (1 - 1e-9) * peak / np.maximum(new_peak, 1e-300))
    studies = tuple(np.flatnonzero(is_smaller.any(axis=0)).tolist())
    return replace(candidates, z=np.copysign(size, candidates.z), sample_sizes_vary=studies)


def _follows_n(size: Floats, root_n: Floats, region: Ints) -> bool:
    """False if, within signals, a variant in far fewer people nearly always has as large a |z| as its neighbour."""
    first = np.flatnonzero((region[1:] == region[:-1]) & (root_n[1:] != root_n[:-1]))
    larger, smaller = np.where(root_n[first] > root_n[first + 1], [first, first + 1], [first + 1, first])
    expected = root_n[smaller] / root_n[larger]
    telling = (expected < 0.8) & (size[larger] * expected > _PART_OF_A_SIGNAL)
    as_large = (size[smaller] > size[larger] * np.sqrt(expected))[telling]  # nearer to 1 than to what is expected
    return len(as_large) < _ENOUGH_PAIRS or bool(as_large.mean() < _MOST_PAIRS)
