"""`csmgmm estimate-rho`: print the studies' null correlation."""

from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Literal

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Floats
from csmgmm_cli.base.problems import InputError
from csmgmm_cli.base.wording import counted
from csmgmm_cli.model.correlation import nearest_valid, pairwise_correlation
from csmgmm_cli.model.inference import MIN_ROWS, repaired_caveat
from csmgmm_cli.model.ld_score_regression import intercepts
from csmgmm_cli.model.settings import RhoMethod
from csmgmm_cli.pipeline.reading import read_dataset
from csmgmm_cli.pipeline.rho_text import format_rho
from csmgmm_cli.pipeline.run import Run, standard_output
from csmgmm_cli.sumstats.annotations.ld_scores import read_ld_scores
from csmgmm_cli.sumstats.table.dataset import Dataset

_FEWEST_SCORED = 2_000  # ten for each block of the jackknife


def estimate_rho(run: Run, method: RhoMethod | Literal["ldsc"], ld_scores: Path | None) -> None:
    reading = replace(
        run.record.options.reading, needs_signs="estimate-rho", accepts_unsigned=False, wants_rsids=bool(ld_scores)
    )
    scores, note = read_ld_scores(ld_scores) if ld_scores else (None, None)
    dataset = read_dataset(run, reading, single_table=len(reading.paths) == 1)
    run.begin("estimating")
    if method == "ldsc":
        assert scores is not None
        pairwise, rows, details = _by_ld_scores(dataset, scores)
    else:
        z = _testable(dataset)
        pairwise, rows, details = pairwise_correlation(z, method), len(z), []
    if not dataset.of_variants:
        details.append("Among CpGs, genes or proteins, shared effects and correlated rows also correlate the z.")
    valid = nearest_valid(pairwise)
    run.warn([repaired_caveat(pairwise, valid)] if valid is not pairwise else [])
    run.reporter.close()
    with standard_output() as file:
        file.write(format_rho(valid, dataset.names).encode())
    for line in (*run.record.notes, *filter(None, [note]), *details, f"The {method} estimate, from {rows:,} rows."):
        run.reporter.say(line)


def _testable(dataset: Dataset) -> Floats:
    z = dataset.statistics()
    z = z[~np.isnan(z[:, 0])] if np.isnan(z[:, 0]).any() else z
    if len(z) < MIN_ROWS:
        raise InputError(
            f"{dataset.files}: an estimate needs at least {MIN_ROWS} rows, not {len(z)}. Give every tested row."
        )
    return z


def _by_ld_scores(dataset: Dataset, scores: pl.DataFrame) -> tuple[Floats, int, list[str]]:
    """The correlations, the rows that have a score, and lines that give LDSC's intercepts and their errors."""
    if not dataset.has("id"):
        raise InputError(f"{dataset.files}: LD scores are matched on rsIDs, and there are no ids. Use --col id=COLUMN.")
    rows = pl.concat(batch.load(["id", *dataset.z_columns]) for _, batch in dataset.batches()).drop_nans()
    rows = scores.join(rows.unique("id", keep="none"), on="id", maintain_order="left")
    modest = rows.filter(pl.all_horizontal(pl.col(dataset.z_columns).abs() < 5))
    if modest.height < _FEWEST_SCORED or modest["score"].n_unique() < 2:
        raise InputError(
            f"{dataset.files}: {counted(rows.height, 'row has', 'rows have')} an LD score, and the regression needs "
            f"{_FEWEST_SCORED:,} with modest z and scores that vary. Give whole files, with the rsIDs of the "
            "scores as their ids."
        )
    values, errors = intercepts(rows[dataset.z_columns].to_numpy(), rows["score"].to_numpy())
    names, studies = dataset.names, range(len(dataset.names))
    details = [f"Intercept of {names[k]}: {values[k, k]:.3f} (SE {errors[k, k]:.3f})" for k in studies]
    details += [
        f"Cross-trait intercept of {names[a]} and {names[b]}: {values[a, b]:.3f} (SE {errors[a, b]:.3f})"
        for a, b in combinations(studies, 2)
    ]
    details.append(f"Left out, without an LD score or a unique id: {counted(dataset.rows - rows.height, 'row')}.")
    # The intercepts are the noise's variances and covariances, and --rho takes its correlation.
    variances = np.diag(values)
    correlation = values / np.sqrt(np.outer(variances, variances)) if variances.min() > 0 else np.ones_like(values)
    np.fill_diagonal(correlation, 1)
    if np.abs(correlation - np.eye(len(names))).max() >= 1 - 1e-6:
        raise InputError(f"{dataset.files}: the intercepts give no correlation under 1. Check that the studies differ.")
    return correlation, rows.height, details
