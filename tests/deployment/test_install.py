"""The package works away from its checkout."""

import os
import subprocess
import sys
import tomllib
from importlib.metadata import distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.helpers import EXAMPLES, ROOT, record

PIP = [sys.executable, "-m", "pip", "--quiet"]
AS_LOCKED = ["--no-deps", "--no-build-isolation"]


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_installed_copy_runs_both_units(origin, tmp_path):
    if origin == "wheel":
        subprocess.run([*PIP, "wheel", *AS_LOCKED, ROOT], check=True)
        (source,) = Path().glob("*.whl")
    elif (ROOT / ".git").exists():
        source = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("this is not a git checkout")
    subprocess.run([*PIP, "install", *AS_LOCKED, "--target", "site", source], check=True)
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site"), "PYTHONVERBOSE": "1"}
    command = ["site/bin/csmgmm", "pleiotropy", *EXAMPLES[:2], "-o", "run"]
    imports = subprocess.run(command, env=environment, check=True, capture_output=True, text=True).stderr
    assert f"{tmp_path}/site/csmgmm_cli/pipeline/run.py" in imports and f"{ROOT}/csmgmm_cli/" not in imports
    assert record()["discoveries"] > 50
    loci = ["site/bin/csmgmm", "pleiotropy", *(ROOT / "example_data" / "ld").glob("study*"), "--unit", "locus"]
    report = ["--report"] if origin == "wheel" else []
    subprocess.run([*loci, *report, "-o", "run"], env=environment, check=True, capture_output=True)
    assert (record()["unit"], record()["loci"] > 20) == ("locus", True)
    assert Path("site/csmgmm_cli/py.typed").exists()


def test_the_lock_has_every_dependency_at_the_version_that_is_installed():
    lines = [line for line in (ROOT / "constraints.txt").read_text().splitlines() if not line.startswith("#")]
    pins = [pin for pin in map(Requirement, lines) if pin.marker is None or pin.marker.evaluate()]
    locked = {pin.name: str(pin.specifier).removeprefix("==") for pin in pins}
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())
    groups = [*settings["project"]["optional-dependencies"].values(), *settings["dependency-groups"].values()]
    wanted = [Requirement(text) for group in (settings["project"]["dependencies"], *groups) for text in group]
    assert [each.name for each in wanted if not each.specifier.contains(locked[each.name])] == []
    installed = {canonicalize_name(each.name): each.version for each in distributions()}
    assert {name: installed.get(name) for name in locked} == locked
