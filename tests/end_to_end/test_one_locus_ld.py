"""--ld at one locus: matrices as tools write them, and what shows a wrong panel where the z cannot."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import scipy

from csmgmm_cli.base.arrays import standardised
from tests.end_to_end.test_panel import same_results, write_panel
from tests.helpers import read_table, save

VARIANTS, PEOPLE = 150, 400
RUN = ["pleiotropy", "a.tsv", "b.tsv", "--unit", "locus", "--one-region"]
IDS = [f"rs{at + 1}" for at in range(VARIANTS)]
SITES = pl.DataFrame({"chromosome": 1, "id": IDS, "cm": 0, "position": 10**6 + 1000 * np.arange(VARIANTS)})


def draw(rng, frequency, people):
    """Counts of G. Neighbours share a liability, with either sign."""
    liability = rng.standard_normal((VARIANTS, 2, people))
    for at in range(1, VARIANTS):
        liability[at] = 0.98 * liability[at - 1] + 0.2 * liability[at]
    liability *= np.random.default_rng(1).choice([-1, 1], (VARIANTS, 1, 1))
    return (liability < scipy.special.ndtri(frequency)[:, None, None]).sum(axis=1)


@pytest.fixture(autouse=True)
def locus(in_scratch_folder):
    """The panel lists either allele first, and the studies have a third order."""
    rng = np.random.default_rng(0)
    frequency = rng.uniform(0.1, 0.9, VARIANTS)
    counts, turned = draw(rng, frequency, PEOPLE), rng.random((2, VARIANTS)) < 0.5
    for name, effects in (("a", {30: 16, 110: 9}), ("b", {110: 9})):
        cohort = draw(rng, frequency, 4000)
        x = standardised(cohort, cohort < 0)
        z = x @ (sum(size * x[at] for at, size in effects.items()) + rng.standard_normal(4000))
        columns = {"EA": np.where(turned[0], "A", "G"), "OA": np.where(turned[0], "G", "A")}
        columns |= {"EAF": np.where(turned[0], 1 - frequency, frequency), "Z": np.where(turned[0], -z, z)}
        save(SITES.drop("cm").with_columns(**columns), f"{name}.tsv")
    variants = SITES.with_columns(a1=np.where(turned[1], "A", "G"), a2=np.where(turned[1], "G", "A"))
    counts = np.where(turned[1, :, None], 2 - counts, counts)
    write_panel("panel", variants, counts)
    return variants, counts, frequency


@pytest.fixture
def expected(cli):
    table = cli(*RUN, "--ld", "panel", "--strict").table
    assert table["signals"][0] == 2 and table["lfdr"][0] < 0.1
    return table


def drop_frequencies():
    for name in ("a.tsv", "b.tsv"):
        save(read_table(name).drop("EAF"), name)


@pytest.mark.skipif(not shutil.which("plink1.9"), reason="PLINK is not installed")
@pytest.mark.parametrize(
    ("options", "matrix", "allele"),
    [
        ("square --keep-allele-order", "panel.ld", "listed"),
        ("square", "panel.ld", "minor"),
        ("square gz", "panel.ld.gz", "minor"),
        ("square0", "panel.ld", "minor"),
        ("square bin4", "panel.ld.bin", "minor"),
    ],
)
def test_plinks_matrix_gives_the_result_of_its_genotypes(cli, expected, options, matrix, allele):
    subprocess.run(
        f"plink1.9 --bfile panel --memory 256 --out panel --r {options}".split(), check=True, capture_output=True
    )
    outcome = cli(*RUN, "--ld", matrix, "--strict")
    same_results(outcome.table, expected)
    assert f"with r for the {allele}" in outcome.err
    if allele == "minor":
        drop_frequencies()
        assert "--keep-allele-order" in cli(*RUN, "--ld", matrix, code=1).err


def test_labelled_text_and_polyfuns_files_give_the_result_of_their_genotypes(cli, locus, expected):
    variants, counts, _ = locus
    r, labels = np.corrcoef(counts), variants.select(pl.format("{}_{}_{}", "id", "a1", "a2")).to_series().to_list()
    lines = [" ".join([f'"{label}"', *map(str, row)]) for label, row in zip(labels, r, strict=True)]
    Path("ieu.txt").write_text("\n".join([" ".join(f'"{label}"' for label in labels), *lines]))
    places = variants.select(pl.format("chr{}:{}:{}:{}", "chromosome", "position", "a2", "a1")).to_series()
    pl.DataFrame(r, places.to_list()).write_csv("places.csv")
    scipy.sparse.save_npz("chr1.npz", scipy.sparse.coo_matrix(np.tril(r) - np.eye(VARIANTS) / 2))
    listed = variants.select(rsid="id", chromosome="chromosome", position="position", allele1="a1", allele2="a2")
    save(listed, "chr1.gz", compression="gzip")
    np.savetxt("panel.unphased.vcor1", r)
    Path("panel.unphased.vcor1.vars").write_text("\n".join(IDS))
    drop_frequencies()
    for matrix in ("ieu.txt", "places.csv", "chr1.npz", "panel.unphased.vcor1"):
        same_results(cli(*RUN, "--ld", matrix, "--strict").table, expected)
    cli(*RUN, "--ld", "ieu.txt", "--report", "-o", "run")
    assert "Before and after conditioning" in Path("run.html").read_text()


def test_a_matrix_that_cannot_be_trusted_is_refused(cli, locus):
    r, signs = np.corrcoef(locus[1]), np.random.default_rng(0).choice([-1, 1], VARIANTS)
    faulty = {
        "r²": r**2,
        "go against the z": r * np.outer(signs, signs),
        "149 values": r[1:, 1:],
        "no matrix of correlations": 3 * r,
        "too few variants": np.eye(VARIANTS) - 0.001,
    }
    for cause, matrix in faulty.items():
        np.savetxt("panel.ld", matrix)
        assert cause in cli(*RUN, "--ld", "panel.ld", code=1).err
    np.savetxt("alone.txt", r)
    assert "--ld-variants FILE" in cli(*RUN, "--ld", "alone.txt", code=1).err
    cli(*RUN, "--ld", "alone.txt", "--ld-variants", "panel.bim", "--strict")


def test_frequencies_show_a_foreign_panel_at_one_locus(cli, locus):
    rng, frequency = np.random.default_rng(0), locus[2]
    drifted = rng.beta(frequency * 9, (1 - frequency) * 9).clip(0.02, 0.98)  # an Fst of 0.1 from one side
    write_panel("foreign", SITES.with_columns(a1=pl.lit("G"), a2=pl.lit("A")), draw(rng, drifted, PEOPLE))
    assert "allele frequencies are not the studies' (Fst 0.0" in cli(*RUN, "--ld", "foreign").err


def test_frequencies_align_the_panels_palindromes_as_they_do_a_studys(cli, locus, expected):
    variants, counts, frequency = locus
    chosen = pl.Series((np.arange(VARIANTS) % 3 == 0) & (np.abs(frequency - 0.5) > 0.15))
    for name in ("a.tsv", "b.tsv"):
        as_palindromes = (pl.when(chosen).then(pl.col(own).replace("A", "C")).otherwise(own) for own in ("EA", "OA"))
        save(read_table(name).with_columns(as_palindromes), name)
    other_strand = (
        pl.when(chosen)
        .then(pl.col(own).replace({"A": "G", "G": "C"}))
        .otherwise(pl.col(own).replace({"A": "T", "G": "C"}))
        for own in ("a1", "a2")
    )
    same_results(cli(*RUN, "--ld", write_panel("minus", variants.with_columns(other_strand), counts)).table, expected)


def test_dense_qtls_beside_a_sparse_genome_are_no_low_overlap(cli):
    gwas = read_table("b.tsv")
    elsewhere = [gwas.with_columns(pl.col("position") + step * 10**6, id=pl.lit(None)) for step in range(1, 9)]
    save(pl.concat([gwas[::6], *elsewhere]), "b.tsv")
    assert "low_overlap" not in cli(*RUN).err
    save(pl.concat([gwas[::6], *(gwas.with_columns(pl.col("position") + step) for step in (1, 2))]), "b.tsv")
    assert "low_overlap" in cli(*RUN).err


@pytest.mark.parametrize("column", ["EAF", "MAF"])
def test_any_studys_frequencies_show_a_foreign_panel(cli, locus, column):
    study = read_table("b.tsv")
    drifted = np.random.default_rng(0).beta(study["EAF"] * 9, (1 - study["EAF"]) * 9)
    save(
        study.drop("EAF").with_columns(
            pl.Series(column, drifted if column == "EAF" else np.minimum(drifted, 1 - drifted))
        ),
        "b.tsv",
    )
    assert "[foreign_panel]" in cli(*RUN, "--ld", "panel").err


def test_a_peak_that_gets_no_position_from_the_panel_is_warned_of(cli, locus):
    for name in ("a.tsv", "b.tsv"):
        save(read_table(name).drop("chromosome", "position"), name)
    quietest = np.argmin(np.maximum(*(read_table(name)["Z"].abs() for name in ("a.tsv", "b.tsv"))))
    for lacking, is_warned_of in ((quietest, False), (30, True)):
        kept = np.arange(VARIANTS) != lacking
        outcome = cli(*RUN[:-1], "--ld", write_panel("part", locus[0].filter(kept), locus[1][kept]))
        assert ("[unplaced_peaks]" in outcome.err) == is_warned_of


def test_a_list_gives_the_alleles_of_a_matrix_with_bare_labels(cli, locus, expected):
    drop_frequencies()
    r = np.corrcoef(locus[1])
    r[0], r[:, 0] = np.nan, np.nan
    for labels in (IDS, [f"V{at + 1}" for at in range(VARIANTS)], list(map(str, range(VARIANTS)))):
        frame = pl.DataFrame(r, labels, nan_to_null=True)
        frame.insert_column(0, pl.Series("", labels)).write_csv("bare.tsv", separator="\t", quote_style="never")
        table = cli(*RUN, "--ld", "bare.tsv", "--ld-variants", "panel.bim").table
        np.testing.assert_allclose(table["lfdr"], expected["lfdr"], atol=1e-3)
