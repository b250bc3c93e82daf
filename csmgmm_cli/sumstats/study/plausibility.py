"""Checks that the chosen columns hold what their names say, made on a file's first rows."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Bools, Floats
from csmgmm_cli.base.problems import Caveat
from csmgmm_cli.sumstats.reading.table import Rows
from csmgmm_cli.sumstats.study.columns import Columns
from csmgmm_cli.sumstats.study.pvalues import log_p, size_of_z
from csmgmm_cli.sumstats.study.statistic import Recipe

_CHECKED_ROWS = 20_000
_BEYOND_ANY_CAP = 10.0


def refuse_misnamed_columns(columns: Columns, recipe: Recipe) -> None:
    for role, column in filter(None, (recipe.effect, recipe.p)):
        if misreading := _misreading(role, columns.table.sample.numbers(column), trusted=role in columns.named):
            evidence, better = misreading
            remedy = f"use {columns.option(better, column)}" if better else "convert it to a p-value"
            raise columns.error(f"{column} is taken for {role}, but {evidence}. If so, {remedy}.")


def refuse_misnamed_p(columns: Columns, column: str) -> None:
    if misreading := _misreading("p", columns.table.sample.numbers(column), trusted=True):
        raise columns.error(f"--p names {column}, but {misreading[0]}. Convert it to p, or give z with --z.")


def _misreading(role: str, values: Floats, trusted: bool) -> tuple[str, str | None] | None:
    """The evidence against a role, and the role that would fit."""
    values = values[np.isfinite(values)]

    def many(which: Bools, share: float) -> bool:
        return int(which.sum()) >= max(3, share * len(values))

    if role in ("p", "neg_log10_p") and many(values < 0, 0.5):
        return "most of it is negative, like a logarithm of p", None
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


def disagreement_with_p(columns: Columns, recipe: Recipe) -> Iterator[Caveat]:
    """Warn where z and p differ by more than the rounding of their printed digits explains."""
    if not (recipe.effect and recipe.p) or recipe.size_from_p:
        return
    sample = columns.table.sample
    used = [*recipe.columns, recipe.p[1]]
    part = slice(_CHECKED_ROWS)
    rows = Rows(sample.frame.select(*set(used))[part], sample.line[part], sample.short[part], sample.decimal_comma)
    with np.errstate(all="ignore"):
        size = np.abs(recipe.statistic(rows)[0])
        slack = _half_unit(rows, recipe.effect[1])
        if recipe.effect[0] == "odds_ratio":
            slack /= rows.numbers(recipe.effect[1])
        if recipe.se:
            slack = (slack + size * _half_unit(rows, recipe.se)) / rows.numbers(recipe.se)
        logs = log_p(rows, recipe.p[1], recipe.p[0])
        unit = _half_unit(rows, recipe.p[1])
        from_p = size_of_z(logs)
        nudged = np.log(np.exp(logs) + unit) if recipe.p[0] == "p" else logs + unit * np.log(10)
        slack += np.abs(from_p - size_of_z(np.minimum(nudged, 0))) + 0.05 + 0.05 * from_p
        # Many tools floor p, and both values are then past the cap.
        compared = np.isfinite(size + from_p) & (np.minimum(size, from_p) < _BEYOND_ANY_CAP)
        gap = np.where(compared, np.abs(size - from_p) - slack, -1)
    differs, tail = gap > 0, compared & (np.maximum(size, from_p) > 4)
    if differs.sum() > 0.05 * compared.sum() or (differs & tail).sum() > max(2, 0.2 * tail.sum()):
        at = int(np.nanargmax(gap))
        yield Caveat(
            "z_p_disagree",
            f"{columns.table.source.label}: z from {recipe} disagrees with {recipe.p[1]} in {differs.sum():,} of the "
            f"first {compared.sum():,} rows; line {rows.line[at]:,} has |z| = {size[at]:.2f} where p implies "
            f"{from_p[at]:.2f}. To use p instead, add --z-from p.",
        )


def _half_unit(rows: Rows, column: str) -> Floats:
    """Half a unit in the last printed digit of each value."""
    parts = rows.number_text(column).str.extract_groups(r"^[-+]?\d*\.?(\d*)(?:[eE]([-+]?\d+))?$").struct.unnest()
    decimals, exponent = parts.get_columns()
    power = exponent.cast(pl.Float64, strict=False).fill_null(0) - decimals.str.len_bytes().cast(pl.Float64)
    return 0.5 * 10.0 ** power.to_numpy()
