"""Stretches of the genome, from a BED file or any table with a chromosome, a start and an end."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Floats
from csmgmm_cli.base.problems import InputError
from csmgmm_cli.base.wording import counted, listing
from csmgmm_cli.sumstats.annotations.side_table import NUMBER, all_rows, open_side_table, without_comments
from csmgmm_cli.sumstats.reading.header import ROW_NAMES, words
from csmgmm_cli.sumstats.reading.source import Source
from csmgmm_cli.sumstats.reading.table import Rows, Table
from csmgmm_cli.sumstats.table.codes import MAX_POSITION, comparable_labels

_WORDS = {
    "chromosome": {"chr", "chrom", "chromosome", "seqname", "seqnames", "contig", "seqid"},
    "start": {"start", "begin", "beg", "from", "first", "left", "bp1", "pos1", "chromstart", "txstart"},
    "end": {"end", "stop", "to", "last", "right", "bp2", "pos2", "chromend", "txend"},
}
_OF_A_PART = {"cds", "exon", "thick", "block", "transcript", "transcription"}  # as in cdsStart, beside a gene's own
_BED_COLUMNS = 12  # any line may be the first to have them
_UNITS = {"kb": 1e3, "mb": 1e6}
_NAMES = ("genename", "symbol", "name2", "gene", "name", "geneid", "genestableid", "id")  # how they end, best first
_OF_A_STUDY = {"p", "pval", "pvalue", "z", "beta", "se"}
_CHROMOSOME = r"(?i)^(chr)?(0?[1-9]|1\d|2[0-6]|XY?|Y|MT?)$"


@dataclass(frozen=True)
class _Layout:
    chromosome: str
    start: str
    end: str
    name: str | None


def read_intervals(source: Source, spaces_count_from_one: bool = False) -> pl.DataFrame:
    """Each one's `chromosome`, its `start` and `end` from 1 with both included, and any `name`."""
    with open_side_table(source, _is_row, _is_header, _BED_COLUMNS) as table:
        sample = without_comments(table.sample)
        layout = _by_header(table, source.label) or _by_values(table, sample, source.label)
        is_point = _positions(sample, layout.start) == _positions(sample, layout.end)
        if _has_statistics(table) and is_point.sum() > len(sample) / 2:
            raise InputError(f"{source.label}: it has summary statistics, not regions. Give a BED file.")
        rows = all_rows(table)
    chromosome = comparable_labels(rows.text(layout.chromosome))
    start, end = _positions(rows, layout.start), _positions(rows, layout.end)
    valid = (start >= 0) & (start <= end) & (end < np.inf) & (start % 1 == 0) & (end % 1 == 0)
    valid &= chromosome.is_not_null().to_numpy()
    if not valid.all():
        at = int(valid.argmin())
        found = ", ".join(str(rows.frame[column][at])[:30] for column in (layout.chromosome, layout.start, layout.end))
        raise InputError(
            f"{source.label}: line {rows.line[at]:,} has {found} for its chromosome, start and end. Give whole numbers "
            "of base pairs, with the start before the end."
        )
    # A BED and UCSC's tables count starts from 0. GRanges, and tables that begin with a name like LAVA's, count from 1.
    first = next(column for column in table.columns if not _is_row_names(table, column))
    is_bed = layout.chromosome == first and not (spaces_count_from_one and table.separator == " ")
    is_bed = (is_bed and layout.chromosome != "seqnames") or layout.start.endswith(("txStart", "chromStart"))
    from_zero = is_bed or (start == 0).any() or (len(start) > 1 and np.mean(start[1:] == end[:-1]) > 0.5)
    return pl.DataFrame(
        {
            "chromosome": chromosome,
            "start": np.minimum(start + from_zero, end.clip(1, MAX_POSITION)).astype(np.int64),
            "end": np.minimum(end, MAX_POSITION).astype(np.int64),
            "name": rows.text(layout.name) if layout.name else pl.Series([None] * len(rows), dtype=pl.String),
        }
    )


def described(intervals: pl.DataFrame, what: str) -> str:
    return f"{counted(intervals.height, what)} on {counted(intervals['chromosome'].n_unique(), 'chromosome')}"


def _is_row(fields: list[str]) -> bool:
    """One that starts as a row does is one, so that a fault in the first is not taken for a header."""
    starts_well = any(field[:1].isdigit() for field in fields[1:3]) and re.match(_CHROMOSOME, fields[0])
    return bool(starts_well) or sum(bool(NUMBER.fullmatch(field)) for field in fields) > 1


def _is_header(names: list[str]) -> bool:
    return all(known.intersection(words(" ".join(names))) for known in _WORDS.values())


def _has_statistics(table: Table) -> bool:
    return bool(_OF_A_STUDY.intersection(words(" ".join(table.columns))))


def _positions(rows: Rows, column: str) -> Floats:
    unit = next((_UNITS[word] for word in words(column) if word in _UNITS), None)
    with np.errstate(invalid="ignore"):
        values = (
            np.round(rows.numbers(column) * unit) if unit else rows.whole_numbers(column, rows.groups_by_points(column))
        )
        return np.where(np.isfinite(values), values, -1)


def _is_row_names(table: Table, column: str) -> bool:
    """R and pandas write theirs in a first column with no name."""
    return column in (ROW_NAMES, "Unnamed: 0") and table.has_header


def _by_header(table: Table, label: str) -> _Layout | None:
    found = {}
    for role, known in _WORDS.items():
        columns = [column for column in table.columns if known & set(words(column))]
        columns = [column for column in columns if not _OF_A_PART & set(words(column))] or columns
        if role == "chromosome":  # chromStart is not one
            columns = [column for column in columns if not (_WORDS["start"] | _WORDS["end"]) & set(words(column))]
        if len(columns) > 1:
            raise InputError(f"{label}: {listing(columns)} could each be the {role}. Keep only one of them.")
        found[role] = columns[0] if columns else None
    if not (found["chromosome"] and found["start"] and found["end"]):
        return None
    free = [column for column in table.columns if column not in (*found.values(), ROW_NAMES)]
    name = next((column for name in _NAMES for column in free if "".join(words(column)).endswith(name)), None)
    others = table.columns[table.columns.index(found["end"]) + 1 :] + [ROW_NAMES] * (ROW_NAMES in table.columns)
    return _Layout(found["chromosome"], found["start"], found["end"], name or _first_text(table.sample, others))


def _by_values(table: Table, sample: Rows, label: str) -> _Layout:
    """The first three columns, or the next three if the first holds a name or a number, as in MAGMA's genes."""
    columns = [column for column in table.columns if not _is_row_names(table, column)]

    def is_interval(start: str, end: str) -> bool:
        starts, ends = _positions(sample, start), _positions(sample, end)
        return len(sample) > 0 and np.mean((starts >= 0) & (starts <= ends) & (starts % 1 == 0)) > 0.5

    if len(columns) > 3 and is_interval(*columns[2:4]):
        is_second = sample.text(columns[1]).str.contains(_CHROMOSOME).sum() > len(sample) / 2
        if is_second and np.median(_positions(sample, columns[2])) > 1000:
            return _Layout(columns[1], columns[2], columns[3], _first_text(sample, columns[4:]) or columns[0])
    has_one_position = any({"pos", "position", "bp", "location"} & set(words(column)) for column in columns[:3])
    is_study = has_one_position and (len(columns) > 4 or _has_statistics(table))
    if len(columns) >= 3 and is_interval(*columns[1:3]) and not is_study:
        name = next((column for column in columns[3:] if not {"+", "-"} & set(sample.text(column))), None)  # no strand
        return _Layout(columns[0], columns[1], columns[2], name)
    header = f" Its columns are {listing([name[:30] for name in table.columns], 12)}." if table.has_header else ""
    raise InputError(
        f"{label}: it has no chromosome, start and end.{header} Give a BED file, or a table with those three columns, "
        "and not summary statistics."
    )


def _first_text(sample: Rows, columns: list[str]) -> str | None:
    return next((column for column in columns if sample.text(column).str.contains("[A-Za-z]").any()), None)
