"""What a regional plot shows of one region. A scan saves these, since it draws them when the rows are gone."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Bools, Floats, Ints
from csmgmm_cli.base.parallel import slices
from csmgmm_cli.base.wording import short
from csmgmm_cli.output.locus_tables import LocusTables
from csmgmm_cli.sumstats.panel.reference import ReferencePanel

SHOWN_LOCI = 6


@dataclass(frozen=True)
class Closeup:
    chromosome: str | None  # None if x is the order of the input, and not in Mb
    x: Floats
    sizes: Floats  # (variants, K)
    marked: Bools  # its credible set, or without one each study's strongest variant
    is_lead: Bools  # none is, without a credible set
    r2: Floats | None  # with the lead, if there is an LD panel; NaN where that lacks the variant

    @property
    def axis(self) -> str:
        return (
            f"Chromosome {short(self.chromosome, 12)} (Mb)" if self.chromosome else "Variant, in the order of the input"
        )

    def as_table(self) -> pl.DataFrame:
        arrays = {name: own for name, own in vars(self).items() if isinstance(own, np.ndarray)}
        return pl.DataFrame(arrays).with_columns(chromosome=pl.lit(self.chromosome, pl.String))

    @classmethod
    def from_table(cls, table: pl.DataFrame) -> "Closeup":
        x, sizes, marked, is_lead = (table[name].to_numpy() for name in ("x", "sizes", "marked", "is_lead"))
        return cls(table["chromosome"][0], x, sizes, marked, is_lead, table["r2"].to_numpy() if "r2" in table else None)


def closeup_of(tables: LocusTables, region: dict[str, Any], reference: ReferencePanel | None) -> tuple[Closeup, Ints]:
    """With the rows of the group that it shows."""
    group, dataset, number = tables.groups[region["#group"]], tables.dataset, region["#region"]
    result = tables.results[group]
    rows = np.flatnonzero(result.region == number)
    variants = dataset.take(group.in_dataset(rows)).with_columns(row=rows)
    placed = region["lead_position"] is not None
    if placed:
        variants = variants.filter(pl.col("position") > 0, chromosome=region["#code"])
    x = variants["position"].to_numpy() / 1e6 if placed else np.arange(1.0, variants.height + 1)
    rows, sizes = variants["row"].to_numpy(), np.abs(dataset.statistics_in(variants))
    if result.has_set[number]:
        marked, is_lead = np.isin(rows, result.credible_set(number)[0]), rows == result.lead[number]
    else:  # each study's strongest variant is marked in every panel, to show whether it is the others' too
        marked, is_lead = np.isin(np.arange(len(x)), sizes.argmax(axis=0)), np.zeros(len(x), bool)
    r2 = _correlations(reference.of(group), rows, result.lead[number]) ** 2 if reference else None
    return Closeup(region["chromosome"] if placed else None, x, sizes, marked, is_lead, r2), rows


def _correlations(reference: ReferencePanel, rows: Ints, lead: int) -> Floats:
    """NaN where the panel lacks either."""
    has_lead, parts = reference.among(np.array([lead])).has, []
    for part in slices(len(rows), 2_000):
        ld = reference.among(rows[part])
        parts.append(np.where(ld.has & has_lead, ld.with_row(lead), np.nan))
    return np.concatenate(parts)
