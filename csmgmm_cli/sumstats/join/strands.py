"""Matches whose sign the alleles alone do not settle, and the evidence that does."""

from collections import Counter
from enum import IntEnum

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Bools, Ints
from csmgmm_cli.sumstats.options import ReadOptions
from csmgmm_cli.sumstats.study.alleles import Orientation

# Frequencies tell strands apart only well away from one half, and only if they then agree.
MAX_TELLING_MAF = 0.42
MAX_FREQUENCY_GAP = 0.2
# Files share a convention if this many SNPs show it and at most this share of them goes against it.
MIN_WITNESSES = 10
MAX_DISSENT = 0.001


class Doubt(IntEnum):
    NONE = 0
    PALINDROME_CONFIRMED = 1  # frequencies agree with the sign as listed
    PALINDROME_OPPOSED = 2
    PALINDROME = 3
    MIRRORED_CONFIRMED = 4
    MIRRORED = 5


def doubts(reference: pl.DataFrame, study: pl.DataFrame, relation: Orientation, mirrored: Bools) -> Ints:
    result = np.zeros(len(mirrored), np.uint8)
    at = np.flatnonzero(relation.palindromic | mirrored)
    agrees = opposes = np.zeros(len(at), bool)
    if "frequency" in reference.columns and "frequency" in study.columns:
        mine = reference["frequency"].to_numpy()[at] - 0.5
        theirs = (study["frequency"].to_numpy()[at] - 0.5) * relation.sign[at]
        with np.errstate(invalid="ignore"):
            telling = np.minimum(abs(mine), abs(theirs)) > 0.5 - MAX_TELLING_MAF
            telling &= abs(abs(mine) - abs(theirs)) < MAX_FREQUENCY_GAP
            agrees, opposes = telling & (mine * theirs > 0), telling & (mine * theirs < 0)
    result[at] = np.select(
        [mirrored[at] & agrees, mirrored[at], agrees, opposes],
        [Doubt.MIRRORED_CONFIRMED, Doubt.MIRRORED, Doubt.PALINDROME_CONFIRMED, Doubt.PALINDROME_OPPOSED],
        Doubt.PALINDROME,
    )
    return result


def evidence(relation: Orientation, doubt: Ints) -> Counter[str]:
    """What some matches show about a study's conventions, against the reference study's."""
    plain = (doubt == Doubt.NONE) & (relation.sign != 0)
    counts = {
        "unambiguous": plain,
        "swapped": plain & (relation.sign < 0),
        "complemented": relation.complemented,
    }
    kinds = np.bincount(doubt, minlength=len(Doubt)).tolist()
    tally = {name: int(np.count_nonzero(mask)) for name, mask in counts.items()}
    return Counter(tally | {kind.name: kinds[kind] for kind in Doubt})


def verdicts(seen: Counter[str], both_lone: bool, options: ReadOptions, signed: bool) -> Ints:
    """By Doubt: 1 to keep the sign, −1 to reverse it, 0 to drop the row.

    `both_lone` says that neither study has its other allele, so a change of strand would not show.
    """

    def shared(dissent: str) -> bool:
        return seen["unambiguous"] >= MIN_WITNESSES and seen[dissent] <= MAX_DISSENT * seen["unambiguous"]

    verdict = np.ones(len(Doubt), np.int8)
    if options.palindromic != "keep" and (both_lone or not shared("complemented")):
        verdict[Doubt.PALINDROME_OPPOSED] = -1
        verdict[Doubt.PALINDROME] = options.palindromic == "auto" and not (options.needs_signs and signed)
    if not shared("swapped"):
        verdict[Doubt.MIRRORED] = 0
    return verdict


def alignment_counts(seen: Counter[str], verdict: Ints) -> dict[str, int]:
    """For the log: what was done to a study's matches."""
    return {
        "swapped": seen["swapped"],
        "complemented": seen["complemented"],
        "palindromic": sum(seen[doubt.name] for doubt in Doubt if doubt.name.startswith("PALINDROME")),
        "reversed_by_frequency": seen[Doubt.PALINDROME_OPPOSED.name] * int(verdict[Doubt.PALINDROME_OPPOSED] < 0),
    }
