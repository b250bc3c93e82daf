"""A file of intervals or numbers, read as a study is. Unlike a study, it need not have a header."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

import numpy as np
import polars as pl

from csmgmm_cli.sumstats.reading.header import ROW_NAMES, Header, named_fields, split_fields
from csmgmm_cli.sumstats.reading.opening import open_table
from csmgmm_cli.sumstats.reading.source import Source
from csmgmm_cli.sumstats.reading.table import Rows, Table

NOT_A_ROW = r"^(#|(track|browser)\b)"  # a comment, or a BED file's line for the genome browser
NUMBER = re.compile(r"[-+−]?[\d.,][\d.,'\u2019_ \u00a0\u202f]*([eE][-+]?\d+)?")
_SPACED_BED = re.compile(r"(chr)?(\d\d?|[XY])[ \t]+\d\d")

Test = Callable[[list[str]], bool]  # of a line's fields


@contextmanager
def open_side_table(source: Source, is_row: Test, is_header: Test = bool, width: int = 1) -> Iterator[Table]:
    """A comment above the rows names the columns if it `is_header`. Without a header there are at least `width`."""
    with closing(source):
        yield open_table(source, lambda lines, _: _find_rows(lines, is_row, is_header, width))


def all_rows(table: Table) -> Rows:
    blocks = [table.parse(block, table.columns) for block in table.blocks(table.columns)]
    frame = pl.concat(block.frame for block in blocks)
    line, short = np.concatenate([block.line for block in blocks]), np.concatenate([block.short for block in blocks])
    return without_comments(Rows(frame, line, short, table.sample.decimal_comma))


def without_comments(rows: Rows) -> Rows:
    kept = ~rows.frame.to_series().cast(pl.String).str.contains(NOT_A_ROW).fill_null(False)
    kept &= ~rows.frame.select(pl.all_horizontal(pl.all().cast(pl.String).fill_null("") == "")).to_series()  # blank
    return rows.take(kept.arg_true().to_numpy())


def _find_rows(lines: list[str], is_row: Test, is_header: Test, width: int) -> Header:
    content = {at: line for at, line in enumerate(lines) if line.strip(" \t,;")}
    candidates = {at: line for at, line in content.items() if not re.match(NOT_A_ROW, line)}

    def rows_found(separator: str) -> int:
        return sum(separator in line and is_row(split_fields(line, separator)) for line in candidates.values())

    separator = max("\t;|, ", key=rows_found)
    if any(_SPACED_BED.match(line) and line.count("\t") < 2 for line in candidates.values()):
        separator = " "  # which takes in tabs, as a file that was edited by hand may need
    elif separator == "," and rows_found(" ") == rows_found(","):  # as in 6 25,000 34,000
        separator = "," if any(", " in line for line in candidates.values()) else " "
    rows = {at: named_fields(line, separator) for at, line in candidates.items()}
    rows = {at: fields for at, fields in rows.items() if is_row(fields) and not _counts_columns(fields)}
    widths = Counter(map(len, rows.values()))
    usual, widest = max(widths, key=widths.__getitem__, default=1), max(widths, default=1)
    first = min(rows, default=len(lines))
    above = max((at for at in content if at < first), default=None)
    if above in candidates:  # a faulty first row must not pass for the header that stands over it
        headers = (at for at in candidates if at < first and is_header(named_fields(content[at], separator)))
        above = max(headers, default=above)
    names = [] if above is None else named_fields(content[above], separator)
    is_title = len(names) < usual - 1 or (len(names) > widest and bool(rows) and separator == " ")
    if above is None or is_title or not (above in candidates or (content[above][0] == "#" and is_header(names))):
        return Header(first - 1, separator, [""] * max(widest, width), max(widest, width))
    names = [ROW_NAMES, *names] if len(names) == usual - 1 else names  # R gives its row names no name
    names += [""] * (widest - len(names))
    return Header(above, separator, names, len(names))


def _counts_columns(fields: list[str]) -> bool:
    """As the header of pandas does, where they have no names."""
    return len(fields) > 1 and [field for field in fields if field] == list(map(str, range(sum(map(bool, fields)))))
