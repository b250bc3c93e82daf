"""The commands. Each gathers its options and calls one function."""

import shlex
import signal
import sys
from collections.abc import Callable
from dataclasses import asdict
from importlib import import_module
from pathlib import Path
from typing import Annotated, Literal

import typer

from csmgmm_cli import __version__
from csmgmm_cli.base.problems import UsageError
from csmgmm_cli.cli import options as o
from csmgmm_cli.cli.groups import Model, Output, Process, Reading, split, with_groups
from csmgmm_cli.cli.help import PlainHelp
from csmgmm_cli.cli.signals import Stopped, catch_signals
from csmgmm_cli.model.settings import MAX_STUDIES, TestName, Unit
from csmgmm_cli.output.options import OutputOptions
from csmgmm_cli.output.record import RunOptions
from csmgmm_cli.pipeline.run import Run, execute
from csmgmm_cli.sumstats.options import advice_to_quote

app = typer.Typer(
    help="Is there an effect in all of these studies? Composite null tests on GWAS summary statistics, "
    "with the csmGmm of Sun, McCaw and Lin.",
    no_args_is_help=True,
    rich_markup_mode=None,
    epilog="Example: csmgmm pleiotropy lung.tsv.gz heart.tsv.gz --out results/run",
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"csmgmm {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
    debug: Annotated[bool, typer.Option("--debug", hidden=True)] = False,
) -> None:
    pass


def _command(name: str, example: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    def register(command: Callable[..., None]) -> Callable[..., None]:
        return app.command(name, cls=PlainHelp, short_help=command.__doc__, epilog=f"csmgmm {name} {example}")(command)

    return register


def _execute(options: RunOptions, process: Process, work: Callable[[Run], None]) -> None:
    def work_with_libraries(run: Run) -> None:
        import_module("polars")
        catch_signals()
        work(run)

    try:
        execute(shlex.join(["csmgmm", *sys.argv[1:]]), options, process.start(), work_with_libraries)
    except BrokenPipeError:
        raise Stopped(signal.SIGPIPE) from None


def _test(test: TestName, source: Reading, model: Model, output: Output, process: Process) -> None:
    reading, chosen = source.options(), model.options()
    settings = chosen.settings(test)
    if len(reading.paths) > 1:
        try:
            settings.hypothesis(len(reading.paths))
        except UsageError as error:
            too_many = len(reading.paths) > (2 if test == "mediation" else MAX_STUDIES)
            raise UsageError(f"{error}.{advice_to_quote(reading.paths) if too_many else ''}") from None

    def work(run: Run) -> None:
        from csmgmm_cli.pipeline.hypothesis_test import run_test

        run_test(run, test, chosen)

    where = OutputOptions(dropped=source.dropped, **asdict(output))
    if chosen.unit == "locus" and output.locus_kb != Output.locus_kb:
        raise UsageError("--locus-kb merges the hits among variants, and does not apply to --unit locus")
    if chosen.unit == "variant" and where.table is None and (output.genes or chosen.regions):
        raise UsageError("--genes and --regions apply to the table of merged loci, which needs --out")
    _execute(RunOptions(test, reading, where, chosen), process, work)


@_command("mediation", "eqtl.tsv.gz gwas.tsv.gz --unit locus --regions gene --out results/genes")
@with_groups("at_least")
def mediation(source: Reading, model: Model, output: Output, process: Process) -> None:
    """Test that both the exposure-mediator and the mediator-outcome effect are non-zero."""
    _test("mediation", source, model, output, process)


@_command("pleiotropy", "lung.tsv.gz heart.tsv.gz --unit locus --report --out results/lung_heart")
@with_groups()
def pleiotropy(source: Reading, model: Model, output: Output, process: Process) -> None:
    """Test that the effect is non-zero in every study."""
    _test("pleiotropy", source, model, output, process)


@_command("replicate", "discovery.tsv.gz biobank.tsv.gz --fdr 0.05 --out results/replicated")
@with_groups()
def replicate(source: Reading, model: Model, output: Output, process: Process) -> None:
    """Test that the effect is non-zero, with the same sign, in every study."""
    _test("replicate", source, model, output, process)


@_command("estimate-rho", "lung.tsv.gz heart.tsv.gz")
@with_groups()
def estimate_rho_command(
    source: Reading,
    process: Process,
    method: Annotated[
        Literal["robust", "sample", "mixture", "ldsc"],
        typer.Option(
            metavar="robust|sample|mixture|ldsc",
            help="From medians, from Pearson's correlation, from the fitted mixture, or by LD score regression.",
        ),
    ] = "robust",
    ld_scores: Annotated[Path | None, typer.Option(metavar="FOLDER", help="LDSC's *.l2.ldscore.gz files.")] = None,
    strict: o.Strict = False,
) -> None:
    """Estimate the correlation that sample overlap causes, and print it for --rho."""
    reading = source.options()
    if len(reading.statistic_columns) == 1:
        raise UsageError("estimate-rho needs at least 2 studies")
    if (method == "ldsc") != (ld_scores is not None):
        raise UsageError("--method ldsc and --ld-scores go together")

    def work(run: Run) -> None:
        from csmgmm_cli.pipeline.estimate_rho import estimate_rho

        estimate_rho(run, method, ld_scores)

    _execute(RunOptions("estimate-rho", reading, OutputOptions(dropped=source.dropped, strict=strict)), process, work)


@_command("harmonize", "lung.regenie.gz --min-maf 0.01 --out lung.parquet")
@with_groups("z", "p", "hits_only", "posteriors", "locus_kb", "genes", "report", "plots")
def harmonize_command(source: Reading, output: Output, process: Process) -> None:
    """Read and align one or more files, and write the table without fitting a model."""
    reading = source.options()

    def work(run: Run) -> None:
        from csmgmm_cli.pipeline.harmonize import harmonize

        harmonize(run)

    _execute(RunOptions("harmonize", reading, OutputOptions(dropped=source.dropped, **asdict(output))), process, work)


@_command("overlap", "pleiotropy.tsv.gz replicated.tsv.gz --out overlap")
@with_groups("hits_only", "posteriors", "genes", "report")
def overlap_command(
    files: Annotated[list[str], typer.Argument(metavar="RESULT...", help="The result tables of two or more runs.")],
    output: Output,
    process: Process,
    names: o.Names = None,
    on: o.On = None,
    tmp_dir: o.TmpDir = None,
) -> None:
    """Compare runs: which variants and loci each one found, as a table and a Manhattan plot."""
    reading = Reading(files, names=names, on=on, tmp_dir=tmp_dir).options()
    if len(files) < 2:
        raise UsageError("overlap needs the results of at least 2 runs")

    def work(run: Run) -> None:
        from csmgmm_cli.pipeline.overlap import overlap

        overlap(run)

    _execute(RunOptions("overlap", reading, OutputOptions(**asdict(output))), process, work)


@_command("simulate", "--out simulated --rows 50000 --shares 0.04,0.01")
@with_groups()
def simulate(
    out: Annotated[Path, typer.Option("--out", "-o", metavar="FOLDER", help="Where the files go.")],
    process: Process,
    rows: Annotated[int, typer.Option(metavar="N", help="Variants.")] = 100_000,
    seed: Annotated[int, typer.Option(metavar="S", help="One seed gives the same bytes.")] = 0,
    studies: Annotated[
        int | None, typer.Option(metavar="K", help="Studies.", show_default="2, or as many as --shares")
    ] = None,
    shares: Annotated[
        str | None,
        typer.Option(
            metavar="A,B,..",
            help="Shares of rows with an effect in exactly 1, 2, .. K studies.",
            show_default="0.04, then 0.01 each",
        ),
    ] = None,
    effects: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FAMILY:..",
            help="The size of the mean z: fixed:M, uniform:LOW,HIGH, exponential:LOW,MEAN or t:LOW,SCALE,DF. "
            "Once, or once for each study.",
            show_default="uniform:4,6",
        ),
    ] = None,
    shared_effects: Annotated[
        list[str] | None,
        typer.Option(metavar="FAMILY:..", help="The same, for rows with an effect in every study."),
    ] = None,
    rho: Annotated[float, typer.Option(metavar="R", help="The correlation from sample overlap, for every pair.")] = 0.0,
    sign_agreement: Annotated[
        float,
        typer.Option(metavar="F", help="The share of rows whose effects are given one sign; the rest are random."),
    ] = 0.8,
    null_sd: Annotated[float, typer.Option(metavar="SD", help="The standard deviation of the noise.")] = 1.0,
    unit: Annotated[
        Unit,
        typer.Option(
            metavar="variant|locus",
            help="For locus, a block is a region with decaying LD, and --shares are of regions.",
        ),
    ] = "variant",
    distinct: Annotated[
        float, typer.Option(metavar="F", help="The share of those regions whose studies have distinct causal variants.")
    ] = 0.0,
    ld_block: Annotated[
        int | None,
        typer.Option(metavar="N", help="Consecutive rows that tag the same effects.", show_default="1; locus 40"),
    ] = None,
    ld_r: Annotated[float, typer.Option(metavar="R", help="The correlation of the noise within such a block.")] = 0.8,
    swapped: Annotated[
        float,
        typer.Option(metavar="F", help="The share of rows that later studies list with swapped alleles."),
    ] = 0.0,
    missing: Annotated[float, typer.Option(metavar="F", help="The share of rows that each study lacks.")] = 0.0,
) -> None:
    """Write simulated studies in GWAS-SSF, with their truth."""
    terminal = process.start()
    from csmgmm_cli.simulation.design import Design, Magnitudes, parse_shares
    from csmgmm_cli.simulation.files import Simulation

    catch_signals()
    own, shared = (tuple(map(Magnitudes.parse, texts)) for texts in (effects or ["uniform:4,6"], shared_effects or []))
    block = {"variant": 1, "locus": 40}[unit] if ld_block is None else ld_block
    design = Design(
        parse_shares(split(shares), studies), own, shared, rho, sign_agreement, null_sd, block, ld_r, unit, distinct
    )
    paths = Simulation(design, rows, seed, swapped, missing).write(out)
    terminal.say(f"Wrote {', '.join(path.name for path in paths)} in {out}")
