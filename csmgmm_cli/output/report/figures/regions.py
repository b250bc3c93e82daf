"""The regions of --unit locus along the genome, and which of them to draw up close."""

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from csmgmm_cli.output.closeups import SHOWN_LOCI
from csmgmm_cli.output.locus_tables import LocusTables
from csmgmm_cli.output.report.figures.canvas import BLUE, GREYS, ORANGE, dots
from csmgmm_cli.output.report.figures.genome import GenomeAxis, height, label_rows
from csmgmm_cli.output.report.figures.manhattan import finish, with_named_peaks

_SHOWN_CANDIDATES = 2


def labelled(tables: LocusTables, regions: pl.DataFrame) -> pl.DataFrame:
    """A region goes by its own name, else by its nearest gene or its lead."""
    if tables.region_key:
        names = [name for name in ("gene_symbol", tables.region_key) if name in regions.columns]
        return regions.drop("nearest_gene", strict=False).with_columns(label=pl.coalesce(names))
    names = [name for name in ("nearest_gene", "lead_id") if name in regions.columns]
    return regions.with_columns(label=pl.coalesce(names))


def along_genome(tables: LocusTables, fdr: float) -> Figure:
    regions = labelled(tables, tables.regions)
    placed = regions.drop_nulls("lead_position")
    ends = pl.concat(placed.select(chromosome="#code", position=end) for end in ("start", "end"))
    if genome := GenomeAxis.covering(tables.dataset.chromosomes, ends):
        regions = placed.with_columns(x=genome.x(placed["#code"].to_numpy(), placed["lead_position"].to_numpy()))
    else:
        regions = regions.with_columns(x=np.arange(1, regions.height + 1) / regions.height)
    hits = regions.filter("significant").sort("lfdr", maintain_order=True)
    others = regions.filter(~pl.col("significant")).drop_nulls("lfdr")
    distinct = pl.col("posterior_distinct") > 0.5
    figure, above, axes = with_named_peaks(hits)
    for members, colour, marker, label in (
        (others.filter(~distinct), GREYS[0], "o", "Other regions"),
        (others.filter(distinct), ORANGE, "s", "Distinct variants"),
        (hits, BLUE, "o", f"One variant, FDR {fdr:g}"),
    ):
        x, y = members["x"].to_numpy(), height(members["lfdr"].to_numpy())
        dots(axes, x, y, colour, 3.2, marker, label=f"{label} ({members.height:,})")
    if genome:
        genome.label(axes)
    else:
        label_rows(axes, regions.height, "Row of the result table (there are no positions)")
    threshold = tables.results[tables.groups[0]].threshold if len(tables.groups) == 1 else None
    finish(figure, above, axes, hits, height(regions["lfdr"].drop_nulls().to_numpy()).max(initial=0), threshold)
    return figure


def best_to_draw(tables: LocusTables) -> pl.DataFrame:
    """The best significant regions. Without any, the best candidates; and a lone region always."""
    hits = tables.best_first()
    if hits.height or tables.regions.height == 1:
        return hits.head(SHOWN_LOCI) if hits.height else tables.regions
    return tables.best_candidates().head(_SHOWN_CANDIDATES)


def distinct_to_draw(tables: LocusTables) -> pl.DataFrame:
    return tables.distinct().head(SHOWN_LOCI if tables.regions.height > 1 else 0)
