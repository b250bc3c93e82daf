"""--keep: which of a file's columns are carried into the results, and how each is read."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Floats
from csmgmm_cli.base.problems import InputError
from csmgmm_cli.base.wording import listing
from csmgmm_cli.sumstats.columns.frequencies import Frequency, is_of_a_listed_allele
from csmgmm_cli.sumstats.columns.numbers import numbers_in_role
from csmgmm_cli.sumstats.columns.pvalues import log_p, p_is_bound, size_of_z
from csmgmm_cli.sumstats.columns.roles import Columns
from csmgmm_cli.sumstats.options import KEPT_ROLES, ReadOptions
from csmgmm_cli.sumstats.reading.table import Rows
from csmgmm_cli.sumstats.sets.claims import is_of_another_test
from csmgmm_cli.sumstats.sets.sets import Sets
from csmgmm_cli.sumstats.sets.statistic_set import Column, StatisticSet
from csmgmm_cli.sumstats.study.statistic import Recipe, hm_code_for, is_left_raw, swapped_by_the_catalog
from csmgmm_cli.sumstats.table.carried import TURNED, Kept

_NEAR_ITS_Z, _SPREAD_OF_A_Z = (0.5, 2), 1.1  # the median of |effect| / |z|, and the ratio of its quartiles


@dataclass(frozen=True)
class Keeper:
    """Chooses what one study carries."""

    columns: Columns
    sets: Sets
    found: StatisticSet
    frequency: Frequency | None  # of its effect allele
    n: str | None

    def keep(self, options: ReadOptions, of_variants: bool) -> list[Kept]:
        """What --keep asks of it, and the effects that only the figures need."""
        for_figures = ["beta", "se"] if options.wants_effects and not of_variants else []
        names = dict.fromkeys([*options.kept_names(self.columns.number), *for_figures])
        by_role = {"beta": self._effect, "se": self._se, "p": self._p, "frequency": self._frequency, "n": self._n}
        return list(filter(None, (by_role[name]() if name in KEPT_ROLES else self._named(name) for name in names)))

    @property
    def _true_effect(self) -> Column | None:
        """A column that only gives the sign is none, and nor is a z that stands in an effect's place."""
        found, values = self.found, self.sets.values
        if not found.effect or found.effect.role == "sign":
            return None
        if found.se or found.statistic or not found.p:
            return found.effect
        with np.errstate(all="ignore"):
            ratios = np.abs(values.of(found.effect)) / values.size(found)
        if len(ratios := ratios[np.isfinite(ratios)]) < 3:
            return found.effect
        low, middle, high = np.percentile(ratios, [25, 50, 75])
        is_a_z = _NEAR_ITS_Z[0] < middle < _NEAR_ITS_Z[1] and high < _SPREAD_OF_A_Z * low
        claim = self.sets.claims.get(found.effect.name)
        is_exactly_z = 0.99 < low <= high < 1.01
        is_called_an_effect = claim is not None and claim.part == "effect" and not is_exactly_z
        return None if (is_a_z and not is_called_an_effect) or (claim and claim.part == "statistic") else found.effect

    def _effect(self) -> Kept | None:
        if not (effect := self._true_effect):
            return None
        recipe = Recipe(effect, hm_code=hm_code_for(effect, self.columns))
        return _numeric("beta", "beta", recipe.columns, lambda rows: recipe.statistic(rows)[0])

    def _se(self) -> Kept | None:
        """limma gives none, but it is the effect over its t. For edgeR it is the effect over the |z| of its p."""
        se, effect, statistic, p = self.found.se, self._true_effect, self.found.statistic, self.found.p
        if se:
            return _numeric("se", "se", [se.name], lambda rows: numbers_in_role(rows, *se))
        if not (effect and (test := statistic or p)):
            return None

        def quotient(rows: Rows) -> Floats:
            size = numbers_in_role(rows, *test) if statistic else _exact_size(rows, test)
            with np.errstate(all="ignore"):
                errors = np.abs(numbers_in_role(rows, *effect) / size)
            return np.where(errors > 0, errors, np.nan)

        return replace(_numeric("se", "se", [effect.name, test.name], quotient), is_from_p=not statistic)

    def _p(self) -> Kept | None:
        p = self.found.p
        return _numeric("p", "p", [p.name], lambda rows: _p_values(rows, p)) if p else None

    def _frequency(self) -> Kept | None:
        own = self.frequency
        return _numeric("frequency", "frequency", [own.column], own.read) if own else None

    def _n(self) -> Kept | None:
        n = self.n
        return Kept("n", [n], lambda rows: _sample_sizes(rows, n), "n") if n else None

    def _named(self, name: str) -> Kept | None:
        """An effect, a ratio, a z or a frequency is aligned under its own name too."""
        column = self.columns.literal(name)
        if column is None:
            return None
        if role := self._role_of(column):
            if role in ("z", "t") and self.columns.format.harmonised and self.found.effect:
                return self._with_the_effects_sign(name, Column(role, column), self.found.effect)
            return self._for_the_effect_allele(name, Column(role, column))
        return Kept(name, [column], lambda rows: _as_stored(self.columns, rows, column))

    def _with_the_effects_sign(self, name: str, z: Column, effect: Column) -> Kept:
        """Some versions of the GWAS Catalog's harmoniser flip z with the alleles, and some do not."""
        recipe = Recipe(effect, hm_code=hm_code_for(effect, self.columns))

        def read(rows: Rows) -> Floats:
            return np.abs(rows.numbers(z.name)) * np.sign(recipe.statistic(rows)[0])

        return _numeric(name, z.role, [z.name, *recipe.columns], read)

    def _for_the_effect_allele(self, name: str, column: Column) -> Kept:
        code = hm_code_for(column, self.columns)
        frequency = Frequency.of(self.columns, column.name) if column.role == "frequency" else None

        def read(rows: Rows) -> pl.Series:
            values = _series(frequency.read(rows) if frequency else rows.numbers(column.name))
            if not code:
                return values
            turned = pl.select(TURNED[column.role](pl.lit(values))).to_series()
            return turned.zip_with(pl.Series(swapped_by_the_catalog(rows, code)), values)

        return Kept(name, [column.name, *filter(None, [code])], read, column.role)

    def _role_of(self, column: str) -> str | None:
        """None if the column does not depend on the allele, or on an allele that is not known to be this study's."""
        columns, claim = self.columns, self.sets.claims.get(column)
        if is_left_raw(columns, column) and not columns.literal("hm_code"):
            return None
        if is_of_another_test(column) and column not in self.found.names:
            return None
        if is_of_a_listed_allele(columns, column):
            return "frequency"
        if claim and claim.label != self.found.label and columns.with_label(claim.label, ["effect_allele"]):
            return None
        held = [each for own in (self.found, *self.sets.found) for each in own.columns if each.name == column]
        roles = [each.role for each in (*held, *([claim.column] if claim else [])) if each.role != "sign"]
        return roles[0] if roles and roles[0] in TURNED and not columns.format.has_no_sign else None


def refuse_what_none_has(tables: list[Columns], kept: list[list[Kept]], options: ReadOptions) -> None:
    """A name that is given for all files need only be in one."""
    anywhere = {each.name for own in kept for each in own}.intersection(options.kept_names(None))
    for columns, own in zip(tables, kept, strict=True):
        for name in _lacking(columns, own, options):
            if name not in anywhere:
                raise _not_there(columns, name)


def notes_on_kept(columns: Columns, kept: list[Kept], is_aligned: bool, options: ReadOptions) -> list[str]:
    """`is_aligned` says that the table's effect allele is not always this file's."""
    notes = []
    if lacking := _lacking(columns, kept, options):
        notes.append(f"It has no {listing(lacking)} for --keep.")
    if is_aligned and (as_written := [each.name for each in kept if each.role is None]):
        notes.append(
            f"Its {listing(as_written, len(as_written))} is kept as written in the file, even where alleles were "
            "swapped."
        )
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


def _as_stored(columns: Columns, rows: Rows, column: str) -> pl.Series:
    """Parquet's columns keep the type that they have in the first part."""
    kind = columns.table.types.get(column, pl.String)
    if kind in (pl.String, pl.Null):
        return rows.text(column)
    try:
        return rows.frame[column].alias("").cast(kind)
    except pl.exceptions.PolarsError as error:
        raise columns.error(f"its parts have different types in {column}. Leave that out of --keep.") from error


def _exact_size(rows: Rows, p: Column) -> Floats:
    """A p such as <2e-16 gives no |z|, but only a bound on it."""
    size = size_of_z(log_p(rows, p.name, p.role))
    size[p_is_bound(rows, p.name, rows.numbers(p.name))] = np.nan
    return size


def _p_values(rows: Rows, p: Column) -> Floats:
    logs, written = log_p(rows, p.name, p.role), rows.numbers(p.name)
    values = np.exp(np.where(logs > 0, np.nan, logs))
    return np.where(np.isfinite(written) & (logs <= 0), written, values) if p.role == "p" else values


def _sample_sizes(rows: Rows, column: str) -> pl.Series:
    n = _series(rows.whole_numbers(column))
    return n.set(~n.is_between(1, 1e9).fill_null(False), None).round().cast(pl.Int64)


def _numeric(name: str, role: str, columns: list[str], read: Callable[[Rows], Floats]) -> Kept:
    return Kept(name, columns, lambda rows: _series(read(rows)), role)


def _series(values: Floats) -> pl.Series:
    return pl.Series(np.where(np.isfinite(values), values, np.nan), nan_to_null=True)
