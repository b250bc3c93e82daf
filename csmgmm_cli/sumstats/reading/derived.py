"""Columns that are made from others, and then read like any."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from functools import reduce
from typing import Any

import polars as pl

from csmgmm_cli.sumstats.reading.header import fold, words
from csmgmm_cli.sumstats.reading.table import Rows, Table, Wanted

BETWEEN_VALUES = "\t"  # of joined columns


def with_split_p_joined(table: Table) -> Table:
    """Open Targets gives a mantissa and an exponent. They are joined as text, as p may be too small for a float."""
    of_p = [name for name in table.columns if fold(name).startswith("p")]
    parts = [[name for name in of_p if words(name)[-1] == part] for part in ("mantissa", "exponent")]
    has_p = any(fold(name).replace("_", "") in ("p", "pval", "pvalue") for name in table.columns)
    if has_p or not len(parts[0]) == len(parts[1]) == 1:
        return table

    def p(mantissa: pl.Series, exponent: pl.Series) -> pl.Series:
        return mantissa + "e" + exponent.str.replace(r"[.,]0*$", "")

    return _WithColumn(table, "p_value", [parts[0][0], parts[1][0]], p)


def with_columns_joined(table: Table, names: tuple[str, ...]) -> Table:
    """For --regions tissue,condition,gene: a column called `tissue,condition`, if the table has both."""
    by_name = {fold(column): column for column in table.columns}
    if len(names) < 2 or not all(fold(name) in by_name for name in names):
        return table

    def joined(*texts: pl.Series) -> pl.Series:
        return reduce(lambda left, right: left + BETWEEN_VALUES + right, texts)

    return _WithColumn(table, ",".join(names), [by_name[fold(name)] for name in names], joined)


class _WithColumn(Table):
    def __init__(self, stored: Table, name: str, parts: list[str], derive: Callable[..., pl.Series]) -> None:
        super().__init__(stored.source)
        self._stored, self._name, self._parts, self._derive = stored, name, parts, derive
        self.notes, self.repeated, self.unreadable = stored.notes, stored.repeated, stored.unreadable
        self.types, self.is_text = stored.types, stored.is_text
        self.columns, self.sample = [*stored.columns, name], self._with_column(stored.sample)

    def blocks(self, columns: list[str]) -> Iterator[Any]:
        return self._stored.blocks(self._needed(columns))

    def pass_over_all_but(self, wanted: Wanted) -> str | None:
        return self._stored.pass_over_all_but(wanted)

    def parse(self, block: Any, columns: list[str], numeric: Collection[str] = ()) -> Rows:
        rows = self._stored.parse(block, self._needed(columns), numeric)
        return self._with_column(rows) if self._name in columns else rows

    def _needed(self, columns: list[str]) -> list[str]:
        return [name for name in dict.fromkeys([*columns, *self._parts]) if name != self._name]

    def _with_column(self, rows: Rows) -> Rows:
        column = self._derive(*map(rows.text, self._parts)).alias(self._name)
        return replace(rows, frame=rows.frame.hstack([column]))
