"""Groups of options, each parsed into one value, and the glue that lets commands take them."""

import inspect
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import wraps
from typing import Any

from csmgmm_cli.base.parallel import limit_threads
from csmgmm_cli.base.problems import InputError
from csmgmm_cli.cli import options as o
from csmgmm_cli.cli.console import Terminal
from csmgmm_cli.model.settings import ModelOptions, Settings
from csmgmm_cli.sumstats.options import ReadOptions


def split(names: str | None) -> tuple[str, ...]:
    return () if names is None else tuple(name.strip() for name in names.split(","))


@dataclass
class Reading:
    files: o.Files
    z: o.Z = None
    p: o.P = None
    names: o.Names = None
    col: o.Col = None
    on: o.On = None
    by: o.By = None
    test: o.Test = None
    chain: o.Chain = None
    z_from: o.ZSource = "auto"
    palindromic: o.Palindromes = "auto"
    min_maf: o.MinMaf = None
    min_info: o.MinInfo = None
    exclude: o.Exclude = None
    dropped: o.Dropped = None
    tmp_dir: o.TmpDir = None

    def options(self) -> ReadOptions:
        if self.tmp_dir and not self.tmp_dir.is_dir():
            raise InputError(f"{self.tmp_dir}: --tmp-dir is not a folder. Create it, or name another.")
        return ReadOptions(
            paths=tuple(self.files),
            names=split(self.names),
            z_columns=split(self.z),
            p_columns=split(self.p),
            columns=tuple(self.col or ()),
            on=split(self.on),
            by=self.by,
            chains=tuple(self.chain or ()),
            tests=tuple(self.test or ()),
            z_from=self.z_from,
            palindromic=self.palindromic,
            min_maf=self.min_maf,
            min_info=self.min_info,
            exclude=tuple(self.exclude or ()),
            lists_dropped=self.dropped is not None,
            tmp_dir=self.tmp_dir,
        )


@dataclass
class Model:
    unit: o.Unit = "variant"
    regions: o.Regions = None
    one_region: o.OneRegion = False
    model: o.Model = None
    fdr: o.Fdr = Settings.fdr
    rho: o.Rho = None
    null_scale: o.NullScale = None
    at_least: o.AtLeast = None
    components: o.Components = None
    alt_components: o.AltComponents = None
    z_cap: o.ZCap = None
    tol: o.Tol = None
    max_iter: o.MaxIter = Settings.max_iter
    exact: o.Exact = False
    init: o.Init = None
    from_fit: o.FromFit = None

    def options(self) -> ModelOptions:
        return ModelOptions(**asdict(self))


@dataclass
class Output:
    out: o.Out = None
    hits_only: o.HitsOnly = False
    posteriors: o.Posteriors = False
    locus_kb: o.LocusKb = 250.0
    genes: o.Genes = None
    report: o.Report = False
    plots: o.Plots = None
    strict: o.Strict = False
    skip_unchanged: o.SkipUnchanged = False


@dataclass
class Process:
    threads: o.Threads = None
    quiet: o.Quiet = False
    debug: o.Debug = False  # read by the error handler, which must also work before parsing

    def start(self) -> Terminal:
        limit_threads(self.threads)
        return Terminal(self.quiet)


def with_groups(*without: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Show Typer a command's group parameters as their options, apart from those named here."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        own = inspect.signature(command).parameters
        groups = {name: p.annotation for name, p in own.items() if p.annotation in (Reading, Model, Output, Process)}
        fields = {
            name: [p for p in inspect.signature(groups[name]).parameters.values() if p.name not in without]
            for name in groups
        }

        @wraps(command)
        def flat(**values: Any) -> None:
            grouped = {name: groups[name](**{p.name: values.pop(p.name) for p in fields[name]}) for name in groups}
            command(**grouped, **values)

        parameters = [p.replace(kind=p.KEYWORD_ONLY) for name in own for p in fields.get(name, [own[name]])]
        flat.__dict__["__signature__"] = inspect.Signature(parameters)
        flat.__annotations__ = {p.name: p.annotation for p in parameters}
        return flat

    return decorate
