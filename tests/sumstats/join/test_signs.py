"""Every value that depends on the allele is aligned, or is NA."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

from tests.helpers import PALINDROMIC, flip_strands, read_table, save, swap_alleles, z_of

FREQUENCY = "effect_allele_frequency"
SITE = ["chromosome", "base_pair_location"]
# Each tool's names for chromosome, position, id, effect allele, other allele, frequency, beta and SE.
LAYOUTS = [
    ("chromosome", "base_pair_location", "rsid", "effect_allele", "other_allele", FREQUENCY, "beta", "standard_error"),
    ("CHROM", "GENPOS", "ID", "ALLELE1", "ALLELE0", "A1FREQ", "BETA", "SE"),
    ("#chrom", "pos", "rsids", "alt", "ref", "af_alt", "beta", "sebeta"),
    ("CHR", "BP", "SNP", "A1", "A2", "FRQ", "BETA", "SE"),
]


def disguised(study, random, name):
    """The same study, as some other tool might have written it."""
    rows = study.height
    study = swap_alleles(study, random.random(rows) < random.choice([0, 0.5, 1]))
    study = flip_strands(study, random.random(rows) < random.choice([0, 0.3, 1]))
    frequency = pl.col(FREQUENCY)
    forms = [frequency, frequency * 100, pl.min_horizontal(frequency, 1 - frequency), pl.lit(None, pl.Float64)]
    study = study.with_columns(forms[random.integers(4)].alias(FREQUENCY)).select(LAYOUTS[0])
    study = study.with_columns(OR=pl.col("beta").exp())
    study = study.rename(dict(zip(LAYOUTS[0], LAYOUTS[random.integers(len(LAYOUTS))], strict=True)))
    if random.random() < 0.3:
        study.write_parquet(f"{name}.parquet")
        return f"{name}.parquet"
    return save(study, f"{name}.tsv")


def assert_same_or_missing(found, expected, least_known):
    known = found.is_not_null().to_numpy()
    np.testing.assert_allclose(found.to_numpy()[known].astype(float), expected.to_numpy()[known], rtol=1e-4, atol=1e-6)
    assert known.mean() >= least_known


@pytest.mark.parametrize("seed", range(16))
def test_every_signed_cell_is_the_same_or_missing(cli, studies, seed):
    random = np.random.default_rng(seed)
    command = ["pleiotropy", "mediation", "replicate", "harmonize"][seed % 4]
    files = save(studies[0], "a.tsv"), disguised(studies[1], random, "b")
    cli(command, *files, "--keep", "beta,frequency,2:OR", "-o", "run")
    truth = studies[1].select(*SITE, "beta", FREQUENCY, agrees=pl.Series(z_of(studies[0]) * z_of(studies[1]) > 0))
    for path in filter(Path.exists, map(Path, ("run.tsv", "run.hits.tsv", "run.loci.tsv"))):
        table = read_table(path).rename({"lead_position": SITE[1]}, strict=False).join(truth, on=SITE)
        least_known = 0.6 if path.name == "run.tsv" else 0.3
        assert_same_or_missing(table["beta_b"], table["beta"], least_known)
        assert_same_or_missing(table["OR_b"].cast(float), table["beta"].exp(), least_known)
        if "frequency_b" in table.columns:
            assert_same_or_missing(table["frequency_b"], table[FREQUENCY], 0)
        if "direction" in table.columns:
            assert_same_or_missing(table["direction"] == "+", table["agrees"], least_known)
            assert table["direction"].is_null().equals(table["beta_b"].is_null())
        if command in ("replicate", "harmonize"):
            assert (table["z_b"].sign() == table["beta"].sign()).all()


def test_a_note_counts_the_palindromes_of_unknown_strand_and_its_remedy_fills_them(cli, studies):
    second = flip_strands(studies[1], studies[1].select(~PALINDROMIC).to_series()).drop(FREQUENCY)
    arguments = "pleiotropy", save(studies[0], "a.tsv"), save(second, "b.tsv"), "--keep", "beta"
    outcome, count = cli(*arguments), studies[1].filter(PALINDROMIC).height
    assert outcome.table["beta_b"].null_count() == count > 0 and outcome.table["beta_a"].null_count() == 0
    assert f"unknown in {count} rows" in outcome.err and "--palindromic keep" in outcome.err
    np.testing.assert_allclose(cli(*arguments, "--palindromic", "keep").table["beta_b"], second["beta"])


def test_a_file_without_alleles_has_no_aligned_effect(cli, studies):
    files = save(studies[0], "a.tsv"), save(studies[1].drop("effect_allele", "other_allele"), "b.tsv")
    table = cli("pleiotropy", *files, "--keep", "beta,se").table
    assert table["beta_b"].null_count() == table.height and table["se_b"].null_count() == 0


def test_percentages_do_not_turn_palindromes(cli, studies):
    second = studies[1].with_columns(pl.col(FREQUENCY) * 100)
    table = cli("harmonize", save(studies[0], "a.tsv"), save(second, "b.tsv")).table
    np.testing.assert_allclose(table["z_b"], z_of(studies[1]), atol=1e-5)


def test_a_kept_z_is_no_effect_and_no_study(cli, studies):
    files = [
        save(study.with_columns(Z=z_of(study)).drop("beta", "standard_error"), f"{name}.tsv")
        for study, name in zip(studies, "ab", strict=False)
    ]
    cli("harmonize", *files, "--keep", "Z,beta", "-o", "both.tsv", code=1)
    cli("harmonize", *files, "--keep", "Z", "-o", "both.tsv")
    assert cli("pleiotropy", "both.tsv").table["lfdr"].equals(cli("pleiotropy", *files).table["lfdr"])


def test_a_locus_run_keeps_palindromes_of_unknown_strand_and_ignores_their_signs(cli, studies):
    def run(second):
        files = save(studies[0], "a.tsv"), save(second.drop(FREQUENCY), "b.tsv")
        return cli("pleiotropy", *files, "--unit", "locus", "--rho", "0").table

    second = flip_strands(studies[1], np.ones(studies[1].height, bool))
    turned = second.with_columns(beta=pl.when(PALINDROMIC).then(-pl.col("beta")).otherwise("beta"))
    assert run(second)["variants"].sum() == second.height
    np.testing.assert_allclose(run(second)["lfdr"].to_numpy(), run(turned)["lfdr"].to_numpy(), rtol=1e-9)


def side_by_side(first, second, endings, alleles=("EA", "OA"), endings_of_alleles=None):
    columns = {"SNP": first["rsid"], "CHR": first["chromosome"], "BP": first["base_pair_location"]}
    for study, ending, other in zip((first, second), endings, endings_of_alleles or endings, strict=True):
        columns |= {alleles[0] + other: study["effect_allele"], alleles[1] + other: study["other_allele"]}
        columns |= {
            f"EAF{ending}": study[FREQUENCY],
            f"BETA{ending}": study["beta"],
            f"SE{ending}": study["standard_error"],
        }
    return save(pl.DataFrame(columns), "both.tsv")


@pytest.mark.parametrize(
    ("endings", "alleles"),
    [
        (("", "_right"), ("EA", "OA")),
        (("", ".1"), ("A1", "A2")),
        (("1", "2"), ("EA", "OA")),
        ((".x", ".y"), ("ALT", "REF")),
        (("_ldl", "_cad"), ("Allele1", "Allele2")),
        ((".x", ".y"), ("ALLELE1", "ALLELE0")),
    ],
)
def test_a_table_is_aligned_however_its_merge_named_the_alleles(cli, studies, endings, alleles):
    second = swap_alleles(studies[1], np.arange(studies[1].height) % 2 == 0)
    table = cli("replicate", side_by_side(studies[0], second, endings, alleles), "--names", "a,b").table
    np.testing.assert_allclose(table["z_b"], z_of(studies[1]), atol=1e-5)


def test_alleles_that_differ_and_belong_to_no_study_stop_a_test_of_signs(cli, studies):
    second = swap_alleles(studies[1], np.arange(studies[1].height) % 2 == 0)
    table = side_by_side(studies[0], second, (".x", ".y"), endings_of_alleles=("_ukb", "_fg"))
    assert "EA_ukb, EA_fg differ" in cli("replicate", table, code=1).err.replace(" and EA", ", EA")
    cli("replicate", table, "--col", "effect_allele=")
    assert cli("pleiotropy", table, "--keep", "beta").table["beta_y"].is_null().all()


def test_a_table_with_equal_effect_alleles_is_still_checked_by_its_frequencies(cli, studies):
    is_wrong = studies[1].select(PALINDROMIC & ((pl.col(FREQUENCY) - 0.5).abs() > 0.1)).to_series()
    second = flip_strands(swap_alleles(studies[1], is_wrong), is_wrong)
    assert cli("replicate", side_by_side(studies[0], second, (".x", ".y"))).table["lfdr"].is_null().equals(is_wrong)
    outcome = cli("replicate", side_by_side(studies[0][:9], studies[1][:9], (".x", ".y")), "--model", "adafilter")
    assert outcome.table["qvalue"].null_count() == 0 and "aligned" not in outcome.err


def test_unknown_signs_stay_unknown_when_a_result_is_read_again(cli, studies):
    second = flip_strands(studies[1], np.ones(studies[1].height, bool)).drop(FREQUENCY)
    files = save(studies[0], "a.tsv"), save(second, "b.tsv")
    cli("pleiotropy", *files, "--keep", "2:effect_allele,1:effect_allele", "-o", "first")
    cli("pleiotropy", "first.tsv", "-o", "again")
    directions = read_table("first.loci.tsv")["direction"]
    assert directions.null_count() and read_table("again.loci.tsv")["direction"].equals(directions)
    np.testing.assert_allclose(
        cli("replicate", "first.tsv").table["lfdr"].drop_nulls(), cli("replicate", *files).table["lfdr"], rtol=1e-6
    )


def test_errors_and_limits_of_a_frequency_or_a_ratio_stay_as_written(cli, studies):
    more = {"EAF_SE": 0.01, "eaf_diff": 0.02, "OR_95L": pl.col("beta").exp() * 0.9}
    second = swap_alleles(studies[1], np.ones(studies[1].height, bool)).with_columns(**more)
    outcome = cli("harmonize", save(studies[0], "a.tsv"), save(second, "b.tsv"), "--keep", "2:" + ",".join(more))
    np.testing.assert_allclose(outcome.table[[f"{name}_b" for name in more]], second[list(more)])
    assert "kept as written" in outcome.err
