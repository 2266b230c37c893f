"""Heaps and rain by BTR as they grow."""

import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

import grainlab
from tests.running import publish_timing, table
from tests.scenes import FLOOR, box, scene

R, COUNTS = 1e-3, (10**4, 10**5, 10**6)
SIZES = {"distribution": "two-size", "small": R / 2, "large": R}


def heap(count):
    point = [0, 0, 2.6 * R * count**0.5]
    source = {"material": "m", "radius": SIZES, "region": box(point, point), "rate": count / 100}
    return scene(
        None,
        FLOOR,
        {"restitution": 0.4, "friction": 1, "rolling_friction": 0.2},
        sources={"s": source | {"count": count}},
        dimensions=2,
        method="btr",
        btr={"time_step": 1},
    )


def rain(count, dimensions):
    side = 1.5 * R * count ** (1 / dimensions)
    domain = {"min": [0, 0, -1], "max": [side, side, 100], "periodic": ["x", "y"]}
    source = {"radius": SIZES, "region": box([0, 0, 50], [side, side, 50]), "rate": count / 100}
    keys = {"method": "btr", "btr": {"time_step": 1}, "domain": domain, "dimensions": dimensions}
    return scene(None, FLOOR, sources={"s": source}, **keys)


def timed(built):
    """Seconds of pouring, the grains, and the peak memory of the process in MB."""
    grainlab.Simulation(built).step(1)
    sim, started = grainlab.Simulation(built), time.perf_counter()
    sim.advance(100)
    seconds = time.perf_counter() - started
    return seconds, sim._state.next_id, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def apart(built):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(timed, built).result()


def run():
    cases = {
        "2D heap": [heap(n) for n in COUNTS],
        "2D rain": [rain(n, 2) for n in COUNTS],
        "3D rain": [rain(n, 3) for n in COUNTS],
    }
    results = {name: np.array([apart(built) for built in scenes]) for name, scenes in cases.items()}
    powers = {name: np.log10(r[2, 0] / r[0, 0]) / 2 for name, r in results.items()}
    rows = [
        [name, *(f"{seconds:.2f}" for seconds in r[:, 0]), f"{powers[name]:.2f}", f"{r[2, 2]:.0f}"]
        for name, r in results.items()
    ]
    header = ["Case", "10⁴ grains, s", "10⁵, s", "10⁶, s", "Exponent", "Peak memory at 10⁶, MB"]
    publish_timing("btr_heap", table(header, rows))
    return powers["2D heap"] <= 1.5 and max(powers["2D rain"], powers["3D rain"]) < 1.1
