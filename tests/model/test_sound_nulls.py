"""What a row near 0 can be made into, inflated nulls, and correlation."""

import re
from itertools import product

import numpy as np
import polars as pl
import pytest
from scipy.special import ndtr

from csmgmm_cli import analyze
from csmgmm_cli.model.correlation import unsigned_rho
from csmgmm_cli.model.ld_score_regression import intercepts
from csmgmm_cli.model.saved_fit import fit_to_record
from tests import literal
from tests.helpers import SHARED, needs_shared, read_table, record, save, simulate, warning_codes, z_table


def lopsided(seed):
    rng, studies = np.random.default_rng(seed), 2 + seed % 3
    rows = rng.choice([300, 2000, 10_000])
    z = rng.normal(size=(rows, studies))
    for column in z.T:
        share, low, mean = rng.choice([0, 0.002, 0.02, 0.2]), rng.choice([2, 3, 6]), rng.choice([0.01, 0.5, 3])
        column += (rng.random(rows) < share) * (low + rng.exponential(mean, rows)) * rng.choice([-1, 1], rows)
    shared = rng.choice([0, 2, 10, rows // 50])
    z[:shared] += rng.choice([3, 5, 9], studies) + rng.exponential(1, (shared, studies))
    return z


@pytest.mark.parametrize("seed", range(36))
def test_no_size_of_z_makes_a_confident_hit_of_a_row_near_0_in_another_study(seed):
    z = lopsided(seed)
    rho = 0.3 if seed % 4 == 3 and z.shape[1] < 4 else 0
    fit = analyze(z, ("pleiotropy", "replicate")[seed % 2], model="adaptive", rho=rho).fit
    rows = np.array(list(product([0, 0.5, 3, 6, 16, 300], repeat=z.shape[1])))
    assert fit.lfdr(rows[(rows < 1).any(axis=1)]).min() > 0.25
    # Nor is a model sound that finds nothing.
    if (np.abs(z).min(axis=1) > 4).sum() >= 10:
        assert fit.lfdr(rows[-1:])[0] < 0.5
    # One large z among small ones needs no floor: the pseudo-draws see to it.
    assert fit.lfdr(rows[(rows > 1).sum(axis=1) == 1]).min() > 0.5


@needs_shared
def test_the_public_tables_fault_is_gone():
    fit = analyze(read_table(SHARED / "traps" / "adaptive_three.tsv").to_numpy(), model="adaptive").fit
    assert fit.lfdr(np.array([[0, 16, 0], [7.5, 16, 0.6]])).min() > 0.5


def test_a_single_confident_hit_with_nothing_in_one_study_is_named(cli):
    rng = np.random.default_rng(0)
    z = rng.normal(size=(5000, 2))
    z[:300] += [8, 3]
    z[:300, 1] = z[:300, 1].clip(1.5)
    z[7] = 9, 0.9
    save(read_table(z_table(z)).with_columns(id=pl.format("rs{}", pl.int_range(pl.len()))), "z.tsv")
    message = cli("pleiotropy", "z.tsv", "--components", "1").err
    assert "[unsupported_hit]: 1 confident hit has p > 0.3 in a study that is needed: rs7 (" in message


def test_four_correlated_studies_equal_the_literal_equations():
    fit = analyze(simulate(300, shares=(0.1, 0.03, 0.02, 0.02), rho=0.3).z, model="adaptive", rho=0.3, max_iter=3).fit
    z = np.array([[3.0, -2, 4, 5], [14, 0.3, 3, -1]])
    np.testing.assert_allclose(fit.lfdr(z), literal.posterior(fit_to_record(fit), z)[0], rtol=1e-6)


def test_three_correlated_studies_gain_power_at_the_stated_fdr():
    drawn = simulate(60_000, shares=(0.05, 0.008, 0.005), effects="exponential:2,2", rho=0.3)
    published, adaptive = (analyze(drawn.z, model=model, rho=0.3) for model in ("csmgmm", "adaptive"))
    truth = drawn.alternative(adaptive.fit.hypothesis)
    assert 1 - truth[adaptive.significant].mean() < 0.15
    assert adaptive.significant[truth].sum() > 3 * published.significant[truth].sum()


@pytest.mark.parametrize("model", ["csmgmm", "adaptive"])
def test_a_null_scale_equals_dividing_z_and_is_saved(cli, model):
    z = simulate(null_sd=1.3).z
    cli("pleiotropy", z_table(z), "--model", model, "--null-scale", "1.25,2", "-o", "run")
    divided = analyze(z / [1.25, 2], model=model, null_scale=1)
    np.testing.assert_allclose(read_table("run.tsv")["lfdr"], divided.lfdr, rtol=1e-6)
    assert cli("pleiotropy", "z.tsv", "--from-fit", "run.json").table.equals(read_table("run.tsv"))
    assert (
        "--null-scale differs" in cli("pleiotropy", "z.tsv", "--from-fit", "run.json", "--null-scale", "1", code=2).err
    )
    assert "3 numbers" in cli("pleiotropy", "z.tsv", "--null-scale", "1,1,1", code=2).err


def test_an_automatic_null_scale_lifts_the_warning_of_inflation(cli):
    z_table(simulate(30_000, shares=(0.05, 0.008, 0.002), null_sd=1.2).z)
    cli("pleiotropy", "z.tsv", "--at-least", "2", "--null-scale", "auto", "-o", "run")
    assert record()["fits"][0]["null_scales"] == pytest.approx([1.2] * 3, abs=0.03) and warning_codes() == set()


@pytest.mark.parametrize(("rho", "shares"), [(0.5, (0.04, 0.01)), (-0.3, (0.04, 0.01)), (0, (0.2, 0.1))])
def test_p_values_show_correlation_and_shared_effects_are_not_taken_for_it(cli, rho, shares):
    z = simulate(60_000, shares=shares, rho=rho).z
    assert unsigned_rho(*np.abs(z).T) == pytest.approx(abs(rho), abs=0.06)
    messages = cli("pleiotropy", z_table(2 * ndtr(-np.abs(z))), "--p", "z1,z2", "--hits-only").err
    assert ("[correlated_studies]" in messages) == bool(rho)


def polygenic(seed, rows=20_000):
    """Shared polygenic effects that grow with the LD score, and noise with a correlation of 0.2."""
    rng = np.random.default_rng(seed)
    scores = 1 + rng.exponential(20, rows)
    noise = rng.multivariate_normal([0, 0], [[1.1, 0.2], [0.2, 1]], rows)
    return noise + np.sqrt(0.01 * scores)[:, None] * rng.normal(size=(rows, 1)), scores


def test_ld_score_intercepts_are_unbiased_and_their_errors_are_right():
    values, errors = np.array([intercepts(*polygenic(seed)) for seed in range(200)]).transpose(1, 0, 2, 3)
    np.testing.assert_allclose(values.mean(axis=0), [[1.1, 0.2], [0.2, 1]], atol=0.01)
    np.testing.assert_allclose(errors.mean(axis=0), values.std(axis=0), rtol=0.3)


def test_ld_scores_are_matched_by_id(cli, tmp_path):
    z, scores = polygenic(0)
    ids = [f"rs{row}" for row in range(len(z))]
    save(pl.DataFrame({"CHR": 1, "SNP": ids, "BP": np.arange(len(z)), "L2": scores}), "1.l2.ldscore")
    save(pl.DataFrame({"id": ids, "z1": z[:, 0], "z2": z[:, 1]}).sample(fraction=1, shuffle=True, seed=0), "z.tsv")
    outcome = cli("estimate-rho", "z.tsv", "--method", "ldsc", "--ld-scores", tmp_path)
    (first, shared), (_, second) = intercepts(z, scores)[0]
    assert float(outcome.out) == pytest.approx(shared / np.sqrt(first * second), abs=1e-6)
    assert f"{shared:.3f} (SE " in outcome.err
    save(read_table("z.tsv").with_columns(pl.col("z1", "z2") * 1.2), "inflated.tsv")
    inflated = cli("estimate-rho", "inflated.tsv", "--method", "ldsc", "--ld-scores", tmp_path)
    assert float(inflated.out) == pytest.approx(float(outcome.out), abs=0.01)
    assert "no ids" in cli("estimate-rho", z_table(z), "--method", "ldsc", "--ld-scores", tmp_path, code=1).err
    cli("estimate-rho", "z.tsv", "--method", "ldsc", code=2)


@needs_shared
def test_the_intercepts_are_those_of_ldsc(cli):
    files = SHARED / "real" / "scz.tsv.gz", SHARED / "real" / "bip.tsv.gz"
    outcome = cli("estimate-rho", *files, "--method", "ldsc", "--ld-scores", SHARED / "genome" / "eur_w_ld_chr")
    assert float(outcome.out) == pytest.approx(0.178 / np.sqrt(1.088 * 0.997), abs=0.001)
    single = [float(value) for value in re.findall(r"Intercept of \w+: (\S+)", outcome.err)]
    assert single == pytest.approx([1.088, 0.997], abs=0.002) and "0.178 (SE 0.023)" in outcome.err
