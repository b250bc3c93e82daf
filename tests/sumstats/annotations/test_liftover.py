"""--chain, against pyliftover and against dbSNP's positions."""

from pathlib import Path

import numpy as np
import polars as pl
import pyliftover
import pytest

from tests.helpers import COMPLEMENT, SHARED, dropped, flip_strands, needs_shared, read_table, save, text_file


def made_up_chain(seed):
    """Chains on either strand, with gaps, some of which cover the same source."""
    rng, lines = np.random.default_rng(seed), []
    for number in range(12):
        sizes, gaps = rng.integers(1, 2500, 8), rng.integers(0, 100, (7, 2))
        here, there = number // 3 * 11_000 + rng.integers(500), rng.integers(10_000) + 30_000 * number
        ends = np.array([here, there]) + sizes.sum() + gaps.sum(axis=0)
        source, target, strand = "12X"[number % 3], rng.choice(list("12X")), rng.choice(["+", "-"])
        old, new = f"chr{source} 59000 + {here} {ends[0]}", f"chr{target} 900000 {strand} {there} {ends[1]}"
        lines.append(f"chain 9 {old} {new} {number}")
        lines += [*(f"{size}\t{a}\t{b}" for size, (a, b) in zip(sizes, gaps, strict=False)), str(sizes[-1]), ""]
    Path("made_up.chain").write_text("\n".join(lines) + "\n")
    return "made_up.chain"


@pytest.mark.parametrize("seed", range(3))
def test_every_row_lands_where_pyliftover_puts_it(cli, seed):
    chain, rng = made_up_chain(seed), np.random.default_rng(seed)
    places = [(name, int(at)) for name in ("1", "2", "23") for at in rng.choice(42_000, 3000, replace=False) + 1]
    alleles = [("A", "G"), ("A", "T"), ("CA", "C")]
    rows = [f"v{at} {name} {position} {' '.join(alleles[at % 3])} 1" for at, (name, position) in enumerate(places)]
    cli("harmonize", text_file("it.txt", "SNP CHR BP EA OA Z", *rows), "--chain", chain, "--on", "id", "-o", "run")
    lifter, expected, lost = (
        pyliftover.LiftOver(chain),
        {},
        dict.fromkeys(["not_lifted", "lifted_twice", "inverted_indel"], 0),
    )
    for at, (name, position) in enumerate(places):
        found = lifter.convert_coordinate(f"chr{name.replace('23', 'X')}", position - 1)
        if len(found) != 1:
            lost["lifted_twice" if found else "not_lifted"] += 1
        elif found[0][2] == "-" and at % 3 == 2:
            lost["inverted_indel"] += 1
        else:
            bases = [COMPLEMENT[base] if found[0][2] == "-" else base for base in alleles[at % 3]]
            expected[f"v{at}"] = (found[0][0][3:], found[0][1] + 1, *bases)
    assert {row[4]: row[:4] for row in read_table("run.tsv").rows()} == expected
    assert dropped() == lost and min(lost.values()) > 0


def shifting(name, by):
    """Chromosome 1 stays, and the others move."""
    lines = []
    for chromosome in range(1, 23):
        here, there = (0, 0) if chromosome == 1 else (max(-by, 0), max(by, 0))
        old, new = (f"chr{chromosome} 200000000 + {start} {start + 150_000_000}" for start in (here, there))
        lines += [f"chain 1 {old} {new} 1", "150000000", ""]
    Path(name).write_text("\n".join(lines))
    return name


@pytest.mark.parametrize("ids", [True, False])
def test_a_chain_joins_two_builds_and_a_wrong_or_needless_one_stops_the_run(cli, studies, ids):
    first, second = (study if ids else study.drop("rsid") for study in studies[:2])
    moved = second.with_columns(pl.col("base_pair_location") + 7 * (pl.col("chromosome") > 1))
    expected = cli("replicate", save(first, "a.tsv"), save(second, "b.tsv")).out
    back, forth = shifting("back.chain", -7), shifting("forth.chain", 7)
    assert "after lifting" in cli("replicate", "a.tsv", "b.tsv", "--chain", f"2:{back}", code=1).err
    assert cli("replicate", "a.tsv", save(moved, "b.tsv"), "--chain", f"2:{back}").out == expected
    assert "after lifting" in cli("replicate", "a.tsv", "b.tsv", "--chain", f"2:{forth}", code=1).err
    files = (save(study.filter(pl.col("chromosome") > 1), name) for study, name in ((first, "a.tsv"), (moved, "b.tsv")))
    assert "--chain N:FILE" in cli("replicate", *files, code=1).err


def test_a_chain_that_is_cut_short_is_refused(cli, studies):
    lines = Path(made_up_chain(0)).read_text().splitlines()
    text_file("cut.chain", *lines[:-4])
    assert "not a complete chain" in cli("harmonize", save(studies[0], "a.tsv"), "--chain", "cut.chain", code=1).err


@needs_shared
def test_hapmap_snps_join_across_builds_with_their_signs(cli):
    snps = read_table(SHARED / "genome" / "two_builds.tsv.gz")
    snps = snps.with_columns(
        effect_allele="allele1_37", other_allele="allele2_37", z=np.random.default_rng(0).normal(size=snps.height)
    )
    for build, frame in ((37, snps), (38, flip_strands(snps, snps["strand"] == "-"))):
        save(
            frame.select("chromosome", "effect_allele", "other_allele", "z", position=f"position_{build}"),
            f"b{build}.tsv",
        )
    up, down = (SHARED / "genome" / f"{name}.over.chain.gz" for name in ("hg19ToHg38", "hg38ToHg19"))
    table = cli("harmonize", "b38.tsv", "b37.tsv", "--chain", f"2:{up}", "--strict").table
    assert table.height == snps.height and table["z_b37"].equals(table["z_b38"])
    for arguments in (
        ["b38.tsv", "b37.tsv", f"--chain=2:{down}"],
        ["b37.tsv", "b37.tsv", f"--chain=2:{up}"],
        ["b37.tsv", f"--chain={down}"],
    ):
        assert "chain" in cli("harmonize", *arguments, code=1).err


def test_a_chain_that_lists_each_alignment_under_two_names_maps_each_row_once(cli):
    Path("it.chain").write_text("".join(f"chain 1 {c} 900 + 0 900 {c} 950 + 50 950 1\n900\n\n" for c in ("1", "chr1")))
    table = cli("harmonize", text_file("it.txt", "CHR BP Z", "1 100 1", "1 200 2"), "--chain", "1:it.chain").table
    assert table["base_pair_location"].to_list() == [150, 250]
