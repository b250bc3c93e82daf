"""Read a matrix of r and its variants: labelled text, PLINK's square output, or PolyFun's .npz."""

import math
import re
import zipfile
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Floats, Ints
from csmgmm_cli.base.problems import InputError
from csmgmm_cli.sumstats.filesets import MatrixFiles
from csmgmm_cli.sumstats.panel.lists import Listed, fields_of_lines, listed_variants
from csmgmm_cli.sumstats.reading.header import MISSING, split_fields
from csmgmm_cli.sumstats.reading.lines import text_blocks
from csmgmm_cli.sumstats.reading.source import Source

_ALLELES = r"[-_:.](?<ALT>[ACGT]+)[-_:./](?<REF>[ACGT]+)(?:_b3[78])?$"
_PLACE = r"(?i)^(?:chr|X)?(?<CHROM>\d{1,2}|X|Y|MT?)[:_.](?<POS>\d+)(?:[-_:.]|$)"
_POLYFUNS = {"rsid": "ID", "chromosome": "CHROM", "position": "POS", "allele1": "ALT", "allele2": "REF"}
_COLUMNS = ["CHROM", "ID", "ALT", "REF"]
_ROUNDING = 0.02


def matrix_variants(files: MatrixFiles) -> Listed:
    """What is not known of a variant is null, or the position 0. ALT is the allele that is listed first."""
    labels = _labels(files.matrix)
    if labels and not files.variants:
        return _of_ids(pl.Series(labels))
    if not files.variants:
        raise InputError(
            f"{files.matrix}: the matrix does not name its variants, and no list lies beside it. Give their .bim, or "
            "their ids in its order, with --ld-variants FILE."
        )
    listed = _of_a_list(files.variants)
    if labels and not all(re.fullmatch(r"[VX]\d+", label) for label in labels):  # those are R's for none
        return _with_alleles(_of_ids(pl.Series(labels)), listed)
    return _with_alleles(listed, _of_plinks_list(files.alleles)) if files.alleles else listed


def _of_a_list(path: str) -> Listed:
    lines = fields_of_lines(path)
    if lines and _POLYFUNS.keys() <= set(lines[0]):
        return _listed(pl.DataFrame(lines[1:], lines[0], orient="row").rename(_POLYFUNS))
    if all(len(fields) == 1 for fields in lines):
        return _of_ids(pl.Series([fields[0] for fields in lines], dtype=pl.String))
    if not lines[0][0].startswith("#") and not any(field.isdecimal() for field in lines[0]):
        raise InputError(
            f"{path}: it is no list of variants. Give a .bim or .pvar, or one id a line in the matrix's order."
        )
    return _of_plinks_list(path)


def _with_alleles(by_id: Listed, listed: Listed) -> Listed:
    """Variants that have only ids take the rest from a list that has them all."""
    known = listed.frame.with_columns(POS=listed.position).filter(pl.col("ID").is_unique())
    found = by_id.frame.select("ID").join(known, on="ID", how="left", maintain_order="left")
    return _listed(found) if by_id.frame["ALT"].is_null().all() and found["ALT"].is_not_null().all() else by_id


def _of_plinks_list(path: str) -> Listed:
    blocks = list(listed_variants(path, with_ids=True))
    return Listed(pl.concat(own.frame[_COLUMNS] for own in blocks), np.concatenate([own.position for own in blocks]))


def _of_ids(ids: pl.Series) -> Listed:
    """Such as rs123, rs123_A_G or chr1:12345:A:G."""
    parts = [ids.str.extract_groups(regex).struct.unnest() for regex in (_ALLELES, _PLACE)]
    return _listed(parts[0].hstack(parts[1]).with_columns(ID=ids.str.replace(rf"^(rs\d+){_ALLELES}", "${1}")))


def _listed(frame: pl.DataFrame) -> Listed:
    return Listed(frame[_COLUMNS], frame["POS"].cast(pl.UInt32, strict=False).fill_null(0).to_numpy())


def _is_text(path: str) -> bool:
    return not path.endswith((".npz", ".bin"))


def _rows(path: str) -> Iterator[list[str]]:
    with closing(Source(path)) as source:
        for _, text in text_blocks(source):
            for line in filter(lambda line: line.strip(" \t,;"), text.splitlines()):
                separator = next((mark for mark in "\t,;" if mark in line.strip(" ")), " ")
                yield split_fields(line, separator) if '"' in line else line.split(separator.strip(" ") or None)


def _is_a_header(fields: list[str]) -> bool:
    """pandas numbers its columns from 0."""
    counts = [field for field in fields if field] == list(map(str, range(sum(map(bool, fields)))))
    return (counts and len(fields) > 2) or not all(map(_is_number, fields[1:]))


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return text in MISSING
    return True


def _labels(path: str) -> list[str]:
    """Those over its columns, or else those before its rows. Empty if it has only numbers."""
    first = list(islice(_rows(path), 2)) if _is_text(path) else []
    if len(first) < 2 or all(map(_is_number, first[0])):
        return []
    if all(map(_is_number, first[0][1:])):
        return [row[0] for row in _rows(path)]
    numbers = sum(map(_is_number, first[1][1:]))
    if {"SNP_A", "SNP_B"} <= set(first[0]) or {"ID_A", "ID_B"} <= set(first[0]) or numbers < len(first[1]) - 1:
        raise InputError(f"{path}: this is no square matrix. Write one with PLINK's --r square, or give the fileset.")
    has_row_labels = not _is_number(first[1][0]) or sum(1 for _ in _rows(path)) == len(first[1])
    return first[0][-(len(first[1]) - has_row_labels) :]


def read_matrix(files: MatrixFiles, count: int, wanted: Ints) -> Floats:
    """The r among the `wanted` of its `count` variants, in that order. It is NaN where it is missing."""
    path = files.matrix
    read = _of_text if _is_text(path) else _of_npz if path.endswith(".npz") else _of_binary
    r = read(files, count, wanted).astype(np.float32, copy=False)
    diagonal, known = np.diag(r), np.nan_to_num(r)
    if np.abs(known).max(initial=0) > 1 + _ROUNDING or (np.abs(diagonal[diagonal > 0] - 1) > _ROUNDING).any():
        raise InputError(f"{path}: it is no matrix of correlations: its diagonal is not 1, or it has larger values.")
    if not np.triu(known, 1).any() or not np.tril(known, -1).any():  # one triangle, as from PLINK's square0
        r = known = r + r.T - np.diag(diagonal)
    if np.nanmax(np.abs(known - known.T), initial=0) > _ROUNDING:
        raise InputError(f"{path}: the matrix is not symmetric. Give its rows and its columns one order.")
    if len(r) > 2 and not (r < 0).any():
        raise InputError(
            f"{path}: it has no negative value, so it holds r² or |r|. Give r, as from PLINK's --r square."
        )
    return r


def _wrong_size(files: MatrixFiles, count: int, found: str) -> InputError:
    return InputError(
        f"{files.matrix}: it has {found}, but there are {count:,} variants in {files.variants or 'its labels'}. Give a "
        "square matrix, and with --ld-variants the list that was written with it, as by PLINK's --make-just-bim."
    )


def _of_text(files: MatrixFiles, count: int, wanted: Ints) -> Floats:
    rows, number = {}, 0
    for at, fields in enumerate(_rows(files.matrix)):
        if at == 0 and _is_a_header(fields):
            continue
        fields = (
            fields[:-1]
            if len(fields) == count + 1 and not fields[-1] and not _may_label_a_row(fields[0], number)
            else fields
        )  # a last separator
        if len(fields) - count not in (0, 1) or (len(fields) > count and not _may_label_a_row(fields[0], number)):
            raise _wrong_size(files, count, f"a row of {len(fields):,} values")
        if number in wanted:
            texts = pl.Series(fields[-count:]).gather(wanted).str.strip_chars()
            rows[number] = texts.cast(pl.Float32, strict=False).to_numpy()
            if (faulty := texts.filter(pl.Series(np.isnan(rows[number])) & ~texts.is_in(MISSING))).len():
                raise InputError(f"{files.matrix}: row {number + 1:,} has {faulty[0][:30]!r}, which is no number.")
        number += 1
    if number != count:
        raise _wrong_size(files, count, f"{number:,} rows")
    return np.array([rows[at] for at in wanted.tolist()]).reshape(len(wanted), len(wanted))


def _may_label_a_row(text: str, number: int) -> bool:
    return not _is_number(text) or text in (str(number), str(number + 1))


def _of_binary(files: MatrixFiles, count: int, wanted: Ints) -> Floats:
    size = Path(files.matrix).stat().st_size
    if size not in (4 * count**2, 8 * count**2):
        raise _wrong_size(files, count, f"{size:,} bytes")
    return np.memmap(files.matrix, f"<f{size // count**2}", "r", shape=(count, count))[np.ix_(wanted, wanted)]


def _of_npz(files: MatrixFiles, count: int, wanted: Ints) -> Floats:
    """PolyFun stores one triangle, with half of the diagonal."""
    import scipy.sparse

    try:
        stored = scipy.sparse.load_npz(files.matrix).tocsr()
    except (ValueError, KeyError, OSError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{files.matrix}: it is damaged, or is no sparse matrix of SciPy's. Download it again."
        ) from error
    if stored.shape != (count, count):
        raise _wrong_size(files, count, f"{stored.shape[0]:,} rows")
    r = stored[wanted][:, wanted].toarray()
    return r + r.T if math.isclose(np.nanmax(np.diag(r), initial=0), 0.5, abs_tol=_ROUNDING) else r
