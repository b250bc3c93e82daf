"""The steps before any scoring: cut the regions, estimate the noise, mark the faults, and split into signals."""

from dataclasses import dataclass

import numpy as np

from csmgmm_cli.base.arrays import Ints
from csmgmm_cli.model.loci.likelihood.locus_fit import LocusFit
from csmgmm_cli.model.loci.likelihood.priors import Extents
from csmgmm_cli.model.loci.locus_data import LocusData
from csmgmm_cli.model.loci.regions.background import Background
from csmgmm_cli.model.loci.regions.candidates import Candidates, find_candidates
from csmgmm_cli.model.loci.regions.cautions import Cautions, find_cautions
from csmgmm_cli.model.loci.regions.cutting import PEAKS_APART, Spans, number_regions
from csmgmm_cli.model.loci.units import Units, split_into_signals
from csmgmm_cli.model.noise import Noise
from csmgmm_cli.model.settings import Settings


@dataclass(frozen=True)
class Prepared:
    data: LocusData
    region: Ints  # of each row
    background: Background
    noise: Noise
    notes: dict[str, str]  # on the noise, by subject
    candidates: Candidates  # of the regions
    spans: Spans
    cautions: Cautions
    units: Units


def prepare(data: LocusData, settings: Settings, noise: Noise, saved: LocusFit | None) -> Prepared:
    region, lost = number_regions(data, saved.peaks_apart if saved else PEAKS_APART)
    count = int(region.max()) + 1
    background = Background(data, region, count)
    notes: dict[str, str] = {}
    if saved:
        noise = Noise(saved.correlation, saved.null_scales, rho_given=noise.rho_given)
    else:
        noise, notes = background.estimate(noise)

    candidates = find_candidates(data, region, noise.scales, whole=np.full(count, settings.exact))
    spans = Spans.of(data, region, data.chromosome[candidates.rows[candidates.strongest]])
    cautions = find_cautions(data, candidates, spans, lost, settings.hypothesis(len(data.names)).at_least)
    of_earlier_version = saved is not None and not saved.reference_span
    lengths = spans.end - spans.start if of_earlier_version else spans.lengths(data, region)
    units = Units.of_regions(candidates, Extents(candidates.sizes, lengths), cautions.tested)
    if data.panel:
        learns_error = not saved or saved.learns_r_error
        units, cautions = split_into_signals(data, units, region, cautions, noise.scales, learns_error)
    return Prepared(data, region, background, noise, notes, candidates, spans, cautions, units)
