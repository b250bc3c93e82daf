"""A scan's loci against its traits or tissues."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from csmgmm_cli.base.wording import short, short_names
from csmgmm_cli.output.report.figures.canvas import BLACK, BLUE, GREEN, VERMILION, WIDTH, dot_key, dots, new_figure
from csmgmm_cli.output.scan.pooled import Pooled
from csmgmm_cli.sumstats.table.codes import genome_order

_MOST_ACROSS, _MOST_DOWN = 55, 300  # so that each keeps a legible name
_ONE_LOCUS = 250_000  # base pairs between leads
_COLOURS = {"+": (VERMILION, "Same direction"), "-": (BLUE, "Opposite"), None: (GREEN, "No direction")}
_NOT_TESTED = "#E4E4E4"


@dataclass(frozen=True)
class HeatMap:
    comparisons: list[str]
    loci: pl.DataFrame  # in genome order, each with a `locus`, a `label` and the place of its best lead
    cells: pl.DataFrame
    left_out: tuple[int, int]  # comparisons and loci that have a hit

    @classmethod
    def of(cls, pooled: Pooled) -> "HeatMap":
        """Those with most hits are shown. Whichever are more run down the page."""
        hits = _with_loci(pooled.for_the_map(pooled.hits))
        counts = hits["comparison"].n_unique(), hits["locus"].n_unique()
        most = (_MOST_DOWN, _MOST_ACROSS) if counts[0] > counts[1] else (_MOST_ACROSS, _MOST_DOWN)
        for key, count in zip(("comparison", "locus"), most, strict=True):
            commonest = hits.group_by(key, maintain_order=True).len().sort("len", descending=True, maintain_order=True)
            hits = hits.join(commonest.head(count), on=key, how="semi", maintain_order="left")
        loci = hits.unique("locus", keep="first", maintain_order=True).sort("locus")
        comparisons = hits.sort("locus", maintain_order=True)["comparison"].unique(maintain_order=True).to_list()
        others = [_at_loci(pooled.for_the_map(own), loci, comparisons) for own in pooled.results()]
        cells = pl.concat(
            own["comparison", "locus", "probability", "direction", "significant"] for own in (hits, *others)
        )
        cells = cells.drop_nulls("probability").sort("significant", "probability", descending=True)
        left_out = counts[0] - len(comparisons), counts[1] - loci.height
        return cls(comparisons, loci, cells.unique(["comparison", "locus"], keep="first"), left_out)


def _with_loci(hits: pl.DataFrame) -> pl.DataFrame:
    """They stay best first. A `locus` is a gene, or else a run of nearby leads, and is numbered in genome order."""
    in_order = pl.Enum(sorted(hits["chromosome"].drop_nulls().unique(), key=genome_order))
    placed = hits.with_row_index("rank").sort(pl.col("chromosome").cast(in_order), "position", "rank", nulls_last=True)
    begins = (pl.col("position").diff() > _ONE_LOCUS) | (pl.col("chromosome") != pl.col("chromosome").shift())
    run = (
        pl.when(pl.col("position").is_null()).then("label").otherwise(begins.fill_null(True).cum_sum().cast(pl.String))
    )
    placed = placed.with_columns(key=pl.coalesce("gene", run)).with_row_index("locus")
    return placed.with_columns(pl.col("locus").min().over("key")).sort("rank")


def _at_loci(regions: pl.DataFrame, loci: pl.DataFrame, comparisons: list[str]) -> pl.DataFrame:
    """The other regions of the same gene, or those that hold a locus's best lead."""
    regions = regions.filter(pl.col("comparison").is_in(comparisons), ~pl.col("significant")).drop("position")
    of_genes = regions.join(loci["gene", "locus"], on="gene")
    placed = loci.filter(pl.col("gene").is_null())["chromosome", "position", "locus"]
    points, stretches = (
        regions.filter(pl.col("start") == pl.col("end")),
        regions.filter(pl.col("start") < pl.col("end")),
    )
    at = points.join(placed, left_on=["chromosome", "start"], right_on=["chromosome", "position"])
    around = stretches.join(placed, on="chromosome").filter(pl.col("position").is_between("start", "end"))
    return pl.concat([of_genes, at, around], how="diagonal")


def heat_map(shown: HeatMap, measure: str, fdr: float) -> Figure:
    """`measure` is what the probability is called."""
    cells, loci = shown.cells, shown.loci
    rows = cells["comparison"].replace_strict(shown.comparisons, range(len(shown.comparisons))).to_numpy()
    columns = np.searchsorted(loci["locus"].to_numpy(), cells["locus"].to_numpy())
    image = np.tile(to_rgb(_NOT_TESTED), (len(shown.comparisons), loci.height, 1))
    full = np.array([to_rgb(_COLOURS[direction][0]) for direction in cells["direction"]])
    image[rows, columns] = 1 - cells["probability"].to_numpy()[:, None] * (1 - full)
    down = short_names(shown.comparisons, 30)
    across = [_with_chromosome(label, name) for label, name in loci["label", "chromosome"].rows()]
    if len(across) > len(down) and len(down) <= _MOST_ACROSS:
        image, rows, columns, down, across = image.transpose(1, 0, 2), columns, rows, across, down

    side = min(0.22, 5.6 / len(across))  # of a cell, in inches
    margin = 0.055 * max(map(len, across))
    figure = new_figure(0.7 + margin + max(min(side, 0.14 if len(down) > 40 else 1), 0.105) * len(down), WIDTH)
    axes = figure.add_subplot()
    axes.pcolormesh(image, edgecolors="#F4F4F4", linewidth=0.3)
    is_hit = cells["significant"].to_numpy()
    dots(axes, columns[is_hit] + 0.5, rows[is_hit] + 0.5, BLACK, 2.5)
    axes.set_xticks(np.arange(len(across)) + 0.5, across, rotation=90, fontsize=6.5)
    axes.set_yticks(np.arange(len(down)) + 0.5, down, fontsize=6.5)
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.set(xlim=(0, max(len(across), 14)), ylim=(len(down), 0))
    axes.spines[:].set_visible(False)
    figure.legend(
        handles=_keys(cells, measure, fdr), loc="outside upper center", ncols=7, fontsize=6.5, columnspacing=1
    )
    return figure


def _with_chromosome(label: str, chromosome: str | None) -> str:
    is_plain = not chromosome or label.removeprefix("chr").startswith((f"{chromosome}:", f"{chromosome}_"))
    return short(label, 18) + ("" if is_plain else f" ({short(str(chromosome), 6)})")


def _keys(cells: pl.DataFrame, measure: str, fdr: float) -> list[Patch | Line2D]:
    used = [_COLOURS[direction] for direction in _COLOURS if direction in set(cells["direction"])]
    keys: list[Patch | Line2D] = [Patch(color=colour, label=f"{label}, {measure} 1") for colour, label in used]
    keys.append(Patch(facecolor=used[0][0], alpha=0.5, label="0.5"))
    keys.append(Patch(facecolor="white", edgecolor=_NOT_TESTED, label="0"))
    return [*keys, Patch(color=_NOT_TESTED, label="Not tested"), dot_key(f"Listed at FDR {fdr:g}", BLACK, 2.5)]
