"""A key or a sign is found, or offered, whatever its column is called."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from tests.helpers import read_table, record, save, text_file, warning_codes
from tests.sumstats.study.test_cross_checks import ROWS, consistent, harmonized

PLAIN = {
    "EA": "effect_allele",
    "OA": "other_allele",
    "BETA": "beta",
    "SE": "se",
    "P": "pval",
    "CHR": "chr",
    "BP": "pos",
}


@pytest.mark.parametrize("pattern", ["{}.exposure", "{}.outcome", "gwas_{}", "{}_EUR"])
def test_names_with_one_prefix_or_suffix_are_known(cli, pattern):
    frame, z = consistent()
    frame = frame.drop("Z").rename({old: pattern.format(new) for old, new in PLAIN.items()})
    np.testing.assert_allclose(harmonized(cli, frame), z)
    assert record()["inputs"][0]["columns"]["effect_allele"] == pattern.format("effect_allele")
    assert warning_codes() == set()


@pytest.mark.parametrize("name", ["U", "score", "whatever"])
def test_a_signed_column_that_follows_p_gives_its_sign(cli, name):
    frame, z = consistent()
    frame = frame.select("SNP", "EA", "OA", "P", pl.Series(name, z * np.random.default_rng(0).uniform(20, 30, ROWS)))
    np.testing.assert_allclose(harmonized(cli, frame), z, atol=1e-6)
    assert record()["inputs"][0]["z_from"] == f"P, with the sign of {name}"


def test_ids_that_count_rows_do_not_join_two_files(cli):
    first, z = consistent()
    first = first.select("CHR", "BP", "Z")
    files = [save(each.with_row_index("ID", 1), name) for each, name in ((first, "a.tsv"), (first[7:], "b.tsv"))]
    cli("harmonize", *files, "-o", "run")
    table = read_table("run.tsv")
    np.testing.assert_allclose(table.select("z_a", "z_b"), np.column_stack([z[7:], z[7:]]))
    files = [save(read_table(name).drop("CHR", "BP"), name) for name in files]
    assert "looks like row numbers in a.tsv" in cli("harmonize", *files, code=1).err


def test_decimal_commas_in_some_columns_are_named(cli):
    study = text_file("it.txt", "SNP BETA SE", "a 0,5 0.1", "b -0,25 0.1", "c 0,125 0.2")
    message = cli("harmonize", study, code=1).err
    assert "BETA" in message and "comma" in message


@pytest.mark.skipif(not shutil.which("zstd"), reason="zstd is not installed")
def test_a_long_window_is_not_called_damage(cli):
    with Path("it.zst").open("wb") as packed:
        subprocess.run(["zstd", "--long=31"], input=b"SNP\tZ\na\t1\n", stdout=packed, check=True)
    assert "zstd -dc --long=31 it.zst" in cli("harmonize", "it.zst", code=1).err


def test_the_statistics_of_another_test_are_not_taken_by_their_affix(cli):
    cli("harmonize", text_file("it.txt", "SNP P het_z het_p", "rs1 0.05 -1 0.3173"), "-o", "run")
    assert read_table("run.tsv")["z_it"].round(2).to_list() == [1.96]


def test_a_hint_leaves_out_the_alleles_that_follow_from_an_affix(cli):
    names = [f"{name}.{side}" for side in ("exposure", "outcome") for name in ("beta", "se", "effect_allele")]
    outcome = cli("harmonize", text_file("it.txt", " ".join(names), "0.1 0.1 A 0.2 0.1 G"), code=1)
    assert "beta=beta.exposure" in outcome.err and "COLUMN" not in outcome.err


def test_ids_that_repeat_for_each_gene_give_every_row_its_own_place_and_alleles(cli):
    rng = np.random.default_rng(0)
    variants = [(1 + at % 3, 100 + at, "AC"[at % 2], ("G", "T", "TG")[at % 3]) for at in range(30)]
    pairs = [(f"g{gene}", *variants[at]) for gene in range(20) for at in rng.permutation(30)[:20]]
    rows = [f"{gene} chr{c}_{at}_{ref}_{alt}_b38 0.1 0.1" for gene, c, at, ref, alt in pairs]
    table = cli("harmonize", text_file("it.txt", "gene_id variant_id slope slope_se", *rows, "g0 NA 1 1")).table
    found = table.select("gene_id", "chromosome", "base_pair_location", "other_allele", "effect_allele")
    assert sorted(found.rows()) == sorted(pairs)
