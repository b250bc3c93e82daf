"""All that a test reads: the studies, and any blocks, genes and panel."""

from dataclasses import replace

from csmgmm_cli.base.problems import InputError
from csmgmm_cli.output.indirect_effect import add_indirect_effect
from csmgmm_cli.pipeline.analysis.loci import HELD_BACK
from csmgmm_cli.pipeline.analysis.question import Question
from csmgmm_cli.pipeline.reading import Opener, read_dataset
from csmgmm_cli.pipeline.run import Run
from csmgmm_cli.sumstats.annotations.genes import Genes
from csmgmm_cli.sumstats.annotations.ld_blocks import Blocks
from csmgmm_cli.sumstats.join.directions import opposed_signals
from csmgmm_cli.sumstats.load import open_reader
from csmgmm_cli.sumstats.options import ReadOptions
from csmgmm_cli.sumstats.panel.reference import ReferencePanel
from csmgmm_cli.sumstats.table.dataset import Dataset

_FITTED_TO_A_PART = (
    "The model was fitted to the rows of --include alone, as were any rho and null scales, and the FDR is of those "
    "rows. If the regions were picked for their signals, give --rho and --null-scale from a run on the whole files."
)


def read_for_a_test(
    run: Run, question: Question, blocks: Blocks | None, genes: Genes | None, opener: Opener = open_reader
) -> tuple[Dataset, ReferencePanel | None]:
    test, unit = question.settings.test, question.settings.unit
    reading = question.reading(run.record.options.reading)
    reading = replace(reading, wants_effects=run.output.report or bool(run.output.plots))
    held_back = HELD_BACK if unit == "locus" else ()
    dataset = read_dataset(run, reading, len(reading.paths) == 1, question.check, held_back, opener)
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
    if reading.include and not (question.options.from_fit or question.settings.model == "adafilter"):
        run.record.notes.append(_FITTED_TO_A_PART)
    if test == "replicate":
        run.warn(list(opposed_signals(dataset)))
    if test == "mediation" and unit == "variant":
        run.record.notes += add_indirect_effect(dataset, reading)
    panel = _matched_panel(run, dataset, reading) if reading.panel else None
    run.begin("fitting")
    return dataset, panel


def _matched_panel(run: Run, dataset: Dataset, reading: ReadOptions) -> ReferencePanel:
    run.begin("matching the panel")
    panel = ReferencePanel.open(dataset, reading)
    run.record.notes.append(panel.note())
    run.warn(panel.warnings())
    return panel
