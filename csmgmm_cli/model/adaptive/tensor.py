"""The adaptive model's density for three or four correlated studies.

With y = Σ⁻¹z, the density is a contraction of one tensor, the prior times exp(−s·Σ⁻¹s/2), with a vector
exp(s·y_k) for each study. The tensor is held as a matrix, with half of the studies on each side, so the
E-step is that of two studies.

Past the cap an effect is too uncertain for z to reveal its noise. So a censored study is left out of Σ, and
counts only by its chance of passing the cap.
"""

from functools import cache, reduce
from typing import Any, NamedTuple

import numpy as np
import scipy

from csmgmm_cli.base.arrays import Bools, Floats
from csmgmm_cli.model.adaptive.correlated import LARGEST_EXPONENT, is_censored, outer_rows, product_factors
from csmgmm_cli.model.adaptive.prior import BEYOND_CAP, CAP, Layout, Prior
from csmgmm_cli.model.fitted_model import Classes

# In a narrower direction the noise would fall between the points of the grid, so it is taken to be this wide.
SMALLEST_VARIANCE = 0.1
_NEGLIGIBLE = -60.0  # a log-likelihood this far below a row's best


class _Marginal(NamedTuple):
    """The noise of the studies that were observed."""

    precision: Floats  # with zeros for the others
    log_coupling: Floats
    log_constant: float


class TensorLikelihood:
    """The likelihood of rows (K, n) under every combination of effects."""

    def __init__(self, layout: Layout, correlation: Floats) -> None:
        variances, axes = np.linalg.eigh(correlation)
        self.covariance = axes * variances.clip(SMALLEST_VARIANCE) @ axes.T
        self.precision = np.linalg.inv(self.covariance)
        self.effects, self.studies = layout.effects, layout.studies
        self.observable = np.abs(self.effects) < BEYOND_CAP
        self._marginal = cache(self._marginal_of)
        self.coupling = np.exp(self._marginal((True,) * self.studies).log_coupling)
        self.coupling = self.coupling.reshape(len(self.effects) ** (self.studies // 2), -1)

    def _marginal_of(self, observed: tuple[bool, ...]) -> _Marginal:
        block, precision = np.ix_(observed, observed), np.zeros_like(self.covariance)
        precision[block] = np.linalg.inv(self.covariance[block])
        effects = np.stack(np.meshgrid(*[self.effects] * self.studies, indexing="ij"), axis=-1)
        log_determinant = np.linalg.slogdet(2 * np.pi * self.covariance[block])[1]
        return _Marginal(precision, -0.5 * (effects @ precision * effects).sum(axis=-1), -0.5 * log_determinant)

    def is_extreme(self, z: Floats) -> Bools:
        """The rows that the contraction cannot take: censored ones, and those where it would overflow."""
        too_large = self.effects[self.observable].max() * np.abs(self.precision @ z).sum(axis=0) > LARGEST_EXPONENT
        return too_large | is_censored(z).any(axis=0)

    def exponentials(self, z: Floats) -> Floats:
        """exp(s·y_k) for each study and each effect s that can be observed, apart from 0: (K, 2M, n)."""
        y, magnitudes = self.precision @ z, self.effects[self.observable & (self.effects > 0)]
        result = np.empty((self.studies, 2, len(magnitudes), z.shape[1]))
        # The magnitudes have few distinct gaps, and a product is far quicker than an exponential.
        gaps = np.diff(magnitudes, prepend=0).tolist()
        factors, running = {gap: np.exp(gap * y) for gap in set(gaps)}, np.ones_like(y)
        for at, gap in enumerate(gaps):
            running = np.multiply(running, factors[gap], out=result[:, 0, at])
        np.reciprocal(result[:, 0], out=result[:, 1])
        return result.reshape(self.studies, 2 * len(magnitudes), z.shape[1])

    def sides(self, z: Floats) -> list[Floats]:
        vectors, half = np.zeros((self.studies, len(self.effects), z.shape[1])), self.studies // 2
        vectors[:, 0] = 1
        vectors[:, self.observable & (self.effects != 0)] = self.exponentials(z)
        return [outer_rows(list(vectors[:half])), outer_rows(list(vectors[half:]))]

    def log_null(self, z: Floats) -> Floats:
        return -0.5 * ((self.precision @ z * z).sum(axis=0) + np.linalg.slogdet(2 * np.pi * self.covariance)[1])

    def direct(self, z: Floats) -> tuple[Any, Floats]:
        """For any rows: the likelihoods (n, S^K) over exp(peak) as a sparse matrix, and the peak."""
        from scipy.sparse import csr_array  # slow to import

        cells, values, peaks = [np.empty(0, np.int32)], [np.empty(0)], np.empty(z.shape[1])
        for at, row in enumerate(z.T):
            logs = self.log_likelihoods(row)
            peaks[at] = logs.max()
            cells.append(np.flatnonzero(logs > peaks[at] + _NEGLIGIBLE).astype(np.int32))
            values.append(np.exp(logs[cells[-1]] - peaks[at]))
        starts = np.cumsum([len(kept) for kept in cells])
        table = csr_array((np.concatenate(values), np.concatenate(cells), starts), (z.shape[1], self.coupling.size))
        return table, peaks

    def log_likelihoods(self, row: Floats) -> Floats:
        observed = tuple((~is_censored(row)).tolist())
        marginal = self._marginal(observed)
        y = marginal.precision @ row
        own = [
            np.where(self.observable, self.effects * y[k], -np.inf)
            if observed[k]
            else scipy.special.log_ndtr(np.sign(row[k]) * self.effects - CAP)
            for k in range(self.studies)
        ]
        own[0] += marginal.log_constant - 0.5 * row @ y
        return (reduce(np.add.outer, own) + marginal.log_coupling).ravel()


def tensor_classes(prior: Prior, correlation: Floats) -> Classes:
    likelihood = TensorLikelihood(prior.layout, correlation)
    kinds, kind_of = prior.layout.kinds()
    first, second = product_factors(prior)
    joints = np.array([(first[kind_of == at].T @ second[kind_of == at]).ravel() for at in range(len(kinds))])
    # A class needs only the axes of its active studies, and on those only the effects that can be observed.
    active = np.flatnonzero(likelihood.observable)[1:]
    shape = (len(likelihood.effects),) * likelihood.studies
    tensors = [
        (joint * likelihood.coupling.ravel()).reshape(shape)[np.ix_(*(active if on else [0] for on in kind[:-1]))]
        for joint, kind in zip(joints, kinds, strict=True)
    ]
    studies_of = [np.flatnonzero(kind[:-1]).tolist() for kind in kinds]

    def masses(z: Floats) -> Floats:
        extreme = likelihood.is_extreme(z)
        vectors = likelihood.exponentials(np.where(extreme, 0, z))
        result = np.empty((len(kinds), z.shape[1]))
        for at, (tensor, studies) in enumerate(zip(tensors, studies_of, strict=True)):
            result[at] = _contract(tensor, [vectors[k] for k in studies])
        for row in np.flatnonzero(extreme):
            logs = likelihood.log_likelihoods(z[:, row])
            cells = np.flatnonzero(logs > logs.max() + _NEGLIGIBLE)
            result[:, row] = joints[:, cells] @ np.exp(logs[cells] - logs.max())
        return result

    return Classes(kinds[:, :-1], kinds[:, -1], masses, len(active) ** 2 // 4)


def _contract(tensor: Floats, vectors: list[Floats]) -> Floats:
    if not vectors:
        return tensor.ravel()
    half = len(vectors) // 2
    inner = outer_rows(vectors[half:])
    partial = tensor.reshape(-1, len(inner)) @ inner
    return np.einsum("sn,sn->n", partial, outer_rows(vectors[:half])) if half else partial[0]
