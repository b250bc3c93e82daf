"""generate.py: write this folder with the Python and the `csmgmm` of the release 294e427.

The files are frozen. Run this only to see how they were made.
"""

import json
import runpy
import subprocess
from pathlib import Path

import polars as pl

PAIR = "study1.tsv.gz study2.tsv.gz"
KEEP = "--keep beta,se,p,frequency"
# For each saved fit: the command and inputs that it needs again, and the options that only its fit needed.
FITS = {
    "peaks": (f"pleiotropy {PAIR} --unit locus --posteriors {KEEP}", ""),
    "panel": (f"pleiotropy {PAIR} --unit locus --ld panel --posteriors {KEEP}", ""),
    "panel_replicate": (f"replicate {PAIR} --unit locus --ld panel", "--rho 0.1"),
    "panel_genes": ("mediation eqtl.parquet study2.tsv.gz --unit locus --regions gene --ld panel", ""),
    "panel_sized": ("pleiotropy sized.parquet study2.tsv.gz --unit locus --ld panel", ""),
    "variants": (f"pleiotropy {PAIR} --hits-only {KEEP}", ""),
    "cpgs": ("mediation mediators.tsv.gz --keep beta,se", ""),
    "two_files": ("mediation exposure.parquet outcome.parquet --keep beta,se,p,1:gene --hits-only", "--model adaptive"),
}

if __name__ == "__main__":
    earlier = runpy.run_path(str(Path(__file__).parents[1] / "ad25896" / "generate.py"))
    csmgmm = earlier["csmgmm"]
    design = "--unit locus --rows 2640 --ld-block 60 --shares 0.2,0.5 --distinct 0.3 --effects exponential:5,3"
    csmgmm(f"simulate --out . {design} --hidden 0.5 --swapped 0.3 --panel 120")
    csmgmm("simulate --out . --mediators --rows 300 --shares 0.1,0.05")
    first = pl.read_csv("study1.tsv.gz", separator="\t")
    first.with_columns(gene=pl.format("G{}", pl.int_range(pl.len()) // 60)).write_parquet("raw.parquet")
    csmgmm("harmonize raw.parquet --by gene --names eqtl --out eqtl.parquet")
    first.with_columns(n=50_000 - 5_000 * (pl.int_range(pl.len()) % 7)).write_parquet("raw.parquet")
    csmgmm("harmonize raw.parquet --names sized --out sized.parquet")
    cpgs = pl.read_csv("mediators.tsv.gz", separator="\t")
    cpgs.select("cpg", "gene", beta="alpha", se="se_alpha", p="p_alpha").write_parquet("exposure.parquet")
    cpgs.select("cpg", "beta", p="p_beta").write_parquet("outcome.parquet")
    csmgmm(f"harmonize study2.tsv.gz {KEEP} --min-maf 0.4 --out kept.parquet")
    csmgmm(f"harmonize {PAIR} {KEEP} --min-maf 0.4 --out kept_pair.parquet")
    for name, (command, options) in FITS.items():
        csmgmm(f"{command} {options} --out {name}.parquet")
    Path("interface.json").write_text(json.dumps(earlier["interface"](), indent=1) + "\n")
    leftovers = "*.log truth.tsv.gz raw.parquet eqtl.json sized.json kept*.json panel_*.tsv two_files.hits.tsv"
    subprocess.run(f"rm -f {leftovers}", shell=True, check=True)
