"""The best hits' effects with their 95% limits, for CpGs, genes and the like."""

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from csmgmm_cli.base.wording import short, short_names
from csmgmm_cli.output.indirect_effect import Estimate, effect_of, indirect_effect
from csmgmm_cli.output.report.figures.canvas import BLACK, BLUE, VERMILION, new_figure
from csmgmm_cli.output.report.figures.view import View
from csmgmm_cli.sumstats.table.dataset import Dataset

MOST_HITS, MOST_STUDIES = 20, 6
PRODUCT_NAME = "α × β"


def named_estimates(dataset: Dataset, is_mediation: bool) -> dict[str, Estimate]:
    """Those that the files have. A slope that is not the mediator's effect is not called β."""
    if dataset.of_variants:
        return {}
    names = [f"effect in {name}" for name in short_names(dataset.names, 16)][:MOST_STUDIES]
    if is_mediation:
        names = ["α", names[1] if dataset.responses[1] else "β"]
        if [name.lower() for name in dataset.names] in (["beta", "alpha"], ["b", "a"]):
            names = ["β", "α"]
    estimates = {name: effect_of(dataset, study) for study, name in enumerate(names)}
    estimates[PRODUCT_NAME] = indirect_effect(dataset) if is_mediation else None
    return {name: estimate for name, estimate in estimates.items() if estimate}


def forest(view: View, is_mediation: bool) -> Figure | None:
    dataset, hits = view.tables.dataset, view.hits.head(MOST_HITS)
    estimates = named_estimates(dataset, is_mediation)
    if hits.is_empty() or not estimates:
        return None
    meanings = {"α": "exposure on mediator", "β": "mediator on outcome", PRODUCT_NAME: "indirect effect"}
    figure = new_figure(0.9 + 0.19 * hits.height)
    every = figure.subplots(1, len(estimates), sharey=True, squeeze=False)[0]
    for axes, (name, estimate) in zip(every, estimates.items(), strict=True):
        _draw(axes, hits, estimate, VERMILION if name == PRODUCT_NAME else BLUE)
        axes.set_title(f"{name}\n{meanings[name]}" if name in meanings else name.replace(" in ", " in\n", 1))
    labels = [short(label, 30) for label in hits["label"]]
    if dataset.group_column:
        labels = [f"{label} ({short(group, 14)})" for label, group in zip(labels, hits["group"], strict=True)]
    every[0].set_yticks(range(hits.height), labels)
    every[0].set_ylim(hits.height - 0.4, -0.6)
    return figure


def _draw(axes: Axes, hits: pl.DataFrame, estimate: Estimate, colour: str) -> None:
    value, *limits = (hits.select(each).to_series().to_numpy() for each in (estimate.value, *estimate.limits()))
    y = np.arange(hits.height)
    for row in y[::2]:
        axes.axhspan(row - 0.5, row + 0.5, color="#F2F2F2", linewidth=0, zorder=0)
    axes.axvline(0, color=BLACK, linewidth=0.6)
    if limits:
        axes.hlines(y, limits[0], limits[1], color=colour, linewidth=1)
    axes.plot(value, y, "s", color=colour, markersize=3)
    axes.xaxis.set_major_locator(MaxNLocator(3))
    axes.tick_params(left=False, labelsize=7)
    axes.spines["left"].set_visible(False)
