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

_LARGEST_FILE = 16 << 20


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
        try:
            text = argument if path is None else _read(path)
            delimiter = next((mark for mark in "\t,;" if mark in text), " ")
            rows = list(
                csv.reader(
                    (line.strip(" ") for line in text.splitlines() if line.strip()),
                    delimiter=delimiter,
                    skipinitialspace=True,
                )
            )
            labels = None
            if len(rows) > 1 and not all(map(is_number, rows[0])):
                header, *rows = rows
                labels = header[-len(rows) :]
                if len(rows[0]) > len(rows) and [row.pop(0) for row in rows] != labels:
                    raise ValueError("its rows and columns have different names")
            values = np.array(rows, dtype=float)
            values = values[0, 0] if values.size == 1 else values
            correlation_matrix(values, max(len(rows), 2))
        except (ValueError, csv.Error) as error:
            if isinstance(error, InputError):
                raise
            message = f"this is not a correlation or a correlation matrix ({error}). Write one with estimate-rho."
            raise (InputError(f"{path}: {message}") if path else UsageError(f"--rho: {message}")) from error
        return cls(values, labels, path)

    @property
    def correlated(self) -> bool:
        return is_correlated(self.values) if np.ndim(self.values) else bool(self.values)

    def matrix_for(self, names: list[str]) -> Floats:
        """A matrix is taken in the order given, unless its labels are the studies' names."""
        source = self.path or "--rho"
        if self.labels and set(names) & set(self.labels):
            if not set(names) <= set(self.labels):
                raise InputError(
                    f"{source}: the matrix is for {listing(self.labels, 8)}, but the studies are {listing(names, 8)}. "
                    "Make them agree with --names."
                )
            order = [self.labels.index(name) for name in names]
            return correlation_matrix(self.values[np.ix_(order, order)], len(names))
        if np.ndim(self.values) and len(self.values) != len(names):
            raise InputError(
                f"{source}: the matrix is for {len(self.values)} studies, not {len(names)}. Estimate it again."
            )
        return correlation_matrix(self.values, len(names))


def _read(path: str) -> str:
    try:
        with Path(path).open(encoding="utf-8-sig") as file:
            return file.read(_LARGEST_FILE)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. --rho takes a number, auto, or a file with a matrix.") from error
