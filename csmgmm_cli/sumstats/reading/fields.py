"""Byte-level checks of a block of lines. Polars pads short rows and overlooks long ones in silence."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Bools, Bytes, Ints
from csmgmm_cli.base.parallel import slices

NEWLINE, SPACE, TAB, QUOTE, HASH = (np.uint8(ord(mark)) for mark in '\n \t"#')
_CACHED_BYTES = 1 << 19  # at most half of the longest line allowed, so that a longer one fills a piece


@dataclass(frozen=True)
class Scan:
    """A block whose separators are single bytes, with each line's extent and number of fields."""

    data: Bytes
    ends: Ints  # one past each newline
    fields: Ints
    open_quote: int | None  # the first line that ends inside quotes

    @property
    def lengths(self) -> Ints:
        return np.diff(self.ends, prepend=0)

    def line(self, at: int) -> bytes:
        return self.data[self.ends[at - 1] if at else 0 : self.ends[at] - 1].tobytes()

    def only(self, kept: Bools) -> Bytes:
        return self.data[np.repeat(kept, self.lengths)]


def count_newlines(data: bytes) -> int:
    """Several times quicker than bytes.count."""
    array = np.frombuffer(data, np.uint8)
    return sum(int(np.count_nonzero(array[part] == NEWLINE)) for part in slices(len(array), _CACHED_BYTES))


def is_plain(data: bytes, lines: int, separator: str, width: int) -> bool:
    """Whether the lines average `width` fields and hold only visible ASCII, and none is overlong."""
    separators = invisible = doubled = 0
    for start in range(0, len(data), _CACHED_BYTES):
        piece = np.frombuffer(data, np.int8, min(_CACHED_BYTES, len(data) - start), start)
        if data.find(b"\n", start, start + _CACHED_BYTES) < 0:
            return False
        separators += int(np.count_nonzero(piece == ord(separator)))
        blank = piece <= ord(" ")  # as int8, bytes past ASCII are negative
        invisible += int(np.count_nonzero(blank))
        if separator == " ":
            doubled += bool((blank[1:] & blank[:-1]).any() or (blank[0] and data[start - 1] <= ord(" ")))
    return separators == lines * (width - 1) and invisible == lines + separators * separator.isspace() and not doubled


def scan(data: Bytes, separator: str, quoted: bool) -> Scan:
    if separator == " ":
        data = _single_spaces(data, quoted)
    ends = np.flatnonzero(data == NEWLINE) + 1
    is_separator = data == np.uint8(ord(separator))
    open_quote = None
    if quoted:
        inside = _inside_quotes(data)
        is_separator &= ~inside
        open_quote = next(iter(np.flatnonzero(inside[ends - 1]).tolist()), None)
    return Scan(data, ends, np.diff(_count_before(is_separator, ends), prepend=0) + 1, open_quote)


def _inside_quotes(data: Bytes) -> Bools:
    return np.logical_xor.accumulate(data == QUOTE)


def _count_before(mask: Bools, positions: Ints) -> Ints:
    """How many of `mask` are set before each position, by counting bits 64 at a time."""
    packed = np.packbits(mask, bitorder="little")
    words = np.pad(packed, (0, 8 - len(packed) % 8)).view("<u8")
    whole = np.append(0, np.cumsum(np.bitwise_count(words), dtype=np.int64))
    below = (np.uint64(1) << (positions & 63).astype(np.uint64)) - np.uint64(1)
    return whole[positions >> 6] + np.bitwise_count(words[positions >> 6] & below)


def unpadded(lines: bytes) -> bytes:
    """Unquoted lines with single spaces. Small pieces spare the cost of fresh memory for every mask."""
    pieces, start = [], 0
    while start < len(lines):
        end = lines.find(b"\n", start + _CACHED_BYTES) + 1 or len(lines)
        pieces.append(_single_spaces(np.frombuffer(lines, np.uint8, end - start, start), quoted=False).data)
        start = end
    return b"".join(pieces)


def _single_spaces(data: Bytes, quoted: bool) -> Bytes:
    """Make each run of blanks one space, and remove those at the ends of lines."""
    is_tab, blank = data == TAB, data == SPACE
    blank |= is_tab
    if quoted:
        blank &= ~_inside_quotes(data)
    if is_tab.any():
        data = np.where(blank, SPACE, data)
    # A run keeps its first blank, unless the line begins there.
    gap = data == NEWLINE
    gap |= blank
    blank[1:] &= gap[:-1]
    data = _without(data, blank)
    trailing = data == SPACE
    trailing[:-1] &= data[1:] == NEWLINE
    return _without(data, trailing)


def _without(data: Bytes, unwanted: Bools) -> Bytes:
    """Polars filters bytes in about half of NumPy's time."""
    return pl.Series(data).filter(~pl.Series(unwanted)).to_numpy() if unwanted.any() else data
