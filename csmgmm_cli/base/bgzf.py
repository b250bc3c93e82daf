"""BGZF: gzip in small independent blocks, which tabix can index (SAM specification, section 4.1)."""

import struct

from isal import isal_zlib

END_MARKER = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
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
