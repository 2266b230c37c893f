"""Settled beds under the linear law with history, beside LAMMPS."""

import itertools
import math
import re
import time
from statistics import median
from typing import NamedTuple

import numpy as np

import grainlab
from tests.lammps import hooke, result_in, run_lammps
from tests.running import table
from tests.scenes import FLOOR, G, box, listed, scattered, scene

STIFFNESS, STEP, RESTITUTION = 2000, 8e-6, 0.5
WARM_UP, TURNS, BAR = 1000, 7, 2.5
SKINS = (0.05e-3, 0.1e-3, 0.2e-3, 0.4e-3)  # LAMMPS gets the fastest of these, and of its searches
NARROW = {"distribution": "uniform", "min": 0.9e-3, "max": 1.1e-3}
WIDE = {"distribution": "equal-mass", "min": 0.7e-3, "max": 7e-3}


class Bed(NamedTuple):
    count: int
    side: float
    sizes: dict = NARROW
    cores: tuple = (1,)

    @property
    def steps(self):
        return 30_000_000 // self.count


BEDS = {
    "20,480": Bed(20_480, 0.064, cores=(1, 2)),
    "500": Bed(500, 0.01),
    "2,000": Bed(2000, 0.02),
    "10,000, sizes 1 to 10": Bed(10_000, 0.1, WIDE),
}

SCRIPT = """
units si
atom_style sphere
boundary p p f
newton off
comm_modify vel yes
processors * 1 1
read_data grains.data
neighbor {skin} {search}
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


def settled(bed):
    """A scene that starts from the bed at rest."""
    region = box([0, 0, 0], [bed.side, bed.side, 0.05])
    sim = grainlab.Simulation(bed_scene(bed, scattered(bed.count, bed.sizes, region, "dense")))
    sim.advance(0.2)
    return bed_scene(bed, listed(sim.grains.position, sim.grains.radius))


def lammps(bed, grains, cores, skin, search, steps):
    """Grain-steps a second, contacts a grain, and the height of the centre of mass."""
    law = hooke(STIFFNESS, RESTITUTION, 0.5, np.median(grains.mass) / 2)
    if search == "multi":
        widest = 2.001 * grains.radius.max()
        search += f"\nneigh_modify collection/interval 3 {widest / 5} {widest / 2} {widest}"
        search += "\ncomm_modify mode multi"
    keys = {"g": G, "step": STEP, "warm_up": min(WARM_UP, steps), "timed": steps}
    script = SCRIPT.format(skin=skin, search=search, law=law, **keys)
    high = (bed.side, bed.side, grains.position[:, 2].max() + 0.003)
    said = run_lammps(script, grains, (0, 0, 0), high, cores)
    seconds = float(re.findall(r"Loop time of (\S+)", said)[1])
    return bed.count * steps / seconds, *map(float, result_in(said))


def ours(bed, start, cores):
    sim = grainlab.Simulation(start, threads=cores)
    sim.step(WARM_UP)
    started = time.perf_counter()
    sim.step(bed.steps)
    rate, grains = bed.count * bed.steps / (time.perf_counter() - started), sim.grains
    contacts = 2 * np.count_nonzero(sim.contacts.second >= 0) / bed.count
    return rate, contacts, np.average(grains.position[:, 2], weights=grains.mass)


def run():
    rows, passed = [], True
    for name, bed in BEDS.items():
        grains = grainlab.Simulation(start := settled(bed)).grains
        settings = itertools.product(SKINS, ["bin", "multi"][: 1 + (bed.sizes is WIDE)])
        best = max(settings, key=lambda each: lammps(bed, grains, 1, *each, bed.steps // 4)[0])
        for cores in bed.cores:
            turns = [
                (lammps(bed, grains, cores, *best, bed.steps), ours(bed, start, cores))
                for _ in range(TURNS if len(bed.cores) > 1 else 3)
            ]
            ratio, (peer, mine) = median(b[0] / a[0] for a, b in turns), turns[-1]
            rates = [f"{median(turn[side][0] for turn in turns) / 1e6:.1f}" for side in (0, 1)]
            work = [f"{peer[1]:.2f}, {mine[1]:.2f}", f"{peer[2] * 1e3:.2f}, {mine[2] * 1e3:.2f}"]
            rows.append([name, cores, *rates, f"{ratio:.2f}", *work])
            passed &= ratio >= BAR and math.isclose(peer[2], mine[2], rel_tol=0.01)
    header = ["Grains", "Cores", "LAMMPS", "Grainlab", "Median ratio"]
    print(table([*header, "Contacts a grain, each", "Mean height in mm, each"], rows))
    return passed
