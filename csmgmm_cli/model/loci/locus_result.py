"""What the locus model says of each region."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from csmgmm_cli.base.arrays import Bools, Floats, Ints
from csmgmm_cli.base.problems import Caveat
from csmgmm_cli.model.loci.credible_sets import CredibleSets
from csmgmm_cli.model.loci.locus_fit import LocusFit
from csmgmm_cli.model.qvalues import qvalues


@dataclass(frozen=True, eq=False)
class RegionScores:
    """The arrays have an entry for each region."""

    fit: LocusFit
    region: Ints  # (J,): each row's region, or −1
    variants: Ints
    hypotheses: Floats  # (R, H): the posterior of each
    fdr: float

    def _chance_of(self, which: Bools) -> Floats:
        return np.minimum(self.hypotheses @ which, 1)

    @cached_property
    def lfdr(self) -> Floats:
        return self._chance_of(~self.fit.hypotheses.alternative)

    @cached_property
    def qvalue(self) -> Floats:
        return qvalues(self.lfdr)

    @property
    def significant(self) -> Bools:
        return self.qvalue <= self.fdr

    @property
    def discoveries(self) -> int:
        return int(self.significant.sum())

    @property
    def posterior_distinct(self) -> Floats:
        """Every study has a signal, but they have no one variant."""
        return self._chance_of(self.fit.hypotheses.distinct)

    @property
    def posteriors(self) -> Floats:
        """(R, K): each study has a signal."""
        return self._chance_of(self.fit.hypotheses.active)

    @property
    def signs_agree(self) -> Bools:
        """Whether a shared variant's effects more likely have one sign than not."""
        hypotheses = self.fit.hypotheses
        equal, mixed = (
            hypotheses.holds @ np.array([s.signs == kind for s in hypotheses.signals]) for kind in ("equal", "mixed")
        )
        return self.hypotheses @ equal >= self.hypotheses @ mixed


@dataclass(frozen=True, eq=False)
class LocusResult(RegionScores):
    """Rows are given by their places in z."""

    start: Ints  # the first and last position; 0 if there are none
    end: Ints
    sets: CredibleSets
    warnings: list[Caveat]
    notes_by_subject: dict[str, str]

    @property
    def notes(self) -> list[str]:
        return list(self.notes_by_subject.values())

    @property
    def lead(self) -> Ints:
        return self.sets.leads

    @property
    def credible_variants(self) -> Ints:
        return self.sets.sizes

    def credible_set(self, region: int) -> tuple[Ints, Floats]:
        """A significant region's rows and their probabilities, likeliest first."""
        if not self.significant[region]:
            raise ValueError(f"region {region} is not significant, so its set was only counted")
        members = self.sets.region == region
        return self.sets.rows[members], self.sets.probability[members]
