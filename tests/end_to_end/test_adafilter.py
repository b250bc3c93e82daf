"""--model adafilter, and its second opinion on rows that are not variants."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import stats

from benchmarks.validation.cohorts import Cohorts
from csmgmm_cli import analyze
from csmgmm_cli.model import adafilter
from tests import literal
from tests.helpers import (
    DATA,
    SHARED,
    SMALL_PAIR,
    dropped,
    needs_shared,
    read_table,
    record,
    save,
    simulate,
    text_file,
    warning_codes,
    z_table,
)

ADAFILTER = ("--model", "adafilter")


def many_studies(rows, studies, seed=0):
    rng = np.random.default_rng(seed)
    effects = rng.choice([-3.5, 0, 0, 3.5], (rows, 1)) * rng.choice([-1, 0, 1, 1, 1, 1], (rows, studies))
    return effects + rng.normal(size=(rows, studies))


@pytest.mark.parametrize(("at_least", "studies"), [(2, 2), (2, 3), (3, 3), (4, 12)])
def test_the_q_values_are_those_of_the_r_package(cli, at_least, studies):
    columns = ",".join(f"z{study + 1}" for study in range(studies))
    reference = DATA / "reference" / "adafilter.csv.gz"
    table = cli("pleiotropy", reference, "--z", columns, "--at-least", at_least, *ADAFILTER).table
    np.testing.assert_allclose(table["qvalue"], table[f"ref_{at_least}_of_{studies}"], rtol=1e-6)
    assert table["lfdr"].count() == 0 and table["significant"].equals(table["qvalue"] <= 0.1, check_names=False)


@pytest.mark.parametrize("seed", range(24))
def test_it_is_the_literal_procedure_with_gaps_ties_signs_and_overlap(seed, monkeypatch):
    monkeypatch.setattr(adafilter, "_PART", 40)
    rng = np.random.default_rng(seed)
    studies, same_sign, filters = int(rng.integers(2, 7)), bool(seed % 2), bool(seed % 3)
    at_least, z = int(rng.integers(1, studies + 1)), many_studies(rng.choice([2, 5, 60]), studies, seed).round(1)
    z[:, at_least:][rng.random((len(z), studies - at_least)) < 0.3] = np.nan
    z, scales = rng.permuted(z, axis=1), rng.uniform(1, 1.5, studies)
    test = "replicate" if same_sign else "pleiotropy"
    result = analyze(z, test, model="adafilter", at_least=at_least, rho=0 if filters else 0.1, null_scale=scales)
    np.testing.assert_allclose(result.qvalue, literal.adafilter(z / scales, at_least, same_sign, filters))
    assert result.fit is None and np.isnan(result.lfdr).all() and result.threshold is None


@pytest.mark.parametrize("rho", ["0.3", "-0.01", "auto"])
def test_any_rho_gives_benjamini_and_hochberg_on_the_larger_p_and_needs_no_signs(cli, rho):
    p = 2 * stats.norm.sf(np.abs(simulate(rho=0.4).z))
    table = cli("pleiotropy", z_table(p), "--p", "z1,z2", "--rho", rho, "--strict", *ADAFILTER).table
    np.testing.assert_allclose(table["qvalue"], stats.false_discovery_control(p.max(axis=1)), rtol=1e-6)


def test_a_row_is_tested_if_it_has_enough_of_a_hundred_studies(cli):
    z = many_studies(60, 100)
    z[np.random.default_rng(1).random(z.shape) < 0.4] = np.nan
    z[0, 2:] = np.nan
    cli("replicate", z_table(z), "--at-least", 10, *ADAFILTER, "--strict", "--report", "-o", "run")
    table = read_table("run.tsv")
    assert dropped() == {"missing_statistic": 1} and table["significant"][0] is None and record()["rows"] == 59
    np.testing.assert_allclose(table["qvalue"][1:], literal.adafilter(z[1:], 10, same_sign=True))
    np.testing.assert_allclose(table["max_p"][1:], 2 * stats.norm.sf(np.nanmin(np.abs(z[1:]), axis=1)))
    assert "--model adafilter takes 100" in cli("replicate", "z.tsv", code=2).err
    assert "at most 100" in cli("replicate", z_table(many_studies(5, 101)), *ADAFILTER, code=2).err


def test_each_group_is_tested_alone_however_small(cli):
    z = many_studies(43, 2)
    save(read_table(z_table(z)).with_columns(tissue=pl.int_range(43) // 40), "z.tsv")
    table = cli("mediation", "z.tsv", "--by", "tissue", "--strict", *ADAFILTER).table
    np.testing.assert_allclose(table["qvalue"], [*literal.adafilter(z[:40], 2), *literal.adafilter(z[40:], 2)])
    assert "--model adafilter" in cli("mediation", text_file("one.tsv", "z1 z2", "3 4"), code=1).err
    assert cli("mediation", "one.tsv", *ADAFILTER).table["qvalue"][0] == pytest.approx(2 * stats.norm.sf(3))


def test_a_short_list_of_hits_is_still_taken_for_a_filtered_file(cli):
    z = many_studies(150, 2)
    cli("pleiotropy", z_table(z[np.abs(z[:, 0]) > 2]), *ADAFILTER, "-o", "run")
    assert "filtered_input" in warning_codes() and 30 < record()["rows"] < 100


def test_variants_get_loci_a_report_and_an_overlap_but_no_second_opinion(cli):
    cli("pleiotropy", *SMALL_PAIR, *ADAFILTER, "--report", "-o", "run")
    cli("pleiotropy", *SMALL_PAIR, "-o", "default")
    hits, page = read_table("run.hits.tsv"), Path("run.html").read_text()
    assert hits.columns == read_table("default.tsv").columns and hits["qvalue"].is_sorted()
    assert read_table("run.loci.tsv")["hits"].sum() == hits.height > 10
    assert "Manhattan" in page and "Wang" in page and "mixture" not in page
    cli("overlap", "run.tsv", "default.tsv", "-o", "both")
    assert read_table("both.tsv")["significant_run"].sum() == hits.height
    assert "fits nothing" in cli("pleiotropy", *SMALL_PAIR, "--from-fit", "run.json", code=1).err


@pytest.mark.parametrize(
    "option",
    ["--from-fit f", "--init f", "--posteriors", "--exact", "--tol 1", "--max-iter 5", "--z-cap 9", "--components 1"],
)
def test_the_options_of_a_fit_are_refused_in_one_line(cli, option):
    said = cli("pleiotropy", "absent.tsv", *ADAFILTER, *option.split(), code=2).err
    assert said == f"Error: {option.split()[0]} does not apply to --model adafilter, which fits nothing\n"


@pytest.mark.parametrize("z", [[[1, np.nan]], [[1, np.inf]], np.empty((0, 2)), [1, 2]])
def test_the_python_interface_refuses_rows_that_cannot_be_tested(z):
    with pytest.raises(ValueError, match="z needs"):
        analyze(z, model="adafilter")


@pytest.mark.parametrize("model", ["csmgmm", "adaptive"])
@pytest.mark.parametrize("options", ["", "--rho 0.2", "--null-scale auto", "--by half"])
def test_the_second_opinion_is_the_test_with_the_same_options(cli, model, options):
    save(read_table(z_table(simulate(null_sd=1.2).z)).with_columns(half=pl.int_range(3000) % 2), "z.tsv")
    outcome = cli("replicate", "z.tsv", "--model", model, *options.split())
    alone, table = cli("replicate", "z.tsv", *ADAFILTER, *options.split()).table, outcome.table
    assert table.columns[-1] == "qvalue_adafilter" and (table["qvalue_adafilter"] == alone["qvalue"]).all()
    listed, hits = alone["significant"], table["significant"]
    assert (
        f"lists {listed.sum()} rows at FDR 0.1, with {(listed & hits).sum()} of the model's {hits.sum()} "
        in outcome.err
    )


def test_the_second_opinion_decides_whether_the_adaptive_models_hits_are_doubted(cli):
    def run(shared, seed):
        z, true = Cohorts("", "", 0.3, shared, common=0.5).simulate(np.random.default_rng(seed))
        cli("replicate", z_table(z), "--model", "adaptive", "-o", "run")
        table = read_table("run.tsv")
        return table.filter("significant"), (table["significant"].to_numpy() & ~true).sum()

    hits, false = run(0.8, 2)
    assert (hits["max_p"] > 0.05).mean() > 0.1 and false < 0.2 * hits.height and warning_codes() == set()
    hits, false = run(0, 39)
    assert false == hits.height >= 5 and warning_codes() == {"one_sided_hits"}
    assert "Use --model adafilter" in record()["warnings"][0]["message"]


@pytest.mark.parametrize("model", ["csmgmm", "adafilter"])
def test_correlated_z_are_not_taken_for_sample_overlap(cli, model):
    def run(test, *options):
        return cli(test, "z.tsv", "--model", model, *options, "-o", "run").err, warning_codes()

    z_table(simulate(rho=0.4).z)
    said, codes = run("mediation")
    assert "--rho" not in said and not codes
    assert run("mediation", "--rho", "auto")[1] == {"needless_rho"}
    said, codes = run("replicate")
    assert "Note: The z of these studies are correlated" in said and "ldsc" not in said and not codes
    said, codes = run("pleiotropy")
    assert codes == {"correlated_studies"} and "correlated rows" in said and "shared samples" in said
    assert "ldsc" not in said and not run("pleiotropy", "--rho", "0")[1]
    cli("pleiotropy", "z.tsv", *ADAFILTER, "--rho", "auto", "--strict")


def test_variants_are_warned_of_overlap_and_inflation_and_the_remedies_work(cli):
    z = read_table(z_table(simulate(20_000, rho=0.4, null_sd=1.3).z))
    save(z.with_columns(snp=pl.format("rs{}", pl.int_range(pl.len()))), "z.tsv")
    cli("pleiotropy", "z.tsv", *ADAFILTER, "-o", "run")
    assert warning_codes() == {"correlated_studies", "inflated_null"}
    cli("pleiotropy", "z.tsv", *ADAFILTER, "--rho", "auto", "--null-scale", "auto", "--strict", "-o", "run")
    assert record()["adafilter"][0]["null_scales"] == pytest.approx([1.3, 1.3], abs=0.05)


@needs_shared
def test_a_complete_panel_of_metabolites_is_sent_to_adafilter_and_passes_there(cli):
    files = [SHARED / "real" / f"metabolites_{trait}.csv.gz" for trait in ("bmi", "diabetes")]
    said = cli("mediation", *files).err
    assert "--model adafilter" in said and "--rho" not in said and "every row" not in said
    assert cli("mediation", *files, *ADAFILTER, "--strict").table["significant"].sum() > 150
