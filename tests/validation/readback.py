"""LAMMPS and OVITO read our exports."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import grainlab
from tests.benchmarks.peers import program, python_with
from tests.running import publish, table
from tests.scenes import busy, recorded

OVITO = """
import sys, numpy as np, ovito
pipeline = ovito.io.import_file(sys.argv[1], sort_particles=True)
p = pipeline.compute(pipeline.num_frames - 1).particles
radius = np.array(p["Radius"], float)
mass = p["Mass"] if "Mass" in p else np.array(p["Density"]) * 4 / 3 * np.pi * radius**3
np.save("seen.npy", np.column_stack([p.positions, radius, mass, p["Velocity"]]))
print(ovito.version_string, pipeline.num_frames)
"""
LAMMPS = """
units si
atom_style sphere
boundary f p f
read_data run.data
write_dump all custom seen.dump x y z radius mass vx vy vz modify sort id format float %.17g
"""


def run():
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        recorded(busy(300).changed({"duration": 0.08}), folder / "run.vtkhdf")
        with grainlab.open_run(folder / "run.vtkhdf") as saved:
            last, count = saved.frames[-1], len(saved.times)
        ours = np.column_stack([last.position, last.radius, last.mass, last.velocity])

        def call(*command):
            return subprocess.run(
                command, cwd=folder, stdout=subprocess.PIPE, text=True, check=True
            ).stdout

        def error(seen):
            return (np.abs(seen - ours) / np.abs(ours).max(axis=0)).max()

        for ending in ("xyz", "dump", "data"):
            call(
                sys.executable, "-m", "grainlab_app", "export", "run.vtkhdf", "-o", f"run.{ending}"
            )
            version, frames = call(python_with("ovito"), "-c", OVITO, f"run.{ending}").split()
            rows.append(
                [f".{ending}", f"OVITO {version}", frames, error(np.load(folder / "seen.npy"))]
            )
        (folder / "in.read").write_text(LAMMPS)
        call(program("lmp", "lammps[mpi]"), "-in", "in.read")
        rows.append([".data", "LAMMPS", "1", error(np.loadtxt(folder / "seen.dump", skiprows=9))])
    header = ["File", "Read by", "Frames", "Largest error in place, radius, mass or velocity"]
    publish("readback", table(header, [[*row[:3], f"{row[3]:.0e}"] for row in rows]))
    return max(row[3] for row in rows) < 1e-6 and [row[2] for row in rows[:2]] == [str(count)] * 2
