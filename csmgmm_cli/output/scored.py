"""A dataset with its results: what the tables and figures are made from."""

from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from csmgmm_cli.base.arrays import Bools, Floats, Ints
from csmgmm_cli.base.problems import Caveat
from csmgmm_cli.model.fitted_model import BaseFit, Fit
from csmgmm_cli.model.saved_fit import fit_to_record
from csmgmm_cli.model.settings import Hypothesis, Settings
from csmgmm_cli.sumstats.table.dataset import Dataset

AnyFit = TypeVar("AnyFit", bound=BaseFit, covariant=True)


@dataclass(frozen=True)
class Group(Generic[AnyFit]):
    label: str | None
    code: int
    rows: int
    discoveries: int
    incongruous: int
    threshold: float | None  # the largest lfdr of a hit
    fit: AnyFit

    def as_json(self) -> dict[str, Any]:
        counts = {"rows": self.rows, "discoveries": self.discoveries, "incongruous": self.incongruous}
        return {"group": self.label, **counts, "lfdr_threshold": self.threshold, **fit_to_record(self.fit)}


@dataclass(frozen=True)
class Scored:
    """`lfdr` and `qvalue` follow the dataset's rows, and are NaN in those that were not tested."""

    dataset: Dataset
    settings: Settings
    lfdr: Floats
    qvalue: Floats
    groups: list[Group[Fit]]
    codes: Ints | None  # each row's group, under --by
    warnings: list[Caveat]
    notes: list[str]

    @property
    def hypothesis(self) -> Hypothesis:
        return self.groups[0].fit.hypothesis

    def posteriors(self, rows: slice, z: Floats) -> Floats:
        """For these rows of the dataset, whose statistics are z."""
        result = np.full(z.shape, np.nan)
        fits = {group.code: group.fit for group in self.groups}
        codes = None if self.codes is None else self.codes[rows]
        for code, members in rows_by_group(~np.isnan(self.lfdr[rows]), codes).items():
            result[members] = fits[code].posteriors(z[members])
        return result


def rows_by_group(usable: Bools, codes: Ints | None) -> dict[int, Ints]:
    rows = np.flatnonzero(usable).astype(np.uint32)
    if codes is None or not len(rows):
        return {0: rows} if len(rows) else {}
    rows = rows[np.argsort(codes[rows], kind="stable")]
    parts = np.split(rows, np.flatnonzero(np.diff(codes[rows])) + 1)
    return {int(codes[part[0]]): part for part in parts}
