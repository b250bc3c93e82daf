"""What a region may hold: a partition of the studies that have a signal, by the variant that they share."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np

from csmgmm_cli.base.arrays import Bools
from csmgmm_cli.model.settings import Hypothesis

# Causal variants crowd around a gene, so distinct ones are closer than chance would put them in its window.
NEIGHBOURHOOD = 100_000


@dataclass(frozen=True, order=True)
class Signal:
    """One causal variant, with an effect in each of these studies."""

    studies: tuple[int, ...]
    signs: Literal["any", "equal", "mixed"] = "any"
    beside_another: bool = False  # told apart only for correlated studies, where its likelihood differs
    neighbours: bool = False  # it stands for two variants, one for each study, within a NEIGHBOURHOOD

    def sign_vectors(self) -> list[tuple[int, ...]]:
        every = list(product((1, -1), repeat=len(self.studies)))
        if self.signs == "any":
            return every
        return [signs for signs in every if (len(set(signs)) == 1) == (self.signs == "equal")]

    def __str__(self) -> str:
        if self.neighbours:
            return f"1 within {NEIGHBOURHOOD // 1000} kb of 2"
        return "+".join(str(study + 1) for study in self.studies) + ("" if self.signs == "any" else f" {self.signs}")


class RegionHypotheses:
    """H hypotheses, each a set of some of T signals."""

    def __init__(self, question: Hypothesis, signed: bool, correlated: bool, neighbours: bool = False) -> None:
        def kinds(studies: tuple[int, ...], alone: bool) -> list[Signal]:
            if signed and len(studies) >= max(question.at_least, 2):
                return [Signal(studies, "equal"), Signal(studies, "mixed")]
            return [Signal(studies, beside_another=correlated and not alone)]

        def answers(signal: Signal) -> bool:
            studies = 1 if signal.neighbours else len(signal.studies)
            return studies >= question.at_least and not (question.same_sign and signal.signs == "mixed")

        self.sets = [
            signals
            for blocks in sorted(
                _partitions(question.studies), key=lambda blocks: (sum(map(len, blocks)), -len(blocks), blocks)
            )
            for signals in product(*(kinds(block, len(blocks) == 1) for block in blocks))
        ]
        self.neighbours = neighbours
        self.sets += [(Signal((0, 1), neighbours=True),)] if neighbours else []
        self.signals = sorted({signal for signals in self.sets for signal in signals})
        self.holds: Bools = np.array(
            [[signal in signals for signal in self.signals] for signals in self.sets]
        )  # (H, T)
        self.shared: Bools = np.array([answers(signal) for signal in self.signals])  # (T,)
        self.alternative: Bools = self.holds @ self.shared
        in_signal = np.array([[k in signal.studies for k in range(question.studies)] for signal in self.signals])
        self.active: Bools = self.holds @ in_signal  # (H, K)
        variants = self.holds @ np.array([2 if signal.neighbours else 1 for signal in self.signals])
        self.distinct: Bools = self.active.all(axis=1) & (variants > 1)

    @property
    def labels(self) -> list[str]:
        """Such as `1+2 equal, 3`: studies 1 and 2 share a variant, with equal signs, and 3 has its own."""
        return [", ".join(map(str, signals)) or "none" for signals in self.sets]


def _partitions(studies: int) -> Iterator[list[tuple[int, ...]]]:
    """Of every subset of the studies. The last has no signal, has its own, or joins one of the others."""
    if not studies:
        yield []
        return
    last = studies - 1
    for blocks in _partitions(last):
        yield blocks
        yield [*blocks, (last,)]
        for joined in blocks:
            yield [(*block, last) if block == joined else block for block in blocks]
