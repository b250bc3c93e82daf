"""Properties of the rule that gives a file's z, on seeded files of every kind that the rule tells apart."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

from csmgmm_cli.sumstats.reading import lines
from tests.helpers import read_table, save, warning_codes

ROWS = 500
# The names of id, effect allele, other allele, beta, SE and p; and the columns that mark the format.
FORMATS = {
    "plain": ("SNP EA OA BETA SE P", {}),
    "corrects p": ("MarkerID Allele2 Allele1 BETA SE p.value", {"AC_Allele2": 9, "AF_Allele2": 0.3, "Tstat": 1}),
    "t": ("rs allele1 allele0 beta se p_wald", {"chr": 1, "ps": np.arange(1, ROWS + 1)}),
}
FAULTS = {
    "none": lambda size: 2 * stats.norm.sf(size),
    "floor": lambda size: np.maximum(2 * stats.norm.sf(size), 1e-10),
    "zero": lambda size: np.where(size > 8.3, 0, 2 * stats.norm.sf(size)),
    "30 degrees of freedom": lambda size: 2 * stats.t.sf(size, 30),
    "genomic control": lambda size: 2 * stats.norm.sf(size / 1.2),
}
each_format = pytest.mark.parametrize("format_name", FORMATS)


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(lines, "FIRST_BLOCK_BYTES", 8_000)
    monkeypatch.setattr(lines, "BLOCK_BYTES", 16_000)


def study(format_name, fault, seed, digits=8):
    rng = np.random.default_rng(seed)
    z = rng.normal(size=ROWS) * np.where(rng.random(ROWS) < 0.1, 9, 1)
    se, p = rng.uniform(0.002, 0.05, ROWS), FAULTS[fault](np.abs(z))
    printed = [[f"{value:.{digits}g}" for value in column] for column in (z * se, se, p)]
    names, marks = FORMATS[format_name]
    columns = [[f"rs{at}" for at in range(ROWS)], "G", "A", *printed]
    return pl.DataFrame(dict(zip(names.split(), columns, strict=True)) | marks), z


def z_by_id(cli, frame):
    cli("harmonize", save(frame, "it.tsv"), "-o", "run")
    return read_table("run.tsv").sort(pl.col("id").str.slice(2).cast(int))["z_it"].to_numpy()


@each_format
@pytest.mark.parametrize("fault", FAULTS)
def test_the_order_of_rows_changes_nothing_and_a_larger_statistic_never_gets_a_smaller_z(cli, format_name, fault):
    frame, statistic = study(format_name, fault, seed=len(fault))
    z, warnings = z_by_id(cli, frame), warning_codes()
    by_size = np.argsort(np.abs(statistic))
    assert (np.diff(np.abs(z)[by_size]) >= -1e-6).all()
    assert (np.sign(z) == np.sign(statistic)).all()
    for order in (by_size, by_size[::-1]):
        np.testing.assert_array_equal(z_by_id(cli, frame[order]), z)
        assert warning_codes() == warnings


@each_format
@pytest.mark.parametrize("digits", [3, 4, 6])
@pytest.mark.parametrize("fault", ["none", "floor", "zero"])
def test_a_consistent_file_is_not_changed_or_warned_of(cli, format_name, fault, digits):
    frame, z = study(format_name, fault, seed=digits, digits=digits)
    np.testing.assert_allclose(z_by_id(cli, frame), z, rtol=10.0 ** (1 - digits), atol=10.0 ** (1 - digits))
    assert warning_codes() == set()


def test_a_t_takes_its_size_from_p_in_every_row(cli):
    frame, t = study("t", "30 degrees of freedom", seed=1)
    np.testing.assert_allclose(np.abs(z_by_id(cli, frame)), stats.norm.isf(stats.t.sf(np.abs(t), 30)), atol=1e-6)
    assert warning_codes() == set()


def test_a_disagreement_that_no_format_settles_keeps_the_statistic_and_warns(cli):
    frame, z = study("plain", "genomic control", seed=2)
    np.testing.assert_allclose(z_by_id(cli, frame), z, rtol=1e-6)
    assert warning_codes() == {"z_p_disagree"}


def test_a_floor_with_no_statistic_beside_it_warns_but_a_chance_tie_does_not(cli):
    z_by_id(cli, study("plain", "floor", seed=3)[0].drop("SE"))
    assert warning_codes() == {"floored_p"}
    frame = study("plain", "none", seed=3)[0].drop("SE")
    frame[0, "P"] = frame[1, "P"] = "1e-250"
    z_by_id(cli, frame)
    assert warning_codes() == set()


@each_format
def test_a_p_of_zero_beside_a_small_statistic_is_warned_of(cli, format_name):
    frame, statistic = study(format_name, "none", seed=1)
    p = frame[FORMATS[format_name][0].split()[-1]]
    z_by_id(cli, frame.with_columns(p.scatter(int(np.abs(statistic).argmin()), "0")))
    assert warning_codes() == {"z_p_disagree"}


def test_a_p_that_has_nothing_to_do_with_the_statistic_is_no_correction(cli):
    frame, z = study("corrects p", "none", seed=4)
    np.testing.assert_allclose(z_by_id(cli, frame.with_columns(pl.col("p.value").shuffle(0))), z, rtol=1e-6)
    assert warning_codes() == {"z_p_disagree"}
