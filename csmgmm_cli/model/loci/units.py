"""What the locus model scores: the regions themselves, or with an LD panel their signals."""

from dataclasses import dataclass, replace

import numpy as np

from csmgmm_cli.base.arrays import Bools, Floats, Ints
from csmgmm_cli.model.loci.conditioning.leads import LEAD
from csmgmm_cli.model.loci.conditioning.region_table import Statistics
from csmgmm_cli.model.loci.conditioning.signals import Signals, lay_out
from csmgmm_cli.model.loci.conditioning.split import Split, Splitter
from csmgmm_cli.model.loci.likelihood.configurations import Configurations
from csmgmm_cli.model.loci.likelihood.priors import Extents
from csmgmm_cli.model.loci.locus_data import LocusData
from csmgmm_cli.model.loci.regions.candidates import Candidates
from csmgmm_cli.model.loci.regions.cautions import FEWEST_VARIANTS, Cautions


@dataclass(frozen=True)
class Units:
    candidates: Candidates
    extents: Extents
    tested: Bools
    region: Ints  # of each unit, in order
    signals: Signals | None = None
    split: Split | None = None

    @classmethod
    def of_regions(cls, candidates: Candidates, extents: Extents, tested: Bools) -> "Units":
        return cls(candidates, extents, tested, np.arange(len(tested)))

    def best(self, lfdr: Floats) -> Ints:
        """For each region, its unit with the smallest lfdr. Of equals, the first is the strongest."""
        order = np.lexsort([~self.tested, lfdr, self.region])
        return order[np.unique(self.region[order], return_index=True)[1]]

    def of(self, chosen: Bools) -> "Units":
        own = np.flatnonzero(chosen)
        return Units(self.candidates.of(chosen), self.extents.of(own), self.tested[own], self.region[own])


def hypotheses_of_regions(
    of_units: Floats, region: Ints, tested: Bools, best: Ints, configurations: Configurations
) -> Floats:
    """The best unit's probabilities. A study without a signal there may still have one in the region's others."""
    result, is_other = of_units[best], tested & ~np.isin(np.arange(len(region)), best)
    for study, active in enumerate(configurations.active.T if is_other.any() else ()):
        nowhere_else = np.ones(len(best))
        np.multiply.at(nowhere_else, region[is_other], of_units[is_other] @ ~active)
        becomes = np.eye(len(active))[configurations.with_a_signal_in(study)]
        result = nowhere_else[:, None] * result + (1 - nowhere_else[:, None]) * (result @ becomes)
    return result


def split_into_signals(
    data: LocusData, regions: Units, region: Ints, cautions: Cautions, scales: Floats, learns_error: bool
) -> tuple[Units, Cautions]:
    """A region that the panel does not fit is scored whole, as it would be without one, and gets a caution."""
    assert data.panel
    candidates, by_code = regions.candidates, cautions.by_code
    eligible = ~(by_code["few_variants"] | by_code["floored_p"])
    statistics = Statistics(data, scales, candidates.sample_sizes_vary)
    split = Splitter(statistics, data.panel, candidates, region).run(eligible, learns_error)
    has_a_peak = candidates.largest(np.abs(candidates.z)).max(axis=1) >= LEAD
    signals = lay_out(split.pieces, candidates, regions.extents, has_a_peak)
    cautions = _with_panel(cautions, split)
    tested = cautions.tested[signals.region] & (signals.extents.variants >= FEWEST_VARIANTS)
    # A region may be left with no signal that has enough variants.
    too_small = np.bincount(signals.region, tested) == 0
    cautions.by_code["few_variants"] = by_code["few_variants"] | (too_small & cautions.tested)
    return Units(signals.candidates, signals.extents, tested, signals.region, signals, split), cautions


def _with_panel(cautions: Cautions, split: Split) -> Cautions:
    """Conditioning on a stronger region's leads takes the place of the rule for echoes."""
    regions = np.arange(len(cautions.tested))
    echo_of = {own: source for own, source in cautions.echo_of.items() if not {own, source} <= split.pieces.keys()}
    marked = {"echo": echo_of, "ld_mismatch": split.contradicted, "peak_not_in_panel": split.without_stand_in}
    by_code = cautions.by_code | {code: np.isin(regions, list(own)) for code, own in marked.items()}
    return replace(cautions, by_code=by_code, echo_of=echo_of, checked_against_panel=len(split.checked))
