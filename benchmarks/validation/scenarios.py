"""Every setting of the study."""

from dataclasses import dataclass

import numpy as np

from benchmarks.validation.regressions import MeanZ, mediator_on_genotype, outcome_on_genotype, outcome_on_mediator
from csmgmm_cli.base.arrays import Floats
from csmgmm_cli.model.settings import Hypothesis, Settings, TestName
from csmgmm_cli.simulation.design import Design, Draw, Magnitudes, draw


@dataclass(frozen=True)
class Scenario:
    panel: str  # a panel of the paper's figures, or a family of scenarios
    name: str  # within a panel, the value on its horizontal axis
    design: Design
    test: TestName = "pleiotropy"
    at_least: int | None = None
    # If given, the design's effects are regression coefficients, and these turn them into mean z.
    mean_z: tuple[MeanZ, ...] = ()
    polygenic_first_study: bool = False
    unequal_rho: tuple[float, ...] = ()  # the upper triangle of the correlation matrix, in place of the design's
    most_rows: int | None = None

    @property
    def correlation(self) -> Floats:
        matrix = np.zeros((self.design.studies,) * 2)
        matrix[np.triu_indices_from(matrix, 1)] = self.unequal_rho or self.design.rho
        return matrix + matrix.T + np.eye(len(matrix))

    @property
    def hypothesis(self) -> Hypothesis:
        return Settings(self.test, at_least=self.at_least).hypothesis(self.design.studies)

    def simulate(self, rows: int, rng: np.random.Generator) -> Draw:
        drawn = draw(self.design, rows, rng)
        z, means = drawn.z, drawn.means
        if self.unequal_rho:
            z[:] = means + (z - means) @ np.linalg.cholesky(self.correlation).T
        for study, mean_z in enumerate(self.mean_z):
            active = np.flatnonzero(means[:, study])
            z[active, study] += mean_z(means[active, study]) - means[active, study]
        if self.polygenic_first_study:
            z[:, 0] = 1.3 * rng.standard_t(4, rows)
        return drawn


def _effects(*texts: str) -> tuple[Magnitudes, ...]:
    return tuple(map(Magnitudes.parse, texts))


def _window(low: float) -> str:
    return f"uniform:{low},{low + 0.1}"


def _paper() -> list[Scenario]:
    """τ₁ is the share of each pattern with one effect, τ₂ = 3τ₁², and τ₃ = τ₂/2."""
    mediation, logistic = (mediator_on_genotype, outcome_on_mediator), (outcome_on_genotype,)
    taus = (0.01, 0.04, 0.07, 0.1)

    def two(tau: float, shared: bool = True) -> tuple[float, ...]:
        return 2 * tau, 3 * tau**2 * shared

    def three(tau: float) -> tuple[float, ...]:
        return 3 * tau, 9 * tau**2, 1.5 * tau**2

    scenarios = []
    for by_size, by_share, shared in (("1A", "1B", False), ("1C", "1D", True)):
        for low in (0, 0.05, 0.1, 0.15, 0.2):
            design = Design(two(0.02, shared), _effects(_window(low), _window(low + 0.04)))
            scenarios.append(Scenario(by_size, f"{low:g}", design, "mediation", mean_z=mediation))
        for tau in taus:
            design = Design(two(tau, shared), _effects("fixed:0.14", "fixed:0.18"))
            scenarios.append(Scenario(by_share, f"{tau:g}", design, "mediation", mean_z=mediation))
    for low in (0.4, 0.5, 0.6, 0.7):
        scenarios.append(Scenario("3A", f"{low:g}", Design(three(0.02), _effects(_window(low))), mean_z=3 * logistic))
    for tau in taus:
        scenarios.append(Scenario("3B", f"{tau:g}", Design(three(tau), _effects("fixed:0.38")), mean_z=3 * logistic))
    for low in (0.2, 0.3, 0.4, 0.5):
        effects = _effects(_window(low))
        scenarios.append(Scenario("3C", f"{low:g}", Design(two(0.02), effects, rho=0.1), mean_z=2 * logistic))
        scenarios.append(Scenario("3D", f"{low:g}", Design(two(0.02), effects), "replicate", mean_z=2 * logistic))
    return sorted(scenarios, key=lambda scenario: scenario.panel)


def _realistic() -> list[Scenario]:
    heavy, moderate, t3 = _effects("exponential:2,2"), _effects("uniform:2.5,4.5"), _effects("t:2,3,3")
    sparse, triple = (0.045, 0.005), (0.05, 0.008, 0.002)
    designs = {
        "moderate": Design((0.04, 0.0012), moderate),
        "strong": Design((0.04, 0.0012), _effects("uniform:4,6")),
        "dense": Design((0.2, 0.03), _effects("fixed:3")),
        "heavy tails": Design(sparse, heavy),
        "very heavy": Design((0.05, 0.01), _effects("t:0,2.5,3")),
        "unequal studies": Design((0.05, 0.01), _effects("exponential:3.75,2.5", "exponential:1.5,1")),
        "shared larger": Design(sparse, _effects("uniform:2,4"), _effects("uniform:5,7")),
        "shared smaller": Design(sparse, _effects("uniform:5,8"), _effects("uniform:2.5,4")),
        "inflated null": Design(sparse, heavy, null_sd=1.2),
        "ρ = 0.3": Design(sparse, heavy, rho=0.3),
        "ρ = 0.7, t₃": Design(sparse, t3, rho=0.7),
        "three studies": Design(triple, heavy),
        "no shared effects": Design((0.04, 0), heavy),
        "global null": Design((0, 0), heavy),
        "LD blocks": Design(sparse, heavy, ld_block=20, ld_r=0.8),
        "LD blocks, none shared": Design((0.04, 0), heavy, ld_block=20, ld_r=0.8),
    }
    beyond = {
        "at least 2 of 3, heavy": (Design(triple, heavy), "pleiotropy", 2),
        "at least 2 of 3, moderate": (Design(triple, moderate), "pleiotropy", 2),
        "at least 2 of 3, none shared": (Design((0.05, 0, 0), moderate), "pleiotropy", 2),
        "at least 2 of 3, replication": (Design(triple, moderate, sign_agreement=0.7), "replicate", 2),
        "at least 2 of 3, inflated": (Design(triple, moderate, null_sd=1.2), "pleiotropy", 2),
        "at least 1 of 3": (Design(triple, heavy), "pleiotropy", 1),
        "three, ρ = 0.3, heavy": (Design(triple, heavy, rho=0.3), "pleiotropy", None),
        "three, ρ = 0.3, inflated": (Design(triple, moderate, rho=0.3, null_sd=1.2), "pleiotropy", None),
        "three, ρ = 0.6, moderate": (Design(triple, moderate, rho=0.6), "pleiotropy", None),
        "three, ρ = 0.6, none shared": (Design((0.05, 0.008, 0), moderate, rho=0.6), "pleiotropy", None),
        "four, ρ = 0.3, heavy": (Design((0.05, 0.008, 0.002, 0.002), heavy, rho=0.3), "pleiotropy", None),
    }
    small, large = "uniform:2,3", "exponential:3,6"
    lopsided = {
        "two, lopsided": Design((0.02, 0.001), _effects(large, small), _effects("uniform:5,16")),
        "three, lopsided": Design((0.02, 0.002, 0.001), _effects(large, small, small), _effects("uniform:4,16")),
        "four, lopsided": Design((0.02, 0.002, 0.001, 0.001), _effects(large, *[small] * 3), _effects("uniform:3,16")),
        "three, lopsided, none shared": Design((0.01, 0.002, 0), _effects(large, small, "t:2,3,2")),
    }
    return [
        *(Scenario("small", name, design, most_rows=10_000) for name, design in lopsided.items()),
        *(Scenario("realistic", name, design) for name, design in designs.items()),
        Scenario("realistic", "replication", Design((0.03, 0.02), heavy, sign_agreement=1), "replicate"),
        Scenario("realistic", "one trait is noise", Design((0, 0), heavy), polygenic_first_study=True),
        *(Scenario("extensions", name, *setting) for name, setting in beyond.items()),
        Scenario("extensions", "three, ρ = 0.5, −0.3, 0.1", Design(triple, heavy), unequal_rho=(0.5, -0.3, 0.1)),
        Scenario("extensions", "three, ρ = 0.95", Design(triple, moderate, rho=0.95)),
    ]


SCENARIOS = _paper() + _realistic()
