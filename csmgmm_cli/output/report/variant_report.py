"""The report of a run on variants."""

from collections.abc import Iterable, Iterator

import numpy as np
import polars as pl

from csmgmm_cli.base.wording import counted, short_names
from csmgmm_cli.output.record import Answer, RunRecord
from csmgmm_cli.output.report.figures.view import Z_LIMIT, View
from csmgmm_cli.output.report.page import (
    BEST_CANDIDATES,
    TOP_ROWS,
    aside,
    figure,
    fit_table,
    kept_cells,
    nearest_genes,
    render_page,
    table,
    tag,
)
from csmgmm_cli.sumstats.table.dataset import Dataset

_DENSITY = (
    "A good fit follows the bars up to the model's cap; past it, rows count as being at the cap. Rows "
    f"beyond ±{Z_LIMIT:g} are not drawn."
)


def render_report(record: RunRecord, answer: Answer, view: View, images: dict[str, bytes]) -> str:
    sections: dict[str, Iterable[str]] = {
        "Manhattan plot": [figure(images["manhattan"], "Manhattan plot", _manhattan_caption(view))],
        "z against z": [figure(images["scatter"], "z against z", _scatter_caption(view))],
        "Observed and fitted z": [figure(images["density"], "Histograms of z with the fitted density", _DENSITY)],
        "The fitted mixture": _mixture(record, view, images["mixture"]),
    }
    if not answer.discoveries:
        return render_page(record, answer, sections, {"Best candidates": _best_candidates(view)})
    return render_page(record, answer, sections, {"Top loci" if view.genome else "Top hits": _top(view)})


def _manhattan_caption(view: View) -> str:
    if view.hits.is_empty():
        return "No row is significant."
    unplaced = view.hits["x"].is_nan().sum()
    return (
        f"The best {'loci' if view.genome else 'hits'} are named. Rows at the model's cap share one lfdr, so peaks "
        "may have flat tops."
        + (" Every group is drawn; each has its own threshold." if view.group.label is not None else "")
        + (f" Not drawn: {counted(int(unplaced), 'hit')} without a position." if unplaced else "")
    )


def _scatter_caption(view: View) -> str:
    which = "" if view.group.label is None else "This figure and the next two show the group with most discoveries. "
    if view.result.threshold is None:
        return f"{which}No row is significant, so there is no boundary."
    caption = f"{which}The boundary is where the lfdr is {view.result.threshold:.3g}, the largest among the hits."
    if view.result.fit.hypothesis.studies > 2:
        caption += " It is one slice: a row beyond it may still fall short in a study that is not on the axes."
    return caption


def _mixture(record: RunRecord, view: View, image: bytes) -> Iterator[str]:
    fit = view.result.fit
    caption = f"A pattern has a digit for each study, 1 for an effect, in the order {', '.join(record.studies)}."
    yield figure(image, "The weights of the mixture", caption)
    yield from fit_table(fit, record.studies)


def _best_candidates(view: View) -> Iterator[str]:
    dataset, lfdr = view.tables.dataset, view.tables.lfdr
    rows = np.argpartition(lfdr, min(BEST_CANDIDATES, len(lfdr) - 1))[:BEST_CANDIDATES]
    rows = rows[~np.isnan(lfdr[rows])]
    rows = rows[np.argsort(lfdr[rows], kind="stable")]
    best = dataset.take(rows)
    columns: dict[str, list[object]] = {"row": dataset.labels(best).to_list()}
    if dataset.group_column:
        columns["group"] = best["group"].to_list()
    statistics, kept = _statistics(dataset, best), kept_cells(dataset.kept_in(best), dataset.names)
    columns |= statistics | {"lfdr": lfdr[rows].tolist(), "q-value": view.tables.qvalue[rows].tolist()}
    yield tag("p", "No row is significant. These came nearest.")
    yield table([*columns, *kept], zip(*columns.values(), *kept.values(), strict=True), [*statistics, *kept])


def _statistics(dataset: Dataset, rows: pl.DataFrame) -> dict[str, list[object]]:
    columns = zip(short_names(dataset.names, 16), dataset.z_columns, strict=True)
    return {f"z of {name}": [f"{z:.2f}" for z in rows[column]] for name, column in columns}


def _top(view: View) -> Iterator[str]:
    dataset, leads = view.tables.dataset, view.leads.head(TOP_ROWS)
    if leads.is_empty():
        yield tag("p", "None.")
        return
    columns: dict[str, list[object]] = {
        "lead variant" if view.genome and dataset.of_variants else "row": leads["label"].to_list()
    }
    if view.genome:
        spans = leads.select("chromosome", "start", "end").rows()
        columns["span"] = [
            f"{dataset.chromosomes[code]}:{start:,}" + (f"–{end:,}" if end > start else "")
            for code, start, end in spans
        ]
        columns["hits"] = leads["hits"].to_list()
    if "nearest_gene" in leads.columns:
        columns["nearest gene"] = nearest_genes(leads)
    if dataset.group_column:
        columns["group"] = leads["group"].to_list()
    statistics = _statistics(dataset, leads)
    columns |= statistics
    columns |= {"lfdr": leads["lfdr"].to_list(), "q-value": leads["qvalue"].to_list()}
    if "locus_qvalue" in leads.columns and leads["locus_qvalue"].count():
        columns["colocalisation q-value"] = ["NA" if q is None else f"{q:.3g}" for q in leads["locus_qvalue"]]
    kept = kept_cells(dataset.kept_in(leads), dataset.names)
    unbroken = ["span", "colocalisation q-value", *statistics, *kept]
    yield table([*columns, *kept], zip(*columns.values(), *kept.values(), strict=True), unbroken)
    rows = "variants" if dataset.of_variants else "rows"
    caution = f" The FDR is controlled for {rows}, not for loci." if view.genome else ""
    yield aside(f"The best {leads.height} of {view.leads.height:,}.{caution}")
