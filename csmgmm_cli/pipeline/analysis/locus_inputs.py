"""From a dataset to what the locus model is given for each --by group."""

from collections.abc import Callable

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Bools, Floats, Ints
from csmgmm_cli.model.loci.locus_data import LocusData, LostRows, RegionKind, root_of_sample_size
from csmgmm_cli.model.loci.regions import OUTSIDE, in_blocks
from csmgmm_cli.sumstats.annotations.ld_blocks import Blocks
from csmgmm_cli.sumstats.table.dataset import Dataset
from csmgmm_cli.sumstats.table.groups import Group
from csmgmm_cli.sumstats.table.lost_peaks import LARGE


def region_kind(dataset: Dataset, blocks: Blocks | None, one_region: bool) -> RegionKind:
    if one_region:
        return "one"
    if dataset.region_labels:
        return "genes"
    return "blocks" if blocks else "peaks"


def locus_inputs(dataset: Dataset, z: Floats, kind: RegionKind, blocks: Blocks | None) -> Callable[[Group], LocusData]:
    """A group's rows are copied only when it is asked for."""
    if dataset.has("position"):
        chromosome, position = dataset.places()
        chromosome[position == 0] = 0  # it means nothing there
    else:
        chromosome, position = np.zeros(dataset.rows, np.uint8), np.zeros(dataset.rows, np.uint32)
    region = None
    if kind == "genes":
        region = dataset.gather(["region"], np.int32)[:, 0]
    elif blocks:
        region = in_blocks(blocks.on(dataset.chromosomes), chromosome, position)
    root_n = _root_sample_sizes(dataset)
    peaks = [_dropped_peaks(dataset, kind)]
    if blocks and region is not None:  # to a block, the rows outside all blocks are excluded
        peaks += [_large_rows(k, z, chromosome, position, region == OUTSIDE, excluded=True) for k in range(z.shape[1])]
    # A row that one gene or group has may be missing from another.
    peaks += [_large_rows(k, z, chromosome, position, position > 0, excluded=False) for k in dataset.repeated]
    lost = pl.concat(peaks, how="diagonal_relaxed").partition_by("group", as_dict=True)
    # A study without the --by column has lost its rows from every group.
    lost_by_all = lost.pop((None,), dataset.lost_peaks.clear())

    def of(group: Group) -> LocusData:
        own_lost = pl.concat([lost_by_all, lost[group.label,]]) if (group.label,) in lost else lost_by_all
        return LocusData(
            z=z[group.rows],
            names=dataset.names,
            signed=dataset.signed,
            kind=kind,
            chromosome=chromosome[group.rows],
            position=position[group.rows],
            region=None if region is None else region[group.rows],
            root_n=None if root_n is None else root_n[group.rows],
            lost=LostRows(**{column.name: column.to_numpy() for column in own_lost.drop("group").get_columns()}),
        )

    return of


def _dropped_peaks(dataset: Dataset, kind: RegionKind) -> pl.DataFrame:
    """A row without a position can only be placed if there is one region, and its file is mostly of that region."""
    if kind != "one":
        local = []
    elif not dataset.joined_on:
        local = list(range(len(dataset.names)))
    else:
        local = [study for study, record in enumerate(dataset.inputs) if 2 * record.tally.used >= record.tally.read]
    unplaced = pl.col("study").is_in(local) & (pl.col("position") == 0)
    return dataset.lost_peaks.with_columns(region=pl.when(unplaced).then(0).otherwise("region"))


def _large_rows(study: int, z: Floats, chromosome: Ints, position: Ints, among: Bools, excluded: bool) -> pl.DataFrame:
    rows = np.flatnonzero((z[:, study] > LARGE) | (z[:, study] < -LARGE))  # np.abs would copy the column
    rows = rows[among[rows]]
    large = pl.DataFrame({"chromosome": chromosome[rows], "position": position[rows], "size": np.abs(z[rows, study])})
    return large.unique().with_columns(study=study, excluded=excluded, region=OUTSIDE)


def _root_sample_sizes(dataset: Dataset) -> Floats | None:
    studies = [study for study in range(len(dataset.names)) if dataset.has(f"n{study}")]
    if not studies:
        return None
    roots = np.full((dataset.rows, len(dataset.names)), np.nan, np.float16)
    for rows, batch in dataset.batches():
        roots[rows, studies] = root_of_sample_size(batch.load([f"n{study}" for study in studies]).to_numpy())
    return roots
