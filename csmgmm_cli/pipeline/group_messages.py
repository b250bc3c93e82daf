"""Under --by, one message stands for all the groups that drew it."""

from collections import defaultdict

from csmgmm_cli.base.problems import Caveat
from csmgmm_cli.base.wording import counted, listing
from csmgmm_cli.model.inference import MIN_ROWS


def groups_not_tested(small: dict[str, int]) -> list[Caveat]:
    """`small` has the rows of each group that had too few."""
    untested = counted(sum(small.values()), "row was", "rows were")
    message = f"{untested} not tested, in groups of under {MIN_ROWS} rows: {listing(list(small))}."
    return [Caveat("groups_not_tested", message)] if small else []


def merged_warnings(warnings: dict[str | None, list[Caveat]]) -> list[Caveat]:
    by_code = defaultdict(list)
    for label, own in warnings.items():
        for warning in own:
            by_code[warning.code].append((label, warning.message))
    return [Caveat(code, message) for code, found in by_code.items() for message in _across_groups(found)]


def merged_notes(notes: dict[str | None, dict[str, str]]) -> list[str]:
    """Each group's notes are by subject."""
    by_subject = defaultdict(list)
    for label, own in notes.items():
        for subject, note in own.items():
            by_subject[subject].append((label, note))
    return [message for found in by_subject.values() for message in _across_groups(found)]


def _across_groups(found: list[tuple[str | None, str]]) -> list[str]:
    first, message = found[0]
    if first is None:
        return [message for _, message in found]
    labels = list(dict.fromkeys(str(label) for label, _ in found))
    return [f"Group {first}: {message}" + (f" Likewise in {listing(labels[1:])}." if labels[1:] else "")]
