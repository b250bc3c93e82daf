"""The files of one study: a file, the matches of a pattern, or a folder of Parquet parts."""

import glob
import os
import re
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

from csmgmm_cli.base.wording import in_numerical_order
from csmgmm_cli.sumstats.braces import matches_of, names_in, values_of, with_value

_SPARKS_NULL = "__HIVE_DEFAULT_PARTITION__"
_TEXT_TABLE = re.compile(
    r"(?i)^(?!readme|licen[cs]e|manifest|md5|sha\d)(part-.*|.*\.(csv|tsv|txt|tab|b?gz|bz2|xz|zst))$"
)


def is_pattern(path: str) -> bool:
    return glob.has_magic(path) and not Path(path).exists()


def is_folder(path: str) -> bool:
    return path not in ("", "-") and os.path.isdir(path)  # noqa: PTH112


def files_of(path: str) -> list[str]:
    """With chr2 before chr10. A scan's path has the files of all its comparisons."""
    if names_in(path):
        return [file for value in values_of(path) for file in files_of(with_value(path, value))]
    if is_pattern(path):
        return in_numerical_order(matches_of(path))
    return (_parquet_parts(path) if is_folder(path) else []) or [path]


def stamp_of(path: str) -> str:
    """It stands in for the checksum of a file that is not read whole. `cp -p` can keep one date, but not the other."""
    status = Path(path).stat()
    return f"size:{status.st_size},modified:{status.st_mtime_ns},changed:{status.st_ctime_ns}"


def _files_in(folder: str) -> list[str]:
    """Names that begin with a dot or an underscore are the writer's own records."""
    found = []
    for parent, folders, files in os.walk(folder, followlinks=True):
        folders[:] = [name for name in folders if name[0] not in "._"]
        found += [str(Path(parent, name)) for name in files if name[0] not in "._"]
    return in_numerical_order(found)


def _parquet_parts(folder: str) -> list[str]:
    """Rows without a key come last."""
    return sorted(
        (file for file in _files_in(folder) if _is_parquet(Path(file))), key=lambda part: _SPARKS_NULL in part
    )


def text_tables_in(path: str) -> list[str]:
    """The files in a folder of Parquet parts that are named like tables or parts, and are not read."""
    named = [file for file in _files_in(path) if _TEXT_TABLE.search(Path(file).name)] if is_folder(path) else []
    return [file for file in named if not _is_parquet(Path(file))]


def _is_parquet(path: Path) -> bool:
    """Hive's parts have no suffix. One that is named as Parquet counts even if it is damaged, and stops the run."""
    if re.search(r"\.(parquet|parq|pq)(\.(gz|gzip|zst|snappy))?$", path.name):
        return True
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(4) == b"PAR1"
    return False


def why_not_whole(folder: str) -> str | None:
    """Where a folder's files are not simply its rows."""
    own = Path(folder).absolute()
    tables = [own, *(each.parent for each in (own, *own.parents) if "=" in each.name)]
    if any((table / log).exists() for table in tables for log in ("_delta_log", ".hoodie")):
        return "it is a Delta or Hudi table, whose files include deleted rows. Export it as plain Parquet"
    if any(own.rglob("_temporary")):
        return "it has a folder _temporary, so the job that wrote it has not finished. Write it again"
    return None


def layout_of(path: str) -> list[str]:
    """What decides a folder's rows besides the bytes of its parts."""
    if not is_folder(path):
        return []
    return [str(why_not_whole(path)), *(str(columns_in_path(path, part)) for part in files_of(path))]


def columns_in_path(folder: str, part: str) -> dict[str, str | None]:
    """Spark's partitionBy leaves a column out of the parts, and names their folders after it, as in chromosome=1."""
    pairs = (name.split("=", 1) for name in Path(part).relative_to(folder).parts[:-1] if "=" in name)
    return {unquote(name): None if value == _SPARKS_NULL else unquote(value) for name, value in pairs}
