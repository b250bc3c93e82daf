"""Allele frequencies: whether a column holds one, and of which allele."""

import re
from dataclasses import dataclass

import numpy as np

from csmgmm_cli.base.arrays import Floats
from csmgmm_cli.sumstats.columns.allele_columns import allele_in_label, is_usual
from csmgmm_cli.sumstats.columns.names import COMMON, NOT_SURELY_OF_THE_EFFECT_ALLELE
from csmgmm_cli.sumstats.columns.roles import Columns
from csmgmm_cli.sumstats.reading.header import fold, words
from csmgmm_cli.sumstats.reading.table import Rows

_ENOUGH_VALUES = 20
_WORDS = {"af", "aaf", "eaf", "freq", "frq", "frequency"}
_NO_FREQUENCY = {
    "se",
    "sd",
    "std",
    "var",
    "diff",
    "difference",
    "delta",
    "ratio",
    "p",
    "ci",
    "lower",
    "upper",
    "min",
    "max",
}
_OF_NO_STATED_ALLELE = ("freq", "frq", "af")
# Among cases or controls, as PLINK, the PGC and SAIGE name it for their effect allele.
_IN_A_SUBSAMPLE = re.compile(r"(f|frq)_[au](_\d+)?|fcas|fcon|(af|freq|frq)_(case|ctrl|control)s?")


@dataclass(frozen=True)
class Frequency:
    column: str
    scale: float  # what the column has for a frequency of 1; NaN if it is no frequency
    may_be_minor: bool  # none of its first values is above one half
    is_vague: bool  # nor does its name, its format or the user say that it is the effect allele's

    @classmethod
    def of(cls, columns: Columns, column: str) -> "Frequency":
        values = columns.table.sample.numbers(column)
        values = values[np.isfinite(values)]
        scale = 1.0
        if np.count_nonzero(values > 1) > len(values) / 10:
            is_percent = values.max() <= 100 and (values != values.round()).any()  # whole numbers may be counts
            scale = 100 if is_percent else np.nan
        is_stated = not columns.format.loose or "frequency" in (*columns.format.roles, *columns.named)
        may_be_minor = len(values) >= _ENOUGH_VALUES and values.max() <= scale / 2 and "frequency" not in columns.named
        is_vague = not is_stated and columns.name_of(column) in _OF_NO_STATED_ALLELE
        return cls(column, scale, bool(may_be_minor), is_vague)

    def read(self, rows: Rows) -> Floats:
        """NaN for a value outside 0 to 1."""
        values = rows.numbers(self.column)
        values = values if self.scale == 1 else np.round(values / self.scale, 12)
        return np.where((values >= 0) & (values <= 1), values, np.nan)

    def notes(self) -> list[str]:
        if self.scale == 1:
            return []
        verdict = "it is read as a percentage" if self.scale == 100 else "it is no frequency, and is not used"
        return [f"{self.column} has many values above 1, so {verdict}."]


def choose_frequency(columns: Columns, effect_allele: str | None) -> Frequency | None:
    """A frequency whose allele is in doubt is chosen as the `maf`, and still serves --min-maf."""
    frequency = columns.find("frequency", lenient=True)
    if frequency and "frequency" not in columns.named and _is_in_doubt(columns, frequency, effect_allele):
        columns.choose("maf", None if columns.is_off("maf") else frequency, lenient=True)
    elif not columns.choose("frequency", lenient=True):
        columns.choose("maf", lenient=True)
    column = columns.chosen.get("frequency") or columns.chosen.get("maf")
    return Frequency.of(columns, column) if column else None


def _is_in_doubt(columns: Columns, frequency: str, effect_allele: str | None) -> bool:
    if not effect_allele:
        return False
    if not is_usual(columns, effect_allele) and columns.chosen.get("other_allele") != effect_allele:
        return True  # it was detected for another allele
    name = columns.name_of(frequency)
    if name not in NOT_SURELY_OF_THE_EFFECT_ALLELE:
        return False
    alt = next(iter(columns.called(COMMON["alt"].split())), None)
    return not columns.are_twins(effect_allele, alt) if alt else "alt" in name


def is_of_a_listed_allele(columns: Columns, column: str) -> bool:
    """Whether a column's name makes it the frequency of the effect allele or of the other one, in any sample."""
    name, chosen = fold(column), columns.chosen
    own = words(re.sub(r"(?i)(a\d|allele\d)(?=fre?q)", r"\1_", column))  # as in A1FREQ
    if column == chosen.get("frequency") or ("frequency" in chosen and _IN_A_SUBSAMPLE.fullmatch(name)):
        return True
    if _WORDS.isdisjoint(own) or not _NO_FREQUENCY.isdisjoint(own):
        return False
    if allele := allele_in_label(columns, tuple(own)):
        return allele in (chosen.get("effect_allele"), chosen.get("other_allele"))
    return not {"eaf", "effect", "coded", "tested"}.isdisjoint(own)
