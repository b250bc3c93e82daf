"""Checks that the chosen columns hold what their names say, made on a file's first rows."""

from dataclasses import replace

import numpy as np

from csmgmm_cli.base.arrays import Bools, Floats
from csmgmm_cli.base.problems import Caveat
from csmgmm_cli.base.wording import listing
from csmgmm_cli.sumstats.columns.pvalues import log_p
from csmgmm_cli.sumstats.columns.roles import Columns
from csmgmm_cli.sumstats.sets.claims import says_adjusted
from csmgmm_cli.sumstats.sets.sets import Sets
from csmgmm_cli.sumstats.sets.statistic_set import Column, StatisticSet
from csmgmm_cli.sumstats.sets.values import follows, share_agreeing
from csmgmm_cli.sumstats.study.statistic import Recipe


def refuse_misnamed_columns(sets: Sets, recipe: Recipe) -> None:
    columns = sets.file
    for role, column in filter(None, (recipe.effect if recipe.signed else None, recipe.p)):
        if misreading := _misreading(role, columns.table.sample.numbers(column), trusted=role in columns.named):
            evidence, better = misreading
            remedy = f"If that is what it holds, add {columns.option(better, column)}"
            raise columns.error(f"the {role} column is {column}, but {evidence}. {remedy}.")
    estimate = replace(recipe.beside, p=recipe.p) if recipe.beside else recipe
    effect = estimate.effect
    if effect and effect.role == "beta" and "beta" not in columns.named and _is_odds_ratio(sets, estimate):
        raise columns.error(
            f"the beta column is {effect.name}, but it is never negative, and the p-values fit an odds ratio. If it is "
            f"one, add {columns.option('odds_ratio', effect.name)}. If not, confirm it by naming it as beta with --col."
        )


def refuse_mixed_decimal_marks(columns: Columns, needed: list[str]) -> None:
    """A file is read with the mark of most of its numbers, so a needed column may not have the other."""
    sample = columns.table.sample.head(1000)

    def has(mark: str, column: str) -> bool:
        values = sample.text(column).drop_nulls()
        return values.str.contains(rf"^[-+]?\d*[{mark}]\d+([eE][-+]?\d+)?$").sum() > len(values) / 2

    if any(has("." if sample.decimal_comma else ",", column) for column in needed):
        commas, points = ([column for column in sample.frame.columns if has(mark, column)] for mark in ",.")
        others = f", but decimal points in {listing(points, 10)}" if points else ", unlike its other numbers"
        raise columns.error(f"it has decimal commas in {listing(commas, 10)}{others}. Save it with one decimal mark.")


def refuse_misnamed_study(columns: Columns, column: Column) -> None:
    """For a single table, in which --col does not name statistics."""
    if misreading := _misreading(column.role, columns.table.sample.numbers(column.name), trusted=True):
        remedy = "name it with --p" if misreading[1] == "p" else "convert it, or give z with --z"
        raise columns.error(f"{column.name} is taken for {column.role}, but {misreading[0]}. If so, {remedy}.")


def _misreading(role: str, values: Floats, trusted: bool) -> tuple[str, str] | None:
    """The evidence against a role, and the role that would fit."""
    values = values[np.isfinite(values)]

    def many(which: Bools, share: float) -> bool:
        return int(which.sum()) >= max(3, share * len(values))

    if role in ("p", "neg_log10_p") and many(values < 0, 0.5):
        # The median of a uniform p's natural logarithm is −0.69, and that of its common one −0.30.
        base, better = ("e", "ln_p") if np.median(values) < -0.55 else ("10", "log10_p")
        return f"most of it is negative, like a logarithm of p, and its size suggests the base {base}", better
    if role == "p" and many(values > 1, 0.04):
        return f"it has values up to {values.max():g}, like -log10 p", "neg_log10_p"
    if role in ("ln_p", "log10_p") and many(values > 0, 0.5):
        return "it is positive, like p itself", "p"
    if role == "odds_ratio" and many(values < 0, 0.2):
        return "it is centred on 0, like a log odds ratio", "beta"
    if role in ("z", "t") and len(values) >= 30 and 0 <= values.min() <= values.max() <= 1 and len(set(values)) > 10:
        return "every value is from 0 to 1, like p", "p"
    if trusted or len(values) < 100:
        return None
    if role == "neg_log10_p" and values.max() <= 1 and np.median(values) > 0.42:
        return "it is spread from 0 to 1, like p itself", "p"
    if role == "beta" and values.min() > 0 and abs(np.median(values) - 1) < 0.1:
        return "it is positive and centred on 1, like an odds ratio", "odds_ratio"
    return None


def _is_odds_ratio(sets: Sets, recipe: Recipe) -> bool:
    """An effect that is never negative may be for the increasing allele. Then it is near 0 where p is near 1."""
    assert recipe.effect
    sample = sets.values
    values = sample.of(recipe.effect)
    known = np.isfinite(values)
    if not recipe.p or known.sum() < 20 or values[known].min() <= 0:
        return False
    if recipe.se:
        with np.errstate(all="ignore"):
            return (share_agreeing(np.log(values) / sample.of(recipe.se), sample.of(recipe.p)) or 0) > 0.5
    weak = values[known & (log_p(sample.rows, recipe.p.name, recipe.p.role) > np.log(0.5))]
    return len(weak) >= 3 and bool(0.3 < np.median(weak) < 3.3)


def doubts_about_p(sets: Sets, found: StatisticSet, recipe: Recipe) -> list[Caveat]:
    """Where p gives |z|: it may have been adjusted for multiplicity, or have a sign that is not its own."""
    p, effect, label = recipe.p, recipe.effect, sets.file.input.label
    if not (p and recipe.size_from_p):
        return []
    if evidence := _adjustment(sets, p, [name for name in found.names if name != p.name]):
        message = (
            f"{label}: {p.name} looks adjusted for multiple testing, since {evidence}. The model needs raw p-values"
        )
        return [Caveat("adjusted_p", f"{message}, and with these it misses hits. Name the raw column.")]
    is_an_effect = effect is not None and effect.role != "sign" and not recipe.has_statistic
    if effect and is_an_effect and sets.values.suits(effect) and follows(*map(sets.values.of, (effect, p))) is False:
        message = f"{label}: {effect.name} is not near 0 where {p.name} is near 1, so it is not the effect of that test"
        return [Caveat("z_p_disagree", f"{message}, and its signs may be wrong. Name that test's own effect.")]
    return []


def _adjustment(sets: Sets, p: Column, beside: list[str]) -> str | None:
    """Benjamini and Hochberg's and Bonferroni's adjustments both raise every p, keep their order and make many tie."""
    rows = sets.values.rows
    own = log_p(rows, p.name, p.role)
    known = own <= 0
    if known.sum() < 30 or len(np.unique(own[known])) > 0.9 * known.sum():
        return None
    if says_adjusted(p.name, beside):
        return "its name says so and many of its values tie"
    for other in (found.p for found in sets.found if found.p and found.p != p):
        raw = log_p(rows, other.name, other.role)[known]
        in_order = own[known][np.lexsort([own[known], raw])]
        is_raised = (raw <= own[known] + 1e-3).all() and np.median(own[known] - raw) > 0.05
        if is_raised and (in_order[1:] >= in_order[:-1] - 1e-2).all():
            return f"it is never below {other.name} and keeps its order"
    return None
