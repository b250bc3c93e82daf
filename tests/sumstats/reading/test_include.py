"""--include gives what the same rows give in files of their own, however they are found."""

import os
import shutil
import subprocess
from pathlib import Path

import polars as pl
import pytest

from tests.helpers import record, save, text_file

needs_tabix = pytest.mark.skipif(not shutil.which("tabix"), reason="tabix is not installed")
CHROMOSOME, POSITION = pl.col("chromosome"), pl.col("base_pair_location")


@pytest.fixture
def wanted(cli, studies):
    """The options, and the table of the rows that were picked by hand. Rows lie on each end and just beyond it."""
    on_3 = studies[0].filter(chromosome=3)["base_pair_location"]
    text_file("loci.bed", f"chr3 {on_3[5]} {on_3[20]}", f"chr3 {on_3[10]} {on_3[12]}")
    inside = (CHROMOSOME == 7) | (
        (CHROMOSOME == 3) & (POSITION.is_between(on_3[6], on_3[20]) | POSITION.is_between(on_3[40], on_3[50] - 1))
    )
    for name, study in zip("ab", studies, strict=False):
        save(study, f"{name}.tsv")
        save(study.filter(inside), f"picked_{name}.tsv")
    expected = cli("harmonize", "picked_a.tsv", "picked_b.tsv", "--names=a,b").out
    return ["--names=a,b", "--include=loci.bed", "--include=7", f"--include=3:{on_3[40]}-{on_3[50] - 1}"], expected


def indexed(name, *options):
    subprocess.run(["bgzip", "-kf", name], check=True)
    subprocess.run(["tabix", "-f", "-S1", "-s1", *(options or ("-b2", "-e2")), f"{name}.gz"], check=True)
    return f"{name}.gz"


def test_rows_outside_are_counted_apart(cli, wanted, studies):
    options, expected = wanted
    cli("harmonize", "a.tsv", "b.tsv", *options, "--strict", "-o", "run")
    assert Path("run.tsv").read_text() == expected
    source = record()["inputs"][0]
    assert source["rows_read"] == expected.count("\n") - 1 == studies[0].height - source["checks"]["not_included"]


@needs_tabix
@pytest.mark.parametrize("how", [(), ("-C", "-b2", "-e2"), ("-0", "-b2", "-e2")])
def test_an_index_gives_the_same_rows(cli, wanted, how):
    options, expected = wanted
    outcome = cli("harmonize", indexed("a.tsv", *how), indexed("b.tsv", *how), *options, "--strict")
    assert outcome.out == expected and outcome.err.count("through its tabix index") == 2
    assert "duplicate" not in outcome.err


@needs_tabix
@pytest.mark.parametrize("fault", ["older than the file", "not on the columns", "damaged"])
def test_an_unfit_index_is_not_used(cli, wanted, studies, fault):
    options, expected = wanted
    save(studies[0].with_columns(other_build=POSITION + 5_000_000), "a.tsv")
    path = indexed("a.tsv", "-b10", "-e10") if fault == "not on the columns" else indexed("a.tsv")
    if fault == "older than the file":
        os.utime(f"{path}.tbi", (0, 0))
    if fault == "damaged":
        Path(f"{path}.tbi").write_text("nothing")
    outcome = cli("harmonize", path, "b.tsv", *options)
    assert outcome.out == expected and fault in outcome.err


@needs_tabix
def test_a_run_through_an_index_is_skipped_until_its_file_changes(cli, wanted):
    run = "harmonize", indexed("a.tsv"), "b.tsv", *wanted[0], "--skip-unchanged", "-o", "run"
    assert ["Skipped" in cli(*run).err for _ in range(2)] == [False, True]
    indexed("a.tsv")
    assert "Skipped" not in cli(*run).err


@pytest.mark.parametrize("kind", [pl.Int64, pl.String])
def test_row_groups_outside_are_passed_over(cli, wanted, studies, kind):
    options, expected = wanted
    studies[0].cast({"chromosome": kind, "base_pair_location": kind}).write_parquet("a.parquet", row_group_size=10)
    assert cli("harmonize", "a.parquet", "b.tsv", *options, "-o", "run").code == 0
    assert Path("run.tsv").read_text() == expected
    assert record()["inputs"][0]["checks"]["not_included"] < studies[0].height / 4


def test_it_serves_a_join_on_ids_and_a_single_table(cli, wanted, studies):
    options, expected = wanted
    save(studies[1].drop("chromosome", "base_pair_location"), "ids.tsv")
    assert cli("harmonize", "a.tsv", "ids.tsv", *options, "--strict").out == expected
    cli("harmonize", "a.tsv", "b.tsv", "-o", "both.tsv")
    tested = cli("pleiotropy", "both.tsv", *options, "--model=adafilter").table
    assert tested.height == expected.count("\n") - 1


def test_regions_without_rows_are_refused(cli, wanted):
    assert "a.tsv: it has no row in the regions" in cli("harmonize", "a.tsv", "--include=3:1-2", code=1).err


@pytest.mark.parametrize("header", [["chrom start end"], []])
def test_a_faulty_first_region_is_not_taken_for_a_header(cli, wanted, header):
    text_file("loci.bed", *header, "chr1 NA 2100000", "chr2 5 9000000", "chr3 5 9000000")
    assert f"line {1 + len(header)} has chr1, NA" in cli("harmonize", "a.tsv", "--include=loci.bed", code=1).err


def test_the_regions_are_on_the_build_that_a_file_is_lifted_to(cli, wanted, studies):
    options, expected = wanted
    save(studies[1].with_columns(POSITION + 900_000), "moved.tsv")
    lines = (
        f"chain 1 {c} 99900000 + 900000 99900000 {c} 99000000 + 0 99000000 {c}\n99000000\n\n" for c in range(1, 23)
    )
    Path("back.chain").write_text("".join(lines))
    assert cli("harmonize", "a.tsv", "moved.tsv", "--chain=2:back.chain", *options).out == expected
