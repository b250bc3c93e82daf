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
from csmgmm_cli.model.lookup import Lookup, rounding_for

_CHUNK_POINTS = 1 << 13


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
    """Half of the studies. The Q products have only a few distinct halves, H, so a step works on those."""

    def __init__(self, layout: Layout, studies: slice) -> None:
        self.studies = studies
        self.factor_of, of_products = np.unique(layout.factor_of[studies], axis=1, return_inverse=True)
        self.of_products, self.count = of_products.ravel(), self.factor_of.shape[1]

    def factors(self, of_studies: Floats) -> Floats:
        """From every study's factors (K, F, S), those of each distinct half: (studies, H, S)."""
        return np.take_along_axis(of_studies[self.studies], self.factor_of[..., None], axis=1)


class _HalfChunk:
    """Some points, in half of the studies."""

    def __init__(self, layout: Layout, z: Floats, folded: bool, rounding: float | None) -> None:
        self.lookup = Lookup.of(z, rounding)
        basis = exponentials(layout, self.lookup.values)
        if folded:
            no_effect, up, down = np.split(basis, [1, 1 + len(layout.magnitudes)])
            basis = np.vstack([no_effect, up + down])
        self.bases = [basis[:, own].T for own in self.lookup.of_study]

    def table(self, factors: Floats) -> Floats:
        """The likelihood (V, H) of each value."""
        return np.concatenate([basis @ own.T for basis, own in zip(self.bases, factors, strict=True)])

    def effects(self, factors: Floats, table: Floats, responsibility: Floats) -> Floats:
        """The expected rows (studies, S) of each effect, from those (n, H) of each distinct half."""
        per_likelihood = self.lookup.sum_for_values(responsibility) / table
        sums = [per_likelihood[own].T @ basis for own, basis in zip(self.lookup.of_study, self.bases, strict=True)]
        return (factors * sums).sum(axis=1)


class IndependentExpectation:
    """The E-step on fixed points: expected rows of each product (Q,) and signed effect (K, S)."""

    def __init__(self, layout: Layout, points: Points) -> None:
        self.layout, self.points = layout, points
        middle = layout.studies // 2
        self.halves = _Half(layout, slice(middle)), _Half(layout, slice(middle, None))
        # Where signs do not matter, the negative effects are counted with the positive ones.
        self.folded = all(term.signs == "any" for term in layout.terms)
        self.effects = 1 + len(layout.magnitudes) if self.folded else len(layout.effects)
        self.rounding = rounding_for(layout.studies) if layout.studies > 3 and points.compressed else None
        self.chunks = list(slices(len(points.mass), _CHUNK_POINTS))
        # Under --exact the bases of every row would not fit in memory.
        keep = self.rounding or len(points.mass) <= 200_000
        self.prepared = [self._prepare(at) for at in self.chunks] if keep else None

    def _prepare(self, at: slice) -> list[_HalfChunk]:
        return [_HalfChunk(self.layout, self.points.z[h.studies, at], self.folded, self.rounding) for h in self.halves]

    def __call__(self, prior: Prior) -> tuple[Floats, Floats, float]:
        first, second = self.halves
        factors = _damped_factors(prior)[..., : self.effects]
        left_factors, right_factors = first.factors(factors), second.factors(factors)
        weights = np.zeros((first.count, second.count))
        np.add.at(weights, (first.of_products, second.of_products), prior.product_weights)

        def step(chunk: int) -> tuple[Floats, Floats, float]:
            mass = self.points.mass[self.chunks[chunk]]
            left, right = self.prepared[chunk] if self.prepared else self._prepare(self.chunks[chunk])
            left_table, right_table = left.table(left_factors), right.table(right_factors)
            # The density of a point is its left likelihoods × weights × its right likelihoods.
            on_left = left.lookup.product_for_points(left_table)
            on_right = right.lookup.product_for_points(right_table)
            given_left = on_right @ weights.T
            total = np.einsum("nh,nh->n", on_left, given_left)
            on_left *= (mass / total)[:, None]
            effects = [
                left.effects(left_factors, left_table, on_left * given_left),
                right.effects(right_factors, right_table, on_right * (on_left @ weights)),
            ]
            return on_left.T @ on_right, np.concatenate(effects), float(mass @ np.log(total))

        parts = ordered_map(step, range(len(self.chunks)))
        pairs, effects, log_ratio = (np.sum(column, axis=0) for column in zip(*parts, strict=True))
        effects = np.pad(effects, [(0, 0), (0, len(self.layout.effects) - self.effects)])
        return pairs[first.of_products, second.of_products] * prior.product_weights, effects, float(log_ratio)
