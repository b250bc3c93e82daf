"""Alleles and chromosomes as small integers, so that different spellings compare equal."""

import copy
import re
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import islice
from typing import Self

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Ints
from csmgmm_cli.sumstats.reading.header import MISSING

NO_CODE = np.uint32(2**32 - 1)
MAX_POSITION = 2**32 - 1
BASES = "ACGT"  # in this order, the complement of a base's code is 3 minus it
INSERTION, DELETION = 4, 5  # the codes of I and D
LAST_AUTOSOME = 22
_FEW_RUNS = 100  # are quicker to look up one by one
_ALLELE = re.compile(r"[A-Z0-9<>:*_.+-]+")
# GWAS-SSF defines 25 as MT, and PLINK as XY. So its 25 has a label of its own until all files are read.
_SSF_25 = "25 of GWAS-SSF"
_HUMAN_NUMBERS = {"23": "X", "24": "Y", _SSF_25: "MT"}
_SEX_AND_MITOCHONDRIAL = ["X", "Y", "XY", "MT"]


class _Codebook:
    """Codes past the fixed ones depend on the order of arrival, so they must never decide an output's order."""

    def __init__(self, fixed: Iterable[str] = ()) -> None:
        self.codes = {label: code for code, label in enumerate(fixed)}
        self._lock = threading.Lock()
        self._labels = pl.Series(dtype=pl.String)

    def copy(self) -> Self:
        other = copy.copy(self)
        other.codes = dict(self.codes)
        return other

    def labels(self) -> pl.Series:
        """The label of each code so far."""
        with self._lock:
            if new := list(islice(reversed(self.codes), len(self.codes) - len(self._labels))):
                self._labels = pl.concat([self._labels, pl.Series(new[::-1])])
            return self._labels

    def _encode(self, texts: pl.Series, label_of: Callable[[str], str | None]) -> Ints:
        """Equal texts mostly follow each other, as in a sorted file, so only the first of each run is looked up."""
        runs = texts.cast(pl.String).rle().struct.unnest()
        if runs.height <= _FEW_RUNS:
            of_runs = np.array(self._codes_of(runs["value"].to_list(), label_of), np.uint32)
        else:
            distinct = runs["value"].drop_nulls().unique()
            codes = pl.Series(self._codes_of(distinct.to_list(), label_of), dtype=pl.UInt32)
            replaced = runs["value"].replace_strict(distinct, codes, default=None)
            of_runs = replaced.cast(pl.UInt32).fill_null(NO_CODE).to_numpy()
        return np.repeat(of_runs, runs["len"].to_numpy())

    def _codes_of(self, texts: list[str | None], label_of: Callable[[str], str | None]) -> list[int]:
        labels = [None if text is None else label_of(text) for text in texts]
        with self._lock:
            return [self.codes.setdefault(label, len(self.codes)) if label else int(NO_CODE) for label in labels]


def decode(labels: pl.Series, codes: pl.Series) -> pl.Series:
    lacking = codes == int(NO_CODE)
    return labels.gather(codes.set(lacking, None) if lacking.any() else codes)


class Alleles(_Codebook):
    def __init__(self) -> None:
        super().__init__(BASES + "ID")
        self._letters = np.full(256, NO_CODE)
        for letters in (BASES, BASES.lower()):
            self._letters[list(letters.encode())] = range(4)
        self._letters_and_digits = self._letters.copy()
        self._letters_and_digits[list(b"1234")] = range(4)

    def encode(self, texts: pl.Series, digits_are_bases: bool) -> Ints:
        texts = texts.cast(pl.String)
        as_byte = pl.first().cast(pl.Binary).bin.reinterpret(dtype=pl.UInt8).fill_null(0)
        single = texts.to_frame("text").select(as_byte).to_series().to_numpy()
        codes = (self._letters_and_digits if digits_are_bases else self._letters).take(single)
        others = np.flatnonzero(codes == NO_CODE)
        if len(others):
            codes[others] = self._encode(texts.gather(others), _allele)
        return codes


def _allele(text: str) -> str | None:
    allele = text.upper()
    if text in MISSING or text == "0" or not _ALLELE.fullmatch(allele):
        return None
    return "T" if allele == "TRUE" else allele  # R reads a column of T as logical


class RegionNames(_Codebook):
    """Genes or the like. Tens of millions of rows then need not carry their text."""

    def encode(self, texts: pl.Series) -> Ints:
        return self._encode(texts, str)

    def in_order(self, to_match: Callable[[pl.Series], pl.Series]) -> tuple[list[str], Ints]:
        """Once all is read: the labels sorted, and each code's place among them.

        Labels that are the same `to_match` are one region, under the first of them.
        """
        written = pl.Series("region", list(self.codes), pl.String)
        labels = pl.DataFrame([written, to_match(written).alias("key")]).select(pl.col("region").min().over("key"))
        distinct, places = np.unique(labels.to_series().to_list(), return_inverse=True)
        return distinct.tolist(), places.astype(np.int32)


class Chromosomes(_Codebook):
    """An autosome's code is its number."""

    def __init__(self) -> None:
        super().__init__(map(str, range(LAST_AUTOSOME + 1)))

    def encode(self, texts: pl.Series, mt_is_25: bool = False) -> Ints:
        def label_of(text: str) -> str | None:
            label = chromosome_label(text)
            return _SSF_25 if mt_is_25 and label == "25" else label

        return self._encode(texts, label_of)

    def as_written(self) -> pl.Series:
        return self.labels().replace(_SSF_25, "25")

    def spellings(self, code: int) -> set[str]:
        """What `comparable_label` may make of another file's name for this chromosome."""
        label = self.labels()[code]
        return {comparable_label(label), *(["25"] if label == _SSF_25 else [])}

    def in_order(self) -> tuple[list[str], Ints]:
        """Once all is read: the labels in order, and each code's place among them.

        23 is X and 24 is Y, unless a number past PLINK's 26 shows a species with more autosomes.
        """
        other_species = any(label.isdecimal() and int(label) > 26 for label in self.codes)
        final = [label if other_species else human_label(label) for label in self.codes]
        if _SSF_25 in self.codes and (other_species or ("25" in self.codes and "MT" not in self.codes)):
            final[self.codes[_SSF_25]] = "25"
        labels = sorted(set(final), key=lambda label: genome_order(label, other_species))
        place = {label: at for at, label in enumerate(labels)}
        return labels, np.array([place[label] for label in final], np.uint32)


@dataclass(frozen=True)
class FinalCodes:
    """Chromosomes and regions are coded as they are met. Once all is read, they are coded again, in their order."""

    chromosomes: list[str]
    regions: list[str]
    new_codes: dict[str, Ints]  # by column and old code; the last is for a row that has none

    def applied(self, frame: pl.DataFrame) -> pl.DataFrame:
        for name, codes in self.new_codes.items():
            if name in frame.columns:
                frame = frame.with_columns(pl.Series(name, codes.take(frame[name].to_numpy(), mode="clip")))
        return frame


@dataclass(frozen=True)
class Codes:
    """The files of a run share these, so that a code means the same in each."""

    chromosomes: Chromosomes = field(default_factory=Chromosomes)
    alleles: Alleles = field(default_factory=Alleles)
    regions: RegionNames = field(default_factory=RegionNames)

    def copy(self) -> "Codes":
        return Codes(self.chromosomes.copy(), self.alleles.copy(), self.regions.copy())

    def final(self, to_match: Callable[[pl.Series], pl.Series] = lambda labels: labels) -> FinalCodes:
        chromosomes, of_chromosomes = self.chromosomes.in_order()
        regions, of_regions = self.regions.in_order(to_match)
        new_codes = {"chromosome": np.append(of_chromosomes, NO_CODE), "region": np.append(of_regions, np.int32(-1))}
        return FinalCodes(chromosomes, regions, new_codes)


def chromosome_label(text: str) -> str | None:
    if text in MISSING:
        return None
    label = re.sub(r"(?i)^chr(om)?_?(?=\d|[XYMZW])", "", text)
    if number := re.fullmatch(r"(\d{1,9})(?:\.0*)?", label):
        return str(int(number[1]))
    return {"M": "MT"}.get(label.upper(), label.upper()) if len(label) <= 2 else label


def human_label(label: str) -> str:
    return _HUMAN_NUMBERS.get(label, label)


def comparable_label(text: str) -> str:
    """For matching a chromosome in a file of blocks, genes or chains. RefSeq's NC_000001.11 is 1."""
    if accession := re.fullmatch(r"NC_0000(\d\d)\.\d+", text):
        text = accession[1]
    elif text.startswith("NC_012920."):
        text = "MT"
    return human_label(chromosome_label(text) or text)


def comparable_labels(texts: pl.Series) -> pl.Series:
    return texts.replace({text: comparable_label(text) for text in texts.drop_nulls().unique()})


def genome_order(label: str, other_species: bool = True) -> tuple[int, float, list[tuple[int, str]]]:
    if label.isdecimal() and (other_species or int(label) <= LAST_AUTOSOME):
        return 0, int(label), []
    if label in _SEX_AND_MITOCHONDRIAL:
        return 1, _SEX_AND_MITOCHONDRIAL.index(label), []
    # Digits compare by their length first, which puts contig9 before contig10.
    return 2, 0, [(len(run) * run.isdecimal(), run) for run in re.split(r"(\d+)", label)]
