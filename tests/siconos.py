"""One step of Contact Dynamics as a problem for Siconos, set up without Grainlab's geometry.

Siconos is Debian's `python3-siconos`, with `python3-scipy`, and runs in the system's Python.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from tests.scenes import G, box, listed, scattered, scene, simulate

RADIUS, STEP = 2e-3, 2.5e-4
_PEER = """
import json, sys, time, warnings
import numpy as np, scipy.sparse, siconos.numerics as sn
warnings.simplefilter("ignore")
folder, friction, sweeps = sys.argv[1], float(sys.argv[2]), int(sys.argv[3])
matrix, free = scipy.sparse.load_npz(folder + "/w.npz").tocsc(), np.load(folder + "/q.npy")
blocks = sn.SBM_from_csparse(3, matrix)[1]
problem = sn.FrictionContactProblem(3, blocks, free, np.full(len(free) // 3, friction))
options = sn.SolverOptions(sn.SICONOS_FRICTION_3D_NSGS)
options.iparam[sn.SICONOS_IPARAM_MAX_ITER], options.dparam[sn.SICONOS_DPARAM_TOL] = sweeps, 1e-14
impulse, velocity = np.zeros(len(free)), np.zeros(len(free))
started = time.perf_counter()
sn.fc3d_driver(problem, impulse, velocity, options)
seconds = time.perf_counter() - started
np.save(folder + "/r.npy", impulse)
print(json.dumps([seconds, int(options.iparam[sn.SICONOS_IPARAM_ITER_DONE])]))
"""


class Pile:
    """Grains that have settled in a box, and the contacts among them."""

    def __init__(self, count, half, friction):
        normals = [[0, 0, 1], [1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0]]
        self.planes = [(np.array(n) * -half * (n[2] == 0), np.array(n)) for n in normals]
        self.walls = {
            f"wall {k}": {"shape": "plane", "origin": origin, "axis": normal}
            for k, (origin, normal) in enumerate(self.planes)
        }
        self.material = {"friction": friction, "restitution": 0}
        sizes = {"distribution": "uniform", "min": 0.8 * RADIUS, "max": 1.2 * RADIUS}
        region = box([-half, -half, 0], [half, half, count * 2.6 * RADIUS**3 / half**2])
        cd = {"time_step": STEP, "tolerance": 1e-4}
        sim = simulate(
            scattered(count, sizes, region), self.walls, self.material, method="cd", cd=cd
        )
        sim.advance(1.0)
        self.grains = sim.grains
        self._assemble()

    def scene(self, **cd):
        """The pile at rest, with no memory of its forces."""
        grains = listed(self.grains.position, self.grains.radius)
        return scene(grains, self.walls, self.material, method="cd", cd={"time_step": STEP} | cd)

    def _assemble(self):
        """Velocities at the contacts are W·impulses + q, with the mean mass and g·dt as units."""
        x, r, m = self.grains.position, self.grains.radius, self.grains.mass
        found = []
        for i, j in sorted(KDTree(x).query_pairs(2.5 * RADIUS)):
            distance = np.linalg.norm(x[i] - x[j])
            found.append((i, j, (x[i] - x[j]) / distance, distance - r[i] - r[j]))
        for k, (origin, normal) in enumerate(self.planes):
            found += [(i, -1 - k, normal, gap) for i, gap in enumerate((x - origin) @ normal - r)]
        found = [contact for contact in found if contact[3] < 2 * G * STEP**2]
        h = sparse.lil_matrix((3 * len(found), 6 * len(x)))
        self.frames, self.index = [], {}
        for c, (i, j, normal, _) in enumerate(found):
            across = np.cross(normal, np.eye(3)[np.abs(normal).argmin()])
            across = across / np.linalg.norm(across)
            self.frames.append(frame := np.array([normal, across, np.cross(normal, across)]))
            self.index[i, j] = c
            for grain, sign in ((i, 1), (j, -1))[: 1 + (j >= 0)]:
                turning = np.cross(frame, normal)  # spins are in units of 1 / radius
                h[3 * c : 3 * c + 3, 6 * grain : 6 * grain + 6] = np.hstack([sign * frame, turning])
        light = np.outer(m.mean() / m, [1, 1, 1, 2.5, 2.5, 2.5]).ravel()
        self.w = (h.tocsr() @ sparse.diags(light) @ h.T).tocsc()
        self.q = h @ np.tile([0, 0, -1.0, 0, 0, 0], len(x))
        self.q[::3] += np.array([max(contact[3], 0) for contact in found]) / (G * STEP**2)

    def impulses_of(self, contacts):
        """Grainlab's forces, as the unknowns of this problem."""
        impulses = np.zeros((len(self.frames), 3))
        for i, j, force in zip(contacts.first, contacts.second, contacts.force, strict=True):
            if (c := self.index.get((i, j))) is not None:
                impulses[c] = self.frames[c] @ force / (self.grains.mass.mean() * G)
        return impulses.ravel()

    def residual(self, impulses):
        """How far impulses are from obeying Signorini's and Coulomb's laws, over |q|."""
        r, u = impulses.reshape(-1, 3), (self.w @ impulses + self.q).reshape(-1, 3)
        push, drag = np.maximum(r[:, 0] - u[:, 0], 0), r[:, 1:] - u[:, 1:]
        size = np.maximum(np.linalg.norm(drag, axis=1), 1e-300)
        drag *= np.minimum(self.material["friction"] * push / size, 1)[:, None]
        return np.linalg.norm(r - np.column_stack([push, drag])) / np.linalg.norm(self.q)

    def by_siconos(self, sweeps):
        """Its impulses from a cold start, the seconds that they took, and its sweeps."""
        with tempfile.TemporaryDirectory() as folder:
            sparse.save_npz(Path(folder) / "w.npz", self.w)
            np.save(Path(folder) / "q.npy", self.q)
            arguments = [folder, str(self.material["friction"]), str(sweeps)]
            done = subprocess.run(
                ["/usr/bin/python3", "-c", _PEER, *arguments], capture_output=True, text=True
            )
            if done.returncode:
                sys.exit(f"{done.stderr}\nInstall python3-siconos and python3-scipy.")
            return np.load(Path(folder) / "r.npy"), *json.loads(done.stdout.splitlines()[-1])
