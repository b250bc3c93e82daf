"""`csmgmm mediation`, `pleiotropy` and `replicate`: read everything, then test variants or loci."""

from csmgmm_cli.model.settings import ModelOptions, TestName
from csmgmm_cli.pipeline.analysis.inputs import read_for_a_test
from csmgmm_cli.pipeline.analysis.loci import fit_loci, write_loci
from csmgmm_cli.pipeline.analysis.question import Question
from csmgmm_cli.pipeline.analysis.variants import analyse_variants
from csmgmm_cli.pipeline.run import Run
from csmgmm_cli.pipeline.scan.scanning import pool_a_stacked_file, scan
from csmgmm_cli.sumstats.annotations.genes import Genes
from csmgmm_cli.sumstats.annotations.ld_blocks import Blocks


def run_test(run: Run, test: TestName, model: ModelOptions) -> None:
    question = Question.of(test, model)
    blocks = Blocks.read(model.region_file) if model.region_file else None
    genes = Genes.read(run.output.genes) if run.output.genes else None
    if run.record.options.reading.scan_names:
        scan(run, question, blocks, genes)
        return
    dataset, panel = read_for_a_test(run, question, blocks, genes)
    if model.unit == "variant":
        analyse_variants(run, question, dataset, blocks, genes)
        return
    tables = fit_loci(run, question, dataset, blocks, genes, panel)
    if tables.await_pooling:
        pool_a_stacked_file(run, question, tables, panel)
    else:
        write_loci(run, tables, panel)
