"""A part is the evidence of one comparison: a zip of Parquet tables, and `part.json`, which is written last."""

import json
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, BinaryIO, cast

import polars as pl

from csmgmm_cli.base.problems import InputError
from csmgmm_cli.output import publish
from csmgmm_cli.output.tables import write_table

FORMAT_VERSION = 1
_ABOUT = "part.json"


@dataclass
class About:
    """What a part says besides its tables."""

    value: str | None = None  # of the name in braces; a stacked file has none
    made_from: str | None = None  # a checksum of the version, the options and the files' sizes and dates
    studies: list[str] = field(default_factory=list)
    varying: list[int] = field(default_factory=list)  # the studies that differ between the comparisons
    keys: list[str] = field(default_factory=list)  # the columns that tell its own comparisons apart, if it has several
    gene_column: str | None = None
    kept_columns: list[str] = field(default_factory=list)
    near: int = 0
    rough_rho: list[float] = field(default_factory=list)  # of its comparisons that were too small for an estimate
    inputs: list[dict[str, Any]] = field(default_factory=list)
    warnings: list[dict[str, str]] = field(default_factory=list)
    doubts: list[dict[str, str]] = field(default_factory=list)  # warnings that one small file does not deserve
    notes: list[str] = field(default_factory=list)
    cautions: dict[str, int] = field(default_factory=dict)
    tables: list[str] = field(default_factory=list)
    format_version: int = FORMAT_VERSION

    @property
    def has_results(self) -> bool:
        return self.tables != ["comparisons"]


@dataclass(frozen=True)
class Part:
    path: Path
    about: About

    @classmethod
    def saved_at(cls, path: Path) -> "Part | None":
        """None if it is missing, damaged or of another format. It is then made again."""
        with suppress(OSError, ValueError, KeyError, TypeError, RuntimeError, EOFError, zipfile.BadZipFile):
            with zipfile.ZipFile(path) as archive:
                about, is_whole = About(**json.loads(archive.read(_ABOUT))), archive.testzip() is None
            if is_whole and about.format_version == FORMAT_VERSION:
                return cls(path, about)
        return None

    @classmethod
    def write(cls, path: Path, about: About, tables: Mapping[str, Iterable[pl.DataFrame]]) -> "Part":
        """It appears whole or not at all."""
        about.tables = list(tables)
        with publish.exclusive(path.with_name(f".{path.name}.lock"), path), closing(publish.Staging()) as staging:
            publish.remove_leftovers([path])
            with staging.open(path) as file, zipfile.ZipFile(file, "w") as archive:
                for name, frames in tables.items():
                    with archive.open(f"{name}.parquet", "w", force_zip64=True) as member:
                        write_table(cast(BinaryIO, member), ".parquet", frames, lambda frame: frame)
                archive.writestr(_ABOUT, json.dumps(asdict(about), indent=1))
            staging.publish()
        return cls(path, about)

    def table(self, name: str, columns: list[str] | None = None, rows: int | None = None) -> pl.DataFrame:
        try:
            with zipfile.ZipFile(self.path) as archive:
                return pl.read_parquet(archive.read(f"{name}.parquet"), columns=columns, n_rows=rows)
        except (OSError, KeyError, zipfile.BadZipFile) as error:
            raise InputError(f"{self.path}: it changed while the scan was gathered. Run the command again.") from error


def alike(frames: Iterable[pl.DataFrame], empty: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """Files of different formats give different columns. Each frame gets all those of the `empty` one."""
    return (pl.concat([empty, frame], how="diagonal_relaxed") for frame in frames)
