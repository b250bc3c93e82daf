"""The report of --unit locus."""

from collections.abc import Iterable, Iterator

import polars as pl

from csmgmm_cli.base.wording import short_names
from csmgmm_cli.output.locus_tables import LocusTables
from csmgmm_cli.output.record import Answer, RunRecord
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
from csmgmm_cli.output.summary import hypotheses_in_words

_ALONG = (
    "Each point is a region, drawn at its lead variant. Its lfdr is the probability that it does not colocalise, or "
    "1 − PP.H4. In the regions marked distinct, every study likely has a signal, but from different variants."
)
CLOSE = (
    "Where the studies colocalise, their peaks coincide and have the same shape; for two studies, the points "
    "of one against the other then rise along a line. The credible set holds the shared "
    "variant with 95% probability, if that variant was tested and is the only causal one in the region."
)
_PRIORS = (
    "The lfdr uses this run's priors, and the FDR rests on it. Under the default priors a region is judged without "
    "learning from the others, as in coloc; this run's corrections for sample overlap and inflation still apply."
)
_CONDITIONED = (
    "On the left is each study's |z|. On the right it is conditioned on the study's other leads, which are marked with "
    "a cross, and that is what was tested. Variants that the panel lacks cannot be conditioned."
)
_DISTINCT = (
    "Every study has a signal here, but their strongest signals come from different variants. That does not rule out "
    "a second, weaker signal that they share."
)


def render_locus_report(
    record: RunRecord, answer: Answer, tables: LocusTables, signals: pl.DataFrame | None, images: dict[str, bytes]
) -> str:
    sections: dict[str, Iterable[str]] = {}
    if tables.regions.height == 1:
        sections["The region"] = [*_hypotheses(record, answer), *_listed(tables, tables.regions)]
    else:
        sections["Regions along the genome"] = [figure(images["manhattan"], "Each region's lfdr", _ALONG)]
        if answer.discoveries:
            sections["Top loci"] = [*_listed(tables, tables.best_first()), aside(_PRIORS)]
        else:
            candidates = _listed(tables, tables.best_candidates(), most=BEST_CANDIDATES)
            sections["Best candidates"] = [
                tag("p", "No region is significant. These came nearest."),
                *candidates,
                aside(_PRIORS),
            ]
    if "regional" in images:
        heading = "The best regions up close" if tables.regions.height > 1 else "The region up close"
        sections[heading] = [figure(images["regional"], "Each study's signal by position", CLOSE)]
    if signals is not None and (shown := _signals(tables, signals)):
        sections["Signals"] = shown
    if "conditioning" in images:
        sections["Before and after conditioning"] = [
            figure(images["conditioning"], "Each study's z, and its conditional z", _CONDITIONED)
        ]
    if "distinct" in images:
        drawn = figure(images["distinct"], "Each study's signal by position, where they differ", _DISTINCT)
        sections["Regions with distinct variants"] = [*_listed(tables, tables.distinct()), drawn]
    if tables.regions.height == 1 and not (members := tables.credible()).is_empty():
        sections["The 95% credible set"] = _credible_set(members)
    sections["The priors"] = _priors(record, answer)
    return render_page(record, answer, sections, {}, {})


def _priors(record: RunRecord, answer: Answer) -> Iterator[str]:
    group = max(answer.results, key=lambda group: answer.results[group].discoveries)
    if group.label is not None:
        yield aside(f"This is the group with most loci, {group.label}.")
    fit = answer.results[group].fit
    assert fit
    yield from fit_table(fit, record.studies)


def _hypotheses(record: RunRecord, answer: Answer) -> Iterator[str]:
    if answer.hypotheses:
        rows = zip(answer.hypotheses.items(), hypotheses_in_words(record.studies), strict=True)
        cells = [(name, meaning, f"{probability:.3f}") for (name, probability), meaning in rows]
        yield table(["hypothesis", "meaning", "probability"], cells, ["probability"])


def _signals(tables: LocusTables, signals: pl.DataFrame) -> list[str]:
    """Those of the lone region, or of the top loci that have several."""
    keys, names = [*tables.key_columns, "chromosome", "start"], tables.dataset.names
    if tables.regions.height > 1:
        several = tables.best_first().head(TOP_ROWS).filter(pl.col("signals") > 1).select(keys)
        signals = several.join(signals, on=keys, nulls_equal=True, maintain_order="left_right").head(2 * TOP_ROWS)
    if signals.is_empty():
        return []
    columns: dict[str, list[object]] = {name: signals[name].to_list() for name in tables.key_columns}
    columns["region"] = [f"{name}:{start:,}" if start else "" for name, start in signals["chromosome", "start"].rows()]
    columns |= {"signal": signals["signal"].to_list(), "lead variant": signals["lead_id"].to_list()}
    for name, shown in zip(names, short_names(names, 16), strict=True):
        columns[f"conditional z of {shown}"] = signals[f"conditional_z_{name}"].round(2).to_list()
    for heading, name in (("lfdr", "lfdr"), ("distinct variants (PP.H3)", "posterior_distinct")):
        columns[heading] = signals[name].fill_null(float("nan")).to_list()
    return [table(columns, zip(*columns.values(), strict=True))]


def _credible_set(members: pl.DataFrame) -> Iterator[str]:
    shown = members.head(TOP_ROWS).select(pl.selectors.by_name("signal", "id", "probability", require_all=False))
    yield table(["variant" if name == "id" else name for name in shown.columns], shown.rows())
    if members.height > TOP_ROWS:
        yield aside(f"The first {TOP_ROWS} of {members.height:,}.")


def _listed(tables: LocusTables, regions: pl.DataFrame, most: int = TOP_ROWS) -> Iterator[str]:
    return listed(
        regions, tables.key_columns, tables.dataset.names, tables.kept_columns, most, tables.regions.height == 1
    )


def listed(
    regions: pl.DataFrame,
    keys: list[str],
    names: list[str],
    kept_columns: list[str],
    most: int = TOP_ROWS,
    is_lone: bool = False,
) -> Iterator[str]:
    best = regions.head(most)
    if best.is_empty():
        yield tag("p", "None.")
        return
    columns: dict[str, list[object]] = {name: best[name].to_list() for name in keys}
    if "gene_symbol" in best.columns and best["gene_symbol"].count():
        columns["symbol"] = best["gene_symbol"].fill_null("").to_list()
    columns["lead variant"] = best["lead_id"].to_list()
    if "gene_distance" in best.columns and "nearest_gene" in best.columns:
        columns["nearest gene"] = nearest_genes(best)
    spans = best.select("chromosome", "start", "end").rows()
    columns["region (Mb)"] = [
        f"{name}:{start / 1e6:.2f}–{end / 1e6:.2f}" if start else "" for name, start, end in spans
    ]
    numbers = {
        f"z of {shown}": [f"{z:.2f}" for z in best[f"z_{name}"]]
        for name, shown in zip(names, short_names(names, 16), strict=True)
    }
    shown = {"lfdr": "lfdr", "lfdr, default priors": "lfdr_default", "q-value": "qvalue"}
    shown = {"lfdr": "lfdr"} if is_lone else shown
    shown |= {"PP.H4": "pp_h4", "distinct variants (PP.H3)": "posterior_distinct"}
    numbers |= {heading: ["NA" if p is None else f"{p:.3g}" for p in best[name]] for heading, name in shown.items()}
    columns |= {heading: list(texts) for heading, texts in numbers.items()}
    if (best["lfdr"].fill_null(1) <= 0.5).all():
        columns["credible set"] = best["credible_variants"].to_list()
        if "direction" in best.columns:
            columns["direction"] = best["direction"].fill_null("").to_list()
    if "signals" in best.columns:
        columns["signals"] = best["signals"].to_list()
    if best["caution"].count():
        columns["caution"] = best["caution"].fill_null("").str.replace_all(",", ", ").to_list()
    kept = kept_cells(pl.DataFrame([best[name] for name in kept_columns]), names)
    yield table(
        [*columns, *kept], zip(*columns.values(), *kept.values(), strict=True), ["region (Mb)", *numbers, *kept]
    )
    if regions.height > best.height:
        yield aside(f"The first {best.height} of {regions.height:,}.")
