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
from csmgmm_cli.sumstats.columns.ids import prefer_molecular_ids
from csmgmm_cli.sumstats.columns.roles import Columns
from csmgmm_cli.sumstats.join import join_checks
from csmgmm_cli.sumstats.join.align import Aligned, align, settle
from csmgmm_cli.sumstats.join.keys import GROUP, notes_on_suffixes, plan_join
from csmgmm_cli.sumstats.join.strands import KEEP, Evidence, alignment_counts, verdicts
from csmgmm_cli.sumstats.options import ReadOptions
from csmgmm_cli.sumstats.reading.table import Rows
from csmgmm_cli.sumstats.study.cleaning import Cleaned, Job, Workspace, read_inputs
from csmgmm_cli.sumstats.study.filters import check_filters_apply
from csmgmm_cli.sumstats.study.kept import notes_on_kept, refuse_what_none_has
from csmgmm_cli.sumstats.study.naming import default_name
from csmgmm_cli.sumstats.study.response import sign_of_a_response
from csmgmm_cli.sumstats.study.study_file import Study
from csmgmm_cli.sumstats.table.codes import LAST_AUTOSOME, FinalCodes, decode
from csmgmm_cli.sumstats.table.dataset import Dataset, Progress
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
    def __init__(self, tables: list[Columns], options: ReadOptions) -> None:
        self.options, self.workspace = options, Workspace(options)
        if not options.on or "id" in options.on:
            prefer_molecular_ids(tables, besides=[*options.keys, options.region_column or ""])
        self.studies = [Study(columns, self.workspace) for columns in tables]
        self.names = options.study_names([default_name(path) for path in options.paths])
        self.signed = [study.recipe.signed for study in self.studies]
        self.records = [study.record for study in self.studies]
        self.plan = plan_join(self.studies, options)
        refuse_what_none_has(tables, self.plan.kept, options)
        if options.tests and not any(study.marks.test for study in self.studies):
            raise tables[0].error(f"--test needs a TEST column. Name it, as in {tables[0].option('test')}.")
        self.warnings = check_filters_apply(tables, any(needs.positions for needs in self.plan.needs), options)

    def run(self, progress: Progress) -> Dataset:
        studies, plan, workspace, exclusions = self.studies, self.plan, self.workspace, self.workspace.exclusions
        spools = read_inputs([self._job(at) for at in range(len(studies))], workspace, progress)
        for study in studies:
            self.warnings += study.conclude()
        progress(None)
        codes = workspace.codes.final(plan.to_match)
        self.chromosomes = pl.Series(codes.chromosomes)
        workspace.lost_peaks.renumber(codes)

        aligned, evidence = self._align(spools, codes)
        join_checks.refuse_failed_join(studies, plan, aligned.rows.total())
        join_checks.refuse_needless_lift(studies, plan, aligned, codes.chromosomes)
        final = self._in_final_order(self._settled(aligned, evidence))
        join_checks.refuse_failed_join(studies, plan, final.rows.total())
        self.warnings += [
            *join_checks.caveats(studies, plan, self.options),
            *join_checks.opposed_frequencies(studies, evidence),
            *join_checks.missing_autosomes(studies, plan, final, codes.chromosomes, exclusions.whole_autosomes()),
            *exclusions.warnings(codes.chromosomes),
        ]
        chains = [study.chain.note(study.record) for study in studies if study.chain]
        for study in studies:
            study.record.findings += notes_on_kept(study.columns, study.kept, study.record, self.options)
        in_order = dict.fromkeys(name for at in range(len(studies)) for name in self.options.kept_names(at + 1))
        kept = {
            f"{name}_{self.names[at]}": (at, each)
            for name in in_order
            for at, study in enumerate(studies)
            for each in study.kept
            if each.name == name and name in self.options.kept_names(at + 1)
        }
        return Dataset(
            names=self.names,
            signed=self.signed,
            inputs=self.records,
            warnings=self.warnings,
            notes=[*notes_on_suffixes(plan), *chains, *exclusions.notes(sum(needs.positions for needs in plan.needs))],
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
            kept={heading: pl.col(each.in_frames(at)) for heading, (at, each) in kept.items() if not each.is_from_p},
            derived={heading: pl.col(each.in_frames(at)) for heading, (at, each) in kept.items() if each.is_from_p},
            responses=[sign_of_a_response(study.columns, study.statistics, is_only_study=True) for study in studies],
            allele_codes=workspace.codes.alleles,
        )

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

        return Job(self.names[at], study.columns.input, study.record, *study.wanted_columns(needs), clean)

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

    def _settled(self, aligned: Spool, evidence: dict[int, Evidence]) -> Spool:
        """Only now that every SNP has been seen is it known whether the files share a strand."""
        changes = {}
        for at, seen in evidence.items():
            both_lone = all(study.alleles.count < 2 for study in self.studies[: at + 1])
            verdict = verdicts(seen, both_lone, self.options, self.signed[at])
            self.studies[at].record.alignment = alignment_counts(seen, verdict)
            if seen.matches[verdict != KEEP].any():
                changes[at] = verdict
        if not changes:
            return aligned
        settled = ordered_map(lambda batch: settle(batch.load(), changes, self.plan, self.signed), aligned.drain())
        return aligned.refilled(part.frame for part in self._accounted(settled))

    def _accounted(self, parts: Iterator[Aligned]) -> Iterator[Aligned]:
        for part in parts:
            for at, study in enumerate(self.studies):
                study.record.tally.add(part.tally(at))
                self.workspace.dropped.add(self.names[at], part.dropped[at], self.chromosomes)
                self.workspace.lost_peaks.add(at, part.dropped[at])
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
                columns[shown] = frame[name].set(~frame[name].is_finite(), None)
        return pl.DataFrame(columns)
