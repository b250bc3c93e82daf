"""Find each row's variant in the panel, by the rules that match and align studies."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Bools, Ints, genome_place
from csmgmm_cli.base.parallel import ordered_map
from csmgmm_cli.sumstats.join.strands import Evidence, doubts
from csmgmm_cli.sumstats.panel.lists import Listed
from csmgmm_cli.sumstats.study.alleles import allele_classes, orientation
from csmgmm_cli.sumstats.table.codes import NO_CODE, comparable_label
from csmgmm_cli.sumstats.table.dataset import Dataset
from csmgmm_cli.sumstats.table.spool import Batch

_ALLELES = ["effect_allele", "other_allele"]
_PLINKS_NAMES = {"25": "X", "XY": "X", "PAR1": "X", "PAR2": "X", "26": "MT"}
_NO_SITE = -1


@dataclass(frozen=True)
class Matched:
    """For each row of the dataset."""

    variant: Ints  # its number in the panel, counted through all filesets
    allele: Ints  # which of that variant's alternative alleles, from 1
    sign: Ints  # as the alleles suggest: −1 if that is the row's other allele, and 0 if the panel lacks the row
    doubt: Ints  # as in the join, before any frequency is compared
    evidence: Evidence
    at_a_listed_site: int  # rows, whatever their alleles


class PanelVariants:
    """Those of the panel's variants whose sites the dataset has. A site is a place, or without positions an id."""

    def __init__(self, dataset: Dataset, by_id: bool = False) -> None:
        self.dataset, self.by_id = dataset, by_id or not dataset.has("position")
        self._columns = ["id"] if self.by_id else ["chromosome", "position"]
        self._wanted = np.concatenate(
            list(ordered_map(lambda job: self._sites(job[1].load(self._columns)), dataset.batches()))
        )
        self._wanted.sort(kind="stable")  # which is quick, as the rows are mostly in order
        codes = {comparable_label(label): code for code, label in enumerate(dataset.chromosomes)}
        self._chromosomes = {name: codes[label] for name, label in _PLINKS_NAMES.items() if label in codes} | codes
        self._parts: list[pl.DataFrame] = []
        self.count = 0
        self.chromosomes_of: dict[str, set[str]] = {}  # by list, of the variants that are wanted
        self._digits_are_bases = False

    def add(self, path: str, blocks: Iterable[Listed]) -> Ints:
        """One list. Returns each of its variants' number of alleles."""
        counts = []
        for listed in blocks:
            alternatives = listed.frame["ALT"].fill_null(".")
            is_multiallelic = alternatives.str.contains(",", literal=True).any()
            counts.append(np.full(len(alternatives), 2, np.uint8))
            if is_multiallelic:
                counts[-1] += alternatives.str.count_matches(",").to_numpy().astype(np.uint8)
            self._digits_are_bases |= alternatives.head(1000).is_in(["3", "4"]).any()
            self._parts.append(self._of_wanted_sites(listed, is_multiallelic, path))
            self.count += len(alternatives)
        return np.concatenate(counts)

    def _of_wanted_sites(self, listed: Listed, is_multiallelic: bool, path: str) -> pl.DataFrame:
        sites = self._sites_listed(listed)
        found = self._wanted.take(np.searchsorted(self._wanted, sites), mode="clip") == sites
        rows = np.flatnonzero(found & (sites != _NO_SITE))
        chromosomes = listed.frame["CHROM"][rows].rle().struct["value"].drop_nulls().unique()
        self.chromosomes_of.setdefault(path, set()).update(map(comparable_label, chromosomes))
        frame = listed.frame["ALT", "REF"][rows].with_columns(
            site=sites[rows], variant=(self.count + rows).astype(np.uint32), allele=pl.lit(1, pl.UInt8)
        )
        if is_multiallelic:
            frame = frame.with_columns(pl.col("ALT").str.split(",")).explode("ALT")
            frame = frame.with_columns(allele=pl.col("variant").cum_count().over("variant").cast(pl.UInt8))
        codes = [self.dataset.allele_codes.encode(frame[name], self._digits_are_bases) for name in ("ALT", "REF")]
        return frame.drop("ALT", "REF").with_columns(effect_allele=codes[0], other_allele=codes[1])

    def _sites(self, frame: pl.DataFrame) -> Ints:
        if self.by_id:
            return _sites_of_ids(frame["id"])
        position = frame["position"].to_numpy()
        return np.where(position > 0, genome_place(frame["chromosome"].to_numpy(), position), _NO_SITE)

    def _sites_listed(self, listed: Listed) -> Ints:
        if self.by_id:
            return _sites_of_ids(listed.frame["ID"].replace(".", None))
        runs = listed.frame["CHROM"].fill_null("").rle().struct.unnest()
        known = {text: self._chromosomes.get(comparable_label(text), -1) for text in runs["value"].unique()}
        codes = np.repeat(runs["value"].replace_strict(known, return_dtype=pl.Int64).to_numpy(), runs["len"].to_numpy())
        return np.where((codes >= 0) & (listed.position > 0), genome_place(codes, listed.position), _NO_SITE)

    def without_alleles(self, listed: Listed) -> Ints:
        """Each row's variant in this list, or −1. A site with several variants in the list has none."""
        sites, first, counts = np.unique(self._sites_listed(listed), return_index=True, return_counts=True)
        own = np.concatenate([self._sites(batch.load(self._columns)) for _, batch in self.dataset.batches()])
        at = np.minimum(np.searchsorted(sites, own), len(sites) - 1)
        return np.where((sites[at] == own) & (counts[at] == 1) & (own != _NO_SITE), first[at], -1)

    def match(self) -> Matched:
        """Once every fileset is added."""
        panel, dataset = pl.concat(self._parts, rechunk=True), self.dataset
        self._parts, self._wanted = [], np.empty(0, np.int64)
        panel = panel if panel["site"].is_sorted() else panel.sort("site", maintain_order=True)
        variant = np.zeros(dataset.rows, np.uint32)
        allele, doubt, sign = (np.zeros(dataset.rows, kind) for kind in (np.uint8, np.uint8, np.int8))
        alleles = [name for name in _ALLELES if dataset.has(name)]

        def match_batch(job: tuple[slice, Batch]) -> tuple[Evidence, int]:
            frame = job[1].load([*self._columns, *alleles])
            rows, theirs = _pairs_at_one_site(self._sites(frame), panel)
            at_a_site, own = np.count_nonzero(np.bincount(rows)), frame[alleles][rows]
            relation, (is_same, mirrored) = orientation(own, theirs), _same_variant(own, theirs)
            relation.sign[~is_same] = 0
            found = doubts(own, relation, mirrored)
            usable = (relation.sign != 0) & (own["effect_allele"].to_numpy() != NO_CODE)
            chosen = np.flatnonzero(usable)[::-1]  # of several for one row, the first is written last
            places = job[0].start + rows[chosen]
            variant[places], allele[places] = theirs["variant"].to_numpy()[chosen], theirs["allele"].to_numpy()[chosen]
            doubt[places], sign[places] = found[chosen], relation.sign[chosen]
            return Evidence.of(relation, found), int(at_a_site)

        evidence, at_sites = zip(*ordered_map(match_batch, dataset.batches()), strict=True)
        return Matched(variant, allele, sign, doubt, sum(evidence, Evidence()), sum(at_sites))


def _sites_of_ids(ids: pl.Series) -> Ints:
    return np.where(ids.is_null().to_numpy(), _NO_SITE, (ids.hash().to_numpy() >> 1).astype(np.int64))


def _pairs_at_one_site(sites: Ints, panel: pl.DataFrame) -> tuple[Ints, pl.DataFrame]:
    """Each row, once for each of the panel's variants at its site; and those variants."""
    listed = panel["site"].to_numpy()
    first, stop = np.searchsorted(listed, sites), np.searchsorted(listed, sites, side="right")
    rows = np.repeat(np.arange(len(sites)), stop - first)
    return rows, panel[first[rows] + np.arange(len(rows)) - (np.cumsum(stop - first) - (stop - first))[rows]]


def _same_variant(own: pl.DataFrame, theirs: pl.DataFrame) -> tuple[Bools, Bools]:
    """By the join's key: whether each pair is one variant, and whether its site has those alleles in both orders."""
    if "other_allele" not in own.columns:
        return np.ones(own.height, bool), np.zeros(own.height, bool)
    effect, other = (np.append(own[name].to_numpy(), theirs[name].to_numpy()) for name in _ALLELES)
    sites, is_panel = np.tile(theirs["site"].to_numpy(), 2), np.repeat([0, 1], own.height)
    classes, mirrored = allele_classes(effect, other, sites, is_panel)
    return classes[: own.height] == classes[own.height :], mirrored[: own.height]
