"""Read the parts of the inputs side by side, cleaning each block and keeping account of its rows."""

import copy
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import polars as pl

from csmgmm_cli.base.arrays import Ints
from csmgmm_cli.base.parallel import ordered_map, side_by_side
from csmgmm_cli.base.problems import Caveat, NothingIncluded
from csmgmm_cli.base.wording import counted
from csmgmm_cli.sumstats.annotations.stretches import Stretches
from csmgmm_cli.sumstats.options import ReadOptions
from csmgmm_cli.sumstats.reading.opening import Input
from csmgmm_cli.sumstats.reading.table import Rows, Table
from csmgmm_cli.sumstats.study.inclusion import Inclusion
from csmgmm_cli.sumstats.table.codes import Codes
from csmgmm_cli.sumstats.table.dataset import Progress
from csmgmm_cli.sumstats.table.dropped import DroppedRows
from csmgmm_cli.sumstats.table.input_record import InputRecord
from csmgmm_cli.sumstats.table.ledger import Tally
from csmgmm_cli.sumstats.table.lost_peaks import LostPeaks
from csmgmm_cli.sumstats.table.scratch import Scratch
from csmgmm_cli.sumstats.table.spool import Spool


class Workspace:
    """What the files of one run share."""

    def __init__(self, options: ReadOptions) -> None:
        self.options, self.codes, self.scratch = options, Codes(), Scratch(options.tmp_dir)
        self.exclusions = Stretches("--exclude", options.exclude, self.codes.chromosomes)
        self.inclusions = Stretches("--include", options.include, self.codes.chromosomes)
        self.dropped = DroppedRows(self.scratch, options.lists_dropped, self.codes)
        self.lost_peaks = LostPeaks(options.for_loci)

    def copy(self, options: ReadOptions) -> "Workspace":
        """For a scan. It knows what was read so far, and what it learns next stays its own."""
        other = copy.copy(self)
        other.options, other.codes, other.scratch = options, self.codes.copy(), Scratch(options.tmp_dir)
        other.exclusions = self.exclusions.copy(other.codes.chromosomes)
        other.inclusions = self.inclusions.copy(other.codes.chromosomes)
        other.lost_peaks = self.lost_peaks.copy()
        return other

    def notes_on_regions(self, files: int) -> list[str]:
        return [*self.inclusions.notes(files), *self.exclusions.notes(files)]

    def warnings_on_regions(self, chromosomes: list[str]) -> list[Caveat]:
        return [*self.inclusions.warnings(chromosomes), *self.exclusions.warnings(chromosomes)]


@dataclass(frozen=True)
class Cleaned:
    kept: pl.DataFrame
    dropped: pl.DataFrame  # with a `reason` code
    tally: Tally
    partitions: Ints | None = None  # of the kept rows; without them, rows stay in the file's order


@dataclass(frozen=True)
class Job:
    """How to read one input."""

    name: str
    input: Input
    record: InputRecord
    columns: list[str]
    numeric: set[str]  # those columns whose text is not needed
    clean: Callable[[Rows], Cleaned]
    inclusion: Inclusion | None = None
    in_sequence: bool = False

    def cleaned(self, table: Table, block: Any) -> Cleaned:
        """A block without an included row has frames without columns."""
        rows = table.parse(block, self.columns, self.numeric)
        if not self.inclusion:
            return self.clean(rows)
        included = self.inclusion.among(rows)
        cleaned = self.clean(included) if len(included) else Cleaned(pl.DataFrame(), pl.DataFrame(), Tally())
        cleaned.tally.counts["not_included"] += len(rows) - len(included)
        cleaned.tally.last_line = int(rows.line[-1]) if len(rows) else 0
        return cleaned


def read_inputs(jobs: list[Job], workspace: Workspace, progress: Progress) -> list[Spool]:
    """Each input's kept rows. Its record is filled, and its dropped rows are added to the list."""
    scratch, dropped = workspace.scratch, workspace.dropped
    parts = [(at, path) for at, job in enumerate(jobs) for path in job.input.parts]
    bytes_read = dict.fromkeys(parts, 0)
    notes: list[set[str]] = [set() for _ in jobs]

    def read(part: tuple[int, str], abandoned: threading.Event) -> tuple[Table, Spool, DroppedRows, Tally]:
        job, kept, lost, tally = jobs[part[0]], Spool(scratch), dropped.for_part(), Tally()
        with job.input.part(part[1]) as table:
            if job.inclusion and (note := job.inclusion.narrow(table)):
                notes[part[0]].add(note)
            for cleaned in ordered_map(partial(job.cleaned, table), table.blocks(job.columns)):
                if abandoned.is_set():
                    break
                tally.add(cleaned.tally)
                if cleaned.kept.width == 0:
                    continue
                if cleaned.partitions is None:
                    kept.append(cleaned.kept)
                else:
                    kept.add(cleaned.kept, cleaned.partitions)
                lost.add(job.name, cleaned.dropped)
                bytes_read[part] = table.source.size
                progress(sum(bytes_read.values()))
        kept.flush()
        return table, kept, lost, tally

    spools = [Spool(scratch) for _ in jobs]
    for (at, _), (table, kept, lost, tally) in zip(parts, side_by_side(read, parts), strict=True):
        lines_before = jobs[at].record.add_part(table, tally)
        spools[at].absorb(kept, lines_before, jobs[at].in_sequence)
        dropped.absorb(lost, lines_before)
    for job, own in zip(jobs, notes, strict=True):
        if job.inclusion:
            _conclude_inclusion(job.record, sorted(own))
    return spools


def _conclude_inclusion(record: InputRecord, notes: list[str]) -> None:
    if not record.tally.read:
        raise NothingIncluded(
            f"{record.label}: it has no row in the regions of --include. Check their chromosomes and genome build, and "
            "that their positions are in base pairs."
        )
    record.findings += notes
    if outside := record.tally.counts["not_included"]:
        record.findings.append(f"Its counts leave out {counted(outside, 'row')} outside the regions of --include.")
