"""With an LD panel: a row for each signal."""

import numpy as np
import polars as pl

from csmgmm_cli.model.loci.locus_result import LocusResult
from csmgmm_cli.output.locus_tables import LocusTables, chances_by_column
from csmgmm_cli.output.tables import with_kept
from csmgmm_cli.sumstats.table.groups import Group


def signals_table(tables: LocusTables, hidden: tuple[str, ...] = ()) -> pl.DataFrame:
    dataset = tables.dataset
    parts = [_numbers(tables, at, group, result) for at, (group, result) in enumerate(tables.results.items())]
    regions = tables.regions.select("#group", "#region", *tables.key_columns, "chromosome", "start", "end")
    signals = regions.join(pl.concat(parts), on=["#group", "#region"], maintain_order="left_right")
    leads = dataset.take(signals["#row"].to_numpy())
    lead = tables.variants(leads).rename({"id": "lead_id", "base_pair_location": "lead_position"})
    where = signals.select(*tables.key_columns, "chromosome", "start", "end", "signal", *hidden)
    table = where.hstack(lead).hstack(signals.drop(*regions.columns, "signal", "#row"))
    if "direction" in table.columns:
        table = table.with_columns(table["direction"].set(~dataset.signs_are_known(leads), None))
    return with_kept(table, dataset.kept_in(leads))


def _numbers(tables: LocusTables, at: int, group: Group, result: LocusResult) -> pl.DataFrame:
    signals, configurations, dataset = result.signals, result.fit.configurations, tables.dataset
    assert signals
    listed = np.flatnonzero(signals.is_listed)
    columns = {
        "#group": np.full(len(listed), at),
        "#region": signals.region[listed].astype(np.int64),
        "#row": group.in_dataset(signals.sets.leads[listed]).astype(np.int64),
        "signal": signals.numbers[listed],
    }
    given = np.unique(
        np.concatenate([np.empty(0, int), *(rows for signal in listed for rows in signals.given[signal])])
    )
    name_of = dict(zip(given.tolist(), dataset.names_of(group.in_dataset(given)), strict=True))
    columns |= {f"conditional_z_{name}": signals.z[listed, study] + 0.0 for study, name in enumerate(dataset.names)}
    texts = {
        f"conditioned_on_{name}": [
            ",".join(name_of[row] for row in signals.given[each][study]) or None for each in listed
        ]
        for study, name in enumerate(dataset.names)
    }
    hypotheses = np.where(signals.tested[listed, None], signals.hypotheses[listed], np.nan)
    numbers = {
        "credible_variants": signals.sets.sizes[listed],
        **chances_by_column(hypotheses, configurations, dataset.names),
    }
    del numbers["pp_h4"]
    numbers["lfdr"] = np.where(signals.tested[listed], signals.lfdr[listed], np.nan)
    table = pl.DataFrame(columns).hstack(pl.DataFrame(texts, schema=dict.fromkeys(texts, pl.String)))
    table = table.hstack(pl.DataFrame(numbers, nan_to_null=True)).with_columns(best=signals.is_best[listed])
    if len(dataset.names) == 2:
        table = table.with_columns(
            direction=pl.Series(np.where(signals.signs_agree[listed], "+", "-"), dtype=pl.String)
        )
    return table
