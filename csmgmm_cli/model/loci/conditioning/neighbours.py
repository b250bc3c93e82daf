"""The leads of the regions that were split so far, which a weaker region nearby may need to be conditioned on."""

from dataclasses import dataclass

import numpy as np

from csmgmm_cli.base.arrays import Floats, Ints
from csmgmm_cli.base.ld import LocalLd
from csmgmm_cli.model.loci.conditioning.panel_error import RError
from csmgmm_cli.model.loci.regions.echoes import REACH

_LINKED = 0.02  # r² between another region's lead and this one's peak
_MAY_INDUCE = 0.7  # or the share of the peak's z that LD with that lead could give, if the panel errs


@dataclass(frozen=True)
class EarlierLead:
    study: int
    row: int
    place: int
    z: float


class EarlierLeads:
    def __init__(self) -> None:
        self._by_stretch: dict[int, list[EarlierLead]] = {}

    def add(self, lead: EarlierLead) -> None:
        self._by_stretch.setdefault(lead.place // REACH, []).append(lead)

    def linked_to(self, z: Floats, place: Ints, ld: LocalLd, errors: list[RError]) -> list[EarlierLead]:
        """Those that may explain their study's peak among a region's variants."""
        found = []
        for study, peak in enumerate((np.abs(z) * ld.has[:, None]).argmax(axis=0)):
            for lead in self._around(int(place[peak]), study):
                r = abs(ld.with_row(lead.row)[peak])
                could_induce = (r + 2 * np.sqrt(errors[study].at(np.array(abs(lead.place - place[peak]))))) * abs(
                    lead.z
                )
                if r**2 > _LINKED or could_induce > _MAY_INDUCE * abs(z[peak, study]):
                    found.append(lead)
        return found

    def _around(self, place: int, study: int) -> list[EarlierLead]:
        stretches = [self._by_stretch.get(place // REACH + step, []) for step in (-1, 0, 1)]
        return [lead for own in stretches for lead in own if lead.study == study and abs(lead.place - place) <= REACH]
