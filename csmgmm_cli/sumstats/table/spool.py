"""Frames kept by partition, and read back in batches."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Ints, run_starts
from csmgmm_cli.sumstats.table.scratch import Piece, Scratch

BATCH_ROWS = 1 << 17


@dataclass(frozen=True)
class Batch:
    """Some partitions of a spool. `load` may be called on any thread."""

    scratch: Scratch
    pieces: list[Piece]
    rows: int

    def load(self, columns: list[str] | None = None) -> pl.DataFrame:
        frames = [self.scratch.load(piece, columns) for piece in self.pieces]
        return pl.concat(frames, rechunk=True)


class Spool:
    """Within a partition, rows stay in the order in which they were added."""

    def __init__(self, scratch: Scratch) -> None:
        self.scratch = scratch
        self.rows: Counter[int] = Counter()
        self._pieces: defaultdict[int, list[Piece]] = defaultdict(list)
        self._scattered: list[tuple[pl.DataFrame, Ints]] = []
        self._empty: pl.DataFrame | None = None

    @property
    def columns(self) -> list[str]:
        return [] if self._empty is None else self._empty.columns

    @property
    def empty(self) -> pl.DataFrame:
        """The columns, with no rows."""
        assert self._empty is not None
        return self._empty

    def copy(self) -> "Spool":
        """Rows that are taken from the copy stay in this one."""
        self.flush()
        other = Spool(self.scratch)
        other.rows, other._pieces, other._empty = self.rows.copy(), self._pieces.copy(), self._empty
        return other

    def append(self, frame: pl.DataFrame) -> None:
        """Add a frame as the next partition."""
        self._store(frame, len(self.rows))

    def refilled(self, frames: Iterable[pl.DataFrame]) -> "Spool":
        """A new spool of frames that are made from this one's."""
        result = Spool(self.scratch)
        for frame in frames:
            result.append(frame)
        return result

    def add(self, frame: pl.DataFrame, partitions: Ints) -> None:
        self._empty = frame.clear()
        runs = partitions[run_starts(partitions)]
        new_partitions = set(np.flatnonzero(np.bincount(runs)).tolist()) - self.rows.keys()
        revisits = len(runs) - len(new_partitions)
        if revisits < 16 and not self._scattered:
            self._store_runs(frame, partitions)
            return
        # Rows in no order are gathered first, or every partition would get a sliver of every block.
        self._scattered.append((frame, partitions))
        if sum(len(partitions) for _, partitions in self._scattered) >= 8 * BATCH_ROWS:
            self.flush()

    def absorb(self, part: "Spool", lines_before: int, in_sequence: bool = False) -> None:
        """Take over the rows of a study's next part: into the same partitions, or `in_sequence` after the last."""
        part.flush()
        first = len(self.rows) if in_sequence else 0
        self._empty = self._empty if part._empty is None else part._empty
        for partition, pieces in part._pieces.items():
            self.rows[first + partition] += part.rows[partition]
            self._pieces[first + partition] += [replace(piece, lines_before=lines_before) for piece in pieces]

    def flush(self) -> None:
        if self._scattered:
            frames, partitions = zip(*self._scattered, strict=True)
            self._scattered, keys = [], np.concatenate(partitions)
            order = np.argsort(keys, kind="stable")
            self._store_runs(pl.concat(frames, rechunk=True), keys[order], order)

    def take(self, partitions: Iterable[int]) -> Batch:
        """Remove partitions, so that their memory is freed with the batch."""
        batch = self._batch(partitions := list(partitions))
        for partition in partitions:
            for piece in self._pieces.pop(partition, []):
                self.scratch.release(piece)
        return batch

    def drain(self) -> Iterator[Batch]:
        self.flush()
        return map(self.take, batches_of(self.rows))

    def batches(self) -> Iterator[Batch]:
        self.flush()
        return map(self._batch, batches_of(self.rows))

    def _batch(self, partitions: Iterable[int]) -> Batch:
        partitions = list(partitions)
        pieces = [piece for partition in partitions for piece in self._pieces.get(partition, [])]
        return Batch(self.scratch, pieces or [Piece(self.empty)], sum(self.rows[partition] for partition in partitions))

    def _store_runs(self, frame: pl.DataFrame, partitions: Ints, order: Ints | None = None) -> None:
        starts = run_starts(partitions)
        for start, stop in zip(starts, [*starts[1:], len(partitions)], strict=False):
            self._store(frame[start:stop] if order is None else frame[order[start:stop]], int(partitions[start]))

    def _store(self, frame: pl.DataFrame, partition: int) -> None:
        self._empty = frame.clear()
        self.rows[partition] += frame.height
        self._pieces[partition].append(self.scratch.keep(frame))


def batches_of(rows: Counter[int]) -> Iterator[list[int]]:
    """The partitions in order, in runs of about BATCH_ROWS rows."""
    batch: list[int] = []
    count = 0
    for partition in sorted(rows):
        if batch and count + rows[partition] > BATCH_ROWS:
            yield batch
            batch, count = [], 0
        batch.append(partition)
        count += rows[partition]
    if batch:
        yield batch
