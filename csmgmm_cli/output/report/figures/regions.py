"""The figures of --unit locus: the regions along the genome, and the best of them up close."""

from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from csmgmm_cli.output.locus_tables import LocusTables
from csmgmm_cli.output.report.figures.canvas import BLACK, BLUE, GREYS, ORANGE, dot_key, dots, new_figure, short
from csmgmm_cli.output.report.figures.genome import GenomeAxis, height, label_rows
from csmgmm_cli.output.report.figures.manhattan import finish, with_named_peaks

SHOWN_LOCI = 6
_ACROSS = 3


def _labelled(tables: LocusTables, regions: pl.DataFrame) -> pl.DataFrame:
    """A region goes by its own name, else by its nearest gene or its lead."""
    if tables.region_key:
        return regions.drop("nearest_gene", strict=False).with_columns(label=pl.col(tables.region_key))
    names = [name for name in ("nearest_gene", "lead_id") if name in regions.columns]
    return regions.with_columns(label=pl.coalesce(names))


def along_genome(tables: LocusTables, fdr: float) -> Figure:
    regions = _labelled(tables, tables.regions)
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
    """The best significant regions. A lone region is always drawn, as is the strongest if nothing else would be."""
    hits = tables.best_first()
    if hits.height or (tables.distinct().height and tables.regions.height > 1):
        return hits.head(SHOWN_LOCI)
    strength = pl.sum_horizontal(pl.col(f"z_{name}") ** 2 for name in tables.dataset.names)
    return tables.regions.sort(strength, descending=True, maintain_order=True).head(1)


def distinct_to_draw(tables: LocusTables) -> pl.DataFrame:
    return tables.distinct().head(SHOWN_LOCI if tables.regions.height > 1 else 0)


def regional(tables: LocusTables, regions: pl.DataFrame) -> Figure | None:
    """Each study's |z| against position, one above the other, for these regions."""
    if regions.is_empty():
        return None
    names = tables.dataset.names
    across = min(regions.height, _ACROSS)
    down = 1 + (regions.height - 1) // across
    figure = new_figure(0.4 + down * (0.75 + (0.95 if across > 1 else 1.5) * len(names)))
    cells = figure.add_gridspec(down, across)
    for at, region in enumerate(_labelled(tables, regions).iter_rows(named=True)):
        column = cells[at // across, at % across].subgridspec(len(names), 1).subplots(sharex=True, squeeze=False)[:, 0]
        _draw_region(list(column), tables, region)
        if at % across == 0:
            for axes, name in zip(column, names, strict=True):
                axes.set_ylabel(f"|z|\n{short(name, 13)}", fontsize=7)
    others = dot_key("Other variants", GREYS[0], size=3)
    if regions["significant"].any():
        lead = Line2D([], [], color=BLACK, linewidth=0.6, linestyle=":", label="Lead")
        keys = [dot_key("95% credible set", BLUE), others, lead]
    else:
        keys = [dot_key("A study's strongest", ORANGE), others]
    figure.legend(handles=keys, loc="outside lower center", ncols=3)
    return figure


def _draw_region(column: list[Axes], tables: LocusTables, region: dict[str, Any]) -> None:
    group, dataset = tables.groups[region["#group"]], tables.dataset
    result = tables.results[group]
    rows = np.flatnonzero(result.region == region["#region"])
    variants = dataset.take(group.in_dataset(rows)).with_columns(row=rows)
    placed = region["lead_position"] is not None
    if placed:
        variants = variants.filter(pl.col("position") > 0, chromosome=region["#code"])
    x = variants["position"].to_numpy() / 1e6 if placed else np.arange(1.0, variants.height + 1)
    sizes = np.abs(variants[dataset.z_columns].to_numpy())
    if region["significant"]:
        marked, colour = np.isin(variants["row"], result.credible_set(region["#region"])[0]), BLUE
        leads = x[variants["row"].to_numpy() == result.lead[region["#region"]]]
    else:  # each study's strongest variant is marked in every panel, to show whether it is the others' too
        marked, colour, leads = np.isin(np.arange(len(x)), sizes.argmax(axis=0)), ORANGE, x[:0]
    for axes, size in zip(column, sizes.T, strict=True):
        for lead in leads:
            axes.axvline(lead, color=BLACK, linewidth=0.4, linestyle=":", zorder=0)
        dots(axes, x, size, GREYS[0], 2.2)
        dots(axes, x[marked], size[marked], colour, 3.8)
        axes.set_ylim(bottom=0)
        axes.tick_params(labelsize=6.5)
    whose = "" if group.label is None else f", {short(group.label, 12)}"
    column[0].set_title(f"{short(region['label'], 20)}{whose}\n{_verdict(region)}", fontsize=7.5)
    label = f"Chromosome {short(region['chromosome'], 12)} (Mb)" if placed else "Variant, in the order of the input"
    column[-1].set_xlabel(label, fontsize=7)
    column[-1].xaxis.set_major_locator(MaxNLocator(3, prune="both"))
    column[-1].ticklabel_format(axis="x", useOffset=False)


def _verdict(region: dict[str, Any]) -> str:
    if region["lfdr"] is None:
        return "not tested"
    distinct = "" if region["significant"] else f", distinct {region['posterior_distinct']:.2g}"
    return f"lfdr {region['lfdr']:.2g}{distinct}"
