"""Columns that look like a role, by the words of their names and by their values.

They are offered to the user, once they have passed a trial on the first rows, and never taken without being named.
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
    "id": "id snp snps rs rsid snpid marker variant name names gene probe predictor feature symbol",
}
_EFFECT_ALLELE = {"effect", "ea", "tested", "coded", "assessed", "a1", "alt", "inc", "counted"}
_OTHER_ALLELE = {"other", "oa", "nea", "non", "noneffect", "noncoded", "a2", "a0", "ref", "dec"}
_PLACE = r"(?i)^(chr)?\w{1,2}[:_]\d+"
_CHROMOSOME = r"^[^:]{1,25}$"
_NAME, _FRACTION = r"^[A-Za-z]|^\d+[-_.]?[A-Za-z]|^\d+[-_]\d", r"^[-+]?\d*[.,]\d+([eE][-+]?\d+)?$|^[-+]?\d[eE]-\d+$"
_ROWS = 500
_LARGEST_STEP = 10  # between row numbers, after filtering
# Why a column with a fitting name failed its trial.
LACKS = {"id": "it may only number the rows", "position": "it hardly varies, or has no chromosome beside it"}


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
    """Those that its name suggests come first. An id may not be a row number."""
    found = by_name(role, sample, columns)
    first_rows, passed_over = sample.head(_ROWS), {*found, *sample.columns_with(_FRACTION, rows=3)}
    found += [column for column in columns if column not in passed_over and _could_be(role, first_rows, column)]
    return [column for column in found if role != "id" or not may_number_the_rows(sample, column)]


def may_number_the_rows(sample: Rows, column: str) -> bool:
    """Filtering and sorting can hide that, so bare numbers pass as ids only under a name such as Entrez's."""
    is_of_genes = bool({"gene", "geneid", "entrez", "entrezid", "probe", "probeset"} & set(words(column)))
    return counts_rows(sample, column) or (sample.mostly(column, r"^\d+$") and not is_of_genes)


def place(sample: Rows, unused: list[str], every: list[str]) -> dict[str, str]:
    """The position that varies most, with its own chromosome. A gene's varies far less than its variants' ids."""
    counts = {column: sample.frame[column].n_unique() for column in for_role("position", sample, unused)}
    is_plain = {column: not sample.mostly(column, _PLACE) for column in counts}
    ids = [sample.frame[column].n_unique() for column in for_role("id", sample, every)]
    least = max(max(ids, default=len(sample)) / 2, min(len(sample), 2))
    varying = [column for column in counts if counts[column] >= least]
    for position in sorted(varying, key=lambda column: (not is_plain[column], -counts[column])):
        if not is_plain[position]:
            return {"position": position}
        chromosomes = [name for name in for_role("chromosome", sample, unused) if sample.mostly(name, _CHROMOSOME)]
        if chromosomes:
            chromosome = max(chromosomes, key=lambda name: len(set(words(name)) & set(words(position))))
            return {"chromosome": chromosome, "position": position}
    return {}


def counts_rows(sample: Rows, column: str) -> bool:
    """Whether it has whole numbers that rise in small steps, or that run through the rows in some order."""
    if not sample.mostly(column, r"^\d+$"):
        return False
    numbers = sample.numbers(column)
    steps = np.diff(numbers[np.isfinite(numbers)])
    rises = len(steps) > 1 and np.mean(steps > 0) > 0.99 and np.median(steps) <= _LARGEST_STEP
    return bool(rises or (len(steps) > 1 and np.median(np.diff(np.sort(numbers))) == 1))


def telling_apart(sample: Rows, key: list[str], columns: list[str]) -> tuple[str | None, bool]:
    """The column, such as a tissue, that tells apart the rows which share a key; and whether these rows prove it."""
    labels = {column: sample.frame[column].n_unique() for column in columns if not sample.mostly(column, _FRACTION)}
    fewest_first = sorted((column for column in labels if labels[column] <= len(sample) / 2), key=labels.__getitem__)

    def repeats(names: list[str]) -> int:
        return len(sample) - sample.frame[list(dict.fromkeys(names))].n_unique()

    if (before := repeats(key)) > len(sample) / 10:
        return next(((column, True) for column in fewest_first if repeats([*key, column]) < before / 10), (None, False))
    # The first rows all have one value of it.
    return next((column for column in fewest_first if labels[column] == 1 and _is_text(sample, column)), None), False


def _is_text(sample: Rows, column: str) -> bool:
    return sample.mostly(column, "^[A-Za-z]") and _role_by_name(column) != "chromosome"


def _could_be(role: str, sample: Rows, column: str) -> bool:
    """Whether a column could be a key, by its values alone. Places and rsIDs need few rows to tell."""
    if role not in ("id", "position", "chromosome"):
        return False
    enough, varies = len(sample) >= 10, sample.frame[column].n_unique() > 0.9 * len(sample)
    is_unnamed = _role_by_name(column) is None
    if role == "id":
        is_a_name = enough and varies and sample.mostly(column, _NAME)
        return is_a_name or sample.mostly(column, _PLACE + r"|^rs\d+$")
    if role == "position":
        is_a_number = enough and varies and is_unnamed and sample.mostly(column, r"^\d{4,9}$")
        rises = is_a_number and np.mean(np.diff(sample.numbers(column)) >= 0) > 0.8  # unlike a sample size
        return bool(rises) or sample.mostly(column, _PLACE)
    return enough and is_unnamed and sample.mostly(column, r"(?i)^(chr)?([1-9]|1\d|2[0-6]|X|Y|MT?)$")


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
