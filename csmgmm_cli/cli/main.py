"""The entry point, and the one place where errors and signals become exit codes."""

import atexit
import gc
import os
import signal
import sys
from contextlib import suppress

from csmgmm_cli.base.problems import InputError, StrictError, UsageError
from csmgmm_cli.cli.commands import app
from csmgmm_cli.cli.console import tell
from csmgmm_cli.cli.signals import Stopped, catch_signals

_EXIT_CODES: dict[type, int] = {InputError: 1, UsageError: 2, StrictError: 3}


def main() -> None:
    gc.set_threshold(200_000)  # imports make many objects and little garbage
    code = run()
    # Freeing gigabytes object by object takes longer than some runs do, and workers may still be busy.
    atexit._run_exitfuncs()
    for stream in filter(None, (sys.stdout, sys.stderr)):
        with suppress(OSError):
            stream.flush()
    os._exit(code)


def run() -> int:
    try:
        catch_signals()
        app(prog_name="csmgmm")
    except Stopped as stop:
        if stop.number != signal.SIGPIPE:
            tell(str(stop), "Error: ", "bold red")
        return 128 + stop.number
    except SystemExit as finished:
        return int(finished.code or 0)
    except BaseException as error:  # a panic in Polars is not an Exception
        if "--debug" in sys.argv[1:]:
            raise
        tell(_message(error), "Error: ", "bold red")
        return next((code for kind, code in _EXIT_CODES.items() if isinstance(error, kind)), 1)
    return 0


def _message(error: BaseException) -> str:
    if isinstance(error, tuple(_EXIT_CODES)):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory. Ask for more, or lower --threads."
    if isinstance(error, OSError):
        return f"{error}. Check the disk and --tmp-dir."
    return f"unexpected {type(error).__name__}: {error}. Run again with --debug, and report what it prints."
