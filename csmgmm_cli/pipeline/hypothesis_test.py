"""Read, fit, score, write: the one pipeline behind the three tests."""

from dataclasses import replace
from typing import Literal

import numpy as np

from csmgmm_cli.base.arrays import Floats
from csmgmm_cli.model.adaptive.null_scale import MAX_SCALE
from csmgmm_cli.model.adaptive.prior import CAP
from csmgmm_cli.model.diagnostics import guarantee
from csmgmm_cli.model.inference import check_correlation
from csmgmm_cli.model.published.published_fit import PublishedFit
from csmgmm_cli.model.settings import DEFAULT_Z_CAP, ModelOptions, Settings, TestName
from csmgmm_cli.output.record import Answer
from csmgmm_cli.output.results import ResultWriter
from csmgmm_cli.output.scored import Scored
from csmgmm_cli.output.tables import as_text
from csmgmm_cli.pipeline.reading import read_dataset
from csmgmm_cli.pipeline.rho_text import GivenRho
from csmgmm_cli.pipeline.run import Run
from csmgmm_cli.pipeline.saved_run import SavedRun
from csmgmm_cli.pipeline.scoring import score
from csmgmm_cli.sumstats.join.directions import opposed_signals


def run_test(run: Run, test: TestName, model: ModelOptions) -> None:
    path = model.init or model.from_fit
    saved = SavedRun.load(path, refit=model.init is not None) if path else None
    settings = saved.complete(model.settings(test), model.model is not None) if saved else model.settings(test)
    given = None if model.rho in (None, "auto") else GivenRho.parse(model.rho or "")
    correlated = model.rho == "auto" or (given is not None and given.correlated)
    correlated |= saved is not None and not saved.refit and saved.first.correlated
    needs_signs = "replicate" if test == "replicate" else "--rho" if correlated else None
    reading = replace(
        run.record.options.reading,
        needs_signs=needs_signs,
        accepts_unsigned=not needs_signs,
        z_at_p_zero=_cap(settings, saved),
    )

    def correlation(names: list[str]) -> Floats | Literal["auto"]:
        return "auto" if model.rho == "auto" else given.matrix_for(names) if given else np.eye(len(names))

    def check(names: list[str]) -> None:
        hypothesis, rho = settings.hypothesis(len(names), correlated), correlation(names)
        if not isinstance(rho, str):
            check_correlation(settings, rho)
        if saved:
            saved.check(names, settings, hypothesis, rho if model.rho else None)

    dataset = read_dataset(run, reading, single_table=len(reading.paths) == 1, check=check)
    if test == "replicate":
        run.warn(list(opposed_signals(dataset)))
    run.begin("fitting")
    scored = score(dataset, settings, correlation(dataset.names), saved)
    tested = run.record.rows = sum(group.rows for group in scored.groups)
    promise = " ".join(dict.fromkeys(guarantee(group.fit) for group in scored.groups))
    answer = Answer(test, settings.fdr, model.from_fit is None, dataset.rows - tested, promise, scored.groups)
    run.record.answer = answer
    run.record.notes += scored.notes
    run.warn(scored.warnings)
    _write_results(run, scored, answer)


def _cap(settings: Settings, earlier: SavedRun | None) -> float:
    """A |z| that is at the model's cap, whatever null scale is fitted."""
    saved = earlier.first if earlier else None
    if isinstance(settings.null_scale, tuple):
        scale = max(settings.null_scale)
    elif settings.fits_null_scale or (saved and saved.null_scales.max() > 1):
        scale = max(MAX_SCALE, saved.null_scales.max() if saved else 1)
    else:
        scale = 1
    if settings.model == "adaptive":
        return CAP * max(scale, MAX_SCALE)
    return scale * (settings.z_cap or (saved.z_cap if isinstance(saved, PublishedFit) else DEFAULT_Z_CAP))


def _write_results(run: Run, scored: Scored, answer: Answer) -> None:
    output = run.output
    writer = ResultWriter(scored, output)
    with run.table() as (file, suffix):
        run.record.notes += writer.write(file, suffix)
    run.record.notes += [f"The input's own {name} column is kept as {new}." for name, new in writer.renamed.items()]
    loci = writer.loci() if scored.dataset.has("position") else None
    answer.loci = None if loci is None else loci.height
    if not output.table:
        return
    run.staging.write(output.beside(".hits.tsv"), as_text(writer.hits()))
    if loci is not None:
        run.staging.write(output.beside(".loci.tsv"), as_text(writer.present_loci(loci)))
    if output.report or output.plots:
        from csmgmm_cli.output.illustrate import illustrate  # Matplotlib is slow to import

        run.begin("drawing")
        for suffix, data in illustrate(writer, run.record, answer):
            run.staging.write(output.beside(suffix), data)
