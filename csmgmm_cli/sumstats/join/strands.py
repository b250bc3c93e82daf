"""Matches whose sign the alleles alone do not settle, and the evidence that does."""

from collections import Counter
from enum import IntEnum
from typing import Literal

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Bools, Ints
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


class Doubt(IntEnum):
    """Each kind of doubt, by what the frequencies say of the sign as listed."""

    NONE = 0
    PALINDROME, PALINDROME_CONFIRMED, PALINDROME_OPPOSED, PALINDROME_UNLIKE = range(1, 5)
    # One of an insertion and a deletion with the same two alleles, which a study lists at one site.
    MIRRORED, MIRRORED_CONFIRMED, MIRRORED_OPPOSED, MIRRORED_UNLIKE = range(5, 9)
    # An indel whose alleles are swapped, and so may be its mirror.
    SWAPPED, SWAPPED_CONFIRMED, SWAPPED_OPPOSED, SWAPPED_UNLIKE = range(9, 13)
    INDEL, INDEL_CONFIRMED, INDEL_OPPOSED, INDEL_UNLIKE = range(13, 17)


# What two frequencies say, added to a kind of doubt.
SILENT, CONFIRMED, OPPOSED, UNLIKE = range(4)


def compare_frequencies(reference: pl.DataFrame, study: pl.DataFrame, sign: Ints) -> Ints:
    said = np.full(len(sign), SILENT, np.uint8)
    if "frequency" in reference.columns and "frequency" in study.columns:
        with np.errstate(invalid="ignore"):
            mine, theirs = reference["frequency"].to_numpy() - 0.5, (study["frequency"].to_numpy() - 0.5) * sign
            telling = np.minimum(abs(mine), abs(theirs)) > 0.5 - MAX_TELLING_MAF
            telling &= abs(abs(mine) - abs(theirs)) < MAX_FREQUENCY_GAP
            said[abs(mine - theirs) > PLAINLY_UNLIKE] = UNLIKE
            return np.where(telling, np.uint8(CONFIRMED) + (mine * theirs < 0), said)
    return said


def doubts(reference: pl.DataFrame, relation: Orientation, mirrored: Bools, said: Ints) -> Ints:
    kind = relation.palindromic * np.uint8(Doubt.PALINDROME)
    if "other_allele" in reference.columns:
        indels = spelled_indels(reference["effect_allele"].to_numpy(), reference["other_allele"].to_numpy())
        kind[indels] = np.where(relation.sign[indels] < 0, Doubt.SWAPPED, Doubt.INDEL)
    kind[mirrored] = Doubt.MIRRORED
    return kind + said * (kind != Doubt.NONE)


def evidence(relation: Orientation, doubt: Ints, said: Ints) -> Counter[str]:
    """What some matches show about a study's conventions, against the reference study's."""
    plain = (doubt == Doubt.NONE) & (relation.sign != 0)
    counts = {
        "unambiguous": plain,
        "swapped": plain & (relation.sign < 0),
        "complemented": relation.complemented,
        "frequency_agrees": plain & (said == CONFIRMED),
        "frequency_opposed": plain & (said == OPPOSED),
    }
    kinds = np.bincount(doubt[(doubt != Doubt.NONE) & (relation.sign != 0)], minlength=len(Doubt)).tolist()
    tally = {name: int(np.count_nonzero(mask)) for name, mask in counts.items()}
    return Counter(tally | {kind.name: kinds[kind] for kind in Doubt})


def frequencies(seen: Counter[str]) -> Literal["agree", "opposed", "unrelated", "untested"]:
    """What the unambiguous SNPs show. Frequencies of the minor allele are unrelated to the effect allele."""
    compared = seen["frequency_agrees"] + seen["frequency_opposed"]
    if compared < MIN_WITNESSES:
        return "untested"
    if seen["frequency_opposed"] <= MAX_FREQUENCY_DISSENT * compared:
        return "agree"
    return "opposed" if seen["frequency_agrees"] <= MAX_FREQUENCY_DISSENT * compared else "unrelated"


def verdicts(seen: Counter[str], both_lone: bool, options: ReadOptions, signed: bool) -> Ints:
    """By Doubt: 1 to keep the sign, −1 to reverse it, 0 to drop the row.

    `both_lone` says that neither study has its other allele, so a change of strand would not show.
    """

    def shared(dissent: str) -> bool:
        return seen["unambiguous"] >= MIN_WITNESSES and seen[dissent] <= MAX_DISSENT * seen["unambiguous"]

    state = frequencies(seen)
    one_strand, one_order = shared("complemented") and not both_lone, shared("swapped")
    sign_matters = options.palindromic == "drop" or (bool(options.needs_signs) and signed)
    # Where the whole column is for the other allele, it is the agreeing frequencies that are out of line.
    against = {"opposed": [CONFIRMED], "unrelated": []}.get(state, [OPPOSED, UNLIKE])
    in_doubt = {
        Doubt.PALINDROME: not one_strand and sign_matters,
        Doubt.MIRRORED: not one_order,
        Doubt.SWAPPED: one_order,
        Doubt.INDEL: False,
    }
    verdict = np.ones(len(Doubt), np.int8)
    for kind, doubted in in_doubt.items():
        verdict[kind : kind + UNLIKE + 1] = not doubted
        if state == "agree":
            verdict[kind + CONFIRMED] = 1
        for said in against:
            # A test that needs no signs has no reason to lose a palindrome.
            verdict[kind + said] = -1 if kind == Doubt.PALINDROME and not sign_matters else 0
    if state == "agree" and not one_strand:
        verdict[Doubt.PALINDROME_OPPOSED] = -1
    if options.palindromic == "keep":
        verdict[Doubt.PALINDROME : Doubt.MIRRORED] = 1
    return verdict


def alignment_counts(seen: Counter[str], verdict: Ints) -> dict[str, int]:
    """For the log: what was done to a study's matches."""
    return {
        "swapped": seen["swapped"] + sum(seen[d.name] for d in Doubt if d.name.startswith("SWAPPED") and verdict[d]),
        "complemented": seen["complemented"],
        "palindromic": sum(seen[doubt.name] for doubt in Doubt if doubt.name.startswith("PALINDROME")),
        "reversed_by_frequency": sum(seen[doubt.name] for doubt in Doubt if verdict[doubt] < 0),
    }
