"""The genes of --genes, and the one nearest to a position."""

import re
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass
from itertools import chain

import numpy as np
import polars as pl

from csmgmm_cli.base.problems import InputError
from csmgmm_cli.sumstats.reading.bed import read_bed
from csmgmm_cli.sumstats.reading.lines import line_blocks
from csmgmm_cli.sumstats.reading.source import Source
from csmgmm_cli.sumstats.table.codes import comparable_label

_SCHEMA = {"chromosome": pl.String, "start": pl.Int64, "end": pl.Int64, "name": pl.String, "coding": pl.Boolean}
_FEATURE = r"^(?<chromosome>[^#\t]+)\t[^\t]*\t(?<kind>[^\t]+)\t(?<start>\d+)\t(?<end>\d+)\t(?:[^\t]*\t){3}(?<rest>.*)$"


@dataclass(frozen=True)
class Genes:
    path: str
    table: pl.DataFrame  # first and last positions from 1, sorted

    @classmethod
    def read(cls, path: str) -> "Genes":
        with closing(Source(path)) as source:
            blocks = (block.data.decode(errors="replace") for block in line_blocks(source))
            first = next(blocks, "")
            is_gff = re.search(r"(?m)^[^#\t]+\t[^\t]*\t[^\t]*[A-Za-z][^\t]*\t\d+\t\d+\t", first)
            table = _from_gff(chain([first], blocks)) if is_gff else _from_bed(path, "\t" in first or ".bed" in path)
        if table.is_empty():
            raise InputError(
                f"{path}: it has no named genes. Give a GTF, a GFF3, a BED with names or PLINK's gene list."
            )
        labels = {name: comparable_label(name) for name in table["chromosome"].unique()}
        return cls(path, table.with_columns(pl.col("chromosome").replace(labels)).sort("start", "end", "name"))

    def nearest(self, chromosomes: pl.Series, positions: pl.Series) -> pl.DataFrame:
        """For each place: `nearest_gene`, and `gene_distance` in base pairs, 0 inside it. Ties go to the first."""
        names, distances = pl.Series([None] * len(positions), dtype=pl.String), np.full(len(positions), -1)
        for label in chromosomes.drop_nulls().unique():
            genes = self.table.filter(chromosome=comparable_label(label))
            genes = genes.filter("coding") if genes["coding"].any() else genes
            rows = (chromosomes == label).arg_true().to_numpy()
            starts, ends = genes["start"].to_numpy(), genes["end"].to_numpy()
            for part in np.array_split(rows, 1 + len(rows) // 500) if genes.height else ():
                places = positions.gather(part).cast(pl.Int64).to_numpy()[:, None]
                gaps = np.maximum(starts - places, places - ends).clip(0)
                names, distances[part] = (
                    names.scatter(part, genes["name"].gather(gaps.argmin(axis=1))),
                    gaps.min(axis=1),
                )
        if chromosomes.drop_nulls().n_unique() > 1 and not names.count():
            raise InputError(f"{self.path}: it has no gene on the studies' chromosomes. Check its first column.")
        return pl.DataFrame({"nearest_gene": names, "gene_distance": pl.Series(distances).replace(-1, None)})


def _from_bed(path: str, from_zero: bool) -> pl.DataFrame:
    """PLINK's gene list looks like a BED, but has spaces and counts from 1."""
    rows = [(name, start - (not from_zero), end, rest[0], False) for name, start, end, rest in read_bed(path) if rest]
    return pl.DataFrame(rows, schema=_SCHEMA, orient="row")


def _from_gff(blocks: Iterable[str]) -> pl.DataFrame:
    """GTF or GFF3. Where there are no lines for genes, as in UCSC's GTF, a gene spans its features."""
    genes, others = [], []
    for block in blocks:
        lines = pl.Series(block.split("\n"))
        of_genes = lines.str.contains(r"gene\t\d")
        genes.append(_features(lines.filter(of_genes)).filter(pl.col("kind").str.ends_with("gene")))
        if not any(frame.height for frame in genes):
            others.append(_features(lines))
    if any(frame.height for frame in genes):
        return pl.concat(genes).select(*_SCHEMA)
    spans = pl.concat(others).group_by("chromosome", "name")
    return spans.agg(
        pl.min("start"), pl.max("end"), coding=(pl.col("coding") | (pl.col("kind") == "CDS")).any()
    ).select(*_SCHEMA)


def _features(lines: pl.Series) -> pl.DataFrame:
    def attribute(*keys: str) -> pl.Expr:
        return pl.coalesce(pl.col("rest").str.extract(rf'(?:^|;)\s*{key}[ =]"?([^";]+)') for key in keys)

    frame = lines.str.extract_groups(_FEATURE).struct.unnest().drop_nulls()
    return frame.select(
        "chromosome",
        pl.col("start", "end").cast(pl.Int64),
        "kind",
        name=attribute("gene_name", "Name", "gene", "gene_id", "ID"),
        coding=attribute("gene_type", "gene_biotype", "biotype").eq_missing("protein_coding"),
    ).drop_nulls("name")
