"""How far the panel can be trusted: the variance of the error in its r, for each study."""

from dataclasses import dataclass, replace

import numpy as np

from csmgmm_cli.base.arrays import Floats, Ints
from csmgmm_cli.base.ld import Panel

_USUAL, _LEAST = 0.005, 0.003  # of 500 people of a nearby population, and of the best panel
_FOR_EACH_FST = 0.4  # as measured between continents
_WEIGHT_OF_THE_PRIOR = 3  # peaks
_DECAY = 100_000  # base pairs
_TRUST_IN_ONE_REGION = 0.5  # second signals that are too weak to lead raise its own estimate
_USELESS = 0.07


@dataclass(frozen=True)
class RError:
    """Populations differ in LD between close variants. Between distant ones, only the error of sampling is left."""

    near: float
    far: float

    def at(self, distance: Ints) -> Floats:
        return self.far + (self.near - self.far) * np.exp(-distance / _DECAY)

    def given_a_regions_own(self, seen: float | None) -> "RError":
        """A foreign panel errs far more at some loci than at most."""
        return replace(self, near=max(self.near, _TRUST_IN_ONE_REGION * (seen or 0)))

    @classmethod
    def expected(cls, panel: Panel) -> "RError":
        """Before any z is seen."""
        far = max(_USUAL, 1.5 / panel.people_used)
        return cls(max(far, _FOR_EACH_FST * panel.unlikeness), far)


@dataclass(frozen=True)
class PanelError:
    """The lists are by study."""

    learned: list[RError]
    seen: list[float]  # the median over its peaks
    peaks: list[int]
    fixed: RError | None  # the fits of version 0.3.0 were made with this, and are scored with it

    @classmethod
    def of(cls, panel: Panel, at_peaks: list[list[float]], is_learned: bool) -> "PanelError":
        expected, peaks = RError.expected(panel), list(map(len, at_peaks))
        seen = [max(float(np.median(own)), 0) if own else 0 for own in at_peaks]
        learned = []
        for median, count in zip(seen, peaks, strict=True):
            near = max((_WEIGHT_OF_THE_PRIOR * expected.near + count * median) / (_WEIGHT_OF_THE_PRIOR + count), _LEAST)
            learned.append(RError(near, min(near, expected.far)))
        fixed = 1 / panel.people_used + 0.003
        return cls(learned, seen, peaks, None if is_learned else RError(fixed, fixed))

    @property
    def used(self) -> list[RError]:
        return [self.fixed or own for own in self.learned]

    @property
    def is_useless(self) -> bool:
        """As when the genotypes belong to other variants. Conditioning could then only lose signals."""
        return any(count and own.near > _USELESS for own, count in zip(self.learned, self.peaks, strict=True))
