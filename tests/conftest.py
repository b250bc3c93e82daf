import gc
import os
import signal
import sys

import pytest
import typer

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from csmgmm_cli.base import parallel
from csmgmm_cli.cli import main
from tests.helpers import Outcome, make_studies

gc.set_threshold(200_000)  # as the command does
COMMANDS = typer.main.get_command(main.app)  # Typer would build this again for every call


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def cli(capfd, monkeypatch):
    """Run the command line in this process, which saves a second of imports on each call."""
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)}

    def run(*arguments, code=0):
        monkeypatch.setattr(sys, "argv", ["csmgmm", *map(str, arguments)])
        outcome = Outcome(main.run(), *capfd.readouterr())
        assert "unexpected" not in outcome.err, outcome.err
        assert code is None or outcome.code == code, outcome.err
        return outcome

    monkeypatch.setattr(main, "app", COMMANDS)
    monkeypatch.setattr(parallel, "_limit", None)
    monkeypatch.setattr(sys, "unraisablehook", sys.unraisablehook)  # the command sets its own
    # These change no result, and are slow for a thousand small runs. The tests in real processes keep them.
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    monkeypatch.setattr("csmgmm_cli.pipeline.run.return_free_memory", lambda: None)
    monkeypatch.setattr("csmgmm_cli.pipeline.analysis.variants.return_free_memory", lambda: None)
    monkeypatch.setattr(os, "environ", os.environ.copy())
    yield run
    for number, handler in handlers.items():
        signal.signal(number, handler)


@pytest.fixture(scope="session")
def studies():
    """Three small studies as frames, in one allele order."""
    return make_studies()
