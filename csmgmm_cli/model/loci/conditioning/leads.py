"""Choose each study's leads in a region, and group the studies' leads into signals."""

from itertools import combinations

import numpy as np

from csmgmm_cli.base.arrays import Floats, Ints
from csmgmm_cli.model.loci.conditioning.conditional import Regression

LEAD = 3.8  # the least conditional |z| of one
MOST_LEADS = 8
_IDLE = 3.0  # a lead whose conditional |z| falls below this is dropped
_MOST_CHANGES = 5  # after each step
_PAIRED_WITHIN, _PAIRED_ABOVE = 400_000, 0.1  # base pairs, or r²

Lead = tuple[int, int]  # a study and a variant


class RegionLd:
    """The panel's r among a region's variants. Only the columns of leads are ever computed."""

    def __init__(self, genotypes: Floats) -> None:
        self.genotypes, self.people = genotypes, genotypes.shape[1]
        self._columns: dict[int, Floats] = {}

    def with_variant(self, variant: int) -> Floats:
        if variant not in self._columns:
            self._columns[variant] = (self.genotypes @ self.genotypes[variant]).astype(float)
        return self._columns[variant]

    def regression(self, z: Floats, leads: list[int], noise: Floats | float = 0.0) -> Regression:
        r = np.array([self.with_variant(lead) for lead in leads]).reshape(len(leads), len(z)).T
        return Regression(z, r, leads, self.people, noise)


def choose_leads(z: Floats, ld: RegionLd, own: int, outside: list[int], noise: Floats | float = 0.0) -> Regression:
    """Stepwise, among the first `own` variants. The leads of stronger regions, `outside`, come first and stay."""
    fit = ld.regression(z, outside, noise)
    for _ in range(MOST_LEADS):
        sizes = np.abs((fit.given_all if fit.leads else z / np.sqrt(1 + noise))[:own])
        if sizes.max() < LEAD:
            break
        fit = _chosen_again(ld.regression(z, [*fit.leads, int(sizes.argmax())], noise), ld, own, len(outside))
        fit = _without_an_idle_lead(fit, ld, len(outside))
    return fit


def _without_an_idle_lead(fit: Regression, ld: RegionLd, fixed: int) -> Regression:
    """An earlier lead may turn out to be only a proxy of the later ones."""
    sizes = np.abs(np.diag(fit.given_the_others[fit.leads]))[fixed:]
    if len(sizes) < 2 or sizes.min() >= _IDLE:
        return fit
    idle = fit.leads[fixed + int(sizes.argmin())]
    return ld.regression(fit.z, [lead for lead in fit.leads if lead != idle], fit.noise)


def _chosen_again(fit: Regression, ld: RegionLd, own: int, fixed: int) -> Regression:
    """The first lead may tag two signals. Once both have a lead, each moves to the best variant given the others."""
    for _ in range(_MOST_CHANGES if len(fit.leads) > 1 else 0):
        sizes, places = np.abs(fit.given_the_others[:own, fixed:]), np.arange(len(fit.leads) - fixed)
        gains = sizes.max(axis=0) - sizes[fit.leads[fixed:], places]
        if gains.max() < 1e-6:
            break
        leads, worst = list(fit.leads), int(gains.argmax())
        leads[fixed + worst] = int(sizes[:, worst].argmax())
        fit = ld.regression(fit.z, leads, fit.noise)
    return fit


def group_leads(leads: list[Lead], ld: RegionLd, place: Ints) -> list[list[Lead]]:
    """Leads of different studies are joined by their r², and then by distance. A signal has at most one of each."""
    pairs = []
    for first, second in combinations(leads, 2):
        if first[0] != second[0]:
            r2, distance = ld.with_variant(first[1])[second[1]] ** 2, abs(place[first[1]] - place[second[1]])
            if r2 > _PAIRED_ABOVE or distance <= _PAIRED_WITHIN:
                pairs.append((-r2 if r2 > _PAIRED_ABOVE else 0, distance, first, second))
    signal_of = {lead: [lead] for lead in leads}
    for _, _, first, second in sorted(pairs):
        joined = sorted(signal_of[first] + signal_of[second])
        if len({study for study, _ in joined}) == len(joined):
            signal_of |= dict.fromkeys(joined, joined)
    return [signal for lead, signal in signal_of.items() if lead == signal[0]]
