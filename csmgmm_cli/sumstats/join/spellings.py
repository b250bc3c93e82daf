"""Ids that the files spell differently, and the form in which they are matched."""

import os
import re
from dataclasses import dataclass
from itertools import product

import polars as pl

from csmgmm_cli.sumstats.columns.ids import ENSEMBL_VERSION, EPIC_SUFFIX, molecular_kind
from csmgmm_cli.sumstats.columns.roles import Columns

_SEPARATORS = r"[-._ :/]+"
_LETTER_OR_DIGIT = r"[\p{L}\d]"
_APTAMER = r"^\d{4,5}[-._]\d{1,3}$"  # SomaScan's, under whatever prefix
_LEAST_GAIN, _LEAST_SHARE_GAINED = 3, 0.01  # one more match may be chance: MT-TP is not MTTP


@dataclass(frozen=True)
class Spelling:
    note: str
    suffix: str | None = None  # a pattern whose first group is matched on
    prefixes: tuple[str, ...] = ()

    def to_match(self, ids: pl.Series) -> pl.Series:
        if self.suffix:
            return ids.str.replace(self.suffix, "${1}")
        if self.prefixes:
            longest_first = sorted(self.prefixes, key=len, reverse=True)
            ids = ids.str.replace(f"^({'|'.join(map(pl.escape_regex, longest_first))})", "")
        # 1-23 is not 12-3, and CD4- is not CD4. Matches overlap, so each step is taken twice.
        between_digits, inside = rf"(\d){_SEPARATORS}(\d)", f"({_LETTER_OR_DIGIT}){_SEPARATORS}({_LETTER_OR_DIGIT})"
        for pattern, replacement in [(between_digits, "${1}\t${2}")] * 2 + [(inside, "${1}${2}")] * 2:
            ids = ids.str.replace_all(pattern, replacement)
        return ids


_OF_ENSEMBL = Spelling("Ensembl's ids were matched without their versions, such as .12.", ENSEMBL_VERSION)
_OF_EPIC = Spelling(
    "CpGs were matched without EPIC v2's suffixes, such as _TC21. A CpG with several probes in one file is dropped as "
    "a conflicting duplicate.",
    EPIC_SUFFIX,
)


def spelling_of(files: list[tuple[Columns, str]], of_variants: bool) -> Spelling | None:
    """`files` have each file's column for one key. None if its values are matched as they are."""
    if len(files) < 2:
        return None
    if not all(molecular_kind(columns, column) for columns, column in files):
        return None if of_variants else _without_punctuation([ids_in(columns, column) for columns, column in files])
    # Ensembl's versions never count. EPIC v2's suffixes tell its repeated probes apart, if every file has them.
    has_suffix = [columns.mostly(column, EPIC_SUFFIX) for columns, column in files]
    if any(has_suffix) and not all(has_suffix):
        return _OF_EPIC
    return _OF_ENSEMBL if any(columns.mostly(column, ENSEMBL_VERSION) for columns, column in files) else None


def ids_in(columns: Columns, column: str) -> pl.Series:
    """The distinct ones of the first rows."""
    return columns.table.sample.text(column).drop_nulls().unique(maintain_order=True)


def shared_ids(ids: list[pl.Series], spelling: Spelling | None) -> int:
    return len(set.intersection(*(set(spelling.to_match(own) if spelling else own) for own in ids)))


def _without_punctuation(ids: list[pl.Series]) -> Spelling | None:
    """The simplest spelling that matches the most ids, if it matches more and keeps each file's own ids apart."""
    best, most = None, shared_ids(ids, None)
    fewest = min(map(len, ids))
    if most == fewest:
        return None
    most += int(max(min(_LEAST_GAIN, fewest // 2), _LEAST_SHARE_GAINED * fewest, 1)) - 1
    prefixes = list(dict.fromkeys(prefix for own in ids for prefix in _fixed_prefixes(own)))
    of_aptamers = [(one, other) for one, other in product(prefixes, repeat=2) if one < other]
    for chosen in ((), *((prefix,) for prefix in prefixes), *of_aptamers):
        without = "punctuation" + "".join(f" and the prefix {prefix}" for prefix in chosen)
        spelling = Spelling(f"Ids were matched without their {without}", prefixes=chosen)
        is_safe = all(spelling.to_match(own).is_unique().all() for own in ids) and _may_lose(ids, chosen)
        if is_safe and (count := shared_ids(ids, spelling)) > most:
            best, most = spelling, count
    return best and Spelling(f"{best.note}, as {_example(ids, best)}.", prefixes=best.prefixes)


def _fixed_prefixes(ids: pl.Series) -> list[str]:
    """What all begin with, up to a separator; or the X that R puts before a digit."""
    common = os.path.commonprefix(ids.to_list()) if len(ids) > 1 else ""  # noqa: RUF071
    prefixes = [common[: found.end()] for found in re.finditer(_SEPARATORS, common) if common[0].isalpha()]
    return prefixes + ["X"] * ids.str.contains(r"^X\d").all()


def _may_lose(ids: list[pl.Series], prefixes: tuple[str, ...]) -> bool:
    """HGNC:5 is not another database's 5, and hsa-miR-21 is not mmu-miR-21."""
    for prefix, own in product(prefixes, ids):
        rest = own.filter(own.str.starts_with(prefix)).str.strip_prefix(prefix)
        if len(prefixes) > 1 and not rest.str.contains(_APTAMER).all():
            return False
        if prefix != "X" and rest.str.contains(r"^\d+$").any():
            return False
    return True


def _example(ids: list[pl.Series], spelling: Spelling) -> str:
    first, *others = (dict(zip(spelling.to_match(own), own, strict=True)) for own in ids)
    pairs = ((own, other[key]) for key, own in first.items() for other in others if other.get(key, own) != own)
    return " and ".join(next(pairs))
