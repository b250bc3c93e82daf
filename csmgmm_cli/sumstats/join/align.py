"""Turn one batch of every study into aligned rows."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Bools, Ints
from csmgmm_cli.sumstats.join.keys import GROUP, REGION, JoinPlan
from csmgmm_cli.sumstats.join.matching import match
from csmgmm_cli.sumstats.join.strands import DROP, Evidence, Kind, doubts, kinds_of
from csmgmm_cli.sumstats.reading.table import without
from csmgmm_cli.sumstats.study.alleles import orientation
from csmgmm_cli.sumstats.table.ledger import KEPT, Tally, reason_code, with_a_reason, without_a_reason

_ALLELE_COLUMNS = ("effect_allele", "other_allele", "frequency")
_DESCRIPTIONS = (("chromosome", "position"), ("id",), (GROUP,), (REGION,))


@dataclass(frozen=True)
class Aligned:
    """`frame` describes each variant once, and has z{k}, line{k}, doubt{k} and the like for each study k."""

    frame: pl.DataFrame
    dropped: list[pl.DataFrame]  # for each study, rows with a `reason` code
    evidence: dict[int, Evidence]  # for each study that was aligned to another

    def tally(self, study: int) -> Tally:
        return Tally.of(self.dropped[study]["reason"].to_numpy())


def align(frames: list[pl.DataFrame], plan: JoinPlan, signed: list[bool]) -> Aligned:
    """Alleles follow the first study that has them."""
    matches = match(frames, plan)
    described: dict[str, pl.Series] = {}
    for names in (*_DESCRIPTIONS, *([key] for key in plan.keys), ("maf",), ("info",)):
        at = next((at for at, frame in enumerate(frames) if names[0] in frame.columns), None)
        if at is not None:
            described |= frames[at][list(names)][matches.rows[at]].to_dict()

    reference: pl.DataFrame | None = None
    own: dict[str, np.ndarray] = {}
    carried: dict[str, pl.Series] = {}
    seen: dict[int, Evidence] = {}
    mismatched = np.zeros(len(matches.mirrored), bool)
    for at, (frame, rows) in enumerate(zip(frames, matches.rows, strict=True)):
        own[f"z{at}"], own[f"line{at}"] = frame["z"].to_numpy()[rows], frame["line"].to_numpy()[rows]
        own |= {f"{name}{at}": frame[name].to_numpy()[rows] for name in ("n", "floored") if name in frame.columns}
        carried |= {kept.in_frames(at): frame[kept.in_frames(at)].gather(rows) for kept in plan.kept[at]}
        if "effect_allele" not in frame.columns:
            continue
        listed = frame[[name for name in _ALLELE_COLUMNS if name in frame.columns]][rows]
        if reference is None:
            reference = listed
            continue
        relation = orientation(reference, listed)
        mismatched |= relation.sign == 0
        own[f"doubt{at}"] = doubts(reference, relation, matches.mirrored, listed)
        seen[at] = Evidence.of(relation, own[f"doubt{at}"])
        if signed[at]:
            own[f"z{at}"] *= relation.sign
        for kept in plan.kept[at]:
            carried[kept.in_frames(at)] = kept.turned(carried[kept.in_frames(at)], relation.sign < 0)
        if "other_allele" in listed.columns and "other_allele" not in reference.columns:
            other = np.where(relation.sign > 0, listed["other_allele"], listed["effect_allele"])
            reference = reference.with_columns(other_allele=np.where(relation.complemented, other ^ 3, other))
    if reference is not None:
        described |= without(reference, "frequency").to_dict() if len(frames) > 1 else reference.to_dict()

    frame = pl.DataFrame(described | own | carried)
    if mismatched.any():
        frame = frame.filter(pl.Series(~mismatched))
        for rows, reasons in zip(matches.rows, matches.reasons, strict=True):
            reasons[np.setdiff1d(rows[mismatched], rows[~mismatched])] = reason_code("allele_mismatch")
    return Aligned(frame, list(map(with_a_reason, frames, matches.reasons)), seen)


def settle(frame: pl.DataFrame, verdicts: dict[int, Ints], plan: JoinPlan, signed: list[bool]) -> Aligned:
    """Apply each study's verdicts on doubtful matches. A match that one study loses is lost to all."""
    reasons = np.full(frame.height, KEPT, np.uint8)
    for at, verdict in verdicts.items():
        doubt = frame[f"doubt{at}"].to_numpy()
        factor = verdict.ravel()[doubt]
        lost: Bools = factor == DROP
        is_indel = kinds_of(doubt[lost]) != Kind.PALINDROME
        reasons[lost] = np.where(is_indel, reason_code("ambiguous_indel"), reason_code("palindromic"))
        if signed[at]:
            frame = frame.with_columns(pl.col(f"z{at}") * np.where(lost, 1, factor))
        frame = frame.with_columns(each.turned(frame[each.in_frames(at)], factor < 0) for each in plan.kept[at])
    kept, removed = without_a_reason(frame, reasons), with_a_reason(frame, reasons)
    # A study without groups has one row in many matches, and has lost it only if all are gone.
    dropped = [
        removed.unique(f"line{at}", keep="first", maintain_order=True)
        .filter(~pl.col(f"line{at}").is_in(kept[f"line{at}"].implode()))
        .rename({f"line{at}": "line", f"z{at}": "z"})
        for at in range(len(signed))
    ]
    return Aligned(kept, dropped, {})
