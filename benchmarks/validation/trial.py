"""Every method on one simulated data set."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.comparators import benjamini_hochberg, dact, hdmt, lfdr_qvalues, placo_plus, two_group
from benchmarks.validation.oracle import oracle_lfdr
from benchmarks.validation.scenarios import Scenario
from csmgmm_cli import analyze, estimate_rho
from csmgmm_cli.base.arrays import Floats
from csmgmm_cli.model.incongruity import count_incongruous
from csmgmm_cli.model.settings import DEFAULT_Z_CAP

Q = 0.1
OURS = ("csmgmm", "adaptive")
SCALED = "csmgmm, scaled"
COMPARATORS = ("HDMT", "DACT", "PLACO+", "df7", "df50", "kernel")


@dataclass(frozen=True)
class Answer:
    method: str
    qvalue: Floats | None  # None where the method gave no result
    incongruous: int | None = None
    warnings: tuple[str, ...] = ()


def _answers(scenario: Scenario, z: Floats) -> Iterator[Answer]:
    design, hypothesis = scenario.design, scenario.hypothesis
    # The paper estimates ρ by the sample correlation; elsewhere the models are told it.
    rho = estimate_rho(z, "sample") if design.rho and scenario.mean_z else scenario.correlation
    ours: dict[str, dict[str, Any]] = {model: {"model": model} for model in OURS}
    if design.null_sd != 1 or scenario.polygenic_first_study:
        ours[SCALED] = {"null_scale": "auto"}
    for method, options in ours.items():
        result = analyze(z, scenario.test, fdr=Q, rho=rho, at_least=scenario.at_least, **options)
        yield Answer(method, result.qvalue, result.incongruous, tuple(warning.code for warning in result.warnings))
    yield Answer("oracle", lfdr_qvalues(oracle_lfdr(scenario, z)))
    if not hypothesis.needs_all or design.studies > 3:
        return
    capped = z.clip(-DEFAULT_Z_CAP, DEFAULT_Z_CAP)  # as in the paper's own simulations
    for density in COMPARATORS[3:]:
        lfdr = two_group(capped, density, same_direction=hypothesis.same_sign)  # type: ignore[arg-type]
        if lfdr is None:
            yield Answer(density, None)
        else:
            yield Answer(density, lfdr_qvalues(lfdr), count_incongruous(z, lfdr, hypothesis.same_sign))
    if design.studies == 2 and not hypothesis.same_sign:
        yield Answer("HDMT", hdmt(capped))
        for method, p in (("DACT", dact(capped, weights="hdmt")), ("PLACO+", placo_plus(capped))):
            yield Answer(method, None if p is None else benjamini_hochberg(p))


def run_trial(scenario: Scenario, seed: int, rows: int) -> list[dict[str, Any]]:
    """A method that gives no result makes no discoveries."""
    rng = np.random.default_rng([seed, zlib.crc32(f"{scenario.panel} {scenario.name}".encode())])
    rows = min(rows, scenario.most_rows or rows)
    drawn = scenario.simulate(rows, rng)
    truth = drawn.alternative(scenario.hypothesis)
    records = []
    for answer in _answers(scenario, drawn.z):
        hits = np.zeros(rows, bool) if answer.qvalue is None else answer.qvalue <= Q
        records.append(
            {
                "panel": scenario.panel,
                "name": scenario.name,
                "method": answer.method,
                "seed": seed,
                "hits": int(hits.sum()),
                "fdr": float((hits & ~truth).sum() / max(hits.sum(), 1)),
                "power": float(hits[truth].mean()) if truth.any() else None,
                "incongruous": answer.incongruous,
                "no_result": answer.qvalue is None,
                "warnings": " ".join(answer.warnings),
            }
        )
    return records
