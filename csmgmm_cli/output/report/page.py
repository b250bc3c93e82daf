"""STEM.html is one page with no scripts and no links to other files. This is what both units' pages share."""

import base64
import re
from collections.abc import Collection, Iterable, Iterator
from html import escape
from itertools import zip_longest

import polars as pl

from csmgmm_cli.base.wording import counted, printable, short_names
from csmgmm_cli.model.fitted_model import BaseFit
from csmgmm_cli.model.loci.regions.cautions import CAUTIONS, NOT_TESTED
from csmgmm_cli.output.record import Answer, RunRecord
from csmgmm_cli.output.report.methods import methods_paragraph, references
from csmgmm_cli.output.summary import (
    adafilter_line,
    fit_line,
    how_it_was_read,
    mixture_rows,
    on_merged_loci,
    second_opinion,
    verdict_on_a_lone_region,
)
from csmgmm_cli.sumstats.table.ledger import REASONS

Sections = dict[str, Iterable[str]]  # by heading
SCREEN_DPI = 170
TOP_ROWS, BEST_CANDIDATES = 20, 10
_MOST_MIXTURE_ROWS, _MOST_DETAILS = 32, 5
_BREAKABLE, _LONGEST_WHOLE = re.compile(r"(?<!\S)(?=\S*[-–/|])\S+"), 80
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff; max-width: 72rem;
  margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { font-size: 1.5rem } h2 { font-size: 1.15rem; margin-top: 2rem; border-bottom: 1px solid #ddd }
img { display: block; margin: 0 auto; max-width: 100%; max-height: 54rem } figure { margin: 1rem 0 }
img.tall { max-height: none; max-width: min(100%, 58rem) }
figcaption, .aside { color: #555; font-size: .9rem }
.table { overflow-x: auto; margin-bottom: .8rem }
td:first-child { min-width: 5rem } table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .4rem; text-align: left; vertical-align: top; border-bottom: 1px solid #eee }
.number { text-align: right } table { font-size: .85rem } span, td.number { white-space: nowrap }
.table:has(th:nth-child(13)) table { font-size: .75rem }
.caution { border-left: 4px solid #E69F00; background: #fdf8ea; padding: .3rem .8rem; margin: .5rem 0 }
.warning { border-left: 4px solid #D55E00; background: #fdf1e8; padding: .5rem .8rem }
"""


def tag(name: str, text: object, attributes: str = "") -> str:
    """All text enters the page through here. A browser would break an id or an option at a hyphen, so it may not."""
    safe = escape(printable(str(text)))
    return f"<{name}{attributes}>{safe if name == 'title' else _BREAKABLE.sub(_kept_whole, safe)}</{name}>"


def _kept_whole(word: re.Match[str]) -> str:
    return f"<span>{word[0]}</span>" if len(word[0]) <= _LONGEST_WHOLE else word[0]


def table(headings: Iterable[str], rows: Iterable[Iterable[object]], unbroken: Collection[str] = ()) -> str:
    """Columns of numbers, and those headed `unbroken`, are aligned right and never wrapped."""
    headings, cells = list(headings), [list(row) for row in rows]
    styles = [
        ' class="number"' if isinstance(value, int | float) or heading in unbroken else ""
        for heading, value in zip_longest(headings, cells[0])
    ]

    def line(kind: str, values: Iterable[object]) -> str:
        texts = (f"{v:,}" if isinstance(v, int) else f"{v:.3g}" if isinstance(v, float) else v for v in values)
        return f"<tr>{''.join(tag(kind, text, style) for text, style in zip(texts, styles, strict=True))}</tr>"

    head = line("th", headings) if headings else ""
    return f'<div class="table"><table>{head}{"".join(line("td", row) for row in cells)}</table></div>'


def figure(image: bytes, description: str, caption: str, is_tall: bool = False) -> str:
    source = f"data:image/png;base64,{base64.b64encode(image).decode()}"
    style = ' class="tall"' if is_tall else ""
    return f'<figure><img src="{source}" alt="{description}"{style}>{tag("figcaption", caption)}</figure>'


def aside(text: str) -> str:
    return tag("p", text, ' class="aside"')


def render_page(record: RunRecord, answer: Answer, own: Sections, first: Sections, last: Sections) -> str:
    """A report's `own` sections follow the summary. The `first` precede it, and the `last` precede the methods."""
    title = f"csmgmm {answer.test}: {', '.join(record.studies)}"
    sections = {
        "Warnings and cautions" if answer.cautions else "Warnings": warnings_section(
            record, answer.cautions, answer.caution_details
        ),
        **first,
        "Summary": summary_section(record, answer),
        **own,
        "Where the rows went": rows_section(record),
        **last,
        "Methods": [tag("p", methods_paragraph(record, answer)), *map(aside, references(answer))],
    }
    return page(title, sections)


def page(title: str, sections: Sections) -> str:
    body = "\n".join(part for heading, parts in sections.items() for part in (tag("h2", heading), *parts))
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"{tag('title', title)}<style>{_STYLE}</style></head>\n<body>{tag('h1', title)}\n{body}\n</body></html>\n"
    )


def warnings_section(record: RunRecord, cautions: dict[str, int], details: list[str]) -> Iterator[str]:
    for warning in record.warnings:
        yield tag("p", f"{warning.message} [{warning.code}]", ' class="warning"')
    for code, count in cautions.items():
        untested = " It was not tested." if code in NOT_TESTED else ""
        yield tag(
            "p", f"Caution for {counted(count, 'region')}: {CAUTIONS[code]}{untested} [{code}]", ' class="caution"'
        )
    yield from map(aside, details[:_MOST_DETAILS])
    if (others := len(details) - _MOST_DETAILS) > 0:
        yield aside(f"The table's column caution_detail has {others:,} more.")
    if not record.warnings and not cautions:
        yield tag("p", "None.")
    yield from (aside(f"Note: {note}") for note in record.notes)


def summary_section(record: RunRecord, answer: Answer) -> Iterator[str]:
    of_variants = answer.unit == "variant"
    found = f"{answer.discoveries:,} at FDR {answer.fdr:g}"
    facts = {
        "Rows tested": f"{record.rows:,}",
        "Regions": None if answer.regions is None else f"{answer.regions:,}",
        "Regions not tested": None if of_variants or not answer.not_tested else f"{answer.not_tested:,}",
        "Result": verdict_on_a_lone_region(answer) if answer.regions == 1 else None,
        "Discoveries" if of_variants else "Loci": None if answer.regions == 1 else found,
        "Merged into loci": f"{answer.loci:,}" if of_variants and answer.loci is not None else None,
        "Colocalisation": " ".join(on_merged_loci(answer)),
        "Test": None if answer.fits else adafilter_line(answer),
        "Second opinion": second_opinion(answer),
        "Incongruous rows": f"{answer.incongruous:,}" if answer.guarantee else None,
        "Guarantee": answer.guarantee,
        "Run": f"csmgmm {record.version}, {record.started}",
        "Command": record.command,
    }
    yield table([], (fact for fact in facts.items() if fact[1]))
    if answer.grouped:
        rows = [(group.label, result.rows, result.discoveries) for group, result in answer.results.items()]
        best = sorted(rows, key=lambda row: -row[-1])[:TOP_ROWS]
        yield aside(f"The {len(best)} of {counted(len(rows), 'group')} with most discoveries:")
        yield table(["group", "rows", "discoveries"], best)


def fit_table(fit: BaseFit, names: list[str]) -> Iterator[str]:
    yield aside(f"Fit: {fit_line(fit)}.")
    headings, rows = mixture_rows(fit, names)
    yield table(headings, rows) if len(rows) <= _MOST_MIXTURE_ROWS else aside("The log lists every part.")


def rows_section(record: RunRecord) -> Iterator[str]:
    inputs = record.inputs
    rows: list[list[object]] = [["read", *(source.tally.read for source in inputs)]]
    for reason, meaning in REASONS.items():
        counts = [source.tally.dropped[reason] for source in inputs]
        if any(counts):
            rows.append([f"dropped: {meaning} [{reason}]", *counts])
    rows.append(["used", *(source.tally.used for source in inputs)])
    yield table(["rows", *(record.studies if record.joined_on else ["the table"])], rows)
    yield from (aside(" ".join([f"{s.path}: {how_it_was_read(s)}.", *s.findings])) for s in inputs)


def kept_cells(kept: pl.DataFrame, studies: list[str]) -> dict[str, list[object]]:
    """The columns of --keep, by heading."""

    def cell(value: object) -> str:
        return "NA" if value is None else f"{value:.3g}" if isinstance(value, float) else str(value)

    def heading(name: str) -> str:
        shown = dict(zip(studies, short_names(studies, 16), strict=True))
        study = max((study for study in studies if name.endswith(f"_{study}")), key=len, default=None)
        return name.removesuffix(study) + shown[study] if study else name

    return {heading(column.name): [cell(value) for value in column] for column in kept.get_columns()}


def nearest_genes(loci: pl.DataFrame) -> list[object]:
    pairs = loci.select("nearest_gene", "gene_distance").rows()
    return [f"{gene} ({distance / 1000:,.1f} kb)" if distance else gene or "" for gene, distance in pairs]
