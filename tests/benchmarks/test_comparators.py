"""The comparator methods, against R's results and against slow, direct calculations."""

from functools import partial
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from benchmarks.comparators import benjamini_hochberg, dact, hdmt, lfdr_qvalues, placo, placo_plus, two_group
from benchmarks.comparators.common import efron_null, two_sided_p
from benchmarks.comparators.dact import characteristic_function
from benchmarks.comparators.hdmt import null_shares
from benchmarks.comparators.placo import product_tail
from benchmarks.comparators.two_group import kernel_masses, plug_in_bandwidth, spline_masses

REFERENCE = Path(__file__).parents[3] / "shared" / "reference" / "comparators.csv.gz"
METHODS = {
    "hdmt": hdmt,
    "dact_jc": dact,
    "dact_efron": partial(dact, null="efron"),
    "placo_plus_rho0.3": partial(placo, rho=0.3),
    "placo": placo,
    "df7": partial(two_group, density="df7"),
    "df50": partial(two_group, density="df50"),
    "kernel": partial(two_group, density="kernel"),
}


def simulate(studies, rows=20_000):
    """z and its true signs. Each study has effects in 4% of rows, and another 2% have them in all."""
    rng = np.random.default_rng(studies)
    active = (rng.random((rows, studies)) < 0.04) | (rng.random((rows, 1)) < 0.02)
    signs = active * rng.choice([-1, 1], (rows, studies))
    return rng.normal(4.5 * signs), signs


@pytest.fixture(scope="module")
def reference():
    if not REFERENCE.exists():
        pytest.skip("R's results for the comparators are not distributed with the project")
    header, *rows = np.loadtxt(REFERENCE, dtype=str, delimiter=",", quotechar='"')
    cells = np.array(rows)
    return dict(zip(header, np.where(np.isin(cells, ["NA", ""]), "nan", cells).astype(float).T, strict=True))


@pytest.mark.parametrize("name", METHODS)
def test_matches_r(reference, name):
    assert set(reference) == {"z1", "z2", "alt", *METHODS}
    rows = slice(200 if name.startswith("placo") else None)
    result = METHODS[name](np.column_stack([reference["z1"], reference["z2"]]))
    assert_allclose(result[rows], reference[name][rows], rtol=1e-3, equal_nan=False)


@pytest.mark.parametrize("rho", [0, 0.3, -0.8])
@pytest.mark.parametrize("u", [0.01, 1, 12, 60])
def test_product_tail_integrates_the_bessel_density(u, rho):
    spread = 1 - rho**2

    def both_signs(x):
        tilt = np.exp((rho - 1) * x / spread) + np.exp((-rho - 1) * x / spread)
        return tilt * special.k0e(x / spread) / (np.pi * np.sqrt(spread))

    expected, _ = integrate.quad(both_signs, u, np.inf, epsabs=0, epsrel=1e-9)
    assert_allclose(product_tail(np.array([u]), rho), expected, rtol=1e-5)


def test_placo_plus_is_uniform_on_correlated_noise():
    z = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 20_000)
    assert stats.kstest(placo_plus(z), "uniform").statistic < 0.015
    assert stats.kstest(placo(z), "uniform").statistic > 0.03


def test_characteristic_function_matches_the_direct_sum():
    x, t = 3 * np.random.default_rng(0).standard_t(4, 2000), np.linspace(0, 5, 21)
    assert_allclose(characteristic_function(x, t), np.exp(1j * np.outer(t, x)).mean(axis=1), atol=1e-8)


def test_efron_null_ignores_the_tail():
    rng = np.random.default_rng(0)
    x = np.concatenate([rng.normal(0.4, 1.3, 90_000), rng.normal(8, 1, 10_000)])
    assert_allclose(efron_null(x), [0.4, 1.3, 0.9], atol=0.03)


def test_hdmt_recovers_the_null_shares():
    z, signs = simulate(2, 100_000)
    effects = np.abs(signs).sum(axis=1)
    expected = [np.mean(effects == 0), np.mean(effects == 1), *np.mean(signs == 0, axis=0)]
    assert_allclose(null_shares(two_sided_p(z.T)), expected, atol=0.02)


def test_hdmt_counts_tied_rows_together():
    z = simulate(2, 1000)[0].round(1)
    shares, t = null_shares(two_sided_p(z.T)), two_sided_p(z).max(axis=1)
    fdr = (shares.one * t + shares.both * t**2) / (t <= t[:, None]).mean(axis=1)
    assert_allclose(hdmt(z), [fdr[t >= own].min() for own in t])


@pytest.mark.parametrize("null", ["jin_cai", "efron"])
def test_dact_with_hdmt_weights_is_the_squared_maximum_when_all_is_null(null):
    grid = stats.norm.isf((np.arange(150) + 0.5) / 300)
    z = np.stack(np.meshgrid(grid, grid), axis=-1).reshape(-1, 2)
    assert_allclose(dact(z, "hdmt", null), two_sided_p(z).max(axis=1) ** 2, atol=0.02)


def test_kernel_masses_match_the_direct_sum():
    z = simulate(1, 2000)[0][:, 0]
    edges = np.histogram_bin_edges(z, 119)
    expected = stats.gaussian_kde(z, 0.2 / z.std(ddof=1))((edges[1:] + edges[:-1]) / 2)
    assert_allclose(kernel_masses(z, 0.2), expected / expected.sum(), rtol=1e-4)


def test_bandwidth_is_near_the_optimum_for_a_normal():
    z = np.random.default_rng(0).normal(0, 2, 50_000)
    assert plug_in_bandwidth(z) == pytest.approx(2 * (4 / (3 * len(z))) ** 0.2, rel=0.05)


def test_spline_reproduces_log_linear_counts():
    counts = np.rint(1e9 * np.exp(-np.arange(119) / 20)).astype(int)
    assert_allclose(spline_masses(counts, 7), counts / counts.sum(), rtol=1e-5)


@pytest.mark.parametrize("same_direction", [False, True])
@pytest.mark.parametrize("studies", [2, 3])
def test_two_group_finds_the_shared_effects(studies, same_direction):
    z, signs = simulate(studies)
    truth = np.abs(signs.sum(axis=1)) == studies if same_direction else signs.all(axis=1)
    found = lfdr_qvalues(two_group(z, "kernel", same_direction=same_direction)) < 0.1
    assert found[truth].mean() > 0.9
    assert truth[found].mean() > 0.8


def test_benjamini_hochberg_matches_scipy():
    p = two_sided_p(simulate(1, 500)[0][:, 0]).round(3)
    assert_allclose(benjamini_hochberg(p), stats.false_discovery_control(p))


@pytest.mark.parametrize("name", METHODS)
def test_constant_input_gives_no_result(name):
    assert METHODS[name](np.ones((500, 2))) is None


def test_two_group_gives_no_result_without_a_negative_side():
    assert two_group(np.random.default_rng(0).normal(8, 1, (5000, 2))) is None
