"""Conditioning on a panel's LD, against regressions on the people themselves."""

import numpy as np
import pytest

from csmgmm_cli import analyze_loci
from csmgmm_cli.base.arrays import standardised
from csmgmm_cli.base.ld import GenotypeLd
from csmgmm_cli.model.loci.conditioning.conditional import Regression
from csmgmm_cli.model.loci.conditioning.leads import (
    LEAD,
    MOST_LEADS,
    _idle_lead,
    choose_leads,
    group_leads,
    with_borrowed_leads,
)
from csmgmm_cli.model.loci.conditioning.mismatch import proxies_contradict
from csmgmm_cli.model.loci.conditioning.panel_error import RError
from csmgmm_cli.model.loci.conditioning.region_table import RegionTable, Statistics
from csmgmm_cli.model.loci.locus_data import LocusData

VARIANTS, PEOPLE = 120, 6000
POSITION = 1_000_000 + 2_000 * np.arange(VARIANTS)
ERROR = RError(0.003, 0.003)


def people(rng, count=PEOPLE, change=0.04):
    """Allele counts (variants, people), in LD that decays along the region."""
    changes = np.cumsum(rng.random((VARIANTS, 2, count)) < change, axis=0)
    return ((changes + rng.integers(2, size=(2, count))) % 2).sum(axis=1)


def unit_rows(counts):
    return standardised(counts, np.zeros(counts.shape, bool))


def table_of(genotypes, z, position=None, doubtful=()):
    z, rows = np.reshape(z, (len(genotypes), -1)), np.arange(len(genotypes))
    position = POSITION[: len(z)] if position is None else np.array(position)
    data = LocusData(z, [], [], "one", np.ones(len(z), int), position)
    ld = GenotypeLd(rows, lambda own: (genotypes[own], np.isin(own, doubtful)))
    return RegionTable(Statistics(data, np.ones(z.shape[1]), ()), rows, ld, len(rows))


def regression(z, r, r_variance, doubtful=False):
    """On the first variant."""
    return Regression(z, r, [0], np.full(r.shape, r_variance), np.zeros(len(z)), np.full(len(z), doubtful))


def trait(counts, effects, rng):
    return sum(size * unit_rows(counts[[at]])[0] for at, size in effects.items()) + rng.standard_normal(counts.shape[1])


def t_statistic(y, counts, variant, given=()):
    x = np.c_[counts[[variant, *given]].T, np.ones(len(y))]
    beta, residual = np.linalg.lstsq(x, y, rcond=None)[:2]
    return beta[0] / np.sqrt(residual[0] / (len(y) - x.shape[1]) * np.linalg.inv(x.T @ x)[0, 0])


def marginal(y, counts):
    r = unit_rows(counts) @ unit_rows(y[None])[0]
    return r * np.sqrt((len(y) - 2) / (1 - r**2))


def studies(rng, *effects):
    cohorts = [people(rng) for _ in effects]
    return np.column_stack([marginal(trait(c, own, rng), c) for c, own in zip(cohorts, effects, strict=True)])


@pytest.mark.parametrize("seed", range(3))
def test_the_conditional_z_is_that_of_a_joint_regression_and_never_much_larger(seed):
    rng = np.random.default_rng(seed)
    counts = people(rng)
    y = trait(counts, {20: 7, 45: 5, 90: -5}, rng)
    z, leads = marginal(y, counts), [20, 90]
    ours = table_of(unit_rows(counts), z).regression(0, leads, ERROR).given_all
    others = [at for at in range(VARIANTS) if at not in leads]
    joint = np.array([t_statistic(y, counts, at, leads) for at in others])
    joint = np.clip(joint, np.minimum(z[others], 0), np.maximum(z[others], 0))
    assert np.corrcoef(ours[others], joint)[0, 1] > 0.99
    assert (np.abs(ours[others]) <= np.abs(joint) + 0.05).all()
    assert ours[45] == pytest.approx(joint[others.index(45)], rel=0.15)
    assert (ours[leads] == 0).all()


def test_leaving_one_lead_out_equals_a_regression_without_it():
    rng = np.random.default_rng(0)
    table, leads = table_of(unit_rows(people(rng, 500)), rng.normal(0, 5, VARIANTS)), [10, 30, 70]
    for at, left_out in enumerate(leads):
        direct = table.regression(0, [lead for lead in leads if lead != left_out], ERROR).given_all
        np.testing.assert_allclose(table.regression(0, leads, ERROR).given_the_others[:, at], direct, atol=1e-4)


def test_a_wrong_r_makes_no_signal_and_without_ld_a_weak_lead_changes_little():
    z, r = np.array([20.0, 0.5, 2, -1]), np.array([[1], [-0.6], [0.6], [-0.6]])
    np.testing.assert_allclose(regression(z, r, 0.005).given_all, [0, 0.5, 0, 0])
    z, r = np.array([4.0, 9, -6]), np.array([[1.0], [0], [0]])
    np.testing.assert_allclose(regression(z, r, 0.005).given_all[1:], z[1:], rtol=0.05)


def test_the_leads_are_the_causal_variants_even_where_the_peak_tags_two():
    genotypes = unit_rows(people(np.random.default_rng(0), change=0.01))
    z = 14 * genotypes @ (genotypes[20] + genotypes[80])
    z[50] = z.max() + 0.1
    assert sorted(choose_leads(table_of(genotypes, z), 0, [], ERROR).leads) == [20, 80]


def test_a_lead_needs_its_size_and_a_region_has_at_most_eight():
    def leads_of(z):
        return choose_leads(table_of(np.eye(VARIANTS), z), 0, [], ERROR).leads

    alone = np.arange(VARIANTS) == 5
    assert [leads_of(size * alone) for size in (3.7, 3.9)] == [[], [5]]
    assert len(leads_of(np.full(VARIANTS, 3 * LEAD))) == MOST_LEADS == 8


def test_leads_are_paired_by_ld_before_distance_and_never_within_a_study():
    genotypes = np.eye(5, 9)
    genotypes[2] = 0.8 * genotypes[0] + 0.6 * genotypes[2]
    place = np.array([0, 299_000, 300_000, 600_000, 2_000_000])
    signals = group_leads([(0, 0), (0, 1), (1, 2), (1, 3), (1, 4)], table_of(genotypes, np.ones(5), place))
    assert signals == [[(0, 0), (1, 2)], [(0, 1), (1, 3)], [(1, 4)]]


def test_proxies_contradict_a_peak_only_if_their_sample_sizes_do_not_explain_it():
    r, same = np.array([0.99, -0.98, 0.3]), np.ones(3)
    assert proxies_contradict(np.array([11, -12, 0]), r, 12, same) is False
    assert proxies_contradict(np.array([1, -2, 0]), r, 12, same) is True
    assert proxies_contradict(np.array([1, -2, 0]), r, 12, 0.15 * same) is False
    assert proxies_contradict(np.array([11, 12, 0]), r, 12, same) is True
    assert proxies_contradict(np.array([0.0]), r[2:], 12, same[2:]) is None


@pytest.mark.parametrize("count", [2, 3, 4])
def test_a_shared_signal_beside_a_stronger_one_is_found_only_with_a_panel(count):
    rng = np.random.default_rng(count)
    z = studies(rng, {30: 16, 85: 9}, *[{85: 9}] * (count - 1))
    without = analyze_loci(z, np.ones(VARIANTS), POSITION, one_region=True)
    result = analyze_loci(z, np.ones(VARIANTS), POSITION, one_region=True, genotypes=people(rng, 500))
    assert without.lfdr[0] > 0.99 and result.lfdr[0] < 0.1
    assert result.lead[0] == 85 and result.signals.counts[0] == 2


def test_one_signal_is_scored_as_without_a_panel_and_distinct_ones_stay_distinct():
    rng = np.random.default_rng(0)
    for effects, lfdr in (({60: 9}, 0), ({40: 9}, 1)):
        z = studies(rng, {60: 12}, effects)
        without, result = (
            analyze_loci(z, np.ones(VARIANTS), POSITION, one_region=True, genotypes=panel)
            for panel in (None, people(rng, 500))
        )
        assert result.lfdr[0] == pytest.approx(without.lfdr[0], abs=0.01)
        assert result.lfdr[0] == pytest.approx(lfdr, abs=0.05)


def genome(rng, effects, change=0.04, loci=20):
    """Loci far apart, with one signal in each of two studies; and a panel whose LD decays at this rate."""
    truth = [unit_rows(people(rng, 3000)) for _ in range(loci)]
    z = np.vstack([own @ (20 * own[effects].T + rng.standard_normal((3000, 2))) for own in truth])
    panel = np.vstack([people(rng, 500, change) for _ in truth])
    return analyze_loci(z, np.repeat(np.arange(loci), VARIANTS), np.tile(POSITION, loci), genotypes=panel, rho=0)


def test_the_error_of_r_is_learned_and_a_panel_with_weak_ld_makes_no_shared_signal():
    right, weak = (genome(np.random.default_rng(0), [55, 62], change) for change in (0.04, 0.12))
    distance = np.abs(np.arange(VARIANTS) - 55)
    ours, theirs = (1 - 2 * 0.04) ** distance, (1 - 2 * 0.12) ** distance
    true = ((ours - theirs) ** 2 / np.maximum(1 - theirs**2, 0.1)).mean()
    assert max(right.signals.panel_error.seen) < 0.004
    assert 0.3 * true < min(weak.signals.panel_error.seen) and max(weak.signals.panel_error.seen) < 1.3 * true
    assert not right.significant.any() and not weak.significant.any()


def test_the_error_falls_with_distance_to_that_of_sampling():
    found = RError(0.03, 0.005).at(np.array([0, 100_000, 10**7]))
    np.testing.assert_allclose(found, [0.03, 0.005 + 0.025 / np.e, 0.005])
    assert [RError(0.03, 0.005).given_a_regions_own(seen).near for seen in (None, 0.05, 0.1)] == [0.03, 0.03, 0.05]


@pytest.mark.parametrize("misoriented", [60, 63])
def test_a_misoriented_variant_makes_a_second_lead_unless_it_is_in_doubt(misoriented):
    genotypes = unit_rows(people(np.random.default_rng(0)))
    z = 15 * genotypes @ genotypes[60]
    genotypes[misoriented] *= -1
    sure, doubted = (choose_leads(table_of(genotypes, z, doubtful=own), 0, [], ERROR) for own in ([], [misoriented]))
    assert len(sure.leads) > 1 and doubted.leads == [60]


def test_a_doubtful_variant_that_fits_when_turned_keeps_a_conditional_z_of_root_6():
    z, r = np.array([12.0, -9.6]), np.array([[1], [0.8]])
    assert regression(z, r, 0.005, True).given_all[1] == pytest.approx(-np.sqrt(6))


def test_doubt_costs_nothing_where_the_z_follow_the_ld():
    z, r = np.array([12.0, 11, -1]), np.array([[1], [0.4], [-0.1]])
    np.testing.assert_array_equal(regression(z, r, 0.005, True).given_all, regression(z, r, 0.005).given_all)


@pytest.mark.parametrize(("size", "leads"), [(3.2, [0]), (3.6, [0, 1])])
def test_another_studys_lead_needs_a_conditional_z_of_3(size, leads):
    table = table_of(np.eye(2), [[8, 0], [size, 8]])  # the lead's χ² shrinks z by a factor of 1.09
    fits = [choose_leads(table, study, [], ERROR) for study in (0, 1)]
    assert [fit.leads for fit in with_borrowed_leads(table, fits, [ERROR] * 2)] == [leads, [1]]


@pytest.mark.parametrize(("distance", "signals"), [(400_000, 1), (400_001, 2)])
def test_leads_without_ld_are_paired_within_400_kb(distance, signals):
    assert len(group_leads([(0, 0), (1, 1)], table_of(np.eye(2), np.ones(2), [1, 1 + distance]))) == signals


@pytest.mark.parametrize(("distance", "members"), [(200_000, 2), (200_001, 1)])
def test_a_signal_has_the_variants_within_200_kb_of_its_lead(distance, members):
    position = np.append(POSITION[:-1] // 2, POSITION[50] // 2 + distance)
    result = without_ld({50: 3.9, VARIANTS - 1: 3.79}, position=position)
    assert np.isin(result.signals.sets.rows, [50, VARIANTS - 1]).sum() == members


def test_a_peak_that_the_panel_lacks_still_tells_two_variants_apart():
    rng = np.random.default_rng(0)
    z, panel = studies(rng, {30: 25, 100: 13}, {31: 25}), people(rng, 500).astype(float)
    panel[30] = np.nan
    result = analyze_loci(z, np.ones(VARIANTS), POSITION, one_region=True, genotypes=panel)
    assert result.signals.counts[0] == 2 and result.lfdr[0] > 0.2 and result.lead[0] in (30, 31)


def test_two_signals_too_far_apart_to_pair_are_distinct():
    rng = np.random.default_rng(0)
    z = studies(rng, {10: 14}, {110: 15})
    result = analyze_loci(z, np.ones(VARIANTS), 4 * POSITION, one_region=True, genotypes=people(rng, 500))
    assert result.signals.counts[0] == 2 and result.posterior_distinct[0] > 0.8
    assert result.posterior_distinct[0] == pytest.approx(result.lfdr[0], abs=1e-3)


def test_weak_ld_with_a_very_strong_locus_makes_no_second_locus():
    rng = np.random.default_rng(0)
    genotypes = unit_rows(np.vstack([people(rng, 500), people(rng, 500)]))
    genotypes[VARIANTS:] += (0.12 - genotypes[VARIANTS + 60] @ genotypes[60]) * np.outer(
        genotypes[VARIANTS:] @ genotypes[VARIANTS + 60], genotypes[60]
    )
    z = genotypes @ (60 * genotypes[[60, 60]].T + 0.5 * rng.standard_normal((500, 2)))
    result = analyze_loci(z, np.ones(2 * VARIANTS), np.append(POSITION, POSITION + 2_000_000), genotypes=genotypes)
    assert z[VARIANTS + 60].min() > 5 and result.significant.tolist() == [True, False]


def test_variants_in_part_of_a_sample_do_not_split_a_signal():
    rng = np.random.default_rng(0)
    signals = []
    for _ in range(5):
        first, rest = studies(rng, *[{60: 25 * 0.35**0.5}] * 2), studies(rng, *[{60: 25 * 0.65**0.5}] * 2)
        in_part = rng.random(first.shape) < 0.3
        z, n = np.where(in_part, first, 0.35**0.5 * first + 0.65**0.5 * rest), np.where(in_part, 35, 100)
        result = analyze_loci(
            z, np.ones(VARIANTS), POSITION, one_region=True, sample_size=n, genotypes=people(rng, 500)
        )
        signals.append(result.signals.counts[0])
        np.testing.assert_allclose(result.signals.z, z[result.signals.sets.leads])  # nothing was there to condition on
    assert signals == [1] * 5


def test_the_conditional_z_is_the_documented_equation():
    z, r = np.array([10.0, 9, 12]), np.array([[1], [0.5], [0.96]])
    variance = 0.75 * (1 + (1 / 500 + 0.003) * 100) + (0.1 * 5) ** 2 + 0.02 * 0.25
    np.testing.assert_allclose(
        regression(z, r, 1 / 500 + 0.003).given_all, [0, (9 - 5) / np.sqrt(variance), 0], rtol=1e-5
    )


def test_a_lead_that_later_ones_explain_is_dropped():
    genotypes = np.eye(4, 3000)
    genotypes[0] = [0.52**0.5, 0.16**0.5, 0.16**0.5, 0.16**0.5, *[0] * 2996]
    table = table_of(genotypes, 12 * genotypes @ genotypes[1:].sum(axis=0))
    assert table.z.argmax() == 0 and sorted(choose_leads(table, 0, [], ERROR).leads) == [1, 2, 3]
    assert _idle_lead(table.regression(0, [0, 1, 2, 3], ERROR), 0) == 0


def without_ld(z, panel=None, position=POSITION):
    """One region, whose variants are independent but for what `panel` changes."""
    genotypes = np.random.default_rng(0).standard_normal((VARIANTS, 2000))
    for row, source in (panel or {}).items():
        genotypes[row] = np.nan if source is None else genotypes[source]
    both = np.zeros((VARIANTS, 2))
    both[list(z)] = np.array(list(z.values()))[:, None]
    return analyze_loci(both, np.ones(VARIANTS), position, one_region=True, genotypes=genotypes)


def test_a_stand_in_needs_four_fifths_of_the_peak():
    assert [without_ld({50: 10, 51: size}, {50: None}).caution[0] for size in (7.9, 8.1)] == ["peak_not_in_panel", ""]


def test_a_peak_of_6_can_contradict_its_proxies():
    assert [without_ld({50: size}, {51: 50}).caution[0] for size in (5.9, 6.1)] == ["", "ld_mismatch"]


def test_a_distant_proxy_belongs_to_its_signal_and_each_likely_shared_signal_has_a_set():
    result = without_ld({30: 12, 90: 12, 60: 8}, {90: 30}, position=5 * POSITION)
    assert sorted(result.signals.sets.sizes) == [1, 2]
    assert result.signals.has_set.tolist() == [True, True]


def test_a_causal_variant_in_half_of_the_sample_is_one_signal_with_its_proxies():
    genotypes = unit_rows(people(np.random.default_rng(0), 2000, change=0.13))
    n = np.where(np.arange(VARIANTS) == 60, 50, 100)
    z = np.repeat((24 * genotypes @ genotypes[60] * np.sqrt(n / 100))[:, None], 2, axis=1)
    result = analyze_loci(z, np.ones(VARIANTS), POSITION, one_region=True, sample_size=np.c_[n, n], genotypes=genotypes)
    assert result.signals.counts[0] == 1 and result.lfdr[0] < 0.1


def test_four_strong_signals_are_not_taken_for_an_error_of_the_panel():
    rng = np.random.default_rng(0)
    z = studies(rng, dict.fromkeys([10, 45, 80, 112], 15), {112: 12})
    result = analyze_loci(z, np.ones(VARIANTS), POSITION, one_region=True, genotypes=people(rng, 500))
    assert result.signals.counts[0] == 4 and result.lfdr[0] < 0.1
