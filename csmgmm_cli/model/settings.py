"""The question that is asked and the options of the fit, checked before any data are read."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args

from csmgmm_cli.base.problems import UsageError
from csmgmm_cli.base.wording import is_number

TestName = Literal["mediation", "pleiotropy", "replicate"]
ModelName = Literal["csmgmm", "adaptive", "adafilter"]
Unit = Literal["variant", "locus"]
RhoMethod = Literal["robust", "sample", "mixture"]
NullScale = Literal["auto"] | tuple[float, ...]  # one for all studies, or one for each

# A fit has 2^K patterns, and 3^K sign configurations when the studies are correlated.
MAX_STUDIES = 8
MAX_CORRELATED_STUDIES = 6
MAX_CORRELATED_ADAPTIVE_STUDIES = 4
MAX_LOCUS_STUDIES = 4
MAX_ADAFILTER_STUDIES = 100
MAX_COMPONENTS = 20
NULL_SCALE_RANGE = (0.1, 100.0)
# Past this the conditional spread of z is narrower than the adaptive model's grid.
MAX_ADAPTIVE_RHO = 0.9
DEFAULT_Z_CAP = 8.1
_DEFAULT_TOL = {"csmgmm": 1e-5, "adaptive": 1e-3, "loci": 0.01}


@dataclass(frozen=True)
class Hypothesis:
    """The alternative: `at_least` of the studies have an effect, all of one sign if `same_sign`."""

    studies: int
    at_least: int
    same_sign: bool

    @property
    def needs_all(self) -> bool:
        return self.at_least == self.studies


@dataclass(frozen=True)
class Settings:
    """The options as a model sees them. Only what depends on the number of studies may still be None."""

    test: TestName = "pleiotropy"
    unit: Unit = "variant"
    model: ModelName = "csmgmm"
    fdr: float = 0.1
    at_least: int | None = None
    components: int | None = None
    alt_components: int | None = None
    z_cap: float = DEFAULT_Z_CAP
    tol: float = _DEFAULT_TOL["csmgmm"]
    max_iter: int = 10_000
    exact: bool = False
    of_variants: bool = True  # CpGs and genes have no LD but are correlated, so their checks and advice differ
    in_a_scan: bool = False  # the loci's priors and their list are left to the step that pools the comparisons

    @property
    def most_studies(self) -> int:
        if self.test == "mediation":
            return 2
        if self.unit == "locus":
            return MAX_LOCUS_STUDIES
        return MAX_ADAFILTER_STUDIES if self.model == "adafilter" else MAX_STUDIES

    def hypothesis(self, studies: int, correlated: bool = False) -> Hypothesis:
        """The alternative for this many studies, or an error if the model cannot take them."""
        _require(studies >= 2, f"{self.test} needs at least 2 studies, not {studies}")
        _require(self.test != "mediation" or studies == 2, f"mediation takes 2 studies, not {studies}")
        option = "--unit locus" if self.unit == "locus" else f"--model {self.model}"
        instead = f"; --model adafilter takes {MAX_ADAFILTER_STUDIES}" if self.most_studies == MAX_STUDIES else ""
        _require(
            studies <= self.most_studies, f"{option} takes at most {self.most_studies} studies, not {studies}{instead}"
        )
        if self.unit == "locus":
            _require(studies == 2 or not correlated, "--unit locus takes --rho for only 2 studies")
        elif correlated and self.model != "adafilter":
            most = MAX_CORRELATED_ADAPTIVE_STUDIES if self.model == "adaptive" else MAX_CORRELATED_STUDIES
            _require(studies <= most, f"{option} takes --rho for at most {most} studies{instead}")
        at_least = studies if self.at_least is None else self.at_least
        _require(1 <= at_least <= studies, f"--at-least must be from 1 to {studies}, not {at_least}")
        return Hypothesis(studies, at_least, same_sign=self.test == "replicate")


@dataclass(frozen=True)
class ModelOptions:
    """The model options as the user gave them. None was not given, and may be taken from a saved fit."""

    unit: Unit = "variant"
    regions: str | None = None
    regions_are_a_file: bool = False  # and not columns
    one_region: bool = False
    model: ModelName | None = None
    fdr: float = Settings.fdr
    rho: str | None = None
    null_scale: str | None = None
    at_least: int | None = None
    components: int | None = None
    alt_components: int | None = None
    z_cap: float | None = None
    tol: float | None = None
    max_iter: int = Settings.max_iter
    exact: bool = False
    init: Path | None = None
    from_fit: Path | None = None

    def settings(self, test: TestName) -> Settings:
        """Check the options, and fill in their defaults."""
        _require(test in get_args(TestName), f"unknown test {test!r}")
        self._check_ranges()
        self._check_combinations(test)
        model = self.model or "csmgmm"
        return Settings(
            test=test,
            unit=self.unit,
            model=model,
            fdr=self.fdr,
            at_least=self.at_least,
            components=self.components,
            alt_components=self.alt_components,
            z_cap=self.z_cap or DEFAULT_Z_CAP,
            tol=self.tol or _DEFAULT_TOL.get("loci" if self.unit == "locus" else model, Settings.tol),
            max_iter=self.max_iter,
            exact=self.exact,
        )

    def _check_ranges(self) -> None:
        low, high = NULL_SCALE_RANGE
        for scale in self.null_scales if isinstance(self.null_scales, tuple) else ():
            _require(low <= scale <= high, f"--null-scale must be from {low:g} to {high:g}, not {scale:g}")
        models = get_args(ModelName)
        _require(self.model in (None, *models), f"--model must be one of {', '.join(models)}, not {self.model!r}")
        _require(0 < self.fdr < 1, f"--fdr must lie between 0 and 1, not {self.fdr}")
        _require(self.max_iter >= 1, f"--max-iter must be at least 1, not {self.max_iter}")
        if self.tol is not None:
            _require(0 < self.tol < math.inf, f"--tol must be positive, not {self.tol}")
        if self.z_cap is not None:
            _require(0 < self.z_cap <= 1e6, f"--z-cap must be positive and at most 1e6, not {self.z_cap}")
        for flag, count in (("--components", self.components), ("--alt-components", self.alt_components)):
            if count is not None:
                _require(1 <= count <= MAX_COMPONENTS, f"{flag} must be from 1 to {MAX_COMPONENTS}, not {count}")

    def _check_combinations(self, test: TestName) -> None:
        of_published = {"--components": self.components, "--alt-components": self.alt_components, "--z-cap": self.z_cap}
        if self.model == "adaptive":
            for flag, value in of_published.items():
                _require(value is None, f"{flag} does not apply to --model adaptive, whose grid is fixed")
        if self.model == "adafilter":
            of_the_em = {"--tol": self.tol, "--max-iter": self.max_iter != Settings.max_iter, "--exact": self.exact}
            for flag, used in {**of_published, **of_the_em, "--init": self.init, "--from-fit": self.from_fit}.items():
                _require(not used, f"{flag} does not apply to --model adafilter, which fits nothing")
        if test == "replicate":
            _require(self.alt_components in (None, 1), "replicate allows only --alt-components 1")
        if test == "mediation":
            _require(self.at_least is None, "--at-least does not apply to mediation")
        _require(not (self.init and self.from_fit), "give --init or --from-fit, not both")
        if self.unit == "locus":
            for flag, given in {"--model": self.model, **of_published, "--init": self.init}.items():
                _require(not given, f"{flag} does not apply to --unit locus, which has a model of its own")
        else:
            _require(not self.region_column, f"--regions {self.regions} is no file, and a column needs --unit locus")
            _require(not self.one_region, "--one-region needs --unit locus")
        columns = self.region_columns
        _require(all(columns) and len(set(columns)) == len(columns), "--regions needs distinct names, none empty")
        _require(len(columns) < 2 or not self.from_fit, "--from-fit takes only one column of --regions")
        _require(not (self.one_region and self.regions), "give --regions or --one-region, not both")

    @property
    def null_scales(self) -> NullScale | None:
        if self.null_scale is None:
            return None
        if self.null_scale == "auto":
            return "auto"
        texts = self.null_scale.split(",")
        _require(all(map(is_number, texts)), f"--null-scale takes auto or numbers, not {self.null_scale!r}")
        return tuple(map(float, texts))

    @property
    def region_file(self) -> str | None:
        return self.regions if self.regions_are_a_file else None

    @property
    def region_column(self) -> str | None:
        return None if self.region_file else self.regions

    @property
    def region_columns(self) -> tuple[str, ...]:
        """The last has the regions, and the others tell comparisons apart."""
        return tuple(name.strip() for name in self.region_column.split(",")) if self.region_column else ()

    @property
    def files(self) -> tuple[str, ...]:
        """Those that the options name."""
        rho_is_file = self.rho and self.rho != "auto" and "\n" not in self.rho and not is_number(self.rho)
        paths = (self.init, self.from_fit, self.rho if rho_is_file else None, self.region_file)
        return tuple(str(path) for path in paths if path)


def _require(condition: bool, message: str) -> None:
    if not condition:
        raise UsageError(message)
