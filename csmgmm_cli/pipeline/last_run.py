"""The last finished run at the same --out: whether it can stand, and which of its files this one outdates."""

import json
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from csmgmm_cli.output import publish
from csmgmm_cli.output.options import SIDE_SUFFIXES, OutputOptions
from csmgmm_cli.output.record import RunRecord
from csmgmm_cli.sumstats.options import checksum_of_parts
from csmgmm_cli.sumstats.parts import files_of, layout_of, stamp_of

_MOST_CHECKSUMMED = 100 << 20  # bytes


def checksum_or_none(path: str | Path) -> str | None:
    """A pipe cannot be read twice, and gets none."""
    try:
        return publish.checksum(Path(path)) if path != "-" and Path(path).is_file() else None
    except OSError:
        return None


def mark_of_other_input(path: str) -> str | None:
    """A panel's genotypes may take terabytes, of which a run reads little. They go by their size and their date."""
    with suppress(OSError):
        if path.endswith((".bed", ".pgen")) and (status := Path(path).stat()).st_size > _MOST_CHECKSUMMED:
            return f"size:{status.st_size},modified:{status.st_mtime_ns}"
    return checksum_or_none(path)


def stamp_or_none(path: str) -> str | None:
    return stamp_of(path) if path != "-" and Path(path).is_file() else None


def _checksum_of_study(path: str, stamped: Collection[str]) -> str | None:
    parts = [stamp_or_none(part) if part in stamped else checksum_or_none(part) for part in files_of(path)]
    return checksum_of_parts([*filter(None, parts), *layout_of(path)]) if all(parts) else None


def _has_failed_since(log: Path) -> bool:
    with suppress(OSError):
        return b"\nFailed: " in log.read_bytes()
    return False


@dataclass(frozen=True)
class LastRun:
    """Empty if there was none, or its JSON cannot be read."""

    version: str | None = None
    options: dict[str, Any] | None = None
    input_checksums: list[str] = field(default_factory=list)
    output_checksums: dict[Path, str] = field(default_factory=dict)
    stamped: Collection[str] = ()  # the files that were read only in part

    @classmethod
    def at(cls, output: OutputOptions) -> "LastRun":
        if output.table:
            with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
                saved = json.loads(output.beside(".json").read_bytes())
                read = [source["checksum"] for source in (*saved["inputs"], *saved["other_inputs"])]
                written = {output.table.parent / file["path"]: file["checksum"] for file in saved["outputs"]}
                parts = (part for source in saved["inputs"] for part in source.get("parts", ()))
                stamped = {part["path"] for part in parts if part["checksum"].startswith("size:")}
                return cls(saved["version"], saved["options"], read, written, stamped)
        return cls()

    def is_same_as(self, record: RunRecord) -> bool:
        if (self.version, self.options) != (record.version, record.options.as_json()):
            return False
        if _has_failed_since(record.options.output.beside(".log")):
            return False  # or its log would stand beside good results for ever
        reading = record.options.reading
        # A scan's files stand among the other inputs.
        read = [] if reading.scan_names else [_checksum_of_study(path, self.stamped) for path in reading.paths]
        read += [other.checksum for other in record.other_inputs]
        return None not in read and read == self.input_checksums and all(map(self._is_intact, self.output_checksums))

    def outdated(self, output: OutputOptions, staged: Collection[Path]) -> list[Path]:
        """Its report, plots or loci, where this run has none to replace them."""
        beside = map(output.beside, SIDE_SUFFIXES) if output.table else ()
        return [path for path in beside if path not in staged and self._is_intact(path)]

    def _is_intact(self, path: Path) -> bool:
        return path in self.output_checksums and self.output_checksums[path] == checksum_or_none(path)
