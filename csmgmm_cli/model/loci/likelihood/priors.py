"""A region's prior for each hypothesis, and the EM that learns the priors from many regions.

Causal variants fall along the genome at some rate, so a longer region has higher odds for each of its signals. Flanks
without a signal then change nothing: they raise the odds as much as they dilute the likelihood ratio.
"""

from dataclasses import dataclass, replace

import numpy as np

from csmgmm_cli.base.arrays import Floats, Ints
from csmgmm_cli.model.loci.likelihood.locus_fit import LocusFit

PSEUDO_REGIONS = 30  # the default priors count as this many regions
TOO_FEW_TO_LEARN = 10
REFERENCE_SPAN = 1_250_000  # a fit's weights are those of a region of this length, as is usual around a peak
_SPAN_OF_A_VARIANT = 500  # where there are no positions


@dataclass(frozen=True)
class Extents:
    """The size of each region."""

    variants: Ints
    spans: Ints  # in base pairs; 0 without positions

    def of(self, regions: Ints) -> "Extents":
        return Extents(self.variants[regions], self.spans[regions])


def chance_of_being_near(spans: Ints | int, near: int) -> Floats:
    """For two variants that are spread evenly."""
    return 1 - (1 - near / np.maximum(spans, near)) ** 2


def odds_factors(fit: LocusFit, extents: Extents) -> Floats:
    """(R, H): what a region's size multiplies the weights by."""
    configurations, placed = fit.configurations, extents.spans > 0
    signals = configurations.holds.sum(axis=1)
    if not fit.reference_span:  # a fit of an earlier version
        relative = extents.variants / fit.typical_size if fit.typical_size else np.ones(len(placed))
        return relative[:, None] ** signals
    lengths = np.where(placed, extents.spans, _SPAN_OF_A_VARIANT * extents.variants) / fit.reference_span
    near = max(configurations.near, 1)
    nearness = chance_of_being_near(extents.spans, near) / chance_of_being_near(fit.reference_span, near)
    others_near = (signals - 1) * [each.near for each in configurations.members]
    return lengths[:, None] ** signals * np.where(placed, nearness, 1)[:, None] ** others_near


def log_posterior(fit: LocusFit, log_ratios: Floats, extents: Extents) -> tuple[Floats, Floats]:
    """Each region's (R, H), and its log likelihood ratio against no signal (R,)."""
    priors = fit.weights * odds_factors(fit, extents)
    logs = log_ratios + np.log(np.maximum(priors / priors.sum(axis=1, keepdims=True), 1e-300))
    peak = logs.max(axis=1)
    logs -= peak[:, None]
    log_total = np.log(np.exp(logs).sum(axis=1))
    return logs - log_total[:, None], peak + log_total


def trust_in(regions: int) -> float:
    """How much each region counts in learning the priors. Among a few, a region would vouch for itself."""
    return max(1 - TOO_FEW_TO_LEARN / max(regions, 1), 0)


def learn_priors(fit: LocusFit, log_ratios: Floats, extents: Extents, tol: float, max_iter: int) -> LocusFit:
    """Iterate until a step raises the penalised log-likelihood by less than `tol`."""
    trust, pseudo = trust_in(len(log_ratios)), PSEUDO_REGIONS * fit.configurations.default_weights
    if not trust:
        return fit
    factors = odds_factors(fit, extents)
    likelihoods = factors * np.exp(log_ratios - log_ratios.max(axis=1, keepdims=True))
    weights, objective = fit.weights, -np.inf
    for steps in range(max_iter + 1):
        totals, total_odds = likelihoods @ weights, factors @ weights
        previous, objective = objective, trust * np.log(totals / total_odds).sum() + pseudo @ np.log(weights)
        converged = objective - previous < tol
        if converged or steps == max_iter:
            break
        expected = weights * ((1 / totals) @ likelihoods)  # the regions that hold each hypothesis
        exposure = (1 / total_odds) @ factors  # the regions that could, each counted by its size
        weights = (trust * expected + pseudo) / (trust * exposure + PSEUDO_REGIONS)
        weights /= weights.sum()
    return replace(fit, weights=weights, iterations=steps, converged=bool(converged), learned_from=len(log_ratios))
