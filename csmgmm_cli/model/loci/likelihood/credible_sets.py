"""Which of a region's variants is the shared one, if there is one."""

from dataclasses import dataclass

import numpy as np

from csmgmm_cli.base.arrays import Floats, Ints, run_starts
from csmgmm_cli.model.loci.likelihood.configurations import Signal
from csmgmm_cli.model.loci.likelihood.evidence import SignalEvidence
from csmgmm_cli.model.loci.regions.candidates import Candidates

COVERAGE = 0.95


@dataclass(frozen=True)
class CredibleSets:
    """The sets' listed members, by region and then likeliest first. Every region has at least its lead."""

    sizes: Ints  # (R,), counting quiet rows too
    quiet_mass: Floats  # (R,): the probability of the rows that were only counted
    region: Ints
    rows: Ints
    probability: Floats

    @property
    def leads(self) -> Ints:
        return self.rows[run_starts(self.region)]

    def of(self, regions: Ints) -> "CredibleSets":
        """Those of some regions, given in order, which are numbered afresh."""
        own = np.isin(self.region, regions)
        numbers = np.searchsorted(regions, self.region[own])
        return CredibleSets(
            self.sizes[regions], self.quiet_mass[regions], numbers, self.rows[own], self.probability[own]
        )


def credible_sets(
    candidates: Candidates, evidence: dict[Signal, SignalEvidence], shares: dict[Signal, Floats]
) -> CredibleSets:
    """`shares` has, for each kind of shared signal, its probability in each region given that there is one."""
    probability, quiet_mass = np.zeros(len(candidates.rows)), np.zeros(len(candidates.sizes))
    for signal, share in shares.items():
        probability += evidence[signal].listed * share[candidates.region]
        quiet_mass += evidence[signal].quiet * share
    each_quiet = quiet_mass / np.maximum(candidates.quiet, 1)

    order = np.lexsort([-probability, candidates.region])
    region, rows, probability = candidates.region, candidates.rows[order], probability[order]
    # The mass that ranks before each listed row: that of the likelier listed ones, and of any quiet ones.
    running = np.cumsum(probability) - probability
    after_quiet = probability < each_quiet[region]
    before = running - running[candidates.starts][region] + after_quiet * quiet_mass[region]
    member = before < COVERAGE
    member[candidates.starts] = True
    ahead_of_quiet = np.bincount(region, probability * ~after_quiet)
    quiet_needed = np.ceil((COVERAGE - ahead_of_quiet) / np.maximum(each_quiet, 1e-300)).clip(0, candidates.quiet)
    sizes = np.bincount(region[member]) + quiet_needed.astype(int)
    return CredibleSets(sizes, quiet_mass, region[member], rows[member], probability[member])
