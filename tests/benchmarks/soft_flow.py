"""Shipped experiments in flow, at their own step: beside LAMMPS, and meshes beside LIGGGHTS."""

import math
import re
import shutil
import subprocess
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np

import grainlab
from grainlab.methods.soft.damping import dashpot_for
from tests.benchmarks.peers import program
from tests.benchmarks.soft_drum import work
from tests.lammps import data_file
from tests.meshes import ascii_stl
from tests.running import publish_timing, table

LEAD_INS = {"hopper": 0.5, "drum": 1.0, "sandpile": 3.0, "screw-conveyor": 1.0}
WARM_UP, TIMED, TURNS, BAR = 50, 500, 5, 4
SKINS = (0.2, 0.4, 0.8, 1.2)  # of the mean radius; a peer gets the fastest

SCRIPT = """
units si
atom_style sphere
atom_modify map array
boundary f f f
newton off
{ghosts}
read_data grains.data
neighbor {skin} bin
neigh_modify delay 0
{contacts}
fix move all nve/sphere
fix fall all gravity 9.81 vector 0 0 -1
timestep {step}
thermo 100000
thermo_modify lost ignore
run {warm_up}
run {timed}
write_dump all custom end.dump id x y z radius
"""


def dashpot(both, plan, mass):
    """Ours over the reduced mass, which is how the peers take it."""
    a, lag = dashpot_for(both.restitution, "linear", plan.is_live)
    return a * math.sqrt(plan.stiffness / mass) + lag * plan.time_step * plan.stiffness / mass


def granular_law(both, plan, mass):
    damping, tangential = dashpot(both, plan, mass), plan.stiffness * 2 / 7
    law = f"hooke {plan.stiffness} {damping} tangential linear_history {tangential} {2 / 7}"
    law += f" {both.friction} damping mass_velocity limit_damping"
    if both.rolling_friction:
        law += f" rolling sds {tangential} {damping * mass * 2 / 7} {both.rolling_friction}"
    return law


def region_of(wall):
    """A thin solid for a disk, and an open surface for a cone or a cylinder."""
    axis = int(np.argmax(np.abs(wall.axis)))
    across = " ".join(str(wall.origin[k]) for k in range(3) if k != axis)
    start, along = f"{'xyz'[axis]} {across} {wall.radius}", wall.origin[axis]
    if wall.shape == "disk":
        behind = math.copysign(0.02, along or -1)
        return (
            f"cylinder {start} {min(along, along + behind)} {max(along, along + behind)} side out"
        )
    ends = f"{along - wall.length / 2} {along + wall.length / 2} side in open 1 open 2"
    if wall.shape == "cone":
        return f"cone {start} {wall.top_radius} {ends}"
    return f"cylinder {start} {ends}"


def lammps_contacts(scene, plan, mass, material):
    lines = ["pair_style granular"]
    lines += [f"pair_coeff * * {granular_law(scene.interface(material, material), plan, mass / 2)}"]
    for name, wall in scene.walls.items():
        region = region_of(wall)
        if wall.motion.spin:
            lines += [f"variable turn equal {wall.motion.spin}*time"]
            region += f" rotate v_turn 0 0 0 {' '.join(map(str, wall.axis))}"
        law = granular_law(scene.interface(material, wall.material or material, True), plan, mass)
        lines += [f"region {name} {region}"]
        lines += [f"fix {name} all wall/gran/region granular {law} region {name}"]
    return "\n".join(lines)


def liggghts_contacts(scene, plan, mass, material, folder):
    """The first wall is of the grains' material, and the second is of type 2."""
    walls = list(scene.walls.items())
    own = scene.interface(material, material)
    other = scene.interface(material, walls[1][1].material, True)
    damping = dashpot(own, plan, mass / 2)
    properties = {
        "kn": (plan.stiffness,) * 2,
        "kt": (plan.stiffness * 2 / 7,) * 2,
        "gamman": (damping, dashpot(other, plan, mass)),
        "gammat": (damping * 2 / 7, dashpot(other, plan, mass) * 2 / 7),
        "coefficientFriction": (own.friction, other.friction),
        "coefficientRollingFriction": (own.rolling_friction, other.rolling_friction),
    }
    lines = [
        f"fix {key} all property/global {key} peratomtypepair 2 {a} {b} {b} {b}"
        for key, (a, b) in properties.items()
    ]
    model = "model hooke/stiffness tangential history rolling_friction epsd2"
    lines += [f"pair_style gran {model} limitForce on", "pair_coeff * *"]
    for kind, (name, wall) in enumerate(walls, 1):
        (folder / f"{name}.stl").write_text(ascii_stl(wall.read() @ wall.frame() + wall.origin))
        lines += [f"fix {name} all mesh/surface file {name}.stl type {kind} curvature_tolerant yes"]
    names = " ".join(name for name, _ in walls)
    lines += [f"fix walls all wall/gran {model} mesh n_meshes 2 meshes {names} limitForce on"]
    name, wall = walls[1]
    axis = " ".join(map(str, np.sign(wall.motion.spin) * np.array(wall.axis)))
    period = math.tau / abs(wall.motion.spin)
    turning = f"rotate origin {' '.join(map(str, wall.origin))} axis {axis} period {period}"
    return "\n".join([*lines, f"fix turn all move/mesh mesh {name} {turning}"])


def flowing(name):
    """A scene that starts in full flow, with its step fixed, its probes, and no source."""
    scene = grainlab.load_scene(name)
    sim = grainlab.Simulation(scene, 1)
    spins = [abs(wall.motion.spin) for wall in scene.walls.values() if wall.shape == "mesh"]
    period = math.tau / max(spins) if spins else LEAD_INS[name]  # so that a mesh is as it was
    sim.advance(period * round(LEAD_INS[name] / period))
    grains, plan = sim.grains, sim._method.plan
    material = next(iter(scene.groups().values())).material
    listed = {"kind": "listed", "material": material, "positions": grains.position}
    listed |= {"radii": grains.radius, "velocities": grains.velocity, "spins": grains.spin}
    changes = {"packings": {"grains": listed}, "sources": None, "knobs": None, "variants": None}
    changes |= {"studies": None, "soft": {"stiffness": plan.stiffness, "time_step": plan.time_step}}
    return scene.changed(changes), grains, plan, material


def peer(folder, command, **keys):
    (folder / "in.flow").write_text(SCRIPT.format(warm_up=WARM_UP, timed=TIMED, **keys))
    said = subprocess.run([command, "-in", "in.flow"], cwd=folder, capture_output=True, text=True)
    if len(times := re.findall(r"Loop time of (\S+)", said.stdout)) < 2:
        raise SystemExit(f"the peer failed:\n{said.stdout[-2000:]}{said.stderr}")
    end = np.loadtxt(folder / "end.dump", skiprows=9)
    return len(end) * TIMED / float(times[1]), *work(end[:, 1:4], end[:, 4])


def ours(start):
    sim = grainlab.Simulation(start, threads=1)
    sim.step(WARM_UP)
    started = time.perf_counter()
    sim.step(TIMED)
    seconds, grains = time.perf_counter() - started, sim.grains
    return len(grains) * TIMED / seconds, *work(grains.position, grains.radius)


def compared(name, folder):
    start, grains, plan, material = flowing(name)
    low, high = start.domain.bounds() if start.domain else ([-0.11] * 3, [0.11] * 3)
    data, mass = data_file(grains, low, high), grains.mass.mean()
    if any(wall.shape == "mesh" for wall in start.walls.values()):
        if (command := shutil.which("liggghts")) is None:
            raise SystemExit("the mesh's peer is missing; install Debian's liggghts")
        data = data.replace("1 atom types", "2 atom types")
        keys = {"ghosts": "communicate single vel yes"}
        keys["contacts"] = liggghts_contacts(start, plan, mass, material, folder)
    else:
        command, keys = program("lmp", "lammps[mpi]"), {"ghosts": "comm_modify vel yes"}
        keys["contacts"] = lammps_contacts(start, plan, mass, material)
    (folder / "grains.data").write_text(data)
    keys["step"] = plan.time_step
    skins = [share * grains.radius.mean() for share in SKINS]
    skin = max(skins, key=lambda skin: peer(folder, command, skin=skin, **keys)[0])
    return len(grains), [
        (peer(folder, command, skin=skin, **keys), ours(start)) for _ in range(TURNS)
    ]


def run():
    rows, ratios = [], []
    for name in LEAD_INS:
        with tempfile.TemporaryDirectory() as folder:
            count, turns = compared(name, Path(folder))
        ratios.append(median(b[0] / a[0] for a, b in turns))
        rates = [f"{median(turn[side][0] for turn in turns) / 1e6:.1f}" for side in (0, 1)]
        done = [f"{a:.2f}, {b:.2f}" for a, b in zip(turns[0][0][1:], turns[0][1][1:], strict=True)]
        rows.append([name, f"{count:,}", *rates, f"{ratios[-1]:.1f}", *done])
    header = [
        "Experiment",
        "Grains",
        "Other code's rate",
        "Grainlab's rate",
        "Median ratio",
        "Contacts per grain",
        "Mean height, mm",
    ]
    publish_timing("soft_flow", table(header, rows))
    return min(ratios) >= BAR
