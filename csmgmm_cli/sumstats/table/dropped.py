"""The list of dropped rows, for --dropped."""

from collections.abc import Iterator

import polars as pl

from csmgmm_cli.sumstats.table.codes import Codes, decode
from csmgmm_cli.sumstats.table.ledger import REASONS
from csmgmm_cli.sumstats.table.scratch import Scratch
from csmgmm_cli.sumstats.table.spool import Spool

_SCHEMA = {
    "line": pl.UInt32,
    "reason": pl.UInt8,
    "id": pl.String,
    "chromosome": pl.UInt32,
    "position": pl.UInt32,
    "effect_allele": pl.UInt32,
    "other_allele": pl.UInt32,
}


class DroppedRows:
    def __init__(self, scratch: Scratch, enabled: bool, codes: Codes) -> None:
        self.enabled, self.codes = enabled, codes
        self._spool = Spool(scratch)

    def for_part(self) -> "DroppedRows":
        return DroppedRows(self._spool.scratch, self.enabled, self.codes)

    def add(self, study: str, rows: pl.DataFrame, chromosomes: pl.Series | None = None) -> None:
        """`chromosomes` gives the label of each code, once they have been put in genome order."""
        if not self.enabled or (rows.is_empty() and self._spool.rows):
            return
        rows = rows.select(
            pl.col(name) if name in rows.columns else pl.lit(None, kind).alias(name) for name, kind in _SCHEMA.items()
        )
        alleles = self.codes.alleles.labels()
        chromosomes = self.codes.chromosomes.as_written() if chromosomes is None else chromosomes
        self._spool.append(
            pl.DataFrame(
                {
                    "study": pl.Series([study] * rows.height, dtype=pl.String),
                    "line": rows["line"],
                    "reason": pl.Series(list(REASONS)).gather(rows["reason"]),
                    "id": rows["id"],
                    "chromosome": decode(chromosomes, rows["chromosome"]),
                    "base_pair_location": rows["position"].replace(0, None),
                    "effect_allele": decode(alleles, rows["effect_allele"]),
                    "other_allele": decode(alleles, rows["other_allele"]),
                }
            )
        )

    def absorb(self, part: "DroppedRows", lines_before: int) -> None:
        self._spool.absorb(part._spool, lines_before, in_sequence=True)

    def frames(self) -> Iterator[pl.DataFrame]:
        return (batch.load() for batch in self._spool.batches())
