"""From z and positions to each region's lfdr, lead and credible set."""

from dataclasses import replace
from functools import partial

import numpy as np

from csmgmm_cli.base.arrays import Bools, Floats, Ints
from csmgmm_cli.base.problems import Caveat
from csmgmm_cli.model.diagnostics import fit_warnings
from csmgmm_cli.model.loci import remarks
from csmgmm_cli.model.loci.conditioning.region_table import Statistics
from csmgmm_cli.model.loci.conditioning.split import conditioned_z
from csmgmm_cli.model.loci.likelihood.credible_sets import CredibleSets, credible_sets
from csmgmm_cli.model.loci.likelihood.evidence import signal_evidence
from csmgmm_cli.model.loci.likelihood.locus_fit import LocusFit
from csmgmm_cli.model.loci.locus_data import LocusData
from csmgmm_cli.model.loci.locus_result import LocusResult, SignalResults
from csmgmm_cli.model.loci.preparation import Prepared, prepare
from csmgmm_cli.model.loci.regions.candidates import find_candidates
from csmgmm_cli.model.loci.regions.cutting import Spans
from csmgmm_cli.model.loci.scoring import Scored, default_fit, evidence_for_a_scan, fit_and_score, locus_qvalues, score
from csmgmm_cli.model.loci.units import Units, hypotheses_of_regions
from csmgmm_cli.model.loci.what_if import gain_without_estimates
from csmgmm_cli.model.noise import Noise
from csmgmm_cli.model.settings import Settings

_VAGUE = 1e-3
_MAY_BE_LISTED_IN_A_SCAN = 0.98  # an lfdr


def infer_loci(
    data: LocusData, settings: Settings, noise: Noise, saved: LocusFit | None = None, explain: bool = True
) -> LocusResult:
    """There must be a row in some region. Without `explain`, nothing is scored a second time for comparison."""
    prepared = prepare(data, settings, noise, saved)
    units, default = prepared.units, default_fit(data, settings, prepared.noise)
    scored = score(saved, units) if saved else fit_and_score(default, units, settings)
    fit, best = scored.fit, units.best(scored.lfdr)
    lfdr, qvalue = scored.lfdr[best], locus_qvalues(scored.lfdr[best])

    sets = credible_sets(units.candidates, scored.evidence, scored.shares(fit.configurations.shared))
    scored = replace(scored, evidence={})  # frees its memory
    is_default = not (saved or fit.learned_from or settings.in_a_scan)
    lfdr_default = lfdr if is_default or not explain else _lowest_lfdr(default, units)
    has_set = _regions_with_sets(lfdr, lfdr_default, qvalue, settings)
    signals = _signal_results(data, units, scored, sets, best, has_set, prepared.candidates.sample_sizes_vary)
    sets = sets.of(best) if signals else _without_vague_sets(sets, has_set, data, prepared.region, scored)

    spans = _spans_around(sets.leads, prepared)
    warnings, notes = _remarks(prepared, scored, settings, saved is not None, explain)
    lacks_rho = settings.in_a_scan and noise.estimate_rho and not prepared.noise.estimate_rho
    of_units = np.exp(scored.log_posterior)
    return LocusResult(
        fit=fit,
        rows=int(prepared.candidates.sizes.sum()),
        lfdr=lfdr,
        lfdr_default=lfdr_default,
        qvalue=qvalue,
        significant=qvalue <= settings.fdr,
        warnings=warnings,
        notes_by_subject=notes,
        region=prepared.region,
        variants=prepared.candidates.sizes,
        hypotheses=hypotheses_of_regions(of_units, units.region, units.tested, best, fit.configurations),
        fdr=settings.fdr,
        start=spans.start,
        end=spans.end,
        sets=sets,
        has_set=has_set,
        signs_agree=scored.signs_agree[best],
        found_cautions=prepared.cautions,
        noise=prepared.noise,
        with_sample_sizes=prepared.candidates.sample_sizes_vary,
        signals=signals,
        for_a_scan=evidence_for_a_scan(scored, units, best) if settings.in_a_scan else None,
        rough_rho=prepared.background.rough_rho() if lacks_rho else None,
    )


def _regions_with_sets(lfdr: Floats, lfdr_default: Floats, qvalue: Floats, settings: Settings) -> Bools:
    """A lone region has its set if it more likely has a shared variant than not. A scan's hits are not known yet."""
    if settings.in_a_scan:
        return np.minimum(lfdr, lfdr_default) <= _MAY_BE_LISTED_IN_A_SCAN
    return (qvalue <= settings.fdr) | ((lfdr <= 0.5) & (len(lfdr) == 1))


def _spans_around(leads: Ints, prepared: Prepared) -> Spans:
    """A region that was given may lie on several chromosomes. Its span is on that of its lead."""
    chromosome = prepared.data.chromosome[leads]
    if (chromosome == prepared.spans.chromosome).all():
        return prepared.spans
    return Spans.of(prepared.data, prepared.region, chromosome)


def _remarks(
    prepared: Prepared, scored: Scored, settings: Settings, is_saved: bool, explain: bool
) -> tuple[list[Caveat], dict[str, str]]:
    data, noise, fit = prepared.data, prepared.noise, scored.fit
    on_overlap, notes_on_overlap = remarks.on_sample_overlap(noise, prepared.background, data)
    notes = {} if settings.in_a_scan else remarks.on_the_priors(fit, is_saved)
    notes |= prepared.notes | notes_on_overlap
    if explain and not settings.in_a_scan:
        notes |= remarks.on_estimates(noise, gain_without_estimates(scored, prepared.units, noise, settings.fdr))
    notes |= remarks.on_sample_sizes(prepared.candidates, data.names)
    return [*fit_warnings(fit, data.names), *on_overlap, *remarks.on_cautions(prepared.cautions)], notes


def _lowest_lfdr(fit: LocusFit, units: Units) -> Floats:
    lfdr = score(fit, units).lfdr
    return lfdr[units.best(lfdr)]


def _without_vague_sets(
    sets: CredibleSets, has_set: Bools, data: LocusData, region: Ints, scored: Scored
) -> CredibleSets:
    """A set that is written out may not lean on rows that were only counted."""
    vague, fit = has_set & (sets.quiet_mass > _VAGUE), scored.fit
    if not vague.any():
        return sets
    more = find_candidates(data, region, fit.null_scales, whole=vague)
    return credible_sets(more, signal_evidence(more, fit), scored.shares(fit.configurations.shared))


def _signal_results(
    data: LocusData,
    units: Units,
    scored: Scored,
    sets: CredibleSets,
    best: Ints,
    has_set: Bools,
    sample_sizes_vary: tuple[int, ...],
) -> SignalResults | None:
    if not (units.signals and units.split):
        return None
    candidates, is_best = units.candidates, np.isin(np.arange(len(units.region)), best)
    conditional = candidates.z[candidates.rows == sets.leads[candidates.region]] * scored.fit.null_scales
    own = np.abs(data.z[sets.leads])  # a z that was raised for its sample size is shown no larger than it was given
    return SignalResults(
        region=units.region,
        is_best=is_best,
        is_listed=units.signals.has_a_lead | (is_best & has_set[units.region]),
        has_set=has_set[units.region] & (is_best | (scored.lfdr <= 0.5)),
        tested=units.tested,
        lfdr=scored.lfdr,
        hypotheses=np.exp(scored.log_posterior),
        signs_agree=scored.signs_agree,
        sets=sets,
        z=np.clip(conditional, -own, own),
        given=units.signals.given,
        panel_error=units.split.error,
        conditioned=partial(conditioned_z, units.split, Statistics(data, scored.fit.null_scales, sample_sizes_vary)),
    )
