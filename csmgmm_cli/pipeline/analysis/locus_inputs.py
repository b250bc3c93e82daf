"""From a dataset to what the locus model is given for each --by group."""

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Bools, Floats, Ints, genome_place
from csmgmm_cli.model.loci.locus_data import LargeRows, LocusData, LostRows, RegionKind, root_of_sample_size
from csmgmm_cli.model.loci.regions.cutting import OUTSIDE, in_blocks
from csmgmm_cli.model.loci.regions.wide_values import as_a_genome, wide_values, with_wide_values_cut
from csmgmm_cli.sumstats.annotations.ld_blocks import Blocks
from csmgmm_cli.sumstats.panel.reference import ReferencePanel
from csmgmm_cli.sumstats.table.dataset import Dataset
from csmgmm_cli.sumstats.table.groups import Group
from csmgmm_cli.sumstats.table.lost_peaks import LARGE

_NO_TEXT = pl.lit(None, pl.String)
_OF_LARGE_ROWS = ("study", "where", "size", "name", "place")


def region_kind(dataset: Dataset, blocks: Blocks | None, one_region: bool) -> RegionKind:
    if one_region:
        return "one"
    if dataset.region_labels:
        return "genes"
    return "blocks" if blocks else "peaks"


class LocusInputs:
    """A group's rows are copied only when it is asked for."""

    def __init__(
        self, dataset: Dataset, z: Floats, kind: RegionKind, blocks: Blocks | None, panel: ReferencePanel | None = None
    ) -> None:
        self.dataset, self.z, self.kind, self.panel = dataset, z, kind, panel
        self.chromosome, self.position = _places(dataset)
        self.region: Ints | None = None
        if kind == "genes":
            self.region = dataset.gather(["region"], np.int32)[:, 0]
        elif blocks:
            self.region = in_blocks(blocks.on(dataset.chromosomes), self.chromosome, self.position)
        self.is_wide = np.zeros(1, bool)
        if kind == "genes" and self.region is not None:
            self.is_wide = wide_values(self.region, self.chromosome, self.position, len(dataset.region_labels))
        self.root_n, self.floors = _root_sample_sizes(dataset), dataset.floors()
        self.unaligned = None if dataset.unknown_strand is None else dataset.rows_where(dataset.unknown_strand)
        self.lost = [_ByGroup(rows) for rows in (self._lost_at_places(), self._lost_from_regions(), self._excluded())]

    @property
    def is_stacked(self) -> bool:
        """Whether most rows are of wide values, which are then traits and not genes."""
        return self.region is not None and bool(self.is_wide.any() and self.is_wide[self.region].mean() > 0.5)

    def of(self, group: Group) -> LocusData:
        data = self._as_given(group)
        if group.value is not None:
            return as_a_genome(data, group.value)
        return with_wide_values_cut(data, self.is_wide) if self.is_wide.any() else data

    def _as_given(self, group: Group) -> LocusData:
        label = group.label if group.value is None else group.cut_from  # the lost rows go by the --by column alone
        return LocusData(
            z=self.z[group.rows],
            names=self.dataset.names,
            signed=self.dataset.signed,
            kind=self.kind,
            chromosome=self.chromosome[group.rows],
            position=self.position[group.rows],
            region=None if self.region is None else self.region[group.rows],
            root_n=None if self.root_n is None else self.root_n[group.rows],
            floored=None if self.floors is None else self.floors[group.rows] > 0,
            unaligned=None if self.unaligned is None else self.unaligned[group.rows],
            lost=LostRows(*(rows.of(label) for rows in self.lost)),
            panel=self.panel.of(group) if self.panel else None,
        )

    def _lost_at_places(self) -> list[pl.DataFrame]:
        """Rows that the join dropped, from a file that names no regions. Each is missed by the regions around it."""
        dropped = self.dataset.lost_peaks.filter(~pl.col("excluded"), pl.col("region").is_null())
        # A GWAS's row may have been kept for one gene or group, and yet be missing from another.
        kept_elsewhere = [self._large_rows(study, self.position > 0) for study in self.dataset.repeated]
        return [_at_places(rows) for rows in (dropped, *kept_elsewhere)]

    def _lost_from_regions(self) -> list[pl.DataFrame]:
        """Rows that the join dropped, and whose region is known without their place."""
        dropped = self.dataset.lost_peaks.filter(~pl.col("excluded"))
        if self.kind != "one":
            return [dropped.drop_nulls("region").with_columns(where="region")]
        unplaced = dropped.filter(pl.col("position").is_null(), pl.col("study").is_in(self._local_studies()))
        return [unplaced.with_columns(where=0)]

    def _excluded(self) -> list[pl.DataFrame]:
        """Rows that --exclude removed, and those outside all LD blocks."""
        found = [self.dataset.lost_peaks.filter("excluded")]
        if self.kind == "blocks" and self.region is not None:
            found += [self._large_rows(study, self.region == OUTSIDE) for study in range(self.z.shape[1])]
        return [_at_places(rows) for rows in found]

    def _local_studies(self) -> list[int]:
        """Those whose files are mostly of the one region. A row without a position is taken to lie in it."""
        if not self.dataset.joined_on:
            return list(range(len(self.dataset.names)))
        return [study for study, record in enumerate(self.dataset.inputs) if 2 * record.tally.used >= record.tally.read]

    def _large_rows(self, study: int, among: Bools) -> pl.DataFrame:
        z = self.z[:, study]
        rows = np.flatnonzero((z > LARGE) | (z < -LARGE))  # np.abs would copy the column
        rows = rows[among[rows]]
        large = {"chromosome": self.chromosome[rows], "position": self.position[rows], "size": np.abs(z[rows])}
        return pl.DataFrame(large).unique(maintain_order=True).with_columns(study=study, name=_NO_TEXT, group=_NO_TEXT)


class _ByGroup:
    """A study without the --by column has lost its rows from every group."""

    def __init__(self, parts: list[pl.DataFrame]) -> None:
        rows = pl.concat([_with_places(part)[[*_OF_LARGE_ROWS, "group"]] for part in parts], how="vertical_relaxed")
        self.of_all = rows.filter(pl.col("group").is_null())
        self.own = rows.drop_nulls("group").partition_by("group", as_dict=True)

    def of(self, label: str | None) -> LargeRows:
        rows = pl.concat([self.of_all, self.own[label,]]) if (label,) in self.own else self.of_all
        return LargeRows(*(rows[name].to_numpy() for name in _OF_LARGE_ROWS))


def _with_places(rows: pl.DataFrame) -> pl.DataFrame:
    chromosome, position = (rows[name].fill_null(0).to_numpy() for name in ("chromosome", "position"))
    return rows.with_columns(place=genome_place(chromosome, position) * (position > 0))


def _at_places(rows: pl.DataFrame) -> pl.DataFrame:
    return _with_places(rows.filter(pl.col("position") > 0)).with_columns(where="place")


def _places(dataset: Dataset) -> tuple[Ints, Ints]:
    if not dataset.has("position"):
        return np.zeros(dataset.rows, np.uint8), np.zeros(dataset.rows, np.uint32)
    chromosome, position = dataset.places()
    chromosome[position == 0] = 0  # it means nothing there
    return chromosome, position


def _root_sample_sizes(dataset: Dataset) -> Floats | None:
    studies = [study for study in range(len(dataset.names)) if dataset.has(f"n{study}")]
    if not studies:
        return None
    roots = np.full((dataset.rows, len(dataset.names)), np.nan, np.float16)
    for rows, batch in dataset.batches():
        roots[rows, studies] = root_of_sample_size(batch.load([f"n{study}" for study in studies]).to_numpy())
    return roots
