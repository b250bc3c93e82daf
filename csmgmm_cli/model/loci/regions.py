"""Cut the genome into regions. Each function gives every row's region, or OUTSIDE."""

from itertools import pairwise

import numpy as np

from csmgmm_cli.base.arrays import Bools, Floats, Ints
from csmgmm_cli.base.parallel import ordered_map, slices

OUTSIDE = -1
_BIN = 20_000  # base pairs: regions are made of whole bins
_CHUNK_ROWS = 1 << 17
PEAKS_APART = 500_000
_NOISE = 1.0
SHADOW = 750_000  # how far LD may carry a signal


def around_peaks(z: Floats, scales: Floats, chromosome: Ints, position: Ints) -> Ints:
    """Peaks of the largest |z| are taken strongest first, and each row joins the nearest. Position 0 is unknown."""
    chunks = list(slices(len(z), _CHUNK_ROWS))
    placed = position > 0
    first_bins = _first_bins(chromosome, position, placed)
    unplaced_bin = first_bins[-1]

    bins = np.empty(len(z), np.int32)

    def strongest_of_bins(rows: slice) -> tuple[Ints, Floats]:
        own = first_bins.take(chromosome[rows], mode="clip") + (position[rows] // _BIN).astype(np.int32)
        bins[rows] = own = np.where(placed[rows], own, unplaced_bin)
        sizes = np.maximum.reduce([np.abs(column) / scale for column, scale in zip(z[rows].T, scales, strict=True)])
        starts = np.flatnonzero(np.append(True, own[1:] != own[:-1]))
        return own[starts], np.maximum.reduceat(sizes, starts)

    strength = np.full(unplaced_bin + 1, -1.0)
    for at, sizes in ordered_map(strongest_of_bins, chunks):
        np.maximum.at(strength, at, sizes)
    region_of_bin, count = np.full(len(strength), OUTSIDE, np.int32), 0
    for start, stop in pairwise(first_bins):
        if len(peaks := _peaks(strength[start:stop])):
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


def _peaks(strength: Floats) -> Ints:
    occupied, reach = np.flatnonzero(strength >= 0), PEAKS_APART // _BIN
    peaks, claimed, claim = [], bytearray(len(strength) + 2 * reach), b"\1" * (2 * reach - 1)
    for at in occupied[np.argsort(-strength[occupied], kind="stable")].tolist():
        if not claimed[at + reach]:  # `claimed` has a margin at each end
            peaks.append(at)
            claimed[at + 1 : at + 2 * reach] = claim
    return np.sort(np.array(peaks, int))


def without_shadows(shared: Bools, peak_z: Floats, chromosome: Ints, position: Ints) -> Ints:
    """Each region's new number, after those that may only echo a neighbour's shared signal have joined it.

    The arguments are of each region's strongest row. An echo is near, and but for noise weaker in every study.
    """
    size = np.abs(peak_z)
    near = (chromosome[1:] == chromosome[:-1]) & (np.diff(position.astype(np.int64)) < SHADOW)
    rise = np.diff(size, axis=0)
    ordered = (rise < _NOISE).all(axis=1) | (rise > -_NOISE).all(axis=1)
    joins_previous = shared[1:] & shared[:-1] & near & ordered
    # An echo between two stronger regions joins only the first, or it would make one region of them.
    total = size.sum(axis=1)
    between = joins_previous[:-1] & (total[1:-1] < total[:-2]) & (total[1:-1] < total[2:])
    joins_previous[1:] &= ~between
    return np.append(0, np.cumsum(~joins_previous))


def in_blocks(blocks: Ints, chromosome: Ints, position: Ints) -> Ints:
    """`blocks` (B, 3) are sorted and do not overlap: a chromosome, and the first and last position."""
    regions = np.full(len(position), OUTSIDE, np.int32)
    firsts, lasts = (blocks[:, 0].astype(np.int64) << 32 | blocks[:, end] for end in (1, 2))
    for rows in slices(len(position) if len(blocks) else 0, _CHUNK_ROWS):
        places = chromosome[rows].astype(np.int64) << 32 | position[rows]
        block = np.searchsorted(firsts, places, side="right") - 1
        regions[rows] = np.where((block >= 0) & (places <= lasts[block]), block, OUTSIDE)
    return regions
