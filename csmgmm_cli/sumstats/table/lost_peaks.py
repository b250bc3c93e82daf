"""The dropped rows that had a large |z|. A locus that has lost its peak is judged on what is left of it."""

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Ints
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
_SCHEMA = {
    "study": pl.Int64,
    "chromosome": pl.Int64,
    "position": pl.Int64,  # 0 if it is unknown
    "size": pl.Float64,
    "excluded": pl.Boolean,
    "region": pl.Int64,  # −1 if the study has no such column
    "group": pl.String,
}


class LostPeaks:
    def __init__(self, enabled: bool) -> None:
        self.enabled = enabled
        self._frames = [pl.DataFrame(schema=_SCHEMA)]

    def add(self, study: int, dropped: pl.DataFrame) -> None:
        """`dropped` has z and a `reason` code. It may be called on any thread."""
        if not self.enabled or dropped.is_empty():
            return
        size, reason = np.abs(dropped["z"].to_numpy()), dropped["reason"].to_numpy()
        rows = np.flatnonzero((size > LARGE) & np.isin(reason, _REASONS))
        if not len(rows):
            return
        columns = {"study": np.full(len(rows), study), "size": size[rows]}
        columns["excluded"] = reason[rows] == reason_code("excluded_region")
        for name, absent in (("chromosome", 0), ("position", 0), ("region", -1)):
            columns[name] = dropped[name].to_numpy()[rows] if name in dropped.columns else np.full(len(rows), absent)
        frame = pl.DataFrame(columns)
        self._frames.append(frame.hstack([dropped["group"].gather(rows)]) if "group" in dropped.columns else frame)

    def renumber(self, chromosomes: Ints, regions: Ints) -> None:
        """Once all is read, give the rows so far the codes that the dataset will have."""
        frame = self.frame()
        chromosome = np.append(chromosomes, 0).take(frame["chromosome"].to_numpy(), mode="clip")
        region = frame["region"].to_numpy()
        region = np.append(regions, -1)[np.where(region < len(regions), region, -1)]
        self._frames = [frame.with_columns(chromosome=chromosome, region=region).cast(pl.Schema(_SCHEMA))]

    def frame(self) -> pl.DataFrame:
        return pl.concat(self._frames, how="diagonal_relaxed").sort("chromosome", "position")
