"""Align the studies of a single table, where each has effect alleles of its own."""

from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Ints
from csmgmm_cli.sumstats.columns.frequencies import Frequency
from csmgmm_cli.sumstats.join.signs import Oriented, orient
from csmgmm_cli.sumstats.join.strands import DROP, ON_ONE_STRAND, Evidence, Kind, Verdicts, kinds_of, verdicts
from csmgmm_cli.sumstats.options import ReadOptions
from csmgmm_cli.sumstats.reading.table import Rows
from csmgmm_cli.sumstats.table.codes import NO_CODE, Alleles
from csmgmm_cli.sumstats.table.ledger import KEPT, reason_code
from csmgmm_cli.sumstats.table.spool import Spool

_ROLES = ("effect_allele", "other_allele")


@dataclass(frozen=True)
class TableAlleles:
    columns: dict[int, dict[str, str]]  # by study and role, for those that have an effect allele
    frequencies: dict[int, Frequency]
    codes: Alleles

    def read(self, rows: Rows) -> dict[str, Any]:
        """The columns that `decide` and `settle` need."""
        data: dict[str, Any] = {}
        for at, own in self.columns.items():
            data |= {f"{role}{at}": self.codes.encode(rows.text(own[role]), False) for role in _ROLES if role in own}
            data |= {f"frequency{at}": self.frequencies[at].read(rows)} if at in self.frequencies else {}
        return data

    def _oriented(self, frame: pl.DataFrame) -> Oriented:
        """A missing allele matches nothing."""
        listed = {
            at: pl.DataFrame({role: frame[f"{role}{at}"] for role in (*_ROLES, "frequency") if f"{role}{at}" in frame})
            for at in self.columns
        }
        oriented = orient(listed, np.zeros(frame.height, bool))
        missing = [own["effect_allele"].to_numpy() == NO_CODE for own in listed.values()]
        first, *others = listed.values()
        for sign, own, is_missing in zip(oriented.signs.values(), others, missing[1:], strict=True):
            has_no_other = [
                each["other_allele"].to_numpy() == NO_CODE for each in (first, own) if "other_allele" in each
            ]
            sign[np.logical_or.reduce(has_no_other) & (first["effect_allele"] == own["effect_allele"]).to_numpy()] = 1
            sign[missing[0] | is_missing] = 0
        return oriented

    def decide(
        self, spool: Spool, options: ReadOptions, signed: list[bool]
    ) -> tuple[dict[int, Evidence], dict[int, Verdicts]]:
        """Both are empty if the table is aligned already, and nothing in it says otherwise."""
        first, *others = (pl.col(f"effect_allele{at}").replace(int(NO_CODE), None) for at in self.columns)
        differ, compared = (
            pl.any_horizontal(first != other for other in others),
            pl.sum_horizontal((first == other).sum() for other in others),
        )
        looks_aligned = not any(batch.load().select(differ.any()).item() for batch in spool.batches())
        parts = [self._oriented(batch.load()).evidence for batch in spool.batches()]
        evidence = {at: reduce(Evidence.__add__, (part[at] for part in parts)) for at in parts[0]}
        decided = {}
        for at, seen in evidence.items():
            witnessed = seen + ON_ONE_STRAND if looks_aligned else seen
            decided[at] = verdicts(witnessed, self.are_lone and not looks_aligned, options, signed[at])
        known = sum(int(seen.matches[decided[at].is_known].sum()) for at, seen in evidence.items())
        if looks_aligned and known == sum(batch.load().select(compared).item() for batch in spool.batches()):
            return {}, {}
        return evidence, decided

    @property
    def are_lone(self) -> bool:
        return not any("other_allele" in own for own in self.columns.values())

    def settle(
        self, frame: pl.DataFrame, decided: dict[int, Verdicts], turned: list[int], needs_signs: bool
    ) -> tuple[pl.DataFrame, Ints]:
        """The frame with the z of the `turned` studies aligned, and why each row can no longer be tested, or KEPT."""
        oriented, reasons = self._oriented(frame), np.full(frame.height, KEPT, np.uint8)
        frame = frame.with_columns(**oriented.columns)
        for at in turned:
            factor, sign = decided[at].factor.ravel()[oriented.doubts[at]], oriented.signs[at]
            has_z = frame[f"z{at}"].is_not_nan().to_numpy()
            if needs_signs:
                is_indel = kinds_of(oriented.doubts[at]) != Kind.PALINDROME
                doubt = np.where(is_indel, reason_code("ambiguous_indel"), reason_code("palindromic"))
                reasons = np.where(has_z & (factor == DROP), doubt, reasons).astype(np.uint8)
                reasons[has_z & (sign == 0)] = reason_code("allele_mismatch")
            frame = frame.with_columns(pl.col(f"z{at}") * np.where(factor * sign < 0, -1, 1))
        return frame, reasons
