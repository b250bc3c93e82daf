"""The models as they are written, with no thought for speed: the tests' oracle."""

from itertools import product

import numpy as np
from scipy import integrate, stats
from scipy.special import logsumexp


def is_alternative(signs, at_least, same_sign):
    return np.count_nonzero(signs) >= at_least and not (same_sign and min(signs) < 0 < max(signs))


def correlation_of(fit):
    rho = np.array(fit["rho"])
    return rho if rho.ndim else np.where(np.eye(fit["studies"]), 1.0, rho)


def published_terms(fit, z):
    """Equation 4 of the paper: each of the 3^K configurations with its log joint density. `fit` is a saved one."""
    z = np.clip(z / fit.get("null_scales", 1), -fit["z_cap"], fit["z_cap"])
    for signs in product((-1, 0, 1), repeat=z.shape[1]):
        for component in fit["components"]:
            if component["pattern"] == "".join(str(abs(sign)) for sign in signs):
                normal = stats.multivariate_normal(np.multiply(signs, component["means"]), correlation_of(fit))
                yield signs, np.log(component["weight"] / 2 ** np.count_nonzero(signs)) + normal.logpdf(z)


def adaptive_terms(fit, z):
    """Each vector of effects on the grid, with its prior probability times its normal density."""
    z, grid = z / fit["null_scales"], np.array(fit["magnitudes"])
    prior = {}
    for term in fit["terms"]:
        choices = []
        for digit, weights in zip(term["pattern"], fit["magnitude_weights"], strict=True):
            weights = np.where(grid >= term["threshold"], weights, 0)
            sized = [
                (sign * size, weight / weights.sum())
                for size, weight in zip(grid, weights, strict=True)
                for sign in (1, -1)
            ]
            choices.append([choice for choice in sized if choice[1]] if digit == "1" else [(0.0, 1.0)])
        active = term["pattern"].count("1")
        sign_vectors = {"any": 2**active, "equal": 2, "mixed": 2**active - 2}[term["signs"]]
        for choice in product(*choices):
            effects, weights = zip(*choice, strict=True)
            if term["signs"] == "any" or (min(effects) < 0 < max(effects)) == (term["signs"] == "mixed"):
                prior[effects] = prior.get(effects, 0) + term["weight"] * np.prod(weights) / sign_vectors
    assert np.isclose(sum(prior.values()), 1)
    effects = np.array(list(prior))
    if isinstance(fit["rho"], list):
        logs = np.array([_log_density_without_censored(row, effects, correlation_of(fit)) for row in z]).T
    elif fit["rho"]:
        logs = np.array([_censored_log_density(row, effects, fit["rho"]) for row in z]).T
    else:
        logs = stats.norm.logpdf(np.clip(z, -10, 10), effects[:, None]).sum(axis=-1)
    return zip(np.sign(effects), np.log(list(prior.values()))[:, None] + logs, strict=True)


def _censored_log_density(row, effects, rho):
    """A z past 10 is integrated over all that lies past 10."""
    axes = [np.copysign(np.linspace(10, 22, 241), value) if abs(value) > 10 else np.array([value]) for value in row]
    weights = [integrate.simpson(np.eye(len(axis)), x=np.abs(axis)) if len(axis) > 1 else np.ones(1) for axis in axes]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)
    precision, weights = np.linalg.inv([[1, rho], [rho, 1]]), np.outer(*weights).ravel()
    of_points, integrals = -0.5 * (points @ precision * points).sum(axis=1), []
    for part in np.array_split(effects, -(-len(points) * len(effects) // 500_000)):
        # The normal's exponent, −(x − μ)·Σ⁻¹(x − μ) / 2, multiplied out.
        logs = of_points + part @ precision @ points.T - 0.5 * (part @ precision * part).sum(axis=1, keepdims=True)
        peak = logs.max(axis=1)
        integrals.append(peak + np.log(np.exp(np.maximum(logs - peak[:, None], -100)) @ weights))
    return np.concatenate(integrals) - np.log(2 * np.pi * np.sqrt(1 - rho**2))


def _log_density_without_censored(row, effects, correlation):
    """Among three or more studies, a z past 10 counts by its chance of being there, and no effect of 14 is seen."""
    seen = np.abs(row) <= 10
    logs = stats.norm.logsf(10 - np.sign(row[~seen]) * effects[:, ~seen]).sum(axis=1)
    if seen.any():
        logs += stats.multivariate_normal(row[seen], correlation[np.ix_(seen, seen)]).logpdf(effects[:, seen])
    return np.where((np.abs(effects[:, seen]) == 14).any(axis=1), -np.inf, logs)


def posterior(fit, z):
    """The lfdr (J,), the probability of an effect (J, K), and the log-likelihood."""
    terms = published_terms if fit["model"] == "csmgmm" else adaptive_terms
    signs, logs = map(np.array, zip(*terms(fit, z), strict=True))
    total = logsumexp(logs, axis=0)
    null = [not is_alternative(row, fit["at_least"], fit["same_sign"]) for row in signs]
    jacobian = len(z) * np.log(fit.get("null_scales", 1)).sum()
    lfdr, effects = np.exp(logsumexp(logs[null], axis=0) - total), np.exp(logs - total).T @ np.abs(signs)
    if fit.get("lfdr_floor"):
        floors = np.maximum(2 * stats.norm.sf(np.abs(z) / fit["null_scales"]) - 0.05, 0) / 2
        lfdr, effects = np.maximum(lfdr, np.sort(floors)[:, fit["at_least"] - 1]), np.minimum(effects, 1 - floors)
    return lfdr, effects, total.sum() - jacobian


def qvalues(lfdr):
    return np.array([lfdr[lfdr <= value].mean() for value in lfdr])


def incongruous(z, lfdr):
    """The paper's Definition, over all pairs."""
    return sum(
        bool(((np.sign(z) == np.sign(row)) & (np.abs(z) <= np.abs(row))).all(axis=1)[lfdr < value * (1 - 1e-9)].any())
        for row, value in zip(z, lfdr, strict=True)
        if value < 0.99
    )


def adafilter(z, at_least, same_sign=False, filters=True):
    """Its q-values. A row has NaN for the studies that it lacks."""
    rows = [row[~np.isnan(row)] for row in z]
    if same_sign:
        tests = [sorted(stats.norm.sf(sign * row)) for sign in (1, -1) for row in rows]
    else:
        tests = [sorted(2 * stats.norm.sf(abs(row))) for row in rows]
    selection = [(len(p) - at_least + 1) * p[at_least - 1] for p in tests]
    filtering = [(len(p) - at_least + 1) * p[at_least - 2] if filters and at_least > 1 else 0 for p in tests]
    estimates = [s * sum(f <= s for f in filtering) / sum(other <= s for other in selection) for s in selection]
    q = [min(1, *(e for e, other in zip(estimates, selection, strict=True) if other >= s)) for s in selection]
    return np.reshape(q, (-1, len(rows))).min(axis=0)
