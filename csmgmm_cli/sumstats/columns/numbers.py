"""A column's numbers in the terms of its role."""

import numpy as np

from csmgmm_cli.base.arrays import Floats
from csmgmm_cli.sumstats.reading.table import Rows


def is_signs(rows: Rows, name: str) -> bool:
    values = rows.text(name).drop_nulls()
    return len(values) > 0 and bool(values.is_in(["+", "-", "−", "1", "+1", "-1"]).all())


def numbers_in_role(rows: Rows, role: str, name: str) -> Floats:
    """An odds ratio as its logarithm, and a variance as an SE. NaN if it is missing, and infinite if invalid."""
    values = rows.numbers(name)
    if role == "sign":
        written = rows.text(name).replace_strict({"+": 1.0, "-": -1.0, "−": -1.0}, default=None).to_numpy()
        return np.where(np.isnan(written), values, written)
    if role in ("odds_ratio", "variance"):
        with np.errstate(all="ignore"):
            return np.where(values < 0, np.inf, np.log(values) if role == "odds_ratio" else np.sqrt(values))
    return values
