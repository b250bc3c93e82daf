"""A p that is given as a mantissa and an exponent, as by Open Targets, becomes a column of its own."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any

import polars as pl

from csmgmm_cli.sumstats.reading.header import fold, words
from csmgmm_cli.sumstats.reading.table import Rows, Table

_P = "p_value"


def with_split_p_joined(table: Table) -> Table:
    of_p = [name for name in table.columns if fold(name).startswith("p")]
    parts = [[name for name in of_p if words(name)[-1] == part] for part in ("mantissa", "exponent")]
    has_p = any(fold(name).replace("_", "") in ("p", "pval", "pvalue") for name in table.columns)
    return _WithP(table, parts[0][0], parts[1][0]) if len(parts[0]) == len(parts[1]) == 1 and not has_p else table


class _WithP(Table):
    def __init__(self, stored: Table, mantissa: str, exponent: str) -> None:
        super().__init__(stored.source)
        self._stored, self._parts = stored, [mantissa, exponent]
        self.notes, self.repeated, self.types, self.is_text = (
            stored.notes,
            stored.repeated,
            stored.types,
            stored.is_text,
        )
        self.unreadable = stored.unreadable
        self.columns, self.sample = [*stored.columns, _P], self._with_p(stored.sample)

    def blocks(self, columns: list[str]) -> Iterator[Any]:
        return self._stored.blocks(self._needed(columns))

    def parse(self, block: Any, columns: list[str], numeric: Collection[str] = ()) -> Rows:
        rows = self._stored.parse(block, self._needed(columns), numeric)
        return self._with_p(rows) if _P in columns else rows

    def _needed(self, columns: list[str]) -> list[str]:
        return [name for name in dict.fromkeys([*columns, *self._parts]) if name != _P]

    def _with_p(self, rows: Rows) -> Rows:
        """As text, since it may be too small for a float."""
        mantissa, exponent = rows.text(self._parts[0]), rows.text(self._parts[1]).str.replace(r"[.,]0*$", "")
        return replace(rows, frame=rows.frame.hstack([pl.Series(_P, mantissa + "e" + exponent)]))
