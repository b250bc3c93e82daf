"""generate.py: write this folder with the `csmgmm` on the path, which must be the release c934f17.

The files are frozen. Run this only to see how they were made.
"""

import subprocess

import polars as pl

PAIR = "study1.tsv.gz study2.tsv.gz"
FITS = {
    f"{model}{suffix}": f"--model {model} {options}"
    for model in ("csmgmm", "adaptive")
    for suffix, options in {"": "", "_rho": "--rho 0.2", "_by": "--by half", "_rho_by": "--rho 0.2 --by half"}.items()
}


def csmgmm(arguments):
    subprocess.run(["csmgmm", *arguments.split(), "--quiet"], check=True)


if __name__ == "__main__":
    csmgmm("simulate --out . --rows 600 --shares 0.12,0.08 --effects uniform:3,6 --rho 0.2 --swapped 0.3")
    csmgmm("harmonize study1.tsv.gz --out one.parquet")
    csmgmm("harmonize study2.tsv.gz --out two.tsv.gz")
    csmgmm(f"harmonize {PAIR} --out pair.parquet")
    halves = pl.read_parquet("pair.parquet").with_columns(half=pl.int_range(pl.len()) % 2)
    halves.select("id", "z_study1", "z_study2", "half").write_parquet("halves.parquet")
    scores = {}
    for name, options in FITS.items():
        csmgmm(f"replicate halves.parquet {options} --out {name}.parquet")
        csmgmm(f"replicate halves.parquet {options} --init {name}.json --out again.parquet")
        scores[name] = pl.read_parquet(f"{name}.parquet")["lfdr"]
        scores[f"{name} again"] = pl.read_parquet("again.parquet")["lfdr"]
    pl.DataFrame(scores).write_parquet("lfdr.parquet")
    csmgmm(f"pleiotropy {PAIR} --posteriors --out result.tsv.gz")
    csmgmm(f"replicate {PAIR} --fdr 0.01 --out replicated.parquet")
    csmgmm("overlap result.tsv.gz replicated.parquet --out overlap.tsv")
    leftovers = "*.log again.* csmgmm*.parquet csmgmm*.tsv adaptive*.parquet adaptive*.tsv replicated.*.tsv *.png"
    subprocess.run(f"rm -f {leftovers} truth.tsv.gz two.json pair.json replicated.json", shell=True, check=True)
