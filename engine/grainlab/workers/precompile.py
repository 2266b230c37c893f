"""Compiles every method in the background, so that the first switch to one does not stall."""

import hashlib
import multiprocessing
from contextlib import suppress
from multiprocessing.process import BaseProcess
from pathlib import Path

import numpy as np
import psutil

from grainlab.compiled.cache import cache_folder
from grainlab.system.subprocess_init import end_with_parent


def compiled_mark() -> Path | None:
    """The file that says all is compiled. numba starts afresh for a moved or a new install."""
    folder = cache_folder()
    source = Path(__file__)
    key = hashlib.sha256(bytes(source) + str(source.stat().st_mtime).encode()).hexdigest()[:16]
    return folder and folder / f"warm-{key}"


def precompile() -> None:
    """Run a small scene that needs all of the kernels, in each method."""
    from grainlab.geometry.occlusion import visible_spheres
    from grainlab.gravitation.barnes_hut import gravity_field
    from grainlab.scene.document import Scene
    from grainlab.schema.settings import METHOD_LINES
    from grainlab.simulation import Simulation

    region = {"min": [-0.04, -0.04, 0], "max": [0.04, 0.04, 0.05]}
    grains = {"radius": 0.004, "count": 20, "region": region}
    packings = {kind: grains | {"kind": kind} for kind in ("dense", "random", "deposited")}
    floor = {"shape": "plane", "motion": {"velocity": [0, 0, 0.01]}}
    probes = {kind: {"kind": kind, "wall": "floor"} for kind in ("wall-map", "power")}
    scene = Scene.from_dict({"walls": {"floor": floor}, "packings": packings, "probes": probes})
    simulation = Simulation(scene, 1)
    for method in METHOD_LINES:
        simulation.change({"method": method})
        simulation.step(3)
    simulation.change({"walls.floor.motion.velocity": [0, 0, 0.02]})
    clusters = {"method": "btr", "dimensions": 2, "btr.block": 0.02, "walls.floor.motion": None}
    pair = {"kind": "listed", "positions": [[0, 0, 1], [0, 0, 1.2]], "radii": [0.1], "bonds": {}}
    Simulation(scene.changed(clusters), 1).step(3)
    simulation = Simulation(scene.changed({"packings": {"pair": pair}}), 1)
    simulation.advance(0.2)  # far enough for its lists to be built again
    gravity_field(np.eye(2, 4) + 1, 0.5, 0.1)
    visible_spheres(np.ones((1, 4), np.float32), 0.0, 1, 1)
    if (mark := compiled_mark()) is not None:
        with suppress(OSError):
            mark.touch()


def _in_the_background() -> None:
    end_with_parent()
    with suppress(psutil.Error):
        psutil.Process().nice(getattr(psutil, "IDLE_PRIORITY_CLASS", 19))
    precompile()


def start_precompiling() -> BaseProcess | None:
    """A process that ends by itself or with this one, or None if there is nothing to do."""
    if (mark := compiled_mark()) is None or mark.exists():
        return None
    process = multiprocessing.get_context("spawn").Process(
        target=_in_the_background, name="grainlab-precompile", daemon=True
    )
    process.start()
    return process
