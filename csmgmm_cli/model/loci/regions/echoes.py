"""Regions whose signal may come from LD with a stronger locus nearby.

LD carries a fraction of a signal to other variants, with its signs kept or all reversed. Close by, the tails of two
distinct signals may also meet, and look like one that is shared.
"""

import numpy as np

from csmgmm_cli.base.arrays import Bools, Floats
from csmgmm_cli.model.loci.regions.candidates import Candidates

CLOSE, REACH = 1_500_000, 3_000_000  # base pairs
_NOISE = 1.0
_OFF_THE_LINE = 1.5
_MAY_BE_SHARED = 2.0  # a study with a smaller |z| has no part in a hit


def echoes(candidates: Candidates, at_least: int, signed: bool, too_small: Bools) -> dict[int, int]:
    """For each echo, the region that it may come from.

    Each region's strongest row is compared with the stronger rows around it, which are those of other regions.
    A region that is `too_small` to be tested cannot take the place of another.
    """
    z, leads = candidates.z if signed else np.abs(candidates.z), candidates.strongest
    strength, by_place = (z**2).sum(axis=1), np.argsort(candidates.place, kind="stable")
    by_place = by_place[~too_small[candidates.region[by_place]]]
    firsts, lasts = np.searchsorted(candidates.place[by_place], candidates.place[leads] + [[-REACH], [REACH + 1]])
    present = np.abs(z[leads]) > _MAY_BE_SHARED
    found = {}
    for region in np.flatnonzero(present.sum(axis=1) >= at_least):
        lead, around = leads[region], by_place[firsts[region] : lasts[region]]
        earlier_twin = (strength[around] == strength[lead]) & (around < lead)  # in perfect LD, the first stands
        stronger = around[(strength[around] > strength[lead]) | earlier_twin]
        own, others = z[lead, present[region]], z[stronger][:, present[region]]
        if candidates.unaligned is not None:  # unknown signs may be the lead's
            is_unknown = candidates.unaligned[stronger] | candidates.unaligned[lead]
            others = np.where(is_unknown[:, None], np.copysign(others, own), others)
        sources = _covers(others, own)
        close = np.abs(candidates.place[stronger[sources]] - candidates.place[lead]) <= CLOSE
        sources = stronger[sources][close | _is_proportional(others[sources], own)]
        if len(sources):
            found[int(region)] = int(candidates.region[sources[strength[sources].argmax()]])
    return found


def _covers(rows: Floats, lead: Floats) -> Bools:
    """Whether each row is at least as strong as the lead in every study, allowing for noise, with the same signs."""
    along, needed = rows * np.sign(lead), np.abs(lead) - _NOISE
    return np.logical_or((along > needed).all(axis=1), (-along > needed).all(axis=1))


def _is_proportional(rows: Floats, lead: Floats) -> Bools:
    """Whether the lead is a multiple of each row, allowing for noise."""
    multiples = rows * (rows @ lead / (rows**2).sum(axis=1))[:, None]
    return np.linalg.norm(lead - multiples, axis=1) < _OFF_THE_LINE
