"""The files of one study: a file, the matches of a pattern, or a folder of Parquet parts."""

import glob
import os
from pathlib import Path
from urllib.parse import unquote

from csmgmm_cli.base.wording import in_numerical_order

_SPARKS_NULL = "__HIVE_DEFAULT_PARTITION__"


def is_pattern(path: str) -> bool:
    return glob.has_magic(path) and not Path(path).exists()


def is_folder(path: str) -> bool:
    return path not in ("", "-") and os.path.isdir(path)  # noqa: PTH112


def files_of(path: str) -> list[str]:
    """With chr2 before chr10."""
    if is_pattern(path):
        return in_numerical_order(glob.glob(os.path.expanduser(path)))  # noqa: PTH111, PTH207
    return (_parquet_parts(path) if is_folder(path) else []) or [path]


def _parquet_parts(folder: str) -> list[str]:
    """Names that begin with a dot or an underscore are the writer's own records."""
    found = []
    for parent, folders, files in os.walk(folder, followlinks=True):
        folders[:] = [name for name in folders if "=" in name]
        parts = [name for name in files if name.endswith((".parquet", ".parq", ".pq")) and name[0] not in "._"]
        found += [str(Path(parent, name)) for name in parts]
    return in_numerical_order(found)


def why_not_whole(folder: str) -> str | None:
    """Where a folder's files are not simply its rows."""
    if Path(folder, "_temporary").exists():
        return "it has a folder _temporary, so the job that wrote it has not finished. Write it again"
    if Path(folder, "_delta_log").exists():
        return "it is a Delta table, whose files include deleted rows. Export it as plain Parquet"
    return None


def columns_in_path(folder: str, part: str) -> dict[str, str | None]:
    """Spark's partitionBy leaves a column out of the parts, and names their folders after it, as in chromosome=1."""
    pairs = (name.split("=", 1) for name in Path(part).relative_to(folder).parts[:-1])
    return {unquote(name): None if value == _SPARKS_NULL else unquote(value) for name, value in pairs}
