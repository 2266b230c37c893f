"""Reading a run file."""

import json
import operator
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Self, overload

import h5py
import numpy as np

from grainlab.bonds import Bonds
from grainlab.charts import Chart
from grainlab.checkpoint import Checkpoint, LogEntry
from grainlab.errors import GrainlabError, RunFileError
from grainlab.files import run_schema, vtk
from grainlab.files.concurrent_reading import DAMAGE, ConcurrentReader
from grainlab.files.frame_extras import read_extras
from grainlab.grains import Contacts, Grains
from grainlab.maps import SurfaceMap
from grainlab.probes.probe_set import recorded_map
from grainlab.probes.series import Series
from grainlab.scene import migration
from grainlab.scene.document import Scene
from grainlab.scene.loading import is_run_file
from grainlab.shapes.shape import Shape, restored_shapes


@dataclass(frozen=True)
class Frame(Grains):
    """The grains at one recorded moment."""

    time: float
    contacts: Contacts | None = None  # these two, if the scene's `recording` asked for them
    bonds: Bonds | None = None


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a damaged file makes HDF5 raise into one message."""
    try:
        yield
    except GrainlabError:
        raise
    except BlockingIOError as error:
        cure = "try again, or write it with a longer --checkpoint-every"
        raise RunFileError(f"cannot read {path}: {error.strerror}; {cure}") from None
    except DAMAGE as error:
        cause = f"{path} is damaged or incomplete ({error})"
        raise RunFileError(f"{cause}; copy it again, or run its scene again") from None


@contextmanager
def opening(path: Path) -> Iterator[None]:
    """Turn the failure to open a file into one message."""
    try:
        yield
    except OSError as error:
        cure = "close that first" if isinstance(error, BlockingIOError) else "check the path"
        raise RunFileError(f"cannot open {path}: {error.strerror}; {cure}") from None


def _format_of(file: h5py.File) -> int | None:
    return int(file["grainlab"].attrs["format"]) if "grainlab" in file else None


def _read_times(file: h5py.File) -> np.ndarray:
    return np.asarray(file["VTKHDF/Steps/Values"][()])


def _read_log(file: h5py.File) -> list[dict[str, Any]]:
    log = [json.loads(entry) for entry in file["grainlab/log"]]
    if migration.is_outdated(file["grainlab/scene"][()]):
        log = [entry | {"changes": migration.upgraded(entry["changes"])} for entry in log]
    return log


def _read_probes(file: h5py.File) -> dict[str, Series]:
    tables = [file["grainlab/probes"][str(k)] for k in range(len(file["grainlab/probes"]))]
    probes = {t.attrs["name"]: Series(json.loads(t.attrs["units"]), t[()]) for t in tables}
    for k, (name, series) in enumerate(probes.items()):
        kept = run_schema.read_tree(file[f"grainlab/checkpoints/last/probes/{k}"])
        series.chart = Chart.from_stored(kept.get("chart"))
        if kept.get("has_map"):
            last = json.loads(file["grainlab/checkpoints/last/values"][()])
            series.make_map = partial(_last_map, last["values"]["scene"], name, kept)
    return probes


def _read_shapes(file: h5py.File) -> list[Shape]:
    state = json.loads(file["grainlab/checkpoints/last/state/values"][()])
    return list(restored_shapes(state["values"].get("shapes", ())))


def _last_map(record: str, name: str, state: dict[str, Any]) -> SurfaceMap:
    scene = Scene.from_record(record)
    return recorded_map(scene.probes[name], scene, state)


def _read_checkpoint(file: h5py.File) -> tuple[dict[str, Any], dict[str, Series], list[LogEntry]]:
    tree = run_schema.read_tree(file["grainlab/checkpoints/last"])
    return tree, _read_probes(file), _read_log(file)


class _Frames(Sequence[Frame]):
    def __init__(self, run: Run) -> None:
        self._run = run

    def __len__(self) -> int:
        return len(self._run.times)

    @overload
    def __getitem__(self, index: int) -> Frame: ...
    @overload
    def __getitem__(self, index: slice) -> list[Frame]: ...
    def __getitem__(self, index: int | slice) -> Frame | list[Frame]:
        if isinstance(index, slice):
            return [self[k] for k in range(len(self))[index]]
        index = range(len(self))[operator.index(index)]
        grains = self._run.read(lambda file: vtk.read_frame(file, index))
        contacts, bonds, _ = self._run.read(lambda file: read_extras(file, index))
        return Frame(**grains, time=float(self._run.times[index]), contacts=contacts, bonds=bonds)


class Run:
    """A recorded run. Frames are read when they are asked for.

    Of a run that is still being written, it has the frames up to the last checkpoint so far.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        with opening(self.path):
            self._reader = ConcurrentReader(self.path)
        try:
            self._check_format()
            self._stamp = self._reader.stamp()
            self.times: np.ndarray = self.read(_read_times)
        except RunFileError:
            self.close()
            raise

    def _check_format(self) -> None:
        version = self.read(_format_of) if is_run_file(self.path) else None
        if version is None:
            raise RunFileError(f"{self.path} is not a run file; make one with `grainlab run`")
        if version > run_schema.FORMAT:
            cause = f"has format {version}, and this Grainlab reads up to {run_schema.FORMAT}"
            raise RunFileError(f"{self.path} {cause}; upgrade Grainlab")

    def read[T](self, function: Callable[[h5py.File], T]) -> T:
        """What a function takes from the HDF5 file. It may be called more than once."""
        if self._reader.closed:
            raise RunFileError(f"{self.path} has been closed; open it again")
        with reading(self.path):
            return self._reader.read(function)

    def refresh(self) -> bool:
        """Take in what has been written since. Returns whether there are new frames."""
        if not self._reader.closed and (stamp := self._reader.stamp()) != self._stamp:
            self._stamp = stamp
            known = len(self.times)
            self.times = self.read(_read_times)
            for name in ("log", "probes"):
                vars(self).pop(name, None)
            return len(self.times) > known
        return False

    @property
    def frames(self) -> Sequence[Frame]:
        """One for each of `times`."""
        return _Frames(self)

    @cached_property
    def shapes(self) -> list[Shape]:
        """As the frames' `shape` numbers them."""
        return self.read(_read_shapes)

    @cached_property
    def scene(self) -> Scene:
        """The scene as it was at the start."""
        record = self.read(lambda file: file["grainlab/scene"][()])
        with reading(self.path):
            return Scene.from_record(record)

    @cached_property
    def log(self) -> list[dict[str, Any]]:
        """The changes made during the run, as `Simulation.log` gives them."""
        return self.read(_read_log)

    @cached_property
    def probes(self) -> dict[str, Series]:
        """The samples of each probe, by name."""
        return self.read(_read_probes)

    def checkpoint(self) -> Checkpoint:
        """The last one, with the samples and the log of the same commit."""
        tree, probes, log = self.read(_read_checkpoint)
        with reading(self.path):
            scene = Scene.from_record(tree.pop("scene"))
        samples = {name: series.rows() for name, series in probes.items()}
        return Checkpoint(scene, self.scene, tuple(log), samples, tree)

    def close(self) -> None:
        """Let go of the file."""
        self._reader.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()


def open_run(path: str | os.PathLike[str]) -> Run:
    """Open a run file for its `scene`, `times`, `frames`, `probes` and `log`."""
    return Run(path)
