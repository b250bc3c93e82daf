"""A file is checked against itself, in all its rows."""

import re
import shlex

import numpy as np
import polars as pl
import pytest
from scipy import stats

from csmgmm_cli.sumstats.reading import lines
from tests.helpers import dropped, read_table, record, save, text_file, warning_codes

pytestmark = pytest.mark.usefixtures("one_thread")

ROWS = 600


@pytest.fixture(autouse=True)
def small_sample(monkeypatch):
    """Most rows then lie beyond those on which the columns are chosen."""
    monkeypatch.setattr(lines, "FIRST_BLOCK_BYTES", 15_000)


def consistent(seed=0):
    rng = np.random.default_rng(seed)
    z, se = rng.normal(size=ROWS) + 5 * (rng.random(ROWS) < 0.1), rng.uniform(0.002, 0.05, ROWS)
    variants = {"SNP": [f"rs{at}" for at in range(ROWS)], "CHR": 1, "BP": 1000 + np.arange(ROWS), "EA": "G", "OA": "A"}
    return pl.DataFrame(variants | {"Z": z, "BETA": z * se, "SE": se, "P": 2 * stats.norm.sf(np.abs(z))}), z


def harmonized(cli, frame, *options):
    cli("harmonize", save(frame, "it.tsv"), *options, "-o", "run")
    return read_table("run.tsv")["z_it"].to_numpy()


def pasted(message):
    """The first options of a message, as a shell would pass them."""
    return shlex.split(re.search(r"(--col ('[^']*'|\S*[^\s.;,]) ?)+", message)[0])


AFFECTED = {"all": np.arange(ROWS) >= 0, "late": np.arange(ROWS) > 400, "few": np.arange(ROWS) % 33 == 7}
each_extent = pytest.mark.parametrize("affected", AFFECTED.values(), ids=AFFECTED)
each_column = pytest.mark.parametrize(
    ("column", "without"), [("Z", []), *((name, z) for name in ("BETA", "SE", "P") for z in ([], ["Z"]))], ids=str
)


def corrupted(frame, column, affected, values):
    return frame.with_columns(pl.Series(column, np.where(affected, values, frame[column])))


@each_extent
@each_column
def test_a_stale_column_draws_a_warning_whose_option_gives_the_right_z(cli, column, without, affected):
    frame, z = consistent()
    stale = np.abs(np.random.default_rng(1).permutation(frame[column])) * np.sign(frame[column].to_numpy())
    frame = corrupted(frame.drop(without), column, affected, stale)
    found = harmonized(cli, frame)
    np.testing.assert_allclose(found[~affected], z[~affected], atol=1e-6)
    if column in ("BETA", "SE") and not without:  # z and p agree, and the effect gives only a sign
        np.testing.assert_allclose(found, z)
        assert warning_codes() == set()
        return
    assert warning_codes() == {"z_p_disagree"}
    sound = "statistic" if column == "P" else "p"
    np.testing.assert_allclose(harmonized(cli, frame, "--z-from", sound), z, atol=1e-6)


@each_extent
@each_column
def test_a_rounded_column_gives_the_right_z_or_a_warning(cli, column, without, affected):
    frame, z = consistent()
    frame = corrupted(frame.drop(without), column, affected, frame[column].round(1 if column == "Z" else 2))
    harmonized(cli, frame)
    table = read_table("run.tsv")
    rows = table["base_pair_location"].to_numpy() - 1000
    assert np.isin(np.flatnonzero(~affected), rows).all() and len(rows) + sum(dropped().values()) == ROWS
    judged = ~affected[rows] | ("z_p_disagree" not in warning_codes())
    # An effect that is rounded to 0 has lost its sign, which does not matter for a small z.
    signs = np.where(frame["BETA"].to_numpy() == 0, 1, np.sign(z)) if without else np.sign(z)
    found = (
        np.where(frame["BETA"].to_numpy()[rows] == 0, table["z_it"].abs(), table["z_it"])
        if without
        else table["z_it"].to_numpy()
    )
    np.testing.assert_allclose(found[judged], (signs * np.abs(z))[rows][judged], atol=0.1, rtol=0.05)
    if column in ("Z", "P") or not without:
        assert warning_codes() == set()


@each_extent
@pytest.mark.parametrize(("column", "sound"), [("Z", "beta=BETA"), ("BETA", "z=Z")])
def test_a_reversed_column_stops_the_run_until_the_other_is_named(cli, column, sound, affected):
    frame, z = consistent()
    frame = corrupted(frame, column, affected, -frame[column])
    assert "Z and BETA have opposite signs" in cli("harmonize", save(frame, "it.tsv"), code=1).err
    np.testing.assert_allclose(harmonized(cli, frame, "--col", sound), z)


@pytest.mark.parametrize("digits", [2, 4, 6])
def test_a_consistent_file_keeps_its_statistic_however_p_is_printed_or_floored(cli, digits):
    frame, z = consistent()
    frame = frame.drop("Z").with_columns(P=pl.Series([f"{max(p, 2.2e-16):.{digits - 1}e}" for p in frame["P"]]))
    frame[500, "BETA"], frame[500, "P"], z[500] = 30 * frame["SE"][500], "2.2e-16", 30
    np.testing.assert_allclose(harmonized(cli, frame), z, rtol=1e-12)
    assert warning_codes() == set()


def test_a_few_rows_at_odds_with_p_far_into_a_file_are_warned_of_unless_the_tool_corrects_p(cli):
    frame, z = consistent()
    for row in (590, 595):
        frame[row, "BETA"], frame[row, "P"], z[row] = -6 * frame["SE"][row], 0.0026998, -3
    assert harmonized(cli, frame.drop("Z"))[590] == pytest.approx(-6)
    assert warning_codes() == {"z_p_disagree"}
    np.testing.assert_allclose(harmonized(cli, frame.drop("Z"), "--z-from", "p"), z, atol=1e-4)
    saige = frame.drop("Z").rename({"BP": "POS", "SNP": "MarkerID", "EA": "Allele2", "OA": "Allele1", "P": "p.value"})
    saige = saige.with_columns(AC_Allele2=50, AF_Allele2=0.3, Tstat=1, var=1)
    np.testing.assert_allclose(harmonized(cli, saige), z, atol=1e-4)
    assert (record()["inputs"][0]["checks"], warning_codes()) == ({"size_from_p": 2}, set())


def test_coarse_effects_take_their_size_from_p(cli):
    frame, z = consistent()
    coarse = frame.drop("Z").with_columns(pl.col("BETA", "SE").round(3))
    assert np.abs(coarse["BETA"] / coarse["SE"] - z).max() > 0.3
    np.testing.assert_allclose(np.abs(harmonized(cli, coarse)), np.abs(z), atol=0.02)
    assert warning_codes() == set()


def test_the_catalogs_harmoniser_turns_beta_but_neither_z_nor_a_hazard_ratio(cli):
    frame, z = consistent()
    swapped = np.arange(ROWS) % 3 == 0
    names = {
        "CHR": "chromosome",
        "BP": "base_pair_location",
        "EA": "effect_allele",
        "OA": "other_allele",
        "P": "p_value",
    }
    stale = np.where(swapped, -1, 1)
    frame = frame.rename(names).with_columns(hm_code=np.where(swapped, 11, 10), Z=stale * z)
    np.testing.assert_allclose(harmonized(cli, frame), z)
    hazards = frame.with_columns(hazard_ratio=(frame["BETA"] * stale).exp()).drop("Z", "BETA")
    np.testing.assert_allclose(harmonized(cli, hazards), z)
    message = cli("harmonize", save(frame.drop("hm_code"), "it.tsv"), code=1).err
    np.testing.assert_allclose(harmonized(cli, frame.drop("hm_code"), *pasted(message)), z)


def test_gaps_in_z_are_filled_from_the_effect(cli):
    frame, z = consistent()
    np.testing.assert_allclose(harmonized(cli, frame.with_columns(Z=pl.when(pl.col("BP") % 2 == 0).then("Z"))), z)


def test_a_one_sided_z_is_set_aside(cli):
    frame, z = consistent()
    genes = frame.select("SNP", "P", Z=pl.Series(stats.norm.isf(frame["P"])))
    np.testing.assert_allclose(harmonized(cli, genes), np.abs(z), atol=1e-6)


def test_columns_for_one_role_that_differ_only_late_stop_the_run(cli):
    frame = consistent()[0].drop("Z").with_columns(effect_allele="EA")
    assert len(harmonized(cli, frame)) == ROWS
    frame[590, "effect_allele"] = "A"
    assert "could each be the effect_allele" in cli("harmonize", save(frame, "it.tsv"), code=1).err


def test_a_second_set_of_statistics_is_put_to_the_user(cli):
    (frame, _), (other, z) = consistent(), consistent(1)
    second = other.select(pl.col("BETA", "SE", "P").name.prefix("joint_"))
    message = cli("harmonize", save(frame.drop("BETA", "SE", "P").hstack(second), "it.tsv"), code=1).err
    assert "[unused_statistics]" in cli("harmonize", save(frame.hstack(second), "it.tsv")).err
    np.testing.assert_allclose(harmonized(cli, frame.hstack(second), *pasted(message)), z)
    assert warning_codes() == set()


@pytest.mark.parametrize("with_se", [True, False])
def test_an_effect_that_is_never_negative_is_told_by_its_p(cli, with_se):
    frame, z = consistent()
    frame = frame.drop("Z").with_columns(pl.col("BETA", "SE") * 40).drop([] if with_se else ["SE"])
    ratios = frame.with_columns(pl.col("BETA").exp())
    message = cli("harmonize", save(ratios, "it.tsv"), code=1).err
    np.testing.assert_allclose(harmonized(cli, ratios, *pasted(message)), z, atol=1e-6)
    increasing = frame.with_columns(pl.col("BETA").abs())
    np.testing.assert_allclose(harmonized(cli, increasing), np.abs(z), atol=1e-6)


@pytest.mark.parametrize(
    "names",
    [
        {"BETA": "coef.fe", "SE": "se.fe", "P": "p.fe"},
        {"BETA": "Beta of BMI", "SE": "Std. Error of BMI", "P": "P of BMI"},
        {"BETA": "metaBeta", "SE": "metaSE", "P": "metaPval"},
        {"Z": "Z_SLEEP.x", "P": "P_SLEEP.x"},
        {"BETA": "Wirkung", "SE": "Fehler", "P": "Signifikanz"},
        {"Z": "V7", "P": "V8"},
    ],
    ids=str,
)
def test_the_options_that_a_refusal_suggests_work_when_pasted(cli, names):
    frame, z = consistent()
    frame = frame.select("SNP", "CHR", "BP", "EA", "OA", *names, het_p=0.5, n=1000).rename(names)
    outcome = cli("harmonize", save(frame, "it.tsv"), code=None)
    np.testing.assert_allclose(harmonized(cli, frame, *(pasted(outcome.err) if outcome.code else [])), z)


def test_what_is_not_found_is_said_with_the_columns_that_look_like_it(cli):
    frame, z = consistent()
    odd = frame.select("EA", "OA", "P", **{"my_marker": "SNP", "log_hr": "BETA"})
    message = cli("harmonize", save(odd, "it.tsv")).err
    assert message.count("[column_not_used]") == 1
    np.testing.assert_allclose(harmonized(cli, odd, *pasted(message)), z, atol=1e-6)
    assert warning_codes() == set()
    moved = save(frame.rename({"BP": "pos_hg38"}), "it.tsv")
    assert "add --col 1:chromosome=CHR --col 1:position=pos_hg38" in cli("harmonize", moved).err
    texts = save(frame.with_columns(INFO=pl.lit("R2=0.1")), "it.tsv")
    assert "[filter_not_applied]" in cli("harmonize", texts, "--min-info", "0.8").err


def test_signs_may_be_given_as_plus_and_minus(cli):
    frame, z = consistent()
    np.testing.assert_allclose(
        harmonized(cli, frame.select("SNP", "P", Effect=np.where(z < 0, "-", "+"))), z, atol=1e-6
    )


def test_a_frequency_of_alt_is_not_taken_for_that_of_another_effect_allele(cli):
    text_file("it.txt", "SNP REF ALT EA ALT_FREQ Z", "a A G G 0.1 1", "b A G A 0.1 1")
    assert cli("harmonize", "it.txt").table.columns[-1] == "maf"


def test_rows_that_their_tool_marks_as_failed_are_dropped(cli):
    header = "#CHROM POS ID REF ALT A1 TEST OBS_CT OR Z_STAT ERRCODE"
    rows = ["1 1 a A G G ADD 9 1.2 2 .", "1 2 b A G G ADD 9 9e9 40 UNFINISHED", "1 1 a A G G AGE 9 1.1 1 ."]
    cli("harmonize", text_file("it.txt", header, *rows), "-o", "run")
    assert dropped() == {"other_test": 1, "failed_test": 1}
    assert cli("harmonize", "it.txt", "--test", "age").table["z_it"].to_list() == [1]
    assert cli("harmonize", "it.txt", "--by", "TEST").table["TEST"].to_list() == ["ADD", "AGE"]
    assert "--test 1:ADD" in cli("harmonize", "it.txt", "--test", "DOM", code=1).err


@pytest.mark.parametrize("mark", [",", ".", "'"])
def test_positions_grouped_in_thousands(cli, mark):
    rows = [f"1 {position:,} 1".replace(",", mark) for position in (950, 9_000, 1_234_567)]
    table = cli("harmonize", text_file("it.txt", "CHR BP Z", *rows)).table
    assert table["base_pair_location"].to_list() == [950, 9_000, 1_234_567]
