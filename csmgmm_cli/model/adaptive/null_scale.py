"""A study's null scale σ ≥ 1, by profile likelihood in its marginal mixture.

z/σ is N(0, 1), or that shifted by a magnitude of the grid. For each σ the mixture's weights are
maximised out on a histogram of |z|.
"""

import numpy as np
import scipy

from csmgmm_cli.base.arrays import Floats
from csmgmm_cli.base.parallel import slices
from csmgmm_cli.model.adaptive.prior import BEYOND_CAP, CAP, GRID

MAX_SCALE = 4.0
_BIN = 0.1
_EDGES = np.append(np.arange(0, CAP + _BIN / 2, _BIN), np.inf)
_MEANS = np.concatenate([[0.0], GRID, [BEYOND_CAP]])
_CANDIDATES = 13


def null_scale(z: Floats) -> float:
    """Rows that lack the study are NaN. Without any other, the scale is 1."""
    counts = np.zeros(len(_EDGES) - 1)
    for part in slices(len(z), 1 << 17):
        sizes = np.minimum(np.abs(z[part]), CAP + _BIN / 2)
        counts += np.bincount((sizes[~np.isnan(sizes)] / _BIN).astype(int), minlength=len(counts))
    if not counts.any():
        return 1.0
    # The profile can have two peaks, a wide null or many small effects, so the search starts on a grid.
    scales = np.geomspace(1, MAX_SCALE, 2 * _CANDIDATES)
    weights = np.where(_MEANS == 0, 0.9, 0.1 / (len(_MEANS) - 1))
    for _ in range(3):
        profile, fitted = _profile(scales, counts, weights)
        best = int(profile.argmax())
        scale, weights = scales[best], 0.99 * fitted[best] + 0.01 * weights
        scales = np.linspace(scales[max(best - 1, 0)], scales[min(best + 1, len(scales) - 1)], _CANDIDATES)
    return float(scale)


def _profile(scales: Floats, counts: Floats, start: Floats) -> tuple[Floats, Floats]:
    """The log-likelihood at each scale, and the weights that reach it."""
    edges = _EDGES / scales[:, None, None]
    beyond = scipy.special.ndtr(_MEANS[:, None] - edges) + scipy.special.ndtr(-_MEANS[:, None] - edges)
    occupied = counts > 0
    chance = (beyond[..., :-1] - beyond[..., 1:])[..., occupied]  # (scales, means, bins)
    shares = counts[occupied] / counts.sum()
    weights = np.tile(start, (len(scales), 1))
    for _ in range(100):
        weights = weights * (chance @ (shares / (weights[:, None] @ chance)[:, 0])[..., None])[..., 0]
    return np.log((weights[:, None] @ chance)[:, 0]) @ shares, weights
