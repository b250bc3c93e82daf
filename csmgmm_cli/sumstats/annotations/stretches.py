"""The regions of --exclude and of --include."""

import copy
import re
import threading
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Bools, Ints, places_by_code
from csmgmm_cli.base.problems import Caveat, UsageError
from csmgmm_cli.base.wording import counted, listing
from csmgmm_cli.sumstats.annotations.intervals import described, read_intervals
from csmgmm_cli.sumstats.options import MHC, REGION, is_region_file
from csmgmm_cli.sumstats.reading.source import Source
from csmgmm_cli.sumstats.table.codes import MAX_POSITION, NO_CODE, Chromosomes, comparable_label

_TOO_CLOSE_TO_THE_START = 1_000  # base pairs; such positions are likely in Mb


class _Value:
    """One value of the option."""

    def __init__(self, flag: str, text: str) -> None:
        self.text, self.table = text, _read(flag, text) if is_region_file(text) else _parse(flag, text)
        self.rows = 0  # of all studies that lie in it
        # By chromosome: the starts in order, and the furthest end so far, after one for "no start yet".
        self.reach = {
            label: (own["start"].to_numpy(), np.append(-1, own["end"].cum_max().to_numpy()))
            for (label,), own in self.table.sort("start").partition_by("chromosome", as_dict=True).items()
        }

    def contains(self, labels: set[str], positions: Ints) -> Bools:
        inside = np.zeros(len(positions), bool)
        for starts, ends in (self.reach[label] for label in labels & self.reach.keys()):
            inside |= positions <= ends[np.searchsorted(starts, positions, side="right")]
        return inside


class Stretches:
    def __init__(self, flag: str, texts: tuple[str, ...], chromosomes: Chromosomes) -> None:
        self.flag, self.chromosomes = flag, chromosomes
        self._each, self._lock = [_Value(flag, text) for text in texts], threading.Lock()

    def copy(self, chromosomes: Chromosomes) -> "Stretches":
        """With counts of its own."""
        other = copy.copy(self)
        other.chromosomes, other._each = chromosomes, list(map(copy.copy, self._each))
        return other

    def on(self, chromosome: str) -> list[tuple[int, int]]:
        """Their first and last positions on a chromosome, as a file names it. GWAS-SSF's 25 is MT."""
        label = comparable_label(chromosome)
        labels = [label, "MT"] if label == "25" else [label]
        tables = (each.table.filter(pl.col("chromosome").is_in(labels)) for each in self._each)
        return sorted(span for table in tables for span in table["start", "end"].rows())

    def whole_autosomes(self) -> set[int]:
        whole = (each.table.filter(start=1, end=MAX_POSITION)["chromosome"] for each in self._each)
        return {int(label) for labels in whole for label in labels if label.isdecimal()}

    def contain(self, codes: Ints, positions: Ints) -> Bools:
        """Which rows of a block lie in them. They are counted too."""
        inside = np.zeros(len(codes), bool)
        if not self._each:
            return inside
        for rows in places_by_code(codes):
            labels = set() if codes[rows[0]] == NO_CODE else self.chromosomes.spellings(int(codes[rows[0]]))
            for each in self._each:
                found = rows[each.contains(labels, positions[rows])]
                inside[found] = True
                with self._lock:
                    each.rows += len(found)
        return inside

    def notes(self, files: int) -> Iterator[str]:
        """Once all is read."""
        for each in self._each:
            content = f"{described(each.table, 'region')}; " if is_region_file(each.text) else ""
            where = f" of the {files} files together" if files > 1 else ""
            yield f"{self.flag} {each.text}: {content}{self.flag[2:]}d {counted(each.rows, 'row')}{where}."

    def warnings(self, chromosomes: list[str]) -> Iterator[Caveat]:
        """A region that holds no row is ordinary, unless it could hold none in any study."""
        known = {*map(comparable_label, chromosomes), "X", "Y", "XY", "MT"}
        for each in (each for each in self._each if not each.rows):
            if not known & each.reach.keys():
                cause = f"the studies have no chromosome called {listing(sorted(each.reach))}. Check their names"
            elif each.table["end"].to_numpy().max() < _TOO_CLOSE_TO_THE_START:
                cause = f"its positions are all under {_TOO_CLOSE_TO_THE_START:,}. Give base pairs, not Mb"
            else:
                continue
            yield Caveat("side_file_mismatch", f"{self.flag} {each.text} {self.flag[2:]}d no row, and {cause}.")


def _parse(flag: str, text: str) -> pl.DataFrame:
    match = REGION.fullmatch(MHC if text.upper() == "MHC" else text)
    assert match
    start, end = 1, MAX_POSITION
    if not match[1]:
        start, end = (min(int(re.sub("[,_]", "", number)), MAX_POSITION) for number in match.group(3, 4))
    if start > end:
        raise UsageError(f"{flag} {text}: the region ends before it starts")
    return pl.DataFrame({"chromosome": comparable_label(match[1] or match[2]), "start": start, "end": end})


def _read(flag: str, path: str) -> pl.DataFrame:
    if not Path(path).exists():
        raise UsageError(f"{flag} takes CHR:START-END, a chromosome, MHC or a BED file, not {path!r}")
    return read_intervals(Source(path))
