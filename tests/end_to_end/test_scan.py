"""Scans: one list from many files, whichever way it is reached."""

import gzip
import os
import shutil
import signal
import subprocess
import time
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from csmgmm_cli.output.record import RunRecord
from csmgmm_cli.output.report.figures.heat_map import HeatMap, heat_map
from csmgmm_cli.simulation.files import Simulation
from tests.helpers import COMMAND, design, read_table, record, save, swap_alleles, text_file, warning_codes

TRAITS = ["T1", "T2", "T3", "T4"]
FILES = ["traits/{trait}.tsv.gz", "gwas.tsv.gz"]
SCAN = ["pleiotropy", *FILES, "--unit=locus"]
TABLES = (".tsv", ".hits.tsv", ".credible.tsv", ".comparisons.tsv")
POSITION = pl.col("base_pair_location")


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scan")
    loci = design((0.2, 0.3), "exponential:5,3", unit="locus", ld_block=40, distinct=0.2)
    Simulation(loci, 1760, seed=1, swapped=0.3, panel=300, traits=len(TRAITS)).write(folder)
    return folder


@pytest.fixture(autouse=True)
def folder(simulated, in_scratch_folder):
    shutil.copytree(simulated, ".", dirs_exist_ok=True)


def trait(name):
    return read_table(f"traits/{name}.tsv.gz")


def rewrite(name, table):
    Path(f"traits/{name}.tsv.gz").write_bytes(gzip.compress(table.write_csv(separator="\t").encode()))


def tables_of(stem):
    return [Path(stem + suffix).read_text() for suffix in TABLES]


def stacked(**more):
    return pl.concat(trait(name).with_columns(trait=pl.lit(name), **more) for name in TRAITS)


def with_genes(table):
    return table.with_columns(gene=pl.format("ENSG{}0{}.4", "chromosome", POSITION // 2_000_000))


def test_the_shared_loci_are_found_as_one_list(cli):
    cli(*SCAN, "--strict", "-o", "run")
    table, hits, truth = read_table("run.tsv"), read_table("run.hits.tsv"), read_table("truth.tsv.gz")
    shared = pl.concat(truth.filter(f"shared_with_{name}").with_columns(trait=pl.lit(name)) for name in TRAITS)
    found = hits.join(shared, on=["trait", "chromosome"]).filter(POSITION.is_between("start", "end"))
    assert found.height > 0.8 * max(shared.height, hits.height) > 10
    assert (table.columns[0], table.columns[-1]) == ("trait", "pp_h4")
    np.testing.assert_allclose(table["pp_h4"], 1 - table["lfdr"], atol=1e-12)
    np.testing.assert_allclose(hits["qvalue"], hits["lfdr"].cum_sum() / np.arange(1, hits.height + 1))
    assert set(read_table("run.credible.tsv")["trait", "lead_id"].rows()) == set(hits["trait", "lead_id"].rows())
    comparisons = read_table("run.comparisons.tsv")
    assert comparisons["trait", "hits"].rows() == [(name, hits.filter(trait=name).height) for name in TRAITS]
    assert set(comparisons["effect_allele"]) == {"effect_allele"}
    assert Path("run.log").read_text().count("gwas.tsv.gz: GWAS-SSF; effect allele from effect_allele") == 1
    assert record()["discoveries"] == hits.height
    assert record()["scan"]["priors"]["hypotheses"][-1]["signals"] == "1 within 100 kb of 2"


def test_a_stacked_file_gives_the_same_answer(cli):
    rewrite(
        "T2",
        trait("T2").filter(pl.col("beta") / pl.col("standard_error") != pl.col("beta").truediv("standard_error").max()),
    )
    expected = cli(*SCAN, "--names=a,b").table
    table = cli(
        "pleiotropy", save(stacked(), "all.tsv"), FILES[1], "--unit=locus", "--regions=trait", "--names=a,b"
    ).table
    assert_frame_equal(table, expected, check_column_order=False, rel_tol=1e-9)


def test_files_of_genes_and_several_columns_give_the_same_answer(cli):
    for name in TRAITS:
        rewrite(name, with_genes(trait(name)))
    expected = cli(*SCAN, "--regions=gene", "--names=a,b").table
    save(stacked(condition=pl.lit("rest")), "all.tsv")
    for columns in ("trait,gene", "trait,condition,gene"):
        table = cli("pleiotropy", "all.tsv", FILES[1], "--unit=locus", f"--regions={columns}", "--names=a,b").table
        assert table.columns[: columns.count(",") + 1] == columns.split(",")
        assert_frame_equal(table.drop("condition", strict=False), expected, rel_tol=1e-9)
    by_trait = cli("pleiotropy", "all.tsv", FILES[1], "--unit=locus", "--regions=gene", "--by=trait")
    assert "within each group only" in by_trait.err and "--regions trait,gene" in by_trait.err


def test_a_few_wide_genes_are_cut_and_the_others_stay_whole(cli):
    genes = with_genes(trait("T1"))
    run = "pleiotropy", "genes.tsv", FILES[1], "--unit=locus", "--regions=gene"
    save(genes, "genes.tsv")
    expected = cli(*run).table
    save(
        genes.with_columns(pl.col("gene").replace(dict.fromkeys(["ENSG201.4", "ENSG902.4"], "ENSG101.4"))), "genes.tsv"
    )
    table = cli(*run).table
    assert table.filter(gene="ENSG101.4")["chromosome"].to_list() == [1, 2, 9]
    assert_frame_equal(table.drop("gene"), expected.drop("gene"), rel_tol=1e-6)


def gene_rows(gene, peaks):
    """Stretches of 20 variants, each around a position at which both studies have the z that is given."""
    shape = np.exp(-np.abs(np.arange(20) - 10))
    rows = [
        (gene, 1, at + 100 * (step - 10), z * own, z * own) for at, z in peaks.items() for step, own in enumerate(shape)
    ]
    return pl.DataFrame(rows, ["gene", "chromosome", "position", "z1", "z2"], orient="row")


@pytest.mark.parametrize(("width", "regions"), [(6_000_000, 1), (6_000_001, 2)])
def test_a_value_is_cut_if_it_spans_over_6_mb(cli, width, regions):
    save(gene_rows("A", {10_000: 6, 10_000 + width - 1_900: 6}), "z.tsv")
    assert cli("pleiotropy", "z.tsv", "--unit=locus", "--regions=gene").table.height == regions


def test_the_pieces_of_a_wide_gene_have_their_echoes_and_their_lost_peaks(cli):
    wide = gene_rows("A", {1_000_000: 20, 2_200_000: 6, 30_000_000: 9})
    wide = wide.with_columns(z2=pl.when(pl.col("position") != 30_000_000).then("z2"))
    save(pl.concat([wide, *(gene_rows(gene, {2_200_000: 6}) for gene in "BCDE")]), "z.tsv")
    table = cli("pleiotropy", "z.tsv", "--unit=locus", "--regions=gene").table
    assert table.filter(gene="A")["caution"].to_list() == [None, "echo", "peak_missing"]
    assert table.filter(pl.col("gene") != "A")["caution"].count() == 0


def small_traits(z_of):
    """12 files of ten regions each, with a GWAS. `z_of` makes a trait's z from the GWAS's and from noise."""
    rng, rows = np.random.default_rng(0), np.arange(120 * 40)
    gwas = pl.DataFrame({"chromosome": 1 + rows // 800, "position": 1 + rows % 800 // 40 * 10**7 + rows % 40 * 100})
    gwas = gwas.with_columns(effect_allele=pl.lit("A"), other_allele=pl.lit("G"), z=rng.normal(size=len(rows)))
    traits = gwas.with_columns(z=z_of(gwas["z"].to_numpy(), rng.normal(size=len(rows))), trait=rows // 400)
    Path("small").mkdir()
    for (name,), own in traits.group_by("trait"):
        save(own.drop("trait"), f"small/{name}.tsv")
    save(gwas, "gwas.tsv")
    return [["small/{trait}.tsv", "gwas.tsv"], [save(traits, "all.tsv"), "gwas.tsv", "--regions=trait"]]


@pytest.mark.parametrize(
    ("z_of", "codes"),
    [
        (lambda _, noise: noise, set()),
        (lambda gwas, noise: 0.6 * gwas + 0.8 * noise, {"correlated_studies"}),
        (lambda _, noise: noise + 4.5 * np.sign(noise), {"filtered_input"}),
    ],
)
def test_what_no_small_file_shows_is_seen_across_the_scan(cli, z_of, codes):
    for files in small_traits(z_of):
        said = cli("pleiotropy", *files, "--unit=locus", "-o", "run").err
        assert warning_codes() == codes
        assert ("Give --rho 0.6" in said or "Give --rho 0.59" in said) == ("correlated_studies" in codes)


def test_values_without_a_partner_are_named_and_the_gwas_is_not_its_own_trait(cli):
    assert "The trait T1 was left out" in cli("pleiotropy", FILES[0], "traits/T1.tsv.gz", "--unit=locus").err
    Path("others").mkdir()
    shutil.copy(FILES[1], "others/T2.gz")
    outcome = cli("pleiotropy", FILES[0], "others/{trait}.gz", "--unit=locus")
    assert set(outcome.table["trait"]) == {"T2"} and "has a file for T1, T3, T4" in outcome.err


def test_pp_h4_takes_in_opposite_signs_which_do_not_replicate(cli):
    save(gene_rows("A", {10_000: 9}).with_columns(-pl.col("z2")), "z.tsv")
    row = cli("replicate", "z.tsv", "--unit=locus", "--one-region").table.row(0, named=True)
    assert row["pp_h4"] > 0.8 and row["lfdr"] > 0.99


def test_the_heat_map_colours_each_cell_by_its_direction_and_probability():
    loci = pl.DataFrame({"locus": [0], "label": ["G"], "chromosome": ["1"]})
    cells = {
        "comparison": ["a", "b"],
        "locus": 0,
        "probability": [1, 0.0],
        "direction": ["+", "-"],
        "significant": True,
    }
    figure = heat_map(HeatMap(["a", "b", "c"], loci, pl.DataFrame(cells, strict=False), (0, 0)), "PP.H4", 0.1)
    colours = figure.axes[0].collections[0].get_array()[:, 0]
    key = next(key for key in figure.legends[0].legend_handles if key.get_label().startswith("Same direction"))
    np.testing.assert_allclose(colours[:2], [key.get_facecolor()[:3], (1, 1, 1)], atol=1e-12)
    assert len(set(colours[2])) == 1 and colours[2, 0] < 1


def test_parts_a_change_and_a_damaged_part_give_the_single_runs_tables(cli):
    for part in ("1/3", "2/3", "3/3"):
        cli(*SCAN, "--part", part, "-o", "run")
        assert len(list(Path("run.parts").glob(f"T{part[0]}.*"))) == 1
    assert not Path("run.tsv").exists()
    assert "0 of 4 comparisons were read" in cli(*SCAN, "--fdr=0.05", "-o", "run").err
    before = tables_of("run")

    path, status = Path("traits/T4.tsv.gz"), Path("traits/T4.tsv.gz").stat()
    shutil.copy("traits/T1.tsv.gz", path)
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    damaged = next(Path("run.parts").glob("T2.*"))
    damaged.write_bytes(damaged.read_bytes().replace(b"PAR1", b"PAR2", 1))
    assert "2 of 4 comparisons were read" in cli(*SCAN, "--fdr=0.05", "-o", "run").err
    cli(*SCAN, "--fdr=0.05", "-o", "single")
    assert tables_of("run") == tables_of("single") != before


@pytest.mark.parametrize("change", ["option", "gwas", "side file", "version", "format"])
def test_no_part_outlives_what_it_was_made_from(cli, change, monkeypatch):
    for name in TRAITS[1:]:
        Path(f"traits/{name}.tsv.gz").unlink()
    run = *SCAN, "--exclude", text_file("out.bed", "1 0 3000000"), "--include=1", "--include=2", "-o", "run"
    cli(*run)
    if change == "version":
        monkeypatch.setattr("csmgmm_cli.pipeline.run.RunRecord", partial(RunRecord, version="99"))
    if change == "format":
        monkeypatch.setattr("csmgmm_cli.output.scan.parts.FORMAT_VERSION", 2)
    if change == "gwas":
        Path(FILES[1]).touch()
    if change == "side file":
        text_file("out.bed", "2 0 3000000")
    assert "were saved in" not in cli(*run, *["--min-maf=0.1"] * (change == "option")).err


def test_an_unchanged_scan_is_skipped_until_a_file_is_added(cli):
    run = *SCAN, "--skip-unchanged", "-o", "run"
    assert ["Skipped" in cli(*run).err for _ in range(2)] == [False, True]
    shutil.copy("traits/T1.tsv.gz", "traits/T5.tsv.gz")
    assert "1 of 5 comparisons were read" in cli(*run).err


def test_a_killed_scan_resumes(cli):
    """It is killed while it waits for its third file, which is a pipe."""
    third = Path("traits/T3.tsv.gz").rename("T3.tsv.gz")
    os.mkfifo("traits/T3.tsv.gz")
    with subprocess.Popen([*COMMAND, *SCAN, "-o", "run"]) as process:
        while len(list(Path("run.parts").glob("*.zip"))) < 2 and process.poll() is None:
            time.sleep(0.02)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    third.replace("traits/T3.tsv.gz")
    assert "2 of 4 comparisons were read" in cli(*SCAN, "-o", "run").err
    cli(*SCAN, "-o", "single")
    assert tables_of("run") == tables_of("single")


def test_an_unreadable_file_stops_the_scan_and_the_others_are_kept(cli):
    whole = Path("traits/T3.tsv.gz").read_bytes()
    Path("traits/T3.tsv.gz").write_bytes(whole[:-200])
    assert "for the trait T3: traits/T3.tsv.gz" in cli(*SCAN, "-o", "run", code=1).err
    Path("traits/T3.tsv.gz").write_bytes(whole)
    assert "2 of 4 comparisons were read" in cli(*SCAN, "-o", "run").err


def test_the_other_study_is_read_once_so_it_may_be_a_pipe(cli):
    command = [*COMMAND, "pleiotropy", FILES[0], "-", "--unit=locus", "--names=a,b"]
    piped = subprocess.run(command, input=Path(FILES[1]).read_bytes(), capture_output=True, check=True)
    assert piped.stdout.decode() == cli(*SCAN, "--names=a,b").out


def test_each_file_has_its_own_format_and_key(cli):
    expected = cli(*SCAN, "--keep=beta").table
    rewrite("T2", trait("T2").drop("chromosome", "base_pair_location"))
    rewrite("T3", trait("T3").rename({"chromosome": "CHR", "base_pair_location": "BP", "standard_error": "SE"}))
    assert_frame_equal(cli(*SCAN, "--keep=beta").table, expected)


def test_a_name_may_stand_beside_a_star_and_twice(cli):
    expected = cli(*SCAN).table.drop("trait")
    for name, odd in zip(TRAITS, ["T1", "T2 [x]", "T3*", "T4_chr"], strict=True):
        Path("parts", odd).mkdir(parents=True)
        for (half,), rows in trait(name).group_by(pl.col("chromosome") > 11):
            save(rows, f"parts/{odd}/{odd}.chr{int(half)}.tsv")
    assert cli("pleiotropy", "parts/{trait}/{trait}.chr*.tsv", *SCAN[2:]).table.drop("trait").equals(expected)
    assert "could be" in cli("pleiotropy", "parts/*/{trait}*.tsv", *SCAN[2:], code=1).err


def test_without_loci_each_keeps_its_lfdr_and_the_qvalues_are_of_all(cli):
    cli("replicate", *FILES, "--keep=beta", "--genes", text_file("g.bed", "1 5 9 G1"), "--report", "-o", "run")
    table = read_table("run.tsv")
    for name in TRAITS[::3]:
        alone = cli("replicate", f"traits/{name}.tsv.gz", FILES[1], "--names=trait,gwas", "--keep=beta").table
        assert (
            table.filter(trait=name).drop("trait", "qvalue", "significant").equals(alone.drop("qvalue", "significant"))
        )
    lfdr = table["lfdr"].to_numpy()
    np.testing.assert_allclose(table["qvalue"][::50], [lfdr[lfdr <= own].mean() for own in lfdr[::50]], rtol=1e-9)
    assert read_table("run.loci.tsv")["hits"].sum() == table["significant"].sum() == record()["discoveries"] > 50


def test_signals_and_symbols_and_the_report(cli):
    for name in TRAITS:
        rewrite(name, with_genes(trait(name)))
    lines = [
        f"{c}\t.\tgene\t{at * 2_000_000 + 9}\t{at * 2_000_000 + 50_000}\t.\t+\t.\t"
        f'gene_id "ENSG{c}0{at}.9"; gene_name "S{c}_{at}";\n'
        for c in range(1, 23)
        for at in (1, 2)
    ]
    Path("genes.gtf").write_text("".join(lines))
    cli(*SCAN, "--regions=gene", "--genes=genes.gtf", "--ld=panel", "--report", "--plots=svg", "-o", "run")
    hits, best = read_table("run.hits.tsv"), read_table("run.signals.tsv").filter("best")
    assert hits["gene_symbol"].equals(
        hits.select(pl.format("S{}_{}", "chromosome", pl.col("start") // 2_000_000)).to_series()
    )
    np.testing.assert_allclose(*hits.join(best, on=["trait", "gene"])["lfdr", "lfdr_right"], atol=1e-12)
    first, drawn = hits.row(0, named=True), Path("run.regional.svg").read_text()
    assert f"|z| of {first['trait']}" in drawn and f">{first['gene_symbol']}<" in drawn
    assert all(symbol in Path("run.heatmap.svg").read_text() for symbol in hits["gene_symbol"])
    assert Path("run.html").read_text().split("<h2>")[1].startswith("Loci by trait")


def test_directions_follow_each_files_alleles(cli):
    expected = cli(*SCAN).table
    rewrite("T1", swap_alleles(trait("T1"), np.arange(1760) % 2 == 0))
    rewrite("T2", trait("T2").with_columns(-pl.col("beta")))
    both = expected.filter("significant").join(cli(*SCAN).table, on=["trait", "lead_id"])
    assert (both["direction"] == both["direction_right"]).equals(both["trait"] != "T2")


def test_warnings_are_summed_up_and_an_empty_comparison_is_counted(cli):
    for name in TRAITS[:3]:
        rewrite(
            name,
            trait(name).with_columns(
                standard_error=pl.when(pl.int_range(pl.len()) > 2).then("standard_error").otherwise(-1)
            ),
        )
    rewrite("T4", trait("T4").with_columns(chromosome=pl.lit("X")).unique("base_pair_location").drop("rsid"))
    said = cli(*SCAN, "-o", "run").err
    assert said.count("[invalid_rows]") == 1 and "Likewise for T2, T3." in said
    assert warning_codes() == {"invalid_rows", "not_compared"}
    assert read_table("run.comparisons.tsv").row(3, named=True)["rows"] == 0
    cli(*SCAN, "--strict", "-o", "run", code=3)


def test_a_file_outside_the_included_regions_is_no_fault(cli):
    rewrite("T4", trait("T4").filter(chromosome=5))
    assert set(cli(*SCAN, "--include=1", "--strict").table["trait"]) == set(TRAITS[:3])


@pytest.mark.parametrize(
    ("arguments", "code", "said"),
    [
        ([*SCAN, "--by=x"], 2, "makes one list"),
        ([*SCAN, "--part=4/3", "-o", "run"], 2, "I from 1 to N"),
        ([*SCAN, "--part=1/3"], 2, "needs --out"),
        ([*SCAN, "-o", "traits/run.tsv.gz"], 1, "one of the files of"),
        (["pleiotropy", "{a}/{b}.tsv.gz", FILES[1]], 2, "one name in braces"),
        (["pleiotropy", "none/{trait}.gz", FILES[1]], 1, "no file matches"),
        (["pleiotropy", *FILES, "--model=adafilter"], 2, "pools lfdr"),
        (["harmonize", FILES[0]], 2, "makes a scan"),
    ],
)
def test_what_a_scan_cannot_do_is_refused(cli, arguments, code, said):
    assert said in cli(*arguments, code=code).err
