"""--keep: the columns that are carried into the results, and how each turns with the effect allele."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Bools, Floats
from csmgmm_cli.base.problems import InputError
from csmgmm_cli.base.wording import listing
from csmgmm_cli.sumstats.columns.pvalues import log_p, p_is_bound, size_of_z
from csmgmm_cli.sumstats.columns.roles import Columns
from csmgmm_cli.sumstats.options import KEPT_ROLES, ReadOptions
from csmgmm_cli.sumstats.reading.table import Rows
from csmgmm_cli.sumstats.sets.finder import Sets
from csmgmm_cli.sumstats.sets.statistic_set import Column, StatisticSet
from csmgmm_cli.sumstats.sets.values import numbers_in_role
from csmgmm_cli.sumstats.study.statistic import Recipe
from csmgmm_cli.sumstats.table.dataset import kept_column
from csmgmm_cli.sumstats.table.input_record import InputRecord

_FOR_THE_OTHER_ALLELE: dict[str, Callable[[Floats], Floats]] = {
    **dict.fromkeys(("beta", "z", "t"), lambda values: 0.0 - values),
    "odds_ratio": lambda values: 1 / values,
    "frequency": lambda values: np.round(1 - values, 12),
}


@dataclass(frozen=True)
class Kept:
    name: str  # as --keep gave it
    columns: list[str]
    read: Callable[[Rows], pl.Series]
    role: str | None = None  # None for text
    is_from_p: bool = False  # an SE. Such a column stands after the others, since scripts cut those by number.

    @property
    def turns(self) -> bool:
        return self.role in _FOR_THE_OTHER_ALLELE

    def in_frames(self, study: int) -> str:
        return kept_column(study, self.name)

    def turned(self, values: pl.Series, swapped: Bools) -> pl.Series:
        """For the other allele, in the rows whose alleles were swapped."""
        if not self.turns:
            return values
        numbers = values.to_numpy()
        with np.errstate(divide="ignore"):
            return _series(np.where(swapped, _FOR_THE_OTHER_ALLELE[str(self.role)](numbers), numbers)).alias(
                values.name
            )


def kept_of(names: list[str], sets: Sets, found: StatisticSet, hm_code: str | None, own: dict[str, str]) -> list[Kept]:
    """Those of the names that one study has. `found` is its set of statistics, and `own` its other columns by role."""
    frequency, n = own.get("frequency") or sets.file.chosen.get("frequency"), own.get("n")
    by_role = {
        "beta": _effect(found, hm_code),
        "se": _standard_error(found),
        "p": found.p and _numeric("p", [found.p.name], partial(_p_values, found.p)),
        "frequency": _as_written("frequency", Column("frequency", frequency)) if frequency else None,
        "n": Kept("n", [n], partial(_sample_sizes, n), "n") if n else None,
    }
    return list(filter(None, (by_role[name] if name in KEPT_ROLES else _named(name, sets, found) for name in names)))


def carried_names(options: ReadOptions, number: int, of_variants: bool) -> list[str]:
    """What --keep asks of a file, and the effects that only the figures need."""
    for_figures = ["beta", "se"] if options.wants_effects and not of_variants else []
    return list(dict.fromkeys([*options.kept_names(number), *for_figures]))


def refuse_what_none_has(tables: list[Columns], kept: list[list[Kept]], options: ReadOptions) -> None:
    """A name that is given for all files need only be in one."""
    anywhere = {each.name for own in kept for each in own}.intersection(options.kept_names(None))
    for columns, own in zip(tables, kept, strict=True):
        for name in _lacking(columns, own, options):
            if name not in anywhere:
                raise _not_there(columns, name)


def notes_on_kept(columns: Columns, kept: list[Kept], record: InputRecord, options: ReadOptions) -> list[str]:
    """Once the alleles are aligned."""
    notes = []
    if lacking := _lacking(columns, kept, options):
        notes.append(f"It has no {listing(lacking)} for --keep.")
    if record.alignment.get("swapped") and (as_written := [each.name for each in kept if each.role is None]):
        notes.append(f"Its {listing(as_written)} is kept as written, even in the rows whose alleles were swapped.")
    return notes


def _lacking(columns: Columns, kept: list[Kept], options: ReadOptions) -> list[str]:
    return [name for name in options.kept_names(columns.number) if name not in [each.name for each in kept]]


def _not_there(columns: Columns, name: str) -> InputError:
    if name in KEPT_ROLES:
        return columns.error(
            f"--keep asks for {name}, but no such column belongs to its statistics. {columns.header} Give the "
            "column's own name to --keep, or leave it out."
        )
    return columns.error(f"--keep names the column {name!r}, which is not there. {columns.header}")


def _named(name: str, sets: Sets, found: StatisticSet) -> Kept | None:
    """An effect or a frequency is aligned under its own name too. Any other column is kept as it is."""
    column = sets.file.literal(name)
    if column is None:
        return None
    roles = {each.name: each.role for own in (*sets.found, found) for each in own.columns}
    roles[sets.file.chosen.get("frequency", "")] = "frequency"
    if roles.get(column) in _FOR_THE_OTHER_ALLELE:
        return _as_written(name, Column(roles[column], column))
    return Kept(name, [column], lambda rows: rows.text(column))


def _effect(found: StatisticSet, hm_code: str | None) -> Kept | None:
    if not found.effect or found.effect.role == "sign":
        return None
    recipe = Recipe(found.effect, hm_code=hm_code)
    return _numeric("beta", recipe.columns, lambda rows: recipe.statistic(rows)[0])


def _standard_error(found: StatisticSet) -> Kept | None:
    """limma gives none, but it is the effect over its t. For edgeR it is the effect over the |z| of its p."""
    se, effect, test = found.se, found.effect, found.statistic or found.p
    if se:
        return _numeric("se", [se.name], lambda rows: numbers_in_role(rows, se))
    if not (effect and test and effect.role != "sign"):
        return None

    def quotient(rows: Rows) -> Floats:
        size = numbers_in_role(rows, test) if found.statistic else _exact_size(test, rows)
        with np.errstate(all="ignore"):
            errors = np.abs(numbers_in_role(rows, effect) / size)
        return np.where(errors > 0, errors, np.nan)

    return replace(_numeric("se", [effect.name, test.name], quotient), is_from_p=not found.statistic)


def _exact_size(p: Column, rows: Rows) -> Floats:
    """A p such as <2e-16 gives no |z|, but only a bound on it."""
    size = size_of_z(log_p(rows, p.name, p.role))
    size[p_is_bound(rows, p.name, rows.numbers(p.name))] = np.nan
    return size


def _p_values(p: Column, rows: Rows) -> Floats:
    logs, written = log_p(rows, p.name, p.role), rows.numbers(p.name)
    values = np.exp(np.where(logs > 0, np.nan, logs))
    return np.where(np.isfinite(written) & (logs <= 0), written, values) if p.role == "p" else values


def _sample_sizes(column: str, rows: Rows) -> pl.Series:
    n = _series(rows.numbers(column))
    return n.set(~n.is_between(1, 1e9).fill_null(False), None).round().cast(pl.Int64)


def _as_written(name: str, column: Column) -> Kept:
    return Kept(name, [column.name], lambda rows: _series(rows.numbers(column.name)), column.role)


def _numeric(role: str, columns: list[str], read: Callable[[Rows], Floats]) -> Kept:
    return Kept(role, columns, lambda rows: _series(read(rows)), role)


def _series(values: Floats) -> pl.Series:
    return pl.Series(np.where(np.isfinite(values), values, np.nan), nan_to_null=True)
