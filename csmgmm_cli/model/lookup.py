"""Work on a study's distinct values of z, and look the results up for the points.

With independent studies a density is a product of one factor for each study. Rounded, a study has a few hundred values
where many studies have tens of thousands of points. That more than halves the time of either model's E-step.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from csmgmm_cli.base.arrays import Floats, Ints


def rounding_for(studies: int) -> float:
    """Tables widen with the studies, so they get fewer rows. It stays small beside the cells of the compression."""
    return {4: 1 / 128, 5: 1 / 128, 6: 1 / 64}.get(studies, 1 / 32)


@dataclass(frozen=True, eq=False)
class Lookup:
    """The V values that n points have in K studies. A table has a row for each value."""

    values: Floats  # (V,), study after study
    of_study: list[slice]
    rows: Ints  # (K, n): where each z is among the values

    @classmethod
    def of(cls, z: Floats, rounding: float | None) -> "Lookup":
        values, of_study, rows = [], [], []
        first_row = 0
        for own in z:
            index = np.arange(len(own))
            if rounding:
                own, index = np.unique(np.rint(own / rounding) * rounding, return_inverse=True)
            values.append(own)
            of_study.append(slice(first_row, first_row + len(own)))
            rows.append(first_row + index)
            first_row += len(own)
        return cls(np.concatenate(values), of_study, np.array(rows))

    def select(self, points: slice) -> "Lookup":
        return replace(self, rows=self.rows[:, points])

    def sum_for_points(self, table: Floats) -> Floats:
        """From (V, C) to (n, C): the sum of the rows of each point's K values."""
        return self._values_of_points @ table

    def product_for_points(self, table: Floats) -> Floats:
        product = table.take(self.rows[0], axis=0)
        for rows in self.rows[1:]:
            product *= table.take(rows, axis=0)
        return product

    def sum_for_values(self, of_points: Floats) -> Floats:
        """From (n, C) to (V, C): the sum over the points that have each value."""
        return self._points_of_values @ of_points

    @cached_property
    def _values_of_points(self) -> Any:
        """A sparse matrix (n, V) of ones."""
        from scipy.sparse import csr_array  # slow to import

        studies, points = self.rows.shape
        ones, starts = np.ones(self.rows.size, self.values.dtype), studies * np.arange(points + 1)
        return csr_array((ones, self.rows.T.ravel(), starts), (points, len(self.values)))

    @cached_property
    def _points_of_values(self) -> Any:
        return self._values_of_points.T
