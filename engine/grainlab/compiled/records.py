"""The plain data that kernels work on. This module needs no numba.

A *record* is four consecutive doubles of a C-ordered array, which one SIMD instruction loads:
a vector, and a fourth number that is usually read with it.
"""

from typing import Any

import numpy as np

type Vector = tuple[Any, Any, Any]  # of plain numbers, or of lanes for several vectors at once
WIDTH = 4
LANES = 8  # contacts or grains that the widest loops take at once, on every processor
RADIUS = 3  # the column that follows x, y and z in an array of spheres
_CACHE_LINE = 64  # bytes


def records(count: int, zeroed: bool = True) -> np.ndarray:
    """`count` records, aligned so that none straddles a cache line."""
    buffer = (np.zeros if zeroed else np.empty)(count * WIDTH + _CACHE_LINE // 8)
    start = -buffer.ctypes.data % _CACHE_LINE // 8
    return buffer[start : start + count * WIDTH].reshape(count, WIDTH)


def as_records(values: np.ndarray) -> np.ndarray:
    """An aligned copy of rows of up to four numbers."""
    copy = records(len(values))
    copy[:, : values.shape[1]] = values
    return copy
