"""What every kind of input offers the readers above it."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Bools, Floats, Ints
from csmgmm_cli.base.problems import InputError
from csmgmm_cli.sumstats.reading.header import MISSING
from csmgmm_cli.sumstats.reading.source import Source

_IN_THOUSANDS = r"^\d{1,3}([,.'\u2019 _\u00a0\u202f]\d{3})+$"
_TRIED_FOR_REPEATS = 20_000
GUESSED_ENCODING = "some text is not UTF-8, and was read as Windows-1252"


def lacks_text(kind: pl.DataType) -> bool:
    """Parquet may bring lists, bytes and durations, which Polars does not cast to text."""
    return kind.is_nested() or kind in (pl.Binary, pl.Duration)


def text_of(column: pl.Series) -> pl.Series:
    """Null where it is missing. It loses its name, since Polars would take one such as ^a$ for a pattern."""
    values = column.alias("")
    if values.dtype == pl.Binary:
        with suppress(pl.exceptions.ComputeError):  # Hive and Impala store text so
            values = values.cast(pl.String)
    if lacks_text(values.dtype):
        values = pl.Series("", [_written(value) for value in values.to_list()], pl.String)
    values = values.cast(pl.String)
    return values.set(values.is_in(MISSING), None)


def _written(value: object) -> str | None:
    """Bytes that are not text, such as a UUID, are written in hexadecimal."""
    if not isinstance(value, bytes):
        return None if value is None else str(value)
    try:
        return value.decode()
    except UnicodeDecodeError:
        return value.hex()


def without(frame: pl.DataFrame, name: str) -> pl.DataFrame:
    """`drop` would start Polars' query engine, which for every block of a file adds up."""
    return pl.DataFrame([column for column in frame if column.name != name])


def first_occurrences(values: pl.Series) -> Ints:
    """For each value, the first row that has it."""
    numbered = pl.DataFrame({"value": values}).with_row_index()
    return numbered.select(pl.col("index").first().over("value")).to_series().to_numpy()


@dataclass(frozen=True)
class Rows:
    frame: pl.DataFrame
    line: Ints  # in the file; for Parquet, the row number
    short: Bools  # the row has fewer fields than the header
    decimal_comma: bool = False
    _distinct: dict[str, tuple["Rows", Ints | slice]] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.line)

    def head(self, count: int) -> "Rows":
        return Rows(self.frame.head(count), self.line[:count], self.short[:count], self.decimal_comma)

    def take(self, at: Ints) -> "Rows":
        return Rows(self.frame[at], self.line[at], self.short[at], self.decimal_comma)

    def distinct(self, column: str) -> tuple["Rows", Ints | slice]:
        """The first row of each value, and each row's place among those. If few values repeat, that is every row."""
        if column not in self._distinct:
            tried = self.frame[column].head(_TRIED_FOR_REPEATS)
            if 2 * tried.n_unique() >= len(tried):
                return self, slice(None)
            first = first_occurrences(self.frame[column])
            is_first = first == np.arange(len(self))
            self._distinct[column] = self.take(np.flatnonzero(is_first)), (np.cumsum(is_first) - 1)[first]
        return self._distinct[column]

    def text(self, column: str) -> pl.Series:
        """A column as trimmed text, null where it is missing."""
        return text_of(self.frame[column])

    def mostly(self, column: str, regex: str) -> bool:
        values = text_of(self.frame[column].head(1000)).drop_nulls()
        return values.str.contains(regex).sum() > 0.8 * len(values) > 0

    def columns_with(self, regex: str, rows: int = 20) -> set[str]:
        """The columns of a sample that have a match in their first rows. It is quick for thousands of them."""
        found = pl.concat(self.frame.head(rows).get_columns()).str.contains(regex).fill_null(False).to_numpy()
        return set(compress(self.frame.columns, np.atleast_1d(found.reshape(self.frame.width, -1).any(axis=1))))

    def number_text(self, column: str) -> pl.Series:
        """A column as text in the notation that a float parser takes."""
        values = self.text(column).str.replace_many(["−", "D", "d"], ["-", "e", "e"])
        # Beside decimal commas a point groups thousands, and must not be read as a decimal point.
        return values.str.replace_many([".", ","], ["?", "."]) if self.decimal_comma else values

    def numbers(self, column: str) -> Floats:
        """A column as floats: NaN where it is missing, and infinite where it is not a number."""
        values = self.frame[column].alias("")
        if values.dtype.is_numeric():
            return values.cast(pl.Float64).to_numpy()
        text = (
            self.number_text(column)
            if self.decimal_comma
            else text_of(values)
            if lacks_text(values.dtype)
            else values.cast(pl.String)
        )
        numbers = text.cast(pl.Float64, strict=False)
        failed = (numbers.is_null() & text.is_not_null()).arg_true()
        if len(failed):
            odd = Rows(values.gather(failed).to_frame("odd"), self.line, self.short, self.decimal_comma)
            again = odd.number_text("odd")
            retried = again.cast(pl.Float64, strict=False)
            numbers = numbers.scatter(failed, retried.set(retried.is_null() & again.is_not_null(), np.inf))
        return numbers.to_numpy()

    def groups_by_points(self, column: str) -> bool:
        """Whether a column has numbers like 1.234.567. Then 9.000 is not 9, which must be known before it is parsed."""
        return bool(self.text(column).str.contains(r"^\d{1,3}(\.\d{3}){2,}$").any())

    def whole_numbers(self, column: str, grouped_by_points: bool = False) -> Floats:
        """Like `numbers`, but allowing for the 1,234,567 or 1.234.567 that spreadsheets write."""
        numbers, points_group = self.numbers(column), grouped_by_points or self.decimal_comma
        if self.frame[column].dtype != pl.String or not (points_group or np.isinf(numbers).any()):
            return numbers
        text = self.text(column)
        grouped = text.str.contains(_IN_THOUSANDS if points_group else _IN_THOUSANDS.replace(",.", ","))
        digits = text.str.replace_all(r"\D", "").cast(pl.Float64, strict=False)
        return np.where(grouped.fill_null(False).to_numpy(), digits.to_numpy(), numbers)


@dataclass(frozen=True)
class Wanted:
    """The rows of --include, by a table's own columns."""

    chromosome: str
    position: str
    stretches_on: Callable[[str], list[tuple[int, int]]]  # a chromosome's first and last positions, in order


class Table(ABC):
    """Blocks are fetched in order, and may be parsed on any thread."""

    source: Source
    columns: list[str]
    sample: Rows  # the first rows, with every column as text
    is_text = has_header = True
    separator = ""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.repeated: dict[str, str] = {}  # the name given to a repeated column, and its own
        self.titles: dict[str, str] = {}  # by column, what stands over it in the line above the header
        self.types: dict[str, pl.DataType] = {}  # by column, where the file has them
        self.unreadable: dict[str, InputError] = {}  # the columns that are damaged, and empty in the sample
        self.notes: dict[str, None] = {}  # an ordered set, for the log

    @abstractmethod
    def blocks(self, columns: list[str]) -> Iterator[Any]: ...

    @abstractmethod
    def parse(self, block: Any, columns: list[str], numeric: Collection[str] = ()) -> Rows:
        """`numeric` names columns whose text is not needed, so that they may be parsed at once."""

    @abstractmethod
    def pass_over_all_but(self, wanted: Wanted) -> str | None:
        """Leave out the blocks that are known to have no wanted row. Returns a note on how, or on why not."""

    def name_columns(self, names: list[str]) -> None:
        seen: Counter[str] = Counter()
        self.columns, taken = [], set(names)
        for name in names:
            unique = name
            while seen[name] and unique in taken:
                seen[name] += 1
                unique = f"{name}_{seen[name]}"
                self.repeated[unique] = name
            seen[name] = seen[name] or 1
            taken.add(unique)
            self.columns.append(unique)
