"""Reading a run file."""

import json
import operator
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self, overload

import h5py
import numpy as np

from grainlab.charts import Chart
from grainlab.errors import GrainlabError, RunFileError
from grainlab.files import layout, vtk
from grainlab.files.journal import JournaledFile
from grainlab.grains import Grains
from grainlab.probes.series import Series
from grainlab.scene import migration
from grainlab.scene.document import Scene
from grainlab.scene.loading import is_run_file


@dataclass(frozen=True)
class Frame(Grains):
    """The grains at one recorded moment."""

    time: float


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a damaged file makes HDF5 raise into one message."""
    try:
        yield
    except GrainlabError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        cause = f"{path} is damaged or incomplete ({error})"
        raise RunFileError(f"{cause}; copy it again, or run its scene again") from None


def open_journaled(path: Path, mode: str) -> tuple[JournaledFile, h5py.File]:
    """An existing run file, once it is known to be one that this version can read."""
    try:
        raw = JournaledFile(path, mode)
    except OSError as error:
        cure = "close that first" if isinstance(error, BlockingIOError) else "check the path"
        raise RunFileError(f"cannot open {path}: {error.strerror}; {cure}") from None
    file = None
    try:
        with reading(path):
            file = h5py.File(raw, mode) if is_run_file(path) else None
            if file is None or "grainlab" not in file:
                raise RunFileError(f"{path} is not a run file; make one with `grainlab run`")
            if (version := file["grainlab"].attrs["format"]) > layout.FORMAT:
                cause = (
                    f"{path} has format {version}, and this Grainlab reads up to {layout.FORMAT}"
                )
                raise RunFileError(f"{cause}; upgrade Grainlab")
    except RunFileError:
        if file is not None:
            file.close()
        raw.close()
        raise
    return raw, file


class _Frames(Sequence[Frame]):
    def __init__(self, run: "Run") -> None:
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
        with self._run._reading() as file:
            return Frame(**vtk.read_frame(file, index), time=float(self._run.times[index]))


class Run:
    """A recorded run. Frames are read when they are asked for."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self._raw, self._file = open_journaled(self.path, "r")
        with self._reading() as file:
            self.times: np.ndarray = file["VTKHDF/Steps/Values"][()]

    @contextmanager
    def _reading(self) -> Iterator[h5py.File]:
        if self._raw.closed:
            raise RunFileError(f"{self.path} has been closed; open it again")
        with reading(self.path):
            yield self._file

    @property
    def frames(self) -> Sequence[Frame]:
        """One for each of `times`."""
        return _Frames(self)

    @cached_property
    def scene(self) -> Scene:
        """The scene as it was at the start."""
        with self._reading() as file:
            return Scene.from_record(file["grainlab/scene"][()])

    @cached_property
    def log(self) -> list[dict[str, Any]]:
        """The changes made during the run, as `Simulation.log` gives them."""
        with self._reading() as file:
            log = [json.loads(entry) for entry in file["grainlab/log"]]
            if migration.is_outdated(file["grainlab/scene"][()]):
                log = [entry | {"changes": migration.upgraded(entry["changes"])} for entry in log]
            return log

    @cached_property
    def probes(self) -> dict[str, Series]:
        """The samples of each probe, by name."""
        with self._reading() as file:
            tables = [file["grainlab/probes"][str(k)] for k in range(len(file["grainlab/probes"]))]
            probes = {t.attrs["name"]: Series(json.loads(t.attrs["units"]), t[()]) for t in tables}
            for k, series in enumerate(probes.values()):
                kept = layout.read_tree(file[f"grainlab/checkpoints/last/probes/{k}"])
                series.chart = Chart.recall(kept.get("chart"))
            return probes

    def _checkpoint(self) -> dict[str, Any]:
        with self._reading() as file:
            return layout.read_tree(file["grainlab/checkpoints/last"])

    def close(self) -> None:
        """Let go of the file."""
        self._file.close()
        self._raw.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()


def open_run(path: str | os.PathLike[str]) -> Run:
    """Open a run file for its `scene`, `times`, `frames`, `probes` and `log`."""
    return Run(path)
