"""The look that the figures share, and turning one into bytes."""

import io
import logging
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# With a read-only home Matplotlib complains on import, then works from a temporary folder.
logging.getLogger("matplotlib").setLevel(logging.ERROR)

import matplotlib  # noqa: E402
from matplotlib.axes import Axes  # noqa: E402
from matplotlib.figure import Figure  # noqa: E402
from matplotlib.lines import Line2D  # noqa: E402

from csmgmm_cli.base.arrays import Floats  # noqa: E402

# Okabe and Ito's palette, which every common form of colour blindness can tell apart.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK = PALETTE = (
    *("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000"),
)
GREYS = ("#9A9A9A", "#C4C4C4")
WIDTH = 7.2  # inches: a journal's full page width
PRINT_DPI = 300
_MOST_VECTOR_POINTS = 5_000
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # users' names may hold dollar signs
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "csmgmm",
}
_NO_DATE: dict[str, dict[str, Any]] = {"png": {}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}


@contextmanager
def house_style() -> Iterator[None]:
    """Draw and save inside this, so that a user's matplotlibrc changes nothing."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        yield


def new_figure(height: float, width: float = WIDTH) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def panels(count: int, height: float, across: int = 3) -> tuple[Figure, list[Axes]]:
    across = min(count, 2 if count == 4 else across)
    down = math.ceil(count / across)
    figure = new_figure(0.4 + height * down)
    return figure, [figure.add_subplot(down, across, at + 1) for at in range(count)]


def dots(axes: Axes, x: Floats, y: Floats, colour: str, size: float, marker: str = "o", **more: Any) -> None:
    """Many points are embedded as an image, which keeps a PDF or an SVG small."""
    style: dict[str, Any] = {"linestyle": "none", "markeredgewidth": 0, "rasterized": len(x) > _MOST_VECTOR_POINTS}
    axes.plot(x, y, marker=marker, markersize=size, color=colour, **style, **more)


def dot_key(label: str, colour: str, size: float = 4, marker: str = "o") -> Line2D:
    """For a legend."""
    return Line2D([], [], color=colour, marker=marker, markersize=size, linestyle="none", label=label)


def render(figure: Figure, kind: str, dpi: int = PRINT_DPI) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=dpi, metadata=_NO_DATE[kind])
    return buffer.getvalue()
