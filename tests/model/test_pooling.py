"""The pooled priors and q-values, against their definitions."""

import numpy as np
import pytest

from csmgmm_cli.model import qvalues
from csmgmm_cli.model.loci.likelihood.configurations import Configurations
from csmgmm_cli.model.loci.likelihood.pooling import ScanUnits, learn_pooled_priors, scaled_likelihoods
from csmgmm_cli.model.settings import Hypothesis

HYPOTHESIS = Hypothesis(2, 2, False)
CONFIGURATIONS = Configurations(HYPOTHESIS, True, False, 100_000)


def clear_regions(counts, at_one_place=False):
    """For each comparison, the regions that plainly have each hypothesis; and then one in doubt."""
    in_doubt = np.array([[-20.0, -20, -20, 0, 1, 1, 0]])
    parts = [np.vstack([np.repeat(30 * np.eye(7), own, axis=0), in_doubt]) for own in counts]
    comparison = np.repeat(np.arange(len(parts)), list(map(len, parts)))
    log_ratios, factors = np.vstack(parts), np.ones((len(comparison), 7))
    place = np.zeros(len(comparison), int) if at_one_place else np.arange(len(comparison))
    units = ScanUnits(len(parts), comparison, place, scaled_likelihoods(log_ratios, factors), factors)
    priors = learn_pooled_priors(units, CONFIGURATIONS, [0], 1e-6, 1000)
    posteriors = priors.posteriors(comparison, units.likelihoods)
    return priors, log_ratios, posteriors, posteriors[np.cumsum(list(map(len, parts))) - 1] @ CONFIGURATIONS.alternative


def test_a_posterior_is_the_mean_over_the_grid():
    priors, log_ratios, posteriors, _ = clear_regions([[9, 2, 3, 1, 2, 0, 1]] * 2)
    joint = [priors.weights * multiplier * np.exp(log_ratios[-1]) for multiplier in priors.multipliers]
    expected = sum(share * own / own.sum() for share, own in zip(priors.memberships[1], joint, strict=True))
    np.testing.assert_allclose(posteriors[-1], expected)


def test_only_sharing_raises_a_traits_prior():
    unrelated, related = [300, 20, 60, 2, 0, 0, 2], [300, 20, 60, 2, 10, 10, 2]
    polygenic, small = [300, 180, 60, 18, 0, 0, 18], [0] * 7
    *_, shared = clear_regions([related, polygenic, small, *[unrelated] * 20])
    of_related, of_polygenic, of_small, of_unrelated = shared[:4]
    assert max(of_polygenic, of_unrelated) < 0.1 < of_small < 0.8 < of_related


def test_a_polygenic_trait_gets_a_higher_rate_of_signals():
    priors, *_ = clear_regions([[300, 180, 60, 18, 0, 0, 18], *[[300, 20, 60, 2, 0, 0, 2]] * 5])
    odds_of_a_signal = priors.memberships @ priors.multipliers[:, CONFIGURATIONS.labels.index("1")]
    assert odds_of_a_signal[0] / odds_of_a_signal[1] == pytest.approx(9, rel=0.1)


def test_one_locus_in_many_tissues_does_not_vouch_for_itself():
    *_, in_49_tissues = clear_regions([[0] * 7] * 49, at_one_place=True)
    *_, alone = clear_regions([[0] * 7])
    np.testing.assert_allclose(in_49_tissues, alone[0])


def test_one_locus_that_many_traits_do_not_share_lowers_the_prior():
    *_, among_many = clear_regions([[0, 0, 190, 5, 0, 0, 5]] * 3, at_one_place=True)
    assert among_many.max() < clear_regions([[0] * 7])[-1][0] / 3


def test_a_few_regions_keep_the_default_priors():
    priors, *_ = clear_regions([[0, 0, 0, 0, 4, 0, 0]] * 2)
    np.testing.assert_array_equal(priors.weights * priors.multipliers, [CONFIGURATIONS.default_weights])


@pytest.mark.parametrize("studies", [2, 3])
def test_studies_without_signs_have_the_default_priors_of_those_with(studies):
    hypothesis = Hypothesis(studies, 2, False)
    signed, unsigned = (Configurations(hypothesis, own, False, 100_000) for own in (True, False))
    np.testing.assert_allclose(
        np.bincount(unsigned.places_of(signed), signed.default_weights), unsigned.default_weights
    )


@pytest.mark.parametrize("exact", [10_000, 200])
def test_pooled_qvalues_are_those_of_all_rows(monkeypatch, exact):
    monkeypatch.setattr(qvalues, "_EXACT", exact)
    rng, pooled = np.random.default_rng(0), qvalues.PooledQvalues()
    lfdr = np.append(rng.beta(0.2, 0.2, 5000), [0, 0, 1, 1, 0.3, 0.3])
    for part in np.array_split(rng.permutation(lfdr), 7):
        pooled.add(np.append(part, np.nan))
    smallest = np.argsort(lfdr)[:200]
    np.testing.assert_allclose(pooled.of(lfdr[smallest]), qvalues.qvalues(lfdr)[smallest], rtol=1e-12)
    with_near_ties = np.array([lfdr[lfdr <= own * 1.0001].mean() for own in lfdr])
    assert (qvalues.qvalues(lfdr) <= pooled.of(lfdr) * (1 + 1e-9)).all()
    assert (pooled.of(lfdr) <= with_near_ties * (1 + 1e-9)).all()
    assert np.isnan(pooled.of(np.array([np.nan]))).all()
