"""Give the columns of a text table numeric types, for Parquet, where that loses nothing."""

from collections.abc import Callable, Iterable

import polars as pl

from csmgmm_cli.sumstats.reading.table import MISSING

_INTEGER = r"^(0|-?[1-9]\d{0,17})$"
# Leading zeros, more digits than a float holds and exponents past its range all stay text.
_FLOAT = r"^[-+]?((0|[1-9]\d{0,14})?(POINT\d*)?)([eE][-+]?[012]?\d{1,2})?$|^[-+]?(?i:inf)$"


def lossless_caster(frames: Iterable[pl.DataFrame], decimal_comma: bool) -> Callable[[pl.DataFrame], pl.DataFrame]:
    """Look at every frame of a table, and return what converts any one of them."""
    point = "," if decimal_comma else "."
    patterns: dict[type[pl.DataType], str] = {pl.Int64: _INTEGER, pl.Float64: _FLOAT.replace("POINT", f"[{point}]")}
    possible: dict[str, list[type[pl.DataType]]] = {}

    def values(column: pl.Series) -> pl.Series:
        return column.set(column.is_in(MISSING), None)

    def cast(column: pl.Series, kind: type[pl.DataType]) -> pl.Series:
        return (column.str.replace(",", ".") if decimal_comma else column).cast(kind, strict=False)

    for frame in frames:
        for column in map(values, frame.get_columns()):
            possible[column.name] = [
                kind
                for kind in possible.get(column.name, patterns)
                if column.str.contains(patterns[kind]).all() and cast(column, kind).null_count() == column.null_count()
            ]

    def convert(frame: pl.DataFrame) -> pl.DataFrame:
        return frame.with_columns(cast(values(frame[name]), kinds[0]) for name, kinds in possible.items() if kinds)

    return convert
