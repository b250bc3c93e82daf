"""What the pooled tables of both units share. They hold one part in memory at a time, and the hits."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property

import polars as pl

from csmgmm_cli.base.wording import unused_name
from csmgmm_cli.model.settings import Settings
from csmgmm_cli.output.options import OutputOptions
from csmgmm_cli.output.scan.parts import Part, alike
from csmgmm_cli.sumstats.annotations.genes import Genes


class Pooled(ABC):
    """`parts` are those with results. `name` is the one in braces; a stacked file has none."""

    main: str  # the parts' table that has the results
    _OWN_COLUMNS = ("hits", "locus", "probability", "signal", "id", "rows_read", "format", "z_from", "warnings")

    def __init__(
        self, parts: list[Part], name: str | None, settings: Settings, options: OutputOptions, genes: Genes | None
    ) -> None:
        self.all_parts, self.parts = parts, [part for part in parts if part.about.has_results]
        self.settings, self.options, self.genes = settings, options, genes
        self.about = self.parts[0].about
        self._empty = {table: self._without_rows(table) for table in (self.main, "comparisons")}
        taken = {*self._OWN_COLUMNS, *(column for empty in self._empty.values() for column in empty.columns)}
        self.name = name and unused_name(name, taken, "_group")

    @abstractmethod
    def _results(self, part: Part) -> pl.DataFrame:
        """A part's main table with the pooled results, and with its hidden columns, which begin with #."""

    @abstractmethod
    def _best_first(self, hits: pl.DataFrame) -> pl.DataFrame: ...

    @abstractmethod
    def _shown(self, table: pl.DataFrame) -> pl.DataFrame:
        """Without the hidden columns."""

    @abstractmethod
    def side_tables(self) -> dict[str, Iterator[pl.DataFrame]]:
        """By suffix."""

    @abstractmethod
    def for_the_map(self, table: pl.DataFrame) -> pl.DataFrame:
        """Each row's `comparison`, any `gene`, its place and extent, a `label`, `probability` and `direction`."""

    def results(self) -> Iterator[pl.DataFrame]:
        return self._named(self.main, map(self._results, self.parts))

    def table(self) -> Iterator[pl.DataFrame]:
        return (self._shown(own.filter("significant") if self.options.hits_only else own) for own in self.results())

    @cached_property
    def hits(self) -> pl.DataFrame:
        """With the hidden columns, and `#part`."""
        found = (
            own.filter("significant").with_columns(pl.lit(at).alias("#part")) for at, own in enumerate(self.results())
        )
        return self._best_first(pl.concat(found))

    def hits_table(self) -> pl.DataFrame:
        return self._shown(self.hits.drop("#part"))

    @cached_property
    def comparisons(self) -> pl.DataFrame:
        """A row for each, with or without results."""
        hits = {
            (self.parts[at].path, group): count
            for at, group, count in self.hits.group_by("#part", "#group").len().rows()
        }
        tables = []
        for part in self.all_parts:
            about, table = part.about, part.table("comparisons")
            inputs = [about.inputs[at] for at in about.varying if at < len(about.inputs)] if about.value else []
            table = table.with_columns(hits=pl.Series([hits.get((part.path, group), 0) for group in table["#group"]]))
            if about.value:
                table = table.with_columns(
                    rows_read=pl.lit(sum(source["rows_read"] for source in inputs), pl.Int64),
                    format=_joined(source["format"] for source in inputs),
                    effect_allele=_joined(source["columns"].get("effect_allele", "") for source in inputs),
                    z_from=_joined(source["z_from"] for source in inputs),
                    warnings=_joined(warning["code"] for warning in about.warnings),
                )
            tables.append(self._with_its_name(table.drop("#group"), part))
        columns = max(tables, key=lambda table: table.width).clear()
        return pl.concat([columns, *tables], how="diagonal_relaxed")

    @property
    def keys(self) -> list[str]:
        """The columns that tell the comparisons apart."""
        return [*filter(None, [self.name]), *dict.fromkeys(key for part in self.parts for key in part.about.keys)]

    @property
    def comparison(self) -> pl.Expr:
        return pl.concat_str(map(pl.col, self.keys), separator=", ", ignore_nulls=True)

    def _named(self, table: str, frames: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        """One for each of `parts`."""
        empty = self._empty[table] if table in self._empty else self._without_rows(table)
        return map(self._with_its_name, alike(frames, empty), self.parts)

    def _without_rows(self, table: str) -> pl.DataFrame:
        """With the columns of all parts, in the order of the one that has most."""
        schemas = {tuple(part.table(table, rows=0).schema.items()): None for part in self.parts}
        return pl.concat(
            (pl.Schema(own).to_frame() for own in sorted(schemas, key=len, reverse=True)), how="diagonal_relaxed"
        )

    def _with_its_name(self, table: pl.DataFrame, part: Part) -> pl.DataFrame:
        if not self.name:
            return table
        return pl.DataFrame([pl.repeat(part.about.value, table.height, eager=True).alias(self.name), *table])


def _joined(texts: Iterator[str]) -> pl.Expr:
    return pl.lit("; ".join(dict.fromkeys(texts)) or None, pl.String)


def column_or_null(table: pl.DataFrame, name: str | None, kind: type[pl.DataType] = pl.String) -> pl.Expr:
    return pl.col(name).cast(kind) if name and name in table.columns else pl.lit(None, kind)
