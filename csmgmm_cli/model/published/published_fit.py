"""The published model as a fit, and fitting it to many groups."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, ClassVar

import numpy as np

from csmgmm_cli.base.arrays import Bools, Floats
from csmgmm_cli.base.parallel import ordered_map
from csmgmm_cli.base.progress import counting
from csmgmm_cli.model.compress import Points, cell_width, summarise
from csmgmm_cli.model.fitted_model import CHUNK_ELEMENTS, Classes, Fit, pattern_text, symmetric_density
from csmgmm_cli.model.published.batched_em import run_batch
from csmgmm_cli.model.published.em import Expectation, Outcome
from csmgmm_cli.model.published.mixture import (
    Mixture,
    folded_density,
    sign_configurations,
    signed_density,
    starting_mixture,
)
from csmgmm_cli.model.settings import Hypothesis, ModelName, Settings

# Narrower cells cost little there, and keep the EM nearer to its exact path.
_FEW_ROWS, _WIDTHS_FOR_FEW_ROWS = 200_000, {4: 0.5, 5: 0.625}


@dataclass(frozen=True, kw_only=True, eq=False)
class PublishedFit(Fit):
    model: ClassVar[ModelName] = "csmgmm"
    mixture: Mixture
    z_cap: float

    def prepare(self, rows: Floats) -> Floats:
        return np.clip(rows / self.null_scales[:, None], -self.z_cap, self.z_cap)

    def points(self, z: Floats, exact: bool) -> Points:
        rows, studies = z.shape
        width = cell_width(studies)
        if rows <= _FEW_ROWS and not self.correlated:
            width = _WIDTHS_FOR_FEW_ROWS.get(studies, width)
        points = summarise(z, self.prepare, self.correlated, None if exact else width)
        # A cell's points may lie just below 0, where the steps for |z| would overflow at a large mean.
        return points if self.correlated else Points(np.abs(points.z), points.mass)

    def classes(self) -> Classes:
        mixture, patterns = self.mixture, self.mixture.patterns
        alternative = mixture.alternative(self.hypothesis)
        if self.correlated:
            return self._signed_classes(alternative)
        if not self.hypothesis.same_sign:
            return Classes(patterns, alternative, lambda z: folded_density(mixture, z)[0], len(patterns))

        def masses(z: Floats) -> Floats:
            density, _, opposed = folded_density(mixture, np.abs(z))
            equal, mixed = _sign_agreement(patterns, alternative, opposed, z)
            conflicting = density[alternative] * mixed
            density[alternative] *= equal
            return np.concatenate([density, conflicting])

        both = np.concatenate([patterns, patterns[alternative]])
        return Classes(both, np.pad(alternative, (0, int(alternative.sum()))), masses, len(both))

    def _signed_classes(self, alternative: Bools) -> Classes:
        component, signs = sign_configurations(self.mixture.patterns)
        precision = np.linalg.inv(self.correlation)
        counts = alternative[component]
        if self.hypothesis.same_sign:
            counts &= (signs >= 0).all(axis=1) | (signs <= 0).all(axis=1)

        def masses(z: Floats) -> Floats:
            return signed_density(self.mixture, component, signs, precision, z)[0]

        return Classes(signs != 0, counts, masses, len(signs))

    def alternative_means(self) -> Floats:
        """The smallest alternative magnitude (K,) of each study."""
        chosen = self.mixture.alternative(self.hypothesis)
        return np.where(self.mixture.patterns, self.mixture.means, np.inf)[chosen].min(axis=0)

    def log_likelihood_of(self, z: Floats, exact: bool) -> float:
        expect = Expectation(self.mixture.patterns, self.correlation)
        return expect.log_likelihood(self.mixture, self.points(z, exact)) + self.log_jacobian(len(z))

    def marginal_density(self, study: int, z: Floats) -> Floats:
        scale = float(self.null_scales[study])
        return symmetric_density(z / scale, self.mixture.means[:, study], self.mixture.weights) / scale

    def parameters(self) -> dict[str, Any]:
        columns = zip(self.mixture.patterns, self.mixture.weights, self.mixture.means, strict=True)
        components = [
            {"pattern": pattern_text(pattern), "weight": float(weight), "means": means.tolist()}
            for pattern, weight, means in columns
        ]
        return {"z_cap": self.z_cap, "components": components}


def _sign_agreement(patterns: Bools, chosen: Bools, opposed: list[Floats], z: Floats) -> tuple[Floats, Floats]:
    """For the chosen components, the posterior that the effects' signs are all equal, and that they are not.

    The second is summed on its own: as 1 − the first it would lose the small lfdr values.
    """
    shape = (int(chosen.sum()), z.shape[1])
    all_up, all_down, mixed = np.ones(shape), np.ones(shape), np.zeros(shape)
    for study, odds in enumerate(opposed):
        active = patterns[chosen, study]
        odds = odds[chosen[patterns[:, study]]]
        along = 1 / (1 + odds)
        against = odds * along
        up, down = np.where(z[study] < 0, against, along), np.where(z[study] < 0, along, against)
        begun = patterns[chosen][active, :study].any(axis=1, keepdims=True)
        mixed[active] += begun * (all_up[active] * down + all_down[active] * up)
        all_up[active] *= up
        all_down[active] *= down
    return all_up + all_down, mixed


def starting_fit(settings: Settings, hypothesis: Hypothesis, correlation: Floats) -> PublishedFit:
    return PublishedFit(
        hypothesis=hypothesis,
        correlation=correlation,
        null_scales=np.ones(hypothesis.studies),
        mixture=starting_mixture(hypothesis, settings.components, settings.alt_components),
        z_cap=settings.z_cap,
    )


def fit_published(starts: list[PublishedFit], groups: list[Points], settings: Settings) -> list[PublishedFit]:
    """Run the EM from each start on its group's points."""

    def fit_batch(batch: list[int]) -> list[PublishedFit]:
        first = starts[batch[0]]
        expect = Expectation(first.mixture.patterns, first.correlation)
        mixtures, points = [starts[at].mixture for at in batch], [groups[at] for at in batch]
        alternative = first.mixture.alternative(first.hypothesis)
        outcomes = run_batch(mixtures, points, expect, alternative, settings.tol, settings.max_iter)
        return [finished(at, outcome, expect) for at, outcome in zip(batch, outcomes, strict=True)]

    def finished(at: int, outcome: Outcome, expect: Expectation) -> PublishedFit:
        start, points = starts[at], groups[at]
        log_likelihood = expect.log_likelihood(outcome.mixture, points) + start.log_jacobian(int(points.mass.sum()))
        return replace(start, **vars(outcome), log_likelihood=log_likelihood)

    fits = chain.from_iterable(ordered_map(fit_batch, _batches(starts, groups)))
    return list(counting(fits, len(starts), "groups fitted"))


def _batches(starts: list[PublishedFit], groups: list[Points]) -> Iterator[list[int]]:
    """Runs of groups that can share EM steps: alone, a small group spends its time on call overhead."""
    batch: list[int] = []
    longest = 0
    for at, (start, points) in enumerate(zip(starts, groups, strict=True)):
        longest = max(longest, len(points.mass))
        if batch:
            first = starts[batch[0]]
            alike = np.array_equal(first.mixture.patterns, start.mixture.patterns)
            alike &= np.array_equal(first.correlation, start.correlation)
            if not alike or (len(batch) + 1) * longest * len(start.mixture.patterns) > CHUNK_ELEMENTS:
                yield batch
                batch, longest = [], len(points.mass)
        batch.append(at)
    if batch:
        yield batch
