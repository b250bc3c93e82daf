"""Decide once, for each row and study, whether its sign is known. All that depends on the allele follows this."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Bools, Ints
from csmgmm_cli.base.wording import counted
from csmgmm_cli.sumstats.columns.frequencies import Frequency
from csmgmm_cli.sumstats.columns.names import SIGNS_KNOWN
from csmgmm_cli.sumstats.join.strands import DROP, Evidence, Kind, Said, Verdicts, doubts
from csmgmm_cli.sumstats.study.alleles import orientation
from csmgmm_cli.sumstats.table.dataset import Dataset

UNKNOWN = pl.zeros(pl.len(), pl.Int8)  # the sign of a study without alleles


@dataclass(frozen=True)
class Oriented:
    """Some rows' alleles, against those of the first study that has any. The rest is by study, for the others."""

    alleles: pl.DataFrame | None
    signs: dict[int, Ints]  # as the alleles alone suggest; 0 where they do not match
    doubts: dict[int, Ints]
    evidence: dict[int, Evidence]

    @property
    def columns(self) -> dict[str, Ints]:
        """For the frames, since a doubt is settled only once every row has been seen."""
        signs = {f"sign{at}": sign.astype(np.int8) for at, sign in self.signs.items()}
        return signs | {f"doubt{at}": doubt for at, doubt in self.doubts.items()}


def orient(listed: dict[int, pl.DataFrame], mirrored: Bools) -> Oriented:
    """`listed` has each study's `effect_allele`, and any `other_allele` and `frequency`."""
    reference: pl.DataFrame | None = None
    signs, found, evidence = {}, {}, {}
    for at, own in listed.items():
        if reference is None:
            reference = own
            continue
        relation = orientation(reference, own)
        signs[at], found[at] = relation.sign, doubts(reference, relation, mirrored, own)
        evidence[at] = Evidence.of(relation, found[at])
        if "other_allele" in own.columns and "other_allele" not in reference.columns:
            other = np.where(relation.sign > 0, own["other_allele"], own["effect_allele"])
            reference = reference.with_columns(other_allele=np.where(relation.complemented, other ^ 3, other))
    return Oriented(reference, signs, found, evidence)


def settled_sign(study: int, verdict: Verdicts) -> pl.Expr:
    factors = pl.Series((verdict.factor * verdict.is_known).ravel().astype(np.int8))
    return pl.col(f"sign{study}") * pl.lit(factors).gather(pl.col(f"doubt{study}"))


def unknown_strand(evidence: dict[int, Evidence], verdicts: dict[int, Verdicts]) -> pl.Expr | None:
    """The palindromic SNPs that are kept without a known sign in some study. None if there is none."""
    conditions = []
    for at, verdict in verdicts.items():
        is_guessed = (verdict.factor != DROP) & ~verdict.is_known & (evidence[at].matches > 0)
        if cells := [Kind.PALINDROME * len(Said) + said for said in Said if is_guessed[Kind.PALINDROME, said]]:
            conditions.append(pl.col(f"doubt{at}").is_in(cells))
    return pl.any_horizontal(conditions) if conditions else None


def mark_unknown_signs(dataset: Dataset) -> None:
    """Without this column, a run that reads the table would take every z for aligned."""
    known = [sign != 0 for at, sign in dataset.signs.items() if dataset.signed[at]]
    if known and not dataset.rows_where(pl.all_horizontal(known)).all():
        dataset.derived[SIGNS_KNOWN] = pl.all_horizontal(known)


def notes_on_unknown_signs(dataset: Dataset, study: int, has_alleles: bool) -> list[str]:
    if study not in dataset.signs or not (count := int(dataset.rows_where(dataset.signs[study] == 0).sum())):
        return []
    lost = "so its kept effects and frequencies, and any direction, are NA"
    if not has_alleles:
        return [f"Its alleles could not be aligned, {lost} in {counted(count, 'row')}."]
    return [
        f"Its sign is unknown in {counted(count, 'row')}, as in A/T and C/G SNPs of unknown strand, {lost} there. If "
        "the studies are on one strand, add --palindromic keep."
    ]


def may_be_the_minor_alleles(own: Frequency, compared: list[tuple[Evidence, Frequency | None]]) -> bool:
    """A column that is never above one half is doubted, unless its name or another study's frequencies clear it."""
    if not own.may_be_minor:
        return False
    if any(seen.frequencies in ("unrelated", "opposed") for seen, _ in compared):
        return True
    is_confirmed = any(
        seen.frequencies == "agree" and other and not (other.may_be_minor and other.is_vague)
        for seen, other in compared
    )
    return own.is_vague and not is_confirmed
