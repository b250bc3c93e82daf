"""Give the columns of a text table numeric types, for Parquet, where that loses nothing."""

from collections.abc import Callable, Iterable

import polars as pl

from csmgmm_cli.sumstats.reading.table import text_of

_INTEGER = r"^(0|-?[1-9]\d{0,17})$"
# Leading zeros, more digits than a float holds and exponents past its range all stay text.
_FLOAT = r"^[-+]?((0|[1-9]\d{0,14})?(POINT\d*)?)([eE][-+]?[012]?\d{1,2})?$|^[-+]?(?i:inf)$"


def lossless_caster(frames: Iterable[pl.DataFrame], decimal_comma: bool) -> Callable[[pl.DataFrame], pl.DataFrame]:
    """Look at every frame of a table, and return what converts any one of them."""
    point = "," if decimal_comma else "."
    patterns: dict[type[pl.DataType], str] = {pl.Int64: _INTEGER, pl.Float64: _FLOAT.replace("POINT", f"[{point}]")}
    possible: dict[str, list[type[pl.DataType]]] = {}

    def cast(values: pl.Series, kind: type[pl.DataType]) -> pl.Series:
        return (values.str.replace(",", ".") if decimal_comma else values).cast(kind, strict=False)

    def fits(values: pl.Series, kind: type[pl.DataType]) -> bool:
        return values.str.contains(patterns[kind]).all() and cast(values, kind).null_count() == values.null_count()

    for frame in frames:
        for column in frame:
            values = text_of(column)
            possible[column.name] = [kind for kind in possible.get(column.name, patterns) if fits(values, kind)]

    def convert(frame: pl.DataFrame) -> pl.DataFrame:
        numbers = [cast(text_of(frame[name]), kinds[0]).alias(name) for name, kinds in possible.items() if kinds]
        return frame.with_columns(numbers)

    return convert
