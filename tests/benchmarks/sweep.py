"""The hopper's study on one local worker and on two, with the workers' start counted."""

import time

import grainlab
from tests.running import publish_timing, table

VARY = {"walls.funnel.radius": "22..34 mm:4"}


def run():
    scene, seconds, flows = grainlab.load_scene("hopper"), [], []
    grainlab.Simulation(scene).step(2)  # compiling is not counted
    for workers in (1, 2):
        started = time.perf_counter()
        results = grainlab.sweep(scene, VARY, study="opening", workers=workers)
        seconds.append(time.perf_counter() - started)
        flows.append(list(results.columns["flow.mean"]))
    rows = [
        [k + 1, len(results), f"{t:.1f}", f"{seconds[0] / t:.2f}"] for k, t in enumerate(seconds)
    ]
    header = ["Workers", "Runs", "Time, s", "Speed-up"]
    publish_timing("sweep", table(header, rows))
    return flows[0] == flows[1] and seconds[0] / seconds[1] >= 1.7
