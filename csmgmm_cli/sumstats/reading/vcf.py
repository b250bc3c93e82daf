"""GWAS-VCF as a flat table: each field of each sample is a column named SAMPLE:FIELD."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any

import polars as pl

from csmgmm_cli.sumstats.reading.table import Rows, Table, Wanted

FIXED_COLUMNS = ["CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
_FIELDS = ("ES", "SE", "LP", "AF", "SI", "EZ", "SS")


class VcfTable(Table):
    def __init__(self, text: Table) -> None:
        super().__init__(text.source)
        self._text, self.notes = text, text.notes
        samples = text.columns[len(FIXED_COLUMNS) :]
        self._fields = {f"{sample}:{field}": (sample, field) for sample in samples for field in _FIELDS}
        self.columns = [*FIXED_COLUMNS[:5], *self._fields]
        self.sample = self._flattened(text.sample, self.columns)

    def blocks(self, columns: list[str]) -> Iterator[Any]:
        return self._text.blocks(columns)

    def pass_over_all_but(self, wanted: Wanted) -> str | None:
        return self._text.pass_over_all_but(wanted)

    def parse(self, block: Any, columns: list[str], numeric: Collection[str] = ()) -> Rows:
        needed = {self._fields[name][0] if name in self._fields else name for name in columns}
        return self._flattened(self._text.parse(block, [*needed, "FORMAT"], numeric), columns)

    def _flattened(self, rows: Rows, columns: list[str]) -> Rows:
        formats = rows.frame["FORMAT"]
        layouts = {layout: layout.split(":") for layout in formats.drop_nulls().unique()}
        samples = {self._fields[name][0] for name in columns if name in self._fields}
        values = {sample: rows.frame[sample].str.split(":") for sample in samples}

        def column(name: str) -> pl.Series:
            if name not in self._fields:
                return rows.frame[name]
            sample, field = self._fields[name]
            places = {layout: fields.index(field) for layout, fields in layouts.items() if field in fields}
            if not places:
                return pl.Series(name, [None] * len(rows), pl.String)
            place = formats.replace_strict(places, default=None, return_dtype=pl.Int64)
            return values[sample].list.get(place, null_on_oob=True).alias(name)

        return replace(rows, frame=pl.DataFrame([column(name) for name in columns]))
