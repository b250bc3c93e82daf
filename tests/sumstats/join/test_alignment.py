"""Joining studies: keys, alleles, strands, duplicates and filters."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

from csmgmm_cli.sumstats.reading import lines
from csmgmm_cli.sumstats.table import scratch, spool
from tests.helpers import (
    PALINDROMIC,
    dropped,
    flip_strands,
    read_table,
    record,
    save,
    swap_alleles,
    text_file,
    warning_codes,
    z_of,
)

HEADER = "CHR BP A1 A2 Z"
BACKGROUND = [f"9 {position} A G 0.5" for position in range(1, 13)]


def pair(first, second, header=HEADER, background=BACKGROUND):
    return text_file("a.txt", header, *first, *background), text_file("b.txt", header, *second, *background)


def on_chromosome_1(stem="run"):
    return read_table(f"{stem}.tsv").filter(chromosome=1).select("effect_allele", "other_allele", "z_a", "z_b").rows()


@pytest.mark.parametrize("seed", range(8))
def test_shuffling_swapping_and_flipping_any_study_leaves_the_lfdr(cli, studies, seed):
    rng, test = np.random.default_rng(seed), ("pleiotropy", "replicate")[seed % 2]
    options = ["--on", "id"] * (seed % 4 > 1) + ["--rho", "0.2"] * (seed > 5) + ["--max-iter", "5"]
    # With strands in doubt, a test that needs signs rightly drops palindromic SNPs of middling frequency.
    telling = ~PALINDROMIC | ((pl.col("effect_allele_frequency") - 0.5).abs() > 0.1)
    frames = [study.filter(telling) if test == "replicate" or seed > 5 else study for study in studies]
    before = cli(test, *(save(frame, f"s{at}.tsv") for at, frame in enumerate(frames)), *options).table
    for at, frame in enumerate(frames):
        swapped, flipped = rng.random((2, frame.height)) < rng.choice([0, 0.3, 1], (2, 1))
        save(flip_strands(swap_alleles(frame, swapped), flipped)[rng.permutation(frame.height)], f"s{at}.tsv")
    after = cli(test, "s0.tsv", "s1.tsv", "s2.tsv", *options).table
    assert before.height == frames[0].height
    assert after.select("id", "lfdr", "significant").equals(before.select("id", "lfdr", "significant"))


@pytest.mark.parametrize("options", [[], ["--on", "id"]], ids=["position", "id"])
def test_spilling_to_disk_in_many_batches_changes_nothing(cli, studies, options, monkeypatch):
    rng = np.random.default_rng(0)
    second = flip_strands(studies[1], rng.random(1500) < 0.5).sample(1400, shuffle=True, seed=0)
    arguments = ["replicate", save(studies[0], "a.tsv"), save(second, "b.tsv"), *options, "--dropped", "lost.tsv"]
    expected, lost = cli(*arguments).out, read_table("lost.tsv")
    for module, name, value in (
        (scratch, "MEMORY_BYTES", 20_000),
        (spool, "BATCH_ROWS", 100),
        (lines, "BLOCK_BYTES", 5000),
        (lines, "FIRST_BLOCK_BYTES", 5000),
    ):
        monkeypatch.setattr(module, name, value)
    Path("scratch").mkdir()
    assert cli(*arguments, "--tmp-dir", "scratch").out == expected
    assert read_table("lost.tsv").sort("study", "line").equals(lost.sort("study", "line"))
    assert not list(Path("scratch").iterdir())


def test_swaps_and_strands_give_the_first_studys_sign(cli):
    cli(
        "harmonize",
        *pair([f"1 {at} A G 1" for at in (1, 2, 3, 4)], ["1 1 A G 2", "1 2 G A 2", "1 3 T C 2", "1 4 C T 2"]),
        "-o",
        "run",
    )
    assert on_chromosome_1() == [("A", "G", 1, z) for z in (2, -2, 2, -2)]


def test_other_alleles_are_a_mismatch_and_each_allele_of_a_site_finds_its_own(cli):
    cli(
        "harmonize",
        *pair(["1 1 C A 1", "1 2 G A 2", "1 2 C A 3"], ["1 1 T A 1", "1 2 A C 5", "1 2 G A 4"]),
        "-o",
        "run",
    )
    assert sorted(on_chromosome_1()) == [("C", "A", 3, -5), ("G", "A", 2, 4)]
    assert dropped() == dropped(study=1) == {"allele_mismatch": 1}


def test_an_insertion_and_a_deletion_at_one_site_stay_apart(cli):
    first = ["1 1 TG T 1", "1 1 T TG 2", "1 2 I D 3", "1 3 CA C 4", "1 4 I D 5"]
    second = ["1 1 T TG 6", "1 1 TG T 7", "1 2 CA C 8", "1 3 C CA 9", "1 4 D I 10"]
    cli("harmonize", *pair(first, second, background=[f"9 {at} A G 0.5" for at in range(1, 3000)]), "-o", "run")
    assert sorted(on_chromosome_1()) == [("I", "D", 5, -10), ("T", "TG", 2, 6), ("TG", "T", 1, 7)]
    # No SNP is swapped, so CA/C and C/CA are two variants.
    assert dropped() == {"allele_mismatch": 1, "ambiguous_indel": 1}


def test_such_a_pair_is_dropped_where_the_files_order_their_alleles_differently(cli):
    cli("harmonize", *pair(["1 1 TG T 1", "1 1 T TG 2", "1 2 A G 1"], ["1 1 T TG 6", "1 2 G A 1"]), "-o", "run")
    assert on_chromosome_1() == [("A", "G", 1, -1)]
    assert dropped() == {"allele_mismatch": 1, "ambiguous_indel": 1}


@pytest.mark.parametrize(
    ("flipped", "policy", "expected"),
    [(False, "auto", [2, 2, -2]), (True, "auto", [2, -2]), (True, "keep", [2, 2, 2, -2]), (False, "drop", [])],
)
def test_palindromic_snps(cli, flipped, policy, expected):
    background = [f"9 {at} A G 0.5 0.3" for at in range(1, 13)]
    first = ["1 1 A T 1 0.1", "1 2 A T 1 0.1", "1 3 C G 1 0.48", "1 4 C G 1 NA", "8 1 A G 1 0.3"]
    second = [
        "1 1 A T 2 0.12",
        "1 2 A T 2 0.9",
        "1 3 C G 2 0.47",
        "1 4 G C 2 0.1",
        f"8 1 {'T C' if flipped else 'A G'} 1 0.3",
    ]
    cli("harmonize", *pair(first, second, f"{HEADER} EAF", background), "--palindromic", policy, "-o", "run")
    assert [row[3] for row in on_chromosome_1()] == expected
    assert dropped().get("palindromic", 0) == dropped(study=1).get("palindromic", 0) == 4 - len(expected)


def test_palindromic_snps_of_unknown_strand_stay_unless_signs_are_needed(cli, studies):
    second = flip_strands(studies[1], np.arange(1500) % 2 == 0).drop("effect_allele_frequency")
    files = save(studies[0], "a.tsv"), save(second, "b.tsv")
    assert cli("pleiotropy", *files).table.height == 1500
    for arguments in (["replicate"], ["pleiotropy", "--rho", "0.1"]):
        assert cli(*arguments, *files).table.height == studies[0].filter(~PALINDROMIC).height


def test_identical_duplicates_collapse_and_conflicting_ones_go(cli):
    first = ["1 1 A G 1", "1 1 G A -1", "1 2 A G 1", "1 2 A G 1", "1 2 A G 3"]
    cli("harmonize", *pair(first, ["1 1 A G 2", "1 2 A G 2"]), "-o", "run", "--dropped", "lost.tsv")
    assert on_chromosome_1() == [("A", "G", 1, 2)]
    expected = [
        ("a", 3, "duplicate"),
        *(("a", line, "conflicting_duplicate") for line in (4, 5, 6)),
        ("b", 3, "not_shared"),
    ]
    assert read_table("lost.tsv").select("study", "line", "reason").rows() == expected


def test_stacked_traits_stop_the_run_and_by_takes_them(cli, studies):
    stacked = pl.concat([study.with_columns(trait=pl.lit(name)) for study, name in zip(studies[1:], "xy", strict=True)])
    files = save(studies[0], "a.tsv"), save(stacked, "b.tsv")
    message = cli("pleiotropy", *files, code=1).err
    assert "--regions trait" in message and "--by trait" in message and "--on chromosome,position,trait" in message
    grouped = cli("pleiotropy", *files, "--by", "trait", "-o", "run")
    assert ([fit["group"] for fit in record()["fits"]], dropped(), grouped.out) == (["x", "y"], {}, "")
    for study, name in zip(studies[1:], "xy", strict=True):
        alone = cli("pleiotropy", "a.tsv", save(study, "c.tsv")).table
        np.testing.assert_allclose(read_table("run.tsv").filter(trait=name)["qvalue"], alone["qvalue"], rtol=1e-9)


@pytest.mark.parametrize("ids", [True, False])
def test_different_builds_stop_the_run(cli, studies, ids):
    moved = studies[1].with_columns(pl.col("base_pair_location") + 1000 * (pl.int_range(pl.len()) % 100 > 0))
    files = save(studies[0], "a.tsv"), save(moved if ids else moved.drop("rsid"), "b.tsv")
    message = cli("pleiotropy", *files, code=1).err
    assert "genome builds" in message and "--on id" in message
    assert "[low_overlap]" in cli("harmonize", *files, "--on", "chromosome,position").err
    if ids:
        table = cli("pleiotropy", *files, "--on", "id").table
        assert table["base_pair_location"].equals(studies[0]["base_pair_location"])


def test_positional_ids_meet_positions_and_unrelated_ids_show_sample_keys(cli, studies):
    place = pl.format("chr{}:{}", "chromosome", "base_pair_location")
    save(studies[1].with_columns(rsid=place).drop("chromosome", "base_pair_location"), "b.tsv")
    assert cli("harmonize", save(studies[0], "a.tsv"), "b.tsv").table["id"].equals(studies[0]["rsid"])
    message = cli("harmonize", save(studies[0].drop("chromosome"), "a.tsv"), "b.tsv", code=1).err
    assert studies[0]["rsid"][0] in message and "chr1:" in message


def test_without_positions_rows_keep_the_first_files_order(cli, studies):
    first, second = (study.select(gene="rsid", zscore=z_of(study)) for study in studies[:2])
    outcome = cli("replicate", save(first, "a.tsv"), save(second.reverse(), "b.tsv"), "--on", "gene")
    assert outcome.table["gene"].equals(first["gene"])
    np.testing.assert_allclose(outcome.table["z_b"], second["zscore"])
    assert "[signs_as_given]" in outcome.err


@pytest.mark.parametrize("merged", [False, True])
def test_filtered_rows_leave_the_fit_and_the_table(cli, studies, merged):
    first = studies[0].with_columns(info=pl.int_range(pl.len()) % 10 / 9, z1=z_of(studies[0]), z2=z_of(studies[1]))
    Path("regions.bed").write_text("track name=x\nchr2\t0\t50000000\n2\t10\t20\n")
    chromosome, position, frequency = map(pl.col, ("chromosome", "base_pair_location", "effect_allele_frequency"))
    inside = (
        (chromosome == 6) & position.is_between(25e6, 34e6) | (chromosome == 2) & (position <= 5e7) | (chromosome == 22)
    )
    kept = first.filter(frequency.is_between(0.05, 0.95), pl.col("info") >= 0.3, ~inside)

    def run(frame, *options):
        files = [save(frame, "a.tsv"), *([] if merged else [save(studies[1], "b.tsv")])]
        cli("pleiotropy", *files, *options, "-o", "run")
        return Path("run.tsv").read_text()

    expected = run(kept)
    regions = ["--exclude", "MHC", "--exclude", "regions.bed", "--exclude", "chr22"]
    assert run(first, "--min-maf", "0.05", "--min-info", "0.3", *regions) == expected
    assert (set(dropped()), sum(dropped().values())) == ({"low_maf", "low_info", "excluded_region"}, 1500 - kept.height)
    assert ("filter_not_applied" in warning_codes()) != merged


@pytest.mark.parametrize("option", [["--min-maf", "0.1"], ["--min-info", "0.5"], ["--exclude", "MHC"]])
def test_a_filter_that_no_file_can_serve_is_an_error(cli, option):
    assert "--col" in cli("harmonize", text_file("it.txt", "SNP Z", "rs1 2"), *option, code=1).err


@pytest.mark.parametrize("suffix", [".tsv.gz", ".csv", ".parquet"])
def test_harmonised_output_is_valid_input_as_a_table_and_as_a_study(cli, studies, suffix):
    rng = np.random.default_rng(0)
    files = (
        save(studies[0], "a.tsv"),
        save(flip_strands(swap_alleles(studies[1], rng.random(1500) < 0.3), rng.random(1500) < 0.3), "b.tsv"),
    )
    direct = cli("replicate", *files).table
    cli("harmonize", *files, "-o", f"both{suffix}")
    assert cli("replicate", f"both{suffix}").table.equals(direct)
    for name in "ab":
        cli("harmonize", f"{name}.tsv", "-o", f"one/{name}{suffix}")
    assert cli("replicate", f"one/a{suffix}", f"one/b{suffix}").table.equals(direct)


def test_p_values_stay_unsigned_through_harmonize(cli, studies):
    files = [
        save(study.drop("beta", "standard_error"), f"{name}.tsv") for study, name in zip(studies, "ab", strict=False)
    ]
    cli("harmonize", *files, "-o", "both")
    cli("harmonize", "a.tsv", "-o", "one")
    assert cli("pleiotropy", "both.tsv").table["lfdr"].equals(cli("pleiotropy", *files).table["lfdr"])
    for inputs in (files, ["both.tsv"], ["one.tsv", save(studies[1], "signed.tsv")]):
        assert "needs signs" in cli("replicate", *inputs, code=1).err


def test_each_remedy_for_stacked_rows_is_one_that_was_not_given(cli):
    variants = [f"chr1_{position}_A_G_b38" for position in range(1, 31)]
    rows = [
        f"{gene} {variant} {tissue} {slope + at / 100} 0.1"
        for gene, tissue, slope in (("g1", "liver", 0.1), ("g1", "lung", 0.2), ("g2", "liver", 0.3))
        for at, variant in enumerate(variants)
    ]
    text_file("eqtl.txt", "gene_id variant_id tissue slope slope_se", *rows)
    text_file("gwas.txt", "CHR BP EA OA Z", *(f"1 {position} G A {position / 10}" for position in range(1, 31)))
    arguments = ["mediation", "eqtl.txt", "gwas.txt", "--unit", "locus"]
    assert "--regions gene_id" in cli(*arguments, code=1).err
    message = cli(*arguments, "--regions", "gene_id", code=1).err
    assert "--by tissue" in message and "--regions tissue,gene_id" in message and "--regions gene_id" not in message
    assert cli(*arguments, "--regions", "tissue,gene_id").table.height == 3
    assert cli(*arguments, "--regions", "gene_id", "--by", "tissue").table.height == 3
