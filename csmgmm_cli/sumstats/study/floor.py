"""Whether a file's strongest rows tie at a floor: a p that its tool writes for everything smaller, or the z of that.

Variants in perfect LD tie too. But they lie close together and have one effect, at no special p.
"""

import math
import threading

import numpy as np
import scipy

from csmgmm_cli.base.arrays import Floats, Ints, genome_place

Places = tuple[Ints, Ints] | None  # each row's chromosome and position
# The precision of a double and its half, as they are often rounded; and the smallest normal and subnormal floats.
_LOG10_LIMITS = (
    *map(math.log10, (2.22e-16, 2.2e-16, 2e-16, 1.11e-16, 1.1e-16, 1.175e-38, 1.4e-45, 2.2e-308, 2e-308)),
    *(math.log10(digits) - 324 for digits in (4.94, 5, 9.88)),
)
_HIGHEST_FLOOR, _LOWEST_FLOOR_OF_Z = math.log(1e-3), 5.0
_SEVERAL_TIES, _MANY_TIES = 5, 50
_NEARLY = 0.005  # in log10 p: a limit may be printed with two digits
_UNLIKE = 1.05
_BEYOND_LD = 5_000_000


class Ties:
    """Gathers the rows with the lowest finite value, from blocks in any order. The values are ln p, or −|z|."""

    def __init__(self, of_z: bool = False) -> None:
        self.of_z, self._lock = of_z, threading.Lock()
        self._begin_at(0.0)

    def _begin_at(self, lowest: float) -> None:
        self.lowest, self.count = lowest, 0
        self._is_bound = False  # the file says so, as in <2e-16
        self._effects: list[float] = []  # these two have the least and the largest of each block's tied rows
        self._places: list[int] = []

    def add(self, values: Floats, effect_size: Floats | None, places: Places, bounds: Ints) -> None:
        """`values` are NaN in rows that do not count. `bounds` are the rows with a p such as <2e-16."""
        lowest = np.fmin.reduce(values, initial=np.inf)
        if lowest == -np.inf:
            lowest = np.fmin.reduce(values[values > -np.inf], initial=np.inf)
        with self._lock:
            if lowest < self.lowest:
                self._begin_at(float(lowest))
            if lowest == self.lowest:
                tied = np.flatnonzero(values == lowest)
                self.count += len(tied)
                self._is_bound |= bool((values[bounds] == lowest).any())
                if effect_size is not None:
                    self._effects += [effect_size[tied].min(), effect_size[tied].max()]
                if places and len(placed := tied[places[1][tied] > 0]):
                    own = genome_place(places[0][placed], places[1][placed])
                    self._places += [own.min(), own.max()]

    @property
    def log_p(self) -> float:
        return float(scipy.special.log_ndtr(self.lowest)) + math.log(2) if self.of_z else self.lowest

    @property
    def is_floor(self) -> bool:
        if self._is_bound:
            return True
        if self.of_z and (self.count < 2 or -self.lowest < _LOWEST_FLOOR_OF_Z):
            return False
        if self.log_p > _HIGHEST_FLOOR:
            return False
        if self._is_limit_of_floats or (self.count > 1 and self._is_power_of_ten):
            return True
        if self._effects:
            return max(self._effects) > _UNLIKE * min(self._effects)
        far_apart = bool(self._places) and max(self._places) - min(self._places) > _BEYOND_LD
        return bool(far_apart or self.count >= _MANY_TIES)

    @property
    def is_surely_floor(self) -> bool:
        """Sure enough to warn of it. A few rows can tie by chance, if p has few digits."""
        return self.is_floor and (self._is_bound or self._is_limit_of_floats or self.count >= _SEVERAL_TIES)

    @property
    def hides_a_peak(self) -> bool:
        """Whether the tied rows are marked as floored. Even two are, at a round p."""
        return self.is_surely_floor or (self.is_floor and self._is_power_of_ten)

    @property
    def _rounding(self) -> float:
        """In log10 p, of a z with three decimals. With fewer, perfect LD would too often seem to be at a floor."""
        return -self.lowest * 0.0005 / math.log(10) if self.of_z else 0.0

    @property
    def _is_power_of_ten(self) -> bool:
        log10_p = self.log_p / math.log(10)
        return abs(log10_p - round(log10_p)) < 1e-4 + self._rounding

    @property
    def _is_limit_of_floats(self) -> bool:
        log10_p = self.log_p / math.log(10)
        if self._is_power_of_ten:
            return -325 < log10_p < -299
        return any(abs(log10_p - limit) < _NEARLY + self._rounding for limit in _LOG10_LIMITS)
