"""Progress, warnings and the summary, all on standard error."""

import sys
import threading
from contextlib import suppress
from typing import TYPE_CHECKING

from csmgmm_cli.base.problems import Caveat
from csmgmm_cli.base.wording import counted, printable
from csmgmm_cli.output.record import RunRecord

if TYPE_CHECKING:
    from rich.progress import Progress

_MOST_MIXTURE_ROWS = 16


def _on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def tell(message: str, label: str = "", style: str = "") -> None:
    """One line, never wrapped and never read as markup."""
    if _on_terminal():
        from rich.console import Console
        from rich.text import Text

        Console(stderr=True).print(Text.assemble((label, style), printable(message)), soft_wrap=True)
    elif sys.stderr is not None:
        with suppress(OSError):  # a lost message must not fail a finished run
            print(label + printable(message), file=sys.stderr, flush=True)


class Terminal:
    def __init__(self, quiet: bool) -> None:
        self.quiet = quiet
        self._progress: Progress | None = None
        self._lock = threading.Lock()

    def stage(self, description: str, share: float | None = None, detail: str = "") -> None:
        if self.quiet or not _on_terminal():
            return
        with self._lock:
            self._show(description, share, detail)

    def _show(self, description: str, share: float | None, detail: str) -> None:
        if self._progress is None:
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

            columns = (
                TextColumn("{task.description}", markup=False),
                BarColumn(),
                TextColumn("{task.fields[detail]}", markup=False),
                TimeElapsedColumn(),
            )
            self._progress = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
            self._progress.start()
        done, total = int(1000 * (share or 0)), None if share is None else 1001  # Rich stops the clock at the total
        for task in self._progress.tasks:
            if task.description == description:
                self._progress.update(task.id, completed=done, total=total, detail=detail)
                return
            self._progress.remove_task(task.id)
        self._progress.add_task(description, completed=done, total=total, detail=detail)

    def close(self) -> None:
        if self._progress:
            self._progress.stop()
            self._progress = None

    def warn(self, caveat: Caveat) -> None:
        self.close()
        tell(caveat.message, f"Warning [{caveat.code}]: ", "bold yellow")

    def say(self, message: str) -> None:
        if not self.quiet:
            self.close()
            tell(message)

    def summarise(self, record: RunRecord) -> None:
        if self.quiet or record.rows is None:
            return
        from csmgmm_cli.output import summary  # imports NumPy

        for source in record.inputs:
            dropped = ", ".join(f"{count:,} {reason}" for reason, count in source.tally.by_reason.items())
            self.say(
                f"{source.path}: {counted(source.tally.read, 'row')}" + (f"; dropped {dropped}" if dropped else "")
            )
            self.say(f"  {summary.how_it_was_read(source)}")
            for finding in source.findings:
                self.say(f"  Note: {finding}")
        if record.answer and len(record.answer.fits) == len(record.answer.results) == 1:
            fit = record.answer.fits[0]
            self.say(f"Fit: {summary.fit_line(fit)}")
            if _on_terminal():
                _print_mixture(*summary.mixture_rows(fit, record.studies))
        elif record.answer and not record.answer.fits:
            self.say(f"Test: {summary.adafilter_line(record.answer)}")
        for note in record.notes:
            self.say(f"Note: {note}")
        for line in summary.detail_lines(record):
            self.say(line)
        tell("", summary.headline(record), "bold")


def _print_mixture(headings: list[str], rows: list[list[str]]) -> None:
    from rich.console import Console
    from rich.table import Table

    if len(rows) <= _MOST_MIXTURE_ROWS:
        table = Table(*headings, box=None, padding=(0, 0, 0, 2))
        for row in rows:
            table.add_row(*row)
        Console(stderr=True, markup=False).print(table)
