"""One message stands for all the comparisons that drew it."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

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


def shared_doubts(abouts: list[About], name: str) -> list[Caveat]:
    """One small file may look filtered because of a strong locus, but most of a scan's will not."""
    counts = Counter(code for about in abouts for code in {doubt["code"] for doubt in about.doubts})
    shared = {code for code, count in counts.items() if count > len(abouts) / 2}
    doubted = [replace(own, warnings=[doubt for doubt in own.doubts if doubt["code"] in shared]) for own in abouts]
    return summed_warnings(doubted, name)


def summed_notes(abouts: list[About], name: str) -> list[str]:
    return list(_summed(abouts, name, (about.notes for about in abouts)))


def _summed(abouts: list[About], name: str, messages: Iterable[list[str]]) -> Iterator[str]:
    by_kind: dict[str, dict[str, str]] = defaultdict(dict)
    for about, own in zip(abouts, messages, strict=True):
        for message in own:
            by_kind[_kind(message, about)].setdefault(str(about.value), message)
    with_results = sum(about.has_results for about in abouts)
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
