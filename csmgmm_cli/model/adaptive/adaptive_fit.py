"""The adaptive model as a fit."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from csmgmm_cli.base.arrays import Floats
from csmgmm_cli.model.adaptive.correlated import CorrelatedExpectation, censor, correlated_classes
from csmgmm_cli.model.adaptive.independent import IndependentExpectation, independent_classes
from csmgmm_cli.model.adaptive.prior import CAP, Prior
from csmgmm_cli.model.compress import cell_width, summarise
from csmgmm_cli.model.fitted_model import Classes, Fit, pattern_text, symmetric_density
from csmgmm_cli.model.settings import ModelName

Expectation = Callable[[Prior], tuple[Floats, Floats, float]]
# With its means fixed on a grid, this model needs less detail than the published one.
_CELL_WIDTHS = {2: 0.5, 3: 0.625}


@dataclass(frozen=True, kw_only=True, eq=False)
class AdaptiveFit(Fit):
    model: ClassVar[ModelName] = "adaptive"
    prior: Prior
    null_scales: Floats  # (K,)

    def prepare(self, rows: Floats) -> Floats:
        scaled = rows / self.null_scales[:, None]
        return censor(scaled) if self.correlated else np.clip(scaled, -CAP, CAP)

    def classes(self) -> Classes:
        if self.correlated:
            return correlated_classes(self.prior, self.correlation[0, 1])
        return independent_classes(self.prior)

    def expectation(self, z: Floats, exact: bool) -> tuple[Expectation, float]:
        """The E-step on these rows, and what to add to its log-ratio to get the log-likelihood."""
        width = None if exact else _CELL_WIDTHS.get(z.shape[1], cell_width(z.shape[1]))
        points = summarise(z, self.prepare, self.correlated or self.hypothesis.same_sign, width)
        jacobian = -len(z) * float(np.log(self.null_scales).sum())
        if self.correlated:
            pair = CorrelatedExpectation(self.prior.layout, self.correlation[0, 1], points)
            return pair, pair.baseline + jacobian
        log_null = -0.5 * float(points.mass @ (points.z**2 + np.log(2 * np.pi)).sum(axis=0))
        return IndependentExpectation(self.prior.layout, points), log_null + jacobian

    def log_likelihood_of(self, z: Floats, exact: bool) -> float:
        expect, baseline = self.expectation(z, exact)
        return expect(self.prior)[2] + baseline

    def marginal_density(self, study: int, z: Floats) -> Floats:
        scale = float(self.null_scales[study])
        return symmetric_density(z / scale, self.prior.layout.effects, self.prior.marginal(study)) / scale

    def parameters(self) -> dict[str, Any]:
        layout = self.prior.layout
        terms = [
            {
                "pattern": pattern_text(pattern),
                "signs": term.signs,
                "threshold": term.threshold,
                "weight": weight,
            }
            for term, pattern, weight in zip(
                layout.terms, layout.patterns, self.prior.term_weights.tolist(), strict=True
            )
        ]
        return {
            "null_scales": self.null_scales.tolist(),
            "magnitudes": layout.magnitudes.tolist(),
            "magnitude_weights": self.prior.magnitude_weights.tolist(),
            "terms": terms,
        }
