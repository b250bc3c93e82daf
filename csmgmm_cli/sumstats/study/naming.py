"""A study's name, from its path."""

import re
from pathlib import Path

from csmgmm_cli.sumstats.parts import is_folder, is_pattern

_EXTENSIONS = re.compile(
    r"(?i)(\.(gz|bgz|bz2|xz|zip|zst|zstd|tsv|csv|txt|tab|tbl|out|h|vcf|parquet|pq|sumstats|regenie|fastgwa|ma|stats|"
    r"assoc|qassoc|glm|linear|logistic|hybrid|firth))+$"
)


def default_name(path: str) -> str:
    if path == "-":
        return "stdin"
    name = Path(path).name.encode(errors="replace").decode()
    if is_pattern(path):
        rest = re.sub(r"(?i)[._-]?(chr(om)?_?)?(\*|\?|\[.*?\])+", "", name)
        return _EXTENSIONS.sub("", rest).strip("._-") or Path(path).absolute().parent.name
    return (_EXTENSIONS.sub("", name) if _EXTENSIONS.search(name) or is_folder(path) else Path(name).stem) or name
