"""The adaptive model's density and E-step for independent studies.

Densities are relative to the global null. With |z| at most 10 none exceeds exp(50 K), so they
need no logarithms.
"""

import numpy as np

from csmgmm_cli.base.arrays import Floats
from csmgmm_cli.base.parallel import ordered_map, slices
from csmgmm_cli.model.adaptive.prior import STEP, Layout, Prior
from csmgmm_cli.model.compress import Points
from csmgmm_cli.model.fitted_model import Classes

_CHUNK_POINTS = 1 << 12


def exponentials(layout: Layout, x: Floats) -> Floats:
    """exp(s·x) for every effect s of the signed grid: (S, n), by products of one exponential."""
    multiples = np.rint(layout.magnitudes / STEP).astype(int)
    count = len(multiples)
    run = count if multiples[-1] - multiples[0] < count else count - 1  # the evenly spaced magnitudes
    table = np.empty((1 + 2 * count, len(x)))
    table[0] = 1
    sides = table[1:].reshape(2, count, -1)
    ratio = np.exp(STEP * x)
    ratio = np.stack([ratio, 1 / ratio])[:, None]
    sides[:, :1] = np.square(np.square(ratio))  # the grid starts at four steps
    filled = 1
    while filled < run:
        more = min(filled, run - filled)
        np.multiply(sides[:, :more], ratio, out=sides[:, filled : filled + more])
        filled, ratio = filled + more, ratio * ratio
    if run < count:
        sides[:, run] = sides[:, run - 1] * sides[:, multiples[run] - multiples[run - 1] - multiples[0]]
    return table


def _damped_factors(prior: Prior) -> Floats:
    return prior.factors * np.exp(-0.5 * prior.layout.effects**2)


def _product_densities(prior: Prior, tables: list[Floats]) -> Floats:
    """(Q, n), from each study's factor likelihoods (F, n)."""
    density = tables[0][prior.layout.factor_of[0]]
    density *= prior.product_weights[:, None]
    for table, index in zip(tables[1:], prior.layout.factor_of[1:], strict=True):
        density *= table[index]
    return density


def independent_classes(prior: Prior) -> Classes:
    layout, factors = prior.layout, _damped_factors(prior)

    def masses(z: Floats) -> Floats:
        return _product_densities(prior, [f @ exponentials(layout, row) for f, row in zip(factors, z, strict=True)])

    width = len(layout.term_of) + 8
    return Classes(layout.patterns[layout.term_of], layout.alternative[layout.term_of], masses, width)


class _Half:
    """Half of the studies. The Q products have only a few distinct halves, so a step works on those."""

    def __init__(self, layout: Layout, studies: range) -> None:
        self.studies = studies
        self.factor_of, of_products = np.unique(layout.factor_of[studies], axis=1, return_inverse=True)
        self.of_products, self.count = of_products.ravel(), self.factor_of.shape[1]
        self.uses = (self.factor_of[:, None] == np.arange(len(layout.supports))[:, None]).astype(float)

    def densities(self, tables: list[Floats]) -> Floats:
        """Of the distinct halves, from every study's factor likelihoods (F, n)."""
        density = tables[self.studies[0]][self.factor_of[0]]
        for study, index in zip(self.studies[1:], self.factor_of[1:], strict=True):
            density *= tables[study][index]
        return density


class IndependentExpectation:
    """The E-step on fixed points: expected rows of each product (Q,) and signed effect (K, S)."""

    def __init__(self, layout: Layout, points: Points) -> None:
        self.layout, self.points = layout, points
        middle = layout.studies // 2
        self.halves = _Half(layout, range(middle)), _Half(layout, range(middle, layout.studies))
        # Where signs do not matter, the negative effects are counted with the positive ones.
        self.folded = all(term.signs == "any" for term in layout.terms)
        self.effects = 1 + len(layout.magnitudes) if self.folded else len(layout.effects)
        self.chunks = list(slices(len(points.mass), _CHUNK_POINTS))
        # Under --exact the bases of every row would not fit in memory.
        self.bases = [self._bases(at) for at in self.chunks] if len(points.mass) <= 200_000 else None

    def _bases(self, at: slice) -> list[Floats]:
        bases = [exponentials(self.layout, row) for row in self.points.z[:, at]]
        if not self.folded:
            return bases
        return [np.vstack([basis[:1], basis[1 : self.effects] + basis[self.effects :]]) for basis in bases]

    def __call__(self, prior: Prior) -> tuple[Floats, Floats, float]:
        factors, (first, second) = np.ascontiguousarray(_damped_factors(prior)[..., : self.effects]), self.halves
        weights = np.zeros((first.count, second.count))
        np.add.at(weights, (first.of_products, second.of_products), prior.product_weights)

        def step(chunk: int) -> tuple[Floats, Floats, float]:
            mass = self.points.mass[self.chunks[chunk]]
            bases = self.bases[chunk] if self.bases else self._bases(self.chunks[chunk])
            tables = [f @ basis for f, basis in zip(factors, bases, strict=True)]
            left, right = first.densities(tables), second.densities(tables)
            of_left = left * (weights @ right)
            total = of_left.sum(axis=0)
            left *= mass / total
            of_left *= mass / total
            effects = [
                (uses @ responsibility / tables[study]) @ bases[study].T
                for half, responsibility in ((first, of_left), (second, right * (weights.T @ left)))
                for study, uses in zip(half.studies, half.uses, strict=True)
            ]
            return left @ right.T, np.array(effects), float(mass @ np.log(total))

        # With the bases at hand a step is many short operations, which threads were measured to slow by a quarter.
        parts = (map if self.bases else ordered_map)(step, range(len(self.chunks)))
        pairs, effects, log_ratio = (np.sum(column, axis=0) for column in zip(*parts, strict=True))
        effects = np.pad((effects * factors).sum(axis=1), [(0, 0), (0, len(self.layout.effects) - self.effects)])
        return pairs[first.of_products, second.of_products] * prior.product_weights, effects, float(log_ratio)
