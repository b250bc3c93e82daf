"""Give freed memory back to the system."""

import ctypes


def return_free_memory() -> None:
    """glibc keeps what one stage has freed, in pieces too small for the next, which would add a third to the peak."""
    trim = getattr(ctypes.CDLL(None), "malloc_trim", None)
    if trim:
        trim(0)
