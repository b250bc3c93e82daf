"""The evidence that two studies have distinct variants close to each other.

It is the mean of L₁(j)·L₂(k) over the pairs of rows that are near. Quiet rows have no place, so only pairs of listed
rows are told apart by distance, and rows are taken to be spread evenly over their region.
"""

import numpy as np

from csmgmm_cli.base.arrays import Bools, Floats, Ints
from csmgmm_cli.base.parallel import ordered_map
from csmgmm_cli.model.loci.evidence import Evidence, Regions, quiet_rows
from csmgmm_cli.model.loci.hypotheses import NEIGHBOURHOOD
from csmgmm_cli.model.loci.ratios import single_ratios


def neighbour_evidence(regions: Regions, position: Ints, spans: Ints, rho: float) -> Evidence:
    """`position` is of the listed rows, and `spans` (R,) the regions' lengths."""
    order = np.lexsort([position, regions.region])
    regions, places = regions.select(order), regions.region[order].astype(np.int64) << 33 | position[order]
    stronger, count = regions.stronger_study(), len(regions.sizes)
    points, log_weights = quiet_rows(2, rho)
    quiet = [np.exp(log_weights + logs) @ ratios for ratios, logs in (single_ratios(k, 0.0, points) for k in (0, 1))]
    # Each study's sums (R, M) over the listed rows, and those over near pairs, all over exp(peaks).
    peaks, listed = np.zeros((2, count)), np.zeros((2, count, len(quiet[0])))
    near = np.zeros((count, len(quiet[0]), len(quiet[1])))

    def add_listed(piece: tuple[slice, Ints]) -> None:
        rows, starts = piece
        region, z = regions.region[rows], regions.z[rows]
        at, each = region[starts], []
        for study in (0, 1):
            ratios, logs = _ratios(study, rho, z, exact=stronger[region] == study)
            peaks[study, at] = np.maximum.reduceat(logs, starts).clip(0)
            each.append(ratios * np.exp(logs - peaks[study, region])[:, None])
            listed[study, at] = np.add.reduceat(each[-1], starts)
        running = np.vstack([np.zeros(each[1].shape[1]), np.cumsum(each[1], axis=0)])
        first, last = np.searchsorted(places[rows], [places[rows] - NEIGHBOURHOOD, places[rows] + NEIGHBOURHOOD + 1])
        around = (running[last] - running[first]).clip(0)
        for code, start, stop in zip(at, starts, [*starts[1:], len(z)], strict=True):
            near[code] = each[0][start:stop].T @ around[start:stop]

    list(ordered_map(add_listed, regions.pieces()))
    first, second = ((regions.quiet * np.exp(-peaks[k]))[:, None] * quiet[k] for k in (0, 1))
    with_a_quiet_row = first[:, :, None] * (second + listed[1])[:, None] + listed[0][:, :, None] * second[:, None]
    share_near = 1 - (1 - NEIGHBOURHOOD / np.maximum(spans, NEIGHBOURHOOD)) ** 2
    ratios = with_a_quiet_row + near / share_near[:, None, None]
    return Evidence(ratios.reshape(count, -1), peaks.sum(axis=0) - 2 * np.log(regions.sizes))


def _ratios(study: int, rho: float, z: Floats, exact: Bools) -> tuple[Floats, Floats]:
    """As for any distinct variants, only the stronger study's ratio allows for ρ."""
    ratios, logs = single_ratios(study, 0.0, z)
    if rho and exact.any():
        ratios[exact], logs[exact] = single_ratios(study, rho, z[exact])
    return ratios, logs
