"""Choose the columns that give a study's z, and compute it."""

from dataclasses import dataclass

import numpy as np

from csmgmm_cli.base.arrays import Bools, Floats
from csmgmm_cli.sumstats.options import ZFrom
from csmgmm_cli.sumstats.reading.table import Rows
from csmgmm_cli.sumstats.study.columns import P_ROLES, Columns
from csmgmm_cli.sumstats.study.pvalues import log_p, size_of_z

# An effect rounded to nothing has lost its sign. Below this |z| the sign does not matter.
_SIGN_MATTERS = 2.0


@dataclass(frozen=True)
class Scores:
    z: Floats
    missing: Bools
    invalid: Bools
    p_zero: Bools  # given the cap for want of anything better
    sign_lost: Bools


@dataclass(frozen=True)
class Recipe:
    """`effect` is z, t, beta or odds_ratio, and `p` one of P_ROLES; each is a role and its column."""

    effect: tuple[str, str] | None = None
    se: str | None = None
    p: tuple[str, str] | None = None
    size_from_p: bool = False
    needs_p: bool = False
    signed: bool = True

    @property
    def has_statistic(self) -> bool:
        return self.effect is not None and (self.effect[0] in ("z", "t") or self.se is not None)

    @property
    def columns(self) -> list[str]:
        """Those that every row needs."""
        p = self.p[1] if self.p and (self.size_from_p or self.needs_p) else None
        return [column for column in (self.effect and self.effect[1], self.se, p) if column]

    @property
    def numeric_columns(self) -> list[str]:
        """A plain p is left as text, which can hold 1e-400."""
        return [column for column in self.columns if self.p != ("p", column)]

    def __str__(self) -> str:
        effect = self.effect and (f"log({self.effect[1]})" if self.effect[0] == "odds_ratio" else self.effect[1])
        if self.p and self.size_from_p:
            return f"{self.p[1]}, with the sign of {effect}" if effect else f"{self.p[1]}, without a sign"
        return f"{effect} / {self.se}" if self.se else str(effect)

    def statistic(self, rows: Rows) -> tuple[Floats, Bools, Bools]:
        """The effect, over its SE if it has one; where it is missing; and where it is invalid."""
        if self.effect is None:
            return np.ones(len(rows)), np.zeros(len(rows), bool), np.zeros(len(rows), bool)
        role, column = self.effect
        values = rows.numbers(column)
        missing = np.isnan(values)
        with np.errstate(all="ignore"):
            values = np.log(values) if role == "odds_ratio" else values
            if self.se:
                se = rows.numbers(self.se)
                missing |= np.isnan(se)
                values = np.where((se > 0) & (se < np.inf), values / se, np.nan)
        # Past 1e100 the square of z is near overflow, and no study has such a value.
        return values, missing, ~(np.abs(values) < 1e100) & ~missing

    def scores(self, rows: Rows, z_at_p_zero: float) -> Scores:
        z, missing, invalid = self.statistic(rows)
        p_zero = sign_lost = np.zeros(len(rows), bool)
        if self.p and self.needs_p and not self.size_from_p:
            missing = missing | np.isnan(rows.numbers(self.p[1]))
        if self.p and self.size_from_p:
            logs = log_p(rows, self.p[1], self.p[0])
            missing, invalid = missing | np.isnan(logs), invalid | (logs > 0)
            size, underflowed = size_of_z(logs), logs == -np.inf
            if self.has_statistic:
                size = np.where(underflowed, np.abs(z), size)
            else:
                size, p_zero = np.where(underflowed, z_at_p_zero, size), underflowed
            sign_lost = (z == 0) & (size > _SIGN_MATTERS)
            z = np.copysign(size, z)
        return Scores(z, missing, invalid & ~missing, p_zero, sign_lost)


def choose_recipe(columns: Columns, z_from: ZFrom) -> Recipe:
    """A z column; else an effect over its SE; else p with the effect's sign; else p alone."""
    recipe = _first_recipe(columns, z_from, by_header=False) or _first_recipe(columns, z_from, by_header=True)
    if recipe is None:
        raise columns.error(
            "it has no test statistics: no z, no beta or odds ratio with its standard error, and no p-value. "
            f"{columns.header} If one of them is there, name it, as in {columns.option('z')}."
        )
    columns.chosen.update(filter(None, (recipe.effect, ("se", recipe.se) if recipe.se else None, recipe.p)))
    return recipe


def _first_recipe(columns: Columns, z_from: ZFrom, by_header: bool) -> Recipe | None:
    """Columns that are empty in the first rows are passed over, unless `by_header`."""

    def first(*roles: str, lenient: bool = False) -> tuple[str, str] | None:
        for role in sorted(roles, key=lambda role: not columns.named.get(role)):
            column = columns.find(role, lenient=lenient)
            if column and (by_header or columns.has_values(column)):
                return role, column
        return None

    effect = first("z", "t") or first("beta", "odds_ratio")
    se = first("se") if effect and effect[0] in ("beta", "odds_ratio") else None
    has_statistic = effect is not None and (se is not None or effect[0] in ("z", "t"))
    is_t = effect is not None and (effect[0] == "t" or (columns.format.t_statistic and effect[0] == "beta"))
    wants_p = not has_statistic or z_from == "p" or (is_t and z_from == "auto")
    p = first(*P_ROLES, lenient=not wants_p)
    if not has_statistic and p is None:
        return None
    unsigned = columns.find("sign_known", lenient=True) is not None
    return Recipe(
        effect,
        se and se[1],
        p,
        wants_p and p is not None,
        columns.format.needs_p,
        effect is not None and not unsigned,
    )
