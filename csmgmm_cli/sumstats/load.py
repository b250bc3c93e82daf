"""Open the inputs and decide how to read them."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial

from csmgmm_cli.base.problems import UsageError
from csmgmm_cli.sumstats.columns.formats import is_known_column
from csmgmm_cli.sumstats.columns.roles import Columns
from csmgmm_cli.sumstats.join.joiner import Joiner
from csmgmm_cli.sumstats.join.single_table import SingleTableReader
from csmgmm_cli.sumstats.options import ReadOptions
from csmgmm_cli.sumstats.panel.places import PanelPlaces
from csmgmm_cli.sumstats.reading.header import fold
from csmgmm_cli.sumstats.reading.opening import Input


@contextmanager
def open_reader(options: ReadOptions, single_table: bool) -> Iterator[Joiner | SingleTableReader]:
    """Checks every header and first block. The reader's `names` are then known, and `run` reads the rest."""
    with open_tables(options) as tables:
        places = PanelPlaces(options) if options.panel and options.places_from_panel else None
        look_up = places if places and places.has_positions else None
        yield SingleTableReader(tables[0], options, look_up) if single_table else Joiner(tables, options, look_up)


@contextmanager
def open_tables(options: ReadOptions) -> Iterator[list[Columns]]:
    with ExitStack() as stack:
        tables = []
        for number, path in enumerate(options.paths, 1):
            named = options.named_columns(number)
            given = {fold(name) for name in (*named.values(), *options.statistic_columns, *options.on) if name}
            opened = Input(path, partial(_is_column_name, given), options.tmp_dir, options.sheet_of(number))
            stack.enter_context(closing(opened))
            tables.append(Columns(opened, number, named))
        if options.sheets and not any(columns.table.source.is_workbook for columns in tables):
            raise UsageError("--sheet applies to workbooks, and no input is one")
        yield tables


def _is_column_name(given: set[str], word: str) -> bool:
    return fold(word) in given or is_known_column(word)
