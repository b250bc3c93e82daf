"""The report of a run on rows: variants, or CpGs, genes and the like."""

from collections.abc import Iterable, Iterator

import numpy as np
import polars as pl

from csmgmm_cli.base.wording import counted, short_names
from csmgmm_cli.model.fitted_model import Fit
from csmgmm_cli.model.settings import MAX_STUDIES
from csmgmm_cli.output.indirect_effect import PRODUCTS
from csmgmm_cli.output.record import Answer, RunRecord
from csmgmm_cli.output.report.figures.forest import MOST_STUDIES, PRODUCT_NAME, named_estimates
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
from csmgmm_cli.output.variant_tables import SECOND_OPINION

Columns = dict[str, list[object]]  # the cells of a table, by heading

_DENSITY = (
    "A good fit follows the bars up to the model's cap; past it, rows count as being at the cap. Rows "
    f"beyond ±{Z_LIMIT:g} are not drawn."
)
_ONE_AT_A_TIME = (
    "Mediators are tested one at a time, so a bystander that is correlated with a true mediator is listed too. For the "
    "same reason their indirect effects do not add up."
)


def render_report(record: RunRecord, answer: Answer, view: View, images: dict[str, bytes]) -> str:
    figures: dict[str, Iterable[str]] = {}
    if "manhattan" in images:
        figures["Manhattan plot"] = [figure(images["manhattan"], "Manhattan plot", _manhattan_caption(view))]
    figures["z against z"] = [figure(images["scatter"], "z against z", _scatter_caption(view))]
    if fit := view.result.fit:
        observed = figure(images["density"], "Histograms of z with the fitted density", _DENSITY)
        figures |= {"Observed and fitted z": [observed], "The fitted mixture": _mixture(record, fit, images["mixture"])}
    best: dict[str, Iterable[str]]
    if not answer.discoveries:
        best = {"Best candidates": _best_candidates(view, answer)}
    elif answer.of_variants:
        best = {"Top loci" if view.genome else "Top hits": _top_variants(view)}
    else:
        best = {"Top hits": _top_hits(view, answer)}
    if "forest" in images:
        best["Their effects"] = [figure(images["forest"], "Forest plot", _forest_caption(view, answer))]
    return render_page(record, answer, figures, {} if answer.of_variants else best, best if answer.of_variants else {})


def _forest_caption(view: View, answer: Answer) -> str:
    caption = (
        "Bars are large-sample 95% limits, not adjusted for selection: the effects of hits tend to be overestimated."
    )
    if answer.has_indirect_effects:
        caption += " Those of α × β use Sobel's standard error, and may include 0 for a hit."
    if answer.hypothesis.studies > MOST_STUDIES:
        caption += f" Only the first {MOST_STUDIES} studies are drawn."
    return caption


def _manhattan_caption(view: View) -> str:
    if view.hits.is_empty():
        return "No row is significant."
    unplaced = view.hits["x"].is_nan().sum()
    return (
        "The best loci are named."
        + (" Rows at the model's cap share one lfdr, so peaks may have flat tops." if view.tables.has_lfdr else "")
        + (" Every group is drawn; each has its own threshold." if view.group.label is not None else "")
        + (f" Not drawn: {counted(int(unplaced), 'hit')} without a position." if unplaced else "")
    )


def _scatter_caption(view: View) -> str:
    which = "" if view.group.label is None else "The figures from here on show the group with most discoveries. "
    if not view.result.discoveries:
        return f"{which}No row is significant."
    if view.result.threshold is None:
        return f"{which}A row is a hit only if its z is far from 0 in every study that is needed."
    caption = f"{which}The boundary is where the lfdr is {view.result.threshold:.3g}, the largest among the hits."
    if view.tables.hypothesis.studies > 2:
        caption += " It is one slice: a row beyond it may still fall short in a study that is not on the axes."
    return caption


def _mixture(record: RunRecord, fit: Fit, image: bytes) -> Iterator[str]:
    caption = f"A pattern has a digit for each study, 1 for an effect, in the order {', '.join(record.studies)}."
    yield figure(image, "The weights of the mixture", caption)
    yield from fit_table(fit, record.studies)


def _best_candidates(view: View, answer: Answer) -> Iterator[str]:
    tables, dataset = view.tables, view.tables.dataset
    ranks = tables.lfdr if tables.has_lfdr else tables.qvalue
    rows = np.argpartition(ranks, min(BEST_CANDIDATES, len(ranks) - 1))[:BEST_CANDIDATES]
    rows = rows[~np.isnan(ranks[rows])]
    rows = rows[np.argsort(ranks[rows], kind="stable")]
    best = dataset.take(rows)
    best = best.with_columns(label=dataset.labels(best), lfdr=tables.lfdr[rows], qvalue=tables.qvalue[rows])
    if tables.second_opinion is not None:
        best = best.with_columns(pl.Series(SECOND_OPINION, tables.second_opinion[rows]))
    yield tag("p", "No row is significant. These came nearest.")
    yield _listed(view, best, {"row": best["label"].to_list()}, answer.test == "mediation")


def _top_hits(view: View, answer: Answer) -> Iterator[str]:
    """Of CpGs, genes and the like."""
    hits, is_mediation = view.hits.head(TOP_ROWS), answer.test == "mediation"
    yield _listed(view, hits, {"mediator" if is_mediation else "row": hits["label"].to_list()}, is_mediation)
    yield aside(f"The best {hits.height} of {view.hits.height:,} at FDR {answer.fdr:g}.")
    if is_mediation:
        yield tag("p", _ONE_AT_A_TIME)


def _top_variants(view: View) -> Iterator[str]:
    dataset, leads = view.tables.dataset, view.leads.head(TOP_ROWS)
    if leads.is_empty():
        yield tag("p", "None.")
        return
    columns: Columns = {"lead variant" if view.genome else "row": leads["label"].to_list()}
    if view.genome:
        spans = leads.select("chromosome", "start", "end").rows()
        columns["span"] = [
            f"{dataset.chromosomes[code]}:{start:,}" + (f"–{end:,}" if end > start else "")
            for code, start, end in spans
        ]
        columns["hits"] = leads["hits"].to_list()
    if "nearest_gene" in leads.columns:
        columns["nearest gene"] = nearest_genes(leads)
    yield _listed(view, leads, columns, is_mediation=False)
    caution = " The FDR is controlled for variants, not for loci." if view.genome else ""
    yield aside(f"The best {leads.height} of {view.leads.height:,}.{caution}")


def _listed(view: View, rows: pl.DataFrame, names: Columns, is_mediation: bool) -> str:
    """A table of these rows, which begins with the columns that name them."""
    dataset, has_lfdr = view.tables.dataset, view.tables.has_lfdr
    if dataset.group_column:
        names["group"] = rows["group"].to_list()
    estimates = named_estimates(dataset, is_mediation)
    numbers = {name: _cells(rows.select(each.value).to_series()) for name, each in estimates.items()}
    if PRODUCT_NAME in estimates and (limits := estimates[PRODUCT_NAME].limits()):
        lower, upper = (_cells(rows.select(limit).to_series()) for limit in limits)
        numbers["its 95% limits"] = [f"{low} to {high}" for low, high in zip(lower, upper, strict=True)]
    studies = list(zip(short_names(dataset.names, 16), dataset.z_columns, strict=True))[:MAX_STUDIES]
    numbers |= {f"z of {name}": _cells(rows[column], ".2f") for name, column in studies}
    results = {"lfdr": "lfdr", "q-value": "qvalue", "AdaFilter's q-value": SECOND_OPINION}
    results = (results if has_lfdr else {"q-value": "qvalue"}) | {"colocalisation q-value": "locus_qvalue"}
    numbers |= {heading: _cells(rows[name]) for heading, name in results.items() if _has_values(rows, name)}
    kept = dataset.kept_in(rows)
    shown = {*PRODUCTS, *(f"beta_{name}" for name in dataset.names[:MOST_STUDIES])} if estimates else set()
    numbers |= kept_cells(pl.DataFrame([column for column in kept if column.name not in shown]), dataset.names)
    return table([*names, *numbers], zip(*names.values(), *numbers.values(), strict=True), ["span", *numbers])


def _has_values(rows: pl.DataFrame, column: str) -> bool:
    return column in rows.columns and rows[column].count() > 0


def _cells(values: pl.Series, form: str = ".3g") -> list[object]:
    return ["NA" if value is None else format(value, form) for value in values.fill_nan(None)]
