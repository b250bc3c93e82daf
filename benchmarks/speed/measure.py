"""Time whole processes against each other."""

import os
import shutil
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path

Command = list[str | Path]


def csmgmm(*arguments: str | Path) -> Command:
    return [sys.executable, "-m", "csmgmm_cli", *arguments, "--quiet"]


def io_floor(out: Path, *studies: Path) -> Command:
    return [sys.executable, Path(__file__).with_name("io_floor.py"), out, *studies]


@dataclass
class Case:
    name: str
    command: Command
    baseline: str | None = None  # the name of the case that it is a multiple of
    seconds: list[float] = field(default_factory=list)
    cpu_seconds: float = 0
    peak_bytes: int = 0

    def run(self) -> None:
        began = time.perf_counter()
        process = subprocess.Popen(self.command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
        assert process.stderr
        messages = process.stderr.read().decode()
        _, status, usage = os.wait4(process.pid, 0)
        self.seconds.append(time.perf_counter() - began)
        if status:
            raise SystemExit(f"{self.name} failed:\n{messages}")
        self.cpu_seconds += usage.ru_utime + usage.ru_stime
        self.peak_bytes = max(self.peak_bytes, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))


def compare(cases: list[Case], repeats: int, scratch: Path) -> None:
    """The cases take turns, so that a slow spell of the machine falls on all of them. Prints a table."""
    for _ in range(repeats):
        for case in cases:
            shutil.rmtree(scratch, ignore_errors=True)
            scratch.mkdir(parents=True)
            case.run()
    by_name = {case.name: case for case in cases}
    print("| Run | Seconds | Ratio (range) | To | Peak GB | Cores busy |\n| --- | --- | --- | --- | --- | --- |")
    for case in cases:
        ratio = "–"
        if case.baseline:
            ratios = [own / other for own, other in zip(case.seconds, by_name[case.baseline].seconds, strict=True)]
            ratio = f"{statistics.median(ratios):.2f}" + (
                f" ({min(ratios):.2f}–{max(ratios):.2f})" if repeats > 1 else ""
            )
        seconds, peak = statistics.median(case.seconds), case.peak_bytes / 1e9
        busy = case.cpu_seconds / sum(case.seconds)
        cells = [case.name, f"{seconds:.1f}", ratio, case.baseline or "–", f"{peak:.2f}", f"{busy:.1f}"]
        print("|", " | ".join(cells), "|", flush=True)
