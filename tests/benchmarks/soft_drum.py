"""2,000 Hertzian grains in a turning drum: beside LAMMPS, and as a mesh beside LIGGGHTS."""

import re
import shutil
import subprocess
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np

import grainlab
from grainlab.geometry import tessellation
from tests.benchmarks.peers import program
from tests.lammps import data_file
from tests.meshes import ascii_stl, embedded
from tests.running import publish_timing, table
from tests.scenes import listed, scattered, scene

COUNT, RADIUS, LENGTH, PERIOD, STEP = 2000, 0.1, 0.04, 2.4, 2e-5
WARM_UP, TIMED, REPEATS, BAR = 1000, 5000, 3, 4
SKINS = (0.4e-3, 0.8e-3, 1.6e-3)  # each peer gets the fastest of these
BEADS = {"density": 2500, "young_modulus": 1e7, "poisson_ratio": 0.25, "restitution": 0.5}
BEADS |= {"friction": 0.5, "rolling_friction": 0.1}

_START = """
units si
atom_style sphere
atom_modify map array
boundary f f f
newton off
{ghosts}
read_data drum.data
neighbor {skin} bin
neigh_modify delay 0
"""
_END = f"""
fix move all nve/sphere
fix fall all gravity 9.81 vector 0 0 -1
timestep {STEP}
thermo 100000
run {WARM_UP}
run {TIMED}
write_dump all custom end.dump id x y z radius
"""
_LAW = "hertz/material 1e7 0.5 0.25 tangential mindlin NULL 1 0.5 damping tsuji"
_LAW += " rolling sds 500 0.05 0.1 limit_damping"
LAMMPS = f"""
pair_style granular
pair_coeff * * {_LAW}
variable turn equal 2*PI*time/{PERIOD}
region drum cylinder y 0 0 {RADIUS} {-LENGTH / 2} {LENGTH / 2} side in rotate v_turn 0 0 0 0 1 0
fix drum all wall/gran/region granular {_LAW} region drum
"""
_MODEL = "model hertz tangential history rolling_friction epsd2"
LIGGGHTS = f"""
fix m1 all property/global youngsModulus peratomtype 1e7
fix m2 all property/global poissonsRatio peratomtype 0.25
fix m3 all property/global coefficientRestitution peratomtypepair 1 0.5
fix m4 all property/global coefficientFriction peratomtypepair 1 0.5
fix m5 all property/global coefficientRollingFriction peratomtypepair 1 0.1
pair_style gran {_MODEL}
pair_coeff * *
fix cad all mesh/surface file drum.stl type 1
fix drum all wall/gran {_MODEL} mesh n_meshes 1 meshes cad
fix turn all move/mesh mesh cad rotate origin 0 0 0 axis 0 1 0 period {PERIOD}
"""


def triangles(facets_around=64):
    half = LENGTH / 2
    return tessellation.turned(
        [0, RADIUS, RADIUS, 0], [-half, -half, half, half], facets_around
    ).triangles


def drum(packing, mesh=None):
    turning = {"axis": [0, 1, 0], "motion": {"spin": 2 * np.pi / PERIOD}}
    walls = {"tube": {"shape": "cylinder", "radius": RADIUS, "length": LENGTH}}
    for side in (-1, 1):
        walls[f"end {side}"] = {
            "shape": "disk",
            "radius": RADIUS,
            "origin": [0, side * LENGTH / 2, 0],
        }
    walls = walls if mesh is None else {"drum": {"shape": "mesh", "path": "it"}}
    walls = {name: wall | turning for name, wall in walls.items()}
    files = {} if mesh is None else embedded(it=mesh)
    return scene(packing, walls, BEADS, soft={"law": "hertz", "time_step": STEP}, files=files)


def flowing():
    """The grains of a drum that is in steady flow, as a packing."""
    sizes = {"distribution": "uniform", "min": 3e-3, "max": 3.8e-3}
    region = {"shape": "cylinder", "axis": [0, 1, 0], "radius": RADIUS, "length": LENGTH}
    sim = grainlab.Simulation(drum(scattered(COUNT, sizes, region), triangles()))
    sim.advance(1.0)
    return listed(
        sim.grains.position, sim.grains.radius, sim.grains.velocity, spins=sim.grains.spin
    ), sim.grains


def work(position, radius):
    """Contacts a grain, and the height of the centre of mass in mm."""
    from scipy.spatial.distance import pdist

    touching = pdist(position) < (radius + radius[:, None])[np.triu_indices(len(radius), 1)]
    return 2 * touching.sum() / len(radius), 1e3 * np.average(position[:, 2], weights=radius**3)


def write_data(folder, grains):
    half = np.array([0.105, 0.025, 0.105])
    (folder / "drum.data").write_text(data_file(grains, -half, half))
    (folder / "drum.stl").write_text(
        ascii_stl(drum(None, triangles()).walls["drum"].read() @ drum(None).walls["tube"].frame())
    )


def peer(folder, meshed, skin):
    ghosts = "communicate single vel yes" if meshed else "comm_modify vel yes"
    script = _START.format(skin=skin, ghosts=ghosts) + (LIGGGHTS if meshed else LAMMPS) + _END
    (folder / "in.drum").write_text(script)
    command = [
        shutil.which("liggghts") if meshed else program("lmp", "lammps[mpi]"),
        "-in",
        "in.drum",
    ]
    if command[0] is None:
        raise SystemExit("the mesh's peer is missing; install Debian's liggghts")
    said = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if len(times := re.findall(r"Loop time of (\S+)", said.stdout)) < 2:
        raise SystemExit(f"the peer failed:\n{said.stdout[-2000:]}{said.stderr}")
    end = np.loadtxt(folder / "end.dump", skiprows=9)
    return COUNT * TIMED / float(times[1]), *work(end[:, 1:4], end[:, 4])


def ours(start):
    sim = grainlab.Simulation(start, threads=1)
    sim.step(WARM_UP)
    started = time.perf_counter()
    sim.step(TIMED)
    return COUNT * TIMED / (time.perf_counter() - started), *work(
        sim.grains.position, sim.grains.radius
    )


def run():
    (packing, grains), rows, ratios = flowing(), [], []
    with tempfile.TemporaryDirectory() as name:
        write_data(folder := Path(name), grains)
        for meshed, case in enumerate(("Analytic, LAMMPS", "Mesh, LIGGGHTS")):
            start = drum(packing, triangles() if meshed else None)
            skin = max(SKINS, key=lambda skin: peer(folder, meshed, skin)[0])
            turns = [(peer(folder, meshed, skin), ours(start)) for _ in range(REPEATS)]
            ratios.append(median(b[0] / a[0] for a, b in turns))
            rates = [f"{median(turn[side][0] for turn in turns) / 1e6:.1f}" for side in (0, 1)]
            done = [
                f"{a:.2f}, {b:.2f}" for a, b in zip(turns[0][0][1:], turns[0][1][1:], strict=True)
            ]
            rows.append([case, *rates, f"{ratios[-1]:.1f}", *done])
    header = [
        "Drum and other code",
        "Other code's rate",
        "Grainlab's rate",
        "Median ratio",
        "Contacts per grain",
        "Mean height, mm",
    ]
    publish_timing("soft_drum", table(header, rows))
    return min(ratios) >= BAR
