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
from csmgmm_cli.model.loci.conditioning.leads import LEAD, Lead, RegionLd, choose_leads, group_leads
from csmgmm_cli.model.loci.conditioning.mismatch import (
    CLEAR_PEAK,
    leads_contradict,
    proxies_contradict,
    strong_rows_contradict,
)
from csmgmm_cli.model.loci.conditioning.neighbours import EarlierLead, EarlierLeads
from csmgmm_cli.model.loci.conditioning.pieces import FittedRegion
from csmgmm_cli.model.loci.conditioning.signals import Piece
from csmgmm_cli.model.loci.locus_data import LocusData, Panel, divides_a_genome
from csmgmm_cli.model.loci.regions import RowsByRegion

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


class Splitter:
    def __init__(self, data: LocusData, panel: Panel, candidates: Candidates, region: Ints, scales: Floats) -> None:
        self.data, self.panel, self.candidates, self.scales = data, panel, candidates, scales
        self.rows_of = RowsByRegion(region, len(candidates.sizes))
        self.stops = np.append(candidates.starts[1:], len(candidates.rows))
        self.split = Split()
        self._earlier = EarlierLeads(candidates)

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
        outside = self._earlier.linked_to(own, genotypes)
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
        if divides_a_genome(self.data.kind):
            for study, lead in leads:
                self._earlier.add(EarlierLead(study, own[lead], ld.genotypes[lead].copy()))
        signals.sort(key=lambda signal: -max(abs(fits[study].z[lead]) for study, lead in signal))
        places = genome_place(self.data.chromosome[rows], self.data.position[rows])
        fitted = FittedRegion(candidates, listed, in_panel, variants, ld, fits, leads, places)
        self.split.pieces[region] = [fitted.piece(signal) for signal in signals or [[]]]

    def _in_the_full_sample(self, variants: Ints) -> Iterator[tuple[Floats, Floats]]:
        """For each study, z as if every variant had the largest sample, and the variance that this adds.

        LD relates the z of variants only within one sample. The candidates' own z will not do, since only those that
        may be a signal's variant are evened out.
        """
        rows = self.candidates.rows[variants]
        for study, scale in enumerate(self.scales):
            raised = np.ones(len(rows))
            if self.data.root_n is not None and study in self.candidates.sample_sizes_vary:
                root_n = self.data.root_n[rows, study].astype(float)
                raised = np.nan_to_num(np.fmax.reduce(root_n) / root_n, nan=1).clip(1, _MOST_RAISED)
            yield raised * self.data.z[rows, study] / scale, raised**2 - 1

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
