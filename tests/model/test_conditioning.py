"""Conditioning on a panel's LD, against regressions on the people themselves."""

import numpy as np
import pytest

from csmgmm_cli import analyze_loci
from csmgmm_cli.base.arrays import standardised
from csmgmm_cli.model.loci.conditioning.conditional import Regression
from csmgmm_cli.model.loci.conditioning.leads import (
    LEAD,
    MOST_LEADS,
    RegionLd,
    _without_an_idle_lead,
    choose_leads,
    group_leads,
)
from csmgmm_cli.model.loci.conditioning.mismatch import leads_contradict, proxies_contradict, strong_rows_contradict

VARIANTS, PEOPLE = 120, 6000
POSITION = 1_000_000 + 2_000 * np.arange(VARIANTS)


def people(rng, count=PEOPLE, change=0.04):
    """Allele counts (variants, people), in LD that decays along the region."""
    changes = np.cumsum(rng.random((VARIANTS, 2, count)) < change, axis=0)
    return ((changes + rng.integers(2, size=(2, count))) % 2).sum(axis=1)


def unit_rows(counts):
    return standardised(counts, np.zeros(counts.shape, bool))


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
    ours = RegionLd(unit_rows(counts)).regression(z, leads).given_all
    others = [at for at in range(VARIANTS) if at not in leads]
    joint = np.array([t_statistic(y, counts, at, leads) for at in others])
    joint = np.clip(joint, np.minimum(z[others], 0), np.maximum(z[others], 0))
    assert np.corrcoef(ours[others], joint)[0, 1] > 0.99
    assert (np.abs(ours[others]) <= np.abs(joint) + 0.05).all()
    assert ours[45] == pytest.approx(joint[others.index(45)], rel=0.15)
    assert (ours[leads] == 0).all()


def test_leaving_one_lead_out_equals_a_regression_without_it():
    rng = np.random.default_rng(0)
    ld, z, leads = RegionLd(unit_rows(people(rng, 500))), rng.normal(0, 5, VARIANTS), [10, 30, 70]
    for at, left_out in enumerate(leads):
        direct = ld.regression(z, [lead for lead in leads if lead != left_out]).given_all
        np.testing.assert_allclose(ld.regression(z, leads).given_the_others[:, at], direct, atol=1e-4)


def test_whatever_the_ld_conditioning_only_shrinks_and_without_ld_a_weak_lead_changes_little():
    rng = np.random.default_rng(0)
    z, r = rng.normal(0, 8, 1000), rng.uniform(-1, 1, (1000, 1))
    r[0] = 1
    shrunk = Regression(z, r, [0], 500).given_all / z
    assert ((shrunk >= 0) & (shrunk <= 1)).all()
    z[0], r[1:] = 4, 0
    np.testing.assert_allclose(Regression(z, r, [0], 500).given_all[1:], z[1:], rtol=0.05)


def test_the_leads_are_the_causal_variants_even_where_the_peak_tags_two():
    ld = RegionLd(unit_rows(people(np.random.default_rng(0), change=0.01)))
    z = 14 * ld.with_variant(20) + 14 * ld.with_variant(80)
    z[50] = z.max() + 0.1
    assert sorted(choose_leads(z, ld, VARIANTS, []).leads) == [20, 80]


def test_a_lead_needs_its_size_and_a_region_has_at_most_eight():
    ld = RegionLd(np.eye(VARIANTS, 3000, dtype=np.float32))
    alone = np.arange(VARIANTS) == 5
    assert [choose_leads(size * alone, ld, VARIANTS, []).leads for size in (3.7, 3.9)] == [[], [5]]
    assert len(choose_leads(np.full(VARIANTS, 3 * LEAD), ld, VARIANTS, []).leads) == MOST_LEADS == 8


def test_leads_are_paired_by_ld_before_distance_and_never_within_a_study():
    genotypes = np.eye(5, 9)
    genotypes[2] = 0.8 * genotypes[0] + 0.6 * genotypes[2]
    place = np.array([0, 299_000, 300_000, 600_000, 2_000_000])
    signals = group_leads([(0, 0), (0, 1), (1, 2), (1, 3), (1, 4)], RegionLd(genotypes), place)
    assert signals == [[(0, 0), (1, 2)], [(0, 1), (1, 3)], [(1, 4)]]


def test_proxies_contradict_a_peak_only_if_their_sample_sizes_do_not_explain_it():
    r, same = np.array([0.99, -0.98, 0.3]), np.ones(3)
    assert proxies_contradict(np.array([11, -12, 0]), r, 12, same) is False
    assert proxies_contradict(np.array([1, -2, 0]), r, 12, same) is True
    assert proxies_contradict(np.array([1, -2, 0]), r, 12, 0.15 * same) is False
    assert proxies_contradict(np.array([11, 12, 0]), r, 12, same) is True
    assert proxies_contradict(np.array([0.0]), r[2:], 12, same[2:]) is None
    assert [leads_contradict(np.array(sizes)) for sizes in ([12, 11, 11, 10], [12, 11, 7, 6])] == [True, False]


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


def test_strong_variants_must_be_in_ld_along_their_signs():
    rng = np.random.default_rng(0)
    genotypes = unit_rows(people(rng, 500, change=0.01))
    z = 12 * genotypes @ genotypes[60]
    assert strong_rows_contradict(z, genotypes) is False
    assert strong_rows_contradict(z, rng.permuted(genotypes, axis=1)) is True
    assert strong_rows_contradict(z * rng.choice([-1, 1], VARIANTS), genotypes) is True
    assert strong_rows_contradict(z / 3, genotypes) is None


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
        assert (np.abs(result.signals.z) <= np.abs(z[result.signals.sets.leads])).all()
    assert signals == [1] * 5


def test_the_conditional_z_is_the_documented_equation():
    z, r = np.array([10.0, 9, 12]), np.array([[1], [0.5], [0.96]])
    variance = 0.75 * (1 + (1 / 500 + 0.003) * 100) + (0.1 * 5) ** 2 + 0.02 * 0.25
    np.testing.assert_allclose(Regression(z, r, [0], 500).given_all, [0, (9 - 5) / np.sqrt(variance), 0], rtol=1e-5)


def test_a_lead_that_later_ones_explain_is_dropped():
    genotypes = np.eye(4, 3000)
    genotypes[0] = [0.52**0.5, 0.16**0.5, 0.16**0.5, 0.16**0.5, *[0] * 2996]
    ld = RegionLd(genotypes)
    z = 12 * (ld.with_variant(1) + ld.with_variant(2) + ld.with_variant(3))
    assert z.argmax() == 0 and sorted(choose_leads(z, ld, 4, []).leads) == [1, 2, 3]
    assert _without_an_idle_lead(ld.regression(z, [0, 1, 2, 3]), ld, 0).leads == [1, 2, 3]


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
