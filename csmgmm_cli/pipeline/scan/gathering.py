"""Pool a scan's parts, and write its tables and figures."""

from collections import Counter
from typing import Any

from csmgmm_cli.base.problems import InputError
from csmgmm_cli.base.wording import counted, listing
from csmgmm_cli.model.diagnostics import NOT_CONVERGED
from csmgmm_cli.model.loci.remarks import on_overlap_across_a_scan
from csmgmm_cli.model.settings import Settings
from csmgmm_cli.output.record import ScanAnswer
from csmgmm_cli.output.scan.parts import Part
from csmgmm_cli.output.scan.pooled import Pooled
from csmgmm_cli.output.scan.pooled_loci import PooledLoci
from csmgmm_cli.output.scan.pooled_variants import PooledVariants
from csmgmm_cli.output.tables import as_text, write_table
from csmgmm_cli.pipeline.analysis.loci import A_FEW_LOCI
from csmgmm_cli.pipeline.run import Run
from csmgmm_cli.pipeline.scan.messages import shared_doubts
from csmgmm_cli.sumstats.annotations.genes import Genes


def gather(run: Run, settings: Settings, parts: list[Part], name: str | None, genes: Genes | None) -> None:
    record, output = run.record, run.output
    run.begin("pooling")
    _refuse_what_cannot_be_pooled(parts, name)
    pooled = (PooledLoci if settings.unit == "locus" else PooledVariants)(parts, name, settings, output, genes)
    record.answer, record.scan = None, (scan := _answer(pooled))
    record.studies, record.rows = pooled.about.studies, int(pooled.comparisons["rows"].sum())
    if isinstance(pooled, PooledLoci):
        _remark_on_loci(run, pooled)
    elif scan.loci:
        record.notes.append("The FDR is for variants. To report loci, use --unit locus.")

    with run.table() as (file, suffix):
        record.notes += write_table(file, suffix, pooled.table(), lambda frame: frame)
    if not output.table:
        return
    run.staging.write(output.beside(".hits.tsv"), as_text(pooled.hits_table()))
    run.staging.write(output.beside(".comparisons.tsv"), as_text(pooled.comparisons))
    for suffix, frames in pooled.side_tables().items():
        with run.staging.open(output.beside(suffix)) as file:
            write_table(file, ".tsv", frames, lambda frame: frame)
    if output.report or output.plots:
        from csmgmm_cli.output.report.scan_report import illustrate_scan  # Matplotlib is slow to import

        run.begin("drawing")
        for suffix, data in illustrate_scan(pooled, record, scan):
            run.staging.write(output.beside(suffix), data)


def _refuse_what_cannot_be_pooled(parts: list[Part], name: str | None) -> None:
    abouts = [part.about for part in parts if part.about.has_results]
    if not abouts:
        first = parts[0].about
        cause = [*first.notes, *(warning["message"] for warning in first.warnings)][-1]
        raise InputError(f"no {name} has anything to test. For {first.value}: {cause}")
    if odd := next((about for about in abouts if about.studies != abouts[0].studies), None):
        raise InputError(
            f"the {name} {abouts[0].value} has the studies {listing(abouts[0].studies)}, but {odd.value} has "
            f"{listing(odd.studies)}. If they are the same, and in that order, give them one set of --names."
        )


def _answer(pooled: Pooled) -> ScanAnswer:
    settings, comparisons = pooled.settings, pooled.comparisons
    of_loci = isinstance(pooled, PooledLoci)
    merged = pooled.loci.height if isinstance(pooled, PooledVariants) and pooled.loci is not None else None
    files = [
        {"value": about.value, "inputs": about.inputs, "warnings": about.warnings, "notes": about.notes}
        for about in (part.about for part in pooled.all_parts)
        if about.value
    ]
    return ScanAnswer(
        test=settings.test,
        unit=settings.unit,
        hypothesis=settings.hypothesis(len(pooled.about.studies)),
        fdr=settings.fdr,
        compared=" and ".join(pooled.keys),
        comparisons=comparisons.height,
        discoveries=pooled.hits.height,
        loci=pooled.hits.height if of_loci else merged,
        regions=int(comparisons["regions"].sum()) if of_loci else None,
        not_tested=int(comparisons["regions_not_tested"].sum()) if of_loci else None,
        cautions=dict(sum((Counter(part.about.cautions) for part in pooled.parts), Counter[str]())),
        priors=_priors(pooled) if isinstance(pooled, PooledLoci) else None,
        files=files,
    )


def _priors(pooled: PooledLoci) -> dict[str, Any]:
    weights = zip(pooled.configurations.labels, pooled.priors.weights.tolist(), strict=True)
    hypotheses = [{"signals": label, "weight": weight} for label, weight in weights]
    return {"learned_from": pooled.priors.learned_from, "hypotheses": hypotheses}


def _remark_on_loci(run: Run, pooled: PooledLoci) -> None:
    notes = run.record.notes
    if pooled.priors.learned_from:
        notes.append(f"The priors were learned across the {counted(pooled.comparisons.height, 'comparison')}.")
    else:
        notes.append("The default priors were used, as the regions are too few, or repeat a few loci.")
    run.warn(on_overlap_across_a_scan([rho for part in pooled.parts for rho in part.about.rough_rho]))
    if (scan := run.record.scan) and (scan.regions or 0) >= A_FEW_LOCI:
        run.warn(shared_doubts([part.about for part in pooled.parts], scan.compared))
    if lacking := pooled.hits_without_a_set():
        notes.append(
            f"{counted(lacking, 'locus has', 'loci have')} no credible set, being weak without the scan's priors."
        )
    if not pooled.priors.converged:
        run.warn([NOT_CONVERGED])
