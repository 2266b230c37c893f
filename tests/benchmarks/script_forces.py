"""What a script's force adds to a step of the hopper: from NumPy, and compiled by numba."""

import time
from statistics import median

import numba

import grainlab
from tests.running import publish_timing, table

STEPS, TURNS = 2000, 5


def drag(grains, time):
    return -1e-4 * grains.velocity


def run():
    start = grainlab.Simulation(grainlab.load_scene("hopper").changed({"quality": "normal"}), 1)
    start.advance(0.3)
    ways = {
        "None": None,
        "NumPy": (drag, 1),
        "NumPy, every 20 steps": (drag, 20),
        "numba": (numba.njit(drag), 1),
    }
    sims = {name: grainlab.Simulation.restore(start.checkpoint().copy(), 1) for name in ways}
    for name, force in ways.items():
        if force:
            sims[name].add_force(*force)

    def microseconds(sim):
        started = time.perf_counter()
        sim.step(STEPS)
        return 1e6 * (time.perf_counter() - started) / STEPS

    turns = [[microseconds(sim) for sim in sims.values()] for _ in range(TURNS)]
    times = map(median, zip(*turns, strict=True))
    header = ["Force", "Time per step, µs"]
    publish_timing("script_forces", table(header, zip(ways, map(round, times), strict=True)))
    return True
