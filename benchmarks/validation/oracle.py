"""The lfdr under the true distribution: the most powerful ranking at a given FDR."""

from functools import cache
from itertools import product
from math import comb

import numpy as np
from scipy import stats

from benchmarks.validation.regressions import MeanZ
from benchmarks.validation.scenarios import Scenario
from csmgmm_cli.base.arrays import Floats
from csmgmm_cli.simulation.design import Magnitudes

_REACH = 60.0
_GRID = np.arange(-_REACH - 10, _REACH + 10, 0.02)
# A row with no |z| above this has an lfdr near 1 in every scenario, and is given 1.
_CANDIDATE = 2.0


def _atoms(magnitudes: Magnitudes) -> tuple[Floats, Floats]:
    """The distribution as values with their probabilities."""
    low, *rest = magnitudes.parameters
    if magnitudes.family == "fixed":
        return np.array([low]), np.ones(1)
    if magnitudes.family == "uniform":
        return low + (rest[0] - low) * (np.arange(100) + 0.5) / 100, np.full(100, 0.01)
    edges = np.arange(0, _REACH + 10, 0.1)
    beyond = (
        stats.expon.sf(edges / rest[0])
        if magnitudes.family == "exponential"
        else 2 * stats.t.sf(edges / rest[0], rest[1])
    )
    return low + edges[:-1] + 0.05, -np.diff(beyond)


@cache
def _effect_density(magnitudes: Magnitudes, sign: int, mean_z: MeanZ | None, sd: float) -> Floats:
    """The density on the grid of an effect of this sign plus N(0, sd²)."""
    values, shares = _atoms(magnitudes)
    means = mean_z(sign * values) if mean_z else sign * values
    exponents = -0.5 * ((_GRID[:, None] - means) / sd) ** 2
    return np.exp(np.maximum(exponents, -600)) @ shares / (sd * np.sqrt(2 * np.pi))  # an underflow is slow


def _factors(correlation: Floats) -> tuple[float, Floats, Floats]:
    """The SD of the independent parts; and for a grid of factor values, the shifts (K, N) and the weights."""
    variances, axes = np.linalg.eigh(correlation)
    loadings = (axes * np.sqrt(variances - variances[0]))[:, variances > variances[0] + 1e-9]
    count = loadings.shape[1]
    nodes = np.linspace(-8, 8, 81 if variances[0] < 0.1 else 49) if count == 1 else np.linspace(-6, 6, 19)
    values = np.array(list(product(nodes, repeat=count))).T
    return float(np.sqrt(variances[0])), loadings @ values, stats.norm.pdf(values).prod(axis=0)


def oracle_lfdr(scenario: Scenario, z: Floats) -> Floats:
    """Correlated noise is a few common factors plus independent parts, so the factors are integrated out."""
    design, hypothesis = scenario.design, scenario.hypothesis
    lfdr, rows = np.ones(len(z)), np.flatnonzero(np.abs(z).max(axis=1) > _CANDIDATE)
    sd, shifts, weights = _factors(scenario.correlation)
    sd *= design.null_sd
    rest = z[rows].clip(-_REACH + 10, _REACH - 10).T[..., None] - design.null_sd * shifts[:, None]

    @cache
    def density(study: int, sign: int, shared: bool) -> Floats:
        if not sign:
            return np.exp(-0.5 * (rest[study] / sd) ** 2) / (sd * np.sqrt(2 * np.pi))
        mean_z = scenario.mean_z[study] if scenario.mean_z else None
        table = _effect_density(design.magnitudes(study, shared), sign, mean_z, sd)
        return table[np.rint((rest[study] - _GRID[0]) / 0.02).astype(int)]

    masses = np.zeros((2, len(rows)))
    for signs in product((0, 1, -1), repeat=design.studies):
        active, agree = np.count_nonzero(signs), not (1 in signs and -1 in signs)
        share = design.shares[active - 1] / comb(design.studies, active) if active else 1 - sum(design.shares)
        if active:
            share *= (1 - design.sign_agreement) / 2**active + design.sign_agreement * agree / 2
        likelihood = np.prod([density(k, sign, active == design.studies) for k, sign in enumerate(signs)], axis=0)
        alternative = active >= hypothesis.at_least and (agree or not hypothesis.same_sign)
        masses[int(alternative)] += share * (likelihood @ weights)
    lfdr[rows] = (masses[0] + 1e-300) / (masses.sum(axis=0) + 1e-300)
    return lfdr
