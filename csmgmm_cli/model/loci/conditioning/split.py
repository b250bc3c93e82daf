"""Go through the regions, strongest first, and split each into signals.

Conditioning only shrinks z, so a quiet row stays quiet. Genotypes are therefore needed only for the listed rows of
regions that have a signal, and for the neighbours of their peaks.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from csmgmm_cli.base.arrays import Bools, Floats, Ints, genome_place
from csmgmm_cli.base.parallel import ordered_map
from csmgmm_cli.model.loci.candidates import Candidates
from csmgmm_cli.model.loci.conditioning.conditional import Regression, variance_of_r
from csmgmm_cli.model.loci.conditioning.leads import LEAD, Lead, RegionLd, choose_leads, group_leads
from csmgmm_cli.model.loci.conditioning.mismatch import (
    CLEAR_PEAK,
    leads_contradict,
    proxies_contradict,
    strong_rows_contradict,
)
from csmgmm_cli.model.loci.conditioning.signals import Piece
from csmgmm_cli.model.loci.echoes import REACH
from csmgmm_cli.model.loci.locus_data import LocusData, Panel
from csmgmm_cli.model.loci.regions import RowsByRegion

_AROUND, _TAGS = 200_000, 0.2  # a signal has the rows this near to a lead, and the listed ones with this r²
_LINKED = 0.02  # r² between another region's lead and this one's peak
_MAY_INDUCE = 0.7  # or the share of the peak's z that LD with that lead could give, if the panel errs
_STAND_IN = 0.8  # of the peak's |z|
_MOST_RAISED = 3.0  # times, for a small sample
_NEIGHBOURS = 40  # rows on each side of a peak, among which its proxies are sought


@dataclass
class Split:
    """`pieces` has the regions that were split. Any other is scored whole."""

    pieces: dict[int, list[Piece]] = field(default_factory=dict)
    checked: set[int] = field(default_factory=set)  # the regions whose z could have contradicted the panel
    contradicted: set[int] = field(default_factory=set)
    without_stand_in: set[int] = field(default_factory=set)


@dataclass(frozen=True)
class _EarlierLead:
    study: int
    candidate: int
    genotypes: Floats


class Splitter:
    def __init__(self, data: LocusData, panel: Panel, candidates: Candidates, region: Ints, scales: Floats) -> None:
        self.data, self.panel, self.candidates, self.scales = data, panel, candidates, scales
        self.rows_of = RowsByRegion(region, len(candidates.sizes))
        self.stops = np.append(candidates.starts[1:], len(candidates.rows))
        self.split = Split()
        self._earlier: dict[int, list[_EarlierLead]] = {}  # by stretch of the genome

    def run(self, eligible: Bools) -> Split:
        peaks = self.candidates.largest(np.abs(self.candidates.z)).max(axis=1)
        regions = [at for at in np.argsort(-peaks, kind="stable").tolist() if eligible[at] and peaks[at] >= LEAD]
        for region, read in zip(regions, ordered_map(self._read, regions), strict=True):
            self._split(region, *read)
        return self.split

    def _read(self, region: int) -> tuple[Ints, Bools, Floats]:
        """A region's candidates, which of them are in the panel, and the genotypes of those. It runs on any thread."""
        listed = np.arange(self.candidates.starts[region], self.stops[region])
        genotypes = self.panel.genotypes(self.candidates.rows[listed])
        in_panel: Bools = np.einsum("ij,ij->i", genotypes, genotypes) > 0
        return listed, in_panel, genotypes if in_panel.all() else genotypes[in_panel]

    def _split(self, region: int, listed: Ints, in_panel: Bools, genotypes: Floats) -> None:
        candidates = self.candidates
        sizes = np.abs(candidates.z[listed])
        peaks, best_in_panel = sizes.max(axis=0), sizes[in_panel].max(axis=0, initial=0)
        if ((peaks >= LEAD) & (best_in_panel < _STAND_IN * peaks)).any():
            self.split.without_stand_in.add(region)
            return
        own = listed[in_panel]
        outside = self._linked_leads(own, genotypes)
        variants = np.append(own, [lead.candidate for lead in outside]).astype(int)
        ld = RegionLd(np.vstack([genotypes, *(lead.genotypes for lead in outside)]) if outside else genotypes)
        fits = []
        for study, (z, noise) in enumerate(self._in_the_full_sample(variants)):
            fixed = [len(own) + at for at, lead in enumerate(outside) if lead.study == study]
            fits.append(choose_leads(z, ld, len(own), fixed, noise))
        leads = [(study, lead) for study, fit in enumerate(fits) for lead in fit.leads if lead < len(own)]
        rows = self.rows_of(region)
        if self._is_contradicted(region, rows, own, ld, leads):
            self.split.contradicted.add(region)
            return
        signals = group_leads(leads, ld, candidates.place[variants])
        if self.data.kind in ("peaks", "blocks"):  # genes overlap, and each has statistics of its own
            for study, lead in leads:
                stretch = self._earlier.setdefault(int(candidates.place[own[lead]]) // REACH, [])
                stretch.append(_EarlierLead(study, own[lead], ld.genotypes[lead].copy()))
        signals.sort(key=lambda signal: -max(abs(fits[study].z[lead]) for study, lead in signal))
        places = genome_place(self.data.chromosome[rows], self.data.position[rows])
        stand_ins = self._stand_ins(listed, in_panel, variants, leads)
        view = _RegionView(listed, in_panel, variants, ld, fits, places, stand_ins)
        self.split.pieces[region] = [self._piece(view, signal) for signal in signals or [[]]]

    def _in_the_full_sample(self, variants: Ints) -> Iterator[tuple[Floats, Floats]]:
        """For each study, z as if every variant had the largest sample, and the variance that this adds."""
        rows = self.candidates.rows[variants]
        for study, scale in enumerate(self.scales):
            raised = np.ones(len(rows))
            if self.data.root_n is not None and study in self.candidates.sample_sizes_vary:
                root_n = self.data.root_n[rows, study].astype(float)
                raised = np.nan_to_num(np.fmax.reduce(root_n) / root_n, nan=1).clip(1, _MOST_RAISED)
            yield raised * self.data.z[rows, study] / scale, raised**2 - 1

    def _stand_ins(self, listed: Ints, in_panel: Bools, variants: Ints, leads: list[Lead]) -> dict[int, int]:
        """For each listed row that the panel lacks and that tops all around a lead: the best that it has there.

        Without its top, a signal could look shared with another that is distinct.
        """
        place, sizes = self.candidates.place, np.abs(self.candidates.z[listed])
        found: dict[int, int] = {}
        for study, lead in leads:
            around = np.where(np.abs(place[listed] - place[variants[lead]]) <= _AROUND, sizes[:, study], 0)
            best = int(np.where(in_panel, around, 0).argmax())
            found |= dict.fromkeys(np.flatnonzero(around > around[best]).tolist(), best)
        return found

    def _linked_leads(self, own: Ints, genotypes: Floats) -> list[_EarlierLead]:
        """Those of stronger regions nearby that may explain their study's peak here."""
        z, found = self.candidates.z, []
        margin = 2 * np.sqrt(variance_of_r(genotypes.shape[1]))
        for study, peak in enumerate(np.abs(z[own]).argmax(axis=0)):
            for lead in self._leads_around(int(self.candidates.place[own[peak]]), study):
                r = abs(lead.genotypes @ genotypes[peak])
                could_induce = (r + margin) * abs(z[lead.candidate, study])
                if r**2 > _LINKED or could_induce > _MAY_INDUCE * abs(z[own[peak], study]):
                    found.append(lead)
        return found

    def _leads_around(self, place: int, study: int) -> list[_EarlierLead]:
        stretches = [self._earlier.get(place // REACH + step, []) for step in (-1, 0, 1)]
        own = [lead for stretch in stretches for lead in stretch if lead.study == study]
        return [lead for lead in own if abs(self.candidates.place[lead.candidate] - place) <= REACH]

    def _is_contradicted(self, region: int, rows: Ints, own: Ints, ld: RegionLd, leads: list[Lead]) -> bool:
        verdicts = []
        for study, z in enumerate(self.candidates.z[own].T):
            peak = int(np.abs(z).argmax())
            if abs(z[peak]) >= CLEAR_PEAK:
                verdicts.append(
                    self._proxies_contradict(study, rows, self.candidates.rows[own[peak]], ld.genotypes[peak])
                )
                verdicts.append(strong_rows_contradict(z, ld.genotypes))
                verdicts.append(leads_contradict(np.abs([z[lead] for of, lead in leads if of == study])) or None)
        if any(verdict is not None for verdict in verdicts):
            self.split.checked.add(region)
        return any(verdicts)

    def _proxies_contradict(self, study: int, rows: Ints, peak: int, genotypes: Floats) -> bool | None:
        data = self.data
        rows = rows[np.argsort(data.position[rows], kind="stable")]
        at = int(np.argmax(rows == peak))
        near = np.append(rows[max(at - _NEIGHBOURS, 0) : at], rows[at + 1 : at + 1 + _NEIGHBOURS])
        z, ratio = data.z[:, study], np.ones(len(near))
        if data.root_n is not None:
            ratio = data.root_n[near, study].astype(float) / float(data.root_n[peak, study])
        scale = self.scales[study]
        return proxies_contradict(z[near] / scale, self.panel.genotypes(near) @ genotypes, z[peak] / scale, ratio)

    def _piece(self, view: "_RegionView", signal: list[Lead]) -> Piece:
        """One signal: its rows, and their z given each study's other leads. Without a lead it is the whole region."""
        candidates, own, lead_of = self.candidates, np.count_nonzero(view.in_panel), dict(signal)
        given = [[lead for lead in fit.leads if lead != lead_of.get(study)] for study, fit in enumerate(view.fits)]
        left = np.ones((len(view.listed), len(given)))  # the share of each z that conditioning leaves
        for study, fit in enumerate(view.fits):
            if given[study]:
                z = fit.given_the_others[:, fit.leads.index(lead_of[study])] if study in lead_of else fit.given_all
                left[view.in_panel, study] = fit.share_left(z)[:own]
        absent, stand_ins = list(view.stand_ins), list(view.stand_ins.values())
        left[absent] = left[stand_ins]

        centres = candidates.place[view.variants[list(lead_of.values())]]

        def around(places: Ints) -> Bools:
            return (np.abs(places - centres[:, None]) <= _AROUND).any(axis=0) if signal else np.ones(len(places), bool)

        near, tags = around(candidates.place[view.listed]), np.zeros(len(view.listed), bool)
        for lead in lead_of.values():
            tags[view.in_panel] |= view.ld.with_variant(lead)[:own] ** 2 > _TAGS
        kept, counted = near | tags, around(view.places)
        if any(given):  # a variant that the panel lacks cannot be conditioned, except as its stand-in is
            kept &= view.in_panel
            kept[absent] = kept[stand_ins]
        left_out = near & ~kept  # a quiet row stays quiet, so it counts whether the panel has it or not
        extent = view.places[counted]
        return Piece(
            candidates=view.listed[kept],
            z=(left * candidates.z[view.listed])[kept],
            variants=int(max(counted.sum() - left_out.sum() + (tags & ~near).sum(), kept.sum())),
            span=int(np.ptp(extent)) % 2**33 if len(extent) else 0,
            given=[candidates.rows[view.variants[leads]] for leads in given],
            has_a_lead=bool(signal),
        )


@dataclass(frozen=True)
class _RegionView:
    """One region, once its leads are chosen."""

    listed: Ints  # its candidates
    in_panel: Bools  # by listed row
    variants: Ints  # the candidates in the panel, and then the leads of other regions
    ld: RegionLd  # among `variants`
    fits: list[Regression]  # by study
    places: Ints  # of all its rows
    stand_ins: dict[int, int]  # among `listed`
