"""Every method on one simulated data set."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from benchmarks.comparators import benjamini_hochberg, dact, hdmt, lfdr_qvalues, placo_plus, two_group
from benchmarks.validation.cohorts import Cohorts
from benchmarks.validation.oracle import oracle_lfdr
from benchmarks.validation.scenarios import Scenario
from csmgmm_cli import Result, analyze, estimate_rho
from csmgmm_cli.base.arrays import Floats
from csmgmm_cli.model.incongruity import count_incongruous
from csmgmm_cli.model.inference import Task, conclude, rank, run_adafilter
from csmgmm_cli.model.noise import resolve_noise
from csmgmm_cli.model.settings import DEFAULT_Z_CAP, MAX_STUDIES, ModelOptions

Q = 0.1
OURS = ("csmgmm", "adaptive", "adafilter")
SCALED, SCALED_ADAFILTER = "csmgmm, scaled", "adafilter, scaled"
COMPARATORS = ("HDMT", "DACT", "PLACO+", "df7", "df50", "kernel")


@dataclass(frozen=True)
class Answer:
    method: str
    qvalue: Floats | None  # None where the method gave no result
    incongruous: int | None = None
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, method: str, result: Result) -> "Answer":
        codes = tuple(warning.code for warning in result.warnings)
        return cls(method, result.qvalue, result.incongruous if result.fit else None, codes)


def _answers(scenario: Scenario, z: Floats) -> Iterator[Answer]:
    design, hypothesis = scenario.design, scenario.hypothesis
    # The paper estimates ρ by the sample correlation; elsewhere the models are told it.
    rho = estimate_rho(z, "sample") if design.rho and scenario.mean_z else scenario.correlation
    ours: dict[str, dict[str, Any]] = {model: {"model": model} for model in OURS}
    if design.null_sd != 1 or scenario.polygenic_first_study:
        ours[SCALED] = {"null_scale": "auto"}
        ours[SCALED_ADAFILTER] = {"model": "adafilter", "null_scale": "auto"}
    for method, options in ours.items():
        result = analyze(z, scenario.test, fdr=Q, rho=rho, at_least=scenario.at_least, **options)
        yield Answer.of(method, result)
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


def _answers_on_omics(cohorts: Cohorts, z: Floats) -> Iterator[Answer]:
    """With the warnings that the command line gives for rows that are not variants."""
    names, signed = [f"study {number}" for number in range(cohorts.studies)], [True] * cohorts.studies
    for model in OURS if cohorts.studies <= MAX_STUDIES else ["adafilter"]:
        options = ModelOptions(model=model, fdr=Q, at_least=cohorts.at_least)
        settings = replace(options.settings(cohorts.test), of_variants=False)
        noise = resolve_noise(None, None, settings, signed)
        if model == "adafilter":
            yield Answer.of(model, run_adafilter(z, settings, noise, names, signed))
        else:
            yield Answer.of(model, conclude(rank([Task(z)], settings, noise), settings, noise, names, signed)[0])


def run_trial(scenario: Scenario | Cohorts, seed: int, rows: int) -> list[dict[str, Any]]:
    """A method that gives no result makes no discoveries."""
    rng = np.random.default_rng([seed, zlib.crc32(f"{scenario.panel} {scenario.name}".encode())])
    if isinstance(scenario, Cohorts):
        z, truth = scenario.simulate(rng)
        answers = _answers_on_omics(scenario, z)
    else:
        drawn = scenario.simulate(min(rows, scenario.most_rows or rows), rng)
        truth, answers = drawn.alternative(scenario.hypothesis), _answers(scenario, drawn.z)
    records = []
    for answer in answers:
        hits = np.zeros(len(truth), bool) if answer.qvalue is None else answer.qvalue <= Q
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
