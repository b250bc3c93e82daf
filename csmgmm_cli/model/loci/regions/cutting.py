"""Cut the genome into regions."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from csmgmm_cli.base.arrays import Bools, Floats, Ints, genome_place, run_starts
from csmgmm_cli.base.parallel import ordered_map, slices
from csmgmm_cli.model.loci.locus_data import LocusData, LostRows

OUTSIDE = -1
PEAKS_APART = 1_000_000
CHUNK_ROWS = 1 << 17
_MOST_SCANNED = 50  # times the rows; past this, a sort is quicker
_WIDE = 3 * PEAKS_APART
_BIN = 20_000  # base pairs: regions are made of whole bins


def number_regions(data: LocusData, peaks_apart: int) -> tuple[Ints, LostRows]:
    """Each row's region, numbered from 0 with no gaps, or OUTSIDE; and the lost rows, with the same numbers."""
    if data.kind == "one":
        return np.zeros(len(data.z), np.int16), data.lost
    if data.region is None:
        return around_peaks(data.z, data.chromosome, data.position, peaks_apart), data.lost
    lost = data.lost.from_regions
    present = np.zeros(max(data.region.max(), lost.where.max(initial=0)) + 2, bool)  # the last takes the rows outside
    present[data.region] = True
    if present[:-1].all():
        return data.region, data.lost
    numbers = np.append(np.cumsum(present[:-1]) - 1, OUTSIDE).astype(np.int32)
    lost = lost.only(present[lost.where])  # a gene may have no row left
    return numbers[data.region], replace(data.lost, from_regions=replace(lost, where=numbers[lost.where]))


def around_peaks(z: Floats, chromosome: Ints, position: Ints, apart: int) -> Ints:
    """Peaks of the largest |z| are taken strongest first, and each row joins the nearest. Position 0 is unknown."""
    chunks = list(slices(len(z), CHUNK_ROWS))
    placed = position > 0
    first_bins = _first_bins(chromosome, position, placed)
    unplaced_bin = first_bins[-1]

    bins = np.empty(len(z), np.int32)

    def strongest_of_bins(rows: slice) -> tuple[Ints, Floats]:
        own = first_bins.take(chromosome[rows], mode="clip") + (position[rows] // _BIN).astype(np.int32)
        bins[rows] = own = np.where(placed[rows], own, unplaced_bin)
        sizes = np.maximum.reduce([np.abs(column) for column in z[rows].T])
        starts = run_starts(own)
        return own[starts], np.maximum.reduceat(sizes, starts)

    strength = np.full(unplaced_bin + 1, -1.0)
    for at, sizes in ordered_map(strongest_of_bins, chunks):
        np.maximum.at(strength, at, sizes)
    region_of_bin, count = np.full(len(strength), OUTSIDE, np.int32), 0
    for start, stop in pairwise(first_bins):
        if len(peaks := _peaks(strength[start:stop], apart // _BIN)):
            borders = (peaks[:-1] + peaks[1:]) / 2
            region_of_bin[start:stop] = count + np.searchsorted(borders, np.arange(stop - start))
            count += len(peaks)
    return region_of_bin.astype(np.int16)[bins] if count < 2**15 - 1 else region_of_bin[bins]


def _first_bins(chromosome: Ints, position: Ints, placed: Bools) -> Ints:
    """Where each chromosome's bins begin, and then their total."""
    starts = np.flatnonzero(np.append(True, (chromosome[1:] != chromosome[:-1]) | (placed[1:] != placed[:-1])))
    codes, ends = chromosome[starts], np.maximum.reduceat(position, starts)
    codes, ends = codes[ends > 0], ends[ends > 0]
    lengths = np.zeros(int(codes.max(initial=0)) + 1, np.int32)
    np.maximum.at(lengths, codes, ends // _BIN + 1)
    return np.append(0, np.cumsum(lengths)).astype(np.int32)


def _peaks(strength: Floats, reach: int) -> Ints:
    occupied = np.flatnonzero(strength >= 0)
    # Whether a bin is within reach of a stronger peak, with a margin at each end. Bytes are quick to index singly.
    claimed, claim = bytearray(len(strength) + 2 * reach), b"\1" * (2 * reach - 1)
    peaks = []
    for at in occupied[np.argsort(-strength[occupied], kind="stable")].tolist():
        if not claimed[at + reach]:
            peaks.append(at)
            claimed[at + 1 : at + 2 * reach] = claim
    return np.sort(np.array(peaks, int))


def in_blocks(blocks: Ints, chromosome: Ints, position: Ints) -> Ints:
    """`blocks` (B, 3) are sorted and do not overlap: a chromosome, and the first and last position."""
    regions = np.full(len(position), OUTSIDE, np.int32)
    if not len(blocks):
        return regions
    firsts, lasts = genome_place(blocks[:, 0], blocks[:, 1]), genome_place(blocks[:, 0], blocks[:, 2])
    for rows in slices(len(position), CHUNK_ROWS):
        places = genome_place(chromosome[rows], position[rows])
        block = np.searchsorted(firsts, places, side="right") - 1
        regions[rows] = np.where((block >= 0) & (places <= lasts[block]), block, OUTSIDE)
    return regions


class RowsByRegion:
    """Finds a region's rows without sorting them all, since they mostly follow each other."""

    def __init__(self, region: Ints, count: int) -> None:
        self.region, starts = region, run_starts(region)
        # The last entries take the rows outside.
        self.first, self.stop = np.full(count + 1, len(region)), np.zeros(count + 1, int)
        np.minimum.at(self.first, region[starts], starts)
        np.maximum.at(self.stop, region[starts], np.append(starts[1:], len(region)))
        self.in_order: Ints | None = None
        if (self.stop - self.first)[:-1].sum() > _MOST_SCANNED * len(region):
            self.in_order = np.argsort(region, kind="stable")
            self.first, self.stop = np.searchsorted(region[self.in_order], [np.arange(count), np.arange(count) + 1])

    def __call__(self, region: int) -> Ints:
        stretch = slice(self.first[region], self.stop[region])
        if self.in_order is not None:
            return self.in_order[stretch]
        return stretch.start + np.flatnonzero(self.region[stretch] == region)


@dataclass(frozen=True)
class Spans:
    """Each region's first and last position on one chromosome; 0 if it has none. A gene's rows may lie on several."""

    chromosome: Ints
    start: Ints
    end: Ints

    @classmethod
    def of(cls, data: LocusData, region: Ints, chromosome: Ints) -> "Spans":
        """`region` is of each row, and `chromosome` of each region."""
        # The last entries take the rows that do not count.
        start = np.full(len(chromosome) + 1, np.iinfo(np.uint32).max, np.uint32)
        end = np.zeros_like(start)
        for part in slices(len(region), CHUNK_ROWS):
            position = data.position[part]
            counts = (position > 0) & (data.chromosome[part] == chromosome.take(region[part]))
            own = np.where(counts, region[part], OUTSIDE)
            runs = run_starts(own)
            np.minimum.at(start, own[runs], np.minimum.reduceat(position, runs))
            np.maximum.at(end, own[runs], np.maximum.reduceat(position, runs))
        return cls(chromosome, np.minimum(start, end)[:-1].astype(np.int64), end[:-1].astype(np.int64))

    def lengths(self, data: LocusData, region: Ints) -> Ints:
        """Without the long stretches that have no variant, as between a locus and a stray row."""
        lengths = self.end - self.start
        if len(wide := np.flatnonzero(lengths > _WIDE)):
            rows_of = RowsByRegion(region, len(lengths))
            for each in wide.tolist():
                rows = rows_of(each)
                own = data.position[rows][(data.chromosome[rows] == self.chromosome[each]) & (data.position[rows] > 0)]
                gaps = np.diff(np.sort(own))
                lengths[each] = max(gaps[gaps <= PEAKS_APART].sum(), 1)
        return lengths

    def places(self, margin: int) -> tuple[Ints, Ints]:
        return genome_place(self.chromosome, self.start) - margin, genome_place(self.chromosome, self.end) + margin
