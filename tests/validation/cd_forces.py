"""A pile without friction has just enough contacts to stand, so its forces are unique."""

import time

import numpy as np

import grainlab
from tests.running import publish, table
from tests.siconos import Pile


def run():
    started, pile = time.monotonic(), Pile(80, 0.008, 0.0)
    sim = grainlab.Simulation(pile.scene(tolerance=1e-13, max_iterations=10**6))
    sim.step()
    ours, theirs = pile.impulses_of(sim.contacts)[::3], pile.by_siconos(10**6)[0][::3]
    miss = np.abs(ours - theirs).max() / theirs.mean()
    row = [3 * 80, np.count_nonzero(theirs > 1e-9), np.count_nonzero(ours > 1e-9), f"{miss:.0e}"]
    header = ["Degrees of freedom", "Loaded contacts, Siconos", "Ours"]
    publish(
        "cd_forces",
        table([*header, "Largest difference over the mean force (within 1e-04)"], [row]),
        f"Run time: {time.monotonic() - started:.0f} s.",
    )
    return miss < 1e-4
