"""Parquet, in slices of rows that are decoded side by side."""

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Protocol

import numpy as np
import polars as pl

from csmgmm_cli.base.problems import InputError
from csmgmm_cli.sumstats.reading.header import MAX_COLUMNS
from csmgmm_cli.sumstats.reading.source import Source
from csmgmm_cli.sumstats.reading.table import Rows, Table, Wanted, lacks_text, text_of

_BLOCK_CELLS = 1 << 20  # for up to eight columns, that is one row group of the tables that we write
_MOST_BLOCKS = 1_000  # each reads the file's index again
_ERRORS = (OSError, OverflowError, UnicodeError, ValueError, pl.exceptions.PolarsError, pl.exceptions.PanicException)


class _Decoder(Protocol):
    names: list[str]
    rows: int

    def read(self, block: slice, places: list[int]) -> list[pl.Series]: ...


class _PolarsDecoder:
    def __init__(self, path: str) -> None:
        self._scan = pl.scan_parquet(path, parallel="none")
        schema = self._scan.collect_schema()
        self.names, self.rows = schema.names(), self._scan.select(pl.len()).collect().item()
        if any("Extension" in repr(kind) for kind in schema.dtypes()):
            raise ValueError("an extension type, such as JSON, which Polars does not unwrap")

    def read(self, block: slice, places: list[int]) -> list[pl.Series]:
        # By number, since Polars would take a name such as ^a$ for a pattern.
        wanted = self._scan.slice(block.start, block.stop - block.start).select(pl.nth(places))
        return wanted.collect().rechunk().get_columns()


def _decoder(path: str, has_checksums: bool) -> _Decoder:
    from csmgmm_cli.sumstats.reading.parquet_by_arrow import ArrowDecoder  # slow to import

    by_arrow = ArrowDecoder(path)
    if by_arrow.suits_polars and not has_checksums:
        with suppress(*_ERRORS):
            return _PolarsDecoder(path)
    return by_arrow


class ParquetTable(Table):
    is_text = False

    def __init__(self, source: Source, from_folders: dict[str, str | None]) -> None:
        """`from_folders` has the columns that Spark keeps in the names of folders, as in chromosome=1."""
        super().__init__(source)
        self._file = source.seekable()
        with self._decoding():
            self._decoder = _decoder(f"/dev/fd/{self._file.fileno()}", source.has_page_checksums)
        stored, self._rows = self._decoder.names, self._decoder.rows
        if len(stored) > MAX_COLUMNS:
            raise InputError(
                f"{source.label}: it has more than the limit of {MAX_COLUMNS:,} columns. Keep only those that are "
                "needed."
            )
        self._from_folders = {name: value for name, value in from_folders.items() if name not in stored}
        self.name_columns([*stored, *self._from_folders])
        self._wanted_rows = [slice(0, self._rows)]
        self._place = {name: place for place, name in enumerate(self.columns)}
        first = self._first_rows(slice(0, min(self._rows, _block_rows(self.columns))))
        self.types = dict(first.frame.schema)
        self.sample = Rows(pl.DataFrame([_as_text(column) for column in first.frame]), first.line, first.short)

    def _first_rows(self, block: slice) -> Rows:
        """A column that cannot be decoded is left empty, and stops the run only if it is needed."""
        with suppress(InputError):
            return self.parse(block, self.columns)
        columns = []
        for name in self.columns:
            try:
                columns.append(self.parse(block, [name]).frame[name])
            except InputError as error:
                self.unreadable[name] = error
                columns.append(pl.Series(name, [None] * block.stop, pl.String))
        return Rows(pl.DataFrame(columns), np.arange(block.stop) + 1, np.zeros(block.stop, bool))

    def blocks(self, columns: list[str]) -> Iterator[slice]:
        """The source is read along, for its checksum and to show progress."""
        rows = max(_block_rows(columns), self._rows // _MOST_BLOCKS)
        blocks = [
            slice(start, min(start + rows, wanted.stop))
            for wanted in self._wanted_rows
            for start in range(wanted.start, wanted.stop, rows)
        ] or [slice(0, 0)]
        if self.source.is_read_in_part:
            yield from blocks
            return
        size = os.fstat(self._file.fileno()).st_size
        for done, block in enumerate(blocks, 1):
            yield block
            self.source.skip_to(size * done // len(blocks))
        self.source.skip_to(None)

    def pass_over_all_but(self, wanted: Wanted) -> str | None:
        from csmgmm_cli.sumstats.reading.row_groups import rows_that_may_be_wanted  # slow to import

        if not Path(self.source.path).is_file():
            return None
        with self._decoding():
            path, chromosome = f"/dev/fd/{self._file.fileno()}", self._from_folders.get(wanted.chromosome)
            self._wanted_rows = rows_that_may_be_wanted(path, wanted, chromosome)
        self.source.is_read_in_part = sum(rows.stop - rows.start for rows in self._wanted_rows) < self._rows
        return "Row groups outside the regions of --include were not read." if self.source.is_read_in_part else None

    def parse(self, block: slice, columns: list[str], numeric: Collection[str] = ()) -> Rows:
        count, stored = block.stop - block.start, [name for name in columns if name not in self._from_folders]
        with self._decoding():
            found = dict(zip(stored, self._decoder.read(block, [self._place[name] for name in stored]), strict=True))
        if any(len(column) != count for column in found.values()):
            raise self.source.cut_short("it has fewer rows than its index says")
        for name in self._from_folders.keys() & columns:
            found[name] = pl.repeat(self._from_folders[name], count, dtype=pl.String, eager=True)
        frame = pl.DataFrame([found[name].alias(name) for name in columns])
        return Rows(frame, np.arange(block.start, block.stop) + 1, np.zeros(count, bool))

    @contextmanager
    def _decoding(self) -> Iterator[None]:
        try:
            yield
        except _ERRORS as error:
            raise self.source.cut_short(str(error).splitlines()[0][:200].rstrip(".")) from error


def _block_rows(columns: list[str]) -> int:
    return max(_BLOCK_CELLS // max(len(columns), 8), 100)


def _as_text(column: pl.Series) -> pl.Series:
    """Lists and other values that have no text count as missing."""
    if column.dtype == pl.Binary:
        return text_of(column).alias(column.name)
    if lacks_text(column.dtype):
        return pl.Series(column.name, [None] * len(column), pl.String)
    return (column.to_physical() if column.dtype.is_temporal() else column).cast(pl.String)  # far dates have no text
