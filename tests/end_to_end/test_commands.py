"""The interface that scripts rely on: options, columns, files and exit codes."""

import hashlib
import io
import json
import shlex
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import stats

from csmgmm_cli import __version__, analyze, analyze_loci
from tests import literal
from tests.helpers import (
    DATA,
    EXAMPLES,
    SMALL_PAIR,
    dropped,
    read_table,
    record,
    save,
    simulate,
    text_file,
    warning_codes,
    z_table,
)

RESULTS = ["max_p", "lfdr", "qvalue", "significant"]
THREE = (0.1, 0.04, 0.04)


def test_a_run_writes_its_table_hits_log_and_json(cli):
    arguments = [
        "pleiotropy",
        *map(str, EXAMPLES[:2]),
        "--names",
        "lung,heart",
        "--fdr",
        "0.05",
        "-o",
        "new folder/run",
    ]
    outcome = cli(*arguments)
    table, hits, run = read_table("new folder/run.tsv"), read_table("new folder/run.hits.tsv"), record("new folder/run")
    variant = ["chromosome", "base_pair_location", "effect_allele", "other_allele", "id"]
    assert table.columns == hits.columns == [*variant, "z_lung", "z_heart", *RESULTS]
    assert table.equals(table.sort("chromosome", "base_pair_location"))
    z = table.select("z_lung", "z_heart").to_numpy()
    np.testing.assert_allclose(table["max_p"], 2 * stats.norm.sf(np.abs(z)).max(axis=1))
    np.testing.assert_allclose(table["lfdr"], literal.posterior(run["fits"][0], z)[0])
    np.testing.assert_array_equal(table["qvalue"], analyze(z).qvalue)
    assert table["significant"].equals(table["qvalue"] <= 0.05)
    assert hits.equals(table.filter("significant").sort("lfdr"))
    assert (run["schema_version"], run["version"], shlex.split(run["command"])) == (
        1,
        __version__,
        ["csmgmm", *arguments],
    )
    assert (run["rows"], run["discoveries"], run["incongruous"], run["warnings"]) == (table.height, hits.height, 0, [])
    log = Path("new folder/run.log").read_text()
    for source, path in zip(run["inputs"], EXAMPLES, strict=False):
        assert (source["size"], source["checksum"][7:]) == (
            path.stat().st_size,
            hashlib.sha256(path.read_bytes()).hexdigest(),
        )
        assert source["rows_read"] == read_table(path).height == table.height + source["rows_dropped"]["not_shared"]
        assert f"rows read: {source['rows_read']:,}" in log
    assert all(text in log for text in ("GWAS-SSF", "se = standard_error", "Theorem 1", "Peak memory"))
    assert (outcome.out, f"{hits.height:,} discoveries" in outcome.err) == ("", True)


def test_every_output_format_holds_the_same_table(cli, studies):
    arguments = ["replicate", save(studies[0], "first.tsv"), save(studies[1], "second.tsv"), "--quiet"]
    printed = cli(*arguments)
    assert printed.err == ""
    assert cli(*arguments, "--hits-only").table.equals(printed.table.filter("significant"))
    for name, read in (("a.tsv.gz", read_table), ("b.csv", pl.read_csv), ("c.parquet", pl.read_parquet)):
        cli(*arguments, "-o", name)
        assert read(name).cast({"chromosome": int}).equals(printed.table)


def test_a_single_table_keeps_its_rows_and_its_text(cli):
    z = simulate(50).z
    rows = [f"00{at} 1.50 1e-400 0.5 {a} {b}" for at, (a, b) in enumerate(z)]
    rows[3], rows[7] = "003 1.50 1e-400 0.5 NA 1", "007 1.50 1e-400 0.5 1 oops"
    cli("mediation", text_file("it.tsv", "code note tiny lfdr z_a z_b", *rows), "-o", "run")
    header, *lines = (line.split("\t") for line in Path("run.tsv").read_text().splitlines())
    assert header == ["code", "note", "tiny", "lfdr_input", "z_a", "z_b", *RESULTS, "qvalue_adafilter"]
    assert [" ".join(line[:6]) for line in lines] == rows
    assert [at for at, line in enumerate(lines) if line[6:] == ["NA"] * 5] == [3, 7]
    assert (record()["rows"], dropped()) == (48, {"missing_statistic": 1, "invalid_statistic": 1})
    cli("mediation", "it.tsv", "-o", "run.parquet")
    assert pl.read_parquet("run.parquet").row(3)[:6] == ("003", 1.5, "1e-400", 0.5, None, "1")


def test_a_parquet_table_keeps_its_types(cli):
    frame = read_table(z_table(simulate(50).z)).with_columns(genes=pl.lit(["a", "b"]), n=pl.lit(7, pl.Int16))
    frame.write_parquet("it.parquet")
    cli("pleiotropy", "it.parquet", "-o", "run.parquet")
    assert pl.read_parquet("run.parquet").drop(*RESULTS, "qvalue_adafilter").equals(frame)
    assert cli("pleiotropy", "it.parquet").table["genes"][0] == "['a', 'b']"


def test_p_values_give_the_result_of_their_z(cli):
    z = simulate().z
    from_p = cli("mediation", z_table(2 * stats.norm.sf(np.abs(z))), "--p", "z1,z2").table
    np.testing.assert_allclose(from_p["lfdr"], analyze(z).lfdr, atol=1e-6)


@pytest.mark.parametrize("model", ["csmgmm", "adaptive"])
def test_by_fits_each_group_alone_and_its_fits_are_saved(cli, model):
    parts = {"b": simulate(1200, 1).z, "a": simulate(2000, 2, effects="fixed:5").z, "tiny": simulate(3, 3).z}
    frames = [pl.DataFrame({"snp": name, "z1": z[:, 0], "z2": z[:, 1]}) for name, z in parts.items()]
    save(pl.concat(frames).sample(fraction=1, shuffle=True, seed=0), "it.tsv")
    cli("mediation", "it.tsv", "--by", "snp", "--model", model, "--posteriors", "-o", "run")
    table = read_table("run.tsv")
    for name in "ab":
        group = table.filter(snp=name)
        z = group.select("z1", "z2").to_numpy()
        alone = analyze(z, model=model)
        np.testing.assert_allclose(group["qvalue"], alone.qvalue, rtol=1e-8)
        np.testing.assert_allclose(group.select("posterior_z1", "posterior_z2"), alone.fit.posteriors(z), rtol=1e-8)
    assert table.filter(snp="tiny")["lfdr"].null_count() == record()["rows_untested"] == 3
    assert warning_codes() == {"groups_not_tested"}
    again = cli("mediation", "it.tsv", "--by", "snp", "--from-fit", "run.json")
    assert again.table["lfdr"].equals(table["lfdr"]) and "[groups_not_tested]" in again.err
    save(read_table("it.tsv").with_columns(pl.col("snp").replace("b", "new")), "new.tsv")
    assert (
        "no fit for the group new" in cli("mediation", "new.tsv", "--by", "snp", "--from-fit", "run.json", code=1).err
    )
    save(read_table("it.tsv").filter(snp="a"), "a.tsv")
    assert (
        cli("mediation", "a.tsv", "--by", "snp", "--from-fit", "run.json")
        .table["lfdr"]
        .equals(table.filter(snp="a")["lfdr"])
    )


@pytest.mark.parametrize(
    "options", [[], ["--rho", "auto"], ["--model", "adaptive", "--rho", "0.3"], ["--at-least", "1"]], ids=str
)
def test_a_saved_fit_reproduces_its_table_and_starts_another(cli, options):
    z_table(simulate(rho=0.3).z)
    cli("pleiotropy", "z.tsv", *options, "-o", "run")
    for repeated in ([], options):
        assert cli("pleiotropy", "z.tsv", "--from-fit", "run.json", *repeated).out == Path("run.tsv").read_text()
    cli("pleiotropy", "z.tsv", *options, "--init", "run.json", "-o", "again")
    assert record("again")["fits"][0]["iterations"] < record()["fits"][0]["iterations"] / 2


@pytest.mark.parametrize("name", ["csmgmm", "adaptive"])
def test_run_files_of_schema_1_still_open(cli, name):
    saved, z = DATA / "schema1" / f"{name}.json", simulate(20, effects="uniform:2,4").z
    expected = literal.posterior(json.loads(saved.read_text())["fits"][0], z)[0]
    np.testing.assert_allclose(cli("replicate", z_table(z), "--from-fit", saved).table["lfdr"], expected)


def test_a_saved_fit_that_does_not_suit_is_refused(cli):
    cli("pleiotropy", z_table(simulate().z), "-o", "run")
    for options, code, cause in (
        (["--z", "z2,z1"], 1, "saved order"),
        (["--rho", "0.2"], 2, "--rho differs"),
        (["--components", "3"], 2, "--components differs"),
        (["--model", "adaptive"], 2, "is of --model csmgmm"),
        (["-o", "run.parquet"], 1, "would replace an input"),
    ):
        assert cause in cli("pleiotropy", "z.tsv", "--from-fit", "run.json", *options, code=code).err
    run = record()
    broken = run | {"fits": [run["fits"][0] | {"components": run["fits"][0]["components"][1:]}]}
    for content, cause in (
        ("{", "not a saved fit"),
        (json.dumps(broken), "sum to 1"),
        (json.dumps(run | {"schema_version": 9}), "newer"),
    ):
        Path("bad.json").write_text(content)
        assert cause in cli("pleiotropy", "z.tsv", "--from-fit", "bad.json", code=1).err


@pytest.mark.parametrize("method", ["robust", "sample", "mixture"])
def test_estimate_rho_prints_a_bare_number(cli, method):
    z_table(simulate(20_000, shares=(0.002, 0), rho=0.3).z)
    assert float(cli("estimate-rho", "z.tsv", "--method", method).out) == pytest.approx(0.3, abs=0.04)


def test_a_matrix_from_estimate_rho_is_taken_as_text_or_file_in_any_order(cli):
    z = simulate(shares=THREE).z @ [[1, 0.4, 0], [0, 1, 0], [0, 0, 1]]
    matrix = cli("estimate-rho", z_table(z)).out
    Path("rho.tsv").write_text(matrix)
    values = read_table(io.StringIO(matrix)).drop("study").to_numpy()
    np.savetxt("bare.txt", values[::-1, ::-1])
    for rho in (matrix.rstrip(), "rho.tsv", "bare.txt", "auto"):
        cli("pleiotropy", "z.tsv", "--z", "z3,z2,z1", "--rho", rho, "-o", "run")
        np.testing.assert_allclose(record()["fits"][0]["rho"], values[::-1, ::-1], atol=1e-6)
    assert "proves none" in Path("run.log").read_text()
    assert record()["incongruous"] == literal.incongruous(z, read_table("run.tsv")["lfdr"].to_numpy())


def test_a_matrix_that_is_not_positive_definite_is_repaired_with_a_warning(cli):
    assert (
        "[rho_adjusted]" in cli("pleiotropy", z_table(simulate(shares=THREE).z), "--rho", "-0.6", "--max-iter", "5").err
    )


def test_warnings_protect_conclusions(cli):
    cli("pleiotropy", z_table(simulate(rho=0.4).z), "--max-iter", "2", "-o", "run")
    assert warning_codes() == {"not_converged", "correlated_studies"}
    rng = np.random.default_rng(0)
    z = np.column_stack([1.3 * rng.standard_t(4, 100_000), rng.standard_normal(100_000)])
    cli("pleiotropy", z_table(z), "--names", "polygenic,noise", "-o", "run.parquet")
    (warning, named), weak = record()["warnings"], (read_table("run.hits.tsv")["max_p"] > 0.05).sum()
    assert (warning["code"], named["code"], weak > 100) == ("one_sided_hits", "unsupported_hit", True)
    assert all(text in warning["message"] for text in (f"{weak:,} of", "in noise", "--model adafilter"))
    assert cli("pleiotropy", "z.tsv", "--model", "adaptive", "--hits-only").table.is_empty()
    assert cli("pleiotropy", "z.tsv", "--model", "adafilter", "--hits-only").table.is_empty()


@pytest.mark.parametrize(
    ("arguments", "code", "cause"),
    [
        ("pleiotropy absent.tsv z.tsv", 1, "absent.tsv: No such file"),
        ("pleiotropy z.tsv --z z1,nope", 1, "'nope', which is not there"),
        ("pleiotropy one.tsv", 1, "--z A,B"),
        ("pleiotropy one.tsv one.tsv --on gene", 1, "'gene', which is not there"),
        ("pleiotropy z.tsv --by snp", 1, "'snp', which is not there"),
        ("pleiotropy one.tsv other.tsv", 1, "no row in common"),
        ("pleiotropy one.tsv blank.tsv", 1, "none of its 1 row "),
        ("replicate p.tsv --p z1,z2", 1, "replicate needs signs"),
        ("pleiotropy p.tsv --p z1,z2 --rho 0.2", 1, "--rho needs signs"),
        ("pleiotropy z.tsv --rho absent.tsv", 1, "absent.tsv"),
        ("pleiotropy z.tsv --rho one.tsv", 1, "not a correlation"),
        ("pleiotropy z.tsv --dropped z.tsv", 1, "would replace an input"),
        ("pleiotropy z.tsv --dropped z.tsv/lost.tsv", 1, "cannot be written"),
        ("pleiotropy z.tsv --tmp-dir absent", 1, "not a folder"),
        ("pleiotropy z.tsv --rho 1", 2, "between -1 and 1"),
        ("pleiotropy z.tsv --rho nan", 2, "between -1 and 1"),
        ("pleiotropy z.tsv --fdr 5", 2, "--fdr"),
        ("pleiotropy z.tsv --at-least 3", 2, "from 1 to 2"),
        ("pleiotropy z.tsv --names a", 2, "1 names for 2 studies"),
        ("pleiotropy z.tsv --col size=n", 2, "the roles are"),
        ("pleiotropy z.tsv --col z=z1", 2, "does not apply to a single table"),
        ("pleiotropy z.tsv --exclude 6:9-1", 2, "ends before"),
        ("pleiotropy z.tsv --model adaptive --components 2", 2, "does not apply"),
        ("pleiotropy z.tsv --model adaptive --rho 0.95", 2, "up to 0.9"),
        ("pleiotropy one.tsv one.tsv one.tsv one.tsv one.tsv --model adaptive --rho 0.1", 2, "at most 4 studies"),
        ("pleiotropy" + " one.tsv" * 9, 2, "at most 8"),
        ("mediation one.tsv one.tsv one.tsv", 2, "takes 2 studies"),
        ("replicate z.tsv --alt-components 2", 2, "only --alt-components 1"),
        ("pleiotropy z.tsv --max-iter 1 --strict", 3, "--strict"),
    ],
)
def test_a_failure_gives_one_message_and_leaves_earlier_results(cli, arguments, code, cause):
    z = simulate(1000).z
    z_table(stats.norm.sf(z), "p.tsv")
    for name, row in (("one", "rs1 2"), ("other", "rs2 2"), ("blank", "rs1 NA")):
        text_file(f"{name}.tsv", "SNP Z", row)
    cli("pleiotropy", z_table(z), "--max-iter", "2", "-o", "run")

    def files():
        return {path: path.read_bytes() for path in Path().iterdir() if path.name != "run.log"}

    before = files()
    *warnings, message = cli(*arguments.split(), "-o", "run", code=code).err.splitlines()
    assert (message.startswith("Error: "), cause in message, len(warnings)) == (True, True, int(code == 3))
    assert files() == before


def test_a_failed_run_writes_its_log_and_debug_shows_the_traceback(cli):
    message = cli("pleiotropy", text_file("it.tsv", "z1 z2", "1 2"), "-o", "run", code=1).err
    assert f"Failed: {message.removeprefix('Error: ')}" in Path("run.log").read_text()
    assert "rows read: 1" in Path("run.log").read_text()
    with pytest.raises(ValueError, match="at least 10 rows"):
        cli("pleiotropy", "it.tsv", "--debug")


def test_an_output_never_replaces_an_input_under_any_name(cli):
    Path("link.tsv").symlink_to(z_table(simulate().z))
    assert "would replace an input" in cli("pleiotropy", "link.tsv", "-o", "./z", code=1).err


def test_default_names_are_made_unique(cli, studies):
    Path("other").mkdir()
    table = cli("harmonize", save(studies[0], "bmi.h.tsv"), save(studies[1], "other/bmi.txt")).table
    assert table.columns[-2:] == ["z_bmi_1", "z_bmi_2"]


def test_groups_share_one_note_on_inflation(cli):
    z = np.random.default_rng(0).normal(size=(6000, 2)) * np.repeat([1.3, 1.5, 1.7], 2000)[:, None]
    pl.DataFrame(z, ["z1", "z2"]).with_columns(tissue=np.repeat(list("abc"), 2000)).write_parquet("z.parquet")
    cli("pleiotropy", "z.parquet", "--by", "tissue", "-o", "run")
    (note,) = (note for note in record()["notes"] if "look inflated" in note)
    assert note.startswith("Group a:") and note.endswith("Likewise in b, c.")


@pytest.mark.parametrize("command", ["mediation", "replicate", "estimate-rho", "harmonize", "overlap", "simulate"])
def test_help_is_free_of_types_and_opens_with_examples(cli, command):
    text = cli(command, "--help").out
    assert not set("<{") & set(text.replace("{tissue}", ""))
    assert f"\n  csmgmm {command} " in text.partition("\n  --")[0]


def test_the_usual_options_lead_the_help_and_those_of_the_em_end_it(cli):
    text = cli("pleiotropy", "--help").out
    flags = [line.split()[0] for line in text.splitlines() if line.startswith("  --")]
    assert flags[:3] == ["--unit", "--model", "--fdr"] and flags.index("--regions") < flags.index("--ld") < 10
    assert flags[-7:] == ["--components", "--alt-components", "--z-cap", "--tol", "--max-iter", "--exact", "--init"]
    assert "colocalisation" in cli("--help").out


def test_counts_of_one_are_singular(cli):
    cli("pleiotropy", *SMALL_PAIR, "-o", "run")
    best = save(read_table("run.hits.tsv").head(1), "best.tsv")
    assert "1 row tested; 1 discovery in 1 locus at" in cli("pleiotropy", best, "--from-fit", "run.json").err


@pytest.mark.parametrize(
    ("options", "defaults"),
    [
        ("", "--model csmgmm --rho 0 --null-scale 1 --components 2 --alt-components 1 --z-cap 8.1 --tol 1e-5"),
        ("--model adaptive", "--rho 0 --null-scale auto --tol 1e-3"),
        ("--unit locus", "--rho auto --null-scale auto --tol 0.01"),
        ("--unit locus --regions gene", "--rho auto --null-scale auto --tol 0.01"),
    ],
)
def test_a_run_without_options_has_the_documented_defaults(cli, options, defaults):
    z, row = simulate(6000, unit="locus", ld_block=10, null_sd=1.2, rho=0.3).z, np.arange(6000)
    table = {"chromosome": 1, "position": 1 + row // 10 * 2_000_000 + row % 10, "gene": row // 10}
    save(pl.DataFrame(table | {"z1": z[:, 0], "z2": z[:, 1]}), "z.tsv")
    plain = cli("pleiotropy", "z.tsv", *options.split()).out
    assert plain == cli("pleiotropy", "z.tsv", *options.split(), *defaults.split(), "--fdr", "0.1").out
    for other in (["--rho", "0.1"], ["--null-scale", "1.1"]):
        assert plain != cli("pleiotropy", "z.tsv", *options.split(), *other).out


@pytest.mark.parametrize(
    ("studies", "options", "default", "other"),
    [
        (3, "--max-iter 5", "--components 2", "--components 1"),
        (4, "--max-iter 5", "--components 1", "--components 2"),
        (3, "--unit locus --regions gene", "--tol 0.01", "--tol 0.1"),
        (4, "--unit locus --regions gene", "--tol 0.01", "--tol 1"),
    ],
)
def test_the_defaults_that_follow_the_number_of_studies(cli, studies, options, default, other):
    z = simulate(200, shares=(0.1,) * studies, unit="locus", ld_block=5).z
    save(read_table(z_table(z)).with_columns(gene=np.arange(200) // 5), "z.tsv")
    plain, same, different = (
        cli("pleiotropy", "z.tsv", *options.split(), *more.split()).out for more in ("", default, other)
    )
    assert plain == same != different


def test_the_python_interface_has_the_default_fdr_of_the_command():
    z = simulate().z
    result = analyze(z)
    np.testing.assert_array_equal(result.significant, result.qvalue <= 0.1)
    assert analyze_loci(z, np.ones(len(z)), 1 + 50_000 * np.arange(len(z)), max_iter=1).fdr == 0.1
