"""The columns of --keep. They are carried as their files have them, and turned to the table's allele when shown."""

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from csmgmm_cli.sumstats.reading.table import Rows

# By role, a value for the other allele.
TURNED: dict[str, Callable[[pl.Expr], pl.Expr]] = {
    **dict.fromkeys(("beta", "z", "t"), lambda value: 0.0 - value),
    "odds_ratio": lambda value: pl.when(value > 0).then(1 / value),
    "frequency": lambda value: (1 - value).round(12),
}


@dataclass(frozen=True)
class Kept:
    name: str  # as --keep gave it
    columns: list[str]
    read: Callable[[Rows], pl.Series]
    role: str | None = None  # None if it is kept as written
    is_from_p: bool = False  # an SE. Such a column stands after the others, since scripts cut those by number.

    @property
    def turns(self) -> bool:
        return self.role in TURNED

    def in_frames(self, study: int) -> str:
        return f"kept{study}:{self.name}"

    def shown(self, study: int, sign: pl.Expr | None, is_floored: pl.Expr | None) -> pl.Expr:
        """`sign` is 1 in the rows that have the study's effect allele, −1 for its other allele, and 0 if unknown."""
        value = pl.col(self.in_frames(study))
        if self.is_from_p and is_floored is not None:
            return pl.when(~is_floored).then(value)
        if sign is None or not self.turns:
            return value
        return pl.when(sign > 0).then(value).when(sign < 0).then(TURNED[str(self.role)](value))


def withheld(value: pl.Expr) -> pl.Expr:
    """NA in every row."""
    return pl.when(value.is_null()).then(value)
