"""The tables of --unit locus: a row for each region, and the significant regions' credible sets."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Ints
from csmgmm_cli.model.loci.locus_fit import LocusFit
from csmgmm_cli.model.loci.locus_inference import LocusTask
from csmgmm_cli.model.loci.locus_result import LocusResult
from csmgmm_cli.output.scored import Group
from csmgmm_cli.sumstats.study.genes import Genes
from csmgmm_cli.sumstats.table.codes import decode
from csmgmm_cli.sumstats.table.dataset import Dataset

_OUR_COLUMNS = {
    "chromosome",
    "start",
    "end",
    "variants",
    "lead_id",
    "id",
    "direction",
    "probability",
    "lfdr",
    "qvalue",
    "significant",
}


@dataclass(frozen=True)
class ScoredLoci:
    """One group's result."""

    group: Group[LocusFit]
    result: LocusResult
    rows: Ints | slice  # of the dataset; a slice is all of them
    task: LocusTask

    def in_dataset(self, places: Ints) -> Ints:
        return places if isinstance(self.rows, slice) else self.rows[places]


class LocusTables:
    def __init__(self, dataset: Dataset, scored: list[ScoredLoci], genes: Genes | None, posteriors: bool) -> None:
        self.dataset, self.scored = dataset, scored
        regions = pl.concat(self._numbers(at, posteriors) for at in range(len(scored)))
        members = pl.concat(self._members(at) for at in range(len(scored)))
        taken = dataset.take(np.concatenate([regions["#row"], members["#row"]]))
        leads, self._member_rows = taken[: regions.height], members.hstack(self._variants(taken[regions.height :]))
        lead = self._variants(leads).rename({"id": "lead_id", "base_pair_location": "lead_position"})
        keys = self._keys(leads)
        self.key_columns = keys.columns  # of --by and --regions
        chromosome = (
            leads["chromosome"] if dataset.has("position") else pl.Series([None] * leads.height, dtype=pl.UInt32)
        )
        place = pl.DataFrame({"chromosome": decode(pl.Series(dataset.chromosomes), chromosome)})
        named = genes.nearest(place["chromosome"], lead["lead_position"]) if genes else pl.DataFrame()
        parts = [
            keys,
            place,
            regions["start", "end", "variants"],
            lead,
            regions.drop("start", "end", "variants"),
            named,
        ]
        # Columns marked # are not shown. They lead back to the results, and give the chromosome's code.
        every = pl.DataFrame([column for part in parts for column in part.get_columns()]).with_columns(
            chromosome.alias("#code")
        )
        self.regions = every.sort("#member", "#code", "start", "#region", nulls_last=True)

    @property
    def region_key(self) -> str | None:
        """The column that names each region, under --regions COLUMN."""
        return self.key_columns[-1] if self.dataset.region_column else None

    def table(self) -> pl.DataFrame:
        return self.regions.drop("#member", "#region", "#row", "#code")

    def best_first(self) -> pl.DataFrame:
        """The significant regions."""
        return self.regions.filter("significant").sort("lfdr", maintain_order=True)

    def hits(self) -> pl.DataFrame:
        return self.best_first().select(self.table().columns)

    def credible(self) -> pl.DataFrame:
        own = self.regions.select("#member", "#region", *self.key_columns, "chromosome", "start", "end", "lead_id")
        sets = own.join(self._member_rows, on=["#member", "#region"], maintain_order="left_right")
        return sets.select(pl.exclude("#member", "#region", "#row", "probability"), "probability")

    def _numbers(self, at: int, posteriors: bool) -> pl.DataFrame:
        scored, result = self.scored[at], self.scored[at].result
        columns = {
            "#member": np.full(len(result.lfdr), at),
            "#region": np.arange(len(result.lfdr)),
            "#row": scored.in_dataset(result.lead).astype(np.int64),
            "start": pl.Series(result.start).replace(0, None),
            "end": pl.Series(result.end).replace(0, None),
            "variants": result.variants,
        }
        if scored.task.named:
            signs = pl.Series(np.where(result.signs_agree, "+", "-"))
            columns["direction"] = signs if result.fit.signed else signs.clear(len(signs))
        columns |= {
            "credible_variants": result.credible_variants,
            "posterior_distinct": result.posterior_distinct,
            "lfdr": result.lfdr,
            "qvalue": result.qvalue,
            "significant": result.significant,
        }
        if posteriors:
            columns |= {
                f"posterior_{name}": own for name, own in zip(self.dataset.names, result.posteriors.T, strict=True)
            }
        return pl.DataFrame(columns)

    def _members(self, at: int) -> pl.DataFrame:
        scored, sets = self.scored[at], self.scored[at].result.sets
        kept = scored.result.significant[sets.region]
        return pl.DataFrame(
            {
                "#member": np.full(kept.sum(), at),
                "#region": sets.region[kept].astype(np.int64),
                "#row": scored.in_dataset(sets.rows[kept]).astype(np.int64),
                "probability": sets.probability[kept],
            }
        )

    def _variants(self, frame: pl.DataFrame) -> pl.DataFrame:
        dataset, shown = self.dataset, self.dataset.present(frame)
        position = frame["position"] if dataset.has("position") else pl.zeros(frame.height, eager=True)
        columns = {"id": dataset.labels(frame), "base_pair_location": position.cast(pl.Int64).replace(0, None)}
        columns |= {name: shown[name] for name in ("effect_allele", "other_allele") if name in shown.columns}
        columns |= {f"z_{name}": frame[z] + 0.0 for name, z in zip(dataset.names, dataset.z_columns, strict=True)}
        return pl.DataFrame(columns)

    def _keys(self, leads: pl.DataFrame) -> pl.DataFrame:
        dataset, columns = self.dataset, {}
        if dataset.group_column:
            columns[dataset.group_column] = leads["group"]
        if dataset.region_column:
            columns[dataset.region_column] = pl.Series(dataset.region_labels).gather(leads["region"])
        return pl.DataFrame(
            {f"{name}_group" if name in _OUR_COLUMNS else name: column for name, column in columns.items()}
        )
