"""The intercepts of LD score regression (Bulik-Sullivan et al., 2015).

Polygenic effects raise z₁z₂ in proportion to a variant's LD score; shared samples raise it everywhere alike.
Sample sizes only scale the slope, so they are taken to be the same for every variant.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from csmgmm_cli.base.arrays import Floats

JACKKNIFE_BLOCKS = 200
_LARGEST_SQUARE = 30  # as in LDSC's two-step estimator, whose first step gives the intercept
_REWEIGHTINGS = 2


@dataclass(frozen=True)
class Line:
    intercept: float
    slope: float
    intercept_se: float = np.nan

    def at(self, scores: Floats) -> Floats:
        return self.intercept + self.slope * scores


def intercepts(z: Floats, scores: Floats) -> tuple[Floats, Floats]:
    """For rows (J, K) in genome order: the intercepts (K, K), single-trait on the diagonal, and their errors."""
    modest = z**2 < _LARGEST_SQUARE
    own = [_single_trait(column[rows], scores[rows]) for column, rows in zip(z.T, modest.T, strict=True)]
    lines = {(k, k): line for k, line in enumerate(own)}
    for a, b in combinations(range(len(own)), 2):
        rows = modest[:, a] & modest[:, b]
        lines[a, b] = lines[b, a] = _cross_trait(z[rows, a] * z[rows, b], own[a], own[b], scores[rows])
    table = [[lines[a, b] for b in range(len(own))] for a in range(len(own))]
    values, errors = np.array([[(line.intercept, line.intercept_se) for line in row] for row in table]).T
    return values, errors


def _expected_square(line: Line, scores: Floats) -> Floats:
    return np.maximum(line.intercept + max(line.slope, 0) * scores.clip(1), 0.1)


def _single_trait(z: Floats, scores: Floats) -> Line:
    return _reweighted(z**2, scores, 1.0, lambda line: 2 * _expected_square(line, scores) ** 2)


def _cross_trait(products: Floats, first: Line, second: Line, scores: Floats) -> Line:
    own = _expected_square(first, scores) * _expected_square(second, scores)
    return _reweighted(products, scores, 0.0, lambda line: own + line.at(scores.clip(1)) ** 2)


def _reweighted(y: Floats, scores: Floats, null_intercept: float, variance: Callable[[Line], Floats]) -> Line:
    """A row's weight is 1 over its variance, and over its LD score, the number of times that it is counted."""
    line = Line(null_intercept, float((y.mean() - null_intercept) / scores.mean()))
    for _ in range(_REWEIGHTINGS + 1):
        line = _jackknifed(y, scores, 1 / (variance(line) * scores.clip(1)))
    return line


def _jackknifed(y: Floats, x: Floats, weights: Floats) -> Line:
    starts = np.linspace(0, len(y), JACKKNIFE_BLOCKS, endpoint=False).astype(int)
    blocks = np.array([np.add.reduceat(weights * term, starts) for term in (1, x, x * x, y, x * y)])
    total = blocks.sum(axis=1, keepdims=True)
    # The first column is the fit to all rows; each of the others leaves out one block.
    count, sum_x, sum_xx, sum_y, sum_xy = np.hstack([total, total - blocks])
    slope = (count * sum_xy - sum_x * sum_y) / (count * sum_xx - sum_x**2)
    intercept = (sum_y - slope * sum_x) / count
    return Line(intercept[0], slope[0], np.sqrt((JACKKNIFE_BLOCKS - 1) * intercept[1:].var()))
