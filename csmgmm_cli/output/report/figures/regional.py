"""Regions up close: each study's |z| by position, and for two studies one against the other, as in LocusCompare."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from csmgmm_cli.base.arrays import Floats
from csmgmm_cli.base.wording import short, short_names
from csmgmm_cli.output.closeups import Closeup, closeup_of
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
from csmgmm_cli.sumstats.annotations.genes import Genes
from csmgmm_cli.sumstats.panel.reference import ReferencePanel

_BY_R2 = {0: "#27348B", 0.2: SKY, 0.4: GREEN, 0.6: ORANGE, 0.8: VERMILION}  # from this r², in the order of LocusZoom
_MARKS = {BLUE: "95% credible set", ORANGE: "A study's strongest"}
_GENE_LINES, _CHARACTERS_ACROSS = 4, 33


@dataclass(frozen=True)
class Plot:
    title: str
    names: list[str]  # of the studies
    closeup: Closeup


def title_of(region: dict[str, Any], whose: str | None) -> str:
    """`region` is a row with a `label`, and `whose` its group or trait."""
    return f"{short(region['label'], 24)}{f', {short(whose, 24)}' if whose else ''}: {_verdict(region)}"


def plot_of(tables: LocusTables, region: dict[str, Any], closeup: Closeup) -> Plot:
    return Plot(title_of(region, tables.groups[region["#group"]].label), tables.dataset.names, closeup)


def regional(tables: LocusTables, regions: pl.DataFrame, reference: ReferencePanel | None) -> Figure | None:
    rows = labelled(tables, regions).iter_rows(named=True)
    return regional_plots([plot_of(tables, row, closeup_of(tables, row, reference)[0]) for row in rows], tables.genes)


def regional_plots(plots: list[Plot], genes: Genes | None) -> Figure | None:
    if not plots:
        return None
    studies, closeups = len(plots[0].names), [plot.closeup for plot in plots]
    across = min(len(plots), 2 if studies == 2 else 3)
    down = 1 + (len(plots) - 1) // across
    figure = new_figure(0.4 + down * (0.6 + (0.75 if across > 1 else 1.4) * (studies + bool(genes))))
    for cell, plot in zip(figure.subfigures(down, across, squeeze=False).flat, plots, strict=False):
        _draw(cell, plot.closeup, short_names(plot.names, 20 if across > 1 else 40), genes)
        cell.suptitle(plot.title, fontsize=7.5)
    marks = {colour: label for colour, label in _MARKS.items() if colour in map(_colour, closeups)}
    if closeups[0].r2 is not None:
        keys = [*r2_keys(), *(_ring_key(label, colour) for colour, label in marks.items())]
    else:
        keys = [
            *(dot_key(label, colour) for colour, label in marks.items()),
            dot_key("Other variants", GREYS[0], size=3),
        ]
    if BLUE in marks:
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


def _colour(closeup: Closeup) -> str:
    """Of the marked variants."""
    return BLUE if closeup.is_lead.any() else ORANGE


def _verdict(region: dict[str, Any]) -> str:
    if region["lfdr"] is None:
        return "not tested"
    distinct = "" if region["significant"] else f", distinct {region['posterior_distinct']:.2g}"
    return f"lfdr {region['lfdr']:.2g}{distinct}"


def _draw(cell: SubFigure, plot: Closeup, names: list[str], genes: Genes | None) -> None:
    is_pair, has_track = len(names) == 2, bool(genes and plot.chromosome)
    grid = cell.add_gridspec(len(names) + has_track, 1 + is_pair, width_ratios=[1, 1.25] if is_pair else None)
    column = [cell.add_subplot(grid[row, -1]) for row in range(grid.nrows)]
    for axes, size, name in zip(column, plot.sizes.T, names, strict=False):
        for lead in plot.x[plot.is_lead]:
            axes.axvline(lead, color=BLACK, linewidth=0.4, linestyle=":", zorder=0)
        points(axes, plot, plot.x, size)
        axes.set_title(f"|z| of {name}", loc="left", fontsize=6.5, pad=2)
    if genes and has_track:
        _draw_genes(column[-1], plot, genes, *column[0].get_xlim())
    for axes in column:
        axes.xaxis.set_major_locator(MaxNLocator(3, prune="both"))
        axes.ticklabel_format(axis="x", useOffset=False)
        axes.tick_params(labelbottom=axes is column[-1], labelsize=6.5)
    column[-1].set_xlabel(plot.axis, fontsize=6.5)
    if is_pair:
        against = cell.add_subplot(grid[:, 0])
        points(against, plot, *plot.sizes.T)
        against.set_xlim(left=0)
        against.set_xlabel(f"|z| of {names[0]}", fontsize=6.5)
        against.set_ylabel(f"|z| of {names[1]}", fontsize=6.5)


def _draw_genes(axes: Axes, plot: Closeup, genes: Genes, left: float, right: float) -> None:
    """Those nearest to the peak are placed first, and those for which no line has room are counted."""
    peak = plot.x[plot.sizes.sum(axis=1).argmax()]
    lines: list[list[tuple[float, float]]] = [[] for _ in range(_GENE_LINES)]
    within = genes.between(str(plot.chromosome), left * 1e6, right * 1e6)
    spans = [
        (max(start / 1e6, left), min(end / 1e6, right), name)
        for start, end, name in within["start", "end", "name"].rows()
    ]
    for start, end, name in sorted(spans, key=lambda gene: max(gene[0] - peak, peak - gene[1])):
        text = short(name, 16)
        half = (len(text) + 1) / _CHARACTERS_ACROSS * (right - left) / 2
        middle = min(max((start + end) / 2, left + half), right - half)
        first, last = min(start, middle - half), max(end, middle + half)
        for number, taken in enumerate(lines):
            if all(last < begins or first > ends for begins, ends in taken):
                taken.append((first, last))
                axes.plot([start, end], [-number, -number], color=_BY_R2[0], linewidth=1.2)
                axes.text(middle, 0.15 - number, text, fontsize=5, ha="center", va="bottom", style="italic")
                break
    omitted = len(spans) - sum(map(len, lines))
    axes.set_title(f"Genes ({omitted:,} more not shown)" if omitted else "Genes", loc="left", fontsize=6.5, pad=2)
    axes.set(xlim=(left, right), ylim=(0.6 - _GENE_LINES, 1), yticks=[])
    axes.spines["left"].set_visible(False)


def points(axes: Axes, plot: Closeup, x: Floats, y: Floats) -> None:
    if plot.r2 is None:
        dots(axes, x, y, GREYS[0], 2.2)
        dots(axes, x[plot.marked], y[plot.marked], _colour(plot), 3.8)
    else:
        dots(axes, x[np.isnan(plot.r2)], y[np.isnan(plot.r2)], GREYS[1], 2.2)
        band = np.digitize(np.nan_to_num(plot.r2, nan=-1), list(_BY_R2))
        for at, colour in enumerate(_BY_R2.values(), 1):
            dots(axes, x[band == at], y[band == at], colour, 2 + 0.3 * at)
        axes.plot(x[plot.marked], y[plot.marked], "o", **_ring(_colour(plot)))
    axes.set_ylim(bottom=0)
    axes.tick_params(labelsize=6.5)
