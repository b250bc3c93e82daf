"""One file as one study: its rows as keys, allele codes and z."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Bools, Ints
from csmgmm_cli.sumstats.options import ReadOptions
from csmgmm_cli.sumstats.reading.table import Rows
from csmgmm_cli.sumstats.study.alleles import is_palindromic
from csmgmm_cli.sumstats.study.columns import Columns
from csmgmm_cli.sumstats.study.filters import Regions, low_quality, quality_columns
from csmgmm_cli.sumstats.study.plausibility import refuse_misnamed_columns
from csmgmm_cli.sumstats.study.statistic import Scores, choose_recipe
from csmgmm_cli.sumstats.study.variants import AlleleReader, Locator
from csmgmm_cli.sumstats.table.codes import NO_CODE, Alleles, Chromosomes
from csmgmm_cli.sumstats.table.ledger import KEPT, InputRecord, Tally, first_reasons

_EXTENSIONS = re.compile(
    r"(?i)(\.(gz|bgz|zst|zstd|tsv|csv|txt|tab|tbl|out|h|vcf|parquet|pq|sumstats|regenie|fastgwa|ma|stats|"
    r"assoc|qassoc|glm|linear|logistic|hybrid|firth))+$"
)


def default_name(path: str) -> str:
    if path == "-":
        return "stdin"
    name = Path(path).name.encode(errors="replace").decode()
    return (_EXTENSIONS.sub("", name) if _EXTENSIONS.search(name) else Path(name).stem) or name


@dataclass(frozen=True)
class Needs:
    """What the join asks of one study."""

    keys: dict[str, str]  # text columns that a row must have, by their name in the frames
    located: bool  # a row must have a position
    positions: bool  # its positions are used
    ids: bool
    extras: dict[str, str]  # numeric columns to carry, by their name in the frames


@dataclass(frozen=True)
class Cleaned:
    kept: pl.DataFrame
    dropped: pl.DataFrame  # with a `reason` code
    tally: Tally


@dataclass(frozen=True)
class _Part:
    """Some columns of a cleaned block, and by reason the rows that they rule out."""

    values: dict[str, Any]
    faults: dict[str, Bools]


class Study:
    def __init__(self, columns: Columns, options: ReadOptions, chromosomes: Chromosomes, alleles: Alleles) -> None:
        self.columns, self.options, self.table = columns, options, columns.table
        self.label = self.table.source.label
        self.recipe = choose_recipe(columns, options.z_from)
        refuse_misnamed_columns(columns, self.recipe)
        if not self.recipe.signed and not options.accepts_unsigned:
            raise columns.error(
                f"its statistics have no sign, and {options.needs_signs} needs signs. Give a file with z, beta "
                f"or an odds ratio, or name that column, as in {columns.option('beta')}."
            )
        self.locator = Locator(columns, chromosomes)
        self.alleles = AlleleReader(columns, alleles)
        columns.choose_frequency()
        self.quality = quality_columns(columns, options)
        test = columns.find("test", lenient=True)
        self.test = (
            columns.choose("test") if test and "ADD" in self.table.sample.text(test).str.to_uppercase() else None
        )
        self.record = InputRecord(
            self.table.source.path, self.label, columns.format.name, columns.chosen, str(self.recipe)
        )

    def wanted_columns(self, needs: Needs) -> tuple[list[str], set[str]]:
        """The columns to parse, and those among them that are wanted only as numbers."""
        located = self.locator.columns if needs.positions else []
        text = [
            *needs.keys.values(),
            *self.alleles.columns,
            *located[:1],
            self.test,
            needs.ids and self.locator.id,
        ]
        numeric = [*self.recipe.numeric_columns, *self.quality.values(), *needs.extras.values(), *located[1:]]
        wanted = [column for column in dict.fromkeys([*text, *numeric, *self.recipe.columns]) if column]
        return wanted, set(numeric) - set(text)

    def clean(self, block: Any, needs: Needs, regions: Regions) -> Cleaned:
        """Parse a block, and split it into the rows that can be joined and those that cannot."""
        rows = self.table.parse(block, *self.wanted_columns(needs))
        scores = self.recipe.scores(rows, self.options.z_at_p_zero)
        parts = (
            self._statistic(rows, scores),
            self._keys(rows, needs),
            self._place(rows, needs, regions),
            self._alleles(rows),
            self._quality(rows, needs),
        )
        values = {name: column for part in parts for name, column in part.values.items()}
        reasons = first_reasons(len(rows), *(part.faults for part in parts))
        shown = {
            "invalid_statistic": self.recipe.columns,
            "no_sign": self.recipe.columns,
            "invalid_position": self.locator.columns[-1:],
            "invalid_alleles": self.alleles.columns,
        }
        tally = Tally.of_block(rows, reasons, [scores.z], scores.p_zero, shown)
        return Cleaned(*split_by_reason(pl.DataFrame(values), reasons), tally)

    def _statistic(self, rows: Rows, scores: Scores) -> _Part:
        faults = {"short_row": rows.short, "missing_statistic": scores.missing, "invalid_statistic": scores.invalid}
        if self.options.needs_signs:
            faults["no_sign"] = scores.sign_lost
        if self.test:
            test = rows.frame[self.test].cast(pl.String).str.to_uppercase()
            faults["other_test"] = test.ne_missing("ADD").to_numpy()
        return _Part({"line": rows.line.astype(np.uint32), "z": scores.z}, faults)

    def _keys(self, rows: Rows, needs: Needs) -> _Part:
        keys = {name: rows.text(column) for name, column in needs.keys.items()}
        missing = np.zeros(len(rows), bool)
        for key in keys.values():
            missing |= key.is_null().to_numpy()
        if needs.ids and self.locator.id and "id" not in keys:
            keys["id"] = rows.text(self.locator.id)
        return _Part(keys, {"missing_key": missing})

    def _place(self, rows: Rows, needs: Needs, regions: Regions) -> _Part:
        if not needs.positions:
            return _Part({}, {})
        chromosome, position, invalid = self.locator.locate(rows)
        faults = {
            "invalid_position": invalid,
            "missing_key": needs.located & (position == 0),
            "excluded_region": regions.contain(self.locator.chromosomes, chromosome, position),
        }
        return _Part({"chromosome": chromosome, "position": position}, faults)

    def _alleles(self, rows: Rows) -> _Part:
        alleles, faults = self.alleles.read(rows), {}
        if alleles:
            faults["invalid_alleles"] = (alleles[0] == NO_CODE) | (alleles[-1] == NO_CODE)
        if len(alleles) == 2:
            faults["invalid_alleles"] |= alleles[0] == alleles[1]
            if self.options.palindromic == "drop":
                faults["palindromic"] = is_palindromic(*alleles)
        return _Part(dict(zip(("effect_allele", "other_allele"), alleles, strict=False)), faults)

    def _quality(self, rows: Rows, needs: Needs) -> _Part:
        with np.errstate(over="ignore"):
            extras = {name: rows.numbers(column).astype(np.float32) for name, column in needs.extras.items()}
        return _Part(extras, low_quality(rows, self.quality, self.options))


def split_by_reason(frame: pl.DataFrame, reasons: Ints) -> tuple[pl.DataFrame, pl.DataFrame]:
    dropped = np.flatnonzero(reasons != KEPT)
    kept = frame.filter(pl.Series(reasons == KEPT)) if len(dropped) else frame
    return kept, frame[dropped].with_columns(reason=reasons[dropped])
