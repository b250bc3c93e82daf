"""Two-sided p-values, in any of their forms, as |z|."""

import math
from decimal import Decimal, InvalidOperation
from statistics import NormalDist

import numpy as np
import scipy

from csmgmm_cli.base.arrays import Floats, Ints
from csmgmm_cli.sumstats.reading.table import Rows

TO_NATURAL_LOG = {"neg_log10_p": -math.log(10), "log10_p": math.log(10), "ln_p": 1.0}
_TOO_SMALL_FOR_FLOATS = 1e-300
_LOWEST_LOG_P = math.log(_TOO_SMALL_FOR_FLOATS)
_BELOW = "<≤="
_LARGEST_ZERO = 0.005  # which two decimals print as 0.00


def log_p(rows: Rows, column: str, role: str) -> Floats:
    """ln p: NaN where it is missing, −inf where p is 0, and above 0 where it is not a p-value."""
    values = rows.numbers(column)
    if role != "p":
        return np.where(np.isinf(values), np.inf, values * TO_NATURAL_LOG[role])
    bounds = p_is_bound(rows, column, values)
    if len(bounds):
        stated = rows.number_text(column).gather(bounds).str.strip_chars(_BELOW + " ").cast(float, strict=False)
        values = values.copy()
        values[bounds] = stated.fill_null(np.inf).to_numpy()
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.where(values < 0, np.inf, np.log(values))
    tiny = np.flatnonzero((values >= 0) & (values < _TOO_SMALL_FOR_FLOATS))
    if len(tiny):
        logs[tiny] = [_log_of_text(text) for text in rows.number_text(column).gather(tiny)]
    return logs


def p_is_bound(rows: Rows, column: str, values: Floats) -> Ints:
    """The rows with a p such as <2e-16. `values` are the column's numbers."""
    odd = np.flatnonzero(values == np.inf)
    return odd[rows.text(column).gather(odd).str.contains(f"^[{_BELOW[:2]}]").to_numpy()] if len(odd) else odd


def _log_of_text(text: str) -> float:
    try:
        return float(Decimal(text.lstrip(_BELOW + " ")).ln())
    except InvalidOperation:
        return math.inf


def size_of_z(logs: Floats) -> Floats:
    """|z| for each ln p; infinite where p is 0, and NaN where there is no p."""
    if not len(logs):
        return logs  # a clean file's first rows then need not wait for SciPy's import
    return np.where(logs == 0, 0.0, -scipy.special.ndtri_exp(np.where(logs > 0, np.nan, logs) - math.log(2)))


def sizes_in_a_sample(rows: Rows, role: str, column: str) -> Floats:
    """|z|, or NaN where p is tiny or at a floor. SciPy is not used, so that the first rows need not wait for it."""
    logs, sizes = log_p(rows, column, role), np.full(len(rows), np.nan)
    usable = (logs > _LOWEST_LOG_P) & (logs <= 0)
    at_a_floor = logs == np.min(logs[usable], initial=0)
    if at_a_floor.sum() > 1:
        usable &= ~at_a_floor
    sizes[usable] = [-NormalDist().inv_cdf(half) for half in (np.exp(logs[usable]) / 2).tolist()]
    return sizes


def is_one_sided(rows: Rows, z: str, role: str, p: str) -> bool:
    """Whether z is the probit of 1 − p, as in gene-based tests. A negative one is then no evidence."""
    rows = rows.head(1000)
    written, logs = rows.numbers(z), log_p(rows, p, role)
    known = np.isfinite(written) & (logs > _LOWEST_LOG_P) & (logs < -1e-9)
    probit = np.array([-NormalDist().inv_cdf(value) for value in np.exp(logs[known]).tolist()])
    return known.sum() >= 10 and bool(np.isclose(written[known], probit, rtol=0.05, atol=0.05).mean() > 0.9)


def half_unit(values: Floats) -> Floats:
    """The most by which printing may have rounded each value: half of its last digit, if it has six or fewer."""
    result = np.zeros(len(values))
    with np.errstate(all="ignore"):
        first_digit = 10.0 ** np.floor(np.log10(np.abs(values)))
        for later_digits in range(5, -1, -1):
            unit = first_digit / 10**later_digits
            result = np.where(np.abs(values / unit - np.round(values / unit)) < 1e-6, unit / 2, result)
    return result


def sizes_allowed_by_p(rows: Rows, role: str, column: str) -> tuple[Floats, Floats]:
    """The least and the most that |z| may be, given how p was rounded."""
    logs, values = log_p(rows, column, role), rows.numbers(column)
    if role == "p":
        share = np.nan_to_num(half_unit(values) / values)
        largest = np.where(logs == -np.inf, math.log(_LARGEST_ZERO), logs + np.log1p(share))
        return size_of_z(np.minimum(largest, 0)), size_of_z(logs + np.log1p(-share))
    error = half_unit(values) * abs(TO_NATURAL_LOG[role])
    return size_of_z(np.minimum(logs + error, 0)), size_of_z(logs - error)
