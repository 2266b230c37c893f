"""What a wall map adds to a step, in shipped scenes and on the walls that grains touch most."""

import time
from statistics import median

import grainlab
from tests.running import publish_timing, table

SCENES = {"hopper": "funnel", "drum": "drum", "screw-conveyor": None, "transfer-chute": "upper"}
WARM_UP, TIMED, TURNS, BAR = 0.5, 0.1, 15, 0.1


def seconds(sim):
    started = time.perf_counter()
    sim.advance(TIMED)
    return time.perf_counter() - started


def added_share(name, wall, method):
    """The two runs have the same trajectory, and take turns."""
    scene = grainlab.load_scene(name).changed({"method": method, "probes": None})
    probe = {"kind": "wall-map", "wall": wall or next(iter(scene.walls))}
    sims = [grainlab.Simulation(s, 1) for s in (scene, scene.changed({"probes.map": probe}))]
    for sim in sims:
        sim.advance(WARM_UP)
    return median(1 / seconds(sims[0]) * seconds(sims[1]) for _ in range(TURNS)) - 1


def run():
    shares = {
        name: [added_share(name, wall, method) for method in ("soft", "hard", "cd")]
        for name, wall in SCENES.items()
    }
    rows = [[name, *(f"{100 * share:.1f}" for share in each)] for name, each in shares.items()]
    header = ["Experiment", "Soft, % added", "Hard, % added", "CD, % added"]
    publish_timing("wall_map", table(header, rows))
    return max(map(max, shares.values())) <= BAR
