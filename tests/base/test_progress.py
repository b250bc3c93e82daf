"""Long fits say how far they have come."""

import numpy as np
import polars as pl
import pytest

from csmgmm_cli import analyze
from csmgmm_cli.base import progress
from csmgmm_cli.cli.console import Terminal


@pytest.fixture(autouse=True)
def every_report(monkeypatch):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", -1)


@pytest.mark.parametrize("model", ["csmgmm", "adaptive"])
def test_an_em_reports_its_steps(model):
    rng, heard = np.random.default_rng(0), []
    z = rng.normal(size=(5000, 2)) + 4 * (rng.random((5000, 2)) < 0.1)
    with progress.listening(lambda share, detail: heard.append((share, detail))):
        analyze(z, model=model)
    shares = [share for share, detail in heard if detail.startswith("EM step")]
    assert len(shares) > 3
    assert 0 <= shares[0] < shares[-1] <= 1


@pytest.mark.parametrize("options", [["--model", "csmgmm"], ["--model", "adaptive"], ["--unit", "locus"]])
def test_groups_are_counted(cli, monkeypatch, options):
    shown = []
    monkeypatch.setattr(Terminal, "stage", lambda self, description, share=None, detail="": shown.append(detail))
    z, rows = np.random.default_rng(0).normal(size=(2, 600)), np.arange(600)
    table = {"chromosome": 1, "position": 1 + 10**5 * rows, "z1": z[0], "z2": z[1], "gene": rows % 3}
    pl.DataFrame(table).write_csv("table.csv")
    cli("pleiotropy", "table.csv", "--by", "gene", *options)
    assert "3 of 3 groups fitted" in shown
