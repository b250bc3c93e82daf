"""The formats of the tables."""

import csv
from pathlib import Path

import polars as pl
import pyarrow.parquet

from tests.helpers import read_table, save, simulate, text_file, z_table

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


def test_a_column_whose_name_looks_like_a_pattern_is_passed_through(cli):
    table = read_table(z_table(simulate(50).z)).with_columns(id=pl.format("rs{}", pl.int_range(50)), odd=7)
    cli("pleiotropy", save(table.rename({"odd": "^a.*$"}), "it.tsv"), "-o", "run.parquet")
    assert pl.read_parquet("run.parquet")["^a.*$"].to_list() == [7] * 50
    cli("overlap", "run.parquet", "run.parquet")
