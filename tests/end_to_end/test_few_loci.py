"""One locus or a few: default priors, cautions, and what follows a run on loci."""

import csv
import runpy
import subprocess
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import stats

from tests.helpers import SHARED, needs_shared, read_table, record, save, text_file, warning_codes
from tests.model.test_loci import genome, one_locus

LOCUS = ["--unit", "locus"]


def studies_at(*peaks):
    z, position = one_locus(*peaks)
    variants = pl.DataFrame({"SNP": [f"rs{at}" for at in position], "CHR": 3, "BP": position, "EA": "A", "OA": "G"})
    return [variants.with_columns(Z=column) for column in z.T]


def run_on(cli, first, second, *options):
    cli("pleiotropy", save(first, "a.tsv"), save(second, "b.tsv"), *LOCUS, *options, "--strict", "-o", "run")
    return read_table("run.tsv")


def regions_table(regions, **settings):
    z, chromosome, position, _ = genome(regions, **settings)
    columns = {f"z{study + 1}": column for study, column in enumerate(z.T)}
    return pl.DataFrame({"chromosome": chromosome + 1, "position": position} | columns)


def test_one_region_needs_no_positions_and_is_always_drawn(cli):
    first, second = (study.drop("CHR", "BP") for study in studies_at((60, [9, 0]), (120, [0, 9])))
    (row,) = run_on(cli, first, second, "--one-region", "--posteriors", "--report").rows(named=True)
    assert (row["variants"], row["start"], row["significant"]) == (200, None, False)
    assert row["posterior_distinct"] > 0.99
    assert Path("run.html").read_text().count("<img") == 1 and "default priors" in record()["notes"][0]
    assert "--one-region" in cli("pleiotropy", "a.tsv", "b.tsv", *LOCUS, code=1).err
    assert "needs --unit locus" in cli("pleiotropy", "a.tsv", "b.tsv", "--one-region", code=2).err


def test_a_locus_that_is_all_signal_beside_a_whole_genome_draws_no_warning(cli):
    first, second = (
        study[85:115].with_columns(pl.col("Z") * (-1) ** np.arange(30)) for study in studies_at((100, [30, 30]))
    )
    elsewhere = pl.concat(second.with_columns(CHR=chromosome, Z=pl.col("Z") / -30) for chromosome in range(4, 9))
    assert run_on(cli, first, pl.concat([second, elsewhere]))["significant"].to_list() == [True]
    assert "filtered by p" in " ".join(record()["notes"])


def test_a_genome_that_was_filtered_by_p_still_warns(cli):
    table = regions_table(400).filter(pl.col("z1").abs() > 1)
    assert "[filtered_input]" in cli("pleiotropy", save(table, "z.tsv"), *LOCUS).err


@pytest.mark.parametrize("how", ["absent", "other alleles", "palindromic", "NA in one table"])
def test_a_peak_that_is_lost_in_the_join_is_marked(cli, how):
    first, second = studies_at((100, [20, 20]))
    assert run_on(cli, first, second.filter(pl.col("BP") != second["BP"][30]))["caution"].to_list() == [None]
    if how == "NA in one table":
        table = first.with_columns(z_a="Z", z_b=second["Z"].scatter(100, None)).drop("Z")
        assert cli("pleiotropy", save(table, "z.tsv"), *LOCUS).table["caution"].to_list() == ["peak_missing"]
        return
    if how == "palindromic":  # the strands differ, so an A/T SNP cannot be oriented
        first[100, "OA"] = "T"
        second = second.with_columns(EA=pl.lit("T"), OA=pl.lit("C"))
    second[100, "OA"] = {"palindromic": "A", "other alleles": "C", "absent": "G"}[how]
    second = second.filter(pl.int_range(pl.len()) != 100) if how == "absent" else second
    if how == "palindromic":  # which is no loss unless the user drops such SNPs
        kept = run_on(cli, first, second)
        assert kept.select("lead_id", "caution", "direction").row(0) == ("rs500001", None, None)
    assert run_on(cli, first, second, "--report", "--palindromic", "drop")["caution"].to_list() == ["peak_missing"]
    assert record()["cautions"] == {"peak_missing": 1} and "1 peak_missing" in Path("run.log").read_text()
    assert "lost in the join" in Path("run.html").read_text()
    assert read_table("run.tsv")["caution_detail"][0].startswith("a lost rs500001 in the join")


def test_a_signal_that_an_exclusion_cuts_is_marked(cli):
    first, second = studies_at((100, [20, 20]))
    assert run_on(cli, first, second, "--exclude", "3:450000-510000")["caution"].to_list() == ["cut_edge"]
    assert run_on(cli, first, second, "--exclude", "3:100000-150000")["caution"].to_list() == [None]


def test_sample_sizes_are_read_and_kept_by_harmonize(cli):
    first, second = studies_at((100, [25, 25]))
    few = pl.int_range(pl.len()).is_between(97, 103)
    first = first.with_columns(N=pl.when(few).then(10_000).otherwise(50_000))
    first = first.with_columns(pl.col("Z") * (pl.col("N") / 50_000).sqrt())
    assert run_on(cli, first, second, "--col", "n=")["lfdr"][0] > 0.5
    (lfdr,) = run_on(cli, first, second)["lfdr"]
    assert lfdr < 0.1 and record()["inputs"][0]["columns"]["n"] == "N"
    cli("harmonize", "a.tsv", "-o", "one.parquet")
    cli("harmonize", "a.tsv", "b.tsv", "-o", "both.tsv")
    for files in (["one.parquet", "b.tsv"], ["both.tsv"]):
        assert cli("pleiotropy", *files, *LOCUS).table["lfdr"][0] == pytest.approx(lfdr)


def test_p_values_are_not_taken_for_absolute_z(cli):
    table = regions_table(60).with_columns(
        pl.col("z1", "z2").map_batches(lambda z: pl.Series(2 * stats.norm.sf(z.abs())))
    )
    table = cli("pleiotropy", save(table, "p.tsv"), "--p", "z1,z2", *LOCUS, "--strict").table
    assert table["significant"].sum() > 5 and "direction" not in table.columns


def test_small_groups_are_named_and_the_saved_fit_scores_the_same_data(cli):
    table = regions_table(40).with_columns(part=pl.when(pl.int_range(pl.len()) < 7).then(0).otherwise(1))
    cli("pleiotropy", save(table, "z.tsv"), *LOCUS, "--by", "part", "-o", "run")
    assert warning_codes() == {"groups_not_tested"} and record()["rows_untested"] == 7
    again = cli("pleiotropy", "z.tsv", *LOCUS, "--by", "part", "--from-fit", "run.json")
    assert again.table.equals(read_table("run.tsv")) and "[groups_not_tested]" in again.err


def test_a_fit_whose_rho_was_estimated_as_0_is_reused_with_the_same_options(cli):
    options = [save(regions_table(40), "z.tsv"), *LOCUS, "--rho", "auto"]
    cli("pleiotropy", *options, "-o", "run")
    assert record()["fits"][0]["rho"] == 0
    assert cli("pleiotropy", *options, "--from-fit", "run.json").table.equals(read_table("run.tsv"))


def test_a_fit_of_genes_and_one_of_a_genome_do_not_stand_in_for_each_other(cli):
    save(regions_table(40).with_columns(window=pl.col("position") // 3_000_000), "z.tsv")
    for fitted, scored in (([], ["--regions", "window"]), (["--regions", "window"], [])):
        cli("pleiotropy", "z.tsv", *LOCUS, *fitted, "-o", "run")
        assert "priors do not hold" in cli("pleiotropy", "z.tsv", *LOCUS, *scored, "--from-fit", "run.json", code=1).err


@pytest.mark.parametrize("name", ["nearest_gene", "caution", "lead_position", "z_distinct", "posterior_distinct"])
def test_users_names_never_replace_our_columns(cli, name):
    save(regions_table(20, distinct=0.5).with_columns((pl.col("position") // 3_000_000).alias(name)), "z.tsv")
    options = [*LOCUS, "--z", "z1,z2", "--regions", name, "--genes", text_file("genes.bed", "1 5 9 G"), "--posteriors"]
    usual = cli("pleiotropy", "z.tsv", *options, "--names", "a,b").table
    table = cli("pleiotropy", "z.tsv", *options, "--names", "distinct,b").table
    assert table.columns[0] == f"{name}_group" and table.rows() == usual.rows()
    assert table["posterior_distinct"].equals(usual["posterior_distinct"])


def test_the_advice_on_correlated_studies_can_be_followed(cli):
    save(regions_table(200, shares=(0.1, 0.05, 0.05), rho=0.4), "z.tsv")
    message = cli("pleiotropy", "z.tsv", *LOCUS).err
    assert "[correlated_studies]" in message and "--rho auto" not in message
    assert "--rho 0 is right" in cli("pleiotropy", "z.tsv", "--z", "z1,z2", *LOCUS, "--strict").err
    assert "look correlated" in cli("pleiotropy", "z.tsv", "--z", "z1,z2", *LOCUS, "--rho", "0", "--strict").err


def test_overlap_gives_a_row_for_each_locus(cli):
    header = "chromosome start end lead_id lead_position posterior_distinct lfdr significant"
    text_file("x.tsv", header, "1 100 900000 a 500 0 0.01 true", "2 1 900 b 5 0 0.02 true", "3 1 90 c 9 0 0.7 false")
    text_file("y.tsv", header, "1 300 950000 d 700000 0 0.03 true", "3 5 80 e 20 0 0.04 true", "2 1 9 f 7 0 NA false")
    table = cli("overlap", "x.tsv", "y.tsv").table.select("id", "found_by", "lfdr_x", "lfdr_y")
    assert table.rows() == [("a", "x,y", 0.01, 0.03), ("b", "x", 0.02, None), ("e", "y", 0.7, 0.04)]


def test_overlap_takes_runs_on_loci_genes_and_variants(cli):
    save(regions_table(100, sign_agreement=0.5).with_columns(window=pl.col("position") // 3_000_000), "z.tsv")
    for options, key in ((LOCUS, "lead_id"), ([*LOCUS, "--regions", "window"], "window")):
        cli("pleiotropy", "z.tsv", *options, "-o", "any.parquet")
        cli("replicate", "z.tsv", *options, "-o", "same.tsv")
        cli("overlap", "any.parquet", "same.tsv", "-o", "run")
        found, hits = read_table("run.tsv"), [read_table(f"{name}.hits.tsv") for name in ("any", "same")]
        assert found.height == len({*hits[0][key], *hits[1][key]}) > hits[1].height > 5
        assert found["significant_same"].sum() == hits[1].height
    cli("pleiotropy", "z.tsv", *LOCUS, "-o", "loci")
    cli("pleiotropy", "z.tsv", "-o", "variants")
    mixed = cli("overlap", "variants.tsv", "loci.tsv").table
    assert mixed["significant_variants"].sum() == record("variants")["discoveries"]
    assert not mixed["lfdr_variants"].has_nulls() and (mixed["found_by"] == "variants,loci").mean() > 0.5


@needs_shared
def test_the_published_answers_at_real_loci(cli, monkeypatch):
    def in_process(command, **_):
        outcome = cli(*command[1:])
        return subprocess.CompletedProcess(command, 0, outcome.out, outcome.err)

    monkeypatch.setattr("sys.argv", ["check_real_loci.py"])
    checker = runpy.run_path(SHARED / "tools" / "check_real_loci.py")
    outcome = checker["outcome"]
    monkeypatch.setattr(subprocess, "run", in_process)
    pairs = list(csv.DictReader((SHARED / "real" / "loci" / "pairs.tsv").read_text().splitlines(), delimiter="\t"))
    verdicts = [verdict for pair in pairs for verdict in outcome(pair)]
    assert set(verdicts) <= {"found", "left open", "not shared, rightly"}
    assert verdicts.count("found") >= 0.75 * np.sum([pair["answer"] == "shared" for pair in pairs])
    assert max(checker["shift_from_flanks"](pair) for pair in pairs if pair["answer"] == "shared") < 0.05


def test_a_peak_is_missed_without_positions_and_in_one_gene_of_several(cli):
    first, second = studies_at((100, [20, 20]))
    not_the_peak = pl.int_range(pl.len()) != 100
    unplaced = first.drop("CHR", "BP"), second.drop("CHR", "BP").filter(not_the_peak)
    assert run_on(cli, *unplaced, "--one-region")["caution"].to_list() == ["peak_missing"]
    stacked = pl.concat(
        [first.with_columns(part=pl.lit("a")), first.filter(not_the_peak).with_columns(part=pl.lit("b"))]
    )
    for option in ("--regions", "--by"):
        assert run_on(cli, stacked, second, option, "part")["caution"].to_list() == [None, "peak_missing"]


def test_a_signal_that_peaks_outside_the_blocks_is_marked(cli):
    blocks = text_file("blocks.bed", "3 0 480000", "3 530000 1000000")
    assert run_on(cli, *studies_at((100, [20, 20])), "--regions", blocks)["caution"].str.contains("cut_edge").all()


def test_a_run_on_variants_does_not_take_p_of_0_for_a_hole_in_the_peak(cli):
    first, second = studies_at((100, [70, 12]))
    first = first.with_columns(P=2 * stats.norm.sf(first["Z"].abs())).drop("Z")
    cli("pleiotropy", save(first, "a.tsv"), save(second, "b.tsv"), "-o", "run")
    assert read_table("run.loci.tsv").select("locus_lfdr", "locus_caution").unique().rows() == [(None, "floored_p")]


def test_what_is_not_one_region_or_not_a_key_of_regions_is_refused(cli):
    save(regions_table(120).with_columns(tissue=pl.lit("lung")), "z.tsv")
    assert "chromosomes 1, 2" in cli("pleiotropy", "z.tsv", *LOCUS, "--one-region", code=1).err
    cli("pleiotropy", "z.tsv", *LOCUS, "--by", "tissue", "-o", "run")
    for key in ("id", "tissue"):
        assert "cannot be matched" in cli("overlap", "run.tsv", "run.tsv", "--on", key, code=1).err
