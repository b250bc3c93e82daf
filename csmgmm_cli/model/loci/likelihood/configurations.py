"""What a region may hold: which studies have a signal, and which of them share a causal variant."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Literal

import numpy as np

from csmgmm_cli.base.arrays import Bools, Floats
from csmgmm_cli.model.settings import Hypothesis

# The default prior odds, against no signal, of a signal in one study and of one that two studies share. They are
# about those of coloc's defaults in a region of 2,000 variants.
_ODDS_ALONE, _ODDS_SHARED = 0.2, 0.04
_ODDS_FOR_ANOTHER_STUDY = 0.5
_ODDS_NEAR_OR_FAR = 0.75


@dataclass(frozen=True, order=True)
class Signal:
    """One causal variant, with an effect in each of these studies."""

    studies: tuple[int, ...]
    signs: Literal["any", "equal", "mixed"] = "any"
    beside_another: bool = False  # told apart only for correlated studies, where its likelihood differs

    @property
    def default_odds(self) -> float:
        if len(self.studies) == 1:
            return _ODDS_ALONE
        odds = _ODDS_SHARED * _ODDS_FOR_ANOTHER_STUDY ** (len(self.studies) - 2)
        return odds if self.signs == "any" else odds / 2

    def __str__(self) -> str:
        return "+".join(str(study + 1) for study in self.studies) + ("" if self.signs == "any" else f" {self.signs}")


@dataclass(frozen=True)
class Configuration:
    """One hypothesis for a region. Causal variants cluster, so several signals may be `near` each other."""

    signals: tuple[Signal, ...]
    near: bool = False

    @property
    def default_odds(self) -> float:
        odds = prod(signal.default_odds for signal in self.signals)
        return odds * _ODDS_NEAR_OR_FAR if len(self.signals) > 1 else odds


class Configurations:
    """All H configurations of some studies. With `near` at 0, none is told apart by distance."""

    def __init__(self, alternative: Hypothesis, signed: bool, correlated: bool, near: int) -> None:
        def signals_of(studies: tuple[int, ...], alone: bool) -> list[Signal]:
            if signed and len(studies) >= max(alternative.at_least, 2):
                return [Signal(studies, "equal"), Signal(studies, "mixed")]
            return [Signal(studies, beside_another=correlated and not alone)]

        def is_shared(signal: Signal) -> bool:
            opposed = alternative.same_sign and signal.signs == "mixed"
            return len(signal.studies) >= alternative.at_least and not opposed

        anywhere = [
            Configuration(signals)
            for parts in sorted(_partitions(alternative.studies), key=_simplest_first)
            for signals in product(*(signals_of(part, alone=len(parts) == 1) for part in parts))
        ]
        close = [Configuration(each.signals, near=True) for each in anywhere if near and len(each.signals) > 1]
        self.near, self.members = near, anywhere + close
        self.signals = sorted({signal for each in anywhere for signal in each.signals})
        # The arrays say which of the T signals each configuration holds (H, T), and which studies have one (H, K).
        self.holds: Bools = np.array([[s in each.signals for s in self.signals] for each in self.members])
        self.active: Bools = self.holds @ [[k in s.studies for k in range(alternative.studies)] for s in self.signals]
        self.shared: Bools = np.array([is_shared(signal) for signal in self.signals])  # (T,)
        self.alternative: Bools = self.holds @ self.shared
        self.colocalised: Bools = self.holds @ [len(s.studies) >= alternative.at_least for s in self.signals]  # PP.H4
        self.distinct: Bools = self.active.all(axis=1) & (self.holds.sum(axis=1) > 1)

    def with_a_signal_in(self, study: int) -> list[int]:
        """What each configuration becomes if this study is known to have a signal."""
        parts = [frozenset((signal.studies, signal.signs) for signal in each.signals) for each in self.members]
        return [
            at if self.active[at, study] else parts.index(own | {((study,), "any")}) for at, own in enumerate(parts)
        ]

    def places_of(self, signed: "Configurations") -> list[int]:
        """For each configuration of signed studies, the one here that has its likelihood."""
        has_signs = any(signal.signs != "any" for signal in self.signals)

        def content(each: Configuration) -> tuple[object, ...]:
            return each.near, *((signal.studies, signal.signs if has_signs else "any") for signal in each.signals)

        places = {content(each): at for at, each in enumerate(self.members)}
        return [places[content(each)] for each in signed.members]

    @property
    def default_weights(self) -> Floats:
        odds = np.array([each.default_odds for each in self.members])
        return odds / odds.sum()

    @property
    def labels(self) -> list[str]:
        """As saved. `1+2 equal, 3` means that studies 1 and 2 share a variant, with one sign, and 3 has its own."""
        within = f" within {self.near // 1000} kb of "
        return [(within if each.near else ", ").join(map(str, each.signals)) or "none" for each in self.members]


def _simplest_first(parts: list[tuple[int, ...]]) -> tuple[int, int, list[tuple[int, ...]]]:
    return sum(map(len, parts)), -len(parts), parts


def _partitions(studies: int) -> Iterator[list[tuple[int, ...]]]:
    """Of every subset of the studies. The last has no signal, has its own, or joins one of the others."""
    if not studies:
        yield []
        return
    last = studies - 1
    for parts in _partitions(last):
        yield parts
        yield [*parts, (last,)]
        for joined in parts:
            yield [(*part, last) if part == joined else part for part in parts]
