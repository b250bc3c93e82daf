"""STEM.html: one page with no scripts and no links to other files."""

import base64
from collections.abc import Collection, Iterable, Iterator
from html import escape
from itertools import zip_longest

from csmgmm_cli.base.wording import counted, printable
from csmgmm_cli.output.figures.view import Z_LIMIT, View
from csmgmm_cli.output.methods import CITATION, methods_paragraph
from csmgmm_cli.output.record import Answer, RunRecord
from csmgmm_cli.output.summary import fit_line, how_it_was_read, mixture_rows
from csmgmm_cli.sumstats.table.ledger import REASONS

SCREEN_DPI = 170
_TOP_ROWS = 20
_MOST_MIXTURE_ROWS = 32
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff; max-width: 64rem;
  margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem } h2 { font-size: 1.15rem; margin-top: 2rem; border-bottom: 1px solid #ddd }
img { display: block; margin: 0 auto; max-width: 100%; max-height: 42rem } figure { margin: 1rem 0 }
figcaption, .aside { color: #555; font-size: .9rem }
.table { overflow-x: auto } table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .4rem; text-align: left; vertical-align: top; border-bottom: 1px solid #eee }
.number { text-align: right } td.number { white-space: nowrap } table { font-size: .85rem }
td:first-child { min-width: 8.5rem } th { overflow-wrap: normal }
.warning { border-left: 4px solid #D55E00; background: #fdf1e8; padding: .5rem .8rem }
"""


def _tag(name: str, text: object, attributes: str = "") -> str:
    """All text enters the page through here."""
    return f"<{name}{attributes}>{escape(printable(str(text)))}</{name}>"


def _table(headings: Iterable[str], rows: Iterable[Iterable[object]], unbroken: Collection[str] = ()) -> str:
    """Columns of numbers, and those headed `unbroken`, are aligned right and never wrapped."""
    headings, cells = list(headings), [list(row) for row in rows]
    styles = [
        ' class="number"' if isinstance(value, int | float) or heading in unbroken else ""
        for heading, value in zip_longest(headings, cells[0])
    ]

    def line(tag: str, values: Iterable[object]) -> str:
        texts = (f"{v:,}" if isinstance(v, int) else f"{v:.3g}" if isinstance(v, float) else v for v in values)
        return f"<tr>{''.join(_tag(tag, text, style) for text, style in zip(texts, styles, strict=True))}</tr>"

    head = line("th", headings).replace("_", "_<wbr>") if headings else ""  # long study names may wrap there
    return f'<div class="table"><table>{head}{"".join(line("td", row) for row in cells)}</table></div>'


def _figure(image: bytes, description: str, caption: str) -> str:
    source = f"data:image/png;base64,{base64.b64encode(image).decode()}"
    return f'<figure><img src="{source}" alt="{description}">{_tag("figcaption", caption)}</figure>'


def _aside(text: str) -> str:
    return _tag("p", text, ' class="aside"')


def render_report(record: RunRecord, answer: Answer, view: View, images: dict[str, bytes]) -> str:
    title = f"csmgmm {answer.test}: {', '.join(record.studies)}"
    sections = {
        "Warnings": _warnings(record),
        "Summary": _summary(record, answer),
        "Manhattan plot": [_figure(images["manhattan"], "Manhattan plot", _manhattan_caption(view))],
        "z against z": [_figure(images["scatter"], "z against z", _scatter_caption(view))],
        "Observed and fitted z": [
            _figure(
                images["density"],
                "Histograms of z with the fitted density",
                f"A good fit follows the bars up to the model's cap; past it, rows count as being at the cap. Rows "
                f"beyond ±{Z_LIMIT:g} are not drawn.",
            )
        ],
        "The fitted mixture": _mixture(record, view, images["mixture"]),
        "Where the rows went": _rows(record),
        "Top loci" if view.genome else "Top hits": _top(view),
        "Methods": [_tag("p", methods_paragraph(record, answer)), _aside(CITATION)],
    }
    body = "\n".join(part for heading, parts in sections.items() for part in (_tag("h2", heading), *parts))
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"{_tag('title', title)}<style>{_STYLE}</style></head>\n<body>{_tag('h1', title)}\n{body}\n</body></html>\n"
    )


def _warnings(record: RunRecord) -> Iterator[str]:
    for warning in record.warnings:
        yield _tag("p", f"{warning.message} [{warning.code}]", ' class="warning"')
    if not record.warnings:
        yield _tag("p", "None.")
    yield from (_aside(f"Note: {note}") for note in record.notes)


def _summary(record: RunRecord, answer: Answer) -> Iterator[str]:
    facts = {
        "Rows tested": f"{record.rows:,}",
        "Discoveries": f"{answer.discoveries:,} at FDR {answer.fdr:g}",
        "Loci": None if answer.loci is None else f"{answer.loci:,}",
        "Incongruous rows": f"{answer.incongruous:,}",
        "Guarantee": answer.guarantee,
        "Run": f"csmgmm {record.version}, {record.started}",
        "Command": record.command,
    }
    yield _table([], (fact for fact in facts.items() if fact[1]))
    if answer.grouped:
        groups = sorted(answer.groups, key=lambda group: -group.discoveries)[:_TOP_ROWS]
        yield _aside(f"The {len(groups)} of {counted(len(answer.groups), 'group')} with most discoveries:")
        yield _table(["group", "rows", "discoveries"], ([g.label, g.rows, g.discoveries] for g in groups))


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
    if view.group.threshold is None:
        return f"{which}No row is significant, so there is no boundary."
    caption = f"{which}The boundary is where the lfdr is {view.group.threshold:.3g}, the largest among the hits."
    if view.scored.hypothesis.studies > 2:
        caption += " It is one slice: a row beyond it may still fall short in a study that is not on the axes."
    return caption


def _mixture(record: RunRecord, view: View, image: bytes) -> Iterator[str]:
    fit = view.group.fit
    caption = f"A pattern has a digit for each study, 1 for an effect, in the order {', '.join(record.studies)}."
    yield _figure(image, "The weights of the mixture", caption)
    yield _aside(f"Fit: {fit_line(fit)}.")
    headings, rows = mixture_rows(fit)
    yield _table(headings, rows) if len(rows) <= _MOST_MIXTURE_ROWS else _aside("The log lists every part.")


def _rows(record: RunRecord) -> Iterator[str]:
    inputs = record.inputs
    rows: list[list[object]] = [["read", *(source.tally.read for source in inputs)]]
    for reason, meaning in REASONS.items():
        counts = [source.tally.dropped[reason] for source in inputs]
        if any(counts):
            rows.append([f"dropped: {meaning} [{reason}]", *counts])
    rows.append(["used", *(source.tally.used for source in inputs)])
    yield _table(["rows", *(record.studies if record.joined_on else ["the table"])], rows)
    yield from (_aside(" ".join([f"{s.path}: {how_it_was_read(s)}.", *s.findings])) for s in inputs)


def _top(view: View) -> Iterator[str]:
    dataset, leads = view.scored.dataset, view.leads.head(_TOP_ROWS)
    if leads.is_empty():
        yield _tag("p", "None.")
        return
    columns: dict[str, list[object]] = {"lead variant" if view.genome else "row": leads["label"].to_list()}
    if view.genome:
        spans = leads.select("chromosome", "start", "end").rows()
        columns["span"] = [
            f"{dataset.chromosomes[code]}:{start:,}" + (f"–{end:,}" if end > start else "")
            for code, start, end in spans
        ]
        columns["hits"] = leads["hits"].to_list()
    if dataset.group_column:
        columns["group"] = leads["group"].to_list()
    statistics = {f"z of {name}": leads[z] for name, z in zip(dataset.names, dataset.z_columns, strict=True)}
    columns |= {heading: [f"{z:.2f}" for z in values] for heading, values in statistics.items()}
    columns |= {"lfdr": leads["lfdr"].to_list(), "q-value": leads["qvalue"].to_list()}
    yield _table(columns, zip(*columns.values(), strict=True), unbroken=["span", *statistics])
    caution = " The FDR is controlled for variants, not for loci." if view.genome else ""
    yield _aside(f"The best {leads.height} of {view.leads.height:,}.{caution}")
