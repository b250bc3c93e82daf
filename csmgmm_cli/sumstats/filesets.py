"""The files of a PLINK panel, from its prefix, any one of them, or a pattern."""

import glob
import re
from dataclasses import dataclass
from pathlib import Path

from csmgmm_cli.base.problems import InputError
from csmgmm_cli.base.wording import in_numerical_order

BED_MAGIC = b"\x6c\x1b\x01"
# For each kind of genotype file: its lists of variants, and of people.
_KINDS = {".bed": ((".bim",), (".fam",)), ".pgen": ((".pvar", ".pvar.zst", ".bim"), (".psam", ".fam"))}
_SUFFIX = re.compile(r"\.(bed|bim|fam|pgen|pvar(\.zst)?|psam)$")


@dataclass(frozen=True)
class Fileset:
    genotypes: str
    variants: str
    people: str


def filesets_of(panel: str) -> list[Fileset]:
    prefix = _SUFFIX.sub("", panel)
    prefers_pgen = ".p" in panel[len(prefix) :]
    for kind in sorted(_KINDS, reverse=prefers_pgen):
        named = Path(prefix + kind).expanduser()
        found = [str(named)] if named.is_file() else in_numerical_order(glob.glob(str(named)))  # noqa: PTH207
        if found:
            return [_fileset(path.removesuffix(kind), kind) for path in found]
    raise InputError(
        f"{panel}: there is no {prefix}.bed or {prefix}.pgen. --ld takes a PLINK fileset's prefix, or a quoted pattern "
        "such as '1000G.chr*'."
    )


def _fileset(prefix: str, kind: str) -> Fileset:
    lists = []
    for suffixes in _KINDS[kind]:
        path = next((prefix + suffix for suffix in suffixes if Path(prefix + suffix).is_file()), None)
        if path is None:
            raise InputError(
                f"{prefix}{kind}: its {prefix}{suffixes[0]} is missing. Keep a fileset's three files together."
            )
        lists.append(path)
    return Fileset(prefix + kind, *lists)
