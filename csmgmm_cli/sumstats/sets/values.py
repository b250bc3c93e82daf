"""Whether columns belong together, by their values in a sample of the rows. None stands for "cannot tell"."""

from statistics import NormalDist

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Bools, Floats, evenly_sampled
from csmgmm_cli.sumstats.columns.pvalues import log_p
from csmgmm_cli.sumstats.columns.student import DEGREES, t_as_z
from csmgmm_cli.sumstats.reading.table import Rows
from csmgmm_cli.sumstats.sets.statistic_set import PART_OF, Column, StatisticSet

_ROWS = 1000
ENOUGH_ROWS = 10  # for values alone to show that columns belong together
_MOST_ROWS = 0.8  # of the rows must agree; a tool may have corrected the others
_TELLING_SIZE = 0.3  # any two smaller statistics are nearly equal
_LOWEST_LOG_P = -690


class Values:
    def __init__(self, sample: Rows) -> None:
        self.rows = sample.take(evenly_sampled(np.arange(len(sample)), _ROWS)) if len(sample) else sample
        self._read: dict[Column, Floats] = {}

    def of(self, column: Column) -> Floats:
        """In its part's own terms: an effect on the log scale, an SE, and for p its |z|. NaN where there is none."""
        if column not in self._read:
            values = self._sizes(column) if PART_OF[column.role] == "p" else numbers_in_role(self.rows, column)
            self._read[column] = np.where(np.isfinite(values), values, np.nan)
        return self._read[column]

    def _sizes(self, p: Column) -> Floats:
        """SciPy is not used, so that the first rows need not wait for its import."""
        logs, sizes = log_p(self.rows, p.name, p.role), np.full(len(self.rows), np.nan)
        usable = (logs > _LOWEST_LOG_P) & (logs <= 0)
        at_a_floor = logs == np.min(logs[usable], initial=0)
        if at_a_floor.sum() > 1:
            usable &= ~at_a_floor
        sizes[usable] = [-NormalDist().inv_cdf(half) for half in (np.exp(logs[usable]) / 2).tolist()]
        return sizes

    def suits(self, column: Column) -> bool:
        """Whether nearly all its values are in the role's range."""
        if column.role == "sign":
            return is_signs(self.rows, column.name)
        values = numbers_in_role(self.rows, Column("beta", column.name))
        if column.role == "p":
            values = np.exp(np.minimum(log_p(self.rows, column.name, "p"), 1))
        present, numbers = np.count_nonzero(~np.isnan(values)), values[np.isfinite(values)]
        if column.role in ("z", "t", "beta"):
            return bool(len(numbers) > 0.9 * present and (len(numbers) < 20 or numbers.min() < 0 < numbers.max()))
        highest = 1 if column.role == "p" else np.inf
        return bool(np.count_nonzero((numbers >= 0) & (numbers <= highest)) > 0.95 * present)

    def ratio(self, found: StatisticSet) -> Floats | None:
        if not (found.effect and found.se and found.has_ratio):
            return None
        with np.errstate(all="ignore"):
            return self.of(found.effect) / self.of(found.se)

    def z(self, found: StatisticSet) -> Floats:
        """Of a set that gives one."""
        if found.statistic:
            return self.of(found.statistic)
        if (ratio := self.ratio(found)) is not None:
            return ratio
        assert found.p
        return np.copysign(self.of(found.p), self.of(found.effect) if found.effect else 1)

    def verdicts(self, found: StatisticSet) -> list[bool | None]:
        """One for each relation that should hold among a set's columns."""
        ratio, verdicts = self.ratio(found), []
        statistic = self.of(found.statistic) if found.statistic else None
        size = self.of(found.p) if found.p else None
        if size is not None:
            verdicts += [agree(each, size) for each in (statistic, ratio) if each is not None]
        if statistic is not None:
            size = np.abs(statistic)
            verdicts += [] if ratio is None else [agree(ratio, size)]
            verdicts += [have_one_sign(self.of(found.effect), statistic)] if found.effect else []
        if size is not None and found.effect and found.effect.role != "sign" and ratio is None:
            verdicts.append(self.follows(found.effect, size))
        return verdicts

    def follows(self, effect: Column, size: Floats) -> bool | None:
        values = self.of(effect)
        known = np.isfinite(values) & np.isfinite(size)
        if (verdict := follows(values, size)) is None and effect.name == "B" and known.sum() > 2:
            return False if rank_correlation(values[known], size[known]) > 0.5 else None  # limma's, in a top table
        return verdict

    def faults(self, found: StatisticSet) -> int:
        return self.verdicts(found).count(False)

    def confirm(self, found: StatisticSet) -> bool:
        verdicts = self.verdicts(found)
        return True in verdicts and False not in verdicts

    def are_one_test(self, first: StatisticSet, second: StatisticSet) -> bool:
        """Whether two sets give the same |z|."""
        return bool(agree(self.z(first), np.abs(self.z(second))))


def is_signs(rows: Rows, name: str) -> bool:
    values = rows.text(name).drop_nulls()
    return len(values) > 0 and bool(values.is_in(["+", "-", "−", "1", "+1", "-1"]).all())


def numbers_in_role(rows: Rows, column: Column) -> Floats:
    """An odds ratio as its logarithm, and a variance as an SE. NaN if it is missing, and infinite if invalid."""
    values = rows.numbers(column.name)
    if column.role == "sign":
        written = rows.text(column.name).replace_strict({"+": 1.0, "-": -1.0, "−": -1.0}, default=None).to_numpy()
        return np.where(np.isnan(written), values, written)
    if column.role in ("odds_ratio", "variance"):
        with np.errstate(all="ignore"):
            return np.where(values < 0, np.inf, np.log(values) if column.role == "odds_ratio" else np.sqrt(values))
    return values


def is_one_sided(rows: Rows, z: Column, p: Column) -> bool:
    """Whether z is the probit of 1 − p, as in gene-based tests. A negative one is then no evidence."""
    rows = rows.head(_ROWS)
    written, logs = rows.numbers(z.name), log_p(rows, p.name, p.role)
    known = np.isfinite(written) & (logs > _LOWEST_LOG_P) & (logs < -1e-9)
    probit = np.array([-NormalDist().inv_cdf(value) for value in np.exp(logs[known]).tolist()])
    return known.sum() >= ENOUGH_ROWS and bool(np.isclose(written[known], probit, rtol=0.05, atol=0.05).mean() > 0.9)


def agree(statistic: Floats, size: Floats) -> bool | None:
    """Whether a z, or a t with any degrees of freedom, has this |z|."""
    share = share_agreeing(statistic, size)
    return None if share is None else share > _MOST_ROWS


def share_agreeing(statistic: Floats, size: Floats) -> float | None:
    known = np.isfinite(statistic) & np.isfinite(size)
    telling = known & (size > _TELLING_SIZE)
    enough = telling.sum() >= ENOUGH_ROWS
    rows = telling if enough else known
    if not rows.any():
        return None
    own, size = np.abs(statistic[rows]), size[rows]
    share = _is_close(own, size).mean()
    if enough and share < 0.95:  # among a few rows, some t would fit anything
        share = max(share, _is_close(t_as_z(own, DEGREES[:, None]), size).mean(axis=1).max())
    return float(share)


def misfit(statistic: Floats, size: Floats) -> float:
    """The mean distance from |z|, as a z or as the t that fits best."""
    known = np.isfinite(statistic) & np.isfinite(size)
    return float(np.abs(t_as_z(np.abs(statistic[known]), DEGREES[:, None]) - size[known]).mean(axis=1).min())


def _is_close(first: Floats, second: Floats) -> Bools:
    return np.abs(first - second) <= 0.05 + 0.05 * second


def is_telling(size: Floats) -> bool:
    """Whether agreeing with these sizes is proof enough for a column whose name says nothing."""
    telling = size[size > _TELLING_SIZE]
    return len(telling) >= ENOUGH_ROWS and len(np.unique(telling)) >= 5 and bool(telling.std() > 0.1)


def have_one_sign(first: Floats, second: Floats) -> bool | None:
    products = np.sign(first) * np.sign(second)
    products = products[np.abs(products) == 1]
    return False if len(products) and (products > 0).mean() <= _MOST_ROWS else None  # agreeing signs prove little


def follows(effect: Floats, size: Floats) -> bool | None:
    """Whether this can be the effect of a test whose SE is not given.

    An effect is its z times its SE, so it falls to 0 with z. limma's B, a log-odds, rises with |z| from a negative
    number, and another test's effect does not fall so far.
    """
    known = np.isfinite(effect) & np.isfinite(size)
    if known.sum() >= 5 and rank_correlation(effect[known], size[known]) > 0.99:
        return False
    weak = known & (size > 0) & (size < 1)
    rows = int(weak.sum())
    if rows >= 5 and rank_correlation(np.abs(effect[weak]), size[weak]) + 3 / np.sqrt(rows) < 0.3:
        return False
    weak &= effect != 0
    if weak.sum() < 2 * ENOUGH_ROWS or np.ptp(size[weak]) < 0.5:
        return None
    (slope, _), covariance = np.polyfit(np.log(size[weak]), np.log(np.abs(effect[weak])), 1, cov=True)
    return True if slope - 2 * np.sqrt(covariance[0, 0]) > 0.7 else None


def rank_correlation(first: Floats, second: Floats) -> float:
    """NaN if either is constant."""
    with np.errstate(all="ignore"):
        return float(np.corrcoef([pl.Series(each).rank().to_numpy() for each in (first, second)])[0, 1])
