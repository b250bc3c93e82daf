"""How a set of statistics gives a study's z."""

import math
from dataclasses import dataclass, replace

import numpy as np

from csmgmm_cli.base.arrays import Bools, Floats, Ints
from csmgmm_cli.sumstats.columns.names import FLOORED_MARK
from csmgmm_cli.sumstats.columns.numbers import is_signs, numbers_in_role
from csmgmm_cli.sumstats.columns.pvalues import is_one_sided, log_p, p_is_bound, size_of_z
from csmgmm_cli.sumstats.columns.roles import Columns
from csmgmm_cli.sumstats.options import ZFrom
from csmgmm_cli.sumstats.reading.header import fold
from csmgmm_cli.sumstats.reading.table import Rows
from csmgmm_cli.sumstats.sets.statistic_set import PART_OF, Column, StatisticSet

# An effect rounded to nothing has lost its sign. Below this |z| the sign does not matter.
SIGN_MATTERS = 2.0
_LOG_P_WHERE_SIGN_MATTERS = math.log(math.erfc(SIGN_MATTERS / math.sqrt(2)))
_Z_OF_P_ZERO = 8.1  # about where 1 − Φ(z) rounds to 0, so the least that it can be; such a row is marked as floored
_ALLELES_SWAPPED = (2, 4, 6, 8, 11, 13)  # among the GWAS Catalog's values of hm_code
_FLIPPED_BY_THE_CATALOG = ("beta", "odds_ratio", "effect_allele_frequency")


@dataclass(frozen=True)
class Scores:
    z: Floats  # the statistic if there is one, though `ZSource` may yet replace its size
    log_p: Floats | None
    missing: Bools
    invalid: Bools
    p_zero: Bools  # and there is no statistic
    sign_lost: Bools
    p_is_bound: Ints  # the rows with a p such as <2e-16


@dataclass(frozen=True)
class Recipe:
    """`effect` is a z, a t, an effect or a sign."""

    effect: Column | None = None
    se: Column | None = None
    p: Column | None = None
    size_from_p: bool = False
    needs_p: bool = False
    p_fills_gaps: bool = False  # a row without an SE takes its |z| from p
    signed: bool = True
    beside: "Recipe | None" = None  # the effect and any SE that stand beside a z; they fill its gaps
    hm_code: str | None = None  # that column, if harmonisation swapped alleles and left this effect as it was
    floored: str | None = None  # the column in which `harmonize` has marked the floored rows

    @property
    def has_statistic(self) -> bool:
        return self.effect is not None and (self.effect.role in ("z", "t") or self.se is not None)

    @property
    def columns(self) -> list[str]:
        """Those that every row needs."""
        p = self.p if self.size_from_p or self.needs_p else None
        return [*(column.name for column in (self.effect, self.se, p) if column), *filter(None, [self.hm_code])]

    @property
    def all_columns(self) -> list[str]:
        """With those that z is checked against."""
        others = [*(self.beside.columns if self.beside else []), *([self.p.name] if self.p else [])]
        return list(dict.fromkeys([*self.columns, *others, *filter(None, [self.floored])]))

    def numeric_columns(self, p_may_be_used: bool) -> list[str]:
        """Signs are left as text, and so is a plain p that may give z, since it can be 1e-400."""
        texts = [self.effect, self.beside.effect if self.beside else None, self.p if p_may_be_used else None]
        as_text = [column for role, column in filter(None, texts) if role in ("sign", "p")]
        return [column for column in self.all_columns if column not in (*as_text, self.floored)]

    def effect_size(self, rows: Rows) -> Floats | None:
        """None if there is no effect, or only its sign."""
        return np.abs(self.statistic(rows)[0]) if self.effect and self.effect.role != "sign" else None

    def __str__(self) -> str:
        effect, se = (_in_a_formula(column) if column else None for column in (self.effect, self.se))
        if self.p and self.size_from_p:
            return f"{self.p.name}, with the sign of {effect}" if effect else f"{self.p.name}, without a sign"
        return f"{effect} / {se}" if se else str(effect)

    def statistic(self, rows: Rows) -> tuple[Floats, Bools, Bools]:
        """The effect, over its SE if it has one; where it is missing; and where it is invalid."""
        if self.effect is None:
            return np.ones(len(rows)), np.zeros(len(rows), bool), np.zeros(len(rows), bool)
        values = numbers_in_role(rows, *self.effect)
        missing = np.isnan(values)
        with np.errstate(all="ignore"):
            if self.hm_code:
                values = np.where(swapped_by_the_catalog(rows, self.hm_code), -values, values)
            if self.se:
                se = numbers_in_role(rows, *self.se)
                missing |= np.isnan(se)
                values = np.where((se > 0) & (se < np.inf), values / se, np.nan)
        # Past 1e100 the square of z is near overflow, and no study has such a value.
        return values, missing, ~(np.abs(values) < 1e100) & ~missing

    def scores(self, rows: Rows) -> Scores:
        z, missing, invalid = self.statistic(rows)
        if self.beside and self.beside.has_statistic and missing.any():
            other_z, other_missing, other_invalid = self.beside.statistic(rows)
            z, invalid = np.where(missing, other_z, z), np.where(missing, other_invalid, invalid)
            missing = missing & other_missing
        p_zero, sign_lost = np.zeros((2, len(rows)), bool)
        bounds: Ints = np.empty(0, np.int64)
        if not self.p:
            return Scores(z, None, missing, invalid & ~missing, p_zero, sign_lost, bounds)
        logs = log_p(rows, self.p.name, self.p.role)
        if self.p.role == "p":
            bounds = p_is_bound(rows, self.p.name, rows.numbers(self.p.name))
        if self.p_fills_gaps and self.effect and self.se and missing.any():
            effect = numbers_in_role(rows, *self.effect)
            from_p = np.copysign(size_of_z(logs), effect)
            z, missing = np.where(missing, from_p, z), missing & ~np.isfinite(from_p + effect)
        if self.size_from_p or self.needs_p:
            missing = missing | np.isnan(logs)
        if self.size_from_p:
            invalid = invalid | (logs > 0)
        sign_lost = (z == 0) & (logs < _LOG_P_WHERE_SIGN_MATTERS)
        if not self.has_statistic:
            p_zero = logs == -np.inf
            z = np.copysign(np.where(p_zero, _Z_OF_P_ZERO, size_of_z(logs)), z)
        return Scores(z, logs, missing, invalid & ~missing, p_zero, sign_lost, bounds)


def _in_a_formula(column: Column) -> str:
    return {"odds_ratio": "log({})", "variance": "sqrt({})"}.get(column.role, "{}").format(column.name)


def recipe_for(found: StatisticSet, columns: Columns, z_from: ZFrom) -> Recipe:
    """A z or t; else an effect over its SE; else p with the effect's sign; else p alone."""
    found = _without_doubts(columns, found, _recipe(found, columns, z_from).columns)
    return _recipe(found, columns, z_from)


def _recipe(found: StatisticSet, columns: Columns, z_from: ZFrom) -> Recipe:
    """A column that the user has named is the one used, and is not checked against its set's other statistic."""
    named, sample = columns.named.values(), columns.table.sample
    estimate, statistic, p = _estimate(found, columns), found.statistic, found.p
    if statistic and statistic.name not in named:
        is_overruled = estimate.has_statistic and any(name in named for name in estimate.columns)
        statistic = None if is_overruled or (p and is_one_sided(sample, statistic.name, *p)) else statistic
    recipe = estimate
    if statistic:
        unchecked = columns.format.unchecked.split()
        is_checked = estimate.effect and statistic.name not in named and "beta" not in unchecked
        floored = FLOORED_MARK + statistic.name.removeprefix("z_")
        recipe = Recipe(statistic, beside=estimate if is_checked else None, floored=columns.literal(floored))
        p = None if "p" in unchecked else p
    role = recipe.effect.role if recipe.effect else None
    is_t = role == "t" or (columns.format.t_statistic and role == "beta")
    wants_p = not recipe.has_statistic or z_from == "p" or (is_t and z_from == "auto")
    signed = role is not None and columns.find("sign_known", lenient=True) is None
    layout = columns.format
    return replace(
        recipe,
        p=p,
        size_from_p=wants_p and p is not None,
        needs_p=layout.needs_p,
        p_fills_gaps=layout.p_fills_gaps,
        signed=signed,
    )


def _estimate(found: StatisticSet, columns: Columns) -> Recipe:
    effect = found.effect
    if not effect:
        return Recipe()
    if effect.role == "sign" or (is_signs(columns.table.sample, effect.name) and not _are_numbers(columns, effect)):
        return Recipe(Column("sign", effect.name))
    return Recipe(effect, found.se, hm_code=hm_code_for(effect, columns))


def _are_numbers(columns: Columns, effect: Column) -> bool:
    return bool(np.isfinite(columns.table.sample.numbers(effect.name)).any())


def is_left_raw(columns: Columns, column: str) -> bool:
    """Whether it stands beside the GWAS Catalog's hm_ columns, and is for the alleles that its authors gave."""
    return bool(columns.literal("hm_effect_allele")) and not fold(column).startswith("hm_")


def hm_code_for(column: Column, columns: Columns) -> str | None:
    """That column, if the GWAS Catalog's harmoniser has swapped alleles and left this one as it was."""
    not_flipped = is_left_raw(columns, column.name) or fold(column.name) not in _FLIPPED_BY_THE_CATALOG
    is_harmonised = fold(column.name).startswith("hm_")
    return columns.choose("hm_code") if columns.format.harmonised and not_flipped and not is_harmonised else None


def swapped_by_the_catalog(rows: Rows, hm_code: str) -> Bools:
    return np.isin(rows.numbers(hm_code), _ALLELES_SWAPPED)


def _without_doubts(columns: Columns, found: StatisticSet, needed: list[str]) -> StatisticSet:
    """Two columns for one part must be equal if it is needed. If it would only serve as a check, it is left out."""
    for rival in found.rivals:
        own = found.part(PART_OF[rival.role])
        if own and columns.are_twins(own.name, rival.name):
            columns.twins |= {(own.role, own.name, rival.name)} if own.name in needed else set()
        elif own and own.name in needed:
            raise columns.conflict(own.role, [own.name, rival.name])
        elif own:
            found = found.without([own.name])
    return replace(found, rivals=())
