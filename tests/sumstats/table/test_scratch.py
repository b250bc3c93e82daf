"""Rows come back from the temporary file as they went in."""

from decimal import Decimal

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from csmgmm_cli.sumstats.table import scratch

FRAME = pl.DataFrame(
    {
        "line": np.arange(5, dtype=np.uint32),
        "id": ["rs1", None, "", "an id of more than twelve bytes", "é"],
        "z0": [0.1, np.nan, -0.0, np.inf, 5e-324],
        "with gaps": [1.5, None, np.nan, None, 2.0],
        "region": np.array([-1, 0, 1, 2, 3], np.int32),
        "from Parquet": [Decimal("1.25")] * 5,
        "list": [[1], [], None, [2, 3], [4]],
    }
)


@pytest.mark.parametrize("rows", [slice(0, 5), slice(2, 4), slice(0, 0)])
@pytest.mark.parametrize("kept", [FRAME.columns, ["z0", "line"], ["id"]])
def test_any_columns_of_a_spilled_frame_are_read_back(monkeypatch, rows, kept):
    monkeypatch.setattr(scratch, "MEMORY_BYTES", -1)
    store, frame = scratch.Scratch(None), FRAME[kept][rows]
    pieces = [store.keep(frame), store.keep(frame.reverse())]
    assert store.spilled
    assert_frame_equal(store.load(pieces[0], None), frame, check_exact=True)
    for columns in (kept[::-1], kept[:1]):
        assert_frame_equal(store.load(pieces[1], columns), frame.reverse()[columns], check_exact=True)
