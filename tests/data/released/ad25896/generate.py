"""generate.py: write this folder with the Python and the `csmgmm` of the release ad25896.

The files are frozen. Run this only to see how they were made.
"""

import inspect
import json
import re
import subprocess
from pathlib import Path

import polars as pl

PAIR = "study1.tsv.gz study2.tsv.gz"
# For each saved fit: the command and inputs that it needs again, and the options that only its fit needed.
FITS = {
    "peaks": (f"pleiotropy {PAIR} --unit locus --posteriors --genes genes.bed", ""),
    "peaks_independent": (f"replicate {PAIR} --unit locus", "--rho 0"),
    "peaks_three": (f"pleiotropy {PAIR} study3.tsv.gz --unit locus", "--at-least 2"),
    "peaks_four": (f"pleiotropy {PAIR} study3.tsv.gz study1.tsv.gz --unit locus", "--at-least 3"),
    "blocks": (f"pleiotropy {PAIR} --unit locus --regions genes.bed", ""),
    "genes": ("mediation eqtl.parquet study2.tsv.gz --unit locus --regions gene", ""),
    "by": ("pleiotropy halves.parquet --unit locus --by half", ""),
    "variants": (f"pleiotropy {PAIR} --genes genes.bed --hits-only", ""),
    "adaptive": (f"replicate {PAIR} --hits-only", "--model adaptive --rho 0.2"),
}


def csmgmm(arguments):
    subprocess.run(["csmgmm", *arguments.split(), "--quiet"], check=True)


def interface():
    import typer

    import csmgmm_cli
    from csmgmm_cli.cli.commands import app
    from csmgmm_cli.sumstats.options import ROLES
    from csmgmm_cli.sumstats.table.ledger import REASONS

    def public(kind):
        return " ".join(sorted(name for name in {*dir(kind), *kind.__dataclass_fields__} if not name.startswith("_")))

    commands = typer.main.get_command(app).commands
    source = "".join(path.read_text() for path in Path(csmgmm_cli.__file__).parent.rglob("*.py"))
    return {
        "flags": {
            name: " ".join(flag for option in command.params for flag in option.opts if flag.startswith("-"))
            for name, command in commands.items()
        },
        "roles": " ".join(ROLES),
        "reasons": " ".join(REASONS),
        "warnings": " ".join(sorted(set(re.findall(r'Caveat\(\s*"(\w+)"', source)))),
        "python": " ".join(csmgmm_cli.__all__),
        "parameters": {
            name: " ".join(inspect.signature(getattr(csmgmm_cli, name)).parameters)
            for name in ("analyze", "analyze_loci", "estimate_rho")
        },
        "result": public(csmgmm_cli.Result),
        "locus_result": public(csmgmm_cli.LocusResult),
    }


if __name__ == "__main__":
    design = "--unit locus --rows 2640 --ld-block 12 --shares 0.15,0.1,0.15 --distinct 0.4 --effects exponential:4,3"
    csmgmm(f"simulate --out . {design} --rho 0.2 --swapped 0.3")
    first = pl.read_csv("study1.tsv.gz", separator="\t")
    window = pl.col("base_pair_location") // 2_000_000
    first = first.with_columns(gene=pl.format("G{}_{}", "chromosome", window))
    genes = first.select("chromosome", start=window * 2_000_000, end=window * 2_000_000 + 300_000, name="gene")
    genes.unique(maintain_order=True).write_csv("genes.bed", separator="\t", include_header=False)
    first.write_parquet("stacked.parquet")
    csmgmm("harmonize stacked.parquet --by gene --names eqtl --out eqtl.parquet")
    csmgmm(f"harmonize {PAIR} --out pair.parquet")
    halves = pl.read_parquet("pair.parquet").with_columns(half=pl.col("chromosome").cast(int) % 2)
    halves.write_parquet("halves.parquet")
    for name, (command, options) in FITS.items():
        csmgmm(f"{command} {options} --out {name}.parquet")
    csmgmm(f"harmonize {PAIR} --exclude 22 --dropped dropped.tsv --out pair.parquet")
    Path("interface.json").write_text(json.dumps(interface(), indent=1) + "\n")
    leftovers = "*.log truth.tsv.gz stacked.parquet pair.* peaks_*.tsv blocks.*.tsv variants.hits.tsv adaptive.*.tsv"
    subprocess.run(f"rm -f {leftovers}", shell=True, check=True)
