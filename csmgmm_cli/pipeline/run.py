"""What every command that writes results shares: the lock, the record, the log and the publishing."""

import copy
import json
import os
import resource
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import BinaryIO, Protocol

from csmgmm_cli.base.memory import return_free_memory
from csmgmm_cli.base.problems import Caveat, InputError, StrictError
from csmgmm_cli.base.progress import listening
from csmgmm_cli.output import publish
from csmgmm_cli.output.options import SIDE_SUFFIXES, TABLE_SUFFIXES, table_suffix
from csmgmm_cli.output.record import OtherInput, OutputFile, RunOptions, RunRecord
from csmgmm_cli.pipeline.last_run import LastRun, mark_of_other_input, stamp_or_none
from csmgmm_cli.sumstats.braces import names_in, value_in
from csmgmm_cli.sumstats.options import ReadOptions
from csmgmm_cli.sumstats.parts import is_folder


class Reporter(Protocol):
    """The terminal, as the pipeline sees it."""

    quiet: bool

    def stage(self, description: str, share: float | None = None, detail: str = "") -> None: ...
    def warn(self, caveat: Caveat) -> None: ...
    def say(self, message: str) -> None: ...
    def summarise(self, record: RunRecord) -> None: ...
    def close(self) -> None: ...


class _Silent(Reporter):
    quiet = True

    def stage(self, description: str, share: float | None = None, detail: str = "") -> None: ...
    def warn(self, caveat: Caveat) -> None: ...
    def say(self, message: str) -> None: ...
    def summarise(self, record: RunRecord) -> None: ...
    def close(self) -> None: ...


class Run:
    """A command's work fills `record`, and stages its files in `staging`."""

    def __init__(self, command: str, options: RunOptions, reporter: Reporter) -> None:
        self._began = time.perf_counter()
        self._stage = "starting", self._began
        self.reporter, self.output, self.staging = reporter, options.output, publish.Staging()
        others = [OtherInput(path, mark_of_other_input(path)) for path in options.other_files]
        if options.reading.scan_names:
            others += [OtherInput(path, stamp_or_none(path)) for path in options.reading.files]
        self.record = RunRecord(command, options, others)

    def of_comparison(self, reading: ReadOptions) -> "Run":
        """One of a scan's. It only fills its record, and the scan sums up what they all say."""
        own = copy.copy(self)
        own.reporter, own.output = _Silent(), replace(self.output, strict=False, report=False, plots=None)
        own.record = RunRecord(self.record.command, replace(self.record.options, reading=reading), [])
        return own

    def begin(self, stage: str) -> None:
        """Note how long the last stage took, and show this one."""
        (last, since), now = self._stage, time.perf_counter()
        self.record.stage_seconds[last] = round(now - since, 3)
        self._stage = stage, now
        return_free_memory()
        self.reporter.stage(stage.capitalize())

    def warn(self, caveats: list[Caveat]) -> None:
        for caveat in caveats:
            self.record.warnings.append(caveat)
            self.reporter.warn(caveat)
        if caveats and self.output.strict:
            raise StrictError("--strict makes a warning a failure, so no results were written")

    def reading(self, done: int | None) -> None:
        if done is None:
            self.begin("aligning")
        else:
            share = done / self._input_bytes if self._input_bytes else None
            self.reporter.stage("Reading", share, f"{done / 1e6:,.0f} MB")

    def show_progress(self, share: float, detail: str) -> None:
        self.reporter.stage(self._stage[0].capitalize(), share, detail)

    @cached_property
    def _input_bytes(self) -> int | None:
        files = [Path(file) for file in self.record.options.reading.files]
        return sum(file.stat().st_size for file in files) if all(file.is_file() for file in files) else None

    @contextmanager
    def table(self) -> Iterator[tuple[BinaryIO, str | None]]:
        """The main table's file, and its suffix."""
        self.begin("writing")
        path = self.output.table
        if path:
            with self.staging.open(path) as file:
                yield file, table_suffix(path)
        else:
            self.reporter.close()
            with standard_output(self.output.stream) as file:
                yield file, None

    def publish(self, last: LastRun) -> None:
        self.begin("publishing")
        folder = self.output.table.parent if self.output.table else Path()
        self.record.outputs = [
            OutputFile(os.path.relpath(target, folder), staged.stat().st_size, self.staging.checksums[target])
            for target, staged in self.staging.files.items()
        ]
        outdated = last.outdated(self.output, self.staging.files)
        if self.output.table:
            self._stage_log()
            text = json.dumps(self.record.as_json(), indent=1) + "\n"
            self.staging.write(self.output.beside(".json"), text.encode())
        self.staging.publish(outdated)

    def publish_failure(self, error: BaseException) -> None:
        """Only the log is replaced."""
        self.staging.close()
        self.record.outputs, self.record.error = [], str(error) or type(error).__name__
        if self.output.table:
            with suppress(InputError):
                self._stage_log()
                self.staging.publish()

    def _stage_log(self) -> None:
        from csmgmm_cli.output.runlog import render_log  # imports NumPy

        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        self.record.peak_memory_bytes = peak if sys.platform == "darwin" else 1024 * peak
        self.record.seconds = round(time.perf_counter() - self._began, 3)
        self.staging.write(self.output.beside(".log"), render_log(self.record))


@contextmanager
def standard_output(instead: int | str | None = None) -> Iterator[BinaryIO]:
    """`instead` is another descriptor, or the path of a device or pipe."""
    stream = 1 if instead is None else instead
    label = "standard output" if stream == 1 else "--out"
    with publish.writing(label), open(stream, "wb", buffering=0, closefd=isinstance(stream, str)) as file:
        yield file


def execute(command: str, options: RunOptions, reporter: Reporter, work: Callable[[Run], None]) -> None:
    """Do `work`, then publish what it staged."""
    run, output = Run(command, options, reporter), options.output
    with ExitStack() as stack:
        stack.callback(reporter.close)
        if output.part:  # it runs beside the others, and leaves --out to the run that gathers them
            work(run)
            return
        _claim_outputs(options, stack)
        stack.callback(run.staging.close)
        last = LastRun.at(output)
        if output.skip_unchanged and last.is_same_as(run.record):
            reporter.say(f"Skipped: the inputs, options and version are unchanged since the run at {output.table}.")
            return
        try:
            with listening(run.show_progress):
                work(run)
            run.publish(last)
        except BaseException as error:
            run.publish_failure(error)
            raise
    reporter.summarise(run.record)


def _claim_outputs(options: RunOptions, stack: ExitStack) -> None:
    """Fail now, not after the work, if the results could not be written."""
    output = options.output
    targets = [output.table, *map(output.beside, (".log", ".json", *SIDE_SUFFIXES))] if output.table else []
    listed = [output.dropped] if output.dropped else []
    _refuse_new_comparisons(targets, options.reading.paths)
    publish.refuse_new_parts(targets + listed, filter(is_folder, options.reading.paths))
    publish.refuse_unfit_targets(targets + listed, (*options.reading.files, *options.other_files))
    if output.table:
        lock = output.beside(".lock")
        stack.enter_context(publish.exclusive(lock.with_name(f".{lock.name}"), output.table))
        publish.remove_leftovers([*targets, *map(output.beside, TABLE_SUFFIXES)])
    if output.dropped:
        with closing(publish.Staging()) as trial:
            trial.write(output.dropped, b"")


def _refuse_new_comparisons(targets: list[Path], paths: tuple[str, ...]) -> None:
    for path in filter(names_in, paths):
        if target := next((target for target in targets if value_in(path, str(target))), None):
            raise InputError(f"{target}: this output would be one of the files of {path}. Put --out in another folder.")
