"""Genomes of LD blocks from the coalescent, with z = R·effects + noise and noise ~ N(0, R)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import msprime
import numpy as np

from csmgmm_cli.base.arrays import Floats, Ints

BLOCK_LENGTH = 1_500_000
VARIANTS = 1_000  # in a block; every other one is tested, unless a scenario says otherwise
_PEOPLE = 400
_DISTINCT_BLOCKS = 12
_BLOCKS_PER_CHROMOSOME = 50


@dataclass(frozen=True)
class Block:
    genotypes: Floats  # (2 populations, variants, people), with rows of unit length
    offsets: Ints
    length: int

    def ld(self, first: int, second: int) -> float:
        return float(self.genotypes[0, first] @ self.genotypes[0, second])


@cache
def coalescent_block(number: int) -> Block:
    """Two populations that parted 2,000 generations ago, the first through a bottleneck; variants common in both."""
    demography, rng = msprime.Demography(), np.random.default_rng(number)
    for name, size in (("first", 6_000), ("second", 14_000), ("ancestral", 10_000)):
        demography.add_population(name=name, initial_size=size)
    demography.add_population_split(2_000, derived=["first", "second"], ancestral="ancestral")
    edges = np.linspace(0, BLOCK_LENGTH, 301)
    hotspots = msprime.RateMap(position=edges, rate=1e-8 * rng.gamma(0.2, 5, len(edges) - 1))
    samples = {"first": _PEOPLE, "second": _PEOPLE}
    trees = msprime.sim_ancestry(samples, demography=demography, recombination_rate=hotspots, random_seed=number + 1)
    trees = msprime.sim_mutations(trees, 1.5e-8, random_seed=number + 1)
    dosage = (trees.genotype_matrix() > 0).reshape(trees.num_sites, 2, _PEOPLE, 2).sum(axis=3).transpose(1, 0, 2)
    common = np.flatnonzero((np.abs(dosage.mean(axis=2) - 1) < 0.9).all(axis=0))
    chosen = np.sort(rng.choice(common, VARIANTS, replace=False))
    centred = dosage[:, chosen] - dosage[:, chosen].mean(axis=2, keepdims=True)
    genotypes = centred / np.linalg.norm(centred, axis=2, keepdims=True)
    return Block(genotypes.astype(np.float32), trees.sites_position[chosen].astype(int) + 1, BLOCK_LENGTH)


@dataclass(frozen=True)
class Genome:
    blocks: list[Block]
    chromosomes: Ints  # by block
    starts: Ints

    @classmethod
    def of(cls, count: int, stretch: int = 1) -> "Genome":
        """Blocks repeat, each time with effects and noise of their own. `stretch` carries LD that much further."""
        kinds = [coalescent_block(number) for number in range(min(_DISTINCT_BLOCKS, max(count // 2, 1)))]
        kinds = [Block(block.genotypes, block.offsets * stretch, block.length * stretch) for block in kinds]
        numbers = np.arange(count)
        starts = numbers % _BLOCKS_PER_CHROMOSOME * BLOCK_LENGTH * stretch
        return cls([kinds[number % len(kinds)] for number in numbers], 1 + numbers // _BLOCKS_PER_CHROMOSOME, starts)

    def panel(self, rng: np.random.Generator, people: int = 500) -> Callable[[Ints], Floats]:
        """What gives the genotypes of tested rows, in a sample from the first population, so that its LD errs."""
        drawn = rng.integers(_PEOPLE, size=(len(self.blocks), people))

        def genotypes(rows: Ints) -> Floats:
            result, (block, tested) = np.empty((len(rows), people), np.float32), np.divmod(rows, VARIANTS // 2)
            for at in np.unique(block):
                result[block == at] = self.blocks[at].genotypes[0, 2 * tested[block == at]][:, drawn[at]]
            return result

        return genotypes

    def position(self, block: int, variant: int) -> int:
        return int(self.starts[block] + self.blocks[block].offsets[variant])


def statistics(
    block: Block, effects: list[tuple[int, Floats]], populations: list[int], rho: float, rng: np.random.Generator
) -> Floats:
    """z (variants, K) for causal variants, each a place and its mean z in every study."""
    studies = len(populations)
    mixing = np.linalg.cholesky(np.where(np.eye(studies), 1, rho))
    traits = mixing @ rng.standard_normal((studies, _PEOPLE))
    for place, means in effects:
        traits += block.genotypes[populations, place] * means[:, None]
    return np.column_stack(
        [block.genotypes[p] @ trait.astype(np.float32) for p, trait in zip(populations, traits, strict=True)]
    ).astype(float)
