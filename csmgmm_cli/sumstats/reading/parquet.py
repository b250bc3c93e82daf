"""Parquet, a batch at a time."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager

import numpy as np
import polars as pl
import pyarrow
import pyarrow.parquet

from csmgmm_cli.base.problems import InputError
from csmgmm_cli.sumstats.reading.header import MAX_COLUMNS
from csmgmm_cli.sumstats.reading.source import Source
from csmgmm_cli.sumstats.reading.table import Rows, Table

_BATCH_CELLS = 1 << 20


class ParquetTable(Table):
    is_text = False

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        file = source.whole()
        with self._decoding():
            self._file = pyarrow.parquet.ParquetFile(file, pre_buffer=False)
            self.columns = self._file.schema_arrow.names
        if len(self.columns) > MAX_COLUMNS or len(set(self.columns)) < len(self.columns):
            raise InputError(
                f"{source.label}: it has repeated column names, or more than the limit of {MAX_COLUMNS:,} columns. "
                "Keep only the columns that are needed."
            )
        first = self.parse(next(self.blocks(self.columns)), self.columns)
        text = [_as_text(column) for column in first.frame.get_columns()]
        self.sample = Rows(pl.DataFrame(text), first.line, first.short)

    def blocks(self, columns: list[str]) -> Iterator[tuple[int, pl.DataFrame]]:
        first = 1
        with self._decoding():
            size = max(_BATCH_CELLS // max(len(columns), 8), 100)
            for batch in self._file.iter_batches(size, columns=columns, use_threads=False):
                yield first, pl.DataFrame(batch)
                first += batch.num_rows
            if first == 1:
                yield first, pl.DataFrame(self._file.schema_arrow.empty_table().select(columns))

    def parse(self, block: tuple[int, pl.DataFrame], columns: list[str], numeric: Collection[str] = ()) -> Rows:
        first, frame = block
        return Rows(frame, first + np.arange(frame.height), np.zeros(frame.height, bool))

    @contextmanager
    def _decoding(self) -> Iterator[None]:
        try:
            yield
        except (pyarrow.ArrowException, OSError, UnicodeError, pl.exceptions.PolarsError) as error:
            raise self.source.cut_short(str(error).splitlines()[0][:200].rstrip(".")) from error


def _as_text(column: pl.Series) -> pl.Series:
    """Lists and other values that have no text count as missing."""
    if column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Duration):
        return pl.Series(column.name, [None] * len(column), pl.String)
    return column.cast(pl.String)
