"""Memory that is free, but that the allocator keeps from the system."""

import ctypes
import sys


def give_back_memory() -> None:
    """glibc keeps what each thread has freed for that thread, so steps' peaks would add up."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
