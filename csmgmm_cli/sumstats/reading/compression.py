"""Undo gzip, BGZF, bzip2, xz, zstd or zip, recognised by content."""

import bz2
import io
import lzma
import re
import zipfile
from collections.abc import Callable, Iterator
from itertools import chain, islice
from typing import IO, Any

from isal import igzip

from csmgmm_cli.base import bgzf
from csmgmm_cli.base.parallel import ordered_map
from csmgmm_cli.base.wording import listing

Read = Callable[[int], bytes]

_ZSTD = re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18")
_BZIP2 = re.compile(rb"BZh\d(1AY|\x17rE)")
_RAW_BYTES = 1 << 20
_MOST_BYTES = 8 << 20  # of content at a time, however well it was compressed


class NotOneTable(Exception):
    """An archive that is not of one table. The text completes "this is not a table but"."""


class Stream(io.RawIOBase):
    """Reads from `more`, which may give more or fewer bytes than it is asked for, and none only at the end."""

    def __init__(self, more: Read) -> None:
        self._more, self._unread = more, b""

    @classmethod
    def of(cls, pieces: Iterator[bytes]) -> "Stream":
        return cls(lambda _: next(filter(None, pieces), b""))

    def readable(self) -> bool:
        return True

    def peek(self, size: int) -> bytes:
        """The first bytes, before any are read."""
        while len(self._unread) < size and (piece := self._more(size)):
            self._unread += piece
        return self._unread[:size]

    def read(self, size: int = _RAW_BYTES) -> bytes:
        piece = self._unread or self._more(size)
        data, self._unread = piece[:size], piece[size:]
        return data

    def readinto(self, buffer: Any) -> int:
        data = self.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)


def is_zip(head: bytes) -> bool:
    return head.startswith(b"PK\x03\x04")


def decompressing(raw: Stream, head: bytes) -> Read | None:
    """What reads the content of `raw`, which begins with `head`. None if it is not compressed."""
    if bgzf.block_size(head, 0):
        return Stream.of(_bgzf(raw.read)).read
    if head.startswith(b"\x1f\x8b"):
        return igzip.IGzipFile(fileobj=raw, mode="rb").read
    if _BZIP2.match(head):
        return Stream.of(_streams(raw.read, bz2.BZ2Decompressor)).read
    if head.startswith(b"\xfd7zXZ"):
        return Stream.of(_streams(raw.read, lzma.LZMADecompressor)).read
    if _ZSTD.match(head):
        import pyarrow

        return pyarrow.CompressedInputStream(raw, "zstd").read
    return None


def is_workbook(file: IO[bytes]) -> bool:
    """Of a zip."""
    return any(name.startswith("xl/") or name == "content.xml" for name in zipfile.ZipFile(file).namelist())


def zip_member(file: IO[bytes]) -> Read:
    archive = zipfile.ZipFile(file)
    names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX/|\.DS_Store$", name)]
    if len(names) != 1:
        raise NotOneTable(f"a zip archive of {listing(names) or 'no file'}. Pass one as <(unzip -p ARCHIVE NAME)")
    try:
        return archive.open(names[0]).read
    except RuntimeError as error:
        raise NotOneTable(
            "a zip archive that is encrypted, or uses an unsupported compression method. Unpack it"
        ) from error


def _streams(read: Read, new: Callable[[], bz2.BZ2Decompressor | lzma.LZMADecompressor]) -> Iterator[bytes]:
    """The standard library's file classes stop in silence at a damaged second stream."""
    data = read(_RAW_BYTES)
    while data:
        stream = new()
        yield stream.decompress(data, _MOST_BYTES)
        while not stream.eof:
            data = read(_RAW_BYTES) if stream.needs_input else b""
            if stream.needs_input and not data:
                raise EOFError("it ends inside its compressed data")
            yield stream.decompress(data, _MOST_BYTES)
        data = (stream.unused_data + read(_RAW_BYTES)).lstrip(b"\0")


def _bgzf(read: Read) -> Iterator[bytes]:
    """BGZF's blocks state their sizes, so they are inflated side by side. Plain gzip may follow them."""
    rest, last = b"", b""

    def whole_blocks() -> Iterator[memoryview]:
        nonlocal rest, last
        while not bgzf.is_other_gzip(rest) and (more := read(_RAW_BYTES)):
            blocks, rest = bgzf.split(rest + more)
            last = bytes(blocks[-1]) if blocks else last
            yield from blocks

    blocks = whole_blocks()
    runs = iter(lambda: list(islice(blocks, _MOST_BYTES // bgzf.MAX_BLOCK)), [])
    yield from ordered_map(bgzf.inflate, runs)
    if bgzf.is_other_gzip(rest):
        following = Stream.of(chain([rest], iter(lambda: read(_RAW_BYTES), b"")))
        plain = igzip.IGzipFile(fileobj=io.BufferedReader(following), mode="rb")
        yield from iter(lambda: plain.read(_MOST_BYTES), b"")
    elif rest.strip(b"\0"):
        raise EOFError("it ends inside a block")
    elif last != bgzf.END_MARKER:
        # The blocks are whole gzip members, so a cut between them would otherwise go unseen.
        raise EOFError("bgzip's end marker is missing")
