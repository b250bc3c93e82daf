"""Replace millions of rows by a few thousand weighted points, for the EM's sums.

Rows fall into the cells of a grid. Each cell becomes a few equally weighted points with the
count, mean and covariance of its rows, so the sum of any quadratic over a cell is kept.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from csmgmm_cli.base.arrays import Floats, Ints
from csmgmm_cli.base.parallel import ordered_map, slices
from csmgmm_cli.model.fitted_model import canonical

_CHUNK_ROWS = 1 << 17
# Positions in a cell are whole numbers of steps. Their sums are then exact in floating point,
# and the points do not depend on the order of the rows.
_STEP_BITS = 12
_CELL_HASH = 0x1E3779B97F4A7C15
# Fewer rows than this are quicker to fit as they are when the grid is coarse.
_SMALL = 5_000


@dataclass(frozen=True)
class Points:
    """Weighted points that stand for the data. A leading axis, if any, is over groups."""

    z: Floats  # (..., K, P)
    mass: Floats  # (..., P)

    @property
    def compressed(self) -> bool:
        return bool(self.mass.sum() > self.mass.size)

    def as_stack(self) -> "Points":
        return Points(self.z[None], self.mass[None])


@dataclass(frozen=True)
class _Cells:
    corners: Ints  # (K, cells)
    moments: Floats  # (1 + K + K(K + 1)/2, cells): count, sums, sums of products


def cell_width(studies: int) -> float:
    """The number of cells grows as a power of K, so they widen with it."""
    return {2: 0.25, 3: 0.5, 4: 0.625, 5: 0.75, 6: 0.75}.get(studies, 1.0)


def summarise(z: Floats, prepare: Callable[[Floats], Floats], signed: bool, width: float | None) -> Points:
    """The points for rows z (J, K), after `prepare` has scaled and capped them. No `width` keeps every row."""
    rows, studies = z.shape
    if width is None or (studies > 3 and rows <= _SMALL):
        points = canonical(prepare(z.T), signed)
        return Points(points[:, np.lexsort(points)], np.ones(rows))
    step = width / (1 << _STEP_BITS)

    def tally(part: slice) -> _Cells:
        steps = np.rint(canonical(prepare(z[part].T), signed) / step).astype(np.int64, order="C")
        offsets = (steps & ((1 << _STEP_BITS) - 1)).astype(float)
        products = [offsets[a] * offsets[b] for a, b in zip(*np.triu_indices(studies), strict=True)]
        return _merge(steps >> _STEP_BITS, [np.ones(steps.shape[1]), *offsets, *products])

    parts = list(ordered_map(tally, slices(rows, _CHUNK_ROWS)))
    corners = np.concatenate([part.corners for part in parts], axis=1)
    cells = _merge(corners, list(np.concatenate([part.moments for part in parts], axis=1)))
    in_steps = _matching_points(cells)
    return Points(np.ascontiguousarray(in_steps.z * step), in_steps.mass)


def _merge(corners: Ints, moments: list[Floats]) -> _Cells:
    """Add up the moments that belong to one cell."""
    low = corners.min(axis=1)
    spans = corners.max(axis=1) - low + 1
    dense = np.prod(spans, dtype=float) <= 4 * corners.shape[1]
    keys = np.zeros(corners.shape[1], np.int64)
    for row, first, span in zip(corners, low, spans, strict=True):
        keys = keys * (span if dense else _CELL_HASH) + (row - first)
    if not dense:
        keys = np.unique(keys, return_inverse=True)[1]
    sums: Floats = np.array([np.bincount(keys, weights=moment) for moment in moments], dtype=float)
    member = np.empty(sums.shape[1], np.int64)
    member[keys] = np.arange(len(keys))
    occupied = np.flatnonzero(sums[0])
    occupied = occupied[np.lexsort(corners[:, member[occupied]])]
    return _Cells(corners[:, member[occupied]], sums[:, occupied])


def _matching_points(cells: _Cells) -> Points:
    """Spread points along each cell's principal axes, with the signs of a Hadamard matrix."""
    studies = len(cells.corners)
    count = cells.moments[0]
    mean = (cells.moments[1 : 1 + studies] / count).T
    first, second = np.triu_indices(studies)
    covariance = np.empty((len(count), studies, studies))
    covariance[:, first, second] = covariance[:, second, first] = (cells.moments[1 + studies :] / count).T
    covariance -= mean[:, :, None] * mean[:, None, :]
    centre = mean + (cells.corners.T << _STEP_BITS)

    # n rows span n − 1 axes at most, and a Hadamard matrix of order n has n − 1 balanced rows.
    order = 2 ** np.ceil(np.log2(np.minimum(count, studies + 1))).astype(int)
    points, masses = [centre[order == 1]], [count[order == 1]]
    hadamard = np.ones((1, 1))
    while len(hadamard) < order.max():
        hadamard = np.block([[hadamard, hadamard], [hadamard, -hadamard]])
        chosen, rank = order == len(hadamard), min(len(hadamard) - 1, studies)
        variances, axes = np.linalg.eigh(covariance[chosen])
        axes = axes[:, :, -rank:] * np.sqrt(variances[:, None, -rank:].clip(0))
        spread = np.swapaxes(axes @ hadamard[_balanced_rows(len(hadamard))[:rank]], 1, 2)
        points.append((centre[chosen, None] + spread).reshape(-1, studies))
        masses.append(np.repeat(count[chosen] / len(hadamard), len(hadamard)))
    return Points(np.concatenate(points).T, np.concatenate(masses))


def _balanced_rows(order: int) -> list[int]:
    """Rows with an odd number of set bits come first: among them every third moment is zero."""
    return sorted(range(1, order), key=lambda row: row.bit_count() % 2 == 0)
