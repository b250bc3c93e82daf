"""Variants or ids that a single table has several times, as when outcomes or tissues are stacked in it."""

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Ints
from csmgmm_cli.base.problems import Caveat
from csmgmm_cli.sumstats.columns.roles import Columns
from csmgmm_cli.sumstats.join.hints import advice_on_stacked
from csmgmm_cli.sumstats.reading.table import Rows
from csmgmm_cli.sumstats.table.input_record import InputRecord

_MANY = 0.1  # of the rows. A few repeats are mostly sites with several alleles.


class Repeats:
    def __init__(self, columns: Columns, key: list[str]) -> None:
        self.columns, self.key = columns, list(dict.fromkeys(key))
        self._hashes: list[Ints] = [np.empty(0, np.uint64)]

    def observe(self, rows: Rows, tested: np.ndarray) -> None:
        """It may be on any thread. A row without its id or position repeats nothing."""
        if self.key:
            keys = pl.DataFrame([rows.frame[name].alias(str(at)) for at, name in enumerate(self.key)])
            self._hashes.append(keys.hash_rows().to_numpy()[tested & rows.text(self.key[0]).is_not_null().to_numpy()])

    def report(self, record: InputRecord, on_loci: bool) -> list[Caveat]:
        """Rows are tested one by one, so repeats are a note. In a region they would be pooled, and that is wrong."""
        hashes = np.sort(np.concatenate(self._hashes))
        self._hashes = []
        if not (repeats := int(np.count_nonzero(hashes[1:] == hashes[:-1]))):
            return []
        found = f"{repeats:,} of its {len(hashes):,} rows repeat the {', '.join(self.key)} of another"
        if repeats < _MANY * len(hashes):
            record.findings.append(f"{found}. All are tested.")
            return []
        remedies = {"--regions {}": "to test each as a region"} if on_loci else {}
        advice = advice_on_stacked(self.columns, self.key, remedies | {"--by {}": "to analyse each value separately"})
        if on_loci:
            return [Caveat("repeated_variants", f"{record.label}: {found}, so their signals are pooled. {advice}")]
        record.findings.append(f"{found}. All are tested, as one list. {advice}")
        return []
