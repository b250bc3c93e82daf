"""Under --by, one message stands for all the groups that drew it."""

from collections import defaultdict
from collections.abc import Mapping

from csmgmm_cli.base.problems import Caveat
from csmgmm_cli.base.wording import counted, listing
from csmgmm_cli.model.fitted_model import BaseFit
from csmgmm_cli.model.inference import MIN_ROWS
from csmgmm_cli.model.result import Result
from csmgmm_cli.sumstats.table.groups import Group

AS_FILES = "give each group a file, as in 'groups/{group}.tsv.gz'"


def groups_not_tested(small: dict[Group, int], remedy: str = "") -> list[Caveat]:
    """`small` has the rows of each group that had too few."""
    untested = counted(sum(small.values()), "row was", "rows were")
    labels = listing([str(group.label) for group in small])
    message = f"{untested} not tested, in groups with under {MIN_ROWS} usable rows: {labels}.{remedy}"
    return [Caveat("groups_not_tested", message)] if small else []


def within_groups_only(remedy: str) -> str:
    return (
        "Under --by the FDR holds within each group only, and a list of all groups' hits may be mostly false. For one "
        f"list, {remedy}."
    )


def merged_warnings(results: Mapping[Group, Result[BaseFit | None]]) -> list[Caveat]:
    by_code = defaultdict(list)
    for group, result in results.items():
        for warning in result.warnings:
            by_code[warning.code].append((group.label, warning.message))
    return [Caveat(code, message) for code, found in by_code.items() for message in _across_groups(found)]


def merged_notes(results: Mapping[Group, Result[BaseFit | None]]) -> list[str]:
    by_subject = defaultdict(list)
    for group, result in results.items():
        for subject, note in result.notes_by_subject.items():
            by_subject[subject].append((group.label, note))
    return [message for found in by_subject.values() for message in _across_groups(found)]


def _across_groups(found: list[tuple[str | None, str]]) -> list[str]:
    first, message = found[0]
    if first is None:
        return [message for _, message in found]
    labels = list(dict.fromkeys(str(label) for label, _ in found))
    return [f"Group {first}: {message}" + (f" Likewise in {listing(labels[1:])}." if labels[1:] else "")]
