"""What is not guessed, what is not passed over in silence, and hints that must work when followed."""

import re
import shlex

import numpy as np
import polars as pl
import pytest
from scipy import stats

from tests.helpers import save, text_file, warning_codes, z_of

pytestmark = pytest.mark.usefixtures("one_thread")

ROWS = 60
ROW_IDS = np.random.default_rng(0).permutation(5000)[:ROWS]  # of a table that was filtered and sorted


def genes(seed=0, ids=None):
    z = np.random.default_rng(seed).normal(size=ROWS)
    return pl.DataFrame({"id": ids or [f"GENE{at}" for at in range(ROWS)], "beta": z / 10, "se": 0.1})


def test_a_file_without_a_header_is_told_so(cli, studies):
    assert "no header" in cli("harmonize", save(studies[0], "it.tsv", include_header=False), code=1).err


def test_constant_columns_do_not_overrule_plain_names(cli):
    p = 2 * stats.norm.sf(5)  # which is also 40 / sqrt(64)
    text_file("it.tsv", "CpG Beta SE P N_Females Age", *(f"cg{at:08} 0.{at + 10} 0.1 {p} 40 64" for at in range(22)))
    np.testing.assert_allclose(cli("harmonize", "it.tsv").table["z_it"], np.arange(10, 32) / 10)


def test_a_sample_size_may_have_commas(cli, studies):
    assert set(cli("harmonize", save(studies[0].with_columns(n=pl.lit("9,947")), "it.tsv")).table["n"]) == {9947}


@pytest.mark.parametrize(
    ("first", "second", "matches"),
    [
        ("seq.{}.7", "{}-7", True),
        ("X{}_7", "SeqId_{}_7", True),
        ("IL-{}", "IL{}", True),
        ("hsa-miR-{}", "mmu-miR-{}", False),
        ("PC_{}_10000", "PE_{}_10000", False),
        ("HGNC:{}", "{}", False),
        ("{}-17", "{}1-7", False),
    ],
)
def test_ids_match_in_another_spelling_but_not_of_another_thing(cli, first, second, matches):
    files = [
        save(genes(seed, [form.format(2000 + 3 * at) for at in range(ROWS)]), f"{seed}.tsv")
        for seed, form in enumerate((first, second))
    ]
    outcome = cli("harmonize", *files, code=0 if matches else 1)
    assert not matches or (outcome.table.height == ROWS and "Ids were matched without" in outcome.err)


def test_overlap_matches_ids_as_the_join_does(cli):
    for version in (1, 2):
        table = pl.DataFrame({"id": [f"ENSG{at:011}.{version}" for at in range(ROWS)], "z1": 6.0, "z2": 6.0})
        cli("pleiotropy", save(table, "z.tsv"), "--model", "adafilter", "-o", f"run{version}.tsv")
    assert cli("overlap", "run1.tsv", "run2.tsv").table["found_by"].to_list() == ["run1,run2"] * ROWS


def test_a_hint_for_ids_names_a_column_that_matches_and_not_the_rank(cli):
    first = genes(0).rename({"id": "what"}).with_row_index("rank", 1).with_columns(row_id=ROW_IDS)
    second = genes(1).rename({"id": "which"}).reverse().with_row_index("rank", 1).with_columns(row_id=ROW_IDS)
    files = save(first, "a.tsv"), save(second, "b.tsv")
    hints = re.findall(r"--col \S+=\w+", cli("harmonize", *files, code=1).err)
    table = cli("harmonize", *files, *shlex.split(" ".join(hints))).table
    np.testing.assert_allclose(table["z_b"], genes(1)["beta"] * 10, atol=1e-5)


def test_stacked_rows_are_told_apart_by_the_column_that_does_it(cli):
    terms = [genes(seed).with_columns(model=pl.lit("lm"), term=pl.lit(term)) for seed, term in enumerate(("age", "x"))]
    message = cli("harmonize", save(pl.concat(terms), "it.tsv"), code=1).err
    assert "--col 1:test=term --test 1:" in message
    table = cli("harmonize", "it.tsv", "--col", "1:test=term", "--test", "1:x").table
    np.testing.assert_allclose(table["z_it"], genes(1)["beta"] * 10, atol=1e-5)


def test_variants_that_a_single_table_repeats_are_reported(cli, studies):
    table = studies[0].select(
        "rsid", "chromosome", "base_pair_location", z1=pl.Series(z_of(studies[0])), z2=pl.Series(z_of(studies[1]))
    )
    for copies in (1, 2):
        outcome = cli("pleiotropy", save(pl.concat([table] * copies), "z.tsv"))
        assert ("rows repeat" in outcome.err) == (copies == 2)
        cli("pleiotropy", "z.tsv", "--unit", "locus", "-o", "run")
        assert ("repeated_variants" in warning_codes()) == (copies == 2)


def test_text_beside_parquet_parts_is_reported(cli, studies):
    studies[0][:700].write_parquet("lung/part-0.parquet", mkdir=True)
    save(studies[0][700:], "lung/part-1.tsv")
    assert "[parts_not_read]" in cli("harmonize", "lung").err


def test_parts_that_conflict_are_reported(cli, studies):
    save(studies[0], "part1.tsv")
    save(studies[1][:50], "part2.tsv")
    assert "[conflicting_parts]" in cli("harmonize", "part*.tsv").err


def test_one_chance_match_does_not_change_the_spelling(cli):
    files = [save(genes(0, [f"G{at}" for at in range(1, ROWS)] + [last]), f"{last}.tsv") for last in ("MT-TP", "MTTP")]
    assert cli("harmonize", *files).table.height == ROWS - 1
