"""Columns that look like a role, by the words of their names and by their values.

They are offered to the user, and never taken without being named.
"""

import numpy as np

from csmgmm_cli.sumstats.reading.header import words
from csmgmm_cli.sumstats.reading.table import Rows

# A name belongs to the first role for which it has a word.
_WORDS = {
    "frequency": "af eaf aaf raf maf freq frq frequency",
    "info": "info rsq r2 imputation impute quality",
    "position": "pos position bp basepair beg begin start locus location coordinate",
    "chromosome": "chr chrom chromosome contig seqnames",
    "id": "id snp snps rs rsid snpid marker variant name gene probe predictor",
}
_EFFECT_ALLELE = {"effect", "ea", "tested", "coded", "assessed", "a1", "alt", "inc", "counted"}
_OTHER_ALLELE = {"other", "oa", "nea", "non", "noneffect", "noncoded", "a2", "a0", "ref", "dec"}
_PLACE = r"(?i)^(chr)?\w{1,2}[:_]\d+"
_ROWS = 500


def _role_by_name(column: str) -> str | None:
    own = set(words(column))
    if own & {"distance", "dist"}:
        return None
    return next((role for role, known in _WORDS.items() if own & set(known.split())), None)


def _suits(role: str, sample: Rows, column: str) -> bool:
    texts = sample.text(column).drop_nulls()
    if role in ("id", "chromosome") or texts.is_empty():
        return not texts.is_empty()
    if role == "position":
        return bool(texts.str.contains(r"^(\w+:)?\d[\d,]*$").all())
    values = sample.numbers(column)
    values = values[~np.isnan(values)]
    if not len(values) or np.isinf(values).mean() > 0.1:
        return False
    values = values[np.isfinite(values)]
    return bool(values.min() >= 0 and values.max() <= {"frequency": 1, "info": 2}[role])


def by_name(role: str, sample: Rows, columns: list[str]) -> list[str]:
    sample = sample.head(_ROWS)
    return [column for column in columns if _role_by_name(column) == role and _suits(role, sample, column)]


def for_role(role: str, sample: Rows, columns: list[str]) -> list[str]:
    sample, found = sample.head(_ROWS), by_name(role, sample, columns)
    return found + [column for column in columns if column not in found and _could_be(role, sample, column)]


def _could_be(role: str, sample: Rows, column: str) -> bool:
    """Whether a column could be a key, by its values alone. Places and rsIDs need few rows to tell."""

    def mostly(regex: str) -> bool:
        return sample.text(column).str.contains(regex).sum() > 0.8 * len(sample)

    if role not in ("id", "position", "chromosome"):
        return False
    enough, varies = len(sample) >= 10, sample.text(column).n_unique() > 0.9 * len(sample)
    if role == "id":
        return mostly(_PLACE + r"|^rs\d+$") or (enough and varies and mostly(r"^[A-Za-z]\S*$"))
    if role == "position":
        return mostly(_PLACE) or (enough and varies and mostly(r"^\d{4,9}$") and _role_by_name(column) is None)
    return enough and mostly(r"(?i)^(chr)?([1-9]|1\d|2[0-6]|X|Y|MT?)$") and _role_by_name(column) is None


def holds_places(sample: Rows, column: str | None) -> bool:
    """Whether a column has a chromosome with each position, as in 1:12345."""
    return column in sample.frame.columns and bool(sample.text(str(column)).str.contains(_PLACE).any())


def alleles(sample: Rows, columns: list[str]) -> dict[str, str]:
    """Two columns of bases, if the words of their names suggest which is the effect allele."""
    sample = sample.head(_ROWS)
    bases = [
        column for column in columns if sample.text(column).str.contains("(?i)^[ACGT]+$").sum() > 0.8 * len(sample)
    ]
    other = [column for column in bases if _OTHER_ALLELE & set(words(column))]
    effect = [column for column in bases if _EFFECT_ALLELE & set(words(column)) and column not in other]
    if len(effect) == len(other) == 1:
        return {"effect_allele": effect[0], "other_allele": other[0]}
    return {}
