"""4,000 elastic spheres at a packing fraction of 0.30, beside REBOUND."""

import json
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

import grainlab
from tests.benchmarks.peers import python_with
from tests.running import table
from tests.scenes import gas, listed

COUNT, ROUNDS, FIRST_BAR = 4000, 5, 20
PEER_TIME, OUR_TIME = 2.0, 60.0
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
print(json.dumps([sim.collisions_log_n, seconds, heat, rebound.__version__]))
"""


def run():
    python, built = python_with("rebound"), gas(COUNT, 0.30)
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
            count, seconds, heat, version = json.loads(done.stdout)
            theirs.append((count / seconds, 2 * count / COUNT / PEER_TIME, heat))

            sim = grainlab.Simulation(built, threads=1)
            started = time.perf_counter()
            sim.advance(OUR_TIME)
            seconds, count = time.perf_counter() - started, sim._method.totals().collisions
            ours.append(
                (count / seconds, 2 * count / COUNT / sim.time, (sim.grains.velocity**2).mean())
            )
    ratio = statistics.median(a[0] / b[0] for a, b in zip(ours, theirs, strict=True))
    rows = [
        [name, f"{rate:,.0f}", f"{each:.2f}", f"{abs(heat - 1):.0e}"]
        for name, (rate, each, heat) in (
            (f"REBOUND {version}", np.median(theirs, axis=0)),
            ("Grainlab", np.median(ours, axis=0)),
        )
    ]
    print(
        table(["Code", "Collisions a second", "For each grain and unit time", "Energy error"], rows)
    )
    print(f"\nMedian ratio: {ratio:.0f}")
    return ratio >= FIRST_BAR
