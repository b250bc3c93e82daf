"""--min-maf, --min-info and --exclude."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from csmgmm_cli.base.arrays import Bools, Ints
from csmgmm_cli.base.problems import Caveat, InputError, UsageError
from csmgmm_cli.base.wording import counted, listing
from csmgmm_cli.sumstats.options import MHC, REGION, ReadOptions, is_region_file
from csmgmm_cli.sumstats.reading.bed import read_bed
from csmgmm_cli.sumstats.reading.table import Rows
from csmgmm_cli.sumstats.study.columns import Columns
from csmgmm_cli.sumstats.study.variants import MAX_POSITION
from csmgmm_cli.sumstats.table.codes import Chromosomes, chromosome_label
from csmgmm_cli.sumstats.table.input_record import InputRecord

_ROUNDING = 1e-12  # 1 − 0.99 must count as 0.01


class Regions:
    """Closed intervals of positions from 1, by chromosome."""

    def __init__(self, specifications: tuple[str, ...]) -> None:
        intervals = defaultdict(list)
        for text in specifications:
            for chromosome, start, end in _read_bed(text) if is_region_file(text) else [_parse(text)]:
                intervals[chromosome_label(chromosome) or chromosome].append((start, end))
        self.intervals = {label: np.array(sorted(pairs)).T for label, pairs in intervals.items()}

    def whole_autosomes(self) -> set[int]:
        whole = (label for label, (starts, ends) in self.intervals.items() if starts[0] == 1 and MAX_POSITION in ends)
        return {int(label) for label in whole if label.isdecimal()}

    def contain(self, chromosomes: Chromosomes, codes: Ints, positions: Ints) -> Bools:
        inside = np.zeros(len(codes), bool)
        for label, (starts, ends) in self.intervals.items():
            rows = np.flatnonzero(np.isin(codes, chromosomes.matching(label)))
            begun = np.searchsorted(starts, positions[rows], side="right")
            inside[rows] |= positions[rows] <= np.append(-1, np.maximum.accumulate(ends))[begun]
        return inside


def _parse(text: str) -> tuple[str, int, int]:
    match = REGION.fullmatch(MHC if text.upper() == "MHC" else text)
    assert match
    if match[1]:
        return match[1], 1, MAX_POSITION
    start, end = (min(int(re.sub("[,_]", "", number)), MAX_POSITION) for number in match.group(3, 4))
    if start > end:
        raise UsageError(f"--exclude {text}: the region ends before it starts")
    return match[2], start, end


def _read_bed(path: str) -> list[tuple[str, int, int]]:
    if not Path(path).exists():
        raise UsageError(f"--exclude takes CHR:START-END, a chromosome, MHC or a BED file, not {path!r}")
    return [(chromosome, start, end) for chromosome, start, end, _ in read_bed(path)]


def quality_columns(columns: Columns, options: ReadOptions) -> dict[str, str]:
    """The column that each requested filter reads in this table, by the reason that it gives."""
    wanted = {}
    if options.min_maf is not None:
        wanted["low_maf"] = columns.chosen.get("frequency") or columns.chosen.get("maf")
    if options.min_info is not None:
        wanted["low_info"] = columns.choose("info")
    return {reason: column for reason, column in wanted.items() if column}


def low_quality(rows: Rows, columns: dict[str, str], options: ReadOptions, counts: Counter[str]) -> dict[str, Bools]:
    """A row without a value passes. Those with one are counted."""
    failed = {}
    for reason, column in columns.items():
        values = rows.numbers(column)
        values = np.where(np.isinf(values), np.nan, values)
        counts[f"values_for_{reason}"] += int(np.count_nonzero(~np.isnan(values)))
        if reason == "low_maf":
            failed[reason] = np.minimum(values, 1 - values) < (options.min_maf or 0) - _ROUNDING
        else:
            failed[reason] = values < (options.min_info or 0)
    return failed


def check_filters_apply(tables: list[Columns], located: bool, options: ReadOptions) -> list[Caveat]:
    """A filter that no file can serve is an error; one that only some can is a warning."""
    labels = [columns.input.label for columns in tables]
    if options.exclude and not located:
        raise InputError(
            f"{listing(labels)}: --exclude needs positions, and none were found. "
            f"Name them, as in {tables[0].suggestion('position', 'chromosome')}."
        )
    caveats = []
    for flag, reason, role, limit in (
        ("--min-maf", "low_maf", "frequency", options.min_maf),
        ("--min-info", "low_info", "info", options.min_info),
    ):
        lacking = [label for label, t in zip(labels, tables, strict=True) if reason not in quality_columns(t, options)]
        if limit is None or not lacking:
            continue
        options_to_add = " ".join(t.suggestion(role) for t in tables if t.input.label in lacking)
        message = f"{listing(lacking)}: no {role} column was found for {flag}. Name one, as in {options_to_add}."
        if len(lacking) == len(tables):
            raise InputError(message)
        caveats.append(Caveat("filter_not_applied", f"{message} The other files were filtered."))
    return caveats


def filters_without_values(columns: Columns, quality: dict[str, str], record: InputRecord) -> Iterator[Caveat]:
    """Once every row is read: a filter's column may have held text, or nothing."""
    for reason, column in quality.items():
        flag, role = ("--min-maf", "frequency") if reason == "low_maf" else ("--min-info", "info")
        values = record.tally.counts[f"values_for_{reason}"]
        if not values:
            yield Caveat(
                "filter_not_applied",
                f"{record.label}: {column} holds no number, so every row passed {flag}. Name another column, as in "
                f"{columns.suggestion(role)}.",
            )
        elif values < record.tally.read / 2:
            record.findings.append(f"{column} has a number in only {counted(values, 'row')}; the rest passed {flag}.")
