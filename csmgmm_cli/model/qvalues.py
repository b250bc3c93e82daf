"""From lfdr to q-values."""

import numpy as np

from csmgmm_cli.base.arrays import Floats
from csmgmm_cli.base.parallel import slices

_PART = 1 << 18  # rows at a time, so that no further array of all rows is needed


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
