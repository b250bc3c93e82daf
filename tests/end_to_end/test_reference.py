"""Agreement with the authors' R package, csmGmm 0.5.0."""

import json

import numpy as np
import pytest

from tests.helpers import DATA, SHARED, needs_shared, read_table, record, warning_codes

LARGE = [f"real_{name}" for name in ("lipids", "prostate", "psychiatric", "psychiatric_rho")]
LARGE += [f"tutorial_{name}" for name in ("correlated", "mediation", "replication", "three_way")]
CASES = [pytest.param(path, id=path.stem) for path in sorted((DATA / "reference").glob("*.json"))]
CASES += [pytest.param(SHARED / "reference" / "large" / f"{name}.json", id=name, marks=needs_shared) for name in LARGE]
REAL = SHARED / "real"


@pytest.mark.parametrize("exact", [False, True], ids=["compressed", "exact"])
@pytest.mark.parametrize("path", CASES)
def test_results_match_r(cli, path, exact):
    case = json.loads(path.read_text())
    options = [f"--{name}={case[name]}" for name in ("rho", "components", "tol") if name in case]
    cli(case["test"], path.with_suffix(".tsv.gz"), *options, *["--exact"] * exact, "-o", "run")
    table, (fit,) = read_table("run.tsv"), record()["fits"]
    assert (table["lfdr"] - table["ref_lfdr"]).abs().max() <= 0.005
    assert table["significant"].sum() == record()["discoveries"] == pytest.approx(case["discoveries"], rel=0.005)
    assert [part["pattern"] for part in fit["components"]] == [part["pattern"] for part in case["fitted"]]
    if exact:
        assert fit["iterations"] == case["iterations"]
        for ours, theirs in zip(fit["components"], case["fitted"], strict=True):
            np.testing.assert_allclose(
                [ours["weight"], *ours["means"]], [theirs["weight"], *theirs["means"]], rtol=0, atol=1e-8
            )


@needs_shared
@pytest.mark.parametrize(
    ("arguments", "expected", "slack"),
    [
        (["pleiotropy", REAL / "psychiatric.tsv.gz", "--z", "Z.x,Z.y"], 773, 2),
        (["mediation", REAL / "prostate_mediation.tsv.gz", "--p", "p_alpha,p_beta"], 143, 0),
        (["pleiotropy", REAL / "LDLq_xt_Liver.csv.gz", REAL / "HDLq_xt_Liver.csv.gz", "--on", "gene"], 123, 0),
    ],
    ids=["psychiatric", "prostate", "lipids"],
)
def test_raw_files_give_the_discoveries_of_r(cli, arguments, expected, slack):
    cli(*arguments, "-o", "run")
    assert record()["discoveries"] == pytest.approx(expected, abs=slack)
    assert "filtered_input" not in warning_codes()
