"""The E-step of `em` for many independent studies, with one component for each pattern and in single precision.

The patterns are then the binary numbers in order. So those with an effect in one study are a slice, where the general
step must copy them out and back. That nearly halves the time of a step.
"""

import numpy as np

from csmgmm_cli.base.arrays import Floats
from csmgmm_cli.base.parallel import ordered_map, slices
from csmgmm_cli.model.compress import Points
from csmgmm_cli.model.published.em import Expected
from csmgmm_cli.model.published.mixture import Mixture

_CHUNK_ELEMENTS = 1 << 19
_NEGLIGIBLE = -60  # below a point's largest log density; subnormal numbers are slow


def with_an_effect(by_pattern: Floats, study: int) -> Floats:
    """From (2^K, n), a view of the patterns whose digit for this study is 1."""
    return by_pattern.reshape(2**study, 2, -1, by_pattern.shape[-1])[:, 1]


class BinaryExpectation:
    """For one group's points, which are |z|."""

    def __init__(self, points: Points) -> None:
        z_and_one = np.vstack([points.z, np.ones(len(points.mass))])
        self.chunks = [
            Points(z_and_one[:, at].astype(np.float32, order="C"), points.mass[at].astype(np.float32))
            for at in slices(len(points.mass), _CHUNK_ELEMENTS >> len(points.z))
        ]

    def __call__(self, mixture: Mixture) -> Expected:
        """The mixture is a stack of one."""
        means = mixture.means[0]
        intercepts = mixture.log_weight_of_each_sign()[0].clip(-1e6) - 0.5 * (means**2).sum(axis=1)
        # With the factor 2 of each study in which cosh(x) = eˣ / (1 + tanh x) replaces the sum over both signs.
        slopes = np.column_stack([means, intercepts + np.log(2) * mixture.patterns.sum(axis=1)]).astype(np.float32)
        parts = ordered_map(lambda chunk: _step(slopes, chunk), self.chunks)
        sums, log_ratio = (np.sum(column, axis=0, dtype=float) for column in zip(*parts, strict=True))
        return Expected(sums[None, :, -1], sums[None, :, :-1], None, log_ratio[None])


def _step(slopes: Floats, chunk: Points) -> tuple[Floats, Floats]:
    """For each component, Σ r z tanh(μz) in each study and then Σ r; and the log-likelihood ratio."""
    z, sums = chunk.z[:-1], np.zeros_like(slopes)
    density = slopes @ chunk.z
    peak = density.max(axis=0)
    np.maximum(density, peak + _NEGLIGIBLE, out=density)
    density -= peak
    np.exp(density, out=density)
    tanhs = []
    for study, own in enumerate(z):
        products = with_an_effect(slopes, study)[..., study, None] * own
        tanhs.append(np.tanh(products, out=products))
        active = with_an_effect(density, study)
        active /= 1 + tanhs[study]
    total = density.sum(axis=0)
    weight = chunk.mass / total  # r is a density times this
    for study, tanh in enumerate(tanhs):
        tanh *= with_an_effect(density, study)
        with_an_effect(sums, study)[..., study] = (tanh.reshape(-1, len(weight)) @ (weight * z[study])).reshape(
            2**study, -1
        )
    sums[:, -1] = density @ weight
    return sums, chunk.mass @ (peak + np.log(total))
