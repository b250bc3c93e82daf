"""Each row's chromosome, position and alleles, from their columns or from its id."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Bools, Ints
from csmgmm_cli.sumstats.columns import lookalikes
from csmgmm_cli.sumstats.columns.allele_columns import allele_columns, is_pair
from csmgmm_cli.sumstats.columns.formats import ALLELES_IN_ID
from csmgmm_cli.sumstats.columns.roles import Columns
from csmgmm_cli.sumstats.reading.table import Rows
from csmgmm_cli.sumstats.table.codes import MAX_POSITION, NO_CODE, Alleles, Chromosomes

_ALLELE_ROLES = ("effect_allele", "other_allele", "ref", "alt")
_UNPLACED = (0, -9)  # as PLINK, and as GEMMA and GWAMA, mark it
# No two alternatives begin alike, so the engine never backtracks. That is three times quicker.
_LOCATED_ID = r"(?i)^(?:chr)?(?<chromosome>[0-9]{1,2}|XY?|Y|MT?)[:_](?<position>[0-9]+)(?:[:_]|$)"

PlacesOfIds = Callable[[pl.Series], pl.DataFrame]  # gives the columns chromosome and position, null where unknown


class Locator:
    """Where a table's rows are. Ids such as 1:12345 stand in for missing columns."""

    def __init__(self, columns: Columns, chromosomes: Chromosomes, lenient: bool = False) -> None:
        self.chromosomes = chromosomes
        self.look_up: PlacesOfIds | None = None
        self.id, self.mt_is_25 = columns.choose_id(), columns.format.mt_is_25
        found = [columns.find(role, lenient=lenient) for role in ("chromosome", "position")]
        if found[0] and not found[1] and not lenient:  # its positions are taken by their looks only if ids will not do
            likely = lookalikes.by_name("position", columns.table.sample, columns.unused)
            found[1] = next((column for column in likely if _ids_repeat_apart(columns, self.id, column)), None)
        usable = [column for column in found if column and columns.has_values(column)]
        # A column such as chr_pos may hold 1:12345, like an id.
        located = [column for column in (*usable[-1:], self.id) if column and self._locates(columns, column)]
        if columns.is_off("chromosome", "position"):
            usable, located = [], []
        self.pair = usable if len(usable) == 2 and usable[1] not in located else []
        self.within = located[0] if located and not self.pair else None
        self.grouped_by_points = bool(self.pair) and columns.table.sample.groups_by_points(self.pair[1])
        self.ids_repeat_apart = bool(self.pair) and not lenient and _ids_repeat_apart(columns, self.id, self.pair[1])
        if self.columns:
            columns.chosen |= {"chromosome": self.columns[0], "position": self.columns[-1]}

    def take_places_from(self, look_up: PlacesOfIds) -> list[str]:
        """Returns a note, if the table has ids to look up."""
        self.within, self.look_up = self.id, look_up if self.id else None
        return [f"Its positions are those of its {self.id} in the LD panel."] if self.id else []

    @property
    def columns(self) -> list[str]:
        """Empty if the table has no positions."""
        return [self.within] if self.within else self.pair

    @property
    def numeric_columns(self) -> list[str]:
        return [] if self.grouped_by_points else self.pair[1:]

    @staticmethod
    def _locates(columns: Columns, column: str) -> bool:
        values = columns.table.sample.text(column).head(1000).drop_nulls()
        return values.str.contains(_LOCATED_ID).sum() > 0.9 * len(values)

    def locate(self, rows: Rows) -> tuple[Ints, Ints, Bools]:
        """Chromosome codes, positions, and which positions are invalid. An unknown place is NO_CODE and 0."""
        codes, positions, invalid = _once_for_each_id(rows, self.within, self._locate)
        return codes, positions, invalid

    def _locate(self, rows: Rows) -> tuple[Ints, Ints, Bools]:
        chromosome, position = self.pair or ("chromosome", "position")
        if self.within:
            ids = rows.text(self.within)
            parts = self.look_up(ids) if self.look_up else ids.str.extract_groups(_LOCATED_ID).struct.unnest()
            rows = Rows(parts, rows.line, rows.short)
        codes = self.chromosomes.encode(rows.frame[chromosome], self.mt_is_25)
        numbers = rows.whole_numbers(position, self.grouped_by_points)
        valid = (numbers >= 1) & (numbers <= MAX_POSITION) & (numbers == np.floor(numbers))
        known = valid & (codes != NO_CODE)
        if known.all():
            return codes, numbers.astype(np.uint32), ~valid
        unplaced = np.isnan(numbers) | np.isin(numbers, _UNPLACED)
        return np.where(known, codes, NO_CODE), np.where(known, numbers, 0).astype(np.uint32), ~valid & ~unplaced


def _ids_repeat_apart(columns: Columns, ids: str | None, position: str) -> bool:
    """Whether rows in different places share an id, as those with a placeholder such as `novel` do."""
    if not ids:
        return False
    sample = columns.table.sample
    if sample.frame[ids].n_unique() == len(sample):
        return False
    pairs = pl.DataFrame({"id": sample.text(ids), "position": sample.text(position)}).drop_nulls().unique()
    return bool(pairs["id"].is_duplicated().any())


def _once_for_each_id(rows: Rows, column: str | None, parse: Callable[[Rows], Sequence[Any]]) -> list[Any]:
    """`parse` reads only this column. A QTL file repeats an id for each gene nearby, and ids are slow to parse."""
    if not column:
        return list(parse(rows))
    ids, place_among_ids = rows.distinct(column)
    return [values[place_among_ids] for values in parse(ids)]


def outermost(variants: pl.DataFrame) -> pl.DataFrame:
    """The first and the last known position on each chromosome."""
    placed, position = variants.select("chromosome", "position").filter(pl.col("position") > 0), pl.col("position")
    return pl.concat(placed.group_by("chromosome").agg(end) for end in (position.min(), position.max()))


class AlleleReader:
    """A table's effect and other alleles. `count` says how many of the two it has."""

    def __init__(self, columns: Columns, alleles: Alleles) -> None:
        self.alleles, self.roles = alleles, allele_columns(columns)
        columns.chosen |= self.roles
        self.within, self.regex = (None, "") if self.roles else _alleles_within(columns)
        if self.within:
            columns.chosen |= {"effect_allele": self.within, "other_allele": self.within}
        self.paired = len(self.roles) == 1 and is_pair(columns, *self.roles.values())
        self.count = 2 if self.within or self.paired else min(len(self.roles), 2)
        seen = {text for texts in self._texts(columns.table.sample).values() for text in texts.drop_nulls().unique()}
        # Files with only 1 and 2 use them as labels, not as A and C.
        self.digits_are_bases = bool(seen & {"3", "4"})

    @property
    def columns(self) -> list[str]:
        return [self.within] if self.within else list(self.roles.values())

    def read(self, rows: Rows) -> list[Ints]:
        """The codes of the effect allele and, if there is one, of the other."""
        return _once_for_each_id(rows, self.within, self._read)

    def _read(self, rows: Rows) -> list[Ints]:
        codes = {role: self.alleles.encode(texts, self.digits_are_bases) for role, texts in self._texts(rows).items()}
        if "ref" in codes:
            effect, ref, alt = codes["effect_allele"], codes["ref"], codes["alt"]
            if_not_ref = np.where((effect == alt) | (alt == NO_CODE), ref, NO_CODE)
            return [effect, np.where(effect == ref, alt, if_not_ref)]
        return [codes[role] for role in _ALLELE_ROLES[:2] if role in codes]

    def _texts(self, rows: Rows) -> dict[str, pl.Series]:
        if self.within:
            parts = rows.text(self.within).str.extract_groups(self.regex).struct
            return {"effect_allele": parts["effect"], "other_allele": parts["other"]}
        if self.paired:
            ((role, column),) = self.roles.items()
            both = rows.text(column).str.replace(ALLELES_IN_ID, "${other},${effect}").str.replace("/", ",")
            first, second = both.str.splitn(",", 2).struct.unnest()
            return {role: first, "other_allele" if role == "effect_allele" else "effect_allele": second}
        return {role: rows.frame[column] for role, column in self.roles.items()}


def _alleles_within(columns: Columns) -> tuple[str | None, str]:
    """The column that holds both alleles among other text, if the format has one and this file's does."""
    if not columns.format.alleles_within or columns.is_off("effect_allele", "other_allele"):
        return None, ""
    role, regex = columns.format.alleles_within
    column = columns.chosen.get(role) or columns.find(role)
    matches = column and columns.table.sample.text(column).str.contains(regex).any()
    return (column if matches else None), regex
