"""The tables of --unit locus: a row for each region, and the significant regions' credible sets."""

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Floats, chromosome_and_position
from csmgmm_cli.base.wording import unused_name
from csmgmm_cli.model.loci.likelihood.configurations import Configurations
from csmgmm_cli.model.loci.locus_result import LocusResult
from csmgmm_cli.model.loci.regions.cautions import MissingPeak
from csmgmm_cli.output.tables import with_kept
from csmgmm_cli.sumstats.annotations.genes import Genes
from csmgmm_cli.sumstats.reading.derived import BETWEEN_VALUES
from csmgmm_cli.sumstats.table.codes import decode
from csmgmm_cli.sumstats.table.dataset import Dataset
from csmgmm_cli.sumstats.table.groups import Group

# Columns marked # are not shown. They lead back to the results, and give the chromosome's code.
_HIDDEN = ("#group", "#region", "#row", "#code")
_LAST = ("lfdr_default", "signals")
_OF_CREDIBLE_SETS = ("id", "base_pair_location", "probability", "signal", "best")


def chances_by_column(hypotheses: Floats, configurations: Configurations, names: list[str]) -> dict[str, Floats]:
    """From the posteriors (R, H): of distinct variants, of one variant with any signs, and of each study's signal."""
    chosen = {"posterior_distinct": configurations.distinct, "pp_h4": configurations.colocalised}
    for name, active in zip(names, configurations.active.T, strict=True):
        chosen[unused_name(f"posterior_{name}", chosen, "_study")] = active
    return {name: np.minimum(hypotheses @ own, 1) for name, own in chosen.items()}


class LocusTables:
    def __init__(
        self,
        dataset: Dataset,
        results: dict[Group, LocusResult],
        genes: Genes | None,
        posteriors: bool,
        regions_within: tuple[str, ...] = (),
    ) -> None:
        self._regions_within = regions_within
        self.dataset, self.results, self.groups, self.genes = dataset, results, list(results), genes
        regions = pl.concat(self._numbers(at, posteriors) for at in range(len(results)))
        members = pl.concat(self._members(at) for at in range(len(results)))
        taken = dataset.take(np.concatenate([regions["#row"], members["#row"]]))
        leads, self._member_rows = taken[: regions.height], members.hstack(self.variants(taken[regions.height :]))
        self._kept_of_members = dataset.kept_in(taken[regions.height :])

        regions = regions.with_columns(regions["direction"].set(~dataset.signs_are_known(leads), None))
        lead = self.variants(leads).rename({"id": "lead_id", "base_pair_location": "lead_position"})
        code = leads["chromosome"] if dataset.has("position") else pl.Series([None] * leads.height, dtype=pl.UInt32)
        chromosome = decode(pl.Series(dataset.chromosomes), code).alias("chromosome")
        extent = regions["start", "end", "variants"]
        columns = [chromosome, *extent, *lead]
        if dataset.region_column:  # genes had `direction` here first, and scripts cut columns by number
            columns.append(regions["direction"])
        columns += regions.drop(*extent.columns, "direction", "caution", *_LAST, "pp_h4", strict=False).get_columns()
        if genes:
            columns += genes.nearest(chromosome, lead["lead_position"]).get_columns()
        if not dataset.region_column and len(dataset.names) == 2 and results[self.groups[0]].fit.signed:
            columns.append(regions["direction"])
        details = self._caution_details(regions, lead["lead_id"])
        columns += [
            regions["caution"],
            details,
            *(regions[name] for name in _LAST if name in regions.columns),
            code.alias("#code"),
        ]

        taken_names = {*(column.name for column in columns), *_OF_CREDIBLE_SETS, "direction"}
        keys = self._keys(leads, taken_names)
        self.key_columns = [key.name for key in keys]  # of --by and --regions
        table = with_kept(pl.DataFrame([*keys, *columns]), dataset.kept_in(leads))
        self.kept_columns = table.columns[len(keys) + len(columns) :]
        last = [regions["pp_h4"], *([genes.symbols(keys[-1])] if genes and dataset.region_column else [])]
        table = table.hstack([column.alias(unused_name(column.name, table.columns, "_")) for column in last])
        self.regions = table.sort("#group", "#code", "start", "#region", nulls_last=True)

    @property
    def region_key(self) -> str | None:
        """The column that names each region, under --regions COLUMN."""
        return self.key_columns[-1] if self.dataset.region_column else None

    @property
    def await_pooling(self) -> bool:
        return self.results[self.groups[0]].for_a_scan is not None

    def table(self) -> pl.DataFrame:
        return self.regions.drop(_HIDDEN)

    def best_first(self) -> pl.DataFrame:
        """The significant regions."""
        return self.regions.filter("significant").sort("lfdr", maintain_order=True)

    def best_candidates(self) -> pl.DataFrame:
        """For a run without hits: the regions that came nearest, other than those with distinct variants."""
        others = self.regions.filter(pl.col("posterior_distinct") <= 0.5)
        return others.sort("lfdr", maintain_order=True)

    def distinct(self) -> pl.DataFrame:
        """The other regions that likely have distinct variants, likeliest first."""
        others = self.regions.filter(~pl.col("significant"), pl.col("posterior_distinct") > 0.5)
        return others.sort("posterior_distinct", descending=True, maintain_order=True)

    def hits(self) -> pl.DataFrame:
        return self.best_first().drop(_HIDDEN)

    def credible(self, hidden: tuple[str, ...] = ()) -> pl.DataFrame:
        own = self.regions.select("#group", "#region", *self.key_columns, "chromosome", "start", "end", "lead_id")
        members = self._member_rows.with_row_index("#member")
        sets = own.join(members, on=["#group", "#region"], maintain_order="left_right")
        last = ["probability"]
        if "signal" in sets.columns:  # each set has its own signal's lead, which is its first member
            sets = sets.with_columns(lead_id=pl.col("id").first().over("#group", "#region", "signal"))
            last.append("signal")
        table = sets.select(pl.exclude(*_HIDDEN, "#member", *last), *last, *hidden)
        return with_kept(table, self._kept_of_members[sets["#member"]]) if self.kept_columns else table

    def caution_counts(self) -> dict[str, int]:
        counts = {
            code: sum(int(each.cautions[code].sum()) for each in self.results.values())
            for code in next(iter(self.results.values())).cautions
        }
        return {code: count for code, count in counts.items() if count}

    def caution_details(self) -> list[str]:
        """For each region that has any: its name and its details. The best regions come first."""
        regions = self.regions.drop_nulls("caution_detail").sort("lfdr", nulls_last=True, maintain_order=True)
        names = zip(*(regions[name] for name in (*self.key_columns, "lead_id")), strict=True)
        return [f"{', '.join(name)}: {text}" for name, text in zip(names, regions["caution_detail"], strict=True)]

    def _caution_details(self, regions: pl.DataFrame, leads: pl.Series) -> pl.Series:
        keys = regions["#group", "#region"].rows()
        lead_of, details = dict(zip(keys, leads, strict=True)), []
        for group, region in keys:
            cautions = self.results[self.groups[group]].found_cautions
            texts = [self._missing(peak) for peak in cautions.missing_peaks.get(region, [])]
            if region in cautions.echo_of:
                texts.insert(0, f"may come from LD with the locus at {lead_of[group, cautions.echo_of[region]]}")
            details.append("; ".join(texts) or None)
        return pl.Series("caution_detail", details, pl.String)

    def _missing(self, peak: MissingPeak) -> str:
        chromosome, position = chromosome_and_position(peak.place)
        variant = peak.name or f"{self.dataset.chromosomes[chromosome]}:{position}"
        sizes = f"|z| {peak.size:.1f}, against {peak.size_kept:.1f} for the best one kept"
        return f"{self.dataset.names[peak.study]} lost {variant} in the join ({sizes})"

    def _numbers(self, at: int, posteriors: bool) -> pl.DataFrame:
        group = self.groups[at]
        result = self.results[group]

        def if_tested(probabilities: Floats) -> Floats:
            return np.where(result.tested, probabilities, np.nan)

        chances = chances_by_column(result.hypotheses, result.fit.configurations, self.dataset.names)
        chances = {name: if_tested(own) for name, own in chances.items()}
        direction = pl.Series(np.where(result.signs_agree, "+", "-"))
        columns = {
            "#group": np.full(len(result.lfdr), at),
            "#region": np.arange(len(result.lfdr)),
            "#row": group.in_dataset(result.lead).astype(np.int64),
            "start": pl.Series(result.start).replace(0, None),
            "end": pl.Series(result.end).replace(0, None),
            "variants": result.variants,
            "direction": direction if result.fit.signed else direction.clear(len(direction)),
            "credible_variants": result.credible_variants,
            "posterior_distinct": chances.pop("posterior_distinct"),
            "pp_h4": chances.pop("pp_h4"),
            "lfdr": if_tested(result.lfdr),
            "qvalue": if_tested(result.qvalue),
            "lfdr_default": if_tested(result.lfdr_default),
            "significant": result.significant,
            "caution": pl.Series(result.caution).replace("", None),
        }
        if result.signals:
            columns["signals"] = result.signals.counts
        return pl.DataFrame(columns | (chances if posteriors else {}), nan_to_null=True)

    def _members(self, at: int) -> pl.DataFrame:
        """The members of the credible sets that are listed."""
        group = self.groups[at]
        result = self.results[group]
        signals = result.signals
        sets = signals.sets if signals else result.sets
        kept = (signals or result).has_set[sets.region]
        units = sets.region[kept]
        members = {
            "#group": np.full(len(units), at),
            "#region": (signals.region[units] if signals else units).astype(np.int64),
            "#row": group.in_dataset(sets.rows[kept]).astype(np.int64),
            "probability": sets.probability[kept],
        }
        return pl.DataFrame(members | ({"signal": signals.numbers[units]} if signals else {}))

    def variants(self, frame: pl.DataFrame) -> pl.DataFrame:
        dataset, shown = self.dataset, self.dataset.present(frame)
        position = frame["position"] if dataset.has("position") else pl.zeros(frame.height, eager=True)
        columns = {"id": dataset.labels(frame), "base_pair_location": position.cast(pl.Int64).replace(0, None)}
        columns |= {name: shown[name] for name in ("effect_allele", "other_allele") if name in shown.columns}
        z = dataset.statistics_in(frame) + 0.0
        columns |= {f"z_{name}": pl.Series(own) for name, own in zip(dataset.names, z.T, strict=True)}
        return pl.DataFrame(columns)

    def _keys(self, leads: pl.DataFrame, taken_names: set[str]) -> list[pl.Series]:
        dataset, keys = self.dataset, list[pl.Series]()
        if dataset.group_column:
            names = self._regions_within or (dataset.group_column,)
            values = leads["group"].str.splitn(BETWEEN_VALUES, len(names)).struct.rename_fields(names)
            keys += values.struct.unnest().get_columns()
        if dataset.region_column:
            keys.append(pl.Series(dataset.region_column, dataset.region_labels).gather(leads["region"]))
        for at, key in enumerate(keys):
            keys[at] = key.alias(unused_name(key.name, taken_names, "_group"))
            taken_names.add(keys[at].name)
        return keys
