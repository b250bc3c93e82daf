"""The horizontal axis of a Manhattan plot."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from csmgmm_cli.base.arrays import Floats, Ints
from csmgmm_cli.base.wording import short

_CHARACTERS_ACROSS = 105
_MOST_BANDED = 100


def height(lfdr: Floats) -> Floats:
    return -np.log10(np.maximum(lfdr, 1e-300))


@dataclass(frozen=True)
class GenomeAxis:
    """Chromosomes end to end, each as long as the span of its variants."""

    labels: list[str]
    lows: Floats  # by chromosome code; inf where it has no variant
    highs: Floats

    @classmethod
    def covering(cls, labels: list[str], ends: pl.DataFrame) -> "GenomeAxis | None":
        """`ends` has the outermost `position` values of each `chromosome`."""
        if ends.is_empty():
            return None
        codes, positions = ends["chromosome"].to_numpy(), ends["position"].to_numpy()
        lows, highs = np.full(len(labels), np.inf), np.full(len(labels), -np.inf)
        np.minimum.at(lows, codes, positions)
        np.maximum.at(highs, codes, positions)
        return cls(labels, lows, highs)

    @property
    def present(self) -> Ints:
        return np.flatnonzero(np.isfinite(self.lows))

    @property
    def edges(self) -> Floats:
        spans = np.where(np.isfinite(self.lows), self.highs - self.lows + 1, 0)
        return np.append(0, np.cumsum(spans + (spans > 0) * 0.1 * spans.sum() / max(len(self.present), 20)))

    def x(self, codes: Ints, positions: Ints | Floats) -> Floats:
        """From 0 to 1."""
        edges = self.edges
        return ((edges[:-1] - self.lows)[codes] + positions) / edges[-1]

    def label(self, axes: Axes) -> None:
        present, edges = self.present, self.edges
        if len(present) == 1:
            low, span = self.lows[present[0]], edges[-1]
            ticks = [t for t in MaxNLocator(7).tick_values(low, low + span) if low <= t <= low + span]
            axes.set_xticks([(tick - low) / span for tick in ticks], [f"{tick / 1e6:.9g}" for tick in ticks])
            axes.set_xlabel(f"Position on chromosome {short(self.labels[present[0]])} (Mb)")
            return
        banded = present[1::2] if len(present) <= _MOST_BANDED else present[:0]
        for code in banded:
            start, end = self.x(np.array([code, code]), np.array([self.lows[code], self.highs[code]]))
            axes.axvspan(start, end, color="#F2F2F2", linewidth=0, zorder=0)
        ticks, names, free_from = [], [], -1.0
        for code, middle in zip(present, self.x(present, (self.lows[present] + self.highs[present]) // 2), strict=True):
            name = short(self.labels[code], 12)
            half = (len(name) + 0.6) / _CHARACTERS_ACROSS / 2
            if middle - half >= free_from:  # a label that would touch the last one is left out
                ticks.append(middle)
                names.append(name)
                free_from = middle + half
        axes.set_xticks(ticks, names, fontsize=7)
        axes.set_xlabel("Chromosome")


def label_rows(axes: Axes, rows: int, text: str) -> None:
    """For a table without positions, whose x is the row's number over `rows`."""
    axes.set_xticks([tick / rows for tick in MaxNLocator(6, integer=True).tick_values(0, rows) if tick <= rows])
    axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x * rows:,.0f}"))
    axes.set_xlabel(text)
