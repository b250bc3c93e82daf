"""generate.py: write this folder with the Python and the `csmgmm` of the release 7522af6.

The files are frozen. Run this only to see how they were made. The studies are those of ../ad25896.
"""

import json
import runpy
import subprocess
from pathlib import Path

import polars as pl

EARLIER = Path(__file__).parents[1] / "ad25896"
INPUTS = ("study1.tsv.gz", "study2.tsv.gz", "study3.tsv.gz", "genes.bed", "eqtl.parquet", "halves.parquet")
PAIR = "study1.tsv.gz study2.tsv.gz"
# For each saved fit: the command and inputs that it needs again, and the options that only its fit needed.
FITS = {
    "peaks": (f"pleiotropy {PAIR} --unit locus --posteriors --genes genes.bed", ""),
    "peaks_independent": (f"replicate {PAIR} --unit locus", "--rho 0"),
    "peaks_three": (f"pleiotropy {PAIR} study3.tsv.gz --unit locus", "--at-least 2"),
    "blocks": (f"pleiotropy {PAIR} --unit locus --regions genes.bed", ""),
    "genes": ("mediation eqtl.parquet study2.tsv.gz --unit locus --regions gene", ""),
    "by": ("pleiotropy halves.parquet --unit locus --by half", ""),
    "one": ("pleiotropy locus.parquet --unit locus --one-region --posteriors", ""),
    "variants": (f"pleiotropy {PAIR} --genes genes.bed --hits-only", ""),
    "adaptive": (f"replicate {PAIR} --hits-only", "--model adaptive --rho 0.2"),
}

if __name__ == "__main__":
    earlier = runpy.run_path(str(EARLIER / "generate.py"))
    csmgmm = earlier["csmgmm"]
    for name in INPUTS:
        Path(name).symlink_to(EARLIER / name)
    first = pl.read_csv("study1.tsv.gz", separator="\t").head(300)
    first.with_columns(n=50_000 - 100 * (pl.col("base_pair_location") % 7)).write_parquet("raw.parquet")
    csmgmm("harmonize raw.parquet --names sized --out sized.parquet")
    csmgmm("harmonize raw.parquet study2.tsv.gz --names sized,study2 --out pair.parquet")
    both = pl.read_parquet("halves.parquet").drop("half")
    best = both.row(both.select(pl.min_horizontal(pl.col("^z_.*$").abs())).to_series().arg_max(), named=True)
    near = (pl.col("base_pair_location") - best["base_pair_location"]).abs() < 500_000
    both.filter(near, chromosome=best["chromosome"]).write_parquet("locus.parquet")
    for name, (command, options) in FITS.items():
        csmgmm(f"{command} {options} --out {name}.parquet")
    csmgmm("overlap peaks.parquet peaks_independent.parquet --out overlap")
    Path("interface.json").write_text(json.dumps(earlier["interface"](), indent=1) + "\n")
    leftovers = "*.log *.png pair.json peaks_*.tsv blocks.*.tsv by.*.tsv variants.hits.tsv adaptive.*.tsv"
    subprocess.run(f"rm -f {leftovers} {' '.join(INPUTS)}", shell=True, check=True)
