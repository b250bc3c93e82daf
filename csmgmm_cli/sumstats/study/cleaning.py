"""Read the parts of the inputs side by side, cleaning each block and keeping account of its rows."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import polars as pl

from csmgmm_cli.base.arrays import Ints
from csmgmm_cli.base.parallel import ordered_map, side_by_side
from csmgmm_cli.sumstats.annotations.exclusions import Exclusions
from csmgmm_cli.sumstats.options import ReadOptions
from csmgmm_cli.sumstats.reading.opening import Input
from csmgmm_cli.sumstats.reading.table import Rows, Table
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
        self.exclusions = Exclusions(options.exclude, self.codes.chromosomes)
        self.dropped = DroppedRows(self.scratch, options.lists_dropped, self.codes)
        self.lost_peaks = LostPeaks(options.for_loci)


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
    in_sequence: bool = False


def read_inputs(jobs: list[Job], workspace: Workspace, progress: Progress) -> list[Spool]:
    """Each input's kept rows. Its record is filled, and its dropped rows are added to the list."""
    scratch, dropped = workspace.scratch, workspace.dropped
    parts = [(at, path) for at, job in enumerate(jobs) for path in job.input.parts]
    bytes_read = dict.fromkeys(parts, 0)

    def read(part: tuple[int, str], abandoned: threading.Event) -> tuple[Table, Spool, DroppedRows, Tally]:
        job, kept, lost, tally = jobs[part[0]], Spool(scratch), dropped.for_part(), Tally()
        with job.input.part(part[1]) as table:

            def clean(block: Any) -> Cleaned:
                return job.clean(table.parse(block, job.columns, job.numeric))

            for cleaned in ordered_map(clean, table.blocks(job.columns)):
                if abandoned.is_set():
                    break
                if cleaned.partitions is None:
                    kept.append(cleaned.kept)
                else:
                    kept.add(cleaned.kept, cleaned.partitions)
                tally.add(cleaned.tally)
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
    return spools
