"""Run by the peers' Python: REBOUND's tree on the points of a file, at one opening angle."""

import sys
import time

import numpy as np
import rebound

STEPS = 3
DT = 1e-9  # so that nothing moves, and the tree needs the least upkeep

points = np.load(sys.argv[1])
sim = rebound.Simulation()
sim.integrator = "leapfrog"
sim.dt = DT
sim.root_size = 2.01 * np.abs(points[:, :3]).max()
sim.gravity = "tree"
sim.opening_angle2 = float(sys.argv[2]) ** 2
for x, y, z, mass in points:
    sim.add(x=x, y=y, z=z, m=mass)
sim.steps(1)
velocity = np.empty((len(points), 3))
sim.serialize_particle_data(vxvyvz=velocity)
started = time.perf_counter()
sim.steps(STEPS)
seconds = (time.perf_counter() - started) / STEPS
np.savez(sys.argv[3], acceleration=velocity / DT, seconds=seconds, version=rebound.__version__)
