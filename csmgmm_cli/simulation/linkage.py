"""Regions in which LD decays with distance, with z ~ N(R·effects, R).

A hidden haplotype runs along each region as a Markov chain, and each variant tags it more or less well. So
R[j, k] is the two variants' tagging times the product of the links between them.
"""

from dataclasses import dataclass

import numpy as np

from csmgmm_cli.base.arrays import Floats, Ints

_TOTAL_DECAY = 4.0  # the correlation between a region's ends is about exp(−4)


@dataclass(frozen=True)
class Linkage:
    """The arrays are (regions, variants, 1)."""

    gaps: Floats
    tagging: Floats

    @classmethod
    def draw(cls, regions: int, size: int, rng: np.random.Generator) -> "Linkage":
        # Recombination gathers in hotspots, so most links are tight.
        gaps = rng.gamma(0.3, _TOTAL_DECAY / size / 0.3, (regions, size, 1))
        return cls(gaps, rng.choice([-1, 1], gaps.shape) * np.sqrt(rng.beta(2, 0.7, gaps.shape)))

    @property
    def links(self) -> Floats:
        return np.exp(-self.gaps)

    def noise(self, studies: int, rng: np.random.Generator) -> Floats:
        """(regions, variants, K)."""
        links, haplotype = self.links, rng.standard_normal((*self.gaps.shape[:2], studies))
        for at in range(1, haplotype.shape[1]):
            haplotype[:, at] = links[:, at] * haplotype[:, at - 1] + np.sqrt(1 - links[:, at] ** 2) * haplotype[:, at]
        return self.tagging * haplotype + np.sqrt(1 - self.tagging**2) * rng.standard_normal(haplotype.shape)

    def spread(self, effects: Floats, places: Ints) -> tuple[Floats, Floats]:
        """From each region's effects (regions, K) at `places` (regions, 1, K): the causal effects, and the mean z."""
        along, is_causal = np.cumsum(self.gaps, axis=1), np.arange(self.gaps.shape[1])[:, None] == places
        distance = np.abs(along - np.take_along_axis(along, places, axis=1))
        ld = np.where(is_causal, 1, self.tagging * np.take_along_axis(self.tagging, places, axis=1) * np.exp(-distance))
        return is_causal * effects[:, None], ld * effects[:, None]
