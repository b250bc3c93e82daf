"""Find the rows of each study that are the same variant, within one batch."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Bools, Ints
from csmgmm_cli.sumstats.join.keys import GROUP, REGION, JoinPlan
from csmgmm_cli.sumstats.reading.table import first_occurrences
from csmgmm_cli.sumstats.study.alleles import allele_classes, orientation
from csmgmm_cli.sumstats.table.ledger import KEPT, reason_code


@dataclass(frozen=True)
class Matches:
    rows: list[Ints]  # for each study, its row in each match
    reasons: list[Ints]  # for each study, why each of its rows is in no match, or KEPT
    mirrored: Bools  # for each match: its site has the same two alleles in both orders


class _Keys:
    """Integer keys for the rows of every study, equal exactly where the rows' keys are."""

    def __init__(self, frames: list[pl.DataFrame], plan: JoinPlan) -> None:
        self.plan = plan
        self.cuts = np.cumsum([frame.height for frame in frames])[:-1]

        def stacked(name: str) -> pl.Series:
            parts = [f[name] if name in f.columns else pl.Series(name, [""] * f.height, pl.String) for f in frames]
            return plan.to_match(pl.concat(parts))

        def ranks(name: str) -> Ints:
            return stacked(name).rank("dense").to_numpy()

        parts = [stacked(name).to_numpy() for name in ("chromosome", "position") if plan.by_position]
        # Only a join on position keeps the order of its keys; any other is sorted again later.
        parts += [ranks(name) if plan.by_position else first_occurrences(stacked(name)) for name in plan.keys]
        self.site = _combine(*parts) if parts else _combine(stacked("line").to_numpy())
        self.splits = {GROUP: ranks(GROUP)} if plan.group else {}
        if any(needs.region for needs in plan.needs):
            codes = [f[REGION].to_numpy() if REGION in f.columns else np.zeros(f.height, np.int32) for f in frames]
            self.splits[REGION] = np.concatenate(codes)
        self.alleles, self.mirrored = None, np.zeros(len(self.site), bool)
        if plan.by_alleles:
            study = np.repeat(np.arange(len(frames)), [frame.height for frame in frames])
            effect, other = (stacked(name).to_numpy() for name in ("effect_allele", "other_allele"))
            self.alleles, self.mirrored = allele_classes(effect, other, self.site, study)
        self._cache: dict[tuple[frozenset[str], bool], list[Ints]] = {}

    def between(self, first: int, second: int, alleles: bool = True) -> list[Ints]:
        """Every study's keys, made of the parts that these two studies share."""
        grouped = self.plan.splits(first) & self.plan.splits(second)
        if (grouped, alleles) not in self._cache:
            parts = [self.site, *(self.splits[name] for name in sorted(grouped)), self.alleles if alleles else None]
            self._cache[grouped, alleles] = np.split(_combine(*(p for p in parts if p is not None)), self.cuts)
        return self._cache[grouped, alleles]


def _combine(first: Ints, *others: Ints) -> Ints:
    """One key that sorts like the tuple of these non-negative ones."""
    key = first.astype(np.int64, copy=False)
    for part in others:
        span = int(part.max(initial=0)) + 1
        if (int(key.max(initial=0)) + 1) * span >= 2**63:
            key = np.unique(key, return_inverse=True)[1]
        key = key * span + part
    return key


def match(frames: list[pl.DataFrame], plan: JoinPlan) -> Matches:
    """The matches are in the order of their keys. A study without groups matches in every group."""
    keys, studies = _Keys(frames, plan), range(len(frames))
    reasons: list[Ints] = [np.full(frame.height, KEPT, np.uint8) for frame in frames]
    distinct = [_distinct(frames[at], keys.between(at, at)[at], reasons[at]) for at in studies]
    driver = plan.driver
    found = []
    for at in studies:
        key = keys.between(driver, at)
        found.append(distinct[at] if at == driver else _look_up(key[driver][distinct[driver]], key[at], distinct[at]))
    everywhere = np.logical_and.reduce([rows >= 0 for rows in found])
    found = [rows[everywhere] for rows in found]

    for at in studies:
        unused = reasons[at] == KEPT
        unused[found[at]] = False
        left = np.flatnonzero(unused)
        site_shared = np.full(len(left), plan.by_alleles)
        for other in studies:
            if other != at and site_shared.any():
                site = keys.between(at, other, alleles=False)
                site_shared &= _look_up(site[at][left], site[other], distinct[other]) >= 0
        reasons[at][left] = np.where(site_shared, reason_code("allele_mismatch"), reason_code("not_shared"))
    return Matches(found, reasons, np.split(keys.mirrored, keys.cuts)[driver][found[driver]])


def _look_up(wanted: Ints, keys: Ints, sorted_rows: Ints) -> Ints:
    """For each wanted key, the one of `sorted_rows` that has it, or −1."""
    if not len(sorted_rows):
        return np.full(len(wanted), -1)
    present = keys[sorted_rows]
    # Polars' search takes half the time of NumPy's.
    at = np.minimum(pl.Series(present).search_sorted(pl.Series(wanted)).to_numpy(), len(present) - 1).astype(np.intp)
    return np.where(present[at] == wanted, sorted_rows[at], -1)


def _distinct(frame: pl.DataFrame, keys: Ints, reasons: Ints) -> Ints:
    """One row for each key whose rows agree, in key order. The others get their reasons."""
    order = np.argsort(keys, kind="stable")
    in_order = keys[order]
    repeats = np.append(False, in_order[1:] == in_order[:-1])[: len(order)]
    if not repeats.any():
        return order
    run = np.cumsum(~repeats) - 1
    copies, originals = order[repeats], order[~repeats][run[repeats]]
    z = frame["z"].to_numpy()
    sign = orientation(frame[originals], frame[copies]).sign if "effect_allele" in frame.columns else 1
    conflicts = np.zeros(run[-1] + 1, bool)
    conflicts[run[repeats][(sign == 0) | ~np.isclose(z[originals], sign * z[copies], rtol=1e-9, atol=0)]] = True
    reasons[copies] = reason_code("duplicate")
    reasons[order[conflicts[run]]] = reason_code("conflicting_duplicate")
    return order[~repeats & ~conflicts[run]]
