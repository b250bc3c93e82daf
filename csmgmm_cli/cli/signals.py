"""Turn a signal into an exception, so that a stopped run cleans up."""

import signal
from types import FrameType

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


def catch_signals() -> None:
    """Call again after importing Polars, whose own handler would leave a blocked read waiting."""
    for number in STOP_SIGNALS:
        # nohup ignores SIGHUP on purpose.
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _stop)
