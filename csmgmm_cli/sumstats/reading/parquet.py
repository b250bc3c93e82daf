"""Parquet, in slices of rows that are decoded side by side."""

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager

import numpy as np
import polars as pl

from csmgmm_cli.base.parallel import slices
from csmgmm_cli.base.problems import InputError
from csmgmm_cli.sumstats.reading.header import MAX_COLUMNS
from csmgmm_cli.sumstats.reading.parquet_schema import unreadable_column
from csmgmm_cli.sumstats.reading.source import Source
from csmgmm_cli.sumstats.reading.table import Rows, Table, lacks_text

_BLOCK_CELLS = 1 << 20  # for up to eight columns, that is one row group of the tables that we write
_MOST_BLOCKS = 1_000  # each reads the file's index again


class ParquetTable(Table):
    is_text = False

    def __init__(self, source: Source, from_folders: dict[str, str | None]) -> None:
        """`from_folders` has the columns that Spark keeps in the names of folders, as in chromosome=1."""
        super().__init__(source)
        self._file = source.seekable()
        self._path = f"/dev/fd/{self._file.fileno()}"
        with self._decoding():
            self._scan = pl.scan_parquet(self._path, parallel="none")
            self._stored = self._scan.collect_schema().names()
            self._rows = self._scan.select(pl.len()).collect().item()
        if len(self._stored) > MAX_COLUMNS:
            raise self._unusable_columns()
        self._from_folders = {name: value for name, value in from_folders.items() if name not in self._stored}
        self.columns = [*self._stored, *self._from_folders]
        first = self.parse(slice(0, min(self._rows, _block_rows(self.columns))), self.columns)
        with self._decoding():
            text = [_as_text(column) for column in first.frame.get_columns()]
        self.sample = Rows(pl.DataFrame(text), first.line, first.short)

    def blocks(self, columns: list[str]) -> Iterator[slice]:
        """The source is read along, for its checksum and to show progress."""
        blocks = list(slices(self._rows, max(_block_rows(columns), self._rows // _MOST_BLOCKS))) or [slice(0, 0)]
        size = os.fstat(self._file.fileno()).st_size
        for done, block in enumerate(blocks, 1):
            yield block
            self.source.skip_to(size * done // len(blocks))
        self.source.skip_to(None)

    def parse(self, block: slice, columns: list[str], numeric: Collection[str] = ()) -> Rows:
        count = block.stop - block.start
        # By number, since Polars would take a name such as ^a$ for a pattern.
        wanted = pl.nth([self._stored.index(name) for name in columns if name not in self._from_folders])
        with self._decoding():
            frame = self._scan.slice(block.start, count).select(wanted).collect().rechunk()
        if frame.width and frame.height != count:
            raise self.source.cut_short("it has fewer rows than its index says")
        for name in self._from_folders.keys() & columns:
            frame = frame.hstack([pl.repeat(self._from_folders[name], count, dtype=pl.String, eager=True).alias(name)])
        return Rows(
            pl.DataFrame([_as_stored(frame[name]) for name in columns]),
            np.arange(block.start, block.stop) + 1,
            np.zeros(count, bool),
        )

    @contextmanager
    def _decoding(self) -> Iterator[None]:
        try:
            yield
        except pl.exceptions.DuplicateError as error:
            raise self._unusable_columns() from error
        except (OSError, UnicodeError, pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
            if column := unreadable_column(self._path):
                raise InputError(
                    f"{self.source.label}: its column {column}, which cannot be read. Write the file again without "
                    "that column, or with it as text."
                ) from error
            raise self.source.cut_short(str(error).splitlines()[0][:200].rstrip(".")) from error

    def _unusable_columns(self) -> InputError:
        return InputError(
            f"{self.source.label}: it has repeated column names, or more than the limit of {MAX_COLUMNS:,} columns. "
            "Keep only the columns that are needed."
        )


def _block_rows(columns: list[str]) -> int:
    return max(_BLOCK_CELLS // max(len(columns), 8), 100)


def _as_stored(column: pl.Series) -> pl.Series:
    """An extension type, such as JSON, is a plain one with a label."""
    return column.ext.storage() if isinstance(column.dtype, pl.BaseExtension) else column


def _as_text(column: pl.Series) -> pl.Series:
    """Lists and other values that have no text count as missing."""
    if lacks_text(column.dtype):
        return pl.Series(column.name, [None] * len(column), pl.String)
    return column.cast(pl.String)
