"""Means over seeds, and a check of the simulation's shortcut."""

import numpy as np
import polars as pl

from benchmarks.validation import regressions


def summarise(trials: pl.DataFrame) -> pl.DataFrame:
    means = [
        statistic
        for name in ("fdr", "power", "incongruous")
        for statistic in (pl.col(name).mean(), (pl.col(name).std() / pl.col(name).count().sqrt()).alias(f"{name}_se"))
    ]
    return trials.group_by("panel", "name", "method", maintain_order=True).agg(
        *means,
        seeds=pl.len(),
        hits=pl.col("hits").mean(),
        no_result=pl.col("no_result").mean(),
        warned=(pl.col("warnings").fill_null("") != "").mean(),
    )


def mean_statistics(repeats: int) -> pl.DataFrame:
    """The mean z that the study draws from, beside that of regressions on simulated subjects."""
    rng, rows = np.random.default_rng(0), []
    for alpha, beta in ((0.14, 0.18), (0.25, -0.29), (-0.05, 0.38), (0.3, -0.75)):
        for mean_z, z in regressions.individual_level(alpha, beta, repeats, rng).items():
            effect = alpha if mean_z is regressions.mediator_on_genotype else beta
            if mean_z is not regressions.outcome_on_mediator or abs(beta) < 0.35:
                drawn = mean_z(np.array([effect]))[0]
                rows.append((mean_z.__name__, effect, drawn, z.mean(), z.std() / np.sqrt(repeats), z.std()))
    columns = ["regression", "coefficient", "mean_drawn", "mean_of_subjects", "its_se", "sd_of_subjects"]
    return pl.DataFrame(sorted(rows), columns, orient="row")
