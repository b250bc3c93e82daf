"""The first stage of most commands: from the inputs to a dataset."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from importlib import import_module

from csmgmm_cli.base.parallel import in_background
from csmgmm_cli.output.options import table_suffix
from csmgmm_cli.output.tables import write_table
from csmgmm_cli.pipeline.run import Run
from csmgmm_cli.sumstats.load import Reader, open_reader
from csmgmm_cli.sumstats.options import ReadOptions
from csmgmm_cli.sumstats.table.dataset import Dataset

Opener = Callable[[ReadOptions, bool], AbstractContextManager[Reader]]


def read_dataset(
    run: Run,
    options: ReadOptions,
    single_table: bool,
    check: Callable[[list[str]], None] | None = None,
    held_back: tuple[str, ...] = (),
    opener: Opener = open_reader,
) -> Dataset:
    """`check` sees the studies' names before the long read, so that it can refuse early.

    Warnings with the codes `held_back` are left for the caller to give.
    """
    run.begin("reading")
    with opener(options, single_table) as reader:
        run.record.inputs = reader.records
        if check:
            check(reader.names)
        # SciPy loads its submodules on first use. This one is slow, and reading leaves the interpreter mostly free.
        in_background(lambda: import_module("scipy.special"))
        dataset = reader.run(run.reading)
    run.record.studies, run.record.joined_on = dataset.names, dataset.joined_on
    run.record.notes += dataset.notes
    run.warn([caveat for caveat in dataset.warnings if caveat.code not in held_back])
    if run.output.table and table_suffix(run.output.table) == ".parquet":
        dataset.give_types_to_kept_text()
    if path := run.output.dropped:
        with run.staging.open(path) as file:
            run.record.notes += write_table(file, table_suffix(path), dataset.dropped(), lambda frame: frame)
    return dataset
