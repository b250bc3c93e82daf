"""Where every row of an input went."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Bools, Floats, Ints
from csmgmm_cli.sumstats.reading.table import Rows
from csmgmm_cli.sumstats.table.codes import LAST_AUTOSOME

# A row is counted under the first reason that applies.
REASONS = {
    "short_row": "fewer fields than the header",
    "other_test": "not the TEST asked for (ADD, or that of --test), such as a covariate",
    "missing_statistic": "no test statistic",
    "failed_test": "marked as failed by its tool",
    "invalid_statistic": "a statistic that is not a number or is out of range",
    "no_sign": "a small p, but an effect that is rounded to 0 and so has no sign",
    "invalid_position": "a position that is not a whole number in range",
    "invalid_alleles": "alleles that are missing, equal or malformed",
    "missing_key": "no position, id or group to match it by",
    "not_lifted": "not mapped by --chain",
    "lifted_twice": "mapped to several places by --chain",
    "inverted_indel": "an indel that --chain puts on the other strand",
    "low_maf": "below --min-maf",
    "low_info": "below --min-info",
    "excluded_region": "in an --exclude region",
    "duplicate": "an identical copy of another row",
    "conflicting_duplicate": "one of several rows for a variant, with different statistics",
    "not_shared": "not in every study",
    "allele_mismatch": "its alleles differ between the studies",
    "palindromic": "an A/T or C/G SNP of unknown strand",
    "ambiguous_indel": "an indel that could be either an insertion or a deletion",
}
MALFORMED_REASONS = ("short_row", "invalid_statistic", "no_sign", "invalid_position", "invalid_alleles")
KEPT = 255
_EXAMPLES = 3
# 20% of null z lie below this size. A file with under 1% there has lost its large p-values.
_SMALL_Z, _MODEST_Z = 0.25, 1.0


def reason_code(reason: str) -> int:
    return list(REASONS).index(reason)


def first_reasons(count: int, *faults: dict[str, Bools]) -> Ints:
    """Each row's reason code, or KEPT."""
    codes = np.full(count, KEPT, np.uint8)
    for reason in reversed(REASONS):
        for applies in faults:
            if reason in applies and applies[reason].any():
                codes[applies[reason]] = reason_code(reason)
    return codes


def without_a_reason(frame: pl.DataFrame, reasons: Ints) -> pl.DataFrame:
    """The rows that are kept."""
    kept = reasons == KEPT
    return frame if kept.all() else frame.filter(pl.Series(kept))


def with_a_reason(frame: pl.DataFrame, reasons: Ints) -> pl.DataFrame:
    """The rows that are dropped, with the code of their `reason`."""
    dropped = np.flatnonzero(reasons != KEPT)
    return (frame[dropped] if len(dropped) else frame.clear()).hstack([pl.Series("reason", reasons[dropped])])


@dataclass
class Tally:
    """The counts of some rows of one input."""

    read: int = 0
    dropped: Counter[str] = field(default_factory=Counter)
    examples: dict[str, list[str]] = field(default_factory=dict)
    p_zero: int = 0
    last_line: int = 0
    counts: Counter[str] = field(default_factory=Counter)  # what the checks saw, by name
    chromosomes: Counter[int] = field(default_factory=Counter)  # rows read, by code
    # By statistic column: usable rows, those with a small |z|, with a modest one, and with a negative z.
    shapes: Ints = field(default_factory=lambda: np.zeros((1, 4), np.int64))

    @property
    def used(self) -> int:
        return self.read - self.dropped.total()

    @classmethod
    def of(cls, reasons: Ints) -> "Tally":
        counts = np.bincount(reasons[reasons != KEPT], minlength=len(REASONS)).tolist()
        return cls(dropped=+Counter(dict(zip(REASONS, counts, strict=True))))

    @classmethod
    def of_block(
        cls, rows: Rows, reasons: Ints, z: list[Floats], p_zero: Bools, shown: dict[str, list[str]]
    ) -> "Tally":
        """`shown` names, by reason, the columns that its examples quote."""
        tally, kept = cls.of(reasons), reasons == KEPT
        tally.read, tally.p_zero = len(rows), int(np.count_nonzero(p_zero & kept))
        tally.last_line = int(rows.line[-1]) if len(rows) else 0
        tally.shapes = np.array([_shape(own, kept) for own in z])
        for reason in tally.dropped.keys() & MALFORMED_REASONS:
            first = np.flatnonzero(reasons == reason_code(reason))[:_EXAMPLES].tolist()
            tally.examples[reason] = [_example(rows, at, shown.get(reason, [])) for at in first]
        return tally

    def count(self, name: str, rows: Rows, which: Ints, shown: list[str]) -> None:
        """Count some rows of a block, and quote the first."""
        if len(which):
            self.counts[name] += len(which)
            self.examples[name] = [_example(rows, at, shown) for at in which[:1].tolist()]

    def count_chromosomes(self, codes: Ints) -> None:
        """Only autosomes are counted."""
        if len(codes) and codes.min() == codes.max():  # as in most blocks of a sorted file
            counts = {int(codes[0]): len(codes)}
        else:
            counts = dict(enumerate(np.bincount(codes[codes <= LAST_AUTOSOME]).tolist()))
        self.chromosomes += Counter({code: count for code, count in counts.items() if 1 <= code <= LAST_AUTOSOME})

    def add(self, other: "Tally") -> None:
        self.read += other.read
        self.dropped += other.dropped
        self.p_zero += other.p_zero
        self.last_line = max(self.last_line, other.last_line)
        self.counts += other.counts
        self.chromosomes += other.chromosomes
        self.shapes = self.shapes + other.shapes
        for reason, examples in other.examples.items():
            self.examples[reason] = (self.examples.get(reason, []) + examples)[:_EXAMPLES]

    def summary(self, reasons: tuple[str, ...] = tuple(REASONS)) -> str:
        return ", ".join(f"{self.dropped[r]:,} {r}{self.examples_of(r)}" for r in reasons if self.dropped[r])

    def examples_of(self, reason: str) -> str:
        return f" ({'; '.join(self.examples[reason])})" if reason in self.examples else ""

    @property
    def by_reason(self) -> dict[str, int]:
        return {reason: self.dropped[reason] for reason in REASONS if self.dropped[reason]}


def _shape(z: Floats, kept: Bools) -> list[int]:
    size = np.abs(z)
    return [int(np.count_nonzero(kept & mask)) for mask in (size >= 0, size < _SMALL_Z, size < _MODEST_Z, z < 0)]


def _example(rows: Rows, at: int, columns: list[str]) -> str:
    values = [f"{column} = {str(rows.frame[column][at])[:30]}" for column in columns]
    return ", ".join([f"line {rows.line[at]}", *values])
