"""Loci that were picked for a signal, and are tested one at a time or a few dozen together."""

import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.comparators import lfdr_qvalues
from benchmarks.loci.coloc import coloc
from benchmarks.loci.genome import VARIANTS, Block, Genome, statistics
from benchmarks.loci.traits import Q
from csmgmm_cli import analyze_loci
from csmgmm_cli.base.arrays import Floats

_LOCI = 36


@dataclass(frozen=True)
class Scenario:
    """A third of the loci are shared, a third have distinct variants, and a third have only the first study's."""

    name: str
    distinct_within: int = 1_500_000
    second_signal: float = 0.0  # the chance that a study has another causal variant there, half as strong
    together: bool = False


SCENARIOS = [
    Scenario("single regions"),
    Scenario("single regions, clustered", distinct_within=100_000, second_signal=0.5),
    Scenario("36 regions together, clustered", distinct_within=100_000, second_signal=0.5, together=True),
]


def _locus(scenario: Scenario, block: Block, kind: str, rng: np.random.Generator) -> Floats:
    first = int(rng.integers(VARIANTS // 4, 3 * VARIANTS // 4))
    around = np.flatnonzero(np.abs(block.offsets - block.offsets[first]) < scenario.distinct_within)
    second, *others = rng.choice(around[around != first], 3, replace=False).tolist()
    sizes = rng.choice([-1, 1], 2) * (np.array([6, 3]) + rng.exponential(3, 2))
    effects = [(first, sizes * [1, kind == "shared"]), (second, sizes * [0, kind == "distinct"])]
    for study, place in enumerate(others if kind != "alone" else others[:1]):
        effects.append((place, np.eye(2)[study] * sizes / 2 * (rng.random() < scenario.second_signal)))
    return statistics(block, effects, [0, 0], 0, rng)[::2]


def run_trial(scenario: Scenario, seed: int, most_blocks: int) -> list[dict[str, Any]]:
    rng = np.random.default_rng([seed, zlib.crc32(scenario.name.encode())])
    blocks = Genome.of(min(_LOCI, most_blocks)).blocks
    kinds = rng.permutation(np.resize(["shared", "distinct", "alone"], len(blocks)))
    loci = [_locus(scenario, block, kind, rng) for block, kind in zip(blocks, kinds, strict=True)]
    positions = [block.offsets[::2] for block in blocks]
    theirs = np.array([coloc(z, (100_000, 100_000))[0] for z in loci])
    if scenario.together:
        chromosome = np.repeat(np.arange(len(loci)), VARIANTS // 2)
        result = analyze_loci(np.concatenate(loci), chromosome, np.concatenate(positions), fdr=Q)
        ours = np.isin(np.arange(len(loci)), chromosome[result.lead[result.significant]])
        theirs = lfdr_qvalues(theirs)
    else:
        results = [analyze_loci(z, position=at, one_region=True, fdr=Q) for z, at in zip(loci, positions, strict=True)]
        ours = np.array([result.significant[0] for result in results])
    true = kinds == "shared"
    return [
        {
            "scenario": scenario.name,
            "method": method,
            "listed": int(listed.sum()),
            "fdr": (~true[listed]).sum() / max(listed.sum(), 1),
            "power": float(listed[true].mean()),
        }
        for method, listed in {"locus": ours, "coloc": theirs <= Q}.items()
    ]
