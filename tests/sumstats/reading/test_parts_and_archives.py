"""A study in parts, and the ways in which one is packed."""

import bz2
import gzip
import io
import lzma
import zipfile
from pathlib import Path

import polars as pl
import pytest

from csmgmm_cli.base import bgzf
from csmgmm_cli.sumstats.reading import compression
from csmgmm_cli.sumstats.table import scratch
from tests.helpers import read_table, record, save


def zipped(data, names=("folder/study.tsv",)):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in (*names, "__MACOSX/._study.tsv"):
            archive.writestr(name, data)
    return buffer.getvalue()


PACKERS = {
    "bzip2": lambda data: bz2.compress(data[:999]) + bz2.compress(data[999:]),
    "xz": lambda data: lzma.compress(data[:999]) + bytes(4) + lzma.compress(data[999:]),
    "zip": zipped,
    "BGZF": lambda data: bgzf.compress(data) + bgzf.END_MARKER,
    "BGZF, then gzip": lambda data: bgzf.compress(data[:999]) + bgzf.END_MARKER + gzip.compress(data[999:]),
}


@pytest.mark.parametrize("form", PACKERS)
def test_a_packed_table_is_read_whole_or_not_at_all(cli, studies, form, monkeypatch):
    monkeypatch.setattr(compression, "_RAW_BYTES", 777)
    expected = cli("harmonize", save(studies[0], "it.tsv")).out
    packed = PACKERS[form](Path("it.tsv").read_bytes())
    Path("it.bin").write_bytes(packed)
    assert cli("harmonize", "it.bin").out == expected
    middle = len(packed) // 4
    for damaged in (packed[:-28], packed[:middle], packed[:middle] + bytes(9) + packed[middle + 9 :]):
        Path("it.bin").write_bytes(damaged)
        assert cli("harmonize", "it.bin", code=1).err.startswith("Error: it.bin: ")


def test_a_zip_of_several_files_is_refused(cli):
    Path("it.zip").write_bytes(zipped(b"SNP\tZ\na\t1\n", ["a.tsv", "b.tsv"]))
    assert "a.tsv, b.tsv" in cli("harmonize", "it.zip", code=1).err


@pytest.fixture
def parts(studies):
    Path("lung").mkdir()
    save(studies[0].clear(), "lung/chr0.tsv")
    return [save(part, f"lung/chr{number}.tsv") for (number,), part in studies[0].group_by("chromosome")]


@pytest.mark.parametrize("options", [[], ["--on", "id"]])
def test_a_pattern_gives_the_results_of_the_whole_file(cli, studies, parts, options, monkeypatch):
    other = save(studies[1].gather_every(2), "heart.tsv")
    whole = cli("replicate", save(studies[0], "lung.tsv"), other, *options, "--dropped", "whole.tsv").out
    monkeypatch.setattr(scratch, "MEMORY_BYTES", 20_000)
    assert cli("replicate", "lung/chr*.tsv", other, *options, "--dropped", "parts.tsv").out == whole
    assert read_table("parts.tsv")["id"].sort().equals(read_table("whole.tsv")["id"].sort())
    assert read_table("parts.tsv")["line"].is_unique().all()


def test_parts_are_checksummed_and_any_change_to_them_is_seen(cli, studies, parts):
    command = "harmonize", "lung/chr*.tsv", "--skip-unchanged", "-o", "run"
    cli(*command)
    assert [part["path"] for part in record()["inputs"][0]["parts"]] == [f"lung/chr{at}.tsv" for at in range(23)]
    assert "Skipped" in cli(*command).err
    save(read_table("lung/chr7.tsv").head(5), "lung/chr7.tsv")
    assert "Skipped" not in cli(*command).err
    Path("lung/chr7.tsv").unlink()
    assert "Skipped" not in cli(*command).err
    save(studies[0].with_columns(extra=pl.lit(1)), "lung/chr30.tsv")
    assert "lung/chr30.tsv: its header differs" in cli(*command, code=1).err


def test_an_expanded_pattern_draws_the_advice_to_quote_it(cli, parts):
    assert "'lung/chr*.tsv'" in cli("pleiotropy", *parts, code=2).err
    assert "'lung/chr*.tsv'" in cli("pleiotropy", *parts[:2], code=1).err
    assert "matches it as a pattern" in cli("harmonize", "heart/chr*.tsv", code=1).err
