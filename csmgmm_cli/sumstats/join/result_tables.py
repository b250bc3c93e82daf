"""Read the result tables of earlier runs, and line up the variants that any of them found."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from csmgmm_cli.base.problems import InputError
from csmgmm_cli.base.wording import listing
from csmgmm_cli.sumstats.columns.ids import rows_are_variants
from csmgmm_cli.sumstats.columns.roles import Columns
from csmgmm_cli.sumstats.join.spellings import Spelling, spelling_of
from csmgmm_cli.sumstats.options import ReadOptions
from csmgmm_cli.sumstats.reading.table import Rows
from csmgmm_cli.sumstats.study.alleles import allele_classes
from csmgmm_cli.sumstats.study.cleaning import Cleaned, Job, Workspace, read_inputs
from csmgmm_cli.sumstats.study.variants import AlleleReader, Locator, outermost
from csmgmm_cli.sumstats.table.codes import decode
from csmgmm_cli.sumstats.table.dataset import Progress
from csmgmm_cli.sumstats.table.input_record import InputRecord
from csmgmm_cli.sumstats.table.ledger import Tally
from csmgmm_cli.sumstats.table.spool import Batch

_ALLELES = ["effect_allele", "other_allele"]
_OF_REGIONS = {"start", "end", "lead_id", "lead_position", "posterior_distinct"}


class ResultTable:
    def __init__(self, columns: Columns, workspace: Workspace) -> None:
        self.columns, self.table, self.input = columns, columns.table, columns.input
        if not {"lfdr", "significant"} <= set(self.table.columns):
            raise columns.error(
                f"it has no lfdr and significant columns. {columns.header} Give the table that mediation, "
                "pleiotropy or replicate wrote."
            )
        self.is_of_regions = _OF_REGIONS.issubset(self.table.columns)
        if self.is_of_regions:  # each stands at its lead variant
            columns.named = {"id": "lead_id", "chromosome": "chromosome", "position": "lead_position"}
        self.locator = Locator(columns, workspace.codes.chromosomes, lenient=True)
        self.keys = {name: columns.require(name, "--on") for name in workspace.options.on if name != "id"}
        self.keys |= {"id": self.locator.id} if self.locator.id else {}
        try:
            reader = AlleleReader(columns, workspace.codes.alleles)
            self.alleles = reader if reader.count == 2 else None
        except InputError:
            self.alleles = None  # a passed-through table need not say which allele is which
        self.record = InputRecord(self.input.path, self.input.label, "result table", columns.chosen, "")

    def job(self) -> Job:
        alleles = self.alleles.columns if self.alleles else []
        span = ["start", "end"] if self.is_of_regions and self.locator.columns else []
        ranks = [name for name in ("lfdr", "qvalue") if name in self.table.columns]  # AdaFilter gives only the second
        wanted = dict.fromkeys([*ranks, "significant", *self.keys.values(), *self.locator.columns, *alleles, *span])

        def clean(rows: Rows) -> Cleaned:
            data: dict[str, Any] = {name: rows.text(column) for name, column in self.keys.items()}
            data["lfdr"], data["qvalue"] = rows.numbers(ranks[0]), rows.numbers(ranks[-1])
            data["significant"] = rows.text("significant").str.to_lowercase() == "true"
            if self.locator.columns:
                data["chromosome"], data["position"], _ = self.locator.locate(rows)
            data |= {name: np.nan_to_num(rows.numbers(name), posinf=0).astype(np.uint32) for name in span}
            if self.alleles:
                data |= dict(zip(_ALLELES, self.alleles.read(rows), strict=True))
            has_result = pl.col("lfdr").is_finite() | pl.col("qvalue").is_finite()
            tested = pl.DataFrame(data, nan_to_null=True).filter(has_result, pl.col("significant").is_not_null())
            tally = Tally(len(rows), Counter(missing_statistic=len(rows) - tested.height))
            return Cleaned(tested, tested.clear(), tally)

        return Job(self.record.label, self.input, self.record, list(wanted), set(ranks), clean, in_sequence=True)


@dataclass(frozen=True)
class Compared:
    """`variants` has the key, any `chromosome` and `position`, and run k's lfdr{k}, qvalue{k} and significant{k}."""

    variants: pl.DataFrame
    chromosomes: list[str]
    matched_on: list[str]
    ends: list[pl.DataFrame]  # the outermost positions that were tested
    notes: list[str]


def compare(tables: list[ResultTable], workspace: Workspace, progress: Progress) -> Compared:
    """Under --by a variant has many rows in one run, and its best stands for it."""
    key = _key(tables, workspace.options)
    spools = read_inputs([table.job() for table in tables], workspace, progress)
    codes = workspace.codes.final()
    spellings = _spellings(tables, key)
    key = [f"matched {name}" if name in spellings else name for name in key]

    def load(batch: Batch) -> pl.DataFrame:
        frame = codes.applied(batch.load())
        frame = frame.with_columns(
            own.to_match(frame[name]).alias(f"matched {name}") for name, own in spellings.items()
        )
        if "position" not in frame.columns:
            return frame
        # A variant without a position can only be told by its id.
        unplaced = pl.when(pl.col("position") == 0).then("id" if "id" in frame.columns else pl.lit(""))
        return frame.with_columns(unplaced=unplaced)

    hits, ends = [], []
    for frame in (load(batch) for spool in spools for batch in spool.batches()):
        hits.append(frame.filter("significant").select(key))
        ends += [outermost(frame)] if "position" in frame.columns else []
    found = pl.concat(hits)
    parts = [
        _rows_at(found, load(batch)).with_columns(run=run)
        for run, spool in enumerate(spools)
        for batch in spool.batches()
    ]
    rows = pl.concat(parts, how="diagonal")
    if "position" in key and all(table.is_of_regions for table in tables):
        rows = _one_lead_for_each_locus(rows, key)
    rows = rows.drop("start", "end", strict=False)
    if all(table.alleles for table in tables) and not any(table.is_of_regions for table in tables):
        site = rows.select(pl.struct(key).rank("dense")).to_series().to_numpy()
        effect, other, runs = (rows[name].to_numpy() for name in (*_ALLELES, "run"))
        classes, _ = allele_classes(effect, other, site, runs)
        rows, key = rows.with_columns(alleles=classes), [*key, "alleles"]
    described = [name for name in rows.columns if name not in (*key, "lfdr", "qvalue", "significant", "run")]
    results = [
        summary(pl.col(name).filter(pl.col("run") == run)).alias(f"{name}{run}")
        for run in range(len(tables))
        for name, summary in (("lfdr", pl.Expr.min), ("qvalue", pl.Expr.min), ("significant", pl.Expr.max))
    ]
    variants = rows.group_by(key, maintain_order=True).agg(pl.col(described).drop_nulls().first(), *results)
    variants = variants.filter(pl.any_horizontal(pl.col(r"^significant\d+$")))
    if any(table.alleles for table in tables):
        alleles = workspace.codes.alleles.labels()
        variants = variants.with_columns(decode(alleles, variants[name]).alias(name) for name in _ALLELES)
    matched_on = [name.removeprefix("matched ") for name in key if name != "unplaced"]
    return Compared(variants, codes.chromosomes, matched_on, ends, [own.note for own in spellings.values()])


def _spellings(tables: list[ResultTable], key: list[str]) -> dict[str, Spelling]:
    """Ids are matched as in a join."""
    of_variants = any(rows_are_variants(table.columns) for table in tables)
    names = [name for name in key if all(name in table.keys for table in tables)]
    found = {
        name: spelling_of([(table.columns, table.keys[name]) for table in tables], of_variants and name == "id")
        for name in names
    }
    return {name: spelling for name, spelling in found.items() if spelling}


def _rows_at(found: pl.DataFrame, frame: pl.DataFrame) -> pl.DataFrame:
    """A run's rows for the keys that were found. In a table of regions, a place gets the region that it lies in."""
    own = frame.join(found, on=found.columns, how="semi", nulls_equal=True, maintain_order="left")
    if "start" not in frame.columns or "position" not in found.columns:
        return own
    regions = frame.select("chromosome", "start", "end", "lfdr", "qvalue", "significant", lead="position")
    inside = found.unique(maintain_order=True).join(regions, on="chromosome", maintain_order="left_right")
    inside = inside.filter(pl.col("position").is_between("start", "end"), pl.col("position") != pl.col("lead"))
    return pl.concat([own, inside.drop("lead")], how="diagonal")


def _one_lead_for_each_locus(rows: pl.DataFrame, key: list[str]) -> pl.DataFrame:
    """Runs seldom agree on a lead. Of the leads that lie in the same significant regions, the first run's stands."""
    regions = pl.concat_str("run", "chromosome", "start", separator=" ").filter("significant").sort().str.join(",")
    first_run = pl.col("run").filter(pl.col("id").is_not_null() & pl.col("significant")).min()
    leads = rows.group_by(key, maintain_order=True).agg(regions=regions, first_run=first_run)
    leads = leads.sort("first_run", maintain_order=True).unique("regions", keep="first")
    return rows.join(leads, on=key, how="semi", nulls_equal=True, maintain_order="left")


def gene_column(tables: list[Columns]) -> str | None:
    """The column that names the regions, if every run was made with the same --regions COLUMN."""
    found = set()
    for names in (each.table.columns for each in tables):
        of_genes = "direction" in names and "credible_variants" in names[names.index("direction") :]
        found.add(names[names.index("chromosome") - 1] if of_genes and "chromosome" in names[1:] else None)
    return found.pop() if len(found) == 1 else None


def _key(tables: list[ResultTable], options: ReadOptions) -> list[str]:
    if not options.on and all(table.locator.columns for table in tables):
        return ["chromosome", "position", "unplaced"]
    key = list(options.on or ["id"])
    for table in (table for table in tables if table.is_of_regions):
        names = [table.keys.get(name, name) for name in key]
        is_of_genes = gene_column([table.columns]) in names
        if "id" in key or not (is_of_genes or table.table.sample.frame[names].is_unique().all()):
            raise InputError(
                f"{table.record.label}: its regions cannot be matched on {', '.join(key)}. Leave out --on: tables of "
                "loci are then matched by position, and tables of genes by gene."
            )
    if lacking := [table.record.label for table in tables if not set(key) <= set(table.keys)]:
        raise InputError(
            f"{listing(lacking)}: there are no ids to match the runs on. Name a column that all have with --on."
        )
    return key
