"""Writing and reading the folders of LAMMPS, in a process of its own, since that needs numba."""

import multiprocessing
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any

import grainlab
from grainlab.errors import GrainlabError
from grainlab.scene.document import Scene
from grainlab.system.subprocess_init import end_with_parent


def _in_a_process[T](job: Callable[..., T], *arguments: Any) -> T:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), end_with_parent) as pool:
        try:
            return pool.submit(job, *arguments).result()
        except BrokenProcessPool:
            raise GrainlabError("It ran out of memory or was stopped; try again.") from None


def _export(record: str, path: Path) -> list[str]:
    return grainlab.export_lammps(Scene.from_record(record), path)


def _import(source: str) -> Path:
    return grainlab.import_lammps(source)


def export_folder(scene: Scene, path: Path) -> str:
    """Returns what to tell the user."""
    notes = _in_a_process(_export, scene.to_record(), path)
    done = f"Saved {path}. Submit its job.slurm on a cluster, and then open its in.lammps here."
    return "\n".join([done, *notes])


def run_file_of_folder(source: str) -> str:
    return str(_in_a_process(_import, source))
