"""A sheet of an Excel or OpenDocument workbook, as tab-separated text. It is then read as any other table is."""

import shlex
from typing import IO

import polars as pl

from csmgmm_cli.base.problems import InputError
from csmgmm_cli.base.wording import listing


def sheet_as_text(file: IO[bytes], label: str, sheet: str | None) -> bytes:
    """The sheet of this name, or else the only one that is not empty."""
    import fastexcel

    file.seek(0)
    try:
        book = fastexcel.read_excel(file.read())
        names = book.sheet_names
        if sheet is None and len(names) > 1:
            names = [name for name in names if book.load_sheet(name, header_row=None, n_rows=1).height] or names[:1]
        if sheet not in names and (sheet is not None or len(names) != 1):
            cause = "it has several sheets" if sheet is None else f"it has no sheet {sheet!r}, but only"
            raise InputError(
                f"{label}: {cause} {listing(list(map(repr, names)), 30)}. Name one, as in --sheet "
                f"{shlex.quote(names[0])}; for file N alone, begin the name with N:."
            )
        texts, numbers = (
            book.load_sheet(sheet or names[0], header_row=None, skip_rows=0, dtypes=kind).to_polars()
            for kind in ("string", "float")
        )
    except fastexcel.FastExcelError as error:
        cause = str(error).splitlines()[0][:200]
        raise InputError(f"{label}: the workbook cannot be read ({cause}). Save it again, or as text.") from error
    cells = pl.DataFrame([_as_written(*pair) for pair in zip(texts, numbers, strict=True)])
    return cells.write_csv(separator="\t", include_header=False).encode()


def _as_written(texts: pl.Series, numbers: pl.Series) -> pl.Series:
    """fastexcel's text of a number has at most nine decimals, which would make 1e-20 a 0."""
    is_rounded = (numbers != numbers.round()) & texts.str.contains(r"^-?\d+(\.\d{1,9})?$")
    return numbers.cast(pl.String).zip_with(is_rounded.fill_null(False), texts).str.replace_all(r"\s+", " ")
