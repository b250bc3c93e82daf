"""Go through the regions, strongest first, and split each into signals.

Conditioning only shrinks z, so a quiet row stays quiet. Genotypes are therefore needed only for the listed rows of
regions that have a signal, and for the neighbours of their peaks.
"""

from dataclasses import dataclass, field

import numpy as np

from csmgmm_cli.base.arrays import Bools, Floats, Ints, genome_place
from csmgmm_cli.base.ld import LocalLd, Panel
from csmgmm_cli.base.parallel import ordered_map
from csmgmm_cli.model.loci.conditioning.conditional import Regression
from csmgmm_cli.model.loci.conditioning.leads import LEAD, choose_leads, group_leads, with_borrowed_leads
from csmgmm_cli.model.loci.conditioning.mismatch import CLEAR_PEAK, Departure, departure
from csmgmm_cli.model.loci.conditioning.neighbours import EarlierLead, EarlierLeads
from csmgmm_cli.model.loci.conditioning.panel_error import PanelError, RError
from csmgmm_cli.model.loci.conditioning.pieces import FittedRegion
from csmgmm_cli.model.loci.conditioning.region_table import RegionTable, Statistics
from csmgmm_cli.model.loci.conditioning.signals import Piece
from csmgmm_cli.model.loci.locus_data import divides_a_genome
from csmgmm_cli.model.loci.regions.candidates import Candidates
from csmgmm_cli.model.loci.regions.cutting import RowsByRegion

_STAND_IN = 0.8  # of the peak's |z|
_LEARNED_FROM, _TELLING_PEAK = 60, 7.0  # regions for each study, and their least |z|


@dataclass
class Split:
    """`pieces` has the regions that were split. Any other is scored whole."""

    error: PanelError
    pieces: dict[int, list[Piece]] = field(default_factory=dict)
    errors: dict[int, list[RError]] = field(default_factory=dict)  # of each of those, by study
    checked: set[int] = field(default_factory=set)  # the regions whose z could have contradicted the panel
    contradicted: set[int] = field(default_factory=set)
    without_stand_in: set[int] = field(default_factory=set)


class Splitter:
    def __init__(self, statistics: Statistics, panel: Panel, candidates: Candidates, region: Ints) -> None:
        self.statistics, self.panel, self.candidates = statistics, panel, candidates
        self.rows_of = RowsByRegion(region, len(candidates.sizes))
        self.peaks = candidates.largest(np.abs(candidates.z))  # by region and study
        self._stops = np.append(candidates.starts[1:], len(candidates.rows))
        self._earlier = EarlierLeads()

    def run(self, eligible: Bools, learns_error: bool) -> Split:
        """Without `learns_error`, the panel is trusted as it was for the fits of version 0.3.0."""
        peaks = self.peaks.max(axis=1)
        regions = [at for at in np.argsort(-peaks, kind="stable").tolist() if eligible[at] and peaks[at] >= LEAD]
        split = Split(self._panel_error(regions, learns_error))
        if split.error.is_useless:
            split.checked = split.contradicted = {region for region in regions if peaks[region] >= CLEAR_PEAK}
            return split
        for region, ld in zip(regions, ordered_map(self._read, regions), strict=True):
            self._split(region, ld, split)
        return split

    def _listed(self, region: int) -> slice:
        return slice(self.candidates.starts[region], self._stops[region])

    def _read(self, region: int) -> LocalLd:
        return self.panel.among(self.candidates.rows[self._listed(region)])

    def _panel_error(self, regions: list[int], learns_error: bool) -> PanelError:
        """From a first choice of leads, in regions that are spread over the order of strength."""
        expected, studies = RError.expected(self.panel), range(self.peaks.shape[1])
        chosen: dict[int, list[int]] = {}
        for study in studies:
            clear = [region for region in regions if self.peaks[region, study] >= _TELLING_PEAK]
            for region in clear[:: 1 + len(clear) // _LEARNED_FROM]:
                chosen.setdefault(region, []).append(study)

        def seen_in(region: int) -> dict[int, float | None]:
            rows = self.candidates.rows[self._listed(region)]
            table = RegionTable(self.statistics, rows, self.panel.among(rows), len(rows))
            fits = {study: choose_leads(table, study, [], expected) for study in chosen[region]}
            return {study: self._departure(region, table, study, fit).r_variance for study, fit in fits.items()}

        seen = list(ordered_map(seen_in, chosen))
        at_peaks = [[value for own in seen if (value := own.get(study)) is not None] for study in studies]
        return PanelError.of(self.panel, at_peaks, learns_error)

    def _departure(self, region: int, table: RegionTable, study: int, fit: Regression) -> Departure:
        return departure(self.statistics, self.panel, self.rows_of(region), table, study, fit)

    def _split(self, region: int, ld: LocalLd, split: Split) -> None:
        data, error, listed = self.statistics.data, split.error, self._listed(region)
        rows, z, peaks = self.candidates.rows[listed], self.candidates.z[listed], self.peaks[region]
        if ((peaks >= LEAD) & (np.abs(z[ld.has]).max(axis=0, initial=0) < _STAND_IN * peaks)).any():
            split.without_stand_in.add(region)
            return
        outside = self._earlier.linked_to(z, self.candidates.place[listed], ld, error.used)
        own = len(rows)
        if outside:
            rows = np.append(rows, [lead.row for lead in outside])
            ld = self.panel.among(rows)
        table = RegionTable(self.statistics, rows, ld, own, heeds_doubts=not error.fixed)
        if not (fits := self._fits(region, table, outside, split)):
            split.contradicted.add(region)
            return
        leads = [(study, lead) for study, fit in enumerate(fits) for lead in fit.leads if lead < table.own]
        for study, lead in leads if divides_a_genome(data.kind) else ():
            self._earlier.add(EarlierLead(study, rows[lead], int(table.place[lead]), z[lead, study]))
        signals = group_leads(leads, table)
        signals.sort(key=lambda signal: -max(abs(table.z[lead, study]) for study, lead in signal))
        every_row = self.rows_of(region)
        fitted = FittedRegion(table, z, fits, leads, genome_place(data.chromosome[every_row], data.position[every_row]))
        split.pieces[region] = [fitted.piece(signal) for signal in signals or [[]]]

    def _fits(self, region: int, table: RegionTable, outside: list[EarlierLead], split: Split) -> list[Regression]:
        """By study. There is none if the z contradict the panel."""
        fits, errors = [], split.error.used
        for study, peak in enumerate(self.peaks[region]):
            fixed = [table.own + at for at, lead in enumerate(outside) if lead.study == study]
            fit = choose_leads(table, study, fixed, errors[study])
            seen = self._departure(region, table, study, fit) if peak >= CLEAR_PEAK else Departure()
            if seen.could_contradict:
                split.checked.add(region)
            if seen.contradicts:
                return []
            if not split.error.fixed and (own := errors[study].given_a_regions_own(seen.r_variance)) != errors[study]:
                fit, errors[study] = choose_leads(table, study, fixed, own), own
            fits.append(fit)
        split.errors[region] = errors
        return fits if split.error.fixed else with_borrowed_leads(table, fits, errors)


def conditioned_z(split: Split, statistics: Statistics, region: int, study: int, rows: Ints, given: Ints) -> Floats:
    """For a figure: any rows of a region that was split, as its signals' rows were conditioned."""
    data = statistics.data
    assert data.panel
    if not len(given):
        return data.z[rows, study]
    every = np.append(rows, given)
    table = RegionTable(statistics, every, data.panel.among(every), len(rows), not split.error.fixed)
    fit = table.regression(study, list(range(table.own, len(table.rows))), split.errors[region][study])
    return np.where(table.in_panel, fit.share_left(fit.given_all) * data.z[table.rows, study], np.nan)[: table.own]
