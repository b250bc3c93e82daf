"""The leads of the regions that were split so far, which a weaker region nearby may need to be conditioned on."""

from dataclasses import dataclass

import numpy as np

from csmgmm_cli.base.arrays import Floats, Ints
from csmgmm_cli.model.loci.candidates import Candidates
from csmgmm_cli.model.loci.conditioning.conditional import variance_of_r
from csmgmm_cli.model.loci.echoes import REACH

_LINKED = 0.02  # r² between another region's lead and this one's peak
_MAY_INDUCE = 0.7  # or the share of the peak's z that LD with that lead could give, if the panel errs


@dataclass(frozen=True)
class EarlierLead:
    study: int
    candidate: int
    genotypes: Floats


class EarlierLeads:
    def __init__(self, candidates: Candidates) -> None:
        self.candidates = candidates
        self._by_stretch: dict[int, list[EarlierLead]] = {}

    def add(self, lead: EarlierLead) -> None:
        self._by_stretch.setdefault(int(self.candidates.place[lead.candidate]) // REACH, []).append(lead)

    def linked_to(self, own: Ints, genotypes: Floats) -> list[EarlierLead]:
        """Those that may explain their study's peak among these candidates."""
        z, found = self.candidates.z, []
        margin = 2 * np.sqrt(variance_of_r(genotypes.shape[1]))
        for study, peak in enumerate(np.abs(z[own]).argmax(axis=0)):
            for lead in self._around(int(self.candidates.place[own[peak]]), study):
                r = abs(lead.genotypes @ genotypes[peak])
                could_induce = (r + margin) * abs(z[lead.candidate, study])
                if r**2 > _LINKED or could_induce > _MAY_INDUCE * abs(z[own[peak], study]):
                    found.append(lead)
        return found

    def _around(self, place: int, study: int) -> list[EarlierLead]:
        stretches = [self._by_stretch.get(place // REACH + step, []) for step in (-1, 0, 1)]
        own = [lead for stretch in stretches for lead in stretch if lead.study == study]
        return [lead for lead in own if abs(self.candidates.place[lead.candidate] - place) <= REACH]
