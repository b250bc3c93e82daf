"""Parquet in any row groups, and folders of parts."""

import hashlib
from pathlib import Path

import polars as pl
import pyarrow.parquet
import pytest

from csmgmm_cli.sumstats.reading import parquet
from tests.helpers import read_table, record, save


@pytest.fixture
def expected(cli, studies):
    return cli("harmonize", save(studies[0], "lung.tsv")).table


@pytest.mark.parametrize("group_rows", [37, 10**6])
def test_slices_give_the_rows_of_the_text_and_the_checksum_of_the_file(cli, studies, expected, monkeypatch, group_rows):
    monkeypatch.setattr(parquet, "_BLOCK_CELLS", 3000)
    typed = studies[0].with_columns(pl.col("effect_allele").cast(pl.Categorical), pl.lit(1).alias("^a*$"))
    pyarrow.parquet.write_table(typed.to_arrow(), "lung.parquet", row_group_size=group_rows)
    assert cli("harmonize", "lung.parquet").table.equals(expected)
    cli("harmonize", "lung.parquet", "--out", "run")
    checksum = hashlib.sha256(Path("lung.parquet").read_bytes()).hexdigest()
    assert record()["inputs"][0]["checksum"] == f"sha256:{checksum}"


def test_a_folder_as_spark_writes_it_is_one_study(cli, studies, expected):
    Path("lung").mkdir()
    for number, part in enumerate([studies[0].clear(), *studies[0].iter_slices(400)]):
        part.write_parquet(f"lung/part-{number:05}-5d2f.c000.snappy.parquet")
    for name in ("_SUCCESS", ".part-00000-5d2f.c000.snappy.parquet.crc", "._part-00000.parquet"):
        Path("lung", name).touch()
    assert cli("harmonize", "lung/").table.equals(expected)
    studies[1].write_parquet("lung/.staging/part-0.parquet", mkdir=True)
    Path("lung/more").mkdir()
    next(Path("lung").glob("part-00002*")).rename("lung/more/000001_0")
    assert cli("harmonize", "lung/").table.equals(expected)
    assert "folder" in cli("harmonize", "lung", "--out", "lung/all.parquet", code=None).err
    assert not Path("lung/all.parquet").exists()
    for name, cause in (("more/_temporary", "finished"), ("_delta_log", "Delta")):
        Path("lung", name).mkdir()
        assert cause in cli("harmonize", "lung", code=1).err


def test_a_column_in_the_names_of_folders_is_read_and_a_new_part_is_not_skipped(cli, studies, expected):
    pyarrow.parquet.write_to_dataset(studies[0].to_arrow(), "lung", partition_cols=["chromosome"])
    assert cli("harmonize", "lung").table.equals(expected)
    cli("harmonize", "lung", "--out", "run", "--skip-unchanged")
    studies[0].head(7).drop("chromosome").write_parquet("lung/chromosome=X/new.parquet", mkdir=True)
    cli("harmonize", "lung", "--out", "run", "--skip-unchanged")
    assert record()["inputs"][0]["rows_read"] == expected.height + 7
    Path("lung/chromosome=X").rename("lung/chromosome=__HIVE_DEFAULT_PARTITION__")
    cli("harmonize", "lung", "--out", "run", "--skip-unchanged")
    assert set(read_table("run.tsv")["chromosome"].drop_nulls()) == set(expected["chromosome"])


@pytest.mark.parametrize("empty", [["beta", "standard_error"], ["effect_allele", "other_allele"]])
def test_a_column_that_is_empty_in_a_small_first_part_is_still_used(cli, studies, empty):
    rows = studies[0].with_columns(pl.when(pl.int_range(pl.len()) >= 3).then(pl.col(empty)))
    rows[:3].write_parquet("lung/part-0.parquet", mkdir=True)
    rows[3:].write_parquet("lung/part-1.parquet")
    assert cli("harmonize", "lung").table.equals(cli("harmonize", save(rows, "lung.tsv")).table)


def test_no_type_of_a_column_stops_a_run(cli, studies, expected):
    table = studies[0].to_arrow()
    notes = pyarrow.array(["{}"] * len(table), pyarrow.json_())
    pyarrow.parquet.write_table(table.append_column("notes", notes), "lung.parquet")
    assert cli("harmonize", "lung.parquet").table.equals(expected)
    assert set(cli("harmonize", "lung.parquet", "--keep", "notes").table["notes_lung"]) == {"{}"}
    in_india = pyarrow.timestamp("ms", "+05:30")
    for kind in (in_india, pyarrow.list_(in_india), pyarrow.list_view(pyarrow.int8()), pyarrow.decimal256(60, 2)):
        pyarrow.parquet.write_table(table.append_column("odd", pyarrow.nulls(len(table), kind)), "lung.parquet")
        outcome = cli("harmonize", "lung.parquet")
        assert outcome.table.equals(expected) and "panic" not in outcome.err
    for kind in (pyarrow.date32(), pyarrow.timestamp("ms"), pyarrow.timestamp("ms", "Mars/Olympus")):
        far = pyarrow.array([2**31 - 1 if kind == pyarrow.date32() else 2**62] * len(table), kind)
        pyarrow.parquet.write_table(table.append_column("odd", far), "lung.parquet")
        outcome = cli("harmonize", "lung.parquet")
        assert outcome.table.equals(expected) and "panic" not in outcome.err


def test_bytes_and_lists_can_be_kept_and_joined_on(cli, studies):
    keys = [b"\xff" + number.to_bytes(15) for number in range(studies[0].height)]
    for name, study in zip("ab", studies, strict=False):
        table = study.to_arrow().append_column("key", pyarrow.array(keys, pyarrow.uuid()))
        pyarrow.parquet.write_table(table.append_column("pair", [[[1, 2]] * len(keys)]), f"{name}.parquet")
    joined = cli("harmonize", "a.parquet", "b.parquet", "--on", "key", "--keep", "1:pair").table
    assert sorted(joined["key"]) == [key.hex() for key in keys]
    assert set(joined["pair_a"]) == {"[1, 2]"}


def test_a_page_that_fails_its_checksum_stops_the_run_only_if_it_is_used(cli, studies, expected):
    table = studies[0].with_columns(unused=pl.col("beta") + 1).to_arrow()
    settings = {"write_page_checksum": True, "compression": "none", "use_dictionary": False}
    for damaged, code in (("unused", 0), ("beta", 1)):
        pyarrow.parquet.write_table(table, "lung.parquet", **settings)
        group = pyarrow.parquet.read_metadata("lung.parquet").row_group(0)
        content = bytearray(Path("lung.parquet").read_bytes())
        content[group.column(table.column_names.index(damaged)).data_page_offset + 1000] ^= 1
        Path("lung.parquet").write_bytes(content)
        outcome = cli("harmonize", "lung.parquet", code=code)
        assert "checksum" in outcome.err if code else outcome.table.equals(expected)


def test_kept_columns_keep_their_types(cli, studies):
    more = {"code": pl.lit("007"), "count": pl.lit(3, pl.Int16), "flag": pl.lit(True), "day": pl.date(2020, 1, 2)}
    frame = studies[0].with_columns(**more)
    frame.write_parquet("lung.parquet")
    cli("harmonize", "lung.parquet", "--keep", ",".join(more), "-o", "run.parquet")
    kept = pl.read_parquet("run.parquet").select(pl.col(f"{name}_lung").alias(name) for name in more)
    assert kept.schema == frame.select(*more).schema and kept.equals(frame.select(*more))
