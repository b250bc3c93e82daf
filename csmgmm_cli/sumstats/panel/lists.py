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
from csmgmm_cli.sumstats.reading.header import Header, split_fields
from csmgmm_cli.sumstats.reading.lines import Lines, text_blocks
from csmgmm_cli.sumstats.reading.source import Source

_WITHOUT_A_HEADER = {6: ["CHROM", "ID", "CM", "POS", "ALT", "REF"], 5: ["CHROM", "ID", "POS", "ALT", "REF"]}


@dataclass(frozen=True)
class Listed:
    """A block of variants. ALT is the allele that the genotypes count, and may be a list such as A,G."""

    frame: pl.DataFrame  # CHROM, ALT, REF and, if it was asked for, ID
    position: Ints


def listed_people(path: str) -> list[str]:
    """Each one's line."""
    with closing(Source(path)) as source:
        lines = (line for _, text in text_blocks(source) for line in text.splitlines())
        return [line for line in lines if line.strip() and not line.startswith("#")]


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
    first = lines[0] if lines else ""
    separator = " " if " " in first or "\t" not in first else "\t"
    fields = split_fields(first.removeprefix("#"), separator)
    if first.startswith("#CHROM") and {"POS", "ID", "REF", "ALT"} <= set(fields):
        return Header(0, separator, fields, len(fields))
    if first.startswith("#") or len(fields) not in _WITHOUT_A_HEADER:
        raise InputError(f"{label}: this is not PLINK's list of variants. Write the fileset again with PLINK.")
    return Header(-1, separator, _WITHOUT_A_HEADER[len(fields)], len(fields))
