"""The overlaid Manhattan plot of several runs, after Figure 4 of the paper."""

import numpy as np
from matplotlib.figure import Figure

from csmgmm_cli.base.arrays import Bools, Floats
from csmgmm_cli.base.wording import short_names
from csmgmm_cli.output.report.figures.canvas import BLACK, BLUE, ORANGE, PALETTE, dots, new_figure
from csmgmm_cli.output.report.figures.genome import GenomeAxis, height, label_rows

_MARKERS = "o^sDvP<X"


def overlaid_manhattan(
    names: list[str], x: Floats, lfdr: Floats, found: Bools, genome: GenomeAxis | None, measure: str
) -> Figure:
    """`lfdr` and `found` are (runs, variants). A run's lfdr is NaN where it did not test the variant."""
    figure = new_figure(5.8)
    each, against = figure.subplots(2)
    heights, first = height(lfdr), short_names(names, 24)[0]
    for at, name in enumerate(short_names(names, 24)):
        label = f" {name} ({found[at].sum():,})"  # a leading underscore would hide the label
        colour, marker = PALETTE[at % len(PALETTE)], _MARKERS[at % len(_MARKERS)]
        dots(each, x[found[at]], heights[at, found[at]], colour, 3.2, marker, label=label, alpha=0.75)
    everywhere = found.all(axis=0)
    classes = (
        (f"Not found by {first}", ~found[0], ORANGE, "s"),
        (f"Found by {first}, not by all", found[0] & ~everywhere, BLACK, "D"),
        ("Found by all", everywhere, BLUE, "^"),
    )
    for label, members, colour, marker in classes:
        y = np.nan_to_num(heights[0, members])
        dots(against, x[members], y, colour, 3.2, marker, label=f"{label} ({members.sum():,})", alpha=0.85)
    untested = "; 0 if not tested" if np.isnan(lfdr[0]).any() else ""
    for axes, title, label in ((each, "A", "in its own run"), (against, "B", f"in {first}{untested}")):
        axes.set(xlim=(-0.01, 1.01), ylabel=f"−log₁₀ {measure}\n{label}")
        axes.set_ylim(-0.02 * max(axes.get_ylim()[1], 1), max(axes.get_ylim()[1], 1))
        axes.text(-0.09, 1.04, title, transform=axes.transAxes, fontweight="bold", fontsize=10)
        axes.legend(
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=3,
            markerscale=1.6,
            fontsize=7,
            columnspacing=1,
            handletextpad=0,
        )
        if genome:
            genome.label(axes)
        else:
            label_rows(axes, max(len(x), 1), "Row of the overlap table (there are no positions)")
    return figure
