"""What several test files need."""

import io
import json
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from csmgmm_cli.simulation.design import Design, Magnitudes, draw
from csmgmm_cli.simulation.files import Simulation

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
EXAMPLES = [ROOT / "example_data" / f"study{number}.tsv.gz" for number in (1, 2, 3)]
SMALL_PAIR = [DATA / "released" / "c934f17" / f"study{number}.tsv.gz" for number in (1, 2)]
SHARED = ROOT.parent / "shared"
COMMAND = [sys.executable, "-m", "csmgmm_cli"]
COMPLEMENT = dict(zip("ACGT", "TGCA", strict=True))
PALINDROMIC = pl.col("effect_allele") == pl.col("other_allele").replace(COMPLEMENT)

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the public data in ../shared are not here")


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def table(self):
        return read_table(io.StringIO(self.out))


def read_table(source):
    return pl.read_csv(source, separator="\t", null_values="NA", infer_schema_length=None)


def record(stem="run"):
    return json.loads(Path(f"{stem}.json").read_text())


def dropped(stem="run", study=0):
    return record(stem)["inputs"][study]["rows_dropped"]


def warning_codes(stem="run"):
    return {warning["code"] for warning in record(stem)["warnings"]}


def design(shares=(0.1, 0.05), effects="uniform:2.5,6", **more):
    return Design(shares, (Magnitudes.parse(effects),), **more)


def simulate(rows=3000, seed=0, **settings):
    return draw(design(**settings), rows, np.random.default_rng(seed))


def make_studies(rows=1500):
    simulation = Simulation(design((0.1, 0.04, 0.04), sign_agreement=0.7), rows, seed=0)
    # A run pays for each stretch of 8 Mb that has a row, so the chromosomes are shortened to a quarter.
    return [study.with_columns(pl.col("base_pair_location") // 4) for study in simulation.tables(slice(0, rows))[:3]]


def z_of(study):
    return (study["beta"] / study["standard_error"]).to_numpy()


def save(frame, name, **options):
    frame.write_csv(name, **{"separator": "\t", "null_value": "NA"} | options)
    return name


def text_file(name, *lines):
    """A tab-separated file from lines whose fields are separated by spaces."""
    Path(name).write_text("".join(line.replace(" ", "\t") + "\n" for line in lines))
    return name


def z_table(z, name="z.tsv"):
    return save(pl.DataFrame({f"z{study + 1}": column for study, column in enumerate(z.T)}), name)


def swap_alleles(study, chosen):
    chosen = pl.Series(chosen)
    frequency = pl.col("effect_allele_frequency")
    return study.with_columns(
        effect_allele=pl.when(chosen).then("other_allele").otherwise("effect_allele"),
        other_allele=pl.when(chosen).then("effect_allele").otherwise("other_allele"),
        beta=pl.when(chosen).then(-pl.col("beta")).otherwise("beta"),
        effect_allele_frequency=pl.when(chosen).then(1 - frequency).otherwise(frequency),
    )


def flip_strands(study, chosen):
    return study.with_columns(
        pl.when(pl.Series(chosen)).then(pl.col(name).replace(COMPLEMENT)).otherwise(name).alias(name)
        for name in ("effect_allele", "other_allele")
    )
