"""The adaptive model's density for three or four correlated studies.

With y = Σ⁻¹z, the density is a contraction of one tensor, the prior times exp(−s·Σ⁻¹s/2), with a vector
exp(s·y_k) for each study. The tensor is held as a matrix, with half of the studies on each side, so the
E-step is that of two studies.

Past the cap an effect is too uncertain for z to reveal its noise. So a censored study is left out of Σ, and
counts only by its chance of passing the cap.
"""

from functools import reduce
from typing import Any

import numpy as np
import scipy

from csmgmm_cli.base.arrays import Bools, Floats
from csmgmm_cli.model.adaptive.correlated import LARGEST_EXPONENT, is_censored, outer_rows, product_factors
from csmgmm_cli.model.adaptive.prior import BEYOND_CAP, CAP, Layout, Prior
from csmgmm_cli.model.fitted_model import Classes

# In a narrower direction the noise would fall between the points of the grid, so it is taken to be this wide.
SMALLEST_VARIANCE = 0.1
_NEGLIGIBLE = -60.0  # a log-likelihood this far below a row's best


class TensorLikelihood:
    """The likelihood of rows (K, n) under every combination of effects."""

    def __init__(self, layout: Layout, correlation: Floats) -> None:
        variances, axes = np.linalg.eigh(correlation)
        self.covariance = axes * variances.clip(SMALLEST_VARIANCE) @ axes.T
        self.precision = np.linalg.inv(self.covariance)
        self.effects, self.studies = layout.effects, layout.studies
        self.observable = np.abs(self.effects) < BEYOND_CAP
        self._log_couplings: dict[tuple[bool, ...], Floats] = {}
        self.coupling = np.exp(self._log_coupling((True,) * self.studies))
        self.coupling = self.coupling.reshape(len(self.effects) ** (self.studies // 2), -1)

    def _precision(self, observed: tuple[bool, ...]) -> Floats:
        """Of the observed studies, with zeros for the others."""
        block, precision = np.ix_(observed, observed), np.zeros_like(self.covariance)
        precision[block] = np.linalg.inv(self.covariance[block])
        return precision

    def _log_coupling(self, observed: tuple[bool, ...]) -> Floats:
        if observed not in self._log_couplings:
            effects = np.stack(np.meshgrid(*[self.effects] * self.studies, indexing="ij"), axis=-1)
            self._log_couplings[observed] = -0.5 * (effects @ self._precision(observed) * effects).sum(axis=-1)
        return self._log_couplings[observed]

    def is_extreme(self, z: Floats) -> Bools:
        """The rows that the contraction cannot take: censored ones, and those where it would overflow."""
        too_large = self.effects[self.observable].max() * np.abs(self.precision @ z).sum(axis=0) > LARGEST_EXPONENT
        return too_large | is_censored(z).any(axis=0)

    def vectors(self, z: Floats) -> list[Floats]:
        """exp(s·y_k) for each study: (S, n). An effect beyond the cap gives no observed z."""
        vectors: list[Floats] = []
        count = len(self.effects) // 2
        for y in self.precision @ z:
            vector = np.zeros((len(self.effects), len(y)))
            vector[0] = 1
            up = np.exp(self.effects[1:count, None] * y, out=vector[1:count])
            np.reciprocal(up, out=vector[count + 1 : -1])
            vectors.append(vector)
        return vectors

    def sides(self, z: Floats) -> list[Floats]:
        vectors, half = self.vectors(z), self.studies // 2
        return [outer_rows(vectors[:half]), outer_rows(vectors[half:])]

    def log_null(self, z: Floats) -> Floats:
        return -0.5 * ((self.precision @ z * z).sum(axis=0) + np.linalg.slogdet(2 * np.pi * self.covariance)[1])

    def direct(self, z: Floats) -> tuple[Any, Floats]:
        """For any rows: the likelihoods (n, S^K) over exp(peak) as a sparse matrix, and the peak."""
        from scipy.sparse import csr_array  # slow to import

        cells, values, peaks = [np.empty(0, np.int32)], [np.empty(0)], np.empty(z.shape[1])
        for at, row in enumerate(z.T):
            logs = self._log_likelihoods(row)
            peaks[at] = logs.max()
            cells.append(np.flatnonzero(logs > peaks[at] + _NEGLIGIBLE).astype(np.int32))
            values.append(np.exp(logs[cells[-1]] - peaks[at]))
        starts = np.cumsum([len(kept) for kept in cells])
        table = csr_array((np.concatenate(values), np.concatenate(cells), starts), (z.shape[1], self.coupling.size))
        return table, peaks

    def _log_likelihoods(self, row: Floats) -> Floats:
        observed = tuple((~is_censored(row)).tolist())
        y = self._precision(observed) @ row
        own = [
            np.where(self.observable, self.effects * y[k], -np.inf)
            if observed[k]
            else scipy.special.log_ndtr(np.sign(row[k]) * self.effects - CAP)
            for k in range(self.studies)
        ]
        own[0] -= 0.5 * (row @ y + np.linalg.slogdet(2 * np.pi * self.covariance[np.ix_(observed, observed)])[1])
        return (reduce(np.add.outer, own) + self._log_coupling(observed)).ravel()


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
    by_cell = np.ascontiguousarray(joints.T)

    def masses(z: Floats) -> Floats:
        extreme = likelihood.is_extreme(z)
        vectors = [vector[active] for vector in likelihood.vectors(np.where(extreme, 0, z))]
        result = np.empty((len(kinds), z.shape[1]))
        for at, (tensor, kind) in enumerate(zip(tensors, kinds, strict=True)):
            result[at] = _contract(tensor, [vectors[k] for k in np.flatnonzero(kind[:-1])])
        if extreme.any():
            result[:, extreme] = (likelihood.direct(z[:, extreme])[0] @ by_cell).T
        return result

    return Classes(kinds[:, :-1], kinds[:, -1], masses, len(active) ** 2 // 2)


def _contract(tensor: Floats, vectors: list[Floats]) -> Floats:
    if not vectors:
        return tensor.ravel()
    half = len(vectors) // 2
    inner = outer_rows(vectors[half:])
    partial = tensor.reshape(-1, len(inner)) @ inner
    return np.einsum("sn,sn->n", partial, outer_rows(vectors[:half])) if half else partial[0]
