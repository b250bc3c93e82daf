"""From z and positions to each region's lfdr, lead and credible set."""

from dataclasses import replace

import numpy as np

from csmgmm_cli.base.arrays import Bools
from csmgmm_cli.model.diagnostics import fit_warnings
from csmgmm_cli.model.loci import remarks
from csmgmm_cli.model.loci.background import Background
from csmgmm_cli.model.loci.candidates import find_candidates
from csmgmm_cli.model.loci.cautions import find_cautions
from csmgmm_cli.model.loci.credible_sets import credible_sets
from csmgmm_cli.model.loci.evidence import signal_evidence
from csmgmm_cli.model.loci.locus_data import LocusData
from csmgmm_cli.model.loci.locus_fit import LocusFit
from csmgmm_cli.model.loci.locus_result import LocusResult
from csmgmm_cli.model.loci.priors import Extents
from csmgmm_cli.model.loci.regions import PEAKS_APART, Spans, number_regions
from csmgmm_cli.model.loci.scoring import Scored, default_fit, fit_and_score, locus_qvalues, score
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
    extents = Extents(candidates.sizes, spans.end - spans.start)
    cautions = find_cautions(data, candidates, spans, lost, settings.hypothesis(len(data.names)).at_least)
    tested = cautions.tested

    default = default_fit(data, settings, noise)
    if saved:
        scored = score(saved, candidates, extents, tested)
    else:
        scored = fit_and_score(default, candidates, extents, tested, settings)
    fit, qvalue = scored.fit, locus_qvalues(scored.lfdr)
    significant = qvalue <= settings.fdr

    has_set, shares = _with_a_set(scored, significant), scored.shares(fit.configurations.shared)
    sets = credible_sets(candidates, scored.evidence, shares)
    # A set that is written out may not lean on rows that were only counted.
    if (vague := has_set & (sets.quiet_mass > _VAGUE)).any():
        more = find_candidates(data, region, noise.scales, whole=vague)
        sets = credible_sets(more, signal_evidence(more, fit), shares)
    if (data.chromosome[sets.leads] != spans.chromosome).any():
        spans = Spans.of(data, region, data.chromosome[sets.leads])

    scored = replace(scored, evidence={})  # frees its memory
    is_default = not saved and not fit.learned_from
    gain = gain_without_estimates(scored, candidates, extents, noise, settings.fdr) if explain else 0
    overlap_warnings, overlap_notes = remarks.on_sample_overlap(noise, background, data)
    notes = remarks.on_the_priors(fit, saved is not None) | notes | overlap_notes
    return LocusResult(
        fit=fit,
        rows=int(candidates.sizes.sum()),
        lfdr=scored.lfdr,
        lfdr_default=scored.lfdr if is_default or not explain else score(default, candidates, extents, tested).lfdr,
        qvalue=qvalue,
        significant=significant,
        warnings=[*fit_warnings(fit, data.names), *overlap_warnings, *remarks.on_cautions(cautions)],
        notes_by_subject=notes | remarks.on_estimates(noise, gain) | remarks.on_sample_sizes(candidates, data.names),
        region=region,
        variants=candidates.sizes,
        hypotheses=np.exp(scored.log_posterior),
        fdr=settings.fdr,
        start=spans.start,
        end=spans.end,
        sets=sets,
        has_set=has_set,
        signs_agree=scored.signs_agree,
        found_cautions=cautions,
        noise=noise,
        with_sample_sizes=candidates.sample_sizes_vary,
    )


def _with_a_set(scored: Scored, significant: Bools) -> Bools:
    """The significant regions; and a lone region, if it more likely has a shared variant than not."""
    return significant | (scored.lfdr <= 0.5) if len(significant) == 1 else significant
