"""Draw a run's figures once, for --plots and --report."""

from collections.abc import Iterator

from csmgmm_cli.output.figures.canvas import house_style, render
from csmgmm_cli.output.figures.manhattan import manhattan
from csmgmm_cli.output.figures.mixture import density, mixture
from csmgmm_cli.output.figures.scatter import scatter
from csmgmm_cli.output.figures.view import build_view
from csmgmm_cli.output.options import FIGURES
from csmgmm_cli.output.record import Answer, RunRecord
from csmgmm_cli.output.report import SCREEN_DPI, render_report
from csmgmm_cli.output.results import ResultWriter


def illustrate(writer: ResultWriter, record: RunRecord, answer: Answer) -> Iterator[tuple[str, bytes]]:
    """Each file's suffix and content."""
    options, view, images = writer.options, build_view(writer), {}
    for name, draw in zip(FIGURES, (manhattan, scatter, density, mixture), strict=True):
        with house_style():
            figure = draw(view)
            file = render(figure, options.plots) if options.plots else None
            if options.report:
                images[name] = render(figure, "png", SCREEN_DPI)
        if file:
            yield f".{name}.{options.plots}", file
    if options.report:
        yield ".html", render_report(record, answer, view, images).encode()
