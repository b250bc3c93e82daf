"""Mediation through expression: genes with overlapping windows against one GWAS."""

import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.comparators import lfdr_qvalues
from benchmarks.loci.coloc import coloc
from benchmarks.loci.genome import VARIANTS, Genome, statistics
from benchmarks.loci.traits import Q
from csmgmm_cli import analyze_loci

_GENES_PER_BLOCK = 4
_WINDOW = 500_000  # on each side


@dataclass(frozen=True)
class Scenario:
    name: str
    shared: float = 0.05  # the share of genes whose eQTL is causal in the GWAS
    neighbouring: float = 0.08  # or has another of the GWAS's within 100 kb
    background: int = 0  # small effects of the GWAS in each block
    second_eqtl: float = 0.0


SCENARIOS = [
    Scenario("genes"),
    Scenario("genes, polygenic GWAS", background=3),
    Scenario("genes, two eQTLs", second_eqtl=0.5),
    Scenario("genes, none shared", shared=0),
]
_WITH_EQTL = 0.7


def run_trial(scenario: Scenario, seed: int, most_blocks: int) -> list[dict[str, Any]]:
    rng, genome = np.random.default_rng([seed, zlib.crc32(scenario.name.encode())]), Genome.of(min(500, most_blocks))
    genes, positions, truth = [], [], []

    def effect(size: float) -> np.ndarray:
        return np.array([rng.choice([-1, 1]) * size])

    for block in genome.blocks:
        in_gwas = [(int(rng.integers(VARIANTS)), effect(abs(rng.normal(0, 1.5)))) for _ in range(scenario.background)]
        windows = []
        for centre in rng.integers(block.length, size=_GENES_PER_BLOCK):
            distance, kind = np.abs(block.offsets - centre), rng.random()
            near = np.argsort(distance)[:150]
            count = (kind < _WITH_EQTL) * (1 + (rng.random() < scenario.second_eqtl))
            eqtls = [(int(rng.choice(near)), effect(3 + rng.exponential(6))) for _ in range(count)]
            if kind < scenario.shared + scenario.neighbouring:
                around = np.flatnonzero(np.abs(block.offsets - block.offsets[eqtls[0][0]]) < 100_000)
                place = eqtls[0][0] if kind < scenario.shared else int(rng.choice(around[around != eqtls[0][0]]))
                in_gwas.append((place, effect(3 + rng.exponential(2.5))))
            windows.append((np.flatnonzero(distance < _WINDOW), eqtls))
        gwas = statistics(block, in_gwas, [0], 0, rng)
        for rows, eqtls in windows:
            genes.append(np.hstack([statistics(block, eqtls, [0], 0, rng), gwas])[rows])
            positions.append(block.offsets[rows])
            truth.append(bool({place for place, _ in eqtls} & {place for place, _ in in_gwas}))

    true, labels = np.array(truth), np.repeat(np.arange(len(genes)), list(map(len, genes)))
    ours = analyze_loci(np.concatenate(genes), None, np.concatenate(positions), "mediation", regions=labels, fdr=Q)
    theirs = np.array([coloc(z, (500, 100_000))[0] for z in genes])
    # coloc's list is also cut, with hindsight, as long as it can be without a larger false share than ours.
    order, our_share = np.argsort(theirs), (~true[ours.significant]).sum() / max(ours.discoveries, 1)
    allowed = np.flatnonzero(np.cumsum(~true[order]) <= our_share * np.arange(1, len(order) + 1) + 1e-9)
    matched = np.isin(np.arange(len(order)), order[: allowed.max(initial=-1) + 1])
    lists = {"locus": ours.significant, "coloc": lfdr_qvalues(theirs) <= Q, "coloc, cut by the truth": matched}
    return [
        {
            "scenario": scenario.name,
            "method": method,
            "listed": int(listed.sum()),
            "fdr": (~true[listed]).sum() / max(listed.sum(), 1),
            "power": float(listed[true].mean()) if scenario.shared and true.any() else None,
        }
        for method, listed in lists.items()
    ]
