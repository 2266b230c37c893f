"""The cost of a step as the number of grains grows tenfold, and tenfold again."""

import itertools
import time

import numpy as np

import grainlab
from tests.running import publish_timing, table
from tests.scenes import box, listed, scattered, scene, simulate

WIDE = {"distribution": "equal-mass", "min": 1e-3, "max": 10e-3}
CASES = {"equal": (1e-3, False), "sizes 1 to 10": (WIDE, False), "one flung far": (1e-3, True)}
TILE, TILINGS = 1250, ((2, 2, 2), (5, 4, 4), (10, 10, 8))
STEPS = {"soft": 60, "hard": 2, "cd": 2}  # in a turn
TURNS = 2


def warm_gas(sizes, flung, tiling):
    """Grains that fill 45 % of a closed box. Copies of one tile: packing a million is slow."""
    one = scene(scattered(1, sizes, box([0] * 3, [1] * 3))).packings["grains"]
    side = (TILE * 4.18879 * one.radius.moment(3, 3) / 0.45) ** (1 / 3)
    tile = simulate(scattered(TILE, sizes, box([0] * 3, [side] * 3), "dense")).grains
    corners = (np.indices(tiling).reshape(3, -1).T - np.divide(tiling, 2)) * side
    places = (corners[:, None] + tile.position).reshape(-1, 3)
    mass = np.tile(tile.mass / tile.mass.mean(), len(corners))[:, None]
    speeds = np.random.default_rng(0).normal(0, 0.05, places.shape) / np.sqrt(mass.clip(1))
    packings = {"gas": listed(places, np.tile(tile.radius, len(corners)), speeds)}
    packings |= {"far": listed([[1e4, -2e4, 3e4]], 1e-3)} if flung else {}
    keys = {"soft": {"stiffness": 2000, "time_step": 8e-6}, "gravity": 0}
    keys |= {"cd": {"iterations": 20, "time_step": 1e-3}, "hard": {"time_step": 2e-3}}
    vessel = {"shape": "box", "size": np.multiply(tiling, side)}
    return scene(packings, vessel, {"restitution": 0.95}, **keys)


def started(built, method):
    """A simulation that is under way."""
    sim = grainlab.Simulation(built.changed({"method": method}), threads=1)
    sim.step(2 * STEPS[method])
    return sim


def seconds_a_step(sim, method):
    began = time.perf_counter()
    sim.step(STEPS[method])
    return (time.perf_counter() - began) / STEPS[method]


def run():
    rows = {}
    for name, case in CASES.items():
        scenes = [warm_gas(*case, tiling) for tiling in TILINGS]
        for method in STEPS:
            started(scenes[0], method)
            sims = [started(built, method) for built in scenes]
            times = np.mean([[seconds_a_step(s, method) for s in sims] for _ in range(TURNS)], 0)
            rows[method, name] = [
                *(f"{seconds * 1e3:.3g}" for seconds in times[:2]),
                f"{times[2] * 1e3:.0f}",
                ", ".join(f"{ratio:.1f}" for ratio in times[1:] / times[:-1]),
            ]
            del sims
    header = ["Method", "Case", "Step of 10⁴ grains, ms", "10⁵, ms", "10⁶, ms", "Time ratios"]
    publish_timing(
        "scaling", table(header, [[*key, *rows[key]] for key in itertools.product(STEPS, CASES)])
    )
    return True
