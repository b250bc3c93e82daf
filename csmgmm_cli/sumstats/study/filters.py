"""--min-maf and --min-info, and whether the files can serve the filters."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from csmgmm_cli.base.arrays import Bools
from csmgmm_cli.base.problems import Caveat, InputError
from csmgmm_cli.base.wording import counted, listing
from csmgmm_cli.sumstats.columns.frequencies import Frequency
from csmgmm_cli.sumstats.columns.roles import Columns
from csmgmm_cli.sumstats.options import ReadOptions
from csmgmm_cli.sumstats.reading.table import Rows
from csmgmm_cli.sumstats.table.input_record import InputRecord

_ROUNDING = 1e-12  # 1 − 0.99 must count as 0.01


def quality_columns(columns: Columns, options: ReadOptions) -> dict[str, str]:
    """The column that each requested filter reads in this table, by the reason that it gives."""
    wanted = {}
    if options.min_maf is not None:
        wanted["low_maf"] = columns.chosen.get("frequency") or columns.chosen.get("maf")
    if options.min_info is not None:
        wanted["low_info"] = columns.choose("info")
    return {reason: column for reason, column in wanted.items() if column}


def low_quality(
    rows: Rows, columns: dict[str, str], frequency: Frequency | None, options: ReadOptions, counts: Counter[str]
) -> dict[str, Bools]:
    """A row without a value passes. Those with one are counted."""
    failed = {}
    for reason, column in columns.items():
        values = frequency.read(rows) if frequency and reason == "low_maf" else rows.numbers(column)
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
    if (options.exclude or options.include) and not located:
        flag = "--exclude" if options.exclude else "--include"
        raise InputError(
            f"{listing(labels)}: {flag} needs positions, and none were found. "
            + tables[0].advice_to_name("chromosome", "position")
        )
    caveats = []
    for flag, reason, role, limit in (
        ("--min-maf", "low_maf", "frequency", options.min_maf),
        ("--min-info", "low_info", "info", options.min_info),
    ):
        lacking = [label for label, t in zip(labels, tables, strict=True) if reason not in quality_columns(t, options)]
        if limit is None or not lacking:
            continue
        advice = " ".join(columns.advice_to_name(role) for columns in tables if columns.input.label in lacking)
        message = f"{listing(lacking)}: no {role} column was found for {flag}. {advice}"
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
                f"{record.label}: {column} has no numeric values, so every row passed {flag}. "
                + columns.advice_to_name(role),
            )
        elif values < record.tally.read / 2:
            record.findings.append(f"{column} has a value in only {counted(values, 'row')}; the rest passed {flag}.")
