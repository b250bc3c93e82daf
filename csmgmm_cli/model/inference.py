"""Fit either model to groups of rows, score them and decide; or test them with AdaFilter, which needs no fit."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from csmgmm_cli.base.arrays import Floats, Ints, evenly_sampled
from csmgmm_cli.base.parallel import ordered_map
from csmgmm_cli.base.problems import Caveat, UsageError
from csmgmm_cli.base.progress import for_each_group
from csmgmm_cli.model.adafilter import AdaFilter
from csmgmm_cli.model.adaptive.adaptive_fit import AdaptiveFit
from csmgmm_cli.model.adaptive.null_scale import null_scale
from csmgmm_cli.model.adaptive.prior import Layout, starting_prior
from csmgmm_cli.model.adaptive.squarem import fit_adaptive
from csmgmm_cli.model.correlation import nearest_valid, pairwise_correlation
from csmgmm_cli.model.diagnostics import Kept, examine, too_few_rows
from csmgmm_cli.model.fitted_model import Fit, is_correlated
from csmgmm_cli.model.incongruity import count_incongruous
from csmgmm_cli.model.noise import Noise
from csmgmm_cli.model.null_checks import SAMPLED_ROWS, inflation, on_correlation, on_estimating_rho
from csmgmm_cli.model.published.published_fit import PublishedFit, fit_published, starting_fit
from csmgmm_cli.model.qvalues import qvalues
from csmgmm_cli.model.result import Result
from csmgmm_cli.model.settings import MAX_ADAPTIVE_RHO, Hypothesis, Settings

MIN_ROWS = 10
_FEW_TO_JUDGE, _NOMINAL_Z = 30, 1.96  # from this many rows on, reading warns of a filtered file


def _by_number(rows: Ints) -> list[str]:
    return [f"row {row}" for row in rows]


@dataclass(frozen=True)
class Task:
    """One group's rows (J, K). With `refit` off, `earlier` scores them as it is; else it is the start."""

    z: Floats
    earlier: Fit | None = None
    refit: bool = True
    name_rows: Callable[[Ints], list[str]] = _by_number


@dataclass(frozen=True, eq=False)
class Ranked:
    """A group's fit and lfdr, with the few rows of z that the checks need. The rest can then be freed."""

    fit: Fit
    lfdr: Floats
    kept: Kept
    fitted: bool
    repairs: list[Caveat]
    adafilter: AdaFilter | None = None  # the second opinion on rows that are not variants
    qvalue_adafilter: Floats | None = None


def rank(tasks: list[Task], settings: Settings, noise: Noise) -> list[Ranked]:
    """Fit each group, and give each of its rows an lfdr."""
    given = [_correlation(task, noise) for task in tasks]
    valid = [nearest_valid(matrix) for matrix in given]
    numbers = range(len(tasks))
    starts = for_each_group(lambda at: _start(tasks[at], settings, noise, valid[at]), numbers, "prepared")
    fits = _fit(tasks, starts, settings)

    def score(at: int) -> Ranked:
        task, lfdr = tasks[at], fits[at].lfdr(tasks[at].z)
        repairs = [] if valid[at] is given[at] else [repaired_caveat(given[at], valid[at])]
        ranked = Ranked(fits[at], lfdr, Kept.of(task.z, lfdr, task.name_rows), task.refit, repairs)
        if settings.of_variants:
            return ranked
        second = _second_opinion(fits[at], noise)
        return replace(ranked, adafilter=second, qvalue_adafilter=second.qvalues(task.z))

    return for_each_group(score, numbers, "scored")


def _second_opinion(fit: Fit, noise: Noise) -> AdaFilter:
    """As --model adafilter with the same options. Unlike the adaptive model, that has no null scales by default."""
    is_scaled = noise.scales_given or isinstance(fit, PublishedFit)
    return AdaFilter(fit.hypothesis, fit.null_scales if is_scaled else noise.scales, filters=not fit.correlated)


def conclude(
    groups: list[Ranked], settings: Settings, noise: Noise, names: list[str], signed: list[bool]
) -> list[Result[Fit]]:
    """Find the hits and check them. `signed` says for each study whether the signs of its z mean anything."""

    def decide(group: Ranked) -> Result[Fit]:
        fit, kept, qvalue = group.fit, group.kept, qvalues(group.lfdr)
        significant = qvalue <= settings.fdr
        warnings, notes = examine(fit, kept, significant, group.qvalue_adafilter, names, settings)
        if group.fitted:
            warnings += too_few_rows(kept.total, settings.of_variants)
        if fit.correlated:
            about_rho, notes_on_rho = on_estimating_rho(settings, noise)
        else:
            about_rho, notes_on_rho = on_correlation(kept.sample, names, signed, settings, noise)
        return Result(
            fit=fit,
            rows=kept.total,
            lfdr=group.lfdr,
            qvalue=qvalue,
            significant=significant,
            incongruous=count_incongruous(kept.z, kept.lfdr, fit.hypothesis.same_sign),
            warnings=warnings + about_rho + group.repairs,
            notes_by_subject=notes | notes_on_rho,
            adafilter=group.adafilter,
            qvalue_adafilter=group.qvalue_adafilter,
        )

    return for_each_group(decide, groups, "checked")


def run_adafilter(z: Floats, settings: Settings, noise: Noise, names: list[str], signed: list[bool]) -> Result[None]:
    """One group's rows, with NaN where a row lacks a study. Any ρ but 0 turns the filter off, so none is estimated."""
    scales = np.array(list(ordered_map(null_scale, z.T))) if noise.estimate_scales else noise.scales
    test = AdaFilter(settings.hypothesis(len(names)), scales, filters=not noise.may_be_correlated)
    qvalue, sample = test.qvalues(z), evenly_sampled(z, SAMPLED_ROWS)
    if test.filters:
        warnings, notes = on_correlation(sample, names, signed, settings, noise)
    else:
        warnings, notes = on_estimating_rho(settings, noise)
    if len(z) < _FEW_TO_JUDGE and not (np.abs(z) < _NOMINAL_Z).any(axis=0).all():
        notes["selected"] = (
            "Every p of a study is below 0.05. If these rows were chosen by their p-values, the FDR is wrong; give "
            "every row that was tested."
        )
    if inflated := inflation(sample / scales, names, settings):
        if settings.of_variants:
            warnings.append(Caveat("inflated_null", inflated))
        else:
            notes["inflated"] = inflated
    return Result(
        fit=None,
        rows=len(z),
        lfdr=np.broadcast_to(np.nan, len(z)),
        qvalue=qvalue,
        significant=qvalue <= settings.fdr,
        warnings=warnings,
        notes_by_subject=notes,
        adafilter=test,
        qvalue_adafilter=qvalue,
    )


def repaired_caveat(given: Floats, valid: Floats) -> Caveat:
    return Caveat(
        "rho_adjusted",
        "The pairwise correlations do not form a positive definite matrix, so the nearest one that does is "
        f"used. The largest change is {np.abs(valid - given).max():.3f}.",
    )


def check_correlation(settings: Settings, correlation: Floats) -> Hypothesis:
    hypothesis = settings.hypothesis(len(correlation), is_correlated(correlation))
    if settings.model == "adaptive" and len(correlation) == 2 and abs(correlation[0, 1]) > MAX_ADAPTIVE_RHO:
        raise UsageError(f"--model adaptive takes |rho| up to {MAX_ADAPTIVE_RHO}, not {correlation[0, 1]:.3g}")
    return hypothesis


def check_earlier(earlier: Fit, settings: Settings, hypothesis: Hypothesis, correlated: bool) -> None:
    """Refuse a saved fit that was made for another model or question."""
    was = earlier.hypothesis
    differences = {
        f"is of --model {earlier.model}": earlier.model != settings.model,
        f"has {was.studies} studies, not {hypothesis.studies}": was.studies != hypothesis.studies,
        f"was made with --at-least {was.at_least}": was.at_least != hypothesis.at_least,
    }
    if isinstance(earlier, AdaptiveFit):
        differences["is of another test"] = was.same_sign != hypothesis.same_sign
        differences[f"was made {'with' if earlier.correlated else 'without'} --rho"] = earlier.correlated != correlated
    elif isinstance(earlier, PublishedFit) and hypothesis.same_sign:
        differences["has several alternative magnitudes"] = int(earlier.mixture.patterns.all(axis=1).sum()) > 1
    for difference, differs in differences.items():
        if differs:
            raise UsageError(f"the saved fit {difference}; use the options of its run, or fit afresh")


def _correlation(task: Task, noise: Noise) -> Floats:
    if task.earlier and not task.refit:
        return task.earlier.correlation
    return pairwise_correlation(task.z) if noise.estimate_rho else noise.correlation


def _start(task: Task, settings: Settings, noise: Noise, correlation: Floats) -> Fit:
    hypothesis = check_correlation(settings, correlation)
    earlier = task.earlier
    if earlier:
        check_earlier(earlier, settings, hypothesis, is_correlated(correlation))
        earlier = replace(earlier, hypothesis=hypothesis, correlation=correlation, iterations=0)
        if not task.refit:
            return earlier
    scales = np.array(list(ordered_map(null_scale, task.z.T))) if noise.estimate_scales else noise.scales
    if isinstance(earlier, PublishedFit):
        return replace(earlier, z_cap=settings.z_cap, null_scales=scales)
    if settings.model == "csmgmm":
        return replace(starting_fit(settings, hypothesis, correlation), null_scales=scales)
    if isinstance(earlier, AdaptiveFit):
        return replace(earlier, null_scales=scales, floored=True)
    prior = starting_prior(Layout(hypothesis, censored=is_correlated(correlation)))
    return AdaptiveFit(hypothesis=hypothesis, correlation=correlation, prior=prior, null_scales=scales)


def _fit(tasks: list[Task], starts: list[Fit], settings: Settings) -> list[Fit]:
    numbers = range(len(tasks))
    published = [start for start in starts if isinstance(start, PublishedFit)]
    if published and tasks[0].refit:
        groups = for_each_group(lambda at: published[at].points(tasks[at].z, settings.exact), numbers, "compressed")
        return list(fit_published(published, groups, settings))

    def fit_one(at: int) -> Fit:
        start, z = starts[at], tasks[at].z
        if isinstance(start, AdaptiveFit) and tasks[at].refit:
            return fit_adaptive(start, z, settings)
        return replace(start, log_likelihood=start.log_likelihood_of(z, settings.exact))

    return for_each_group(fit_one, numbers, "fitted")
