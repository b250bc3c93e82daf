"""Read one file a study, and join them in bounded memory.

Rows are spooled by a partition of their key, so that each batch of partitions is aligned alone.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Ints
from csmgmm_cli.base.parallel import ordered_map
from csmgmm_cli.base.problems import Caveat
from csmgmm_cli.sumstats.columns.ids import prefer_molecular_ids
from csmgmm_cli.sumstats.columns.roles import Columns
from csmgmm_cli.sumstats.join import join_checks
from csmgmm_cli.sumstats.join.align import Aligned, align, settle
from csmgmm_cli.sumstats.join.held import Held, with_its_own_record
from csmgmm_cli.sumstats.join.kept_columns import (
    Carrier,
    add_kept_columns,
    note_on_minor_frequency,
    withhold_minor_frequencies,
)
from csmgmm_cli.sumstats.join.keys import GROUP, plan_join
from csmgmm_cli.sumstats.join.signs import (
    UNKNOWN,
    mark_unknown_signs,
    notes_on_unknown_signs,
    settled_sign,
    unknown_strand,
)
from csmgmm_cli.sumstats.join.strands import KEEP, Evidence, Verdicts, alignment_counts, verdicts
from csmgmm_cli.sumstats.options import ReadOptions
from csmgmm_cli.sumstats.parts import is_pattern
from csmgmm_cli.sumstats.reading.table import Rows
from csmgmm_cli.sumstats.study.cleaning import Cleaned, Job, Workspace, read_inputs
from csmgmm_cli.sumstats.study.filters import check_filters_apply
from csmgmm_cli.sumstats.study.inclusion import Inclusion
from csmgmm_cli.sumstats.study.kept import notes_on_kept, refuse_what_none_has
from csmgmm_cli.sumstats.study.naming import default_name
from csmgmm_cli.sumstats.study.response import sign_of_a_response
from csmgmm_cli.sumstats.study.study_file import Study
from csmgmm_cli.sumstats.study.variants import PlacesOfIds
from csmgmm_cli.sumstats.table.codes import LAST_AUTOSOME, FinalCodes, decode
from csmgmm_cli.sumstats.table.dataset import Dataset, Progress
from csmgmm_cli.sumstats.table.ledger import reason_code
from csmgmm_cli.sumstats.table.spool import Batch, Spool, batches_of

_WINDOW_BITS = 23
_KEY_PARTITIONS = 128
_LINE_BITS = 18


def _by_place(frame: pl.DataFrame) -> Ints:
    """Windows of each autosome. The rest share the last partition, since 23 may turn out to be X."""
    chromosome, window = frame["chromosome"].to_numpy(), frame["position"].to_numpy() >> _WINDOW_BITS
    places = np.where(chromosome > LAST_AUTOSOME, (LAST_AUTOSOME + 1) << 9, chromosome << 9 | window)
    return places.astype(np.uint16)


class Joiner:
    def __init__(
        self, tables: list[Columns], options: ReadOptions, look_up: PlacesOfIds | None = None, held: Held | None = None
    ) -> None:
        """`look_up` gives positions if no file has any."""
        self.options, self.held = options, held
        self.workspace = held.workspace.copy(options) if held else Workspace(options)
        if not options.on or "id" in options.on:
            prefer_molecular_ids(tables, besides=[*options.keys, options.region_column or ""])
        ready = held.studies if held else {}
        self.studies = [
            with_its_own_record(ready[at]) if at in ready else Study(columns, self.workspace)
            for at, columns in enumerate(tables)
        ]
        tables, locators = [study.columns for study in self.studies], [study.locator for study in self.studies]
        if look_up and all(locator.look_up or not locator.columns for locator in locators):
            for study in (study for at, study in enumerate(self.studies) if at not in ready):
                study.record.findings += study.locator.take_places_from(look_up)
        self._frequency_is_doubted = False
        self._conflicts: list[list[pl.DataFrame]] = [[] for _ in tables]  # of each study in several parts
        self.names = options.study_names([default_name(path) for path in options.paths])
        self.signed = [study.recipe.signed for study in self.studies]
        self.records = [study.record for study in self.studies]
        self.plan = plan_join(self.studies, options)
        refuse_what_none_has(tables, self.plan.kept, options)
        if options.tests and not any(study.marks.test for study in self.studies):
            raise tables[0].error(f"--test needs a TEST column. Name it, as in {tables[0].option('test')}.")
        self.warnings = check_filters_apply(tables, any(needs.positions for needs in self.plan.needs), options)

    def hold(self, places: list[int], progress: Progress) -> Held:
        """Read these studies now, for this join and for later ones."""
        spools, warnings = self._read(places, progress)
        studies = {at: with_its_own_record(self.studies[at]) for at in places}
        self.held = Held(studies, spools, warnings, self.workspace.copy(self.options), self.plan)
        return self.held

    def _read(self, places: list[int], progress: Progress) -> tuple[dict[int, Spool], dict[int, list[Caveat]]]:
        spools = read_inputs([self._job(at) for at in places], self.workspace, progress)
        return dict(zip(places, spools, strict=True)), {at: self.studies[at].conclude() for at in places}

    def _all_read(self, progress: Progress) -> list[Spool]:
        places, held = range(len(self.studies)), self.held
        spools, warnings = self._read([at for at in places if not held or at not in held.studies], progress)
        if held:
            spools |= {at: spool.copy() for at, spool in held.spools.items()}
            warnings |= held.warnings
        self.warnings += [warning for at in places for warning in warnings[at]]
        return [spools[at] for at in places]

    def run(self, progress: Progress) -> Dataset:
        studies, plan, workspace, exclusions = self.studies, self.plan, self.workspace, self.workspace.exclusions
        spools = self._all_read(progress)
        progress(None)
        codes = workspace.codes.final(plan.to_match)
        self.chromosomes = pl.Series(codes.chromosomes)
        workspace.lost_peaks.renumber(codes)

        aligned, evidence = self._align(spools, codes)
        join_checks.refuse_failed_join(studies, plan, aligned.rows.total())
        join_checks.refuse_needless_lift(studies, plan, aligned, codes.chromosomes)
        decided = self._verdicts(evidence)
        final = self._in_final_order(self._settled(aligned, evidence, decided))
        join_checks.refuse_failed_join(studies, plan, final.rows.total())
        self.warnings += [
            *join_checks.caveats(studies, plan, self.options),
            *join_checks.opposed_frequencies(studies, evidence),
            *join_checks.missing_autosomes(studies, plan, final, codes.chromosomes, exclusions.whole_autosomes()),
            *join_checks.conflicting_parts(studies, plan, self._conflicts),
            *workspace.warnings_on_regions(codes.chromosomes),
        ]
        chains = [study.chain.note(study.record) for study in studies if study.chain]
        dataset = Dataset(
            names=self.names,
            signed=self.signed,
            inputs=self.records,
            warnings=self.warnings,
            notes=[*plan.notes, *chains, *workspace.notes_on_regions(sum(needs.positions for needs in plan.needs))],
            joined_on=str(plan),
            group_column=plan.group,
            chromosomes=codes.chromosomes,
            spool=final,
            present=self._present,
            dropped=workspace.dropped.frames,
            lost_peaks=workspace.lost_peaks.frame(codes.chromosomes),
            traits=plan.traits,
            repeated=plan.repeated,
            region_column=self.options.region_column,
            region_labels=codes.regions,
            of_variants=plan.of_variants,
            signs=self._signs(decided),
            frequency_roles=plan.frequencies,
            unknown_strand=unknown_strand(evidence, decided),
            responses=[self._response(study) for study in studies],
            allele_codes=workspace.codes.alleles,
        )
        self._add_kept_columns(dataset, evidence)
        if dataset.has("effect_allele") and not self.options.tests_loci:
            mark_unknown_signs(dataset)
        return dataset

    def _verdicts(self, evidence: dict[int, Evidence]) -> dict[int, Verdicts]:
        """Only now that every SNP has been seen is it known whether the files share a strand."""
        decided = {}
        for at, seen in evidence.items():
            both_lone = all(study.alleles.count < 2 for study in self.studies[: at + 1])
            decided[at] = verdicts(seen, both_lone, self.options, self.signed[at])
            self.studies[at].record.alignment = alignment_counts(seen, decided[at].factor)
        return decided

    def _signs(self, decided: dict[int, Verdicts]) -> dict[int, pl.Expr]:
        """Variants follow the first study that has alleles, or else the first. CpGs and genes need no alleles."""
        reference = next((at for at, study in enumerate(self.studies) if study.alleles.count), 0)
        others = [at for at in range(len(self.studies)) if at != reference and self.plan.of_variants]
        return dict.fromkeys(others, UNKNOWN) | {at: settled_sign(at, verdict) for at, verdict in decided.items()}

    @staticmethod
    def _response(study: Study) -> str | None:
        return sign_of_a_response(study.sets, study.statistics, is_named="beta" in study.columns.named)

    def _add_kept_columns(self, dataset: Dataset, evidence: dict[int, Evidence]) -> None:
        carriers = [Carrier(study.columns, study.kept, study.frequency) for study in self.studies]
        add_kept_columns(dataset, carriers, self.options)
        for at in withhold_minor_frequencies(dataset, carriers, evidence):
            is_kept = any(kept.role == "frequency" for kept in carriers[at].kept)
            if dataset.has("frequency"):  # a study that is harmonised alone keeps it for --min-maf
                self._frequency_is_doubted, dataset.derived["maf"] = True, pl.col("frequency").fill_nan(None)
            if is_kept or dataset.has("frequency"):
                self.studies[at].record.findings.append(note_on_minor_frequency(carriers[at], dataset.rows))
        for at, study in enumerate(self.studies):
            is_turned = at in dataset.signs and study.kept and dataset.rows_where(dataset.signs[at] != 1).any()
            is_aligned = bool(is_turned) or study.columns.format.harmonised
            study.record.findings += notes_on_kept(study.columns, study.kept, is_aligned, self.options)
            if self.signed[at] or any(kept.turns for kept in study.kept):
                study.record.findings += notes_on_unknown_signs(dataset, at, bool(study.alleles.count))

    def _job(self, at: int) -> Job:
        study, needs = self.studies[at], self.plan.needs[at]
        key_columns = list(self.plan.keys) or ["line"]  # without a key, each row stands for itself

        def clean(rows: Rows) -> Cleaned:
            cleaned = study.clean(rows, needs)
            self.workspace.lost_peaks.add(at, cleaned.dropped)
            if self.plan.by_position:
                return replace(cleaned, partitions=_by_place(cleaned.kept))
            hashes = (
                pl.DataFrame([self.plan.to_match(cleaned.kept[name]) for name in key_columns]).hash_rows().to_numpy()
            )
            return replace(cleaned, partitions=(hashes % _KEY_PARTITIONS).astype(np.uint16))

        is_narrowed = self.options.include and needs.positions
        if is_narrowed and not self.plan.by_position and len(self.studies) > 1:
            study.record.findings.append("--include went by its positions, so the regions must be on its build.")
        inclusion = Inclusion(self.workspace.inclusions, study.locator, study.chain) if is_narrowed else None
        return Job(self.names[at], study.columns.input, study.record, *study.wanted_columns(needs), clean, inclusion)

    def _align(self, spools: list[Spool], codes: FinalCodes) -> tuple[Spool, dict[int, Evidence]]:
        def align_batch(batches: list[Batch]) -> Aligned:
            frames = [study.z_source.applied(batch.load()) for study, batch in zip(self.studies, batches, strict=True)]
            batches.clear()
            return align(list(map(codes.applied, frames)), self.plan, self.signed)

        sizes: Counter[int] = Counter()
        for spool in spools:
            sizes |= spool.rows
        jobs = ([spool.take(partitions) for spool in spools] for partitions in batches_of(sizes))
        evidence: dict[int, Evidence] = {}
        result = Spool(self.workspace.scratch)
        for aligned in self._accounted(ordered_map(align_batch, jobs)):
            result.append(aligned.frame)
            evidence = {at: evidence.get(at, Evidence()) + part for at, part in aligned.evidence.items()}
        return result, evidence

    def _settled(self, aligned: Spool, evidence: dict[int, Evidence], decided: dict[int, Verdicts]) -> Spool:
        changes = {at: own.factor for at, own in decided.items() if evidence[at].matches[own.factor != KEEP].any()}
        if not changes:
            return aligned
        settled = ordered_map(lambda batch: settle(batch.load(), changes, self.signed), aligned.drain())
        return aligned.refilled(part.frame for part in self._accounted(settled))

    def _accounted(self, parts: Iterator[Aligned]) -> Iterator[Aligned]:
        for part in parts:
            for at, study in enumerate(self.studies):
                study.record.tally.add(part.tally(at))
                self.workspace.dropped.add(self.names[at], part.dropped[at], self.chromosomes)
                self.workspace.lost_peaks.add(at, part.dropped[at])
                if is_pattern(study.record.path):
                    self._conflicts[at].append(part.dropped[at].filter(reason=reason_code("conflicting_duplicate")))
                if self.options.tests_loci and (beyond := join_checks.beyond(part.frame, part.dropped[at])):
                    study.record.tally.counts["beyond_the_others"] += beyond
            yield part

    def _in_final_order(self, aligned: Spool) -> Spool:
        """Genome order, or without positions the first file's. A join on position has left it so."""
        if self.plan.by_position or not aligned.rows.total():
            return aligned
        located = "position" in aligned.columns
        scattered = Spool(aligned.scratch)
        for batch in aligned.drain():
            frame = batch.load()
            scattered.add(frame, _by_place(frame) if located else (frame["line0"].to_numpy() >> _LINE_BITS))
        lines = [f"line{at}" for at in range(len(self.studies))]
        order = ["chromosome", "position", *lines] if located else lines
        return scattered.refilled(ordered_map(lambda batch: batch.load().sort(order), scattered.drain()))

    def _present(self, frame: pl.DataFrame) -> pl.DataFrame:
        columns: dict[str, pl.Series] = {}
        if "position" in frame.columns:
            columns["chromosome"] = decode(self.chromosomes, frame["chromosome"])
            columns["base_pair_location"] = frame["position"].cast(pl.Int64).replace(0, None)
        for name in ("effect_allele", "other_allele"):
            if name in frame.columns:
                columns[name] = decode(self.workspace.codes.alleles.labels(), frame[name])
        for name, shown in ({"id": "id"} | self.plan.keys | {GROUP: str(self.plan.group)}).items():
            if name in frame.columns:
                columns.setdefault(shown, frame[name])
        columns |= {f"z_{name}": frame[f"z{at}"] + 0.0 for at, name in enumerate(self.names)}  # no −0
        for name, shown in (("frequency", "effect_allele_frequency"), ("maf", "maf"), ("info", "info")):
            if name in frame.columns:
                is_withheld = name == "frequency" and self._frequency_is_doubted
                columns[shown] = frame[name].set(~frame[name].is_finite() | is_withheld, None)
        return pl.DataFrame(columns)
