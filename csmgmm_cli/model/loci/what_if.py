"""What the estimates of ρ and of the null scales cost in discoveries."""

from dataclasses import replace

import numpy as np

from csmgmm_cli.model.loci.likelihood.configurations import Configurations
from csmgmm_cli.model.loci.scoring import Scored, locus_qvalues, score
from csmgmm_cli.model.loci.units import Units
from csmgmm_cli.model.noise import Noise

_HOPELESS = 0.999


def gain_without_estimates(scored: Scored, units: Units, noise: Noise, fdr: float) -> int:
    """The further loci if what was estimated were 0 and 1. Only the near misses are scored, with the same priors."""
    fit, lfdr = scored.fit, scored.lfdr
    listed = locus_qvalues(lfdr[units.best(lfdr)]) <= fdr
    near_misses = ~listed[units.region] & (lfdr < _HOPELESS)
    if not (noise.options_to_undo_estimates and near_misses.any()):
        return 0
    again = units.of(near_misses)
    if noise.estimate_scales:
        again = replace(again, candidates=replace(again.candidates, z=again.candidates.z * noise.scales))
    if noise.estimate_rho:
        independent = Configurations(fit.hypothesis, fit.signed, False, fit.configurations.near)
        fit = replace(fit, correlation=np.eye(2), configurations=independent)
    lfdr[near_misses] = score(fit, again).lfdr
    return max(int((locus_qvalues(lfdr[units.best(lfdr)]) <= fdr).sum() - listed.sum()), 0)
