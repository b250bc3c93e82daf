"""The dropped rows that had a large |z|. A locus that has lost its peak is judged on what is left of it."""

import numpy as np
import polars as pl

from csmgmm_cli.sumstats.table.codes import FinalCodes, decode
from csmgmm_cli.sumstats.table.ledger import reason_code

LARGE = 4.0
# Rows that were sound, and had a place. Those that failed a filter on quality are not to be trusted.
_REASONS = [
    reason_code(reason)
    for reason in (
        *("no_sign", "invalid_alleles", "inverted_indel", "excluded_region", "conflicting_duplicate"),
        *("not_shared", "allele_mismatch", "palindromic", "ambiguous_indel"),
    )
]
_SCHEMA = pl.Schema(
    {
        "study": pl.Int64,
        "chromosome": pl.Int64,
        "position": pl.Int64,
        "size": pl.Float64,
        "excluded": pl.Boolean,
        "region": pl.Int64,
        "group": pl.String,
        "id": pl.String,
        "line": pl.Int64,
    }
)


class LostPeaks:
    def __init__(self, enabled: bool) -> None:
        self.enabled = enabled
        self._frames: list[pl.DataFrame] = []

    def copy(self) -> "LostPeaks":
        other = LostPeaks(self.enabled)
        other._frames = list(self._frames)
        return other

    def add(self, study: int, dropped: pl.DataFrame) -> None:
        """`dropped` has z and a `reason` code. It may be called on any thread."""
        if not self.enabled or dropped.is_empty():
            return
        size, reason = np.abs(dropped["z"].to_numpy()), dropped["reason"].to_numpy()
        rows = np.flatnonzero((size > LARGE) & np.isin(reason, _REASONS))
        if len(rows):
            excluded = reason[rows] == reason_code("excluded_region")
            lost = dropped[rows].with_columns(study=study, size=size[rows], excluded=excluded)
            self._frames.append(lost.select(pl.selectors.by_name(*_SCHEMA, require_all=False)))

    def renumber(self, codes: FinalCodes) -> None:
        """Once all is read. Rows that are added later have these codes already."""
        self._frames = list(map(codes.applied, self._frames))

    def frame(self, chromosomes: list[str]) -> pl.DataFrame:
        """With a `name` for each row. What is not known of a row is null."""
        rows = pl.concat([_SCHEMA.to_frame(), *self._frames], how="diagonal_relaxed").sort("study", "line")
        rows = rows.with_columns(pl.col("position").replace(0, None), pl.col("region").replace(-1, None))
        codes = rows["chromosome"].set(rows["position"].is_null(), None)
        place = decode(pl.Series(chromosomes), codes) + ":" + rows["position"].cast(pl.String)
        return rows.with_columns(name=pl.coalesce("id", place, pl.format("the variant on line {}", "line")))
