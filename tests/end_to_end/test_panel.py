"""--ld, from the files of a panel to the tables of signals."""

import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pgenlib
import polars as pl
import pytest

from csmgmm_cli.base.arrays import standardised
from csmgmm_cli.simulation.files import Simulation
from csmgmm_cli.sumstats.filesets import Fileset, filesets_of
from csmgmm_cli.sumstats.panel import genotypes
from csmgmm_cli.sumstats.panel.genotypes import GenotypeFile
from tests.helpers import COMPLEMENT, design, read_table, record, save, warning_codes

PEOPLE = 202
BIM = ["chromosome", "id", "cm", "position", "a1", "a2"]
RUN = ["pleiotropy", "study1.tsv.gz", "study2.tsv.gz", "--unit", "locus"]


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("panel")
    hidden = design((0.2, 0.6), "uniform:7,10", unit="locus", ld_block=100, hidden=0.6)
    Simulation(hidden, 4400, seed=1, swapped=0.3, panel=PEOPLE).write(folder)
    return folder


@pytest.fixture(autouse=True)
def files(simulated, in_scratch_folder):
    shutil.copytree(simulated, ".", dirs_exist_ok=True)


def read_panel():
    variants = pl.read_csv("panel.bim", separator="\t", has_header=False, new_columns=BIM)
    packed = np.fromfile("panel.bed", np.uint8)[3:].reshape(variants.height, -1, 1)
    codes = (packed >> np.array([0, 2, 4, 6], np.uint8) & 3).reshape(variants.height, -1)
    return variants, np.array([2, -9, 1, 0], np.int8)[codes[:, :PEOPLE]]


def write_panel(stem, variants, counts):
    codes = np.pad(
        np.select([counts == 2, counts == 1, counts == 0], [0, 2, 3], 1), [(0, 0), (0, -counts.shape[1] % 4)]
    )
    packed = (codes.reshape(len(codes), -1, 4) << [0, 2, 4, 6]).sum(axis=2).astype(np.uint8)
    Path(f"{stem}.bed").write_bytes(b"\x6c\x1b\x01" + packed.tobytes())
    save(variants, f"{stem}.bim", include_header=False)
    Path(f"{stem}.fam").write_text("".join(f"F{at} P{at} 0 0 0 -9\n" for at in range(counts.shape[1])))
    return stem


def same_results(table, expected):
    np.testing.assert_allclose(table["lfdr"], expected["lfdr"], atol=1e-4)
    assert table["signals"].equals(expected["signals"])


def test_hidden_signals_are_found_and_each_is_listed_with_what_it_was_conditioned_on(cli):
    truth = read_table("truth.tsv.gz").filter("alternative")["rsid"].to_list()
    without = cli(*RUN).table.filter("significant")
    outcome = cli(*RUN, "--ld", "panel", "--out", "run", "--strict", "--report")
    table, signals, sets = (read_table(f"run{kind}.tsv") for kind in ("", ".signals", ".credible"))
    hits = table.filter("significant")
    assert hits["lead_id"].is_in(truth).sum() > 1.4 * without.height and hits["lead_id"].is_in(truth).mean() > 0.8
    assert f"has {PEOPLE} people, and covers 100% of the rows" in " ".join(outcome.err.split())
    assert table.columns == [*without.columns[:-1], "signals", "pp_h4"] and table["signals"].sum() == signals.height
    best = hits.join(signals.filter("best"), on=["chromosome", "start"])
    assert best.height == hits.height and best["lfdr"].equals(best["lfdr_right"].alias("lfdr"))
    behind = best.filter(pl.col("signal") == 2)
    assert behind.height > 5 and behind["conditioned_on_study1"].is_not_null().all()
    assert (behind["conditional_z_study1"] / behind["z_study1_right"]).median() < 0.9
    assert (
        sets.group_by("chromosome", "start", "signal").agg(pl.col("probability").sum())["probability"] >= 0.95
    ).all()
    assert "Before and after conditioning" in Path("run.html").read_text()
    cli(*RUN, "--out", "run")
    assert not Path("run.signals.tsv").exists()


@pytest.mark.skipif(not shutil.which("plink1.9"), reason="PLINK is not installed")
def test_the_ld_is_plinks():
    variants, counts = read_panel()
    counts[:50][np.random.default_rng(0).random((50, PEOPLE)) < 0.01] = -9
    write_panel("part", variants[:100], counts[:100])
    command = "plink1.9 --bfile part --keep-allele-order --r square --memory 256"
    subprocess.run(command.split(), check=True, capture_output=True)
    read = GenotypeFile(filesets_of("part")[0], PEOPLE, np.arange(PEOPLE), np.full(100, 2)).read(np.arange(100), 1)
    ours = standardised(read, read < 0)
    error = np.abs(ours @ ours.T - np.loadtxt("plink.ld"))
    assert error[50:, 50:].max() < 1e-5
    assert error.max() < 0.05  # PLINK leaves out each pair's missing calls, where we give them the mean


def test_the_order_strand_names_and_parts_of_a_panel_change_nothing(cli):
    expected, (variants, counts), rng = cli(*RUN, "--ld", "panel.bed").table, read_panel(), np.random.default_rng(0)
    swapped, flipped = (pl.Series(rng.random(variants.height) < 0.5) for _ in range(2))
    alleles = {one: pl.when(swapped).then(two).otherwise(one) for one, two in (("a1", "a2"), ("a2", "a1"))}
    other = variants.with_columns(**alleles, id=pl.lit("."), chromosome=pl.format("chr{}", "chromosome"))
    counts, order = np.where(swapped.to_numpy()[:, None], 2 - counts, counts), rng.permutation(variants.height)
    same_results(cli(*RUN, "--ld", write_panel("other", other[order], counts[order])).table, expected)
    for chromosome in variants["chromosome"].unique():
        own = (variants["chromosome"] == chromosome).to_numpy()
        write_panel(f"1000G.{chromosome}", other.filter(own), counts[own])
    same_results(cli(*RUN, "--ld", "1000G.*").table, expected)
    other = other.with_columns(
        pl.when(flipped).then(pl.col(name).replace(COMPLEMENT)).otherwise(name).alias(name) for name in ("a1", "a2")
    )
    cli(*RUN, "--ld", write_panel("strands", other, counts), "--out", "run")
    assert record()["panel_coverage"] == pytest.approx((other["a1"] != other["a2"].replace(COMPLEMENT)).mean())
    assert "ld_mismatch" not in warning_codes()


def test_a_pgen_gives_the_results_of_its_bed_also_for_a_second_alternative_allele(cli):
    variants, counts = read_panel()
    with pgenlib.PgenWriter(b"two.pgen", PEOPLE, variants.height, False, allele_ct_limit=3) as writer:
        for at, row in enumerate(counts):
            alleles = (1 + at % 2) * (row[:, None] > [1, 0])
            writer.append_alleles(alleles.ravel().astype(np.int32), False, 2 + at % 2)
    alternatives = pl.when(pl.int_range(pl.len()) % 2 == 1).then("AAT," + pl.col("a1")).otherwise("a1")
    listed = variants.select(pl.col("chromosome").alias("#CHROM"), POS="position", ID="id", REF="a2", ALT=alternatives)
    Path("two.pvar").write_text("##source=a test\n" + listed.write_csv(separator="\t"))
    Path("two.psam").write_text("#IID\n" + "".join(f"P{at}\n" for at in range(PEOPLE)))
    same_results(cli(*RUN, "--ld", "two").table, cli(*RUN, "--ld", "panel").table)
    Path("two.pgen").write_bytes(Path("two.pgen").read_bytes()[:-300])
    assert "cut short or damaged" in cli(*RUN, "--ld", "two", code=1).err


def test_missing_calls_monomorphic_and_absent_variants_are_ordinary(cli, monkeypatch):
    (variants, counts), rng = read_panel(), np.random.default_rng(0)
    counts[rng.random(counts.shape) < 0.02] = -9
    counts[::17], counts[::19], present = 0, -9, rng.random(len(counts)) < 0.9
    monkeypatch.setattr(genotypes, "MOST_PEOPLE", 150)
    panel = write_panel("gaps", variants.filter(present), counts[present])
    assert "150 are used" in " ".join(cli(*RUN, "--ld", panel, "--strict", "--out", "run").err.split())
    assert record()["discoveries"] > 1.3 * cli(*RUN).table["significant"].sum()


def test_a_region_whose_peak_has_no_stand_in_is_scored_whole_with_a_caution(cli):
    hit, (variants, counts) = cli(*RUN).table.sort("lfdr", nulls_last=True).row(0, named=True), read_panel()
    gone = (variants["chromosome"] == hit["chromosome"]) & variants["position"].is_between(hit["start"], hit["end"])
    table = cli(*RUN, "--ld", write_panel("hole", variants.filter(~gone), counts[~gone.to_numpy()])).table
    marked = table.filter(pl.col("caution").str.contains("peak_not_in_panel"))
    assert marked["lead_id"].to_list() == [hit["lead_id"]] and marked["significant"].all()


@pytest.mark.parametrize("fault", ["other genotypes", "half of the alleles swapped"])
def test_ld_that_the_studies_contradict_warns(cli, fault):
    (variants, counts), rng = read_panel(), np.random.default_rng(0)
    if fault == "other genotypes":
        counts = counts[rng.permutation(len(counts))]
    else:
        counts = np.where(rng.random((len(counts), 1)) < 0.5, 2 - counts, counts)
    cli(*RUN, "--ld", write_panel("wrong", variants, counts), "--out", "run")
    assert "ld_mismatch" in warning_codes() and record()["cautions"]["ld_mismatch"] > 5


def test_a_few_contradicted_regions_get_a_caution_and_no_warning(cli):
    variants, counts = read_panel()
    wrong = (variants["chromosome"] == 1).to_numpy()
    counts[wrong] = np.random.default_rng(0).permuted(counts[wrong], axis=1)
    cli(*RUN, "--ld", write_panel("partly", variants, counts), "--out", "run", "--strict")
    assert record()["cautions"]["ld_mismatch"] > 0


def test_a_panel_that_does_not_fit_stops_the_run_or_warns(cli):
    variants, counts = read_panel()
    moved = variants.with_columns(pl.col("position") + 123_456)
    assert "another genome build" in " ".join(
        cli(*RUN, "--ld", write_panel("moved", moved, counts), code=1).err.split()
    )
    assert "(9%)" in cli(*RUN, "--ld", write_panel("sparse", variants[::11], counts[::11]), code=1).err
    assert "too few" in cli(*RUN, "--ld", write_panel("tiny", variants, counts[:, :19]), code=1).err
    cli(*RUN, "--ld", write_panel("small", variants[::3], counts[::3, :99]), "--out", "run")
    assert {"panel_coverage", "small_panel"} <= warning_codes()


def test_two_populations_filesets_of_one_chromosome_are_refused_and_pieces_of_one_are_not(cli):
    expected, (variants, counts) = cli(*RUN, "--ld", "panel").table, read_panel()
    for half in (0, 1):
        digits = variants[half::2].with_columns(pl.col("a1", "a2").replace(list("ACGT"), list("1234")))
        write_panel(f"half{half}", digits, counts[half::2])
    same_results(cli(*RUN, "--ld", "half*").table, expected)
    Path("half1.fam").write_text(Path("half1.fam").read_text().replace("P", "Q"))
    assert "different people" in " ".join(cli(*RUN, "--ld", "half*", code=1).err.split())


@pytest.mark.parametrize("suffix", [".bed", ".bim", ".fam"])
def test_a_cut_or_missing_file_is_named(cli, suffix):
    path = Path("panel" + suffix)
    path.write_bytes(path.read_bytes()[:-200])
    assert "cut short" in " ".join(cli(*RUN, "--ld", "panel", code=1).err.split())
    path.unlink()
    assert path.name in cli(*RUN, "--ld", "panel", code=1).err


def test_what_cannot_be_conditioned_is_refused(cli):
    assert "--ld needs --unit locus" in cli(*RUN[:3], "--ld", "panel", code=2).err
    save(read_table("study1.tsv.gz").drop("beta", "standard_error"), "unsigned.tsv")
    assert "--ld" in cli("pleiotropy", "unsigned.tsv", *RUN[2:], "--ld", "panel", code=1).err


def test_a_saved_fit_gives_its_own_results_and_only_with_a_panel(cli):
    cli(*RUN, "--ld", "panel", "--out", "run")
    same_results(cli(*RUN, "--ld", "panel", "--from-fit", "run.json").table, read_table("run.tsv"))
    assert "with --ld" in " ".join(cli(*RUN, "--from-fit", "run.json", code=1).err.split())


def test_a_changed_panel_is_not_skipped(cli):
    command = [*RUN, "--ld", "panel", "--out", "run", "--skip-unchanged"]
    cli(*command)
    written = Path("run.json").read_bytes()
    cli(*command)
    assert Path("run.json").read_bytes() == written
    variants, counts = read_panel()
    write_panel("panel", variants, counts[:, ::-1])
    cli(*command)
    assert Path("run.json").read_bytes() != written


def test_one_region_by_ids_genes_groups_and_a_chain_find_the_same_hidden_signal(cli):
    cli(*RUN, "--ld", "panel", "--out", "run")
    hidden = read_table("run.signals.tsv").filter("best", signal=2).sort("lfdr").row(0, named=True)
    inside = (pl.col("chromosome") == hidden["chromosome"]) & pl.col("base_pair_location").is_between(
        hidden["start"], hidden["end"]
    )
    first, second = (read_table(f"study{number}.tsv.gz").filter(inside) for number in (1, 2))
    size, name = 10**8, hidden["chromosome"]
    Path("back.chain").write_text(f"chain 1 {name} {size + 7} + 7 {size + 7} {name} {size} + 0 {size} 1\n{size}\n\n")
    two_genes = pl.concat([first.with_columns(gene=pl.lit(gene)) for gene in "AB"])
    for a, b, options in (
        (
            first.drop("chromosome", "base_pair_location"),
            second.drop("chromosome", "base_pair_location"),
            "--one-region",
        ),
        (two_genes, second, "--regions gene"),
        (two_genes, second, "--by gene"),
        (first, second.with_columns(pl.col("base_pair_location") + 7), "--chain 2:back.chain --rho 0.1"),
    ):
        table = cli(
            "mediation", save(a, "a.tsv"), save(b, "b.tsv"), "--unit=locus", "--ld=panel", *options.split()
        ).table
        assert table["lead_id"].unique().to_list() == [hidden["lead_id"]] and (table["lfdr"] < 0.2).all()


def test_files_with_only_ids_take_their_positions_from_the_panel(cli):
    files = [
        save(read_table(f"study{n}.tsv.gz").drop("chromosome", "base_pair_location"), f"study{n}.ma") for n in "12"
    ]
    outcome = cli("pleiotropy", *files, "--unit", "locus", "--ld", "panel", "--strict")
    assert outcome.table.equals(cli(*RUN, "--ld", "panel").table) and "positions are those of its rsid" in outcome.err


def test_any_bim_that_plink_reads_is_read(cli):
    expected, lines = cli(*RUN, "--ld", "panel").table, Path("panel.bim").read_text().splitlines()
    forms = [
        ["# a comment", *lines],
        [line.replace("\t", " \t ", at % 3) for at, line in enumerate(lines)],
        [f"  {line}\textra\r" for line in lines],
        [*lines, "", ""],
    ]
    for form in forms:
        Path("panel.bim").write_text("\n".join(form))
        assert cli(*RUN, "--ld", "panel").table.equals(expected)


def test_dosages_are_read_beside_a_variant_with_three_alleles():
    dosages = np.linspace(0, 2, PEOPLE, dtype=np.float32)
    with pgenlib.PgenWriter(b"two.pgen", PEOPLE, 2, False, allele_ct_limit=3, dosage_present=True) as writer:
        writer.append_dosages(dosages)
        writer.append_alleles(np.tile([1, 2], PEOPLE).astype(np.int32), False, 3)
    counts = GenotypeFile(Fileset("two.pgen", "", ""), PEOPLE, np.arange(PEOPLE), np.array([2, 3])).read(
        np.arange(2), 1
    )
    np.testing.assert_allclose(counts, [dosages, np.ones(PEOPLE)], atol=1e-4)


def test_a_vcf_or_a_compressed_fileset_is_refused_with_a_command_that_works(cli):
    assert "plink2 --vcf all.vcf.gz --make-pgen" in cli(*RUN, "--ld", "all.vcf.gz", code=1).err
    expected = cli(*RUN, "--ld", "panel").table
    subprocess.run(["gzip", "panel.bed", "panel.bim", "panel.fam"], check=True)
    subprocess.run(shlex.split(cli(*RUN, "--ld", "panel", code=1).err.partition("with: ")[2]), check=True)
    assert cli(*RUN, "--ld", "panel").table.equals(expected)


def test_a_small_fileset_among_large_ones_is_named(cli):
    variants, counts = read_panel()
    is_first = (variants["chromosome"] == 1).to_numpy()
    write_panel("part1", variants.filter(is_first), counts[is_first, :60])
    write_panel("part2", variants.filter(~is_first), counts[~is_first])
    assert "[small_panel]: part1.bed" in cli(*RUN, "--ld", "part*").err


def test_a_pooled_panel_warns_and_its_remedy_gives_the_results_of_the_right_people(cli):
    (variants, counts), rng = read_panel(), np.random.default_rng(0)
    others = rng.binomial(2, rng.beta(0.7, 0.7, (len(counts), 1)), (len(counts), 400))
    write_panel("all", variants, np.c_[others, counts])
    message = cli(*RUN, "--ld", "all").err
    assert "[foreign_panel]" in message and "heterozygotes" in message and "--ld-keep FILE" in message
    for line in ("F{0} P{0}\n", "P{0}\tGBR\tEUR\n"):
        Path("keep.txt").write_text("".join(line.format(400 + at) for at in range(PEOPLE)))
        outcome = cli(*RUN, "--ld", "all", "--ld-keep", "keep.txt", "--strict")
        assert outcome.table.equals(cli(*RUN, "--ld", "panel").table) and "fits well" in outcome.err
    Path("keep.txt").write_text("EUR\n")
    assert "such as: F0 P0" in cli(*RUN, "--ld", "all", "--ld-keep", "keep.txt", code=1).err
