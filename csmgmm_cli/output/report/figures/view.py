"""What the figures show of a run: every hit, and the other rows thinned to one for each small cell."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Floats, Ints
from csmgmm_cli.base.parallel import ordered_map
from csmgmm_cli.model.fitted_model import Fit
from csmgmm_cli.model.result import Result
from csmgmm_cli.model.settings import MAX_STUDIES
from csmgmm_cli.output.merged_hits import BEST_FIRST
from csmgmm_cli.output.report.figures.genome import GenomeAxis, height
from csmgmm_cli.output.variant_tables import VariantTables
from csmgmm_cli.sumstats.study.variants import outermost
from csmgmm_cli.sumstats.table.dataset import Dataset
from csmgmm_cli.sumstats.table.groups import Group
from csmgmm_cli.sumstats.table.spool import Batch

Z_LIMIT = 15.0
DENSITY_EDGES = np.linspace(-Z_LIMIT, Z_LIMIT, 121)
_MANHATTAN_CELLS = (1600, 400)
_SCATTER_CELLS = 400


@dataclass(frozen=True)
class View:
    tables: VariantTables
    group: Group  # the one whose fit is drawn: under --by, that with most hits
    genome: GenomeAxis | None
    background: Floats  # (3, n): x, height, and 0 or 1 for alternate chromosomes
    hits: pl.DataFrame  # of every group, best first; with positions they have an `x`
    leads: pl.DataFrame  # the loci's lead variants, best first; without positions, the hits
    clouds: dict[tuple[int, int], Floats]  # (2, n) for each pair of studies that is drawn
    histograms: Ints  # (K, bins)

    @property
    def result(self) -> Result[Fit | None]:
        return self.tables.results[self.group]

    @property
    def group_hits(self) -> pl.DataFrame:
        return self.hits if self.group.label is None else self.hits.filter(pl.col("group") == self.group.label)


def study_pairs(studies: int) -> list[tuple[int, int]]:
    """Every pair of up to four studies; past that, the first with each of the next few."""
    return [(a, b) for a in range(studies if studies <= 4 else 1) for b in range(a + 1, min(studies, MAX_STUDIES))]


def thinned(points: Floats, low: tuple[float, float], high: tuple[float, float], cells: tuple[int, int]) -> Floats:
    """One of the points (2 or more, n) from each occupied cell of a grid on their first two rows."""
    column, row = (
        ((values - start) * (count / (stop - start))).clip(0, count - 1).astype(np.int32)
        for values, start, stop, count in zip(points, low, high, cells, strict=False)
    )
    chosen = np.full(cells[0] * cells[1], -1, np.int32)
    chosen[column * cells[1] + row] = np.arange(points.shape[1], dtype=np.int32)
    return points[:, chosen[chosen >= 0]]


def build_view(tables: VariantTables, loci: pl.DataFrame | None) -> View:
    dataset, results = tables.dataset, tables.results
    group = max(results, key=lambda group: (results[group].discoveries, results[group].rows))
    genome, reach = _genome(dataset), _reach(dataset)
    ranks = tables.lfdr if tables.has_lfdr else tables.qvalue
    top = max(float(height(np.array(np.nanmin(ranks)))), 1.0)
    pairs = study_pairs(len(dataset.names))

    def thin_background(points: Floats) -> Floats:
        return thinned(points, (0, 0), (1, top), _MANHATTAN_CELLS)

    def thin_cloud(points: Floats, pair: tuple[int, int]) -> Floats:
        x, y = reach[list(pair)]
        return thinned(points[:, ~np.isnan(points).any(axis=0)], (-x, -y), (x, y), (_SCATTER_CELLS,) * 2)

    def summarise(job: tuple[slice, Batch]) -> tuple[Floats, list[Floats], Ints]:
        rows = job[0]
        frame = job[1].load([*dataset.z_columns, "chromosome", "position"] if genome else dataset.z_columns)
        null = tables.qvalue[rows] > tables.fdr
        background: Floats = np.empty((3, 0))
        if genome:
            shown = null & (frame["position"].to_numpy() > 0)
            codes = frame["chromosome"].to_numpy()[shown]
            x, shade = genome.x(codes, frame["position"].to_numpy()[shown]), np.cumsum(np.isfinite(genome.lows)) % 2
            background = thin_background(np.array([x, height(ranks[rows][shown]), shade[codes]]))
        member = np.zeros(len(null), bool)
        member[group.within(rows)] = True
        z = [frame[column].to_numpy() for column in dataset.z_columns]
        clouds = [thin_cloud(np.array([z[a][member & null], z[b][member & null]]), (a, b)) for a, b in pairs]
        return background, clouds, np.array([_histogram(column[member]) for column in z])

    backgrounds, clouds, histograms = zip(*ordered_map(summarise, dataset.batches()), strict=True)
    hits = tables.variants()
    leads = loci if genome and loci is not None else hits
    if genome:
        hits, leads = (_placed(frame, genome) for frame in (hits, leads))
    return View(
        tables,
        group,
        genome,
        thin_background(np.concatenate(backgrounds, axis=1)),
        hits.sort(BEST_FIRST, maintain_order=True),
        leads.sort(BEST_FIRST, maintain_order=True),
        {
            pair: thin_cloud(np.concatenate([part[at] for part in clouds], axis=1), pair)
            for at, pair in enumerate(pairs)
        },
        np.sum(histograms, axis=0),
    )


def _reach(dataset: Dataset) -> Floats:
    """How far each study's z are drawn. In a GWAS a few huge ones would hide the rest."""
    if dataset.of_variants:
        return np.full(len(dataset.names), Z_LIMIT)
    return np.fmax.reduce(np.abs(dataset.gather(dataset.z_columns, np.float32)), axis=0, initial=1)


def _histogram(z: Floats) -> Ints:
    bins = (z[np.abs(z) < Z_LIMIT] + Z_LIMIT) / (DENSITY_EDGES[1] - DENSITY_EDGES[0])
    return np.bincount(bins.astype(np.int64), minlength=len(DENSITY_EDGES))[: len(DENSITY_EDGES) - 1]


def _placed(variants: pl.DataFrame, genome: GenomeAxis) -> pl.DataFrame:
    """A variant without a position gets no x."""
    known = variants["position"].to_numpy() > 0
    x = np.full(variants.height, np.nan)
    x[known] = genome.x(variants["chromosome"].to_numpy()[known], variants["position"].to_numpy()[known])
    return variants.with_columns(x=x)


def _genome(dataset: Dataset) -> GenomeAxis | None:
    if not dataset.has("position"):
        return None

    ends = ordered_map(lambda job: outermost(job[1].load(["chromosome", "position"])), dataset.batches())
    return GenomeAxis.covering(dataset.chromosomes, pl.concat(ends))
