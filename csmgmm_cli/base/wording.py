"""Small pieces of messages and of users' text."""

import re
from collections.abc import Container, Iterable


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


def in_numerical_order(names: Iterable[str]) -> list[str]:
    """With chr2 before chr10."""
    return sorted(
        names, key=lambda name: [run.zfill(20) if run.isdecimal() else run for run in re.split(r"(\d+)", name)]
    )


def short(text: str, most: int = 28) -> str:
    """A name that fits on an axis. Its ends are kept, as they tell file names apart."""
    text = printable(text)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[most // 2 - most + 1 :]}"


def short_names(names: list[str], most: int) -> list[str]:
    """Short, and still distinct. Where they must be cut, the words that they all share go first."""
    if all(len(name) <= most for name in names):
        return list(map(printable, names))
    words = [re.findall(r"[^\W_]+", name) for name in names]
    shared = set.intersection(*map(set, words))
    own = ["_".join(word for word in each if word not in shared) for each in words]
    reduced = [name if len(name) <= most else rest or name for name, rest in zip(names, own, strict=True)]
    for choice in (reduced, names):
        shown = [short(name, most) for name in choice]
        if len(set(shown)) == len(shown):
            return shown
    return [f"{number}: {short(name, most - 3)}" for number, name in enumerate(names, 1)]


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
