"""coloc's formula and default priors (Giambartolomei et al., 2014), from z and the sample size."""

import numpy as np
from scipy.special import logsumexp

from csmgmm_cli.base.arrays import Floats

_OWN, _SHARED = 1e-4, 1e-5
_EFFECT_SD, _GENOTYPE_VARIANCE = 0.15, 0.35


def coloc(z: Floats, people: tuple[int, int]) -> tuple[float, int]:
    """For one region's rows (n, 2): 1 − the posterior of a shared variant, and the likeliest one."""
    variances = _EFFECT_SD**2 * _GENOTYPE_VARIANCE * np.array(people)
    shrinkage = variances / (1 + variances)
    logs = 0.5 * (np.log(1 - shrinkage) + shrinkage * z**2)
    first, second = logsumexp(logs, axis=0)
    same = logsumexp(logs.sum(axis=1))
    distinct = first + second + np.log(max(1 - np.exp(min(same - first - second, 0)), 1e-300))
    hypotheses = np.array([0, first, second, distinct, same]) + np.log([1, _OWN, _OWN, _OWN**2, _SHARED])
    return float(np.exp(logsumexp(hypotheses[:-1]) - logsumexp(hypotheses))), int(logs.sum(axis=1).argmax())
