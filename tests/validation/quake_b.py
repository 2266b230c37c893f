"""The size and the cost of case B of Tancredi et al. 2012, section 6."""

import resource
import time

import grainlab
from tests.running import publish, table
from tests.validation.quake import porosity

STEPS, PAPER_SECONDS = 1000, 10


def run():
    started = time.process_time()
    sim = grainlab.Simulation(grainlab.load_scene("asteroid-quake").variant("paper-b"), 1)
    built = time.process_time()
    sim.step(STEPS)
    hours = (time.process_time() - built) / sim.time * PAPER_SECONDS / 3600
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    rows = [
        ["Grains", "783,552", f"{len(sim.grains):,}"],
        ["Porosity", "0.22", f"{porosity(sim.grains):.2f}"],
        [f"Core-hours for 10 s, from {STEPS:,} steps", "160", f"{hours:.1f}"],
        ["Core-minutes to build", "", f"{(built - started) / 60:.0f}"],
        ["Peak memory, GB", "", f"{gigabytes:.1f}"],
    ]
    publish("quake_b", table(["Quantity", "Paper", "Ours"], rows))
    return gigabytes < 4
