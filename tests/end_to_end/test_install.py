"""The package works away from its checkout."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.helpers import EXAMPLES, ROOT, record

PIP = [sys.executable, "-m", "pip", "--quiet"]


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_installed_copy_runs_both_units(origin, tmp_path):
    if origin == "wheel":
        subprocess.run([*PIP, "wheel", "--no-deps", ROOT], check=True)
        (source,) = Path().glob("*.whl")
    elif (ROOT / ".git").exists():
        source = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("this is not a git checkout")
    subprocess.run([*PIP, "install", "--no-deps", "--target", "site", source], check=True)
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site"), "PYTHONVERBOSE": "1"}
    command = ["site/bin/csmgmm", "pleiotropy", *EXAMPLES[:2], "-o", "run"]
    imports = subprocess.run(command, env=environment, check=True, capture_output=True, text=True).stderr
    assert f"{tmp_path}/site/csmgmm_cli/pipeline/run.py" in imports and f"{ROOT}/csmgmm_cli/" not in imports
    assert record()["discoveries"] > 50
    loci = ["site/bin/csmgmm", "pleiotropy", *(ROOT / "example_data" / "ld").glob("study*"), "--unit", "locus"]
    subprocess.run([*loci, "--report", "-o", "run"], env=environment, check=True, capture_output=True)
    assert (record()["unit"], record()["loci"] > 20) == ("locus", True)
    assert Path("site/csmgmm_cli/py.typed").exists()
