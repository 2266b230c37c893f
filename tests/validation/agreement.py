"""A gas, a hopper, a drum and a pile, from the same start under each method and under LAMMPS."""

import math
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context
from typing import NamedTuple

import numpy as np

import grainlab
from grainlab.system.limits import available_cores
from tests.lammps import granular, run_lammps
from tests.running import publish, table, with_error
from tests.scenes import FLOOR, G, box, drum, listed, scattered, scene

R, STIFFNESS, STEP, SEEDS, FRAMES = 2e-3, 2000, 1e-5, (1, 2, 3, 4), 100
D, SIZES = 2 * R, {"distribution": "uniform", "min": 0.9 * R, "max": 1.1 * R}
SAND, SOFT = {"restitution": 0.5, "friction": 0.5}, {"stiffness": STIFFNESS, "time_step": STEP}
CODES = ("lammps", "soft", "hard", "cd", "btr")
GAS_FRACTION, GAS_SPEED, GAS_TIME = 0.05, 0.1, 1.0
WITHIN = 0.03  # of LAMMPS, for soft spheres, which have the same law
SHORTER = 25  # than the automatic step, to show that the error of CD in the gas is due to it

SCRIPT = """
units si
atom_style sphere
boundary {boundary}
newton off
comm_modify vel yes
read_data grains.data
neighbor 4e-4 bin
neigh_modify delay 0 every 1 check yes
pair_style granular
pair_coeff * * {law}
fix move all nve/sphere
fix fall all gravity {g} vector 0 0 -1
{walls}
timestep {step}
thermo_modify lost ignore
dump frames all custom {every} frame.* x y z vx vy vz radius
run {steps}
"""


def periodic(low, high, axes="xy"):
    return {"min": low, "max": high, "periodic": list(axes)}


def gas(seed):
    side = R * (2000 * 4 / 3 * math.pi / GAS_FRACTION) ** (1 / 3)
    grains = scattered(2000, R, box([0] * 3, [side] * 3), thermal_speed=GAS_SPEED)
    keys = {"domain": periodic([0] * 3, [side] * 3, "xyz"), "gravity": 0, "soft": SOFT}
    return scene(grains, None, {"restitution": 0.9, "friction": 0}, seed=seed, **keys), ""


def cooling(frames):
    return (frames[-1][:, 3:6] ** 2).sum() / (frames[0][:, 3:6] ** 2).sum()


def haff():
    """Haff's law, with Enskog's rate of collisions and Carnahan and Starling's contact value."""
    contact = (1 - GAS_FRACTION / 2) / (1 - GAS_FRACTION) ** 3
    rate = 24 * GAS_FRACTION * contact * GAS_SPEED / (math.sqrt(math.pi) * D)
    return (1 + (1 - 0.9**2) * rate * GAS_TIME / 6) ** -2


def hopper(seed):
    """A ledge in a space that repeats, so that a slot six grains wide lies between its images."""
    domain = periodic([-8 * D, 0, -4 * D], [8 * D, 6 * D, 40 * D])
    grains = scattered(2400, SIZES, box([-8 * D, 0, 0], [8 * D, 6 * D, 26 * D]), "dense")
    filled = grainlab.Simulation(scene(grains, FLOOR, SAND, domain=domain, soft=SOFT, seed=seed), 1)
    filled.advance(0.25)
    ledge = {"shape": "box", "origin": [0, 3 * D, -D / 2], "size": [10 * D, 18 * D, D]}
    grains = listed(filled.grains.position, filled.grains.radius)
    walls = f"region ledge block {-5 * D} {5 * D} INF INF {-D} 0 side out\n"
    walls += "fix ledge all wall/gran/region granular {law} region ledge"
    return scene(grains, ledge, SAND, domain=domain, soft=SOFT, seed=seed), walls


def outflow(frames):
    left = np.array([np.count_nonzero(frame[:, 2] > 0) for frame in frames])
    steady = (left < 0.85 * left[0]) & (left > 0.4 * left[0])
    return -np.polyfit(np.linspace(0, CASES["hopper"].time, FRAMES + 1)[steady], left[steady], 1)[0]


def tumbler(seed):
    built = drum(1000, "soft", R, soft=SOFT, seed=seed)
    wall = built.walls["wall"]
    walls = f"variable turn equal {wall.motion.spin}*time\n"
    walls += f"region drum cylinder y 0 0 {wall.radius} INF INF side in rotate v_turn 0 0 0 0 1 0\n"
    return built, walls + "fix drum all wall/gran/region granular {law} region drum"


def tilt(frames):
    centres = [np.average(f[:, :3], axis=0, weights=f[:, 6] ** 3) for f in frames[FRAMES // 3 :]]
    x, _, z = np.mean(centres, axis=0)
    return math.degrees(math.atan2(abs(x), -z))


def pile(seed):
    domain = periodic([0, 0, -D], [8 * D, 8 * D, 50 * D])
    grains = scattered(1200, SIZES, box([0, 0, 0], [8 * D, 8 * D, 40 * D]))
    walls = "fix floor all wall/gran granular {law} zplane 0 NULL"
    return scene(grains, FLOOR, SAND, domain=domain, soft=SOFT, seed=seed), walls


def packing_fraction(frames):
    """From the growth of the solid volume with height, clear of the floor and the top."""
    z, radius = frames[-1][np.argsort(frames[-1][:, 2])][:, [2, 6]].T
    volume, inner = np.cumsum(4 / 3 * math.pi * radius**3), (z > 3 * D) & (z < 13 * D)
    return np.polyfit(z[inner], volume[inner], 1)[0] / (8 * D) ** 2


class Case(NamedTuple):
    title: str
    build: Callable
    measure: Callable
    time: float
    digits: int
    codes: tuple = CODES[:4]


CASES = {
    "gas": Case("Gas: share of its energy left", gas, cooling, GAS_TIME, 4),
    "hopper": Case("Hopper: grains a second", hopper, outflow, 0.6, 0),
    "drum": Case("Drum: tilt of the centre of mass, degrees", tumbler, tilt, 2.4, 1, CODES),
    "pile": Case("Pile: packing fraction", pile, packing_fraction, 0.6, 3, CODES),
}


def by_grainlab(built, method, duration):
    sim, frames = grainlab.Simulation(built.changed({"method": method}), 1), []
    for moment in np.linspace(0, duration, FRAMES + 1):
        sim.advance(max(moment - sim.time, 0))
        frames.append(np.column_stack([(g := sim.grains).position, g.velocity, g.radius]))
    return frames


def by_lammps(built, walls, duration):
    grains, material, domain = (
        grainlab.Simulation(built, 1).grains,
        built.material("m"),
        built.domain,
    )
    law, at_walls = (
        granular(STIFFNESS, material.restitution, material.friction, grains.mass.mean() * share)
        for share in (0.5, 1)
    )
    every = round(duration / STEP / FRAMES)
    script = SCRIPT.format(
        boundary=" ".join("p" if axis in domain.periodic else "f" for axis in "xyz"),
        law=law,
        g=G * any(built.gravity),
        walls=walls.format(law=at_walls),
        step=STEP,
        every=every,
        steps=every * FRAMES,
    )

    def frames(folder):
        return [np.loadtxt(folder / f"frame.{k * every}", skiprows=9) for k in range(FRAMES + 1)]

    return run_lammps(script, grains, domain.min, domain.max, reading=frames)


@cache
def start_of(name, seed):
    return CASES[name].build(seed)


def outcome(job):
    name, seed, code = job
    (built, walls), case = start_of(name, seed), CASES[name]
    lammps = code == "lammps"
    frames = by_lammps(built, walls, case.time) if lammps else by_grainlab(built, code, case.time)
    return case.measure(frames)


def cd_gas_at_a_short_step():
    built = start_of("gas", SEEDS[0])[0].changed({"method": "cd"})
    step = grainlab.Simulation(built, 1).time_step / SHORTER
    return cooling(by_grainlab(built.changed({"cd.time_step": step}), "cd", GAS_TIME))


def run():
    jobs = [(n, seed, code) for n, case in CASES.items() for seed in SEEDS for code in case.codes]
    with ProcessPoolExecutor(available_cores(), get_context("spawn")) as pool:
        results = dict(zip(jobs, pool.map(outcome, jobs), strict=True))
    rows, passed = [], True
    for name, case in CASES.items():
        found = {code: [results[name, seed, code] for seed in SEEDS] for code in case.codes}
        cells = {code: with_error(values, case.digits) for code, values in found.items()}
        rows.append([case.title, *(cells.get(code, "") for code in CODES)])
        passed &= math.isclose(np.mean(found["soft"]), np.mean(found["lammps"]), rel_tol=WITHIN)
    publish(
        "agreement",
        table(["Scene and measure", "LAMMPS", "Soft", "Hard", "CD", "BTR"], rows),
        f"Haff's law gives {haff():.4f} for the gas. With a {SHORTER}th of its automatic step, "
        f"CD gives {cd_gas_at_a_short_step():.3f} for one seed.",
    )
    return passed
