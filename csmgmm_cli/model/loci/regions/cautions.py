"""What is wrong with a region's data, by the codes of the `caution` column."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from csmgmm_cli.base.arrays import Bools, Ints
from csmgmm_cli.model.loci.locus_data import LargeRows, LocusData, LostRows, divides_a_genome
from csmgmm_cli.model.loci.regions.candidates import Candidates
from csmgmm_cli.model.loci.regions.cutting import Spans
from csmgmm_cli.model.loci.regions.echoes import echoes

FEWEST_VARIANTS = 5
CAUTIONS = {
    "few_variants": f"It has under {FEWEST_VARIANTS} variants, too few to tell one causal variant from two.",
    "floored_p": "Several of its variants tie at a study's smallest possible p, which hides where that study peaks.",
    "echo": "Its signal may come from LD with a stronger locus nearby.",
    "peak_missing": "A study's strongest variant here was lost in the join, so the result may be wrong.",
    "cut_edge": "Its signal lies at the end of the data or beside an excluded stretch, and may peak beyond it.",
    "ld_mismatch": "Its z contradict the panel's LD, so it was not split into signals.",
    "peak_not_in_panel": "The panel lacks a study's peak and any stand-in for it, so it was not split into signals.",
}
NOT_TESTED = ("few_variants", "floored_p", "echo")  # these regions get no lfdr

_PEAK = 4.0  # a smaller |z| is no peak
_CLEARLY_ABOVE = 1.05  # a lost variant that is no further above the best one kept is its near proxy
_BESIDE, _BESIDE_EXCLUDED = 20_000, 500_000  # base pairs
_AT_THE_END, _SHARE_AT_THE_END = 50_000, 0.05
_GAP = 250_000


@dataclass(frozen=True)
class MissingPeak:
    study: int
    name: str | None  # None if it goes by its place
    place: int
    size: float
    size_kept: float


@dataclass(frozen=True)
class Cautions:
    by_code: dict[str, Bools]  # the regions that have it
    echo_of: dict[int, int]  # by region
    missing_peaks: dict[int, list[MissingPeak]]
    checked_against_panel: int = 0  # regions

    @property
    def tested(self) -> Bools:
        return ~np.logical_or.reduce([self.by_code[code] for code in NOT_TESTED])


def find_cautions(data: LocusData, candidates: Candidates, spans: Spans, lost: LostRows, at_least: int) -> Cautions:
    few, regions = candidates.sizes < FEWEST_VARIANTS, np.arange(len(candidates.sizes))
    echo_of = _echoes(data, candidates, at_least, few)
    missing_peaks = _missing_peaks(data, candidates, spans, lost)
    by_code = {
        "few_variants": few,
        "floored_p": _floored(data, candidates),
        "echo": np.isin(regions, list(echo_of)),
        "peak_missing": np.isin(regions, list(missing_peaks)),
        "cut_edge": _cut_edge(data, candidates, spans, lost.excluded),
    }
    return Cautions(by_code, echo_of, missing_peaks)


def _echoes(data: LocusData, candidates: Candidates, at_least: int, too_small: Bools) -> dict[int, int]:
    """Genes have statistics of their own, so only the pieces of one can be echoes of each other."""
    if divides_a_genome(data.kind):
        return echoes(candidates, at_least, all(data.signed), too_small)
    if data.cut_from is None:
        return {}
    cut_from = data.cut_from[candidates.rows[candidates.starts]]
    found: dict[int, int] = {}
    for value in np.unique(cut_from[cut_from >= 0]):
        pieces = np.flatnonzero(cut_from == value).tolist()
        among_them = echoes(candidates.of(cut_from == value), at_least, all(data.signed), too_small[pieces])
        found |= {pieces[echo]: pieces[source] for echo, source in among_them.items()}
    return found


def _floored(data: LocusData, candidates: Candidates) -> Bools:
    """Regions in which a study has several floored rows."""
    if data.floored is None:
        return np.zeros(len(candidates.sizes), bool)
    return np.add.reduceat(data.floored[candidates.rows].astype(np.int32), candidates.starts).max(axis=1) > 1


def _missing_peaks(
    data: LocusData, candidates: Candidates, spans: Spans, lost: LostRows
) -> dict[int, list[MissingPeak]]:
    """By region: the rows that a study lost, and that were clearly stronger than any that it kept there."""
    kept = candidates.largest(np.abs(data.z[candidates.rows]))
    regions, found = np.arange(len(kept)), defaultdict(list)
    for study, size_kept in enumerate(kept.T):
        needed, best = np.maximum(_CLEARLY_ABOVE * size_kept, _PEAK), {}
        for rows, stretches in (
            (lost.at_places, spans.places(margin=_BESIDE)),
            (lost.from_regions, (regions, regions)),
        ):
            for region, row in _largest_between(rows, study, *stretches).items():
                if rows.size[row] > needed[region]:
                    needed[region] = rows.size[row]
                    best[region] = MissingPeak(
                        study, rows.name[row], rows.where[row], rows.size[row], size_kept[region]
                    )
        for region, peak in best.items():
            found[region].append(peak)
    return dict(found)


def _cut_edge(data: LocusData, candidates: Candidates, spans: Spans, excluded: LargeRows) -> Bools:
    """Regions in which a study peaks at the end of the data, or near excluded rows of its own that had a signal."""
    gap_before = gap_after = np.ones(len(candidates.sizes), bool)
    if divides_a_genome(data.kind):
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
        beside = _largest_between(excluded, study, place - _BESIDE_EXCLUDED, place + _BESIDE_EXCLUDED)
        beside_excluded = np.isin(np.arange(len(found)), list(beside))
        found |= (np.abs(column[peaks]) > _PEAK) & (at_the_end | beside_excluded)
    return found


def _largest_between(rows: LargeRows, study: int, firsts: Ints, lasts: Ints) -> dict[int, int]:
    """For each stretch that has any of a study's rows, the one with the largest |z|."""
    own = np.flatnonzero(rows.study == study)
    own = own[np.argsort(rows.where[own], kind="stable")]
    starts, stops = np.searchsorted(rows.where[own], [firsts, lasts + 1])
    sizes = rows.size[own]
    return {
        at: own[starts[at] + sizes[starts[at] : stops[at]].argmax()] for at in np.flatnonzero(stops > starts).tolist()
    }
