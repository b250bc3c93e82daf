"""Run the model on a dataset's rows, group by group."""

from typing import Literal

import numpy as np

from csmgmm_cli.base.arrays import Floats, Ints
from csmgmm_cli.base.problems import InputError
from csmgmm_cli.base.wording import listing
from csmgmm_cli.model.fitted_model import Fit
from csmgmm_cli.model.inference import MIN_ROWS, Result, Task, conclude, rank
from csmgmm_cli.model.settings import Settings
from csmgmm_cli.output.scored import Group, Scored
from csmgmm_cli.pipeline.group_messages import groups_not_tested, merged_notes, merged_warnings
from csmgmm_cli.pipeline.grouping import GroupedRows, Members
from csmgmm_cli.pipeline.saved_run import SavedRun
from csmgmm_cli.sumstats.table.dataset import Dataset


def score(rows: GroupedRows, settings: Settings, rho: Floats | Literal["auto"], saved: SavedRun | None) -> Scored:
    dataset, labels, members = rows.dataset, rows.labels, rows.members
    tasks = _tasks(rows, saved)
    small = _too_small(dataset, tasks)
    codes = [code for code in tasks if code not in small]
    ranked = rank([tasks[code] for code in codes], settings, rho)
    del tasks
    rows.release()  # the sort for the q-values needs the room
    results = dict(zip(codes, conclude(ranked, settings, dataset.names, dataset.signed), strict=True))

    lfdr, qvalue = _in_row_order(results, members, dataset.rows)
    groups = [_group(labels[code], code, result) for code, result in results.items()]
    warnings = merged_warnings({labels[code]: result.warnings for code, result in results.items()})
    notes = merged_notes({labels[code]: result.notes_by_subject for code, result in results.items()})
    warnings += groups_not_tested({str(labels[code]): count for code, count in small.items()})
    return Scored(dataset, settings, lfdr, qvalue, groups, rows.codes, warnings, notes)


def _tasks(rows: GroupedRows, saved: SavedRun | None) -> dict[int, Task]:
    dataset, z = rows.dataset, rows.z

    def task(code: int, members: Ints | slice) -> Task:
        def name_rows(places: Ints) -> list[str]:
            return dataset.names_of(places if isinstance(members, slice) else members[places])

        label, own = rows.labels[code], z[members]
        if saved is None or (label is not None and len(own) < MIN_ROWS and not saved.covers(label, saved.fits)):
            return Task(own, None, True, name_rows)  # such a group was too small to fit in the saved run too
        return Task(own, saved.fit_for(label, saved.fits), saved.refit, name_rows)

    return {code: task(code, members) for code, members in rows.members.items()}


def _too_small(dataset: Dataset, tasks: dict[int, Task]) -> dict[int, int]:
    """The rows of each group that cannot be fitted. Stops if none can."""
    small = {code: len(task.z) for code, task in tasks.items() if task.refit and len(task.z) < MIN_ROWS}
    if len(small) == len(tasks):
        raise InputError(
            f"{listing([record.label for record in dataset.inputs])}: a fit needs at least {MIN_ROWS} rows, and "
            f"{'the largest group has' if dataset.group_column else 'there are'} only {max(small.values())}. "
            "Give every row that was tested, or score these with --from-fit."
        )
    return small


def _in_row_order(results: dict[int, Result], members: Members, rows: int) -> tuple[Floats, Floats]:
    if isinstance(members.get(0), slice):
        return results[0].lfdr, results[0].qvalue
    lfdr, qvalue = np.full((2, rows), np.nan)
    for code, result in results.items():
        lfdr[members[code]], qvalue[members[code]] = result.lfdr, result.qvalue
    return lfdr, qvalue


def _group(label: str | None, code: int, result: Result) -> Group[Fit]:
    threshold = float(result.lfdr[result.significant].max()) if result.discoveries else None
    return Group(label, code, len(result.lfdr), result.discoveries, result.incongruous, threshold, result.fit)
