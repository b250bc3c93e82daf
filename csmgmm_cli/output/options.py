"""Where results go, and the names of the files that share their stem."""

import math
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from csmgmm_cli.base.problems import UsageError

PlotFormat = Literal["png", "pdf", "svg"]
TABLE_SUFFIXES = (".tsv.gz", ".tsv", ".csv", ".parquet")
FIGURES = ("manhattan", "scatter", "density", "mixture", "forest")
LOCUS_FIGURES = ("manhattan", "regional", "distinct", "conditioning")
SCAN_FIGURES = ("heatmap", "regional")
_ALL_FIGURES = dict.fromkeys(FIGURES + LOCUS_FIGURES + SCAN_FIGURES)
# What a run may leave beside its table, apart from its log and its JSON.
SIDE_SUFFIXES = (
    *(".hits.tsv", ".loci.tsv", ".credible.tsv", ".signals.tsv", ".comparisons.tsv", ".html"),
    *(f".{figure}.{kind}" for figure in _ALL_FIGURES for kind in ("png", "pdf", "svg")),
)


def table_suffix(path: Path) -> str | None:
    return next((suffix for suffix in TABLE_SUFFIXES if path.name.lower().endswith(suffix)), None)


@dataclass(frozen=True)
class OutputOptions:
    out: str | None = None
    dropped: Path | None = None
    hits_only: bool = False
    posteriors: bool = False
    locus_kb: float = 250.0
    genes: str | None = None
    report: bool = False
    plots: PlotFormat | None = None
    strict: bool = False
    skip_unchanged: bool = False
    part: str | None = None  # as I/N

    def __post_init__(self) -> None:
        need_a_file = {"--report": self.report, "--plots": self.plots, "--skip-unchanged": self.skip_unchanged}
        for flag, given in (need_a_file | {"--part": self.share}).items():
            if given and self.table is None:
                raise UsageError(f"{flag} needs --out, with the name of a file")
        if self.out is not None and self.out.rpartition("/")[2] in ("", ".", "..", *TABLE_SUFFIXES):
            example = Path(self.out).parent / "run.tsv.gz"
            raise UsageError(f"--out needs a file name, such as {example}, not {self.out!r}")
        if not 0 <= self.locus_kb < math.inf:
            raise UsageError(f"--locus-kb must be 0 or more, not {self.locus_kb}")

    @property
    def share(self) -> slice | None:
        """Of a scan's comparisons, those of --part."""
        if self.part is None:
            return None
        numbers = re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", self.part)
        if not numbers or not 1 <= int(numbers[1]) <= int(numbers[2]):
            raise UsageError(f"--part takes I/N, with I from 1 to N, as in 3/50, and not {self.part!r}")
        return slice(int(numbers[1]) - 1, None, int(numbers[2]))

    @property
    def stream(self) -> int | str | None:
        """What --out names if it is no file: a descriptor, as /dev/stdout and >(gzip) are, a device or a pipe."""
        name = {"/dev/stdout": "/dev/fd/1", "/dev/stderr": "/dev/fd/2"}.get(self.out or "", self.out or "")
        if descriptor := re.fullmatch(r"/(?:dev|proc/self)/fd/(\d{1,9})", name):
            return int(descriptor[1])
        is_special = os.path.exists(name) and not os.path.isfile(name) and not os.path.isdir(name)  # noqa: PTH110, PTH112, PTH113
        return name if is_special and not table_suffix(Path(name)) else None

    @property
    def table(self) -> Path | None:
        """None if the table goes to a stream, which has no files beside it."""
        if self.out is None or self.out == "-" or self.stream:
            return None
        return Path(self.out if table_suffix(Path(self.out)) else f"{self.out}.tsv")

    def beside(self, suffix: str) -> Path:
        assert self.table
        return self.table.with_name(self.table.name[: -len(str(table_suffix(self.table)))] + suffix)
