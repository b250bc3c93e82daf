"""The Snakemake workflow, run locally on the example data."""

import json
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import polars as pl
import pytest

from tests.helpers import EXAMPLES, ROOT, read_table

pytestmark = pytest.mark.skipif(not find_spec("snakemake"), reason="the workflow extra is not installed")


def snakemake(manifest):
    command = [sys.executable, "-m", "snakemake", "-s", ROOT / "workflow" / "Snakefile", "--cores", "2"]
    return subprocess.run([*command, "--configfile", manifest], capture_output=True, text=True)


def test_the_example_manifest_gives_the_results_of_direct_runs(cli):
    Path("example_data").symlink_to(ROOT / "example_data")
    finished = snakemake(ROOT / "workflow" / "manifest.yaml")
    assert finished.returncode == 0, finished.stderr
    assert finished.stderr.count("rule harmonize:") == 3
    summary = read_table("results/workflow/summary.tsv")
    assert summary["analysis"].to_list() == ["lung_heart", "all_three", "heart_bmi"]
    direct = cli("pleiotropy", *EXAMPLES[:2], "--exclude", "MHC").table
    assert pl.read_parquet("results/workflow/analyses/lung_heart.parquet")["lfdr"].equals(direct["lfdr"])
    assert summary.select("rows", "discoveries").row(0) == (direct.height, direct["significant"].sum())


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
