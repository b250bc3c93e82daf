"""The commands. Each gathers its options and calls one function."""

import shlex
import signal
import sys
from collections.abc import Callable
from dataclasses import asdict
from importlib import import_module
from typing import Annotated

import typer

from csmgmm_cli import __version__
from csmgmm_cli.base.parallel import limit_threads
from csmgmm_cli.base.problems import UsageError
from csmgmm_cli.base.wording import listing
from csmgmm_cli.cli.console import Terminal
from csmgmm_cli.cli.groups import Command, with_groups
from csmgmm_cli.cli.help import PlainHelp
from csmgmm_cli.cli.options import Estimating, Model, Output, Process, Reading, Results, Simulating, split
from csmgmm_cli.cli.signals import Stopped, catch_signals
from csmgmm_cli.model.settings import ModelOptions, TestName
from csmgmm_cli.output.options import OutputOptions
from csmgmm_cli.output.record import RunOptions
from csmgmm_cli.pipeline.run import Run, execute
from csmgmm_cli.sumstats.options import ReadOptions, advice_to_quote

app = typer.Typer(
    help="Is there an effect in all of these studies? Mediation, pleiotropy, replication and colocalisation from "
    "summary statistics, with a false discovery rate.",
    no_args_is_help=True,
    rich_markup_mode=None,
    epilog="Example: csmgmm pleiotropy lung.tsv.gz heart.tsv.gz --unit locus --out results/run",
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


def _command(name: str, examples: dict[str, str], without: str = "") -> Callable[[Command], Command]:
    """`examples` are by what they do. `without` names the fields of its groups that a command does not take."""

    def register(command: Command) -> Command:
        shown = "".join(f"  # {purpose}\n  csmgmm {name} {arguments}\n" for purpose, arguments in examples.items())
        add = app.command(name, cls=PlainHelp, short_help=str(command.__doc__).splitlines()[0], epilog=shown)
        return add(with_groups(command, without.split()))

    return register


def _execute(options: RunOptions, process: Process, work: Callable[[Run], None]) -> None:
    """`work` imports its part of the pipeline, since NumPy and Polars may load only once the threads are limited."""
    limit_threads(process.threads)
    if options.reading.scan_names and not options.model:
        raise UsageError(f"a name in braces makes a scan, which {options.command} does not do. Give one file at a time")

    def work_with_libraries(run: Run) -> None:
        import_module("polars")
        catch_signals()
        work(run)

    try:
        execute(shlex.join(["csmgmm", *sys.argv[1:]]), options, Terminal(process.quiet), work_with_libraries)
    except BrokenPipeError:
        raise Stopped(signal.SIGPIPE) from None


def _test(test: TestName, source: Reading, model: Model, output: Output, process: Process) -> None:
    reading, chosen = source.options(), model.options()
    settings = chosen.settings(test)
    if len(reading.paths) > 1:
        try:
            settings.hypothesis(len(reading.paths))
        except UsageError as error:
            too_many = len(reading.paths) > settings.most_studies
            raise UsageError(f"{error}.{advice_to_quote(reading.paths) if too_many else ''}") from None
    if reading.panel is not None and (chosen.unit != "locus" or not reading.panel):
        raise UsageError("--ld needs --unit locus, and the name of a panel")
    where = OutputOptions(dropped=source.dropped, **asdict(output))
    if chosen.model == "adafilter" and output.posteriors:
        raise UsageError("--posteriors does not apply to --model adafilter, which fits nothing")
    if chosen.unit == "locus" and output.locus_kb != Output.locus_kb:
        raise UsageError("--locus-kb merges the hits among variants, and does not apply to --unit locus")
    _check_scan(reading, chosen, where)
    if chosen.unit == "variant" and where.table is None and (output.genes or chosen.regions):
        raise UsageError("--genes and --regions apply to the table of merged loci, which needs --out")

    def work(run: Run) -> None:
        from csmgmm_cli.pipeline.hypothesis_test import run_test

        run_test(run, test, chosen)

    _execute(RunOptions(test, reading, where, chosen), process, work)


def _check_scan(reading: ReadOptions, model: ModelOptions, output: OutputOptions) -> None:
    is_scan = bool(reading.scan_names)
    problems = {
        "--part needs a scan, which has a name in braces, as in 'gtex/{tissue}.gz'": output.part and not is_scan,
        "a scan takes one name in braces, which may stand in several places": len(reading.scan_names) > 1,
        "give --by or several columns of --regions, not both": reading.by and len(model.region_columns) > 1,
        "a scan makes one list, and --by several. For loci, add its column to --regions": is_scan and reading.by,
        "a scan learns from its own files, so leave out --from-fit and --init": is_scan
        and (model.from_fit or model.init),
        "a scan pools lfdr, which --model adafilter does not give": is_scan and model.model == "adafilter",
        "--dropped is for one comparison; name that file in place of the braces": is_scan and output.dropped,
        "in a scan, --regions needs --unit locus": is_scan and model.regions and model.unit == "variant",
    }
    for message, applies in problems.items():
        if applies:
            raise UsageError(message)


@_command(
    "mediation",
    {
        "Which CpGs or proteins mediate?": "exposure.csv outcome.csv --model adafilter --keep beta,se -o run",
        "Which genes' eQTLs colocalise with a GWAS?": "eqtl.tsv.gz gwas.tsv.gz --unit locus --regions gene_id -o run",
        "In every tissue, as one list": "'gtex/{tissue}.allpairs.txt.gz' gwas.tsv.gz --unit locus --regions gene_id",
    },
    without="at_least",
)
def mediation(source: Reading, model: Model, output: Output, process: Process) -> None:
    """Find mediators, or the genes that colocalise with a trait.

    The first file has the effects on the mediator: the exposure's, or the QTLs. The second has those on the outcome:
    the mediator's, or the GWAS. Both must be non-zero.
    """
    _test("mediation", source, model, output, process)


@_command(
    "pleiotropy",
    {
        "Which loci do two traits share?": "lung.gz heart.gz --unit locus --report -o run",
        "Do they colocalise here?": "lung.gz heart.gz --unit locus --include 1:4000000-5000000 --one-region",
        "One GWAS against many traits, with one FDR": "'traits/{trait}.gz' heart.gz --unit locus --report -o run",
    },
)
def pleiotropy(source: Reading, model: Model, output: Output, process: Process) -> None:
    """Find the loci (by colocalisation) or variants with an effect in every study.

    Any file may come first. The results have its effect alleles.
    """
    _test("pleiotropy", source, model, output, process)


@_command(
    "replicate",
    {
        "Which loci replicate?": "discovery.gz biobank.gz --unit locus --fdr 0.05 -o run",
        "Which CpGs, genes or proteins do?": "cohort1.csv cohort2.csv --model adafilter -o run",
    },
)
def replicate(source: Reading, model: Model, output: Output, process: Process) -> None:
    """Find what has an effect of the same sign in every study.

    Any file may come first. The results have its effect alleles. Give whole files, not only the first one's hits.
    """
    _test("replicate", source, model, output, process)


@_command(
    "estimate-rho",
    {"Of two studies": "lung.gz heart.gz"},
    without="ld ld_keep ld_variants keep out hits_only posteriors locus_kb genes report plots skip_unchanged part",
)
def estimate_rho_command(source: Reading, process: Process, how: Estimating, output: Output) -> None:
    """Estimate the correlation that sample overlap causes, and print it for --rho."""
    reading, where = source.options(), OutputOptions(dropped=source.dropped, strict=output.strict)
    if len(reading.statistic_columns) == 1:
        raise UsageError("estimate-rho needs at least 2 studies")
    if (how.method == "ldsc") != (how.ld_scores is not None):
        raise UsageError("--method ldsc and --ld-scores go together")

    def work(run: Run) -> None:
        from csmgmm_cli.pipeline.estimate_rho import estimate_rho

        estimate_rho(run, how.method, how.ld_scores)

    _execute(RunOptions("estimate-rho", reading, where), process, work)


@_command(
    "harmonize",
    {"Convert a study once, for quicker runs": "lung.regenie.gz --min-maf 0.01 -o lung.parquet"},
    without="z p beta ld ld_keep ld_variants hits_only posteriors locus_kb genes report plots part",
)
def harmonize_command(source: Reading, output: Output, process: Process) -> None:
    """Read and align one or more files, and write the table without fitting a model."""
    reading, where = source.options(), OutputOptions(dropped=source.dropped, **asdict(output))

    def work(run: Run) -> None:
        from csmgmm_cli.pipeline.harmonize import harmonize

        harmonize(run)

    _execute(RunOptions("harmonize", reading, where), process, work)


@_command(
    "overlap",
    {"Of two runs": "pleiotropy.tsv.gz replicated.tsv.gz -o overlap"},
    without="z p beta ld ld_keep ld_variants keep col by test sheet chain z_from palindromic min_maf min_info "
    "exclude include dropped hits_only posteriors genes report part",
)
def overlap_command(source: Results, output: Output, process: Process) -> None:
    """Compare runs: which variants and loci each one found, as a table and a Manhattan plot."""
    reading = source.options()
    if len(source.files) < 2:
        raise UsageError("overlap needs the results of at least 2 runs")

    def work(run: Run) -> None:
        from csmgmm_cli.pipeline.overlap import overlap

        overlap(run)

    _execute(RunOptions("overlap", reading, OutputOptions(**asdict(output))), process, work)


@_command("simulate", {"Two studies": "-o simulated --rows 50000 --shares 0.04,0.01"})
def simulate(given: Simulating, process: Process) -> None:
    """Write simulated studies in GWAS-SSF, with their truth."""
    limit_threads(process.threads)
    from csmgmm_cli.simulation.design import Design, Magnitudes, parse_shares
    from csmgmm_cli.simulation.files import Simulation

    catch_signals()
    design = Design(
        effects=tuple(map(Magnitudes.parse, given.effects or ["uniform:4,6"])),
        shared_effects=tuple(map(Magnitudes.parse, given.shared_effects or [])),
        shares=parse_shares(split(given.shares), given.studies),
        rho=given.rho,
        sign_agreement=given.sign_agreement,
        null_sd=given.null_sd,
        ld_block={"variant": 1, "locus": 40}[given.unit] if given.ld_block is None else given.ld_block,
        ld_r=given.ld_r,
        unit=given.unit,
        distinct=given.distinct,
        hidden=given.hidden,
    )
    paths = Simulation(
        design, given.rows, given.seed, given.swapped, given.missing, given.mediators, given.panel, given.traits
    ).write(given.out)
    Terminal(process.quiet).say(f"Wrote {listing([path.name for path in paths], 12)} in {given.out}")
