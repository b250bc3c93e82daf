"""Both models against their literal versions, and the properties that are proved of them."""

from dataclasses import replace

import numpy as np
import pytest

from csmgmm_cli import analyze
from csmgmm_cli.model.adaptive.null_scale import null_scale
from csmgmm_cli.model.saved_fit import fit_from_record, fit_to_record
from tests import literal
from tests.helpers import simulate

TWO, THREE, FOUR = (0.1, 0.05), (0.1, 0.04, 0.03), (0.1, 0.03, 0.02, 0.02)
MATRIX = [[1, 0.3, -0.1], [0.3, 1, 0.2], [-0.1, 0.2, 1]]
ADAPTIVE = {"model": "adaptive"}
REPLICATE = {"test": "replicate"}
SETTINGS = {
    "base": (TWO, {}),
    "many magnitudes": (TWO, {"components": 3, "alt_components": 2}),
    "three": (THREE, {}),
    "four": (FOUR, {}),
    "replicate": (THREE, REPLICATE),
    "correlated": (TWO, {"rho": 0.4}),
    "correlated replicate": (TWO, {"rho": -0.3} | REPLICATE),
    "matrix": (THREE, {"rho": MATRIX}),
    "at least": (THREE, {"at_least": 2}),
    "at least, replicate": (FOUR, {"at_least": 2} | REPLICATE),
    "adaptive": (TWO, ADAPTIVE),
    "adaptive three": (THREE, ADAPTIVE),
    "adaptive replicate": (THREE, ADAPTIVE | REPLICATE),
    "adaptive at least": (THREE, ADAPTIVE | REPLICATE | {"at_least": 2}),
    "adaptive correlated": (TWO, ADAPTIVE | {"rho": 0.5}),
    "adaptive correlated replicate": (TWO, ADAPTIVE | REPLICATE | {"rho": -0.85}),
    "adaptive matrix": (THREE, ADAPTIVE | {"rho": MATRIX}),
    "adaptive matrix replicate": (THREE, ADAPTIVE | REPLICATE | {"rho": 0.85, "at_least": 2}),
    "scaled": (TWO, {"null_scale": (1.3, 0.9)}),
}
every_setting = pytest.mark.parametrize(("shares", "options"), SETTINGS.values(), ids=SETTINGS)


@every_setting
def test_lfdr_and_posteriors_equal_the_literal_equations(shares, options):
    fit = analyze(simulate(shares=shares).z, **options).fit
    z = np.random.default_rng(1).normal(0, 4, (20, len(shares))).clip(-9.9, 9.9)
    z[:4, :2] = [(300, 0), (0, 0), (-3, 14), (9.9, -9.9)]
    lfdr, posteriors, _ = literal.posterior(fit_to_record(fit), z)
    # The oracle integrates censored rows numerically, and is good to four digits there.
    rtol = 1e-3 if fit.model == "adaptive" and fit.correlated else 1e-9
    np.testing.assert_allclose(fit.lfdr(z), lfdr, rtol=rtol)
    np.testing.assert_allclose(fit.posteriors(z), posteriors, rtol=rtol, atol=1e-12)


def test_two_censored_statistics_are_integrated_over_their_corner():
    z = simulate(effects="t:2,3,3", rho=0.5).z
    fit, corner = analyze(z, "replicate", model="adaptive", rho=0.5).fit, np.array([[30.0, 12.0]])
    expected = literal.posterior(fit_to_record(fit), corner)[2]
    assert fit.log_likelihood_of(corner, exact=True) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("options", [{}, {"rho": 0.4}, REPLICATE], ids=str)
def test_statistics_far_beyond_the_usual_cap_do_not_overflow(options):
    fit = replace(analyze(simulate().z, **options).fit, z_cap=1000.0)
    z = np.array([[300.0, 0], [300, 300], [-300, 300], [0, 0]])
    np.testing.assert_allclose(fit.lfdr(z), literal.posterior(fit_to_record(fit), z)[0], rtol=1e-8, atol=1e-300)


@pytest.mark.parametrize("options", [{}, {"rho": 0.4}, ADAPTIVE, ADAPTIVE | {"rho": 0.4}], ids=str)
def test_log_likelihood_is_that_of_the_returned_parameters(options):
    z = simulate(40, null_sd=1.3).z
    fit = analyze(z, exact=True, **options).fit
    assert fit.log_likelihood == pytest.approx(literal.posterior(fit_to_record(fit), z)[2], abs=1e-3)


@every_setting
def test_row_order_and_the_signs_of_whole_rows_change_nothing(shares, options):
    rng = np.random.default_rng(2)
    z = simulate(shares=shares, effects="exponential:2,3").z
    order, signs = rng.permutation(len(z)), rng.choice([-1, 1], (len(z), 1))
    before, after = analyze(z, max_iter=60, **options), analyze((signs * z)[order], max_iter=60, **options)
    np.testing.assert_array_equal(after.lfdr, before.lfdr[order])
    np.testing.assert_array_equal(after.qvalue, before.qvalue[order])


@every_setting
def test_a_saved_fit_scores_exactly_as_the_original(shares, options):
    z = simulate(500, shares=shares).z
    result = analyze(z, max_iter=20, **options)
    np.testing.assert_array_equal(fit_from_record(fit_to_record(result.fit)).lfdr(z), result.lfdr)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("test", ["pleiotropy", "replicate"])
@pytest.mark.parametrize("model", ["csmgmm", "adaptive"])
def test_lfdr_falls_as_any_statistic_grows(model, test, seed):
    """Theorems 1 and 3, and their counterpart for the adaptive model."""
    rng = np.random.default_rng(seed)
    shares, effects = (TWO, THREE, FOUR)[seed % 3], ("uniform:1,7", "t:0,2.5,3")[seed % 2]
    z = simulate(2000, seed, shares=shares, effects=effects).z
    result = analyze(z, test, model=model, max_iter=100)
    signs = rng.choice([-1, 1], (5000, 1 if test == "replicate" else len(shares)))
    smaller = rng.uniform(0, 11, (5000, len(shares)))
    larger = smaller + rng.exponential(0.5, smaller.shape) * (rng.random(smaller.shape) < 0.5)
    assert (result.fit.lfdr(signs * larger) <= result.fit.lfdr(signs * smaller) * (1 + 1e-10)).all()
    covered = np.abs(np.sign(z).sum(axis=1)) == len(shares) if test == "replicate" else slice(None)
    assert result.incongruous == literal.incongruous(z[covered], result.lfdr[covered]) == 0


@pytest.mark.parametrize("rho", [0.1, 0.3, 0.6])
def test_correlated_lfdr_falls_in_the_tails(rho):
    """Theorem 2. The tail begins once ρ times the noise of z has passed the other statistic."""
    fit = replace(analyze(simulate(rho=rho).z, rho=rho, components=1).fit, z_cap=1000.0)
    tail, other = np.meshgrid(np.linspace(0, 30, 61), np.linspace(-6, 6, 25))
    tail += fit.mixture.means.max() + np.abs(other) / rho
    for sign in (1, -1):
        for z in (np.stack([sign * tail, other], axis=-1), np.stack([other, sign * tail], axis=-1)):
            lfdr = fit.lfdr(z.reshape(-1, 2)).reshape(tail.shape)
            assert (lfdr[:, 1:] <= lfdr[:, :-1] * (1 + 1e-10)).all()


@pytest.mark.parametrize("options", [{}, {"rho": 0.4}, REPLICATE], ids=str)
def test_adaptive_fit_is_a_maximum_of_its_penalised_likelihood(options):
    z = simulate(1000, effects="exponential:2,2").z
    fit = analyze(z, model="adaptive", exact=True, tol=1e-6, **options).fit
    rng = np.random.default_rng(0)

    def objective(prior):
        pseudo_rows = 5 * np.log(prior.term_weights[~prior.layout.alternative]).sum()
        return (
            replace(fit, prior=prior).log_likelihood_of(z, exact=True)
            + pseudo_rows
            + 0.05 * np.log(prior.magnitude_weights).sum()
        )

    def nudged(weights):
        weights = weights * np.exp(rng.normal(0, 0.02, weights.shape))
        return weights / weights.sum(axis=-1, keepdims=True)

    for name in ("term_weights", "magnitude_weights") * 10:
        assert objective(replace(fit.prior, **{name: nudged(getattr(fit.prior, name))})) < objective(fit.prior) + 1e-4


@pytest.mark.parametrize("sd", [0.8, 1.0, 1.2, 2.0])
def test_null_scale_is_recovered_and_never_below_one(sd):
    z = simulate(100_000, shares=(0.04, 0.005), effects="exponential:4,2", null_sd=sd).z
    assert null_scale(z[:, 0]) == pytest.approx(max(sd, 1), abs=0.015)


def test_adaptive_model_finds_more_heavy_tailed_effects_at_the_stated_fdr():
    drawn = simulate(100_000, shares=(0.045, 0.01), effects="exponential:2,2")
    published, adaptive = (analyze(drawn.z, model=model) for model in ("csmgmm", "adaptive"))
    truth = drawn.alternative(adaptive.fit.hypothesis)
    assert 0.06 < 1 - truth[adaptive.significant].mean() < 0.14
    assert adaptive.significant[truth].sum() > 2.5 * published.significant[truth].sum()
    assert "--model adaptive" in published.notes[0]


@pytest.mark.parametrize(("options", "rho"), [({"at_least": 2}, 0), ({}, 0.3), ({}, 0)], ids=str)
@pytest.mark.parametrize(("null_sd", "shares"), [(1.2, (0.05, 0.008, 0.002)), (1, (0.3, 0.05, 0.02))], ids=str)
def test_an_inflated_null_is_reported_and_dense_effects_are_not_taken_for_one(options, rho, null_sd, shares):
    z = simulate(30_000, shares=shares, effects="uniform:2.5,4.5", null_sd=null_sd, rho=rho).z
    result = analyze(z, rho=rho, max_iter=30, **options)
    beyond_the_paper, inflated = bool(options or rho), null_sd > 1
    assert ("inflated_null" in [warning.code for warning in result.warnings]) == (inflated and beyond_the_paper)
    assert any("look inflated" in note for note in result.notes) == (inflated and not beyond_the_paper)


@pytest.mark.parametrize(("shares", "options"), [(TWO, ADAPTIVE), (THREE, ADAPTIVE), (FOUR, {})], ids=str)
def test_compression_barely_changes_the_result(shares, options):
    z = simulate(12_000, shares=shares).z
    compressed, exact = (analyze(z, exact=exact, **options) for exact in (False, True))
    np.testing.assert_allclose(compressed.lfdr, exact.lfdr, atol=0.01)


@pytest.mark.parametrize(
    ("z", "options", "message"),
    [
        (np.zeros((50, 9)), {}, "at most 8 studies"),
        (np.zeros((50, 3)), {"test": "mediation"}, "takes 2 studies"),
        (np.zeros(50), {}, "shape"),
        (np.full((50, 2), np.nan), {}, "row 0"),
        (np.zeros((50, 2)), {"rho": 1}, "between -1 and 1"),
        (np.zeros((50, 2)), {"rho": "0.3x"}, "'auto'"),
        (np.zeros((50, 2)), {"model": "other"}, "csmgmm, adaptive, adafilter"),
    ],
)
def test_python_interface_refuses_bad_arguments(z, options, message):
    with pytest.raises(ValueError, match=message):
        analyze(z, **options)
