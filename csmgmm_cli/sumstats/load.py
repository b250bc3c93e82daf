"""Open the inputs and decide how to read them."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path

from csmgmm_cli.base.problems import InputError, NothingToTest, UsageError
from csmgmm_cli.sumstats.columns.formats import is_known_column
from csmgmm_cli.sumstats.columns.roles import Columns
from csmgmm_cli.sumstats.join.held import Held
from csmgmm_cli.sumstats.join.joiner import Joiner
from csmgmm_cli.sumstats.join.single_table import SingleTableReader
from csmgmm_cli.sumstats.options import ReadOptions
from csmgmm_cli.sumstats.panel.places import PanelPlaces
from csmgmm_cli.sumstats.parts import files_of
from csmgmm_cli.sumstats.reading.header import fold
from csmgmm_cli.sumstats.reading.opening import Input

Reader = Joiner | SingleTableReader


@contextmanager
def open_reader(options: ReadOptions, single_table: bool) -> Iterator[Reader]:
    """Checks every header and first block. The reader's `names` are then known, and `run` reads the rest."""
    with open_tables(options) as tables:
        look_up = _places_of_the_panel(options)
        yield SingleTableReader(tables[0], options, look_up) if single_table else Joiner(tables, options, look_up)


class ScanOpener:
    """Opens each comparison of a scan. The studies at the places `fixed` are read once for each way of joining them."""

    def __init__(self, options: ReadOptions, fixed: list[int]) -> None:
        self._fixed, self._look_up = fixed, _places_of_the_panel(options)
        self._held: list[Held] = []

    @contextmanager
    def __call__(self, options: ReadOptions, single_table: bool) -> Iterator[Reader]:
        if not self._fixed:
            with open_reader(options, single_table) as reader:
                yield reader
            return
        for held in self._held:
            with open_tables(options, {at: study.columns for at, study in held.studies.items()}) as tables:
                joiner = Joiner(tables, options, self._look_up, held)
                if held.serves(joiner.plan):
                    yield joiner
                    return
        self._refuse_to_read_a_pipe_again(options)
        with open_tables(options) as tables:
            joiner = Joiner(tables, options, self._look_up)
            try:
                self._held.append(joiner.hold(self._fixed, lambda _: None))
            except NothingToTest as error:  # then no comparison has
                raise InputError(str(error)) from None
            yield joiner

    def _refuse_to_read_a_pipe_again(self, options: ReadOptions) -> None:
        for path in (options.paths[at] for at in self._fixed if self._held):
            if not all(Path(file).is_file() for file in files_of(path)):
                raise InputError(
                    f"{path}: this comparison needs other columns of it than the earlier ones did, and a pipe cannot "
                    "be read again. Give it as a file."
                )


def _places_of_the_panel(options: ReadOptions) -> PanelPlaces | None:
    places = PanelPlaces(options) if options.panel and options.places_from_panel else None
    return places if places and places.has_positions else None


@contextmanager
def open_tables(options: ReadOptions, ready: dict[int, Columns] | None = None) -> Iterator[list[Columns]]:
    """`ready` has those that need no opening, by their place."""
    with ExitStack() as stack:
        tables = []
        for number, path in enumerate(options.paths, 1):
            if ready and number - 1 in ready:
                tables.append(ready[number - 1])
                continue
            named = options.named_columns(number)
            given = {fold(name) for name in (*named.values(), *options.statistic_columns, *options.on) if name}
            is_known, sheet = partial(_is_column_name, given), options.sheet_of(number)
            opened = stack.enter_context(closing(Input(path, is_known, options.tmp_dir, sheet, options.regions_within)))
            tables.append(Columns(opened, number, named))
        if options.sheets and not any(columns.table.source.is_workbook for columns in tables):
            raise UsageError("--sheet applies to workbooks, and no input is one")
        yield tables


def _is_column_name(given: set[str], word: str) -> bool:
    return fold(word) in given or is_known_column(word)
