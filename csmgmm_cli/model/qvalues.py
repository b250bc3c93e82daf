"""From lfdr to q-values."""

import numpy as np

from csmgmm_cli.base.arrays import Floats
from csmgmm_cli.base.parallel import slices

_PART = 1 << 18  # rows at a time, so that no further array of all rows is needed
_EXACT, _STEPS = 1_000_000, 1 << 15


def qvalues(lfdr: Floats) -> Floats:
    """The running mean of the sorted lfdr; tied rows all take its value at the last of them."""
    order = np.argsort(lfdr).astype(np.min_scalar_type(len(lfdr)))
    running = lfdr[order]
    tied_with_next = running[:-1] == running[1:]
    np.cumsum(running, out=running)
    for part in slices(len(lfdr), _PART):
        running[part] /= np.arange(part.start + 1, part.stop + 1)
    # The means rise, so a minimum from the right hands each tie the value at its end.
    running[:-1][tied_with_next] = np.inf
    np.minimum.accumulate(running[::-1], out=running[::-1])
    result = np.empty_like(lfdr)
    result[order] = running
    return result


class PooledQvalues:
    """The q-values of more rows than memory holds. `add` every lfdr, and then ask for those `of` any.

    They are exact for the smallest million. Past those, lfdr that agree to four digits count as tied.
    """

    def __init__(self) -> None:
        self._exact_up_to = 1.0
        self._keys: Floats = np.empty(0)
        self._counts = self._sums = self._keys

    def add(self, lfdr: Floats) -> None:
        lfdr = lfdr[~np.isnan(lfdr)]
        keys = np.append(self._keys, lfdr)
        if len(keys) > _EXACT:
            self._exact_up_to = min(self._exact_up_to, float(np.partition(keys, _EXACT)[_EXACT]))
        self._keys, places = np.unique(self._key(keys), return_inverse=True)
        self._counts = np.bincount(places, np.append(self._counts, np.ones(len(lfdr)))).astype(float)
        self._sums = np.bincount(places, np.append(self._sums, lfdr)).astype(float)

    def of(self, lfdr: Floats) -> Floats:
        """NaN sorts last, and stays NaN."""
        running_means = np.append(np.cumsum(self._sums) / np.cumsum(self._counts), np.nan)
        return running_means[np.searchsorted(self._keys, self._key(lfdr))]

    def _key(self, lfdr: Floats) -> Floats:
        mantissa, exponent = np.frexp(lfdr)
        return np.where(lfdr > self._exact_up_to, np.ldexp(np.ceil(mantissa * _STEPS) / _STEPS, exponent), lfdr)
