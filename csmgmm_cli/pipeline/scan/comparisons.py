"""The comparisons that a name in braces stands for."""

import hashlib
import json
from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import quote

from csmgmm_cli.base.problems import Caveat, InputError
from csmgmm_cli.base.wording import listing
from csmgmm_cli.output.record import RunRecord
from csmgmm_cli.pipeline.last_run import stamp_or_none
from csmgmm_cli.sumstats.braces import names_in, values_of, with_value
from csmgmm_cli.sumstats.options import ReadOptions
from csmgmm_cli.sumstats.parts import files_of, layout_of
from csmgmm_cli.sumstats.study.naming import default_name

_APPLIED_IN_POOLING = ("fdr", "hits_only", "locus_kb", "report", "plots", "strict")


@dataclass(frozen=True)
class Comparison:
    value: str
    reading: ReadOptions

    @property
    def file_name(self) -> str:
        """Some file systems ignore case, or limit a name's length."""
        written = self.value.encode(errors="surrogateescape")
        return f"{quote(written, safe='')[:100]}.{hashlib.sha256(written).hexdigest()[:8]}.zip"

    def made_from(self, record: RunRecord) -> str | None:
        """A checksum of all that decides its part. None if it reads a pipe, which may hold anything next time."""
        options = {name: value for name, value in record.options.as_json().items() if name not in _APPLIED_IN_POOLING}
        others = record.other_inputs[: len(record.options.other_files)]
        stamps = [*(stamp_or_none(file) for file in self.reading.files), *(other.checksum for other in others)]
        if None in stamps:
            return None
        files = [self.reading.files, stamps, list(map(layout_of, self.reading.paths))]
        return hashlib.sha256(json.dumps([record.version, options, files]).encode()).hexdigest()


def varying_paths(reading: ReadOptions) -> list[int]:
    return [at for at, path in enumerate(reading.paths) if names_in(path)]


def comparisons_of(reading: ReadOptions) -> tuple[list[Comparison], list[Caveat], list[str]]:
    """With warnings and notes on the values that were left out."""
    name, varying = reading.scan_names[0], varying_paths(reading)
    patterns = [reading.paths[at] for at in varying]
    found = list(map(values_of, patterns))
    for pattern, own in zip(patterns, found, strict=True):
        if not own:
            raise InputError(f"{pattern}: no file matches this, whatever stands for {{{name}}}. Check the path.")
    in_all = set(found[0]).intersection(*found)
    if len(reading.paths) > 1:
        defaults = [name if at in varying else default_name(path) for at, path in enumerate(reading.paths)]
        reading = replace(reading, names=tuple(reading.study_names(defaults)))

    fixed = {Path(file).resolve() for path in reading.paths if path not in patterns for file in files_of(path)}
    comparisons, notes = [], []
    for value in (value for value in found[0] if value in in_all):
        paths = tuple(with_value(path, value) if path in patterns else path for path in reading.paths)
        if fixed.intersection(Path(file).resolve() for at in varying for file in files_of(paths[at])):
            notes.append(f"The {name} {value} was left out, as its file is one of the other studies.")
        else:
            comparisons.append(Comparison(value, replace(reading, paths=paths)))
    if not comparisons:
        raise InputError(f"{listing(patterns)}: no {name} has a file of its own for each study. Check the paths.")
    lacking = list(dict.fromkeys(value for own in found for value in own if value not in in_all))
    message = f"Not every one of {listing(patterns)} has a file for {listing(lacking)}, so those were not compared."
    return comparisons, [Caveat("not_compared", message)] if lacking else [], notes
