"""Choose each study's leads in a region, and group the studies' leads into signals."""

from collections.abc import Callable
from functools import partial
from itertools import combinations

import numpy as np

from csmgmm_cli.base.arrays import Bools
from csmgmm_cli.model.loci.conditioning.conditional import Regression
from csmgmm_cli.model.loci.conditioning.panel_error import RError
from csmgmm_cli.model.loci.conditioning.region_table import RegionTable

LEAD = 3.8  # the least conditional |z| of one
MOST_LEADS = 8
_IDLE = 3.0  # a lead whose conditional |z| falls below this is dropped
_BORROWED_BELOW = 0.5  # r² with a study's own leads
_MOST_CHANGES = 5  # after each step
_PAIRED_WITHIN, _PAIRED_ABOVE = 400_000, 0.1  # base pairs, or r²

Lead = tuple[int, int]  # a study and a variant


def choose_leads(table: RegionTable, study: int, outside: list[int], error: RError) -> Regression:
    """Stepwise. The leads of stronger regions, `outside`, come first and stay."""
    refit = partial(table.regression, study, error=error)
    fit = refit(outside)
    for _ in range(MOST_LEADS):
        sizes = np.abs(fit.given_all if fit.leads else fit.z / np.sqrt(1 + fit.noise)) * table.may_lead
        if sizes.max() < LEAD:
            break
        fit = _chosen_again(refit([*fit.leads, int(sizes.argmax())]), refit, table.may_lead, len(outside))
        if (idle := _idle_lead(fit, len(outside))) is not None:
            fit = refit([lead for lead in fit.leads if lead != idle])
    return fit


def with_borrowed_leads(table: RegionTable, fits: list[Regression], errors: list[RError]) -> list[Regression]:
    """Another study's lead is one test and not thousands, so less is needed to make it a further lead here.

    Otherwise it would be paired with this study's stronger lead, and the two would be called distinct.
    """
    offered = dict.fromkeys(lead for fit in fits for lead in fit.leads if lead < table.own)
    result = []
    for study, fit in enumerate(fits):
        for lead in offered if fit.leads else ():
            if fit.explained[lead] < _BORROWED_BELOW and abs(fit.given_all[lead]) >= _IDLE:
                fit = table.regression(study, [*fit.leads, lead], errors[study])
        result.append(fit)
    return result


def _idle_lead(fit: Regression, fixed: int) -> int | None:
    """An earlier lead may turn out to be only a proxy of the later ones."""
    sizes = np.abs(np.diag(fit.given_the_others[fit.leads]))[fixed:]
    return fit.leads[fixed + int(sizes.argmin())] if len(sizes) > 1 and sizes.min() < _IDLE else None


def _chosen_again(fit: Regression, refit: Callable[[list[int]], Regression], may_lead: Bools, fixed: int) -> Regression:
    """The first lead may tag two signals. Once both have a lead, each moves to the best variant given the others."""
    for _ in range(_MOST_CHANGES if len(fit.leads) > 1 else 0):
        sizes, places = np.abs(fit.given_the_others[:, fixed:]) * may_lead[:, None], np.arange(len(fit.leads) - fixed)
        gains = sizes.max(axis=0) - sizes[fit.leads[fixed:], places]
        if gains.max() < 1e-6:
            break
        leads, worst = list(fit.leads), int(gains.argmax())
        leads[fixed + worst] = int(sizes[:, worst].argmax())
        fit = refit(leads)
    return fit


def group_leads(leads: list[Lead], table: RegionTable) -> list[list[Lead]]:
    """Leads of different studies are joined by their r², and then by distance. A signal has at most one of each."""
    pairs = []
    for first, second in combinations(leads, 2):
        if first[0] != second[0]:
            r2, distance = table.r_with(first[1])[second[1]] ** 2, abs(table.place[first[1]] - table.place[second[1]])
            if r2 > _PAIRED_ABOVE or distance <= _PAIRED_WITHIN:
                pairs.append((-r2 if r2 > _PAIRED_ABOVE else 0, distance, first, second))
    signal_of = {lead: [lead] for lead in leads}
    for _, _, first, second in sorted(pairs):
        joined = sorted(signal_of[first] + signal_of[second])
        if len({study for study, _ in joined}) == len(joined):
            signal_of |= dict.fromkeys(joined, joined)
    return [signal for lead, signal in signal_of.items() if lead == signal[0]]
