"""Cut a region whose leads are chosen into one piece for each signal."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from csmgmm_cli.base.arrays import Bools, Floats, Ints
from csmgmm_cli.model.loci.conditioning.conditional import Regression
from csmgmm_cli.model.loci.conditioning.leads import Lead
from csmgmm_cli.model.loci.conditioning.region_table import RegionTable
from csmgmm_cli.model.loci.conditioning.signals import Piece

_AROUND, _TAGS = 200_000, 0.2  # a signal has the rows this near to a lead, and the listed ones with this r²


@dataclass(frozen=True)
class FittedRegion:
    """Its arrays are of the table's own variants."""

    table: RegionTable
    z: Floats  # as the locus model takes them
    fits: list[Regression]  # by study
    leads: list[Lead]  # its own
    every_place: Ints  # of all its rows, listed or quiet

    def piece(self, signal: list[Lead]) -> Piece:
        """One signal: its rows, and their z given each study's other leads. Without a lead it is the whole region."""
        table, lead_of = self.table, dict(signal)
        given = [[lead for lead in fit.leads if lead != lead_of.get(study)] for study, fit in enumerate(self.fits)]
        leads = list(lead_of.values())
        near, tags = self._near(table.place[: table.own], leads), self._tags(leads)
        kept = near | tags
        if any(given):  # a variant that the panel lacks cannot be conditioned, except as its stand-in is
            kept &= table.in_panel[: table.own]
            kept[list(self._stand_ins)] = kept[list(self._stand_ins.values())]
        left_out = near & ~kept  # a quiet row stays quiet, so it counts whether the panel has it or not
        extent = self.every_place[self._near(self.every_place, leads)]
        return Piece(
            members=np.flatnonzero(kept),
            z=(self._share_left(lead_of, given) * self.z)[kept],
            variants=int(max(len(extent) - left_out.sum() + (tags & ~near).sum(), kept.sum())),
            span=int(np.ptp(extent)) % 2**33 if len(extent) else 0,
            given=[table.rows[own] for own in given],
            has_a_lead=bool(signal),
        )

    def _share_left(self, lead_of: dict[int, int], given: list[list[int]]) -> Floats:
        """Of each z, once its study is conditioned on the `given` leads."""
        left = np.ones(self.z.shape)
        for study, fit in enumerate(self.fits):
            if given[study]:
                z = fit.given_the_others[:, fit.leads.index(lead_of[study])] if study in lead_of else fit.given_all
                left[:, study] = fit.share_left(z)[: self.table.own]
        left[list(self._stand_ins)] = left[list(self._stand_ins.values())]
        return left

    def _near(self, places: Ints, leads: list[int]) -> Bools:
        if not leads:
            return np.ones(len(places), bool)
        return (np.abs(places - self.table.place[leads, None]) <= _AROUND).any(axis=0)

    def _tags(self, leads: list[int]) -> Bools:
        tags = np.zeros(self.table.own, bool)
        for lead in leads:
            tags |= self.table.r_with(lead)[: self.table.own] ** 2 > _TAGS
        return tags

    @cached_property
    def _stand_ins(self) -> dict[int, int]:
        """For each variant that the panel lacks and that tops all around a lead: the best that it has there.

        Without its top, a signal could look shared with another that is distinct.
        """
        table = self.table
        found: dict[int, int] = {}
        for study, lead in self.leads:
            around = np.where(self._near(table.place[: table.own], [lead]), np.abs(self.z[:, study]), 0)
            best = int(np.where(table.in_panel[: table.own], around, 0).argmax())
            found |= dict.fromkeys(np.flatnonzero(around > around[best]).tolist(), best)
        return found
