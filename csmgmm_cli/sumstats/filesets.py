"""The files of --ld: PLINK's filesets, from a prefix, any one file or a pattern; or a matrix and its variants."""

import glob
import re
import shlex
from collections.abc import Iterable
from dataclasses import astuple, dataclass
from itertools import product
from pathlib import Path

from csmgmm_cli.base.problems import InputError
from csmgmm_cli.base.wording import in_numerical_order

BED_MAGIC = b"\x6c\x1b\x01"
# For each kind of genotype file: its lists of variants, and of people.
_KINDS = {".bed": ((".bim",), (".fam",)), ".pgen": ((".pvar", ".bim"), (".psam", ".fam"))}
_SUFFIX = re.compile(r"\.(bed|bim|fam|pgen|pvar(\.zst)?|psam)$")
_PACKED = re.compile(r"(?P<prefix>.*)\.(bed|bim|fam|pgen|pvar|psam)\.(gz|zst|bz2|xz)$")
_UNPACK = {".gz": "gzip -dk", ".zst": "zstd -d", ".bz2": "bzip2 -dk", ".xz": "xz -dk"}
_CONVERT = {
    r"\.vcf(\.b?gz|\.zst)?$": "plink2 --vcf {} --make-pgen --out panel",
    r"\.bcf$": "plink2 --bcf {} --make-pgen --out panel",
    r"\.bgen$": "plink2 --bgen {} ref-first --make-pgen --out panel",
    r"\.ped$": "plink2 --pedmap {stem} --make-pgen --out panel",
    r"\.(tar(\.\w+)?|tgz)$": "tar -xf {}",
    r"\.zip$": "unzip {}",
}


@dataclass(frozen=True)
class Fileset:
    genotypes: str
    variants: str
    people: str


@dataclass(frozen=True)
class MatrixFiles:
    matrix: str
    variants: str | None  # None if the matrix must have labels
    alleles: str | None  # a .pvar or .bim, for variants that are listed by id alone


def files_of_panel(panel: str, variants: str | None) -> list[str]:
    sources = [matrix] if (matrix := matrix_files(panel, variants)) else filesets_of(panel)
    return [path for source in sources for path in astuple(source) if path]


def matrix_files(panel: str, variants: str | None) -> MatrixFiles | None:
    """None if it names filesets."""
    for suffix, command in _CONVERT.items():
        if re.search(suffix, panel) and not _first_file(panel + kind for kind in _KINDS):
            command = command.format(shlex.quote(panel), stem=shlex.quote(panel.removesuffix(".ped")))
            raise InputError(f"{panel}: --ld takes a PLINK fileset or a matrix. Make a fileset with: {command}")
    is_prefix = _first_file(panel + kind for kind in _KINDS)
    if _SUFFIX.search(panel) or _PACKED.fullmatch(panel) or is_prefix or not Path(panel).expanduser().is_file():
        if variants:
            raise InputError(f"{panel}: --ld-variants is for a matrix, and this is none. Leave it out.")
        return None
    whole = str(Path(panel).expanduser())
    stem = re.sub(r"(\.(un)?phased)?\.(vcor\d|ld|npz)(\.bin)?(\.gz|\.zst)?$", "", whole)
    with_alleles = _first_file(stem + suffix for suffix in (".pvar", ".pvar.zst", ".bim"))
    beside = [whole + ".vars", whole.removesuffix(".zst") + ".vars", stem + ".snplist", with_alleles]
    listed = variants or _first_file([stem + ".gz"] if whole.endswith(".npz") else filter(None, beside))
    return MatrixFiles(whole, listed, None if with_alleles == listed else with_alleles)


def _first_file(paths: Iterable[str]) -> str | None:
    return next((path for path in paths if Path(path).expanduser().is_file()), None)


def filesets_of(panel: str) -> list[Fileset]:
    packed = _PACKED.fullmatch(panel)
    prefix = packed["prefix"] if packed else _SUFFIX.sub("", panel)
    prefers_pgen = ".p" in panel[len(prefix) :]
    for kind in sorted(_KINDS, reverse=prefers_pgen):
        if found := _matches(prefix + kind):
            return [_fileset(path.removesuffix(kind), kind) for path in found]
    for kind, (suffix, command) in product(_KINDS, _UNPACK.items()):
        if found := _matches(prefix + kind + suffix):
            raise InputError(
                f"{found[0]}: genotypes are read a few at a time, so they cannot be compressed. Unpack them with: "
                f"{command} {shlex.join(found)}"
            )
    raise InputError(
        f"{panel}: there is no {prefix}.bed or {prefix}.pgen. --ld takes a PLINK fileset's prefix, a quoted pattern "
        "such as '1000G.chr*', or a matrix."
    )


def _matches(pattern: str) -> list[str]:
    named = Path(pattern).expanduser()
    return [str(named)] if named.is_file() else in_numerical_order(glob.glob(str(named)))  # noqa: PTH207


def _fileset(prefix: str, kind: str) -> Fileset:
    lists = []
    for suffixes in _KINDS[kind]:
        path = _first_file(prefix + suffix + packing for suffix in suffixes for packing in ("", *_UNPACK))
        if path is None:
            raise InputError(
                f"{prefix}{kind}: its {prefix}{suffixes[0]} is missing. Keep a fileset's three files together."
            )
        lists.append(path)
    return Fileset(prefix + kind, *lists)
