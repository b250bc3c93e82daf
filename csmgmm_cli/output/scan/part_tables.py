"""The tables that a part holds. Their results are the comparison's own, until they are pooled."""

from collections.abc import Iterable, Mapping

import numpy as np
import polars as pl

from csmgmm_cli.base.parallel import ordered_map
from csmgmm_cli.model.fitted_model import BaseFit
from csmgmm_cli.model.loci.locus_result import LocusResult
from csmgmm_cli.model.result import Result
from csmgmm_cli.output.closeups import SHOWN_LOCI, closeup_of
from csmgmm_cli.output.locus_tables import LocusTables
from csmgmm_cli.output.scan.parts import About
from csmgmm_cli.output.signal_tables import signals_table
from csmgmm_cli.output.variant_tables import VariantTables
from csmgmm_cli.sumstats.panel.reference import ReferencePanel
from csmgmm_cli.sumstats.table.groups import Group

REGION = ("#group", "#region")
Tables = dict[str, Iterable[pl.DataFrame]]
_WORTH_DRAWING = 0.9  # an lfdr


def tables_of_loci(tables: LocusTables, panel: ReferencePanel | None, about: About) -> Tables:
    """Also fills in what `about` says of them."""
    first = tables.groups[0]
    about.gene_column = tables.region_key if first.value is None else None
    about.keys = [name for name in tables.key_columns if name != about.gene_column]
    about.kept_columns = tables.kept_columns
    about.rough_rho = [own.rough_rho for own in tables.results.values() if own.rough_rho is not None]
    about.near = tables.results[first].fit.configurations.near
    counts = tables.regions.group_by("#group", maintain_order=True).agg(
        *(pl.col(key).first() for key in about.keys), regions=pl.len(), regions_not_tested=pl.col("lfdr").null_count()
    )
    found = {
        "comparisons": counts.hstack(_fits(tables.results, tables.dataset.names)),
        "regions": tables.regions.drop("#row", "#code"),
        "units": _units_with_places(tables, about),
        "credible": tables.credible(REGION),
    }
    if panel:
        found["signals"] = signals_table(tables, REGION)
    if closeups := _closeups(tables, panel):
        found["closeups"] = pl.concat(closeups)
    return {name: [table] for name, table in found.items()}


def tables_of_variants(tables: VariantTables) -> Tables:
    fits = _fits(tables.results, tables.dataset.names).with_columns(pl.lit(0).alias("#group"))
    return {"comparisons": [fits], "rows": ordered_map(tables.for_a_scan, tables.dataset.batches())}


def _fits(results: Mapping[Group, Result[BaseFit | None]], names: list[str]) -> pl.DataFrame:
    rows = []
    for result in results.values():
        assert result.fit
        rho = {"rho": float(result.fit.correlation[0, 1])} if len(names) == 2 else {}
        scales = {f"null_scale_{name}": float(scale) for name, scale in zip(names, result.fit.null_scales, strict=True)}
        rows.append({"rows": result.rows, **rho, **scales})
    return pl.DataFrame(rows)


def _units_with_places(tables: LocusTables, about: About) -> pl.DataFrame:
    """A unit's place is the megabase of its region's lead; without positions, its gene."""
    gene = pl.col(about.gene_column) if about.gene_column else pl.lit("")
    place = pl.coalesce(pl.format("{}:{}", "chromosome", pl.col("lead_position") // 1_000_000), gene)
    units = pl.concat(_units(at, result) for at, result in enumerate(tables.results.values()))
    return units.join(tables.regions.select(*REGION, place=place), on=REGION, maintain_order="left")


def _units(group: int, result: LocusResult) -> pl.DataFrame:
    evidence = result.for_a_scan
    assert evidence
    units = pl.DataFrame(vars(evidence) | {"region": evidence.region.astype(np.int64)}).rename({"region": "#region"})
    signal = result.signals.numbers if result.signals else np.ones(units.height, np.int64)
    return units.with_columns(pl.lit(group, pl.Int64).alias("#group"), signal=signal)


def _closeups(tables: LocusTables, panel: ReferencePanel | None) -> list[pl.DataFrame]:
    """The best regions. A stacked file's may change places when they are pooled, so more of those are kept."""
    hopeful = tables.regions.filter(pl.col("lfdr") < _WORTH_DRAWING).sort("lfdr", maintain_order=True)
    best = hopeful.head(SHOWN_LOCI * min(len(tables.groups), 4))
    return [
        closeup_of(tables, region, panel)[0]
        .as_table()
        .with_columns(pl.lit(region[key], pl.Int64).alias(key) for key in REGION)
        for region in best.iter_rows(named=True)
    ]
