"""The question that is asked and the options of the fit, checked before any data are read."""

import math
import re
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Literal

from csmgmm_cli.base.problems import UsageError
from csmgmm_cli.base.wording import is_number

TestName = Literal["mediation", "pleiotropy", "replicate"]
ModelName = Literal["csmgmm", "adaptive"]
Unit = Literal["variant", "locus"]
RhoMethod = Literal["robust", "sample", "mixture"]
NullScale = Literal["auto"] | tuple[float, ...]  # one for all studies, or one for each

# A fit has 2^K patterns, and 3^K sign configurations when the studies are correlated.
MAX_STUDIES = 8
MAX_CORRELATED_STUDIES = 6
MAX_CORRELATED_ADAPTIVE_STUDIES = 4
MAX_LOCUS_STUDIES = 4
MAX_COMPONENTS = 20
NULL_SCALE_RANGE = (0.1, 100.0)
# Past this the conditional spread of z is narrower than the adaptive model's grid.
MAX_ADAPTIVE_RHO = 0.9
DEFAULT_Z_CAP = 8.1
DEFAULT_TOL = {"csmgmm": 1e-5, "adaptive": 1e-3}
LOCUS_TOL = 0.01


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
    """The model options. None stands for the default of the chosen model and number of studies."""

    test: TestName = "pleiotropy"
    model: ModelName = "csmgmm"
    fdr: float = 0.1
    at_least: int | None = None
    components: int | None = None
    alt_components: int | None = None
    z_cap: float | None = None
    tol: float | None = None
    max_iter: int = 10_000
    exact: bool = False
    null_scale: NullScale | None = None
    unit: Unit = "variant"

    def __post_init__(self) -> None:
        low, high = NULL_SCALE_RANGE
        for scale in self.null_scale if isinstance(self.null_scale, tuple) else ():
            _require(low <= scale <= high, f"--null-scale must be from {low:g} to {high:g}, not {scale:g}")
        _require(self.test in ("mediation", "pleiotropy", "replicate"), f"unknown test {self.test!r}")
        _require(self.model in DEFAULT_TOL, f"--model must be csmgmm or adaptive, not {self.model!r}")
        _require(0 < self.fdr < 1, f"--fdr must lie between 0 and 1, not {self.fdr}")
        _require(self.max_iter >= 1, f"--max-iter must be at least 1, not {self.max_iter}")
        _require(self.tol is None or 0 < self.tol < math.inf, f"--tol must be positive, not {self.tol}")
        _require(
            self.z_cap is None or 0 < self.z_cap <= 1e6,
            f"--z-cap must be positive and at most 1e6, not {self.z_cap}",
        )
        counts = {"--components": self.components, "--alt-components": self.alt_components}
        for flag, count in counts.items():
            _require(
                count is None or 1 <= count <= MAX_COMPONENTS,
                f"{flag} must be from 1 to {MAX_COMPONENTS}, not {count}",
            )
        if self.model == "adaptive":
            for flag, value in (counts | {"--z-cap": self.z_cap}).items():
                _require(value is None, f"{flag} does not apply to --model adaptive, whose grid is fixed")
        _require(
            self.test != "replicate" or self.alt_components in (None, 1),
            "replicate allows only --alt-components 1",
        )
        _require(self.test != "mediation" or self.at_least is None, "--at-least does not apply to mediation")

    @property
    def stopping_tolerance(self) -> float:
        return self.tol or DEFAULT_TOL[self.model]

    @property
    def fits_null_scale(self) -> bool:
        return self.null_scale == "auto" or (
            self.null_scale is None and (self.model == "adaptive" or self.unit == "locus")
        )

    def hypothesis(self, studies: int, correlated: bool = False) -> Hypothesis:
        """The alternative for this many studies, or an error if the model cannot take them."""
        _require(studies >= 2, f"{self.test} needs at least 2 studies, not {studies}")
        _require(self.test != "mediation" or studies == 2, f"mediation takes 2 studies, not {studies}")
        _require(studies <= MAX_STUDIES, f"the limit is {MAX_STUDIES} studies, not {studies}")
        if self.unit == "locus":
            _require(studies <= MAX_LOCUS_STUDIES, f"--unit locus takes at most {MAX_LOCUS_STUDIES} studies")
            _require(studies == 2 or not correlated, "--unit locus takes --rho for only 2 studies")
        elif correlated:
            most = MAX_CORRELATED_ADAPTIVE_STUDIES if self.model == "adaptive" else MAX_CORRELATED_STUDIES
            _require(studies <= most, f"--model {self.model} takes --rho for at most {most} studies")
        if isinstance(self.null_scale, tuple):
            count = len(self.null_scale)
            _require(count in (1, studies), f"--null-scale has {count} numbers for {studies} studies")
        at_least = studies if self.at_least is None else self.at_least
        _require(1 <= at_least <= studies, f"--at-least must be from 1 to {studies}, not {at_least}")
        return Hypothesis(studies, at_least, same_sign=self.test == "replicate")


@dataclass(frozen=True)
class ModelOptions:
    """The model options as the user gave them. None was not given, and may be taken from a saved fit."""

    unit: Unit = "variant"
    regions: str | None = None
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
        shared = {field.name for field in fields(Settings)} & {field.name for field in fields(self)}
        given = {name: getattr(self, name) for name in shared if getattr(self, name) is not None}
        if self.null_scale not in (None, "auto"):
            texts = str(self.null_scale).split(",")
            _require(all(map(is_number, texts)), f"--null-scale takes auto or numbers, not {self.null_scale!r}")
            given["null_scale"] = tuple(map(float, texts))
        settings = Settings(test, **given)
        _require(not (self.init and self.from_fit), "give --init or --from-fit, not both")
        of_variants = {
            "--model": self.model,
            "--components": self.components,
            "--alt-components": self.alt_components,
            "--z-cap": self.z_cap,
            "--init": self.init,
        }
        for flag, value in of_variants.items() if self.unit == "locus" else ():
            _require(value is None, f"{flag} does not apply to --unit locus, which has a model of its own")
        _require(
            self.unit == "locus" or not self.region_column,
            f"--regions {self.regions} is no file, and a column needs --unit locus",
        )
        _require(self.unit == "locus" or not self.one_region, "--one-region needs --unit locus")
        _require(not (self.one_region and self.regions), "give --regions or --one-region, not both")
        return settings

    @property
    def region_file(self) -> str | None:
        """What --regions names is a file if it looks like a path or is one, and else a column."""
        text = self.regions or ""
        return text if re.search(r"/|\.bed\b", text) or Path(text).is_file() else None

    @property
    def region_column(self) -> str | None:
        return None if self.region_file else self.regions

    @property
    def files(self) -> tuple[str, ...]:
        """Those that the options name."""
        rho_is_file = self.rho and self.rho != "auto" and "\n" not in self.rho and not is_number(self.rho)
        return tuple(
            str(path)
            for path in (self.init, self.from_fit, self.rho if rho_is_file else None, self.region_file)
            if path
        )


def _require(condition: bool, message: str) -> None:
    if not condition:
        raise UsageError(message)
