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
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO

from isal import isal_zlib

from csmgmm_cli.base.problems import InputError
from csmgmm_cli.sumstats.parts import stamp_of
from csmgmm_cli.sumstats.reading.compression import (
    NotOneTable,
    Read,
    Stream,
    decompressing,
    is_workbook,
    is_zip,
    zip_member,
)
from csmgmm_cli.sumstats.reading.workbook import sheet_as_text

_SNIFF = 512
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_EXPORT = "Save it as tab- or comma-separated text"
_NOT_TABLES = {
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|head|body)": "an HTML or XML page, probably from a failed "
    "download. Download it again",
    rb"PK\x03\x04|BZh\d1AY|\xfd7zXZ": "an archive within an archive. Unpack the outer one",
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


class Source:
    """A file, a pipe or standard input (`-`). It is read once, from start to end."""

    def __init__(
        self, path: str, tmp_dir: Path | None = None, text: str | None = None, sheet: str | None = None
    ) -> None:
        """With `text`, that is the content, and `path` only names it. `sheet` is for a workbook."""
        self.path, self.is_read_in_part = path, False
        self.label = "standard input" if path == "-" else path
        self.size, self._digest, self._tmp_dir = 0, hashlib.sha256(), tmp_dir
        with self._reading():
            self.file = self._open() if text is None else io.BytesIO(text.encode())
            self._read_file = self.file.read if self.file.seekable() else partial(_read_pipe, self.file)
            self._content = Stream(self._read_raw)
            self._in_place = self.file.seekable() and path != "-"  # `file` itself holds the content
            head = self._content.peek(_SNIFF)
            self.is_workbook = False
            if unpack := self._unpacking(head, sheet):
                self._content, self._in_place = Stream(unpack), False
            head = self._content.peek(_SNIFF)
        if not head:
            raise InputError(f"{self.label}: the file is empty. Check the step that made it.")
        for signature, description in _NOT_TABLES.items():
            if re.match(signature, head):
                raise InputError(f"{self.label}: this is not a table but {description}.")
        if head.startswith(b"\x1f\x8b"):
            raise InputError(f"{self.label}: the file is compressed twice. Unpack it once, as with <(zcat FILE).")
        self.is_parquet = head.startswith(b"PAR1\x15")
        # A page's header has its type and two sizes, and then any checksum, each as an integer of Thrift.
        self.has_page_checksums = bool(re.match(rb"PAR1(\x15[\x80-\xff]*[\x00-\x7f]){3}\x15", head))

    def _unpacking(self, head: bytes, sheet: str | None) -> Read | None:
        """What reads the content of a file that is compressed, or is a workbook."""
        if not (is_zip(head) or head.startswith(_OLD_EXCEL)):
            return decompressing(self._content, head)
        file = self.whole()
        self.is_workbook = not is_zip(head) or is_workbook(file)
        return io.BytesIO(sheet_as_text(file, self.label, sheet)).read if self.is_workbook else zip_member(file)

    @property
    def checksum(self) -> str:
        return stamp_of(self.path) if self.is_read_in_part else f"sha256:{self._digest.hexdigest()}"

    def whole(self) -> IO[bytes]:
        """For a zip or Parquet, whose index is at the end. A pipe is copied. Either way this makes the checksum."""
        file = self.file if self._in_place else tempfile.TemporaryFile(dir=self._tmp_dir)  # noqa: SIM115
        for chunk in self.chunks(1 << 20):
            if not self._in_place:
                file.write(chunk)
        file.flush()
        return file

    def seekable(self) -> IO[bytes]:
        """Like `whole`, but a plain file is not read yet."""
        return self.file if self._in_place else self.whole()

    def skip_to(self, size: int | None) -> None:
        """Read on until this many bytes are in the checksum, or with None all."""
        while (size is None or self.size < size) and self.read(1 << 20):
            pass

    def chunks(self, size: int) -> Iterator[bytes]:
        return iter(lambda: self.read(size), b"")

    def peek(self, size: int) -> bytes:
        """The first `size` bytes, before any are read."""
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
            raise InputError(
                f"{self.label}: this is a directory. Name a file in it, or one folder of Parquet parts."
            ) from None
        except OSError as error:
            raise InputError(f"{self.label}: {error.strerror}. Check the path and its permissions.") from error

    def _read_raw(self, size: int) -> bytes:
        data = self._read_file(size)
        self.size += len(data)
        self._digest.update(data)
        return data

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
