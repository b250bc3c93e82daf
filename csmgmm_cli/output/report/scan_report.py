"""The figures and the report of a scan."""

from collections.abc import Iterator
from functools import partial

import polars as pl

from csmgmm_cli.base.wording import counted
from csmgmm_cli.output.closeups import SHOWN_LOCI
from csmgmm_cli.output.options import SCAN_FIGURES
from csmgmm_cli.output.record import RunRecord, ScanAnswer
from csmgmm_cli.output.report import locus_report
from csmgmm_cli.output.report.figures.heat_map import HeatMap, heat_map
from csmgmm_cli.output.report.figures.regional import Plot, regional_plots, title_of
from csmgmm_cli.output.report.illustrate import Drawing, files
from csmgmm_cli.output.report.methods import methods_of_a_scan, references_of
from csmgmm_cli.output.report.page import (
    TOP_ROWS,
    Sections,
    aside,
    figure,
    kept_cells,
    page,
    table,
    tag,
    warnings_section,
)
from csmgmm_cli.output.scan.pooled import Pooled
from csmgmm_cli.output.scan.pooled_loci import PooledLoci
from csmgmm_cli.output.summary import headline

_MOST_TRIED = 100  # hits, for a saved close-up


def illustrate_scan(pooled: Pooled, record: RunRecord, scan: ScanAnswer) -> Iterator[tuple[str, bytes]]:
    shown = HeatMap.of(pooled) if scan.discoveries else None
    measure = "PP.H4" if scan.unit == "locus" else "1 − lfdr"
    drawings: list[Drawing] = [
        lambda: heat_map(shown, measure, scan.fdr) if shown else None,
        partial(regional_plots, _plots(pooled) if isinstance(pooled, PooledLoci) else [], pooled.genes),
    ]
    report = partial(_render, pooled, record, scan, shown)
    return files(dict(zip(SCAN_FIGURES, drawings, strict=True)), record.options.output, report)


def _plots(pooled: PooledLoci) -> list[Plot]:
    """The study that differs between the comparisons goes by its trait."""
    hits, about, plots = pooled.hits.head(_MOST_TRIED), pooled.about, list[Plot]()
    for hit, (trait, label) in zip(
        hits.rows(named=True), pooled.for_the_map(hits)["comparison", "label"].rows(), strict=True
    ):
        if len(plots) < SHOWN_LOCI and (closeup := pooled.closeup(hit)):
            names = [trait if about.varying == [at] else name for at, name in enumerate(about.studies)]
            plots.append(Plot(title_of(hit | {"label": label}, trait), names, closeup))
    return plots


def _render(
    pooled: Pooled, record: RunRecord, scan: ScanAnswer, shown: HeatMap | None, images: dict[str, bytes]
) -> str:
    sections: Sections = {}
    if record.warnings:
        sections["Warnings and cautions"] = warnings_section(record, scan.cautions, [])
    if shown:
        drawn = figure(images["heatmap"], "Each locus in each comparison", _caption(shown, scan), is_tall=True)
        sections[f"Loci by {scan.compared}"] = [tag("p", f"{headline(record)}."), drawn]
        sections["Top loci" if scan.unit == "locus" else "Top hits"] = _top(pooled)
    else:
        sections["Result"] = [tag("p", f"{headline(record)}.")]
    if "regional" in images:
        drawn = figure(images["regional"], "Each study's signal by position", locus_report.CLOSE)
        sections["The best regions up close"] = [drawn]
    best = pooled.comparisons.sort("hits", descending=True, maintain_order=True).head(TOP_ROWS)
    most = f"The {best.height} of {scan.comparisons:,} with most hits. The table of comparisons has all."
    sections["The comparisons"] = [_as_it_is(best, record.studies), aside(most)]
    if not record.warnings:
        sections["Cautions and notes"] = warnings_section(record, scan.cautions, [])
    facts = {"Run": f"csmgmm {record.version}, {record.started}", "Command": record.command}
    methods = tag("p", methods_of_a_scan(record, scan))
    sections["Methods"] = [methods, *map(aside, references_of(scan.unit)), table([], facts.items())]
    return page(f"csmgmm {scan.test}: {', '.join(record.studies)}", sections)


def _caption(shown: HeatMap, scan: ScanAnswer) -> str:
    what = "that the studies share a causal variant" if scan.unit == "locus" else "of an effect in the studies"
    kinds = ("more comparison", None), ("more locus", "more loci")
    left_out = [counted(count, *words) for count, words in zip(shown.left_out, kinds, strict=True) if count]
    others = f" Those with most hits are shown, and not {' and '.join(left_out)}." if left_out else ""
    return (
        f"The depth of colour is the probability {what}, and the hue says whether one allele raises both. A locus goes "
        f"by its gene or its best lead, and its chromosome. Only comparisons with a hit are drawn."
        f"{others}"
    )


def _top(pooled: Pooled) -> Iterator[str]:
    hits, studies = pooled.hits_table(), pooled.about.studies
    if isinstance(pooled, PooledLoci):
        keys = [*pooled.keys, *filter(None, [pooled.about.gene_column])]
        yield from locus_report.listed(hits, keys, studies, pooled.about.kept_columns)
        return
    yield _as_it_is(hits.head(TOP_ROWS).drop("significant"), studies)
    yield aside(f"The first {min(TOP_ROWS, hits.height)} of {hits.height:,}.")


def _as_it_is(frame: pl.DataFrame, studies: list[str]) -> str:
    cells = kept_cells(frame, studies)
    numbers = [heading for heading, column in zip(cells, frame, strict=False) if column.dtype.is_numeric()]
    return table(cells, zip(*cells.values(), strict=True), numbers)
