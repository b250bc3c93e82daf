"""--unit locus, the locus columns of a run on variants, and genes as regions."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

from csmgmm_cli import analyze_loci
from tests.helpers import ROOT, read_table, record, save, text_file, warning_codes

FOLDER = ROOT / "example_data" / "ld"
PAIR = [FOLDER / "study1.tsv.gz", FOLDER / "study2.tsv.gz"]
LOCUS = ["--unit", "locus"]
GENE = pl.format("G{}_{}", "chromosome", pl.col("base_pair_location") // 2_000_000)


def test_the_table_the_sets_and_the_python_interface_agree_with_the_truth(cli):
    cli("pleiotropy", *PAIR, *LOCUS, "--posteriors", "--strict", "-o", "run")
    table, sets, truth = read_table("run.tsv"), read_table("run.credible.tsv"), read_table(FOLDER / "truth.tsv.gz")
    assert " ".join(table.columns) == (
        "chromosome start end variants lead_id lead_position effect_allele other_allele z_study1 z_study2 "
        "credible_variants posterior_distinct lfdr qvalue significant posterior_study1 posterior_study2 "
        "direction caution caution_detail lfdr_default pp_h4"
    )
    hits, causal = table.filter("significant"), truth.filter("alternative")["rsid"]
    assert table["variants"].sum() == record()["rows"] == 20_000 and record()["discoveries"] == hits.height
    assert sets.group_by("lead_id", maintain_order=True).len()["len"].to_list() == hits["credible_variants"].to_list()
    assert sets.group_by("lead_id").agg(pl.sum("probability"))["probability"].min() >= 0.95
    assert sets["id"].is_in(causal.implode()).sum() > 0.85 * max(hits.height, len(causal))
    assert read_table("run.hits.tsv").equals(hits.sort("lfdr", maintain_order=True))
    rows = cli("harmonize", *PAIR).table
    result = analyze_loci(rows["z_study1", "z_study2"].to_numpy(), rows["chromosome"], rows["base_pair_location"])
    np.testing.assert_allclose(result.lfdr, table["lfdr"].fill_null(1), rtol=1e-9)
    assert (hits["direction"] == "+").equals(hits["z_study1"] * hits["z_study2"] > 0)
    assert rows["id"].gather(result.lead).equals(table["lead_id"])


def test_a_run_on_variants_gains_the_verdict_of_the_same_model(cli):
    regions = cli("replicate", *PAIR, *LOCUS).table
    message = cli("replicate", *PAIR, "--strict", "-o", "run").err
    loci = read_table("run.loci.tsv")
    inside = pl.col("lead_position").is_between("start_right", "end_right")
    both = loci.join(regions, on="chromosome").filter(inside)
    assert both["locus_caution"].equals(both["caution"]) and set(loci["direction"]) == {"+"}
    assert both.height == loci.height and both["locus_lfdr"].equals(both["lfdr_right"])
    holding = loci["locus_significant"].sum()
    assert 0 < holding == record()["loci_that_hold"] < loci.height
    untested = loci["locus_lfdr"].null_count()
    assert (
        f"{holding} of the {loci.height - untested} tested loci" in message and f"{untested} more could not" in message
    )
    cli("replicate", *PAIR, "--from-fit", "run.json", "-o", "again")
    assert read_table("again.loci.tsv").equals(loci)
    assert cli("replicate", *PAIR, *LOCUS, "--from-fit", "run.json").table.equals(regions)


def test_the_verdict_is_missing_where_the_model_does_not_apply(cli):
    table = cli("harmonize", *PAIR).table.head(3000)
    save(table.with_columns(z_third=pl.col("z_study1").reverse()), "three.tsv")
    outcome = cli("pleiotropy", "three.tsv", "--rho", "0.1", "--at-least", "2", "-o", "run")
    assert "not tested for colocalisation" in outcome.err
    assert read_table("run.loci.tsv")["locus_lfdr"].is_null().all() and record()["loci_that_hold"] is None


def test_a_saved_fit_scores_a_part_of_the_genome_as_the_whole(cli):
    cli("mediation", *PAIR, *LOCUS, "-o", "run")
    part = cli("mediation", *PAIR, *LOCUS, "--from-fit", "run.json", *(f"--exclude={at}" for at in range(2, 23))).table
    np.testing.assert_allclose(part["lfdr"], read_table("run.tsv").filter(chromosome=1)["lfdr"], rtol=1e-9)
    assert "only for --unit locus" in cli("mediation", *PAIR, "--from-fit", "run.json", code=2).err
    assert "another test" in cli("replicate", *PAIR, *LOCUS, "--from-fit", "run.json", code=2).err


def test_by_fits_each_group_alone(cli):
    table = cli("harmonize", *PAIR).table.with_columns(half=pl.col("chromosome") % 2)
    both = cli("pleiotropy", save(table, "all.tsv"), *LOCUS, "--by", "half").table
    alone = cli("pleiotropy", save(table.filter(half=1), "odd.tsv"), *LOCUS).table
    assert both.filter(half=1).drop("half").equals(alone)
    cli("pleiotropy", "all.tsv", "--by", "half", "-o", "run")
    assert set(read_table("run.loci.tsv").filter(half=1)["locus_lfdr"]) <= set(alone["lfdr"])


def test_blocks_of_a_bed_are_the_regions_and_rows_outside_are_counted(cli):
    blocks = [
        f"chr{name} \t {start} \t {start + 4_000_000}"
        for name in range(1, 22)
        for start in range(0, 50_000_000, 4_000_000)
    ]
    Path("blocks.bed").write_text("\n".join(["chr \t start \t stop", *blocks]) + "\n")
    cli("pleiotropy", *PAIR, *LOCUS, "--regions", "blocks.bed", "-o", "run")
    table = read_table("run.tsv")
    assert (
        table["variants"].max() == 80 and ((table["start"] - 1) // 4_000_000 == (table["end"] - 1) // 4_000_000).all()
    )
    assert record()["rows_untested"] == read_table(PAIR[0]).filter(chromosome=22).height
    log = Path("run.log").read_text()
    assert "no block on chromosome 22" in log
    assert f"{record()['rows_untested']:,} rows were not tested, as they lie in no block" in log
    text_file("blocks.bed", "1 0 100", "1 50 200")
    assert "overlaps" in cli("pleiotropy", *PAIR, *LOCUS, "--regions", "blocks.bed", code=1).err


def test_p_values_are_tested_without_signs(cli):
    files = [save(read_table(path).drop("beta", "standard_error"), f"p{at}.tsv") for at, path in enumerate(PAIR)]
    assert cli("pleiotropy", *files, *LOCUS, "--strict").table["significant"].sum() > 30


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--model adaptive", "--model does not apply"),
        ("--z-cap 9", "--z-cap does not apply"),
        ("--components 2", "--components does not apply"),
        ("--init x.json", "--init does not apply"),
        ("--locus-kb 5", "--locus-kb merges"),
        ("third.tsv --rho 0.1", "only 2 studies"),
        ("third.tsv " * 3, "at most 4 studies"),
    ],
)
def test_what_does_not_apply_is_refused_in_one_line(cli, options, cause):
    Path("third.tsv").symlink_to(PAIR[0])
    (message,) = cli("pleiotropy", *PAIR, *LOCUS, *options.split(), code=2).err.splitlines()
    assert cause in message


def test_the_report_shows_the_regions_and_names_their_genes_as_text(cli):
    text_file("genes.txt", *(f"{name} 0 90000000 <b>$G{name}$" for name in range(1, 23)))
    cli("pleiotropy", *PAIR, *LOCUS, "--genes", "genes.txt", "--report", "--plots", "svg", "-o", "run")
    page, best = Path("run.html").read_text(), read_table("run.hits.tsv").row(0, named=True)
    assert page.count("<img") == 3 and "second, weaker signal" in page and "coloc" in page
    assert "&lt;b&gt;$G" in page and "<b>" not in page
    assert all(f"$G{best['chromosome']}$" in Path(f"run.{name}.svg").read_text() for name in ("manhattan", "regional"))
    assert "distinct 1" in Path("run.distinct.svg").read_text()
    cli("pleiotropy", *PAIR, "--genes", "genes.txt", "--report", "-o", "run")
    assert read_table("run.loci.tsv")["gene_distance"].max() == 0
    assert "colocalise (FDR 0.1)" in Path("run.html").read_text()
    assert not Path("run.credible.tsv").exists() and not Path("run.regional.svg").exists()


QTL = {
    "GTEx": {
        "gene_id": "gene",
        "variant_id": "variant",
        "pval_nominal": "p_value",
        "slope": "beta",
        "slope_se": "standard_error",
    },
    "tensorQTL": {
        "phenotype_id": "gene",
        "variant_id": "variant",
        "pval_nominal": "p_value",
        "slope": "beta",
        "slope_se": "standard_error",
    },
    "eQTL Catalogue": {
        **{
            "molecular_trait_id": "gene",
            "gene_id": "chromosome",
            "chromosome": "chromosome",
            "position": "base_pair_location",
        },
        **{"ref": "other_allele", "alt": "effect_allele", "pvalue": "p_value", "beta": "beta", "se": "standard_error"},
    },
}


@pytest.fixture(scope="module")
def eqtl():
    """Each region has two genes, whose windows overlap. The second has the opposite effect."""
    variant = pl.format("chr{}_{}_{}_{}_b38", "chromosome", "base_pair_location", "other_allele", "effect_allele")
    first = read_table(PAIR[0]).with_columns(gene=GENE, variant=variant)
    return pl.concat([first, first.with_columns(pl.col("gene") + "b", -pl.col("beta"))])


@pytest.mark.parametrize("layout", QTL)
def test_each_gene_is_a_region_with_the_direction_of_its_effect(cli, eqtl, layout):
    cli("mediation", save(eqtl.select(**QTL[layout]), "eqtl.tsv"), PAIR[1], *LOCUS, "--regions", "gene", "-o", "run")
    table, truth = read_table("run.tsv"), read_table(FOLDER / "truth.tsv.gz").filter("alternative")
    assert table["gene"].n_unique() == table.height == 1000 and set(table["variants"]) == {40} and not warning_codes()
    true = truth.select(gene=GENE, true=pl.when("replicated").then(pl.lit("+")).otherwise(pl.lit("-")))
    mirrored = true.select(pl.col("gene") + "b", pl.col("true").replace({"+": "-", "-": "+"}))
    hits = table.filter("significant").join(pl.concat([true, mirrored]), on="gene", how="left")
    assert hits["true"].null_count() < 0.15 * hits.height and hits["true"].count() > 1.7 * truth.height
    assert (hits["direction"] == hits["true"]).all() and read_table("run.credible.tsv").columns[0] == "gene"


def test_genes_in_tissues_in_a_single_table_and_without_positions(cli, eqtl):
    stacked = pl.concat(eqtl.drop("variant").with_columns(tissue=pl.lit(name)) for name in ("liver", "lung"))
    table = cli("mediation", save(stacked, "eqtl.tsv"), PAIR[1], *LOCUS, "--regions", "gene", "--by", "tissue").table
    assert table.filter(tissue="liver")["lfdr"].equals(table.filter(tissue="lung")["lfdr"]) and table.height == 2000
    merged = cli("harmonize", save(eqtl.drop("variant"), "eqtl.tsv"), PAIR[1], "--by", "gene").table
    cli("mediation", save(merged, "z.tsv"), *LOCUS, "--regions", "gene", "-o", "run")
    expected = table.filter(tissue="lung").sort("gene")["lfdr"]
    np.testing.assert_allclose(read_table("run.tsv").sort("gene")["lfdr"], expected, rtol=1e-6)
    cli("mediation", "z.tsv", *LOCUS, "--regions", "gene", "--col", "position=", "--report", "-o", "run")
    assert read_table("run.tsv")["start"].is_null().all() and record()["discoveries"] > 60
    assert "neither a file nor a column" in cli("mediation", *PAIR, *LOCUS, "--regions", "gene", code=1).err
