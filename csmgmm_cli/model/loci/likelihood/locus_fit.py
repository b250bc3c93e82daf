"""The locus model's parameters."""

from dataclasses import dataclass
from typing import Any, ClassVar

from csmgmm_cli.base.arrays import Floats
from csmgmm_cli.model.fitted_model import BaseFit
from csmgmm_cli.model.loci.likelihood.configurations import Configurations
from csmgmm_cli.model.loci.likelihood.effect_sizes import MEANS, SPREADS


@dataclass(frozen=True, kw_only=True, eq=False)
class LocusFit(BaseFit):
    """`log_likelihood` is relative to that of no signal anywhere, which would need the LD."""

    model: ClassVar[str] = "loci"
    signed: bool
    configurations: Configurations
    weights: Floats  # (H,): each hypothesis's prior
    magnitude_weights: Floats  # (K, M)
    is_of_genes: bool
    is_of_signals: bool = False  # which an LD panel has split the regions into
    learns_r_error: bool = False  # each run learns its panel's; the fits of version 0.3.0 took a fixed one
    reference_span: int | None  # the length of a region that has these priors; up to version 0.2.0, any length
    typical_size: float | None = None  # version 0.1.0 scaled a signal's odds by a region's variants over this
    peaks_apart: int  # in base pairs
    z_error: float  # the error of a large z, as a share of its region's largest
    learned_from: int  # regions

    @property
    def rho(self) -> float:
        return float(self.correlation[0, 1])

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
            "reference_span": self.reference_span,
            "of_signals": self.is_of_signals,
            "learns_r_error": self.learns_r_error,
        }
