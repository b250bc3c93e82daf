"""How finely a column's numbers were printed."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from csmgmm_cli.base.arrays import Floats
from csmgmm_cli.sumstats.reading.table import Rows

_NUMBER = r"^[-+]?(?<whole>\d*)\.?(?<fraction>\d*)(?:[eE](?<exponent>[-+]?\d{1,4}))?$"


@dataclass(frozen=True)
class Precision:
    """Tools print a fixed number of decimals or of significant digits; the coarser of the two holds."""

    decimals: int
    digits: int

    @classmethod
    def of(cls, sample: Rows, column: str) -> "Precision":
        parts = sample.number_text(column).str.extract_groups(_NUMBER).struct.unnest()
        decimals = parts["fraction"].str.len_bytes().cast(pl.Int64) - parts["exponent"].cast(pl.Int64).fill_null(0)
        digits = (parts["whole"] + parts["fraction"]).str.strip_chars_start("0").str.len_bytes()
        if not digits.count():
            return cls(17, 17)
        # A quantile, since a few values such as 0.30000000000000004 say nothing of the rest.
        usual = np.quantile(digits.drop_nulls().to_numpy(), 0.9, method="higher")
        return cls(int(decimals.drop_nulls().to_numpy().max().clip(0, 300)), max(int(usual), 1))

    def half_unit(self, values: Floats) -> Floats:
        """The most by which rounding has moved each value."""
        size, last_decimal = np.abs(values), 10.0**-self.decimals
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            last_digit = 10.0 ** (np.floor(np.log10(size)) + 1 - self.digits)
        fixed = (size == 0) | (size >= last_decimal)  # a smaller value was not printed with fixed decimals
        return 0.5 * np.maximum(last_digit, np.where(fixed, last_decimal, 0))
