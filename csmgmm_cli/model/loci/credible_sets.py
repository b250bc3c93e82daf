"""Which of a region's variants is the shared one, if there is one."""

from dataclasses import dataclass

import numpy as np
import scipy

from csmgmm_cli.base.arrays import Floats, Ints
from csmgmm_cli.base.parallel import ordered_map, slices
from csmgmm_cli.model.loci.evidence import Evidence, Regions, quiet_rows
from csmgmm_cli.model.loci.hypotheses import Signal
from csmgmm_cli.model.loci.locus_fit import LocusFit, Posterior
from csmgmm_cli.model.loci.ratios import log_ratios

COVERAGE = 0.95
_WORK_ROWS = 2048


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
        return self.rows[np.flatnonzero(np.diff(self.region, prepend=-1))]


def credible_sets(fit: LocusFit, evidence: list[Evidence], posterior: Posterior, regions: Regions) -> CredibleSets:
    listed, each_quiet = _probabilities(fit, evidence, posterior, regions)
    order = np.lexsort([-listed, regions.region])
    region, rows, listed = regions.region[order], regions.rows[order], listed[order]
    starts = regions.starts
    # The mass that ranks before each listed row: that of the likelier listed ones, and of any quiet ones.
    running = np.cumsum(listed) - listed
    after_quiet = listed < each_quiet[region]
    before = running - running[starts][region] + after_quiet * (each_quiet * regions.quiet)[region]
    member = before < COVERAGE
    member[starts] = True
    ahead_of_quiet = np.bincount(region, listed * ~after_quiet)
    quiet_needed = np.ceil((COVERAGE - ahead_of_quiet) / np.maximum(each_quiet, 1e-300)).clip(0, regions.quiet)
    sizes = np.bincount(region[member]) + quiet_needed.astype(int)
    return CredibleSets(sizes, each_quiet * regions.quiet, region[member], rows[member], listed[member])


def _probabilities(
    fit: LocusFit, evidence: list[Evidence], posterior: Posterior, regions: Regions
) -> tuple[Floats, Floats]:
    """Given a shared variant: the probability of each listed row (n,), and of one quiet row of each region (R,)."""
    hypotheses, count = fit.hypotheses, len(regions.sizes)
    # A signal's posterior over its mean ratio is the weight that its rows' ratios get.
    chances = np.maximum(posterior.hypotheses @ hypotheses.holds, 1e-300)
    points, log_weights = quiet_rows(fit.hypothesis.studies, fit.rho)
    listed, quiet = np.full(len(regions.rows), -np.inf), np.full(count, -np.inf)
    for at in np.flatnonzero(hypotheses.shared):
        signal = hypotheses.signals[at]
        offset = np.log(chances[:, at]) - np.log(posterior.means[:, at]) - evidence[at].log_scale

        def of_rows(z: Floats, signal: Signal = signal) -> Floats:
            return log_ratios(signal, fit.rho, z, fit.magnitude_weights)

        parts = ordered_map(of_rows, (regions.z[rows] for rows in slices(len(listed), _WORK_ROWS)))
        listed = np.logaddexp(listed, np.concatenate(list(parts)) + offset[regions.region])
        quiet = np.logaddexp(quiet, scipy.special.logsumexp(of_rows(points) + log_weights) + offset)
    peak = np.where(regions.quiet > 0, quiet, -np.inf)
    np.maximum.at(peak, regions.region, listed)
    listed, quiet = np.exp(listed - peak[regions.region]), np.exp(np.minimum(quiet - peak, 0))
    total = np.bincount(regions.region, listed) + regions.quiet * quiet
    return listed / total[regions.region], quiet / total
