"""A square table of numbers, with or without labels, as --rho takes."""

import re

import numpy as np

from csmgmm_cli.base.arrays import Floats
from csmgmm_cli.sumstats.annotations.side_table import NUMBER, all_rows, open_side_table, without_comments
from csmgmm_cli.sumstats.reading.header import fold
from csmgmm_cli.sumstats.reading.source import Source

_LARGEST = 2_000
_MADE_UP = re.compile(r"(?i)(V|X|column_|\[,?)?\d+(,?\])?")  # what R and pandas call a row or column with no name
_LABEL = re.compile(r"[A-Za-z].*|[2-9]|\d\d+")  # a study may go by a number, such as UK Biobank's 30780


def read_matrix(source: Source) -> tuple[Floats, list[str] | None]:
    """The numbers and any labels. Raises ValueError, with the cause, if it is no such table."""
    with open_side_table(source, _is_row) as table:
        if len(without_comments(table.sample)) > min(len(table.columns) + 1, _LARGEST):
            raise ValueError("it has more rows than columns")
        rows, columns = all_rows(table), table.columns
    if len(columns) not in (len(rows), len(rows) + 1):
        raise ValueError(f"it has {len(rows)} rows and {len(columns)} columns")
    of_rows = rows.text(columns[0]).fill_null("").to_list() if len(columns) > len(rows) else []
    columns = columns[-len(rows) :]
    values = np.column_stack([rows.numbers(column) for column in columns])
    named = [labels for labels in (of_rows, columns * table.has_header) if not all(map(_MADE_UP.fullmatch, labels))]
    if len(named) == 2 and list(map(fold, of_rows)) != list(map(fold, columns)):
        raise ValueError("its rows and columns have different names")
    # The studies may really be called V1 and V2, or by numbers.
    return values, next(iter(named), columns if table.has_header else of_rows or None)


def _is_row(fields: list[str]) -> bool:
    return any(map(NUMBER.fullmatch, fields)) and not any(map(_LABEL.fullmatch, fields[1:]))
