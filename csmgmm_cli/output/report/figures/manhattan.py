"""The Manhattan plot of a run."""

from typing import SupportsFloat

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import ConnectionPatch

from csmgmm_cli.base.arrays import Floats
from csmgmm_cli.base.wording import short
from csmgmm_cli.output.report.figures.canvas import BLACK, BLUE, GREYS, dots, new_figure
from csmgmm_cli.output.report.figures.genome import height
from csmgmm_cli.output.report.figures.view import View

HEIGHT_LABEL = "−log₁₀ lfdr"
NAMED = 10
_CHARACTER_INCHES = 0.066
_LABEL_GAP = 0.03  # of the axis's width


def manhattan(view: View) -> Figure | None:
    if not view.genome:
        return None
    hits, leads, has_lfdr = view.hits, view.leads, view.tables.has_lfdr
    if not has_lfdr:
        hits, leads = (rows.with_columns(lfdr="qvalue") for rows in (hits, leads))
    figure, above, axes = with_named_peaks(leads)
    x, y, shade = view.background
    for at, grey in enumerate(GREYS[::-1]):
        dots(axes, x[shade == at], y[shade == at], grey, 2.2, label=None if at else "Not significant (thinned)")
    heights, fdr = height(hits["lfdr"].to_numpy()), view.tables.fdr
    dots(axes, hits["x"].to_numpy(), heights, BLUE, 3, label=f"Significant at FDR {fdr:g} ({hits.height:,})")
    view.genome.label(axes)
    threshold = fdr if not has_lfdr else view.result.threshold if view.group.label is None else None
    finish(figure, above, axes, leads, max(heights.max(initial=0), y.max(initial=0)), threshold)
    axes.set_ylabel(HEIGHT_LABEL if has_lfdr else "−log₁₀ q-value")
    return figure


def _named(leads: pl.DataFrame) -> tuple[pl.DataFrame, list[str], float]:
    """The best leads from left to right, their names, and the inches that those need."""
    leads = leads.head(NAMED).sort("x")
    labels = leads["nearest_gene"].fill_null(leads["label"]) if "nearest_gene" in leads.columns else leads["label"]
    names = [short(name, 22) for name in labels]
    return leads, names, 0.2 + _CHARACTER_INCHES * max(map(len, names), default=0)


def with_named_peaks(leads: pl.DataFrame) -> tuple[Figure, Axes, Axes]:
    """A figure with a band for names above its axes. `leads` are best first, with `x`, `lfdr` and `label`."""
    band = _named(leads)[2]
    figure = new_figure(3.2 + band)
    figure.set_layout_engine("constrained", hspace=0, h_pad=0.02)
    above, axes = figure.subplots(2, height_ratios=[band, 2.5])
    return figure, above, axes


def finish(
    figure: Figure, above: Axes, axes: Axes, leads: pl.DataFrame, highest: SupportsFloat, threshold: float | None
) -> None:
    leads, names, band = _named(leads)
    if threshold is not None:
        line = float(height(np.array(threshold)))
        axes.axhline(line, color=BLACK, linewidth=0.6, linestyle="--", label="Threshold", zorder=1)
    top = 1.06 * max(float(highest), 1)
    axes.set(xlim=(-0.01, 1.01), ylim=(-0.01 * top, top), ylabel=HEIGHT_LABEL)
    peaks = leads["x"].to_numpy()
    for peak, summit in zip(peaks, height(leads["lfdr"].to_numpy()), strict=True):
        stem = ConnectionPatch((peak, summit), (peak, 0), axes.transData, above.transData, in_layout=False)
        stem.set(color=GREYS[0], linewidth=0.4, zorder=1)
        axes.add_artist(stem)
    above.set(xlim=axes.get_xlim(), ylim=(0, band))
    _name_peaks(above, peaks, names)
    figure.legend(loc="outside lower center", ncols=4, markerscale=2, columnspacing=1)


def _name_peaks(axes: Axes, x: Floats, names: list[str]) -> None:
    """Names stand in a band of their own, whose unit is an inch, pushed apart where their peaks are close."""
    places = x.copy()
    for at in range(1, len(places)):
        places[at] = max(places[at], places[at - 1] + _LABEL_GAP)
    for at in reversed(range(len(places))):
        places[at] = min(places[at], places[at + 1] - _LABEL_GAP if at + 1 < len(places) else 1)
    axes.set_axis_off()
    for peak, place, name in zip(x, places, names, strict=True):
        axes.plot([peak, place], [0, 0.13], color=GREYS[0], linewidth=0.4)
        axes.text(place, 0.15, name, rotation=90, ha="center", va="bottom", fontsize=6.5)
