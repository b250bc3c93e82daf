"""`csmgmm overlap`: which variants and loci each of several runs found."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Floats
from csmgmm_cli.base.problems import Caveat
from csmgmm_cli.output.merged_hits import number_loci
from csmgmm_cli.output.tables import write_frame
from csmgmm_cli.pipeline.run import Run
from csmgmm_cli.sumstats.columns.ids import prefer_molecular_ids
from csmgmm_cli.sumstats.join.result_tables import Compared, ResultTable, compare, gene_column
from csmgmm_cli.sumstats.load import open_tables
from csmgmm_cli.sumstats.study.cleaning import Workspace
from csmgmm_cli.sumstats.study.naming import default_name
from csmgmm_cli.sumstats.table.codes import decode


def overlap(run: Run) -> None:
    output, reading = run.output, run.record.options.reading
    names = reading.study_names([default_name(path).removesuffix(".hits") for path in reading.paths])
    with open_tables(reading) as opened:
        if not reading.on and (genes := gene_column(opened)):
            reading = replace(reading, on=(genes,))
        if not reading.on or "id" in reading.on:
            prefer_molecular_ids(opened, besides=reading.keys)
        workspace = Workspace(reading)
        tables = [ResultTable(columns, workspace) for columns in opened]
        run.record.inputs = [table.record for table in tables]
        compared = compare(tables, workspace, run.reading)
    variants = _with_loci(compared.variants, names, output.locus_kb)
    run.warn(list(_untested(variants, names, compared.matched_on)))
    run.record.studies, run.record.joined_on, run.record.rows = names, ", ".join(compared.matched_on), variants.height
    run.record.notes += compared.notes + _counts(variants, of_regions=all(table.is_of_regions for table in tables))
    with run.table() as (file, suffix):
        run.record.notes += write_frame(file, suffix, _present(variants, names, compared, reading.on))
    if output.table:
        kind = output.plots or "png"
        run.staging.write(output.beside(f".manhattan.{kind}"), _draw(variants, names, compared, kind))


def _with_loci(variants: pl.DataFrame, names: list[str], locus_kb: float) -> pl.DataFrame:
    """The loci are those of all the runs' hits together. A run found a locus if it found any variant in it."""

    def finders(found: list[pl.Expr]) -> pl.Expr:
        named = (pl.when(flag).then(pl.lit(name)) for flag, name in zip(found, names, strict=True))
        return pl.concat_str(named, separator=",", ignore_nulls=True)

    found = [pl.col(f"significant{run}") for run in range(len(names))]
    variants = variants.with_columns(found_by=finders(found))
    if "position" not in variants.columns:
        return variants
    found_in_locus = [flag.any().over("locus") for flag in found]
    placed = number_loci(variants, locus_kb, []).with_columns(locus_found_by=finders(found_in_locus))
    return pl.concat([placed, variants.filter(pl.col("position").fill_null(0) == 0)], how="diagonal")


def _untested(variants: pl.DataFrame, names: list[str], matched_on: list[str]) -> Iterator[Caveat]:
    for run, name in enumerate(names):
        others = variants.filter(pl.col(f"significant{run}").ne_missing(True))[f"significant{run}"]
        if len(others) >= 20 and others.null_count() > 0.8 * len(others):
            yield Caveat(
                "low_overlap",
                f"{name} has no row for {others.null_count():,} of the {len(others):,} variants that only others "
                f"found, matched on {', '.join(matched_on)}. Give whole tables, not hits alone, on one genome build.",
            )


def _counts(variants: pl.DataFrame, of_regions: bool) -> list[str]:
    tallies = {"Loci" if of_regions else "Variants": variants["found_by"]}
    if "locus" in variants.columns and not of_regions:
        tallies["Loci"] = variants.drop_nulls("locus").unique("locus")["locus_found_by"]
    return [
        f"{kind} found by exactly {finders}: {count:,}"
        for kind, column in tallies.items()
        for finders, count in column.sort().value_counts(name="count").sort(column.name).rows()
    ]


def _present(variants: pl.DataFrame, names: list[str], compared: Compared, on: tuple[str, ...]) -> pl.DataFrame:
    columns = {}
    if "position" in variants.columns:
        columns["chromosome"] = decode(pl.Series(compared.chromosomes), variants["chromosome"])
        columns["base_pair_location"] = variants["position"].cast(pl.Int64).replace(0, None)
    own = ("effect_allele", "other_allele", "id", *on, "found_by", "locus", "locus_found_by")
    columns |= {name: variants[name] for name in own if name in variants.columns}
    for run, name in enumerate(names):
        columns |= {f"{column}_{name}": variants[f"{column}{run}"] for column in ("lfdr", "significant")}
    if not _has_lfdr(variants, len(names)):
        columns |= {f"qvalue_{name}": variants[f"qvalue{run}"] for run, name in enumerate(names)}
    return pl.DataFrame(columns)


def _has_lfdr(variants: pl.DataFrame, runs: int) -> bool:
    """AdaFilter gives none."""
    return all(variants[f"lfdr{run}"].count() >= variants[f"qvalue{run}"].count() for run in range(runs))


def _draw(variants: pl.DataFrame, names: list[str], compared: Compared, kind: str) -> bytes:
    from csmgmm_cli.output.report.figures.canvas import house_style, render
    from csmgmm_cli.output.report.figures.genome import GenomeAxis
    from csmgmm_cli.output.report.figures.overlap import overlaid_manhattan

    genome = GenomeAxis.covering(compared.chromosomes, pl.concat(compared.ends)) if compared.ends else None
    x: Floats = np.arange(1, variants.height + 1) / max(variants.height, 1)
    if genome:
        variants = variants.drop_nulls("locus")
        x = genome.x(variants["chromosome"].to_numpy(), variants["position"].to_numpy())
    ranks = variants.select(pl.coalesce(f"lfdr{run}", f"qvalue{run}") for run in range(len(names)))
    lfdr = ranks.to_numpy().T
    measure = "lfdr" if _has_lfdr(variants, len(names)) else "lfdr or q-value"
    found = np.array([variants[f"significant{run}"].fill_null(False).to_numpy() for run in range(len(names))])
    with house_style():
        return render(overlaid_manhattan(names, x, lfdr, found, genome, measure), kind)
