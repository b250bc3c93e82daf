"""The adaptive model as a fit."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import scipy

from csmgmm_cli.base.arrays import Floats
from csmgmm_cli.model.adaptive.correlated import CorrelatedExpectation, PairLikelihood, censor, correlated_classes
from csmgmm_cli.model.adaptive.independent import IndependentExpectation, independent_classes
from csmgmm_cli.model.adaptive.prior import CAP, Prior
from csmgmm_cli.model.adaptive.tensor import TensorLikelihood, tensor_classes
from csmgmm_cli.model.compress import cell_width, summarise
from csmgmm_cli.model.fitted_model import Classes, Fit, pattern_text, symmetric_density
from csmgmm_cli.model.settings import ModelName

Expectation = Callable[[Prior], tuple[Floats, Floats, float]]
# With its means fixed on a grid, this model needs less detail than the published one.
_CELL_WIDTHS = {2: 0.5, 3: 0.625}
_CORRELATED_CELL_WIDTHS = {2: 0.5, 3: 1.0, 4: 1.25}


@dataclass(frozen=True, kw_only=True, eq=False)
class AdaptiveFit(Fit):
    model: ClassVar[ModelName] = "adaptive"
    prior: Prior
    floored: bool = True  # false in fits that were saved before the floor existed

    def lfdr(self, z: Floats) -> Floats:
        lfdr = super().lfdr(z)
        if self.floored:
            rows = np.flatnonzero(lfdr < 0.5)
            floors = np.sort(self._floors(z[rows]), axis=1)
            lfdr[rows] = np.maximum(lfdr[rows], floors[:, self.hypothesis.at_least - 1])
        return lfdr

    def posteriors(self, z: Floats) -> Floats:
        posteriors = super().posteriors(z)
        return np.minimum(posteriors, 1 - self._floors(z)) if self.floored else posteriors

    def _floors(self, z: Floats) -> Floats:
        """The least probability of no effect that each z leaves: half of what its p exceeds 0.05 by.

        Large z that were only ever seen together would otherwise vouch for a study that shows nothing.
        """
        return np.maximum(scipy.special.ndtr(-np.abs(z) / self.null_scales) - 0.025, 0)

    def prepare(self, rows: Floats) -> Floats:
        scaled = rows / self.null_scales[:, None]
        return censor(scaled) if self.correlated else np.clip(scaled, -CAP, CAP)

    def classes(self) -> Classes:
        if self.correlated and self.hypothesis.studies > 2:
            return tensor_classes(self.prior, self.correlation)
        if self.correlated:
            return correlated_classes(self.prior, self.correlation[0, 1])
        return independent_classes(self.prior)

    def expectation(self, z: Floats, exact: bool) -> tuple[Expectation, float]:
        """The E-step on these rows, and what to add to its log-ratio to get the log-likelihood."""
        studies, layout = z.shape[1], self.prior.layout
        widths = _CORRELATED_CELL_WIDTHS if self.correlated else _CELL_WIDTHS
        width = None if exact else widths.get(studies, cell_width(studies))
        points = summarise(z, self.prepare, self.correlated or self.hypothesis.same_sign, width)
        jacobian = self.log_jacobian(len(z))
        if self.correlated:
            pair, rho = studies == 2, self.correlation
            likelihood = PairLikelihood(layout, rho[0, 1]) if pair else TensorLikelihood(layout, rho)
            expect = CorrelatedExpectation(likelihood, points)
            return expect, expect.baseline + jacobian
        log_null = -0.5 * float(points.mass @ (points.z**2 + np.log(2 * np.pi)).sum(axis=0))
        return IndependentExpectation(layout, points), log_null + jacobian

    def log_likelihood_of(self, z: Floats, exact: bool) -> float:
        expect, baseline = self.expectation(z, exact)
        return expect(self.prior)[2] + baseline

    def marginal_density(self, study: int, z: Floats) -> Floats:
        scale = float(self.null_scales[study])
        return symmetric_density(z / scale, self.prior.layout.effects, self.prior.marginal(study)) / scale

    def parameters(self) -> dict[str, Any]:
        layout = self.prior.layout
        terms = [
            {"pattern": pattern_text(term.pattern), "signs": term.signs, "threshold": term.threshold, "weight": weight}
            for term, weight in zip(layout.terms, self.prior.term_weights.tolist(), strict=True)
        ]
        return {
            "lfdr_floor": self.floored,
            "magnitudes": layout.magnitudes.tolist(),
            "magnitude_weights": self.prior.magnitude_weights.tolist(),
            "terms": terms,
        }
