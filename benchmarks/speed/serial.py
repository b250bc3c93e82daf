"""How much of a run one thread must do alone, and what that leaves for many cores. For Linux.

The run gets more threads than there are cores. All that are ready to run share the cores evenly, so it is a run on
a large machine in slow motion, and the number that are ready shows how many cores it could use at that moment.
"""

import os
import subprocess
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

from benchmarks.speed.measure import Command

CORES = 16
_USER_AND_SYSTEM = slice(11, 13)


def _status(task: Path) -> list[str]:
    return (task / "stat").read_text().rpartition(")")[2].split()


def cpu_by_ready_threads(command: Command) -> Counter[int]:
    """The CPU seconds that were spent while one thread was ready to run, while two were, and so on."""
    process = subprocess.Popen([*command, "--threads", str(CORES)])
    folder, spent, before = Path(f"/proc/{process.pid}"), Counter[int](), 0
    while process.poll() is None:
        with suppress(OSError):  # a thread has ended
            ready = sum(_status(task)[0] == "R" for task in (folder / "task").iterdir())
            ticks = sum(map(int, _status(folder)[_USER_AND_SYSTEM]))
            spent[max(ready, 1)] += (ticks - before) / os.sysconf("SC_CLK_TCK")
            before = ticks
        time.sleep(0.005)
    if process.returncode:
        raise SystemExit(f"{command} failed")
    return spent


def report(commands: dict[str, Command]) -> None:
    print(f"| Run | Share on one thread | Amdahl's bound for {CORES} cores | From the threads ready |")
    print("| --- | --- | --- | --- |")
    for name, command in commands.items():
        spent = cpu_by_ready_threads(command)
        serial = spent[1] / spent.total()
        bound = 1 / (serial + (1 - serial) / CORES)
        likely = spent.total() / sum(seconds / min(ready, CORES) for ready, seconds in spent.items())
        print(f"| {name} | {serial:.0%} | {bound:.1f}× | {likely:.1f}× |", flush=True)
