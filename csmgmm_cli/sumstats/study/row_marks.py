"""What a tool says of its own rows: which test they are of, and whether it failed."""

import shlex

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Bools
from csmgmm_cli.base.wording import listing
from csmgmm_cli.sumstats.columns.roles import Columns
from csmgmm_cli.sumstats.options import ReadOptions
from csmgmm_cli.sumstats.reading.table import Rows
from csmgmm_cli.sumstats.table.ledger import Tally


class RowMarks:
    def __init__(self, columns: Columns, options: ReadOptions) -> None:
        self.file = columns
        column, asked = columns.find("test", lenient=True), options.test_of(columns.number)
        self.tests_seen = columns.table.sample.text(column).drop_nulls().unique().sort().to_list() if column else []
        tells_rows_apart = column in [columns.literal(name) for name in options.keys]
        has_additive = "ADD" in map(str.upper, self.tests_seen)
        self.wanted = asked or ("ADD" if has_additive and not tells_rows_apart else None)
        self.test = columns.choose("test", column) if self.wanted and column else None
        self.error_code, self.converged = (columns.find(role, lenient=True) for role in ("error_code", "converged"))
        self.columns = [column for column in (self.test, self.error_code, self.converged) if column]

    def faults(self, rows: Rows) -> dict[str, Bools]:
        faults = {"failed_test": np.zeros(len(rows), bool)}
        if self.test and self.wanted:
            test = rows.frame[self.test].cast(pl.String).str.to_uppercase()
            faults["other_test"] = test.ne_missing(self.wanted.upper()).to_numpy()
        if self.error_code:
            faults["failed_test"] |= rows.text(self.error_code).is_not_null().to_numpy()
        if self.converged:
            said = rows.text(self.converged).str.to_uppercase()
            faults["failed_test"] |= said.is_in(["FALSE", "F", "0"]).fill_null(False).to_numpy()
        return faults

    def refuse_if_no_row_has_the_test(self, tally: Tally) -> None:
        if tally.read and tally.dropped["other_test"] == tally.read:
            option = shlex.quote(f"{self.file.number}:{self.tests_seen[0] if self.tests_seen else 'NAME'}")
            raise self.file.error(
                f"no row has {self.test} = {self.wanted}. Its first rows have {listing(self.tests_seen)}. "
                f"Choose one, as in --test {option}."
            )
