"""Whether a study's z contradict the panel's LD in a region."""

import numpy as np

from csmgmm_cli.base.arrays import Floats

CLEAR_PEAK = 6.0  # a smaller |z| could contradict nothing
_PROXY = 0.9  # r²
_NOISE, _SHARE_LOST = 2.5, 0.4  # a proxy may lose this much of the peak's z, as when a cohort lacks it
_SOME_PROXIES = 1 / 3
_STRONG, _AS_STRONG, _TOO_MANY = 8.0, 0.8, 4
_CLEAR_ROW, _FEWEST_COMPARED, _MOST_COMPARED = 4.5, 4, 50
_SOME_LD, _TIGHT_LD, _SOME_REVERSED = 0.25, 0.9, 0.15  # r, r, and a share of pairs


def proxies_contradict(z: Floats, r: Floats, peak: float, root_n_ratio: Floats) -> bool | None:
    """Variants in near-perfect LD with the peak must have about its z. None if it has no such proxy."""
    proxies = r**2 > _PROXY
    if not proxies.any():
        return None
    expected = (r * peak * np.fmin(root_n_ratio, 1))[proxies]
    along, size = z[proxies] * np.sign(expected), np.abs(expected)
    too_small = along < (1 - _SHARE_LOST) * size - _NOISE
    reversed_sign = along < -np.maximum(size / 2, _NOISE + 1)
    return bool(too_small.mean() > _SOME_PROXIES or reversed_sign.any())


def strong_rows_contradict(z: Floats, genotypes: Floats) -> bool | None:
    """Most variants with a large z owe it to LD with another, whose sign they follow. None if too few are strong."""
    strong = np.argsort(-np.abs(z), kind="stable")[:_MOST_COMPARED]
    strong = strong[np.abs(z[strong]) >= _CLEAR_ROW]
    if len(strong) < _FEWEST_COMPARED:
        return None
    along_z = genotypes[strong] * np.sign(z[strong, None])
    r = along_z @ along_z.T - np.eye(len(strong))
    without_a_partner = r.max(axis=1) < _SOME_LD
    tight = r[np.abs(r) > _TIGHT_LD]
    return bool(without_a_partner.mean() > 0.5 or np.count_nonzero(tight < 0) > _SOME_REVERSED * len(tight))


def leads_contradict(sizes: Floats) -> bool:
    """Several leads that are all about as strong as the peak are its own proxies, which the panel does not know."""
    peak = sizes.max(initial=0)
    return bool(peak > _STRONG and np.count_nonzero(sizes > _AS_STRONG * peak) >= _TOO_MANY)
