"""The docs' commands run, and their tables are complete."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from csmgmm_cli.sumstats.study.formats import FORMATS
from csmgmm_cli.sumstats.table.ledger import REASONS
from tests.helpers import ROOT, read_table

DOCS = ROOT / "docs"


def blocks(page, language):
    return "".join(re.findall(rf"(?s)```{language}\n(.*?)```", page.read_text()))


def run_page(page):
    """Blocks marked `sh` are run. Those marked `bash` install something or need a cluster."""
    Path("example_data").symlink_to(ROOT / "example_data")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    finished = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", blocks(page, "sh")], capture_output=True, text=True, env=environment
    )
    assert finished.returncode == 0, finished.stderr
    return finished


def test_the_guide_runs_and_what_it_says_happens():
    messages = run_page(DOCS / "guide.md").stderr
    published, adaptive = (int(count.replace(",", "")) for count in re.findall(r"([\d,]+) discoveries", messages)[1:3])
    assert "Consider --model adaptive" in messages and adaptive > published
    assert set(read_table("mediation.hits.tsv")["snp"]) == {"snpA", "snpB"}
    assert "pleiotropy,lung_replicated,cad_replicated" in read_table("overlap.tsv")["found_by"]


@pytest.mark.skipif(not shutil.which("tabix"), reason="tabix is not installed")
def test_the_recipes_run():
    assert run_page(DOCS / "recipes.md").stdout.splitlines()[-1].startswith("3\t")


def test_the_readme_shows_what_its_command_prints():
    assert blocks(ROOT / "README.md", "text") == run_page(ROOT / "README.md").stderr != ""


def test_the_python_example_runs():
    names = {}
    exec(blocks(DOCS / "commands.md", "python"), names)
    assert 150 < names["result"].discoveries < 250


def test_the_option_tables_are_current():
    assert runpy.run_path(DOCS / "list_options.py")["current_page"]() == (DOCS / "commands.md").read_text()


def test_every_format_reason_and_warning_is_documented():
    inputs, outputs = (DOCS / "inputs.md").read_text(), (DOCS / "outputs.md").read_text()
    assert [name for name in (*(found.name for found in FORMATS), *REASONS) if name not in inputs] == []
    source = "".join(path.read_text() for path in (ROOT / "csmgmm_cli").rglob("*.py"))
    documented = re.findall(r"(?m)^\| `(\w+)` \|", outputs.partition("## Warnings")[2].partition("\n## ")[0])
    assert set(re.findall(r'Caveat\(\s*"(\w+)"', source)) == set(documented)


def test_links_lead_somewhere():
    for page in (ROOT / "README.md", *DOCS.glob("*.md")):
        for target, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
            if anchor:
                assert f"# {anchor.replace('-', ' ')}\n" in (page.parent / target).read_text().lower().replace("-", " ")
