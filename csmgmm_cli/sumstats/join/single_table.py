"""Read one table that holds every study. Its rows and columns pass through as they are."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Ints
from csmgmm_cli.base.problems import UsageError
from csmgmm_cli.base.wording import counted, listing, unused_name
from csmgmm_cli.sumstats.columns.frequencies import Frequency, choose_frequency
from csmgmm_cli.sumstats.columns.ids import prefer_molecular_ids, rows_are_variants
from csmgmm_cli.sumstats.columns.names import ALIGNED_MARK, MERGED_Z, SIGNS_KNOWN, UNSIGNED_MARK
from csmgmm_cli.sumstats.columns.roles import Columns
from csmgmm_cli.sumstats.join.kept_columns import (
    Carrier,
    add_kept_columns,
    note_on_minor_frequency,
    withhold_minor_frequencies,
)
from csmgmm_cli.sumstats.join.repeats import Repeats
from csmgmm_cli.sumstats.join.signs import (
    mark_unknown_signs,
    notes_on_unknown_signs,
    unknown_strand,
)
from csmgmm_cli.sumstats.join.strands import Evidence, Verdicts
from csmgmm_cli.sumstats.join.table_signs import TableSigns
from csmgmm_cli.sumstats.options import ReadOptions
from csmgmm_cli.sumstats.reading.table import Rows
from csmgmm_cli.sumstats.sets.finder import find_sets
from csmgmm_cli.sumstats.sets.table_studies import TableStudy, studies_of_table
from csmgmm_cli.sumstats.study.cleaning import Cleaned, Job, Workspace, read_inputs
from csmgmm_cli.sumstats.study.dates import count_dates, notes_on_dates
from csmgmm_cli.sumstats.study.filters import (
    check_filters_apply,
    filters_without_values,
    low_quality,
    quality_columns,
)
from csmgmm_cli.sumstats.study.gaps import missing_positions, unused_p_columns
from csmgmm_cli.sumstats.study.inclusion import Inclusion
from csmgmm_cli.sumstats.study.kept import Keeper, notes_on_kept, refuse_what_none_has
from csmgmm_cli.sumstats.study.plausibility import doubts_about_p, refuse_misnamed_study, refuse_mixed_decimal_marks
from csmgmm_cli.sumstats.study.response import sign_of_a_response
from csmgmm_cli.sumstats.study.sign_check import refuse_opposed_signs
from csmgmm_cli.sumstats.study.statistic import Recipe, Scores, recipe_for
from csmgmm_cli.sumstats.study.variants import AlleleReader, Locator, PlacesOfIds
from csmgmm_cli.sumstats.study.z_source import ZSource
from csmgmm_cli.sumstats.table.carried import Kept
from csmgmm_cli.sumstats.table.codes import LAST_AUTOSOME, NO_CODE
from csmgmm_cli.sumstats.table.column_types import lossless_caster
from csmgmm_cli.sumstats.table.dataset import LISTED_FREQUENCY, Dataset, Progress
from csmgmm_cli.sumstats.table.input_record import InputRecord, no_rows
from csmgmm_cli.sumstats.table.ledger import KEPT, Tally, first_reasons, reason_code, with_a_reason, without_a_reason

_OWN = "column:"  # keeps the table's own names clear of ours


def _refuse_options_for_files(columns: Columns, options: ReadOptions) -> None:
    if options.on or options.tests or options.chains:
        raise UsageError("--on, --chain and --test apply to separate files, not to a single table")
    if options.z_from != "auto" and (options.z_columns or options.p_columns):
        raise UsageError("--z-from does not apply to --z or --p, whose columns are used as they are")
    named = {role for role, column in columns.named.items() if column}
    named -= {"effect_allele", "other_allele"} if options.panel else set()
    if unusable := sorted(named - {"id", "chromosome", "position", "frequency", "maf", "info", "trait"}):
        raise UsageError(
            f"--col {unusable[0]} does not apply to a single table; name its statistics with --beta, --z or --p"
        )


class SingleTableReader:
    def __init__(self, columns: Columns, options: ReadOptions, look_up: PlacesOfIds | None = None) -> None:
        _refuse_options_for_files(columns, options)
        self.columns, self.options, self.table = columns, options, columns.table
        if not len(self.table.sample):
            raise no_rows(columns.input.label)
        self.sets = sets = find_sets(columns, options.statistic_columns)
        self.studies = studies_of_table(sets, options)
        self.names = options.study_names([study.name for study in self.studies])
        self.recipes = [self._recipe(study) for study in self.studies]
        self.statistics = [recipe.columns[0] for recipe in self.recipes]
        refuse_mixed_decimal_marks(columns, [column for recipe in self.recipes for column in recipe.columns])
        self.z_sources = [ZSource(columns, recipe, options.z_from) for recipe in self.recipes]
        prefer_molecular_ids([columns], besides=[*options.keys, options.region_column or ""])
        self.workspace = Workspace(options)
        self.locator = Locator(
            columns, self.workspace.codes.chromosomes, lenient=not (options.exclude or options.include)
        )
        placed = self.locator.take_places_from(look_up) if look_up and not self.locator.columns else []
        self.alleles = AlleleReader(columns, self.workspace.codes.alleles) if options.panel else None
        self.group = columns.require(options.by, options.by_flag) if options.by else None
        name = options.region_column
        self.region = name and (columns.choose_region(name) or columns.require(name, "--regions"))
        if self.region:
            columns.refuse_several_traits(self.region, "--regions", besides=self.group)
        needs_frequency = options.min_maf is not None or options.panel or "frequency" in options.kept_names(1)
        self.frequency = choose_frequency(columns, None) if needs_frequency else None
        self.quality = quality_columns(columns, options)
        self.warnings = check_filters_apply([columns], bool(self.locator.columns), options)
        self.of_variants = rows_are_variants(columns)
        own_columns = [self._own_columns(study) for study in self.studies]
        self.signs = TableSigns(columns, self.studies, own_columns, self.workspace)
        self.sample_sizes = {at: own["n"] for at, own in enumerate(own_columns) if options.for_loci and "n" in own}
        self.carriers = []
        for at, (study, recipe, own) in enumerate(zip(self.studies, self.recipes, own_columns, strict=True)):
            self.warnings += doubts_about_p(sets, study.whole, recipe)
            used = [*filter(None, (recipe.effect, recipe.se, recipe.p)), ("n", self.sample_sizes.get(at))]
            columns.chosen |= {f"{role} {self.names[at]}": column for role, column in used if column}
            self.carriers.append(self._carrier(at, own))
        self._panels_frequency = (self.carriers[0].frequency or self.frequency) if options.panel else None
        refuse_what_none_has([columns], [self._every_kept], options)
        self.repeats = Repeats(columns, self._key(own_columns[0]))
        self.record = InputRecord(
            columns.input.path, columns.input.label, "merged table", columns.chosen, self._z_from()
        )
        self.records = [self.record]
        self.record.findings += placed

    def _carrier(self, at: int, own: dict[str, str]) -> Carrier:
        columns, study = self.columns, self.studies[at]
        column = own.get("frequency") or columns.chosen.get("frequency")
        frequency = Frequency.of(columns, column) if column else None
        kept = Keeper(columns, self.sets, study.whole, frequency, own.get("n")).keep(self.options, self.of_variants)
        if (
            self.signs.alleles
        ):  # a column that is the table's, or was aligned before, must not be turned with this study
            is_turned_twice = self.signs.was_aligned(at)
            foreign = [each for each in kept if each.role == "frequency" and "frequency" not in own and at]
            kept = [each for each in kept if each not in foreign and not (each.turns and is_turned_twice)]
        return Carrier(columns, kept, frequency)

    @property
    def _every_kept(self) -> list[Kept]:
        return [kept for carrier in self.carriers for kept in carrier.kept]

    def _key(self, own: dict[str, str]) -> list[str]:
        """What tells its rows apart. Empty if it has no ids and no positions."""
        names = [*filter(None, [self.locator.id]), *self.locator.columns[::-1]]
        alleles = [own.get(role) or self.columns.find(role, lenient=True) for role in ("effect_allele", "other_allele")]
        return names and [*names, *filter(None, [*alleles, self.group, self.region])]

    def _recipe(self, study: TableStudy) -> Recipe:
        recipe = recipe_for(study.used, self.columns, self.options.z_from)
        column = recipe.columns[0]
        recipe = replace(recipe, signed=study.used.is_signed and UNSIGNED_MARK + column[2:] not in self.table.columns)
        for each in filter(None, (recipe.effect if recipe.signed else None, recipe.p)):
            refuse_misnamed_study(self.columns, each)
        if not recipe.signed and not self.options.accepts_unsigned:
            raise self.columns.error(
                f"{column} holds or comes from two-sided p-values, which have no sign, and "
                f"{self.options.needs_signs} needs signs. Give effects with --beta, or signed z-statistics with --z."
            )
        return recipe

    def _own_columns(self, study: TableStudy) -> dict[str, str]:
        """By role. The sample size for z_NAME is n_NAME, that for z1 is n1, and that for beta.x is N.x."""
        first = study.used.names[0]
        own = self.columns.with_label(study.whole.label, ("n", "frequency"))
        if MERGED_Z.fullmatch(first) and not self.columns.is_off("n") and (n := self.columns.literal(f"n{first[1:]}")):
            own["n"] = n
        return own

    def _z_from(self) -> str:
        """A lone column goes by its name."""
        recipes = [source.recipe for source in self.z_sources]
        if all(len(recipe.columns) == 1 for recipe in recipes):
            return ", ".join(self.statistics)
        return "; and from ".join(map(str, recipes))

    def run(self, progress: Progress) -> Dataset:
        workspace, name, columns = self.workspace, ",".join(self.names), self.table.columns
        inclusion = Inclusion(workspace.inclusions, self.locator) if self.options.include else None
        job = Job(name, self.columns.input, self.record, columns, set(), self._clean, inclusion, in_sequence=True)
        (spool,) = read_inputs([job], workspace, progress)
        self.record.refuse_if_mostly_lost()
        signed = [recipe.signed for recipe in self.recipes]
        self.warnings += self.record.caveats(self.statistics, bool(self.options.needs_signs) and all(signed))
        self.warnings += filters_without_values(self.columns, self.quality, self.record)
        if invalid := self.record.tally.counts["invalid_position"]:
            examples = self.record.tally.examples_of("invalid_position")
            self.record.findings.append(f"{counted(invalid, 'row has', 'rows have')} no valid position{examples}.")
        if self.of_variants and not self.locator.columns:
            self.record.findings.append(missing_positions(self.columns))
        self.record.findings += [*notes_on_dates(self.record.tally), *self._notes_on_unused_statistics()]
        self.record.findings += self.frequency.notes() if self.frequency else []
        self.warnings += self.repeats.report(self.record, self.options.tests_loci)
        for column, source in zip(self.statistics, self.z_sources, strict=True):
            self.warnings += source.decide(self.record, f"{self.record.label}, column {column}")
        self.record.z_from = self._z_from()
        codes = workspace.codes.final()
        self.warnings += workspace.warnings_on_regions(codes.chromosomes)
        has_new_codes = (
            self.region or len(workspace.codes.chromosomes.codes) > LAST_AUTOSOME + 1
        )  # autosomes keep theirs
        if has_new_codes or any(source.keeps_p or source.has_floored_rows for source in self.z_sources):
            spool = spool.refilled(self._with_final_z(codes.applied(batch.load())) for batch in spool.drain())
        options, alleles = self.options, self.signs.alleles
        evidence, decided = alleles.decide(spool, options, signed) if alleles else ({}, {})
        if decided:
            spool = spool.refilled(self._aligned(batch.load(), decided, codes.chromosomes) for batch in spool.drain())
        self.warnings += self.signs.warnings(were_turned=bool(decided))
        workspace.lost_peaks.renumber(codes)
        trait = self.columns.find("trait", lenient=True)

        def caster() -> Callable[[pl.DataFrame], pl.DataFrame]:
            frames = (self._own(batch.load()) for batch in spool.batches())
            return lossless_caster(frames, self.table.sample.decimal_comma)

        dataset = Dataset(
            names=self.names,
            signed=signed,
            inputs=self.records,
            warnings=self.warnings,
            notes=workspace.notes_on_regions(files=1),
            joined_on=None,
            group_column=self.group,
            chromosomes=codes.chromosomes,
            spool=spool,
            present=self._present,
            dropped=workspace.dropped.frames,
            lost_peaks=workspace.lost_peaks.frame(codes.chromosomes),
            column_types=caster if self.table.is_text else None,
            traits=[trait] if trait and trait not in (self.group, self.locator.id) else [],
            region_column=self.options.region_column,
            region_labels=codes.regions,
            of_variants=self.of_variants,
            allele_codes=workspace.codes.alleles,
            signs=self.signs.of_studies(decided),
            frequency_roles={0: "frequency" if self.carriers[0].frequency else "maf"} if self._panels_frequency else {},
            unknown_strand=~pl.col(SIGNS_KNOWN) if self.signs.marks_single_rows else unknown_strand(evidence, decided),
            responses=[sign_of_a_response(self.sets, each.whole, bool(options.beta_columns)) for each in self.studies],
        )
        self._add_kept_columns(dataset, evidence)
        if evidence and not options.tests_loci:
            mark_unknown_signs(dataset)
        return dataset

    def _notes_on_unused_statistics(self) -> list[str]:
        """Where the user has not named the studies."""
        if self.options.statistic_columns or MERGED_Z.fullmatch(self.statistics[0]):
            return []
        used = [name for study in self.studies for name in study.whole.names]
        others = [column.name for column in unused_p_columns(self.sets, used)]
        return [f"It has other p-values, which are not used: {listing(others)}."] if others else []

    def _with_final_z(self, frame: pl.DataFrame) -> pl.DataFrame:
        for at, source in enumerate(self.z_sources):
            frame = source.applied(frame, at)
        return frame

    def _aligned(self, frame: pl.DataFrame, decided: dict[int, Verdicts], chromosomes: list[str]) -> pl.DataFrame:
        """A row that cannot be aligned stays in the table, and is not tested if its signs are needed."""
        assert self.signs.alleles
        turned = [at for at in decided if self.recipes[at].signed and not self.signs.was_aligned(at)]
        frame, reasons = self.signs.alleles.settle(
            frame, decided, turned, self.signs.are_all_needed or self.options.palindromic == "drop"
        )
        self.record.tally.add(Tally.of(reasons))
        self.workspace.dropped.add(",".join(self.names), with_a_reason(frame, reasons), pl.Series(chromosomes))
        is_tested = pl.Series(reasons == KEPT)
        return frame.with_columns(
            pl.when(is_tested).then(f"z{at}").otherwise(np.nan).alias(f"z{at}") for at in range(len(self.names))
        )

    def _add_kept_columns(self, dataset: Dataset, evidence: dict[int, Evidence]) -> None:
        findings = self.record.findings
        add_kept_columns(dataset, self.carriers, self.options)
        for at in withhold_minor_frequencies(dataset, self.carriers, evidence):
            if any(kept.role == "frequency" for kept in self.carriers[at].kept):
                findings.append(note_on_minor_frequency(self.carriers[at], dataset.rows))
        findings += notes_on_kept(self.columns, self._every_kept, False, self.options)
        for at in dataset.signs:
            findings += [f"{self.names[at]}: {note}" for note in notes_on_unknown_signs(dataset, at, bool(evidence))]
        for at in evidence:
            assert self.signs.alleles
            reference, own = (
                self.signs.alleles.columns[each]["effect_allele"] for each in (min(self.signs.alleles.columns), at)
            )
            findings.append(
                f"{self.names[at]} was aligned from {own} to {reference}. The table's own columns are as written."
            )
            if len(self.recipes[at].columns) > 1:
                dataset.derived[ALIGNED_MARK + self.names[at]] = pl.col(_OWN + reference)

    def _clean(self, rows: Rows) -> Cleaned:
        seen = Tally()
        scores = [recipe.scores(rows) for recipe in self.recipes]
        filtered = low_quality(rows, self.quality, self.frequency, self.options, seen.counts)
        studies_present = np.sum([~study.missing for study in scores], axis=0)
        applies = {
            "short_row": rows.short,
            "missing_statistic": studies_present < (self.options.fewest_studies or len(scores)),
            "invalid_statistic": np.logical_or.reduce([study.invalid for study in scores]),
        }
        data: dict[str, Any] = {"line": rows.line.astype(np.uint32)}
        if self.locator.id:
            data["id"] = rows.text(self.locator.id)
            if not self.of_variants:
                count_dates(rows, self.locator.id, seen)
        of_signs, unaligned = self.signs.read(rows)
        data, applies = data | of_signs, applies | unaligned
        if self.locator.columns:
            chromosome, position, invalid = self.locator.locate(rows)
            data |= {"chromosome": chromosome, "position": position}
            seen.count("invalid_position", rows, np.flatnonzero(invalid), self.locator.columns[-1:])
            filtered["excluded_region"] = self.workspace.exclusions.contain(chromosome, position)
        if self.alleles:
            data |= dict(zip(("effect_allele", "other_allele"), self.alleles.read(rows), strict=False))
        if self._panels_frequency:
            data[f"{LISTED_FREQUENCY}0"] = self._panels_frequency.read(rows).astype(np.float32)
        if self.group:
            data["group"] = rows.text(self.group)
            applies["missing_key"] = data["group"].is_null().to_numpy()
        if self.region:
            data["region"] = self.workspace.codes.regions.encode(rows.text(self.region))
            applies["missing_key"] = applies.get("missing_key", False) | (data["region"] == NO_CODE)
        # A filter removes a row even if it could not have been tested.
        excluded = first_reasons(len(rows), filtered)
        reasons = np.where(excluded == KEPT, first_reasons(len(rows), applies), excluded)
        self._note_lost_peaks(data, scores, reasons)
        self.repeats.observe(rows, reasons == KEPT)
        for at, (study, source) in enumerate(zip(scores, self.z_sources, strict=True)):
            usable = (reasons == KEPT) & ~study.missing
            refuse_opposed_signs(self.columns, source.recipe, rows, study.z, usable)
            places = (data["chromosome"], data["position"]) if "position" in data else None
            data |= {f"{name}{at}": own for name, own in source.observe(rows, study, usable, places).items()}
            data |= {kept.in_frames(at): kept.read(rows) for kept in self.carriers[at].kept}
        with np.errstate(over="ignore"):
            data |= {
                f"n{at}": rows.whole_numbers(column).astype(np.float32) for at, column in self.sample_sizes.items()
            }
        z = [np.where((reasons == KEPT) & ~study.missing, study.z, np.nan) for study in scores]
        data |= {f"z{at}": own for at, own in enumerate(z)}
        frame = pl.DataFrame(data | {_OWN + column: rows.frame[column] for column in self.table.columns})
        p_zero = np.logical_or.reduce([study.p_zero for study in scores])
        shown = {"invalid_statistic": [column for recipe in self.recipes for column in recipe.columns]}
        tally = Tally.of_block(rows, reasons, z, p_zero, shown)
        tally.add(seen)
        return Cleaned(without_a_reason(frame, excluded), with_a_reason(frame, reasons), tally)

    def _note_lost_peaks(self, data: dict[str, Any], scores: list[Scores], reasons: Ints) -> None:
        """To the studies that have a statistic in it, a row that lacks another study's is not shared."""
        incomplete = np.isin(reasons, [reason_code("missing_statistic"), reason_code("invalid_statistic")])
        reasons = np.where(incomplete, reason_code("not_shared"), reasons)
        if (reasons == KEPT).all():
            return
        for at, study in enumerate(scores):
            z = np.where(study.missing | study.invalid, 0, study.z)
            self.workspace.lost_peaks.add(at, with_a_reason(pl.DataFrame(data | {"z": z}), reasons))

    def _own(self, frame: pl.DataFrame) -> pl.DataFrame:
        return pl.DataFrame({column: frame[_OWN + column] for column in self.table.columns})

    def _present(self, frame: pl.DataFrame) -> pl.DataFrame:
        """With the z that were computed from an effect."""
        table = self._own(frame)
        for at, recipe in enumerate(self.recipes):
            if len(recipe.columns) > 1:
                z = (frame[f"z{at}"] + 0.0).fill_nan(None)
                table = table.with_columns(z.alias(unused_name(f"z_{self.names[at]}", table.columns, "_used")))
        return table
