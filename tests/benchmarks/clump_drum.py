"""Clumps of four spheres in a drum, at an equal step on one core, beside LAMMPS and LIGGGHTS.

LAMMPS starts from Grainlab's flowing state. LIGGGHTS cannot read clumps from a file, so it fills
the same drum with as many. The shear of its cylinder does not move them, and a mesh would slow it,
so gravity turns in place of the drum, for as long.
"""

import re
import shutil
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

import grainlab
from grainlab.methods.soft.damping import dashpot_for
from tests.clumps import TETRAHEDRON, members_of
from tests.lammps_clumps import MASS_MET, run_input, write_input
from tests.running import publish_timing, table
from tests.scenes import G, box, scattered, scene

COUNT, RADIUS, DRUM, LENGTH, STIFFNESS = 1500, 0.005, 0.1, 0.14, 2e4
SPIN = (0.1 * G / DRUM) ** 0.5
LEAD_IN, WARM_UP, TIMED, TURNS, BAR = 0.6, 50, 1000, 5, 3
SKINS = (0.1, 0.2, 0.4, 0.8)  # of the radius; a peer gets the fastest

LIGGGHTS = """
units si
atom_style sphere
atom_modify map array sort 0 0
boundary f f f
newton off
communicate single vel yes
region all block -0.11 0.11 -0.01 0.15 -0.11 0.11 units box
create_box 1 all
neighbor {skin} bin
neigh_modify delay 0
{properties}
pair_style gran {model} limitForce on
pair_coeff * *
timestep {step}
variable gx equal sin({spin}*step*dt)
variable gz equal -cos({spin}*step*dt)
fix fall all gravity 9.81 vector v_gx 0 v_gz
fix drum all wall/gran {model} primitive type 1 ycylinder {drum} 0 0 limitForce on
fix near all wall/gran {model} primitive type 1 yplane 0 limitForce on
fix far all wall/gran {model} primitive type 1 yplane {length} limitForce on
fix shape all particletemplate/multisphere 15485863 atom_type 1 density constant 2500 &
  nspheres 4 ntry 1000000 spheres {spheres} type 1
fix sizes all particledistribution/discrete 15485867 1 shape 1.0
fix move all multisphere
region inside cylinder y 0 0 {drum} 0 {length} units box
fix fill all insert/pack seed 32452843 distributiontemplate sizes insert_every once &
  overlapcheck yes all_in yes maxattempt 5000 orientation random region inside &
  particles_in_region {count}
thermo 1000000
run {lead_in}
"""


def drum():
    walls = {
        "drum": {"shape": "cylinder", "axis": [0, 1, 0], "radius": DRUM, "length": 1},
        "near": {"shape": "plane", "axis": [0, 1, 0]},
        "far": {"shape": "plane", "axis": [0, -1, 0], "origin": [0, LENGTH, 0]},
    }
    walls["drum"]["motion"] = {"spin": SPIN}
    region = box([-0.07, 0, -0.07], [0.07, LENGTH, 0.04])
    return scene(
        scattered(COUNT, RADIUS, region, clump="c"),
        walls,
        {"restitution": 0.5, "friction": 0.5},
        clumps={"c": TETRAHEDRON},
        soft={"stiffness": STIFFNESS},
        domain={"min": [-0.11, -0.01, -0.11], "max": [0.11, 0.15, 0.11]},
    )


def work(spheres):
    """The clumps, the contacts of each with others, and the mean height in mm."""
    radius = spheres[0, 3]
    pairs = len(KDTree(spheres[:, :3]).query_pairs(2 * radius))
    count = len(spheres) // 4
    return count, 2 * (pairs - 6 * count) / count, 1e3 * spheres[:, 2].mean()


def rates_and_work(said, folder, turn=0.0):
    spheres = np.loadtxt(folder / "end.dump", skiprows=9)
    spheres[:, :3] = Rotation.from_rotvec([0, turn, 0]).apply(spheres[:, :3])
    seconds = [float(each) for each in re.findall(rf"Loop time of (\S+).* {TIMED} steps", said)]
    return [len(spheres) / 4 * TIMED / each for each in seconds], work(spheres)


def lammps(folder, sim, skin):
    rest = f"run {WARM_UP}\nrun {TIMED}\nwrite_dump all custom end.dump x y z radius\n"
    write_input(folder, sim, skin, rest)
    rates, done = rates_and_work(run_input(folder), folder)
    return rates[0], done


def liggghts(folder, sim):
    """The median rate with its fastest skin, from one long run."""
    if (command := shutil.which("liggghts")) is None:
        raise SystemExit("a peer is missing; install Debian's liggghts")
    mass = sim.grains.mass.mean() / 2 / MASS_MET
    damping = dashpot_for(0.5, "linear").a * (STIFFNESS / mass) ** 0.5
    values = {"kn": STIFFNESS, "kt": STIFFNESS * 2 / 7, "coefficientFriction": 0.5}
    values |= {"gamman": damping, "gammat": damping * 2 / 7}
    script = LIGGGHTS.format(
        skin=SKINS[1] * RADIUS,
        properties="\n".join(
            f"fix {key} all property/global {key} peratomtypepair 1 {v}"
            for key, v in values.items()
        ),
        model="model hooke/stiffness tangential history",
        step=sim.time_step,
        drum=DRUM,
        spin=SPIN,
        length=LENGTH,
        spheres=" ".join(map(str, (sim.shapes[1].spheres * RADIUS).ravel())),
        count=COUNT,
        lead_in=sim.steps,
    )
    script += "".join(f"neighbor {s * RADIUS} bin\n" + f"run {TIMED}\n" * 3 for s in SKINS)
    (folder / "in.clumps").write_text(f"{script}write_dump all custom end.dump x y z radius\n")
    turn = SPIN * sim.time_step * (sim.steps + 3 * len(SKINS) * TIMED)
    rates, done = rates_and_work(run_input(folder, command), folder, turn)
    return np.median(np.reshape(rates, (-1, 3)), axis=1).max(), done


def ours(saved):
    sim = grainlab.Simulation.load(saved, threads=1)
    sim.step(WARM_UP)
    started = time.perf_counter()
    sim.step(TIMED)
    return COUNT * TIMED / (time.perf_counter() - started), work(members_of(sim)[0])


def run():
    sim = grainlab.Simulation(drum())
    sim.advance(LEAD_IN)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        sim.save(saved := folder / "start.vtkhdf")
        skin = max((s * RADIUS for s in SKINS), key=lambda skin: lammps(folder, sim, skin)[0])
        turns = [(lammps(folder, sim, skin), ours(saved)) for _ in range(TURNS)]
        results = {
            program: (median(turn[side][0] for turn in turns), turns[0][side][1])
            for side, program in enumerate(("LAMMPS", "Grainlab"))
        }
        results["LIGGGHTS"] = liggghts(folder, sim)
    own = results["Grainlab"][0]
    rows = [
        [program, count, f"{rate / 1e6:.2f}", f"{own / rate:.1f}", f"{contacts:.2f}", f"{z:.1f}"]
        for program, (rate, (count, contacts, z)) in results.items()
    ]
    header = [
        "Code",
        "Clumps",
        "Million clump-steps a second",
        "Ratio",
        "Contacts per clump",
        "Mean height, mm",
    ]
    publish_timing("clump_drum", table(header, rows))
    return own >= BAR * max(results["LAMMPS"][0], results["LIGGGHTS"][0])
