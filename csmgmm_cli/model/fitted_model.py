"""What every fitted model offers: lfdr, posteriors and a description."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from csmgmm_cli.base.arrays import Bools, Floats
from csmgmm_cli.base.parallel import ordered_map, slices
from csmgmm_cli.model.settings import Hypothesis, ModelName

# Elements in one working array: large enough to hide NumPy's call overhead, small enough for the cache.
CHUNK_ELEMENTS = 1 << 17
_TILE = 64


@dataclass(frozen=True)
class Classes:
    """A partition of the prior into T classes, each wholly null or wholly alternative.

    `masses` maps prepared rows (K, n) to numbers (T, n) proportional to the posterior.
    """

    patterns: Bools  # (T, K)
    alternative: Bools  # (T,)
    masses: Callable[[Floats], Floats]
    width: int  # elements of working memory for each row


@dataclass(frozen=True, kw_only=True, eq=False)
class BaseFit(ABC):
    """What a fitted mixture has, whether over variants or over regions."""

    model: ClassVar[str]
    hypothesis: Hypothesis
    correlation: Floats  # (K, K)
    null_scales: Floats  # (K,): each study's z is divided by its own
    iterations: int = 0
    converged: bool = True
    log_likelihood: float = 0.0

    @property
    def correlated(self) -> bool:
        return is_correlated(self.correlation)

    @abstractmethod
    def parameters(self) -> dict[str, Any]:
        """The model's own fields of a saved fit."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit(BaseFit):
    """A mixture over variants. `z` is always (J, K): one row a variant, one column a study."""

    model: ClassVar[ModelName]

    def log_jacobian(self, rows: int) -> float:
        """What turns the log-likelihood of the scaled rows into that of z."""
        return -rows * float(np.log(self.null_scales).sum())

    @abstractmethod
    def prepare(self, rows: Floats) -> Floats:
        """Scale and cap rows (K, n)."""

    @abstractmethod
    def classes(self) -> Classes: ...

    @abstractmethod
    def log_likelihood_of(self, z: Floats, exact: bool) -> float: ...

    @abstractmethod
    def marginal_density(self, study: int, z: Floats) -> Floats:
        """The fitted density of one study's z."""

    def lfdr(self, z: Floats) -> Floats:
        """The posterior probability of the composite null, for each row."""
        classes = self.classes()
        return self._posterior(z, classes, ~classes.alternative[None])[0]

    def posteriors(self, z: Floats) -> Floats:
        """The posterior probability (J, K) that each study has an effect."""
        classes = self.classes()
        return self._posterior(z, classes, classes.patterns.T).T

    def _posterior(self, z: Floats, classes: Classes, events: Bools) -> Floats:
        """The probabilities (E, J) of events (E, T), each a set of classes."""
        signed = self.correlated or self.hypothesis.same_sign
        selector = np.concatenate([events, ~events]).astype(float)
        # Every chunk has one shape, in whole BLAS tiles, so that equal rows get equal last digits
        # wherever they stand. Ties decide q-values.
        size = min(max(3 * CHUNK_ELEMENTS // classes.width, 4 * _TILE), max(len(z), 1))
        size += -size % _TILE
        result = np.empty((len(events), len(z)))

        def score(block: slice) -> None:
            for part in slices(block.stop - block.start, size):
                rows = np.zeros((z.shape[1], size))
                count = part.stop - part.start
                rows[:, :count] = z[block][part].T
                sums = selector @ classes.masses(canonical(self.prepare(rows), signed))
                inside, outside = np.split(sums[:, :count], 2)
                result[:, block][:, part] = inside / (inside + outside)

        list(ordered_map(score, slices(len(z), 4 * size)))
        return result


def is_correlated(correlation: Floats) -> bool:
    return not np.array_equal(correlation, np.eye(len(correlation)))


def canonical(rows: Floats, signed: bool) -> Floats:
    """One representative of the rows (K, n) that a model cannot tell apart.

    Every model is unchanged when all of a row's signs flip; unless `signed`, when any does.
    """
    if not signed:
        return np.abs(rows)
    leading = rows[-1]
    for row in rows[-2::-1]:
        leading = np.where(row == 0, leading, row)
    return rows * np.copysign(1.0, leading)


def all_patterns(studies: int) -> Bools:
    """The 2^K patterns in binary order, the first study being the leftmost digit."""
    return (np.arange(2**studies)[:, None] >> np.arange(studies)[::-1] & 1).astype(bool)


def pattern_text(pattern: Iterable[bool]) -> str:
    return "".join("1" if active else "0" for active in pattern)


def symmetric_density(z: Floats, magnitudes: Floats, weights: Floats) -> Floats:
    """The density of ±magnitude + N(0, 1), mixed over magnitudes."""
    kernels = sum(np.exp(-0.5 * (z[:, None] - sign * magnitudes) ** 2) for sign in (1, -1))
    return kernels @ weights / (2 * np.sqrt(2 * np.pi))
