"""The studies' z under the null. This is the one place where --rho and --null-scale get their defaults."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from csmgmm_cli.base.arrays import Floats
from csmgmm_cli.base.problems import UsageError
from csmgmm_cli.model.fitted_model import is_correlated
from csmgmm_cli.model.settings import NullScale, Settings

_NOTABLE_SCALE = 1.02


@dataclass(frozen=True)
class Noise:
    """What is to be estimated holds the value to use if it cannot be: no correlation, and scales of 1."""

    correlation: Floats  # (K, K)
    scales: Floats  # (K,)
    estimate_rho: bool = False
    estimate_scales: bool = False
    rho_given: bool = False
    scales_given: bool = False  # as numbers or as auto

    @property
    def may_be_correlated(self) -> bool:
        return self.estimate_rho or is_correlated(self.correlation)

    @property
    def options_to_undo_estimates(self) -> list[str]:
        """Once the estimates are made: the options that would set aside those that change anything."""
        changes = {
            "--rho 0": self.estimate_rho and is_correlated(self.correlation),
            "--null-scale 1": self.estimate_scales and self.scales.max() > _NOTABLE_SCALE,
        }
        return [option for option, changed in changes.items() if changed]


def resolve_noise(
    rho: Floats | Literal["auto"] | None, null_scale: NullScale | None, settings: Settings, signed: list[bool]
) -> Noise:
    """None was not given. `signed` says for each study whether its z have signs."""
    studies, on_loci = len(signed), settings.unit == "locus"
    if rho is None and on_loci and studies == 2 and all(signed):
        rho = "auto"  # ignoring sample overlap would make most loci false
    scales_given = null_scale is not None
    if null_scale is None and (on_loci or settings.model == "adaptive"):
        null_scale = "auto"
    scales = null_scale if isinstance(null_scale, tuple) else (1.0,)
    if len(scales) not in (1, studies):
        raise UsageError(f"--null-scale has {len(scales)} numbers for {studies} studies")
    return Noise(
        correlation=rho if isinstance(rho, np.ndarray) else np.eye(studies),
        scales=np.ones(studies) * scales,
        estimate_rho=isinstance(rho, str),
        estimate_scales=null_scale == "auto",
        rho_given=isinstance(rho, np.ndarray),
        scales_given=scales_given,
    )
