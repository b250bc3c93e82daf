"""layouts.py KIND SOURCE TARGET: a simulated table as another tool would write it.

It runs as a process of its own, since a child's peak memory is never below its parent's.
"""

import sys
from pathlib import Path

import polars as pl

from csmgmm_cli.base import bgzf

GROUPS = 1_000


def regenie(study: pl.DataFrame) -> pl.DataFrame:
    return study.select(
        CHROM="chromosome",
        GENPOS="base_pair_location",
        ID="rsid",
        ALLELE0="other_allele",
        ALLELE1="effect_allele",
        A1FREQ="effect_allele_frequency",
        N=200_000,
        TEST=pl.lit("ADD"),
        BETA="beta",
        SE="standard_error",
        CHISQ=((pl.col("beta") / pl.col("standard_error")) ** 2).round(5),
        LOG10P=-pl.col("p_value").log10().round(5),
        EXTRA=pl.lit("NA"),
    )


def plink(study: pl.DataFrame) -> pl.DataFrame:
    """The columns and widths of --logistic."""
    columns = {
        ("CHR", 4): pl.col("chromosome"),
        ("SNP", 11): pl.col("rsid"),
        ("BP", 10): pl.col("base_pair_location"),
        ("A1", 4): pl.col("effect_allele"),
        ("TEST", 10): pl.lit("ADD"),
        ("NMISS", 8): pl.lit(200_000),
        ("OR", 10): pl.col("beta").exp().round(4),
        ("STAT", 12): (pl.col("beta") / pl.col("standard_error")).round(4),
        ("P", 12): pl.col("p_value").clip(1e-36).cast(pl.Float32),
    }
    return study.select(
        values.cast(pl.String).str.pad_start(width).alias(name.rjust(width))
        for (name, width), values in columns.items()
    )


if __name__ == "__main__":
    kind, source, target = sys.argv[1:]
    if kind == "groups":
        pl.read_parquet(source).with_columns(group=pl.int_range(pl.len()) % GROUPS).write_parquet(target)
    else:
        table = {"regenie": regenie, "plink": plink}[kind](pl.read_csv(source, separator="\t"))
        text = table.write_csv(separator=" ", quote_style="never").encode()
        Path(target).write_bytes(bgzf.compress(text) + bgzf.END_MARKER)
