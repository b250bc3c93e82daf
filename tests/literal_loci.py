"""The locus model as it is written: integrals over effect sizes, and sums over causal variants and signs."""

import re
from itertools import product

import numpy as np
from scipy import stats
from scipy.special import logsumexp

SIZES = np.arange(0.005, 330, 0.01)  # of an effect, for the midpoint rule


def log_density(fit, study, z):
    """Of z, given a positive effect."""
    means, spreads = (np.array(fit[name])[:, None] for name in ("magnitudes", "spreads"))
    folded = stats.norm.pdf(SIZES, means, spreads) + stats.norm.pdf(SIZES, -means, spreads)
    prior = 0.01 * (fit["magnitude_weights"][study] @ folded)
    return logsumexp(-0.5 * (z[:, None] - SIZES) ** 2, b=prior / np.sqrt(2 * np.pi), axis=1)


def log_ratio_of_one_variant(fit, z, studies, signs, rho):
    """For each row, if it is causal in these studies: its density over its density with no effect."""
    null = stats.multivariate_normal(cov=np.where(np.eye(z.shape[1]), 1.0, rho)).logpdf(z)
    others = stats.norm.logpdf(np.delete(z, studies, axis=1)).sum(axis=1)
    # A study alone has its effect on top of what the other's noise leads one to expect.
    own = z - rho * z[:, ::-1] if len(studies) == 1 else z
    densities = {(study, sign): log_density(fit, study, sign * own[:, study]) for study in studies for sign in (1, -1)}
    vectors = [
        v for v in product((1, -1), repeat=len(studies)) if signs in ("", "equal" if len(set(v)) == 1 else "mixed")
    ]
    logs = [sum(densities[pair] for pair in zip(studies, vector, strict=True)) for vector in vectors]
    return logsumexp(logs, axis=0) - np.log(len(vectors)) + others - null


def region_posterior(fit, z, position):
    """By label, the posterior of each hypothesis; and given one variant for all studies, that of each row."""
    z, logs, shared, known = z / fit["null_scales"], {}, [], {}
    stronger, divisors = np.abs(z).max(axis=0).argmax(), np.sqrt(1 + (fit["z_error"] * np.abs(z).max(axis=0)) ** 2)
    z, rho = z / divisors, fit["rho"] / divisors.prod()
    size = len(z) / fit["typical_size"] if fit["typical_size"] else 1
    size = np.ptp(position) / fit["reference_span"] if fit["reference_span"] else size
    near_by_chance = 1 - (1 - min(fit["near"] / np.ptp(position), 1)) ** 2
    for hypothesis in fit["hypotheses"]:
        label = hypothesis["signals"]
        signals = [text.partition(" ")[::2] for text in re.split(r", | within \d+ kb of ", label) if text != "none"]
        ratios = []
        for numbers, signs in signals:
            studies = [int(number) - 1 for number in numbers.split("+")]
            key = numbers, signs, 0 if len(signals) > 1 and studies[0] != stronger else rho
            if key not in known:
                known[key] = log_ratio_of_one_variant(fit, z, studies, signs, key[2])
            ratios.append(known[key])
        # Every choice of a causal variant for each signal is as likely as any other, if they may lie anywhere.
        choices = list(product(range(len(z)), repeat=len(signals)))
        weights = np.full(len(choices), 1 / len(choices))
        if "within" in label:
            is_near = [np.abs(position[list(choice)] - position[choice[0]]).max() <= fit["near"] for choice in choices]
            weights *= np.array(is_near) / near_by_chance ** (len(signals) - 1)
        terms = [sum(own[row] for own, row in zip(ratios, choice, strict=True)) for choice in choices]
        prior = np.log(hypothesis["weight"] * size ** len(signals))
        if "within" in label and fit["reference_span"]:
            near_in_the_reference = 1 - (1 - fit["near"] / fit["reference_span"]) ** 2
            prior += (len(signals) - 1) * np.log(near_by_chance / near_in_the_reference)
        logs[label] = prior + logsumexp(terms, b=weights)
        if len(signals) == 1 and len(studies) == z.shape[1] and not (fit["same_sign"] and signs == "mixed"):
            shared.append(prior + ratios[0])
    total = logsumexp(list(logs.values()))
    posterior = {label: np.exp(log - total) for label, log in logs.items()}
    return posterior, np.exp(logsumexp(shared, axis=0) - logsumexp(shared))
