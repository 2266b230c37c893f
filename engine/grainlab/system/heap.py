"""Returning freed memory to the operating system."""

import ctypes
import sys


def trim_heap() -> None:
    """Return the heap's free pages. It does nothing without glibc.

    By itself glibc returns only the top of the heap, so one small live block keeps all the freed
    arrays below it resident.
    """
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(ctypes.c_size_t(0))
