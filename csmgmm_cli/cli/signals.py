"""Turn a signal into an exception, so that a stopped run cleans up."""

import os
import signal
import sys
import threading
from types import FrameType
from typing import Any

from csmgmm_cli.output.publish import STOP_SIGNALS


class Stopped(BaseException):
    """A signal arrived. Unwinding removes the temporary files and writes the log."""

    def __init__(self, number: int) -> None:
        super().__init__(f"stopped by {signal.Signals(number).name}")
        self.number = number


def _stop(number: int, frame: FrameType | None) -> None:
    for other in STOP_SIGNALS:
        signal.signal(other, signal.SIG_IGN)  # let the clean-up finish
    raise Stopped(number)


def _stop_again(lost: Any) -> None:
    """Python discards an exception in a finaliser, as during an import. The signal must then be sent again."""
    if isinstance(lost.exc_value, Stopped):
        signal.signal(lost.exc_value.number, _stop)
        threading.Timer(0.05, os.kill, (os.getpid(), lost.exc_value.number)).start()
    else:
        sys.__unraisablehook__(lost)


def catch_signals() -> None:
    """Call again after importing Polars, whose own handler would leave a blocked read waiting."""
    sys.unraisablehook = _stop_again
    for number in STOP_SIGNALS:
        # nohup ignores SIGHUP on purpose.
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _stop)
