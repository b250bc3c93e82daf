"""A square table of numbers, with or without labels, as --rho takes."""

import re

import numpy as np

from csmgmm_cli.base.arrays import Floats
from csmgmm_cli.sumstats.annotations.side_table import all_rows, open_side_table, without_comments
from csmgmm_cli.sumstats.reading.header import fold
from csmgmm_cli.sumstats.reading.source import Source

_LARGEST = 2_000
_MADE_UP = re.compile(r"(?i)(V|X|column_|\[,?)?\d+(,?\])?")  # what R and pandas call a row or column with no name


def read_matrix(source: Source) -> tuple[Floats, list[str] | None]:
    """The numbers and any labels. Raises ValueError, with the cause, if it is no such table."""
    with open_side_table(source, fewest_numbers=1) as table:
        if len(without_comments(table.sample)) > min(len(table.columns) + 1, _LARGEST):
            raise ValueError("it has more rows than columns")
        rows, columns = all_rows(table), table.columns
    if len(rows) == len(columns) > 2 and rows.frame[0, 0] is None:  # pandas numbers the columns, under an empty corner
        return np.column_stack([rows.numbers(column)[1:] for column in columns[1:]]), None
    if len(columns) not in (len(rows), len(rows) + 1):
        raise ValueError(f"it has {len(rows)} rows and {len(columns)} columns")
    of_rows = rows.text(columns[0]).fill_null("").to_list() if len(columns) > len(rows) else []
    columns = columns[-len(rows) :]
    values = np.column_stack([rows.numbers(column) for column in columns])
    named = [labels for labels in (of_rows, columns * table.has_header) if not all(map(_MADE_UP.fullmatch, labels))]
    if len(named) == 2 and list(map(fold, of_rows)) != list(map(fold, columns)):
        raise ValueError("its rows and columns have different names")
    if not named and table.has_header:  # the studies may really be called V1 and V2
        return values, columns
    return values, named[0] if named else None
