"""Test each group row by row, and write its tables and figures."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import polars as pl

from csmgmm_cli.base.arrays import Floats, Ints
from csmgmm_cli.base.memory import return_free_memory
from csmgmm_cli.base.problems import NothingToTest
from csmgmm_cli.base.progress import for_each_group
from csmgmm_cli.model.diagnostics import guarantee
from csmgmm_cli.model.fitted_model import Fit
from csmgmm_cli.model.inference import MIN_ROWS, Task, conclude, rank, run_adafilter
from csmgmm_cli.model.result import Result
from csmgmm_cli.output.indirect_effect import indirect_effect
from csmgmm_cli.output.record import Answer
from csmgmm_cli.output.tables import as_text
from csmgmm_cli.output.variant_tables import VariantTables
from csmgmm_cli.pipeline.analysis.group_messages import (
    AS_FILES,
    groups_not_tested,
    merged_notes,
    merged_warnings,
    within_groups_only,
)
from csmgmm_cli.pipeline.analysis.locus_check import LocusCheck
from csmgmm_cli.pipeline.analysis.question import Question
from csmgmm_cli.pipeline.analysis.saved_run import SavedRun
from csmgmm_cli.pipeline.run import Run
from csmgmm_cli.sumstats.annotations.genes import Genes
from csmgmm_cli.sumstats.annotations.ld_blocks import Blocks
from csmgmm_cli.sumstats.table.dataset import Dataset
from csmgmm_cli.sumstats.table.groups import Group, split_into_groups

_FEW_ROWS_REMEDY = " --model adafilter takes any number of rows."


def analyse_variants(
    run: Run, question: Question, dataset: Dataset, blocks: Blocks | None, genes: Genes | None
) -> None:
    output = run.output
    # Merged loci are shown in the files beside the table and in the summary. A quiet run to a pipe has neither.
    shows_loci = dataset.has("position") and (output.table is not None or not run.reporter.quiet)
    tables, check = fit_variants(run, question, dataset, blocks, shows_loci)
    answer = run.record.answer
    assert answer
    with run.table() as (file, suffix):
        run.record.notes += tables.write(file, suffix)
    loci = _checked_loci(run, answer, tables, check, genes) if check else None
    if not output.table:
        return
    run.staging.write(output.beside(".hits.tsv"), as_text(tables.hits()))
    if loci is not None:
        run.staging.write(output.beside(".loci.tsv"), as_text(tables.present_loci(loci)))
    if output.report or output.plots:
        from csmgmm_cli.output.report.illustrate import illustrate_variants  # Matplotlib is slow to import

        run.begin("drawing")
        for suffix, data in illustrate_variants(tables, loci, run.record, answer):
            run.staging.write(output.beside(suffix), data)


def fit_variants(
    run: Run, question: Question, dataset: Dataset, blocks: Blocks | None = None, checks_loci: bool = False
) -> tuple[VariantTables, LocusCheck | None]:
    settings = replace(question.settings, of_variants=dataset.of_variants)
    z = dataset.statistics()
    groups = split_into_groups(dataset, z)
    check = LocusCheck(question, dataset, groups, z, blocks) if checks_loci else None

    names, signed = dataset.names, dataset.signed
    noise = question.noise(names, signed)
    results: Mapping[Group, Result[Fit | None]]
    if settings.model == "adafilter":
        test = partial(run_adafilter, settings=settings, noise=noise, names=names, signed=signed)
        results, too_small = _each_group(test, groups, z), dict[Group, int]()
        del z
    else:
        tasks, too_small = _tasks(dataset, groups, z, question.saved)
        groups, ranked = list(tasks), rank(list(tasks.values()), settings, noise)
        del z, tasks  # the sort for the q-values needs the room
        return_free_memory()
        results = dict(zip(groups, conclude(ranked, settings, noise, names, signed), strict=True))

    fits = [result.fit for result in results.values() if result.fit]
    fitted = bool(fits) and not question.options.from_fit
    answer = Answer(
        settings.test, "variant", settings.hypothesis(len(names)), settings.fdr, fitted, dataset.rows, results
    )
    answer.of_variants = dataset.of_variants
    answer.has_indirect_effects = settings.test == "mediation" and indirect_effect(dataset) is not None
    answer.guarantee = " ".join(dict.fromkeys(map(guarantee, fits))) or None
    run.record.answer, run.record.rows = answer, answer.rows_tested
    run.record.notes += merged_notes(results)
    run.warn([*merged_warnings(results), *groups_not_tested(too_small, _FEW_ROWS_REMEDY)])
    if len(results) > 1:
        run.record.notes.append(within_groups_only(AS_FILES))
    return VariantTables(dataset, results, answer.hypothesis, settings.fdr, run.output), check


def _each_group(test: Callable[[Floats], Result[None]], groups: list[Group], z: Floats) -> dict[Group, Result[None]]:
    return dict(zip(groups, for_each_group(lambda group: test(z[group.rows]), groups, "tested"), strict=True))


def _tasks(
    dataset: Dataset, groups: list[Group], z: Floats, saved: SavedRun | None
) -> tuple[dict[Group, Task], dict[Group, int]]:
    """What to do for each group that can be tested, and the rows of each that is too small. Stops if all are."""

    def name_rows(group: Group, places: Ints) -> list[str]:
        return dataset.names_of(group.in_dataset(places))

    tasks, too_small = {}, {}
    for group in groups:
        own = z[group.rows]
        # A small group that has no saved fit was too small in the saved run too.
        needs_no_fit = saved and not saved.refit and (group.label is None or saved.covers(group.label, saved.fits))
        if len(own) < MIN_ROWS and not needs_no_fit:
            too_small[group] = len(own)
        else:
            earlier = saved.fit_for(group.label, saved.fits) if saved else None
            tasks[group] = Task(own, earlier, not saved or saved.refit, partial(name_rows, group))
    if not tasks:
        raise NothingToTest(
            f"{dataset.files}: a fit needs at least {MIN_ROWS} rows, and "
            f"{'the largest group has' if dataset.group_column else 'there are'} only {max(too_small.values())}. "
            f"Give every row that was tested, or score these with --from-fit.{_FEW_ROWS_REMEDY}"
        )
    return tasks, too_small


def _checked_loci(
    run: Run, answer: Answer, tables: VariantTables, check: LocusCheck, genes: Genes | None
) -> pl.DataFrame:
    """The merged hits, with the locus model's verdict and any nearest gene."""
    loci = tables.loci()
    loci = loci.hstack(check.verdicts(loci["row"].to_numpy()))
    answer.loci, answer.locus_results = loci.height, check.results
    if check.results:
        answer.loci_that_hold = int(loci["locus_significant"].sum())
        answer.not_tested = loci["locus_lfdr"].null_count()
    elif loci.height and tables.dataset.of_variants:
        run.record.notes.append(check.why_not())
    if genes:
        chromosomes = pl.Series(tables.dataset.chromosomes).gather(loci["chromosome"])
        loci = loci.hstack(genes.nearest(chromosomes, loci["position"]))
    return loci
