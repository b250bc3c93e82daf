"""What is wrong with a region's data, by the codes of the `caution` column."""

import numpy as np
import scipy

from csmgmm_cli.base.arrays import Bools, Floats, Ints, genome_place
from csmgmm_cli.base.floors import Z_AT_P_ZERO, is_usual_floor
from csmgmm_cli.model.loci.candidates import Candidates
from csmgmm_cli.model.loci.echoes import echoes
from csmgmm_cli.model.loci.locus_data import LocusData, LostRows
from csmgmm_cli.model.loci.regions import Spans

FEWEST_VARIANTS = 5
CAUTIONS = {
    "few_variants": f"It has under {FEWEST_VARIANTS} variants, too few to tell one causal variant from two.",
    "floored_p": "Several of its variants tie at a study's smallest possible p, which hides where that study peaks.",
    "echo": "Its signal may come from LD with a stronger locus nearby.",
    "peak_missing": "A study's strongest variant here was lost in the join, so the result may be wrong.",
    "cut_edge": "Its signal lies at the end of the data or beside an excluded stretch, and may peak beyond it.",
}
NOT_TESTED = ("few_variants", "floored_p", "echo")  # these regions get no lfdr

_PEAK = 4.0  # a smaller |z| is no peak
_BESIDE, _BESIDE_EXCLUDED = 20_000, 500_000  # base pairs
_AT_THE_END, _SHARE_AT_THE_END = 50_000, 0.05
_LOWEST_FLOOR = 5.0
_MANY_TIES, _UNLIKE = 5, 3.0  # rows, and the range of their |z| in another study
_GAP = 250_000
_BEYOND_LD = 5_000_000


def find_cautions(
    data: LocusData, candidates: Candidates, spans: Spans, lost: LostRows, at_least: int
) -> dict[str, Bools]:
    """By code, the regions that have it."""
    side_by_side = data.kind in ("peaks", "blocks")  # genes overlap, and each has statistics of its own
    few = candidates.sizes < FEWEST_VARIANTS
    return {
        "few_variants": few,
        "floored_p": _floored(data, candidates),
        "echo": echoes(candidates, at_least, all(data.signed), few) if side_by_side else np.zeros_like(few),
        "peak_missing": _peak_missing(data, candidates, spans, lost),
        "cut_edge": _cut_edge(data, candidates, spans, lost),
    }


def _floored(data: LocusData, candidates: Candidates) -> Bools:
    """Regions in which several variants tie at a study's largest |z|, unless perfect LD explains it."""
    found, sizes = np.zeros(len(candidates.sizes), bool), np.abs(data.z[candidates.rows])
    for size in sizes.T:
        largest = float(size.max())
        tied = np.flatnonzero(size == largest)
        usual = largest == Z_AT_P_ZERO or is_usual_floor(float(scipy.special.log_ndtr(-largest) + np.log(2)))
        far_apart = np.ptp(candidates.place[tied]) > _BEYOND_LD
        # In perfect LD they would be alike in the other studies too.
        unlike = len(tied) >= _MANY_TIES and np.ptp(sizes[tied], axis=0).max() > _UNLIKE
        if largest > _LOWEST_FLOOR and (usual or far_apart or (unlike and data.kind != "genes")):
            found |= np.bincount(candidates.region[tied], minlength=len(found)) > 1
    return found


def _peak_missing(data: LocusData, candidates: Candidates, spans: Spans, lost: LostRows) -> Bools:
    """Regions in which a study lost a row with a larger |z| than any that it kept."""
    kept = candidates.largest(np.abs(data.z[candidates.rows]))
    found = np.zeros(len(kept), bool)
    firsts, lasts = spans.places(margin=_BESIDE)
    for study in range(kept.shape[1]):
        own = (lost.study == study) & ~lost.excluded
        of_genes = own & (lost.region >= 0)
        largest = _largest_between(lost, own & ~of_genes, firsts, lasts)
        np.maximum.at(largest, lost.region[of_genes], lost.size[of_genes])
        found |= largest > np.maximum(kept[:, study], _PEAK)
    return found


def _cut_edge(data: LocusData, candidates: Candidates, spans: Spans, lost: LostRows) -> Bools:
    """Regions in which a study peaks at the end of the data, or near excluded rows of its own that had a signal."""
    gap_before = gap_after = np.ones(len(candidates.sizes), bool)
    if data.kind in ("peaks", "blocks"):  # these are in genome order, and most border on the next
        firsts, lasts = spans.places(margin=0)
        gaps = firsts[1:] - lasts[:-1] > _GAP
        gap_before, gap_after = np.append(True, gaps), np.append(gaps, True)
    margin = np.minimum(_AT_THE_END, _SHARE_AT_THE_END * (spans.end - spans.start))
    found = np.zeros(len(candidates.sizes), bool)
    for study, column in enumerate(candidates.z.T):
        peaks = candidates.best(np.abs(column))
        place, position = candidates.place[peaks], data.position[candidates.rows[peaks]]
        at_the_end = gap_before & (np.abs(position - spans.start) < margin)
        at_the_end |= gap_after & (np.abs(spans.end - position) < margin)
        excluded = (lost.study == study) & lost.excluded
        beside_excluded = _largest_between(lost, excluded, place - _BESIDE_EXCLUDED, place + _BESIDE_EXCLUDED) > 0
        found |= (np.abs(column[peaks]) > _PEAK) & (at_the_end | beside_excluded)
    return found


def _largest_between(lost: LostRows, chosen: Bools, firsts: Ints, lasts: Ints) -> Floats:
    """For each stretch of places, the largest |z| of the chosen rows in it, or 0."""
    chosen = chosen & (lost.position > 0)
    places = genome_place(lost.chromosome[chosen], lost.position[chosen])
    order = np.argsort(places, kind="stable")
    starts, stops = np.searchsorted(places[order], [firsts, lasts + 1])
    sizes, largest = lost.size[chosen][order], np.zeros(len(firsts))
    for at in np.flatnonzero(stops > starts):
        largest[at] = sizes[starts[at] : stops[at]].max()
    return largest
