"""The Brazilian test of Schwartz et al. 2013, figure 5."""

import grainlab
from tests.running import publish, table

SPEEDS = (0.1, 0.4, 1, 4, 10)  # mm/s
TRAVEL = 6e-3


def run():
    rows, strengths = [], []
    for speed in SPEEDS:
        changes = {"walls.plate.motion.velocity.z": -speed * 1e-3, "probes.bonds": None}
        changes["probes.stress.interval"] = 5e-3 / speed
        changes["probes.pieces"] = {"kind": "fragments", "interval": 0.25 / speed}
        sim = grainlab.Simulation(grainlab.load_scene("brazilian-disk").changed(changes), 1)
        while sim.time * speed * 1e-3 < TRAVEL and sim.probes["pieces"].value[-1] > 0.7:
            sim.advance(0.25 / speed)
        strengths.append(sim.probes["stress"].columns["strength"][-1] / 1e6)
        rows.append([speed, f"{strengths[-1]:.2f}", f"{sim.probes['pieces'].value[-1]:.2f}"])
    publish("brazilian", table(["Plate speed, mm/s", "Strength, MPa", "Largest piece"], rows))
    return all(0.25 < strength < 1 for strength in strengths)
