"""How the inputs are to be read, filtered and joined."""

import hashlib
import re
import shlex
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Literal

from csmgmm_cli.base.problems import UsageError
from csmgmm_cli.sumstats.braces import names_in
from csmgmm_cli.sumstats.filesets import files_of_panel
from csmgmm_cli.sumstats.parts import files_of

ROLES = (
    *("id", "chromosome", "position", "effect_allele", "other_allele"),
    *("z", "beta", "odds_ratio", "se", "p", "neg_log10_p", "frequency", "info"),
    *("t", "log10_p", "ln_p", "maf", "trait", "test", "error_code", "converged", "hm_code", "n"),
    "variance",
)
KEPT_ROLES = ("beta", "se", "p", "frequency", "n")
Palindromic = Literal["auto", "keep", "drop"]
ZFrom = Literal["auto", "statistic", "p"]
# Covers the extended MHC in both GRCh37 and GRCh38.
MHC = "6:25000000-34000000"
REGION = re.compile(r"(?i)(?:chr)?(\d+|X|Y|XY|MT?)|([^:\s]+):(\d[\d,_]*)-(\d[\d,_]*)")


def is_region_file(text: str) -> bool:
    return text.upper() != "MHC" and REGION.fullmatch(text) is None


def checksum_of_parts(checksums: list[str]) -> str:
    if len(checksums) == 1:
        return checksums[0]
    return f"sha256:{hashlib.sha256(' '.join(checksums).encode()).hexdigest()}"


def advice_to_quote(paths: tuple[str, ...]) -> str:
    """A sentence for files whose names differ only in a number, as when a shell has expanded a pattern."""
    for path, following in pairwise(paths):
        for number in re.finditer(r"\d+", path):
            before, after = path[: number.start()], path[number.end() :]
            if following != path and re.fullmatch(rf"{re.escape(before)}\d+{re.escape(after)}", following):
                return (
                    f" If files are parts of one study, quote their pattern, as in {shlex.quote(f'{before}*{after}')}."
                )
    return ""


@dataclass(frozen=True)
class ReadOptions:
    paths: tuple[str, ...]
    names: tuple[str, ...] = ()
    z_columns: tuple[str, ...] = ()
    p_columns: tuple[str, ...] = ()
    beta_columns: tuple[str, ...] = ()
    keep: tuple[str, ...] = ()  # each as [N:]NAME,..
    columns: tuple[str, ...] = ()  # each as [N:]ROLE=COLUMN
    on: tuple[str, ...] = ()
    by: str | None = None
    z_from: ZFrom = "auto"
    palindromic: Palindromic = "auto"
    min_maf: float | None = None
    min_info: float | None = None
    exclude: tuple[str, ...] = ()
    include: tuple[str, ...] = ()
    tests: tuple[str, ...] = ()  # each as [N:]NAME
    sheets: tuple[str, ...] = ()  # each as [N:]NAME
    chains: tuple[str, ...] = ()  # each as N:FILE
    panel: str | None = None  # for --ld
    panel_people: str | None = None  # for --ld-keep
    panel_variants: str | None = None  # for --ld-variants
    places_from_panel: bool = True  # for files that have only ids
    region_column: str | None = None
    regions_within: tuple[str, ...] = ()  # the columns that --regions names before that one; they are read as `by`
    needs_signs: str | None = None  # what needs them, for messages
    accepts_unsigned: bool = True
    tests_loci: bool = False
    keeps_unaligned: bool = False  # the model allows for a palindromic SNP whose sign is unknown
    wants_rsids: bool = False  # take the ids from a file that has rsIDs, and not from the first
    for_loci: bool = False  # keep each row's sample size, and the strong rows that are dropped
    fewest_studies: int | None = None  # a single table's row is tested if it has this many, and by default all
    wants_effects: bool = False  # carry the effects of CpGs, genes and the like for the figures, even without --keep
    lists_dropped: bool = False
    tmp_dir: Path | None = None

    def __post_init__(self) -> None:
        single = len(self.paths) == 1
        problems = {
            "standard input (-) can be only one of the inputs": self.paths.count("-") > 1,
            "give --z or --p, not both": self.z_columns and self.p_columns,
            "give --beta without --z or --p": self.beta_columns and (self.z_columns or self.p_columns),
            "--beta names the columns of a single table; for several files use --col N:beta=COLUMN": (
                self.beta_columns and not single
            ),
            "--z and --p name the columns of a single table; for several files use --col z=COLUMN": (
                self.statistic_columns and not single
            ),
            "--z, --p, --beta, --names and --on need names that are distinct and not empty": any(
                len(set(names)) < len(names) or "" in names for names in (self.statistic_columns, self.names, self.on)
            ),
            "--by cannot be one of the --on columns": self.by in self.on,
            "--regions cannot name the --by column or one of --on": bool(self.region_column)
            and self.region_column in (self.by, *self.on),
            "--chain needs the number of the file to lift, as in --chain 2:FILE": not single
            and not all(re.match(r"\d+:", chain) for chain in self.chains),
            "--ld-keep and --ld-variants need --ld": (self.panel_people or self.panel_variants) and not self.panel,
            "--min-maf must be from 0 to 0.5": self.min_maf is not None and not 0 <= self.min_maf <= 0.5,
            "--min-info must be from 0 to 1": self.min_info is not None and not 0 <= self.min_info <= 1,
        }
        for message, applies in problems.items():
            if applies:
                raise UsageError(message)
        self.named_columns(1)
        self.test_of(1)
        self.sheet_of(1)
        if any("" in self.kept_names(number + 1) for number in range(len(self.paths))):
            raise UsageError("--keep needs names that are not empty")
        self._for_file(1, "--chain", self.chains)

    @property
    def by_flag(self) -> str:
        return "--regions" if self.regions_within else "--by"

    @cached_property
    def scan_names(self) -> list[str]:
        """Those in braces."""
        return list(dict.fromkeys(name for path in self.paths for name in names_in(path)))

    @property
    def statistic_columns(self) -> tuple[str, ...]:
        return self.z_columns or self.p_columns or self.beta_columns

    @property
    def other_files(self) -> tuple[str, ...]:
        of_panel = [*files_of_panel(self.panel, self.panel_variants), self.panel_people] if self.panel else []
        return (
            *filter(is_region_file, self.exclude + self.include),
            *self.chain_files.values(),
            *filter(None, of_panel),
        )

    @property
    def keys(self) -> list[str]:
        """The columns that the user has named to tell rows apart."""
        return [name for name in (*self.on, self.by) if name]

    @property
    def files(self) -> list[str]:
        """Every part of every study."""
        return [file for path in self.paths for file in files_of(path)]

    @property
    def chain_files(self) -> dict[int, str]:
        """By the number of the file that each lifts."""
        given = {number: self._for_file(number, "--chain", self.chains) for number in range(1, len(self.paths) + 1)}
        return {number: chains[-1] for number, chains in given.items() if chains}

    def test_of(self, number: int) -> str | None:
        return next(reversed(self._for_file(number, "--test", self.tests)), None)

    def sheet_of(self, number: int) -> str | None:
        return next(reversed(self._for_file(number, "--sheet", self.sheets)), None)

    def kept_names(self, number: int | None) -> list[str]:
        """What --keep asks of one file, or with None of all. In `beta,2:gene,n`, the mark holds to the list's end."""
        marked = []
        for text in self.keep:
            mark = ""
            for name in text.split(","):
                own = re.match(r"\s*(\d+:)?\s*(.*?)\s*$", name, re.DOTALL)
                assert own
                mark = own[1] or mark
                marked.append(mark + own[2])
        return list(dict.fromkeys(self._for_file(number, "--keep", tuple(marked))))

    def _for_file(self, number: int | None, flag: str, texts: tuple[str, ...]) -> list[str]:
        """The values of a repeated option that apply to a file: those for all, then those marked N: for it."""
        general, own = [], []
        for text in texts:
            marked = re.fullmatch(r"(?s)(\d+):(.*)", text)
            if not marked:
                general.append(text)
            elif not 1 <= int(marked[1]) <= len(self.paths):
                raise UsageError(f"{flag} {text}: the files are numbered from 1 to {len(self.paths)}")
            elif int(marked[1]) == number:
                own.append(marked[2])
        return general + own

    def named_columns(self, number: int) -> dict[str, str]:
        """The roles that --col gives for file `number`. An empty name switches a role off."""
        for text in self.columns:
            match = re.fullmatch(r"(?:\d+:)?(\w+)=.*", text)
            if not match or match[1] not in ROLES:
                raise UsageError(f"--col takes [N:]ROLE=COLUMN, not {text!r}; the roles are {', '.join(ROLES)}")
        return dict(text.split("=", 1) for text in self._for_file(number, "--col", self.columns))

    def study_names(self, defaults: list[str]) -> list[str]:
        """--names, or the defaults made unique."""
        if self.names and len(self.names) != len(defaults):
            raise UsageError(f"--names has {len(self.names)} names for {len(defaults)} studies")
        names = list(self.names or defaults)
        while len(set(names)) < len(names):
            names = [f"{name}_{at + 1}" if names.count(name) > 1 else name for at, name in enumerate(names)]
        return names
