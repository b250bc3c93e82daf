"""In a run on variants: which of the merged loci colocalise under the locus model, which runs on another thread."""

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Floats, Ints
from csmgmm_cli.base.parallel import in_background, in_batches
from csmgmm_cli.base.problems import InputError
from csmgmm_cli.model.inference import MIN_ROWS
from csmgmm_cli.model.loci.locus_inference import infer_loci
from csmgmm_cli.model.loci.locus_result import LocusResult
from csmgmm_cli.model.loci.regions.cutting import OUTSIDE
from csmgmm_cli.model.settings import MAX_LOCUS_STUDIES
from csmgmm_cli.pipeline.analysis.locus_inputs import LocusInputs, region_kind
from csmgmm_cli.pipeline.analysis.question import Question
from csmgmm_cli.sumstats.annotations.ld_blocks import Blocks
from csmgmm_cli.sumstats.table.dataset import Dataset
from csmgmm_cli.sumstats.table.groups import Group

_MOST_ROWS_AT_ONCE = 20_000_000  # past this the two models take turns, for memory's sake
_SMALLEST_GROUP = 1_000  # rows; a run on variants may have thousands of smaller groups


class LocusCheck:
    def __init__(
        self, question: Question, dataset: Dataset, groups: list[Group], z: Floats, blocks: Blocks | None
    ) -> None:
        self.question, self.dataset, self.groups = question, dataset, groups
        self.saved = question.saved if question.options.from_fit else None
        self.unmet_need = self._unmet_need(z)
        self._work = in_background(lambda: {} if self.unmet_need else self._fit(z, blocks))
        if dataset.rows > _MOST_ROWS_AT_ONCE:
            self._work.result()

    @property
    def results(self) -> dict[Group, LocusResult]:
        """This waits for the other thread."""
        return self._work.result()

    def verdicts(self, leads: Ints) -> pl.DataFrame:
        """`leads` are rows of the dataset. Each takes the result of the region that it lies in."""
        lfdr, qvalue = np.full((2, len(leads)), np.nan)
        caution = pl.Series("locus_caution", [None] * len(leads), pl.String)
        for group, result in self.results.items():
            places = group.places_of(leads)
            regions = np.where(places >= 0, result.region[places], OUTSIDE)
            inside = np.flatnonzero(regions != OUTSIDE)
            caution = caution.scatter(inside, pl.Series(result.caution).gather(regions[inside]))
            tested = inside[result.tested[regions[inside]]]
            lfdr[tested], qvalue[tested] = result.lfdr[regions[tested]], result.qvalue[regions[tested]]
        columns = pl.DataFrame({"locus_lfdr": lfdr, "locus_qvalue": qvalue}, nan_to_null=True)
        significant = pl.Series(qvalue <= self.question.settings.fdr).set(caution.is_null(), None)
        return columns.with_columns(caution.replace("", None), locus_significant=significant)

    def why_not(self) -> str:
        rows = f"groups of {_SMALLEST_GROUP:,} rows" if self.dataset.group_column else "rows in regions"
        need = self.unmet_need or ("a saved fit of its own" if self.saved else f"{rows}, of studies that differ")
        return f"The FDR is for variants. The loci were not tested for colocalisation, which needs {need}."

    def _unmet_need(self, z: Floats) -> str | None:
        studies, question = len(self.dataset.names), self.question
        if not self.dataset.of_variants:
            return "variants"
        if studies > MAX_LOCUS_STUDIES:
            return f"at most {MAX_LOCUS_STUDIES} studies"
        if studies > 2 and question.correlated:
            return "independent studies if there are more than two"
        if question.correlated and not all(self.dataset.signed):
            return "signs if the studies share samples"
        if question.settings.model == "adafilter" and any(np.isnan(z[group.rows]).any() for group in self.groups):
            return "every study in each row"
        if self.dataset.traits:
            return "one row for each variant"
        saved_fits = self.saved.locus_fits if self.saved else {}
        for fit in saved_fits.values():
            if fit.hypothesis != question.settings.hypothesis(studies) or (fit.signed and not all(self.dataset.signed)):
                return "a saved fit of this test"
        return None

    def _fit(self, z: Floats, blocks: Blocks | None) -> dict[Group, LocusResult]:
        dataset, saved, on_loci = self.dataset, self.saved, self.question.on_loci()
        noise = on_loci.noise(dataset.names, dataset.signed)
        fewest_rows = 1 if saved else _SMALLEST_GROUP if dataset.group_column else MIN_ROWS
        groups = [group for group in self.groups if not saved or saved.covers(group.label, saved.locus_fits)]
        inputs = LocusInputs(dataset, z, region_kind(dataset, blocks, one_region=False), blocks)

        def fit(group: Group) -> LocusResult | None:
            data = inputs.of(group)
            if data.rows_in_regions < fewest_rows:
                return None
            saved_fit = saved.fit_for(group.label, saved.locus_fits) if saved else None
            try:
                return infer_loci(data, on_loci.settings, noise, saved_fit, explain=False)
            except InputError:  # no correlation can be estimated, which the run on variants did not need
                return None

        return {group: result for group, result in zip(groups, in_batches(fit, groups), strict=True) if result}
