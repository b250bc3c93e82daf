"""What the locus model says of each region."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from csmgmm_cli.base.arrays import Bools, Floats, Ints
from csmgmm_cli.model.loci.conditioning.panel_error import PanelError
from csmgmm_cli.model.loci.likelihood.credible_sets import CredibleSets
from csmgmm_cli.model.loci.likelihood.locus_fit import LocusFit
from csmgmm_cli.model.loci.likelihood.pooling import UnitEvidence
from csmgmm_cli.model.loci.regions.cautions import Cautions
from csmgmm_cli.model.noise import Noise
from csmgmm_cli.model.result import Result


@dataclass(frozen=True, kw_only=True)
class SignalResults:
    """With an LD panel. The arrays have an entry for each signal, by region and then strongest first."""

    region: Ints
    is_best: Bools  # its region has its result
    is_listed: Bools  # it is not just what is left of a region without a lead
    has_set: Bools
    tested: Bools
    lfdr: Floats
    hypotheses: Floats  # (S, H)
    signs_agree: Bools
    sets: CredibleSets
    z: Floats  # (S, K): the conditional z of its lead
    given: list[list[Ints]]  # for each signal and study, the rows that it was conditioned on
    panel_error: PanelError
    # From a region, a study, some rows and the rows that are given: their conditional z; NaN if not in the panel.
    conditioned: Callable[[int, int, Ints, Ints], Floats]

    @property
    def numbers(self) -> Ints:
        """Within its region, from 1."""
        return 1 + np.arange(len(self.region)) - np.searchsorted(self.region, self.region)

    @property
    def counts(self) -> Ints:
        """For each region."""
        return np.bincount(self.region, self.is_listed).astype(np.int64)


@dataclass(frozen=True, eq=False, kw_only=True)
class LocusResult(Result[LocusFit]):
    """The arrays have an entry for each region. One that is not `tested` gets an lfdr of 1, so that it ranks last."""

    region: Ints  # (J,): each row's region, or −1
    variants: Ints
    hypotheses: Floats  # (R, H): the posterior of each of the fit's configurations
    fdr: float
    start: Ints  # the first and last position on the lead's chromosome; 0 if there are none
    end: Ints
    sets: CredibleSets
    signs_agree: Bools  # whether a shared variant's effects more likely have one sign than not
    lfdr_default: Floats  # under the default priors, with this run's ρ and null scales
    has_set: Bools  # its credible set is listed
    found_cautions: Cautions
    noise: Noise
    with_sample_sizes: tuple[int, ...]  # the studies whose sample sizes were used
    signals: SignalResults | None
    for_a_scan: UnitEvidence | None = None
    rough_rho: float | None = None  # in a scan, where ρ was to be estimated and could not be

    @property
    def cautions(self) -> dict[str, Bools]:
        """By code, the regions that have it."""
        return self.found_cautions.by_code

    @cached_property
    def tested(self) -> Bools:
        return self.found_cautions.tested

    @property
    def uses_signs(self) -> bool:
        """Whether the lfdr would change if some rows' alleles were not aligned."""
        return self.fit.hypothesis.same_sign or self.noise.may_be_correlated or self.signals is not None

    def as_in_coloc(self, region: int) -> dict[str, float]:
        """For two studies: PP.H0 to PP.H4. The last is of a shared variant with any signs."""
        first, second = self.fit.configurations.active.T
        distinct = self.fit.configurations.distinct
        hypotheses = ~first & ~second, first & ~second, ~first & second, distinct, first & second & ~distinct
        return {f"PP.H{at}": min(float(self.hypotheses[region] @ own), 1) for at, own in enumerate(hypotheses)}

    def _chance_of(self, configurations: Bools) -> Floats:
        return np.minimum(self.hypotheses @ configurations, 1)

    @property
    def posterior_distinct(self) -> Floats:
        """Every study has a signal, but they have no one variant."""
        return self._chance_of(self.fit.configurations.distinct)

    @property
    def posteriors(self) -> Floats:
        """(R, K): each study has a signal."""
        return self._chance_of(self.fit.configurations.active)

    @property
    def caution(self) -> list[str]:
        """Each region's codes, joined by commas."""
        flags = zip(*self.cautions.values(), strict=True)
        return [",".join(code for code, has in zip(self.cautions, own, strict=True) if has) for own in flags]

    @property
    def lead(self) -> Ints:
        """The row of z that is each region's likeliest shared variant."""
        return self.sets.leads

    @property
    def credible_variants(self) -> Ints:
        return self.sets.sizes

    def credible_set(self, region: int) -> tuple[Ints, Floats]:
        """A significant or lone region's rows and their probabilities, likeliest first."""
        if not self.has_set[region]:
            raise ValueError(f"region {region} is not significant, so its set was only counted")
        members = self.sets.region == region
        return self.sets.rows[members], self.sets.probability[members]
