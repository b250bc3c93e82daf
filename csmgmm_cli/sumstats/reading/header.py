"""Find a text table's header line and its separator, under any titles and comments."""

import csv
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

from csmgmm_cli.base.problems import InputError

MAX_COLUMNS = 10_000
ROW_NAMES = "row_name"
SEARCHED_LINES = 200
MISSING = (
    *("", ".", "NA", "na", "#NA", "<NA>", "N/A", "n/a", "#N/A"),
    *("NaN", "nan", "-nan", "NAN", "NULL", "null", "None"),
)
_SEARCHED_CHARACTERS = 100_000  # past a line that would do; the lines of a very wide table are slow to try
_TRIAL_ROWS, _ROWS_FOR_TYPES = 50, 10
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_WORD = re.compile(r'(?:"[^"]*")+|[^ \t]+')


@dataclass(frozen=True)
class Header:
    index: int  # of the last line before the rows, among those that were searched
    separator: str  # a space stands for any run of blanks
    names: list[str]  # all empty if the table has no header
    width: int  # fields in a row; those past the names are empty


@lru_cache(maxsize=1 << 14)
def fold(name: str) -> str:
    """`P.Value`, `p-value` and `P value` are all `p_value`."""
    return re.sub(r"[\s.-]", "_", name.strip().lstrip("#").lower())


@lru_cache(maxsize=1 << 14)
def words_as_written(name: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z])", "_", name)))


def words(name: str) -> list[str]:
    """Those of `Start_Mb` and of `startMb` are start and mb."""
    return [word.lower() for word in words_as_written(name)]


def split_fields(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [word.strip('"') for word in _WORD.findall(line)]
    if '"' in line and len(line) < csv.field_size_limit():
        return [field.strip() for field in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    return [field.strip() for field in line.split(separator)]


def is_quoted(text: str, separator: str) -> bool:
    """Quotes always delimit in CSV. Elsewhere a stray one is a character, unless fields start with them."""
    return separator in ",;" or re.search(rf'(^|{re.escape(separator)})"', text, re.MULTILINE) is not None


HeaderFinder = Callable[[list[str], str], Header]  # from a file's first lines and its label


@dataclass(frozen=True)
class _Trial:
    header: Header
    fit: float  # the share of the rows below that have the header's fields
    usual: int  # their commonest number of fields
    over_numbers: list[str]  # the line's fields over the columns that hold numbers


def find_header(is_known: Callable[[str], bool], lines: list[str], label: str) -> Header:
    """The line with the most known column names among those that the rows below them fit."""
    content = [at for at, line in enumerate(lines) if line.strip(" \t,;") and not line.startswith("##")]
    ranked: list[tuple[tuple[bool, bool, int, float], _Trial]] = []
    for place, at in enumerate(content[:SEARCHED_LINES]):
        if ranked and sum(len(lines[row]) for row in content[:place]) > _SEARCHED_CHARACTERS:
            break
        candidates = {separator: named_fields(lines[at], separator) for separator in _separators(lines[at], label)}
        known = {separator: sum(map(is_known, names)) for separator, names in candidates.items()}
        most = max(known.values(), default=0)
        if any(rank >= (most > 1, True, most, 1.0) for rank, _ in ranked):
            continue  # even a perfect fit would not win
        if not most and (ranked or any(map(_NUMBER.fullmatch, re.split(r"[\s,;|]", lines[at])))):
            continue
        below = [lines[row] for row in content[place + 1 : place + SEARCHED_LINES] if lines[row][0] != "#"]
        trials = [_try(at, separator, names, below[:_TRIAL_ROWS]) for separator, names in candidates.items()]
        if trials:
            best = max(trials, key=lambda trial: (known[trial.header.separator] > 0, trial.fit))
            count = known[best.header.separator]
            if not _is_data(best, is_known):
                ranked.append(((count > 1, best.fit > 0, count, best.fit), best))
    if not ranked:
        raise InputError(
            f"{label}: no header was found in its first {SEARCHED_LINES} lines. Put a line of column names "
            "first, separated as the rows are. For a slice made by tabix, take it from the whole file."
        )
    best = max(ranked, key=lambda entry: entry[0])[1]
    if best.usual and not best.fit:
        raise InputError(
            f"{label}: the header has {len(best.header.names)} fields but the rows below it have {best.usual}. "
            "Give every column one name, and use one separator throughout."
        )
    return best.header


def _is_data(trial: _Trial, is_known: Callable[[str], bool]) -> bool:
    """A header has names where the rows below it have numbers. An allele such as T is also a column's name."""
    numbers = [field for field in trial.over_numbers if _NUMBER.fullmatch(field)]
    names = [field for field in trial.over_numbers if field not in (*numbers, *MISSING)]
    if not trial.over_numbers:
        return not trial.usual and _are_numbers(trial.header.names)  # a last line has no rows below it
    return not names or (len(numbers) > len(names) and not any(map(is_known, names)))


def titles_above(lines: list[str], header: Header) -> list[str]:
    """For each column, the title in the line above the header. A title reaches as far as the next."""
    above = split_fields(lines[header.index - 1], header.separator) if header.index > 0 else []
    titles = above + [""] * (len(header.names) - len(above))
    for at in range(1, len(titles)):
        titles[at] = titles[at] or titles[at - 1]
    return titles


def named_fields(line: str, separator: str) -> list[str]:
    """Without a leading # or the empty fields at the end."""
    names = split_fields(re.sub("^# *", "", line), separator)
    while names and not names[-1]:
        names.pop()
    return names


def _separators(line: str, label: str) -> list[str]:
    """The separators to try, likeliest first."""
    present = sorted((mark for mark in "\t;,|" if mark in line), key=lambda mark: (mark != "\t", -line.count(mark)))
    pieces = len(line.split(maxsplit=MAX_COLUMNS))
    if (line.count(present[0]) + 1 if present else pieces) > MAX_COLUMNS:
        raise InputError(
            f"{label}: a line has more than the limit of {MAX_COLUMNS:,} columns. "
            "Check that each row is a variant, or keep only the columns that are needed."
        )
    return present + [" "] * (pieces > 1)


def _try(index: int, separator: str, names: list[str], below: list[str]) -> _Trial:
    rows = [split_fields(line, separator) for line in below]
    usual = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
    # R writes no name for its row names, so then every row is one field longer than the header.
    if all(len(row) != len(names) for row in rows) and any(any(row[len(names) :]) for row in rows):
        names = [ROW_NAMES, *names] if usual > len(names) else names
    fitting = sum(len(row) >= len(names) and not any(row[len(names) :]) for row in rows)
    width = min(max(usual, len(names)), MAX_COLUMNS + 1)
    whole = [row for row in rows if len(row) >= len(names)][:_ROWS_FOR_TYPES]
    over_numbers = [name for name, *column in zip(names, *whole, strict=False) if _are_numbers(column)]
    return _Trial(Header(index, separator, names, width), fitting / max(len(rows), 1), usual, over_numbers)


def _are_numbers(fields: list[str]) -> bool:
    present = [field for field in fields if field not in MISSING]
    return 2 * sum(bool(_NUMBER.fullmatch(field)) for field in present) > len(present)
