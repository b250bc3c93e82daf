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
