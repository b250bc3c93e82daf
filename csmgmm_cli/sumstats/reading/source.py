"""One input as a stream of decompressed bytes, recognised by content and checksummed on the way."""

import hashlib
import io
import lzma
import os
import re
import select
import shlex
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

from isal import isal_zlib

from csmgmm_cli.base.problems import InputError
from csmgmm_cli.sumstats.reading.compression import NotOneTable, decompressing, is_zip, zip_member

_SNIFF = 512
_EXPORT = "Save it as tab- or comma-separated text"
_NOT_TABLES = {
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|head|body)": "an HTML or XML page, such as a failed download "
    "leaves. Download it again",
    rb"PK\x03\x04|BZh\d1AY|\xfd7zXZ": "an archive within an archive. Unpack the outer one",
    rb"\xd0\xcf\x11\xe0": f"an Excel workbook. {_EXPORT}",
    rb"%PDF": f"a PDF document. {_EXPORT}",
    rb"(?s).{257}ustar[\0 ]": "a tar archive. Unpack it",
    rb"BCF\x02": "a BCF file. Pass it as <(bcftools view FILE)",
    rb"RD[XA]\d\n|X\n\0\0\0": f"an R data file. {_EXPORT}",
    rb"version https://git-lfs": "a Git LFS pointer. Fetch the data with git lfs pull",
}


def _read_pipe(pipe: IO[bytes], size: int) -> bytes:
    """A buffered read can miss a signal and wait on a stalled pipe for ever; this one keeps looking up."""
    waiting = select.poll()
    waiting.register(pipe, select.POLLIN)
    pieces = []
    while size:
        if waiting.poll(200):
            pieces.append(os.read(pipe.fileno(), min(size, 1 << 16)))
            size = size - len(pieces[-1]) if pieces[-1] else 0
    return b"".join(pieces)


class _Tap(io.RawIOBase):
    """Passes a stream on, so that its first bytes can be seen beforehand, and counts them."""

    def __init__(self, read: Callable[[int], bytes], checksum: bool) -> None:
        self._read = read
        self.head = self._unread = read(_SNIFF)
        self.size = 0
        self.digest = hashlib.sha256() if checksum else None

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        if self._unread:
            data, self._unread = self._unread[:size], self._unread[size:]
        else:
            data = self._read(size)
        self.size += len(data)
        if self.digest:
            self.digest.update(data)
        return data

    def peek(self, size: int) -> bytes:
        while len(self._unread) < size and (more := self._read(size)):
            self._unread += more
        return self._unread

    def readinto(self, buffer: Any) -> int:
        data = self.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)


class Source:
    """A file, a pipe or standard input (`-`). It is read once, from start to end."""

    def __init__(self, path: str, tmp_dir: Path | None = None, text: str | None = None) -> None:
        """With `text`, that is the content, and `path` only names it."""
        self.path = path
        self.label = "standard input" if path == "-" else path
        with self._reading():
            self.file = self._open() if text is None else io.BytesIO(text.encode())
            seekable = self.file.seekable()
            self._raw = _Tap(self.file.read if seekable else partial(_read_pipe, self.file), checksum=True)
            in_place = seekable and path != "-"
            head = self._raw.head
            unpack = zip_member(self._whole(in_place, tmp_dir)) if is_zip(head) else decompressing(self._raw, head)
            self._content = _Tap(unpack or self._raw.read, checksum=False)
        self.in_place = in_place and not unpack  # `file` itself holds the content
        head = self._content.head
        if not head:
            raise InputError(f"{self.label}: the file is empty. Check the step that made it.")
        for signature, description in _NOT_TABLES.items():
            if re.match(signature, head):
                raise InputError(f"{self.label}: this is not a table but {description}.")
        if head.startswith(b"\x1f\x8b"):
            raise InputError(f"{self.label}: the file is compressed twice. Unpack it once, as with <(zcat FILE).")
        self.is_parquet = head.startswith(b"PAR1\x15")

    @property
    def size(self) -> int:
        return self._raw.size

    @property
    def checksum(self) -> str:
        assert self._raw.digest
        return f"sha256:{self._raw.digest.hexdigest()}"

    def chunks(self, size: int) -> Iterator[bytes]:
        return iter(lambda: self.read(size), b"")

    def peek(self, size: int) -> bytes:
        """About the first `size` bytes, before any are read."""
        with self._reading():
            return self._content.peek(size)

    def read(self, size: int) -> bytes:
        """At most `size` bytes, and none only at the end."""
        with self._reading():
            return self._content.read(size)

    def cut_short(self, evidence: str) -> InputError:
        return InputError(f"{self.label}: the file is cut short or damaged ({evidence}). Download or copy it again.")

    def close(self) -> None:
        if self.path != "-":
            self.file.close()

    def _open(self) -> IO[bytes]:
        if self.path == "-":
            if sys.stdin is None or sys.stdin.isatty():
                raise InputError("standard input: nothing is piped in. Pipe a table in, or name a file.")
            return sys.stdin.buffer
        try:
            return Path(self.path).open("rb")
        except IsADirectoryError:
            raise InputError(f"{self.label}: this is a directory. Name a file in it.") from None
        except OSError as error:
            raise InputError(f"{self.label}: {error.strerror}. Check the path and its permissions.") from error

    def _whole(self, in_place: bool, tmp_dir: Path | None) -> IO[bytes]:
        """A zip's index is at its end, so a pipe is copied first. Either way this pass makes the checksum."""
        file = self.file if in_place else tempfile.TemporaryFile(dir=tmp_dir)  # noqa: SIM115
        while chunk := self._raw.read(1 << 20):
            if not in_place:
                file.write(chunk)
        return file

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except NotOneTable as error:
            raise InputError(f"{self.label}: this is not a table but {error}.") from error
        except (EOFError, OSError, isal_zlib.error, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
            if getattr(error, "errno", None):
                raise InputError(f"{self.label}: reading failed ({error}). Check the disk.") from error
            if "too much memory" in str(error):  # zstd's words for a window beyond its usual limit
                raise InputError(
                    f"{self.label}: it was compressed with zstd --long, whose window is too large to read here. Pass "
                    f"it as <(zstd -dc --long=31 {shlex.quote(self.path)})."
                ) from error
            raise self.cut_short(str(error).rstrip(".")) from error
