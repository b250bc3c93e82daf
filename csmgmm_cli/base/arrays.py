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


def genome_place(chromosome: Ints, position: Ints) -> Ints:
    """One number that sorts by chromosome and then by position. Chromosomes lie far apart on it."""
    return (chromosome.astype(np.int64) << 33) + position


def chromosome_and_position(place: int) -> tuple[int, int]:
    return divmod(int(place), 1 << 33)


def run_starts(values: Ints) -> Ints:
    """Where each run of equal values begins."""
    return np.flatnonzero(np.append(True, values[1:] != values[:-1])[: len(values)])


def places_by_code(codes: Ints) -> list[Ints]:
    """For each code that occurs, from the smallest, the places where it stands."""
    order = np.argsort(codes, kind="stable")
    return list(np.split(order, run_starts(codes[order]))[1:])
