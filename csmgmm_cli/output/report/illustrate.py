"""Draw a run's figures once, for --plots and --report."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING

import polars as pl

from csmgmm_cli.output.locus_tables import LocusTables
from csmgmm_cli.output.options import FIGURES, LOCUS_FIGURES, OutputOptions
from csmgmm_cli.output.record import Answer, RunRecord
from csmgmm_cli.output.report.figures.canvas import house_style, render
from csmgmm_cli.output.report.figures.conditioning import before_and_after
from csmgmm_cli.output.report.figures.forest import forest
from csmgmm_cli.output.report.figures.manhattan import manhattan
from csmgmm_cli.output.report.figures.mixture import density, mixture
from csmgmm_cli.output.report.figures.regional import regional
from csmgmm_cli.output.report.figures.regions import along_genome, best_to_draw, distinct_to_draw
from csmgmm_cli.output.report.figures.scatter import scatter
from csmgmm_cli.output.report.figures.view import build_view
from csmgmm_cli.output.report.locus_report import render_locus_report
from csmgmm_cli.output.report.page import SCREEN_DPI
from csmgmm_cli.output.report.variant_report import render_report
from csmgmm_cli.output.variant_tables import VariantTables
from csmgmm_cli.sumstats.panel.reference import ReferencePanel

if TYPE_CHECKING:  # `canvas` must be the first to import Matplotlib
    from matplotlib.figure import Figure

Drawing = Callable[[], "Figure | None"]


def illustrate_variants(
    tables: VariantTables, loci: pl.DataFrame | None, record: RunRecord, answer: Answer
) -> Iterator[tuple[str, bytes]]:
    """Each file's suffix and content."""
    view = build_view(tables, loci)
    drawings: list[Drawing] = [partial(draw, view) for draw in (manhattan, scatter, density, mixture)]
    drawings.append(partial(forest, view, answer.test == "mediation"))
    report = partial(render_report, record, answer, view)
    return files(dict(zip(FIGURES, drawings, strict=True)), record.options.output, report)


def illustrate_loci(
    tables: LocusTables, record: RunRecord, answer: Answer, panel: ReferencePanel | None, signals: pl.DataFrame | None
) -> Iterator[tuple[str, bytes]]:
    drawings: list[Drawing] = [
        partial(along_genome, tables, answer.fdr),
        partial(regional, tables, best_to_draw(tables), panel),
        partial(regional, tables, distinct_to_draw(tables), panel),
        partial(before_and_after, tables, panel),
    ]
    report = partial(render_locus_report, record, answer, tables, signals)
    return files(dict(zip(LOCUS_FIGURES, drawings, strict=True)), record.options.output, report)


def files(
    drawings: Mapping[str, Drawing], options: OutputOptions, report: Callable[[dict[str, bytes]], str]
) -> Iterator[tuple[str, bytes]]:
    images = {}
    for name, draw in drawings.items():
        with house_style():
            figure = draw()
            file = render(figure, options.plots) if figure and options.plots else None
            if figure and options.report:
                images[name] = render(figure, "png", SCREEN_DPI)
        if file:
            yield f".{name}.{options.plots}", file
    if options.report:
        yield ".html", report(images).encode()
