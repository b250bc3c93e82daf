"""The docs' commands run, and their tables are complete."""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from string import Template

import numpy as np
import polars as pl
import pytest

from csmgmm_cli.sumstats.columns.formats import FORMATS
from csmgmm_cli.sumstats.table.ledger import REASONS
from tests.helpers import ROOT, Outcome, read_table, record, save

DOCS = ROOT / "docs"


def blocks(page, language):
    return "".join(re.findall(rf"(?s)```{language}\n(.*?)```", page.read_text()))


def run_page(cli, page, language="sh"):
    """Run the blocks marked `sh` or `shell`, and return the last line's output with every line's messages.

    Those marked `bash` install something or need a cluster. A command that needs nothing of the shell but its
    variables runs in this process.
    """
    Path("example_data").symlink_to(ROOT / "example_data")
    environment, variables = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}, {}
    outcomes = []
    for line in blocks(page, language).replace("\\\n", "").splitlines():
        if re.fullmatch(r"(\w+=[\w./]+( |$))+", line):
            variables.update(word.split("=") for word in line.split())
        elif line.startswith("csmgmm ") and not set(line) & set("|&;<>(*"):
            outcomes.append(cli(*shlex.split(Template(line).substitute(variables))[1:]))
        elif line and not line.startswith("#"):
            command = ["bash", "-euo", "pipefail", "-c", line]
            finished = subprocess.run(command, capture_output=True, text=True, env=environment | variables)
            assert finished.returncode == 0, finished.stderr
            outcomes.append(Outcome(0, finished.stdout, finished.stderr))
    return Outcome(0, outcomes[-1].out, "".join(outcome.err for outcome in outcomes))


def test_the_guide_runs_and_what_it_says_happens(cli):
    run_page(cli, DOCS / "guide.md")
    mediators = read_table("mediators.hits.tsv").join(read_table("ewas/truth.tsv.gz"), on="cpg", suffix="_true")
    assert mediators.height > 100 and mediators["alternative"].mean() > 0.8
    errors = (mediators["indirect_effect"] - mediators["alpha_true"] * mediators["beta_true"]) / mediators[
        "indirect_effect_se"
    ]
    assert 0.8 < errors.filter(mediators["alternative"]).std() < 1.2
    assert read_table("from_two.tsv")["qvalue"].equals(read_table("mediators.tsv")["qvalue"])
    truth = read_table("gwas/truth.tsv.gz").filter("alternative")
    for name in ("shared", "replicated", "genes"):
        hits = read_table(f"{name}.hits.tsv")
        found = truth.join(hits, on="chromosome").filter(pl.col("base_pair_location").is_between("start", "end"))
        assert found.height > 0.8 * truth.height and hits.height < 1.4 * truth.height
    assert read_table("shared.hits.tsv")["nearest_gene"].str.starts_with("GENE").all()
    assert read_table("one_locus.tsv")["significant"].to_list() == [True]
    assert record("with_panel")["loci"] > 1.2 * record("without_panel")["loci"]
    assert set(read_table("scan.hits.tsv")["trait"]) >= {"T1", "T2", "T3"}
    assert record("pleiotropy")["discoveries"] > record("published")["discoveries"]
    assert set(read_table("mediation.hits.tsv")["snp"]) == {"snpA", "snpB"}
    assert "pleiotropy,replication" in read_table("overlap.tsv")["found_by"]


@pytest.mark.skipif(not shutil.which("plink1.9"), reason="PLINK is not installed")
def test_the_clumping_recipe_gives_the_best_hit_of_each_ld_block(cli):
    cli("simulate", "--out", ".", "--rows", 5000, "--ld-block", 5)
    for source, name in (("study1", "lung"), ("study2", "cad")):
        Path(f"{source}.tsv.gz").rename(f"{name}.tsv")
    variants = read_table("truth.tsv.gz").with_columns(block=pl.int_range(pl.len()) // 5)
    # A panel in which the variants of a block are in perfect LD.
    haplotypes = np.random.default_rng(0).choice(["A", "G"], (1000, 600))
    people = "".join(f"f{person} p{person} 0 0 1 1\n" for person in range(300))
    rows = variants.select("chromosome", "rsid", "base_pair_location", "block").iter_rows()
    Path("panel.tfam").write_text(people)
    Path("panel.tped").write_text("".join(f"{c} {name} 0 {at} {' '.join(haplotypes[b])}\n" for c, name, at, b in rows))
    subprocess.run(["plink1.9", "--tfile", "panel", "--make-bed", "--out", "panel"], check=True, capture_output=True)
    run_page(cli, DOCS / "recipes.md", "shell")
    leads = {line.split()[2] for line in Path("shared.clumped").read_text().splitlines()[1:] if line}
    hits = read_table("shared.hits.tsv").join(variants, left_on="id", right_on="rsid")
    best = set(hits.sort("max_p").unique("block", keep="first")["id"])
    assert best <= leads and 5 < len(leads) < hits.height


@pytest.mark.skipif(not shutil.which("tabix"), reason="tabix is not installed")
def test_the_recipes_run(cli):
    assert run_page(cli, DOCS / "recipes.md").out.splitlines()[-1].startswith("3\t")


def test_the_readme_shows_what_its_command_prints(cli):
    assert blocks(ROOT / "README.md", "text") == run_page(cli, ROOT / "README.md").err != ""


def test_the_commands_for_the_users_own_files_run_on_files_of_that_kind(cli):
    """Those of the README's table, and of each test's help."""
    cli("simulate", "--unit=locus", "--out=.", "--rows=880", "--shares=0.3,0.4", "--traits=2", "--panel=100")
    Path("gtex").mkdir()
    eqtl = read_table("traits/T1.tsv.gz").with_columns(gene_id=pl.format("G{}", pl.int_range(pl.len()) // 40))
    mediators = read_table(ROOT / "example_data" / "cpgs" / "mediators.tsv.gz").head(300)
    names = {
        "A.gz GWAS.gz gwas.tsv.gz heart.gz discovery.gz": read_table("gwas.tsv.gz"),
        "B.gz lung.gz biobank.gz traits/one.gz": eqtl.drop("gene_id"),
        "eqtl.tsv.gz gtex/Liver.allpairs.txt.gz": eqtl,
        "TABLE.csv": mediators,
        "exposure.csv cohort1.csv": mediators[:, :5],
        "outcome.csv cohort2.csv": mediators[:, [0, 5, 6, 7]],
    }
    for own, table in names.items():
        for name in own.split():
            save(table, name, check_extension=False)
    commands = re.findall(r"`csmgmm ([^`]+)` \|", (ROOT / "README.md").read_text())
    for test in ("mediation", "pleiotropy", "replicate"):
        commands += re.findall(r"(?m)^  csmgmm (.*)", cli(test, "--help").out)
    assert len(commands) > 15
    for command in commands:
        command = command.replace("PANEL", "panel").replace("1:4000000-5000000", "1:2000000-3000000")
        assert " at FDR " in (said := cli(*shlex.split(command.replace("--report", ""))).err) or "PP.H4" in said


def test_a_command_that_no_test_runs_says_what_it_needs():
    for page in (ROOT / "README.md", *DOCS.glob("*.md")):
        for block in re.findall(r"(?s)```(?:bash|crontab)\n(.*?)```", page.read_text()):
            assert "# With your own files" in block or "csmgmm " not in block, page.name


def test_the_python_example_runs():
    names = {}
    exec(blocks(DOCS / "commands.md", "python"), names)
    assert 150 < names["result"].discoveries < 250
    assert len(names["loci"].lfdr) > 100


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
                assert f"# {anchor.replace('-', ' ')}\n" in (page.parent / target).read_text().lower().replace(
                    "-", " "
                ).replace(",", "")
