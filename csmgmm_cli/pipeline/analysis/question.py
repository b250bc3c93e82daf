"""What a test's options and any saved fit come to, together."""

from dataclasses import dataclass, replace

from csmgmm_cli.model.inference import check_correlation
from csmgmm_cli.model.noise import Noise, resolve_noise
from csmgmm_cli.model.settings import ModelOptions, Settings, TestName
from csmgmm_cli.pipeline.analysis.saved_run import SavedRun
from csmgmm_cli.pipeline.rho_text import GivenRho
from csmgmm_cli.sumstats.options import ReadOptions


@dataclass(frozen=True)
class Question:
    options: ModelOptions
    settings: Settings
    saved: SavedRun | None
    given_rho: GivenRho | None

    @classmethod
    def of(cls, test: TestName, options: ModelOptions) -> "Question":
        path = options.init or options.from_fit
        saved = SavedRun.load(path, options.init is not None, options.unit) if path else None
        options = saved.complete(options, test) if saved else options
        given_rho = GivenRho.parse(options.rho) if options.rho and options.rho != "auto" else None
        return cls(options, options.settings(test), saved, given_rho)

    def on_loci(self) -> "Question":
        """The same question about variants, put to the locus model."""
        own = self.options
        options = ModelOptions("locus", fdr=own.fdr, rho=own.rho, null_scale=own.null_scale, at_least=own.at_least)
        return replace(self, options=options, settings=options.settings(self.settings.test))

    def in_a_scan(self) -> "Question":
        return replace(self, settings=replace(self.settings, in_a_scan=True))

    @property
    def correlated(self) -> bool:
        from_fit = self.saved is not None and not self.saved.refit and self.saved.first.correlated
        return from_fit or self.options.rho == "auto" or (self.given_rho is not None and self.given_rho.correlated)

    def noise(self, names: list[str], signed: list[bool]) -> Noise:
        if self.given_rho:
            noise = resolve_noise(self.given_rho.matrix_for(names), self.options.null_scales, self.settings, signed)
        else:
            noise = resolve_noise("auto" if self.options.rho else None, self.options.null_scales, self.settings, signed)
        inherits_scales = self.saved and not self.saved.refit and self.saved.scales_given
        return replace(noise, scales_given=True) if inherits_scales else noise

    def check(self, names: list[str]) -> None:
        """Refuse what cannot be done for these studies, before they are read."""
        hypothesis = self.settings.hypothesis(len(names), self.correlated)
        noise = self.noise(names, signed=[False] * len(names))
        check_correlation(self.settings, noise.correlation)
        if self.saved:
            self.saved.check(names, self.options, self.settings, hypothesis, noise)

    def reading(self, options: ReadOptions) -> ReadOptions:
        is_adafilter = self.settings.model == "adafilter"
        required = "--rho" if self.correlated and not is_adafilter else None  # AdaFilter uses no value of ρ
        required = "replicate" if self.settings.test == "replicate" else required
        required = "--ld" if options.panel else required
        wanted = "--unit locus" if self.settings.unit == "locus" else None  # it does without them if it must
        # A fit of version 0.3.0 scores such rows as it did, which was without positions.
        was_saved_earlier = self.saved and not all(fit.learns_r_error for fit in self.saved.locus_fits.values())
        does_without_positions = self.options.one_region or self.options.region_column
        columns = self.options.region_columns
        return replace(
            options,
            needs_signs=required or wanted,
            accepts_unsigned=not required,
            region_column=columns[-1] if columns else None,
            regions_within=columns[:-1],
            by=",".join(columns[:-1]) or options.by,
            for_loci=True,
            tests_loci=bool(wanted),
            places_from_panel=not (was_saved_earlier and does_without_positions),
            keeps_unaligned=bool(wanted) and self.settings.test != "replicate" and not options.panel,
            fewest_studies=self.settings.at_least if is_adafilter else None,
        )
