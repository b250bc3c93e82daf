"""Columns that look like a role, by the words of their names and by their values.

They are offered to the user, and never taken without being named.
"""

from collections import defaultdict
from itertools import product

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Floats
from csmgmm_cli.sumstats.columns.pvalues import size_of_z
from csmgmm_cli.sumstats.reading.header import words
from csmgmm_cli.sumstats.reading.table import Rows

# A name belongs to the first role for which it has a word, so beta_se is an SE.
_WORDS = {
    "frequency": "af eaf aaf raf maf freq frq frequency",
    "info": "info rsq r2 imputation impute quality",
    "se": "se stderr sebeta sd err error stderror",
    "neg_log10_p": "log10p mlogp mlog10p lp nlp logp log10 neglog10",
    "p": "p pval pvalue",
    "z": "z zscore zstat zval tstat",
    "beta": "beta b effect coef coefficient est estimate slope logor log ln logfc direction sign dir",
    "odds_ratio": "or odds hr hazard",
    "position": "pos position bp basepair beg begin start locus location coordinate",
    "chromosome": "chr chrom chromosome contig seqnames",
    "id": "id snp snps rs rsid snpid marker variant name gene probe predictor",
}
STATISTICS = ("z", "beta", "odds_ratio", "se", "p", "neg_log10_p")
_FILLERS = {"value", "val", "score", "stat", "size", "std", "standard", "ratio", "neg", "minus", "10"}
_OF_SOMETHING_ELSE = {"het", "hwe", "ci", "lower", "upper", "l95", "u95", "lci", "uci", "fdr", "allele"}
_EFFECT_ALLELE = {"effect", "ea", "tested", "coded", "assessed", "a1", "alt", "inc", "counted"}
_OTHER_ALLELE = {"other", "oa", "nea", "non", "noneffect", "noncoded", "a2", "a0", "ref", "dec"}
BASES = "(?i)^[ACGT]+$"
_PLACE = r"(?i)^(chr)?\w{1,2}[:_]\d+"
_ROWS = 500
_MOST_TRIED = 12  # columns of each kind


def _role_by_name(column: str) -> str | None:
    own = set(words(column))
    if own & {"distance", "dist"}:
        return None
    role = next((role for role, known in _WORDS.items() if own & set(known.split())), None)
    return None if role in STATISTICS and own & _OF_SOMETHING_ELSE else role


def is_signs(sample: Rows, column: str) -> bool:
    """Whether a column holds only + and -."""
    values = sample.text(column).drop_nulls()
    return len(values) > 0 and bool(values.is_in(["+", "-", "−"]).all())


def _suits(role: str, sample: Rows, column: str) -> bool:
    texts = sample.text(column).drop_nulls()
    if role in ("id", "chromosome") or texts.is_empty():
        return not texts.is_empty()
    if role == "position":
        return bool(texts.str.contains(r"^(\w+:)?\d[\d,]*$").all())
    values = sample.numbers(column)
    values = values[~np.isnan(values)]
    if not len(values) or np.isinf(values).mean() > 0.1:
        return role == "beta" and is_signs(sample, column)
    values = values[np.isfinite(values)]
    if role in ("z", "beta"):
        return len(values) < 20 or bool(values.min() < 0 < values.max())
    return bool(values.min() >= 0 and values.max() <= {"p": 1, "frequency": 1, "info": 2}.get(role, np.inf))


def for_role(role: str, sample: Rows, columns: list[str]) -> list[str]:
    sample = sample.head(_ROWS)
    found = [column for column in columns if _role_by_name(column) == role and _suits(role, sample, column)]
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
    """Columns of bases. If their names do not say which is the effect allele, the user must."""
    sample = sample.head(_ROWS)
    bases = [column for column in columns if sample.text(column).str.contains(BASES).sum() > 0.8 * len(sample)]
    other = [column for column in bases if _OTHER_ALLELE & set(words(column))]
    effect = [column for column in bases if _EFFECT_ALLELE & set(words(column)) and column not in other]
    if len(effect) == len(other) == 1:
        return {"effect_allele": effect[0], "other_allele": other[0]}
    return {"effect_allele": "COLUMN", "other_allele": "COLUMN"} if bases else {}


def sign_for_p(sample: Rows, size: Floats, columns: list[str]) -> dict[str, str]:
    """Whatever its name, a signed column that is the z of p, or that grows with it as a score or an effect does."""
    sample, size = sample.head(_ROWS), size[:_ROWS]
    closeness = {}
    for column in [column for column in columns if _suits("z", sample, column)][: 4 * _MOST_TRIED]:
        values = sample.numbers(column)
        known = np.isfinite(values) & np.isfinite(size)
        if not (values[known] < 0).any():
            continue
        if share_agreeing(np.abs(values), size) > 0.9:
            return {"z": column}
        if known.sum() >= 20 and np.ptp(np.abs(values[known])) > 0 < np.ptp(size[known]):
            ranks = [pl.Series(each).rank().to_numpy() for each in (np.abs(values[known]), size[known])]
            closeness[column] = np.corrcoef(ranks[0], ranks[1])[0, 1]
    best = max(closeness, key=closeness.__getitem__, default=None)
    return {"beta": best} if best and closeness[best] > 0.5 else {}


def statistic_sets(sample: Rows, columns: list[str]) -> list[dict[str, str]]:
    """Columns whose names share all but their role, such as coef.fe and se.fe, by role. Fuller sets come first."""
    sets: defaultdict[tuple[str, ...], dict[str, str]] = defaultdict(dict)
    own_words = _FILLERS.union(*(_WORDS[role].split() for role in STATISTICS))
    for role in STATISTICS:
        for column in for_role(role, sample, columns):
            sets[tuple(word for word in words(column) if word not in own_words)].setdefault(role, column)
    usable = [_without_rivals(found) for found in sets.values()]
    return sorted(filter(None, usable), key=len, reverse=True)


def _without_rivals(found: dict[str, str]) -> dict[str, str]:
    """One effect and one p, so that the options can be given together. Empty if they would give no z."""
    effect: str | None = next((role for role in ("beta", "odds_ratio") if role in found), None)
    p = [role for role in found if role in ("p", "neg_log10_p")][:1]
    if effect and "se" in found:
        roles = [effect, "se", *p]
    elif "z" in found:
        roles = ["z", *p]
    else:
        roles = [effect, *p] if effect and p else p
    return {role: found[role] for role in roles}


def consistent_set(sample: Rows, columns: list[str]) -> dict[str, str]:
    """Whatever their names: an effect and an SE whose ratio gives a column of p, or a z that does."""
    if len(sample) < 10:
        return {}
    sample = sample.head(_ROWS)
    signed, positive, p_like = (
        [column for column in columns if _suits(role, sample, column)][:_MOST_TRIED] for role in ("z", "se", "p")
    )
    with np.errstate(all="ignore"):
        for p in p_like:
            size = size_of_z(np.log(sample.numbers(p)))
            if len(np.unique(size)) < 5:
                continue  # a constant, such as the chromosome, proves nothing
            for effect, se in product(signed, [*positive, None]):
                ratio = sample.numbers(effect) / (sample.numbers(se) if se else 1)
                if share_agreeing(np.abs(ratio), size) > 0.9:
                    return {"beta": effect, "se": se, "p": p} if se else {"z": effect, "p": p}
    return {}


def share_agreeing(first: Floats, second: Floats) -> float:
    """Of the rows in which both statistics are known."""
    known = np.isfinite(first) & np.isfinite(second)
    return float(np.isclose(first[known], second[known], rtol=0.05, atol=0.05).sum() / max(known.sum(), 1))
