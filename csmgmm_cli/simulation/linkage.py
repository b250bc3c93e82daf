"""Regions in which LD decays with distance, with z ~ N(R·effects, R).

A hidden haplotype runs along each region as a Markov chain, and each variant tags it more or less well. So
R[j, k] is the two variants' tagging times the product of the links between them.
"""

import numpy as np

from csmgmm_cli.base.arrays import Floats

_TOTAL_DECAY = 4.0  # the correlation between a region's ends is about exp(−4)


def with_decaying_ld(effects: Floats, size: int, distinct: float, rng: np.random.Generator) -> list[Floats]:
    """From each region's effects (B, K), three arrays (B · size, K): the causal effects, the mean z and the noise."""
    regions, studies = effects.shape
    # Recombination gathers in hotspots, so most links are tight.
    gaps = rng.gamma(0.3, _TOTAL_DECAY / size / 0.3, (regions, size, 1))
    along, links = np.cumsum(gaps, axis=1), np.exp(-gaps)
    tagging = rng.choice([-1, 1], gaps.shape) * np.sqrt(rng.beta(2, 0.7, gaps.shape))

    haplotype = rng.standard_normal((regions, size, studies))
    for at in range(1, size):
        haplotype[:, at] = links[:, at] * haplotype[:, at - 1] + np.sqrt(1 - links[:, at] ** 2) * haplotype[:, at]
    noise = tagging * haplotype + np.sqrt(1 - tagging**2) * rng.standard_normal(haplotype.shape)

    places = rng.random((regions, max(size, studies))).argsort(axis=1)[:, None, :studies] % size
    places = np.where(rng.random((regions, 1, 1)) < distinct, places, places[..., :1])
    is_causal = np.arange(size)[:, None] == places
    distance = np.abs(along - np.take_along_axis(along, places, axis=1))
    ld = np.where(is_causal, 1, tagging * np.take_along_axis(tagging, places, axis=1) * np.exp(-distance))
    return [each.reshape(-1, studies) for each in (is_causal * effects[:, None], ld * effects[:, None], noise)]
