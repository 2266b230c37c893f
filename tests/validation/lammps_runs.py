"""The hopper, the drum and the sandpile, handed to LAMMPS on two ranks, beside Grainlab's own."""

import math
import tempfile
from pathlib import Path

import numpy as np

import grainlab
from tests.running import publish, table, with_error

SEEDS = 4
STANDARD_ERRORS = 3
# The duration, when the measure starts, and for each measure its probe, column, factor and name.
CASES = {
    "hopper": (1.2, 0.3, [("flow", "flow", 1, "Flow, kg/s")]),
    "drum": (2.0, 1.0, [("angle", "angle", 180 / math.pi, "Slope, °")]),
    "sandpile": (
        4.0,
        3.0,
        [
            ("angle", "angle", 180 / math.pi, "Slope, °"),
            ("height", "mean height", 1e3, "Mean height, mm"),
        ],
    ),
}
DRUM_ANGLE = {"kind": "repose", "profile": "slope", "reach": "6 cm", "interval": "0.05 s"}


def measures(probes, start, wanted):
    return [
        factor * np.abs(probes[name].columns[column][probes[name].time > start].mean())
        for name, column, factor, _ in wanted
    ]


def in_both(name, seed, folder):
    duration, start, wanted = CASES[name]
    changes = {"quality": "normal", "duration": duration, "seed": seed}
    changes |= {"probes.angle": DRUM_ANGLE} if name == "drum" else {}
    scene = grainlab.load_scene(name).changed(changes | {"probes.height.interval": "0.1 s"})
    sim = grainlab.Simulation(scene)
    sim.advance(duration)
    grainlab.run_lammps(scene, folder / "run.vtkhdf", ranks=2, frame_interval=0.05, tell=print)
    with grainlab.open_run(folder / "run.vtkhdf") as run:
        return measures(sim.probes, start, wanted), measures(run.probes, start, wanted)


def run():
    rows, gaps = [], []
    with tempfile.TemporaryDirectory() as folder:
        for name, (_, _, wanted) in CASES.items():
            found = np.array([in_both(name, seed, Path(folder)) for seed in range(1, SEEDS + 1)])
            for (*_, label), (ours, theirs) in zip(wanted, found.T, strict=True):
                error = math.sqrt((ours.var(ddof=1) + theirs.var(ddof=1)) / SEEDS)
                gaps.append(abs(ours.mean() - theirs.mean()) / error)
                digits = 3 if name == "hopper" else 1
                rows.append([name, label, with_error(ours, digits), with_error(theirs, digits)])
                rows[-1].append(f"{gaps[-1]:.1f}")
                print(rows[-1], flush=True)
    header = ["Experiment", "Measure", "Grainlab", "LAMMPS", "Standard errors apart"]
    publish("lammps_runs", table(header, rows))
    return max(gaps) < STANDARD_ERRORS
