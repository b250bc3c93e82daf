"""The locus model's parameters, and the EM that learns its priors from many regions."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from csmgmm_cli.base.arrays import Floats, Ints
from csmgmm_cli.model.fitted_model import BaseFit
from csmgmm_cli.model.loci.configurations import Configurations
from csmgmm_cli.model.loci.effect_sizes import MEANS, SPREADS

PSEUDO_REGIONS = 30  # the default priors count as this many regions
TOO_FEW_TO_LEARN = 10
Z_ERROR = 0.1


@dataclass(frozen=True, kw_only=True, eq=False)
class LocusFit(BaseFit):
    """`log_likelihood` is relative to that of no signal anywhere, which would need the LD."""

    model: ClassVar[str] = "loci"
    signed: bool
    configurations: Configurations
    weights: Floats  # (H,): each hypothesis's prior
    magnitude_weights: Floats  # (K, M)
    is_of_genes: bool
    typical_size: float | None = None  # version 0.1.0 scaled a signal's odds by a region's variants over this
    peaks_apart: int  # in base pairs
    z_error: float  # the error of a large z, as a share of its region's largest
    learned_from: int  # regions

    @property
    def rho(self) -> float:
        return float(self.correlation[0, 1])

    def log_posterior(self, log_ratios: Floats, sizes: Ints) -> tuple[Floats, Floats]:
        """Each region's (R, H), and its log likelihood ratio against no signal (R,)."""
        relative = sizes / self.typical_size if self.typical_size else np.ones(len(sizes))
        priors = self.weights * relative[:, None] ** self.configurations.holds.sum(axis=1)
        logs = log_ratios + np.log(priors / priors.sum(axis=1, keepdims=True))
        peak = logs.max(axis=1)
        logs -= peak[:, None]
        log_total = np.log(np.exp(logs).sum(axis=1))
        return logs - log_total[:, None], peak + log_total

    def parameters(self) -> dict[str, Any]:
        weights = zip(self.configurations.labels, self.weights.tolist(), strict=True)
        return {
            "signed": self.signed,
            "neighbours": self.configurations.near > 0,
            "typical_size": self.typical_size,
            "magnitudes": MEANS.tolist(),
            "spreads": SPREADS.tolist(),
            "magnitude_weights": self.magnitude_weights.tolist(),
            "hypotheses": [{"signals": label, "weight": weight} for label, weight in weights],
            "of_genes": self.is_of_genes,
            "near": self.configurations.near,
            "peaks_apart": self.peaks_apart,
            "z_error": self.z_error,
            "learned_from": self.learned_from,
        }


def trust_in(regions: int) -> float:
    """How much each region counts in learning the priors. Among a few, a region would vouch for itself."""
    return max(1 - TOO_FEW_TO_LEARN / max(regions, 1), 0)


def learn_priors(fit: LocusFit, log_ratios: Floats, tol: float, max_iter: int) -> LocusFit:
    """Iterate until a step raises the penalised log-likelihood by less than `tol`."""
    trust, pseudo = trust_in(len(log_ratios)), PSEUDO_REGIONS * fit.configurations.default_weights
    if not trust:
        return fit
    likelihoods = np.exp(log_ratios - log_ratios.max(axis=1, keepdims=True))
    weights, objective = fit.weights, -np.inf
    for steps in range(max_iter + 1):
        totals = likelihoods @ weights
        previous, objective = objective, trust * np.log(totals).sum() + pseudo @ np.log(weights)
        converged = objective - previous < tol
        if converged or steps == max_iter:
            break
        expected = weights * ((1 / totals) @ likelihoods)  # the regions that hold each hypothesis
        counts = trust * expected + pseudo
        weights = counts / counts.sum()
    return replace(fit, weights=weights, iterations=steps, converged=bool(converged), learned_from=len(log_ratios))
