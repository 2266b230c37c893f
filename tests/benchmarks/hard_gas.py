"""Elastic spheres at a packing fraction of 0.30, beside REBOUND."""

import json
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

import grainlab
from tests.benchmarks.peers import python_with
from tests.running import publish_timing, table
from tests.scenes import gas, listed

COUNTS, ROUNDS, BAR = (4000, 500), 5, 40
PEER_TIME, OUR_TIME = 1.0, 40.0
PEER = """
import json, sys, time
import numpy as np, rebound
state, side, duration = np.load(sys.argv[1]), float(sys.argv[2]), float(sys.argv[3])
sim = rebound.Simulation()
sim.integrator, sim.gravity, sim.collision, sim.dt = "leapfrog", "none", "tree", 0.005
sim.collision_resolve, sim.boundary = "hardsphere", "periodic"
sim.root_size = side
sim.N_ghost_x = sim.N_ghost_y = sim.N_ghost_z = 1
for x, y, z, vx, vy, vz in state:
    sim.add(m=1, r=0.5, x=x - side / 2, y=y - side / 2, z=z - side / 2, vx=vx, vy=vy, vz=vz)
started = time.perf_counter()
sim.integrate(duration)
seconds = time.perf_counter() - started
heat = sum(p.vx**2 + p.vy**2 + p.vz**2 for p in sim.particles) / (state[:, 3:] ** 2).sum()
print(json.dumps([sim.collisions_log_n, seconds, heat]))
"""


def compare(grains):
    """The median ratio, and a row of the table."""
    python, built = python_with("rebound"), gas(grains, 0.30)
    warm = grainlab.Simulation(built)
    warm.advance(5)
    place, velocity = warm.grains.position, warm.grains.velocity
    velocity /= np.sqrt((velocity**2).mean())
    built = built.changed({"packings.grains": listed(place, 0.5, velocity)})
    theirs, ours = [], []
    with tempfile.TemporaryDirectory() as folder:
        np.save(state := Path(folder) / "state.npy", np.hstack([place, velocity]))
        for _ in range(ROUNDS):
            command = [python, "-c", PEER, state, str(built.domain.max[0]), str(PEER_TIME)]
            done = subprocess.run(command, capture_output=True, check=True)
            count, seconds, heat = json.loads(done.stdout)
            theirs.append((count / seconds, 2 * count / grains / PEER_TIME, heat))

            sim = grainlab.Simulation(built, threads=1)
            started = time.perf_counter()
            sim.advance(OUR_TIME)
            seconds, count = time.perf_counter() - started, sim._method.totals().collisions
            ours.append(
                (count / seconds, 2 * count / grains / sim.time, (sim.grains.velocity**2).mean())
            )
    ratio = statistics.median(a[0] / b[0] for a, b in zip(ours, theirs, strict=True))
    rate, each, heat = np.transpose([np.median(theirs, axis=0), np.median(ours, axis=0)])
    work = ", ".join(f"{x:.2f}" for x in each), ", ".join(f"{abs(x - 1):.0e}" for x in heat)
    return ratio, [f"{grains:,}", *(f"{x:,.0f}" for x in rate), f"{ratio:.0f}", *work]


def run():
    ratios, rows = zip(*map(compare, COUNTS), strict=True)
    header = [
        "Grains",
        "REBOUND's rate",
        "Grainlab's rate",
        "Median ratio",
        "Collisions per grain and unit time",
        "Energy error",
    ]
    publish_timing("hard_gas", table(header, rows))
    return min(ratios) >= BAR
