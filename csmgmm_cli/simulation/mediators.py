"""Simulated z as a table of mediators: for each CpG, the two regressions of an epigenome-wide mediation analysis."""

import numpy as np
import polars as pl
import scipy

from csmgmm_cli.simulation.design import Draw

_TYPICAL_SE = {"alpha": 0.004, "beta": 0.8}  # methylation on the exposure, and the outcome on methylation
_CPGS_OF_A_GENE = 4


def mediator_tables(truth: Draw, rows: slice, rng: np.random.Generator) -> list[pl.DataFrame]:
    """The table, and its truth."""
    index = pl.Series(np.arange(rows.start, rows.stop))
    ids = pl.DataFrame({"cpg": "cg" + index.cast(pl.String).str.zfill(8)})
    table, true = ids.with_columns(gene="GENE" + (index // _CPGS_OF_A_GENE + 1).cast(pl.String)), ids
    spread = np.exp(rng.normal(0, 0.5, len(index)))  # the SD of each CpG, which raises one SE and lowers the other
    errors = [_TYPICAL_SE["alpha"] * spread, _TYPICAL_SE["beta"] / spread]
    for path, z, mean, se in zip(_TYPICAL_SE, truth.z.T, truth.means.T, errors, strict=True):
        columns = {path: z * se, f"se_{path}": se, f"p_{path}": 2 * scipy.special.ndtr(-np.abs(z))}
        table = table.with_columns(pl.Series(name, values).round_sig_figs(4) for name, values in columns.items())
        true = true.with_columns(pl.Series(path, mean * se).round_sig_figs(4))
    return [table, true.with_columns(pl.Series("alternative", np.count_nonzero(truth.means, axis=1) == 2))]
