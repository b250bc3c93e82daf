"""Tell a Parquet file with a type that Polars cannot read from one that is damaged."""

import re
from typing import Any

_MOST_DIGITS = 38


def unreadable_column(path: str) -> str | None:
    """Its name and type, for a message."""
    import pyarrow.parquet  # slow to import

    try:
        schema = pyarrow.parquet.read_schema(path)
    except (OSError, UnicodeError, pyarrow.ArrowException):
        return None
    return next((f"{each.name!r} is of the type {each.type}" for each in schema if not _is_readable(each.type)), None)


def _is_readable(kind: Any) -> bool:
    from pyarrow import types

    kind = getattr(kind, "storage_type", kind)
    if types.is_list_view(kind) or types.is_large_list_view(kind):
        return False
    if types.is_decimal(kind):
        return bool(kind.precision <= _MOST_DIGITS)
    if types.is_timestamp(kind):  # an offset such as +05:30
        return not re.fullmatch(r"[+-]\d\d:?(?!00)\d\d", kind.tz or "")
    return all(_is_readable(kind.field(at).type) for at in range(kind.num_fields))
