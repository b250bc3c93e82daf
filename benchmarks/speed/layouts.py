"""layouts.py KIND SOURCE TARGET: a simulated table as another tool would write it.

It runs as a process of its own, since a child's peak memory is never below its parent's.
"""

import sys
from pathlib import Path

import numpy as np
import polars as pl
from scipy.special import ndtr

from csmgmm_cli.base import bgzf

GENES, WINDOW = 20_000, 2_500
GROUP_ROWS = 300
SHIFT = 1_000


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


def eqtl(study: pl.DataFrame, target: Path) -> None:
    """GTEx's layout. Windows overlap, and in two genes of three a tenth of the variants tag an eQTL."""
    rng, genes = np.random.default_rng(0), max(GENES * study.height // 6_664_000, 100)
    ids = study.select(
        pl.format("chr{}_{}_{}_{}_b38", "chromosome", "base_pair_location", "other_allele", "effect_allele")
    ).to_series()
    with target.open("wb") as file:
        for batch in np.array_split(np.arange(genes), 1 + genes // 200):
            starts = batch * (study.height - WINDOW) // genes
            tagging = np.exp(-np.abs(np.arange(WINDOW) - WINDOW // 2) / 150) * rng.random((len(batch), WINDOW))
            effects = (3 + rng.exponential(6, (len(batch), 1))) * (batch[:, None] % 3 > 0)
            z = (effects * tagging + rng.standard_normal(tagging.shape)).ravel()
            table = pl.DataFrame(
                {
                    "gene_id": pl.Series([f"ENSG{gene:011}.1" for gene in batch]).gather(
                        np.repeat(np.arange(len(batch)), WINDOW)
                    ),
                    "variant_id": ids.gather((starts[:, None] + np.arange(WINDOW)).ravel()),
                    "maf": rng.uniform(0.01, 0.5, len(z)).round(4),
                    "pval_nominal": pl.Series(np.maximum(2 * ndtr(-np.abs(z)), 1e-36)).cast(pl.Float32),
                    "slope": (0.05 * z).round(6),
                    "slope_se": 0.05,
                }
            )
            file.write(bgzf.compress(table.write_csv(separator="\t", include_header=batch[0] == 0).encode()))
        file.write(bgzf.END_MARKER)


def spark(study: pl.DataFrame, target: Path) -> None:
    target.mkdir()
    for number, part in enumerate(study.iter_slices(1 + study.height // 8)):
        part.write_parquet(target / f"part-{number:05}.snappy.parquet", compression="snappy", use_pyarrow=True)
    (target / "_SUCCESS").touch()


def other_build(study: pl.DataFrame) -> pl.DataFrame:
    return study.with_columns(pl.col("base_pair_location") + SHIFT)


def chain() -> str:
    """Back from `other_build`, in about as many blocks as UCSC's chains have."""
    size, count = 100_000, 2_400
    lines = []
    for name in range(1, 23):
        old, new = (f"chr{name} 250000000 + {start} {start + size * count}" for start in (SHIFT, 0))
        lines += [f"chain 1 {old} {new} {name}", *[f"{size}\t0\t0"] * (count - 1), str(size), ""]
    return "\n".join(lines)


if __name__ == "__main__":
    kind, source, target = sys.argv[1], sys.argv[2], Path(sys.argv[3])
    if kind.startswith("groups"):
        groups = pl.int_range(pl.len()) * int(kind.removeprefix("groups")) // pl.len()
        pl.read_parquet(source).head(GROUP_ROWS * int(kind.removeprefix("groups"))).with_columns(
            group=groups
        ).write_parquet(target)
    elif kind == "spark":
        spark(pl.read_csv(source, separator="\t", schema_overrides={"chromosome": pl.String}), target)
    elif kind == "chain":
        target.write_text(chain())
    elif kind == "eqtl":
        eqtl(pl.read_csv(source, separator="\t"), target)
    elif kind in ("build", "copy"):
        table = pl.read_csv(source, separator="\t", infer_schema=False).cast({"base_pair_location": pl.Int64})
        table = other_build(table) if kind == "build" else table
        table.write_csv(target, separator="\t", compression="gzip", check_extension=False)
    else:
        table = {"regenie": regenie, "plink": plink}[kind](pl.read_csv(source, separator="\t"))
        text = table.write_csv(separator=" ", quote_style="never").encode()
        target.write_bytes(bgzf.compress(text) + bgzf.END_MARKER)
