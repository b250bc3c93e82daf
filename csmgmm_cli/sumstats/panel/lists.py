"""Read a fileset's lists of variants (.bim, .pvar) and of people (.fam, .psam)."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Ints
from csmgmm_cli.base.parallel import ordered_map
from csmgmm_cli.base.problems import InputError
from csmgmm_cli.sumstats.reading.delimited import DelimitedTable
from csmgmm_cli.sumstats.reading.header import Header
from csmgmm_cli.sumstats.reading.lines import Lines, text_blocks
from csmgmm_cli.sumstats.reading.source import Source

_WITHOUT_A_HEADER = {6: ["CHROM", "ID", "CM", "POS", "ALT", "REF"], 5: ["CHROM", "ID", "POS", "ALT", "REF"]}


@dataclass(frozen=True)
class Listed:
    """A block of variants. ALT is the allele that the genotypes count, and may be a list such as A,G."""

    frame: pl.DataFrame  # CHROM, ALT, REF and, if it was asked for, ID
    position: Ints


def fields_of_lines(path: str) -> list[list[str]]:
    """Of a small file, without its blank lines."""
    with closing(Source(path)) as source:
        return [line.split() for _, text in text_blocks(source) for line in text.splitlines() if line.strip()]


def listed_people(path: str) -> list[tuple[str, str]]:
    """Each one's family and own id."""
    lines = [fields for fields in fields_of_lines(path) if not fields[0].startswith("##")]
    has_families = not lines or lines[0][0] != "#IID"
    people = [fields for fields in lines if not fields[0].startswith("#")]
    return [(fields[0], fields[1]) if has_families and len(fields) > 1 else ("0", fields[0]) for fields in people]


def people_to_keep(path: str, people: list[tuple[str, str]]) -> Ints:
    """A line has a family and an id, or only an id. Families count only if ids repeat, as files disagree on them."""
    lines, ids = fields_of_lines(path), {own for _, own in people}
    if len(ids) < len(people):
        pairs = {tuple(fields[:2]) for fields in lines}
        return np.flatnonzero([person in pairs for person in people])
    wanted = {fields[1] if len(fields) > 1 and fields[1] in ids else fields[0] for fields in lines}
    return np.flatnonzero([own in wanted for _, own in people])


def listed_variants(path: str, with_ids: bool) -> Iterator[Listed]:
    with closing(Source(path)) as source:
        table = DelimitedTable(source, _header)
        wanted = ["CHROM", "POS", "ALT", "REF", *["ID"] * with_ids]

        def parse(block: Lines) -> Listed:
            rows = table.parse(block, wanted, numeric={"POS"})
            position = rows.numbers("POS")
            if len(faulty := np.flatnonzero(rows.short | ~np.isfinite(position))):
                raise source.cut_short(
                    f"line {rows.line[faulty[0]]:,} is not a variant with a position and two alleles"
                )
            return Listed(rows.frame, np.where((position >= 1) & (position < 2**32), position, 0).astype(np.uint32))

        yield from ordered_map(parse, table.blocks(wanted))


def _header(lines: list[str], label: str) -> Header:
    """PLINK parts fields by any blanks, passes over lines with # before the variants, and ignores further columns."""
    comments = next((at for at, line in enumerate(lines) if line.strip() and not line.startswith("#")), len(lines))
    has_header = comments > 0 and lines[comments - 1].startswith("#CHROM")
    fields = lines[comments - 1][1:].split() if has_header else (lines[comments:] or [""])[0].split()
    is_tabbed = all(line.count("\t") == len(fields) - 1 and " " not in line for line in lines[comments:-1] if line)
    separator = "\t" if is_tabbed or (has_header and "INFO" in fields and "\t" in lines[comments - 1]) else " "
    if has_header and {"POS", "ID", "REF", "ALT"} <= set(fields):
        return Header(comments - 1, separator, fields, len(fields))
    if has_header or len(fields) < 5:
        raise InputError(f"{label}: this is not PLINK's list of variants. Write the fileset again with PLINK.")
    names = _WITHOUT_A_HEADER[min(len(fields), 6)]
    names = names + [f"column_{at}" for at in range(len(names), len(fields))]
    return Header(comments - 1, separator, names, len(names))
