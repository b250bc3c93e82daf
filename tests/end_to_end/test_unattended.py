"""Pipes, signals, full disks and cron, through real processes."""

import gzip
import hashlib
import os
import pty
import resource
import shlex
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import polars as pl
import pytest

from csmgmm_cli.simulation.files import Simulation
from tests.helpers import COMMAND, EXAMPLES, SMALL_PAIR, design, read_table, record, simulate

CSMGMM, (FIRST, SECOND, _) = shlex.join(COMMAND), (shlex.quote(str(path)) for path in EXAMPLES)
# The command, but it waits before it publishes, so that a signal cannot come too late on a busy machine.
UNHURRIED = """
import time
from csmgmm_cli.cli.main import main
from csmgmm_cli.pipeline.run import Run
Run.publish = lambda *_: time.sleep(60)
main()
"""


def run(*arguments, **options):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, **options)


def shell(script):
    return subprocess.run(["bash", "-c", script], capture_output=True, text=True)


def results():
    return {path.name: path.read_bytes() for path in Path().iterdir() if path.is_file() and path.name != "run.log"}


def wait_for(condition, process):
    deadline = time.monotonic() + 60
    while not condition():
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.002)


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    """Enough rows for several blocks, batches and chunks."""
    return Simulation(design((0.02, 0.005)), 280_000, seed=0, swapped=0.3).write(tmp_path_factory.mktemp("large"))[:2]


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    """Just enough rows to draw no warning."""
    return Simulation(design(), 1500, seed=0).write(tmp_path_factory.mktemp("small"))[:2]


@pytest.fixture(scope="module")
def slow_to_write(tmp_path_factory):
    """A table that is quick to read and fit, and whose results take long enough to write for a signal to arrive."""
    path = tmp_path_factory.mktemp("table") / "z.parquet"
    pl.DataFrame(simulate(200_000, shares=(0.02, 0.001)).z, ["z1", "z2"]).write_parquet(path, compression="snappy")
    return path


@pytest.fixture
def earlier(cli):
    cli("pleiotropy", *SMALL_PAIR, "--max-iter", "1", "-o", "run.tsv.gz")
    return results()


def test_standard_input_and_process_substitution(cli):
    expected = cli("pleiotropy", *EXAMPLES[:2], "--names", "a,b").out
    read_table(EXAMPLES[0]).write_parquet("first.parquet")
    assert shell(f"cat first.parquet | {CSMGMM} pleiotropy - <(zcat {SECOND}) --names a,b").stdout == expected


def test_a_closed_pipe_ends_the_run_silently():
    finished = shell(f"set -o pipefail; {CSMGMM} pleiotropy {FIRST} {SECOND} | head -1")
    assert (finished.returncode, finished.stderr, finished.stdout[:10]) == (141, "", "chromosome")


@pytest.mark.parametrize(
    "options", [["-o", "run.parquet", "--model", "adaptive"], ["-o", "run.tsv.gz", "--rho", "auto"]], ids=str
)
def test_results_are_the_same_bytes_for_any_threads(cli, large, options):
    # Only a new process can give Polars another number of threads.
    there, here = (3, 1) if pl.thread_pool_size() == 1 else (1, 3)
    assert run("replicate", *large, *options, "--threads", there).returncode == 0
    outputs = record()["outputs"]
    cli("replicate", *large, *options, "--threads", here)
    assert record()["outputs"] == outputs
    for output in outputs:
        assert output["checksum"] == "sha256:" + hashlib.sha256(Path(output["path"]).read_bytes()).hexdigest()


@pytest.mark.parametrize(("option", "slurm", "expected"), [(["--threads", "3"], "1", "3 3 1"), ([], "1", "1 1 1")])
def test_threads_bound_polars_and_blas(option, slurm, expected):
    script = (
        "from csmgmm_cli.cli.main import run; from csmgmm_cli.base.parallel import thread_count; assert run() == 0\n"
        "import polars, threadpoolctl\n"
        "blas = max(pool['num_threads'] for pool in threadpoolctl.threadpool_info())\n"
        "print(thread_count(), polars.thread_pool_size(), blas)"
    )
    command = [sys.executable, "-c", script, "pleiotropy", *SMALL_PAIR, "-o", "run", *option]
    environment = os.environ | {"SLURM_CPUS_PER_TASK": slurm, "OPENBLAS_NUM_THREADS": "2"}
    assert subprocess.run(command, capture_output=True, text=True, env=environment).stdout.strip() == expected


@pytest.mark.parametrize(
    ("stop", "moment"),
    [
        (signal.SIGINT, "reading"),
        (signal.SIGTERM, "reading"),
        (signal.SIGINT, "run.parquet"),
        (signal.SIGTERM, "run.tsv.gz"),
        (signal.SIGKILL, "run.parquet"),
    ],
)
def test_a_signal_leaves_the_earlier_results_whole(cli, slow_to_write, earlier, stop, moment):
    if moment == "reading":
        command = [*COMMAND, "pleiotropy", "-", EXAMPLES[1], "-o", "run.tsv.gz"]
    else:
        command = [sys.executable, "-c", UNHURRIED, "pleiotropy", slow_to_write, "--max-iter", "1", "-o", moment]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        if moment == "reading":
            process.stdin.write(EXAMPLES[0].read_bytes()[:-1000])  # returns once most of it has been read
            process.stdin.flush()
        else:
            wait_for(lambda: list(Path().glob(f".{moment}.*.partial")), process)
        process.send_signal(stop)
        assert process.wait(30) == (-stop if stop == signal.SIGKILL else 128 + stop)
        assert b"Traceback" not in process.stderr.read()
    if stop == signal.SIGKILL:
        assert {name: data for name, data in results().items() if not name.startswith(".")} == earlier
        cli("pleiotropy", *SMALL_PAIR, "-o", "run.tsv.gz")
        assert results().keys() == earlier.keys()
    else:
        assert results() == earlier
        assert stop.name in Path("run.log").read_text()


@pytest.mark.parametrize("out", ["run.tsv.gz", "run.parquet"])
def test_a_full_disk_leaves_the_earlier_results_whole(small, earlier, out):
    finished = run(
        "replicate",
        *small,
        "-o",
        out,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000,) * 2),
    )
    assert (finished.returncode, finished.stderr.count("\n")) == (1, 1)
    assert f"{out}: cannot be written" in finished.stderr
    assert results() == earlier


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no /dev/full")
def test_a_full_standard_output_is_an_error():
    finished = shell(f"{CSMGMM} pleiotropy {shlex.join(map(str, SMALL_PAIR))} > /dev/full")
    assert (finished.returncode, "standard output: cannot be written" in finished.stderr) == (1, True)


def test_a_second_run_with_the_same_out_is_turned_away():
    with subprocess.Popen([*COMMAND, "pleiotropy", "-", EXAMPLES[1], "-o", "run"], stdin=subprocess.PIPE) as first:
        first.stdin.write(EXAMPLES[0].read_bytes())
        first.stdin.flush()
        second = run("replicate", *EXAMPLES[:2], "-o", "run.parquet")
    assert (first.returncode, second.returncode, "another run" in second.stderr) == (0, 1, True)
    assert record()["test"] == "pleiotropy"
    assert sorted(results()) == ["run.hits.tsv", "run.json", "run.loci.tsv", "run.tsv"]


def test_skip_unchanged_redoes_only_what_changed(cli):
    shutil.copy(SMALL_PAIR[0], "a.tsv.gz")
    Path("rho.txt").write_text("0.1\n")
    arguments = ["pleiotropy", "a.tsv.gz", SMALL_PAIR[1], "--rho", "rho.txt", "-o", "run", "--skip-unchanged"]

    def skipped(*more):
        return "Skipped" in cli(*arguments, *more).err

    assert not skipped()
    before, finished = results(), run(*arguments, "--threads", 1)
    assert (finished.returncode, "Skipped" in finished.stderr, results()) == (0, True, before)
    for change in (
        lambda: Path("a.tsv.gz").write_bytes(gzip.decompress(SMALL_PAIR[0].read_bytes())),
        lambda: Path("rho.txt").write_text("0.2\n"),
        lambda: Path("run.hits.tsv").unlink(),
        lambda: Path("run.tsv").write_text("edited"),
        lambda: Path("run.json").write_text(Path("run.json").read_text().replace('"version": "', '"version": "0.')),
    ):
        change()
        assert (skipped(), skipped()) == (False, True)
    assert not skipped("--fdr", "0.05")


def test_it_works_under_cron(small, tmp_path):
    """No terminal, LANG=C, read-only inputs, and a home in which not even root can write."""
    Path("home").write_text("")
    Path(shutil.copy(small[0], "größe.tsv.gz")).chmod(0o444)
    Path("tmp").mkdir()
    environment = {"HOME": str(tmp_path / "home"), "LANG": "C", "LC_ALL": "C", "TMPDIR": str(tmp_path / "tmp")}
    arguments = ["pleiotropy", "größe.tsv.gz", small[1], "--report", "--quiet", "-o", "run"]
    finished = run(*arguments, env=environment, stdin=subprocess.DEVNULL, start_new_session=True)
    assert (finished.returncode, finished.stderr, list(Path("tmp").iterdir())) == (0, "", [])
    assert "z_größe" in read_table("run.tsv").columns


def test_a_terminal_gets_progress_and_the_mixture_with_names_as_text():
    shutil.copy(SMALL_PAIR[0], "[bold]a.tsv.gz")
    ours, theirs = pty.openpty()
    command = [*COMMAND, "pleiotropy", "[bold]a.tsv.gz", SMALL_PAIR[1], "-o", "run"]
    with subprocess.Popen(command, stderr=theirs, env=os.environ | {"TERM": "xterm"}) as process:
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while data := os.read(ours, 4096):
                shown += data
    os.close(ours)
    assert process.returncode == 0
    assert all(text in shown.decode() for text in ("━", "Reading", "[bold]a.tsv.gz: ", "magnitudes", "discoveries"))


@pytest.mark.parametrize("arguments", [["--help"], ["--version"], ["pleiotropy", "--help"]], ids=" ".join)
def test_help_and_version_import_no_heavy_library(arguments):
    finished = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], *arguments], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip() for line in finished.stderr.splitlines()}
    assert (finished.returncode, "csmgmm" in finished.stdout, "typer" in imported) == (0, True, True)
    assert not imported & {"polars", "scipy", "numpy", "pyarrow", "matplotlib"}


def test_a_signal_that_lands_in_a_finaliser_still_stops_the_run(small):
    script = """
import signal, time
from csmgmm_cli.cli.main import main
from csmgmm_cli.pipeline.run import Run

class Unlucky:
    def __del__(self):
        signal.raise_signal(signal.SIGTERM)

Run.publish = lambda *_: (Unlucky() and None) or time.sleep(20)
main()
"""
    finished = subprocess.run([sys.executable, "-c", script, "harmonize", small[0], "-o", "run"], capture_output=True)
    assert (finished.returncode, finished.stderr) == (143, b"Error: stopped by SIGTERM\n")


def test_a_link_at_out_stays_and_its_file_is_replaced(cli):
    Path("store").mkdir()
    Path("latest.tsv").symlink_to("store/first.tsv")
    for _ in range(2):
        cli("harmonize", SMALL_PAIR[0], "-o", "latest.tsv")
    assert Path("latest.tsv").is_symlink() and [path.name for path in Path("store").iterdir()] == ["first.tsv"]
    assert Path("store/first.tsv").read_text() == cli("harmonize", SMALL_PAIR[0]).out


def test_out_may_name_a_stream(cli):
    table = cli("harmonize", SMALL_PAIR[0]).out
    assert cli("harmonize", SMALL_PAIR[0], "-o", "/dev/stdout").out == table
    with Path("opened").open("w") as file:
        cli("harmonize", SMALL_PAIR[0], "-o", f"/dev/fd/{file.fileno()}")
    assert Path("opened").read_text() == table
    assert cli("harmonize", SMALL_PAIR[0], "-o", os.devnull).out == "" and not Path(f"{os.devnull}.tsv").exists()


def test_a_run_is_not_skipped_while_the_log_is_that_of_a_failure(cli):
    command = "harmonize", SMALL_PAIR[0], "--skip-unchanged", "-o", "run"
    cli(*command)
    cli(*command, "--col", "z=absent", code=1)
    assert "Skipped" not in cli(*command).err and "Failed" not in Path("run.log").read_text()
    assert "Skipped" in cli(*command).err
