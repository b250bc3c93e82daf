"""What a model says of one group of rows. It keeps this type from the model to the tables and the report."""

from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

from csmgmm_cli.base.arrays import Bools, Floats
from csmgmm_cli.base.problems import Caveat
from csmgmm_cli.model.adafilter import AdaFilter
from csmgmm_cli.model.fitted_model import BaseFit

AnyFit = TypeVar("AnyFit", bound=BaseFit | None, covariant=True)


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(Generic[AnyFit]):
    """The arrays have an entry for each row of z, or in the locus model for each region."""

    fit: AnyFit  # None for AdaFilter, whose lfdr is NaN
    rows: int  # of z that were tested
    lfdr: Floats
    qvalue: Floats
    significant: Bools
    incongruous: int = 0
    warnings: list[Caveat]
    notes_by_subject: dict[str, str]  # groups with the same subject share one note
    adafilter: AdaFilter | None = None  # as the test itself, or as a second opinion on a fit
    qvalue_adafilter: Floats | None = None

    @property
    def notes(self) -> list[str]:
        return list(self.notes_by_subject.values())

    @cached_property
    def discoveries(self) -> int:
        return int(self.significant.sum())

    @cached_property
    def threshold(self) -> float | None:
        """The largest lfdr of a hit."""
        return float(self.lfdr[self.significant].max()) if self.discoveries and self.fit else None
