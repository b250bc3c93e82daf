"""A panel that has been matched to a dataset, and the checks that it fits."""

from dataclasses import dataclass, replace

import numpy as np

from csmgmm_cli.base.arrays import Bools, Floats, Ints
from csmgmm_cli.base.problems import Caveat, InputError
from csmgmm_cli.sumstats.filesets import Fileset, filesets_of
from csmgmm_cli.sumstats.options import ReadOptions
from csmgmm_cli.sumstats.panel.genotypes import GenotypeFile
from csmgmm_cli.sumstats.panel.lists import listed_people
from csmgmm_cli.sumstats.panel.matching import Matched, PanelVariants
from csmgmm_cli.sumstats.table.dataset import Dataset
from csmgmm_cli.sumstats.table.groups import Group

_FEWEST_PEOPLE, _FEW_PEOPLE = 20, 100
_LEAST_COVERAGE, _LOW_COVERAGE = 0.1, 0.5


@dataclass(frozen=True)
class ReferencePanel:
    """Its rows are those of the dataset, or of one `group`."""

    label: str
    people: int
    files: list[GenotypeFile]
    first_variants: Ints  # of each file
    matched: Matched
    has: Bools
    group: Group

    @classmethod
    def open(cls, dataset: Dataset, options: ReadOptions) -> "ReferencePanel":
        label = str(options.panel)
        _refuse_unfit_studies(dataset)
        filesets, variants = filesets_of(label), PanelVariants(dataset)
        people = [len(listed_people(fileset.people)) for fileset in filesets]
        if min(people) < _FEWEST_PEOPLE:
            path = filesets[int(np.argmin(people))].people
            raise InputError(
                f"{path}: it has {min(people)} people, too few to measure LD. Use a panel of some hundreds."
            )
        files, first_variants = [], []
        for fileset, count in zip(filesets, people, strict=True):
            first_variants.append(variants.count)
            files.append(GenotypeFile(fileset, count, variants.add(fileset.variants)))
        _refuse_mixed_people(label, filesets, variants.chromosomes_of)
        matched = variants.match(options)
        panel = cls(
            label, max(people), files, np.array(first_variants), matched, matched.sign != 0, Group(None, slice(None))
        )
        if panel.coverage < _LEAST_COVERAGE:
            raise InputError(panel._on_low_coverage())
        return panel

    def of(self, group: Group) -> "ReferencePanel":
        return replace(self, has=self.has[group.rows], group=group)

    @property
    def people_used(self) -> int:
        return max(file.used for file in self.files)

    @property
    def coverage(self) -> float:
        return np.count_nonzero(self.has) / len(self.has)

    def genotypes(self, rows: Ints) -> Floats:
        """Of the rows' effect alleles. Filesets of different chromosomes may differ in their people."""
        result, known = np.zeros((len(rows), self.people_used), np.float32), np.flatnonzero(self.has[rows])
        rows = self.group.in_dataset(rows[known])
        variant, allele = self.matched.variant[rows], self.matched.allele[rows]
        file = np.searchsorted(self.first_variants, variant, side="right") - 1
        for number, counted in set(zip(file.tolist(), allele.tolist(), strict=True)):
            own = (file == number) & (allele == counted)
            genotypes = self.files[number].read(variant[own] - self.first_variants[number], counted)
            genotypes *= self.matched.sign[rows[own], None]
            if genotypes.shape == result.shape:  # the usual case, which needs no copy
                return genotypes
            result[known[own], : genotypes.shape[1]] = genotypes
        return result

    def note(self) -> str:
        sampled = f", of whom {self.people_used:,} are used" if self.people_used < self.people else ""
        parts = f" in {len(self.files)} filesets" if len(self.files) > 1 else ""
        people = f"{self.people:,} people{sampled}"
        return f"The LD panel {self.label} has {people}{parts}, and covers {self.coverage:.0%} of the rows."

    def warnings(self) -> list[Caveat]:
        found = [Caveat("panel_coverage", self._on_low_coverage())] if self.coverage < _LOW_COVERAGE else []
        if self.people < _FEW_PEOPLE:
            message = f"{self.label}: the LD of {self.people} people is too rough to condition on."
            found.append(Caveat("small_panel", f"{message} Use a panel of some hundreds."))
        return found

    def _on_low_coverage(self) -> str:
        covered, other_alleles = np.count_nonzero(self.has), self.matched.at_a_listed_site - np.count_nonzero(self.has)
        remedy = (
            "It may be on another genome build: use one on the studies' build, or lift them with --chain. If it lacks "
            "rare variants or some chromosomes, leave those out with --min-maf or --exclude."
        )
        if other_alleles > len(self.has) / 2:
            remedy = "Give it the alleles that the studies have, as letters."
        return (
            f"{self.label}: the LD panel has only {covered:,} of the {len(self.has):,} rows ({self.coverage:.0%}), and "
            f"{other_alleles:,} more with other alleles or an unclear strand. {remedy}"
        )


def _refuse_mixed_people(label: str, filesets: list[Fileset], chromosomes_of: dict[str, set[str]]) -> None:
    """LD between two filesets means something only if they list the same people in the same order."""
    first_with: dict[str, Fileset] = {}
    for fileset in filesets:
        for chromosome in sorted(chromosomes_of[fileset.variants]):
            first = first_with.setdefault(chromosome, fileset)
            if first != fileset and listed_people(first.people) != listed_people(fileset.people):
                raise InputError(
                    f"{label}: {first.genotypes} and {fileset.genotypes} both have chromosome {chromosome}, but list "
                    "different people. Make the pattern match one population's filesets."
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
