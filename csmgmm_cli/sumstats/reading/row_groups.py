"""Which row groups of a Parquet file may have rows of --include, by the least and greatest value of each column."""

import math
from typing import Any

import pyarrow.parquet

from csmgmm_cli.sumstats.reading.table import Wanted


def rows_that_may_be_wanted(path: str, wanted: Wanted, chromosome_of_folder: str | None) -> list[slice]:
    """A group that spans chromosomes, or has no statistics, may have any."""
    metadata, start = pyarrow.parquet.read_metadata(path), 0
    names = [metadata.schema.column(at).path for at in range(metadata.num_columns)]
    found: list[slice] = []
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        chromosome = chromosome_of_folder or _only_value(_bounds(group, names, wanted.chromosome))
        low, high = _bounds(group, names, wanted.position)
        if not (isinstance(low, int | float) and low <= high):  # text is not in the order of its numbers
            low, high = 0, math.inf
        stop = start + group.num_rows
        if not chromosome or any(first <= high and low <= last for first, last in wanted.stretches_on(chromosome)):
            follows_the_last = bool(found) and found[-1].stop == start
            found.append(slice(found.pop().start if follows_the_last else start, stop))
        start = stop
    return found


def _bounds(group: Any, names: list[str], name: str) -> tuple[Any, Any]:
    statistics = group.column(names.index(name)).statistics if names.count(name) == 1 else None
    return (statistics.min, statistics.max) if statistics and statistics.has_min_max else (None, None)


def _only_value(bounds: tuple[Any, Any]) -> str | None:
    low, high = bounds
    return str(low) if isinstance(low, str | int | float) and low == high else None
