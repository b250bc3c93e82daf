"""`csmgmm mediation`, `pleiotropy` and `replicate`: read everything, then test variants or loci."""

from dataclasses import replace

from csmgmm_cli.base.problems import InputError
from csmgmm_cli.model.settings import ModelOptions, TestName
from csmgmm_cli.output.indirect_effect import add_indirect_effect
from csmgmm_cli.pipeline.analysis.loci import HELD_BACK, analyse_loci
from csmgmm_cli.pipeline.analysis.question import Question
from csmgmm_cli.pipeline.analysis.variants import analyse_variants
from csmgmm_cli.pipeline.reading import read_dataset
from csmgmm_cli.pipeline.run import Run
from csmgmm_cli.sumstats.annotations.genes import Genes
from csmgmm_cli.sumstats.annotations.ld_blocks import Blocks
from csmgmm_cli.sumstats.join.directions import opposed_signals
from csmgmm_cli.sumstats.options import ReadOptions
from csmgmm_cli.sumstats.panel.reference import ReferencePanel
from csmgmm_cli.sumstats.table.dataset import Dataset


def run_test(run: Run, test: TestName, model: ModelOptions) -> None:
    question = Question.of(test, model)
    blocks = Blocks.read(model.region_file) if model.region_file else None
    genes = Genes.read(run.output.genes) if run.output.genes else None
    reading = question.reading(run.record.options.reading)
    reading = replace(reading, wants_effects=run.output.report or bool(run.output.plots))
    held_back = HELD_BACK if model.unit == "locus" else ()
    dataset = read_dataset(run, reading, len(reading.paths) == 1, question.check, held_back)
    if (blocks or genes) and not dataset.has("position"):
        raise InputError(
            f"{dataset.inputs[0].label}: {'--genes' if genes else '--regions'} needs positions, and none were found. "
            "Name them with --col chromosome=COLUMN --col position=COLUMN."
        )
    if question.given_rho and question.given_rho.path:
        run.record.notes.append(question.given_rho.note(dataset.names))
    chromosomes = dataset.chromosomes_present() if blocks or genes else []
    if blocks:
        run.record.notes.append(blocks.note(chromosomes))
    if genes:
        run.record.notes.append(genes.note())
        run.warn(genes.check_against(chromosomes))
    if reading.fewest_studies and dataset.joined_on and any(own.tally.dropped["not_shared"] for own in dataset.inputs):
        run.record.notes.append("Only rows that every file has are tested. In a single table, a row may lack studies.")
    if test == "replicate":
        run.warn(list(opposed_signals(dataset)))
    if test == "mediation" and model.unit == "variant":
        run.record.notes += add_indirect_effect(dataset, reading)
    panel = _matched_panel(run, dataset, reading) if reading.panel else None
    run.begin("fitting")
    if model.unit == "locus":
        analyse_loci(run, question, dataset, blocks, genes, panel)
    else:
        analyse_variants(run, question, dataset, blocks, genes)


def _matched_panel(run: Run, dataset: Dataset, reading: ReadOptions) -> ReferencePanel:
    run.begin("matching the panel")
    panel = ReferencePanel.open(dataset, reading)
    run.record.notes.append(panel.note())
    run.warn(panel.warnings())
    return panel
