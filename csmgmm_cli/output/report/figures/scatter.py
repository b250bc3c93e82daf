"""z against z, with the rejection boundary."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from csmgmm_cli.base.arrays import Floats
from csmgmm_cli.base.wording import short, short_names
from csmgmm_cli.output.report.figures.canvas import BLUE, GREYS, VERMILION, dot_key, dots, new_figure, panels
from csmgmm_cli.output.report.figures.view import Z_LIMIT, View

HELD_AT = 8.0
_GRID = 160
_FEW_POINTS = 2_000  # are drawn larger


def z_label(view: View, study: int) -> str:
    dataset = view.tables.dataset
    return f"{'z' if dataset.signed[study] else '|z|'} of {short_names(dataset.names, 24)[study]}"


def title_group(figure: Figure, view: View) -> None:
    if view.group.label is not None:
        group = f"{short(str(view.tables.dataset.group_column), 20)} = {short(view.group.label)}"
        figure.suptitle(f"{group} (one of {len(view.tables.results):,} groups)", fontsize=8)


def scatter(view: View) -> Figure:
    dataset = view.tables.dataset
    if len(view.clouds) == 1:
        figure = new_figure(5.0, width=4.8)
        every = [figure.add_subplot()]
    else:
        figure, every = panels(len(view.clouds), 3.4 if len(view.clouds) == 4 else 2.3)
    hits = view.group_hits[dataset.z_columns].to_numpy()
    is_clipped = False
    for axes, (pair, cloud) in zip(every, view.clouds.items(), strict=True):
        own = hits[:, pair].T
        lows, highs = _ranges(view, pair, np.hstack([cloud, own]))
        for points, colour, size in ((cloud, GREYS[0], 2), (own, BLUE, 2.6)):
            size *= 1 if dataset.rows > _FEW_POINTS else 1.6
            beyond = (np.abs(points) > np.maximum(-lows, highs)[:, None]).any(axis=0)
            x, y = points.clip(lows[:, None], highs[:, None])
            dots(axes, x[~beyond], y[~beyond], colour, size)
            dots(axes, x[beyond], y[beyond], colour, size + 1, "D")
            is_clipped |= bool(beyond.any())
        _boundary(axes, view, pair, lows, highs)
        xlim, ylim = np.array([lows, highs]).T + 0.015 * np.outer(highs - lows, [-1, 1])
        axes.set(xlim=xlim, ylim=ylim, xlabel=z_label(view, pair[0]), ylabel=z_label(view, pair[1]))

    keys = [dot_key("Not significant (thinned)", GREYS[0]), dot_key(f"Significant ({len(hits):,})", BLUE)]
    if view.result.threshold is not None:
        held = f", other studies at |z| = {HELD_AT:g}" if len(dataset.names) > 2 else ""
        keys.append(Line2D([], [], color=VERMILION, label=f"Rejection boundary{held}"))
    if is_clipped:
        keys.append(dot_key(f"Beyond {Z_LIMIT:g}, drawn at the edge", GREYS[0], marker="D"))
    figure.legend(handles=keys, loc="outside lower center", ncols=2)
    title_group(figure, view)
    return figure


def _ranges(view: View, pair: tuple[int, int], points: Floats) -> tuple[Floats, Floats]:
    """The two axes' lowest and highest z. For variants both have one scale, which ends at `Z_LIMIT`."""
    dataset = view.tables.dataset
    lows, highs = 1.05 * np.fmin.reduce(points, axis=1, initial=-4), 1.05 * np.fmax.reduce(points, axis=1, initial=4)
    if dataset.of_variants:
        highs = np.full(2, min(max(*-lows, *highs), Z_LIMIT))
        lows = -highs
    return np.where([dataset.signed[study] for study in pair], lows, 0), highs


def _boundary(axes: Axes, view: View, pair: tuple[int, int], lows: Floats, highs: Floats) -> None:
    if view.result.threshold is None or not view.result.fit:
        return
    # The boundary bends only at modest z, so the grid is finest there.
    first, second = np.meshgrid(*np.sinh(np.linspace(np.arcsinh(lows / 4), np.arcsinh(highs / 4), _GRID).T) * 4)
    # The other studies side with the larger of the pair, which matters where signs must agree.
    side = np.copysign(HELD_AT, first + second).reshape(-1, 1)
    z = np.repeat(side, view.result.fit.hypothesis.studies, axis=1)
    z[:, pair[0]], z[:, pair[1]] = first.ravel(), second.ravel()
    excess = np.log(np.maximum(view.result.fit.lfdr(z), 1e-300) / max(view.result.threshold, 1e-300))
    if excess.min() < 0 < excess.max():
        axes.contour(first, second, excess.reshape(first.shape), [0], colors=VERMILION, linewidths=1)
