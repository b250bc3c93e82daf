"""The adaptive model's EM, with SQUAREM's acceleration."""

from dataclasses import replace

import numpy as np

from csmgmm_cli.base.arrays import Floats
from csmgmm_cli.base.progress import report_step
from csmgmm_cli.model.adaptive.adaptive_fit import AdaptiveFit
from csmgmm_cli.model.adaptive.prior import Prior, maximise, penalty
from csmgmm_cli.model.settings import Settings

# The likelihood grows with the rows, so past this many the tolerance does too.
_ROWS_PER_TOLERANCE = 100_000


def fit_adaptive(start: AdaptiveFit, z: Floats, settings: Settings) -> AdaptiveFit:
    """Run the EM until a cycle raises the penalised log-likelihood by less than the tolerance.

    A cycle is SQUAREM's (Varadhan and Roland, 2008): two steps, a leap along the curve through
    them, and a step from there, which is kept only if the leap lost nothing.
    """
    expect, baseline = start.expectation(z, settings.exact)
    tolerance = settings.tol * max(len(z) / _ROWS_PER_TOLERANCE, 1)
    steps = 0

    def step(prior: Prior) -> tuple[Prior, float]:
        """The next prior, and the objective at this one."""
        nonlocal steps
        steps += 1
        products, effects, log_ratio = expect(prior)
        return maximise(prior.layout, products, effects), log_ratio + penalty(prior)

    prior, objective, reach, converged = start.prior, -np.inf, 2.0, False
    while steps < settings.max_iter and not converged:
        once, current = step(prior)
        report_step(steps, (current - objective) / 1000, tolerance / 1000)
        converged, objective = current - objective < tolerance, current
        if converged or steps + 2 > settings.max_iter:
            prior = once
            continue
        twice, at_once = step(once)
        leap, length = _extrapolate(prior, once, twice, reach)
        landed, at_leap = step(leap)
        if at_leap >= at_once:
            prior, reach = landed, reach * (2 if length == reach else 1)
        else:
            prior, reach = twice, max(length / 4, 1.0)
    log_likelihood = expect(prior)[2] + baseline
    return replace(start, prior=prior, iterations=steps, converged=converged, log_likelihood=log_likelihood)


def _extrapolate(start: Prior, once: Prior, twice: Prior, reach: float) -> tuple[Prior, float]:
    """The leap, taken in square roots: weights stay positive, and rare and common ones move alike."""
    first, second, third = (np.sqrt(np.append(p.term_weights, p.magnitude_weights)) for p in (start, once, twice))
    velocity, bend = second - first, third - 2 * second + first
    length = float(np.clip(np.sqrt(velocity @ velocity / max(bend @ bend, 1e-300)), 1.0, reach))
    weights = np.maximum(first + 2 * length * velocity + length**2 * bend, 0.1 * third) ** 2
    terms, magnitudes = np.split(weights, [len(start.term_weights)])
    magnitudes = magnitudes.reshape(start.magnitude_weights.shape)
    return Prior(start.layout, terms / terms.sum(), magnitudes / magnitudes.sum(axis=1, keepdims=True)), length
