"""Gene symbols that a spreadsheet has turned into dates, as it turns MARCH1 into 1-Mar."""

import numpy as np

from csmgmm_cli.base.wording import counted
from csmgmm_cli.sumstats.reading.table import Rows
from csmgmm_cli.sumstats.table.ledger import Tally

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_DATE = rf"(?i)^(\d\d?-{_MONTH}(-\d\d(\d\d)?)?|{_MONTH}-\d\d|\d{{4}}-\d\d-\d\d( 00:00:00)?|\d\d?[/.]\d\d?[/.]\d{{4}})$"
_SERIAL = r"^(3[6-9]|4\d)\d{3}$"  # a date's number in Excel, for this century


def count_dates(rows: Rows, column: str, tally: Tally) -> None:
    """A number is taken for a date only among ids that are mostly not numbers."""
    ids = rows.text(column)
    is_date = ids.str.contains(_DATE)
    if (is_serial := ids.str.contains(_SERIAL)).any() and ids.str.contains(r"^\d+$").sum() < len(ids) / 20:
        is_date |= is_serial
    tally.count("id_is_a_date", rows, np.flatnonzero(is_date.fill_null(False)), [column])


def notes_on_dates(tally: Tally) -> list[str]:
    if not (count := tally.counts["id_is_a_date"]):
        return []
    return [
        f"{counted(count, 'id is a date', 'ids are dates')}{tally.examples_of('id_is_a_date')}. A spreadsheet turns "
        "gene symbols such as MARCH1 and SEPT2 into dates, which then match no other file's. Restore them, or use "
        "other ids."
    ]
