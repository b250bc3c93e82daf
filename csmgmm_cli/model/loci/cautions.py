"""What is wrong with a region's data, by the codes of the `caution` column."""

import numpy as np
import scipy

from csmgmm_cli.base.arrays import Bools, Floats, Ints, genome_place
from csmgmm_cli.model.loci.echoes import echoes
from csmgmm_cli.model.loci.listing import Listing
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
_BEYOND_LD = 5_000_000


def find_cautions(data: LocusData, listing: Listing, spans: Spans, lost: LostRows, at_least: int) -> dict[str, Bools]:
    """By code, the regions that have it."""
    side_by_side = data.kind in ("peaks", "blocks")  # genes overlap, and each has statistics of its own
    return {
        "few_variants": listing.sizes < FEWEST_VARIANTS,
        "floored_p": _floored(data, listing),
        "echo": echoes(listing, at_least, all(data.signed)) if side_by_side else np.zeros(len(listing.sizes), bool),
        "peak_missing": _peak_missing(data, listing, spans, lost),
        "cut_edge": _cut_edge(data, listing, spans, lost),
    }


def _floored(data: LocusData, listing: Listing) -> Bools:
    """Regions in which several variants tie at a study's floor."""
    found = np.zeros(len(listing.sizes), bool)
    for column in data.z.T:
        size = np.abs(column[listing.rows])
        largest = size.max()
        tied = np.flatnonzero(size == largest)
        if largest > _LOWEST_FLOOR and (_is_usual_floor(largest) or np.ptp(listing.place[tied]) > _BEYOND_LD):
            found |= np.bincount(listing.region[tied], minlength=len(found)) > 1
    return found


def _is_usual_floor(size: float) -> bool:
    """Variants in perfect LD tie too. A floor is a power of ten, R's 2.2e-16, or the least that a float can hold."""
    digits = -(scipy.special.log_ndtr(-size) + np.log(2)) / np.log(10)
    return abs(digits - round(digits)) < 1e-6 or abs(digits - 15.655) < 0.005 or 307 < digits < 324


def _peak_missing(data: LocusData, listing: Listing, spans: Spans, lost: LostRows) -> Bools:
    """Regions in which a study lost a row with a larger |z| than any that it kept."""
    kept = listing.largest(np.abs(data.z[listing.rows]))
    found = np.zeros(len(kept), bool)
    firsts, lasts = spans.places(margin=_BESIDE)
    for study in range(kept.shape[1]):
        own = (lost.study == study) & ~lost.excluded
        of_genes = own & (lost.region >= 0)
        largest = _largest_between(lost, own & ~of_genes, firsts, lasts)
        np.maximum.at(largest, lost.region[of_genes], lost.size[of_genes])
        found |= largest > np.maximum(kept[:, study], _PEAK)
    return found


def _cut_edge(data: LocusData, listing: Listing, spans: Spans, lost: LostRows) -> Bools:
    """Regions in which a study peaks at the end of the data, or near excluded rows of its own that had a signal."""
    ends = spans if data.kind in ("genes", "one") else spans.of_chromosomes()
    margin = np.minimum(_AT_THE_END, _SHARE_AT_THE_END * (spans.end - spans.start))
    found = np.zeros(len(listing.sizes), bool)
    for study, column in enumerate(listing.z.T):
        peaks = listing.best(np.abs(column))
        place, position = listing.place[peaks], data.position[listing.rows[peaks]]
        at_the_end = np.minimum(np.abs(position - ends.start), np.abs(ends.end - position)) < margin
        excluded = (lost.study == study) & lost.excluded
        beside_excluded = _largest_between(lost, excluded, place - _BESIDE_EXCLUDED, place + _BESIDE_EXCLUDED) > 0
        found |= (np.abs(column[peaks]) > _PEAK) & (at_the_end | beside_excluded)
    return found


def _largest_between(lost: LostRows, chosen: Bools, firsts: Ints, lasts: Ints) -> Floats:
    """For each stretch of places, the largest |z| of the chosen rows in it, or 0."""
    chosen = chosen & (lost.position > 0)
    places = genome_place(lost.chromosome[chosen], lost.position[chosen])
    order = np.argsort(places)
    starts, stops = np.searchsorted(places[order], [firsts, lasts + 1])
    sizes, largest = lost.size[chosen][order], np.zeros(len(firsts))
    for at in np.flatnonzero(stops > starts):
        largest[at] = sizes[starts[at] : stops[at]].max()
    return largest
