"""The adaptive model's prior on effects, and its M-step.

Each study has one distribution of magnitudes on a grid. A term of the prior is a pattern, a rule
for the signs and a threshold: its active studies draw from their distributions above the threshold.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from csmgmm_cli.base.arrays import Bools, Floats, Ints
from csmgmm_cli.model.fitted_model import all_patterns
from csmgmm_cli.model.settings import Hypothesis

CAP = 10.0
STEP = 0.5
GRID = np.arange(2.0, CAP + STEP, STEP)
# Stands for every effect so large that its z is always censored.
BEYOND_CAP = 14.0
THRESHOLDS = (2.0, 3.0, 4.0, 5.0, 6.0, 8.0)
# For three or four correlated studies, whose likelihood has a term for every combination of effects.
COARSE_GRID = np.array([2.0, 3.0, 4.0, 5.0, 6.0, 7.5, 9.0])
PSEUDO_ROWS = 5.0
# On each magnitude. Without them a study's large magnitudes can fall to 1e-10; a threshold renormalises
# them, and then only the alternative can explain a large z.
PSEUDO_DRAWS = 0.05

Signs = Literal["any", "equal", "mixed"]
# A study's part in a product: no effect, or an effect of either sign, a positive or a negative one.
NONE, EITHER, UP, DOWN = range(4)


@dataclass(frozen=True)
class Term:
    pattern: tuple[bool, ...]
    signs: Signs
    threshold: float
    alternative: bool

    def products(self) -> list[tuple[float, list[int]]]:
        """The term as a mixture of products over studies: each one's share, and each study's part.

        Mixed signs are split by the first study that differs, so no sum has to be subtracted.
        """
        active = sum(self.pattern)
        if self.signs == "any":
            runs = [(1.0, [EITHER] * active)]
        elif self.signs == "equal":
            runs = [(0.5, [UP] * active), (0.5, [DOWN] * active)]
        else:
            runs = []
            for alike in range(1, active):
                share, rest = 0.5 ** (alike + 1) / (1 - 0.5 ** (active - 1)), [EITHER] * (active - alike - 1)
                runs += [(share, [UP] * alike + [DOWN] + rest), (share, [DOWN] * alike + [UP] + rest)]
        return [(share, [run.pop(0) if on else NONE for on in self.pattern]) for share, run in runs]


def terms_of(hypothesis: Hypothesis) -> list[Term]:
    terms = []
    for row in all_patterns(hypothesis.studies):
        pattern, active = tuple(row.tolist()), int(row.sum())
        signed = hypothesis.same_sign and active > 1
        if active < hypothesis.at_least:
            terms.append(Term(pattern, "any", THRESHOLDS[0], alternative=False))
            continue
        if signed:
            terms.append(Term(pattern, "mixed", THRESHOLDS[0], alternative=False))
        terms += [Term(pattern, "equal" if signed else "any", t, alternative=True) for t in THRESHOLDS]
    return terms


class Layout:
    """The terms of one hypothesis as arrays: Q products of factors, over a signed grid of S effects."""

    def __init__(self, hypothesis: Hypothesis, censored: bool) -> None:
        self.studies = hypothesis.studies
        grid = COARSE_GRID if censored and self.studies > 2 else GRID
        self.magnitudes: Floats = np.append(grid, BEYOND_CAP) if censored else grid
        self.effects: Floats = np.concatenate([[0.0], self.magnitudes, -self.magnitudes])
        self.terms = terms_of(hypothesis)
        self.patterns: Bools = np.array([term.pattern for term in self.terms])
        self.alternative: Bools = np.array([term.alternative for term in self.terms])
        thresholds = np.array([term.threshold for term in self.terms])
        # (K, M, T): the terms whose draws in study k lie wholly above magnitude m.
        self.lies_above = self.patterns.T[:, None] & (thresholds > self.magnitudes[:, None])

        # A factor is a study's part with its threshold. Each is numbered where it first occurs.
        factors: dict[tuple[int, float], int] = {(NONE, 0.0): 0}
        products = []
        for at, term in enumerate(self.terms):
            for share, parts in term.products():
                own = [(part, 0.0 if part == NONE else term.threshold) for part in parts]
                products.append((at, share, [factors.setdefault(factor, len(factors)) for factor in own]))
        self.term_of: Ints = np.array([at for at, _, _ in products])
        self.shares: Floats = np.array([share for _, share, _ in products])
        self.factor_of: Ints = np.array([numbers for _, _, numbers in products]).T  # (K, Q)
        side = {NONE: self.effects == 0, EITHER: self.effects != 0, UP: self.effects > 0, DOWN: self.effects < 0}
        self.supports: Bools = np.array([side[part] & (abs(self.effects) >= t) for part, t in factors])

    def kinds(self) -> tuple[Bools, Ints]:
        """Each distinct pattern followed by whether it is the alternative (T, K + 1), and each product's kind."""
        of_products = np.column_stack([self.patterns, self.alternative])[self.term_of]
        kinds, kind_of_products = np.unique(of_products, axis=0, return_inverse=True)
        return kinds, kind_of_products.ravel()  # NumPy 2.0.0 returns a column


@dataclass(frozen=True, eq=False)
class Prior:
    layout: Layout
    term_weights: Floats  # (T,): each term's share of the rows
    magnitude_weights: Floats  # (K, M)

    @cached_property
    def product_weights(self) -> Floats:
        return self.term_weights[self.layout.term_of] * self.layout.shares

    @cached_property
    def factors(self) -> Floats:
        """Each factor of each study as a distribution on the signed grid: (K, F, S)."""
        weights = self.magnitude_weights
        signed = np.concatenate([np.ones((len(weights), 1)), weights, weights], axis=1)
        factors = self.layout.supports * signed[:, None]
        return factors / factors.sum(axis=-1, keepdims=True)

    def marginal(self, study: int) -> Floats:
        """One study's distribution of effects on the signed grid."""
        return self.product_weights @ self.factors[study][self.layout.factor_of[study]]


def starting_prior(layout: Layout) -> Prior:
    """Sparse effects, with smaller ones commoner."""
    terms = 0.03 ** layout.patterns.sum(axis=1) / np.where(layout.alternative, len(THRESHOLDS), 1)
    magnitudes = np.exp(-layout.magnitudes / 2)
    return Prior(layout, terms / terms.sum(), np.tile(magnitudes / magnitudes.sum(), (layout.studies, 1)))


def maximise(layout: Layout, product_counts: Floats, effect_counts: Floats) -> Prior:
    """The M-step, from the expected rows of each product (Q,) and of each signed effect (K, S).

    Draws above thresholds are left-truncated samples, so the best weights are the product-limit
    estimate: at each magnitude, the draws that stop there over those that could have.
    """
    term_counts = np.bincount(layout.term_of, product_counts)
    up, down = np.split(effect_counts[:, 1:], 2, axis=1)
    stopped = up + down + PSEUDO_DRAWS
    at_or_above = np.cumsum(stopped[:, ::-1], axis=1)[:, ::-1]
    passed = np.maximum(at_or_above - stopped - layout.lies_above @ term_counts, 1e-9)
    reached = np.cumprod(passed / (passed + stopped), axis=1)
    weights = stopped / (passed + stopped)
    weights[:, -1] = 1
    weights[:, 1:] *= reached[:, :-1]
    term_counts = term_counts + np.where(layout.alternative, 1e-12, PSEUDO_ROWS)
    return Prior(layout, term_counts / term_counts.sum(), np.maximum(weights, 1e-200))


def penalty(prior: Prior) -> float:
    """The log-likelihood of the pseudo-rows, which keep a rare null pattern or magnitude from vanishing."""
    null_weights = prior.term_weights[~prior.layout.alternative]
    return float(PSEUDO_ROWS * np.log(null_weights).sum() + PSEUDO_DRAWS * np.log(prior.magnitude_weights).sum())
