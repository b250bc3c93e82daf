"""A panel that has been matched to a dataset, and the checks that it fits."""

from dataclasses import dataclass, replace

import numpy as np

from csmgmm_cli.base.arrays import Bools, Floats, Ints
from csmgmm_cli.base.ld import GenotypeLd, LocalLd
from csmgmm_cli.base.problems import Caveat, InputError
from csmgmm_cli.sumstats.filesets import matrix_files
from csmgmm_cli.sumstats.options import ReadOptions
from csmgmm_cli.sumstats.panel.matrix import MatrixLd
from csmgmm_cli.sumstats.panel.people import PeopleLd
from csmgmm_cli.sumstats.table.dataset import Dataset
from csmgmm_cli.sumstats.table.groups import Group

_FEW_PEOPLE = 100
_LEAST_COVERAGE, _LOW_COVERAGE = 0.1, 0.5


class _RowsOfAMatrix:
    def __init__(self, matrix: MatrixLd, group: Group, rows: Ints) -> None:
        self._matrix, self._group, self._rows = matrix, group, group.in_dataset(rows)
        self.has, self.doubtful = matrix.among(self._rows)

    def with_row(self, row: int) -> Floats:
        return self._matrix.r(self._rows, self._group.in_dataset(np.array([row]))[0])


@dataclass(frozen=True)
class ReferencePanel:
    """Its rows are those of the dataset, or of one `group`."""

    label: str
    source: PeopleLd | MatrixLd
    has: Bools
    group: Group

    @classmethod
    def open(cls, dataset: Dataset, options: ReadOptions) -> "ReferencePanel":
        label = str(options.panel)
        _refuse_unfit_studies(dataset)
        files = matrix_files(label, options.panel_variants)
        source = MatrixLd(files, dataset, options) if files else PeopleLd(dataset, options)
        panel = cls(label, source, source.has, Group(None, slice(None)))
        if panel.coverage < _LEAST_COVERAGE:
            raise InputError(panel._on_low_coverage())
        return panel

    def of(self, group: Group) -> "ReferencePanel":
        return replace(self, has=self.has[group.rows], group=group)

    @property
    def people_used(self) -> int:
        return self.source.people_used

    @property
    def is_a_matrix(self) -> bool:
        return isinstance(self.source, MatrixLd)

    @property
    def unlikeness(self) -> float:
        return self.source.likeness.unlikeness

    @property
    def coverage(self) -> float:
        return np.count_nonzero(self.has) / len(self.has)

    def among(self, rows: Ints) -> LocalLd:
        source = self.source
        if isinstance(source, MatrixLd):
            return _RowsOfAMatrix(source, self.group, rows)
        return GenotypeLd(rows, lambda own: source.genotypes(self.group.in_dataset(own)))

    def note(self) -> str:
        kind = "matrix" if self.is_a_matrix else "panel"
        return f"The LD {kind} {self.label} has {self.source.description}, and covers {self.coverage:.0%} of the rows."

    def warnings(self) -> list[Caveat]:
        found = [Caveat("panel_coverage", self._on_low_coverage())] if self.coverage < _LOW_COVERAGE else []
        if isinstance(self.source, PeopleLd) and (people := min(self.source.people)) < _FEW_PEOPLE:
            files = self.source.files
            path = self.label if len(files) == 1 else files[self.source.people.index(people)].fileset.genotypes
            message = f"{path}: the LD of {people} people is too rough to condition on."
            found.append(Caveat("small_panel", f"{message} Use a panel of some hundreds."))
        return found

    def _on_low_coverage(self) -> str:
        covered, other_alleles = np.count_nonzero(self.has), self.source.at_a_listed_site - np.count_nonzero(self.has)
        remedy = (
            "It may have other ids, or be on another genome build: use one on the studies' build, or lift them with "
            "--chain. If it lacks rare variants or some chromosomes, leave those out with --min-maf or --exclude."
        )
        if self.is_a_matrix:
            remedy = "A matrix is for one region: give the studies' rows of that region, with its ids and genome build."
        elif other_alleles > len(self.has) / 2:
            remedy = "Give it the alleles that the studies have, as letters."
        return (
            f"{self.label}: the LD panel has only {covered:,} of the {len(self.has):,} rows ({self.coverage:.0%}), and "
            f"{other_alleles:,} more with other alleles or an unclear strand. {remedy}"
        )


def _refuse_unfit_studies(dataset: Dataset) -> None:
    if not dataset.has("effect_allele"):
        raise InputError(
            f"{dataset.files}: --ld needs each row's effect allele, to align it with the panel, and none was found. "
            "Name it with --col effect_allele=COLUMN."
        )
    if not (dataset.has("position") or dataset.has("id")):
        raise InputError(
            f"{dataset.files}: --ld needs positions or ids, to find each row in the panel. Name them with --col."
        )
