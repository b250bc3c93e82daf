"""The fit: each study's z against its fitted density, and the mixture."""

from collections import Counter

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, NullLocator

from csmgmm_cli.base.wording import short_names
from csmgmm_cli.model.adaptive.adaptive_fit import AdaptiveFit
from csmgmm_cli.model.adaptive.prior import CAP
from csmgmm_cli.model.fitted_model import Fit, pattern_text
from csmgmm_cli.model.published.published_fit import PublishedFit
from csmgmm_cli.output.report.figures.canvas import BLACK, BLUE, GREYS, PALETTE, VERMILION, new_figure, panels
from csmgmm_cli.output.report.figures.scatter import title_group, z_label
from csmgmm_cli.output.report.figures.view import DENSITY_EDGES, View

_MOST_BARS = 20


def _power_of_ten(value: float, _: int | None = None) -> str:
    return "10" + f"{np.log10(value):.0f}".translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))


def _log_axis(axes: Axes, which: str) -> None:
    """Matplotlib's own log labels need the mathematics parser, which is off."""
    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_major_formatter(FuncFormatter(_power_of_ten))
    axis.set_minor_locator(NullLocator())


def density(view: View) -> Figure | None:
    if not view.result.fit:
        return None
    dataset, width = view.tables.dataset, DENSITY_EDGES[1] - DENSITY_EDGES[0]
    figure, every = panels(len(dataset.names), 2.3)
    for study, (axes, counts) in enumerate(zip(every, view.histograms, strict=True)):
        reach = max(np.abs(DENSITY_EDGES[:-1][counts > 0]).max(initial=0) + 2 * width, 5)
        signed = dataset.signed[study]
        z = np.linspace(-reach if signed else 0, reach, 400)
        rows = view.result.rows * width * (1 if signed else 2)
        fitted = rows * view.result.fit.marginal_density(study, z)
        _log_axis(axes, "y")
        axes.stairs(np.maximum(counts, 0.1), DENSITY_EDGES, baseline=0.1, fill=True, color=GREYS[1])
        axes.plot(z, rows * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi), color=BLACK, linewidth=0.7, linestyle=":")
        axes.plot(z, fitted, color=VERMILION, linewidth=1)
        axes.set(xlim=(z[0], reach), ylim=(0.5, 2 * max(counts.max(), fitted.max(), 5)))
        axes.set(xlabel=z_label(view, study), ylabel=f"Rows in a bin of {width:g}")
    keys = [
        Patch(color=GREYS[1], label="Observed"),
        Line2D([], [], color=VERMILION, label="Fitted"),
        Line2D([], [], color=BLACK, linewidth=0.7, linestyle=":", label="N(0, 1)"),
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=3)
    title_group(figure, view)
    return figure


def _parts(fit: Fit) -> list[tuple[str, float, bool]]:
    """The label and weight of each part of the mixture, and whether it is in the alternative."""
    if isinstance(fit, PublishedFit):
        mixture = fit.mixture
        means = [", ".join(f"{mean:.1f}" if mean else "0" for mean in row) for row in mixture.means]
        labels = [f"{pattern_text(pattern)}  ({text})" for pattern, text in zip(mixture.patterns, means, strict=True)]
        return list(zip(labels, mixture.weights, mixture.alternative(fit.hypothesis), strict=True))
    assert isinstance(fit, AdaptiveFit)
    totals = Counter[tuple[str, bool]]()
    for term, weight in zip(fit.prior.layout.terms, fit.prior.term_weights, strict=True):
        signs = "" if term.signs == "any" else f"  {term.signs} signs"
        totals[pattern_text(term.pattern) + signs, term.alternative] += weight
    return [(label, weight, alternative) for (label, alternative), weight in totals.items()]


def mixture(view: View) -> Figure | None:
    if not view.result.fit:
        return None
    fit, parts = view.result.fit, _parts(view.result.fit)
    alternative_then_largest = sorted(range(len(parts)), key=lambda at: (not parts[at][2], -parts[at][1]))
    kept = sorted(alternative_then_largest[:_MOST_BARS])
    labels, weights, alternative = zip(*(parts[at] for at in kept), strict=True)
    adaptive = isinstance(fit, AdaptiveFit)
    figure = new_figure(max(1.2 + 0.2 * len(kept), 2.8))
    axes = figure.add_subplot(1, 1 + adaptive, 1)
    floor = 10 ** np.floor(np.log10(0.5 * max(min(weights), 0.1 / view.result.rows)))
    _log_axis(axes, "x")
    colours = [BLUE if is_alternative else GREYS[0] for is_alternative in alternative]
    bars = axes.barh(range(len(kept)), np.maximum(weights, floor) - floor, left=floor, color=colours)
    axes.bar_label(bars, [f"{weight:.2g}" for weight in weights], padding=2, fontsize=7)
    axes.set_yticks(range(len(kept)), labels)
    axes.set_xticks(10 ** np.arange(0, np.log10(floor) - 0.5, -1))
    axes.set(xlim=(floor, floor**-0.14), ylim=(len(kept) - 0.4, -0.6))
    shown = f" ({len(kept)} of {len(parts)} parts are shown)" if len(kept) < len(parts) else ""
    axes.set_xlabel(f"Share of rows{shown}")
    axes.set_ylabel("Pattern" if adaptive else "Pattern (magnitudes)")
    equal_only = ", where the signs agree" if fit.hypothesis.same_sign and not adaptive else ""
    keys: list[Artist] = [Patch(color=GREYS[0], label="Null"), Patch(color=BLUE, label=f"Alternative{equal_only}")]
    if isinstance(fit, AdaptiveFit):
        keys += _magnitudes(figure.add_subplot(1, 2, 2), fit, view.tables.dataset.names)
    figure.legend(handles=keys, loc="outside lower center", ncols=min(len(keys), 4))
    title_group(figure, view)
    return figure


def _magnitudes(axes: Axes, fit: AdaptiveFit, names: list[str]) -> list[Line2D]:
    """Single grid weights are noisy; their sums from the right are not."""
    magnitudes = fit.prior.layout.magnitudes
    lines, grid = [], magnitudes[magnitudes <= CAP]
    for study, name in enumerate(short_names(names, 22)):
        up, down = np.split(fit.prior.marginal(study)[1:], 2)
        at_least = np.cumsum((up + down)[::-1])[::-1]
        colour, dashes = PALETTE[(study + 1) % len(PALETTE)], ("-", "--", "-.")[study % 3]
        lines += axes.plot(grid, at_least[: len(grid)] / at_least[0], dashes, color=colour, label=f" {name}")
    axes.set(xlabel="Magnitude, in null scales", ylabel="Share of effects at least this large", ylim=(0, 1.02))
    return lines
