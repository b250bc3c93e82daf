"""Give the columns of a text table numeric types, for Parquet, where that loses nothing."""

from collections.abc import Callable, Iterable

import polars as pl

from csmgmm_cli.sumstats.reading.table import text_of

_INTEGER = r"^(0|-?[1-9]\d{0,17})$"
# Leading zeros, more digits than a float holds and exponents past its range all stay text.
_FLOAT = r"^[-+]?((0|[1-9]\d{0,14})?(POINT\d*)?)([eE][-+]?[012]?\d{1,2})?$|^[-+]?(?i:inf)$"


def lossless_types(frames: Iterable[pl.DataFrame], decimal_comma: bool) -> dict[str, type[pl.DataType]]:
    """From every frame of a table: the columns that are numbers, with their types."""
    point = "," if decimal_comma else "."
    patterns: dict[type[pl.DataType], str] = {pl.Int64: _INTEGER, pl.Float64: _FLOAT.replace("POINT", f"[{point}]")}
    possible: dict[str, list[type[pl.DataType]]] = {}

    def fits(values: pl.Series, kind: type[pl.DataType]) -> bool:
        is_written_so = values.str.contains(patterns[kind]).all()
        return is_written_so and _cast(values, kind, decimal_comma).null_count() == values.null_count()

    for frame in frames:
        for column in frame:
            values = text_of(column)
            possible[column.name] = [kind for kind in possible.get(column.name, patterns) if fits(values, kind)]
    return {name: kinds[0] for name, kinds in possible.items() if kinds}


def lossless_caster(frames: Iterable[pl.DataFrame], decimal_comma: bool) -> Callable[[pl.DataFrame], pl.DataFrame]:
    """Look at every frame of a table, and return what converts any one of them."""
    types = lossless_types(frames, decimal_comma)

    def convert(frame: pl.DataFrame) -> pl.DataFrame:
        numbers = [_cast(text_of(frame[name]), kind, decimal_comma).alias(name) for name, kind in types.items()]
        return frame.with_columns(numbers)

    return convert


def _cast(values: pl.Series, kind: type[pl.DataType], decimal_comma: bool) -> pl.Series:
    return (values.str.replace(",", ".") if decimal_comma else values).cast(kind, strict=False)
