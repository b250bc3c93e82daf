"""Each option, declared once and shared by the commands."""

from pathlib import Path
from typing import Annotated, Any

import typer

from csmgmm_cli.model.settings import ModelName
from csmgmm_cli.model.settings import Unit as UnitName
from csmgmm_cli.output.options import PlotFormat
from csmgmm_cli.sumstats.options import ROLES, Palindromic, ZFrom


def _option(panel: str, flags: str, metavar: str | None, text: str, **more: Any) -> Any:
    return typer.Option(*flags.split(), metavar=metavar, help=text, rich_help_panel=panel, **more)


Files = Annotated[
    list[str],
    typer.Argument(
        metavar="FILE...",
        help="One file for each study, or one table that holds them all. A quoted pattern such as 'chr*.gz' is one "
        "study in several files, and - is standard input.",
    ),
]

Z = Annotated[
    str | None,
    _option("Input", "--z", "A,B,..", "The z columns of a single table, unless they are named z_* or z1, z2, ..."),
]
P = Annotated[str | None, _option("Input", "--p", "A,B,..", "The two-sided p-value columns of a single table.")]
Names = Annotated[str | None, _option("Input", "--names", "A,B,..", "What to call the studies in the output.")]
Col = Annotated[
    list[str] | None,
    _option(
        "Input",
        "--col",
        "[N:]ROLE=COLUMN",
        "Say which column is which, as in --col 2:beta=Effect for the second file. Without N: it applies to every "
        "file, and without COLUMN it ignores that column. Repeatable. "
        f"Roles: {', '.join(ROLES)}.",
    ),
]
On = Annotated[str | None, _option("Input", "--on", "COLUMN,..", "Match rows on these columns, such as gene or id.")]
By = Annotated[
    str | None,
    _option("Input", "--by", "COLUMN", "Run a separate analysis for each value of this column, such as tissue."),
]
Test = Annotated[
    list[str] | None,
    _option("Input", "--test", "[N:]NAME", "Keep the rows with this TEST, in file N or in all.", show_default="ADD"),
]
Chain = Annotated[
    list[str] | None,
    _option("Input", "--chain", "N:FILE", "Liftover: move file N to the build of the others. Repeatable."),
]
ZSource = Annotated[
    ZFrom,
    _option("Input", "--z-from", "auto|statistic|p", "Compute |z| from the file's z or beta / SE, or from its p."),
]
Palindromes = Annotated[
    Palindromic,
    _option("Input", "--palindromic", "auto|keep|drop", "What to do with strand-ambiguous (A/T, C/G) SNPs."),
]
MinMaf = Annotated[
    float | None,
    _option("Input", "--min-maf", "F", "Leave out variants with a lower minor allele frequency."),
]
MinInfo = Annotated[
    float | None, _option("Input", "--min-info", "R", "Leave out variants with a lower imputation score.")
]
Exclude = Annotated[
    list[str] | None,
    _option(
        "Input",
        "--exclude",
        "REGION",
        "Leave out MHC, a chromosome, CHR:START-END or the regions of a BED file. Repeatable.",
    ),
]

Unit = Annotated[
    UnitName, _option("Model", "--unit", "variant|locus", "Test each variant, or test each locus for colocalisation.")
]
Regions = Annotated[
    str | None,
    _option(
        "Model",
        "--regions",
        "FILE|COLUMN",
        "The regions to test for colocalisation: a BED file of LD blocks, or a column such as gene.",
        show_default="around peaks",
    ),
]
OneRegion = Annotated[
    bool, _option("Model", "--one-region", None, "Test all rows as one locus, as coloc does. Positions are not needed.")
]
Model = Annotated[
    ModelName | None,
    _option(
        "Model",
        "--model",
        "csmgmm|adaptive",
        "For variants: the published model or the adaptive one.",
        show_default="csmgmm",
    ),
]
Fdr = Annotated[float, _option("Model", "--fdr", "Q", "The false discovery rate.")]
Rho = Annotated[
    str | None,
    _option(
        "Model",
        "--rho",
        "R|auto|FILE",
        "The correlation of the studies' z that is due to sample overlap.",
        show_default="0; auto for the loci of two studies with signs",
    ),
]
NullScale = Annotated[
    str | None,
    _option(
        "Model",
        "--null-scale",
        "auto|S,..",
        "Correct for inflation: divide each study's z by this standard deviation of its null z.",
        show_default="1; auto for adaptive and loci",
    ),
]
AtLeast = Annotated[
    int | None,
    _option("Model", "--at-least", "R", "Ask for an effect in R or more studies.", show_default="all"),
]
Components = Annotated[
    int | None,
    _option(
        "Model",
        "--components",
        "M",
        "Mixture components for each pattern in which only some studies have an effect.",
        show_default="2 up to three studies, else 1",
    ),
]
AltComponents = Annotated[
    int | None,
    _option("Model", "--alt-components", "M", "Mixture components for effects in all studies.", show_default="1"),
]
ZCap = Annotated[
    float | None,
    _option("Model", "--z-cap", "C", "Treat a larger |z| as this one, as the R package does.", show_default="8.1"),
]
Tol = Annotated[
    float | None,
    _option("Model", "--tol", "T", "The EM's stopping tolerance.", show_default="1e-5; adaptive 1e-3; loci 0.01"),
]
MaxIter = Annotated[int, _option("Model", "--max-iter", "N", "The most EM steps.")]
Exact = Annotated[
    bool, _option("Model", "--exact", None, "Fit on every row, without binning similar ones. It is slower.")
]
Init = Annotated[Path | None, _option("Model", "--init", "RUN.json", "Start from the fit of an earlier run.")]
FromFit = Annotated[
    Path | None, _option("Model", "--from-fit", "RUN.json", "Use the fit of an earlier run, without fitting again.")
]

Out = Annotated[
    str | None,
    _option(
        "Output",
        "--out -o",
        "PATH",
        "The table: .tsv, .tsv.gz, .csv or .parquet. The hits and the log are written beside it.",
        show_default="standard output",
    ),
]
HitsOnly = Annotated[bool, _option("Output", "--hits-only", None, "Limit the table to significant rows.")]
Posteriors = Annotated[bool, _option("Output", "--posteriors", None, "Add each study's probability of an effect.")]
LocusKb = Annotated[float, _option("Output", "--locus-kb", "KB", "Merge hits at most this far apart into a locus.")]
Genes = Annotated[
    str | None,
    _option("Output", "--genes", "FILE", "Name each locus's nearest gene, from a GTF, GFF3, BED or gene list."),
]
Report = Annotated[bool, _option("Output", "--report", None, "Write an HTML report beside the table.")]
Plots = Annotated[
    PlotFormat | None, _option("Output", "--plots", "png|pdf|svg", "Write the figures as files of this format.")
]
Dropped = Annotated[
    Path | None, _option("Output", "--dropped", "FILE", "List each dropped row with its study and reason.")
]

Strict = Annotated[bool, _option("Running", "--strict", None, "On any warning, write no results and exit with 3.")]
SkipUnchanged = Annotated[
    bool,
    _option(
        "Running",
        "--skip-unchanged",
        None,
        "Do nothing if the run at --out had these inputs, options and version.",
    ),
]
TmpDir = Annotated[
    Path | None,
    _option("Running", "--tmp-dir", "FOLDER", "For the temporary files of large runs.", show_default="TMPDIR"),
]
Threads = Annotated[
    int | None,
    _option(
        "Running",
        "--threads",
        "N",
        "The most CPU cores to use.",
        min=1,
        max=1024,
        show_default="the allowed CPUs",
    ),
]
Quiet = Annotated[bool, _option("Running", "--quiet -q", None, "Print only warnings and errors.")]
Debug = Annotated[bool, _option("Running", "--debug", None, "Show a traceback with an error.")]
