"""The SIMD building blocks, against NumPy."""

import numpy as np
from numba import njit

from grainlab.compiled.gather import (
    append_lanes,
    eight_rows,
    gather,
    gather_indices,
    lanes_equal_to,
    scatter,
    scatter_add,
    scatter_add_scaled,
)
from grainlab.compiled.simd import horizontal_min, load_lanes, over_sqrt, store_lanes

RNG = np.random.default_rng(1)


def test_the_inverse_root_is_right_to_round_off_at_every_size():
    @njit
    def divide(a, x, out):
        for k in range(0, len(x), 8):
            store_lanes(out, k, over_sqrt(load_lanes(a, k), load_lanes(x, k)))

    x = 10 ** RNG.uniform(-300, 300, 80_000)
    out = np.empty_like(x)
    divide(np.ones_like(x), x, out)
    assert np.abs(out * np.sqrt(x) - 1).max() < 1e-15
    divide(np.array([0.0, 1.0] * 4), np.zeros(8), out)
    assert out[0] == 0
    assert 1e150 < out[1] < np.inf


def test_records_are_gathered_scattered_and_added():
    @njit
    def move(source, rows, out):
        at = gather_indices(rows, eight_rows(0))
        vector, last = gather(source, at)
        scatter(out, eight_rows(0), vector, last)
        scatter_add(source, at, vector, last)

    source, out = RNG.normal(size=(5, 4)), np.empty((8, 4))
    rows, expected = RNG.integers(0, 5, 8).astype(np.uint32), source.copy()
    np.add.at(expected, rows, gathered := source[rows])
    move(source, rows, out)
    assert (out == gathered).all()
    assert (source == expected).all()


def test_a_vector_is_added_in_proportion_to_the_fourth_number():
    @njit
    def strike(bodies, rows, impulses):
        vector, _ = gather(impulses, eight_rows(0))
        scatter_add_scaled(bodies, gather_indices(rows, eight_rows(0)), vector)

    bodies, impulses = RNG.normal(size=(5, 4)), RNG.normal(size=(8, 4))
    rows, expected = RNG.integers(0, 5, 8).astype(np.uint32), bodies.copy()
    np.add.at(expected[:, :3], rows, impulses[:, :3] * bodies[rows, 3:])
    strike(bodies, rows, impulses)
    assert np.allclose(bodies, expected, rtol=0, atol=1e-14)


def test_every_mask_appends_its_lanes_and_equal_lanes_are_found():
    @njit
    def append(indices, bits, wanted):
        return append_lanes(indices, 2, 100, bits), lanes_equal_to(indices, 2, wanted)

    for bits in range(1, 256):
        indices, lanes = np.zeros(10, np.uint32), [k for k in range(8) if bits >> k & 1]
        count, equal = append(indices, bits, 100 + lanes[-1])
        assert (indices[2:count] - 100).tolist() == lanes
        assert equal & (1 << len(lanes)) - 1 == 1 << len(lanes) - 1


def test_the_least_lane_is_the_first_of_equals():
    least = njit(lambda values, start: horizontal_min(load_lanes(values, start)))
    values = np.append(RNG.integers(0, 4, 200), [np.inf] * 8)
    for start in range(201):
        own = values[start : start + 8]
        assert least(values, start) == (own.min(), own.argmin())
