"""Arithmetic on 3-tuples. Their parts are plain numbers, or lanes for several vectors at once."""

import math
from typing import Any

import numpy as np

from grainlab.compiled.gather import Rows
from grainlab.compiled.jit import inline
from grainlab.compiled.records import LANES, Vector
from grainlab.compiled.simd import (
    Lanes,
    load_lanes,
    maximum,
    minimum,
    over_sqrt,
    store_lanes,
    yzx,
    zxy,
)
from grainlab.compiled.simd import multiply_add as fma

# Kernels index with unsigned numbers, which spares them a test for negative ones.
unsigned: Any = np.uint64
signed: Any = np.int64


@inline
def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inline
def sub(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline
def scale(a: Vector, factor: Any) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inline
def add_scaled(a: Vector, b: Vector, factor: Any) -> Vector:
    """a + factor · b"""
    return fma(b[0], factor, a[0]), fma(b[1], factor, a[1]), fma(b[2], factor, a[2])


@inline
def dot(a: Vector, b: Vector) -> Any:
    return fma(a[2], b[2], fma(a[1], b[1], a[0] * b[0]))


@inline
def cross(a: Vector, b: Vector) -> Vector:
    return (
        fma(a[1], b[2], -(a[2] * b[1])),
        fma(a[2], b[0], -(a[0] * b[2])),
        fma(a[0], b[1], -(a[1] * b[0])),
    )


@inline
def add_cross(a: Vector, b: Vector, c: Vector) -> Vector:
    """a + b × c"""
    return (
        fma(b[1], c[2], fma(-b[2], c[1], a[0])),
        fma(b[2], c[0], fma(-b[0], c[2], a[1])),
        fma(b[0], c[1], fma(-b[1], c[0], a[2])),
    )


@inline
def cross_records(a: Lanes, b: Lanes) -> Lanes:
    """`cross` for two records, with the same roundings. The fourth number is 0."""
    return yzx(a) * zxy(b) - zxy(a) * yzx(b)


@inline
def add_cross_records(a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    """`add_cross` likewise. If the fourth number of `b` or `c` is 0, that of `a` is kept."""
    return yzx(b) * zxy(c) + (a - zxy(b) * yzx(c))


@inline
def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@inline
def clamp_norm(a: Vector, limit: Any) -> Vector:
    """`a`, shortened to `limit` if it is longer."""
    return scale(a, minimum(over_sqrt(limit, dot(a, a)), 1.0))  # 0/0 is NaN, which gives 1


@inline
def clamp(value: Any, limit: Any) -> Any:
    """`value`, held between −`limit` and `limit`."""
    return maximum(minimum(value, limit), -limit)


@inline
def rotated(a: Vector, axis: Vector, cos: float, sin: float) -> Vector:
    """Rodrigues' rotation about the unit axis k: a cos θ + (k × a) sin θ + k (k·a)(1 − cos θ)."""
    return add_scaled(
        add_scaled(scale(a, cos), cross(axis, a), sin), axis, dot(axis, a) * (1 - cos)
    )


@inline
def row(array: np.ndarray, index: int) -> Vector:
    """The first three numbers of a row."""
    return array[index, 0], array[index, 1], array[index, 2]


@inline
def set_row(array: np.ndarray, index: int, a: Vector) -> None:
    array[index, 0], array[index, 1], array[index, 2] = a


@inline
def as_vector(field: Any) -> Vector:
    """A structured array's field of three numbers."""
    return field[0], field[1], field[2]


@inline
def set_vector(field: Any, a: Vector) -> None:
    """The reverse of `as_vector`."""
    field[0], field[1], field[2] = a


@inline
def four_indices(start: int, end: int) -> Rows:
    """Four indices from `start`. Past the end the last is repeated, so a lane repeats its work."""
    return start, min(start + 1, end - 1), min(start + 2, end - 1), min(start + 3, end - 1)


@inline
def load_vector(array: np.ndarray, start: int) -> Vector:
    """Eight vectors, whose x, y and z lie in turn from number `start` on."""
    x = load_lanes(array, start)
    y = load_lanes(array, start + LANES)
    return x, y, load_lanes(array, start + 2 * LANES)


@inline
def store_vector(array: np.ndarray, start: int, a: Vector) -> None:
    """The reverse of `load_vector`."""
    store_lanes(array, start, a[0])
    store_lanes(array, start + LANES, a[1])
    store_lanes(array, start + 2 * LANES, a[2])
