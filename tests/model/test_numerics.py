"""The fast routines under the models, against slow ones."""

import numpy as np
import pytest

from csmgmm_cli import analyze, estimate_rho
from csmgmm_cli.model import incongruity
from csmgmm_cli.model.compress import Points, summarise
from csmgmm_cli.model.correlation import nearest_valid
from csmgmm_cli.model.fitted_model import all_patterns
from csmgmm_cli.model.loci.scoring import locus_qvalues
from csmgmm_cli.model.published import batched_em, em, leap
from csmgmm_cli.model.published.mixture import Mixture
from csmgmm_cli.model.published.tabulated import TabulatedExpectation
from csmgmm_cli.model.qvalues import qvalues
from tests import literal
from tests.helpers import simulate


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("threads", [1, 3])
def test_qvalues_with_ties_near_ties_and_extremes(seed, threads, monkeypatch):
    monkeypatch.setattr("csmgmm_cli.model.qvalues._PART", 50)
    monkeypatch.setattr("csmgmm_cli.base.parallel._limit", threads)
    rng = np.random.default_rng(seed)
    last_digits = 0.3 + np.spacing(0.3) * rng.integers(300, size=300)
    lfdr = rng.permutation(np.concatenate([rng.random(300).round(1), last_digits, [0, 0, 1, 1, 1e-320, 1 - 1e-16]]))
    np.testing.assert_allclose(qvalues(lfdr), literal.qvalues(lfdr), rtol=1e-12)


@pytest.mark.parametrize("studies", [2, 3, 5])
@pytest.mark.parametrize("noise", [0.003, 0.1])
def test_incongruous_count_equals_that_over_all_pairs(studies, noise, monkeypatch):
    monkeypatch.setattr(incongruity, "_BLOCK", 70)
    rng = np.random.default_rng(studies)
    z = rng.normal(2, 1.5, (1200, studies)).round(1)
    lfdr = np.exp(-0.05 * np.abs(z).min(axis=1) + rng.normal(0, noise, len(z))).clip(0, 1).round(3)
    assert incongruity.count_incongruous(z, lfdr) == literal.incongruous(z, lfdr) > 0


@pytest.mark.parametrize("studies", [2, 3, 4, 8])
def test_compressed_points_keep_the_count_mean_and_covariance(studies):
    z = np.abs(simulate(20_000, shares=(0.02,) * studies, rho=0.5).z)
    points = summarise(z, lambda rows: rows, signed=False, width=1.0)
    assert len(points.mass) < len(z) == points.mass.sum()
    np.testing.assert_allclose(points.z @ points.mass / len(z), z.mean(axis=0), atol=1e-5)
    np.testing.assert_allclose(points.z * points.mass @ points.z.T / len(z), z.T @ z / len(z), atol=1e-4)


@pytest.mark.parametrize("rho", [0, 0.3, -0.4])
@pytest.mark.parametrize("method", ["robust", "mixture"])
def test_rho_is_recovered_despite_shared_effects(method, rho):
    z = simulate(100_000, shares=(0.02, 0.01), rho=rho, sign_agreement=1).z
    assert estimate_rho(z, method)[0, 1] == pytest.approx(rho, abs=0.025)
    assert abs(estimate_rho(z, "sample")[0, 1] - rho) > 0.02


@pytest.mark.parametrize("rows", [100, 101])
def test_robust_and_sample_estimates_follow_their_formulas(rows):
    z = simulate(rows, rho=0.3).z * [1, 2.5]
    first, second = (z / np.median(np.abs(z), axis=0)).T
    plus, minus = np.median(np.abs(first + second)) ** 2, np.median(np.abs(first - second)) ** 2
    assert estimate_rho(z)[0, 1] == pytest.approx((plus - minus) / (plus + minus))
    np.testing.assert_allclose(estimate_rho(z, "sample"), np.corrcoef(z.T))


def test_nearest_correlation_matrix_is_that_of_highams_example():
    nearest = nearest_valid(np.array([[1, 1, 0], [1, 1, 1], [0, 1, 1.0]]))
    np.testing.assert_allclose(nearest[0], [1, 0.7607, 0.1573], atol=0.002)
    assert np.linalg.eigvalsh(nearest)[0] > 0


@pytest.mark.parametrize("max_iter", [40, 10_000])
def test_leaps_save_steps_and_stay_on_the_path_of_the_plain_em(max_iter, monkeypatch):
    z = simulate(60_000, shares=(0.04, 0.001, 0.001, 0.004), effects="uniform:2,4").z
    steps, maximise = [], batched_em.maximise
    monkeypatch.setattr(batched_em, "maximise", lambda *arguments: steps.append(1) or maximise(*arguments))
    leaping = analyze(z, max_iter=max_iter)
    taken = len(steps)
    monkeypatch.setattr(leap, "leap_lengths", lambda step, *_: np.zeros(len(step), int))
    plain = analyze(z, max_iter=max_iter)
    assert taken < leaping.fit.iterations == pytest.approx(plain.fit.iterations, rel=0.05)
    assert leaping.fit.converged == plain.fit.converged == (max_iter > 40)
    np.testing.assert_allclose(leaping.lfdr, plain.lfdr, atol=0.005)


def test_the_short_step_after_a_leap_does_not_stop_the_em():
    """The change comes within 4% of the tolerance near step 850, where there are twice as many hits."""
    z = simulate(50_000, shares=(0.04, 0.001, 0.001, 0.004), effects="uniform:2,4").z
    result = analyze(z)
    assert result.fit.iterations == pytest.approx(1296, rel=0.1)  # as with exact=True
    assert result.discoveries == pytest.approx(38, abs=3)


@pytest.mark.parametrize(("studies", "components"), [(5, 1), (5, 2), (7, 1)])
@pytest.mark.parametrize("largest_z", [8, 40])
def test_the_step_from_tables_is_the_general_one(studies, components, largest_z, monkeypatch):
    """At 40, many points are far from every component."""
    monkeypatch.setattr("csmgmm_cli.model.published.tabulated._CHUNK_POINTS", 1500)
    rng, patterns = np.random.default_rng(studies), all_patterns(studies).repeat(components, axis=0)
    weights = rng.dirichlet(np.full(len(patterns), 0.5)) * (np.arange(len(patterns)) != 3)
    mixture = Mixture(patterns, weights, patterns * rng.uniform(0, 8, patterns.shape)).as_stack()
    z = np.abs(rng.standard_t(2, (studies, 5000))).clip(max=largest_z)
    points = Points(np.rint(32 * z) / 32, rng.uniform(1, 50, 5000))
    ours = TabulatedExpectation(points)(mixture)
    general = em.Expectation(patterns, np.eye(studies))(mixture, points.as_stack())
    np.testing.assert_allclose(ours.counts, general.counts, rtol=2e-4, atol=1e-9)
    np.testing.assert_allclose(ours.targets, general.targets, rtol=2e-4, atol=1e-9)


@pytest.mark.parametrize("model", ["csmgmm", "adaptive"])
def test_rounding_the_points_of_many_studies_hardly_moves_a_fit(model, monkeypatch):
    z = simulate(6000, shares=(0.1, 0.02, 0.02, 0.02, 0.02), effects="uniform:3,6").z
    rounded = analyze(z, model=model, max_iter=40)
    for module in ("published.tabulated", "adaptive.independent"):
        monkeypatch.setattr(f"csmgmm_cli.model.{module}.rounding_for", lambda studies: 2.0**-20)
    unrounded = analyze(z, model=model, max_iter=40)
    assert 0 < np.abs(rounded.lfdr - unrounded.lfdr).max() < 0.005


@pytest.mark.parametrize(("z_cap", "effects"), [(20, "uniform:5,20"), (100, "uniform:20,80")])
def test_under_a_raised_cap_many_studies_follow_the_exact_em(z_cap, effects):
    z = simulate(8000, shares=(0.05, 0.01, 0.005, 0.005, 0.003), effects=effects).z
    quick, exact = (analyze(z, z_cap=z_cap, max_iter=40, exact=exact) for exact in (False, True))
    np.testing.assert_allclose(quick.lfdr, exact.lfdr, atol=0.03)
    assert quick.fit.log_likelihood == pytest.approx(exact.fit.log_likelihood, abs=5)


def test_a_point_far_from_every_component_does_not_draw_an_emptied_one():
    patterns = all_patterns(5)
    weights = np.where(np.arange(32) == 1, 1e-20, 1 / 31)
    mixture = Mixture(patterns, weights, 3.0 * patterns).as_stack()
    points = Points(np.array([[0.5, 0.5, 0.5, 0.5, 3], [8, 8, 8, 0.5, 8], [8, 8, 0.5, 0.5, 8]]).T, np.ones(3))
    sums = TabulatedExpectation(points)(mixture)
    assert sums.targets[0, 1, 4] / sums.counts[0, 1] == pytest.approx(3, abs=0.001)


def test_a_huge_cap_and_huge_z_leave_many_studies_finite():
    z = simulate(8000, shares=(0.05, 0.01, 0.005, 0.005)).z
    z[:5, 0] = 3000
    assert np.isfinite(analyze(z, z_cap=5000, max_iter=30).lfdr).all()


def test_a_locus_that_is_more_likely_false_keeps_its_own_lfdr():
    np.testing.assert_allclose(locus_qvalues(np.array([0, 0, 0.48, 0.52])), [0, 0, 0.16, 0.52])
