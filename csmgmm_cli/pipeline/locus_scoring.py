"""Run the locus model on a dataset's rows, group by group."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Floats, Ints
from csmgmm_cli.base.floors import Z_AT_P_ZERO
from csmgmm_cli.base.parallel import in_background, in_batches
from csmgmm_cli.base.problems import Caveat, InputError
from csmgmm_cli.base.progress import counting
from csmgmm_cli.base.wording import listing
from csmgmm_cli.model.inference import MIN_ROWS
from csmgmm_cli.model.loci.locus_data import RegionKind
from csmgmm_cli.model.loci.locus_fit import LocusFit
from csmgmm_cli.model.loci.locus_inference import infer_loci
from csmgmm_cli.model.loci.locus_result import LocusResult
from csmgmm_cli.model.loci.regions import OUTSIDE
from csmgmm_cli.model.settings import MAX_LOCUS_STUDIES, Settings
from csmgmm_cli.output.locus_results import ScoredLoci
from csmgmm_cli.output.scored import Group, rows_by_group
from csmgmm_cli.pipeline.group_messages import groups_not_tested
from csmgmm_cli.pipeline.grouping import GroupedRows
from csmgmm_cli.pipeline.locus_groups import LocusGroup, locus_groups, region_kind
from csmgmm_cli.pipeline.question import Question
from csmgmm_cli.sumstats.annotations.ld_blocks import Blocks
from csmgmm_cli.sumstats.table.dataset import Dataset

_MOST_ROWS_AT_ONCE = 20_000_000  # past this the two models take turns, for memory's sake
_SMALLEST_JUDGED_GROUP = 1_000  # rows; a run on variants may have thousands of smaller groups


def score_loci(dataset: Dataset, question: Question, blocks: Blocks | None) -> tuple[list[ScoredLoci], list[Caveat]]:
    """For --unit locus: each group's result, and a warning for any that were too small."""
    kind, saved = region_kind(dataset, blocks, question.options.one_region), question.saved
    files = listing([record.label for record in dataset.inputs])
    if cause := next(_what_is_lacking(dataset, kind), None):
        raise InputError(f"{files}: {cause}")
    if saved and (cause := next(_what_does_not_suit(dataset, kind, saved.locus_fits), None)):
        raise InputError(f"{saved.path}: {cause}. Fit afresh.")

    rows = GroupedRows(dataset)
    groups, small = [], {}
    for group in locus_groups(rows, rows.z, kind, blocks):
        has_fit = saved is not None and saved.covers(group.label, saved.locus_fits)
        if group.in_regions >= (1 if has_fit else MIN_ROWS):
            groups.append(group)
        else:
            small[str(group.label)] = len(group.data.z)
    if not groups:
        raise InputError(f"{files}: under {MIN_ROWS} rows lie in a region. Check the positions and --regions.")
    rho = question.given_correlation(dataset.names)

    def score(group: LocusGroup) -> ScoredLoci:
        fit = saved.fit_for(group.label, saved.locus_fits) if saved else None
        return _scored(group, infer_loci(group.data, question.settings, rho, fit))

    results = in_batches(score, groups)
    return list(counting(results, len(groups), "groups fitted")), groups_not_tested(small)


def _what_is_lacking(dataset: Dataset, kind: RegionKind) -> Iterator[str]:
    if kind == "peaks" and not dataset.has("position"):
        yield (
            "--unit locus needs positions, and none were found. Name them with --col chromosome=COLUMN "
            "--col position=COLUMN, give a column of regions to --regions, or add --one-region."
        )
    if kind == "one" and not dataset.group_column and len(names := dataset.chromosomes_present()) > 1:
        yield f"its rows lie on chromosomes {listing(names)}, so they are not one region. Leave out --one-region."
    if kind != "genes" and dataset.traits and len(traits := dataset.trait_values(most=2)) > 1:
        yield (
            f"a variant has a row for each {dataset.traits[0]}, such as {listing(traits)}, so those must be the "
            f"regions. Use --regions {dataset.traits[0]}."
        )


def _what_does_not_suit(dataset: Dataset, kind: RegionKind, fits: dict[str | None, LocusFit]) -> Iterator[str]:
    for fit in fits.values():
        if fit.signed and not all(dataset.signed):
            yield "it was fitted to signed statistics, and these lack signs"
        if fit.is_of_genes and kind in ("peaks", "blocks"):
            yield "it was fitted to genes, by --regions COLUMN, and their priors do not hold for regions of the genome"
        if not fit.is_of_genes and kind == "genes":
            yield "it was fitted to regions of the genome, and their priors do not hold for --regions COLUMN"


def _scored(group: LocusGroup, result: LocusResult) -> ScoredLoci:
    threshold = float(result.lfdr[result.significant].max()) if result.discoveries else None
    summary = Group(group.label, group.code, group.in_regions, result.discoveries, 0, threshold, result.fit)
    return ScoredLoci(summary, result, group.rows)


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

    def _score(self, rows: GroupedRows, z: Floats, blocks: Blocks | None) -> list[ScoredLoci]:
        asked, saved, dataset = self.question.settings, self._saved, rows.dataset
        settings = Settings(
            asked.test, fdr=asked.fdr, at_least=asked.at_least, null_scale=asked.null_scale, unit="locus"
        )
        rho = self.question.given_correlation(dataset.names)
        if any(record.tally.p_zero for record in dataset.inputs):  # at the cap, such rows would be a hole in the peak
            z = np.where(np.abs(z) == self.question.z_at_p_zero(), np.copysign(Z_AT_P_ZERO, z), z)

        def is_judged(group: LocusGroup) -> bool:
            if saved:
                return group.in_regions > 0 and saved.covers(group.label, saved.locus_fits)
            return group.in_regions >= (MIN_ROWS if group.label is None else _SMALLEST_JUDGED_GROUP)

        def score(group: LocusGroup) -> ScoredLoci | None:
            fit = saved.fit_for(group.label, saved.locus_fits) if saved else None
            try:
                return _scored(group, infer_loci(group.data, settings, rho, fit))
            except InputError:  # no correlation can be estimated, which the run on variants did not need
                return None

        groups = list(filter(is_judged, locus_groups(rows, z, region_kind(dataset, blocks, False), blocks)))
        return list(filter(None, in_batches(score, groups)))

    @property
    def groups(self) -> list[Group[LocusFit]]:
        return [scored.group for scored in self._work.result()]

    def verdicts(self, leads: Ints) -> pl.DataFrame:
        """`leads` are rows of the dataset. Each takes the result of the region that it lies in."""
        lfdr, qvalue = np.full((2, len(leads)), np.nan)
        caution = pl.Series("locus_caution", [None] * len(leads), pl.String)
        by_group = rows_by_group(np.ones(len(leads), bool), None if self.codes is None else self.codes[leads])
        for scored in self._work.result():
            own, result = by_group.get(scored.group.code, np.empty(0, int)), scored.result
            region = result.region[scored.in_group(leads[own])]
            own, region = own[region != OUTSIDE], region[region != OUTSIDE]
            caution = caution.scatter(own, pl.Series(result.caution).gather(region))
            own, region = own[result.tested[region]], region[result.tested[region]]
            lfdr[own], qvalue[own] = result.lfdr[region], result.qvalue[region]
        columns = pl.DataFrame({"locus_lfdr": lfdr, "locus_qvalue": qvalue}, nan_to_null=True)
        significant = pl.Series(qvalue <= self.question.settings.fdr).set(caution.is_null(), None)
        return columns.with_columns(caution.replace("", None), locus_significant=significant)

    def why_not(self) -> str:
        groups = f"groups of {_SMALLEST_JUDGED_GROUP:,} rows" if self.codes is not None else "rows in regions"
        need = self.obstacle or ("a saved fit of its own" if self._saved else f"{groups}, of studies that differ")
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
