"""Loci of two or three traits: the scenarios, and every method on one genome."""

import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from benchmarks.comparators import lfdr_qvalues
from benchmarks.loci.coloc import coloc
from benchmarks.loci.genome import VARIANTS, Genome, statistics
from csmgmm_cli import analyze, analyze_loci
from csmgmm_cli.base.arrays import Floats, Ints
from csmgmm_cli.model.settings import TestName
from csmgmm_cli.output.merged_hits import merge_loci

Q = 0.1
NEAR, TAGGED = 500_000, 0.1
Sizes = Callable[[np.random.Generator, tuple[int, ...]], Floats]


def _exponential(rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    return 3 + rng.exponential(3, shape)


def _heavy(rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    return 2 + 2.5 * np.abs(rng.standard_t(3, shape))


def _tiny(rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    return 1.8 * np.abs(rng.standard_t(5, shape))


def _lognormal(rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """A variant that is strong in one study tends to be so in the others."""
    return 4.5 * rng.lognormal(0, 0.45) * rng.lognormal(0, 0.45, shape)


@dataclass(frozen=True)
class Scenario:
    name: str
    own: float = 0.1  # causal variants a block, of each study alone
    shared: float = 0.04
    sizes: Sizes = _exponential
    test: TestName = "pleiotropy"
    rho: float = 0.0
    populations: tuple[int, ...] = (0, 0)
    blocks: int = 800
    stretch: int = 1
    pairs: float = 0.0  # variants a block that only the first two of three studies share
    masked: bool = False  # each shared variant has a stronger one of the first study alone within 200 kb
    tested: str = "half"  # of the causal variants: all, half or none
    clustered: bool = False  # 70% of the causal variants lie in hot spots, with an SD of 60 kb


SCENARIOS = [
    Scenario("sparse"),
    Scenario("sparse, ρ = 0.4", rho=0.4),
    Scenario("oligogenic", 0.25, 0.06, _heavy),
    Scenario("replication", 0.02, 0.18, test="replicate"),
    Scenario("polygenic", 1.8, 0.6, _tiny),
    Scenario("nothing shared", 0.6, 0),
    Scenario("every causal variant tested", tested="all"),
    Scenario("no causal variant tested", tested="none"),
    Scenario("behind a stronger signal", masked=True),
    Scenario("long-range LD", stretch=10, blocks=300, own=0.25, shared=0.1),
    Scenario("few regions", blocks=30, own=0.2, shared=0.15),
    Scenario("LD differs", populations=(0, 1)),
    Scenario("three studies", populations=(0, 0, 0), pairs=0.05),
    Scenario("clustered", 0.6, 0.25, _lognormal, clustered=True),
    Scenario("clustered, ρ = 0.4", 0.6, 0.25, _lognormal, rho=0.4, clustered=True),
    Scenario("clustered, nothing shared", 0.9, 0, _lognormal, clustered=True),
    Scenario("clustered, three studies", 0.4, 0.2, _lognormal, populations=(0, 0, 0), pairs=0.15, clustered=True),
]


@dataclass(frozen=True)
class Data:
    genome: Genome
    z: Floats
    block: Ints  # by row
    variant: Ints
    chromosome: Ints
    position: Ints
    shared: list[tuple[int, int]]  # blocks and variants


def hot_spots(genome: Genome, rng: np.random.Generator) -> Callable[[], tuple[int, int]]:
    """What draws a block and a variant from the hot spots. About one block in three has one, and a few draw most."""
    count = max(len(genome.blocks) // 3, 1)
    blocks, centres = rng.integers(len(genome.blocks), size=count), rng.uniform(0.1, 0.9, count)
    pull = rng.lognormal(0, 0.9, count)

    def draw() -> tuple[int, int]:
        spot = rng.choice(count, p=pull / pull.sum())
        block = genome.blocks[blocks[spot]]
        place = np.searchsorted(block.offsets, rng.normal(centres[spot] * block.length, 60_000))
        return int(blocks[spot]), min(int(place), VARIANTS - 1)

    return draw


def simulate(scenario: Scenario, genome: Genome, rng: np.random.Generator) -> Data:
    studies, count = len(scenario.populations), len(genome.blocks)
    effects, shared = defaultdict(list), []
    patterns = [(pattern, scenario.own) for pattern in np.eye(studies)]
    patterns += [(np.arange(studies) < 2, scenario.pairs), (np.ones(studies), scenario.shared)]
    in_a_hot_spot = hot_spots(genome, rng) if scenario.clustered else None
    for pattern, rate in patterns:
        for _ in range(round(rate * count)):
            block = int(rng.integers(count))
            place = (
                2 * int(rng.integers(VARIANTS // 2))
                + {"all": 0, "none": 1, "half": int(rng.integers(2))}[scenario.tested]
            )
            if in_a_hot_spot and rng.random() < 0.7:
                block, place = in_a_hot_spot()
            signs = rng.choice([-1, 1]) * np.where(
                rng.random(studies) < (0 if scenario.test == "replicate" else 0.15), -1, 1
            )
            means = pattern * signs * scenario.sizes(rng, (studies,))
            effects[block].append((place, means))
            if pattern.all():
                shared.append((block, place))
            if pattern.all() and scenario.masked:
                offsets = genome.blocks[block].offsets
                other = rng.choice(np.flatnonzero(np.abs(offsets - offsets[place]) < 200_000))
                effects[block].append((int(other), 1.5 * means * (np.arange(studies) == 0)))
    populations = list(scenario.populations)
    z = [statistics(block, effects[at], populations, scenario.rho, rng)[::2] for at, block in enumerate(genome.blocks)]
    block, variant = np.repeat(np.arange(count), VARIANTS // 2), np.tile(np.arange(0, VARIANTS, 2), count)
    position = np.concatenate(
        [start + each.offsets[::2] for start, each in zip(genome.starts, genome.blocks, strict=True)]
    )
    return Data(genome, np.concatenate(z), block, variant, genome.chromosomes[block], position, shared)


def _leads(scenario: Scenario, data: Data, rng: np.random.Generator) -> Iterator[tuple[str, Ints]]:
    """Each method's list of loci, as the rows of their leads. Only the locus model has to estimate ρ."""
    result = analyze_loci(data.z, data.chromosome, data.position, scenario.test, fdr=Q)
    yield "locus", result.lead[result.significant]
    panel = data.genome.panel(rng)
    result = analyze_loci(data.z, data.chromosome, data.position, scenario.test, fdr=Q, genotypes=panel)
    yield "locus with a panel", result.lead[result.significant]
    for model in ("csmgmm", "adaptive"):
        variants = analyze(data.z, scenario.test, model=model, fdr=Q, rho=scenario.rho)  # type: ignore[arg-type]
        rows = np.flatnonzero(variants.significant)
        size = np.abs(data.z[rows])
        hits = {
            "row": rows,
            "chromosome": data.chromosome[rows],
            "position": data.position[rows],
            "lfdr": variants.lfdr[rows],
            "qvalue": variants.qvalue[rows],
        }
        yield (
            model,
            merge_loci(pl.DataFrame(hits | {"strength": size.min(axis=1), "distance": (size**2).sum(axis=1)}), 250)[
                "row"
            ].to_numpy(),
        )
    if data.z.shape[1] == 2:
        blocks = np.array([coloc(z, (100_000, 100_000)) for z in np.split(data.z, len(data.genome.blocks))])
        listed = np.flatnonzero(lfdr_qvalues(blocks[:, 0]) <= Q)
        yield "coloc", listed * (VARIANTS // 2) + blocks[listed, 1].astype(int)


def run_trial(scenario: Scenario, seed: int, most_blocks: int) -> list[dict[str, Any]]:
    rng = np.random.default_rng([seed, zlib.crc32(scenario.name.encode())])
    blocks = min(scenario.blocks, most_blocks)
    genome = Genome.of(blocks, scenario.stretch)
    data, records = simulate(scenario, genome, rng), []
    for method, leads in _leads(scenario, data, rng):
        distance, r2 = np.full((len(leads), len(data.shared) + 1), np.inf), np.zeros((len(leads), len(data.shared) + 1))
        for at, row in enumerate(leads):
            for which, (block, place) in enumerate(data.shared):
                if genome.chromosomes[block] == data.chromosome[row]:
                    distance[at, which] = abs(genome.position(block, place) - data.position[row])
                if block == data.block[row]:
                    r2[at, which] = genome.blocks[block].ld(place, data.variant[row]) ** 2
        record = {"scenario": scenario.name, "method": method, "listed": len(leads)}
        for rule, true, best in (
            ("", distance.min(axis=1) <= NEAR, distance.argmin(axis=1)),
            ("_strict", r2.max(axis=1) >= TAGGED, r2.argmax(axis=1)),
        ):
            found = len(set(best[true]))
            record |= {
                f"fdr{rule}": (~true).sum() / max(len(leads), 1),
                f"power{rule}": found / len(data.shared) if data.shared else None,
            }
        records.append(record | {"repeats": (int(true.sum()) - found) / max(len(leads), 1)})
    return records
