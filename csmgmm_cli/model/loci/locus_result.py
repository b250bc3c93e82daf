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
class LocusResult:
    """The arrays have an entry for each region. One that is not `tested` gets an lfdr of 1, so that it ranks last."""

    fit: LocusFit
    region: Ints  # (J,): each row's region, or −1
    variants: Ints
    hypotheses: Floats  # (R, H): the posterior of each
    fdr: float
    start: Ints  # the first and last position on the lead's chromosome; 0 if there are none
    end: Ints
    sets: CredibleSets
    signs_agree: Bools  # whether a shared variant's effects more likely have one sign than not
    cautions: dict[str, Bools]  # by code, the regions that have it
    tested: Bools
    warnings: list[Caveat]
    notes_by_subject: dict[str, str]

    def _chance_of(self, which: Bools) -> Floats:
        return np.minimum(self.hypotheses @ which, 1)

    @cached_property
    def lfdr(self) -> Floats:
        return np.where(self.tested, self._chance_of(~self.fit.hypotheses.alternative), 1)

    @cached_property
    def qvalue(self) -> Floats:
        """Nine sure loci would carry any tenth into the list. So one that is more likely false keeps its own lfdr."""
        return np.where(self.lfdr > 0.5, self.lfdr, qvalues(self.lfdr))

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
    def caution(self) -> list[str]:
        """Each region's codes, joined by commas."""
        flags = zip(*self.cautions.values(), strict=True)
        return [",".join(code for code, has in zip(self.cautions, own, strict=True) if has) for own in flags]

    @property
    def notes(self) -> list[str]:
        return list(self.notes_by_subject.values())

    @property
    def lead(self) -> Ints:
        """The row of z that is each region's likeliest shared variant."""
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
