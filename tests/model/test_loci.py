"""The locus model against its literal version, and against known truth."""

from dataclasses import replace

import numpy as np
import pytest

from csmgmm_cli import analyze_loci
from csmgmm_cli.model.loci.hypotheses import RegionHypotheses
from csmgmm_cli.model.loci.locus_inference import LocusTask, infer_loci
from csmgmm_cli.model.loci.regions import around_peaks
from csmgmm_cli.model.saved_fit import fit_from_record, fit_to_record
from csmgmm_cli.model.settings import Hypothesis, Settings
from tests.helpers import simulate
from tests.literal_loci import log_ratio_of_one_variant, region_posterior

SIZE = 30


def genome(regions=300, shares=(0.2, 0.2), seed=0, effects="exponential:4,3", **more):
    """z, chromosomes, positions, and whether each region has a shared variant."""
    drawn = simulate(regions * SIZE, seed, shares=shares, effects=effects, unit="locus", ld_block=SIZE, **more)
    row = np.arange(regions * SIZE)
    shared = drawn.alternative(Hypothesis(len(shares), len(shares), False)).reshape(regions, SIZE).any(axis=1)
    return drawn.z, row // (100 * SIZE), 1 + row % (100 * SIZE) // SIZE * 3_000_000 + row % SIZE * 5_000, shared


def scored_with(fit, z, region, exact):
    settings = Settings("replicate" if fit.hypothesis.same_sign else "pleiotropy", unit="locus", exact=exact, fdr=0.999)
    task = LocusTask(z, None, None, region.astype(np.int32), named=True, saved=fit)
    return infer_loci(task, settings, fit.correlation, list("abcd")[: z.shape[1]], [True] * z.shape[1])


@pytest.mark.parametrize(
    ("studies", "rho", "test"),
    [(2, 0, "pleiotropy"), (2, 0.4, "pleiotropy"), (2, -0.6, "replicate"), (3, 0, "replicate")],
)
def test_posteriors_equal_a_sum_over_all_causal_variants(studies, rho, test):
    fitted = analyze_loci(*genome(shares=(0.2,) * studies, distinct=0.5)[:3], test, rho=rho).fit
    rng = np.random.default_rng(0)
    weights = rng.dirichlet(np.ones(len(fitted.weights)))
    fit = fit_from_record(fit_to_record(replace(fitted, weights=weights)))
    z = rng.normal(0, 1.5, (6, 5, studies))
    z[1, 2], z[2, 0, 0], z[2, 1, 1:] = 4.5, 7, -6
    z[3, :2], z[4, 0, 0], z[4, 1, 1:], z[5, 0, 0] = [[300.0], [299.99]], 300, 300, 300
    z = z if studies == 2 else z[[1, 3]]
    result = scored_with(fit, z.reshape(-1, studies), np.repeat(np.arange(len(z)), 5), exact=True)
    assert result.lfdr.min() < 0.999
    for region, rows in enumerate(z):
        hypotheses, variants = region_posterior(fit_to_record(fit), rows)
        np.testing.assert_allclose(result.hypotheses[region], list(hypotheses.values()), rtol=1e-6, atol=1e-12)
        shared = "+".join("1234"[:studies])
        answers = [f"{shared} equal", *[f"{shared} mixed"] * (test == "pleiotropy")]
        assert result.lfdr[region] == pytest.approx(1 - sum(hypotheses[label] for label in answers), abs=1e-9)
        if result.lfdr[region] < 0.999:
            members, probabilities = result.credible_set(region)
            expected = np.argsort(-variants)[: np.searchsorted(np.cumsum(np.sort(variants)[::-1]), 0.95) + 1]
            assert (members - 5 * region).tolist() == expected.tolist()
            np.testing.assert_allclose(probabilities, variants[expected], rtol=1e-6)


def test_the_evidence_for_neighbours_is_a_sum_over_the_near_pairs():
    z, chromosome, position, _ = genome(distinct=0.5)
    fit = analyze_loci(z, chromosome, position, regions=np.arange(len(z)) // SIZE, null_scale=1).fit
    z, position = np.array([[6, 0.5], [5.5, 5], [1, 5.8], [-0.3, 5.1]]), np.array([90_001, 1, 300_001, 10_001])
    task = LocusTask(z, position * 0, position, np.zeros(4, np.int32), named=True, saved=fit)
    result = infer_loci(task, Settings(unit="locus", exact=True), fit.correlation, ["a", "b"], [True, True])
    first, second = (np.exp(log_ratio_of_one_variant(fit_to_record(fit), z, [k], "", 0)) for k in (0, 1))
    ratios = dict(zip(fit.hypotheses.labels, result.hypotheses[0] / fit.weights, strict=True))
    pairs = np.outer(first, second) * (np.abs(position[:, None] - position) <= 100_000)
    assert ratios["1 within 100 kb of 2"] / ratios["none"] == pytest.approx(pairs.mean() / (1 - (2 / 3) ** 2))


def test_the_hypotheses_are_the_partitions_of_the_active_studies():
    counts = [len(RegionHypotheses(Hypothesis(k, k, False), signed=False, correlated=False).sets) for k in (2, 3, 4)]
    assert counts == [5, 15, 52]


def test_only_counting_the_quiet_rows_barely_changes_a_likely_locus():
    z, chromosome, position, _ = genome(distinct=0.5, effects="uniform:2,6")
    quick = analyze_loci(z, chromosome, position)
    exact = scored_with(quick.fit, z, quick.region, exact=True)
    likely = exact.lfdr < 0.3
    assert likely.sum() > 5 and np.abs(quick.lfdr - exact.lfdr)[likely].max() < 0.02


@pytest.mark.parametrize(
    ("shares", "rho"), [((0.2, 0.2), 0), ((0.2, 0.2), 0.5), ((0.15, 0.1, 0.15), 0), ((0.1, 0.05, 0.05, 0.2), 0)]
)
def test_shared_variants_are_found_at_the_stated_fdr_and_lie_in_their_sets(shares, rho):
    z, chromosome, position, shared = genome(800, shares, distinct=0.5, rho=rho)
    result = analyze_loci(z, chromosome, position)
    assert result.fit.rho == pytest.approx(rho, abs=0.07)
    assert 1 - shared[result.significant].mean() < 0.16 and result.significant[shared].mean() > 0.8
    assert result.posterior_distinct[shared].mean() < 0.15


def test_neighbouring_signals_give_no_loci():
    results = [analyze_loci(*genome(shares=(0.1, 0.5), distinct=1, seed=seed)[:3]) for seed in range(5)]
    assert sum(result.discoveries for result in results) < 3
    assert min(result.posterior_distinct.mean() for result in results) > 0.4


def test_at_least_two_of_three_finds_the_pairs():
    z, chromosome, position, _ = genome(shares=(0.1, 0.3, 0))
    assert analyze_loci(z, chromosome, position).discoveries == 0
    assert analyze_loci(z, chromosome, position, at_least=2).discoveries > 60


def test_the_order_of_the_rows_changes_nothing():
    z, chromosome, position, _ = genome(distinct=0.5)
    order = np.random.default_rng(0).permutation(len(z))
    before, after = (analyze_loci(z[rows], chromosome[rows], position[rows]) for rows in (slice(None), order))
    np.testing.assert_allclose(after.lfdr, before.lfdr, rtol=1e-8)
    assert (order[after.lead] == before.lead).all() and (after.credible_variants == before.credible_variants).all()


def test_peaks_are_taken_strongest_first_and_rows_join_the_nearest():
    position = np.array([10_000, 310_000, 450_000, 910_000, 1_210_000, 0, 10_000])
    z = np.array([[1, 5, 1, -6, 5.5, 9, 1]]).T
    assert around_peaks(z, np.ones(1), np.array([0] * 6 + [1]), position).tolist() == [0, 0, 0, 1, 1, -1, 2]


def test_the_echo_of_a_strong_signal_is_not_a_second_locus():
    z, chromosome, position, _ = genome()
    before = analyze_loci(z, chromosome, position)
    lead = before.lead[np.abs(z[before.lead]).min(axis=1).argmax()]
    echoed = (
        np.append(z, [0.9 * z[lead]], axis=0),
        np.append(chromosome, chromosome[lead]),
        np.append(position, position[lead] + 700_000),
    )
    after = analyze_loci(*echoed)
    assert len(after.lfdr) == len(before.lfdr) and after.region[-1] == after.region[lead] and lead in after.lead


def test_cis_signals_are_taken_neither_for_inflation_nor_for_correlation():
    z, chromosome, position, _ = genome(shares=(0.1, 0.8), sign_agreement=1, effects="uniform:8,20")
    result = analyze_loci(z, chromosome, position, regions=np.arange(len(z)) // SIZE)
    assert result.fit.rho == 0 and result.fit.null_scales.max() < 1.1 and result.warnings == []
    z, chromosome, position, _ = genome(null_sd=1.3)
    inflated = analyze_loci(z, chromosome, position, regions=np.arange(len(z)) // SIZE)
    assert inflated.fit.null_scales == pytest.approx([1.3, 1.3], abs=0.07)
    z, chromosome, position, _ = genome(rho=0.4)
    assert analyze_loci(z, chromosome, position, regions=np.arange(len(z)) // SIZE).fit.rho == pytest.approx(
        0.4, abs=0.07
    )


@pytest.mark.parametrize(
    ("studies", "change", "message"),
    [
        (5, {}, "at most 4"),
        (3, {"rho": 0.2}, "only 2"),
        (2, {"position": np.zeros(20)}, "from 1"),
        (2, {"chromosome": [1]}, "each of"),
    ],
)
def test_bad_arguments_are_refused(studies, change, message):
    arguments = {
        "z": np.random.default_rng(0).normal(size=(20, studies)),
        "chromosome": np.ones(20),
        "position": np.arange(1, 21),
    }
    with pytest.raises(ValueError, match=message):
        analyze_loci(**arguments | change)
