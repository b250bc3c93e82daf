"""Count incongruous rows: those ranked behind a row of the same signs with no larger |z| in any study."""

import math

import numpy as np

from csmgmm_cli.base.arrays import Bools, Floats
from csmgmm_cli.base.parallel import ordered_map, slices

LFDR_LIMIT = 0.99
_ROUNDING = 1e-9
_BLOCK = 1024


def count_incongruous(z: Floats, lfdr: Floats, same_sign: bool = False) -> int:
    """Among rows with lfdr below the limit, and ignoring differences that rounding could make.

    With `same_sign`, rows whose signs differ are left out: there a larger |z| rightly counts
    against replication.
    """
    rows = np.flatnonzero(lfdr < LFDR_LIMIT)
    if same_sign:
        rows = rows[(z[rows] >= 0).all(axis=1) | (z[rows] <= 0).all(axis=1)]
    rows = rows[np.argsort(lfdr[rows])]
    z, lfdr = z[rows], lfdr[rows]
    orthant = (np.sign(z).astype(int) + 1) @ 3 ** np.arange(z.shape[1])
    members = (np.flatnonzero(orthant == value) for value in np.unique(orthant))
    return sum(ordered_map(lambda at: _count_in_orthant(np.abs(z[at]).T, lfdr[at]), members))


def _count_in_orthant(size: Floats, lfdr: Floats) -> int:
    """Sweep the rows (K, n) by rising lfdr. Of those passed, only the minimal ones need be kept."""
    # A row is outranked by every row whose lfdr is at most this.
    beaten_by = np.nextafter(lfdr * (1 - _ROUNDING) - 1e-300, -1)
    kept: Floats = np.empty((len(size) + 1, 0))
    count = 0
    for block in slices(len(lfdr), _BLOCK):
        rivals = np.concatenate([kept, np.vstack([size[:, block], lfdr[block]])], axis=1)
        count += int(_count_below(np.vstack([size[:, block], beaten_by[block]]), rivals).astype(bool).sum())
        if block.stop < len(lfdr):
            kept = _minimal(rivals, settled=beaten_by[block.stop])
    return count


def _minimal(rows: Floats, settled: float) -> Floats:
    """Drop the rows that another makes needless. An lfdr up to `settled` outranks all that follow."""
    rows[-1, rows[-1] <= settled] = -np.inf
    rows = rows[:, np.lexsort(rows)]
    distinct: Bools = np.append(True, (rows[:, 1:] != rows[:, :-1]).any(axis=0))
    rows = rows[:, distinct]
    return rows[:, _count_below(rows, rows) == 1]


def _count_below(queries: Floats, rivals: Floats) -> Floats:
    """For each query (D, n), the rivals (D, m) that are at most it in every dimension.

    The rivals below a value in one dimension are a bit set, so one word compares 64 of them.
    """
    counts = np.zeros(queries.shape[1])
    for part in slices(rivals.shape[1], _BLOCK):
        size = part.stop - part.start
        below = np.full((queries.shape[1], math.ceil(size / 64)), ~np.uint64(0))
        for query, rival in zip(queries, rivals[:, part], strict=True):
            order = np.argsort(rival)
            bits = np.zeros((size + 1, below.shape[1]), np.uint64)
            bits[np.arange(1, size + 1), order >> 6] = np.uint64(1) << (order & 63).astype(np.uint64)
            below &= np.cumsum(bits, axis=0)[np.searchsorted(rival[order], query, side="right")]
        counts += np.bitwise_count(below).sum(axis=1)
    return counts
