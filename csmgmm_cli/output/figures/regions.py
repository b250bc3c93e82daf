"""The figures of --unit locus: the regions along the genome, and the best of them up close."""

import numpy as np
import polars as pl
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from csmgmm_cli.output.figures.canvas import BLACK, BLUE, GREYS, ORANGE, dots, new_figure, short
from csmgmm_cli.output.figures.genome import GenomeAxis, height, label_rows
from csmgmm_cli.output.figures.manhattan import finish, with_named_peaks
from csmgmm_cli.output.locus_results import LocusTables

SHOWN_LOCI = 6
_ACROSS = 3


def _labelled(tables: LocusTables) -> pl.DataFrame:
    """A region goes by its own name, else by its nearest gene or its lead."""
    regions = tables.regions
    if tables.region_key:
        return regions.drop("nearest_gene", strict=False).with_columns(label=pl.col(tables.region_key))
    return regions.with_columns(
        label=pl.coalesce(name for name in ("nearest_gene", "lead_id") if name in regions.columns)
    )


def along_genome(tables: LocusTables, fdr: float) -> Figure:
    regions = _labelled(tables)
    placed = regions.drop_nulls("lead_position")
    ends = pl.concat(placed.select(chromosome="#code", position=end) for end in ("start", "end"))
    if genome := GenomeAxis.covering(tables.dataset.chromosomes, ends):
        regions = placed.with_columns(x=genome.x(placed["#code"].to_numpy(), placed["lead_position"].to_numpy()))
    else:
        regions = regions.with_columns(x=np.arange(1, regions.height + 1) / regions.height)
    hits, others = (
        regions.filter("significant").sort("lfdr", maintain_order=True),
        regions.filter(~pl.col("significant")),
    )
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
    threshold = tables.scored[0].group.threshold if len(tables.scored) == 1 else None
    finish(figure, above, axes, hits, height(regions["lfdr"].to_numpy()).max(), threshold)
    return figure


def regional(tables: LocusTables) -> Figure | None:
    """Each study's |z| against position, one above the other, for the best significant regions."""
    best = _labelled(tables).filter("significant").drop_nulls("lead_position").sort("lfdr", maintain_order=True)
    if best.is_empty():
        return None
    best, names = best.head(SHOWN_LOCI), tables.dataset.names
    across = min(best.height, _ACROSS)
    down = 1 + (best.height - 1) // across
    figure = new_figure(0.4 + down * (0.75 + 0.95 * len(names)))
    cells = figure.add_gridspec(down, across)
    for at, region in enumerate(best.iter_rows(named=True)):
        scored = tables.scored[region["#member"]]
        z, position = scored.task.z, scored.task.position
        assert position is not None
        rows = np.flatnonzero(scored.result.region == region["#region"])
        rows, credible = rows[position[rows] > 0], scored.result.credible_set(region["#region"])[0]
        column = cells[at // across, at % across].subgridspec(len(names), 1).subplots(sharex=True, squeeze=False)[:, 0]
        for study, axes in enumerate(column):
            axes.axvline(region["lead_position"] / 1e6, color=BLACK, linewidth=0.4, linestyle=":", zorder=0)
            for members, colour, size in ((rows, GREYS[0], 2.2), (credible[position[credible] > 0], BLUE, 3.8)):
                dots(axes, position[members] / 1e6, np.abs(z[members, study]), colour, size)
            axes.set_ylim(bottom=0)
            axes.tick_params(labelsize=6.5)
            axes.set_ylabel(f"|z|\n{short(names[study], 13)}" if at % across == 0 else "", fontsize=7)
        group = "" if scored.group.label is None else f", {short(scored.group.label, 12)}"
        column[0].set_title(f"{short(region['label'], 20)}{group}\nlfdr {region['lfdr']:.2g}", fontsize=7.5)
        column[-1].set_xlabel(f"Chromosome {short(region['chromosome'], 12)} (Mb)", fontsize=7)
        column[-1].xaxis.set_major_locator(MaxNLocator(3, prune="both"))
        column[-1].ticklabel_format(axis="x", useOffset=False)
    keys = [
        Line2D([], [], color=BLUE, marker="o", markersize=4, linestyle="none", label="95% credible set"),
        Line2D([], [], color=GREYS[0], marker="o", markersize=3, linestyle="none", label="Other variants"),
        Line2D([], [], color=BLACK, linewidth=0.6, linestyle=":", label="Lead"),
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=3)
    return figure
