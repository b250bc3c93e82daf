"""What a source of LD offers, whether it has genotypes or a matrix. Every r is between the rows' effect alleles."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from csmgmm_cli.base.arrays import Bools, Floats, Ints


class LocalLd(Protocol):
    """Some rows of the data."""

    has: Bools
    doubtful: Bools  # the sign of its r may be wrong, as for an A/T SNP that no frequency has confirmed

    def with_row(self, row: int) -> Floats:
        """Their r with any row of the data; 0 where the source lacks either."""


class Panel(Protocol):
    @property
    def people_used(self) -> int: ...

    @property
    def unlikeness(self) -> float:
        """Fst, about: how unlike the studies' people its own are, as far as that shows without any z."""

    def among(self, rows: Ints) -> LocalLd: ...


class GenotypeLd:
    def __init__(self, rows: Ints, read: Callable[[Ints], tuple[Floats, Bools]]) -> None:
        """`read` gives standardised genotypes (rows, people), which are 0 for a missing variant, and `doubtful`."""
        self._rows, self._read = rows, read
        self._genotypes, self.doubtful = read(rows)
        self.has: Bools = np.einsum("ij,ij->i", self._genotypes, self._genotypes) > 0

    def with_row(self, row: int) -> Floats:
        own = np.flatnonzero(self._rows == row)
        genotypes = self._genotypes[own[0]] if len(own) else self._read(np.array([row]))[0][0]
        return (self._genotypes @ genotypes).astype(float)
