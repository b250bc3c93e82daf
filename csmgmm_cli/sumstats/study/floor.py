"""Whether a file's smallest p is a floor: a value that its tool writes for everything smaller."""

import threading

import numpy as np

from csmgmm_cli.base.arrays import Floats, Ints
from csmgmm_cli.base.floors import is_power_of_ten, is_usual_floor

_HIGHEST_FLOOR = np.log(1e-3)
_SEVERAL_TIES, _MANY_TIES = 5, 50
_UNLIKE = 1.05


class SmallestP:
    """Gathers the rows with the smallest p above 0, from blocks in any order."""

    def __init__(self) -> None:
        self.log_p, self.ties = 0.0, 0
        self.is_bound = False  # the file says so, as in <2e-16
        self._effects: Floats = np.empty(0)  # the least and the largest of each block's tied rows
        self._lock = threading.Lock()

    def add(self, log_p: Floats, effect_size: Floats | None, bounds: Ints) -> None:
        """`log_p` is NaN in rows that do not count. `effect_size` is that of a statistic or an effect, if any."""
        smallest = np.fmin.reduce(log_p, initial=np.inf)
        if smallest == -np.inf:
            smallest = np.fmin.reduce(log_p[log_p > -np.inf], initial=np.inf)
        with self._lock:
            if smallest < self.log_p:
                self.log_p, self.ties, self._effects = float(smallest), 0, np.empty(0)
                self.is_bound = False
            if smallest == self.log_p:
                tied = np.flatnonzero(log_p == smallest)
                sizes = np.full(1, np.nan) if effect_size is None else effect_size[tied]
                self.ties += len(tied)
                self.is_bound |= bool((log_p[bounds] == smallest).any())
                self._effects = np.append(self._effects, [sizes.min(), sizes.max()])

    @property
    def is_floor(self) -> bool:
        """Variants in perfect LD tie too, but they have one effect, at no special p."""
        if self.is_bound:
            return True
        if self.log_p > _HIGHEST_FLOOR:
            return False
        if self._is_limit_of_floats or (self.ties > 1 and is_power_of_ten(self.log_p)):
            return True
        if np.isnan(self._effects).any():
            return self.ties >= _MANY_TIES
        return bool(self._effects.max() > _UNLIKE * self._effects.min())

    @property
    def is_surely_floor(self) -> bool:
        """Sure enough to warn of it. A few rows can tie by chance, if p has few digits."""
        return self.is_floor and (self.is_bound or self._is_limit_of_floats or self.ties >= _SEVERAL_TIES)

    @property
    def _is_limit_of_floats(self) -> bool:
        if is_power_of_ten(self.log_p):
            return -325 < self.log_p / np.log(10) < -299
        return is_usual_floor(self.log_p)
