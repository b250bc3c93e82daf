"""STEM.log: the run record for people. It may be that of a run that failed part of the way."""

from collections.abc import Iterator

from csmgmm_cli.base.wording import counted, printable
from csmgmm_cli.model.fitted_model import BaseFit
from csmgmm_cli.model.result import Result
from csmgmm_cli.output.record import RunRecord
from csmgmm_cli.output.summary import adafilter_line, detail_lines, fit_line, headline, mixture_rows
from csmgmm_cli.sumstats.table.input_record import InputRecord


def render_log(record: RunRecord) -> bytes:
    return "".join(f"{printable(line)}\n" for line in _lines(record)).encode()


def _lines(record: RunRecord) -> Iterator[str]:
    yield f"csmgmm {record.version}, started {record.started}"
    yield f"Command: {record.command}"
    for number, source in enumerate(record.inputs, 1):
        yield from _input_lines(number, source)
    if record.joined_on and len(record.inputs) > 1:
        yield from ("", f"Joined on: {record.joined_on}")
    if record.answer:
        for group, result in (*record.answer.results.items(), *record.answer.locus_results.items()):
            yield from _fit_lines(group.label, result, record.studies)
        if not record.answer.fits:
            yield from ("", f"Test: {adafilter_line(record.answer)}")
    yield ""
    if record.rows is not None:
        yield headline(record)
        yield from detail_lines(record)
    if record.answer and record.answer.guarantee:
        yield f"Guarantee: {record.answer.guarantee}"
        yield f"Incongruous rows: {record.answer.incongruous:,}"
    yield from (f"Note: {note}" for note in record.notes)
    yield from (f"Warning [{warning.code}]: {warning.message}" for warning in record.warnings)
    if record.error:
        yield f"Failed: {record.error}"
        yield "No results were written. Any that stand beside this log are those of an earlier run."
    yield from (f"Wrote {output.path}" for output in record.outputs)
    stages = ", ".join(f"{stage} {seconds:.1f}" for stage, seconds in record.stage_seconds.items())
    yield f"Time: {record.seconds:.1f} s" + (f" ({stages})" if stages else "")
    yield f"Peak memory: {record.peak_memory_bytes / 1e6:,.0f} MB"


def _input_lines(number: int, source: InputRecord) -> Iterator[str]:
    tally = source.tally
    yield from ("", f"Input {number}: {source.path}")
    if source.checksum:
        yield f"  {source.size:,} bytes, {source.checksum}"
    if len(source.parts) > 1:
        yield from (f"  part: {part.path}, {part.size:,} bytes, {part.checksum}" for part in source.parts)
    yield f"  format: {source.format}"
    yield "  columns: " + ", ".join(f"{role} = {column}" for role, column in source.columns.items())
    if source.z_from:
        yield f"  z from: {source.z_from}"
    yield from (f"  note: {note}" for note in source.notes + source.findings)
    yield f"  rows read: {tally.read:,}"
    for reason, count in tally.by_reason.items():
        yield f"  dropped, {reason}: {count:,}{tally.examples_of(reason)}"
    yield f"  rows used: {tally.used:,}"
    if source.alignment:
        yield "  alleles: " + ", ".join(f"{n:,} {kind.replace('_', ' ')}" for kind, n in source.alignment.items())


def _fit_lines(group: str | None, result: Result[BaseFit | None], studies: list[str]) -> Iterator[str]:
    if result.fit is None:
        return
    whose = "" if group is None else f" of group {group}"
    yield from ("", f"Fit{whose}: {fit_line(result.fit)}")
    discoveries = counted(result.discoveries, "discovery", "discoveries")
    yield f"  studies: {', '.join(studies)}; {counted(result.rows, 'row')}, {discoveries}"
    headings, rows = mixture_rows(result.fit, studies)
    yield from ("  " + "  ".join(f"{cell:<8}" for cell in row).rstrip() for row in (headings, *rows))
