"""One GWAS and many traits. Each pair is drawn as the design's two studies are, but only some traits share variants."""

import math

import numpy as np

from csmgmm_cli.simulation.design import Design, Draw
from csmgmm_cli.simulation.linkage import Linkage


def draw_scan(design: Design, traits: int, rows: int, rng: np.random.Generator) -> Draw:
    """The GWAS is the first study. The first half of the traits are related to it; the rest share nothing."""
    size, regions = design.ld_block, math.ceil(rows / design.ld_block)
    alone, both = design.shares[0] / 2, design.shares[1]
    in_gwas = rng.random((regions, 1)) < alone + both
    chance = np.where(in_gwas, both / max(alone + both, 1e-12), alone / max(1 - alone - both, 1e-12))
    active = np.hstack([in_gwas, rng.random((regions, traits)) < chance])
    is_related = np.arange(traits + 1) <= math.ceil(traits / 2)
    is_shared = in_gwas & is_related & (rng.random(active.shape) >= design.distinct)

    of_gwas, signs = rng.integers(size, size=(regions, 1)), rng.choice([-1.0, 1.0], active.shape)
    places = np.where(is_shared, of_gwas, (of_gwas + rng.integers(1, max(size, 2), active.shape)) % size)
    places[:, :1] = of_gwas
    signs = np.where(rng.random(active.shape) < design.sign_agreement, signs[:, :1], signs)
    sizes = np.column_stack([design.magnitudes(min(study, 1), False).draw(rng, regions) for study in range(traits + 1)])
    linkage = Linkage.draw(regions, size, rng)
    causal, means = linkage.spread(active * signs * sizes, places[:, None])
    noise = design.null_sd * linkage.noise(traits + 1, rng)
    causal, means, noise = (each.reshape(-1, traits + 1)[:rows] for each in (causal, means, noise))
    return Draw(means + noise, means, causal, linkage)
