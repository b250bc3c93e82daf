"""What each release wrote still opens, and what they offered is still there."""

import inspect
import json
import re
import runpy
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import typer

import csmgmm_cli
from csmgmm_cli.cli.commands import app
from csmgmm_cli.model.adaptive import prior
from csmgmm_cli.sumstats.options import ROLES
from csmgmm_cli.sumstats.table.ledger import REASONS
from tests.data.released.ad25896.generate import FITS as LOCUS_FITS
from tests.data.released.c934f17.generate import FITS
from tests.helpers import DATA, ROOT, read_table, record, simulate

RELEASED, WITH_LOCI = DATA / "released" / "c934f17", DATA / "released" / "ad25896"
PAIR = [RELEASED / "study1.tsv.gz", RELEASED / "study2.tsv.gz"]
HALVES = RELEASED / "halves.parquet"
SECOND = DATA / "released" / "7522af6"  # version 0.2.0
MADE = runpy.run_path(SECOND / "generate.py")
THIRD = DATA / "released" / "294e427"  # version 0.3.0
THIRD_FITS = runpy.run_path(THIRD / "generate.py")["FITS"]


def released_lfdr(name):
    return pl.read_parquet(RELEASED / "lfdr.parquet")[name].to_numpy()


def assert_has_the_columns(table, old):
    """The old columns come first, in their order, since scripts cut them by number."""
    assert table.columns[: old.width] == old.columns
    for name in old.columns:
        if old[name].dtype.is_float():
            np.testing.assert_allclose(table[name], old[name], rtol=1e-7)
        else:
            assert table[name].cast(pl.String).to_list() == old[name].cast(pl.String).to_list(), name


def fields(value, path=""):
    """The path of every field of a JSON value."""
    if isinstance(value, dict):
        return {f"{path}/{key}" for key in value}.union(*(fields(v, f"{path}/{key}") for key, v in value.items()))
    return set().union(*(fields(item, path) for item in value)) if isinstance(value, list) else set()


@pytest.mark.parametrize("name", FITS)
def test_a_saved_fit_gives_the_same_lfdr(cli, name):
    by = ["--by", "half"] if name.endswith("_by") else []
    table = cli("replicate", HALVES, *by, "--from-fit", RELEASED / f"{name}.json").table
    np.testing.assert_allclose(table["lfdr"], released_lfdr(name), rtol=1e-9)


@pytest.mark.parametrize("name", FITS)
def test_a_saved_fit_starts_another_whose_json_has_every_field(cli, name, monkeypatch):
    # The pseudo-draws correct a fault of that release. Without them a refit is as it was.
    monkeypatch.setattr(prior, "PSEUDO_DRAWS", 1e-9)
    cli("replicate", HALVES, *FITS[name].split(), "--init", RELEASED / f"{name}.json", "-o", "run")
    np.testing.assert_allclose(read_table("run.tsv")["lfdr"], released_lfdr(f"{name} again"), rtol=1e-6)
    assert fields(record(RELEASED / name)) <= fields(record())


@pytest.mark.parametrize(
    "inputs", [PAIR, [RELEASED / "one.parquet", RELEASED / "two.tsv.gz"], [RELEASED / "pair.parquet"]]
)
def test_raw_and_harmonised_studies_give_the_same_tables(cli, inputs):
    cli("pleiotropy", *inputs, "--names", "study1,study2", "--posteriors", "-o", "run")
    assert_has_the_columns(read_table("run.tsv"), read_table(RELEASED / "result.tsv.gz"))
    assert_has_the_columns(read_table("run.hits.tsv"), read_table(RELEASED / "result.hits.tsv"))
    if len(inputs) == 2:
        assert_has_the_columns(read_table("run.loci.tsv"), read_table(RELEASED / "result.loci.tsv"))
    if inputs == PAIR:
        assert fields(record(RELEASED / "result")) <= fields(record())


def test_harmonize_writes_the_same_table(cli):
    cli("harmonize", PAIR[0], "-o", "run.parquet")
    assert_has_the_columns(pl.read_parquet("run.parquet"), pl.read_parquet(RELEASED / "one.parquet"))
    assert fields(record(RELEASED / "one")) <= fields(record())


def test_a_result_table_is_input_to_overlap_and_to_a_test(cli):
    result = RELEASED / "result.tsv.gz"
    cli("overlap", result, RELEASED / "replicated.parquet", "-o", "run")
    assert_has_the_columns(read_table("run.tsv"), read_table(RELEASED / "overlap.tsv"))
    assert fields(record(RELEASED / "overlap")) <= fields(record())
    table = cli("pleiotropy", result, "--from-fit", RELEASED / "result.json").table
    np.testing.assert_allclose(table["lfdr"], table["lfdr_input"], rtol=1e-9)


@pytest.fixture
def beside_released_loci():
    for path in WITH_LOCI.iterdir():
        Path(path.name).symlink_to(path)


@pytest.mark.parametrize("name", ["variants", "adaptive"])
def test_a_saved_fit_of_variants_gives_the_same_tables(cli, beside_released_loci, name):
    cli(*LOCUS_FITS[name][0].split(), "--from-fit", f"{name}.json", "-o", "run.parquet")
    assert_has_the_columns(pl.read_parquet("run.parquet"), pl.read_parquet(f"{name}.parquet"))
    if name == "variants":
        new, old = read_table("run.loci.tsv"), read_table("variants.loci.tsv")
        verdict = ["locus_lfdr", "locus_qvalue", "locus_significant"]
        assert new.columns[: old.width] == old.columns
        assert_has_the_columns(new.drop(verdict), old.drop(verdict))
        assert (new["locus_lfdr"] - old["locus_lfdr"]).abs().max() < 0.03 and new["locus_lfdr"].null_count() <= 1


@pytest.mark.parametrize("name", [name for name, (command, _) in LOCUS_FITS.items() if "--unit locus" in command])
def test_a_saved_locus_fit_scores_the_same_regions(cli, beside_released_loci, name):
    """Its parameters are used as saved. Since then, echoes are left out, a region that is more likely false is no
    hit, and the ratio with ρ has a simpler form."""
    cli(*LOCUS_FITS[name][0].split(), "--from-fit", f"{name}.json", "-o", "run.parquet")
    new, old = pl.read_parquet("run.parquet"), pl.read_parquet(f"{name}.parquet")
    assert new.columns[: old.width] == old.columns
    assert new["start", "end", "variants"].equals(old["start", "end", "variants"])
    for now, saved in zip(record()["fits"], record(name)["fits"], strict=True):
        assert all(now[key] == saved[key] for key in ("hypotheses", "magnitude_weights", "rho", "null_scales"))
    assert new["lfdr"].null_count() == (new["caution"] == "echo").sum() <= 1
    for column in ("lfdr", "posterior_distinct"):
        assert (new[column] - old[column]).abs().max() < (0.03 if saved["rho"] else 0.002)
    sure = old["significant"] & (new["lfdr"] < 0.2).fill_null(False)
    assert new["significant"].filter(sure).all() and new["significant"].sum() <= old["significant"].sum()
    assert (new["lead_id"] != old["lead_id"]).filter(sure).sum() <= 1
    for table in WITH_LOCI.glob(f"{name}.*.tsv"):
        columns = read_table(table).columns
        assert read_table(table.name.replace(name, "run", 1)).columns[: len(columns)] == columns


@pytest.mark.parametrize("name", LOCUS_FITS)
def test_a_new_locus_fit_has_every_column_and_field(cli, beside_released_loci, name):
    cli(*" ".join(LOCUS_FITS[name]).split(), "-o", "run.parquet")
    old = list(pl.read_parquet_schema(f"{name}.parquet").items())
    assert list(pl.read_parquet_schema("run.parquet").items())[: len(old)] == old
    assert fields(record(name) | {"warnings": []}) <= fields(record())


def test_a_study_harmonised_by_gene_is_written_as_it_was(cli):
    cli("harmonize", WITH_LOCI / "eqtl.parquet", "--by", "gene", "-o", "run.parquet")
    assert_has_the_columns(pl.read_parquet("run.parquet"), pl.read_parquet(WITH_LOCI / "eqtl.parquet"))
    assert {field for field in fields(record(WITH_LOCI / "eqtl")) if "/columns/" not in field} <= fields(record())


def test_dropped_rows_are_listed_as_they_were(cli, beside_released_loci):
    cli("harmonize", "study1.tsv.gz", "study2.tsv.gz", "--exclude", "22", "--dropped", "run.tsv")
    assert_has_the_columns(read_table("run.tsv"), read_table("dropped.tsv"))


@pytest.fixture
def beside_the_second_version():
    for path in (*SECOND.iterdir(), *(WITH_LOCI / name for name in MADE["INPUTS"])):
        Path(path.name).symlink_to(path)


@pytest.mark.parametrize("name", MADE["FITS"])
def test_a_fit_of_the_second_version_gives_the_same_tables(cli, beside_the_second_version, name):
    cli(*MADE["FITS"][name][0].split(), "--from-fit", f"{name}.json", "-o", "run.parquet")
    assert_has_the_columns(pl.read_parquet("run.parquet"), pl.read_parquet(f"{name}.parquet"))
    for table in SECOND.glob(f"{name}.*.tsv"):
        if table.name != "one.credible.tsv":  # a lone region now has its set even if it is not significant
            assert_has_the_columns(read_table(table.name.replace(name, "run", 1)), read_table(table))
    assert fields(record(name) | {"warnings": []}) <= fields(record())


@pytest.mark.parametrize(
    ("command", "table"),
    [
        ("harmonize raw.parquet --names sized", "sized.parquet"),
        ("harmonize sized.parquet", "sized.parquet"),
        ("harmonize sized.parquet study2.tsv.gz", "pair.parquet"),
        ("overlap peaks.parquet peaks_independent.parquet", "overlap.tsv"),
    ],
)
def test_tables_of_the_second_version_are_read_and_written_as_they_were(cli, beside_the_second_version, command, table):
    read = read_table if table.endswith(".tsv") else pl.read_parquet
    cli(*command.split(), "-o", f"new_{table}")
    assert_has_the_columns(read(f"new_{table}"), read(table))


@pytest.fixture
def beside_the_third_version():
    for path in THIRD.iterdir():
        Path(path.name).symlink_to(path)


@pytest.mark.parametrize("name", THIRD_FITS)
def test_a_fit_of_the_third_version_gives_the_same_tables(cli, beside_the_third_version, name):
    cli(*THIRD_FITS[name][0].split(), "--from-fit", f"{name}.json", "-o", "run.parquet")
    assert_has_the_columns(pl.read_parquet("run.parquet"), pl.read_parquet(f"{name}.parquet"))
    for table in THIRD.glob(f"{name}.*.tsv"):
        assert_has_the_columns(read_table(table.name.replace(name, "run", 1)), read_table(table))
    assert fields(record(name) | {"warnings": []}) <= fields(record())


@pytest.mark.parametrize(
    ("inputs", "table"),
    [
        ("study2.tsv.gz --min-maf 0.4", "kept.parquet"),
        ("kept.parquet --names study2", "kept.parquet"),
        ("study1.tsv.gz kept.parquet --names study1,study2 --min-maf 0.4", "kept_pair.parquet"),
    ],
)
def test_kept_columns_are_read_and_written_as_they_were(cli, beside_the_third_version, inputs, table):
    cli("harmonize", *inputs.split(), "--keep", "beta,se,p,frequency", "-o", "run.parquet")
    assert_has_the_columns(pl.read_parquet("run.parquet"), pl.read_parquet(table))


@pytest.fixture(params=[RELEASED, WITH_LOCI, SECOND, THIRD], ids=lambda folder: folder.name)
def interface(request):
    return json.loads((request.param / "interface.json").read_text())


def test_no_flag_is_gone(interface):
    commands = typer.main.get_command(app).commands
    for name, flags in interface["flags"].items():
        assert set(flags.split()) <= {flag for option in commands[name].params for flag in option.opts}


def test_no_role_reason_or_warning_code_is_gone(interface):
    source = "".join(path.read_text() for path in (ROOT / "csmgmm_cli").rglob("*.py"))
    retired = {"too_few_regions"}  # such a run is now ordinary
    assert set(interface["warnings"].split()) - retired <= set(re.findall(r'Caveat\(\s*"(\w+)"', source))
    assert set(interface["roles"].split()) <= set(ROLES)
    assert set(interface["reasons"].split()) <= set(REASONS)


def test_no_public_python_name_is_gone(interface):
    assert [name for name in interface["python"].split() if not hasattr(csmgmm_cli, name)] == []
    for function, names in interface["parameters"].items():
        now = inspect.signature(getattr(csmgmm_cli, function)).parameters
        positional = [name for name in now if now[name].kind is not inspect.Parameter.KEYWORD_ONLY]
        count = 4 if function == "analyze_loci" else 2
        assert positional[:count] == names.split()[:count] and set(names.split()) <= set(now)
    z = simulate().z
    result = csmgmm_cli.analyze(z)
    assert [name for name in interface["result"].split() if not hasattr(result, name)] == []
    assert result.fit.lfdr(z[:3]).shape == (3,) and result.fit.posteriors(z[:3]).shape == (3, 2)
    loci = csmgmm_cli.analyze_loci(z, np.ones(len(z)), 1 + 50_000 * np.arange(len(z)))
    assert [name for name in interface.get("locus_result", "").split() if not hasattr(loci, name)] == []
