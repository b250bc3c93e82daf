"""Decode Parquet with PyArrow. It is slower than Polars, but checks the pages' checksums and knows every type."""

import threading
import zoneinfo
from typing import Any

import numpy as np
import polars as pl
import pyarrow
import pyarrow.parquet


class ArrowDecoder:
    def __init__(self, path: str) -> None:
        self._file = pyarrow.parquet.ParquetFile(path, page_checksum_verification=True)
        metadata = self._file.metadata
        self.names: list[str] = self._file.schema_arrow.names
        self.rows: int = metadata.num_rows
        self.suits_polars = all(map(_polars_has, self._file.schema_arrow.types))  # or it would panic, aloud
        self._starts = np.cumsum([0, *(metadata.row_group(at).num_rows for at in range(metadata.num_row_groups))])
        self._lock = threading.Lock()
        self._last: dict[int, tuple[range, Any]] = {}  # by column: the last row groups, and their data

    def read(self, block: slice, places: list[int]) -> list[pl.Series]:
        """Raises OSError where the file is damaged."""
        first = int(np.searchsorted(self._starts[1:], block.start, side="right"))
        groups = range(first, int(np.searchsorted(self._starts[:-1], block.stop)))
        with self._lock:
            arrays = [self._decoded(place, groups) for place in places]
        start = block.start - int(self._starts[first])
        return [_as_series(array.slice(start, block.stop - block.start)) for array in arrays]

    def _decoded(self, place: int, groups: range) -> Any:
        if place not in self._last or self._last[place][0] != groups:
            name = self.names[place]
            try:
                table = self._file.read_row_groups(groups, [name], use_threads=False)
            except pyarrow.ArrowException as error:
                raise OSError(str(error)) from error
            same_name = table.schema.get_all_field_indices(name)
            self._last[place] = groups, table.column(same_name[self.names[:place].count(name)])
        return self._last[place][1]


def _as_series(array: Any) -> pl.Series:
    """A type that Polars lacks becomes text, and text that is not UTF-8 becomes bytes."""
    array = array.cast(getattr(array.type, "storage_type", array.type))
    try:
        array.validate(full=True)
    except pyarrow.ArrowInvalid:
        array = array.cast(pyarrow.large_binary())
    if _polars_has(array.type):
        return pl.Series(array)
    return pl.Series([None if value is None else str(value) for value in array.to_pylist()], dtype=pl.String)


def _polars_has(kind: Any) -> bool:
    types, kind = pyarrow.types, getattr(kind, "storage_type", kind)
    if types.is_list_view(kind) or types.is_large_list_view(kind) or types.is_decimal256(kind):
        return False
    if types.is_timestamp(kind):  # an offset such as +05:30 is no zone
        return kind.tz in (None, "UTC") or kind.tz in zoneinfo.available_timezones()
    return all(_polars_has(kind.field(at).type) for at in range(kind.num_fields))
