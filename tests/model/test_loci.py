"""The locus model against its literal version, and against known truth."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, special, stats

from csmgmm_cli import analyze_loci
from csmgmm_cli.model.loci.likelihood import effect_sizes
from csmgmm_cli.model.loci.likelihood.configurations import Configurations
from csmgmm_cli.model.loci.likelihood.priors import Extents, learn_priors, odds_factors
from csmgmm_cli.model.loci.locus_data import LocusData
from csmgmm_cli.model.loci.locus_inference import infer_loci
from csmgmm_cli.model.loci.regions.cutting import around_peaks
from csmgmm_cli.model.noise import Noise
from csmgmm_cli.model.saved_fit import fit_from_record, fit_to_record
from csmgmm_cli.model.settings import Hypothesis, Settings
from tests.helpers import simulate
from tests.literal_loci import region_posterior

SIZE = 30


def genome(regions=300, shares=(0.2, 0.2), seed=0, effects="exponential:4,3", **more):
    """z, chromosomes, positions, and whether each region has a shared variant."""
    drawn = simulate(regions * SIZE, seed, shares=shares, effects=effects, unit="locus", ld_block=SIZE, **more)
    row = np.arange(regions * SIZE)
    shared = drawn.alternative(Hypothesis(len(shares), len(shares), False)).reshape(regions, SIZE).any(axis=1)
    return drawn.z, row // (100 * SIZE), 1 + row % (100 * SIZE) // SIZE * 3_000_000 + row % SIZE * 5_000, shared


def one_locus(*peaks, variants=200, seed=0):
    """z and positions over 1 Mb. Each peak is a row, and the mean z there in each study; LD decays around it."""
    row, rng = np.arange(variants), np.random.default_rng(seed)
    ld = 0.9 ** np.abs(row[:, None] - row)
    z = np.linalg.cholesky(ld) @ rng.normal(size=(variants, 2))
    for at, means in peaks:
        z += np.outer(ld[at], means)
    return z, 1 + row * (1_000_000 // variants)


def scored_with(fit, z, region, position):
    settings = Settings("replicate" if fit.hypothesis.same_sign else "pleiotropy", unit="locus", exact=True, fdr=0.999)
    studies, chromosome = z.shape[1], np.zeros(len(z), int)
    data = LocusData(
        z, list("abcd")[:studies], [True] * studies, "genes", chromosome, position, region.astype(np.int32)
    )
    return infer_loci(data, settings, Noise(fit.correlation, fit.null_scales), fit)


@pytest.mark.parametrize(
    ("studies", "rho", "test", "z_error"),
    [
        (2, 0, "pleiotropy", 0.1),
        (2, 0, "replicate", 0),
        (2, 0.4, "pleiotropy", 0.1),
        (2, -0.6, "replicate", 0.1),
        (3, 0, "replicate", 0.1),
        (4, 0, "pleiotropy", 0.1),
    ],
)
def test_posteriors_equal_a_sum_over_all_causal_variants(studies, rho, test, z_error):
    fitted = analyze_loci(*genome(100, shares=(0.2,) * studies, distinct=0.5)[:3], test, rho=rho).fit
    rng = np.random.default_rng(0)
    weights = rng.dirichlet(np.ones(len(fitted.weights)))
    of_first_version = {} if z_error else {"typical_size": 30, "reference_span": None}
    fit = fit_from_record(fit_to_record(replace(fitted, weights=weights, z_error=z_error, **of_first_version)))
    z, position = rng.normal(0, 1.5, (6, 5, studies)), np.array([1, 250_000, 300_000, 690_000, 1_500_000])
    z[1, 2], z[2, 0, 0], z[2, 1, 1:] = 4.5, 7, -6
    z[3, :2], z[4, 0, 0], z[4, 3, 1:], z[5, 0, 0] = [[300.0], [299.99]], 300, 301, 302
    z = z if studies == 2 else z[[1, 2]]
    result = scored_with(fit, z.reshape(-1, studies), np.repeat(np.arange(len(z)), 5), np.tile(position, len(z)))
    assert result.lfdr.min() < 0.999
    for region, rows in enumerate(z):
        hypotheses, variants = region_posterior(fit_to_record(fit), rows, position)
        # The density of z is interpolated from a table, to about four digits.
        np.testing.assert_allclose(result.hypotheses[region], list(hypotheses.values()), rtol=1e-3, atol=1e-12)
        shared = "+".join("1234"[:studies])
        answers = [f"{shared} equal", *[f"{shared} mixed"] * (test == "pleiotropy")]
        assert result.lfdr[region] == pytest.approx(1 - sum(hypotheses[label] for label in answers), abs=1e-4)
        if result.lfdr[region] < 0.999:
            members, probabilities = result.credible_set(region)
            expected = np.argsort(-variants)[: np.searchsorted(np.cumsum(np.sort(variants)[::-1]), 0.95) + 1]
            assert (members - 5 * region).tolist() == expected.tolist()
            np.testing.assert_allclose(probabilities, variants[expected], rtol=1e-3)


@pytest.mark.parametrize("rho", [0.2, -0.5])
def test_the_ratio_with_rho_is_close_to_the_integral_over_both_effects(rho):
    """The model takes a shared variant's two z to be independent given their components, which ρ belies a little."""
    z = np.array([[4.0, 3.5], [6, -3], [3, 7], [8, 8]])
    sizes = np.arange(0.05, 20, 0.1)
    means, spreads = effect_sizes.MEANS[:, None], effect_sizes.SPREADS[:, None]
    prior = 0.1 * effect_sizes.DEFAULT_WEIGHTS @ stats.norm.pdf(sizes, means, spreads)
    noise = stats.multivariate_normal(cov=[[1, rho], [rho, 1]])
    for row in z:
        effects = np.stack(np.meshgrid(sizes, sizes), axis=-1) * np.sign(row)
        exact = prior @ noise.pdf(row - effects) @ prior
        ours = effect_sizes.log_density(np.abs(row), effect_sizes.DEFAULT_WEIGHTS).sum()
        assert ours == pytest.approx(np.log(exact), abs=0.2)


def test_the_hypotheses_are_the_partitions_of_the_active_studies():
    counts = [
        len(Configurations(Hypothesis(k, k, False), signed=False, correlated=False, near=0).members) for k in (2, 3, 4)
    ]
    assert counts == [5, 15, 52]


def test_only_counting_the_quiet_rows_barely_changes_a_likely_locus():
    z, chromosome, position, _ = genome(distinct=0.5, effects="uniform:2,6")
    quick = analyze_loci(z, chromosome, position)
    exact = scored_with(quick.fit, z, quick.region, position)
    likely = (exact.lfdr < 0.3) & quick.tested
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
    position = np.array([10_000, 610_000, 890_000, 1_810_000, 2_410_000, 0, 10_000])
    z = np.array([[1, 5, 1, -6, 5.5, 9, 1]]).T
    assert around_peaks(z, np.array([0] * 6 + [1]), position, 10**6).tolist() == [0, 0, 0, 1, 1, -1, 2]


@pytest.mark.parametrize(
    ("distance", "factors", "is_echo"),
    [
        (1_100_000, [0.9, 0.9], True),
        (1_100_000, [-0.9, -0.4], True),
        (1_100_000, [0.9, -0.9], False),
        (1_100_000, [0.5, 1.3], False),
        (2_500_000, [0.5, 0.5], True),
        (2_500_000, [0.9, 0.4], False),
        (4_500_000, [0.5, 0.5], False),
    ],
)
def test_the_echo_of_a_strong_signal_is_not_a_second_locus(distance, factors, is_echo):
    z, position = one_locus((100, [14, 14]))
    result = analyze_loci(np.vstack([z, z * factors]), np.ones(400), np.append(position, position + distance))
    assert result.significant.tolist() == [True, not is_echo] and result.caution == ["", "echo" * is_echo]
    assert result.tested[1] != is_echo


def test_the_tails_of_two_distinct_signals_are_no_locus_in_the_next_block():
    z, position = one_locus((150, [40, 0]), (170, [0, 40]))
    tail = np.random.default_rng(1).normal(size=(200, 2))
    tail[5] = 6, 9
    result = analyze_loci(np.vstack([z, tail]), np.ones(400), np.append(position, position + 1_800_000))
    assert result.discoveries == 0 and result.posterior_distinct[0] > 0.99


@pytest.mark.parametrize("size", [6, 20, 60, 300, 1e6])
@pytest.mark.parametrize("rho", [0, 0.3])
def test_the_sign_of_a_large_z_is_never_in_doubt(size, rho):
    for sign in (1, -1):
        z, _ = one_locus((100, [size, sign * size]))
        result = analyze_loci(z, test="replicate", one_region=True, rho=rho)
        assert result.significant[0] == result.signs_agree[0] == (sign > 0)


@pytest.mark.parametrize("seed", range(5))
def test_one_locus_gets_the_default_priors_and_no_estimate_of_noise(seed):
    shared, position = one_locus((100, [10, -11]), seed=seed)
    distinct, _ = one_locus((80, [10, 0]), (110, [0, 11]), seed=seed)
    for z, is_shared in ((shared, True), (distinct, False)):
        result = analyze_loci(z, np.ones(200), position)
        fit, at = result.fit, result.region[100]
        assert (fit.rho, *fit.null_scales, result.warnings) == (0, 1, 1, []) and "default priors" in result.notes[0]
        np.testing.assert_allclose(fit.weights * 1.5, [1, 0.2, 0.2, 0.03, 0.02, 0.02, 0.03])
        assert (1 - result.lfdr if is_shared else result.posterior_distinct)[at] > 0.95


def test_the_default_priors_give_way_to_the_data_and_no_weight_vanishes():
    shares = []
    for regions in (8, 30, 100, 1000):
        z, chromosome, position, _ = genome(regions, shares=(0.5, 0), effects="uniform:6,9")
        fit = analyze_loci(z, chromosome, position).fit
        priors = fit.weights * odds_factors(fit, Extents(np.array([SIZE]), np.array([(SIZE - 1) * 5_000])))[0]
        priors /= priors.sum()
        shares.append(priors[fit.configurations.alternative].sum() / priors[1:].sum())
        assert (regions > 10) != np.allclose(fit.weights, fit.configurations.default_weights)
    assert shares == sorted(shares, reverse=True)
    quiet = (np.abs(z).reshape(1000, -1).max(axis=1) < 4.2).mean()
    assert 1e-4 < shares[-1] * priors[1:].sum() < 0.003 and priors[0] == pytest.approx(quiet, abs=0.05)


def test_the_learned_priors_maximise_the_penalised_likelihood_for_regions_of_any_length():
    rng = np.random.default_rng(0)
    fit = analyze_loci(one_locus()[0], one_region=True).fit
    log_ratios, extents = rng.normal(0, 3, (60, 7)), Extents(np.full(60, 9), rng.integers(10_000, 5_000_000, 60))
    factors, pseudo = odds_factors(fit, extents), 30 * fit.weights

    def loss(logits):
        weights = special.softmax(logits)
        likelihoods = (np.exp(log_ratios) * factors) @ weights / (factors @ weights)
        return -(50 / 60) * np.log(likelihoods).sum() - pseudo @ np.log(weights)

    best = special.softmax(optimize.minimize(loss, np.zeros(7)).x)
    np.testing.assert_allclose(learn_priors(fit, log_ratios, extents, 1e-10, 10_000).weights, best, rtol=1e-3)


@pytest.mark.parametrize("with_positions", [True, False])
@pytest.mark.parametrize("second_peak", [100, 102, 104])
def test_empty_flanks_change_nothing(second_peak, with_positions):
    z, _ = one_locus((100, [6, 0]), (second_peak, [0, 6]))
    flank = np.random.default_rng(0).normal(size=(2_000, 2)).clip(-2.4, 2.4)
    lfdr = []
    for rows in (z, np.vstack([flank[:200], z]), np.vstack([flank, z, flank])):
        position = 1 + 1_000 * np.arange(len(rows)) if with_positions else None
        lfdr.append(analyze_loci(rows, position=position, one_region=True).lfdr[0])
    assert np.ptp(lfdr) < 0.01


def test_the_lfdr_under_default_priors_is_that_of_the_region_alone():
    z, _, position, _ = genome(60, shares=(0.1, 0.6), distinct=0.8, effects="uniform:4,6")
    options = {"rho": 0, "null_scale": 1}
    among_others = analyze_loci(z, position=position, regions=np.arange(len(z)) // SIZE, **options)
    alone = [
        analyze_loci(own, position=places, one_region=True, **options).lfdr[0]
        for own, places in zip(np.split(z, 60), np.split(position, 60), strict=True)
    ]
    np.testing.assert_allclose(among_others.lfdr_default, alone)
    assert np.abs(among_others.lfdr - alone).max() > 0.2


def test_the_sizes_of_effects_are_learned_for_each_study():
    z, chromosome, position, _ = genome(600, shares=(0.5, 0), effects="fixed:4")
    z[:, 1] = genome(600, shares=(0.5, 0), effects="fixed:12", seed=1)[0][:, 1]
    weights = analyze_loci(z, chromosome, position).fit.magnitude_weights
    assert weights[0, :3].sum() > 0.9 and weights[1, 3:5].sum() > 0.8


def test_a_region_that_is_more_likely_false_is_not_carried_by_sure_ones():
    loci = [one_locus((100, [9, 9]), seed=seed)[0] for seed in range(20)] + [one_locus((50, [9, 0]), (150, [0, 9]))[0]]
    result = analyze_loci(np.vstack(loci), regions=np.repeat(np.arange(21), 200))
    assert result.significant.tolist() == [True] * 20 + [False] and result.lfdr.mean() < 0.1


def test_a_region_of_few_variants_is_not_tested():
    z = np.vstack([one_locus((100, [9, 9]))[0], np.full((4, 2), 8.0)])
    result = analyze_loci(z, regions=[0] * 200 + [1] * 4)
    assert result.caution == ["", "few_variants"] and result.significant.tolist() == [True, False]
    assert (result.lfdr[1], result.qvalue[1], result.tested[1]) == (1, 1, False)


def test_a_region_with_several_floored_rows_is_not_tested():
    z, _ = one_locus((90, [60, 60]))
    for floor, tested in ((np.abs(z).max(), True), (50, False)):
        result = analyze_loci(z.clip(-floor, floor), one_region=True, floored=np.abs(z) >= floor)
        assert (result.caution == [""]) == result.tested[0] == (not result.warnings) == tested


def test_a_peak_at_the_end_of_the_data_is_marked():
    for at, caution in ((0, "cut_edge"), (100, ""), (199, "cut_edge")):
        z, position = one_locus((at, [12, 12]))
        assert analyze_loci(z, np.ones(200), position).caution == [caution]


def test_a_shared_variant_with_a_small_sample_does_not_look_distinct():
    z, _ = one_locus((100, [25, 25]))
    n = np.full(z.shape, 50_000)
    n[97:104, 0] = 10_000
    z[97:104, 0] *= np.sqrt(0.2)
    assert (
        analyze_loci(z, one_region=True).lfdr[0] > 0.5 > 0.1 > analyze_loci(z, one_region=True, sample_size=n).lfdr[0]
    )


@pytest.mark.parametrize("share", [0.001, 0.02, 0.3, 0.99])
@pytest.mark.parametrize("peak", [5.5, 8, 30])
def test_noise_in_a_small_sample_does_not_take_the_place_of_the_peak(share, peak):
    z, position = one_locus((100, [peak, peak]))
    n = np.full(z.shape, 500_000.0)
    z[20, 0], n[20, 0] = 3.6, share * 500_000
    with_n, without = (analyze_loci(z, position=position, one_region=True, sample_size=each) for each in (n, None))
    assert with_n.lead[0] == without.lead[0] and with_n.lfdr[0] < 2.1 * without.lfdr[0]


def test_noise_in_a_small_sample_makes_no_shared_locus():
    z, position = one_locus((50, [12, 0]), (150, [0, 9]))
    n = np.full(z.shape, 500_000)
    z[150, 0], n[150, 0] = 3.6, 10_000
    assert analyze_loci(z, position=position, one_region=True, sample_size=n).posterior_distinct[0] > 0.99


def test_a_stray_variant_does_not_lengthen_a_region():
    z, position = one_locus((100, [6, 6]))
    alone = analyze_loci(z, position=position, one_region=True).lfdr
    stray = analyze_loci(np.vstack([z, [0, 0]]), position=np.append(position, 50_000_000), one_region=True).lfdr
    assert stray == pytest.approx(alone, rel=0.02)


def test_sample_sizes_lose_no_locus_where_many_variants_are_in_few_people():
    rng = np.random.default_rng(0)
    z, chromosome, position, _ = genome(600, distinct=0.3)
    share = np.where(rng.random(z.shape) < 0.3, rng.uniform(0.01, 0.3, z.shape), 1)
    z = np.sqrt(share) * z + np.sqrt(1 - share) * rng.normal(size=z.shape)
    with_n, without = (analyze_loci(z, chromosome, position, sample_size=n) for n in (1e5 * share, None))
    assert without.discoveries > 50 and with_n.significant[without.significant].mean() >= 0.97
    assert with_n.discoveries >= without.discoveries and any("sample sizes" in note for note in with_n.notes)


def test_a_genes_span_is_on_the_chromosome_of_its_lead():
    z, position = one_locus((150, [9, 9]))
    result = analyze_loci(z, np.repeat([1, 7], 100), position, regions=np.zeros(200))
    assert (result.start[0], result.end[0]) == (position[100], position[199])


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
        (2, {"position": None}, "one_region=True"),
        (2, {"sample_size": np.ones(20)}, "shape of z"),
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


def test_a_region_does_not_depend_on_the_size_of_others():
    z, position = one_locus((100, [9, 9]))
    alone = analyze_loci(z, np.ones(200), position).lfdr[0]
    for stray in (one_locus(variants=1000, seed=1), (np.zeros((50, 2)), 1 + 3_000_000 * np.arange(50))):
        chromosome = np.repeat([1, 2], [200, len(stray[0])])
        beside = analyze_loci(np.vstack([z, stray[0]]), chromosome, np.append(position, stray[1]))
        assert beside.lfdr[0] == pytest.approx(alone)


def test_variants_in_perfect_ld_keep_the_prior_odds_of_shared_against_distinct():
    position = np.linspace(1, 1_250_001, 2_000).astype(int)
    assert analyze_loci(np.full((2_000, 2), 9.3), None, position, one_region=True).lfdr[0] == pytest.approx(
        0.6, abs=0.01
    )


def test_a_lone_variant_does_not_make_an_echo_of_a_locus():
    z, position = one_locus((100, [7, 7]))
    result = analyze_loci(np.vstack([z, [9, 9]]), np.ones(201), np.append(position, 1_800_000))
    assert result.significant.tolist() == [True, False]


@pytest.mark.parametrize("seed", range(5))
def test_sample_sizes_that_z_does_not_follow_make_no_shared_locus(seed):
    z, _ = one_locus((100, [20, 0]), (105, [0, 20]), seed=seed)
    n = np.where(np.random.default_rng(seed).random(z.shape) < 0.3, 10_000, 40_000)
    assert analyze_loci(z, one_region=True, sample_size=n).discoveries == 0
