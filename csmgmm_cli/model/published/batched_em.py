"""The paper's EM made quicker: many groups in shared arrays, and for many studies single precision and leaps."""

import numpy as np

from csmgmm_cli.base.arrays import Bools
from csmgmm_cli.base.progress import report_step
from csmgmm_cli.model.compress import Points
from csmgmm_cli.model.published.em import Expectation, Outcome, clamp, maximise, run_em, squared_change
from csmgmm_cli.model.published.leap import Leaper
from csmgmm_cli.model.published.mixture import Mixture
from csmgmm_cli.model.published.tabulated import TabulatedExpectation

# Under a cap raised past this, small errors can tip the EM to another optimum.
_LARGEST_Z_FOR_SINGLE = 10.0


def run_batch(
    starts: list[Mixture], groups: list[Points], expect: Expectation, alternative: Bools, tol: float, max_iter: int
) -> list[Outcome]:
    """What `run_em` gives for each group. A group leaves the arrays when it stops."""
    patterns = starts[0].patterns
    # Single precision and leaps are for fits that are slow, and whose compression errs by more than they do.
    compressed = all(group.compressed for group in groups)
    rough = patterns.shape[1] > 3 and tol >= 1e-7 and compressed
    if len(groups) == 1 and not rough:
        return [run_em(starts[0], groups[0], expect, alternative, tol, max_iter)]

    mixture = Mixture(patterns, np.stack([s.weights for s in starts]), np.stack([s.means for s in starts]))
    single = rough and not expect.correlated and all(group.z.max() <= _LARGEST_Z_FOR_SINGLE for group in groups)
    points = _stacked(groups, np.float32 if single else np.float64)
    from_tables = single and len(groups) == 1 and patterns.shape[1] > 4  # four studies have too few points to gain
    tabulated = TabulatedExpectation(groups[0]) if from_tables else None
    running, iterations = np.arange(len(groups)), np.zeros(len(groups), int)
    leaper = Leaper(mixture, tol)
    outcomes: dict[int, Outcome] = {}
    while len(running):
        before = mixture
        expected = tabulated(mixture) if tabulated else expect(mixture, points)
        mixture = clamp(maximise(mixture, expected), alternative)
        iterations += 1
        change = squared_change(before, mixture)
        converged = (change <= tol) & leaper.settled
        done = converged | (iterations == max_iter)
        for at in np.flatnonzero(done).tolist():
            outcomes[running[at]] = Outcome(mixture.select(at), int(iterations[at]), bool(converged[at]))
        report_step(int(iterations.max()), float(change.max()), tol)
        if rough:
            mixture, skipped = leaper.advance(before, mixture, expected.counts, most=max_iter - 1 - iterations)
            iterations += skipped
        if done.any():
            running, iterations, mixture = running[~done], iterations[~done], mixture.select(~done)
            points = Points(points.z[~done], points.mass[~done])
            leaper.keep(~done)
    return [outcomes[group] for group in range(len(groups))]


def _stacked(groups: list[Points], kind: type) -> Points:
    """Pad the groups to one length with points of no mass."""
    longest = max(len(group.mass) for group in groups)
    stacked = Points(np.zeros((len(groups), len(groups[0].z), longest), kind), np.zeros((len(groups), longest), kind))
    for at, group in enumerate(groups):
        stacked.z[at, :, : len(group.mass)] = group.z
        stacked.mass[at, : len(group.mass)] = group.mass
    return stacked
