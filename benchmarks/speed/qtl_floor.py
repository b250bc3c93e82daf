"""qtl_floor.py OUT.parquet EQTL.tsv.gz GWAS.tsv.gz: join GTEx's layout to a GWAS on position, and write it."""

import sys

import polars as pl

KEY = ["chromosome", "base_pair_location"]
out, eqtl, gwas = sys.argv[1:]
parts = pl.col("variant_id").str.split("_")
genes = pl.scan_csv(eqtl, separator="\t").select(
    "gene_id",
    chromosome=parts.list.get(0).str.slice(3).cast(pl.Int64),
    base_pair_location=parts.list.get(1).cast(pl.Int64),
    z0=pl.col("slope") / pl.col("slope_se"),
)
study = pl.scan_csv(gwas, separator="\t").select(*KEY, "rsid", z1=pl.col("beta") / pl.col("standard_error"))
genes.join(study, on=KEY).sink_parquet(out)
