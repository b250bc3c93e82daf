"""Positions for files that have only ids, from the LD panel's list of variants."""

import threading

import numpy as np
import polars as pl

from csmgmm_cli.sumstats.filesets import filesets_of, matrix_files
from csmgmm_cli.sumstats.options import ReadOptions
from csmgmm_cli.sumstats.panel.lists import listed_variants
from csmgmm_cli.sumstats.panel.matrix_files import matrix_variants


class PanelPlaces:
    """The list is read only if it is asked for."""

    def __init__(self, options: ReadOptions) -> None:
        self._panel, self._variants, self._lock = str(options.panel), options.panel_variants, threading.Lock()
        self._table: pl.DataFrame | None = None

    @property
    def has_positions(self) -> bool:
        return not matrix_files(self._panel, self._variants) or self._listed().height > 0

    def __call__(self, ids: pl.Series) -> pl.DataFrame:
        table, wanted = self._listed(), ids.hash().to_numpy()
        hashes = table["hash"].to_numpy()
        at = np.minimum(np.searchsorted(hashes, wanted), len(hashes) - 1)
        rows = pl.Series(np.where(hashes[at] == wanted, at, -1)).replace(-1, None) if len(hashes) else [None] * len(ids)
        found = table.select(pl.col("chromosome", "position").gather(pl.Series(rows, dtype=pl.Int64)))
        return found.with_columns(pl.col("chromosome").cast(pl.String))

    def _listed(self) -> pl.DataFrame:
        """An id at two places, such as the placeholder ".", has none."""
        with self._lock:
            if self._table is None:
                files = matrix_files(self._panel, self._variants)
                paths = [] if files else [fileset.variants for fileset in filesets_of(self._panel)]
                blocks = (
                    [matrix_variants(files)]
                    if files
                    else (own for path in paths for own in listed_variants(path, True))
                )
                table = pl.concat(
                    block.frame.select(
                        hash=pl.col("ID").hash(),
                        chromosome=pl.col("CHROM").cast(pl.Categorical),
                        position=block.position,
                    )
                    for block in blocks
                )
                table = table.filter(pl.col("position") > 0).unique()
                self._table = table.filter(pl.col("hash").is_unique()).sort("hash").rechunk()
            return self._table
