"""Documented limits, tried on both sides."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import stats

from tests.helpers import flip_strands, read_table, save, warning_codes


def study(z, **more):
    variants = {"chromosome": 1, "base_pair_location": 1 + np.arange(len(z)), "effect_allele": "A", "other_allele": "G"}
    return pl.DataFrame(variants | {"z": z} | more)


@pytest.mark.parametrize("region", ["1:10-20", "out.bed"])
def test_an_exclusion_takes_both_its_ends_and_no_more(cli, region):
    Path("out.bed").write_text("chr1\t9\t20\n")
    table = cli("harmonize", save(study(np.linspace(-1, 1, 30)), "it.tsv"), "--exclude", region).table
    assert set(range(1, 31)) - set(table["base_pair_location"]) == set(range(10, 21))


def test_each_hm_code_of_swapped_alleles_turns_a_hazard_ratio_and_no_other_does(cli):
    z, codes = np.random.default_rng(0).normal(size=130), np.tile(np.arange(1, 14), 10)
    columns = {"hazard_ratio": np.exp(z), "standard_error": 1, "p_value": 2 * stats.norm.sf(abs(z)), "hm_code": codes}
    table = cli("harmonize", save(study(z, **columns).drop("z"), "it.tsv")).table
    assert set(codes[table["z_it"].to_numpy() * z < 0]) == {2, 4, 6, 8, 11, 13}


@pytest.mark.parametrize(("size", "rows", "warns"), [(4.1, 1, True), (3.9, 1, False), (3.9, 4, True)])
def test_one_disagreeing_row_warns_if_it_could_be_a_hit_and_weaker_ones_if_they_are_many(cli, size, rows, warns):
    z = np.random.default_rng(0).normal(size=3000).clip(-3.5, 3.5)
    p = 2 * stats.norm.sf(abs(z))
    z[:rows], p[:rows] = size, 0.512345
    cli("harmonize", save(study(z, p_value=p), "it.tsv"), "--out", "run")
    assert ("z_p_disagree" in warning_codes()) == warns


@pytest.mark.parametrize(("lost", "caution"), [(10.4, None), (10.6, "peak_missing")])
def test_a_lost_peak_is_marked_if_it_is_a_twentieth_above_the_best_one_kept(cli, lost, caution):
    z = np.linspace(-1, 1, 100)
    z[50:52] = 10, lost
    files = save(study(z), "a.tsv"), save(study(z).filter(pl.col("z") != lost), "b.tsv")
    assert cli("pleiotropy", *files, "--unit", "locus", "--one-region").table["caution"].to_list() == [caution]


@pytest.mark.parametrize("ties", [49, 50])
def test_fifty_tied_rows_without_effects_are_a_floor(cli, ties):
    p = np.random.default_rng(0).uniform(size=1000)
    p[:ties] = 3.7e-12
    cli("harmonize", save(study(p, p_value=p).drop("z"), "it.tsv"), "--out", "run")
    assert ("floored_it" in read_table("run.tsv").columns) == (ties == 50)


@pytest.mark.parametrize(("plain", "kept"), [(10, True), (9, False)])
def test_ten_snps_show_that_two_files_share_a_strand(cli, plain, kept):
    rows = study(np.linspace(-1, 1, plain + 1), other_allele=["T", *"G" * plain])
    assert cli("harmonize", save(rows, "a.tsv"), save(rows, "b.tsv")).table.height == plain + kept


@pytest.mark.parametrize(("frequency", "kept"), [(0.41, True), (0.43, False)])
def test_a_frequency_under_042_orients_a_palindromic_snp_where_strands_differ(cli, frequency, kept):
    first = study(
        np.linspace(-1, 1, 21), other_allele=["T", *"G" * 20], effect_allele_frequency=[frequency, *[0.2] * 20]
    )
    second = flip_strands(first, np.ones(21, bool))
    assert cli("harmonize", save(first, "a.tsv"), save(second, "b.tsv")).table.height == 20 + kept


@pytest.mark.parametrize("opposed", [17, 18])
def test_nine_tenths_of_signals_must_be_opposed_for_a_warning(cli, opposed):
    first, second = np.random.default_rng(0).normal(size=(2, 1000)).clip(-3.5, 3.5)
    first[:20], second[:20] = 6, np.where(np.arange(20) < opposed, -6, 6)
    cli("replicate", save(study(first), "a.tsv"), save(study(second), "b.tsv"), "--out", "run")
    assert ("opposed_signals" in warning_codes()) == (opposed == 18)


@pytest.mark.parametrize("shared", [190, 210])
def test_files_that_share_under_a_fifth_of_their_rows_warn(cli, shared):
    rows = study(np.random.default_rng(0).normal(size=2000))
    cli("harmonize", save(rows[:1000], "a.tsv"), save(rows[1000 - shared :][:1000], "b.tsv"), "--out", "run")
    assert ("low_overlap" in warning_codes()) == (shared == 190)
