"""The report of --unit locus."""

from collections.abc import Iterable, Iterator

from csmgmm_cli.output.locus_results import LocusTables
from csmgmm_cli.output.page import TOP_ROWS, aside, figure, fit_table, nearest_genes, render_page, table, tag
from csmgmm_cli.output.record import Answer, RunRecord


def render_locus_report(record: RunRecord, answer: Answer, tables: LocusTables, images: dict[str, bytes]) -> str:
    along = (
        "A point is a region, at its lead variant. In those marked distinct, every study likely has a signal, but "
        "not from one variant."
    )
    close = (
        "Where one variant is behind all the studies, their peaks coincide and have one shape. The credible set "
        "holds that variant with 95% probability, if it was tested and is the region's only cause."
    )
    sections: dict[str, Iterable[str]] = {
        "Regions along the genome": [figure(images["manhattan"], "Each region's lfdr", along)],
        "Top loci": _top(tables),
    }
    if "regional" in images:
        sections["The best loci up close"] = [figure(images["regional"], "Each study's signal by position", close)]
    sections["The fitted mixture"] = _mixture(record, answer)
    return render_page(record, answer, sections, {})


def _mixture(record: RunRecord, answer: Answer) -> Iterator[str]:
    group = max(answer.groups, key=lambda group: group.discoveries)
    studies = ", ".join(f"{number} is {name}" for number, name in enumerate(record.studies, 1))
    whose = "" if group.label is None else f" This is the group with most loci, {group.label}."
    yield aside(f"A comma parts distinct variants, and + joins studies that share one: {studies}.{whose}")
    yield from fit_table(group.fit)


def _top(tables: LocusTables) -> Iterator[str]:
    hits = tables.best_first()
    best = hits.head(TOP_ROWS)
    if best.is_empty():
        yield tag("p", "None.")
        return
    columns: dict[str, list[object]] = {name: best[name].to_list() for name in tables.key_columns}
    columns["lead variant"] = best["lead_id"].to_list()
    if "nearest_gene" in best.columns:
        columns["nearest gene"] = nearest_genes(best)
    spans = best.select("chromosome", "start", "end").rows()
    columns["region"] = [f"{name}:{start:,}–{end:,}" if start else "" for name, start, end in spans]
    statistics = {f"z of {name}": best[f"z_{name}"] for name in tables.dataset.names}
    columns |= {heading: [f"{z:.2f}" for z in values] for heading, values in statistics.items()}
    if tables.region_key:
        columns["direction"] = best["direction"].fill_null("").to_list()
    shown = {"credible set": "credible_variants", "lfdr": "lfdr", "q-value": "qvalue"}
    columns |= {heading: best[name].to_list() for heading, name in shown.items()}
    yield table(columns, zip(*columns.values(), strict=True), unbroken=["region", *statistics])
    yield aside(f"The best {best.height} of {hits.height:,}.")
