"""Files are checked against each other."""

import re
import shlex

import numpy as np
import polars as pl
import pytest

from tests.helpers import PALINDROMIC, dropped, flip_strands, read_table, save, text_file, warning_codes, z_of

FREQUENCY = pl.col("effect_allele_frequency")


def aligned(cli, first, second, test="harmonize", *options):
    cli(test, save(first, "a.tsv"), save(second, "b.tsv"), *options, "-o", "run")
    return read_table("run.tsv")


def assert_signs_are_right(table, truth):
    both = table.join(truth.select(id="rsid", true=pl.Series(z_of(truth))), on="id")
    np.testing.assert_allclose(both["z_b"], both["true"])


@pytest.mark.parametrize(
    "frequency", [1 - FREQUENCY, pl.min_horizontal(FREQUENCY, 1 - FREQUENCY)], ids=["other", "minor"]
)
def test_frequencies_of_another_allele_decide_no_strand(cli, studies, frequency):
    second = flip_strands(studies[1], np.arange(1500) % 2 == 0).with_columns(effect_allele_frequency=frequency)
    table = aligned(cli, studies[0], second)
    assert_signs_are_right(table, studies[1])
    assert table.height == studies[0].filter(~PALINDROMIC).height


@pytest.mark.parametrize("test", ["replicate", "pleiotropy"])
def test_palindromes_of_an_inverted_block_are_never_kept_as_listed(cli, studies, test):
    inverted = studies[1].select(PALINDROMIC & (FREQUENCY < 0.3)).to_series()
    table = aligned(cli, studies[0], flip_strands(studies[1], inverted), test)
    assert_signs_are_right(table, studies[1])
    assert table.height == 1500 - inverted.sum() * (test == "replicate") and inverted.sum() > 20


def test_an_indel_is_swapped_only_where_the_frequencies_or_the_snps_allow_it(cli):
    header, first = "CHR BP A1 A2 EAF Z", ["1 1 TG T 0.02 1", "1 2 TG T 0.02 1", "1 3 TG T NA 1"]
    second = ["1 1 T TG 0.97 1", "1 2 T TG 0.3 1", "1 3 T TG NA 1"]
    snps, swapped = ([f"9 {at} {alleles} 1" for at in range(1, 21)] for alleles in ("A G 0.2", "G A 0.8"))
    for background, kept in ((snps, [1]), (swapped, [1, 3])):
        files = text_file("a.txt", header, *first, *snps), text_file("b.txt", header, *second, *background)
        table = cli("harmonize", *files).table.filter(chromosome=1)
        assert table.select("base_pair_location", "z_b").rows() == [(position, -1) for position in kept]


@pytest.mark.parametrize("code", ["opposed_frequencies", "opposed_signals"])
def test_a_file_whose_effect_allele_is_a2_draws_the_option_that_swaps_it(cli, studies, code):
    munged = studies[0].rename({"effect_allele": "A2", "other_allele": "A1", "effect_allele_frequency": "FRQ"})
    munged = munged.drop("FRQ") if code == "opposed_signals" else munged
    messages = cli("replicate", save(munged, "a.tsv"), save(studies[0], "b.tsv")).err
    options = shlex.split(re.search(rf"\[{code}\].*? with (--col \S+ --col \S+)\.", messages)[1])
    table = aligned(cli, munged, studies[0], "replicate", *options)
    assert (table["z_a"] == table["z_b"]).all() and not {"opposed_frequencies", "opposed_signals"} & warning_codes()


@pytest.mark.parametrize("options", [[], ["--on", "id"]])
def test_missing_autosomes_draw_a_warning_unless_they_are_excluded(cli, studies, options):
    cut = studies[1].filter(pl.col("chromosome") < 21)
    for files in ((studies[0], cut), (cut, studies[0])):
        aligned(cli, *files, "pleiotropy", *options)
        assert warning_codes() == {"missing_chromosomes"}
    aligned(cli, studies[0], cut, "pleiotropy", *options, "--exclude", "21", "--exclude", "22")
    assert warning_codes() == set()


def test_missing_autosomes_show_in_a_file_without_positions_and_not_by_chance(cli, studies):
    aligned(cli, studies[0], studies[1].filter(pl.col("chromosome") < 12).drop("chromosome", "base_pair_location"))
    assert warning_codes() == {"missing_chromosomes"}
    aligned(cli, studies[0], studies[1].sample(8, seed=0))
    assert warning_codes() == set()


@pytest.mark.parametrize(("other", "label"), [("MT", "MT"), ("25", "25")])
def test_25_in_gwas_ssf_is_mt_unless_another_file_has_it_as_a_number(cli, other, label):
    ssf = text_file("a.txt", "chromosome base_pair_location effect_allele other_allele p_value z", "25 7 A G 0.3173 1")
    cli("harmonize", ssf, text_file("b.txt", "CHR BP A1 A2 Z", f"{other} 7 A G 2"), "-o", "run")
    assert str(read_table("run.tsv")["chromosome"][0]) == label and dropped() == {}
