"""`csmgmm estimate-rho`: print the studies' null correlation."""

from dataclasses import replace

import numpy as np

from csmgmm_cli.base.problems import InputError
from csmgmm_cli.base.wording import listing
from csmgmm_cli.model.correlation import nearest_valid, pairwise_correlation
from csmgmm_cli.model.inference import MIN_ROWS, repaired_caveat
from csmgmm_cli.model.settings import RhoMethod
from csmgmm_cli.pipeline.reading import read_dataset
from csmgmm_cli.pipeline.rho_text import format_rho
from csmgmm_cli.pipeline.run import Run, standard_output


def estimate_rho(run: Run, method: RhoMethod) -> None:
    reading = replace(run.record.options.reading, needs_signs="estimate-rho", accepts_unsigned=False)
    dataset = read_dataset(run, reading, single_table=len(reading.paths) == 1)
    z = dataset.statistics()
    z = z[~np.isnan(z[:, 0])] if np.isnan(z[:, 0]).any() else z
    labels = listing([record.label for record in dataset.inputs])
    if len(z) < MIN_ROWS:
        raise InputError(f"{labels}: an estimate needs at least {MIN_ROWS} rows, not {len(z)}. Give every tested row.")
    run.begin("estimating")
    pairwise = pairwise_correlation(z, method)
    valid = nearest_valid(pairwise)
    run.warn([repaired_caveat(pairwise, valid)] if valid is not pairwise else [])
    run.reporter.close()
    with standard_output() as file:
        file.write(format_rho(valid, dataset.names).encode())
    run.reporter.say(f"The {method} estimate, from {len(z):,} rows.")
