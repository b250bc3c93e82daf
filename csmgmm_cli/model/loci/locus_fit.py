"""The locus model's parameters, its posteriors and its EM."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, ClassVar

import numpy as np

from csmgmm_cli.base.arrays import Floats, Ints
from csmgmm_cli.base.progress import report_step
from csmgmm_cli.model.fitted_model import BaseFit, is_correlated
from csmgmm_cli.model.loci.evidence import Evidence
from csmgmm_cli.model.loci.hypotheses import RegionHypotheses
from csmgmm_cli.model.loci.ratios import MEANS, SPREADS
from csmgmm_cli.model.settings import Hypothesis

PSEUDO_REGIONS = 2.0  # for each null hypothesis, so that none vanishes
PSEUDO_SIGNALS = 0.1  # on each component


@dataclass(frozen=True)
class Posterior:
    hypotheses: Floats  # (R, H)
    means: Floats  # (R, T): each signal's mean ratio over its evidence's scale
    log_ratio: float  # of all regions, against no signal anywhere


@dataclass(frozen=True, kw_only=True, eq=False)
class LocusFit(BaseFit):
    """`log_likelihood` is relative to that of no signal anywhere, which would need the LD."""

    model: ClassVar[str] = "loci"
    signed: bool
    hypotheses: RegionHypotheses
    weights: Floats  # (H,): each hypothesis's prior in a region of typical size
    magnitude_weights: Floats  # (K, M)
    typical_size: float | None  # in variants; None where a region's size says nothing of its chances

    @property
    def rho(self) -> float:
        return float(self.correlation[0, 1])

    @cached_property
    def joint_weights(self) -> list[Floats]:
        """For each signal, the weight of each combination of its studies' components."""
        return [reduce(np.multiply.outer, self.magnitude_weights[list(s.studies)]) for s in self.hypotheses.signals]

    def exposures(self, sizes: Ints) -> Floats:
        """(H, R): the prior odds of each signal grow in proportion to a region's variants."""
        relative = sizes / self.typical_size if self.typical_size else np.ones(len(sizes))
        return relative ** self.hypotheses.holds.sum(axis=1, keepdims=True)

    def posterior(self, evidence: list[Evidence], exposures: Floats) -> Posterior:
        """The E-step."""
        means = np.array([own.ratios @ joint.ravel() for own, joint in zip(evidence, self.joint_weights, strict=True)])
        means = np.maximum(means, 1e-300)
        log_means = np.log(means) + [own.log_scale for own in evidence]
        priors = self.weights[:, None] * exposures / (self.weights @ exposures)
        logs = np.log(priors) + self.hypotheses.holds @ log_means
        peak = logs.max(axis=0)
        masses = np.exp(logs - peak)
        total = masses.sum(axis=0)
        return Posterior((masses / total).T, means.T, float((peak + np.log(total)).sum()))

    def maximised(self, evidence: list[Evidence], exposures: Floats, posterior: Posterior) -> "LocusFit":
        """The M-step: the expected regions of each hypothesis, and the expected signals of each component."""
        pseudo = np.where(self.hypotheses.alternative, 1e-9, PSEUDO_REGIONS)
        exposed = (exposures / (self.weights @ exposures)).sum(axis=1)
        rates = (posterior.hypotheses.sum(axis=0) + pseudo) / (exposed + pseudo.sum())
        draws = np.full(self.magnitude_weights.shape, PSEUDO_SIGNALS)
        factors = (posterior.hypotheses @ self.hypotheses.holds / posterior.means).T
        for signal, own, joint, factor in zip(
            self.hypotheses.signals, evidence, self.joint_weights, factors, strict=True
        ):
            expected = (factor @ own.ratios).reshape(joint.shape) * joint
            for axis, study in enumerate(signal.studies):
                draws[study] += expected.sum(axis=tuple(other for other in range(joint.ndim) if other != axis))
        return replace(self, weights=rates / rates.sum(), magnitude_weights=draws / draws.sum(axis=1, keepdims=True))

    def penalty(self) -> float:
        nulls = self.weights[~self.hypotheses.alternative]
        return float(PSEUDO_REGIONS * np.log(nulls).sum() + PSEUDO_SIGNALS * np.log(self.magnitude_weights).sum())

    def parameters(self) -> dict[str, Any]:
        weights = zip(self.hypotheses.labels, self.weights.tolist(), strict=True)
        return {
            "signed": self.signed,
            "neighbours": self.hypotheses.neighbours,
            "typical_size": self.typical_size,
            "magnitudes": MEANS.tolist(),
            "spreads": SPREADS.tolist(),
            "magnitude_weights": self.magnitude_weights.tolist(),
            "hypotheses": [{"signals": label, "weight": weight} for label, weight in weights],
        }


def starting_fit(
    question: Hypothesis, correlation: Floats, null_scales: Floats, signed: bool, neighbours: bool
) -> LocusFit:
    """Sparse signals, with smaller ones commoner."""
    hypotheses = RegionHypotheses(question, signed, is_correlated(correlation), neighbours)
    weights, magnitudes = 0.2 ** hypotheses.active.sum(axis=1), 1 / MEANS**2
    return LocusFit(
        hypothesis=question,
        correlation=correlation,
        null_scales=null_scales,
        signed=signed,
        typical_size=None,
        hypotheses=hypotheses,
        weights=weights / weights.sum(),
        magnitude_weights=np.tile(magnitudes / magnitudes.sum(), (question.studies, 1)),
    )


def fit_regions(fit: LocusFit, evidence: list[Evidence], sizes: Ints, tol: float, max_iter: int) -> LocusFit:
    """Iterate until a step raises the penalised log-likelihood by less than `tol`."""
    objective, exposures = -np.inf, fit.exposures(sizes)
    for steps in range(max_iter + 1):
        posterior = fit.posterior(evidence, exposures)
        previous, objective = objective, posterior.log_ratio + fit.penalty()
        converged = objective - previous < tol
        if converged or steps == max_iter:
            break
        report_step(steps, (objective - previous) / 1000, tol / 1000)
        fit = fit.maximised(evidence, exposures, posterior)
    return replace(fit, iterations=steps, converged=bool(converged), log_likelihood=posterior.log_ratio)
