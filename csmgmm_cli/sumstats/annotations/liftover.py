"""Move positions to another genome build through a UCSC chain file."""

import re
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Bools, Ints
from csmgmm_cli.base.problems import InputError
from csmgmm_cli.base.wording import counted
from csmgmm_cli.sumstats.reading.lines import text_blocks
from csmgmm_cli.sumstats.reading.source import Source
from csmgmm_cli.sumstats.table.codes import NO_CODE, Chromosomes, comparable_label
from csmgmm_cli.sumstats.table.input_record import InputRecord

_SOURCES_APART = 2**32


@dataclass(frozen=True)
class Lifted:
    """A row that does not map once keeps its old place, and so does one that had none."""

    chromosome: Ints
    position: Ints
    inverted: Bools
    unmapped: Bools
    twice: Bools
    beyond_end: int  # rows past the end of their chromosome in the build that the chain lifts from


class Chain:
    """A place is one number: the source chromosomes are laid end to end, far apart."""

    def __init__(self, path: str, chromosomes: Chromosomes) -> None:
        self.path, self.chromosomes = path, chromosomes
        self.sources: dict[str, int] = {}
        self._lengths: list[int] = []
        blocks, targets = self._parse()
        table = np.array(blocks, np.int64)
        table[:, -1] = chromosomes.encode(pl.Series(targets))[table[:, -1]]
        # Ensembl lists each chain twice, under 1 and under chr1.
        first, size, self._offset, self._sign, target = np.unique(table, axis=0).T
        self._target = target.astype(np.uint32)
        # Cut the source at every block's ends. Where one block covers a piece, the running sum is its index.
        self._edges, at = np.unique(np.concatenate([[0], first, first + size]), return_inverse=True)
        changes = np.repeat([1, -1], len(first))
        self._covering = np.cumsum(np.bincount(at[1:], changes)).astype(np.int32)
        self._block = np.cumsum(np.bincount(at[1:], changes * np.tile(np.arange(len(first)), 2))).astype(np.int64)
        self._block[self._covering != 1] = 0

    def _parse(self) -> tuple[list[tuple[int, int, int, int, int]], list[str]]:
        """Each block's first place and size; what gives its target as offset + sign · position; and its chain."""
        blocks: list[tuple[int, int, int, int, int]] = []
        targets: list[str] = []
        source = there = here = end = sign = length = number = 0
        try:
            for number, fields in _numbered_fields(self.path):  # noqa: B007
                if fields[0] == "chain":
                    if here != end or fields[4] != "+":
                        raise ValueError
                    source = self.sources.setdefault(_source_label(fields[2]), len(self.sources))
                    self._lengths[source : source + 1] = [int(fields[3])]
                    here, end, length, there = (int(fields[at]) for at in (5, 6, 8, 10))
                    sign = {"+": 1, "-": -1}[fields[9]]
                    targets.append(fields[7])
                    continue
                size, gap_here, gap_there = map(int, fields if len(fields) > 1 else [fields[0], "0", "0"])
                offset = there - here if sign > 0 else length + 1 - there + here
                blocks.append((source * _SOURCES_APART + here + 1, size, offset, sign, len(targets) - 1))
                here, there = here + size + gap_here, there + size + gap_there
            if here != end or not blocks or not targets:
                raise ValueError
        except InputError:
            raise
        except (ValueError, IndexError, KeyError) as error:
            raise InputError(
                f"{self.path}: this is not a complete chain file (line {number:,}). Give one such as UCSC's "
                "hg19ToHg38.over.chain.gz."
            ) from error
        return blocks, targets

    def lift(self, chromosome: Ints, position: Ints) -> Lifted:
        unknown = len(self.sources)
        known = [self.sources.get(_source_label(label), unknown) for label in self.chromosomes.labels()]
        source = np.array([*known, unknown], np.int64).take(chromosome, mode="clip")
        piece = np.searchsorted(self._edges, source * _SOURCES_APART + position, side="right") - 1
        covering, block, placed = self._covering[piece], self._block[piece], position > 0
        once, sign = covering == 1, self._sign[block]
        # A row of XY that stays on X keeps its name, as another of PLINK's files would have it.
        code_of = self.chromosomes.codes
        stays_xy = (chromosome == code_of.get("XY", -1)) & (self._target[block] == code_of.get("X", -1))
        return Lifted(
            np.where(once & ~stays_xy, self._target[block], chromosome),
            np.where(once, self._offset[block] + sign * position, position).astype(np.uint32),
            once & (sign < 0),
            placed & (covering == 0),
            covering > 1,
            int(np.count_nonzero(position > np.array([*self._lengths, NO_CODE])[source])),
        )

    def note(self, record: InputRecord) -> str:
        """Once every row is read."""
        content = f"{counted(len(self._offset), 'aligned block')} on {counted(len(self.sources), 'sequence')}"
        moved = counted(record.tally.counts["moved_by_chain"], "row")
        return f"{self.path}: {content}; it moved {moved} of {record.label}."

    def refuse_if_of_another_build(self, record: InputRecord) -> None:
        """Once every row is read."""
        tally = record.tally
        beyond, unmapped = tally.counts["beyond_chromosome_end"], tally.dropped["not_lifted"]
        if beyond > max(2, 1e-4 * tally.read) or unmapped > tally.read / 2:
            raise InputError(
                f"{record.label}: it is not on the build that {self.path} lifts from. Of its {tally.read:,} rows, "
                f"{unmapped:,} do not map, and {beyond:,} of those lie past the end of their chromosome. Check the "
                "chain's direction, and whether the file needs lifting at all."
            )


def _source_label(text: str) -> str:
    """PLINK's XY is the pseudoautosomal part of X."""
    label = comparable_label(text)
    return "X" if label in ("XY", "PAR1", "PAR2") else label


def _numbered_fields(path: str) -> Iterator[tuple[int, list[str]]]:
    """The lines that are not blank or comments."""
    with closing(Source(path)) as source:
        for first, text in text_blocks(source):
            for number, line in enumerate(re.sub('[",;]', " ", text).split("\n"), first):
                if (fields := line.split()) and not line.startswith("#"):
                    yield number, fields
