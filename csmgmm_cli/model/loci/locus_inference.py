"""From z and positions to each region's lfdr, lead and credible set."""

from dataclasses import replace

import numpy as np

from csmgmm_cli.base.arrays import Bools, Floats
from csmgmm_cli.base.parallel import ordered_map
from csmgmm_cli.model.diagnostics import fit_warnings
from csmgmm_cli.model.fitted_model import is_correlated
from csmgmm_cli.model.loci.background import Background
from csmgmm_cli.model.loci.candidates import QUIET, Candidates, find_candidates
from csmgmm_cli.model.loci.cautions import NOT_TESTED, find_cautions
from csmgmm_cli.model.loci.configurations import Configurations, Signal
from csmgmm_cli.model.loci.credible_sets import credible_sets
from csmgmm_cli.model.loci.effect_sizes import DEFAULT_WEIGHTS, learn_weights
from csmgmm_cli.model.loci.evidence import log_ratios_of_regions, signal_evidence, tempering
from csmgmm_cli.model.loci.locus_data import LocusData
from csmgmm_cli.model.loci.locus_fit import Z_ERROR, LocusFit, learn_priors, trust_in
from csmgmm_cli.model.loci.locus_result import LocusResult
from csmgmm_cli.model.loci.regions import PEAKS_APART, Spans, number_regions
from csmgmm_cli.model.loci.remarks import on_floored_regions, on_sample_overlap, on_the_priors
from csmgmm_cli.model.noise import Noise
from csmgmm_cli.model.qvalues import qvalues
from csmgmm_cli.model.settings import Settings

# Distinct causal variants cluster. Those within this many base pairs have a prior of their own.
NEAR, NEAR_FOR_GENES = 400_000, 100_000
_VAGUE = 1e-3


def infer_loci(data: LocusData, settings: Settings, noise: Noise, saved: LocusFit | None = None) -> LocusResult:
    """There must be a row in some region."""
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
    tested = ~np.logical_or.reduce([cautions[code] for code in NOT_TESTED])

    fit = saved or _with_default_priors(data, settings, noise, candidates, tested)
    evidence = signal_evidence(candidates, fit)
    log_ratios = log_ratios_of_regions(candidates, fit, evidence, spans.end - spans.start)
    if not saved:
        fit = learn_priors(fit, log_ratios[tested], settings.tol, settings.max_iter)
    log_posterior, log_likelihoods = fit.log_posterior(log_ratios, candidates.sizes)
    fit = replace(fit, log_likelihood=float(log_likelihoods[tested].sum()))

    posterior = np.exp(log_posterior)
    lfdr = np.where(tested, np.minimum(posterior @ ~fit.configurations.alternative, 1), 1)
    # Nine sure loci would carry any tenth into the list. So one that is more likely false keeps its own lfdr.
    qvalue = np.where(lfdr > 0.5, lfdr, qvalues(lfdr))
    significant = qvalue <= settings.fdr

    shares = _shares(fit, log_posterior, fit.configurations.shared)
    sets = credible_sets(candidates, evidence, shares)
    # A significant region's set is written out, so it may not lean on rows that were only counted.
    if (vague := significant & (sets.quiet_mass > _VAGUE)).any():
        more = find_candidates(data, region, noise.scales, whole=vague)
        sets = credible_sets(more, signal_evidence(more, fit), shares)
    if (data.chromosome[sets.leads] != spans.chromosome).any():
        spans = Spans.of(data, region, data.chromosome[sets.leads])

    overlap_warnings, overlap_notes = on_sample_overlap(noise, background, data)
    return LocusResult(
        fit=fit,
        rows=int(candidates.sizes.sum()),
        lfdr=lfdr,
        qvalue=qvalue,
        significant=significant,
        warnings=[*fit_warnings(fit, data.names), *overlap_warnings, *on_floored_regions(cautions["floored_p"])],
        notes_by_subject=on_the_priors(fit, saved is not None) | notes | overlap_notes,
        region=region,
        variants=candidates.sizes,
        hypotheses=posterior,
        fdr=settings.fdr,
        start=spans.start,
        end=spans.end,
        sets=sets,
        signs_agree=_signs_agree(fit, log_posterior),
        cautions=cautions,
        tested=tested,
    )


def _with_default_priors(
    data: LocusData, settings: Settings, noise: Noise, candidates: Candidates, tested: Bools
) -> LocusFit:
    alternative, signed = settings.hypothesis(data.z.shape[1]), all(data.signed)
    near = NEAR_FOR_GENES if data.kind == "genes" else NEAR
    configurations = Configurations(alternative, signed, is_correlated(noise.correlation), near)
    return LocusFit(
        hypothesis=alternative,
        correlation=noise.correlation,
        null_scales=noise.scales,
        signed=signed,
        configurations=configurations,
        weights=configurations.default_weights,
        magnitude_weights=_magnitude_weights(candidates, tested),
        is_of_genes=data.kind == "genes",
        peaks_apart=PEAKS_APART,
        z_error=Z_ERROR,
        learned_from=0,
    )


def _magnitude_weights(candidates: Candidates, tested: Bools) -> Floats:
    trust, studies = trust_in(int(tested.sum())), range(candidates.z.shape[1])
    if not trust:
        return np.array([DEFAULT_WEIGHTS for _ in studies])
    tempered, number_among_tested = candidates.z / tempering(candidates, Z_ERROR), np.cumsum(tested) - 1

    def of(study: int) -> Floats:
        rows = (np.abs(candidates.z[:, study]) >= QUIET) & tested[candidates.region]
        region = number_among_tested[candidates.region[rows]]
        return learn_weights(tempered[rows, study], region, candidates.sizes[tested], QUIET, trust)

    return np.array(list(ordered_map(of, studies)))


def _shares(fit: LocusFit, log_posterior: Floats, chosen: Bools) -> dict[Signal, Floats]:
    """For each chosen signal, its probability in each region, given that the region has one of them."""
    holds = fit.configurations.holds[:, chosen]
    logs = np.where(holds.any(axis=1), log_posterior, -np.inf)
    masses = np.exp(logs - logs.max(axis=1, keepdims=True)) @ holds
    signals = [signal for signal, wanted in zip(fit.configurations.signals, chosen, strict=True) if wanted]
    return dict(zip(signals, (masses / masses.sum(axis=1, keepdims=True)).T, strict=True))


def _signs_agree(fit: LocusFit, log_posterior: Floats) -> Bools:
    with_signs = np.array([signal.signs != "any" for signal in fit.configurations.signals])
    if not with_signs.any():
        return np.ones(len(log_posterior), bool)
    shares = _shares(fit, log_posterior, with_signs)
    return np.add.reduce([share for signal, share in shares.items() if signal.signs == "equal"]) >= 0.5
