"""From lfdr to q-values."""

from itertools import chain

import numpy as np

from csmgmm_cli.base.arrays import Floats, Ints
from csmgmm_cli.base.parallel import ordered_map, slices, thread_count

_PART = 1 << 18


def qvalues(lfdr: Floats) -> Floats:
    """The running mean of the sorted lfdr; tied rows all take its value at the last of them."""
    order, running = _sorted(lfdr)
    tied_with_next = running[:-1] == running[1:]
    np.cumsum(running, out=running)
    for part in slices(len(lfdr), _PART):
        running[part] /= np.arange(part.start + 1, part.stop + 1)
    # The means rise, so a minimum from the right hands each tie the value at its end.
    running[:-1][tied_with_next] = np.inf
    del tied_with_next
    backwards = _as_integers(running)[::-1]
    np.minimum.accumulate(backwards, out=backwards)
    result = np.empty_like(lfdr)
    list(ordered_map(lambda part: result.put(order[part], running[part]), slices(len(lfdr), _PART)))
    return result


def _as_integers(values: Floats) -> Ints:
    """The bits of non-negative floats have the floats' order, and accumulate four times faster."""
    return values.view(np.int64)


def _sorted(lfdr: Floats) -> tuple[Ints, Floats]:
    """The order of values from 0 to 1, and the values in it.

    Sorting integers is several times quicker than argsort. So each row's index replaces the last
    bits of its odds, and the few rows that this leaves out of order are sorted again.
    """
    index_bits = np.uint64(len(lfdr).bit_length())
    keys = np.empty(len(lfdr), np.uint64)
    parts = list(slices(len(lfdr), _PART))

    def pack(part: slice) -> None:
        with np.errstate(divide="ignore"):
            odds = np.abs(lfdr[part] / (1 - lfdr[part])).view(np.uint64)
        keys[part] = odds >> index_bits << index_bits | np.arange(part.start, part.stop, dtype=np.uint64)

    list(ordered_map(pack, parts))
    _sort(keys)
    order = np.empty(len(lfdr), np.min_scalar_type(len(lfdr)))
    values = keys.view(np.float64)  # the keys' memory is used again

    def unpack(part: slice) -> None:
        order[part] = keys[part] & ((np.uint64(1) << index_bits) - np.uint64(1))
        values[part] = lfdr[order[part]]

    list(ordered_map(unpack, parts))
    # A row is in place if nothing before it is larger and nothing after it smaller.
    bits, misplaced = _as_integers(values), np.zeros(len(lfdr), bool)
    largest_before = np.maximum.accumulate([0] + [bits[part].max() for part in parts])
    smallest_after = np.minimum.accumulate([np.iinfo(np.int64).max] + [bits[part].min() for part in parts[::-1]])[::-1]

    def mark(at: int) -> None:
        own = bits[parts[at]]
        misplaced[parts[at]] = own < np.maximum(np.maximum.accumulate(own), largest_before[at])
        misplaced[parts[at]] |= own > np.minimum(np.minimum.accumulate(own[::-1])[::-1], smallest_after[at + 1])

    list(ordered_map(mark, range(len(parts))))
    places = np.flatnonzero(misplaced)
    moved = places[np.argsort(values[places])]
    order[places], values[places] = order[moved], values[moved]
    return order, values


def _sort(keys: Ints) -> None:
    """In place. The keys are parted at their medians until each thread has a piece to sort."""

    def halves(piece: Ints) -> list[Ints]:
        middle = len(piece) // 2
        piece.partition(middle)
        return [piece[:middle], piece[middle:]]

    pieces = [keys]
    while len(pieces) < thread_count() and len(pieces[0]) > _PART:
        pieces = list(chain.from_iterable(ordered_map(halves, pieces)))
    list(ordered_map(lambda piece: piece.sort(), pieces))
