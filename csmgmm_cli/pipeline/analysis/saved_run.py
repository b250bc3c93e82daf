"""The fits in the JSON of an earlier run, for --init and --from-fit."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from csmgmm_cli.base.problems import InputError, UsageError
from csmgmm_cli.base.wording import listing
from csmgmm_cli.model.fitted_model import Fit
from csmgmm_cli.model.inference import check_earlier
from csmgmm_cli.model.loci.likelihood.locus_fit import LocusFit
from csmgmm_cli.model.noise import Noise
from csmgmm_cli.model.published.mixture import starting_mixture
from csmgmm_cli.model.published.published_fit import PublishedFit
from csmgmm_cli.model.saved_fit import fit_from_record
from csmgmm_cli.model.settings import Hypothesis, ModelOptions, Settings, TestName, Unit
from csmgmm_cli.output.record import SCHEMA_VERSION

AnyFit = TypeVar("AnyFit", Fit, LocusFit)


@dataclass(frozen=True)
class SavedRun:
    path: Path
    refit: bool  # --init rather than --from-fit
    names: list[str]
    fits: dict[str | None, Fit]  # by group
    locus_fits: dict[str | None, LocusFit]
    unit: Unit  # of this run
    scales_given: bool  # its run had --null-scale

    @classmethod
    def load(cls, path: Path, refit: bool, unit: Unit) -> "SavedRun":
        try:
            with path.open("rb") as file:
                start = file.read(1)
                record = json.loads(start + file.read() if start in b"{ \n\t\r" else start)
            if record["schema_version"] > SCHEMA_VERSION:
                raise InputError(f"{path}: a newer csmgmm ({record['version']}) wrote this run. Upgrade to read it.")
            if record.get("scan"):
                raise InputError(f"{path}: its run was a scan, which saves no one fit. Run the scan with these files.")
            if record.get("adafilter") and not record["fits"]:
                raise InputError(f"{path}: its run used --model adafilter, which fits nothing. Run that test again.")
            every = [(fit["group"], fit_from_record(fit)) for fit in (*record["fits"], *record.get("locus_fits", []))]
            fits = {group: fit for group, fit in every if isinstance(fit, Fit)}
            locus_fits = {group: fit for group, fit in every if isinstance(fit, LocusFit)}
            if len({fit.model for fit in fits.values()}) > 1 or len({fit.hypothesis for _, fit in every}) != 1:
                raise ValueError("it needs fits of one model")
            names, options = [str(name) for name in record["studies"]], dict(record.get("options", {}))
            saved = cls(path, refit, names, fits, locus_fits, unit, bool(options.get("null_scale")))
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}. Give the STEM.json of an earlier run.") from error
        except InputError:
            raise
        except (KeyError, TypeError, ValueError, IndexError, OverflowError, RecursionError) as error:
            cause = f"it has no {error}" if isinstance(error, KeyError) else error
            raise InputError(
                f"{path}: this is not a saved fit ({cause}). Give the STEM.json of an earlier run."
            ) from error
        if not (locus_fits if unit == "locus" else fits):
            other = "variant" if unit == "locus" else "locus"
            raise UsageError(f"{path} has a fit only for --unit {other}; use that unit, or fit afresh")
        return saved

    @property
    def first(self) -> Fit | LocusFit:
        return next(iter(self.locus_fits.values())) if self.unit == "locus" else next(iter(self.fits.values()))

    def complete(self, options: ModelOptions, test: TestName) -> ModelOptions:
        """The model, the cap and --at-least that were not given are those of the saved fit."""
        fit = self.first
        if isinstance(fit, Fit) and not options.model:
            options = replace(options, model=fit.model)
        if isinstance(fit, PublishedFit) and options.model == fit.model and not options.z_cap:
            options = replace(options, z_cap=fit.z_cap)
        if options.at_least is None and not fit.hypothesis.needs_all and test != "mediation":
            options = replace(options, at_least=fit.hypothesis.at_least)
        return options

    def check(
        self, names: list[str], options: ModelOptions, settings: Settings, hypothesis: Hypothesis, noise: Noise
    ) -> None:
        """Refuse a saved fit of another question, or options that it would overrule."""
        fit = self.first
        if isinstance(fit, Fit):
            check_earlier(fit, settings, hypothesis, fit.correlated)
        elif fit.hypothesis != hypothesis:
            raise UsageError("the saved fit is for another test, --at-least or number of studies; fit afresh")
        if any(name in self.names and self.names.index(name) != at for at, name in enumerate(names)):
            raise InputError(
                f"{self.path}: its studies are {listing(self.names, 8)}, in that order, but here they are "
                f"{listing(names, 8)}. Give the studies in the saved order."
            )
        for flag, differs in self._differences(options, noise):
            if differs:
                raise UsageError(f"{flag} differs from the fit in {self.path}; leave it out, or fit afresh")

    def _differences(self, options: ModelOptions, noise: Noise) -> Iterator[tuple[str, bool]]:
        """For each option that was given and that the saved fit settles: whether the two differ."""
        fit = self.first
        if isinstance(fit, PublishedFit):
            asked = starting_mixture(fit.hypothesis, options.components, options.alt_components)
            alternative, saved = asked.alternative(fit.hypothesis), fit.mixture.alternative(fit.hypothesis)
            if options.components:
                yield "--components", (~alternative).sum() != (~saved).sum()
            if options.alt_components:
                yield "--alt-components", alternative.sum() != saved.sum()
            yield "--z-cap", not self.refit and options.z_cap != fit.z_cap
        if self.refit:
            return
        if options.rho and noise.estimate_rho:
            yield "--rho", isinstance(fit, Fit) and not fit.correlated  # the locus model's estimate is often 0
        elif options.rho:
            yield "--rho", not np.allclose(noise.correlation, fit.correlation)
        if options.null_scale and noise.estimate_scales:
            yield "--null-scale", isinstance(fit, PublishedFit) and bool((fit.null_scales == 1).all())
        elif options.null_scale:
            yield "--null-scale", not np.allclose(noise.scales, fit.null_scales)

    def covers(self, group: str | None, fits: dict[str | None, AnyFit]) -> bool:
        return group in fits or None in fits

    def fit_for(self, group: str | None, fits: dict[str | None, AnyFit]) -> AnyFit | None:
        """An ungrouped fit serves every group. With --init, a new group starts afresh."""
        fit = fits.get(group, fits.get(None))
        if fit is None and (group is None or not self.refit):
            which = f"has no fit for the group {group}" if group else "has a fit for each group, but --by is not given"
            raise InputError(f"{self.path}: it {which}. Use the groups of that run, or fit afresh.")
        return fit
