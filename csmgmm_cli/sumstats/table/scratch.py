"""Where a run keeps its rows: in memory while there is room, then in an unnamed temporary file."""

import io
import os
import tempfile
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np
import polars as pl

from csmgmm_cli.base.problems import InputError

MEMORY_BYTES = 600 << 20
_PLAIN_NUMBERS = (pl.UInt8, pl.Int32, pl.UInt32, pl.Float32, pl.Float64)

Span = tuple[int, int]  # a size and an offset in the file


@dataclass(frozen=True)
class _OnDisk:
    """Each column of plain numbers is written apart, so that a pass over z or the positions reads no more."""

    columns: list[str]
    numbers: dict[str, tuple[np.dtype, Span]]
    others: Span


@dataclass(frozen=True)
class Piece:
    content: pl.DataFrame | _OnDisk
    memory: int = 0  # bytes
    lines_before: int = 0  # in the earlier parts of its study; added to `line` on loading


class Scratch:
    """The file has no name, so not even SIGKILL leaves it behind."""

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder
        self.room, self.spilled = MEMORY_BYTES, 0
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()  # files are read side by side

    def keep(self, frame: pl.DataFrame) -> Piece:
        """Once most rows are on disk, the rest go there too, which leaves their memory to the model."""
        size = _size(frame)
        with self._lock:
            if size <= self.room and self.spilled <= 2 * MEMORY_BYTES:
                self.room -= size
                return Piece(frame, size)
        arrays = {each.name: each.to_numpy() for each in frame if each.dtype in _PLAIN_NUMBERS and not each.has_nulls()}
        numbers = {name: (array.dtype, self._write(array.data)) for name, array in arrays.items()}
        others = io.BytesIO()
        frame.drop(arrays).write_ipc(others, compression="uncompressed")
        return Piece(_OnDisk(frame.columns, numbers, self._write(others.getbuffer())))

    def release(self, piece: Piece) -> None:
        with self._lock:
            self.room += piece.memory

    def load(self, piece: Piece, columns: list[str] | None) -> pl.DataFrame:
        content, columns = piece.content, columns or piece.content.columns
        frame = content[columns] if isinstance(content, pl.DataFrame) else self._read(content, columns)
        if piece.lines_before and "line" in columns:
            return frame.with_columns(pl.col("line") + piece.lines_before)
        return frame

    def _read(self, stored: _OnDisk, columns: list[str]) -> pl.DataFrame:
        assert self._file
        descriptor, found = self._file.fileno(), {}
        if others := [name for name in columns if name not in stored.numbers]:
            found = pl.read_ipc(os.pread(descriptor, *stored.others), columns=others).to_dict()
        for name in set(columns) - set(others):
            kind, span = stored.numbers[name]
            found[name] = pl.Series(name, np.frombuffer(os.pread(descriptor, *span), kind))
        return pl.DataFrame([found[name] for name in columns])

    def _write(self, data: memoryview) -> Span:
        with self._lock:
            try:
                self._file = self._file or tempfile.TemporaryFile(dir=self.folder)  # noqa: SIM115
                size = self._file.write(data)
                self._file.flush()
            except OSError as error:
                raise InputError(
                    f"{self.folder or tempfile.gettempdir()}: temporary data cannot be written ({error.strerror}). "
                    "Point --tmp-dir at a disk with more room."
                ) from error
            self.spilled += size
            return size, self.spilled - size


def _size(frame: pl.DataFrame) -> int:
    """Polars counts a string's characters but not its 16-byte view, which holds up to 12 of them."""
    size = 0
    for column in frame:
        own = int(column.estimated_size())
        if column.dtype == pl.String:
            own = 16 * len(column) + (own if own > 12 * len(column) else 0)
        size += own
    return size
