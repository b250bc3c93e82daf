"""What a run on loci says of its own verdict: floors, untested regions, cautions and the report."""

import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import stats

from csmgmm_cli.base.wording import short_names
from tests.end_to_end.test_few_loci import LOCUS, regions_table, run_on, studies_at
from tests.helpers import read_table, record, save, warning_codes


def page():
    return re.sub(r"<[^>]*>", "", re.sub(r"(?s)<style>.*</style>", "", Path("run.html").read_text()))


def plateau(study, height):
    """Ten variants tie, and the others are far below."""
    top = pl.int_range(pl.len()).is_between(85, 94)
    return study.with_columns(Z=pl.when(top).then(height).otherwise(pl.col("Z") / 10))


@pytest.mark.parametrize("written_as", ["z", "p", "harmonised p"])
@pytest.mark.parametrize(
    ("p", "floored"), [(1e-20, True), (2.2e-16, True), (2.225e-308, True), (1.18e-38, True), (3.7e-20, False)]
)
def test_ties_at_a_floor_are_not_tested_and_those_of_perfect_ld_are(cli, p, floored, written_as):
    first, second = (plateau(study, stats.norm.isf(p / 2)) for study in studies_at((90, [30, 30])))
    second = second.with_columns(BETA="Z", SE=1).drop("Z")
    if written_as != "z":
        first = first.with_columns(P=pl.Series([f"{value:.4g}" for value in 2 * stats.norm.sf(first["Z"].abs())])).drop(
            "Z"
        )
    save(first, "a.tsv")
    if written_as == "harmonised p":
        cli("harmonize", save(first, "raw.tsv"), "-o", "a.tsv")
    cli("pleiotropy", "a.tsv", save(second, "b.tsv"), *LOCUS, "-o", "run")
    assert (read_table("run.tsv")["caution"][0] == "floored_p") == floored
    assert warning_codes() == ({"floored_p", "nothing_tested"} if floored else set())


def test_an_odd_floor_shows_in_ties_far_apart(cli):
    table = regions_table(40, effects="uniform:12,20").with_columns(pl.col("z1").clip(-8.03, 8.03))
    cli("pleiotropy", save(table, "z.tsv"), *LOCUS, "-o", "run")
    assert record()["cautions"]["floored_p"] > 5 and warning_codes() == {"floored_p"}


def test_a_p_of_zero_stays_marked_in_a_harmonised_table(cli):
    first, second = studies_at((100, [70, 12]))
    first = first.with_columns(P=2 * stats.norm.sf(first["Z"].abs())).drop("Z")
    cli("harmonize", save(first, "a.tsv"), save(second, "b.tsv"), "-o", "both.parquet")
    assert pl.read_parquet("both.parquet")["floored_a"].eq_missing("p_zero").equals(first["P"] == 0)
    assert cli("pleiotropy", "both.parquet", *LOCUS).table["caution"].to_list() == ["floored_p"]


def test_a_lone_p_of_zero_stays_above_its_proxy(cli):
    first, second = studies_at((100, [45, 0]), (101, [0, 20]))
    first = first.with_columns(Z=(first["Z"] * 0.75).scatter(100, 45))
    cli(
        "harmonize",
        save(first.with_columns(P=2 * stats.norm.sf(first["Z"].abs())).drop("Z"), "a.tsv"),
        "-o",
        "again.tsv",
    )
    for file in ("a.tsv", "again.tsv"):
        assert cli("pleiotropy", file, save(second, "b.tsv"), *LOCUS).table["posterior_distinct"][0] > 0.9


@pytest.mark.parametrize("floor", [8.21, 37.066])
def test_many_ties_of_z_are_a_floor(cli, floor):
    first, second = studies_at((100, [floor * 30, 0]), (105, [0, 12]))
    table = cli(
        "pleiotropy", save(first.with_columns(pl.col("Z").clip(-floor, floor)), "a.tsv"), save(second, "b.tsv"), *LOCUS
    ).table
    assert table["caution"].to_list() == ["floored_p"]


def test_a_lone_locus_has_its_hypotheses_its_set_and_its_plot(cli):
    first, second = studies_at((100, [7, 0]), (101, [0, 4.2]))
    run_on(cli, first, second, "--one-region", "--posteriors", "--report", "--fdr", "0.001")
    (row,), hypotheses = read_table("run.tsv").rows(named=True), record()["hypotheses"]
    assert not row["significant"] and row["lfdr"] == row["lfdr_default"] == pytest.approx(1 - hypotheses["PP.H4"])
    assert hypotheses["PP.H3"] == pytest.approx(row["posterior_distinct"]) and sum(
        hypotheses.values()
    ) == pytest.approx(1)
    assert hypotheses["PP.H1"] == pytest.approx(row["posterior_a"] - hypotheses["PP.H3"] - hypotheses["PP.H4"])
    assert read_table("run.credible.tsv")["probability"].sum() >= 0.95
    for text in (page(), Path("run.log").read_text()):
        assert all(name in text for name in hypotheses) and "at FDR" not in text


def test_a_peak_that_is_hardly_above_the_best_one_kept_is_not_missed(cli):
    first, second = studies_at((100, [20, 20]))
    first[100, "Z"] = 1.02 * first["Z"].scatter(100, 0).max()
    assert run_on(cli, first, second.filter(pl.int_range(pl.len()) != 100))["caution"].to_list() == [None]


def test_an_echo_names_the_stronger_locus_at_the_top_of_the_report(cli):
    studies = [
        pl.concat([own, own.with_columns(pl.col("BP") + 1_100_000, pl.col("Z") * 0.9, pl.col("SNP") + "0")])
        for own in studies_at((100, [14, 14]))
    ]
    table = run_on(cli, *studies, "--report")
    assert table["caution_detail"].to_list() == [None, f"may come from LD with the locus at {table['lead_id'][0]}"]
    assert page().index(table["caution_detail"][1]) < page().index("Summary")
    assert record()["loci_not_tested"] == 1 and "2 regions (1 not tested)" in Path("run.log").read_text()


def test_the_methods_say_all_that_was_done_to_z(cli):
    table = regions_table(200, rho=0.3, null_sd=1.2).with_columns(n1=np.random.default_rng(0).uniform(9e4, 1e5, 6000))
    err = cli("pleiotropy", save(table, "z.tsv"), *LOCUS, "--report", "-o", "run").err
    (fit,) = record()["fits"]
    said = f"{fit['null_scales'][0]:.3f}", f"held at {fit['rho']:.3g}", "n were used for z1", "0.1 max|z|"
    assert [text for text in (*said, "pgen.1004383", "ng.3570") if text not in page().partition("Methods")[2]] == []
    assert "sample sizes of z1 were used" in err


def test_the_cost_of_the_estimates_is_said_only_where_there_is_one(cli):
    save(regions_table(300, null_sd=1.3, effects="uniform:4,7"), "z.tsv")
    err = cli("pleiotropy", "z.tsv", *LOCUS, "-o", "run").err
    gain, listed = int(re.search(r"at least (\d+) more loci", err)[1]), record()["discoveries"]
    assert "True weak effects" in err and "add --null-scale 1." in err
    assert "more loci" not in cli("pleiotropy", "z.tsv", *LOCUS, "--null-scale", "1", "-o", "run").err
    assert 0 < gain <= record()["discoveries"] - listed
    assert "more loc" not in cli("pleiotropy", save(regions_table(300, effects="uniform:8,12"), "z.tsv"), *LOCUS).err


@pytest.mark.parametrize("unit", ["locus", "variant"])
def test_a_report_without_hits_shows_the_best_candidates(cli, unit):
    table = regions_table(40, shares=(0.1, 0.2), effects="fixed:3").with_columns(
        id=pl.format("rs{}", pl.int_range(pl.len()))
    )
    cli("pleiotropy", save(table, "z.tsv"), "--unit", unit, "--fdr", "1e-9", "--report", "-o", "run")
    best = read_table("run.tsv").drop_nulls("lfdr").sort("lfdr")["lead_id" if unit == "locus" else "id"][0]
    assert record()["discoveries"] == 0 and best in page().partition("Best candidates")[2]


def test_signs_are_warned_of_only_where_they_are_used(cli):
    files = [save(study.drop("EA", "OA"), f"{at}.tsv") for at, study in enumerate(studies_at((100, [9, 9])))]
    outcome = cli("pleiotropy", *files, *LOCUS, "--strict")
    assert outcome.table["direction"].to_list() == [None] and "NA" in outcome.err
    for command in (["replicate"], ["pleiotropy", "--rho", "0.2"]):
        assert "[signs_as_given]" in cli(*command, *files, *LOCUS).err


@pytest.mark.parametrize(
    "names",
    [
        ["ukbb_2024_release_LDL_cholesterol_EUR_imputed", "ukbb_2024_release_HDL_cholesterol_EUR_imputed"],
        ["a" * 30 + "1" + "b" * 30, "a" * 30 + "2" + "b" * 30],
        ["long_name_of_a_study_of_lungs", "long_name_of_a_study_of_lungs_again", "x"],
    ],
)
def test_long_names_stay_distinct(names):
    shown = short_names(names, 16)
    assert len(set(shown)) == len(names) and max(map(len, shown)) <= 16
