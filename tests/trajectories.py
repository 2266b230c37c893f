"""Hashes of trajectories, which show that a change leaves every bit of the physics as it was.

    python -m tests.trajectories record FILE [NAME ...]     before the change
    python -m tests.trajectories compare FILE [NAME ...]    after it

The cases are every gallery experiment, under its own method and each other that it offers, and
every released run file, resumed. A NAME keeps the cases whose names contain it. The hashes
depend on the processor and on the libraries' versions, so none is kept in the project.
"""

import hashlib
import json
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import h5py
import numpy as np

import grainlab
from grainlab.scene.loading import experiments
from tests.released_runs import FIXTURES, state_of

# Steps between two hashed states: enough for grains to land, collide and rebuild their lists.
STEPS = {"soft": 1000, "hard": 100, "cd": 25, "btr": 2}
STATES = 4


def add_state(digest, sim):
    for name, array in state_of(sim).items():
        digest.update(name.encode() + np.ascontiguousarray(array).tobytes())
    digest.update(repr((sim.summary, sim.notes)).encode())


def add_checkpoint(digest, sim):
    """The stored arrays with their paths, so that the file's format is held too."""

    def add(path, item):
        if not isinstance(item, h5py.Dataset):
            return
        if item.dtype.kind == "O":  # JSON, in which the order of keys means nothing
            values = [json.loads(text) for text in np.ravel(item.asstr()[()])]
            content = json.dumps(values, sort_keys=True).encode()
        else:
            content = item[()].tobytes()
        digest.update(f"{path} {item.dtype} {item.shape}".encode() + content)

    with tempfile.TemporaryDirectory() as folder:
        sim.save(Path(folder) / "run.vtkhdf")
        with h5py.File(Path(folder) / "run.vtkhdf") as file:
            file.visititems(add)


def hash_of(case):
    if case.endswith(".vtkhdf"):
        sim = grainlab.Simulation.load(FIXTURES / case, threads=1)
    else:
        sim = grainlab.Simulation(grainlab.load_scene(case), threads=1)
    states = hashlib.sha256()
    files = hashlib.sha256()
    own = sim.scene.method
    for method in (own, *(other for other in sim.scene.methods if other != own)):
        if method != own:
            sim.change({"method": method})
        for _ in range(STATES if method == own else 1):
            sim.step(STEPS[method])
            add_state(states, sim)
        add_checkpoint(files, sim)
    return {"states": states.hexdigest()[:16], "saved files": files.hexdigest()[:16]}


def main(action, path, *names):
    runs = [path.relative_to(FIXTURES).as_posix() for path in FIXTURES.glob("runs-*/*.vtkhdf")]
    cases = [*experiments(), *sorted(runs)]
    cases = [case for case in cases if not names or any(name in case for name in names)]
    with ProcessPoolExecutor() as pool:
        hashes = dict(zip(cases, pool.map(hash_of, cases), strict=True))
    if action == "record":
        Path(path).write_text(json.dumps(hashes, indent=1))
        return
    recorded = json.loads(Path(path).read_text())
    cases = [case for case in cases if case in recorded]  # less any that are new
    changed = [case for case in cases if hashes[case] != recorded[case]]
    for case in changed:
        parts = [part for part, found in hashes[case].items() if found != recorded[case][part]]
        print(f"{case}: its {' and its '.join(parts)} differ")
    print(f"{len(cases) - len(changed)} of {len(cases)} cases are as recorded")
    sys.exit(1 if changed else 0)


if __name__ == "__main__":
    if len(sys.argv) < 3 or sys.argv[1] not in ("record", "compare"):
        sys.exit(__doc__)
    main(*sys.argv[1:])
