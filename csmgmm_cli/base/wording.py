"""Small pieces of messages and of users' text."""

from collections.abc import Container


def listing(items: list[str], most: int = 5) -> str:
    """Join the first few items."""
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def counted(count: int, one: str, many: str | None = None) -> str:
    """`1 row` or `2,000 rows`. The words may include a verb, as in `row was` and `rows were`."""
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def printable(text: str) -> str:
    """Users' text with its control characters spelled out, so that it cannot forge a line or drive a terminal."""
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


def unused_name(name: str, taken: Container[str], suffix: str) -> str:
    """Users' names for studies and columns may be those of our own columns."""
    while name in taken:
        name += suffix
    return name


def is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
