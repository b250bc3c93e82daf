"""Write a table in parts, as TSV, BGZF, CSV or Parquet. The bytes do not depend on the threads."""

import io
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from functools import partial
from typing import BinaryIO, TypeVar

import polars as pl
from polars.io.plugins import register_io_source

from csmgmm_cli.base import bgzf
from csmgmm_cli.base.parallel import in_background, ordered_map
from csmgmm_cli.base.wording import counted, unused_name
from csmgmm_cli.sumstats.reading.table import lacks_text, text_of

T = TypeVar("T")
_ROW_GROUP = 1 << 17
_FORMULA = r"^[\t\r]|^\s*[=+@-]"
_NUMBER = r"(?i)^\s*[-+]((\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|inf|nan)?$"  # or a lone sign


def with_kept(
    table: pl.DataFrame, kept: pl.DataFrame, passed_through: Container[str] = (), last: Sequence[pl.Series] = ()
) -> pl.DataFrame:
    """Add the columns of --keep, and then the `last` ones. Those that a single table already shows are not repeated."""
    reserved = [column.name for column in last]
    for column in kept.get_columns():
        if column.name not in passed_through:
            table = table.hstack([column.alias(unused_name(column.name, table.columns + reserved, "_kept"))])
    return table.hstack(list(last))


def as_text(frame: pl.DataFrame, separator: str = "\t", header: bool = True) -> bytes:
    buffer = io.BytesIO()
    frame = frame.with_columns(_printable(column) for column in frame.get_columns() if lacks_text(column.dtype))
    frame.write_csv(buffer, separator=separator, null_value="NA", include_header=header)
    return buffer.getvalue()


def _printable(column: pl.Series) -> pl.Series:
    """Parquet input may bring lists, bytes and the like."""
    return text_of(column).alias(column.name)


def write_frame(file: BinaryIO, suffix: str | None, frame: pl.DataFrame) -> list[str]:
    return write_table(file, suffix, [frame], lambda whole: whole)


def write_table(
    file: BinaryIO, suffix: str | None, parts: Iterable[T], build: Callable[[T], pl.DataFrame], statistics: bool = False
) -> list[str]:
    """`build` makes each part's rows, on any thread. There must be at least one part. Returns notes for the log.

    With `statistics`, Parquet notes the range of each row group, so that --include can pass over some.
    """
    if suffix == ".parquet":
        _write_parquet(file, ordered_map(build, parts), statistics)
        return []
    guarded: list[int] = []

    def encode(numbered: tuple[int, T]) -> bytes:
        frame, header = build(numbered[1]), numbered[0] == 0
        if suffix == ".csv":
            frame, cells = _without_formulas(frame, header)
            guarded.append(cells)
        text = as_text(frame, "," if suffix == ".csv" else "\t", header)
        return bgzf.compress(text) if suffix == ".tsv.gz" else text

    for data in ordered_map(encode, enumerate(parts)):
        # A write to a pipe may stop short when the reader goes; the next one then reports it.
        view = memoryview(data)
        while view:
            view = view[file.write(view) :]
    if suffix == ".tsv.gz":
        file.write(bgzf.END_MARKER)
    if not sum(guarded):
        return []
    cells = counted(sum(guarded), "cell")
    return [f"In the CSV, a leading apostrophe keeps a spreadsheet from running {cells} as a formula."]


def _without_formulas(frame: pl.DataFrame, header: bool) -> tuple[pl.DataFrame, int]:
    """The frame with an apostrophe before each text that a spreadsheet would run, and their number."""

    def guard(texts: pl.Series) -> tuple[pl.Series, int]:
        risky = (texts.str.contains(_FORMULA) & ~texts.str.contains(_NUMBER)).fill_null(False)
        return (("'" + texts).zip_with(risky, texts).alias(texts.name) if risky.any() else texts), int(risky.sum())

    kinds = (pl.String, pl.Categorical, pl.Enum)
    frame = frame.with_columns(_printable(column) for column in frame.get_columns() if column.dtype == pl.Binary)
    texts = [guard(column.cast(pl.String)) for column in frame.get_columns() if column.dtype in kinds]
    names, in_header = guard(pl.Series(frame.columns))
    frame = frame.with_columns(column for column, _ in texts).rename(dict(zip(frame.columns, names, strict=True)))
    return frame, sum(count for _, count in texts) + (in_header if header else 0)


def _write_parquet(file: BinaryIO, frames: Iterator[pl.DataFrame], statistics: bool) -> None:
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
    sink = partial(table.sink_parquet, file, compression="snappy", row_group_size=_ROW_GROUP, statistics=statistics)
    in_background(sink).result()  # which leaves this thread free to handle a signal
    if failures:
        raise failures[0]
