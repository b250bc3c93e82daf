"""How two listings of a variant's alleles relate. Codes 0 to 3 are A, C, G and T."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Bools, Ints
from csmgmm_cli.sumstats.table.codes import DELETION, INSERTION

# By 4·effect + other: one number for a SNP in either order and on either strand.
_SNP_CLASS = np.array(
    [min(4 * a + b, 4 * b + a, 15 - 4 * a - b, 15 - 4 * b - a) for a in range(4) for b in range(4)], np.int64
)


def is_palindromic(first: Ints, second: Ints) -> Bools:
    return (first < 4) & (second < 4) & (first + second == 3)


def spelled_indels(first: Ints, second: Ints) -> Ints:
    """The rows that are not SNPs, apart from those coded I and D, whose order says nothing."""
    rows = np.flatnonzero((first | second) > 3)
    return rows[~np.isin(first[rows], (INSERTION, DELETION)) & ~np.isin(second[rows], (INSERTION, DELETION))]


def complement(codes: Ints) -> Ints:
    """Anything but a single base is left as it is."""
    return np.where(codes < 4, codes ^ 3, codes)


def allele_classes(effect: Ints, other: Ints, site: Ints, study: Ints) -> tuple[Ints, Bools]:
    """Numbers that are equal for rows that could be one variant, and which rows are mirrored.

    Where a study has TG/T and T/TG at one site they are an insertion and a deletion, so there the
    order of the alleles is part of the class.
    """
    classes, mirrored = _SNP_CLASS.take(4 * effect + other, mode="clip"), np.zeros(len(effect), bool)
    longer = np.flatnonzero((effect | other) > 3)
    if len(longer):
        effect, other = effect[longer].astype(np.uint64), other[longer].astype(np.uint64)
        pair = np.minimum(effect, other) << np.uint64(32) | np.maximum(effect, other)
        rows = pl.DataFrame({"site": site[longer], "pair": pair, "study": study[longer], "effect": effect})
        # Codes depend on which thread came first, so a class is numbered by its first row instead.
        rows = rows.with_row_index().with_columns(
            first=pl.col("index").first().over("site", "pair"),
            forward=pl.col("effect") == pl.col("effect").first().over("site", "pair"),
        )
        both_orders = pl.col("forward").any() & ~pl.col("forward").all()
        rows = rows.with_columns(mirrored=both_orders.over("site", "pair", "study"))
        mirrored[longer] = rows.select(pl.col("mirrored").any().over("site", "pair")).to_series().to_numpy()
        classes[longer] = 16 + 2 * rows["first"].to_numpy() + (mirrored[longer] & ~rows["forward"].to_numpy())
    return classes, mirrored


@dataclass(frozen=True)
class Orientation:
    sign: Ints  # what turns the second listing's z into the first's; 0 where the alleles do not match
    complemented: Bools
    palindromic: Bools  # the sign holds only if both are on one strand


def orientation(first: pl.DataFrame, second: pl.DataFrame) -> Orientation:
    """Either listing may lack its other allele."""
    if "other_allele" not in first.columns:
        if "other_allele" in second.columns:
            return orientation(second, first)
        # Two lone alleles that differ are the variant's two, unless one may be the other's complement.
        one, another = first["effect_allele"].to_numpy(), second["effect_allele"].to_numpy()
        return Orientation(np.where(one == another, 1, -1), np.zeros(len(one), bool), is_palindromic(one, another))
    effect, other = first["effect_allele"].to_numpy(), first["other_allele"].to_numpy()
    theirs = [second[name].to_numpy() for name in ("effect_allele", "other_allele") if name in second.columns]

    def sign_of(codes: list[Ints]) -> Ints:
        same = np.logical_and.reduce([code == mine for code, mine in zip(codes, (effect, other), strict=False)])
        swapped = np.logical_and.reduce([code == mine for code, mine in zip(codes, (other, effect), strict=False)])
        return same.view(np.int8) - swapped.view(np.int8)

    sign = sign_of(theirs)
    complemented = sign == 0
    if complemented.any():
        complemented &= (effect | other) < 4
        sign = np.where(complemented, sign_of([complement(codes) for codes in theirs]), sign)
    return Orientation(sign, complemented & (sign != 0), is_palindromic(effect, other))
