"""One file as one study: its rows as keys, allele codes and z."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Bools, Floats
from csmgmm_cli.base.problems import Caveat
from csmgmm_cli.sumstats.annotations.liftover import Chain
from csmgmm_cli.sumstats.columns.allele_columns import allele_in_label, swap_option
from csmgmm_cli.sumstats.columns.frequencies import choose_frequency
from csmgmm_cli.sumstats.columns.roles import Columns, differing_rows
from csmgmm_cli.sumstats.reading.table import Rows
from csmgmm_cli.sumstats.sets.choice import choose_set
from csmgmm_cli.sumstats.study.alleles import complement, is_palindromic
from csmgmm_cli.sumstats.study.cleaning import Cleaned, Workspace
from csmgmm_cli.sumstats.study.dates import count_dates, notes_on_dates
from csmgmm_cli.sumstats.study.filters import filters_without_values, low_quality, quality_columns
from csmgmm_cli.sumstats.study.gaps import advice_on_filtered, report_gaps, report_unused_statistics, signed_lookalike
from csmgmm_cli.sumstats.study.kept import Keeper
from csmgmm_cli.sumstats.study.plausibility import doubts_about_p, refuse_misnamed_columns, refuse_mixed_decimal_marks
from csmgmm_cli.sumstats.study.row_marks import RowMarks
from csmgmm_cli.sumstats.study.sign_check import judge_signs, with_signs_checked
from csmgmm_cli.sumstats.study.statistic import Scores, recipe_for
from csmgmm_cli.sumstats.study.variants import AlleleReader, Locator
from csmgmm_cli.sumstats.study.z_source import ZSource
from csmgmm_cli.sumstats.table.carried import Kept
from csmgmm_cli.sumstats.table.codes import NO_CODE
from csmgmm_cli.sumstats.table.input_record import InputRecord, no_rows
from csmgmm_cli.sumstats.table.ledger import KEPT, Tally, first_reasons, reason_code, with_a_reason, without_a_reason


@dataclass(frozen=True)
class Needs:
    """What the join asks of one study."""

    keys: dict[str, str]  # text columns that a row must have, by their name in the frames
    located: bool  # a row must have a position
    positions: bool  # its positions are used
    ids: bool
    extras: dict[str, str]  # numeric columns to carry, by their name in the frames
    region: str | None  # its column for --regions
    of_variants: bool = True


@dataclass(frozen=True)
class _Part:
    """Some columns of a cleaned block, and by reason the rows that they rule out."""

    values: dict[str, Any]
    faults: dict[str, Bools]


class Study:
    def __init__(self, columns: Columns, workspace: Workspace) -> None:
        options, codes = workspace.options, workspace.codes
        self.columns, self.table, self.options = columns, columns.table, options
        self.region_names, self.exclusions = codes.regions, workspace.exclusions
        self.label = columns.input.label
        if not len(self.table.sample):
            raise no_rows(self.label)
        self.choice = choice = choose_set(columns)
        self.sets, self.statistics = choice.sets, choice.chosen
        self.columns = columns = columns.following(self.statistics.label, self._allele_of_the_label())
        self.recipe = recipe_for(self.statistics, columns, options.z_from)
        columns.chosen.update(filter(None, (self.recipe.effect, self.recipe.se, self.recipe.p)))
        may_give_z = self.recipe.all_columns if columns.format.p_is_the_test else self.recipe.columns
        refuse_mixed_decimal_marks(columns, may_give_z)
        refuse_misnamed_columns(self.sets, self.recipe)
        if not self.recipe.signed and not options.accepts_unsigned:
            likely = signed_lookalike(self.sets, self.recipe) or {"beta": "COLUMN"}
            raise columns.error(
                f"its statistics have no sign, and {options.needs_signs} needs signs. Give a file with z, beta "
                f"or an odds ratio, or name that column, as in {columns.options(likely)}."
            )
        self.locator = Locator(columns, codes.chromosomes)
        chain = options.chain_files.get(columns.number)
        if chain and not self.locator.columns:
            raise columns.error(f"--chain needs positions. {columns.advice_to_name('chromosome', 'position')}")
        self.chain = Chain(chain, codes.chromosomes) if chain else None
        self.alleles = AlleleReader(columns, codes.alleles)
        self.frequency = choose_frequency(columns, columns.chosen.get("effect_allele"))
        self.quality = quality_columns(columns, options)
        self.marks = RowMarks(columns, options)
        self.z_source = ZSource(columns, self.recipe, options.z_from)
        self.warnings = [*choice.warnings(), *doubts_about_p(self.sets, self.statistics, self.recipe)]
        self.record = InputRecord(columns.input.path, self.label, columns.format.name, columns.chosen, str(self.recipe))
        self.record.swap_option = swap_option(columns)
        self.kept: list[Kept] = []

    def _allele_of_the_label(self) -> str | None:
        """beta_A2 is the effect of A2. But beside beta_new, beta_ref is that of a reference study."""
        columns, label = self.sets.file, self.statistics.label
        others = (found.label for found in self.sets.tests if found.is_signed and found.label)
        if "ref" in label and not all(allele_in_label(columns, other) for other in others):
            return None
        return allele_in_label(columns, label)

    def keep(self, of_variants: bool) -> list[Kept]:
        """Choose the columns to carry, once the join has shown what the rows are."""
        columns = self.columns
        n = columns.choose("n", lenient=True) if "n" in self.options.kept_names(columns.number) else None
        frequency = self.frequency if "frequency" in columns.chosen else None
        self.kept = Keeper(columns, self.sets, self.statistics, frequency, n).keep(self.options, of_variants)
        return self.kept

    def wanted_columns(self, needs: Needs) -> tuple[list[str], set[str]]:
        """The columns to parse, and those among them that are wanted only as numbers."""
        text = [*needs.keys.values(), *self.alleles.columns, *self.marks.columns]
        text += self.locator.columns[:1] if needs.positions else self.locator.pair[:1]
        text += [column for _, *twins in self.columns.twins for column in twins]
        text += [needs.region] if needs.region else []
        text += [self.locator.id] if needs.ids and self.locator.id else []
        text += [column for kept in self.kept if kept.role in (None, "p") or kept.is_from_p for column in kept.columns]
        numeric = self.recipe.numeric_columns(self.z_source.uses_p or self.columns.format.p_is_the_test)
        numeric += [column for kept in self.kept for column in kept.columns]
        numeric += [*self.quality.values(), *needs.extras.values()]
        others = self.recipe.all_columns
        if needs.positions:
            numeric += self.locator.numeric_columns
            others += self.locator.columns
        return list(dict.fromkeys([*text, *numeric, *others])), set(numeric) - set(text)

    def clean(self, rows: Rows, needs: Needs) -> Cleaned:
        """Split a block into the rows that can be joined and those that cannot."""
        for role, first, second in sorted(self.columns.twins):
            if len(differing_rows(rows, first, second)):
                raise self.columns.conflict(role, [first, second])
        seen = Tally()
        scores = self.recipe.scores(rows)
        place, inverted = self._place(rows, needs, seen)
        parts = (
            self._statistic(rows, scores),
            self._keys(rows, needs, seen),
            place,
            self._alleles(rows, inverted),
            self._quality(rows, needs, seen),
        )
        values = {name: column for part in parts for name, column in part.values.items()}
        reasons = first_reasons(len(rows), *(part.faults for part in parts))
        values["z"] = with_signs_checked(self.columns, self.recipe, rows, scores.z, reasons == KEPT, seen)
        places = (values["chromosome"], values["position"]) if "position" in values else None
        values |= self.z_source.observe(rows, scores, reasons == KEPT, places)
        values |= {kept.in_frames(self.columns.number - 1): kept.read(rows) for kept in self.kept}
        if self.recipe.p and scores.missing.any():
            has_p = ~np.isnan(rows.numbers(self.recipe.p.name))
            seen.counts["only_p"] += int(np.count_nonzero(has_p & (reasons == reason_code("missing_statistic"))))
        shown = {
            "invalid_statistic": self.recipe.columns,
            "no_sign": self.recipe.all_columns,
            "invalid_position": self.locator.columns[-1:],
            "invalid_alleles": self.alleles.columns,
        }
        tally = Tally.of_block(rows, reasons, [values["z"]], scores.p_zero, shown)
        tally.add(seen)
        frame = pl.DataFrame(values)
        return Cleaned(without_a_reason(frame, reasons), with_a_reason(frame, reasons), tally)

    def conclude(self) -> list[Caveat]:
        """Once every row is read: stop if the file cannot be trusted, or else give its warnings."""
        self.marks.refuse_if_no_row_has_the_test(self.record.tally)
        if self.chain:
            self.chain.refuse_if_of_another_build(self.record)
        self.record.refuse_if_mostly_lost()
        judge_signs(self.columns, self.recipe, self.record)
        needs_signs = bool(self.options.needs_signs)
        of_the_source = self.z_source.decide(self.record, self.label)
        self.record.z_from = str(self.z_source.recipe)
        self.record.findings += [
            *notes_on_dates(self.record.tally),
            *(self.frequency.notes() if self.frequency else []),
        ]
        return [
            *self.warnings,
            *report_unused_statistics(self.choice, self.recipe, self.record),
            *of_the_source,
            *self.record.caveats([], needs_signs and self.recipe.signed, advice_on_filtered(self.sets, self.recipe)),
            *filters_without_values(self.columns, self.quality, self.record),
            *report_gaps(self.sets, self.recipe, self.locator, self.record, self.options),
        ]

    def _statistic(self, rows: Rows, scores: Scores) -> _Part:
        faults = {"short_row": rows.short, "missing_statistic": scores.missing, "invalid_statistic": scores.invalid}
        if self.options.needs_signs and self.z_source.keeps_p:
            faults["no_sign"] = scores.sign_lost
        return _Part({"line": rows.line.astype(np.uint32), "z": scores.z}, faults | self.marks.faults(rows))

    def _keys(self, rows: Rows, needs: Needs, seen: Tally) -> _Part:
        keys = {name: rows.text(column) for name, column in needs.keys.items()}
        missing = np.zeros(len(rows), bool)
        for key in keys.values():
            missing |= key.is_null().to_numpy()
        for column in () if needs.of_variants else needs.keys.values():
            count_dates(rows, column, seen)
        if needs.ids and self.locator.id and "id" not in keys:
            keys["id"] = rows.text(self.locator.id)
        if not needs.region:
            return _Part(keys, {"missing_key": missing})
        region = self.region_names.encode(rows.text(needs.region))
        return _Part({**keys, "region": region}, {"missing_key": missing | (region == NO_CODE)})

    def _place(self, rows: Rows, needs: Needs, seen: Tally) -> tuple[_Part, Bools | None]:
        """Also says which rows a chain has put on the other strand."""
        if not needs.positions:
            if self.locator.pair:
                seen.count_chromosomes(self.locator.chromosomes.encode(rows.frame[self.locator.pair[0]]))
            return _Part({}, {}), None
        chromosome, position, invalid = self.locator.locate(rows)
        seen.count_chromosomes(chromosome)
        faults, inverted = {}, None
        if self.chain:
            lifted = self.chain.lift(chromosome, position)
            faults, inverted = {"not_lifted": lifted.unmapped, "lifted_twice": lifted.twice}, lifted.inverted
            seen.counts["beyond_chromosome_end"] += lifted.beyond_end
            seen.counts["moved_by_chain"] += int(np.count_nonzero(lifted.position != position))
            seen.counts["inverted_by_chain"] += int(np.count_nonzero(inverted))
            chromosome, position = lifted.chromosome, lifted.position
        faults |= {
            "invalid_position": invalid,
            "missing_key": needs.located & (position == 0),
            "excluded_region": self.exclusions.contain(chromosome, position),
        }
        return _Part({"chromosome": chromosome, "position": position}, faults), inverted

    def _alleles(self, rows: Rows, inverted: Bools | None) -> _Part:
        alleles, faults = self.alleles.read(rows), {}
        if alleles:
            faults["invalid_alleles"] = (alleles[0] == NO_CODE) | (alleles[-1] == NO_CODE)
        if alleles and inverted is not None and inverted.any():
            faults["inverted_indel"] = inverted & ((alleles[0] | alleles[-1]) > 3)
            alleles = [np.where(inverted, complement(codes), codes) for codes in alleles]
        if len(alleles) == 2:
            faults["invalid_alleles"] |= alleles[0] == alleles[1]
            if self.options.palindromic == "drop":
                faults["palindromic"] = is_palindromic(*alleles)
        return _Part(dict(zip(("effect_allele", "other_allele"), alleles, strict=False)), faults)

    def _quality(self, rows: Rows, needs: Needs, seen: Tally) -> _Part:
        def numbers(role: str, column: str) -> Floats:
            if self.frequency and role in ("frequency", "maf"):
                return self.frequency.read(rows)
            return rows.whole_numbers(column) if role == "n" else rows.numbers(column)

        with np.errstate(over="ignore"):
            extras = {role: numbers(role, column).astype(np.float32) for role, column in needs.extras.items()}
        return _Part(extras, low_quality(rows, self.quality, self.frequency, self.options, seen.counts))
