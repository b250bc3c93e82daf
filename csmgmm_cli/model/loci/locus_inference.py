"""From z and positions to each region's lfdr, lead and credible set."""

from dataclasses import replace
from typing import Literal

import numpy as np

from csmgmm_cli.base.arrays import Bools, Floats
from csmgmm_cli.model.fitted_model import is_correlated
from csmgmm_cli.model.loci.cautions import NOT_TESTED, find_cautions
from csmgmm_cli.model.loci.credible_sets import credible_sets
from csmgmm_cli.model.loci.effect_sizes import DEFAULT_WEIGHTS, learn_weights
from csmgmm_cli.model.loci.evidence import log_ratios_of_regions, signal_evidence, tempering
from csmgmm_cli.model.loci.hypotheses import RegionHypotheses, Signal
from csmgmm_cli.model.loci.listing import QUIET, Listing, list_rows
from csmgmm_cli.model.loci.locus_data import LocusData
from csmgmm_cli.model.loci.locus_fit import Z_ERROR, LocusFit, learn_priors, trust_in
from csmgmm_cli.model.loci.locus_result import LocusResult
from csmgmm_cli.model.loci.noise import Background, Noise, estimate_noise
from csmgmm_cli.model.loci.regions import PEAKS_APART, Spans, number_regions
from csmgmm_cli.model.loci.remarks import floored_regions, remarks
from csmgmm_cli.model.settings import LOCUS_TOL, Settings

# Distinct causal variants cluster. Those within this many base pairs have a prior of their own.
NEAR, NEAR_FOR_GENES = 400_000, 100_000
_VAGUE = 1e-3


def infer_loci(
    data: LocusData, settings: Settings, rho: Floats | Literal["auto"] | None, saved: LocusFit | None = None
) -> LocusResult:
    """There must be a row in some region. `rho` is None if it was not given."""
    region, lost = number_regions(data, saved.peaks_apart if saved else PEAKS_APART)
    count = int(region.max()) + 1
    background = Background(data, region, count)
    if saved:
        noise = Noise(saved.null_scales, saved.correlation)
    else:
        noise = estimate_noise(background, settings, _default_rho(data) if rho is None else rho)

    listing = list_rows(data, region, noise.scales, whole=np.full(count, settings.exact))
    spans = Spans.of(data, region, data.chromosome[listing.rows[listing.strongest]])
    cautions = find_cautions(data, listing, spans, lost, settings.hypothesis(len(data.names)).at_least)
    tested = ~np.logical_or.reduce([cautions[code] for code in NOT_TESTED])

    fit = saved or _with_default_priors(data, settings, noise, listing, tested)
    evidence = signal_evidence(listing, fit)
    log_ratios = log_ratios_of_regions(listing, fit, evidence, spans.end - spans.start)
    if not saved:
        fit = learn_priors(fit, log_ratios[tested], settings.tol or LOCUS_TOL, settings.max_iter)
    log_posterior, log_likelihoods = fit.log_posterior(log_ratios, listing.sizes)
    fit = replace(fit, log_likelihood=float(log_likelihoods[tested].sum()))

    shares = _shares(fit, log_posterior, fit.hypotheses.shared)
    warnings, notes = remarks(fit, noise, background, data, rho_given=isinstance(rho, np.ndarray), saved=bool(saved))
    result = LocusResult(
        fit=fit,
        region=region,
        variants=listing.sizes,
        hypotheses=np.exp(log_posterior),
        fdr=settings.fdr,
        start=spans.start,
        end=spans.end,
        sets=credible_sets(listing, evidence, shares),
        signs_agree=_signs_agree(fit, log_posterior),
        cautions=cautions,
        tested=tested,
        warnings=warnings + floored_regions(cautions["floored_p"]),
        notes_by_subject=notes,
    )
    # A significant region's set is written out, so it may not lean on rows that were only counted.
    if (vague := result.significant & (result.sets.quiet_mass > _VAGUE)).any():
        listing = list_rows(data, region, noise.scales, whole=vague)
        result = replace(result, sets=credible_sets(listing, signal_evidence(listing, fit), shares))
    if (data.chromosome[result.lead] != spans.chromosome).any():
        spans = Spans.of(data, region, data.chromosome[result.lead])
        result = replace(result, start=spans.start, end=spans.end)
    return result


def _default_rho(data: LocusData) -> Floats | Literal["auto"]:
    """Ignoring shared samples would make most loci false, so ρ is estimated wherever it can be."""
    studies = len(data.names)
    return "auto" if studies == 2 and all(data.signed) else np.eye(studies)


def _with_default_priors(
    data: LocusData, settings: Settings, noise: Noise, listing: Listing, tested: Bools
) -> LocusFit:
    alternative, signed = settings.hypothesis(data.z.shape[1]), all(data.signed)
    near = NEAR_FOR_GENES if data.kind == "genes" else NEAR
    hypotheses = RegionHypotheses(alternative, signed, is_correlated(noise.correlation), near)
    return LocusFit(
        hypothesis=alternative,
        correlation=noise.correlation,
        null_scales=noise.scales,
        signed=signed,
        hypotheses=hypotheses,
        weights=hypotheses.default_weights,
        magnitude_weights=_magnitude_weights(listing, tested),
        is_of_genes=data.kind == "genes",
        peaks_apart=PEAKS_APART,
        z_error=Z_ERROR,
        learned_from=0,
    )


def _magnitude_weights(listing: Listing, tested: Bools) -> Floats:
    trust, weights = trust_in(int(tested.sum())), []
    number_among_tested = np.cumsum(tested) - 1
    for own, divisor in zip(listing.z.T, tempering(listing, Z_ERROR).T, strict=True):
        rows = (np.abs(own) >= QUIET) & tested[listing.region]
        z, region = (own / divisor)[rows], number_among_tested[listing.region[rows]]
        weights.append(learn_weights(z, region, listing.sizes[tested], QUIET, trust) if trust else DEFAULT_WEIGHTS)
    return np.array(weights)


def _shares(fit: LocusFit, log_posterior: Floats, chosen: Bools) -> dict[Signal, Floats]:
    """For each chosen signal, its probability in each region, given that the region has one of them."""
    holds = fit.hypotheses.holds[:, chosen]
    logs = np.where(holds.any(axis=1), log_posterior, -np.inf)
    masses = np.exp(logs - logs.max(axis=1, keepdims=True)) @ holds
    signals = [signal for signal, wanted in zip(fit.hypotheses.signals, chosen, strict=True) if wanted]
    return dict(zip(signals, (masses / masses.sum(axis=1, keepdims=True)).T, strict=True))


def _signs_agree(fit: LocusFit, log_posterior: Floats) -> Bools:
    with_signs = np.array([signal.signs != "any" for signal in fit.hypotheses.signals])
    if not with_signs.any():
        return np.ones(len(log_posterior), bool)
    shares = _shares(fit, log_posterior, with_signs)
    return np.add.reduce([share for signal, share in shares.items() if signal.signs == "equal"]) >= 0.5
