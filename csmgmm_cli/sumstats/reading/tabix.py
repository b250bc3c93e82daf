"""The lines of a bgzipped file that its tabix index has in some stretches of the genome."""

import gzip
import struct
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path

from csmgmm_cli.base.problems import InputError
from csmgmm_cli.sumstats.reading.lines import Lines
from csmgmm_cli.sumstats.reading.table import Wanted

_BLOCK_LINES = 50_000
_NEAR = 100_000  # base pairs. Closer stretches are fetched as one, so that no long deletion comes twice.
_FURTHEST = 2**31 - 1


def index_of(path: str) -> Path | None:
    return next((index for kind in (".tbi", ".csi") if (index := Path(path + kind)).is_file()), None)


def why_unfit(index: Path, path: str, chromosome: int, position: int) -> str | None:
    """The studies' columns are counted from 1. A file with two builds may be indexed by the other."""
    if index.stat().st_mtime < int(Path(path).stat().st_mtime):
        return "it is older than the file. If it is the file's own, touch it"
    with suppress(OSError, EOFError, struct.error), gzip.open(index) as file:
        head = file.read(32)
        columns = struct.unpack_from("<2i", head, 20 if head.startswith(b"CSI") else 12)
        return None if columns == (chromosome, position) else "it is not on the columns that give the positions"
    return "it is damaged"


def indexed_lines(path: str, index: Path, wanted: Wanted) -> Iterator[Lines]:
    """They are numbered as they come, since an index knows no line numbers."""
    import pysam  # slow to import

    pysam.set_verbosity(0)
    try:
        with pysam.TabixFile(path, index=str(index), encoding="latin-1") as file:  # which leaves the bytes as they are
            queries = [(name, *span) for name in file.contigs for span in _merged(wanted.stretches_on(name))]
            lines, first = chain.from_iterable(file.fetch(*query) for query in queries), 1
            while block := list(islice(lines, _BLOCK_LINES)):
                yield Lines("\n".join([*block, ""]).encode("latin-1"), first, len(block))
                first += len(block)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path}: it cannot be read through {index} ({error}). One of them is cut short, or they do not belong "
            "together. Copy both again, or remove the index."
        ) from error


def _merged(stretches: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Counted from 0, and with a base to spare, since an index may take the positions to count from 0 or from 1."""
    merged: list[tuple[int, int]] = []
    for first, last in stretches:
        start, stop = min(max(first - 2, 0), _FURTHEST - 1), min(last + 1, _FURTHEST)
        if merged and start <= merged[-1][1] + _NEAR:
            merged[-1] = merged[-1][0], max(merged[-1][1], stop)
        else:
            merged.append((start, stop))
    return merged
