"""The tables of a scan of loci, with the priors and the q-values of all its comparisons."""

import re
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Floats
from csmgmm_cli.model.loci.likelihood.configurations import Configurations
from csmgmm_cli.model.loci.likelihood.pooling import PooledPriors, ScanUnits, learn_pooled_priors, scaled_likelihoods
from csmgmm_cli.model.loci.scoring import locus_qvalues
from csmgmm_cli.model.loci.units import hypotheses_of_regions
from csmgmm_cli.output.closeups import Closeup
from csmgmm_cli.output.locus_tables import chances_by_column
from csmgmm_cli.output.scan.part_tables import REGION
from csmgmm_cli.output.scan.parts import Part
from csmgmm_cli.output.scan.pooled import Pooled, column_or_null


class PooledLoci(Pooled):
    main = "regions"

    @cached_property
    def configurations(self) -> Configurations:
        return Configurations(self.settings.hypothesis(len(self.about.studies)), True, False, self.about.near)

    @cached_property
    def _first_comparison(self) -> dict[object, int]:
        """By a part's path, the number of its first comparison; and under None, their total."""
        counts = [part.table("comparisons", ["#group"]).height for part in self.parts]
        return dict(zip([*(part.path for part in self.parts), None], np.cumsum([0, *counts]).tolist(), strict=True))

    @cached_property
    def priors(self) -> PooledPriors:
        """Only this step needs something of every region at once: two numbers of four bytes for each hypothesis."""
        comparisons, places, likelihoods, size_factors = [], [], [], []
        for part in self.parts:
            units = part.table("units").filter("tested")
            log_ratios, factors = units["log_ratios"].to_numpy(), units["size_factors"].to_numpy()
            comparisons.append(self._first_comparison[part.path] + units["#group"].to_numpy().astype(np.int32))
            places.append(units["place"].hash().to_numpy())
            likelihoods.append(scaled_likelihoods(log_ratios, factors).astype(np.float32))
            size_factors.append(factors.astype(np.float32))
        places = [np.unique(np.concatenate(places), return_inverse=True)[1].astype(np.int32)]
        arrays = map(np.concatenate, (comparisons, places, likelihoods, size_factors))
        scan = ScanUnits(self._first_comparison[None], *arrays)
        del arrays, likelihoods, size_factors
        return learn_pooled_priors(
            scan, self.configurations, self.about.varying, self.settings.tol, self.settings.max_iter
        )

    @cached_property
    def _qvalues(self) -> dict[object, Floats]:
        """By a part's path. A region that was not tested ranks last."""
        lfdr = [self._of_regions(part)["lfdr"].fill_null(1).to_numpy() for part in self.parts]
        qvalues = np.split(locus_qvalues(np.concatenate(lfdr)), np.cumsum(list(map(len, lfdr)))[:-1])
        return {part.path: own for part, own in zip(self.parts, qvalues, strict=True)}

    def _of_units(self, part: Part) -> tuple[pl.DataFrame, Floats]:
        units = part.table("units")
        comparison = self._first_comparison[part.path] + units["#group"].to_numpy()
        likelihoods = scaled_likelihoods(units["log_ratios"].to_numpy(), units["size_factors"].to_numpy())
        return units, self.priors.posteriors(comparison, likelihoods)

    def _of_regions(self, part: Part) -> pl.DataFrame:
        units, posteriors = self._of_units(part)
        region = units.select(pl.struct(REGION).rle_id()).to_series().to_numpy()
        best = np.flatnonzero(units["is_best"].to_numpy())
        hypotheses = hypotheses_of_regions(posteriors, region, units["tested"].to_numpy(), best, self.configurations)
        return self._numbers(units[best], hypotheses)

    def _numbers(self, units: pl.DataFrame, hypotheses: Floats) -> pl.DataFrame:
        hypotheses = np.where(units["tested"].to_numpy()[:, None], hypotheses, np.nan)
        numbers = chances_by_column(hypotheses, self.configurations, self.about.studies)
        numbers["lfdr"] = np.minimum(hypotheses @ ~self.configurations.alternative, 1)
        return units.select(*REGION, "signal").hstack(pl.DataFrame(numbers, nan_to_null=True))

    def _results(self, part: Part) -> pl.DataFrame:
        regions, numbers = part.table("regions"), self._of_regions(part).drop("signal")
        qvalue = pl.when(pl.col("lfdr").is_not_null()).then(pl.Series(self._qvalues[part.path]))
        numbers = numbers.with_columns(qvalue=qvalue, significant=(qvalue <= self.settings.fdr).fill_null(False))
        if not self.options.posteriors:
            numbers = numbers.select(*REGION, "posterior_distinct", "pp_h4", "lfdr", "qvalue", "significant")
        pp_h4 = [name for name in regions.columns if re.fullmatch("pp_h4_*", name)][-1]  # a kept column may be so named
        return _updated(regions, numbers.rename({"pp_h4": pp_h4}), REGION)

    def _best_first(self, hits: pl.DataFrame) -> pl.DataFrame:
        return hits.sort("lfdr", maintain_order=True)

    def _shown(self, table: pl.DataFrame) -> pl.DataFrame:
        return table.drop(REGION)

    def side_tables(self) -> dict[str, Iterator[pl.DataFrame]]:
        tables = {".credible.tsv": self._named("credible", map(self._credible, range(len(self.parts))))}
        if "signals" in self.about.tables:
            tables[".signals.tsv"] = self._named("signals", map(self._signals, self.parts))
        return {suffix: map(self._shown, frames) for suffix, frames in tables.items()}

    def _credible(self, at: int) -> pl.DataFrame:
        hits = self.hits.filter(pl.col("#part") == at)
        return self.parts[at].table("credible").join(hits, on=REGION, how="semi", maintain_order="left")

    def _signals(self, part: Part) -> pl.DataFrame:
        return _updated(part.table("signals"), self._numbers(*self._of_units(part)).drop("pp_h4"), (*REGION, "signal"))

    def hits_without_a_set(self) -> int:
        """Those that looked hopeless by themselves, so that no credible set was saved."""
        return sum(
            hits.join(self.parts[at].table("credible", list(REGION)), on=REGION, how="anti").height
            for (at,), hits in self.hits.group_by("#part")
        )

    def closeup(self, hit: dict[str, int]) -> Closeup | None:
        part = self.parts[hit["#part"]]
        if "closeups" not in part.about.tables:
            return None
        rows = part.table("closeups").filter(pl.col(key) == hit[key] for key in REGION)
        return Closeup.from_table(rows) if rows.height else None

    def for_the_map(self, table: pl.DataFrame) -> pl.DataFrame:
        gene = column_or_null(table, self.about.gene_column)
        names = [column_or_null(table, "gene_symbol"), gene] if self.about.gene_column else []
        return table.select(
            *("chromosome", "start", "end", "significant"),
            comparison=self.comparison,
            gene=gene,
            position="lead_position",
            label=pl.coalesce(*names, column_or_null(table, "nearest_gene"), "lead_id"),
            probability="pp_h4",
            direction=column_or_null(table, "direction"),
        )


def _updated(table: pl.DataFrame, numbers: pl.DataFrame, keys: tuple[str, ...]) -> pl.DataFrame:
    in_order = table.select(keys).join(numbers, on=keys, how="left", maintain_order="left")
    return table.with_columns(in_order.get_columns())
