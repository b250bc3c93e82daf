"""Names for the NumPy array types in use, and small helpers for arrays."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Bytes = NDArray[np.uint8]


def evenly_sampled(rows: NDArray[Any], most: int) -> NDArray[Any]:
    """Every n-th row, with the smallest n that leaves at most this many."""
    return rows[:: math.ceil(len(rows) / most)]


def standardised(counts: NDArray[Any], missing: Bools) -> Floats:
    """Rows that are centred and of unit length, so that their products are correlations. A constant row becomes 0."""
    values = counts.astype(np.float32)
    if missing.any():
        values[missing] = 0
        values -= values.sum(axis=1, keepdims=True) / np.maximum((~missing).sum(axis=1, keepdims=True), 1)
        values[missing] = 0
    else:
        values -= values.mean(axis=1, keepdims=True)
    lengths = np.sqrt(np.einsum("ij,ij->i", values, values))[:, None]
    values *= np.where(lengths > 1e-3, 1 / np.maximum(lengths, 1e-3), 0)
    return values


def genome_place(chromosome: Ints, position: Ints) -> Ints:
    """One number that sorts by chromosome and then by position. Chromosomes lie far apart on it."""
    return (chromosome.astype(np.int64) << 33) + position


def chromosome_and_position(place: int) -> tuple[int, int]:
    return divmod(int(place), 1 << 33)


def run_starts(values: Ints | Floats) -> Ints:
    """Where each run of equal values begins."""
    return np.flatnonzero(np.append(True, values[1:] != values[:-1])[: len(values)])


def places_by_code(codes: Ints) -> list[Ints]:
    """For each code that occurs, from the smallest, the places where it stands."""
    order = np.argsort(codes, kind="stable")
    return list(np.split(order, run_starts(codes[order]))[1:])
