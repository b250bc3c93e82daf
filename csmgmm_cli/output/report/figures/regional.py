"""Regions up close: each study's |z| by position, and for two studies one against the other, as in LocusCompare."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from csmgmm_cli.base.arrays import Bools, Floats
from csmgmm_cli.base.wording import short, short_names
from csmgmm_cli.output.locus_tables import LocusTables
from csmgmm_cli.output.report.figures.canvas import BLACK, BLUE, GREYS, ORANGE, dot_key, dots, new_figure
from csmgmm_cli.output.report.figures.regions import labelled

_MARKS = {BLUE: "95% credible set", ORANGE: "A study's strongest"}


@dataclass(frozen=True)
class Panel:
    """One region's variants."""

    title: str
    axis: str
    x: Floats
    sizes: Floats  # (variants, K)
    marked: Bools
    colour: str  # of the marked variants
    lead: Floats  # its x, if the region has a credible set


def regional(tables: LocusTables, regions: pl.DataFrame) -> Figure | None:
    if regions.is_empty():
        return None
    panels = [_panel(tables, region) for region in labelled(tables, regions).iter_rows(named=True)]
    studies = len(tables.dataset.names)
    across = min(len(panels), 2 if studies == 2 else 3)
    down = 1 + (len(panels) - 1) // across
    figure = new_figure(0.4 + down * (0.6 + (0.75 if across > 1 else 1.4) * studies))
    names = short_names(tables.dataset.names, 20 if across > 1 else 40)
    for cell, panel in zip(figure.subfigures(down, across, squeeze=False).flat, panels, strict=False):
        _draw(cell, panel, names)
    keys = [dot_key(label, colour) for colour, label in _MARKS.items() if any(each.colour == colour for each in panels)]
    keys.append(dot_key("Other variants", GREYS[0], size=3))
    if any(len(panel.lead) for panel in panels):
        keys.append(Line2D([], [], color=BLACK, linewidth=0.6, linestyle=":", label="Lead"))
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys))
    return figure


def _panel(tables: LocusTables, region: dict[str, Any]) -> Panel:
    group, dataset, number = tables.groups[region["#group"]], tables.dataset, region["#region"]
    result = tables.results[group]
    rows = np.flatnonzero(result.region == number)
    variants = dataset.take(group.in_dataset(rows)).with_columns(row=rows)
    placed = region["lead_position"] is not None
    if placed:
        variants = variants.filter(pl.col("position") > 0, chromosome=region["#code"])
    x = variants["position"].to_numpy() / 1e6 if placed else np.arange(1.0, variants.height + 1)
    sizes = np.abs(dataset.statistics_in(variants))
    if result.has_set[number]:
        marked, colour = np.isin(variants["row"], result.credible_set(number)[0]), BLUE
        lead = x[variants["row"].to_numpy() == result.lead[number]]
    else:  # each study's strongest variant is marked in every panel, to show whether it is the others' too
        marked, colour, lead = np.isin(np.arange(len(x)), sizes.argmax(axis=0)), ORANGE, x[:0]
    whose = "" if group.label is None else f", {short(group.label, 12)}"
    axis = f"Chromosome {short(region['chromosome'], 12)} (Mb)" if placed else "Variant, in the order of the input"
    return Panel(f"{short(region['label'], 24)}{whose}: {_verdict(region)}", axis, x, sizes, marked, colour, lead)


def _verdict(region: dict[str, Any]) -> str:
    if region["lfdr"] is None:
        return "not tested"
    distinct = "" if region["significant"] else f", distinct {region['posterior_distinct']:.2g}"
    return f"lfdr {region['lfdr']:.2g}{distinct}"


def _draw(cell: SubFigure, panel: Panel, names: list[str]) -> None:
    is_pair = len(names) == 2
    grid = cell.add_gridspec(len(names), 1 + is_pair, width_ratios=[1, 1.25] if is_pair else None)
    column = [cell.add_subplot(grid[study, -1]) for study in range(len(names))]
    for axes, size, name in zip(column, panel.sizes.T, names, strict=True):
        for lead in panel.lead:
            axes.axvline(lead, color=BLACK, linewidth=0.4, linestyle=":", zorder=0)
        _points(axes, panel, panel.x, size)
        axes.set_title(f"|z| of {name}", loc="left", fontsize=6.5, pad=2)
        axes.xaxis.set_major_locator(MaxNLocator(3, prune="both"))
        axes.ticklabel_format(axis="x", useOffset=False)
        axes.tick_params(labelbottom=axes is column[-1])
    column[-1].set_xlabel(panel.axis, fontsize=6.5)
    if is_pair:
        against = cell.add_subplot(grid[:, 0])
        _points(against, panel, *panel.sizes.T)
        against.set_xlim(left=0)
        against.set_xlabel(f"|z| of {names[0]}", fontsize=6.5)
        against.set_ylabel(f"|z| of {names[1]}", fontsize=6.5)
    cell.suptitle(panel.title, fontsize=7.5)


def _points(axes: Axes, panel: Panel, x: Floats, y: Floats) -> None:
    dots(axes, x, y, GREYS[0], 2.2)
    dots(axes, x[panel.marked], y[panel.marked], panel.colour, 3.8)
    axes.set_ylim(bottom=0)
    axes.tick_params(labelsize=6.5)
