"""The Brazilian test of Schwartz et al. 2013, figure 5."""

import grainlab
from tests.running import publish, table
from tests.validation.recorded import unmoved

SPEEDS = (0.1, 0.4, 1, 4, 10)  # mm/s
TRAVEL = 6e-3


def crushed(speed, changes):
    """The strength in MPa, and the largest piece."""
    changes = changes | {"walls.plate.motion.velocity.z": -speed * 1e-3, "probes.bonds": None}
    changes["probes.stress.interval"] = 5e-3 / speed
    changes["probes.pieces"] = {"kind": "fragments", "interval": 0.25 / speed}
    sim = grainlab.Simulation(grainlab.load_scene("brazilian-disk").changed(changes), 1)
    while sim.time * speed * 1e-3 < TRAVEL and sim.probes["pieces"].value[-1] > 0.7:
        sim.advance(0.25 / speed)
    return sim.probes["stress"].columns["strength"][-1] / 1e6, sim.probes["pieces"].value[-1]


def run():
    cases = {f"{speed}": (speed, {}) for speed in SPEEDS}
    cases["4, with release"] = (4, {"packings.target.bonds.release_preload": True})
    rows, found = [], {}
    for name, case in cases.items():
        strength, piece = crushed(*case)
        found[f"strength at {name}"] = strength
        rows.append([name, f"{strength:.2f}", f"{piece:.2f}"])
    publish("brazilian", table(["Plate speed, mm/s", "Strength, MPa", "Largest piece"], rows))
    return unmoved("brazilian", found)
