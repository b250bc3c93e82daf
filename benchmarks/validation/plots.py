"""The study's figures."""

from pathlib import Path

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.validation.trial import SCALED, SCALED_ADAFILTER, Q
from csmgmm_cli.output.report.figures import canvas

_STYLES = {
    "csmgmm": (canvas.BLUE, "o"),
    "adaptive": (canvas.VERMILION, "s"),
    SCALED: (canvas.BLUE, "<"),
    "adafilter": ("#7B3294", "X"),
    SCALED_ADAFILTER: ("#7B3294", ">"),
    "oracle": (canvas.BLACK, "*"),
    "HDMT": (canvas.GREEN, "^"),
    "DACT": (canvas.ORANGE, "v"),
    "PLACO+": (canvas.PURPLE, "P"),
    "df7": (canvas.SKY, "D"),
    "df50": ("#666666", "x"),
    "kernel": ("#AAAAAA", "+"),
}
_MEASURES = {"fdr": "FDR", "power": "Power", "incongruous": "Incongruous rows"}
_SETTINGS = {
    "1A": "Mediation, none shared",
    "1B": "Mediation, none shared",
    "1C": "Mediation",
    "1D": "Mediation",
    "3A": "Three studies",
    "3B": "Three studies",
    "3C": "Correlated, ρ = 0.1",
    "3D": "Replication",
}
_FIGURES = {
    "figure1": [(panel, "fdr") for panel in ("1A", "1B", "1C", "1D")],
    "figure2": [(panel, measure) for measure in ("power", "incongruous") for panel in ("1C", "1D")],
    "figure3": [(panel, measure) for measure in ("fdr", "power") for panel in ("3A", "3B", "3C", "3D")],
}


def draw_all(summary: pl.DataFrame, folder: Path) -> None:
    with canvas.house_style():
        figures = {name: _curves(summary, panels) for name, panels in _FIGURES.items()}
        figures["scenarios"] = _scenarios(summary.filter(~pl.col("panel").is_in([*_SETTINGS, "omics"])))
        for name, figure in figures.items():
            keys = {
                label: key for axes in figure.axes for key, label in zip(*axes.get_legend_handles_labels(), strict=True)
            }
            labels = [method for method in _STYLES if method in keys]
            figure.legend(
                [keys[label] for label in labels], labels, loc="outside lower center", ncols=6, columnspacing=1
            )
            (folder / f"{name}.png").write_bytes(canvas.render(figure, "png", 130))


def _curves(summary: pl.DataFrame, panels: list[tuple[str, str]]) -> Figure:
    figure, every = canvas.panels(len(panels), 2.3, across=4)
    for at, (axes, (panel, measure)) in enumerate(zip(every, panels, strict=True)):
        for method, (colour, marker) in _STYLES.items():
            points = summary.filter(panel=panel, method=method).drop_nulls(measure)
            if points.height:
                x, error = points["name"].cast(float), points[f"{measure}_se"].fill_null(0)
                axes.errorbar(
                    x, points[measure], error, color=colour, marker=marker, markersize=3.5, linewidth=0.9, label=method
                )
        if measure == "fdr":
            axes.axhline(Q, color=canvas.BLACK, linewidth=0.5, linestyle=":")
        axis = "τ₁" if panel in ("1B", "1D", "3B") else "Smallest coefficient"
        names = summary.filter(panel=panel)["name"].unique(maintain_order=True)
        axes.set(xlabel=axis, ylabel=_MEASURES[measure], xticks=names.cast(float), xticklabels=names)
        axes.set_title(f"{'ABCD'[at % 4]}  {_SETTINGS[panel]}", loc="left")
    return figure


def _scenarios(summary: pl.DataFrame) -> Figure:
    names = summary["name"].unique(maintain_order=True).to_list()
    figure = canvas.new_figure(1 + 0.25 * len(names))
    every: list[Axes] = list(figure.subplots(1, 2, sharey=True))
    for axes, measure in zip(every, ("fdr", "power"), strict=True):
        for at, (method, (colour, marker)) in enumerate(_STYLES.items()):
            points = summary.filter(method=method).drop_nulls(measure)
            y = np.array([names.index(name) for name in points["name"]]) + (at - 5.5) * 0.06
            error = points[f"{measure}_se"].fill_null(0)
            axes.errorbar(
                points[measure], y, xerr=error, fmt=marker, color=colour, markersize=3.5, linewidth=0.7, label=method
            )
        for row in range(0, len(names), 2):
            axes.axhspan(row - 0.5, row + 0.5, color="#F2F2F2", zorder=0)
        axes.set(xlabel=_MEASURES[measure], ylim=(len(names) - 0.5, -0.5), xlim=(-0.03, 1.03))
    every[0].axvline(Q, color=canvas.BLACK, linewidth=0.5, linestyle=":")
    every[0].set_yticks(range(len(names)), names)
    return figure
