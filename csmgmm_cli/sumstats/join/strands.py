"""Matches whose sign the alleles alone do not settle, and the evidence that does."""

from dataclasses import dataclass, field, fields
from enum import IntEnum
from typing import Literal

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Bools, Floats, Ints
from csmgmm_cli.sumstats.options import ReadOptions
from csmgmm_cli.sumstats.study.alleles import Orientation, spelled_indels

# Frequencies tell strands apart only well away from one half, and only if they then agree.
MAX_TELLING_MAF = 0.42
MAX_FREQUENCY_GAP = 0.2
PLAINLY_UNLIKE = 0.5  # further apart than ancestry commonly takes them
# Files share a convention if this many SNPs show it and at most this share of them goes against it.
MIN_WITNESSES = 10
MAX_DISSENT = 0.001
MAX_FREQUENCY_DISSENT = 0.1
KEEP, REVERSE, DROP = 1, -1, 0  # what a match's sign is multiplied by


class Kind(IntEnum):
    PLAIN = 0
    PALINDROME = 1
    MIRRORED = 2  # one of an insertion and a deletion with the same two alleles, which a study lists at one site
    SWAPPED_INDEL = 3  # its alleles are swapped, and so it may be its mirror
    INDEL = 4


class Said(IntEnum):
    """What a match's two frequencies say of its sign as listed."""

    NOTHING, CONFIRMED, OPPOSED, UNLIKE = range(4)


TABLE = len(Kind), len(Said)  # a match's doubt is its cell in a table of this shape, counted along the rows


def kinds_of(doubt: Ints) -> Ints:
    return doubt // len(Said)


def doubts(reference: pl.DataFrame, relation: Orientation, mirrored: Bools, study: pl.DataFrame | None = None) -> Ints:
    kind = np.where(relation.palindromic, np.uint8(Kind.PALINDROME), np.uint8(Kind.PLAIN))
    if "other_allele" in reference.columns:
        indels = spelled_indels(reference["effect_allele"].to_numpy(), reference["other_allele"].to_numpy())
        kind[indels] = np.where(relation.sign[indels] < 0, Kind.SWAPPED_INDEL, Kind.INDEL)
    kind[mirrored] = Kind.MIRRORED
    said: Ints | np.uint8 = np.uint8(Said.NOTHING)
    if study is not None and "frequency" in reference.columns and "frequency" in study.columns:
        said = compare_frequencies(reference["frequency"].to_numpy(), study["frequency"].to_numpy(), relation.sign)
    return kind * np.uint8(len(Said)) + said


def compare_frequencies(reference: Floats, study: Floats, sign: Ints) -> Ints:
    with np.errstate(invalid="ignore"):
        mine, theirs = reference - 0.5, (study - 0.5) * sign
        telling = np.minimum(abs(mine), abs(theirs)) > 0.5 - MAX_TELLING_MAF
        telling &= abs(abs(mine) - abs(theirs)) < MAX_FREQUENCY_GAP
        if_telling = np.where(mine * theirs < 0, np.uint8(Said.OPPOSED), np.uint8(Said.CONFIRMED))
        if_not = np.where(abs(mine - theirs) > PLAINLY_UNLIKE, np.uint8(Said.UNLIKE), np.uint8(Said.NOTHING))
        return np.where(telling, if_telling, if_not)


@dataclass(frozen=True)
class Evidence:
    """What some matches show about a study's conventions, against the reference study's."""

    matches: Ints = field(default_factory=lambda: np.zeros(TABLE, np.int64))  # by Kind and Said
    swapped: int = 0  # among the plain ones
    complemented: int = 0

    @classmethod
    def of(cls, relation: Orientation, doubt: Ints) -> "Evidence":
        matches = np.bincount(doubt[relation.sign != 0], minlength=len(Kind) * len(Said)).reshape(TABLE)
        swapped = np.count_nonzero((kinds_of(doubt) == Kind.PLAIN) & (relation.sign < 0))
        return cls(matches, int(swapped), int(np.count_nonzero(relation.complemented)))

    def __add__(self, other: "Evidence") -> "Evidence":
        return Evidence(*(getattr(self, each.name) + getattr(other, each.name) for each in fields(self)))

    def is_rare(self, dissent: int) -> bool:
        """Whether enough plain SNPs were seen, and hardly any goes against a convention."""
        plain = int(self.matches[Kind.PLAIN].sum())
        return plain >= MIN_WITNESSES and dissent <= MAX_DISSENT * plain

    @property
    def frequency_counts(self) -> tuple[int, int]:
        """The plain SNPs whose frequencies agree, and those whose frequencies are opposed."""
        return int(self.matches[Kind.PLAIN, Said.CONFIRMED]), int(self.matches[Kind.PLAIN, Said.OPPOSED])

    @property
    def frequencies(self) -> Literal["agree", "opposed", "unrelated", "untested"]:
        """Frequencies of the minor allele are unrelated to the effect allele."""
        agreeing, opposed = self.frequency_counts
        if agreeing + opposed < MIN_WITNESSES:
            return "untested"
        if opposed <= MAX_FREQUENCY_DISSENT * (agreeing + opposed):
            return "agree"
        return "opposed" if agreeing <= MAX_FREQUENCY_DISSENT * (agreeing + opposed) else "unrelated"


# As if enough plain SNPs had matched as they are listed.
ON_ONE_STRAND = Evidence(np.pad([[MIN_WITNESSES]], [(0, len(Kind) - 1), (0, len(Said) - 1)]))

# What a match's frequencies must say to be out of line, by what those of the plain SNPs show.
_OUT_OF_LINE = {
    "agree": (Said.OPPOSED, Said.UNLIKE),
    "untested": (Said.OPPOSED, Said.UNLIKE),
    "opposed": (Said.CONFIRMED,),  # the whole column is for the other allele
    "unrelated": (),
}


@dataclass(frozen=True)
class Verdicts:
    """By Kind and Said."""

    factor: Ints  # KEEP, REVERSE or DROP: what is done to a match's z
    is_known: Bools  # the match is kept, and its sign is then right


def verdicts(seen: Evidence, both_lone: bool, options: ReadOptions, signed: bool) -> Verdicts:
    """`both_lone` says that neither study has its other allele, so a change of strand would not show."""
    one_strand, one_order = seen.is_rare(seen.complemented) and not both_lone, seen.is_rare(seen.swapped)
    is_vouched_for = options.palindromic == "keep"

    def is_confirmed(said: Said) -> bool:
        return seen.frequencies == "agree" and said == Said.CONFIRMED

    def of_palindrome(said: Said) -> int:
        if is_vouched_for or is_confirmed(said):
            return KEEP
        if seen.frequencies == "agree" and said == Said.OPPOSED and not one_strand:
            return REVERSE
        return KEEP if one_strand and said not in _OUT_OF_LINE[seen.frequencies] else DROP

    def of_indel(said: Said, is_settled_by_order: bool) -> int:
        if said in _OUT_OF_LINE[seen.frequencies]:
            return DROP
        return KEEP if is_confirmed(said) or is_settled_by_order else DROP

    table = {
        Kind.PLAIN: [KEEP for _ in Said],
        Kind.PALINDROME: [of_palindrome(said) for said in Said],
        Kind.MIRRORED: [of_indel(said, is_settled_by_order=one_order) for said in Said],
        Kind.SWAPPED_INDEL: [of_indel(said, is_settled_by_order=not one_order) for said in Said],
        Kind.INDEL: [of_indel(said, is_settled_by_order=True) for said in Said],
    }
    factor = np.array([table[kind] for kind in Kind], np.int8)
    is_known = factor != DROP
    if both_lone and not is_vouched_for:  # any of them may be a palindromic SNP
        is_known[Kind.PLAIN] = [is_confirmed(said) for said in Said]
    needs_them = bool(options.needs_signs) and signed and not options.keeps_unaligned
    if options.palindromic != "drop" and not needs_them:  # such a test has no reason to lose a row
        guesses = [REVERSE if said in _OUT_OF_LINE[seen.frequencies] else KEEP for said in Said]
        factor[Kind.PALINDROME] = np.where(is_known[Kind.PALINDROME], factor[Kind.PALINDROME], guesses)
    return Verdicts(factor, is_known)


def alignment_counts(seen: Evidence, verdict: Ints) -> dict[str, int]:
    """For the log: what was done to a study's matches."""
    return {
        "swapped": seen.swapped + int((seen.matches * (verdict != DROP))[Kind.SWAPPED_INDEL].sum()),
        "complemented": seen.complemented,
        "palindromic": int(seen.matches[Kind.PALINDROME].sum()),
        "reversed_by_frequency": int(seen.matches[verdict == REVERSE].sum()),
    }
