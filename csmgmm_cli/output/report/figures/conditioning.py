"""With an LD panel: the best signals that were conditioned on others, before and after."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from csmgmm_cli.base.arrays import Ints
from csmgmm_cli.base.wording import short_names
from csmgmm_cli.output.closeups import closeup_of
from csmgmm_cli.output.locus_tables import LocusTables
from csmgmm_cli.output.report.figures.canvas import BLACK, new_figure
from csmgmm_cli.output.report.figures.regional import points, r2_keys, title_of
from csmgmm_cli.output.report.figures.regions import labelled
from csmgmm_cli.sumstats.panel.reference import ReferencePanel

_SHOWN = 3


def before_and_after(tables: LocusTables, reference: ReferencePanel | None) -> Figure | None:
    """Signals that lie behind a stronger one come first, as they show what the panel did."""
    if not reference:
        return None
    regions = labelled(tables, tables.best_first() if tables.regions.height > 1 else tables.regions).rows(named=True)
    conditioned = [region for region in regions if any(map(len, _given(tables, region)))]
    shown = sorted(conditioned, key=lambda region: not _is_behind_another(tables, region))[:_SHOWN]
    if not shown:
        return None
    figure = new_figure(0.4 + len(shown) * (0.55 + 0.85 * len(tables.dataset.names)))
    for cell, region in zip(figure.subfigures(len(shown), squeeze=False).flat, shown, strict=True):
        _draw(cell, tables, region, reference)
    figure.legend(handles=r2_keys(), loc="outside lower center", ncols=6, fontsize=6.5)
    return figure


def _given(tables: LocusTables, region: dict[str, Any]) -> list[Ints]:
    """For each study, the rows that the region's best signal was conditioned on."""
    signals = tables.results[tables.groups[region["#group"]]].signals
    assert signals
    return signals.given[np.flatnonzero(signals.is_best)[region["#region"]]]


def _is_behind_another(tables: LocusTables, region: dict[str, Any]) -> bool:
    signals = tables.results[tables.groups[region["#group"]]].signals
    return bool(signals and signals.numbers[signals.is_best][region["#region"]] > 1)


def _draw(cell: SubFigure, tables: LocusTables, region: dict[str, Any], reference: ReferencePanel) -> None:
    group, dataset = tables.groups[region["#group"]], tables.dataset
    signals = tables.results[group].signals
    assert signals
    plot, rows = closeup_of(tables, region, reference)
    grid = cell.subplots(len(dataset.names), 2, sharex=True, squeeze=False)
    for study, (name, given) in enumerate(zip(short_names(dataset.names, 30), _given(tables, region), strict=True)):
        before, after = grid[study]
        points(before, plot, plot.x, plot.sizes[:, study])
        is_given = np.isin(rows, given)
        before.plot(plot.x[is_given], plot.sizes[is_given, study], "x", color=BLACK, markersize=5, markeredgewidth=0.8)
        points(after, plot, plot.x, np.abs(signals.conditioned(region["#region"], study, rows, given)))
        before.set_title(f"|z| of {name}", loc="left", fontsize=6.5, pad=2)
        after.set_title(f"given {len(given)} other lead{'s' * (len(given) != 1)}", loc="left", fontsize=6.5, pad=2)
    for axes in grid[-1]:
        axes.set_xlabel(plot.axis, fontsize=6.5)
        axes.xaxis.set_major_locator(MaxNLocator(4, prune="both"))
        axes.ticklabel_format(axis="x", useOffset=False)
    cell.suptitle(title_of(region, group.label), fontsize=7.5)
