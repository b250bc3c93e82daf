"""--unit locus: fit the locus model to each group, and write its tables and figures."""

import shlex
from collections.abc import Iterator

from csmgmm_cli.base.problems import Caveat, InputError, NothingToTest
from csmgmm_cli.base.progress import for_each_group
from csmgmm_cli.base.wording import counted, listing
from csmgmm_cli.model.inference import MIN_ROWS
from csmgmm_cli.model.loci.likelihood.locus_fit import LocusFit
from csmgmm_cli.model.loci.locus_data import RegionKind, divides_a_genome
from csmgmm_cli.model.loci.locus_inference import infer_loci
from csmgmm_cli.model.loci.locus_result import LocusResult
from csmgmm_cli.model.loci.regions.cautions import NOT_TESTED
from csmgmm_cli.model.loci.regions.wide_values import WIDEST_WINDOW
from csmgmm_cli.output.locus_tables import LocusTables
from csmgmm_cli.output.record import Answer
from csmgmm_cli.output.signal_tables import signals_table
from csmgmm_cli.output.tables import as_text, write_frame
from csmgmm_cli.pipeline.analysis.group_messages import (
    AS_FILES,
    groups_not_tested,
    merged_notes,
    merged_warnings,
    within_groups_only,
)
from csmgmm_cli.pipeline.analysis.locus_inputs import LocusInputs, region_kind
from csmgmm_cli.pipeline.analysis.panel_fit import error_of, on_the_fit, unplaced_peaks
from csmgmm_cli.pipeline.analysis.question import Question
from csmgmm_cli.pipeline.run import Run
from csmgmm_cli.sumstats.annotations.genes import Genes
from csmgmm_cli.sumstats.annotations.ld_blocks import Blocks
from csmgmm_cli.sumstats.panel.reference import ReferencePanel
from csmgmm_cli.sumstats.table.dataset import Dataset
from csmgmm_cli.sumstats.table.groups import Group, split_by_value, split_into_groups

A_FEW_LOCI = 100  # regions
# Warnings about a whole genome, and the note that stands for each when a few loci were picked from one.
ORDINARY_FOR_A_FEW_LOCI = {
    "filtered_input": "Almost no p-value is large. That is usual at a strong locus; but if a file was filtered by p, "
    "give all the variants of each region.",
    "deflated_z": "Most p-values of a study are near 1. LD can do that at one locus; but check that they are "
    "not adjusted for multiple testing.",
    "missing_chromosomes": "Only the chromosomes that every file has were tested.",
}
ABOUT_SIGNS = ("signs_as_given", "one_allele", "no_negative_z")  # these matter only if the fit used the signs
HELD_BACK = (*ORDINARY_FOR_A_FEW_LOCI, *ABOUT_SIGNS)  # until the regions are fitted


def fit_loci(
    run: Run,
    question: Question,
    dataset: Dataset,
    blocks: Blocks | None,
    genes: Genes | None,
    panel: ReferencePanel | None,
) -> LocusTables:
    settings = question.settings
    results, too_small = _fit_groups(run, question, dataset, blocks, panel)
    hypothesis = settings.hypothesis(len(dataset.names))
    answer = Answer(settings.test, "locus", hypothesis, settings.fdr, not question.saved, dataset.rows, results)
    answer.regions, answer.loci = sum(len(result.lfdr) for result in results.values()), answer.discoveries
    answer.not_tested = sum(int((~result.tested).sum()) for result in results.values())
    if answer.regions == 1 and not answer.not_tested and len(dataset.names) == 2:
        answer.hypotheses = next(iter(results.values())).as_in_coloc(0)
    if panel:
        answer.signals = sum(int(result.signals.counts.sum()) for result in results.values() if result.signals)
        answer.panel_people, answer.panel_coverage = None if panel.is_a_matrix else panel.people_used, panel.coverage
        error = error_of(results.values())
        answer.panel_r_variance = [own.near for own in error.used]
        note, warnings = on_the_fit(panel, error, dataset.names)
        run.record.notes.append(note)
        run.warn(warnings)
    run.record.answer, run.record.rows = answer, answer.rows_tested
    run.record.notes += merged_notes(results)
    run.warn([*_warnings(run, dataset, results), *groups_not_tested(too_small)])
    if outside := sum(len(result.region) - result.rows for result in results.values()):
        cause = "they lie in no block or have no position" if blocks else "they have no position"
        run.record.notes.append(f"{counted(outside, 'row was', 'rows were')} not tested, as {cause}.")
        run.warn(unplaced_peaks(dataset) if panel and not blocks else [])

    tables = LocusTables(dataset, results, genes, run.output.posteriors, question.options.region_columns[:-1])
    answer.cautions, answer.hits_with_a_caution = tables.caution_counts(), tables.hits()["caution"].count()
    answer.caution_details = tables.caution_details()
    return tables


def write_loci(run: Run, tables: LocusTables, panel: ReferencePanel | None) -> None:
    output, answer = run.output, run.record.answer
    assert answer
    table = tables.table().filter("significant") if output.hits_only else tables.table()
    with run.table() as (file, suffix):
        run.record.notes += write_frame(file, suffix, table)
    if not output.table:
        return
    run.staging.write(output.beside(".hits.tsv"), as_text(tables.hits()))
    run.staging.write(output.beside(".credible.tsv"), as_text(tables.credible()))
    signals = signals_table(tables) if panel else None
    if signals is not None:
        run.staging.write(output.beside(".signals.tsv"), as_text(signals))
    if output.report or output.plots:
        from csmgmm_cli.output.report.illustrate import illustrate_loci  # Matplotlib is slow to import

        run.begin("drawing")
        for suffix, data in illustrate_loci(tables, run.record, answer, panel, signals):
            run.staging.write(output.beside(suffix), data)


def _fit_groups(
    run: Run, question: Question, dataset: Dataset, blocks: Blocks | None, panel: ReferencePanel | None
) -> tuple[dict[Group, LocusResult], dict[Group, int]]:
    """Each group's result, and the rows of each group that was too small."""
    kind, saved = region_kind(dataset, blocks, question.options.one_region), question.saved
    if cause := next(_what_is_lacking(dataset, kind), None):
        raise InputError(f"{dataset.files}: {cause}")
    if saved and (cause := next(_what_does_not_suit(dataset, kind, saved.locus_fits, bool(panel)), None)):
        raise InputError(f"{saved.path}: {cause}. Fit afresh.")

    z = dataset.statistics()
    groups, inputs = split_into_groups(dataset, z), LocusInputs(dataset, z, kind, blocks, panel)
    noise = question.noise(dataset.names, dataset.signed)
    is_stacked = inputs.is_stacked and not (saved or run.record.options.reading.by)
    if is_stacked and inputs.region is not None:
        groups = split_by_value(groups, inputs.region, dataset.region_labels)
    if is_stacked or len(question.options.region_columns) > 1:
        question = question.in_a_scan()
    run.record.notes += _notes_on_the_layout(inputs, is_stacked, question.settings.in_a_scan, len(groups))

    def fit(group: Group) -> LocusResult | None:
        data, has_fit = inputs.of(group), saved and saved.covers(group.label, saved.locus_fits)
        if data.rows_in_regions < (1 if has_fit or question.settings.in_a_scan else MIN_ROWS):
            return None
        saved_fit = saved.fit_for(group.label, saved.locus_fits) if saved else None
        return infer_loci(data, question.settings, noise, saved_fit)

    fitted = dict(zip(groups, for_each_group(fit, groups, "fitted"), strict=True))
    if not any(fitted.values()):
        raise NothingToTest(
            f"{dataset.files}: under {MIN_ROWS} rows lie in a region. Check the positions and --regions."
        )
    too_small = {group: len(z[group.rows]) for group, result in fitted.items() if not result}
    return {group: result for group, result in fitted.items() if result}, too_small


def _notes_on_the_layout(inputs: LocusInputs, is_stacked: bool, in_a_scan: bool, groups: int) -> Iterator[str]:
    dataset, wide = inputs.dataset, int(inputs.is_wide.sum())
    if wide:
        spread = f"on several chromosomes or over more than {WIDEST_WINDOW / 1e6:g} Mb"
        values = f"{counted(wide, 'value')} of {dataset.region_column} {'has' if wide == 1 else 'have'} rows {spread}"
        cut = "every value was taken as a trait, and cut" if is_stacked else "each such value was cut"
        yield f"{values}, so {cut} into regions around its peaks."
    if groups > 1 and not in_a_scan:
        columns = ",".join(filter(None, [dataset.group_column, dataset.region_column]))
        as_regions = f"use --regions {shlex.quote(columns)} in place of --by"
        yield within_groups_only(as_regions if inputs.kind in ("genes", "peaks") else AS_FILES)


def _warnings(run: Run, dataset: Dataset, results: dict[Group, LocusResult]) -> list[Caveat]:
    """Those of the fits, and those that reading held back until the number of regions was known."""
    held_back = [caveat for caveat in dataset.warnings if caveat.code in ORDINARY_FOR_A_FEW_LOCI]
    regions = [len(result.lfdr) for result in results.values()]
    are_pooled = any(result.for_a_scan for result in results.values())
    if (sum(regions) if are_pooled else max(regions)) < A_FEW_LOCI:
        run.record.notes += dict.fromkeys(ORDINARY_FOR_A_FEW_LOCI[caveat.code] for caveat in held_back)
        held_back = []
    of_the_fits = merged_warnings(results)
    if any(caveat.code == "floored_p" for caveat in dataset.warnings):  # reading has said so, and of which file
        of_the_fits = [caveat for caveat in of_the_fits if caveat.code != "floored_p"]
    about_signs = [caveat for caveat in dataset.warnings if caveat.code in ABOUT_SIGNS]
    if any(result.uses_signs for result in results.values()):
        held_back += about_signs
    elif about_signs:
        run.record.notes.append("The signs may not be aligned, and the lfdr does not need them.")
    if not any(result.tested.any() for result in results.values()):
        held_back.append(_nothing_tested(results))
    if dataset.has("position") and not dataset.of_variants:
        message = (
            "its rows are CpGs, genes or the like, and colocalisation is for variants in LD. Leave out --unit locus."
        )
        held_back.append(Caveat("not_variants", f"{dataset.files}: {message}"))
    return held_back + of_the_fits


def _nothing_tested(results: dict[Group, LocusResult]) -> Caveat:
    causes = [code for code in NOT_TESTED if any(result.cautions[code].any() for result in results.values())]
    message = (
        f"No region could be tested, so this run says nothing about colocalisation. Their cautions: {listing(causes)}."
    )
    return Caveat("nothing_tested", f"{message} Give every variant of each region, with z or with beta and its SE.")


def _what_is_lacking(dataset: Dataset, kind: RegionKind) -> Iterator[str]:
    if kind == "peaks" and not dataset.has("position"):
        yield (
            "--unit locus needs positions, and none were found. Name them with --col chromosome=COLUMN "
            "--col position=COLUMN, give a column of regions to --regions, or add --one-region."
        )
    if kind == "one" and not dataset.group_column and len(names := dataset.chromosomes_present()) > 1:
        yield f"its rows lie on chromosomes {listing(names)}, so they are not one region. Leave out --one-region."
    if kind != "genes" and dataset.traits and len(traits := dataset.trait_values(most=2)) > 1:
        yield (
            f"a variant has a row for each {dataset.traits[0]}, such as {listing(traits)}, so those must be the "
            f"regions. Use --regions {dataset.traits[0]}."
        )


def _what_does_not_suit(
    dataset: Dataset, kind: RegionKind, fits: dict[str | None, LocusFit], has_panel: bool
) -> Iterator[str]:
    for fit in fits.values():
        if fit.is_of_signals != has_panel:
            made, wanted = ("with", "whole regions") if fit.is_of_signals else ("without", "the signals of --ld")
            yield f"it was fitted {made} --ld, and its priors do not hold for {wanted}"
        if fit.signed and not all(dataset.signed):
            yield "it was fitted to signed statistics, and these lack signs"
        if fit.is_of_genes and divides_a_genome(kind):
            yield "it was fitted to genes, by --regions COLUMN, and their priors do not hold for regions of the genome"
        if not fit.is_of_genes and kind == "genes":
            yield "it was fitted to regions of the genome, and their priors do not hold for --regions COLUMN"
