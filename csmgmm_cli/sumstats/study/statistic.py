"""Choose the columns that give a study's z, and compute it."""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy

from csmgmm_cli.base.arrays import Bools, Floats
from csmgmm_cli.sumstats.columns import lookalikes
from csmgmm_cli.sumstats.columns.affixes import known_names
from csmgmm_cli.sumstats.columns.pvalues import log_p, size_of_z
from csmgmm_cli.sumstats.columns.roles import P_ROLES, Columns
from csmgmm_cli.sumstats.options import ZFrom
from csmgmm_cli.sumstats.reading.table import Rows

# An effect rounded to nothing has lost its sign. Below this |z| the sign does not matter.
SIGN_MATTERS = 2.0
_LOG_P_WHERE_SIGN_MATTERS = math.log(math.erfc(SIGN_MATTERS / math.sqrt(2)))
_ALLELES_SWAPPED = (2, 4, 6, 8, 11, 13)  # among the GWAS Catalog's values of hm_code


@dataclass(frozen=True)
class Scores:
    z: Floats  # the statistic if there is one, though `ZSource` may yet replace its size
    log_p: Floats | None
    missing: Bools
    invalid: Bools
    p_zero: Bools  # given the cap for want of anything better
    sign_lost: Bools


@dataclass(frozen=True)
class Recipe:
    """`effect` is z, t, beta, odds_ratio or sign, and `p` one of P_ROLES; each is a role and its column."""

    effect: tuple[str, str] | None = None
    se: str | None = None
    p: tuple[str, str] | None = None
    size_from_p: bool = False
    needs_p: bool = False
    signed: bool = True
    beside: "Recipe | None" = None  # the effect and any SE that stand beside a z; they fill its gaps
    hm_code: str | None = None  # that column, if harmonisation swapped alleles and left this effect as it was

    @property
    def has_statistic(self) -> bool:
        return self.effect is not None and (self.effect[0] in ("z", "t") or self.se is not None)

    @property
    def columns(self) -> list[str]:
        """Those that every row needs."""
        p = self.p[1] if self.p and (self.size_from_p or self.needs_p) else None
        return [column for column in (self.effect and self.effect[1], self.se, p, self.hm_code) if column]

    @property
    def all_columns(self) -> list[str]:
        """With those that z is checked against."""
        others = [*(self.beside.columns if self.beside else []), *(self.p[1:] if self.p else [])]
        return list(dict.fromkeys([*self.columns, *others]))

    def numeric_columns(self, p_may_be_used: bool) -> list[str]:
        """Signs are left as text, and so is a plain p that may give z, since it can be 1e-400."""
        texts = [self.effect, self.beside.effect if self.beside else None, self.p if p_may_be_used else None]
        as_text = [column for role, column in filter(None, texts) if role in ("sign", "p")]
        return [column for column in self.all_columns if column not in as_text]

    def effect_size(self, rows: Rows) -> Floats | None:
        """None if there is no effect, or only its sign."""
        return np.abs(self.statistic(rows)[0]) if self.effect and self.effect[0] != "sign" else None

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
        values = _signs(rows, column) if role == "sign" else rows.numbers(column)
        missing = np.isnan(values)
        with np.errstate(all="ignore"):
            values = np.log(values) if role == "odds_ratio" else values
            if self.hm_code:
                values = np.where(np.isin(rows.numbers(self.hm_code), _ALLELES_SWAPPED), -values, values)
            if self.se:
                se = rows.numbers(self.se)
                missing |= np.isnan(se)
                values = np.where((se > 0) & (se < np.inf), values / se, np.nan)
        # Past 1e100 the square of z is near overflow, and no study has such a value.
        return values, missing, ~(np.abs(values) < 1e100) & ~missing

    def scores(self, rows: Rows, z_at_p_zero: float) -> Scores:
        z, missing, invalid = self.statistic(rows)
        if self.beside and self.beside.has_statistic and missing.any():
            other_z, other_missing, other_invalid = self.beside.statistic(rows)
            z, invalid = np.where(missing, other_z, z), np.where(missing, other_invalid, invalid)
            missing = missing & other_missing
        p_zero, sign_lost = np.zeros((2, len(rows)), bool)
        if not self.p:
            return Scores(z, None, missing, invalid & ~missing, p_zero, sign_lost)
        logs = log_p(rows, self.p[1], self.p[0])
        if self.size_from_p or self.needs_p:
            missing = missing | np.isnan(logs)
        if self.size_from_p:
            invalid = invalid | (logs > 0)
        sign_lost = (z == 0) & (logs < _LOG_P_WHERE_SIGN_MATTERS)
        if not self.has_statistic:
            p_zero = logs == -np.inf
            z = np.copysign(np.where(p_zero, z_at_p_zero, size_of_z(logs)), z)
        return Scores(z, logs, missing, invalid & ~missing, p_zero, sign_lost)


def _signs(rows: Rows, column: str) -> Floats:
    signs = rows.text(column).replace_strict({"+": 1.0, "-": -1.0, "−": -1.0, None: np.nan}, default=np.inf)
    return signs.to_numpy()


def choose_recipe(columns: Columns, z_from: ZFrom) -> Recipe:
    """A z column; else an effect over its SE; else p with the effect's sign; else p alone."""
    recipe = _first_recipe(columns, z_from, by_header=False) or _first_recipe(columns, z_from, by_header=True)
    if recipe is None:
        raise columns.error(
            "it has no test statistics: no z, no beta or odds ratio with its standard error, and no p-value. "
            f"{columns.header} If they are there, name them, as in {suggested_statistics(columns)}."
        )
    columns.chosen.update(filter(None, (recipe.effect, ("se", recipe.se) if recipe.se else None, recipe.p)))
    return recipe


def suggested_statistics(columns: Columns) -> str:
    sample = columns.table.sample
    free = [column for column in columns.table.columns if column not in columns.named.values()]
    sets = [*lookalikes.statistic_sets(sample, free), lookalikes.consistent_set(sample, free)]
    if columns.named.keys() & {"beta", "odds_ratio"}:
        sets.insert(0, columns.lookalikes("se", "p"))
    # A set with a sign beats one without.
    best = max(sets, key=lambda found: (bool(found.keys() - set(P_ROLES)), bool(found)))
    if best and best.keys() <= set(P_ROLES):
        ((role, column),) = best.items()
        best |= lookalikes.sign_for_p(sample, size_of_z(log_p(sample, column, role)), [c for c in free if c != column])
    has_alleles = columns.find("effect_allele", lenient=True) or columns.find("alt")
    follows = "effect_allele" in known_names(columns.table.columns, list(best.values())).values()  # by their affix
    alleles = {} if has_alleles or follows else lookalikes.alleles(sample, free)
    return columns.options((best or {"z": "COLUMN"}) | alleles)


def _first_recipe(columns: Columns, z_from: ZFrom, by_header: bool) -> Recipe | None:
    """Columns that are empty in the first rows are passed over, unless `by_header`."""
    sample = columns.table.sample

    def first(*roles: str, lenient: bool = False) -> tuple[str, str] | None:
        for role in sorted(roles, key=lambda role: not columns.named.get(role)):
            column = columns.find(role, lenient=lenient)
            if column and (by_header or columns.has_values(column)):
                return role, column
        return None

    def estimate(lenient: bool) -> Recipe:
        effect = first("beta", "odds_ratio", lenient=lenient)
        if effect and lookalikes.is_signs(sample, effect[1]):
            return Recipe(("sign", effect[1]))
        se = first("se", lenient=lenient) if effect else None
        not_flipped = effect and columns.name_of(effect[1]) == "hazard_ratio" and columns.format.harmonised
        return Recipe(effect, se and se[1], hm_code=columns.choose("hm_code") if not_flipped else None)

    test = first("z", "t")
    if test and test[0] not in columns.named and _is_one_sided(sample, test[1], first(*P_ROLES, lenient=True)):
        test = None
    if test:
        beside = estimate(lenient=True)
        recipe = Recipe(test, beside=beside if beside.effect and test[0] not in columns.named else None)
    else:
        recipe = estimate(lenient=False)
    role = recipe.effect[0] if recipe.effect else None
    is_t = role == "t" or (columns.format.t_statistic and role == "beta")
    wants_p = not recipe.has_statistic or z_from == "p" or (is_t and z_from == "auto")
    p = first(*P_ROLES, lenient=not wants_p)
    if not recipe.has_statistic and p is None:
        return None
    signed = role is not None and columns.find("sign_known", lenient=True) is None
    return replace(recipe, p=p, size_from_p=wants_p and p is not None, needs_p=columns.format.needs_p, signed=signed)


def _is_one_sided(sample: Rows, z: str, p: tuple[str, str] | None) -> bool:
    """Whether z is the probit of 1 − p, as in gene-based tests. A negative one is then no evidence."""
    if p is None or len(sample) < 10:
        return False
    sample = sample.head(1000)
    probit = -scipy.special.ndtri_exp(np.minimum(log_p(sample, p[1], p[0]), 0))
    return lookalikes.share_agreeing(sample.numbers(z), probit) > 0.9
