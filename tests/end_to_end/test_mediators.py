"""Rows that are not variants, and the columns that --keep carries into the results."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import stats

from csmgmm_cli.output.report import illustrate
from csmgmm_cli.simulation.files import Simulation
from tests.helpers import (
    PALINDROMIC,
    design,
    dropped,
    flip_strands,
    read_table,
    record,
    save,
    swap_alleles,
    text_file,
    warning_codes,
)
from tests.sumstats.sets.test_sets import CPGS, ROWS, named, regression

GENES = pl.Series([f"ENSG{at:011}" for at in range(ROWS)])


def study(seed, **more):
    return named(regression(seed, shared=60)[0], effect="beta", se="se", p="p").with_columns(**more)


def test_an_ewas_with_positions_is_quiet_about_alleles_and_colocalisation(cli):
    places = {"chr": 1, "pos": 1000 * pl.int_range(1, ROWS + 1), "gene": pl.format("G{}", pl.int_range(ROWS) // 9)}
    files = [
        save(study(seed, **places).rename({"cpg": name}), f"{name}.tsv") for seed, name in ((1, "IlmnID"), (2, "X"))
    ]
    said = cli("replicate", *files, "--strict", "--report", "-o", "run").err + Path("run.html").read_text()
    assert read_table("run.tsv")["id"].to_list() == CPGS and read_table("run.loci.tsv")["locus_lfdr"].count() == 0
    assert "colocalis" not in said.lower() and "--unit locus" not in said
    assert "[not_variants]" in cli("replicate", *files, "--unit", "locus").err


@pytest.mark.parametrize(("column", "options"), [("name", []), ("lead", ["--on", "lead"])])
def test_variants_without_alleles_are_still_warned_of(cli, column, options):
    ids = pl.format("rs{}", pl.int_range(ROWS))
    files = [save(study(seed, cpg=ids).rename({"cpg": column}), f"{seed}.tsv") for seed in (1, 2)]
    cli("replicate", *files, *options, "-o", "run")
    assert warning_codes() == {"signs_as_given"}
    assert "indirect_effect" not in cli("mediation", *files, *options, "--keep", "beta").out


@pytest.mark.parametrize("options", [[], ["--on", "gene"]])
@pytest.mark.parametrize(("first", "second"), [(".5", ".12"), ("", ".3"), (".7_2", "")])
def test_genes_match_across_versions_and_keep_the_first_files_ids(cli, first, second, options):
    files = [study(seed, cpg=GENES + version).rename({"cpg": "gene"}) for seed, version in ((1, first), (2, second))]
    outcome = cli("harmonize", save(files[0], "a.tsv"), save(files[1].reverse(), "b.tsv"), *options)
    assert outcome.table["id"].to_list() == (GENES + first).to_list() and "without their versions" in outcome.err
    np.testing.assert_allclose(outcome.table["z_b"], regression(2, shared=60)[1])


def test_two_qtl_files_match_their_genes_across_versions(cli, studies):
    gene = GENES.gather(np.arange(studies[0].height) // 30)
    files = [save(studies[at].with_columns(gene=gene + f".{at + 1}"), f"{at}.tsv") for at in (0, 1)]
    table = cli("pleiotropy", *files, "--unit", "locus", "--regions", "gene").table
    assert set(table["gene"]) == set(gene + ".1") and table["variants"].sum() == len(gene)


def test_repeated_probes_of_epic_v2_match_each_other_but_not_a_plain_id(cli):
    second = text_file("v2.tsv", "cpg z", "cg00000001_TC21 1", "cg00000001_TC22 2", "cg00000002_BO11 3")
    assert cli("harmonize", second, second).table.height == 3
    cli("harmonize", text_file("v1.tsv", "cpg z", "cg00000001 1", "cg00000002 1"), second, "-o", "run")
    assert read_table("run.tsv").rows() == [("cg00000002", 1, 3)] and dropped(study=1) == {"conflicting_duplicate": 2}


def test_symbols_still_match_where_only_one_file_has_ensembls_ids(cli):
    first = text_file("a.tsv", "gene ensembl z", f"A {GENES[0]} 1", f"B {GENES[1]} 2")
    assert cli("harmonize", first, text_file("b.tsv", "gene z", "B 3", "A 4")).table.rows() == [
        ("A", 1, 4),
        ("B", 2, 3),
    ]


def test_symbols_still_match_between_species(cli):
    first = text_file("a.tsv", "gene ensembl z", f"A {GENES[0]} 1")
    second = text_file("b.tsv", "gene ensembl z", "A ENSMUSG00000000007 4")
    assert cli("harmonize", first, second).table.rows() == [("A", 1, 4)]


def test_variants_with_a_placeholder_id_are_told_apart_by_position(cli):
    rows = ["rs1 1 100 1", "novel 1 200 2", "novel 1 300 3"]
    for position in ("position_b37", "position"):
        file = text_file("it.txt", f"rsid chromosome {position} z", *rows)
        assert cli("harmonize", file, file, "--names", "a,b").table["z_b"].to_list() == [1, 2, 3]


def test_the_indirect_effect_and_its_sobel_error(cli):
    first, second = study(1, symbol=pl.format("<b>{}", pl.int_range(ROWS))), study(2)
    files = save(first, "a.tsv"), save(second.with_columns(t=pl.col("beta") / pl.col("se")).drop("se"), "b.tsv")
    cli("mediation", *files, "--keep", "beta,se,1:symbol", "--report", "--strict", "-o", "run")
    table = read_table("run.tsv")
    last = ["beta_a", "beta_b", "se_a", "se_b", "symbol_a", "indirect_effect", "indirect_effect_se"]
    last += ["indirect_effect_lower", "indirect_effect_upper", "qvalue_adafilter"]
    assert table.columns[-11:] == read_table("run.hits.tsv").columns[-11:] == ["significant", *last]
    np.testing.assert_allclose(table["indirect_effect"], first["beta"] * second["beta"])
    variance = (first["beta"] * second["se"]) ** 2 + (second["beta"] * first["se"]) ** 2
    np.testing.assert_allclose(table["indirect_effect_se"], variance.sqrt())
    limits = stats.norm.interval(0.95, first["beta"] * second["beta"], variance.sqrt())
    np.testing.assert_allclose(table["indirect_effect_lower", "indirect_effect_upper"].to_numpy().T, limits)
    assert all(text in Path("run.html").read_text() for text in ("&lt;b&gt;", "α × β", "Sobel"))
    assert "indirect_effect" not in cli("pleiotropy", *files, "--keep", "beta").table.columns


REVERSED = {
    "limma": {"beta": "logFC", "p": "P.Value"},
    "DESeq2": {"beta": "log2FoldChange", "se": "lfcSE"},
    "Seurat": {"beta": "avg_log2FC"},
    "limma, renamed": {"level": "AveExpr"},
    "MaAsLin": {"beta": "coef", "level": "N.not.0"},
}


@pytest.mark.parametrize("tool", REVERSED)
def test_a_slope_with_the_mediator_as_its_response_gives_no_product(cli, tool):
    sound, reverse = save(study(1), "lm.tsv"), save(study(2, level=7).rename(REVERSED[tool]), "tool.tsv")
    cli("harmonize", reverse, "--keep", "beta,se", "-o", "harmonised.parquet")
    for second in (reverse, "harmonised.parquet"):
        report = ["--report"] if (tool, second) == ("limma", reverse) else []  # drawing is slow
        said = cli("mediation", sound, second, "--keep", "beta,se", *report, "--strict", "-o", "run").err
        assert "no indirect_effect" in said and not (report and "α × β" in Path("run.html").read_text())
        assert not [name for name in read_table("run.tsv").columns if name.startswith("indirect")]
        assert "indirect_effect_upper" in cli("mediation", second, sound, "--keep", "beta,se").table.columns


def test_in_a_single_table_only_the_second_studys_columns_rule_out_a_product(cli):
    def joined(first, second):
        table = first.rename(lambda name: f"{name}.x").hstack(second.drop("cpg").rename(lambda name: f"{name}.y"))
        return cli("mediation", save(table, "it.tsv"), "--keep", "beta").table.columns

    assert "indirect_effect" in joined(study(1, AveExpr=7), study(2))
    assert "indirect_effect" not in joined(study(1), study(2, AveExpr=7))


def test_an_se_is_derived_from_an_effect_and_its_p(cli):
    first, second = study(1), study(2)
    p = first["p"].cast(pl.String).scatter([0, 1, 2], ["0", "1", "<2e-16"])
    files = save(first.select("cpg", logFC="beta", PValue=p), "a.tsv"), save(second, "b.tsv")
    table = cli("mediation", *files, "--keep", "beta,se").table
    assert table.columns[-8:-4] == ["beta_b", "se_b", "indirect_effect", "se_a"]  # the first three were released so
    assert table["se_a"].head(3).count() == table["indirect_effect_lower"].head(3).count() == 0
    np.testing.assert_allclose(table["se_a"][3:], first["se"][3:], rtol=1e-6)


def test_the_report_opens_with_the_hits_and_draws_their_effects_without_keep(cli, monkeypatch):
    figures, render = [], illustrate.render
    monkeypatch.setattr(illustrate, "render", lambda figure, *more: figures.append(figure) or render(figure, *more))
    first, second = study(1).drop("p").with_columns(se=pl.col("se") / 10), study(2)
    cli("mediation", save(first, "a.tsv"), save(second, "b.tsv"), "--model", "adafilter", "--report", "-o", "run")
    page, hits = Path("run.html").read_text(), read_table("run.hits.tsv")
    assert page.index("Top hits") < page.index("<img") and "Manhattan" not in page and "bystander" in page
    assert not [name for name in hits.columns if name.startswith(("beta", "indirect"))]
    scatter, forest = figures
    low, high = scatter.axes[0].get_xlim()
    assert low < hits["z_a"].min() < -30 and high > hits["z_a"].max() and scatter.axes[0].get_ylim()[1] < 15
    best = hits.head(20).join(first, left_on="id", right_on="cpg", maintain_order="left")
    best = best.join(second, left_on="id", right_on="cpg", maintain_order="left")
    assert [label.get_text() for label in forest.axes[0].get_yticklabels()] == best["id"].to_list()
    assert [axes.get_title().splitlines()[0] for axes in forest.axes] == ["α", "β", "α × β"]
    np.testing.assert_allclose(forest.axes[2].lines[-1].get_xdata(), best["beta"] * best["beta_right"])


def test_a_single_table_gains_only_the_columns_that_it_lacks(cli):
    frame = study(1).hstack(study(2).select(pl.col("beta", "se").name.suffix("_y"))).with_columns(indirect_effect=0)
    table = cli("mediation", save(frame, "it.tsv"), "--names", "x,y", "--keep", "beta,cpg").table
    assert table.columns[-4:] == ["significant", "beta_x", "indirect_effect", "qvalue_adafilter"]
    assert "indirect_effect_input" in table.columns
    np.testing.assert_allclose(table["indirect_effect"], frame["beta"] * frame["beta_y"])


def test_kept_effects_and_frequencies_are_for_the_tables_effect_allele(cli, studies):
    rng = np.random.default_rng(0)
    first = studies[0].with_columns(n=5000)
    second = studies[1].with_columns(effect_allele_frequency=first["effect_allele_frequency"])
    listed = flip_strands(swap_alleles(second, rng.random(second.height) < 0.5), rng.random(second.height) < 0.5)
    listed = listed.with_columns(OR=pl.col("beta").exp()).drop("beta")
    keep = ["--keep", "beta,se,p,frequency,n", "--keep", "2:OR"]
    cli("mediation", save(first, "a.tsv"), save(listed, "b.tsv"), *keep, "--rho", "0.01", "-o", "run")
    table = read_table("run.tsv").join(second.drop("effect_allele", "other_allele"), left_on="id", right_on="rsid")
    assert table.filter(PALINDROMIC).height > 50 and record()["inputs"][1]["alignment"]["reversed_by_frequency"] > 20
    for kept, own in {
        "beta": "beta",
        "se": "standard_error",
        "p": "p_value",
        "frequency": "effect_allele_frequency",
    }.items():
        np.testing.assert_allclose(table[f"{kept}_b"], table[own].cast(float), atol=1e-12)
    np.testing.assert_allclose(table["OR_b"].log(), table["beta"], atol=1e-12)
    assert set(table["n_a"]) == {5000} and not {"n_b", "indirect_effect"} & set(table.columns)
    loci = read_table("run.loci.tsv").join(table["id", "beta_b"], left_on="lead_id", right_on="id")
    assert loci.height and (loci["beta_b"] == loci["beta_b_right"]).all()


def test_a_locus_has_its_leads_and_a_harmonised_study_hands_them_on(cli):
    first, aligned = Simulation(design((0.2, 0.3), unit="locus", ld_block=20), 1500, seed=0).tables(slice(0, 1500))[:2]
    second = swap_alleles(aligned, np.arange(first.height) % 2 == 0)
    cli("harmonize", save(second, "raw.tsv"), "--keep", "beta,se,p,frequency", "-o", "b.parquet")
    cli(
        "pleiotropy",
        save(first, "a.tsv"),
        "b.parquet",
        "--unit",
        "locus",
        "--keep",
        "beta,2:se",
        "--report",
        "-o",
        "run",
    )
    for name, key in (("run.tsv", "lead_id"), ("run.credible.tsv", "id")):
        table = read_table(name)
        assert table.drop("pp_h4", strict=False).columns[-3:] == ["beta_a", "beta_b", "se_b"] and table.height
        table = table.join(aligned, left_on=key, right_on="rsid")
        assert (table["beta_b"] == table["beta"]).all() and (table["se_b"] == table["standard_error"]).all()


@pytest.mark.parametrize("name", ["nothing", "frequency", "2:symbol"])
def test_a_name_that_is_not_there_is_refused(cli, name):
    files = save(study(1, symbol=1), "a.tsv"), save(study(2), "b.tsv")
    assert "--keep" in cli("harmonize", *files, "--keep", name, code=1).err
