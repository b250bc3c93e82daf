"""Under --by, one message stands for all the groups that drew it."""

from collections import defaultdict

from csmgmm_cli.base.problems import Caveat
from csmgmm_cli.base.wording import listing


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
