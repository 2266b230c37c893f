"""Settled beds under the linear law with history, beside LAMMPS."""

import math
import re
import time
from functools import cache
from statistics import median
from typing import NamedTuple

import numpy as np

import grainlab
from tests.lammps import hooke, result_in, run_lammps
from tests.running import publish_timing, table
from tests.scenes import FLOOR, G, box, listed, scattered, scene

STIFFNESS, STEP, RESTITUTION = 2000, 8e-6, 0.5
WARM_UP, BAR = 1000, 3
SKINS = (0.05e-3, 0.1e-3, 0.2e-3, 0.4e-3)  # LAMMPS gets the fastest of these
NARROW = {"distribution": "uniform", "min": 0.9e-3, "max": 1.1e-3}


class Bed(NamedTuple):
    count: int
    side: float
    turns: int = 3
    tiles: int = 1  # along each side; a large bed is copies of a small one, which settles sooner

    @property
    def steps(self):
        return max(20_000_000 // self.count, 60)

    @property
    def warm_up(self):
        return min(WARM_UP, 2 * self.steps)


BEDS = {
    "2,000": Bed(2000, 0.02),
    "18,000": Bed(18_000, 0.06, tiles=3),
    "98,000": Bed(98_000, 0.14, tiles=7),
    "968,000": Bed(968_000, 0.44, turns=1, tiles=22),
}

SCRIPT = """
units si
atom_style sphere
boundary p p f
newton off
comm_modify vel yes
processors * 1 1
read_data grains.data
neighbor {skin} bin
neigh_modify delay 0 every 1 check yes
pair_style gran/hooke/history {law}
pair_coeff * *
fix move all nve/sphere
fix fall all gravity {g} vector 0 0 -1
fix floor all wall/gran hooke/history {law} zplane 0 NULL
timestep {step}
run {warm_up}
run {timed}
compute touching all contact/atom
compute contacts all reduce ave c_touching
variable height equal xcm(all,z)
thermo_style custom c_contacts v_height
run 0
print "RESULT $(c_contacts) $(v_height)"
"""


def bed_scene(bed, packing):
    return scene(
        packing,
        FLOOR,
        {"restitution": RESTITUTION, "friction": 0.5},
        soft={"stiffness": STIFFNESS, "time_step": STEP},
        domain={"min": [0, 0, -1], "max": [bed.side, bed.side, 1], "periodic": ["x", "y"]},
    )


@cache
def settled_tile(count, side):
    region = box([0, 0, 0], [side, side, 0.05])
    sim = grainlab.Simulation(
        bed_scene(Bed(count, side), scattered(count, NARROW, region, "dense"))
    )
    sim.advance(0.2)
    return sim.grains


def settled(bed):
    """A scene that starts from the bed at rest."""
    side = round(bed.side / bed.tiles, 9)
    tile = settled_tile(bed.count // bed.tiles**2, side)
    corners = np.indices((bed.tiles, bed.tiles, 1)).reshape(3, -1).T * side
    positions = (corners[:, None] + tile.position).reshape(-1, 3)
    return bed_scene(bed, listed(positions, np.tile(tile.radius, len(corners))))


def lammps(bed, grains, cores, skin, steps):
    """Grain-steps a second, contacts a grain, and the height of the centre of mass."""
    law = hooke(STIFFNESS, RESTITUTION, 0.5, np.median(grains.mass) / 2)
    keys = {"g": G, "step": STEP, "warm_up": bed.warm_up, "timed": steps}
    script = SCRIPT.format(skin=skin, law=law, **keys)
    high = (bed.side, bed.side, grains.position[:, 2].max() + 0.003)
    said = run_lammps(script, grains, (0, 0, 0), high, cores)
    seconds = float(re.findall(r"Loop time of (\S+)", said)[1])
    return bed.count * steps / seconds, *map(float, result_in(said))


def ours(bed, start, cores):
    sim = grainlab.Simulation(start, threads=cores)
    sim.step(bed.warm_up)
    started = time.perf_counter()
    sim.step(bed.steps)
    rate, grains = bed.count * bed.steps / (time.perf_counter() - started), sim.grains
    contacts = 2 * np.count_nonzero(sim.contacts.second >= 0) / bed.count
    return rate, contacts, np.average(grains.position[:, 2], weights=grains.mass)


def run():
    rows, passed, skin = [], True, None
    for name, bed in BEDS.items():
        grains = grainlab.Simulation(start := settled(bed)).grains
        skin = skin or max(SKINS, key=lambda s: lammps(bed, grains, 1, s, bed.steps // 4)[0])
        for cores in (1, 2):
            turns = [
                (lammps(bed, grains, cores, skin, bed.steps), ours(bed, start, cores))
                for _ in range(bed.turns)
            ]
            ratio, (peer, mine) = median(b[0] / a[0] for a, b in turns), turns[-1]
            rates = [f"{median(turn[side][0] for turn in turns) / 1e6:.1f}" for side in (0, 1)]
            work = [f"{peer[1]:.2f}, {mine[1]:.2f}", f"{peer[2] * 1e3:.2f}, {mine[2] * 1e3:.2f}"]
            rows.append([name, cores, *rates, f"{ratio:.2f}", *work])
            passed &= ratio >= BAR and math.isclose(peer[2], mine[2], rel_tol=0.01)
    header = [
        "Grains",
        "Cores",
        "LAMMPS's rate",
        "Grainlab's rate",
        "Median ratio",
        "Contacts per grain",
        "Mean height, mm",
    ]
    publish_timing("soft_bed", table(header, rows))
    return passed
