"""The Snakemake workflow, run locally on the example data."""

import json
import subprocess
import sys
from pathlib import Path

import polars as pl

from tests.helpers import EXAMPLES, ROOT, SMALL_PAIR, read_table


def snakemake(manifest):
    command = [sys.executable, "-m", "snakemake", "-s", ROOT / "workflow" / "Snakefile", "--cores", "2"]
    return subprocess.run([*command, "--configfile", manifest], capture_output=True, text=True)


def test_the_example_manifest_gives_the_results_of_direct_runs(cli):
    Path("example_data").symlink_to(ROOT / "example_data")
    finished = snakemake(ROOT / "workflow" / "manifest.yaml")
    assert finished.returncode == 0, finished.stderr
    assert finished.stderr.count("rule harmonize:") == 5
    summary = read_table("results/workflow/summary.tsv")
    assert summary["analysis"].to_list() == ["lung_heart", "all_three", "heart_bmi", "asthma_eczema"]
    assert summary["unit"].to_list() == ["variant"] * 3 + ["locus"]
    direct = cli("pleiotropy", *EXAMPLES[:2], "--exclude", "MHC").table
    assert pl.read_parquet("results/workflow/analyses/lung_heart.parquet")["lfdr"].equals(direct["lfdr"])
    assert summary.select("rows", "discoveries").row(0) == (direct.height, direct["significant"].sum())


def test_parts_a_chain_regions_and_genes_give_the_results_of_a_direct_run(cli):
    first, second = (ROOT / "example_data" / "ld" / f"study{number}.tsv.gz" for number in (1, 2))
    for (chromosome,), part in read_table(second).partition_by("chromosome", as_dict=True).items():
        part.with_columns(pl.col("base_pair_location") + 700).write_csv(f"chr{chromosome}.tsv", separator="\t")
    chromosomes, size = range(1, 23), 10**8
    Path("back.chain").write_text(
        "".join(
            f"chain 1 {c} {size + 700} + 700 {size + 700} {c} {size} + 0 {size} {c}\n{size}\n\n" for c in chromosomes
        )
    )
    starts = [(c, start) for c in chromosomes for start in range(0, size, 2_000_000)]
    Path("blocks.bed").write_text("".join(f"{c}\t{at}\t{at + 2_000_000}\tG{c}_{at}\n" for c, at in starts))
    read_table(first).with_columns(
        gene=pl.format("{}_{}", "chromosome", pl.col("base_pair_location") // 2_000_000)
    ).write_parquet("eqtl.parquet")
    studies = {
        "a": {"path": str(first)},
        "b": {"path": "chr*.tsv", "chain": "back.chain"},
        "eqtl": {"path": "eqtl.parquet", "options": "--by gene"},
    }
    analyses = {
        "x": {
            "test": "pleiotropy",
            "studies": ["a", "b"],
            "unit": "locus",
            "regions": "blocks.bed",
            "genes": "blocks.bed",
        },
        "y": {"test": "mediation", "studies": ["eqtl", "b"], "unit": "locus", "regions": "gene"},
    }
    Path("manifest.json").write_text(json.dumps({"studies": studies, "analyses": analyses}))
    finished = snakemake("manifest.json")
    assert finished.returncode == 0, finished.stderr
    options = "--unit locus --regions blocks.bed --genes blocks.bed --names a,b --out direct.parquet"
    cli("pleiotropy", first, second, *options.split())
    options = "--unit locus --regions gene --names eqtl,b --out genes.parquet"
    cli("mediation", "eqtl.parquet", second, *options.split())
    for name, direct in (("x", "direct.parquet"), ("y", "genes.parquet")):
        assert pl.read_parquet(f"results/workflow/analyses/{name}.parquet").equals(pl.read_parquet(direct))


def test_a_manifests_text_is_not_run_by_the_shell():
    Path("a; touch path.gz").symlink_to(EXAMPLES[0])
    studies = {"a": {"path": "a; touch path.gz"}}
    analyses = {"x": {"test": "pleiotropy", "studies": ["a", "a"], "options": "--by $(touch${IFS}option)"}}
    Path("manifest.json").write_text(json.dumps({"studies": studies, "analyses": analyses}))
    assert "'$(touch${IFS}option)', which is not there" in snakemake("manifest.json").stderr
    assert not Path("path.gz").exists() and not Path("option").exists()


def test_a_faulty_manifest_is_refused_before_any_job():
    Path("manifest.json").write_text(
        json.dumps({"studies": {}, "analyses": {"x": {"test": "pleiotropy", "studies": ["a"]}}})
    )
    finished = snakemake("manifest.json")
    assert (finished.returncode, "x uses a, which is not a study" in finished.stdout + finished.stderr) == (1, True)


def test_a_change_in_a_file_named_in_options_redoes_the_job():
    studies = {"a": {"path": str(SMALL_PAIR[0])}, "b": {"path": str(SMALL_PAIR[1])}}
    analyses = {"x": {"test": "pleiotropy", "studies": ["a", "b"], "options": "--exclude=out.bed"}}
    Path("manifest.json").write_text(json.dumps({"studies": studies, "analyses": analyses}))
    rows = []
    for chromosome in (1, 2):
        with Path("out.bed").open("a") as bed:
            bed.write(f"{chromosome}\t0\t300000000\n")
        assert snakemake("manifest.json").returncode == 0
        rows.append(read_table("results/workflow/summary.tsv")["rows"].item())
    assert rows[1] < rows[0]


def test_a_scan_in_parts_gives_the_result_of_a_direct_run_and_its_panel_is_an_input(cli):
    cli("simulate", "--unit=locus", "--out=.", "--rows=1000", "--shares=0.2,0.3", "--traits=2", "--panel=100")
    files = ["traits/{trait}.tsv.gz", "gwas.tsv.gz"]
    scans = {"x": {"test": "pleiotropy", "files": files, "unit": "locus", "ld": "panel", "parts": 2}}
    Path("manifest.json").write_text(json.dumps({"scans": scans}))
    finished = snakemake("manifest.json")
    assert finished.returncode == 0 and finished.stderr.count("rule scan_part:") == 2, finished.stderr
    assert "panel.bed, panel.bim, panel.fam" in finished.stderr
    cli("pleiotropy", *files, "--unit=locus", "--ld=panel", "--out=direct.parquet")
    assert pl.read_parquet("results/workflow/scans/x.parquet").equals(pl.read_parquet("direct.parquet"))
    assert "0 of 2 comparisons were read" in Path("results/workflow/scans/x.log").read_text()
