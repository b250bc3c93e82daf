"""The locus model as it is written: sums over causal variants, components and signs."""

from itertools import product

import numpy as np
from scipy import stats
from scipy.special import logsumexp


def log_ratio_of_one_variant(fit, z, studies, signs, rho):
    """For each row, if it is causal in these studies: its density over its density with no effect."""
    count = z.shape[1]
    null = np.where(np.eye(count), 1.0, rho)
    vectors = [
        v for v in product((1, -1), repeat=len(studies)) if signs in ("", "equal" if len(set(v)) == 1 else "mixed")
    ]
    logs = []
    for vector, components in product(vectors, product(range(len(fit["magnitudes"])), repeat=len(studies))):
        mean, spread, weight = np.zeros(count), np.zeros(count), 1 / len(vectors)
        for study, sign, component in zip(studies, vector, components, strict=True):
            mean[study], spread[study] = sign * fit["magnitudes"][component], fit["spreads"][component]
            weight *= fit["magnitude_weights"][study][component]
        logs.append(np.log(weight) + _log_normal(z - mean, null + np.diag(spread**2)))
    return logsumexp(logs, axis=0) - stats.multivariate_normal(cov=null).logpdf(z)


def _log_normal(z, covariance):
    return -0.5 * ((z * np.linalg.solve(covariance, z.T).T).sum(axis=1) + np.linalg.slogdet(2 * np.pi * covariance)[1])


def region_posterior(fit, z):
    """By label, the posterior of each hypothesis; and given one variant for all studies, that of each row."""
    z, logs, shared = z / fit["null_scales"], {}, []
    size = len(z) / fit["typical_size"] if fit["typical_size"] else 1
    for hypothesis in fit["hypotheses"]:
        signals = [text.partition(" ")[::2] for text in hypothesis["signals"].split(", ") if text != "none"]
        ratios = []
        for numbers, signs in signals:
            studies = [int(number) - 1 for number in numbers.split("+")]
            weaker = len(signals) > 1 and studies[0] != np.abs(z).max(axis=0).argmax()
            ratios.append(log_ratio_of_one_variant(fit, z, studies, signs, 0 if weaker else fit["rho"]))
        # Every choice of a causal variant for each signal is as likely as any other.
        choices = [sum(choice) for choice in product(*ratios)]
        prior = np.log(hypothesis["weight"] * size ** len(signals))
        logs[hypothesis["signals"]] = prior + logsumexp(choices) - np.log(len(choices))
        if len(signals) == 1 and len(studies) == z.shape[1] and not (fit["same_sign"] and signs == "mixed"):
            shared.append(prior + ratios[0])
    total = logsumexp(list(logs.values()))
    return {label: np.exp(log - total) for label, log in logs.items()}, np.exp(
        logsumexp(shared, axis=0) - logsumexp(shared)
    )
