"""LD from people's genotypes, in one or more of PLINK's filesets."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from csmgmm_cli.base.arrays import Bools, Floats, Ints, standardised
from csmgmm_cli.base.problems import InputError
from csmgmm_cli.sumstats.filesets import Fileset, filesets_of
from csmgmm_cli.sumstats.join.strands import DROP, Evidence, Kind, Said, compare_frequencies, kinds_of, verdicts
from csmgmm_cli.sumstats.options import ReadOptions
from csmgmm_cli.sumstats.panel.genotypes import GenotypeFile
from csmgmm_cli.sumstats.panel.likeness import Likeness
from csmgmm_cli.sumstats.panel.lists import listed_people, listed_variants, people_to_keep
from csmgmm_cli.sumstats.panel.matching import PanelVariants
from csmgmm_cli.sumstats.table.dataset import Dataset

_FEWEST_PEOPLE = 20
_COMPARED = 2_000  # variants, for their frequencies and heterozygotes


class PeopleLd:
    """Its rows are the dataset's. A doubtful match is settled by its frequency only when its genotypes are read."""

    def __init__(self, dataset: Dataset, options: ReadOptions) -> None:
        filesets, variants = filesets_of(str(options.panel)), PanelVariants(dataset)
        self.files, self.people, first_variants = [], [], []
        for fileset in filesets:
            listed, kept = _people(fileset, options.panel_people)
            first_variants.append(variants.count)
            alleles = variants.add(fileset.variants, listed_variants(fileset.variants, variants.by_id))
            self.files.append(GenotypeFile(fileset, listed, kept, alleles))
            self.people.append(len(kept))
        _refuse_mixed_people(str(options.panel), filesets, variants.chromosomes_of)
        self._first_variants, self.people_used = np.array(first_variants), max(file.used for file in self.files)
        self.matched, self._frequencies = variants.match(), dataset.frequencies()
        self.at_a_listed_site = self.matched.at_a_listed_site

        self.likeness, evidence = self._compared(dataset)
        self._factor = verdicts(evidence, both_lone=False, options=options, signed=True).factor
        self._frequencies_tell = evidence.frequencies == "agree"
        may_be_kept = (self._factor != DROP)[:, [Said.NOTHING, Said.CONFIRMED * self._frequencies_tell]].any(axis=1)
        self.has: Bools = (self.matched.sign != 0) & may_be_kept[kinds_of(self.matched.doubt)]

    @property
    def description(self) -> str:
        sampled = f", of whom {self.people_used:,} are used" if self.people_used < max(self.people) else ""
        parts = f" in {len(self.files)} filesets" if len(self.files) > 1 else ""
        return f"{max(self.people):,} people{sampled}{parts}"

    def genotypes(self, rows: Ints) -> tuple[Floats, Bools]:
        """Standardised, for the rows' effect alleles; and whether each one's orientation is in doubt."""
        known = np.flatnonzero(self.has[rows])
        counts, sign, kind = (
            self._counts(rows[known]),
            self.matched.sign[rows[known]],
            kinds_of(self.matched.doubt[rows[known]]),
        )
        said, unsure = np.full(len(known), Said.NOTHING), np.flatnonzero(kind != Kind.PLAIN)
        if self._frequencies is not None and self._frequencies_tell:
            said[unsure] = compare_frequencies(
                self._frequencies[rows[known[unsure]]], _frequency(counts[unsure]), sign[unsure]
            )
        genotypes = standardised(counts, counts < 0)
        genotypes *= (sign * self._factor[kind, said])[:, None]
        doubtful = np.zeros(len(rows), bool)
        is_settled = np.isin(said, [Said.CONFIRMED, Said.OPPOSED])
        doubtful[known] = ~np.isin(kind, [Kind.PLAIN, Kind.INDEL]) & ~is_settled
        if len(known) == len(rows):  # the usual case, which needs no copy
            return genotypes, doubtful
        result = np.zeros((len(rows), self.people_used), np.float32)
        result[known] = genotypes
        return result, doubtful

    def _counts(self, rows: Ints) -> NDArray[Any]:
        """Of the panel's alleles. Filesets of different chromosomes may differ in their people."""
        variant, allele = self.matched.variant[rows], self.matched.allele[rows]
        file = np.searchsorted(self._first_variants, variant, side="right") - 1
        result = None
        for number, counted in set(zip(file.tolist(), allele.tolist(), strict=True)):
            own = (file == number) & (allele == counted)
            counts = self.files[number].read(variant[own] - self._first_variants[number], counted)
            if counts.shape == (len(rows), self.people_used):
                return counts
            result = np.full((len(rows), self.people_used), -9, np.float32) if result is None else result
            result[own, : counts.shape[1]] = counts
        return np.empty((0, self.people_used), np.int8) if result is None else result

    def _compared(self, dataset: Dataset) -> tuple[Likeness, Evidence]:
        """On evenly spaced SNPs whose match is sure. Men have no heterozygotes on X."""
        matched = self.matched
        rows = np.flatnonzero((matched.sign != 0) & (kinds_of(matched.doubt) == Kind.PLAIN))
        rows = rows[:: 1 + len(rows) // _COMPARED]
        if dataset.has("position"):
            is_autosome = np.array([name.isdecimal() for name in dataset.chromosomes] + [False])
            rows = rows[is_autosome.take(dataset.places()[0][rows], mode="clip")]
        counts, theirs = self._counts(rows), None if self._frequencies is None else self._frequencies[rows]
        aligned = np.where(counts < 0, np.nan, np.where(matched.sign[rows, None] < 0, 2 - counts, counts))
        matches = matched.evidence.matches.copy()
        if theirs is not None:
            matches[Kind.PLAIN, Said.NOTHING] -= len(rows)
            said = compare_frequencies(theirs, _frequency(counts), matched.sign[rows])
            matches[Kind.PLAIN] += np.bincount(said, minlength=len(Said))
        return Likeness.of(aligned, dataset.frequencies_by_study(rows)), replace(matched.evidence, matches=matches)


def _frequency(counts: NDArray[Any]) -> Floats:
    with np.errstate(invalid="ignore"):
        return counts.sum(axis=1, where=counts >= 0, dtype=float) / (2 * (counts >= 0).sum(axis=1))


def _people(fileset: Fileset, keep: str | None) -> tuple[int, Ints]:
    """How many it lists, and those that may be used."""
    people = listed_people(fileset.people)
    kept = people_to_keep(keep, people) if keep else np.arange(len(people))
    if len(kept) < _FEWEST_PEOPLE <= len(people):
        raise InputError(
            f"{keep}: it names {len(kept)} of the people in {fileset.people}, too few to measure LD. Give a line for "
            f"each person, such as: {' '.join(people[0])}"
        )
    if len(kept) < _FEWEST_PEOPLE:
        raise InputError(
            f"{fileset.people}: it has {len(people)} people, too few to measure LD. Use a panel of some hundreds."
        )
    return len(people), kept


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
