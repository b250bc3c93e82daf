"""Each region's likelihood ratio under each hypothesis, against no signal.

If a given variant is causal, the ratio of the whole region is that of the variant's own z, whatever the LD.
"""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from csmgmm_cli.base.arrays import Floats, Ints
from csmgmm_cli.base.memory import return_free_memory
from csmgmm_cli.base.parallel import ordered_map
from csmgmm_cli.model.loci.likelihood.configurations import Signal
from csmgmm_cli.model.loci.likelihood.effect_sizes import log_density, log_normal, ratios_below
from csmgmm_cli.model.loci.likelihood.locus_fit import LocusFit
from csmgmm_cli.model.loci.likelihood.priors import chance_of_being_near
from csmgmm_cli.model.loci.regions.candidates import QUIET, Candidates


@dataclass(frozen=True)
class SignalEvidence:
    """What the rows say of one signal: whether a region has it, and if so where."""

    log_ratio: Floats  # (R,): the mean over the region's variants
    listed: Floats  # (n,): the probability that each listed row is its variant
    quiet: Floats  # (R,): the probability that any quiet row is


def tempering(candidates: Candidates, z_error: float) -> Floats:
    """(n, K): what each z is divided by.

    Imputation and sample size differ between variants, which adds to a z an error in proportion to the signal. Taken
    at their word, 40 and 38 would differ beyond all doubt.
    """
    return np.sqrt(1 + (z_error * candidates.largest(np.abs(candidates.z))) ** 2)[candidates.region]


def signal_evidence(candidates: Candidates, fit: LocusFit) -> dict[Signal, SignalEvidence]:
    _free_if_large(candidates)
    ratios = _VariantRatios(candidates, fit)
    _free_if_large(candidates)
    quiet_ratios = fit.magnitude_weights @ ratios_below(QUIET)

    unaligned = candidates.unaligned
    needs_both = unaligned is not None and fit.correlated
    reversed_ratios = _VariantRatios(replace(candidates, z=candidates.z * [1, -1]), fit) if needs_both else None

    def of(signal: Signal) -> SignalEvidence:
        log_ratios = ratios.of(signal)
        if unaligned is not None:
            log_ratios = np.where(unaligned, ratios.whatever_the_signs(signal, reversed_ratios), log_ratios)
        return _over_regions(candidates, log_ratios, quiet_ratios[list(signal.studies)].prod())

    signals = fit.configurations.signals
    return dict(zip(signals, ordered_map(of, signals), strict=True))


def _free_if_large(candidates: Candidates) -> None:
    """Each worker keeps the memory of its last step. Here, at the run's peak, that adds up."""
    if len(candidates.rows) > 1_000_000:
        return_free_memory()


def _over_regions(candidates: Candidates, log_ratios: Floats, quiet_ratio: float) -> SignalEvidence:
    with np.errstate(divide="ignore"):
        log_quiet = np.log(candidates.quiet * quiet_ratio)
    peak = np.maximum(candidates.largest(log_ratios), log_quiet)
    listed, quiet = np.exp(log_ratios - peak[candidates.region]), np.exp(log_quiet - peak)
    total = np.add.reduceat(listed, candidates.starts) + quiet
    return SignalEvidence(peak + np.log(total / candidates.sizes), listed / total[candidates.region], quiet / total)


class _VariantRatios:
    """Each listed row's log likelihood ratio, if it is the causal variant of a signal."""

    def __init__(self, candidates: Candidates, fit: LocusFit) -> None:
        divisors = tempering(candidates, fit.z_error)
        self.z, self.weights = (candidates.z / divisors).T, fit.magnitude_weights
        self.positive, self.negative, self.either = zip(*ordered_map(self._alone, range(len(self.z))), strict=True)
        self.correlated = fit.correlated
        if self.correlated:
            self.rho = fit.rho / divisors.prod(axis=1)  # the added errors are independent
            self.stronger_study = candidates.largest(np.abs(candidates.z)).argmax(axis=1)[candidates.region]

    def _alone(self, study: int) -> tuple[Floats, Floats, Floats]:
        """One study's ratios: for a positive effect, for a negative one, and for either."""
        z, weights = self.z[study], self.weights[study]
        null = log_normal(z)
        positive, negative = log_density(z, weights) - null, log_density(-z, weights) - null
        return positive, negative, _log_mean([positive, negative])

    def of(self, signal: Signal) -> Floats:
        independent = self._if_independent(signal)
        if not self.correlated:
            return independent
        study = signal.studies[0]
        # Given the other study's z, the null leaves this much of a study's own, with this variance.
        residual, variance = self.z[study] - self.rho * self.z[1 - study], 1 - self.rho**2
        if len(signal.studies) == 2:
            return independent + log_normal(self.z[study]) - log_normal(residual, variance)
        with_effect = _log_mean([log_density(sign * residual, self.weights[study]) for sign in (1, -1)])
        alone = with_effect - log_normal(residual, variance)
        # Two distinct variants would need their LD. Only the stronger study's ratio allows for ρ.
        return np.where(self.stronger_study == study, alone, independent) if signal.beside_another else alone

    def whatever_the_signs(self, signal: Signal, reversed_ratios: "_VariantRatios | None") -> Floats:
        """For a row that could not be aligned. With ρ, each alignment counts as much as the null favours it."""
        if reversed_ratios is None:
            return self._if_independent(Signal(signal.studies))
        log_odds = 2 * self.rho * self.z[0] * self.z[1] / (1 - self.rho**2)
        as_given, if_reversed = -np.logaddexp(0, -log_odds), -np.logaddexp(0, log_odds)
        return np.logaddexp(as_given + self.of(signal), if_reversed + reversed_ratios.of(signal))

    def _if_independent(self, signal: Signal) -> Floats:
        studies = signal.studies
        if signal.signs == "any":
            return reduce(np.add, [self.either[study] for study in studies])
        if signal.signs == "equal":
            return _log_mean([reduce(np.add, [side[k] for k in studies]) for side in (self.positive, self.negative)])
        # Mixed signs, by the first study whose sign differs from those before it. Any signs may follow.
        terms = []
        for same, other in ((self.positive, self.negative), (self.negative, self.positive)):
            for at in range(1, len(studies)):
                before, after = [same[k] for k in studies[:at]], [self.either[k] + np.log(2) for k in studies[at + 1 :]]
                terms.append(reduce(np.add, [*before, other[studies[at]], *after]))
        return reduce(np.logaddexp, terms) - np.log(2 ** len(studies) - 2)


def _log_mean(logs: list[Floats]) -> Floats:
    return reduce(np.logaddexp, logs) - np.log(len(logs))


def log_ratios_of_regions(
    candidates: Candidates, fit: LocusFit, evidence: dict[Signal, SignalEvidence], spans: Ints
) -> Floats:
    """(R, H). Signals fall independently, so their ratios multiply; `spans` are the regions' lengths."""
    _free_if_large(candidates)
    configurations = fit.configurations
    logs = np.column_stack([evidence[signal].log_ratio for signal in configurations.signals]) @ configurations.holds.T
    if configurations.near:
        closeness = _Closeness(candidates, evidence, spans, configurations.near)
        for at, configuration in enumerate(configurations.members):
            if configuration.near:
                logs[:, at] += np.log(np.maximum(closeness.of(configuration.signals), 1e-300))
    return logs


class _Closeness:
    """How much likelier some signals are to lie near each other, given the data, than by chance."""

    def __init__(self, candidates: Candidates, evidence: dict[Signal, SignalEvidence], spans: Ints, near: int) -> None:
        self.candidates, self.evidence = candidates, evidence
        # The regions are laid end to end, further apart than `near`, so that one search serves them all.
        gaps = np.diff(candidates.place, prepend=0)
        gaps[candidates.starts] = near + 1
        along = np.cumsum(np.minimum(gaps, near + 1))
        self.first, self.last = np.searchsorted(along, [along - near, along + near + 1])
        self.by_chance = chance_of_being_near(spans, near)[candidates.region]
        self._around: dict[Signal, Floats] = {}

    def of(self, signals: tuple[Signal, ...]) -> Floats:
        """The others must lie near the first. A quiet row has no place, and so is as near as chance would have it."""
        first = self.evidence[signals[0]]
        together = reduce(np.multiply, map(self._around_each_row, signals[1:]), first.listed)
        return np.add.reduceat(together, self.candidates.starts) + first.quiet

    def _around_each_row(self, signal: Signal) -> Floats:
        if signal not in self._around:
            own = self.evidence[signal]
            running = np.append(0, np.cumsum(own.listed))
            nearby = running[self.last] - running[self.first]
            self._around[signal] = nearby / self.by_chance + own.quiet[self.candidates.region]
        return self._around[signal]
