"""Read one table that holds every study. Its rows and columns pass through as they are."""

import re
import shlex
from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Ints
from csmgmm_cli.base.problems import UsageError
from csmgmm_cli.base.wording import counted
from csmgmm_cli.sumstats.columns import lookalikes
from csmgmm_cli.sumstats.columns.names import MERGED_Z, UNSIGNED_MARK
from csmgmm_cli.sumstats.columns.roles import Columns
from csmgmm_cli.sumstats.options import ReadOptions
from csmgmm_cli.sumstats.reading.table import Rows
from csmgmm_cli.sumstats.study.cleaning import Cleaned, Job, Workspace, read_inputs
from csmgmm_cli.sumstats.study.filters import (
    check_filters_apply,
    filters_without_values,
    low_quality,
    quality_columns,
)
from csmgmm_cli.sumstats.study.floor import SmallestP
from csmgmm_cli.sumstats.study.gaps import missing_positions
from csmgmm_cli.sumstats.study.plausibility import refuse_misnamed_p, refuse_mixed_decimal_marks
from csmgmm_cli.sumstats.study.statistic import Recipe, Scores
from csmgmm_cli.sumstats.study.variants import Locator
from csmgmm_cli.sumstats.study.z_source import floored_p
from csmgmm_cli.sumstats.table.codes import LAST_AUTOSOME, NO_CODE
from csmgmm_cli.sumstats.table.column_types import lossless_caster
from csmgmm_cli.sumstats.table.dataset import Dataset, Progress
from csmgmm_cli.sumstats.table.input_record import InputRecord
from csmgmm_cli.sumstats.table.ledger import KEPT, Tally, first_reasons, reason_code, with_a_reason, without_a_reason

_OWN = "column:"  # keeps the table's own names clear of ours


class SingleTableReader:
    def __init__(self, columns: Columns, options: ReadOptions) -> None:
        if options.on or options.palindromic != "auto" or options.z_from != "auto" or options.tests or options.chains:
            raise UsageError(
                "--on, --chain, --palindromic, --test and --z-from apply to separate files, not to a single table"
            )
        named = {role for role, column in columns.named.items() if column}
        if unusable := sorted(named - {"id", "chromosome", "position", "frequency", "maf", "info", "trait"}):
            raise UsageError(
                f"--col {unusable[0]} does not apply to a single table; name its statistics with --z or --p"
            )
        self.columns, self.options, self.table = columns, options, columns.table
        self.statistics = self._statistic_columns()
        self.names = options.study_names([re.sub("(?is)^z_(?=.)", "", column) for column in self.statistics])
        refuse_mixed_decimal_marks(columns, self.statistics)
        self.smallest_p = [SmallestP() for _ in self.statistics]
        self.recipes = [self._recipe(column) for column in self.statistics]
        self.workspace = Workspace(options)
        self.locator = Locator(columns, self.workspace.codes.chromosomes, lenient=not options.exclude)
        self.group = columns.require(options.by, "--by") if options.by else None
        name = options.region_column
        self.region = name and (columns.choose_region(name) or columns.require(name, "--regions"))
        if self.region:
            columns.refuse_several_traits(self.region, "--regions", besides=self.group)
        if options.min_maf is not None:
            columns.choose_frequency()
        self.quality = quality_columns(columns, options)
        self.warnings = check_filters_apply([columns], bool(self.locator.columns), options)
        role = "p" if options.p_columns else "z"
        columns.chosen |= {f"{role} {name}": column for name, column in zip(self.names, self.statistics, strict=True)}
        self.record = InputRecord(
            columns.input.path, columns.input.label, "merged table", columns.chosen, ", ".join(self.statistics)
        )
        self.records = [self.record]
        # The sample size for z_NAME is n_NAME, and that for z1 is n1.
        self.sample_sizes: dict[int, str] = {}
        for at, column in enumerate(self.statistics):
            if options.for_loci and MERGED_Z.fullmatch(column) and (n := columns.literal(f"n{column[1:]}")):
                self.sample_sizes[at] = columns.chosen[f"n {self.names[at]}"] = n

    def _statistic_columns(self) -> list[str]:
        if self.options.statistic_columns:
            flag = "--z" if self.options.z_columns else "--p"
            found = [self.columns.require(name, flag) for name in self.options.statistic_columns]
        else:
            found = [column for column in self.table.columns if MERGED_Z.fullmatch(column)]
            if len(found) < 2:
                raise self.columns.error(
                    "as the only input, it needs a z column for each study, but fewer than two are named z_* or z1, "
                    f"z2. {self.columns.header} Name them, as in {self._suggestion()}, or give a file for each study."
                )
        if twice := [column for column in found if column in self.table.repeated.values()]:
            raise self.columns.error(f"several columns are named {twice[0]}. Give them different names.")
        return found

    def _suggestion(self) -> str:
        for role in ("z", "p"):
            if len(found := lookalikes.for_role(role, self.table.sample, self.table.columns)) > 1:
                return f"--{role} {shlex.quote(','.join(found[:8]))}"
        return "--z A,B or --p A,B"

    def _recipe(self, column: str) -> Recipe:
        if self.options.p_columns:
            refuse_misnamed_p(self.columns, column)
            recipe = Recipe(p=("p", column), size_from_p=True, signed=False)
        else:
            recipe = Recipe(effect=("z", column), signed=UNSIGNED_MARK + column[2:] not in self.table.columns)
        if not recipe.signed and not self.options.accepts_unsigned:
            raise self.columns.error(
                f"{column} holds or comes from two-sided p-values, which have no sign, and "
                f"{self.options.needs_signs} needs signs. Give signed z-statistics with --z."
            )
        return recipe

    def run(self, progress: Progress) -> Dataset:
        workspace, name, columns = self.workspace, ",".join(self.names), self.table.columns
        job = Job(name, self.columns.input, self.record, columns, set(), self._clean, in_sequence=True)
        (spool,) = read_inputs([job], workspace, progress)
        self.record.refuse_if_mostly_lost()
        signed = [recipe.signed for recipe in self.recipes]
        self.warnings += self.record.caveats(self.statistics, bool(self.options.needs_signs) and all(signed))
        self.warnings += filters_without_values(self.columns, self.quality, self.record)
        if invalid := self.record.tally.counts["invalid_position"]:
            examples = self.record.tally.examples_of("invalid_position")
            self.record.findings.append(f"{counted(invalid, 'row has', 'rows have')} no valid position{examples}.")
        if not self.locator.columns:
            self.record.findings.append(missing_positions(self.columns))
        for column, smallest in zip(self.statistics, self.smallest_p, strict=True):
            if smallest.is_surely_floor:
                self.warnings.append(floored_p(f"{self.record.label}, column {column}", smallest))
        codes = workspace.codes.final()
        self.warnings += workspace.exclusions.warnings(codes.chromosomes)
        if self.region or len(workspace.codes.chromosomes.codes) > LAST_AUTOSOME + 1:  # an autosome keeps its code
            spool = spool.refilled(codes.applied(batch.load()) for batch in spool.drain())
        workspace.lost_peaks.renumber(codes)
        trait = self.columns.find("trait", lenient=True)

        def caster() -> Callable[[pl.DataFrame], pl.DataFrame]:
            frames = (self._present(batch.load()) for batch in spool.batches())
            return lossless_caster(frames, self.table.sample.decimal_comma)

        return Dataset(
            names=self.names,
            signed=signed,
            inputs=self.records,
            warnings=self.warnings,
            notes=list(workspace.exclusions.notes(files=1)),
            joined_on=None,
            group_column=self.group,
            chromosomes=codes.chromosomes,
            spool=spool,
            present=self._present,
            dropped=workspace.dropped.frames,
            lost_peaks=workspace.lost_peaks.frame(),
            column_types=caster if self.table.is_text else None,
            traits=[trait] if trait and trait not in (self.group, self.locator.id) else [],
            region_column=self.options.region_column,
            region_labels=codes.regions,
        )

    def _clean(self, rows: Rows) -> Cleaned:
        seen = Tally()
        scores = [recipe.scores(rows, self.options.z_at_p_zero) for recipe in self.recipes]
        filtered = low_quality(rows, self.quality, self.options, seen.counts)
        applies = {
            "short_row": rows.short,
            "missing_statistic": np.logical_or.reduce([study.missing for study in scores]),
            "invalid_statistic": np.logical_or.reduce([study.invalid for study in scores]),
        }
        data: dict[str, Any] = {"line": rows.line.astype(np.uint32)}
        if self.locator.id:
            data["id"] = rows.text(self.locator.id)
        if self.locator.columns:
            chromosome, position, invalid = self.locator.locate(rows)
            data |= {"chromosome": chromosome, "position": position}
            seen.count("invalid_position", rows, np.flatnonzero(invalid), self.locator.columns[-1:])
            filtered["excluded_region"] = self.workspace.exclusions.contain(chromosome, position)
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
        for study, smallest in zip(scores, self.smallest_p, strict=True):
            if study.log_p is not None:
                smallest.add(np.where(reasons == KEPT, study.log_p, np.nan), None)
        with np.errstate(over="ignore"):
            data |= {f"n{at}": rows.numbers(column).astype(np.float32) for at, column in self.sample_sizes.items()}
        data |= {f"z{at}": np.where(reasons == KEPT, study.z, np.nan) for at, study in enumerate(scores)}
        frame = pl.DataFrame(data | {_OWN + column: rows.frame[column] for column in self.table.columns})
        p_zero = np.logical_or.reduce([study.p_zero for study in scores])
        shown = {"invalid_statistic": self.statistics}
        tally = Tally.of_block(rows, reasons, [study.z for study in scores], p_zero, shown)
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

    def _present(self, frame: pl.DataFrame) -> pl.DataFrame:
        return pl.DataFrame({column: frame[_OWN + column] for column in self.table.columns})
