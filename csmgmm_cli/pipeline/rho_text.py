"""The text that `estimate-rho` prints and `--rho` reads: a number, or a matrix with or without labels."""

import csv
import io
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from csmgmm_cli.base.arrays import Floats
from csmgmm_cli.base.problems import InputError, UsageError
from csmgmm_cli.base.wording import is_number, listing
from csmgmm_cli.model.correlation import correlation_matrix
from csmgmm_cli.model.fitted_model import is_correlated
from csmgmm_cli.sumstats.annotations.matrix import read_matrix
from csmgmm_cli.sumstats.reading.header import fold
from csmgmm_cli.sumstats.reading.source import Source


def format_rho(matrix: Floats, names: list[str]) -> str:
    if len(names) == 2:
        return f"{matrix[0, 1]:.6f}\n"
    text = io.StringIO()
    rows = [[name, *(f"{value:.6f}" for value in row)] for name, row in zip(names, matrix, strict=True)]
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows([["study", *names], *rows])
    return text.getvalue()


@dataclass(frozen=True)
class GivenRho:
    values: Floats  # a number or a matrix
    labels: list[str] | None = None
    path: str | None = None

    @classmethod
    def parse(cls, argument: str) -> "GivenRho":
        if is_number(argument):
            return cls(correlation_matrix(float(argument), 2)[0, 1])
        path = None if "\n" in argument else argument
        if path and not Path(path).exists():
            raise InputError(f"{path}: there is no such file. --rho takes a number, auto, or a file with a matrix.")
        try:
            values, labels = read_matrix(Source(path) if path else Source("--rho", text=argument))
            values = values[0, 0] if values.size == 1 else values
            correlation_matrix(values, len(values) if np.ndim(values) else 2)
        except ValueError as error:
            if isinstance(error, InputError):
                raise
            message = f"this is not a correlation or a correlation matrix ({error}). Write one with estimate-rho."
            raise (InputError(f"{path}: {message}") if path else UsageError(f"--rho: {message}")) from error
        return cls(values, labels if np.ndim(values) else None, path)

    @property
    def correlated(self) -> bool:
        return is_correlated(self.values) if np.ndim(self.values) else bool(self.values)

    def note(self, names: list[str]) -> str:
        if not np.ndim(self.values):
            return f"{self.path}: a correlation of {float(self.values):g}."
        order = "matched by name" if self._places_of(names) else "taken in the order given"
        return f"{self.path}: the correlations of {len(self.values)} studies, {order}."

    def _places_of(self, names: list[str]) -> list[int] | None:
        """Where the studies stand among the labels, whatever their case. None if no label names a study."""
        labels = self.labels or []
        folded = list(map(fold, labels))
        known = [name for name in names if fold(name) in folded]
        places = [labels.index(name) if name in labels else folded.index(fold(name)) for name in known]
        if places and len(set(places)) < len(names):
            raise InputError(
                f"{self.path or '--rho'}: the matrix is for {listing(labels, 8)}, but the studies are "
                f"{listing(names, 8)}. Make them agree with --names."
            )
        return places or None

    def matrix_for(self, names: list[str]) -> Floats:
        """A matrix is taken in the order given, unless its labels are the studies' names."""
        if order := self._places_of(names):
            return correlation_matrix(self.values[np.ix_(order, order)], len(names))
        if np.ndim(self.values) and len(self.values) != len(names):
            cause = f"the matrix is for {len(self.values)} studies, not {len(names)}"
            raise InputError(f"{self.path or '--rho'}: {cause}. Estimate it again.")
        return correlation_matrix(self.values, len(names))
