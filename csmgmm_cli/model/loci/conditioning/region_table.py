"""One region's variants. Conditioning knows each by its place in this table, and by nothing else."""

from dataclasses import dataclass

import numpy as np

from csmgmm_cli.base.arrays import Bools, Floats, Ints, genome_place
from csmgmm_cli.base.ld import LocalLd
from csmgmm_cli.model.loci.conditioning.conditional import Regression
from csmgmm_cli.model.loci.conditioning.panel_error import RError
from csmgmm_cli.model.loci.locus_data import LocusData

_MOST_RAISED = 3.0  # times, for a small sample


@dataclass(frozen=True)
class Statistics:
    """The data's z, as conditioning takes them."""

    data: LocusData
    scales: Floats
    sample_sizes_vary: tuple[int, ...]  # in these studies

    def of(self, rows: Ints) -> tuple[Floats, Floats]:
        """(rows, K) each: z as if every variant had the largest sample among these, and the variance that this adds.

        LD relates the z of variants only within one sample.
        """
        raised = np.ones((len(rows), len(self.scales)))
        if self.data.root_n is not None:
            root_n, vary = self.data.root_n[rows].astype(float), list(self.sample_sizes_vary)
            raised[:, vary] = np.nan_to_num(np.fmax.reduce(root_n) / root_n, nan=1).clip(1, _MOST_RAISED)[:, vary]
        return raised * self.data.z[rows] / self.scales, raised**2 - 1


class RegionTable:
    """The first `own` variants are the region's. Any others are the leads of other regions."""

    def __init__(self, statistics: Statistics, rows: Ints, ld: LocalLd, own: int, heeds_doubts: bool = True) -> None:
        self.rows, self._ld, self.own = rows, ld, own
        self.place = genome_place(statistics.data.chromosome[self.rows], statistics.data.position[self.rows])
        self.z, self.noise = statistics.of(self.rows)
        self.in_panel: Bools = ld.has
        self.doubtful: Bools = ld.doubtful & heeds_doubts
        self.may_lead: Bools = self.in_panel & (np.arange(len(self.rows)) < self.own)
        self._columns: dict[int, Floats] = {}
        self._signs = np.ones(len(self.rows))

    def r_with(self, variant: int) -> Floats:
        """Only the columns of leads are ever asked for."""
        if variant not in self._columns:
            r = self._columns[variant] = self._ld.with_row(self.rows[variant])
            if self.doubtful[variant] and self._opposes_its_proxies(variant, r):
                self._signs[variant] = -1
        return self._columns[variant] * self._signs * self._signs[variant]

    def sign_of(self, variant: int) -> float:
        """−1 if it is taken for misoriented in the panel."""
        self.r_with(variant)
        return float(self._signs[variant])

    def _opposes_its_proxies(self, variant: int, r: Floats) -> bool:
        """A lead on the wrong strand would leave all of them unexplained. The closest count most."""
        return bool(np.where(self.doubtful, 0, r**3) @ self.z @ self.z[variant] < 0)

    def regression(self, study: int, leads: list[int], error: RError) -> Regression:
        for lead in leads:
            self.r_with(lead)  # which settles its sign, before any column is taken
        r = np.array([self.r_with(lead) for lead in leads]).reshape(len(leads), len(self.rows)).T
        r_variance = error.at(np.abs(self.place[:, None] - self.place[leads]))
        doubtful = self.doubtful.copy()
        doubtful[leads] = False
        return Regression(self.z[:, study], r, leads, r_variance, self.noise[:, study], doubtful)
