"""Each region's posterior under a fit: a saved one, the default one, or one that is learned from the regions."""

from dataclasses import dataclass, replace

import numpy as np

from csmgmm_cli.base.arrays import Bools, Floats, Ints
from csmgmm_cli.base.parallel import ordered_map
from csmgmm_cli.model.fitted_model import is_correlated
from csmgmm_cli.model.loci.likelihood.configurations import Configurations, Signal
from csmgmm_cli.model.loci.likelihood.effect_sizes import DEFAULT_WEIGHTS, learn_weights
from csmgmm_cli.model.loci.likelihood.evidence import SignalEvidence, log_ratios_of_regions, signal_evidence, tempering
from csmgmm_cli.model.loci.likelihood.locus_fit import LocusFit
from csmgmm_cli.model.loci.likelihood.pooling import UnitEvidence
from csmgmm_cli.model.loci.likelihood.priors import (
    REFERENCE_SPAN,
    Extents,
    learn_priors,
    log_posterior,
    odds_factors,
    trust_in,
)
from csmgmm_cli.model.loci.locus_data import LocusData
from csmgmm_cli.model.loci.regions.candidates import QUIET, Candidates
from csmgmm_cli.model.loci.regions.cutting import PEAKS_APART
from csmgmm_cli.model.loci.units import Units
from csmgmm_cli.model.noise import Noise
from csmgmm_cli.model.qvalues import qvalues
from csmgmm_cli.model.settings import Settings

# Distinct causal variants cluster. Those within this many base pairs have a prior of their own. Among genes, signals
# and a scan's traits, which crowd at the same few places, the wider distance lets too many pass for shared.
NEAR, NEAR_AMONG_GENES = 400_000, 100_000
Z_ERROR = 0.1


@dataclass(frozen=True)
class Scored:
    fit: LocusFit
    evidence: dict[Signal, SignalEvidence]
    log_ratios: Floats  # (R, H)
    log_posterior: Floats  # (R, H)
    tested: Bools

    @property
    def lfdr(self) -> Floats:
        return np.where(
            self.tested, np.minimum(np.exp(self.log_posterior) @ ~self.fit.configurations.alternative, 1), 1
        )

    def shares(self, chosen: Bools) -> dict[Signal, Floats]:
        """For each chosen signal, its probability in each region, given that the region has one of them."""
        configurations = self.fit.configurations
        holds = configurations.holds[:, chosen]
        logs = np.where(holds.any(axis=1), self.log_posterior, -np.inf)
        masses = np.exp(logs - logs.max(axis=1, keepdims=True)) @ holds
        signals = [signal for signal, wanted in zip(configurations.signals, chosen, strict=True) if wanted]
        return dict(zip(signals, (masses / masses.sum(axis=1, keepdims=True)).T, strict=True))

    @property
    def signs_agree(self) -> Bools:
        with_signs = np.array([signal.signs != "any" for signal in self.fit.configurations.signals])
        if not with_signs.any():
            return np.ones(len(self.log_posterior), bool)
        shares = self.shares(with_signs)
        return np.add.reduce([share for signal, share in shares.items() if signal.signs == "equal"]) >= 0.5


def locus_qvalues(lfdr: Floats) -> Floats:
    """Nine sure loci would carry any tenth into the list. So one that is more likely false keeps its own lfdr."""
    return np.where(lfdr > 0.5, lfdr, qvalues(lfdr))


def default_fit(data: LocusData, settings: Settings, noise: Noise) -> LocusFit:
    """What a region gets when it is tested alone."""
    alternative, signed = settings.hypothesis(len(data.names)), all(data.signed)
    configurations = Configurations(alternative, signed, is_correlated(noise.correlation), NEAR)
    return LocusFit(
        hypothesis=alternative,
        correlation=noise.correlation,
        null_scales=noise.scales,
        signed=signed,
        configurations=configurations,
        weights=configurations.default_weights,
        magnitude_weights=np.array([DEFAULT_WEIGHTS for _ in data.names]),
        is_of_genes=data.kind == "genes",
        is_of_signals=data.panel is not None,
        learns_r_error=data.panel is not None,
        reference_span=REFERENCE_SPAN,
        peaks_apart=PEAKS_APART,
        z_error=Z_ERROR,
        learned_from=0,
    )


def score(fit: LocusFit, units: Units) -> Scored:
    candidates, extents, tested = units.candidates, units.extents, units.tested
    evidence = signal_evidence(candidates, fit)
    return _scored(fit, evidence, log_ratios_of_regions(candidates, fit, evidence, extents.spans), extents, tested)


def fit_and_score(fit: LocusFit, units: Units, settings: Settings) -> Scored:
    """Starting from the default fit, which a few regions leave as it is."""
    candidates, extents, tested = units.candidates, units.extents, units.tested
    if (trust := trust_in(int(tested.sum()))) or settings.in_a_scan:
        near = NEAR_AMONG_GENES if fit.is_of_genes or fit.is_of_signals or settings.in_a_scan else NEAR
        configurations = Configurations(fit.hypothesis, fit.signed, fit.correlated, near)
        magnitudes = _magnitudes(candidates, tested, trust) if trust else fit.magnitude_weights
        fit = replace(fit, configurations=configurations, magnitude_weights=magnitudes)
    evidence = signal_evidence(candidates, fit)
    log_ratios = log_ratios_of_regions(candidates, fit, evidence, extents.spans)
    fit = learn_priors(fit, log_ratios[tested], extents.of(np.flatnonzero(tested)), settings.tol, settings.max_iter)
    return _scored(fit, evidence, log_ratios, extents, tested)


def _scored(
    fit: LocusFit, evidence: dict[Signal, SignalEvidence], log_ratios: Floats, extents: Extents, tested: Bools
) -> Scored:
    posterior, log_likelihoods = log_posterior(fit, log_ratios, extents)
    fit = replace(fit, log_likelihood=float(log_likelihoods[tested].sum()))
    return Scored(fit, evidence, log_ratios, posterior, tested)


def evidence_for_a_scan(scored: Scored, units: Units, best: Ints) -> UnitEvidence:
    fit = scored.fit
    places = fit.configurations.places_of(Configurations(fit.hypothesis, True, False, fit.configurations.near))
    is_best, size_factors = np.isin(np.arange(len(units.region)), best), odds_factors(fit, units.extents)
    return UnitEvidence(units.region, is_best, units.tested, scored.log_ratios[:, places], size_factors[:, places])


def _magnitudes(candidates: Candidates, tested: Bools, trust: float) -> Floats:
    tempered, number_among_tested = candidates.z / tempering(candidates, Z_ERROR), np.cumsum(tested) - 1

    def of(study: int) -> Floats:
        rows = (np.abs(candidates.z[:, study]) >= QUIET) & tested[candidates.region]
        region = number_among_tested[candidates.region[rows]]
        return learn_weights(tempered[rows, study], region, candidates.sizes[tested], QUIET, trust)

    return np.array(list(ordered_map(of, range(candidates.z.shape[1]))))
