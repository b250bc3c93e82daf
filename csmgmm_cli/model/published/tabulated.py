"""The E-step of `em` for many independent studies, from tables of their values and in single precision."""

import math
from functools import reduce
from operator import iadd

import numpy as np

from csmgmm_cli.base.arrays import Floats
from csmgmm_cli.base.parallel import ordered_map, slices
from csmgmm_cli.model.compress import Points
from csmgmm_cli.model.lookup import Lookup, rounding_for
from csmgmm_cli.model.published.em import Sums
from csmgmm_cli.model.published.mixture import Mixture

_CHUNK_POINTS = 1 << 14
# Log densities are raised to this, since subnormal numbers are slow.
_LEAST_LOG = -85.0
# A point's total density must be far above that, or the raised ones would move the means of an emptied component.
_LEAST_TOTAL = np.exp(_LEAST_LOG + 60)


class TabulatedExpectation:
    """For one group's points, which are |z|."""

    def __init__(self, points: Points) -> None:
        self.lookup = Lookup.of(points.z.astype(np.float32), rounding_for(len(points.z)))
        mass = points.mass.astype(np.float32)
        # An even number of equal chunks keeps two threads busy to the end of a step.
        size = math.ceil(len(mass) / (2 * math.ceil(len(mass) / _CHUNK_POINTS / 2)))
        self.chunks = [(self.lookup.select(at), mass[at]) for at in slices(len(mass), size)]

    def __call__(self, stack_of_one: Mixture) -> Sums:
        mixture, of_study = stack_of_one.select(0), self.lookup.of_study
        z = self.lookup.values[:, None]
        means = np.repeat(mixture.means.T.astype(np.float32), [own.stop - own.start for own in of_study], axis=0)
        expected_sign = np.tanh(means * z)  # of the effect
        # The mean of exp(−(z − μ)²/2) and exp(−(z + μ)²/2) is the first of them over 1 + tanh(μz).
        log_factors = -0.5 * (z - means) ** 2 - np.log(1 + expected_sign)
        # A point has one value of the first study, so what is added or summed there counts once.
        log_factors[of_study[0]] += np.log(mixture.weights.clip(1e-300)).astype(np.float32)

        expected_rows = reduce(iadd, ordered_map(lambda chunk: _expected_rows(log_factors, *chunk), self.chunks))
        counts = expected_rows[of_study[0]].sum(axis=0, dtype=float)
        signed_rows = expected_rows * expected_sign
        targets = np.column_stack([z[own, 0] @ signed_rows[own] for own in of_study]).astype(float)
        return Sums(counts[None], targets[None], None)


def _expected_rows(log_factors: Floats, lookup: Lookup, mass: Floats) -> Floats:
    """Σ r (V, C) over the points that have each value."""
    density, total = _exponentials(lookup.sum_for_points(log_factors))
    # Points that no component is near, as in the first steps, are taken relative to their best one.
    remote = np.flatnonzero(total < _LEAST_TOTAL)
    logs = log_factors[lookup.rows[:, remote]].sum(axis=0)
    density[remote], total[remote] = _exponentials(logs - logs.max(axis=1, keepdims=True))
    density *= (mass / total)[:, None]
    return lookup.sum_for_values(density)


def _exponentials(logs: Floats) -> tuple[Floats, Floats]:
    """exp(logs) (n, C) in place, and its sum over the components."""
    density = np.exp(np.maximum(logs, _LEAST_LOG, out=logs), out=logs)
    return density, density @ np.ones(density.shape[1], np.float32)
