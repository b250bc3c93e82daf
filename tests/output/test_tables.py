"""The formats of the tables."""

import csv
from pathlib import Path

import pyarrow.parquet

from tests.helpers import read_table, text_file

IDS = ["=1+1", "+cmd", "-2+3", "@SUM(A1)", "-1.5e3", "-", "rs1"]


def test_only_csv_guards_formulas_and_parquet_is_snappy(cli):
    text_file("it.txt", "SNP Z", *(f"{name} -1" for name in IDS))
    for suffix in ("parquet", "tsv", "csv"):
        cli("harmonize", "it.txt", "-o", f"run.{suffix}")
    rows = list(csv.reader(Path("run.csv").read_text().splitlines()))[1:]
    assert rows == [[f"'{name}" if at < 4 else name, "-1.0"] for at, name in enumerate(IDS)]
    assert "4 cells" in Path("run.log").read_text()
    parquet = pyarrow.parquet.ParquetFile("run.parquet")
    assert read_table("run.tsv")["id"].to_list() == parquet.read()["id"].to_pylist() == IDS
    assert parquet.metadata.row_group(0).column(0).compression == "SNAPPY"
