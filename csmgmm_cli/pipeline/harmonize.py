"""`csmgmm harmonize`: read and align, and write the table."""

from dataclasses import replace

import polars as pl

from csmgmm_cli.output.tables import with_kept, write_table
from csmgmm_cli.pipeline.reading import read_dataset
from csmgmm_cli.pipeline.run import Run
from csmgmm_cli.sumstats.columns.names import COMMON, FLOORED_MARK, MERGED_Z, RESPONSE_MARK, UNSIGNED_MARK
from csmgmm_cli.sumstats.reading.header import fold
from csmgmm_cli.sumstats.table.dataset import FLOOR_WORDS, Dataset
from csmgmm_cli.sumstats.table.spool import Batch


def harmonize(run: Run) -> None:
    reading = replace(run.record.options.reading, needs_signs="harmonize", for_loci=True)
    dataset = read_dataset(run, reading, single_table=False)
    # Without this mark, a later command would take |z| for a signed statistic.
    unsigned = {UNSIGNED_MARK + name: False for at, name in enumerate(dataset.names) if not dataset.signed[at]}
    # Without this one, mediation would take a fold change for the mediator's effect.
    responses = {
        RESPONSE_MARK + name: True
        for at, name in enumerate(dataset.names)
        if dataset.responses[at] and (at, "beta") in dataset.carried and not dataset.of_variants
    }
    sample_sizes = [f"n_{name}" for name in dataset.names] if len(dataset.names) > 1 else []  # these are always written

    dataset.kept = {_clear_of_studies(heading, dataset): value for heading, value in dataset.kept.items()}

    def build(job: tuple[slice, Batch]) -> pl.DataFrame:
        frame = job[1].load()
        table = dataset.present(frame).with_columns(**unsigned)
        for at, name in enumerate(dataset.names):
            heading = "n" if len(dataset.names) == 1 else f"n_{name}"
            if dataset.has(f"n{at}") and heading not in table.columns:
                n = frame[f"n{at}"]
                table = table.with_columns(n.set(~n.is_between(1, 1e9), None).round().cast(pl.Int64).alias(heading))
        for at, name in enumerate(dataset.names):
            if dataset.has(f"floored{at}"):
                words = frame[f"floored{at}"].replace_strict(
                    list(FLOOR_WORDS.values()), list(FLOOR_WORDS), default=None
                )
                table = table.with_columns(words.alias(FLOORED_MARK + name))
        return with_kept(table, dataset.kept_in(frame), sample_sizes).with_columns(**responses)

    with run.table() as (file, suffix):
        run.record.notes += write_table(file, suffix, dataset.batches(), build, statistics=True)
    run.record.rows = dataset.rows


def _clear_of_studies(heading: str, dataset: Dataset) -> str:
    """When the table is read, a copy of a study's z is known by its values. Any other z would be taken for a study."""
    if not MERGED_Z.fullmatch(heading):
        return heading
    for name, record in zip(dataset.names, dataset.inputs, strict=True):
        column = heading.removesuffix(f"_{name}")
        if column != heading and fold(column) in (*map(fold, record.columns.values()), *COMMON["z"].split()):
            return heading
    return f"kept_{heading}"
