"""Checks that the chosen columns hold what their names say, made on a file's first rows."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from csmgmm_cli.base.arrays import Bools, Floats
from csmgmm_cli.base.problems import Caveat
from csmgmm_cli.base.wording import listing
from csmgmm_cli.sumstats.columns.formats import is_known_column
from csmgmm_cli.sumstats.columns.lookalikes import STATISTICS, share_agreeing, statistic_sets
from csmgmm_cli.sumstats.columns.pvalues import log_p, size_of_z
from csmgmm_cli.sumstats.columns.roles import P_ROLES, Columns
from csmgmm_cli.sumstats.reading.table import Rows
from csmgmm_cli.sumstats.study.statistic import Recipe


def refuse_misnamed_columns(columns: Columns, recipe: Recipe) -> None:
    for role, column in filter(None, (recipe.effect, recipe.p)):
        if misreading := _misreading(role, columns.table.sample.numbers(column), trusted=role in columns.named):
            evidence, better = misreading
            remedy = f"If that is what it holds, add {columns.option(better, column)}"
            raise columns.error(f"the {role} column is {column}, but {evidence}. {remedy}.")
    effect = recipe.effect
    if effect and effect[0] == "beta" and "beta" not in columns.named and _is_odds_ratio(columns.table.sample, recipe):
        raise columns.error(
            f"the beta column is {effect[1]}, but it is never negative, and the p-values fit an odds ratio. If it is "
            f"one, add {columns.option('odds_ratio', effect[1])}. If not, confirm it by naming it as beta with --col."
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


def refuse_misnamed_p(columns: Columns, column: str) -> None:
    if misreading := _misreading("p", columns.table.sample.numbers(column), trusted=True):
        raise columns.error(f"--p names {column}, but {misreading[0]}. Convert it to p, or give z with --z.")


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
    if trusted or len(values) < 100:
        return None
    if role == "neg_log10_p" and values.max() <= 1 and np.median(values) > 0.42:
        return "it is spread from 0 to 1, like p itself", "p"
    if role == "beta" and values.min() > 0 and abs(np.median(values) - 1) < 0.1:
        return "it is positive and centred on 1, like an odds ratio", "odds_ratio"
    return None


def _is_odds_ratio(sample: Rows, recipe: Recipe) -> bool:
    """An effect that is never negative may be for the increasing allele. Then it is near 0 where p is near 1."""
    assert recipe.effect
    values = sample.numbers(recipe.effect[1])
    known = np.isfinite(values)
    if not recipe.p or known.sum() < 20 or values[known].min() <= 0:
        return False
    logs = log_p(sample, recipe.p[1], recipe.p[0])
    if recipe.se:
        with np.errstate(all="ignore"):
            return share_agreeing(np.abs(np.log(values)) / sample.numbers(recipe.se), size_of_z(logs)) > 0.5
    weak = values[known & (logs > np.log(0.5))]
    return len(weak) >= 3 and bool(0.3 < np.median(weak) < 3.3)


def unused_statistics(columns: Columns, recipe: Recipe) -> Iterator[Caveat]:
    """A second set of statistics, where neither the format nor the user has chosen between them."""
    if not columns.format.loose or not recipe.signed or any(columns.named.get(role) for role in STATISTICS):
        return
    sample, taken = columns.table.sample.head(1000), recipe.beside.columns if recipe.beside else []
    free = [column for column in columns.unused if column not in taken and not is_known_column(columns.name_of(column))]
    for found in statistic_sets(sample, free):
        effect = next(((role, column) for role, column in found.items() if role in ("z", "beta", "odds_ratio")), None)
        p = next(((role, column) for role, column in found.items() if role in P_ROLES), None)
        if effect is None or len(found) < 2:
            continue
        other = Recipe(effect, found.get("se"), p)
        other = replace(other, size_from_p=not other.has_statistic)
        if share_agreeing(*(each.scores(sample, np.inf).z for each in (recipe, other))) > 0.9:
            continue
        assert recipe.effect
        message = (
            f"it has two sets of statistics, {recipe} and {listing(list(found.values()))}. To use the second, "
            f"add {columns.options(found)}. To use the first, name {recipe.effect[1]} as {recipe.effect[0]} with --col."
        )
        if recipe.effect[0] == "z" and not (recipe.p or recipe.beside):
            raise columns.error(message)  # a lone z beside a full set is the input of the tool that wrote it
        yield Caveat("unused_statistics", f"{columns.input.label}: {message}")
        return
