"""The null scales and the null correlation, from the regions that have no signal."""

from dataclasses import replace

import numpy as np

from csmgmm_cli.base.arrays import Bools, Floats, Ints, evenly_sampled
from csmgmm_cli.base.parallel import ordered_map, slices
from csmgmm_cli.base.wording import listing
from csmgmm_cli.model.adaptive.null_scale import null_scale
from csmgmm_cli.model.correlation import correlation_matrix, pairwise_correlation, robust_rho
from csmgmm_cli.model.loci.locus_data import LocusData
from csmgmm_cli.model.loci.regions.cutting import CHUNK_ROWS
from csmgmm_cli.model.noise import Noise

ENOUGH_REGIONS = 50
_SIGNAL, _SIGNAL_AT_A_GENE = 5.0, 4.0  # the second is lower, since most genes have an eQTL and many are weak
_WHOLE_GENOME = 1_000  # regions
_SAMPLED_ROWS, _FEWEST_ROWS = 200_000, 1_000
_BATCHES, _FEWEST_FOR_A_ROUGH_RHO = 20, 50
_CLEAR = 3.0  # standard errors


class Background:
    """A sample of the rows, and which of them lie in regions without a signal."""

    def __init__(self, data: LocusData, region: Ints, count: int) -> None:
        z, sampled = evenly_sampled(data.z, _SAMPLED_ROWS), evenly_sampled(region, _SAMPLED_ROWS)
        order = np.lexsort([evenly_sampled(data.position, _SAMPLED_ROWS), sampled])
        self.z, self.region = z[order], sampled[order]
        self.names = data.names
        self.aligned = (
            np.ones(len(z), bool) if data.unaligned is None else ~evenly_sampled(data.unaligned, _SAMPLED_ROWS)[order]
        )
        limit = _SIGNAL_AT_A_GENE if data.kind == "genes" else _SIGNAL
        self.has_signal = _regions_with_signal(data.z, region, count, limit)
        self.is_whole_genome = data.kind != "genes" and count >= _WHOLE_GENOME

    def of(self, studies: list[int]) -> Floats | None:
        """The z of these studies where none of them has a signal, region by region; or None if there is too little."""
        free = ~self.has_signal[studies].any(axis=0)
        usable = self.aligned | (len(studies) == 1)  # a correlation needs the signs
        rows = usable & np.append(free, False)[self.region]  # the last entry takes the rows outside
        if free.sum() >= ENOUGH_REGIONS and rows.sum() >= _FEWEST_ROWS:
            return self.z[:, studies][rows]
        # A genome with a large z everywhere is inflated, and was not picked for its signals.
        return self.z[:, studies][usable] if self.is_whole_genome and usable.any() else None

    def rough_rho(self) -> float | None:
        """From however few regions are free of signal. Only the mean over a scan's comparisons tells anything."""
        rows = self.aligned & np.append(~self.has_signal.any(axis=0), False)[self.region]
        return float(robust_rho(*self.z[rows].T)) if rows.sum() >= _FEWEST_FOR_A_ROUGH_RHO else None

    def estimate(self, noise: Noise) -> tuple[Noise, dict[str, str]]:
        """The noise with its estimates, where there is enough to make them; and notes on it, by subject."""
        assumed, advice = [], ""
        if noise.estimate_rho:
            if (pairs := self.of([0, 1])) is not None:
                noise = replace(noise, correlation=_clear_correlation(pairs))
            else:
                noise = replace(noise, estimate_rho=False)
                assumed, advice = ["rho is 0"], " If the studies share samples, give --rho."
        if noise.estimate_scales:
            samples = [self.of([study]) for study in range(len(self.names))]
            scales = ordered_map(lambda z: 1.0 if z is None else null_scale(z[:, 0]), samples)
            noise = replace(noise, scales=np.array(list(scales)))
            if lacking := [name for name, z in zip(self.names, samples, strict=True) if z is None]:
                assumed.append(f"the null scale is 1 in {listing(lacking)}")
        note = (
            "Too few regions are free of signal to estimate sample overlap or inflation, so "
            f"{' and '.join(assumed)}.{advice}"
        )
        return noise, {"noise": note} if assumed else {}


def _regions_with_signal(z: Floats, region: Ints, count: int, limit: float) -> Bools:
    """(K, R)."""
    found = np.zeros((z.shape[1], count + 1), bool)
    for part in slices(len(z), CHUNK_ROWS):
        for study, column in enumerate(z[part].T):
            found[study, region[part][np.abs(column) > limit]] = True
    return found[:, :-1]


def _clear_correlation(z: Floats) -> Floats:
    """0, unless the estimate is clear of it. Rows are in LD, so its error is judged from stretches of them."""
    estimate = pairwise_correlation(z)[0, 1]
    batches = [robust_rho(*batch.T) for batch in np.array_split(z, _BATCHES)]
    error = np.std(batches, ddof=1) / np.sqrt(_BATCHES)
    return correlation_matrix(0.0 if abs(estimate) < _CLEAR * error else estimate, 2)
