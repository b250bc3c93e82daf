"""Make the part of each comparison that lacks one. Only one comparison is in memory at a time."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

import polars as pl

from csmgmm_cli.base.problems import Caveat, InputError, NothingIncluded, NothingToTest
from csmgmm_cli.base.progress import listening
from csmgmm_cli.base.wording import counted
from csmgmm_cli.output.locus_tables import LocusTables
from csmgmm_cli.output.scan.part_tables import Tables, tables_of_loci, tables_of_variants
from csmgmm_cli.output.scan.parts import About, Part
from csmgmm_cli.output.summary import how_it_was_read, second_opinion
from csmgmm_cli.pipeline.analysis.inputs import read_for_a_test
from csmgmm_cli.pipeline.analysis.loci import fit_loci
from csmgmm_cli.pipeline.analysis.question import Question
from csmgmm_cli.pipeline.analysis.variants import fit_variants
from csmgmm_cli.pipeline.run import Run
from csmgmm_cli.pipeline.scan.comparisons import Comparison, comparisons_of, varying_paths
from csmgmm_cli.pipeline.scan.gathering import gather
from csmgmm_cli.pipeline.scan.messages import summed_notes, summed_warnings
from csmgmm_cli.sumstats.annotations.genes import Genes
from csmgmm_cli.sumstats.annotations.ld_blocks import Blocks
from csmgmm_cli.sumstats.load import ScanOpener
from csmgmm_cli.sumstats.panel.reference import ReferencePanel

_ON_BUILDS = (
    " In a scan, those options apply to every file; lift a single one beforehand, with csmgmm harmonize --chain."
)


def scan(run: Run, question: Question, blocks: Blocks | None, genes: Genes | None) -> None:
    reading, output, question = run.record.options.reading, run.output, question.in_a_scan()
    comparisons, warnings, notes = comparisons_of(reading)
    name, own = reading.scan_names[0], comparisons[output.share or slice(None)]
    run.warn(warnings)
    with _folder_of_parts(run, is_kept=output.table is not None) as folder:
        parts, made = _Scanner(run, question, blocks, genes, folder).parts_of(own)
        progress = f"{made:,} of {counted(len(own), 'comparison')} were read; the others were saved in {folder}."
        abouts = [part.about for part in parts]
        run.record.notes += [*notes, *([progress] if made < len(own) else []), *summed_notes(abouts, name)]
        run.warn(summed_warnings(abouts, name))
        if output.part:
            run.reporter.say(
                f"Part {output.part}: {counted(len(own), 'comparison is', 'comparisons are')} in {folder}."
            )
        else:
            gather(run, question.settings, parts, name, genes)


def pool_a_stacked_file(run: Run, question: Question, tables: LocusTables, panel: ReferencePanel | None) -> None:
    """It is one part with several comparisons."""
    dataset, about = tables.dataset, About(studies=tables.dataset.names, cautions=tables.caution_counts())
    about.varying = [study for study in range(len(dataset.names)) if study not in dataset.repeated]
    with _folder_of_parts(run, is_kept=False) as folder:
        part = Part.write(folder / "stacked.zip", about, tables_of_loci(tables, panel, about))
        gather(run, question.settings, [part], None, tables.genes)


@contextmanager
def _folder_of_parts(run: Run, is_kept: bool) -> Iterator[Path]:
    if is_kept:
        yield run.output.beside(".parts")
    else:
        with tempfile.TemporaryDirectory(prefix="csmgmm", dir=run.record.options.reading.tmp_dir) as folder:
            yield Path(folder)


class _Scanner:
    def __init__(self, run: Run, question: Question, blocks: Blocks | None, genes: Genes | None, folder: Path) -> None:
        self.run, self.question, self.blocks, self.genes, self.folder = run, question, blocks, genes, folder
        reading = run.record.options.reading
        self.name, self.varying = reading.scan_names[0], varying_paths(reading)
        fixed = [at for at in range(len(reading.paths)) if at not in self.varying]
        self.fixed_paths = tuple(f"{reading.paths[at]}: " for at in fixed)
        self.opener = ScanOpener(question.reading(reading), fixed)

    def parts_of(self, comparisons: list[Comparison]) -> tuple[list[Part], int]:
        """With the number of those that had to be made."""
        self.run.begin("comparing")
        parts, made = [], 0
        for done, comparison in enumerate(comparisons):
            self.run.show_progress(done / len(comparisons), f"{done:,} of {len(comparisons):,} files")
            path, made_from = self.folder / comparison.file_name, comparison.made_from(self.run.record)
            part = Part.saved_at(path)
            if not (part and made_from and part.about.made_from == made_from):
                part, made = self._made(comparison, path, About(comparison.value, made_from), done), made + 1
            parts.append(part)
        return parts, made

    def _made(self, comparison: Comparison, path: Path, about: About, done: int) -> Part:
        run = self.run.of_comparison(comparison.reading)
        try:
            with listening(lambda *_: None):  # the bar counts files
                tables = self._tables(run, about)
        except NothingToTest as error:
            tables = {"comparisons": [pl.DataFrame({"#group": 0, "rows": 0})]}
            if isinstance(error, NothingIncluded):
                run.record.notes.append("It has no row in the regions of --include.")
            else:
                run.record.warnings.append(Caveat("not_compared", f"It was not compared: {error}"))
        except InputError as error:
            kept = f" What was done before it is kept in {self.folder}." if done and run.output.table else ""
            whose = "" if str(error).startswith(self.fixed_paths) else f"for the {self.name} {comparison.value}: "
            raise InputError(f"{whose}{error}{_ON_BUILDS if '--chain N:' in str(error) else ''}{kept}") from error
        record = run.record
        about.studies, about.inputs = record.studies, [source.as_json() for source in record.inputs]
        about.varying = self.varying if len(comparison.reading.paths) > 1 else list(range(len(record.studies)))
        fixed = (source for at, source in enumerate(record.inputs) if at not in self.varying)
        record.notes[:0] = [f"{source.path}: {how_it_was_read(source)}." for source in fixed]
        about.warnings = list(map(asdict, record.warnings))
        about.notes = [
            *(f"{source.path}: {text}" for source in record.inputs for text in source.findings),
            *record.notes,
        ]
        return Part.write(path, about, tables)

    def _tables(self, run: Run, about: About) -> Tables:
        dataset, panel = read_for_a_test(run, self.question, self.blocks, self.genes, self.opener)
        if self.question.settings.unit == "variant":
            rows, _ = fit_variants(run, self.question, dataset)
            if run.record.answer and (opinion := second_opinion(run.record.answer)):
                run.record.notes.append(f"Within that comparison alone, and not across the scan, {opinion}")
            return tables_of_variants(rows)
        tables = fit_loci(run, self.question, dataset, self.blocks, self.genes, panel)
        about.cautions = tables.caution_counts()
        labels = tuple(dataset.inputs[at].label for at in self.varying)
        unsaid = [own for own in dataset.warnings if own not in run.record.warnings and own.message.startswith(labels)]
        about.doubts = [asdict(own) for own in unsaid if own.code in ("filtered_input", "deflated_z")]
        return tables_of_loci(tables, panel, about)
