"""Read, fit, score, write: the one pipeline behind the three tests, for either unit."""

from dataclasses import dataclass

import polars as pl

from csmgmm_cli.base.problems import InputError
from csmgmm_cli.base.wording import counted
from csmgmm_cli.model.diagnostics import guarantee
from csmgmm_cli.model.settings import ModelOptions, TestName
from csmgmm_cli.output.locus_results import LocusTables
from csmgmm_cli.output.record import Answer
from csmgmm_cli.output.results import ResultWriter
from csmgmm_cli.output.tables import as_text, write_table
from csmgmm_cli.pipeline.group_messages import merged_notes, merged_warnings
from csmgmm_cli.pipeline.grouping import GroupedRows
from csmgmm_cli.pipeline.locus_scoring import LocusJudge, score_loci
from csmgmm_cli.pipeline.question import Question
from csmgmm_cli.pipeline.reading import read_dataset
from csmgmm_cli.pipeline.run import Run
from csmgmm_cli.pipeline.scoring import score
from csmgmm_cli.sumstats.annotations.genes import Genes
from csmgmm_cli.sumstats.annotations.ld_blocks import Blocks
from csmgmm_cli.sumstats.join.directions import opposed_signals
from csmgmm_cli.sumstats.table.dataset import Dataset

_A_FEW_LOCI = 100  # regions
# Warnings about a whole genome, and the note that stands for each when a few loci were picked from one.
_ORDINARY_FOR_A_FEW_LOCI = {
    "filtered_input": "Almost no p-value is large. That is usual at a strong locus; but if a file was filtered by p, "
    "give all the variants of each region.",
    "missing_chromosomes": "Only the chromosomes that every file has were tested.",
}


@dataclass(frozen=True)
class _Inputs:
    question: Question
    dataset: Dataset
    blocks: Blocks | None
    genes: Genes | None


def run_test(run: Run, test: TestName, model: ModelOptions) -> None:
    question = Question.of(test, model)
    blocks = Blocks.read(model.region_file) if model.region_file else None
    genes = Genes.read(run.output.genes) if run.output.genes else None
    reading = question.reading(run.record.options.reading)
    held_back = tuple(_ORDINARY_FOR_A_FEW_LOCI) if model.unit == "locus" else ()
    dataset = read_dataset(run, reading, len(reading.paths) == 1, question.check, held_back)
    if (blocks or genes) and not dataset.has("position"):
        raise InputError(
            f"{dataset.inputs[0].label}: {'--genes' if genes else '--regions'} needs positions, and none were found. "
            "Name them with --col chromosome=COLUMN --col position=COLUMN."
        )
    if question.given_rho and question.given_rho.path:
        run.record.notes.append(question.given_rho.note(dataset.names))
    if blocks:
        run.record.notes.append(blocks.note(dataset.chromosomes_present()))
    if genes:
        run.record.notes.append(genes.note())
        run.warn(genes.check_against(dataset.chromosomes_present()))
    if test == "replicate":
        run.warn(list(opposed_signals(dataset)))
    run.begin("fitting")
    test_unit = _test_loci if model.unit == "locus" else _test_variants
    test_unit(run, _Inputs(question, dataset, blocks, genes))


def _test_variants(run: Run, inputs: _Inputs) -> None:
    question, dataset, output = inputs.question, inputs.dataset, run.output
    settings = question.settings
    rows = GroupedRows(dataset)
    judge = LocusJudge(rows, question, inputs.blocks) if dataset.has("position") else None
    scored = score(rows, settings, question.correlation(dataset.names), question.saved)
    tested = run.record.rows = sum(group.rows for group in scored.groups)
    promise = " ".join(dict.fromkeys(guarantee(group.fit) for group in scored.groups))
    fitted = question.options.from_fit is None
    answer = run.record.answer = Answer(
        settings.test, settings.fdr, fitted, dataset.rows - tested, promise, scored.groups
    )
    run.record.notes += scored.notes
    run.warn(scored.warnings)

    writer = ResultWriter(scored, output)
    with run.table() as (file, suffix):
        run.record.notes += writer.write(file, suffix)
    loci = _judged_loci(run, inputs, judge, writer.loci(), answer) if judge else None
    if not output.table:
        return
    run.staging.write(output.beside(".hits.tsv"), as_text(writer.hits()))
    if loci is not None:
        run.staging.write(output.beside(".loci.tsv"), as_text(writer.present_loci(loci)))
    if output.report or output.plots:
        from csmgmm_cli.output.illustrate import illustrate  # Matplotlib is slow to import

        run.begin("drawing")
        for suffix, data in illustrate(writer, loci, run.record, answer):
            run.staging.write(output.beside(suffix), data)


def _judged_loci(run: Run, inputs: _Inputs, judge: LocusJudge, loci: pl.DataFrame, answer: Answer) -> pl.DataFrame:
    """The merged hits, with the locus model's verdict and any nearest gene."""
    loci = loci.hstack(judge.verdicts(loci["row"].to_numpy()))
    answer.loci, answer.locus_groups = loci.height, judge.groups
    if judge.groups:
        answer.loci_that_hold = int(loci["locus_significant"].sum())
    elif loci.height:
        run.record.notes.append(judge.why_not())
    if inputs.genes:
        chromosomes = pl.Series(inputs.dataset.chromosomes).gather(loci["chromosome"])
        loci = loci.hstack(inputs.genes.nearest(chromosomes, loci["position"]))
    return loci


def _test_loci(run: Run, inputs: _Inputs) -> None:
    question, dataset, output = inputs.question, inputs.dataset, run.output
    settings = question.settings
    scored, small_groups = score_loci(dataset, question, inputs.blocks)
    groups = [each.group for each in scored]
    tested = run.record.rows = sum(group.rows for group in groups)
    answer = run.record.answer = Answer(
        settings.test, settings.fdr, not question.saved, dataset.rows - tested, None, groups, "locus"
    )
    answer.regions, answer.loci = sum(len(each.result.variants) for each in scored), answer.discoveries
    run.record.notes += merged_notes({each.group.label: each.result.notes_by_subject for each in scored})
    held_back = [caveat for caveat in dataset.warnings if caveat.code in _ORDINARY_FOR_A_FEW_LOCI]
    if max(len(each.result.variants) for each in scored) < _A_FEW_LOCI:
        run.record.notes += dict.fromkeys(_ORDINARY_FOR_A_FEW_LOCI[caveat.code] for caveat in held_back)
        held_back = []
    of_the_fit = merged_warnings({each.group.label: each.result.warnings for each in scored})
    if any(caveat.code == "floored_p" for caveat in dataset.warnings):  # reading has said so, and of which file
        of_the_fit = [caveat for caveat in of_the_fit if caveat.code != "floored_p"]
    run.warn([*held_back, *of_the_fit, *small_groups])
    if answer.rows_untested:
        untested = counted(answer.rows_untested, "row was", "rows were")
        run.record.notes.append(f"{untested} not tested, for want of a statistic, a region or a group of 10 rows.")

    tables = LocusTables(dataset, scored, inputs.genes, output.posteriors)
    answer.cautions, answer.hits_with_a_caution = tables.caution_counts(), tables.hits()["caution"].count()
    table = tables.table().filter("significant") if output.hits_only else tables.table()
    with run.table() as (file, suffix):
        run.record.notes += write_table(file, suffix, [table], lambda frame: frame)
    if not output.table:
        return
    run.staging.write(output.beside(".hits.tsv"), as_text(tables.hits()))
    run.staging.write(output.beside(".credible.tsv"), as_text(tables.credible()))
    if output.report or output.plots:
        from csmgmm_cli.output.illustrate import illustrate_loci  # Matplotlib is slow to import

        run.begin("drawing")
        for suffix, data in illustrate_loci(tables, run.record, answer):
            run.staging.write(output.beside(suffix), data)
