"""Compare z, the effect, its SE and p in every row, and mend z where the file shows how."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from csmgmm_cli.base.arrays import Bools, Floats, Ints
from csmgmm_cli.base.problems import Caveat
from csmgmm_cli.base.wording import counted
from csmgmm_cli.sumstats.options import ZFrom
from csmgmm_cli.sumstats.reading.table import Rows
from csmgmm_cli.sumstats.study.columns import Columns
from csmgmm_cli.sumstats.study.precision import Precision
from csmgmm_cli.sumstats.study.pvalues import TO_NATURAL_LOG, size_of_z
from csmgmm_cli.sumstats.study.statistic import SIGN_MATTERS, Recipe
from csmgmm_cli.sumstats.table.input_record import InputRecord
from csmgmm_cli.sumstats.table.ledger import Tally

_SAMPLE_ROWS = 5_000
_SAME = 0.015  # sizes this close are not told apart
_NOTABLE_ROUNDING = 0.1  # in a file that is otherwise printed finely
_MAY_BE_A_HIT = 4.0
_NOTABLE_SHARE = 0.001
# Tools floor p, some at 2.2e-16. Past this |z|, a smaller size from p may only be that floor.
_MAY_BE_FLOORED = 8.0
_FLOOR_OF_FLOATS = 37.0
# Saddlepoint and Firth corrections are made to rows that look significant, and keep a good part of their size.
_CORRECTED_FROM, _CORRECTED_TO = 1.6, (0.3, 1.5)

# The range of p that agrees with each |z|, in steps. A look-up clears most rows without a quantile function.
_STEP = 0.005
_SIZES = np.arange(0, _FLOOR_OF_FLOATS, _STEP)
_LOWEST_P, _HIGHEST_P = (
    np.array([math.erfc(size / math.sqrt(2)) for size in (_SIZES + shift).tolist()]) for shift in (_SAME, _STEP - _SAME)
)


@dataclass(frozen=True)
class _Doubtful:
    """The rows in which the statistic's size differs from a second opinion by more than the latter's rounding."""

    rows: Ints
    opinion: Floats
    rounded: Bools  # the statistic's own rounding explains it
    corrected: Bools  # or else it looks like a corrected test
    contradicted: Bools  # or else it is large, and nothing explains it


class CrossCheck:
    """The second opinion on a size is p or, without one, the effect over its SE."""

    def __init__(self, columns: Columns, recipe: Recipe, z_from: ZFrom) -> None:
        self.file, self.recipe, self.z_from = columns, recipe, z_from
        beside = recipe.beside
        self.ratio = beside if beside and beside.has_statistic and not recipe.p else None
        self.compares_sizes = recipe.has_statistic and bool(recipe.p or self.ratio) and z_from != "p"
        self.columns = [*(beside.columns if beside else []), *([recipe.p[1]] if recipe.p else [])]
        self.shown = list(dict.fromkeys([*recipe.columns, *self.columns]))
        self.numeric_columns = beside.numeric_columns if beside else []
        if recipe.p and not recipe.size_from_p:
            self.numeric_columns.append(recipe.p[1])
        sample = columns.table.sample.head(_SAMPLE_ROWS)
        self.precision = {column: Precision.of(sample, column) for column in self.shown}
        self.coarse, self.trusts_p = True, False
        if self.compares_sizes:
            size = np.abs(recipe.statistic(sample)[0])
            usable = np.isfinite(size)
            first, count = self._doubtful(sample, size, usable), usable.sum()
            self.coarse = first.rounded.sum() > 0.1 * count
            mostly_agrees = first.contradicted.sum() <= 0.05 * count and first.corrected.sum() <= 0.2 * count
            self.trusts_p = bool(recipe.p) and (columns.format.p_is_the_test or mostly_agrees)

    def mended(self, rows: Rows, z: Floats, usable: Bools, tally: Tally) -> tuple[Floats, Ints]:
        """z, and the rows whose effect is rounded to 0 though their size matters."""
        signless: Ints = np.empty(0, int)
        if self.recipe.beside:
            z = self._with_signs_checked(rows, z, usable, tally)
        if not self.compares_sizes:
            return z, signless
        doubtful = self._doubtful(rows, self._own_size(rows, z), usable)
        unexplained = doubtful.corrected | doubtful.contradicted
        replaced = doubtful.rounded | (unexplained & self.trusts_p)
        if self.z_from != "auto" or self.recipe.size_from_p:
            replaced[:] = False
        faulty = doubtful.contradicted | (unexplained & ~replaced)
        strong = np.maximum(np.abs(z[doubtful.rows]), doubtful.opinion) > _MAY_BE_A_HIT
        counts = {
            "size_rounded": replaced & doubtful.rounded,
            "size_from_p": replaced & unexplained,
            "size_disagrees": faulty,
            "size_disagrees_in_tail": faulty & strong,
        }
        for name, which in counts.items():
            tally.count(name, rows, doubtful.rows[which], self.shown)
        if replaced.any():
            at, size, z = doubtful.rows[replaced], doubtful.opinion[replaced], z.copy()
            signless = at[(z[at] == 0) & (size > SIGN_MATTERS)]
            z[at] = np.copysign(size, z[at])
        return z, signless

    def conclude(self, record: InputRecord) -> Iterator[Caveat]:
        """Once every row is read: stop, warn, or note what was mended."""
        tally, recipe = record.tally, self.recipe
        counts, notable = tally.counts, _NOTABLE_SHARE * tally.used
        opinion = recipe.p[1] if recipe.p else str(self.ratio)

        def rows(name: str) -> str:
            return counted(counts[name], "row") + (f" ({tally.examples[name][0]})" if counts[name] else "")

        if recipe.beside and recipe.beside.effect and recipe.effect:
            (role, effect), (own_role, own) = recipe.beside.effect, recipe.effect
            if counts["sign_conflict_in_tail"] or counts["sign_conflict"] > notable:
                raise self.file.error(
                    f"{own} and {effect} have opposite signs in {rows('sign_conflict')}, as when alleles were "
                    f"swapped and one of them was not. To trust {effect}, add "
                    f"{self.file.option(role.replace('sign', 'beta'), effect)}; to trust {own}, name it as {own_role}."
                )
            if counts["sign_from_effect"]:
                record.findings.append(
                    f"{own} was not turned with the alleles, so the sign is that of {effect} in "
                    f"{rows('sign_from_effect')}."
                )
        if recipe.unturned:
            record.findings.append(f"The hazard ratio is inverted where {recipe.unturned} shows swapped alleles.")
        if counts["size_rounded"]:
            record.findings.append(f"{recipe} is coarsely rounded, so |z| is from {opinion} in {rows('size_rounded')}.")
        if counts["size_from_p"]:
            record.findings.append(f"{recipe} is not the test, so |z| is from {opinion} in {rows('size_from_p')}.")
        in_tail = counts["size_disagrees_in_tail"] > 0
        if self.z_from == "statistic":  # the user has chosen, so only a disagreement of the whole file is news
            matters = counts["size_disagrees"] > 0.05 * tally.used
        else:
            matters = in_tail or counts["size_disagrees"] > notable
        if matters:
            worst = "size_disagrees_in_tail" if in_tail else "size_disagrees"
            if not recipe.p:
                remedy = f"To use the latter, add {self.file.option('z', '')}."
            elif recipe.size_from_p or counts["size_from_p"]:
                remedy = "Their |z| is from p; to use the statistic instead, add --z-from statistic."
            else:
                remedy = "To use p instead, add --z-from p."
            statistic = Recipe(recipe.effect, recipe.se)
            yield Caveat(
                "z_p_disagree",
                f"{record.label}: z from {statistic} disagrees with {opinion} in {counts['size_disagrees']:,} of "
                f"{counted(tally.used, 'row')} ({tally.examples[worst][0]}). {remedy}",
            )

    def _with_signs_checked(self, rows: Rows, z: Floats, usable: Bools, tally: Tally) -> Floats:
        assert self.recipe.beside
        effect = self.recipe.beside.statistic(rows)[0]
        with np.errstate(invalid="ignore", over="ignore"):
            opposed = usable & (z * effect < 0)
        if self.file.format.harmonised:
            tally.count("sign_from_effect", rows, np.flatnonzero(opposed), self.shown)
            return np.where(opposed, -z, z)
        tally.count("sign_conflict", rows, np.flatnonzero(opposed & (np.abs(z) > 0.1)), self.shown)
        tally.count("sign_conflict_in_tail", rows, np.flatnonzero(opposed & (np.abs(z) > SIGN_MATTERS)), self.shown)
        return z

    def _own_size(self, rows: Rows, z: Floats) -> Floats:
        return np.abs(self.recipe.statistic(rows)[0] if self.recipe.size_from_p else z)

    def _doubtful(self, rows: Rows, size: Floats, usable: Bools) -> _Doubtful:
        with np.errstate(all="ignore"):
            at, opinion, rounding = (
                self._from_p(rows, size, usable) if self.recipe.p else self._from_ratio(rows, usable)
            )
            gap = np.abs(size[at] - opinion) - rounding
            differs = gap > _SAME
            at, opinion, gap = at[differs], opinion[differs], gap[differs]
            size = size[at]
            lower = opinion < size
            unexplained = gap - self._rounding(self.recipe, rows, at, size, downward=lower)
        explained, large = unexplained <= _SAME, unexplained > 0.05 + 0.05 * opinion
        rounded = explained & (self.coarse | (gap > _NOTABLE_ROUNDING))
        if self.recipe.size_from_p:
            # A t may be far larger than the z of its p, but only in the tail, and it is never smaller.
            impossible = large & (~lower | (opinion < 0.7 * np.minimum(size, 2.5)))
            return _Doubtful(at, opinion, rounded, np.zeros(len(at), bool), impossible)
        if self.file.format.p_is_the_test and self.recipe.p:
            corrected = ~explained & ~(lower & (opinion > _FLOOR_OF_FLOATS))
            return _Doubtful(at, opinion, rounded, corrected, np.zeros(len(at), bool))
        large &= ~(lower & (opinion > _MAY_BE_FLOORED)) & (np.minimum(size, opinion) < _FLOOR_OF_FLOATS)
        least, most = _CORRECTED_TO
        corrected = large & (size > _CORRECTED_FROM) & (least * size < opinion) & (opinion < most * size)
        return _Doubtful(at, opinion, rounded, corrected, large & ~corrected)

    def _from_p(self, rows: Rows, size: Floats, usable: Bools) -> tuple[Ints, Floats, Floats]:
        """The rows that a look-up does not clear, their |z| by p, and how far p's rounding may have moved it."""
        assert self.recipe.p
        role, column = self.recipe.p
        values = rows.numbers(column)
        p = values if role == "p" else np.exp(values * TO_NATURAL_LOG[role])
        step = (np.fmin(size, _FLOOR_OF_FLOATS) / _STEP).astype(np.intp)
        at = np.flatnonzero(
            usable & ((p < _LOWEST_P.take(step, mode="clip")) | (p > _HIGHEST_P.take(step, mode="clip")))
        )
        at = at[np.isfinite(values[at]) & (p[at] <= 1) & ((values[at] > 0) | (role != "p"))]
        values, unit = values[at], self.precision[column].half_unit(values[at])
        if role == "p":
            logs, lowest = np.log(values), np.log(values - unit)
        else:
            logs = values * TO_NATURAL_LOG[role]
            lowest = logs - unit * abs(TO_NATURAL_LOG[role])
        opinion = size_of_z(logs)
        return at, opinion, size_of_z(lowest) - opinion

    def _from_ratio(self, rows: Rows, usable: Bools) -> tuple[Ints, Floats, Floats]:
        assert self.ratio
        size = np.abs(self.ratio.statistic(rows)[0])
        at = np.flatnonzero(usable & np.isfinite(size))
        return at, size[at], self._rounding(self.ratio, rows, at, size[at])

    def _rounding(self, recipe: Recipe, rows: Rows, at: Ints, size: Floats, downward: Bools | bool = False) -> Floats:
        """How far the rounding of its columns may have moved a statistic."""
        assert recipe.effect
        role, column = recipe.effect
        effect = rows.numbers(column)[at]
        moved = self.precision[column].half_unit(effect) / (effect if role == "odds_ratio" else 1)
        if not recipe.se:
            return moved
        se = rows.numbers(recipe.se)[at]
        unit = self.precision[recipe.se].half_unit(se)
        return (moved + size * unit) / np.where(downward, se + unit, se - unit)
