"""One message stands for all the comparisons that drew it."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

from csmgmm_cli.base.problems import Caveat
from csmgmm_cli.base.wording import listing
from csmgmm_cli.output.scan.parts import About

_ALIKE_FOR = 40  # characters; after those, messages of one kind give their own details


def summed_warnings(abouts: list[About], name: str) -> list[Caveat]:
    codes = dict.fromkeys(warning["code"] for about in abouts for warning in about.warnings)
    return [
        Caveat(code, message)
        for code in codes
        for message in _summed(
            abouts, name, ([own["message"] for own in about.warnings if own["code"] == code] for about in abouts)
        )
    ]


def summed_notes(abouts: list[About], name: str) -> list[str]:
    return list(_summed(abouts, name, (about.notes for about in abouts)))


def _summed(abouts: list[About], name: str, messages: Iterable[list[str]]) -> Iterator[str]:
    by_kind: dict[str, dict[str, str]] = defaultdict(dict)
    for about, own in zip(abouts, messages, strict=True):
        for message in own:
            by_kind[_kind(message, about)].setdefault(str(about.value), message)
    with_results = sum(len(about.tables) > 1 for about in abouts)
    for found in by_kind.values():
        (first, message), *others = found.items()
        if len(found) >= with_results and len(set(found.values())) == 1:
            yield message
        else:
            likewise = "all the others" if len(found) == len(abouts) else listing([value for value, _ in others])
            yield f"For the {name} {first}: {message}" + (f" Likewise for {likewise}." if others else "")


def _kind(message: str, about: About) -> str:
    """Without the names of its files and without its numbers."""
    for at, source in enumerate(about.inputs):
        message = message.replace(source["path"], chr(ord("A") + at))
    return re.sub(r"\d[\d,.]*|s\b", "", message)[:_ALIKE_FOR]
