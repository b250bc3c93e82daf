"""The paper's regressions (n = 1,000, G ~ Binomial(2, 0.3), intercept −1), and the mean z of their score tests."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from csmgmm_cli.base.arrays import Floats

MeanZ = Callable[[Floats], Floats]

SUBJECTS = 1_000
INTERCEPT = -1.0
_GENOTYPES, _GENOTYPE_SHARES = np.arange(3.0), np.array([0.49, 0.42, 0.09])
_NORMAL, _NORMAL_SHARES = np.polynomial.hermite_e.hermegauss(20)


def mediator_on_genotype(alpha: Floats) -> Floats:
    explained = alpha**2 * 0.42
    return np.sign(alpha) * np.sqrt(SUBJECTS * explained / (1 + explained))


def outcome_on_genotype(beta: Floats) -> Floats:
    return _logistic_mean(beta, _GENOTYPES, _GENOTYPE_SHARES)


def outcome_on_mediator(beta: Floats) -> Floats:
    """Given G, the mediator varies as N(0, 1)."""
    return _logistic_mean(beta, _NORMAL, _NORMAL_SHARES / _NORMAL_SHARES.sum())


def _logistic_mean(beta: Floats, values: Floats, shares: Floats) -> Floats:
    """√n times the correlation of predictor and outcome. It is not symmetric in the sign of beta."""
    risk = expit(INTERCEPT + beta[:, None] * values)
    centred, prevalence = values - shares @ values, risk @ shares
    return (
        np.sqrt(SUBJECTS) * (risk @ (shares * centred)) / np.sqrt(shares @ centred**2 * prevalence * (1 - prevalence))
    )


def individual_level(alpha: float, beta: float, repeats: int, rng: np.random.Generator) -> dict[MeanZ, Floats]:
    """Score statistics from simulated subjects, by the function that stands in for each."""
    genotype = rng.binomial(2, 0.3, (repeats, SUBJECTS)).astype(float)
    mediator = alpha * genotype + rng.standard_normal(genotype.shape)
    mediated, direct = (rng.random(genotype.shape) < expit(INTERCEPT + beta * x) for x in (mediator, genotype))
    ones = np.ones_like(genotype)
    centred = [x - x.mean(axis=1, keepdims=True) for x in (genotype, mediator)]
    return {
        mediator_on_genotype: (centred[0] * centred[1]).sum(axis=1)
        / np.sqrt((centred[0] ** 2).sum(axis=1) * mediator.var(axis=1, ddof=1)),
        outcome_on_mediator: _logistic_score(mediated, mediator, np.stack([ones, genotype], axis=-1)),
        outcome_on_genotype: _logistic_score(direct, genotype, ones[..., None]),
    }


def _logistic_score(outcome: np.ndarray, tested: Floats, covariates: Floats) -> Floats:
    """Fit the null model by Newton's method, then score the tested predictor against it."""

    def weighted_fit(weights: Floats, target: Floats) -> Floats:
        transposed = np.swapaxes(covariates, 1, 2)
        return (
            covariates @ np.linalg.solve(transposed * weights[:, None] @ covariates, transposed @ target[..., None])
        )[..., 0]

    linear = np.zeros(outcome.shape)
    for _ in range(8):
        risk = expit(linear)
        linear += weighted_fit(risk * (1 - risk), outcome - risk)
    risk = expit(linear)
    weights = risk * (1 - risk)
    residual = tested - weighted_fit(weights, weights * tested)
    return (residual * (outcome - risk)).sum(axis=1) / np.sqrt((weights * residual**2).sum(axis=1))
