"""Every option, declared once. `--min-maf` is the field `min_maf`."""

import re
from dataclasses import MISSING, asdict, dataclass
from pathlib import Path
from typing import Literal

from csmgmm_cli.base.problems import InputError
from csmgmm_cli.cli.groups import option, switch
from csmgmm_cli.cli.help import FOR_LOCI, FOR_THE_EM
from csmgmm_cli.model.settings import ModelName, ModelOptions, Settings, Unit
from csmgmm_cli.output.options import OutputOptions, PlotFormat
from csmgmm_cli.sumstats.options import KEPT_ROLES, ROLES, Palindromic, ReadOptions, ZFrom


def split(names: str | None) -> tuple[str, ...]:
    return () if names is None else tuple(name.strip() for name in names.split(","))


@dataclass
class Reading:
    topic = "Input"
    files: list[str] = option(
        "FILE...",
        "One file for each study, or one table that holds them all. A quoted pattern such as 'chr*.gz' is one "
        "study in several files, and - is standard input.",
        MISSING,
    )
    z: str | None = option("A,B,..", "The z columns of a single table, unless they are named z_* or z1, z2, ...")
    p: str | None = option("A,B,..", "The two-sided p-value columns of a single table.")
    beta: str | None = option("A,B,..", "The effect columns of a single table. Each brings its own SE and p.")
    names: str | None = option("A,B,..", "What to call the studies in the output.")
    col: list[str] | None = option(
        "[N:]ROLE=COLUMN",
        "Say which column is which, as in --col 2:beta=Effect for the second file. Without N: it applies to every "
        f"file, and without COLUMN it ignores that column. Repeatable. Roles: {', '.join(ROLES)}.",
    )
    on: str | None = option("COLUMN,..", "Match rows on these columns, such as gene or id.")
    by: str | None = option("COLUMN", "Analyse each value of this column separately, each with its own FDR.")
    test: list[str] | None = option(
        "[N:]NAME", "Keep the rows with this TEST, in file N or in all.", show_default="ADD"
    )
    sheet: list[str] | None = option("[N:]NAME", "The sheet of an Excel workbook, in file N or in all.")
    chain: list[str] | None = option("N:FILE", "Liftover: move file N to the build of the others. Repeatable.")
    ld: str | None = option(
        "PANEL",
        "Split each region into signals, with this LD. Give a PLINK fileset's prefix, a quoted "
        "pattern of one for each chromosome, or one region's matrix of r.",
        topic=FOR_LOCI,
    )
    ld_keep: str | None = option("FILE", "Use only these people of the panel, as PLINK's --keep does.", topic=FOR_LOCI)
    ld_variants: str | None = option(
        "FILE", "The variants of a matrix without labels, such as its .bim.", topic=FOR_LOCI
    )
    z_from: ZFrom = option("auto|statistic|p", "Compute |z| from the file's z or beta / SE, or from its p.", "auto")
    palindromic: Palindromic = option("auto|keep|drop", "What to do with strand-ambiguous (A/T, C/G) SNPs.", "auto")
    min_maf: float | None = option("F", "Leave out variants with a lower minor allele frequency.")
    min_info: float | None = option("R", "Leave out variants with a lower imputation score.")
    exclude: list[str] | None = option(
        "REGION", "Leave out MHC, a chromosome, CHR:START-END or the regions of a BED file. Repeatable."
    )
    include: list[str] | None = option(
        "REGION", "Read only CHR:START-END, a chromosome or the regions of a BED file, by any tabix index. Repeatable."
    )
    keep: list[str] | None = option(
        "[N:]NAME,..",
        f"Carry these into the results, from file N or from all: {', '.join(KEPT_ROLES)}, or any column. Effects and "
        "frequencies are aligned. Repeatable.",
        topic="Output",
    )
    dropped: Path | None = option("FILE", "List each dropped row with its study and reason.", topic="Output")
    tmp_dir: Path | None = option(
        "FOLDER", "For the temporary files of large runs.", show_default="TMPDIR", topic="Running"
    )

    def options(self) -> ReadOptions:
        if self.tmp_dir and not self.tmp_dir.is_dir():
            raise InputError(f"{self.tmp_dir}: --tmp-dir is not a folder. Create it, or name another.")
        return ReadOptions(
            paths=tuple(self.files),
            names=split(self.names),
            z_columns=split(self.z),
            p_columns=split(self.p),
            beta_columns=split(self.beta),
            keep=tuple(self.keep or ()),
            columns=tuple(self.col or ()),
            on=split(self.on),
            by=self.by,
            chains=tuple(self.chain or ()),
            panel=self.ld,
            panel_people=self.ld_keep,
            panel_variants=self.ld_variants,
            sheets=tuple(self.sheet or ()),
            tests=tuple(self.test or ()),
            z_from=self.z_from,
            palindromic=self.palindromic,
            min_maf=self.min_maf,
            min_info=self.min_info,
            exclude=tuple(self.exclude or ()),
            include=tuple(self.include or ()),
            lists_dropped=self.dropped is not None,
            tmp_dir=self.tmp_dir,
        )


@dataclass
class Results(Reading):
    files: list[str] = option("RESULT...", "The result tables of two or more runs.", MISSING)


@dataclass
class Model:
    topic = "Model"
    unit: Unit = option("variant|locus", "Test each variant, or test each locus for colocalisation.", "variant")
    regions: str | None = option(
        "FILE|COLUMN",
        "The regions to test for colocalisation: a BED file of LD blocks, or columns, as in gene or tissue,gene.",
        show_default="around peaks",
        topic=FOR_LOCI,
    )
    one_region: bool = switch("Test all rows as one locus, as coloc does. Positions are not needed.", topic=FOR_LOCI)
    model: ModelName | None = option(
        "csmgmm|adaptive|adafilter",
        "The published mixture, the adaptive one, or AdaFilter: a test for CpGs, genes and proteins, which are "
        "correlated, and for few rows or many studies.",
        show_default="csmgmm",
    )
    fdr: float = option("Q", "The false discovery rate.", Settings.fdr)
    rho: str | None = option(
        "R|auto|FILE",
        "The correlation of the studies' z that is due to sample overlap.",
        show_default="0; auto for the loci of two studies with signs",
    )
    null_scale: str | None = option(
        "auto|S,..",
        "Correct for inflation: divide each study's z by this standard deviation of its null z.",
        show_default="1; auto for adaptive and loci",
    )
    at_least: int | None = option("R", "Ask for an effect in R or more studies.", show_default="all")
    components: int | None = option(
        "M",
        "Mixture components for each pattern in which only some studies have an effect.",
        show_default="2 up to three studies, else 1",
        topic=FOR_THE_EM,
    )
    alt_components: int | None = option(
        "M", "Mixture components for effects in all studies.", show_default="1", topic=FOR_THE_EM
    )
    z_cap: float | None = option(
        "C", "Treat a larger |z| as this one, as the R package does.", show_default="8.1", topic=FOR_THE_EM
    )
    tol: float | None = option(
        "T", "The EM's stopping tolerance.", show_default="1e-5; adaptive 1e-3; loci 0.01", topic=FOR_THE_EM
    )
    max_iter: int = option("N", "The most EM steps.", Settings.max_iter, topic=FOR_THE_EM)
    exact: bool = switch("Fit on every row, without binning similar ones. It is slower.", topic=FOR_THE_EM)
    init: Path | None = option("RUN.json", "Start from the fit of an earlier run.", topic=FOR_THE_EM)
    from_fit: Path | None = option("RUN.json", "Use the fit of an earlier run, without fitting again.")

    def options(self) -> ModelOptions:
        """What --regions names is a file if it looks like a path or is one."""
        text = self.regions or ""
        is_a_file = bool(re.search(r"/|\.bed\b", text)) or Path(text).is_file()
        return ModelOptions(**asdict(self), regions_are_a_file=is_a_file)


@dataclass
class Output:
    topic = "Output"
    out: str | None = option(
        "PATH",
        "The table: .tsv, .tsv.gz, .csv or .parquet. The other files go beside it.",
        show_default="standard output",
        short="-o",
    )
    hits_only: bool = switch("Limit the table to significant rows.")
    posteriors: bool = switch("Add each study's probability of an effect.")
    locus_kb: float = option("KB", "Merge hits at most this far apart into a locus.", OutputOptions.locus_kb)
    genes: str | None = option("FILE", "Name and draw the genes at each locus, from a GTF, GFF3, BED or gene list.")
    report: bool = switch("Write an HTML report beside the table.")
    plots: PlotFormat | None = option("png|pdf|svg", "Write the figures as files of this format.")
    strict: bool = switch("On any warning, write no results and exit with 3.", topic="Running")
    skip_unchanged: bool = switch(
        "Do nothing if the run at --out had these inputs, options and version.", topic="Running"
    )
    part: str | None = option(
        "I/N", "Do one of N shares of a scan's files. The same command without it gathers them.", topic="Running"
    )


@dataclass
class Process:
    topic = "Running"
    threads: int | None = option("N", "The most CPU cores to use.", min=1, max=1024, show_default="the allowed CPUs")
    quiet: bool = switch("Print only warnings and errors.", short="-q")
    debug: bool = switch("Show a traceback with an error.")  # `main` reads it, and must do so before parsing


@dataclass
class Estimating:
    method: Literal["robust", "sample", "mixture", "ldsc"] = option(
        "robust|sample|mixture|ldsc",
        "From medians, from Pearson's correlation, from the fitted mixture, or by LD score regression.",
        "robust",
    )
    ld_scores: Path | None = option("FOLDER", "LDSC's *.l2.ldscore.gz files.")


@dataclass
class Simulating:
    out: Path = option("FOLDER", "Where the files go.", MISSING, short="-o")
    rows: int = option("N", "Variants.", 100_000)
    seed: int = option("S", "One seed gives the same bytes.", 0)
    studies: int | None = option("K", "Studies.", show_default="2, or as many as --shares")
    shares: str | None = option(
        "A,B,..", "Shares of rows with an effect in exactly 1, 2, .. K studies.", show_default="0.04, then 0.01 each"
    )
    effects: list[str] | None = option(
        "FAMILY:..",
        "The size of the mean z: fixed:M, uniform:LOW,HIGH, exponential:LOW,MEAN or t:LOW,SCALE,DF. "
        "Once, or once for each study.",
        show_default="uniform:4,6",
    )
    shared_effects: list[str] | None = option("FAMILY:..", "The same, for rows with an effect in every study.")
    rho: float = option("R", "The correlation from sample overlap, for every pair.", 0.0)
    sign_agreement: float = option("F", "The share of rows whose effects are given one sign; the rest are random.", 0.8)
    null_sd: float = option("SD", "The standard deviation of the noise.", 1.0)
    unit: Unit = option(
        "variant|locus", "For locus, a block is a region with decaying LD, and --shares are of regions.", "variant"
    )
    distinct: float = option("F", "The share of those regions whose studies have distinct causal variants.", 0.0)
    ld_block: int | None = option("N", "Consecutive rows that tag the same effects.", show_default="1; locus 40")
    ld_r: float = option("R", "The correlation of the noise within such a block.", 0.8)
    swapped: float = option("F", "The share of rows that later studies list with swapped alleles.", 0.0)
    missing: float = option("F", "The share of rows that each study lacks.", 0.0)
    hidden: float = option(
        "F", "For locus: the share of shared signals that lie beside a stronger one of the first study.", 0.0
    )
    panel: int = option("N", "For locus: also write an LD panel of this many people, for --ld.", 0)
    traits: int = option("N", "For locus: write a GWAS and a folder of this many traits, for a scan.", 0)
    mediators: bool = switch("Write one table of CpGs, with both effects of a mediation analysis.")
