"""Regions up close: each study's |z| by position, and for two studies one against the other, as in LocusCompare."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from csmgmm_cli.base.arrays import Bools, Floats, Ints
from csmgmm_cli.base.parallel import slices
from csmgmm_cli.base.wording import short, short_names
from csmgmm_cli.output.locus_tables import LocusTables
from csmgmm_cli.output.report.figures.canvas import (
    BLACK,
    BLUE,
    GREEN,
    GREYS,
    ORANGE,
    SKY,
    VERMILION,
    dot_key,
    dots,
    new_figure,
)
from csmgmm_cli.output.report.figures.regions import labelled
from csmgmm_cli.sumstats.panel.reference import ReferencePanel

_BY_R2 = {0: "#27348B", 0.2: SKY, 0.4: GREEN, 0.6: ORANGE, 0.8: VERMILION}  # from this r², in the order of LocusZoom
_MARKS = {BLUE: "95% credible set", ORANGE: "A study's strongest"}


@dataclass(frozen=True)
class Plot:
    """One region's variants."""

    title: str
    axis: str
    x: Floats
    sizes: Floats  # (variants, K)
    marked: Bools
    colour: str  # of the marked variants
    lead: Floats  # its x, if the region has a credible set
    r2: Floats | None  # with the lead, if there is an LD panel; NaN where that lacks the variant


def regional(tables: LocusTables, regions: pl.DataFrame, reference: ReferencePanel | None) -> Figure | None:
    if regions.is_empty():
        return None
    plots = [plot_of(tables, region, reference)[0] for region in labelled(tables, regions).iter_rows(named=True)]
    studies = len(tables.dataset.names)
    across = min(len(plots), 2 if studies == 2 else 3)
    down = 1 + (len(plots) - 1) // across
    figure = new_figure(0.4 + down * (0.6 + (0.75 if across > 1 else 1.4) * studies))
    names = short_names(tables.dataset.names, 20 if across > 1 else 40)
    for cell, plot in zip(figure.subfigures(down, across, squeeze=False).flat, plots, strict=False):
        _draw(cell, plot, names)
    marks = {colour: label for colour, label in _MARKS.items() if any(each.colour == colour for each in plots)}
    if reference:
        keys = [*r2_keys(), *(_ring_key(label, colour) for colour, label in marks.items())]
    else:
        keys = [
            *(dot_key(label, colour) for colour, label in marks.items()),
            dot_key("Other variants", GREYS[0], size=3),
        ]
    if any(len(plot.lead) for plot in plots):
        keys.append(Line2D([], [], color=BLACK, linewidth=0.6, linestyle=":", label="Lead"))
    figure.legend(
        handles=keys, loc="outside lower center", ncols=len(keys), fontsize=6.5, columnspacing=0.8, handletextpad=0.1
    )
    return figure


def r2_keys() -> list[Line2D]:
    keys = [dot_key(f"r² ≥ {least:g}" if least else "r² < 0.2", colour) for least, colour in reversed(_BY_R2.items())]
    return [*keys, dot_key("Not in the panel", GREYS[1], size=3)]


def _ring_key(label: str, colour: str) -> Line2D:
    return Line2D([], [], marker="o", linestyle="none", label=label, **_ring(colour))


def _ring(colour: str) -> dict[str, Any]:
    return {
        "markersize": 5,
        "markerfacecolor": "none",
        "markeredgewidth": 0.6,
        "color": BLACK if colour == BLUE else colour,
    }


def plot_of(tables: LocusTables, region: dict[str, Any], reference: ReferencePanel | None) -> tuple[Plot, Ints]:
    """With the rows of the group that it shows."""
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
    rows, r2 = variants["row"].to_numpy(), None
    if reference:
        r2 = correlations(reference.of(group), rows, result.lead[[number]])[:, 0] ** 2
    return Plot(
        f"{short(region['label'], 24)}{whose}: {_verdict(region)}", axis, x, sizes, marked, colour, lead, r2
    ), rows


def correlations(reference: ReferencePanel, rows: Ints, leads: Ints) -> Floats:
    """(rows, leads); NaN where the panel lacks either."""
    has_lead, parts = reference.among(leads).has, []
    for part in slices(len(rows), 2_000):
        ld = reference.among(rows[part])
        parts.append(np.where(np.outer(ld.has, has_lead), np.column_stack(list(map(ld.with_row, leads))), np.nan))
    return np.concatenate(parts)


def _verdict(region: dict[str, Any]) -> str:
    if region["lfdr"] is None:
        return "not tested"
    distinct = "" if region["significant"] else f", distinct {region['posterior_distinct']:.2g}"
    return f"lfdr {region['lfdr']:.2g}{distinct}"


def _draw(cell: SubFigure, plot: Plot, names: list[str]) -> None:
    is_pair = len(names) == 2
    grid = cell.add_gridspec(len(names), 1 + is_pair, width_ratios=[1, 1.25] if is_pair else None)
    column = [cell.add_subplot(grid[study, -1]) for study in range(len(names))]
    for axes, size, name in zip(column, plot.sizes.T, names, strict=True):
        for lead in plot.lead:
            axes.axvline(lead, color=BLACK, linewidth=0.4, linestyle=":", zorder=0)
        points(axes, plot, plot.x, size)
        axes.set_title(f"|z| of {name}", loc="left", fontsize=6.5, pad=2)
        axes.xaxis.set_major_locator(MaxNLocator(3, prune="both"))
        axes.ticklabel_format(axis="x", useOffset=False)
        axes.tick_params(labelbottom=axes is column[-1])
    column[-1].set_xlabel(plot.axis, fontsize=6.5)
    if is_pair:
        against = cell.add_subplot(grid[:, 0])
        points(against, plot, *plot.sizes.T)
        against.set_xlim(left=0)
        against.set_xlabel(f"|z| of {names[0]}", fontsize=6.5)
        against.set_ylabel(f"|z| of {names[1]}", fontsize=6.5)
    cell.suptitle(plot.title, fontsize=7.5)


def points(axes: Axes, plot: Plot, x: Floats, y: Floats) -> None:
    if plot.r2 is None:
        dots(axes, x, y, GREYS[0], 2.2)
        dots(axes, x[plot.marked], y[plot.marked], plot.colour, 3.8)
    else:
        dots(axes, x[np.isnan(plot.r2)], y[np.isnan(plot.r2)], GREYS[1], 2.2)
        band = np.digitize(np.nan_to_num(plot.r2, nan=-1), list(_BY_R2))
        for at, colour in enumerate(_BY_R2.values(), 1):
            dots(axes, x[band == at], y[band == at], colour, 2 + 0.3 * at)
        axes.plot(x[plot.marked], y[plot.marked], "o", **_ring(plot.colour))
    axes.set_ylim(bottom=0)
    axes.tick_params(labelsize=6.5)
