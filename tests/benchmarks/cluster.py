"""What handing a run to LAMMPS costs, and how many of its ranks match Grainlab on two cores."""

import math
import re
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np

import grainlab
from tests.running import publish_timing, table
from tests.scenes import FLOOR, box, scene

RADIUS = 0.001
LAYERS = 12
TURNS = 3
GRAIN_STEPS = 1e7  # in each run


def shaken_bed(count):
    """Periodic, dense and agitated, with rolling friction, as most scenes have."""
    side = 2.2 * RADIUS * math.sqrt(count / LAYERS)
    sizes = {"distribution": "uniform", "min": 0.9 * RADIUS, "max": 1.1 * RADIUS}
    bed = {"kind": "dense", "material": "m", "radius": sizes, "thermal_speed": 0.05}
    bed["region"] = box([0, 0, 0], [side, side, 1.55 * RADIUS * LAYERS])
    domain = {"min": [0, 0, -0.01], "max": [side, side, 0.1], "periodic": ["x", "y"]}
    material = {"restitution": 0.5, "friction": 0.5, "rolling_friction": 0.1}
    settling = grainlab.Simulation(scene(bed, FLOOR, material, domain=domain, quality="live"))
    settling.advance(0.04)
    grains = settling.grains
    grains.position[:, 2] = np.maximum(grains.position[:, 2], grains.radius)
    listed = {"kind": "listed", "material": "m", "positions": grains.position}
    listed |= {"radii": 0.99 * grains.radius, "velocities": grains.velocity}
    return scene(listed, FLOOR, material, domain=domain)


def in_lammps(built, ranks, folder):
    """The seconds of its steps, and of all else."""
    started = time.perf_counter()
    path = folder / "run.vtkhdf"
    grainlab.run_lammps(built, path, ranks=ranks, frame_interval=built.duration, tell=print)
    whole = time.perf_counter() - started
    said = (folder / "run.lammps/lammps.out").read_text()
    stepping = sum(map(float, re.findall(r"Loop time of (\S+)", said)))
    return stepping, whole - stepping


def here(built):
    sim = grainlab.Simulation(built, threads=2)
    started = time.perf_counter()
    sim.advance(built.duration)
    return time.perf_counter() - started


def run():
    rows = []
    with tempfile.TemporaryDirectory() as name:
        for wanted in (2_000, 20_000, 100_000):
            built = shaken_bed(wanted)
            sim = grainlab.Simulation(built)
            count = len(sim.grains)
            steps = round(GRAIN_STEPS / count)
            built = built.changed({"duration": steps * sim.time_step})
            turns = [
                (here(built), in_lammps(built, 1, Path(name))[0], *in_lammps(built, 2, Path(name)))
                for _ in range(TURNS)
            ]
            own, one, two, rest = map(median, zip(*turns, strict=True))
            rates = [f"{count * steps / seconds / 1e6:.1f}" for seconds in (own, one, two)]
            rows.append([f"{count:,}", *rates, f"{2 * two / own:.0f}", f"{rest:.1f}"])
            print(rows[-1], flush=True)
    header = [
        "Grains",
        "Grainlab, two cores",
        "LAMMPS, one rank",
        "LAMMPS, two ranks",
        "Ranks to match Grainlab",
        "Overhead, s",
    ]
    publish_timing("cluster", table(header, rows))
    return True
