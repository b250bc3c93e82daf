"""Write a simulated design as GWAS-SSF files and a truth table."""

import math
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import scipy

from csmgmm_cli.base import bgzf
from csmgmm_cli.base.parallel import ordered_map, slices
from csmgmm_cli.base.problems import UsageError
from csmgmm_cli.model.settings import Hypothesis
from csmgmm_cli.output import publish
from csmgmm_cli.output.tables import as_text
from csmgmm_cli.simulation.design import Design, Draw, draw
from csmgmm_cli.simulation.mediators import mediator_tables
from csmgmm_cli.simulation.panel import bed_rows
from csmgmm_cli.simulation.scan import draw_scan
from csmgmm_cli.sumstats.filesets import BED_MAGIC

MAX_ROWS = 1_000_000_000
_CHUNK_ROWS = 200_000
_MOST_PEOPLE, _MOST_TRAITS = 10_000, 100
_SAMPLE_SIZE = 200_000
_CHROMOSOMES, _CHROMOSOME_LENGTH = 22, 130_000_000
_REGION_LENGTH, _REGIONS_APART, _MOST_REGIONS = 200_000, 2_000_000, 40_000
# Transitions are commonest; about one SNP in seven is A/T or C/G.
_PAIRS = ["AG", "GA", "CT", "TC"] * 2 + ["AC", "CA", "GT", "TG", "AT", "CG"]
_ID_STRIDE = 2_654_435_761  # a prime above MAX_ROWS, so multiples of it shuffle the ids


@dataclass(frozen=True)
class Simulation:
    design: Design
    rows: int
    seed: int
    swapped: float = 0.0  # the share of rows that each study after the first lists with the alleles swapped
    missing: float = 0.0  # the share of rows that each study lacks
    mediators: bool = False  # one table of CpGs, in place of a file of variants for each study
    panel: int = 0  # people
    traits: int = 0  # for a scan: a GWAS and a folder of this many traits

    def __post_init__(self) -> None:
        if not 0 <= self.panel <= _MOST_PEOPLE * (self.design.unit == "locus"):
            raise UsageError(f"--panel takes up to {_MOST_PEOPLE:,} people, and needs --unit locus")
        design = self.design
        takes_traits = (
            design.unit == "locus"
            and design.studies == 2
            and not (design.rho or design.hidden or design.shared_effects)
        )
        if not 0 <= self.traits <= _MOST_TRAITS * takes_traits:
            raise UsageError(
                f"--traits takes up to {_MOST_TRAITS}, with --unit locus and 2 studies, and without --rho, --hidden or "
                "--shared-effects"
            )
        if self.mediators and (self.design.studies != 2 or self.design.unit == "locus" or self.swapped or self.missing):
            raise UsageError("--mediators takes 2 studies, and not --unit locus, --swapped or --missing")
        if not 1 <= self.rows <= MAX_ROWS or self.seed < 0:
            raise UsageError(f"--rows must be from 1 to {MAX_ROWS:,}, and --seed 0 or more")
        size = self.design.ld_block
        if self.design.unit == "locus" and not (size <= 10_000 and self.rows <= _MOST_REGIONS * size):
            raise UsageError(f"--unit locus takes at most {_MOST_REGIONS:,} regions, of up to 10,000 variants each")
        if not (0 <= self.swapped <= 1 and 0 <= self.missing < 1):
            raise UsageError("--swapped must be from 0 to 1, and --missing from 0 to below 1")

    def write(self, folder: Path) -> list[Path]:
        paths = [folder / f"study{study + 1}.tsv.gz" for study in range(self.design.studies)]
        paths = [folder / "mediators.tsv.gz"] if self.mediators else paths
        if self.traits:
            paths = [folder / "gwas.tsv.gz", *(folder / "traits" / f"{name}.tsv.gz" for name in self._trait_names)]
        paths.append(folder / "truth.tsv.gz")
        compressed = len(paths)
        paths += [folder / f"panel.{kind}" for kind in ("bim", "bed", "fam")] if self.panel else []
        publish.refuse_unfit_targets(paths, ())
        with publish.exclusive(folder / ".simulate.lock", folder), closing(publish.Staging()) as staging:
            publish.remove_leftovers(paths)
            with ExitStack() as stack:
                files = [stack.enter_context(staging.open(path)) for path in paths]
                size = _CHUNK_ROWS + -_CHUNK_ROWS % self.design.ld_block
                for pieces in ordered_map(self._pieces, slices(self.rows, size)):
                    for file, piece in zip(files, pieces, strict=True):
                        file.write(piece)
                for file in files[:compressed]:
                    file.write(bgzf.END_MARKER)
            staging.publish()
        return paths

    @property
    def _trait_names(self) -> list[str]:
        return [f"T{number + 1}" for number in range(self.traits)]

    def _pieces(self, rows: slice) -> list[bytes]:
        """The next part of each file."""
        tables, truth = self._drawn(rows)
        pieces = [bgzf.compress(as_text(table, header=rows.start == 0)) for table in tables]
        if self.panel and truth.linkage:
            variants = tables[-1].select(
                "chromosome", "rsid", pl.lit(0), "base_pair_location", "effect_allele", "other_allele"
            )
            genotypes = bed_rows(
                truth.linkage, self.panel, variants.height, np.random.default_rng([self.seed, rows.start, 1])
            )
            people = "".join(f"P{number} P{number} 0 0 0 -9\n" for number in range(1, self.panel + 1))
            is_first = rows.start == 0
            pieces += [as_text(variants, header=False), BED_MAGIC * is_first + genotypes, people.encode() * is_first]
        return pieces

    def tables(self, rows: slice) -> list[pl.DataFrame]:
        return self._drawn(rows)[0]

    def _drawn(self, rows: slice) -> tuple[list[pl.DataFrame], Draw]:
        """Each chunk has its own random stream, so the bytes do not depend on the threads."""
        rng, count = np.random.default_rng([self.seed, rows.start]), rows.stop - rows.start
        truth = draw_scan(self.design, self.traits, count, rng) if self.traits else draw(self.design, count, rng)
        if self.mediators:
            return mediator_tables(truth, rows, rng), truth
        variants = self._variants(rows, rng)
        frequency = rng.uniform(0.01, 0.99, count)
        se = 1 / np.sqrt(2 * frequency * (1 - frequency) * _SAMPLE_SIZE)
        tables = []
        for study, z in enumerate(truth.z.T):
            swapped = rng.random(count) < (self.swapped if study else 0)
            table = variants.select(
                "chromosome",
                "base_pair_location",
                effect_allele=pl.when(pl.Series(swapped)).then("other_allele").otherwise("effect_allele"),
                other_allele=pl.when(pl.Series(swapped)).then("effect_allele").otherwise("other_allele"),
                beta=pl.Series(np.where(swapped, -z, z) * se).round(7),
                standard_error=pl.Series(se).round(7),
                effect_allele_frequency=pl.Series(np.where(swapped, 1 - frequency, frequency)).round(4),
                p_value=_four_digits(2 * scipy.special.ndtr(-np.abs(z))),
                rsid="rsid",
            )
            tables.append(table.filter(pl.Series(rng.random(count) >= self.missing)))
        return [*tables, variants.with_columns(**self._answers(truth))], truth

    def _answers(self, truth: Draw) -> dict[str, Any]:
        if self.traits and truth.causal is not None:
            is_shared = (truth.causal[:, :1] != 0) & (truth.causal[:, 1:] != 0)
            return {f"shared_with_{name}": own for name, own in zip(self._trait_names, is_shared.T, strict=True)}
        studies = self.design.studies
        means = {f"mean_z_study{study + 1}": pl.Series(column).round(4) for study, column in enumerate(truth.means.T)}
        return means | {
            "alternative": truth.alternative(Hypothesis(studies, studies, same_sign=False)),
            "replicated": truth.alternative(Hypothesis(studies, studies, same_sign=True)),
        }

    def _variants(self, rows: slice, rng: np.random.Generator) -> pl.DataFrame:
        index = np.arange(rows.start, rows.stop)
        per_chromosome = math.ceil(self.rows / _CHROMOSOMES)
        spacing = _CHROMOSOME_LENGTH // per_chromosome
        start = index % per_chromosome * spacing
        if self.design.unit == "locus":
            size, spacing = self.design.ld_block, _REGION_LENGTH // self.design.ld_block
            per_chromosome += -per_chromosome % size  # whole regions
            place = index % per_chromosome
            start = (1 + place // size) * _REGIONS_APART + place % size * spacing
        pair = rng.integers(len(_PAIRS), size=len(index))
        return pl.DataFrame(
            {
                "chromosome": 1 + index // per_chromosome,
                "base_pair_location": 1 + start + rng.integers(spacing, size=len(index)),
                "effect_allele": pl.Series([text[0] for text in _PAIRS]).gather(pair),
                "other_allele": pl.Series([text[1] for text in _PAIRS]).gather(pair),
                "rsid": "rs" + pl.Series(1000 + index * _ID_STRIDE % self.rows).cast(pl.String),
            }
        )


def _four_digits(p: np.ndarray) -> pl.Series:
    """Rounded in decimal, as floats near 1e-30 do not print short. The floor is 1e-300."""
    p = np.maximum(p, 1e-300)
    exponent = np.where(p < 1e-3, np.floor(np.log10(p)), 0).astype(int)
    mantissa = pl.Series(p / 10.0**exponent).round_sig_figs(4).cast(pl.String)
    return mantissa.zip_with(pl.Series(exponent == 0), mantissa + "e" + pl.Series(exponent).cast(pl.String))
