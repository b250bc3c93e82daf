"""Turn one batch of every study into aligned rows."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Bools, Ints
from csmgmm_cli.sumstats.join.keys import GROUP, REGION, JoinPlan
from csmgmm_cli.sumstats.join.matching import match
from csmgmm_cli.sumstats.join.signs import orient
from csmgmm_cli.sumstats.join.strands import DROP, Evidence, Kind, kinds_of
from csmgmm_cli.sumstats.reading.table import without
from csmgmm_cli.sumstats.table.dataset import LISTED_FREQUENCY
from csmgmm_cli.sumstats.table.ledger import KEPT, Tally, reason_code, with_a_reason, without_a_reason

_ALLELE_COLUMNS = ("effect_allele", "other_allele", "frequency")
_OF_EACH_STUDY = ("z", "line", "n", "floored")
_DESCRIPTIONS = (("chromosome", "position"), ("id",), (GROUP,), (REGION,))


@dataclass(frozen=True)
class Aligned:
    """`frame` describes each variant once, and has z{k}, line{k}, sign{k} and the like for each study k."""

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

    own: dict[str, np.ndarray | pl.Series] = {}
    listed = {}
    for at, (frame, rows) in enumerate(zip(frames, matches.rows, strict=True)):
        own |= {f"{name}{at}": frame[name].to_numpy()[rows] for name in _OF_EACH_STUDY if name in frame.columns}
        own |= {kept.in_frames(at): frame[kept.in_frames(at)].gather(rows) for kept in plan.kept[at]}
        if at in plan.frequencies:
            own[f"{LISTED_FREQUENCY}{at}"] = frame[plan.frequencies[at]].gather(rows)
        if "effect_allele" in frame.columns:
            listed[at] = frame[[name for name in _ALLELE_COLUMNS if name in frame.columns]][rows]
    oriented = orient(listed, matches.mirrored)
    mismatched = np.zeros(len(matches.mirrored), bool)
    for at, sign in oriented.signs.items():
        mismatched |= sign == 0
        own[f"z{at}"] *= sign if signed[at] else 1
    if oriented.alleles is not None:
        described |= (without(oriented.alleles, "frequency") if len(frames) > 1 else oriented.alleles).to_dict()

    frame = pl.DataFrame(described | own | oriented.columns)
    if mismatched.any():
        frame = frame.filter(pl.Series(~mismatched))
        for rows, reasons in zip(matches.rows, matches.reasons, strict=True):
            reasons[np.setdiff1d(rows[mismatched], rows[~mismatched])] = reason_code("allele_mismatch")
    return Aligned(frame, list(map(with_a_reason, frames, matches.reasons)), oriented.evidence)


def settle(frame: pl.DataFrame, verdicts: dict[int, Ints], signed: list[bool]) -> Aligned:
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
    kept, removed = without_a_reason(frame, reasons), with_a_reason(frame, reasons)
    # A study without groups has one row in many matches, and has lost it only if all are gone.
    dropped = [
        removed.unique(f"line{at}", keep="first", maintain_order=True)
        .filter(~pl.col(f"line{at}").is_in(kept[f"line{at}"].implode()))
        .rename({f"line{at}": "line", f"z{at}": "z"})
        for at in range(len(signed))
    ]
    return Aligned(kept, dropped, {})
