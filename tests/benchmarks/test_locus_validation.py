"""The validation of loci runs, and its parts are right."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

from benchmarks.loci import genes, single_regions, traits
from benchmarks.loci.coloc import coloc
from benchmarks.loci.genome import coalescent_block, statistics


def test_coloc_equals_a_sum_over_pairs_of_variants():
    z = np.array([[5.0, 4], [4.5, 4.4], [0, 1]])
    ratios = stats.norm.pdf(z, scale=np.sqrt(1 + 0.15**2 * 0.35 * np.array([500, 9000]))) / stats.norm.pdf(z)
    pairs = {(a, b): ratios[a, 0] * ratios[b, 1] * (1e-5 if a == b else 1e-8) for a, b in product(range(3), repeat=2)}
    shared = sum(pairs[at, at] for at in range(3))
    assert coloc(z, (500, 9000))[0] == pytest.approx(1 - shared / (1 + 1e-4 * ratios.sum() + sum(pairs.values())))


def test_z_has_the_mean_and_the_covariance_of_its_ld():
    block, rng = coalescent_block(0), np.random.default_rng(0)
    z = np.array([statistics(block, [(7, np.array([6.0, 0]))], [0, 0], 0.4, rng)[:12] for _ in range(1000)])
    ld = block.genotypes[0, :12] @ block.genotypes[0, :12].T
    np.testing.assert_allclose(z[..., 0].mean(axis=0), 6 * ld[7], atol=0.12)
    np.testing.assert_allclose(np.cov(z[..., 0].T, z[..., 1].T), np.kron([[1, 0.4], [0.4, 1]], ld), atol=0.15)


def test_every_method_runs():
    dense = traits.Scenario("dense", own=0, shared=2, sizes=lambda rng, shape: np.full(shape, 9))
    records = traits.run_trial(dense, 0, most_blocks=3) + genes.run_trial(genes.SCENARIOS[0], 0, most_blocks=3)
    records += single_regions.run_trial(single_regions.SCENARIOS[0], 1, most_blocks=3)
    assert [record["power"] for record in records[-2:]] == [1, 1]
    assert len({record["method"] for record in records}) == 6
    assert records[0]["listed"] > 0 and records[0]["fdr"] == 0
