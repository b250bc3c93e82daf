"""Each region's mean likelihood ratios, by signal and component: all that the fit needs of the rows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from csmgmm_cli.base.arrays import Bools, Floats, Ints
from csmgmm_cli.base.parallel import ordered_map, slices
from csmgmm_cli.model.loci.hypotheses import Signal
from csmgmm_cli.model.loci.ratios import summed_ratios

# A row with every |z| below this is quiet. It is only counted, and given the mean ratio of such rows under the null.
QUIET = 2.5
# A row adds nothing to a signal if its z²/2 is this far below its region's best.
NEGLIGIBLE, NEGLIGIBLE_IF_EXACT = 16.0, 40.0
_SCAN_ROWS = 1 << 17
_WORK_ROWS = 2048


@dataclass(frozen=True)
class Regions:
    """The rows of R regions. Those that are worth a ratio of their own are listed, region by region."""

    sizes: Ints  # (R,)
    quiet: Ints  # (R,): how many rows are only counted
    rows: Ints  # (n,): places in the caller's z
    region: Ints  # (n,)
    z: Floats  # (n, K), over the null scales
    negligible: float = NEGLIGIBLE

    @cached_property
    def starts(self) -> Ints:
        return np.flatnonzero(np.diff(self.region, prepend=-1))

    def select(self, listed: Bools | Ints) -> "Regions":
        return replace(self, rows=self.rows[listed], region=self.region[listed], z=self.z[listed])

    def merged(self, new: Ints) -> "Regions":
        """`new` gives each region's new number, and does not fall."""
        sizes, quiet = (np.bincount(new, counts).astype(np.int64) for counts in (self.sizes, self.quiet))
        return replace(self, sizes=sizes, quiet=quiet, region=new[self.region])

    def within(self, chosen: Bools) -> "Regions":
        """Some of the regions, numbered anew."""
        own = self.select(chosen[self.region])
        return replace(
            own, sizes=self.sizes[chosen], quiet=self.quiet[chosen], region=(np.cumsum(chosen) - 1)[own.region]
        )

    def near_the_best(self, studies: tuple[int, ...], rho: float) -> "Regions":
        """Without the rows that add nothing to a signal in these studies."""
        if not len(self.z):
            return self
        if not rho:
            score = np.add.reduce([self.z[:, study] ** 2 for study in studies])
        else:
            own, other = self.z[:, studies[0]], self.z[:, 1 - studies[0]]
            score = (own - rho * other) ** 2 / (1 - rho**2) + (other**2 if len(studies) == 2 else 0)
        starts = self.starts
        best = np.repeat(np.maximum.reduceat(score, starts), np.diff(starts, append=len(score)))
        return self.select(np.flatnonzero(score >= best - 2 * self.negligible))

    def stronger_study(self) -> Ints:
        """Of two, in each region."""
        largest = np.zeros((2, len(self.sizes)))
        for study in (0, 1):
            np.maximum.at(largest[study], self.region, np.abs(self.z[:, study]))
        return largest.argmax(axis=0)

    def strongest(self) -> Ints:
        """The place in the list of each region's largest Σ z², or −1."""
        strongest = np.full(len(self.sizes), -1)
        strength, largest = np.einsum("nk,nk->n", self.z, self.z), np.zeros(len(self.sizes))
        np.maximum.at(largest, self.region, strength)
        best = np.flatnonzero(strength == largest[self.region])
        strongest[self.region[best]] = best
        return strongest

    def pieces(self) -> Iterator[tuple[slice, Ints]]:
        """Runs of whole regions: their listed rows, and where among those each region starts."""
        starts = self.starts
        for piece in np.split(starts, np.flatnonzero(np.diff(starts // _WORK_ROWS)) + 1) if len(starts) else ():
            stop = int(np.searchsorted(self.region, self.region[piece[-1]], side="right"))
            yield slice(piece[0], stop), piece - piece[0]


def list_rows(z: Floats, scales: Floats, region: Ints, count: int, whole: Bools | None = None) -> Regions:
    """`region` is from 0 to `count` − 1, or negative. In the regions marked `whole`, no row is quiet."""

    def scan(part: slice) -> tuple[Ints, Ints]:
        loud = np.logical_or.reduce(
            [np.abs(own) >= QUIET * scale for own, scale in zip(z[part].T, scales, strict=True)]
        )
        if whole is not None:
            loud |= whole.take(region[part])
        return np.bincount(region[part] + 1, minlength=count + 1)[1:], part.start + np.flatnonzero(
            loud & (region[part] >= 0)
        )

    sizes, found = np.zeros(count, np.int64), []
    for counts, rows in ordered_map(scan, slices(len(z), _SCAN_ROWS)):
        sizes += counts
        found.append(rows)
    rows = np.concatenate(found)
    rows = rows[np.argsort(region[rows], kind="stable")]
    return Regions(sizes, sizes - np.bincount(region[rows], minlength=count), rows, region[rows], z[rows] / scales)


def with_a_row_each(regions: Regions, z: Floats, scales: Floats, region: Ints) -> Regions:
    """List the strongest row of each region that has only quiet ones, so that it has a lead."""
    bare = np.append(regions.quiet == regions.sizes, False)
    rows = np.flatnonzero(bare[region])
    strength, largest = ((z[rows] / scales) ** 2).sum(axis=1), np.zeros(len(bare))
    np.maximum.at(largest, region[rows], strength)
    rows = rows[strength == largest[region[rows]]]
    rows = np.concatenate([regions.rows, rows[np.unique(region[rows], return_index=True)[1]]])
    rows = rows[np.argsort(region[rows], kind="stable")]
    return replace(regions, quiet=regions.quiet - bare[:-1], rows=rows, region=region[rows], z=z[rows] / scales)


@dataclass(frozen=True)
class Evidence:
    """For one signal: each region's mean ratio is exp(log_scale) · ratios @ the components' joint weights."""

    ratios: Floats  # (R, M^S)
    log_scale: Floats  # (R,)

    def merged(self, new: Ints, joined: Bools, of_joined: "Evidence") -> "Evidence":
        """After regions were merged: that of each as it was, apart from those that were `joined` of several."""
        first = np.flatnonzero(np.diff(new, prepend=-1))
        ratios, log_scale = self.ratios[first], self.log_scale[first]
        ratios[joined], log_scale[joined] = of_joined.ratios, of_joined.log_scale
        return Evidence(ratios, log_scale)


def quiet_rows(studies: int, rho: float) -> tuple[Floats, Floats]:
    """Points (P, K) and the logs of weights that integrate over a quiet row's null distribution."""
    nodes, weights = np.polynomial.legendre.leggauss(8 if studies == 2 else 6)
    points = QUIET * np.array(list(product(nodes, repeat=studies)))
    distance = ((points**2).sum(axis=1) - 2 * rho * points[:, 0] * points[:, 1]) / (1 - rho**2)
    density = np.prod(list(product(weights, repeat=studies)), axis=1) * np.exp(-distance / 2)
    return points, np.log(np.maximum(density / density.sum(), 1e-300))


def gather_evidence(regions: Regions, signals: list[Signal], rho: float) -> list[Evidence]:
    if not rho:
        return [_mean_ratios(regions, signal, 0.0) for signal in signals]
    # Two distinct variants would need their LD. The stronger study gets its exact ratio, and the other that at ρ = 0.
    stronger = regions.stronger_study()
    exact = {signal: _mean_ratios(regions, signal, rho) for signal in signals if not signal.beside_another}

    def beside_another(signal: Signal) -> Evidence:
        own, plain = exact[Signal(signal.studies)], _mean_ratios(regions, signal, 0.0)
        leads = stronger == signal.studies[0]
        return Evidence(
            np.where(leads[:, None], own.ratios, plain.ratios), np.where(leads, own.log_scale, plain.log_scale)
        )

    return [beside_another(signal) if signal.beside_another else exact[signal] for signal in signals]


def _mean_ratios(regions: Regions, signal: Signal, rho: float) -> Evidence:
    regions = regions.near_the_best(signal.studies, rho)
    quiet, quiet_peak = summed_ratios(signal, rho, *quiet_rows(regions.z.shape[1], rho), np.zeros(1, int))
    with np.errstate(divide="ignore"):
        log_scale = np.log(regions.quiet) + quiet_peak
    ratios = np.tile(quiet, (len(log_scale), 1))

    def add_listed(piece: tuple[slice, Ints]) -> None:
        rows, starts = piece
        sums, peaks = summed_ratios(signal, rho, regions.z[rows], np.zeros(rows.stop - rows.start), starts)
        at = regions.region[rows][starts]
        larger = np.maximum(peaks, log_scale[at])
        ratios[at] = ratios[at] * np.exp(log_scale[at] - larger)[:, None] + sums * np.exp(peaks - larger)[:, None]
        log_scale[at] = larger

    list(ordered_map(add_listed, regions.pieces()))
    return Evidence(ratios, log_scale - np.log(regions.sizes))
