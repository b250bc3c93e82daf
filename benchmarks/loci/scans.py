"""One GWAS against many traits whose causal variants crowd at the same hot spots, through the command line."""

import subprocess
import tempfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from benchmarks.loci.genome import VARIANTS, Genome, statistics
from benchmarks.loci.traits import TAGGED, Q, hot_spots
from benchmarks.speed.measure import csmgmm

_BLOCKS, _OF_THE_GWAS = 100, 50
Causal = list[tuple[int, int]]  # blocks and variants


@dataclass(frozen=True)
class Scenario:
    name: str
    traits: int
    signals: int  # of each trait
    related: int  # traits that take half of their signals from the GWAS
    whole_genome: bool = True  # or only the blocks with a signal
    signals_of_the_last: int | None = None


SCENARIOS = [
    Scenario("scan of 20 traits", 20, 14, 6),
    Scenario("scan of 20 traits, one polygenic and unrelated", 20, 14, 6, signals_of_the_last=150),
    Scenario("scan of 120 proteins", 120, 2, 50, whole_genome=False),
    Scenario("scan of 120 proteins, nothing shared", 120, 2, 0, whole_genome=False),
]


def _study(genome: Genome, causal: Causal, blocks: list[int], rng: np.random.Generator) -> pl.DataFrame:
    parts = []
    for number in blocks:
        block = genome.blocks[number]
        own = [(place, rng.choice([-1, 1], 1) * (3 + rng.exponential(4))) for home, place in causal if home == number]
        rows = {"block": number, "variant": np.arange(VARIANTS), "chromosome": genome.chromosomes[number]}
        rows |= {"position": genome.starts[number] + block.offsets, "z": statistics(block, own, [0], 0, rng)[:, 0]}
        parts.append(pl.DataFrame(rows).gather_every(2))
    return pl.concat(parts).with_columns(effect_allele=pl.lit("A"), other_allele=pl.lit("G"))


def run_trial(scenario: Scenario, seed: int, most_blocks: int) -> list[dict[str, Any]]:
    rng, genome = (
        np.random.default_rng([seed, zlib.crc32(scenario.name.encode())]),
        Genome.of(min(_BLOCKS, most_blocks)),
    )
    in_a_hot_spot, everywhere = hot_spots(genome, rng), list(range(len(genome.blocks)))

    def draw(count: int) -> Causal:
        anywhere = rng.integers([len(everywhere), VARIANTS], size=(count, 2)).tolist()
        return [in_a_hot_spot() if rng.random() < 0.7 else (block, place) for block, place in anywhere]

    of_gwas, tables, shared = draw(_OF_THE_GWAS), [], set()
    for trait in range(scenario.traits):
        count = scenario.signals_of_the_last if trait == scenario.traits - 1 else None
        taken = rng.choice(_OF_THE_GWAS, scenario.signals // 2 * (trait < scenario.related), replace=False)
        causal = [*(of_gwas[at] for at in taken), *draw((count or scenario.signals) - len(taken))]
        blocks = everywhere if scenario.whole_genome else sorted({block for block, _ in causal})
        tables.append(_study(genome, causal, blocks, rng).with_columns(trait=trait))
        shared |= {(trait, *variant) for variant in set(causal) & set(of_gwas)}

    gwas, records = _study(genome, of_gwas, everywhere, rng), []
    for method, option in (("scan", "--regions=trait"), ("each trait alone", "--by=trait")):
        leads = _listed(pl.concat(tables), gwas, option)
        tagged = [
            {
                own
                for own in shared
                if own[:2] == (trait, block) and genome.blocks[block].ld(own[2], place) ** 2 >= TAGGED
            }
            for trait, block, place in leads
        ]
        false_share = sum(not own for own in tagged) / max(len(leads), 1)
        power = len(set().union(*tagged)) / len(shared) if scenario.related else None
        records.append(
            {
                "scenario": scenario.name,
                "method": method,
                "listed": len(leads),
                "fdr_strict": false_share,
                "power_strict": power,
            }
        )
    return records


def _listed(traits: pl.DataFrame, gwas: pl.DataFrame, option: str) -> list[tuple[int, ...]]:
    """The trait, block and variant of each lead."""
    with tempfile.TemporaryDirectory() as folder:
        first, second, out = (Path(folder, f"{name}.parquet") for name in ("traits", "gwas", "out"))
        traits.drop("block", "variant").write_parquet(first)
        gwas.drop("block", "variant").write_parquet(second)
        command = csmgmm("pleiotropy", first, second, "--unit=locus", option, f"--fdr={Q}", "--out", out)
        subprocess.run(command, check=True, capture_output=True)
        hits = pl.read_parquet(out).filter("significant")
    leads = hits.select(pl.col("trait", "chromosome").cast(pl.Int64), position="lead_position")
    return leads.join(gwas.cast({"chromosome": pl.Int64}), on=["chromosome", "position"])[
        "trait", "block", "variant"
    ].rows()
