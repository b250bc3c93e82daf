"""Skip ahead where the EM creeps along a straight line.

With many studies, nearly empty components drift for a thousand steps. The usual accelerations would
stop at another point than the plain EM; a leap stays on its path, and counts the steps that it skips.
"""

import numpy as np

from csmgmm_cli.base.arrays import Bools, Floats, Ints
from csmgmm_cli.model.published.em import squared_change
from csmgmm_cli.model.published.mixture import Mixture

# The most that the step may change over one leap, as a share of its length.
_BEND = 0.15
_FURTHEST_MEAN = 0.2
# The first steps after a leap lead back to the path, and can be a tenth shorter than those along it.
_STEPS_TO_SETTLE = 3


class Leaper:
    """Remembers each group's last step, to see where the path runs straight."""

    def __init__(self, start: Mixture, tol: float) -> None:
        self.tol = tol
        self.last_step = np.full((*start.weights.shape, 1 + start.patterns.shape[1]), np.nan)
        self.steps_since = np.full(len(start.weights), _STEPS_TO_SETTLE)

    @property
    def settled(self) -> Bools:
        """The groups whose next step may be put to the stopping rule."""
        return self.steps_since >= _STEPS_TO_SETTLE

    def advance(self, before: Mixture, after: Mixture, counts: Floats, most: Ints) -> tuple[Mixture, Ints]:
        """The mixture after any leap, and the steps (G,) that it skipped."""
        step = step_between(before, after)
        room = 1 - np.sqrt(self.tol / squared_change(before, after).clip(self.tol))
        lengths = np.minimum(leap_lengths(step, self.last_step, counts, room), most)
        self.last_step = np.where(lengths[:, None, None], np.nan, step)
        self.steps_since = np.where(lengths, 0, self.steps_since + 1)
        return leap(after, step, lengths), lengths

    def keep(self, groups: Bools) -> None:
        self.last_step, self.steps_since = self.last_step[groups], self.steps_since[groups]


def step_between(before: Mixture, after: Mixture) -> Floats:
    """(G, C, 1 + K): the change in each log weight, then in the means. Weights decay geometrically."""
    growth = np.log(after.weights.clip(1e-300) / before.weights.clip(1e-300))
    return np.concatenate([growth[..., None], after.means - before.means], axis=-1)


def leap_lengths(step: Floats, last_step: Floats, counts: Floats, room: Floats) -> Ints:
    """How many more times (G,) each group's step can be taken. 0 where `last_step` is NaN.

    `counts` (G, C) are the components' expected rows, and `room` (G,) the share by which the step
    may shrink before the stopping rule fires.
    """
    scale = np.ones_like(step)
    scale[..., 0] = counts.clip(max=1)  # the weight of an empty component does not matter
    length, change = (np.linalg.norm(vector * scale, axis=(1, 2)) for vector in (step, step - last_step))
    with np.errstate(divide="ignore", invalid="ignore"):
        straight = room.clip(0, _BEND) * length / change
        near = _FURTHEST_MEAN / np.abs(step[..., 1:]).max(axis=(1, 2))
    return np.nan_to_num(np.minimum(straight, near), posinf=0).astype(int)


def leap(mixture: Mixture, step: Floats, lengths: Ints) -> Mixture:
    move = step * lengths[:, None, None]
    weights = mixture.weights * np.exp(move[..., 0].clip(max=1))
    return Mixture(
        mixture.patterns, weights / weights.sum(axis=1, keepdims=True), np.abs(mixture.means + move[..., 1:])
    )
