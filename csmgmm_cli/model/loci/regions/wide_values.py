"""A value of --regions COLUMN may be no region, as a protein with loci on several chromosomes is not."""

from dataclasses import replace

import numpy as np

from csmgmm_cli.base.arrays import Bools, Ints, genome_place, run_starts
from csmgmm_cli.base.parallel import slices
from csmgmm_cli.model.loci.locus_data import LargeRows, LocusData, LostRows
from csmgmm_cli.model.loci.regions.cutting import CHUNK_ROWS, OUTSIDE, PEAKS_APART, RowsByRegion, around_peaks

WIDEST_WINDOW = 6_000_000  # the longest genes, with 1 Mb to each side, take 4.5 Mb


def wide_values(value: Ints, chromosome: Ints, position: Ints, values: int) -> Bools:
    """For each value, and last for the rows without one: whether its rows lie too far apart for one region."""
    first, last = np.full(values + 1, np.iinfo(np.int64).max), np.zeros(values + 1, np.int64)
    for part in slices(len(value), CHUNK_ROWS):
        own, places = np.where(position[part] > 0, value[part], OUTSIDE), genome_place(chromosome[part], position[part])
        runs = run_starts(own)
        np.minimum.at(first, own[runs], np.minimum.reduceat(places, runs))
        np.maximum.at(last, own[runs], np.maximum.reduceat(places, runs))
    return np.append(last[:-1] - first[:-1] > WIDEST_WINDOW, False)


def as_a_genome(data: LocusData, value: int) -> LocusData:
    """The rows of one value, as if they were a file of their own."""
    own, others = data.lost.from_regions, data.lost.at_places
    own = own.only((own.where == value) & (own.place > 0))
    is_here = np.isin(others.place, genome_place(data.chromosome, data.position))
    was_kept = np.array([name is None for name in others.name[is_here]], bool)  # for some value, and so for this one
    is_here[is_here] = was_kept
    at_places = others.only(~is_here) + replace(own, where=own.place)
    return replace(data, kind="peaks", region=None, lost=LostRows(at_places, LargeRows(), data.lost.excluded))


def with_wide_values_cut(data: LocusData, is_wide: Bools) -> LocusData:
    """Each is cut around its peaks, into regions with new numbers. A row that it lost goes with the nearest one."""
    assert data.region is not None
    region, lost, count = data.region.copy(), data.lost.from_regions, len(is_wide)
    rows_of, lost_from = RowsByRegion(data.region, len(is_wide) - 1), lost.where.copy()
    for value in np.flatnonzero(is_wide).tolist():
        rows = rows_of(value)
        region[rows] = OUTSIDE
        if not len(rows := rows[data.position[rows] > 0]):
            continue
        chromosome, position = data.chromosome[rows], data.position[rows]
        region[rows] = count + around_peaks(data.z[rows], chromosome, position, PEAKS_APART).astype(np.int32)
        count, places = int(region[rows].max()) + 1, genome_place(chromosome, position)
        for at in np.flatnonzero(lost.where == value):
            distances = np.abs(places - lost.place[at])
            lost_from[at] = region[rows[distances.argmin()]] if distances.min() < PEAKS_APART else value
    lost_rows = replace(data.lost, from_regions=replace(lost, where=lost_from))
    return replace(data, region=region, lost=lost_rows, cut_from=np.where(is_wide[data.region], data.region, OUTSIDE))
