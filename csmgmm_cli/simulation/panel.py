"""Reference genotypes with the LD of simulated regions, as the bytes of a PLINK .bed."""

import numpy as np

from csmgmm_cli.base.arrays import Floats
from csmgmm_cli.simulation.linkage import Linkage

_CODES = np.array([0b11, 0b10, 0b00], np.uint8)  # by the count of the first allele


def bed_rows(linkage: Linkage, people: int, rows: int, rng: np.random.Generator) -> bytes:
    """A haplotype of coin tosses that is copied with errors has exactly the correlations of the normal one."""
    regions, size, _ = linkage.links.shape
    shape = 2, regions, people + -people % 4

    def differs(correlation: Floats) -> np.ndarray:
        return rng.integers(1 << 16, size=shape, dtype=np.uint16) < (1 - correlation) * (1 << 15)

    hidden, packed = differs(np.zeros(1)), np.empty((regions, size, shape[2] // 4), np.uint8)
    for at in range(size):
        hidden ^= differs(linkage.links[:, at])
        codes = _CODES[(hidden ^ differs(linkage.tagging[:, at])).sum(axis=0, dtype=np.uint8)]
        codes[:, people:] = 0
        packed[:, at] = codes[:, 0::4] | codes[:, 1::4] << 2 | codes[:, 2::4] << 4 | codes[:, 3::4] << 6
    return packed.reshape(regions * size, -1)[:rows].tobytes()
