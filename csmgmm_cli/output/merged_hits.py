"""Merge variants into loci by distance."""

import polars as pl

# Rows at the cap tie in lfdr, and AdaFilter has none. `strength` is the |z| that decides a hit, and `distance` is Σ z²,
# both uncapped.
BEST_FIRST = [pl.col("lfdr"), pl.col("qvalue"), -pl.col("strength"), -pl.col("distance")]


def number_loci(variants: pl.DataFrame, locus_kb: float, within: list[str]) -> pl.DataFrame:
    """Sort the placed variants, and add `locus`: a new one begins after a gap of more than `locus_kb`."""
    blocks = [*within, "chromosome"]
    placed = variants.filter(pl.col("position") > 0).sort(*blocks, "position", maintain_order=True)
    begins = pl.any_horizontal(
        pl.col("position").cast(pl.Int64).diff() > locus_kb * 1000,
        *(pl.col(name) != pl.col(name).shift() for name in blocks),
    )
    return placed.with_columns(locus=begins.fill_null(True).cum_sum())


def merge_loci(hits: pl.DataFrame, locus_kb: float) -> pl.DataFrame:
    """One row for each locus, in genome order: its lead variant's columns with `start`, `end` and `hits`."""
    numbered = number_loci(hits, locus_kb, ["group"] if "group" in hits.columns else [])
    position = pl.col("position")
    spans = numbered.with_columns(
        start=position.min().over("locus"), end=position.max().over("locus"), hits=pl.len().over("locus")
    )
    return spans.sort(BEST_FIRST, maintain_order=True).unique("locus", keep="first").sort("locus")
