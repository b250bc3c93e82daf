"""How far a study's z, around its peak, depart from the panel's LD."""

from dataclasses import dataclass

import numpy as np

from csmgmm_cli.base.arrays import Bools, Floats, Ints
from csmgmm_cli.base.ld import Panel
from csmgmm_cli.model.loci.conditioning.conditional import COLLINEAR, Regression
from csmgmm_cli.model.loci.conditioning.region_table import RegionTable, Statistics

CLEAR_PEAK = 6.0  # a smaller |z| could contradict nothing
_NEIGHBOURS, _FEWEST_NEIGHBOURS = 60, 10  # rows on each side of a peak, and in all
_NOISE, _SHARE_LOST = 2.5, 0.4  # a proxy may lose this much of the peak's z, as when a cohort lacks it
_SOME_PROXIES = 1 / 3
_FIRST_LEADS, _MOST_HIDDEN = 2, 3.0
_NO_LD_AT_ALL = 0.2  # about the variance of r, if the genotypes belong to other variants


@dataclass(frozen=True)
class Departure:
    r_variance: float | None = None  # that would explain what the leads leave of the z, if enough variants show it
    of_proxies: bool | None = None  # whether those in near-perfect LD with the peak lack its z, if there are any

    @property
    def could_contradict(self) -> bool:
        return self.r_variance is not None or self.of_proxies is not None

    @property
    def contradicts(self) -> bool:
        return bool(self.of_proxies) or (self.r_variance or 0) > _NO_LD_AT_ALL


def departure(
    statistics: Statistics, panel: Panel, every_row: Ints, table: RegionTable, study: int, fit: Regression
) -> Departure:
    """`every_row` has the region's quiet rows too, as the listed ones were picked for their large z."""
    if not fit.leads:
        return Departure()
    data = statistics.data
    peak = int((np.abs(data.z[table.rows, study]) * table.may_lead).argmax())
    near = _neighbours(every_row[np.argsort(data.position[every_row], kind="stable")], table.rows[peak])
    ld = panel.among(near)
    r = {each: ld.with_row(table.rows[each]) * table.sign_of(each) for each in (peak, *fit.leads)}

    def variance_given(leads: list[int]) -> float | None:
        z, noise = (values[:, study] for values in statistics.of(np.append(table.rows[leads], near)))
        doubtful, compared = (np.append(np.zeros(len(leads), bool), own) for own in (ld.doubtful, ld.has))
        with_leads = np.column_stack([np.append(table.r_with(lead)[leads], r[lead]) for lead in leads])
        around = Regression(z, with_leads, list(range(len(leads))), np.zeros(with_leads.shape), noise, doubtful)
        return variance_of_r(around, compared)

    # A wrong r makes false leads, which hide much of it. True leads leave next to nothing.
    variance, later = variance_given(fit.leads), [lead for lead in fit.leads if lead < table.own][_FIRST_LEADS:]
    if later and variance and variance > 0:
        given_the_first = variance_given([lead for lead in fit.leads if lead not in later]) or 0
        variance = float(np.clip(given_the_first, variance, _MOST_HIDDEN * variance))

    z, top = (data.z[rows, study] / statistics.scales[study] for rows in (near, table.rows[peak]))
    ratio = np.ones(len(near))
    if data.root_n is not None:
        ratio = data.root_n[near, study].astype(float) / float(data.root_n[table.rows[peak], study])
    with_peak = np.where(ld.doubtful, np.abs(r[peak]) * np.sign(z * top), r[peak])
    return Departure(variance, proxies_contradict(z, with_peak, top, ratio))


def _neighbours(in_order: Ints, row: int) -> Ints:
    at = int(np.argmax(in_order == row))
    return np.append(in_order[max(at - _NEIGHBOURS, 0) : at], in_order[at + 1 : at + 1 + _NEIGHBOURS])


def variance_of_r(fit: Regression, compared: Bools) -> float | None:
    """With exact LD, (z − predicted)² / (1 − r²) has the mean 1. An error of r adds its variance × the peak's z²."""
    compared = compared & (fit.explained < COLLINEAR)
    if compared.sum() < _FEWEST_NEIGHBOURS:
        return None
    return float(fit.excess()[compared].mean() / np.max(fit.z[fit.leads] ** 2))


def proxies_contradict(z: Floats, r: Floats, peak: float, root_n_ratio: Floats) -> bool | None:
    """Variants in near-perfect LD with the peak must have about its z. None if it has no such proxy."""
    proxies = r**2 > COLLINEAR
    if not proxies.any():
        return None
    expected = (r * peak * np.fmin(root_n_ratio, 1))[proxies]
    along, size = z[proxies] * np.sign(expected), np.abs(expected)
    too_small = along < (1 - _SHARE_LOST) * size - _NOISE
    reversed_sign = along < -np.maximum(size / 2, _NOISE + 1)
    return bool(too_small.mean() > _SOME_PROXIES or reversed_sign.any())
