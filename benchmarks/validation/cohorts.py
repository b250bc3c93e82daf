"""Settings like those of CpGs, genes and proteins: correlated rows, small panels, a biased null and many studies."""

from dataclasses import dataclass

import numpy as np

from csmgmm_cli.base.arrays import Bools, Floats
from csmgmm_cli.model.settings import Hypothesis, Settings, TestName

_FACTORS = np.array([0.5, 0.25, 0.15, 0.1])  # their shares of the variance that the rows have in common


@dataclass(frozen=True)
class Cohorts:
    """The first study has effects in some rows, and each other study has some of those and a few of its own."""

    panel: str
    name: str
    affected: float  # the share of rows with an effect in the first study
    shared: float  # the chance that another study has one of those too
    rows: int = 5_000
    common: float = 0.0  # the mean share of a row's noise that comes from factors, which every study has alike
    null_mean: tuple[float, ...] = (0.0,)  # for each study, or one for all
    studies: int = 2
    at_least: int | None = None
    test: TestName = "replicate"

    @property
    def hypothesis(self) -> Hypothesis:
        return Settings(self.test, model="adafilter", at_least=self.at_least).hypothesis(self.studies)

    def simulate(self, rng: np.random.Generator) -> tuple[Floats, Bools]:
        """z, and which rows belong to the alternative."""
        loadings = rng.standard_normal((self.rows, len(_FACTORS))) * np.sqrt(self.common * _FACTORS)
        own_sd = np.sqrt(1 - self.common)
        noise = loadings @ rng.standard_normal((len(_FACTORS), self.studies))
        noise += own_sd * rng.standard_normal(noise.shape)
        noise /= np.sqrt((loadings**2).sum(axis=1, keepdims=True) + own_sd**2)

        # As in real tissue, the rows that differ most between groups are those that load most on a factor.
        leaning = loadings[:, 0] + 0.2 * rng.standard_normal(self.rows)
        first = np.abs(leaning) > np.quantile(np.abs(leaning), 1 - self.affected)
        chance = np.where(first, self.shared, 0.02 * (self.shared > 0))
        active = rng.random(noise.shape) < chance[:, None]
        active[:, 0] = first
        sizes = (2 + rng.exponential(2, (self.rows, 1))) * rng.uniform(0.8, 1.2, noise.shape)
        z = np.sign(leaning)[:, None] * sizes * active + noise + np.array(self.null_mean)
        return z, active.sum(axis=1) >= self.hypothesis.at_least


_SHARES = {"none": (0.3, 0), "few": (0.03, 0.5), "some": (0.3, 0.2), "most": (0.3, 0.8)}
COHORTS = [
    *(Cohorts("omics", f"correlated rows, {name} shared", *each, common=0.5) for name, each in _SHARES.items()),
    *(Cohorts("omics", f"100 rows, {name} shared", *each, rows=100, common=0.5) for name, each in _SHARES.items()),
    Cohorts("omics", "20 rows, some shared", *_SHARES["some"], rows=20, common=0.5),
    Cohorts("omics", "correlated mediators", *_SHARES["some"], common=0.5, test="mediation"),
    Cohorts("omics", "correlated mediators, none", *_SHARES["none"], common=0.5, test="mediation"),
    Cohorts("omics", "null mean 0.3", *_SHARES["some"], null_mean=(0.3,)),
    Cohorts("omics", "null mean 0.5", *_SHARES["some"], null_mean=(0.5,)),
    Cohorts("omics", "null mean 1", *_SHARES["some"], null_mean=(1.0,)),
    Cohorts("omics", "2 of 20 studies", 0.1, 0.1, common=0.5, studies=20, at_least=2),
    Cohorts("omics", "10 of 20 studies", 0.1, 0.5, common=0.5, studies=20, at_least=10),
    Cohorts("omics", "20 of 20 studies", 0.1, 0.95, common=0.5, studies=20),
]
