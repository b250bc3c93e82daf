"""From z and positions to each region's lfdr, lead and credible set."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from csmgmm_cli.base.arrays import Floats, Ints, evenly_sampled
from csmgmm_cli.base.parallel import slices
from csmgmm_cli.base.problems import Caveat
from csmgmm_cli.base.wording import counted
from csmgmm_cli.model.diagnostics import correlated_studies, fit_warnings
from csmgmm_cli.model.loci import noise
from csmgmm_cli.model.loci.credible_sets import CredibleSets, credible_sets
from csmgmm_cli.model.loci.evidence import (
    NEGLIGIBLE_IF_EXACT,
    Evidence,
    Regions,
    gather_evidence,
    list_rows,
    with_a_row_each,
)
from csmgmm_cli.model.loci.hypotheses import Signal
from csmgmm_cli.model.loci.locus_fit import LocusFit, Posterior, fit_regions, starting_fit
from csmgmm_cli.model.loci.locus_result import LocusResult, RegionScores
from csmgmm_cli.model.loci.neighbours import neighbour_evidence
from csmgmm_cli.model.loci.regions import OUTSIDE, around_peaks, without_shadows
from csmgmm_cli.model.settings import LOCUS_TOL, Settings

FEW_REGIONS = 100
_NOTABLE_RHO = 0.1


@dataclass(frozen=True)
class LocusTask:
    """One group's rows (J, K). Without `region`, regions are drawn around peaks. Position 0 is unknown."""

    z: Floats
    chromosome: Ints | None
    position: Ints | None
    region: Ints | None = None  # each row's, or OUTSIDE; it is renumbered in place
    named: bool = False  # the regions are genes or the like, not a partition of the genome
    saved: LocusFit | None = None


@dataclass(frozen=True)
class _State:
    fit: LocusFit
    regions: Regions
    evidence: list[Evidence]
    posterior: Posterior


def score_regions(task: LocusTask, settings: Settings, rho: noise.Rho, signed: bool) -> RegionScores:
    """There must be a row in some region."""
    return _score(task, settings, rho, signed)[0]


def infer_loci(
    task: LocusTask, settings: Settings, rho: noise.Rho, names: list[str], signed: list[bool]
) -> LocusResult:
    scores, state = _score(task, settings, rho, all(signed))
    fit, region = scores.fit, scores.region

    def sets_among(regions: Regions) -> CredibleSets:
        listed = with_a_row_each(regions, task.z, fit.null_scales, region)
        if fit.hypothesis.needs_all:
            listed = listed.near_the_best(tuple(range(len(names))), fit.rho)
        return credible_sets(fit, state.evidence, state.posterior, listed)

    sets = sets_among(state.regions)
    # A significant region's set is written out, so it may not lean on rows that were only counted.
    if (vague := scores.significant & (sets.quiet_mass > 1e-3)).any():
        sets = sets_among(list_rows(task.z, fit.null_scales, region, len(vague), whole=vague))
    notes = {}
    if isinstance(rho, str) and not task.saved and not task.named and abs(fit.rho) > _NOTABLE_RHO:
        notes["rho"] = (
            f"rho was estimated as {fit.rho:.2f}. Shared polygenic effects raise this estimate and cost power; "
            "estimate-rho --method ldsc counts shared samples alone, and --rho takes its result."
        )
    warnings = list(_warnings(task, scores, names, signed))
    start, end = _spans(region, task.position, len(scores.variants))
    return LocusResult(fit, region, scores.variants, scores.hypotheses, scores.fdr, start, end, sets, warnings, notes)


def _score(task: LocusTask, settings: Settings, rho: noise.Rho, signed: bool) -> tuple[RegionScores, _State]:
    fit, region = _start(task, settings, rho, signed)
    count = int(region.max()) + 1
    regions = list_rows(task.z, fit.null_scales, region, count, whole=np.ones(count, bool) if settings.exact else None)
    if settings.exact:
        regions = replace(regions, negligible=NEGLIGIBLE_IF_EXACT)
    if not task.saved and not task.named:
        fit = replace(fit, typical_size=float(regions.sizes.mean()))

    evidence = _evidence(task, fit, regions, region)
    if not task.saved:
        tol = settings.tol or LOCUS_TOL[fit.hypothesis.studies]
        fit = fit_regions(fit, evidence, regions.sizes, tol, settings.max_iter)
    state = _state(fit, regions, evidence)
    if task.region is None and (new := _without_shadows(task, state))[-1] < count - 1:
        # The fit stands, so that a saved one leads to the same regions.
        _renumber(region, new)
        regions, joined = regions.merged(new), np.bincount(new) > 1
        again = gather_evidence(regions.within(joined), fit.hypotheses.signals, fit.rho)
        state = _state(fit, regions, [old.merged(new, joined, own) for old, own in zip(evidence, again, strict=True)])
    return RegionScores(state.fit, region, state.regions.sizes, state.posterior.hypotheses, settings.fdr), state


def _evidence(task: LocusTask, fit: LocusFit, regions: Regions, region: Ints) -> list[Evidence]:
    signals = fit.hypotheses.signals
    plain = [signal for signal in signals if not signal.neighbours]
    evidence = dict(zip(plain, gather_evidence(regions, plain, fit.rho), strict=True))
    if fit.hypotheses.neighbours:
        start, end = _spans(region, task.position, len(regions.sizes))
        position = np.zeros(len(regions.rows), np.uint32) if task.position is None else task.position[regions.rows]
        evidence[Signal((0, 1), neighbours=True)] = neighbour_evidence(regions, position, end - start, fit.rho)
    return [evidence[signal] for signal in signals]


def _state(fit: LocusFit, regions: Regions, evidence: list[Evidence]) -> _State:
    posterior = fit.posterior(evidence, fit.exposures(regions.sizes))
    return _State(replace(fit, log_likelihood=posterior.log_ratio), regions, evidence, posterior)


def _start(task: LocusTask, settings: Settings, rho: noise.Rho, signed: bool) -> tuple[LocusFit, Ints]:
    """The fit to begin with, and each row's region."""
    z, region = task.z, task.region
    if region is not None:
        present = np.zeros(int(region.max()) + 2, bool)  # the last entry takes the rows outside
        present[region] = True
        _renumber(region, np.cumsum(present[:-1]) - 1)
    saved, correlation = task.saved, rho
    if saved:
        scales = saved.null_scales
    elif task.named:
        assert region is not None
        scales, correlation = noise.of_named_regions(z, region, int(region.max()) + 1, settings, rho)
    else:
        scales = noise.scales_of_genome(z, settings)
    if region is None:
        assert task.chromosome is not None and task.position is not None
        region = around_peaks(z, scales, task.chromosome, task.position)
    if saved:
        return saved, region
    if isinstance(correlation, str):
        correlation = noise.correlation_of_genome(z, scales, region)
    question = settings.hypothesis(z.shape[1])
    neighbours = task.named and task.position is not None and question.studies == question.at_least == 2
    return starting_fit(question, correlation, scales, signed, neighbours), region


def _without_shadows(task: LocusTask, state: _State) -> Ints:
    assert task.chromosome is not None and task.position is not None
    strongest = state.regions.strongest()
    shared = (state.posterior.hypotheses @ state.fit.hypotheses.alternative > 0.3) & (strongest >= 0)
    if not shared.any():
        return np.arange(len(shared))
    rows = state.regions.rows[strongest]
    return without_shadows(shared, state.regions.z[strongest], task.chromosome[rows], task.position[rows])


def _renumber(region: Ints, new: Ints) -> None:
    new = np.append(new, OUTSIDE).astype(region.dtype)
    for part in slices(len(region), 1 << 18):
        region[part] = new[region[part]]


def _spans(region: Ints, position: Ints | None, count: int) -> tuple[Ints, Ints]:
    start, end = np.full(count + 1, np.iinfo(np.int64).max), np.zeros(count + 1, np.int64)
    for part in slices(len(region), 1 << 18) if position is not None else ():
        assert position is not None
        places = position[part].astype(np.int64)
        regions = np.where(places > 0, region[part], OUTSIDE)
        np.minimum.at(start, regions, places)
        np.maximum.at(end, regions, places)
    return np.minimum(start, end)[:-1], end[:-1]


def _warnings(task: LocusTask, scores: RegionScores, names: list[str], signed: list[bool]) -> Iterator[Caveat]:
    fit, count = scores.fit, len(scores.variants)
    yield from fit_warnings(fit, names)
    if count < FEW_REGIONS and not task.saved:
        yield Caveat(
            "too_few_regions",
            f"The mixture was fitted to only {counted(count, 'region')}; under {FEW_REGIONS} its FDR is unreliable. "
            "Give the whole genome, or score these with --from-fit.",
        )
    if not fit.correlated and not task.named:
        yield from correlated_studies(evenly_sampled(task.z, noise.SAMPLED_ROWS), names, signed)
