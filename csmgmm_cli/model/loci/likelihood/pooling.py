"""The priors of a scan, learned across its comparisons.

All comparisons share one set of weights. Each multiplies them by two numbers of its own: one for the rate of its
trait's signals, and one for how readily those are shared. The two lie on a grid, over which the comparisons have a
distribution that is learned with the weights. So a trait with two regions gets the scan's typical priors, and one with
hundreds gets its own.

Comparisons are not independent: 49 tissues may show one eQTL beside one GWAS peak, 49 times. So the priors are learned
twice. The second time, all units count for less, by as much as the shared signals repeat each other. One place in the
genome is taken to give at most one independent signal, or a fifth of the number of places that have any.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
import scipy

from csmgmm_cli.base.arrays import Bools, Floats, Ints, run_starts
from csmgmm_cli.base.parallel import slices
from csmgmm_cli.model.loci.likelihood.configurations import Configurations
from csmgmm_cli.model.loci.likelihood.priors import PSEUDO_REGIONS, trust_in

_RATES = (1 / 9, 1 / 3, 1, 3, 9)
_SHARING = (1 / 27, 1 / 9, 1 / 3, 1, 3, 9)
_PSEUDO_COMPARISONS = 3  # the default distribution over the grid counts as this many
_FALL = 3  # of that distribution. Under a flatter one, a trait with two regions would vouch for itself.
_CHUNK = 1 << 16


@dataclass(frozen=True)
class UnitEvidence:
    """What one comparison hands to a scan, for each of its regions, or with a panel for each signal."""

    region: Ints
    is_best: Bools
    tested: Bools
    log_ratios: Floats  # (U, H), for the configurations of signed studies
    size_factors: Floats  # (U, H): what its size multiplies the weights by


@dataclass(frozen=True)
class PooledPriors:
    weights: Floats  # (H,)
    multipliers: Floats  # (G, H): at each point of the grid
    memberships: Floats  # (C, G): each comparison's posterior over the grid
    learned_from: int  # units
    converged: bool

    def posteriors(self, comparison: Ints, likelihoods: Floats) -> Floats:
        """(U, H), from `scaled_likelihoods`."""
        priors = self.weights * self.multipliers
        return likelihoods * ((self.memberships[comparison] / (likelihoods @ priors.T)) @ priors)


def scaled_likelihoods(log_ratios: Floats, size_factors: Floats) -> Floats:
    return size_factors * np.exp(log_ratios - log_ratios.max(axis=1, keepdims=True))


@dataclass(frozen=True)
class ScanUnits:
    """The tested units of all comparisons, in the order of the comparisons."""

    comparisons: int
    comparison: Ints  # (U,)
    place: Ints  # (U,): numbered from 0
    likelihoods: Floats  # (U, H): from `scaled_likelihoods`
    size_factors: Floats

    def chunks(self) -> Iterator[tuple[slice, Floats, Floats]]:
        for part in slices(len(self.comparison), _CHUNK):
            yield part, self.likelihoods[part].astype(float), self.size_factors[part].astype(float)


def learn_pooled_priors(
    units: ScanUnits, configurations: Configurations, varying: list[int], tol: float, max_iter: int
) -> PooledPriors:
    """`varying` are the studies that differ between the comparisons. `tol` is for a prior's relative change."""
    first = _learned(units, 1, configurations, varying, tol, max_iter)
    if not first.learned_from:
        return first
    shared = np.zeros(units.place.max() + 1)
    for part, likelihoods, _ in units.chunks():
        np.add.at(
            shared,
            units.place[part],
            first.posteriors(units.comparison[part], likelihoods) @ configurations.colocalised,
        )
    most = max(np.minimum(shared, 1).sum() / 5, 1)
    if shared.max() <= most:
        return first
    return _learned(units, np.minimum(shared, most).sum() / shared.sum(), configurations, varying, tol, max_iter)


def _learned(
    units: ScanUnits, worth: float, configurations: Configurations, varying: list[int], tol: float, max_iter: int
) -> PooledPriors:
    """Each unit and each comparison counts as `worth` of one. A few units leave the defaults as they are."""
    weights, trust = configurations.default_weights, trust_in(round(worth * len(units.place)))
    if not trust:
        return PooledPriors(weights, np.ones((1, len(weights))), np.ones((units.comparisons, 1)), 0, True)
    multipliers, default_shares = _grid(configurations, varying)
    pseudo_regions, pseudo_comparisons = PSEUDO_REGIONS * weights, _PSEUDO_COMPARISONS * default_shares
    shares, converged = default_shares, False
    for steps in range(max_iter + 1):
        joint = trust * _log_likelihoods(units, weights * multipliers) + np.log(shares)
        memberships = scipy.special.softmax(joint, axis=1)
        if converged or steps == max_iter:
            break
        expected, exposure = _counts(units, weights, multipliers, memberships)
        before = np.append(weights, shares)
        weights = (trust * worth * expected + pseudo_regions) / (trust * worth * exposure + PSEUDO_REGIONS)
        shares = worth * memberships.sum(axis=0) + pseudo_comparisons
        weights, shares = weights / weights.sum(), shares / shares.sum()
        converged = bool(np.abs(np.log(np.append(weights, shares) / before)).max() < tol)
    return PooledPriors(weights, multipliers, memberships, len(units.place), converged)


def _grid(configurations: Configurations, varying: list[int]) -> tuple[Floats, Floats]:
    """Each point's multipliers (G, H), and its default share of the comparisons, which falls away from 1 and 1."""
    of_varying = np.array([bool(set(signal.studies) & set(varying)) for signal in configurations.signals])
    is_joint = np.array([len(signal.studies) > 1 for signal in configurations.signals])
    signals, joint_signals = (configurations.holds[:, own].sum(axis=1) for own in (of_varying, of_varying & is_joint))
    rates, sharing = np.array(list(product(_RATES, _SHARING))).T[:, :, None]
    shares = np.exp(-_FALL * (np.abs(np.log(rates)) + np.abs(np.log(sharing))))[:, 0]
    return rates**signals * sharing**joint_signals, shares / shares.sum()


def _log_likelihoods(units: ScanUnits, priors: Floats) -> Floats:
    """(C, G)."""
    sums = np.zeros((units.comparisons, len(priors)))
    for part, likelihoods, size_factors in units.chunks():
        comparison = units.comparison[part]
        starts = run_starts(comparison)
        sums[comparison[starts]] += np.add.reduceat(np.log(likelihoods @ priors.T / (size_factors @ priors.T)), starts)
    return sums


def _counts(units: ScanUnits, weights: Floats, multipliers: Floats, memberships: Floats) -> tuple[Floats, Floats]:
    """For each hypothesis: the units that hold it, and those that could, each counted by its size and multipliers."""
    priors, expected, exposure = weights * multipliers, np.zeros(len(weights)), np.zeros(len(weights))
    for part, likelihoods, size_factors in units.chunks():
        own = memberships[units.comparison[part]]
        expected += (likelihoods * ((own / (likelihoods @ priors.T)) @ priors)).sum(axis=0)
        exposure += (size_factors * ((own / (size_factors @ priors.T)) @ multipliers)).sum(axis=0)
    return expected, exposure
