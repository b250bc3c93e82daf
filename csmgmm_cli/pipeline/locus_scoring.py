"""Run the locus model on a dataset's rows, group by group."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Floats, Ints
from csmgmm_cli.base.parallel import in_background, in_batches
from csmgmm_cli.base.problems import InputError
from csmgmm_cli.base.progress import counting
from csmgmm_cli.base.wording import listing
from csmgmm_cli.model.loci.locus_fit import LocusFit
from csmgmm_cli.model.loci.locus_inference import FEW_REGIONS, LocusTask, infer_loci, score_regions
from csmgmm_cli.model.loci.locus_result import RegionScores
from csmgmm_cli.model.loci.regions import OUTSIDE, PEAKS_APART, in_blocks
from csmgmm_cli.model.settings import MAX_LOCUS_STUDIES, Settings
from csmgmm_cli.output.locus_results import ScoredLoci
from csmgmm_cli.output.scored import Group, rows_by_group
from csmgmm_cli.pipeline.grouping import GroupedRows
from csmgmm_cli.pipeline.question import Question
from csmgmm_cli.sumstats.study.ld_blocks import Blocks
from csmgmm_cli.sumstats.table.dataset import Dataset

_FEWEST_ROWS = 10
_MOST_ROWS_AT_ONCE = 20_000_000  # past this the two models take turns, for memory's sake


@dataclass(frozen=True)
class _Member:
    label: str | None
    code: int
    rows: Ints | slice  # of the dataset
    task: LocusTask

    def group(self, scores: RegionScores) -> Group[LocusFit]:
        threshold = float(scores.lfdr[scores.significant].max()) if scores.discoveries else None
        return Group(self.label, self.code, int(scores.variants.sum()), scores.discoveries, 0, threshold, scores.fit)


def score_loci(dataset: Dataset, question: Question, blocks: Blocks | None) -> list[ScoredLoci]:
    """For --unit locus."""
    files, saved = listing([record.label for record in dataset.inputs]), question.saved
    if saved and isinstance(saved.first, LocusFit) and saved.first.signed and not all(dataset.signed):
        raise InputError(f"{saved.path}: it was fitted to signed statistics, and {files} lack signs. Fit afresh.")
    if not dataset.region_labels and not dataset.has("position"):
        raise InputError(
            f"{files}: --unit locus needs positions, and none were found. Name them with --col chromosome=COLUMN "
            "--col position=COLUMN, or give a column of regions to --regions."
        )
    if not dataset.region_labels and dataset.traits:
        raise InputError(
            f"{files}: a variant has a row for each {dataset.traits[0]}, so regions cannot be drawn by position. "
            f"Use --regions {dataset.traits[0]}."
        )
    rows = GroupedRows(dataset)
    members = _members(rows, rows.z, blocks, lambda label: saved.fit_for(label, saved.locus_fits) if saved else None)
    if not members:
        raise InputError(f"{files}: under {_FEWEST_ROWS} rows lie in a region. Check the positions and --regions.")
    rho = _correlation(dataset, question)

    def score(member: _Member) -> ScoredLoci:
        result = infer_loci(member.task, question.settings, rho, dataset.names, dataset.signed)
        return ScoredLoci(member.group(result), result, member.rows, member.task)

    return list(counting(in_batches(score, members), len(members), "groups fitted"))


class LocusJudge:
    """What the locus model says of the loci of a run on variants. It works beside that run."""

    def __init__(self, rows: GroupedRows, question: Question, blocks: Blocks | None) -> None:
        self.question, self.codes, dataset = question, rows.codes, rows.dataset
        self.obstacle = _obstacle(dataset, question)
        self._saved = question.saved if question.options.from_fit else None
        z = rows.z
        self._work = in_background(lambda: [] if self.obstacle else self._score(rows, z, blocks))
        if dataset.rows > _MOST_ROWS_AT_ONCE:
            self._work.result()

    def _score(
        self, rows: GroupedRows, z: Floats, blocks: Blocks | None
    ) -> list[tuple[Group[LocusFit], Ints | slice, RegionScores]]:
        asked, saved, dataset = self.question.settings, self._saved, rows.dataset
        settings = Settings(
            asked.test, fdr=asked.fdr, at_least=asked.at_least, null_scale=asked.null_scale, unit="locus"
        )
        rho, fits = _correlation(dataset, self.question), saved.locus_fits if saved else {}

        def score(member: _Member) -> RegionScores | None:
            if (saved and not member.task.saved) or (not saved and not _may_have_enough_regions(member.task)):
                return None
            try:
                scores = score_regions(member.task, settings, rho, all(dataset.signed))
            except InputError:  # no correlation can be estimated, which the run on variants did not need
                return None
            return scores if saved or len(scores.variants) >= FEW_REGIONS else None

        members = _members(rows, z, blocks, lambda label: fits.get(label, fits.get(None)))
        pairs = zip(members, in_batches(score, members), strict=True)
        return [(member.group(scores), member.rows, scores) for member, scores in pairs if scores]

    @property
    def groups(self) -> list[Group[LocusFit]]:
        return [group for group, _, _ in self._work.result()]

    def verdicts(self, leads: Ints) -> pl.DataFrame:
        """`leads` are rows of the dataset. Each takes the result of the region that it lies in."""
        lfdr, qvalue = np.full((2, len(leads)), np.nan)
        by_group = rows_by_group(np.ones(len(leads), bool), None if self.codes is None else self.codes[leads])
        for group, rows, scores in self._work.result():
            own = by_group.get(group.code, np.empty(0, int))
            region = scores.region[leads[own] if isinstance(rows, slice) else np.searchsorted(rows, leads[own])]
            own, region = own[region != OUTSIDE], region[region != OUTSIDE]
            lfdr[own], qvalue[own] = scores.lfdr[region], scores.qvalue[region]
        columns = pl.DataFrame({"locus_lfdr": lfdr, "locus_qvalue": qvalue}, nan_to_null=True)
        return columns.with_columns(locus_significant=pl.col("locus_qvalue") <= self.question.settings.fdr)

    def why_not(self) -> str:
        need = self.obstacle or ("a saved fit of its own" if self._saved else f"{FEW_REGIONS} regions")
        return f"The FDR is for variants. The loci were not judged, as the locus model needs {need}."


def _obstacle(dataset: Dataset, question: Question) -> str | None:
    """What the locus model would need, and lacks here."""
    studies = len(dataset.names)
    saved = question.saved.locus_fits.values() if question.saved and question.options.from_fit else ()
    needs = {
        f"at most {MAX_LOCUS_STUDIES} studies": studies > MAX_LOCUS_STUDIES,
        "independent studies if there are more than two": studies > 2 and question.correlated,
        "one row for each variant": bool(dataset.traits),
        "a saved fit of this test": any(
            fit.hypothesis != question.settings.hypothesis(studies) or fit.signed > all(dataset.signed) for fit in saved
        ),
    }
    return next((need for need, lacking in needs.items() if lacking), None)


def _may_have_enough_regions(task: LocusTask) -> bool:
    """A quick bound, which spares thousands of small groups a fit that would be thrown away."""
    if task.region is not None or len(task.z) > 100_000:
        return True
    assert task.chromosome is not None and task.position is not None
    return len(np.unique(task.chromosome.astype(np.int64) << 32 | task.position // (PEAKS_APART // 2))) >= FEW_REGIONS


def _correlation(dataset: Dataset, question: Question) -> Floats | Literal["auto"]:
    """Ignoring shared samples would make most loci false, so ρ is estimated wherever it can be."""
    estimable = len(dataset.names) == 2 and all(dataset.signed)
    return "auto" if question.options.rho is None and estimable else question.correlation(dataset.names)


def _members(
    rows: GroupedRows, z: Floats, blocks: Blocks | None, saved_fit: Callable[[str | None], LocusFit | None]
) -> list[_Member]:
    """The groups that have enough rows in a region."""
    dataset, region = rows.dataset, None
    chromosome, position = dataset.places() if dataset.has("position") else (None, None)
    if dataset.region_labels:
        region = dataset.gather(["region"], np.int32)[:, 0]
    elif blocks:
        assert chromosome is not None and position is not None
        region = in_blocks(blocks.on(dataset.chromosomes), chromosome, position)
    placed = region != OUTSIDE if region is not None else np.asarray(position) > 0
    members = []
    for code, own in rows.members.items():
        fit = saved_fit(rows.labels[code])
        if np.count_nonzero(placed[own]) >= (1 if fit else _FEWEST_ROWS):
            chromosomes, positions, regions = (
                None if each is None else each[own] for each in (chromosome, position, region)
            )
            task = LocusTask(z[own], chromosomes, positions, regions, bool(dataset.region_labels), fit)
            members.append(_Member(rows.labels[code], code, own, task))
    return members
