"""The tables of a run on variants: every row, the hits, and the hits merged into loci."""

from collections.abc import Callable, Mapping
from typing import Any, BinaryIO

import numpy as np
import polars as pl
import scipy

from csmgmm_cli.base.arrays import Floats
from csmgmm_cli.base.wording import unused_name
from csmgmm_cli.model.fitted_model import Fit
from csmgmm_cli.model.result import Result
from csmgmm_cli.model.settings import Hypothesis
from csmgmm_cli.output.indirect_effect import PRODUCTS
from csmgmm_cli.output.merged_hits import BEST_FIRST, merge_loci
from csmgmm_cli.output.options import OutputOptions
from csmgmm_cli.output.tables import with_kept, write_table
from csmgmm_cli.sumstats.reading.table import without
from csmgmm_cli.sumstats.table.codes import decode
from csmgmm_cli.sumstats.table.dataset import Dataset
from csmgmm_cli.sumstats.table.groups import Group
from csmgmm_cli.sumstats.table.spool import Batch

SECOND_OPINION = "qvalue_adafilter"
FOR_A_SCAN = "#scan "


class VariantTables:
    """`write` makes the one pass over the rows, and keeps the hits for the other methods."""

    def __init__(
        self,
        dataset: Dataset,
        results: Mapping[Group, Result[Fit | None]],
        hypothesis: Hypothesis,
        fdr: float,
        options: OutputOptions,
    ) -> None:
        self.dataset, self.results, self.hypothesis, self.fdr, self.options = dataset, results, hypothesis, fdr, options
        self.lfdr = self._in_row_order(lambda result: result.lfdr)
        self.qvalue = self._in_row_order(lambda result: result.qvalue)
        self.second_opinion = None if dataset.of_variants else self._in_row_order(lambda each: each.qvalue_adafilter)
        self.renamed: dict[str, str] = {}  # the input's own columns that had the name of a result
        self._found: dict[tuple[int, int], tuple[pl.DataFrame, pl.DataFrame]] = {}  # by each batch's rows

    @property
    def has_lfdr(self) -> bool:
        return next(iter(self.results.values())).fit is not None

    def write(self, file: BinaryIO, suffix: str | None) -> list[str]:
        types = self.dataset.column_types
        convert = types() if types and suffix == ".parquet" else None

        def build(job: tuple[slice, Batch]) -> pl.DataFrame:
            rows, frame = job[0], job[1].load()
            results = self._result_columns(rows, frame)
            hit = results["significant"].fill_null(False)
            own = self.dataset.present(frame)
            hits = self._beside(own.filter(hit), results.filter(hit), frame.filter(hit))
            variants = self._variants(frame.filter(hit), results.filter(hit))
            variants = variants.with_columns(row=rows.start + hit.arg_true().cast(pl.Int64))
            self._found[rows.start, rows.stop] = hits, variants
            table = self._beside(convert(own) if convert else own, results, frame)
            return table.filter(hit) if self.options.hits_only else table

        notes = write_table(file, suffix, self.dataset.batches(), build)
        return notes + [f"The input's own {name} column is kept as {new}." for name, new in self.renamed.items()]

    def for_a_scan(self, job: tuple[slice, Batch]) -> pl.DataFrame:
        """A batch's rows, with what is needed to rank them and to merge them into loci in marked columns."""
        rows, frame = job[0], job[1].load()
        results = self._result_columns(rows, frame)
        variants = self._variants(frame, results)
        hidden = variants["label", "strength", "distance"]
        if self.dataset.has("position"):
            chromosome = decode(pl.Series(self.dataset.chromosomes), frame["chromosome"])
            hidden = hidden.with_columns(chromosome=chromosome, position=frame["position"])
        if (direction := self._direction(frame)) is not None:
            hidden = hidden.with_columns(direction=direction)
        table = self._beside(self.dataset.present(frame), results, frame)
        return table.hstack(hidden.select(pl.all().name.prefix(FOR_A_SCAN)))

    def hits(self) -> pl.DataFrame:
        order = self.variants().select(pl.arg_sort_by(BEST_FIRST, maintain_order=True)).to_series()
        return pl.concat(self._found[at][0] for at in sorted(self._found))[order]

    def variants(self) -> pl.DataFrame:
        """The hits, in the dataset's own columns with the results, `row`, a `label` and the tie-breakers."""
        return pl.concat(self._found[at][1] for at in sorted(self._found))

    def loci(self) -> pl.DataFrame:
        return merge_loci(self.variants(), self.options.locus_kb)

    def present_loci(self, loci: pl.DataFrame) -> pl.DataFrame:
        dataset = self.dataset
        columns = {"locus": loci["locus"], "chromosome": decode(pl.Series(dataset.chromosomes), loci["chromosome"])}
        columns |= {"start": loci["start"], "end": loci["end"], "hits": loci["hits"]}
        columns |= {"lead_id": loci["label"], "lead_position": loci["position"]}
        if dataset.joined_on:
            shown = dataset.present(loci)
            columns |= {name: shown[name] for name in ("effect_allele", "other_allele") if name in shown.columns}
        statistics = {
            f"z_{name}": loci[column].fill_nan(None)
            for name, column in zip(dataset.names, dataset.z_columns, strict=True)
        }
        results = ["max_p", "lfdr", "qvalue", "locus_lfdr", "locus_qvalue", "locus_significant"]
        results += [name for name in ("nearest_gene", "gene_distance") if name in loci.columns]
        if name := dataset.group_column:
            columns[unused_name(name, (*columns, *statistics, *results, "direction", "locus_caution"), "_group")] = (
                loci["group"]
            )
        columns |= statistics
        table = pl.DataFrame(columns).hstack(loci[results])
        if (direction := self._direction(loci)) is not None:
            table = table.with_columns(direction=direction)
        last = [] if self.second_opinion is None else [loci[SECOND_OPINION]]
        return with_kept(table.hstack(loci[["locus_caution"]]), dataset.kept_in(loci), last=last)

    def _direction(self, frame: pl.DataFrame) -> pl.Series | None:
        if len(self.dataset.names) != 2 or not all(self.dataset.signed):
            return None
        same_sign = frame["z0"].fill_nan(None).sign() == frame["z1"].fill_nan(None).sign()
        same_sign = same_sign.set(~self.dataset.signs_are_known(frame), None)
        return same_sign.replace_strict({True: "+", False: "-"}, return_dtype=pl.String)

    def _result_columns(self, rows: slice, frame: pl.DataFrame) -> pl.DataFrame:
        z = frame[self.dataset.z_columns].to_numpy()
        max_p = 2 * scipy.special.ndtr(-np.fmin.reduce(np.abs(z), axis=1))
        numbers = {"max_p": max_p, "lfdr": self.lfdr[rows], "qvalue": self.qvalue[rows]}
        results = pl.DataFrame(numbers, nan_to_null=True).with_columns(significant=pl.col("qvalue") <= self.fdr)
        if self.options.posteriors:
            z, posteriors = self.dataset.statistics_in(frame), np.full(z.shape, np.nan)
            for group, result in self.results.items():
                members = group.within(rows)
                if result.fit and len(own := z[members]):
                    posteriors[members] = result.fit.posteriors(own)
            names = [f"posterior_{name}" for name in self.dataset.names]
            results = results.hstack(pl.DataFrame(posteriors, names, orient="row", nan_to_null=True))
        if self.second_opinion is not None:
            results = results.hstack([pl.Series(SECOND_OPINION, self.second_opinion[rows], nan_to_null=True)])
        return results

    def _beside(self, own: pl.DataFrame, results: pl.DataFrame, frame: pl.DataFrame) -> pl.DataFrame:
        kept = self.dataset.kept_in(frame)
        for name in (*results.columns, *(name for name in kept.columns if name in PRODUCTS)):
            if name in own.columns:
                self.renamed[name] = unused_name(name, own.columns, "_input")
                own = own.rename({name: self.renamed[name]})
        last = [results[name] for name in results.columns if name == SECOND_OPINION]
        table = own.hstack(without(results, SECOND_OPINION))
        return with_kept(table, kept, () if self.dataset.joined_on else own.columns, last)

    def _variants(self, frame: pl.DataFrame, results: pl.DataFrame) -> pl.DataFrame:
        size = np.sort(np.nan_to_num(np.abs(self.dataset.statistics_in(frame))), axis=1)
        return frame.hstack(results).with_columns(
            label=self.dataset.labels(frame),
            strength=size[:, -self.hypothesis.at_least],
            distance=(size**2).sum(axis=1),
        )

    def _in_row_order(self, values_of: Callable[[Result[Fit | None]], Any]) -> Floats:
        """A result for every row of the dataset; NaN where it was not tested."""
        group, result = next(iter(self.results.items()))
        if isinstance(group.rows, slice):
            return values_of(result)
        values = np.full(self.dataset.rows, np.nan)
        for group, result in self.results.items():
            values[group.rows] = values_of(result)
        return values
