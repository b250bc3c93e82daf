"""Open an input, which is one table or several parts of one."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

from csmgmm_cli.base.problems import InputError
from csmgmm_cli.base.wording import listing
from csmgmm_cli.sumstats.parts import columns_in_path, files_of, is_folder, why_not_whole
from csmgmm_cli.sumstats.reading.delimited import DelimitedTable
from csmgmm_cli.sumstats.reading.derived import with_columns_joined, with_split_p_joined
from csmgmm_cli.sumstats.reading.header import HeaderFinder, find_header
from csmgmm_cli.sumstats.reading.parquet import ParquetTable
from csmgmm_cli.sumstats.reading.source import Source
from csmgmm_cli.sumstats.reading.table import Table
from csmgmm_cli.sumstats.reading.vcf import FIXED_COLUMNS, VcfTable

_LARGE_PART = 1_000  # rows


class Input:
    """`first` is an early part with rows. Columns are chosen on it, and every other part must have its header."""

    def __init__(
        self,
        path: str,
        is_known: Callable[[str], bool],
        tmp_dir: Path | None,
        sheet: str | None = None,
        joined: tuple[str, ...] = (),
    ) -> None:
        """`is_known` says which words are column names, which tells a header from a title. `joined` are made one."""
        self.path, self.parts = path, files_of(path)
        self._is_known, self._tmp_dir, self._sheet, self._joined = is_known, tmp_dir, sheet, joined
        if not self.parts:
            raise InputError(f"{path}: no file has this name or matches it as a pattern. Check the path.")
        if is_folder(path) and (cause := why_not_whole(path)):
            raise InputError(f"{path}: {cause}.")
        self.first = self._fullest_early_part()
        self.label = self.first.source.label if self.parts == [path] else path

    def _fullest_early_part(self) -> Table:
        """A column may be empty in a small part and not in the study, so the search goes on to a large one."""
        best = latest = self._open(self.parts[0])
        for part in self.parts[1:]:
            if _filled_columns(best) == len(best.columns) or len(latest.sample) >= _LARGE_PART:
                break
            latest = self._open(part)
            best, other = (latest, best) if _filled_columns(latest) > _filled_columns(best) else (best, latest)
            other.source.close()
        return best

    @contextmanager
    def part(self, path: str) -> Iterator[Table]:
        table = self.first if path == self.first.source.path else self._open(path)
        with closing(table.source):
            if table.columns != self.first.columns:
                odd = sorted(set(table.columns) ^ set(self.first.columns))
                raise InputError(
                    f"{path}: its header differs from that of {self.first.source.label} in "
                    f"{listing(odd) or 'the order of its columns'}. Make {self.path} match only one study's files."
                )
            yield table

    def close(self) -> None:
        self.first.source.close()

    def _open(self, path: str) -> Table:
        from_folders = columns_in_path(self.path, path) if is_folder(self.path) else None
        source = Source(path, self._tmp_dir, sheet=self._sheet)
        table = open_table(source, partial(find_header, self._is_known), from_folders)
        return with_columns_joined(with_split_p_joined(table), self._joined)


def _filled_columns(table: Table) -> int:
    return sum(table.sample.text(column).is_not_null().any() for column in table.sample.frame.columns)


def open_table(source: Source, find: HeaderFinder, from_folders: dict[str, str | None] | None = None) -> Table:
    try:
        if source.is_parquet:
            return ParquetTable(source, from_folders or {})
        table = DelimitedTable(source, find)
    except BaseException:
        source.close()
        raise
    return VcfTable(table) if table.columns[: len(FIXED_COLUMNS)] == FIXED_COLUMNS else table
