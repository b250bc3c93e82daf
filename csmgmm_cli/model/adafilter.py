"""AdaFilter (Wang, Gui, Su, Sabatti and Owen, 2022): a test of an effect in R of K studies that fits nothing.

A row's selection value S is K − R + 1 times its R-th smallest p, and its filter value F is the same of the p before
that. The q-values are Benjamini and Hochberg's on S, but only the rows that could be mistaken for a hit, those with
F ≤ S, are counted as tests.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from csmgmm_cli.base.arrays import Floats, run_starts
from csmgmm_cli.base.parallel import ordered_map, slices
from csmgmm_cli.model.settings import Hypothesis

_PART = 1 << 17  # numbers at a time, so that few arrays of all rows are needed


@dataclass(frozen=True, eq=False)
class AdaFilter:
    hypothesis: Hypothesis
    null_scales: Floats  # (K,): each study's z is divided by its own
    filters: bool  # False counts every row as a test, which holds whatever samples the studies share

    def qvalues(self, z: Floats) -> Floats:
        """`z` is (J, K), and NaN where a row lacks a study. Each row must have R studies or more."""
        if not self.hypothesis.same_sign:
            return _adjusted(*self._selection_and_filter(z, sign=None))
        # Each row is tested for positive effects and for negative ones, and takes the better result.
        up, down = (self._selection_and_filter(z, sign) for sign in (1, -1))
        both = _adjusted(np.append(up[0], down[0]), np.append(up[1], down[1]))
        return np.minimum(both[: len(z)], both[len(z) :])

    def _selection_and_filter(self, z: Floats, sign: int | None) -> tuple[Floats, Floats]:
        """From one-sided p-values for effects of this sign, or from two-sided ones."""
        needed = self.hypothesis.at_least
        selection, filtering = np.empty(len(z)), np.zeros(len(z))

        def fill(rows: slice) -> None:
            scaled = z[rows] / self.null_scales
            evidence, sides = (np.abs(scaled), 2) if sign is None else (sign * scaled, 1)
            strongest_first = _sorted_in_each_row(-evidence)
            factor = sides * (np.count_nonzero(~np.isnan(scaled), axis=1) - needed + 1)
            selection[rows] = factor * scipy.special.ndtr(strongest_first[needed - 1])
            if self.filters and needed > 1:
                filtering[rows] = factor * scipy.special.ndtr(strongest_first[needed - 2])

        list(ordered_map(fill, slices(len(z), _PART // z.shape[1])))
        return selection, filtering


def _sorted_in_each_row(values: Floats) -> list[Floats]:
    """As columns, with NaN last. NumPy's sort is slow for millions of pairs."""
    if values.shape[1] == 2:
        return [np.fmin(*values.T), np.maximum(*values.T)]
    return list(np.sort(values, axis=1).T)


def _adjusted(selection: Floats, filtering: Floats) -> Floats:
    """Both arrays are overwritten."""
    filtering.sort()
    ranked, qvalues = np.sort(selection), np.empty(len(selection))
    parts = list(slices(len(ranked), _PART))

    def estimate(part: slice) -> None:
        tests = np.searchsorted(filtering, ranked[part], side="right")
        qvalues[part] = np.minimum(ranked[part] * tests / np.arange(part.start + 1, part.stop + 1), 1)

    list(ordered_map(estimate, parts))
    np.minimum.accumulate(qvalues[::-1], out=qvalues[::-1])

    # The q-value is a step function of S. Looking up each row's step is quicker than sorting the rows along.
    steps = run_starts(qvalues)
    lowest, of_step = ranked[steps], qvalues[steps]

    def look_up(part: slice) -> None:
        selection[part] = of_step[np.searchsorted(lowest, selection[part], side="right") - 1]

    list(ordered_map(look_up, parts))
    return selection
