"""The drum of `soft_drum` with few triangles and with 100,000, in each method."""

import time

import numpy as np

import grainlab
from grainlab.geometry import tessellation
from tests.benchmarks.soft_drum import LENGTH, RADIUS, drum, flowing, triangles
from tests.running import publish_timing, table

STEPS = {"soft": 1000, "hard": 100, "cd": 50, "btr": 3}


def fine():
    """Triangles of about a millimetre, under grains that are seven across."""
    half, out = LENGTH / 2, np.linspace(0, RADIUS, 56)
    radii = np.concatenate([out, np.full(24, RADIUS), out[::-1]])
    heights = np.concatenate(
        [np.full(56, -half), np.linspace(-half, half, 26)[1:-1], np.full(56, half)]
    )
    return tessellation.turned(radii, heights, 372).triangles


def run():
    packing, rows = flowing()[0], []
    for mesh in (None, triangles(), fine()):
        start, costs = drum(packing, mesh), []
        for method, steps in STEPS.items():
            sim = grainlab.Simulation(start.changed({"method": method}), threads=1)
            sim.step(max(steps // 5, 1))
            started = time.perf_counter()
            sim.step(steps)
            costs.append(f"{(time.perf_counter() - started) / steps * 1e3:.3g}")
        rows.append(
            ["analytic" if mesh is None else f"{len(start.walls['drum'].read()):,}", *costs]
        )
    header = ["Triangles", "Soft, ms per step", "Hard, ms", "CD, ms", "BTR, ms"]
    publish_timing("large_mesh", table(header, rows))
    return True
