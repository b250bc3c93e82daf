"""The ways in which real files go wrong."""

import gzip
import io
import zipfile
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow
import pytest

from csmgmm_cli.base import bgzf
from csmgmm_cli.sumstats.reading import fields, lines
from tests.helpers import dropped, read_table, record, save, simulate, text_file, warning_codes, z_of, z_table

HEADER = "CHR BP SNP A1 A2 BETA SE"
GOOD = [f"2 {number} rs{number} A G 0.2 0.1" for number in range(1, 9)]


@pytest.fixture(params=[None, 997], ids=["one block", "many blocks"])
def block_size(request, monkeypatch):
    """Faults must be found wherever they fall, not only in the sample."""
    if request.param:
        monkeypatch.setattr(lines, "FIRST_BLOCK_BYTES", request.param)
        monkeypatch.setattr(lines, "BLOCK_BYTES", request.param * 25)


def test_tiny_p_is_read_from_its_text_and_zero_gets_the_cap(cli):
    cli("harmonize", text_file("it.txt", "SNP BETA P", "a -1 1e-400", "b 1 0", "c 1 1", "d 1 4.9e-324"), "-o", "run")
    assert read_table("run.tsv")["z_it"].to_list() == pytest.approx([-42.826, 8.1, 0, 38.486], abs=1e-3)
    assert (record()["inputs"][0]["rows_with_p_zero"], warning_codes()) == (1, {"p_zero"})


def test_a_t_statistic_stands_in_where_its_p_has_underflowed(cli):
    assert cli("harmonize", text_file("it.txt", "SNP t_stat P", "a -60 0")).table["z_it"][0] == -60


@pytest.mark.parametrize("values", ["0.2 0", "0.2 -1", "inf 0.1", "0.2 inf", "oops 0.1", "1e300 1e-300"])
def test_invalid_statistic_is_dropped_counted_and_named(cli, values):
    outcome = cli("harmonize", text_file("it.txt", HEADER, *GOOD, f"2 99 bad A G {values}"), "-o", "run")
    assert (dropped(), record()["rows"]) == ({"invalid_statistic": 1}, 8)
    assert "line 10" in outcome.err


def test_odds_ratio_of_zero_or_less_is_dropped(cli):
    cli(
        "harmonize",
        text_file("it.txt", HEADER.replace("BETA", "OR"), *GOOD, "2 98 a A G 0 1", "2 99 b A G -1 1"),
        "-o",
        "run",
    )
    assert dropped() == {"invalid_statistic": 2}


def test_losing_most_rows_stops_the_run(cli):
    bad = [f"3 {number} x{number} A G 0.2 0" for number in range(1, 12)]
    assert "11 invalid_statistic" in cli("harmonize", text_file("it.txt", HEADER, *GOOD, *bad), code=1).err


@pytest.mark.parametrize(
    ("name", "values", "option"),
    [
        ("P", -pl.col("p_value").cast(float).log10(), "neg_log10_p=P"),
        ("OR", pl.col("beta"), "beta=OR"),
        ("effect", pl.col("beta").exp(), "odds_ratio=effect"),
        ("LOG10P", pl.col("p_value"), "p=LOG10P"),
    ],
)
def test_misnamed_column_stops_and_the_named_option_mends_it(cli, studies, name, values, option):
    save(studies[0].select("rsid", *["standard_error"] * ("P" not in name), values.alias(name)), "it.tsv")
    assert f"--col 1:{option}" in cli("harmonize", "it.tsv", code=1).err
    z = cli("harmonize", "it.tsv", "--col", option).table["z_it"]
    np.testing.assert_allclose(z.abs(), np.abs(z_of(studies[0])), atol=1e-3)


def test_positions_in_scientific_notation_and_out_of_range(cli):
    rows = ["1 1.6e+07 a A G 0.2 0.1", "1 2.2e+14 b A G 0.2 0.1", "1 10.5 c A G 0.2 0.1", "1 NA d A G 0.2 0.1"]
    cli("harmonize", text_file("it.txt", HEADER, *rows, *GOOD), "-o", "run")
    assert Path("run.tsv").read_text().splitlines()[1].startswith("1\t16000000\t")
    assert dropped() == {"invalid_position": 2, "missing_key": 1}


def test_spellings_of_a_chromosome_match_and_other_contigs_are_kept(cli):
    def study(name, chromosomes):
        return text_file(name, HEADER, *(f"{label} {5 + at} v{at} A G 0.2 0.1" for at, label in enumerate(chromosomes)))

    first = study("a.txt", ["scaffold_10", "chrX", "chr1", "01", "10", "chrM", "scaffold_9", "Y"])
    second = study("b.txt", ["scaffold_10", "23", "1", "CHR1", "chr10", "MT", "scaffold_9", "24"])
    chromosomes = cli("harmonize", first, second).table["chromosome"]
    assert chromosomes.to_list() == ["1", "1", "10", "X", "Y", "MT", "scaffold_9", "scaffold_10"]


def test_chromosome_23_is_an_autosome_in_a_species_that_has_more(cli):
    rows = [f"{label} 5 v{label} A G 0.2 0.1" for label in ("X", "29", "23")]
    assert cli("harmonize", text_file("cow.txt", HEADER, *rows)).table["chromosome"].to_list() == ["23", "29", "X"]


def test_x_after_a_million_numeric_rows_is_kept(cli):
    count = 1_000_001
    frame = pl.DataFrame({"CHR": ["1"] * (count - 1) + ["X"], "BP": np.arange(count) + 1, "Z": 0.1})
    cli("harmonize", save(frame, "it.tsv"), "-o", "run.parquet")
    assert pl.read_parquet("run.parquet")["chromosome"].value_counts(sort=True).rows() == [("1", count - 1), ("X", 1)]


@pytest.mark.parametrize("alleles", [("g a", "t c"), ("3 1", "4 2")])
def test_lower_case_and_numbered_alleles_are_normalised(cli, alleles):
    table = cli("harmonize", text_file("it.txt", "SNP A1 A2 Z", f"a {alleles[0]} 1", f"b {alleles[1]} 1")).table
    assert table.select("effect_allele", "other_allele").rows() == [("G", "A"), ("T", "C")]


def test_bytes_that_are_not_utf8_are_read_as_windows_1252_with_a_warning(cli):
    Path("it.txt").write_bytes(b"SNP\tZ\nFe\xeb " + "Vüfä".encode() + b"\t1\n")
    outcome = cli("harmonize", "it.txt")
    assert (outcome.table["id"][0], "[text_encoding]" in outcome.err) == ("Feë Vüfä", True)


def test_a_lone_file_needs_no_key(cli):
    assert cli("harmonize", text_file("it.txt", "beta se", "2 1", "2 1", "1 1")).table["z_it"].to_list() == [2, 2, 1]


def test_an_empty_column_that_is_not_needed_has_no_effect(cli, studies):
    empty = dict.fromkeys(("z", "odds_ratio", "info", "effect_allele_frequency", "p_value"), None)
    table = cli("harmonize", save(studies[0].with_columns(**empty), "it.tsv")).table
    np.testing.assert_allclose(table["z_it"], z_of(studies[0]))


def _each_line(change):
    return lambda text: "".join(change(number, line) + "\n" for number, line in enumerate(text.splitlines()))


def _zstd(text):
    return b"".join(pyarrow.compress(half.encode(), "zstd", asbytes=True) for half in (text[:999], text[999:]))


SAVED_AGAIN = {
    "R row names": _each_line(lambda number, line: f"{number}\t{line}" if number else line),
    "R write.csv": _each_line(
        lambda n, line: f'"{n or ""}",' + ",".join(f'"{f}"' if f[0].isalpha() else f for f in line.split())
    ),
    "R write.table": _each_line(
        lambda n, line: f'"{n}" ' * bool(n) + " ".join(f'"{f}"' if f[0].isalpha() else f for f in line.split())
    ),
    "quoted header": _each_line(lambda number, line: line if number else '"' + line.replace("\t", '"\t"') + '"'),
    "trailing tabs": _each_line(lambda _, line: line + "\t\t"),
    "trailing tabs on rows": _each_line(lambda number, line: line + "\t" * bool(number)),
    "trailing tabs on some rows": _each_line(lambda number, line: line + "\t" * (number % 3)),
    "trailing tab on the header": _each_line(lambda number, line: line + "\t" * (not number)),
    "commas": lambda text: text.replace("\t", ","),
    "commas and spaces": lambda text: text.replace("\t", ", "),
    "decimal commas": lambda text: text.replace("\t", ";").replace(".", ","),
    "decimal commas with tabs": lambda text: text.replace(".", ","),
    "spaces": lambda text: text.replace("\t", " "),
    "padded": _each_line(lambda _, line: "".join(f" {field:>12}" for field in line.split()) + " "),
    "tabs in the header only": _each_line(lambda number, line: line.replace("\t", " ") if number else line),
    "spaces in names": _each_line(lambda number, line: line if number else line.replace("_", " ").title()),
    "upper-case header": _each_line(lambda number, line: line if number else line.upper()),
    "Unicode minus": lambda text: text.replace("\t-", "\t−"),
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "Windows-1252": lambda text: ("Étude\n" + text).encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "no last newline": str.rstrip,
    "title": lambda text: "Table 2: SNP results, with beta and p\t\t\t\t\t\t\t\t\n\n" + text,
    "comments": lambda text: "## made by a tool\n# columns: SNP, Z\n" + text + "# finished\n",
    "blank lines": _each_line(lambda number, line: line + ("\n" if number % 7 else "\n\t\t\t\t\t\t\t\t")),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bgzip": lambda text: bgzf.compress(text.encode()) + bgzf.END_MARKER,
    "zstd": _zstd,
    "Parquet": lambda text: _parquet(read_table(io.StringIO(text))),
}


def _parquet(frame):
    buffer = io.BytesIO()
    frame.write_parquet(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize("form", SAVED_AGAIN)
def test_a_file_saved_another_way_gives_the_same_table(cli, studies, form, block_size):
    study = studies[0].head(500)
    content = SAVED_AGAIN[form](study.write_csv(separator="\t"))
    Path("g[1].dat").write_bytes(content.encode() if isinstance(content, str) else content)
    outcome = cli("harmonize", "g[1].dat", "--names", "it")
    expected = study.select(*study.columns[:4], id="rsid", z_it=z_of(study), frequency="effect_allele_frequency")
    assert outcome.table.rows() == expected.rows()
    assert "dropped" not in outcome.err


@pytest.mark.parametrize("form", ["gzip", "bgzip", "zstd", "Parquet", "commas", "UTF-16"])
def test_a_download_cut_short_stops(cli, studies, form, block_size):
    content = SAVED_AGAIN[form](Path(save(studies[0], "clean.tsv")).read_text())
    content = content.encode() if isinstance(content, str) else content
    Path("cut").write_bytes(content[: -len(bgzf.END_MARKER)])
    assert "cut short" in cli("harmonize", "cut", code=1).err


def test_a_short_row_is_counted_and_a_long_one_stops_even_where_they_balance(cli, studies, block_size):
    rows = Path(save(studies[0], "it.tsv")).read_text().splitlines()
    rows[1000] = rows[1000].replace("\t", "", 1)
    cli("harmonize", text_file("it.tsv", *rows), "-o", "run")
    assert dropped() == {"short_row": 1}
    rows[1001] = "7\t" + rows[1001]
    assert "line 1,002 has 10 fields" in cli("harmonize", text_file("it.tsv", *rows), code=1).err


def _workbook():
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("xl/workbook.xml", "<workbook/>")
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\n<!DOCTYPE html><html><title>404</title></html>", "HTML"),
        (_workbook(), "workbook"),
        (b"", "empty"),
        (gzip.compress(b""), "empty"),
        (b"SNP\tZ\n", "no rows"),
        (b"\x6c\x1b\x01\x00\xff" * 9, "binary"),
        (b"1\t100\t0.5\n1\t200\t0.7\n", "no header"),
        (b'SNP,Z\n"a,1\nb,2\n', "quote"),
        (b"SNP\tZ\n" + b"x" * (3 << 20), "limit of 1,048,576 bytes"),
        (b"SNP\tZ\na\t1\n" + b"x" * (2 << 20) + b"\t1\n", "limit of 1,048,576 bytes"),
        (b"SNP\tZ" + b"\tx" * 20_000 + b"\n", "limit of 10,000 columns"),
        (None, "directory"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_a_table_is_named(cli, content, cause):
    Path("it.tsv").mkdir() if content is None else Path("it.tsv").write_bytes(content)
    message = cli("harmonize", "it.tsv", code=1).err
    assert message.startswith("Error: it.tsv: ")
    assert cause in message
    assert message.count("\n") == 1


def test_filtered_or_tiny_input_warns_and_a_polygenic_trait_does_not(cli):
    z = simulate(30_000, shares=(0.5, 0.3), effects="exponential:0,3").z
    assert "filtered_input" not in cli("pleiotropy", z_table(z), "--hits-only").err
    assert "[filtered_input]" in cli("pleiotropy", z_table(z[np.abs(z[:, 0]) > 1.96]), "--hits-only").err
    assert "[too_few_rows]" in cli("pleiotropy", z_table(z[:36])).err
    assert "at least 10 rows" in cli("pleiotropy", z_table(z[:5]), code=1).err


TEXT_FORMS = ["commas", "padded", "R write.csv", "decimal commas"]


@pytest.mark.parametrize("form", [*TEXT_FORMS, "UTF-16", "gzip", "zstd", "Parquet"])
def test_damaged_input_never_gives_a_traceback_or_an_uncounted_row(cli, studies, form):
    rng = np.random.default_rng(len(form))
    save(studies[1].head(60), "other.tsv")
    clean = SAVED_AGAIN[form](Path(save(studies[0].head(60), "clean.tsv")).read_text())
    clean = clean.encode() if isinstance(clean, str) else clean
    junk = [b"\n", b"\t", b",", b'"', b" ", b"#", b"\xff", b"NA", b"e999", b"-", b"\r", b""]
    truth, compared = dict(zip(studies[0]["rsid"], z_of(studies[0]), strict=True)), 0
    for trial in range(20):
        content = bytearray(clean[: rng.integers(1, len(clean))] if trial % 5 == 0 else clean)
        for at in rng.integers(len(content) if trial % 2 else min(len(content), 200), size=rng.integers(1, 4)):
            content[at : at + rng.integers(3)] = junk[rng.integers(len(junk))]
        Path("damaged").write_bytes(content)
        outcome = cli("harmonize", "damaged", "other.tsv", "-o", "run", "--quiet", code=None)
        if outcome.code:
            assert (outcome.code, "damaged" in outcome.err) == (1, True), outcome.err
        else:
            assert record()["inputs"][0]["rows_read"] == read_table("run.tsv").height + sum(dropped().values())
        if form in TEXT_FORMS and not outcome.code and content.split(b"\n")[0] == clean.split(b"\n")[0]:
            rows = read_table("run.tsv").select("id", "z_damaged").rows()
            assert sum(z != truth.get(name) for name, z in rows) <= 3  # no more rows were hit
            compared += 1
    assert compared > 0 or form not in TEXT_FORMS


@pytest.mark.parametrize("seed", range(4))
def test_unpadding_equals_splitting_each_line_on_blanks(seed, monkeypatch):
    monkeypatch.setattr(fields, "_CACHED_BYTES", 40)
    text = "".join(np.random.default_rng(seed).choice(list("ab   \t\n"), 2000)) + "\n"
    assert fields.unpadded(text.encode()).decode() == "".join(
        " ".join(line.split()) + "\n" for line in text.splitlines()
    )
