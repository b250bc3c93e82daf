"""The columns z_NAME of a merged table. One that --keep carried along is no study, though its name may begin so too."""

import numpy as np

from csmgmm_cli.sumstats.columns.names import MERGED_Z
from csmgmm_cli.sumstats.columns.roles import Columns

_FIRST_RESULT = "max_p"


def merged_z_columns(columns: Columns) -> list[str]:
    kept = kept_z_columns(columns)
    return [name for name in columns.table.columns if MERGED_Z.fullmatch(name) and name not in kept]


def kept_z_columns(columns: Columns) -> set[str]:
    """Those that end in an earlier study's name, and either stand after the results or repeat its statistic."""
    studies: dict[str, str] = {}  # the column of each
    kept, is_past_results = set(), False
    for column in columns.table.columns:
        is_past_results |= column == _FIRST_RESULT
        if not MERGED_Z.fullmatch(column):
            continue
        name = column.removesuffix("_kept")
        endings = [name[at + 1 :] for at, character in enumerate(name) if character == "_"]
        sources = [studies[ending] for ending in endings if ending in studies]
        if sources and (is_past_results or name != column or any(_is_copy(columns, column, z) for z in sources)):
            kept.add(column)
        elif column.startswith("z_"):
            studies[column[2:]] = column
    return kept


def _is_copy(columns: Columns, kept: str, z: str) -> bool:
    """The study's z may have come from p, and so differ a little. A kept z is NA where its sign was unknown."""
    first, second = (np.abs(columns.table.sample.head(1000).numbers(name)) for name in (kept, z))
    known = np.isfinite(first) & np.isfinite(second)
    return not known.any() or np.isclose(first[known], second[known], rtol=0.1, atol=0.05).mean() > 0.8
