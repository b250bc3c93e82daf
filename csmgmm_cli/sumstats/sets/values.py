"""Whether columns belong together, by their values in a sample of the rows. None stands for "cannot tell"."""

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Floats, evenly_sampled
from csmgmm_cli.sumstats.columns.numbers import is_signs, numbers_in_role
from csmgmm_cli.sumstats.columns.pvalues import log_p, sizes_in_a_sample
from csmgmm_cli.sumstats.columns.student import DEGREES, t_as_z
from csmgmm_cli.sumstats.reading.table import Rows
from csmgmm_cli.sumstats.sets.statistic_set import PART_OF, Column, StatisticSet

SAMPLED_ROWS = 1000
FEW_ROWS, ENOUGH_ROWS, MANY_ROWS = 5, 10, 20
MOST, SURE, NEARLY_ALL = 0.8, 0.9, 0.95  # shares of the rows. A tool may have corrected the others.
CLOSE = 0.05  # two |z| agree within this, plus this share
RELATED, ALIKE = 0.5, 0.99  # rank correlations
_TELLING_SIZE, _TELLING_SPREAD = 0.3, 0.1  # any two smaller statistics are nearly equal
_LOG_T_OVER_Z, _ITS_SPREAD = (-0.1, 1.5), 0.5  # the range of its median, and its most between the quartiles
# Where |z| is under 1, an effect's size has at least this rank correlation with it, and this slope on log scales.
_LEAST_CORRELATION, _LEAST_SLOPE, _LEAST_RANGE = 0.3, 0.7, 0.5


class Values:
    def __init__(self, sample: Rows) -> None:
        self.rows = sample.take(evenly_sampled(np.arange(len(sample)), SAMPLED_ROWS)) if len(sample) else sample
        self._read: dict[Column, Floats] = {}

    def of(self, column: Column) -> Floats:
        """In its part's own terms: an effect on the log scale, an SE, and for p its |z|. NaN where there is none."""
        if column not in self._read:
            read = sizes_in_a_sample if PART_OF[column.role] == "p" else numbers_in_role
            values = read(self.rows, *column)
            self._read[column] = np.where(np.isfinite(values), values, np.nan)
        return self._read[column]

    def has_many(self, name: str) -> bool:
        """A few distinct values, such as ages or sample sizes, can match a test by chance."""
        return self.rows.frame[name].n_unique() >= MANY_ROWS

    def suits(self, column: Column) -> bool:
        """Whether nearly all its values are in the role's range."""
        if column.role == "sign":
            return is_signs(self.rows, column.name)
        values = self.rows.numbers(column.name)
        if column.role == "p":
            values = np.exp(np.minimum(log_p(self.rows, column.name, "p"), 1))
        present, numbers = np.count_nonzero(~np.isnan(values)), values[np.isfinite(values)]
        if column.role in ("z", "t", "beta"):
            has_both_signs = len(numbers) < MANY_ROWS or numbers.min() < 0 < numbers.max()
            return bool(len(numbers) > SURE * present and has_both_signs)
        highest = 1 if column.role == "p" else np.inf
        return bool(np.count_nonzero((numbers >= 0) & (numbers <= highest)) > NEARLY_ALL * present)

    def ratio(self, found: StatisticSet) -> Floats:
        assert found.effect and found.se
        with np.errstate(all="ignore"):
            return self.of(found.effect) / self.of(found.se)

    def size(self, found: StatisticSet) -> Floats:
        assert found.witness
        return np.abs(self.of(found.witness))

    def z(self, found: StatisticSet) -> Floats:
        """Of a set that gives one."""
        if found.has_statistic:
            return self.of(found.statistic) if found.statistic else self.ratio(found)
        return np.copysign(self.size(found), self.of(found.effect) if found.effect else 1)

    def verdicts(self, found: StatisticSet) -> list[bool | None]:
        """One for each relation that should hold among a set's columns."""
        witnesses = [np.abs(self.of(column)) for column in (found.p, found.statistic) if column]
        verdicts = [agree(self.ratio(found), size) for size in witnesses if found.has_ratio]
        if found.statistic and found.p:
            verdicts.append(agree(self.of(found.statistic), self.of(found.p)))
        if found.effect and found.statistic and signs_differ(self.of(found.effect), self.of(found.statistic)):
            verdicts.append(False)  # signs that agree prove little
        if found.effect and found.effect.role != "sign" and witnesses and not found.has_ratio:
            verdicts.append(follows(self.of(found.effect), witnesses[-1]))
        return verdicts

    def faults(self, found: StatisticSet) -> int:
        return self.verdicts(found).count(False)

    def confirm(self, found: StatisticSet) -> bool:
        verdicts = self.verdicts(found)
        return True in verdicts and False not in verdicts

    def are_one_test(self, first: StatisticSet, second: StatisticSet) -> bool:
        """Whether two sets give the same |z|."""
        return bool(agree(self.z(first), np.abs(self.z(second))))

    def give_one_z(self, first: StatisticSet, second: StatisticSet) -> bool:
        are_sound = self.confirm(first) and self.confirm(second)
        return are_sound and self.are_one_test(first, second) and not signs_differ(self.z(first), self.z(second))

    def differ(self, first: Column, second: Column) -> bool:
        return bool((np.abs(self.of(first) - self.of(second)) > CLOSE).any())


def agree(statistic: Floats, size: Floats) -> bool | None:
    """Whether a z, or a t with any degrees of freedom, has this |z|."""
    share = share_agreeing(statistic, size)
    return None if share is None else share > MOST


def surely_gives(statistic: Floats, size: Floats) -> bool:
    """The same, for columns that no name speaks for. A quick test of the ratio spares most of them the slow one."""
    with np.errstate(all="ignore"):
        log_ratios = np.log(np.abs(statistic) / size)
    if not len(log_ratios := log_ratios[np.isfinite(log_ratios)]):
        return False
    low, middle, high = np.percentile(log_ratios, [25, 50, 75])
    is_possible = _LOG_T_OVER_Z[0] < middle < _LOG_T_OVER_Z[1] and high - low < _ITS_SPREAD
    return is_possible and is_telling(size[np.isfinite(statistic)]) and (share_agreeing(statistic, size) or 0) > SURE


def share_agreeing(statistic: Floats, size: Floats) -> float | None:
    known = np.isfinite(statistic) & np.isfinite(size)
    telling = known & (size > _TELLING_SIZE)
    enough = telling.sum() >= ENOUGH_ROWS
    rows = telling if enough else known
    if not rows.any():
        return None
    own, size = np.abs(statistic[rows]), size[rows]
    share = np.isclose(own, size, CLOSE, CLOSE).mean()
    if enough and share < NEARLY_ALL:  # among a few rows, some t would fit anything
        share = max(share, np.isclose(t_as_z(own, DEGREES[:, None]), size, CLOSE, CLOSE).mean(axis=1).max())
    return float(share)


def misfit(statistic: Floats, size: Floats) -> float:
    """The mean distance from |z|, as a z or as the t that fits best."""
    known = np.isfinite(statistic) & np.isfinite(size)
    return float(np.abs(t_as_z(np.abs(statistic[known]), DEGREES[:, None]) - size[known]).mean(axis=1).min())


def is_telling(size: Floats) -> bool:
    """Whether agreeing with these sizes is proof enough for a column whose name says nothing."""
    telling = size[size > _TELLING_SIZE]
    return len(telling) >= ENOUGH_ROWS and len(np.unique(telling)) >= FEW_ROWS and bool(telling.std() > _TELLING_SPREAD)


def signs_differ(first: Floats, second: Floats) -> bool:
    products = np.sign(first) * np.sign(second)
    products = products[np.abs(products) == 1]
    return bool(len(products) and (products > 0).mean() <= MOST)


def follows(effect: Floats, size: Floats) -> bool | None:
    """Whether this can be the effect of a test whose SE is not given.

    An effect is its z times its SE, so it falls to 0 with z. A χ² or a log-odds rises with |z| whatever the sign, and
    another test's effect does not fall so far.
    """
    known = np.isfinite(effect) & np.isfinite(size)
    if known.sum() >= FEW_ROWS and rise_together(effect, size, ALIKE):
        return False
    weak = known & (size > 0) & (size < 1)
    three_errors = 3 / np.sqrt(max(weak.sum(), 1))
    if (
        weak.sum() >= FEW_ROWS
        and _rank_correlation(np.abs(effect[weak]), size[weak]) + three_errors < _LEAST_CORRELATION
    ):
        return False
    weak &= effect != 0
    if weak.sum() < MANY_ROWS or np.ptp(size[weak]) < _LEAST_RANGE:
        return None
    (slope, _), covariance = np.polyfit(np.log(size[weak]), np.log(np.abs(effect[weak])), 1, cov=True)
    return True if slope - 2 * np.sqrt(covariance[0, 0]) > _LEAST_SLOPE else None


def rise_together(first: Floats, second: Floats, least: float = RELATED) -> bool:
    known = np.isfinite(first) & np.isfinite(second)
    return bool(known.sum() > 2 and _rank_correlation(first[known], second[known]) > least)


def _rank_correlation(first: Floats, second: Floats) -> float:
    """NaN if either is constant."""
    with np.errstate(all="ignore"):
        return float(np.corrcoef([pl.Series(each).rank().to_numpy() for each in (first, second)])[0, 1])
