"""The testable rows of a dataset, by their value of --by."""

from dataclasses import dataclass

import numpy as np

from csmgmm_cli.base.arrays import Floats, Ints, places_by_code
from csmgmm_cli.sumstats.table.dataset import Dataset


@dataclass(frozen=True, eq=False)
class Group:
    label: str | None  # None without --by
    rows: Ints | slice  # of the dataset, in order. A slice is all of them, and indexes without a copy.
    value: int | None = None  # of --regions COLUMN, if the group has the rows of one wide value
    cut_from: str | None = None  # and then the label of the group that it is a part of

    def in_dataset(self, places: Ints) -> Ints:
        """The dataset's rows at these places in the group."""
        return places if isinstance(self.rows, slice) else self.rows[places]

    def places_of(self, rows: Ints) -> Ints:
        """The place of each of these rows of the dataset in the group, or −1."""
        if isinstance(self.rows, slice):
            return rows
        places = np.searchsorted(self.rows, rows.astype(self.rows.dtype))
        return np.where(self.rows.take(places, mode="clip") == rows, places, -1)

    def within(self, batch: slice) -> Ints | slice:
        """Its rows in a stretch of the dataset, counted from the start of that."""
        if isinstance(self.rows, slice):
            return self.rows
        first, last = np.searchsorted(self.rows, np.array([batch.start, batch.stop], self.rows.dtype))
        return self.rows[first:last] - batch.start


def split_into_groups(dataset: Dataset, z: Floats) -> list[Group]:
    """In the order of their labels. A row that cannot be tested has no z at all."""
    testable = ~np.logical_and.reduce([np.isnan(column) for column in z.T])
    if not dataset.group_column and testable.all():
        return [Group(None, slice(None))]
    rows = np.flatnonzero(testable).astype(np.uint32)
    if not dataset.group_column:
        return [Group(None, rows)]
    labels, codes = dataset.groups()
    parts = [rows[places] for places in places_by_code(codes[rows])]
    return [Group(labels[codes[part[0]]], part) for part in parts]


def split_by_value(groups: list[Group], value: Ints, labels: list[str]) -> list[Group]:
    """`value` is each row's place in `labels`."""
    found = []
    for group in groups:
        for rows in map(group.in_dataset, places_by_code(value[group.rows])):
            own = int(value[rows[0]])
            found.append(
                Group(labels[own] if group.label is None else f"{group.label}, {labels[own]}", rows, own, group.label)
            )
    return found
