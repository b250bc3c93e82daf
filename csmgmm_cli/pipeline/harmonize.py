"""`csmgmm harmonize`: read and align, and write the table."""

from dataclasses import replace

import polars as pl

from csmgmm_cli.output.tables import write_table
from csmgmm_cli.pipeline.reading import read_dataset
from csmgmm_cli.pipeline.run import Run
from csmgmm_cli.sumstats.study.column_names import UNSIGNED_MARK
from csmgmm_cli.sumstats.table.spool import Batch


def harmonize(run: Run) -> None:
    dataset = read_dataset(run, replace(run.record.options.reading, needs_signs="harmonize"), single_table=False)
    # Without this mark, a later command would take |z| for a signed statistic.
    unsigned = {
        UNSIGNED_MARK + name: False for name, signed in zip(dataset.names, dataset.signed, strict=True) if not signed
    }

    def build(job: tuple[slice, Batch]) -> pl.DataFrame:
        return dataset.present(job[1].load()).with_columns(**unsigned)

    with run.table() as (file, suffix):
        run.record.notes += write_table(file, suffix, dataset.batches(), build)
    run.record.rows = dataset.rows
