"""Write a table in parts, as TSV, BGZF, CSV or Parquet. The bytes do not depend on the threads."""

import io
from collections.abc import Callable, Iterable, Iterator
from typing import BinaryIO, TypeVar

import polars as pl
from polars.io.plugins import register_io_source

from csmgmm_cli.base import bgzf
from csmgmm_cli.base.parallel import interruptibly, ordered_map

T = TypeVar("T")
_ROW_GROUP = 1 << 17


def as_text(frame: pl.DataFrame, separator: str = "\t", header: bool = True) -> bytes:
    buffer = io.BytesIO()
    frame = frame.with_columns(_printable(column) for column in frame.get_columns() if _lacks_text(column.dtype))
    frame.write_csv(buffer, separator=separator, null_value="NA", include_header=header)
    return buffer.getvalue()


def _lacks_text(kind: pl.DataType) -> bool:
    return kind.is_nested() or kind in (pl.Binary, pl.Duration)


def _printable(column: pl.Series) -> pl.Series:
    """Parquet input may bring lists and the like."""
    return pl.Series(column.name, [None if value is None else str(value) for value in column.to_list()], pl.String)


def write_table(file: BinaryIO, suffix: str | None, parts: Iterable[T], build: Callable[[T], pl.DataFrame]) -> None:
    """`build` makes each part's rows, on any thread. There must be at least one part."""
    if suffix == ".parquet":
        _write_parquet(file, ordered_map(build, parts))
        return

    def encode(numbered: tuple[int, T]) -> bytes:
        text = as_text(build(numbered[1]), "," if suffix == ".csv" else "\t", header=numbered[0] == 0)
        return bgzf.compress(text) if suffix == ".tsv.gz" else text

    for data in ordered_map(encode, enumerate(parts)):
        # A write to a pipe may stop short when the reader goes; the next one then reports it.
        view = memoryview(data)
        while view:
            view = view[file.write(view) :]
    if suffix == ".tsv.gz":
        file.write(bgzf.END_MARKER)


def _write_parquet(file: BinaryIO, frames: Iterator[pl.DataFrame]) -> None:
    """Polars pulls the frames and encodes them on all its threads."""
    first = next(frames)
    failures: list[Exception] = []

    def source(*_: object) -> Iterator[pl.DataFrame]:
        try:
            yield first
            yield from frames
        except Exception as error:  # Polars would turn it into one of its own
            failures.append(error)

    table = register_io_source(source, schema=first.schema)
    interruptibly(lambda: table.sink_parquet(file, compression="lz4", row_group_size=_ROW_GROUP, statistics=False))
    if failures:
        raise failures[0]
