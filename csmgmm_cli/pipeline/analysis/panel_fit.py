"""What a run says of how well its LD panel fits the studies."""

from collections.abc import Iterable

import numpy as np
import polars as pl

from csmgmm_cli.base.problems import Caveat
from csmgmm_cli.base.wording import counted, listing
from csmgmm_cli.model.loci.conditioning.panel_error import PanelError
from csmgmm_cli.model.loci.locus_result import LocusResult
from csmgmm_cli.sumstats.panel.reference import ReferencePanel
from csmgmm_cli.sumstats.table.dataset import Dataset

# The variance of r beyond that of sampling. It is about 0.012 for a pooled panel, and 0.03 for another continent's.
_GOOD, _FOREIGN = 0.005, 0.022
_ENOUGH_PEAKS = 10
_GENOME_WIDE = 5.45


def error_of(results: Iterable[LocusResult]) -> PanelError:
    """That of the group with most peaks."""
    return max((own.signals.panel_error for own in results if own.signals), key=lambda error: sum(error.peaks))


def on_the_fit(panel: ReferencePanel, error: PanelError, names: list[str]) -> tuple[str, list[Caveat]]:
    """A note, and any warning. Where there are enough peaks, the z have the last word."""
    likeness = panel.source.likeness
    told = {at: seen - 1 / panel.people_used for at, seen in enumerate(error.seen) if error.peaks[at] >= _ENOUGH_PEAKS}
    is_good = bool(told) and max(told.values()) < _GOOD
    signs = [f"the z of {names[at]} depart from its LD" for at, excess in told.items() if excess > _FOREIGN]
    if likeness.is_foreign and not is_good:
        signs.append(f"its allele frequencies are not the studies' (Fst {likeness.fst:.3f})")
    if likeness.is_pooled and not is_good:
        signs.append(f"it lacks {likeness.lacking_heterozygotes:.0%} of its heterozygotes, as pooled populations do")

    sizes = " and ".join(f"{own.near**0.5:.2f} for {name}" for own, name in zip(error.used, names, strict=True))
    source = "fixed by the saved fit" if error.fixed else f"from {counted(sum(error.peaks), 'peak')}"
    verdict = (
        "fits poorly"
        if signs or error.is_useless
        else "fits well"
        if is_good
        else "fits fairly"
        if told
        else "is too little tested to say how it fits"
    )
    note = f"The LD {verdict}. The error of its r is taken as {sizes} ({source})."
    if not signs or error.is_useless:  # then ld_mismatch is given
        return note, []
    remedy = "Use LD of the studies' ancestry" + (
        "" if panel.is_a_matrix else ", or name its people with --ld-keep FILE"
    )
    message = (
        f"{panel.label} does not seem to be of the studies' population: {'; '.join(signs)}. Second signals will be "
        f"missed, and some may be false. {remedy}."
    )
    return note, [Caveat("foreign_panel", message)]


def unplaced_peaks(dataset: Dataset) -> list[Caveat]:
    """No region can be marked for such a row, since nothing says where it lies."""
    is_strong = pl.any_horizontal(pl.col(name).fill_nan(0).abs() > _GENOME_WIDE for name in dataset.z_columns)
    rows = np.flatnonzero(dataset.rows_where(is_strong & (pl.col("position") == 0)))
    if not len(rows):
        return []
    message = (
        f"{counted(len(rows), 'genome-wide significant variant has', 'genome-wide significant variants have')} no "
        f"position, such as {listing(dataset.names_of(rows[:3]))}. A locus that lacks its peak may look shared when it "
        "is not. Give files with positions, or a panel that has these variants."
    )
    return [Caveat("unplaced_peaks", message)]
