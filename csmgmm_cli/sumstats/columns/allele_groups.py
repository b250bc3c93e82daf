"""The alleles of a merged table that has several lots of them, such as EA.x and OA.x beside EA.y and OA.y."""

import re

from csmgmm_cli.sumstats.columns.names import ALLELE_PAIRS, COMMON
from csmgmm_cli.sumstats.columns.roles import Columns
from csmgmm_cli.sumstats.reading.header import words

Label = tuple[str, ...]
# Studies with the same names are aligned alike, whichever of Allele1 and Allele2 their effects are for.
_EFFECT = [*COMMON["effect_allele"].split(), *COMMON["alt"].split(), "allele1", "alleleb", "allele_b", "al1"]
_KNOWN = {
    *_EFFECT,
    *COMMON["other_allele"].split(),
    *COMMON["ref"].split(),
    *(name for pair in ALLELE_PAIRS for name in pair),
}


def allele_groups(columns: Columns) -> dict[Label, dict[str, str]]:
    """By label, which may be empty, and then by role. Every group has an `effect_allele`."""
    if columns.is_off("effect_allele"):
        return {}
    by_label: dict[Label, dict[str, str]] = {}
    for column in columns.table.columns:
        if parsed := _name_and_label([*words(columns.own_name(column)), *columns.label_of_block(column)]):
            by_label.setdefault(parsed[1], {}).setdefault(parsed[0], column)
    groups = {}
    for label, named in by_label.items():
        effect = next((name for name in _EFFECT if name in named), None)
        if effect and columns.mostly(named[effect], r"(?i)^([ACGT]+|[ID])$"):
            partners = [pair[1 - pair.index(effect)] for pair in ALLELE_PAIRS if effect in pair]
            others = [*partners, *COMMON["ref" if effect in COMMON["alt"].split() else "other_allele"].split()]
            other = next((named[name] for name in others if name in named), None)
            groups[label] = {"effect_allele": named[effect]} | ({"other_allele": other} if other else {})
    return groups


def _name_and_label(own: list[str]) -> tuple[str, Label] | None:
    """The longest known name within a column's words, and the other words. EA2 is EA and 2."""
    for size in (3, 2, 1):
        for at in range(len(own) - size + 1):
            name, rest = "_".join(own[at : at + size]), own[:at] + own[at + size :]
            if name in _KNOWN:
                return name, tuple(rest)
            if (numbered := re.fullmatch(r"(\D{2,})(\d+)", name)) and numbered[1] in _KNOWN:
                return numbered[1], (*rest, numbered[2])
    return None
