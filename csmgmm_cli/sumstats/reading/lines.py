"""A text source as blocks of whole UTF-8 lines that end in a newline."""

import codecs
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

from csmgmm_cli.base.problems import InputError
from csmgmm_cli.sumstats.reading.fields import count_newlines
from csmgmm_cli.sumstats.reading.source import Source

BLOCK_BYTES = 8 << 20  # smaller blocks spend their time waiting for the interpreter's lock
# The first block is also the sample on which columns are chosen and checked.
FIRST_BLOCK_BYTES = 1 << 20
MAX_LINE_BYTES = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class Lines:
    data: bytes
    first: int  # the line number of the first, from 1
    count: int
    unterminated: bool = False  # the file ended without a newline, and one was added


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("windows-1252", _as_windows_1252)


def decoded(data: bytes) -> str:
    """Bytes that are not UTF-8 are read as Windows-1252."""
    return data.decode(errors="windows-1252")


def text_blocks(source: Source) -> Iterator[tuple[int, str]]:
    """For files that are not tables: blocks of whole lines, each with the number of its first."""
    return ((block.first, decoded(block.data)) for block in line_blocks(source))


def first_text(source: Source) -> str:
    """The start of a source, which can still be read from its beginning."""
    head = source.peek(FIRST_BLOCK_BYTES)
    encoding = _wide_encoding(head)
    return (head.decode(encoding, errors="replace") if encoding else decoded(head)).replace("\r", "\n")


def line_too_long(source: Source, line: int) -> InputError:
    return InputError(
        f"{source.label}: line {line:,} is longer than the limit of {MAX_LINE_BYTES:,} bytes. "
        "Check that this is a table with one row a line."
    )


def line_blocks(source: Source) -> Iterator[Lines]:
    rest, number = b"", 1
    for chunk in _unix_newlines(_utf8(source)):
        end = chunk.rfind(b"\n") + 1
        if end:
            count = count_newlines(chunk)
            yield Lines(b"".join((rest, memoryview(chunk)[:end])), number, count)
            rest, number = b"", number + count
        rest += chunk[end:]
        if len(rest) > MAX_LINE_BYTES:
            raise line_too_long(source, number)
    if rest := rest.removesuffix(b"\x1a"):  # the end-of-file mark of DOS
        yield Lines(rest + b"\n", number, 1, unterminated=True)


def _utf8(source: Source) -> Iterator[bytes]:
    first = b""
    while len(first) < FIRST_BLOCK_BYTES and (chunk := source.read(FIRST_BLOCK_BYTES)):
        first += chunk
    chunks = source.chunks(BLOCK_BYTES)
    encoding = _wide_encoding(first)
    if encoding is None:
        yield first.removeprefix(codecs.BOM_UTF8)
        yield from chunks
        return
    try:
        for text in codecs.iterdecode(chain([first], chunks), encoding):
            yield text.encode()
    except UnicodeError as error:
        raise source.cut_short(f"it is not valid {encoding.upper()}") from error


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[:16:2], head[1:16:2]
    if len(odd) == 8 and all(even) and not any(odd):
        return "utf-16-le"
    return "utf-16-be" if len(odd) == 8 and all(odd) and not any(even) else None


def _unix_newlines(chunks: Iterator[bytes]) -> Iterator[bytes]:
    after_return = False
    for chunk in chunks:
        split_pair, after_return = after_return and chunk.startswith(b"\n"), chunk.endswith(b"\r")
        chunk = chunk[split_pair:]
        yield chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in chunk else chunk
