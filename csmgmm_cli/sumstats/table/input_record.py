"""What a run records of one input, and the faults that its counts reveal."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from csmgmm_cli.base.problems import Caveat, InputError
from csmgmm_cli.base.wording import counted, listing
from csmgmm_cli.sumstats.options import checksum_of_parts
from csmgmm_cli.sumstats.parts import layout_of, text_tables_in
from csmgmm_cli.sumstats.reading.table import GUESSED_ENCODING, Table
from csmgmm_cli.sumstats.table.ledger import MALFORMED_REASONS, Tally


def no_rows(label: str) -> InputError:
    return InputError(f"{label}: it has a header but no rows. Check the step that made it.")


@dataclass(frozen=True)
class Part:
    """A file that has been read to its end."""

    path: str
    size: int
    checksum: str


@dataclass
class InputRecord:
    """What the log and the JSON say of one input."""

    path: str
    label: str
    format: str
    columns: dict[str, str]
    z_from: str
    tally: Tally = field(default_factory=Tally)
    notes: list[str] = field(default_factory=list)
    alignment: dict[str, int] = field(default_factory=dict)
    parts: list[Part] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)  # notes that the terminal shows too
    last_lines: list[int] = field(default_factory=list)  # of each part, as if they were one file
    swap_option: str | None = None  # what would make the other allele the effect allele

    def as_json(self) -> dict[str, Any]:
        tally = self.tally
        return {
            "path": self.path,
            "size": self.size,
            "checksum": self.checksum,
            "format": self.format,
            "columns": self.columns,
            "z_from": self.z_from,
            "rows_read": tally.read,
            "rows_dropped": tally.by_reason,
            "rows_used": tally.used,
            "rows_with_p_zero": tally.p_zero,
            "examples": tally.examples,
            "checks": dict(sorted(tally.counts.items())),
            "parts": list(map(asdict, self.parts)),
            "alignment": self.alignment,
            "notes": self.notes + self.findings,
        }

    @property
    def size(self) -> int:
        return sum(part.size for part in self.parts)

    @property
    def checksum(self) -> str:
        return checksum_of_parts([*(part.checksum for part in self.parts), *layout_of(self.path)]) if self.parts else ""

    def add_part(self, table: Table, tally: Tally) -> int:
        """Note a part that has been read. Returns the number of lines before it, as if the parts were one file."""
        source, lines_before = table.source, self.tally.last_line
        if source.path != self.path:
            tally.examples = {
                name: [f"{source.label}, {text}" for text in texts] for name, texts in tally.examples.items()
            }
        tally.last_line += lines_before
        self.tally.add(tally)
        self.last_lines.append(self.tally.last_line)
        size = Path(source.path).stat().st_size if source.is_read_in_part else source.size
        self.parts.append(Part(source.path, size, source.checksum))
        self.notes = sorted({*self.notes, *table.notes})
        return lines_before

    def refuse_if_mostly_lost(self) -> None:
        """Rows with no statistics at all are ordinary. Those that lack only ours point to a wrong column."""
        tally = self.tally
        lost = sum(tally.dropped[reason] for reason in (*MALFORMED_REASONS, "missing_key")) + tally.counts["only_p"]
        if not tally.read:
            raise no_rows(self.label)
        none_left = not tally.used
        if none_left or 2 * lost > tally.read - tally.dropped["other_test"]:
            raise InputError(
                f"{self.label}: {'none' if none_left else 'under half'} of its {counted(tally.read, 'row')} "
                f"can be used: {tally.summary()}. z is from {self.z_from}. If a wrong column was read, name the right "
                "one with --col. Otherwise check the filters, or remove the unusable rows."
            )

    def caveats(self, statistics: list[str], needs_signs: bool, if_filtered: str = "") -> Iterator[Caveat]:
        """`statistics` names the columns of `shapes`; a single one goes by the file's name."""
        tally = self.tally
        if malformed := tally.summary(MALFORMED_REASONS):
            yield Caveat("invalid_rows", f"{self.label}: malformed rows were not tested: {malformed}.")
        if unread := text_tables_in(self.path):
            yield Caveat(
                "parts_not_read",
                f"{self.label}: only the folder's Parquet files were read, and not {listing(unread)}. If those are "
                "parts of the study, convert them; if not, move them out.",
            )
        if GUESSED_ENCODING in self.notes:
            yield Caveat(
                "text_encoding", f"{self.label}: {GUESSED_ENCODING}. If names look wrong, convert it with iconv."
            )
        if tally.p_zero:
            yield Caveat(
                "p_zero",
                f"{self.label}: {counted(tally.p_zero, 'row has', 'rows have')} p = 0 and no other statistic, "
                "so |z| is written as 8.1, and tested as 38.5, where p underflows.",
            )
        usable, small, modest, negative = tally.shapes.T
        where = [f"{self.label}, column {name}" for name in statistics] if len(statistics) > 1 else [self.label]
        large_p = np.where(usable >= 150, small, modest)  # a small panel may have no small |z| by chance
        if filtered := [where[at] for at in np.flatnonzero((usable >= 30) & (large_p < 0.01 * usable))]:
            yield Caveat(
                "filtered_input",
                f"{listing(filtered)}: almost no p-value is large, so the input looks filtered to small p. "
                f"Without the other rows the FDR is wrong, so give every row that was tested.{if_filtered}",
            )
        if deflated := [where[at] for at in np.flatnonzero((usable >= 100) & (small > usable / 2))]:
            yield Caveat(
                "deflated_z",
                f"{listing(deflated)}: over half of the p-values are above 0.8, so hits will be missed. These may be "
                "effects given as z, or p-values that were adjusted for multiple testing. Give z, raw p, or each "
                "effect with its SE.",
            )
        if needs_signs and (one_signed := [where[at] for at in np.flatnonzero((usable >= 30) & (negative == 0))]):
            yield Caveat(
                "no_negative_z",
                f"{listing(one_signed)}: no z is negative. If these are absolute values, results that use signs are "
                "wrong. If the effect allele is always the increasing one, all is well.",
            )
