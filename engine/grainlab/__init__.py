"""Grainlab: a lab for granular matter. Only what `__all__` names is public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from grainlab.calibration.fitting import calibrate
    from grainlab.errors import FileError, GrainlabError, RunFileError, SceneError, SimulationError
    from grainlab.files.reader import open_run
    from grainlab.lammps.export import export_lammps
    from grainlab.lammps.runs import import_lammps, resume_lammps, run_lammps
    from grainlab.readers.grains import read_grains
    from grainlab.readers.meshes import read_mesh
    from grainlab.recording import record_run
    from grainlab.scene.document import Scene
    from grainlab.scene.loading import load_scene
    from grainlab.scene.user_library import user_materials
    from grainlab.simulation import Simulation
    from grainlab.studies.optimization import optimize
    from grainlab.studies.results import open_study
    from grainlab.studies.runner import sweep

__all__ = [
    "FileError",
    "GrainlabError",
    "RunFileError",
    "Scene",
    "SceneError",
    "Simulation",
    "SimulationError",
    "calibrate",
    "export_lammps",
    "import_lammps",
    "load_scene",
    "open_run",
    "open_study",
    "optimize",
    "read_grains",
    "read_mesh",
    "record_run",
    "resume_lammps",
    "run_lammps",
    "sweep",
    "user_materials",
]

# Names resolve on first use, so the window's process never pays for importing numba.
_HOMES = {
    "FileError": "errors",
    "GrainlabError": "errors",
    "RunFileError": "errors",
    "Scene": "scene.document",
    "SceneError": "errors",
    "Simulation": "simulation",
    "SimulationError": "errors",
    "calibrate": "calibration.fitting",
    "user_materials": "scene.user_library",
    "export_lammps": "lammps.export",
    "import_lammps": "lammps.runs",
    "resume_lammps": "lammps.runs",
    "run_lammps": "lammps.runs",
    "load_scene": "scene.loading",
    "open_run": "files.reader",
    "read_grains": "readers.grains",
    "read_mesh": "readers.meshes",
    "record_run": "recording",
    "open_study": "studies.results",
    "optimize": "studies.optimization",
    "sweep": "studies.runner",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'grainlab' has no attribute {name!r}")
    return getattr(import_module(f"grainlab.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
