"""What a test's options and any saved fit come to, together."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from csmgmm_cli.base.arrays import Floats
from csmgmm_cli.base.floors import Z_AT_P_ZERO
from csmgmm_cli.model.adaptive.null_scale import MAX_SCALE
from csmgmm_cli.model.adaptive.prior import CAP
from csmgmm_cli.model.inference import check_correlation
from csmgmm_cli.model.published.published_fit import PublishedFit
from csmgmm_cli.model.settings import DEFAULT_Z_CAP, ModelOptions, Settings, TestName
from csmgmm_cli.pipeline.rho_text import GivenRho
from csmgmm_cli.pipeline.saved_run import SavedRun
from csmgmm_cli.sumstats.options import ReadOptions


@dataclass(frozen=True)
class Question:
    options: ModelOptions
    settings: Settings
    saved: SavedRun | None
    given_rho: GivenRho | None

    @classmethod
    def of(cls, test: TestName, options: ModelOptions) -> "Question":
        path, settings = options.init or options.from_fit, options.settings(test)
        saved = SavedRun.load(path, options.init is not None, options.unit) if path else None
        settings = saved.complete(settings, options.model is not None) if saved else settings
        return cls(
            options, settings, saved, GivenRho.parse(options.rho) if options.rho and options.rho != "auto" else None
        )

    @property
    def correlated(self) -> bool:
        from_fit = self.saved is not None and not self.saved.refit and self.saved.first.correlated
        return from_fit or self.options.rho == "auto" or (self.given_rho is not None and self.given_rho.correlated)

    def correlation(self, names: list[str]) -> Floats | Literal["auto"]:
        if self.options.rho == "auto":
            return "auto"
        return self.given_rho.matrix_for(names) if self.given_rho else np.eye(len(names))

    def given_correlation(self, names: list[str]) -> Floats | Literal["auto"] | None:
        """For the locus model, which has a default of its own."""
        return None if self.options.rho is None else self.correlation(names)

    def check(self, names: list[str]) -> None:
        """Refuse what cannot be done for these studies."""
        hypothesis, rho = self.settings.hypothesis(len(names), self.correlated), self.correlation(names)
        if not isinstance(rho, str):
            check_correlation(self.settings, rho)
        if self.saved:
            self.saved.check(names, self.settings, hypothesis, rho if self.options.rho else None)

    def reading(self, options: ReadOptions) -> ReadOptions:
        required = "replicate" if self.settings.test == "replicate" else "--rho" if self.correlated else None
        wanted = "--unit locus" if self.settings.unit == "locus" else None  # it does without them if it must
        return replace(
            options,
            needs_signs=required or wanted,
            accepts_unsigned=not required,
            z_at_p_zero=self.z_at_p_zero(),
            region_column=self.options.region_column,
            for_loci=True,
        )

    def z_at_p_zero(self) -> float:
        """A |z| that is at the model's cap, whatever null scale is fitted."""
        settings, saved = self.settings, self.saved.first if self.saved else None
        if settings.unit == "locus":
            return Z_AT_P_ZERO
        if isinstance(settings.null_scale, tuple):
            scale = max(settings.null_scale)
        elif settings.fits_null_scale or (saved and saved.null_scales.max() > 1):
            scale = max(MAX_SCALE, float(saved.null_scales.max()) if saved else 1)
        else:
            scale = 1
        if settings.model == "adaptive":
            return CAP * max(scale, MAX_SCALE)
        return scale * (settings.z_cap or (saved.z_cap if isinstance(saved, PublishedFit) else DEFAULT_Z_CAP))
