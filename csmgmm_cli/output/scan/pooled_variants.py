"""The tables of a scan of variants or other rows. Each comparison keeps its lfdr, and the q-values are over all."""

from collections.abc import Iterator
from functools import cached_property

import polars as pl

from csmgmm_cli.model.qvalues import PooledQvalues
from csmgmm_cli.output.merged_hits import BEST_FIRST, merge_loci
from csmgmm_cli.output.scan.parts import Part
from csmgmm_cli.output.scan.pooled import Pooled, column_or_null
from csmgmm_cli.output.variant_tables import FOR_A_SCAN
from csmgmm_cli.sumstats.table.codes import genome_order


class PooledVariants(Pooled):
    main = "rows"

    @cached_property
    def _qvalues(self) -> PooledQvalues:
        qvalues = PooledQvalues()
        for part in self.parts:
            qvalues.add(part.table("rows", ["lfdr"])["lfdr"].to_numpy())
        return qvalues

    def _results(self, part: Part) -> pl.DataFrame:
        rows = part.table("rows")
        qvalue = pl.Series(self._qvalues.of(rows["lfdr"].to_numpy()), nan_to_null=True)
        return rows.with_columns(pl.lit(0).alias("#group"), qvalue=qvalue, significant=qvalue <= self.settings.fdr)

    def _best_first(self, hits: pl.DataFrame) -> pl.DataFrame:
        return hits[_hidden(hits).select(pl.arg_sort_by(BEST_FIRST, maintain_order=True)).to_series()]

    def _shown(self, table: pl.DataFrame) -> pl.DataFrame:
        return table.drop("#group", pl.selectors.starts_with(FOR_A_SCAN))

    def side_tables(self) -> dict[str, Iterator[pl.DataFrame]]:
        return {} if self.loci is None else {".loci.tsv": iter([self.loci])}

    @cached_property
    def loci(self) -> pl.DataFrame | None:
        """Each comparison's hits, merged by distance, with the columns of their leads."""
        hidden = _hidden(self.hits).with_columns(group=self.hits["#part"]).with_row_index("hit")
        if "position" not in hidden.columns:
            return None
        in_order = pl.Enum(sorted(hidden["chromosome"].drop_nulls().unique(), key=genome_order))
        loci = merge_loci(hidden.cast({"chromosome": in_order}), self.options.locus_kb).cast({"chromosome": pl.String})
        table = loci.select("locus", "chromosome", "start", "end", "hits", lead_id="label", lead_position="position")
        leads = self.hits_table()[loci["hit"]].drop(*table.columns, "id", "base_pair_location", strict=False)
        table = leads.select(self.keys).hstack(table).hstack(leads.drop(*self.keys, "significant"))
        further = loci.select(pl.selectors.by_name("direction", require_all=False)).get_columns()
        further += self.genes.nearest(loci["chromosome"], loci["position"]).get_columns() if self.genes else []
        return table.with_columns(further)

    def for_the_map(self, table: pl.DataFrame) -> pl.DataFrame:
        hidden = _hidden(table).with_columns(table.select("significant", comparison=self.comparison).get_columns())
        position = column_or_null(hidden, "position", pl.Int64).replace(0, None)
        return hidden.select(
            *("significant", "comparison", "label"),
            chromosome=column_or_null(hidden, "chromosome"),
            gene=pl.lit(None, pl.String),
            **dict.fromkeys(("position", "start", "end"), position),
            probability=1 - pl.col("lfdr"),
            direction=column_or_null(hidden, "direction"),
        )


def _hidden(table: pl.DataFrame) -> pl.DataFrame:
    """The hidden columns under their plain names, with the lfdr and the q-value."""
    marked = {name.removeprefix(FOR_A_SCAN): table[name] for name in table.columns if name.startswith(FOR_A_SCAN)}
    return pl.DataFrame(marked).hstack(table["lfdr", "qvalue"])
