"""A dataset's statistics, and the testable rows of each --by group."""

from collections.abc import Sequence

import numpy as np

from csmgmm_cli.base.arrays import Ints
from csmgmm_cli.output.scored import rows_by_group
from csmgmm_cli.sumstats.table.dataset import Dataset

Members = dict[int, Ints | slice]  # by the group's code


class GroupedRows:
    def __init__(self, dataset: Dataset) -> None:
        self.dataset, self.z = dataset, dataset.statistics()
        self.labels: Sequence[str | None]
        self.codes: Ints | None
        self.labels, self.codes = dataset.groups() if dataset.group_column else ([None], None)
        usable = ~np.isnan(self.z[:, 0])
        whole = self.codes is None and bool(usable.all())  # then no row need be copied
        self.members: Members = {0: slice(None)} if whole else dict(rows_by_group(usable, self.codes))

    def release(self) -> None:
        """Let z be freed, once nobody else holds it."""
        self.z = np.empty((0, self.z.shape[1]))
