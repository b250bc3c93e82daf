"""The genes of --genes, and the one nearest to a position."""

import re
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Ints
from csmgmm_cli.base.problems import Caveat, InputError
from csmgmm_cli.base.wording import listing
from csmgmm_cli.sumstats.annotations.intervals import described, read_intervals
from csmgmm_cli.sumstats.reading.lines import first_text, text_blocks
from csmgmm_cli.sumstats.reading.source import Source
from csmgmm_cli.sumstats.table.codes import comparable_label, comparable_labels

_COLUMNS = ["chromosome", "start", "end", "name", "coding", "id"]
_VERSION = r"^(?:gene:)?(ENS[A-Z]*\d+)(\.\d+.*)?$"
_FEATURE = r"^(?<chromosome>[^#\t]+)\t[^\t]*\t(?<kind>[^\t]+)\t(?<start>.*?)\t(?<end>.*?)\t(?:[^\t]*\t){3}(?<rest>.*)"
_IS_GFF = re.compile(r'(?m)^[^#\t\n]+\t[^\t\n]*\t[^\t\n]*(\t"?\d[^\t\n]*){2}\t[^\t\n]*\t"?[-+.?]"?\t"?[012.]"?\t')
_LONGEST_INTRON = 2_000_000


@dataclass(frozen=True)
class Genes:
    path: str
    table: pl.DataFrame  # first and last positions from 1, sorted
    names: pl.DataFrame  # the `id` and `name` of every gene, whether or not it codes for a protein

    @classmethod
    def read(cls, path: str) -> "Genes":
        with closing(Source(path)) as source:
            if _IS_GFF.search(first_text(source)):
                table = _from_gff(path, (text for _, text in text_blocks(source)))
            else:  # PLINK's gene list looks like a BED, but has spaces and counts from 1
                table = read_intervals(source, spaces_count_from_one=".bed" not in path)
                table = table.with_columns(coding=False, id="name")
        table = table.drop_nulls("name")
        if table.is_empty():
            raise InputError(
                f"{path}: it has no named genes. Give a GTF, a GFF3, a BED with names, or PLINK's or MAGMA's gene list."
            )
        coding = pl.col("coding") | ~pl.col("coding").any().over("chromosome")
        return cls(path, table.filter(coding).sort("start", "end", "name"), table["id", "name"])

    def note(self) -> str:
        return f"{self.path}: {described(self.table, 'gene')}."

    def check_against(self, chromosomes: list[str]) -> list[Caveat]:
        """It should have genes on some of the studies' chromosomes."""
        own = set(self.table["chromosome"])
        if not chromosomes or own & set(map(comparable_label, chromosomes)):
            return []
        message = (
            f"{self.path}: it has no gene on the studies' chromosomes, {listing(chromosomes)}, but on "
            f"{listing(sorted(own))}. Check its chromosome column."
        )
        if len(chromosomes) > 1:
            raise InputError(message)
        return [Caveat("side_file_mismatch", message)]

    def symbols(self, tested: pl.Series) -> pl.Series:
        """Of genes that go by an id, with any Ensembl version, or by their symbol. Null for the others."""
        known = pl.concat([self.names, self.names.with_columns(id="name")]).drop_nulls()
        known = known.with_columns(pl.col("id").str.replace(_VERSION, "${1}")).unique("id", keep="first")
        symbols = tested.str.replace(_VERSION, "${1}").replace_strict(known["id"], known["name"], default=None)
        return symbols.cast(pl.String).alias("gene_symbol")

    def between(self, chromosome: str, first: float, last: float) -> pl.DataFrame:
        return self.table.filter(
            pl.col("end") >= first, pl.col("start") <= last, chromosome=comparable_label(chromosome)
        )

    def nearest(self, chromosomes: pl.Series, positions: pl.Series) -> pl.DataFrame:
        """For each place: `nearest_gene`, and `gene_distance` in base pairs, 0 inside it. Ties go to the first."""
        names, distances = pl.Series([None] * len(positions), dtype=pl.String), np.full(len(positions), -1)
        for label in chromosomes.drop_nulls().unique():
            genes = self.table.filter(chromosome=comparable_label(label))
            rows = (chromosomes == label).arg_true().to_numpy()
            if genes.height:
                places = positions.gather(rows).cast(pl.Int64).to_numpy()
                best, distances[rows] = _nearest(genes["start"].to_numpy(), genes["end"].to_numpy(), places)
                names = names.scatter(rows, genes["name"].gather(best))
        return pl.DataFrame({"nearest_gene": names, "gene_distance": pl.Series(distances).replace(-1, None)})


def _nearest(starts: Ints, ends: Ints, places: Ints) -> tuple[Ints, Ints]:
    """Among genes sorted by their starts: the nearest to each place, and its distance."""
    reach, begun = np.maximum.accumulate(ends), np.searchsorted(starts, places, side="right")
    # Of the genes that have begun, the first that reaches the place, or else the first that comes closest.
    before = np.searchsorted(reach, np.minimum(places, reach[np.maximum(begun - 1, 0)]))
    after = np.minimum(begun, len(starts) - 1)
    gaps = [np.maximum(starts[gene] - places, places - ends[gene]).clip(0) for gene in (before, after)]
    return np.where(gaps[0] <= gaps[1], before, after), np.minimum(*gaps)


def _from_gff(path: str, blocks: Iterable[str]) -> pl.DataFrame:
    """GTF or GFF3. Where there are no lines for genes, as in UCSC's GTF, a gene spans its features."""
    genes, others = [], []
    for block in blocks:
        lines = pl.Series(block.replace('"', "").split("\n"))
        of_genes = lines.str.contains(r"gene\t")
        genes.append(_features(path, lines.filter(of_genes)).filter(pl.col("kind").str.ends_with("gene")))
        if not any(frame.height for frame in genes):
            others.append(_features(path, lines))
    if any(frame.height for frame in genes):
        return pl.concat(genes).select(_COLUMNS)
    # One name may stand for several copies of a gene. They are told apart by their transcripts, or by distance.
    transcript = ["chromosome", "name", "transcript"]
    gap = pl.col("start") - pl.col("end").cum_max().shift()
    features = pl.concat(others).sort("start").with_columns(gap=gap.over(transcript))
    features = features.with_columns(copy=(pl.col("gap") > _LONGEST_INTRON).fill_null(False).cum_sum().over(transcript))
    coding = (pl.col("coding") | (pl.col("kind") == "CDS")).any()
    spans = features.group_by(*transcript, "copy").agg(pl.min("start"), pl.max("end"), pl.min("id"), coding=coding)
    return spans.select(_COLUMNS)


def _features(path: str, lines: pl.Series) -> pl.DataFrame:
    def attribute(*keys: str) -> pl.Expr:
        return pl.coalesce(pl.col("rest").str.extract(rf"(?:^|;)\s*{key}[ =]\s*([^;]*[^;\s])") for key in keys)

    frame = lines.str.extract_groups(_FEATURE).struct.unnest().drop_nulls()
    span = frame.select(pl.col("start", "end").cast(pl.Float64, strict=False).cast(pl.Int64, strict=False))  # R's 1e+05
    if faulty := frame.filter(span["start"].is_null() | span["end"].is_null()).head(1).rows():
        raise InputError(f"{path}: a line has {listing(list(faulty[0][:4]))}. Give its start and end as whole numbers.")
    return frame.select(
        *span.get_columns(),
        "kind",
        chromosome=comparable_labels(frame["chromosome"]),
        name=attribute("gene_name", "Name", "gene", "gene_id", "ID"),
        id=attribute("gene_id", "ID"),
        transcript=attribute("transcript_id"),
        coding=attribute("gene_type", "gene_biotype", "biotype").eq_missing("protein_coding"),
    ).drop_nulls("name")
