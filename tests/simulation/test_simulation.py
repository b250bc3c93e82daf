"""The simulator, and the calibration study that is built on it."""

import gzip
import os
import re
import runpy
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from benchmarks.validation import regressions
from benchmarks.validation.oracle import oracle_lfdr
from benchmarks.validation.scenarios import SCENARIOS
from csmgmm_cli.base import parallel
from csmgmm_cli.simulation import files
from tests.helpers import ROOT, read_table, simulate


def test_one_seed_gives_the_same_bytes_on_any_threads(cli, monkeypatch):
    monkeypatch.setattr(files, "_CHUNK_ROWS", 300)
    for folder, seed, threads in (("a", 1, 1), ("b", 1, 3), ("c", 2, 1)):
        cli("simulate", "--out", folder, "--rows", 1000, "--seed", seed, "--threads", threads)
    a, b, c = ({path.name: path.read_bytes() for path in Path(folder).iterdir()} for folder in "abc")
    assert sorted(a) == ["study1.tsv.gz", "study2.tsv.gz", "truth.tsv.gz"]
    assert a == b != c
    assert read_table("a/truth.tsv.gz")["rsid"].n_unique() == 1000


def test_the_defaults_give_a_clear_signal_that_matches_the_truth(cli):
    cli("simulate", "--out", "sim", "--swapped", "0.5")
    outcome = cli("replicate", "sim/study1.tsv.gz", "sim/study2.tsv.gz", "--strict")
    table = outcome.table.join(read_table("sim/truth.tsv.gz"), left_on="id", right_on="rsid")
    assert table.filter("replicated")["significant"].mean() > 0.9
    assert table.filter("significant")["replicated"].mean() > 0.85
    assert (table["z_study2"] - table["mean_z_study2"]).std() == pytest.approx(1, abs=0.01)


def test_the_design_is_what_is_drawn():
    drawn = simulate(
        300_000, shares=(0.1, 0.06, 0.02), effects="exponential:2,1.5", rho=0.4, sign_agreement=0.5, null_sd=1.2
    )
    active = np.count_nonzero(drawn.means, axis=1)
    np.testing.assert_allclose(np.bincount(active) / len(active), [0.82, 0.1, 0.06, 0.02], atol=0.003)
    np.testing.assert_allclose(np.cov((drawn.z - drawn.means).T), 1.44 * (0.4 + 0.6 * np.eye(3)), atol=0.015)
    assert np.abs(drawn.means[drawn.means != 0]).mean() == pytest.approx(3.5, abs=0.03)
    assert (np.abs(np.sign(drawn.means[active == 3]).sum(axis=1)) == 3).mean() == pytest.approx(0.5 + 0.5 / 4, abs=0.02)


def test_rows_of_an_ld_block_share_effects_and_noise():
    drawn = simulate(100_000, ld_block=2, ld_r=0.7)
    noise = (drawn.z - drawn.means)[:, 0]
    np.testing.assert_array_equal(drawn.means[::2], drawn.means[1::2])
    assert np.corrcoef(noise[::2], noise[1::2])[0, 1] == pytest.approx(0.7, abs=0.01)
    assert np.corrcoef(noise[2::2], noise[1:-1:2])[0, 1] == pytest.approx(0, abs=0.02)


def test_in_a_region_the_mean_z_is_the_causal_effect_times_the_correlation_of_the_noise():
    drawn = simulate(40_000, shares=(0, 1), effects="fixed:5", unit="locus", ld_block=10, distinct=0.25)
    causal, means, noise = drawn.causal, drawn.means, drawn.z - drawn.means
    places = np.abs(causal).reshape(-1, 10, 2).argmax(axis=1)
    assert (places[:, 0] != places[:, 1]).mean() == pytest.approx(0.25, abs=0.025)
    assert noise.std() == pytest.approx(1, abs=0.02)
    own_noise = np.repeat(noise[causal[:, 0] != 0, 0], 10)
    ld = means[:, 0] / np.repeat(causal[causal[:, 0] != 0, 0], 10)
    for low, high in ((-1, -0.5), (-0.2, 0.2), (0.5, 0.99)):
        rows = (low < ld) & (ld < high)
        assert (own_noise * noise[:, 0])[rows].mean() == pytest.approx(ld[rows].mean(), abs=0.06)


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("--effects=gamma:2", "not an effect distribution"),
        ("--effects=uniform:5,2", "not an effect distribution"),
        ("--shares=0.9,0.9", "sum to at most 1"),
        ("--shares=x", "takes numbers"),
        ("--rho=1", "--rho must"),
        ("--rows=0", "--rows must"),
        ("--studies=1", "--studies must"),
    ],
)
def test_a_bad_design_is_refused(cli, option, cause):
    (message,) = cli("simulate", "--out", "sim", option, code=2).err.splitlines()
    assert cause in message
    assert not Path("sim").exists()


@pytest.mark.parametrize(("design", "folder"), [("EXAMPLE_DESIGN", "example_data"), ("LD_DESIGN", "example_data/ld")])
def test_the_example_data_are_what_the_makefile_simulates(cli, design, folder):
    options = re.search(rf"^{design} = (.*)$", (ROOT / "Makefile").read_text(), re.MULTILINE)[1]
    cli("simulate", "--out", "sim", *options.split())
    made, kept = (
        {path.name: gzip.decompress(path.read_bytes()) for path in place.glob("*.gz")}
        for place in (Path("sim"), ROOT / folder)
    )
    assert len(made) >= 3
    assert made == kept


def test_mean_z_is_that_of_regressions_on_subjects():
    for mean_z, z in regressions.individual_level(0.2, -0.3, 500, np.random.default_rng(0)).items():
        effect = 0.2 if mean_z is regressions.mediator_on_genotype else -0.3
        assert z.mean() == pytest.approx(mean_z(np.array([effect]))[0], abs=3 / np.sqrt(500))


@pytest.mark.parametrize("name", ["1D 0.1", "realistic ρ = 0.7, t₃", "extensions at least 2 of 3, replication"])
def test_the_oracles_lfdr_is_calibrated(name):
    scenario = next(scenario for scenario in SCENARIOS if f"{scenario.panel} {scenario.name}" == name)
    drawn = scenario.simulate(300_000, np.random.default_rng(0))
    lfdr, null = oracle_lfdr(scenario, drawn.z), ~drawn.alternative(scenario.hypothesis)
    for low, high in ((0, 0.3), (0.3, 0.9)):
        rows = (low <= lfdr) & (lfdr < high)
        assert abs((null - lfdr)[rows].sum()) < 3.5 * np.sqrt((lfdr * (1 - lfdr))[rows].sum())


def test_quick_validation_runs_every_method(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["validation", "--quick", "--out", ".", "--figures", "to"])
    monkeypatch.setattr(parallel, "_limit", 1)  # each worker imports everything again
    monkeypatch.setattr(os, "environ", os.environ.copy())
    runpy.run_module("benchmarks.validation", run_name="__main__")
    summary = read_table("to/summary.tsv")
    assert summary["method"].n_unique() == 12
    assert summary.filter(~pl.col("panel").is_in(["3C", "extensions"]), method="csmgmm")["incongruous"].sum() == 0
    assert read_table("to/means.tsv").height == 10
    assert len(list(Path("to").glob("*.png"))) == 4
