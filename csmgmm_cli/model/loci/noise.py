"""The null scales and the null correlation that the locus model works with."""

from typing import Literal

import numpy as np

from csmgmm_cli.base.arrays import Floats, Ints, evenly_sampled
from csmgmm_cli.base.parallel import slices
from csmgmm_cli.model.adaptive.null_scale import null_scales
from csmgmm_cli.model.correlation import correlation_matrix, pairwise_correlation
from csmgmm_cli.model.settings import Settings

Rho = Floats | Literal["auto"]

SAMPLED_ROWS = 200_000
_SIGNAL, _CLEAR_SIGNAL = 4.0, 5.0
_FEWEST_QUIET_REGIONS = 20


def scales_of_genome(z: Floats, settings: Settings) -> Floats:
    return null_scales(evenly_sampled(z, SAMPLED_ROWS), settings)


def correlation_of_genome(z: Floats, scales: Floats, region: Ints) -> Floats:
    """From a sample of the rows. Unshared signals pull the estimate to 0, so regions with a clear one are left out."""
    sample, region = evenly_sampled(z, SAMPLED_ROWS), evenly_sampled(region, SAMPLED_ROWS)
    quiet = ~np.isin(region, region[(np.abs(sample) > _CLEAR_SIGNAL * scales).any(axis=1)])
    return pairwise_correlation(sample[quiet] if quiet.mean() > 0.2 else sample)


def of_named_regions(z: Floats, region: Ints, count: int, settings: Settings, rho: Rho) -> tuple[Floats, Floats]:
    """Most variants near a gene tag a true signal. So only regions without one are asked."""
    studies = z.shape[1]
    scales = np.ones(studies) * np.array(settings.null_scale if isinstance(settings.null_scale, tuple) else 1)
    if not settings.fits_null_scale and not isinstance(rho, str):
        return scales, rho
    loud, sizes = np.zeros((studies, count + 1), bool), np.zeros(count + 1)
    squares, products = np.zeros((studies, count + 1)), np.zeros(count + 1)
    for part in slices(len(z), 1 << 18):
        rows, bins = z[part].T, region[part] + 1  # the first bin takes the rows outside
        sizes += np.bincount(bins, minlength=count + 1)
        products += np.bincount(bins, rows[0] * rows[1], count + 1)
        for study, column in enumerate(rows):
            squares[study] += np.bincount(bins, column**2, count + 1)
            loud[study, bins[np.abs(column) > _SIGNAL]] = True
    loud[:, 0] = True
    for study, quiet in enumerate(~loud):
        if settings.fits_null_scale and quiet.sum() >= _FEWEST_QUIET_REGIONS:
            scales[study] = max(np.sqrt(squares[study, quiet].sum() / sizes[quiet].sum()), 1)
    if not isinstance(rho, str):
        return scales, rho
    quiet = np.logical_and.reduce(~loud & (squares > 0))
    each = products[quiet] / np.sqrt(squares[0, quiet] * squares[1, quiet])
    clear = len(each) >= _FEWEST_QUIET_REGIONS and abs(each.mean()) > 4 * each.std() / np.sqrt(len(each))
    pooled = products[quiet].sum() / np.sqrt(squares[:, quiet].sum(axis=1).prod()) if clear else 0
    return scales, correlation_matrix(np.clip(pooled, -0.99, 0.99), studies)
