"""BED files, and others with a chromosome, a start and an end on each line."""

import re
from collections.abc import Iterator
from contextlib import closing

from csmgmm_cli.base.problems import InputError
from csmgmm_cli.sumstats.reading.lines import line_blocks
from csmgmm_cli.sumstats.reading.source import Source


def numbered_lines(path: str) -> Iterator[tuple[int, str]]:
    with closing(Source(path)) as source:
        for block in line_blocks(source):
            yield from enumerate(block.data.decode(errors="replace").split("\n")[:-1], block.first)


def read_bed(path: str) -> Iterator[tuple[str, int, int, list[str]]]:
    """Each line's chromosome, first and last position from 1, and further fields. A line of names may come first."""
    begun = False
    for number, line in numbered_lines(path):
        fields = [field.strip(' "') for field in re.split(r"\t" if line.count("\t") > 1 else r"[\s,;]+", line.strip())]
        if not line.strip() or line.startswith(("#", "track", "browser")):
            continue
        numbers = [field for field in fields[1:3] if re.fullmatch(r"\d{1,12}|\d(\.\d+)?e\+0\d", field)]
        if len(numbers) == 2 and float(numbers[0]) <= float(numbers[1]):
            yield fields[0], round(float(numbers[0])) + 1, round(float(numbers[1])), fields[3:]
        elif begun or numbers or len(fields) < 3:
            raise InputError(
                f"{path}: line {number} is not BED. Each line needs a chromosome, a start and an end, in order."
            )
        begun = True
