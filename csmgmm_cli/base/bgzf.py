"""BGZF: gzip in small independent blocks, which tabix can index (SAM specification, section 4.1)."""

import io
import struct

from isal import igzip, isal_zlib

END_MARKER = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
MAX_BLOCK = 1 << 16
_HEADER = 18
# Small enough that a block of incompressible bytes still fits the format's 64 KiB.
_BLOCK = 0xF000


def compress(data: bytes) -> bytes:
    """Whole blocks. Pieces compressed apart can be joined; END_MARKER closes the file."""
    view, blocks = memoryview(data), []
    for start in range(0, len(data), _BLOCK):
        piece = view[start : start + _BLOCK]
        deflated = isal_zlib.compress(piece, 2, wbits=-15)
        blocks += [END_MARKER[:16], struct.pack("<H", len(deflated) + 25), deflated]
        blocks.append(struct.pack("<II", isal_zlib.crc32(piece), len(piece)))
    return b"".join(blocks)


def block_size(data: bytes, start: int) -> int:
    """The size of the block whose header is at `start`, or 0 if there is no such header."""
    header = data[start : start + _HEADER]
    if len(header) == _HEADER and header[:4] == END_MARKER[:4] and header[10:16] == END_MARKER[10:16]:
        return int.from_bytes(header[16:], "little") + 1
    return 0


def is_other_gzip(data: bytes) -> bool:
    """Whether there is enough to tell that this does not begin with a block."""
    return len(data) >= _HEADER and not block_size(data, 0)


def split(data: bytes) -> tuple[list[memoryview], bytes]:
    """The whole blocks at the start of `data`, and what is left."""
    view, blocks, start = memoryview(data), [], 0
    while (size := block_size(data, start)) and start + size <= len(data):
        blocks.append(view[start : start + size])
        start += size
    return blocks, data[start:]


def inflate(blocks: list[memoryview]) -> bytes:
    """Each block's checksum is verified. One call for them all spares as many waits for the interpreter's lock."""
    reader = igzip.IGzipFile(fileobj=io.BytesIO(b"".join(blocks)), mode="rb")
    return reader.read(len(blocks) * MAX_BLOCK) + reader.read()
