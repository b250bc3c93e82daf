"""From z and positions to each region's lfdr, lead and credible set."""

from dataclasses import replace
from functools import partial

import numpy as np

from csmgmm_cli.base.arrays import Bools, Floats, Ints
from csmgmm_cli.model.diagnostics import fit_warnings
from csmgmm_cli.model.loci import remarks
from csmgmm_cli.model.loci.conditioning.region_table import Statistics
from csmgmm_cli.model.loci.conditioning.split import conditioned_z
from csmgmm_cli.model.loci.likelihood.credible_sets import CredibleSets, credible_sets
from csmgmm_cli.model.loci.likelihood.evidence import signal_evidence
from csmgmm_cli.model.loci.likelihood.locus_fit import LocusFit
from csmgmm_cli.model.loci.likelihood.priors import Extents
from csmgmm_cli.model.loci.locus_data import LocusData
from csmgmm_cli.model.loci.locus_result import LocusResult, SignalResults
from csmgmm_cli.model.loci.regions.background import Background
from csmgmm_cli.model.loci.regions.candidates import find_candidates
from csmgmm_cli.model.loci.regions.cautions import find_cautions
from csmgmm_cli.model.loci.regions.cutting import PEAKS_APART, Spans, number_regions
from csmgmm_cli.model.loci.scoring import Scored, default_fit, fit_and_score, locus_qvalues, score
from csmgmm_cli.model.loci.units import Units, split_into_signals
from csmgmm_cli.model.loci.what_if import gain_without_estimates
from csmgmm_cli.model.noise import Noise
from csmgmm_cli.model.settings import Settings

_VAGUE = 1e-3


def infer_loci(
    data: LocusData, settings: Settings, noise: Noise, saved: LocusFit | None = None, explain: bool = True
) -> LocusResult:
    """There must be a row in some region. Without `explain`, nothing is scored a second time for comparison."""
    region, lost = number_regions(data, saved.peaks_apart if saved else PEAKS_APART)
    count = int(region.max()) + 1
    background = Background(data, region, count)
    notes: dict[str, str] = {}
    if saved:
        noise = Noise(saved.correlation, saved.null_scales, rho_given=noise.rho_given)
    else:
        noise, notes = background.estimate(noise)

    candidates = find_candidates(data, region, noise.scales, whole=np.full(count, settings.exact))
    spans = Spans.of(data, region, data.chromosome[candidates.rows[candidates.strongest]])
    cautions = find_cautions(data, candidates, spans, lost, settings.hypothesis(len(data.names)).at_least)
    of_earlier_version = saved is not None and not saved.reference_span
    lengths = spans.end - spans.start if of_earlier_version else spans.lengths(data, region)
    units = Units.of_regions(candidates, Extents(candidates.sizes, lengths), cautions.tested)
    if data.panel:
        learns_error = not saved or saved.learns_r_error
        units, cautions = split_into_signals(data, units, region, cautions, noise.scales, learns_error)

    default = default_fit(data, settings, noise)
    scored = score(saved, units) if saved else fit_and_score(default, units, settings)
    fit, best = scored.fit, units.best(scored.lfdr)
    lfdr = scored.lfdr[best]
    qvalue = locus_qvalues(lfdr)
    significant = qvalue <= settings.fdr
    # A lone region has its set if it more likely has a shared variant than not.
    has_set = significant | (lfdr <= 0.5) if count == 1 else significant

    sets = credible_sets(units.candidates, scored.evidence, scored.shares(fit.configurations.shared))
    scored = replace(scored, evidence={})  # frees its memory
    signals = _signal_results(data, units, scored, sets, best, has_set, candidates.sample_sizes_vary)
    sets = sets.of(best) if signals else _without_vague_sets(sets, has_set, data, region, scored)
    if (data.chromosome[sets.leads] != spans.chromosome).any():
        spans = Spans.of(data, region, data.chromosome[sets.leads])

    is_default = not saved and not fit.learned_from
    gain = gain_without_estimates(scored, units, noise, settings.fdr) if explain else 0
    overlap_warnings, overlap_notes = remarks.on_sample_overlap(noise, background, data)
    notes = remarks.on_the_priors(fit, saved is not None) | notes | overlap_notes
    return LocusResult(
        fit=fit,
        rows=int(candidates.sizes.sum()),
        lfdr=lfdr,
        lfdr_default=lfdr if is_default or not explain else _lowest_lfdr(default, units),
        qvalue=qvalue,
        significant=significant,
        warnings=[*fit_warnings(fit, data.names), *overlap_warnings, *remarks.on_cautions(cautions)],
        notes_by_subject=notes | remarks.on_estimates(noise, gain) | remarks.on_sample_sizes(candidates, data.names),
        region=region,
        variants=candidates.sizes,
        hypotheses=units.hypotheses_of_regions(np.exp(scored.log_posterior), best, fit.configurations),
        fdr=settings.fdr,
        start=spans.start,
        end=spans.end,
        sets=sets,
        has_set=has_set,
        signs_agree=scored.signs_agree[best],
        found_cautions=cautions,
        noise=noise,
        with_sample_sizes=candidates.sample_sizes_vary,
        signals=signals,
    )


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
