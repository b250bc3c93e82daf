"""Delimited text, parsed by Polars a block at a time."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Bools
from csmgmm_cli.base.problems import InputError
from csmgmm_cli.sumstats.reading.fields import HASH, Scan, is_plain, scan, unpadded
from csmgmm_cli.sumstats.reading.header import (
    ROW_NAMES,
    SEARCHED_LINES,
    HeaderFinder,
    is_quoted,
    split_fields,
    titles_above,
)
from csmgmm_cli.sumstats.reading.lines import MAX_LINE_BYTES, Lines, decoded, line_blocks, line_too_long
from csmgmm_cli.sumstats.reading.source import Source
from csmgmm_cli.sumstats.reading.tabix import index_of, indexed_lines, why_unfit
from csmgmm_cli.sumstats.reading.table import GUESSED_ENCODING, Rows, Table, Wanted

_MOST_PREAMBLE_BLOCKS = 16


class DelimitedTable(Table):
    def __init__(self, source: Source, find_header: HeaderFinder) -> None:
        super().__init__(source)
        self._rest = line_blocks(source)
        head = self._past_metadata()
        lines = self._valid_text(head).split(b"\n")
        start = next((at for at, line in enumerate(lines) if line.strip() and not line.startswith(b"##")), 0)
        searched = [line.decode() for line in lines[start : start + 3 * SEARCHED_LINES]]
        for at, line in enumerate(searched):
            if len(line) > MAX_LINE_BYTES:
                raise line_too_long(source, head.first + start + at)
        self.header = header = find_header(searched, source.label)
        self.separator, self.has_header = header.separator, any(header.names)
        self.quoted = is_quoted("\n".join(searched[max(header.index, 0) :]), header.separator)
        names = [name or f"column_{at + 1}" for at, name in enumerate(header.names)]
        if self.has_header and not header.names[0]:
            names[0] = ROW_NAMES
        self.name_columns(names)
        self.titles = dict(zip(self.columns, titles_above(searched, header), strict=False))
        skipped = start + header.index + 1
        self._first = Lines(b"\n".join(lines[skipped:]), head.first + skipped, head.count - skipped, head.unterminated)
        self.decimal_comma = False
        self._numbers_parse = self._looks_regular = True
        self._padded = header.separator == " " and b"  " in self._first.data
        self.sample = self.parse(self._first, self.columns)
        if self._has_decimal_commas():
            self.decimal_comma = True
            self.sample = replace(self.sample, decimal_comma=True)
            self.notes["numbers have decimal commas"] = None

    def blocks(self, columns: list[str]) -> Iterator[Lines]:
        return chain([self._first], self._rest)

    def pass_over_all_but(self, wanted: Wanted) -> str | None:
        path = self.source.path
        if not (index := index_of(path)):
            return None
        numbers = (self.columns.index(column) + 1 for column in (wanted.chromosome, wanted.position))
        if cause := why_unfit(index, path, *numbers):
            return f"The whole file was read, and not its tabix index: {cause}."
        self._rest = indexed_lines(path, index, wanted)
        self._first = next(self._rest, Lines(b"", 1, 0))
        self.source.is_read_in_part = True
        return "Only the regions of --include were read, through its tabix index. Line numbers count those rows."

    def parse(self, block: Lines, columns: list[str], numeric: Collection[str] = ()) -> Rows:
        return self._parse_regular(block, columns, numeric) or self._parse_any(block, columns, numeric)

    def _parse_regular(self, block: Lines, columns: list[str], numeric: Collection[str]) -> Rows | None:
        """The quick way, for plain ASCII in which every line has every field; None for anything else.

        If the separators add up and no row lacks its last field, then none has too many either.
        """
        width, last, lines = self.header.width, self.columns[-1], block.count
        if not self._looks_regular or block.unterminated or width > len(self.columns):
            return None
        data = unpadded(block.data) if self._padded else block.data
        if not is_plain(data, lines, self.header.separator, width) or (self.quoted and b'"' in data):
            return None
        try:
            frame = self._read(data, {*columns, last}, numeric, quoted=False)
        except pl.exceptions.PolarsError:
            return None
        if frame.height != lines or frame[last].has_nulls():
            self._looks_regular = False
            return None
        return Rows(frame, block.first + np.arange(lines), np.zeros(lines, bool), self.decimal_comma)

    def _parse_any(self, block: Lines, columns: list[str], numeric: Collection[str]) -> Rows:
        data, separator = self._valid_text(block), self.header.separator
        quoted = self.quoted and b'"' in data
        scanned = scan(np.frombuffer(data, np.uint8), separator, quoted)
        is_row = self._rows_among(scanned, block)
        if not is_row.all():
            data = scanned.only(is_row).tobytes()
        elif separator == " ":
            data = scanned.data.tobytes()
        # Polars takes the width from the first row, so it is given a full one.
        filler = separator.join("0" * self.header.width).encode() + b"\n"
        try:
            frame = self._read(filler + data, columns, numeric, quoted).slice(1)
        except pl.exceptions.PolarsError as error:
            raise self._unparsed(block, str(error).splitlines()[0][:200]) from error
        if frame.height != is_row.sum():
            raise self._unparsed(block, "its quotes do not enclose whole fields")
        # A0 ends a no-break space; one byte is far quicker to search for than two.
        if quoted or (separator != " " and (b" " in data or b"\xa0" in data)):
            frame = frame.with_columns(pl.col(pl.String).str.strip_chars())
        short = scanned.fields[is_row] < len(self.columns)
        return Rows(frame, block.first + np.flatnonzero(is_row), short, self.decimal_comma)

    def _read(self, data: bytes, columns: Collection[str], numeric: Collection[str], quoted: bool) -> pl.DataFrame:
        """Parsing floats directly is quicker, until a file shows that it holds NA or the like."""
        floats = numeric if self._numbers_parse and not self.decimal_comma else ()
        types = [pl.Float64 if name in floats else pl.String for name in self.columns]
        types += [pl.String] * (self.header.width - len(types))
        places = [at for at, name in enumerate(self.columns) if name in columns]
        try:
            frame = pl.read_csv(
                data,
                has_header=False,
                separator=self.header.separator,
                schema={f"column_{at}": kind for at, kind in enumerate(types)},
                columns=places,
                quote_char='"' if quoted else None,
                truncate_ragged_lines=True,
            )
        except pl.exceptions.ComputeError:
            if not floats:
                raise
            self._numbers_parse = False
            return self._read(data, columns, (), quoted)
        frame.columns = [self.columns[at] for at in places]
        return frame

    def _unparsed(self, block: Lines, cause: str) -> InputError:
        return InputError(
            f"{self.source.label}: the text from line {block.first:,} on cannot be parsed ({cause}). "
            "Check its quotes and separators."
        )

    def _past_metadata(self) -> Lines:
        """The first lines that are not all VCF-style `##` metadata, with the next block if they are few."""
        for _, block in zip(range(_MOST_PREAMBLE_BLOCKS), self._rest, strict=False):
            content = block.count - (b"\n" + block.data).count(b"\n##")
            if content >= 3 * SEARCHED_LINES:
                return block
            if content:
                following = next(self._rest, Lines(b"", 0, 0, block.unterminated))
                count = block.count + following.count
                return Lines(block.data + following.data, block.first, count, following.unterminated)
        return Lines(b"", 1, 0)

    def _valid_text(self, block: Lines) -> bytes:
        data = block.data
        if (at := data.find(b"\0")) >= 0:
            line = block.first + data.count(b"\n", 0, at)
            raise InputError(
                f"{self.source.label}: line {line:,} has a NUL byte, so the file is binary or damaged. "
                "Give a text or Parquet table, or copy it again."
            )
        if data.isascii():
            return data
        try:
            data.decode()
        except UnicodeDecodeError:
            self.notes[GUESSED_ENCODING] = None
            return decoded(data).encode()
        return data

    def _rows_among(self, scanned: Scan, block: Lines) -> Bools:
        """The lines that are rows, not blanks or comments. Stops at those that cannot be trusted."""
        lengths, fields, named = scanned.lengths, scanned.fields, len(self.columns)
        label = self.source.label
        if len(lengths) and lengths.max() > MAX_LINE_BYTES + 1:
            raise line_too_long(self.source, block.first + int(lengths.argmax()))
        is_comment = (scanned.data[scanned.ends - lengths] == HASH) & (fields != self.header.width)
        is_row = (lengths > fields) & ~is_comment
        if block.unterminated and len(fields):
            if is_row[-1] and (fields[-1] < named or scanned.open_quote == len(fields) - 1):
                raise self.source.cut_short(f"its last line has {fields[-1]} of {named} fields and no newline")
            self.notes["the last line has no newline: check that the file is whole"] = None
        if scanned.open_quote is not None:
            raise InputError(
                f"{label}: line {block.first + scanned.open_quote:,} has a quote that is not closed. "
                "Remove the stray quote, or the line break inside the field."
            )
        # Most rows with spare fields end in bare separators; only the others need a closer look.
        spare = np.flatnonzero(is_row & (fields > named))
        ends_bare = scanned.data[scanned.ends[spare] - 2] == ord(self.header.separator)
        for at in spare[~ends_bare | (fields[spare] > named + 1)]:
            if any(split_fields(scanned.line(at).decode(), self.header.separator)[named:]):
                raise InputError(
                    f"{label}: line {block.first + at:,} has {fields[at]} fields but the header has {named}. "
                    "Fix or remove the line. A field that contains the separator must be quoted."
                )
        return is_row

    def _has_decimal_commas(self) -> bool:
        """Whether more values are like 0,25 than like 0.25. Those like 1,250 could be either."""
        cells = pl.concat(self.sample.frame.head(min(1000, 100_000 // len(self.columns))).get_columns())
        unsure = cells.str.contains(r"^-?[1-9]\d{0,2}[.,]\d{3}$")
        commas, points = ((cells.str.contains(rf"^-?\d*[{mark}]\d+([eE][-+]?\d+)?$") & ~unsure).sum() for mark in ",.")
        return commas > points
