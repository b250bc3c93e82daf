"""Whether a single table's signs are known: by its studies' own alleles, or by the marks of an earlier run."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from csmgmm_cli.base.arrays import Bools
from csmgmm_cli.base.problems import Caveat, UsageError
from csmgmm_cli.base.wording import listing
from csmgmm_cli.sumstats.columns.allele_groups import allele_groups
from csmgmm_cli.sumstats.columns.frequencies import Frequency
from csmgmm_cli.sumstats.columns.names import ALIGNED_MARK, SIGNS_KNOWN
from csmgmm_cli.sumstats.columns.roles import Columns
from csmgmm_cli.sumstats.join.signs import UNKNOWN, settled_sign
from csmgmm_cli.sumstats.join.strands import Verdicts
from csmgmm_cli.sumstats.join.table_alleles import TableAlleles
from csmgmm_cli.sumstats.reading.header import words
from csmgmm_cli.sumstats.reading.table import Rows
from csmgmm_cli.sumstats.sets.table_studies import TableStudy
from csmgmm_cli.sumstats.study.cleaning import Workspace


class TableSigns:
    def __init__(
        self, columns: Columns, studies: list[TableStudy], own_columns: list[dict[str, str]], workspace: Workspace
    ) -> None:
        """`own_columns` has each study's by role, and gains its alleles."""
        self.columns, self.studies, self.options = columns, studies, workspace.options
        self.are_all_needed = bool(self.options.needs_signs) and not self.options.keeps_unaligned
        self.is_marked = SIGNS_KNOWN in columns.table.columns
        # If the mark knows none, a file had no alleles.
        self.marks_single_rows = self.is_marked and bool(_known_by_the_mark(columns.table.sample).any())
        self._unassigned = self._assign_alleles(own_columns)
        if self._unassigned and self.are_all_needed:
            raise columns.error(
                f"{self._on_unassigned}, while {self.options.needs_signs} needs signs. End each study's columns alike, "
                f"as in BETA.x and EA.x. If the signs are aligned already, add {columns.option('effect_allele', '')}."
            )
        with_alleles = {at: own for at, own in enumerate(own_columns) if "effect_allele" in own}
        frequencies = {
            at: Frequency.of(columns, own["frequency"]) for at, own in with_alleles.items() if "frequency" in own
        }
        self.alleles = TableAlleles(with_alleles, frequencies, workspace.codes.alleles) if with_alleles else None
        if not self.alleles and self.options.palindromic != "auto":
            raise UsageError("--palindromic applies to a single table only if its studies have their own alleles")

    def was_aligned(self, study: int) -> bool:
        """Whether an earlier run has written its z_NAME, for the first study's allele."""
        return ALIGNED_MARK + self.studies[study].used.names[0].removeprefix("z_") in self.columns.table.columns

    def _assign_alleles(self, own_columns: list[dict[str, str]]) -> list[str]:
        """Give each study the alleles with its label. Returns any differing ones that go by other labels."""
        columns, groups, count = self.columns, allele_groups(self.columns), len(self.studies)
        has_our_names = all(study.used.names[0].startswith("z_") for study in self.studies)
        if has_our_names and "effect_allele" in columns.table.columns and not any(map(self.was_aligned, range(count))):
            return []  # any other alleles were only kept
        labels = [
            next((label for label in (study.whole.label, tuple(words(study.name))) if label in groups), None)
            for study in self.studies
        ]
        if len(set(labels) - {None}) > 1:
            for own, label in zip(own_columns, labels, strict=True):
                own |= groups[label] if label is not None else {}
                if label == () and (frequency := columns.find("frequency", lenient=True)):
                    own["frequency"] = frequency
            return []
        names = [group["effect_allele"] for group in groups.values()]
        alleles = [columns.table.sample.text(name).str.to_uppercase() for name in names]
        return names if len(names) == count and any((alleles[0] != other).any() for other in alleles) else []

    @property
    def _on_unassigned(self) -> str:
        return f"{listing(self._unassigned)} differ, and their names do not say whose they are"

    def read(self, rows: Rows) -> tuple[dict[str, Any], dict[str, Bools]]:
        """The columns that are needed later, and by reason the rows that cannot be tested."""
        data = self.alleles.read(rows) if self.alleles else {}
        if self.is_marked:
            data[SIGNS_KNOWN] = _known_by_the_mark(rows)
        return data, {"palindromic": ~data[SIGNS_KNOWN]} if self.marks_single_rows and self.are_all_needed else {}

    def of_studies(self, decided: dict[int, Verdicts]) -> dict[int, pl.Expr]:
        signs, others = {at: settled_sign(at, verdict) for at, verdict in decided.items()}, range(1, len(self.studies))
        if self.is_marked:
            return {at: signs.get(at, 1) * pl.col(SIGNS_KNOWN).cast(pl.Int8) for at in others}
        return dict.fromkeys(others, UNKNOWN) if self._unassigned else signs

    def warnings(self, were_turned: bool) -> Iterator[Caveat]:
        label, as_given = self.columns.input.label, "so the signs are taken as given."
        if not self.options.needs_signs:
            return
        if self._unassigned:
            yield Caveat("signs_as_given", f"{label}: {self._on_unassigned}, {as_given}")
        if self.is_marked and not self.marks_single_rows:
            yield Caveat("signs_as_given", f"{label}: its {SIGNS_KNOWN} says that a study was not aligned, {as_given}")
        if were_turned and self.alleles and self.alleles.are_lone:
            message = "only effect alleles are given, so the signs are right only if the studies are on one strand."
            yield Caveat("one_allele", f"{label}: {message}")


def _known_by_the_mark(rows: Rows) -> Bools:
    return (rows.text(SIGNS_KNOWN).str.to_lowercase() == "true").fill_null(False).to_numpy()
