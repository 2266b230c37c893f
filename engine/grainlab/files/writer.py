"""Writing a run file. Nothing is kept until a checkpoint, and all of it is kept then."""

import errno
import io
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Protocol, Self

import h5py

from grainlab.bonds import copy_bonds
from grainlab.checkpoint import Checkpoint, LogEntry
from grainlab.errors import RunFileError
from grainlab.files import run_schema, vtk
from grainlab.files.frame_extras import FrameExtras, add_extras
from grainlab.files.journal import JournaledFile, lock
from grainlab.files.reader import Run, opening
from grainlab.probes.series import Series
from grainlab.scene.document import Scene
from grainlab.scene.loading import is_run_file
from grainlab.system.atomic_write import draft_of
from grainlab.system.interrupts import holding_interrupts
from grainlab.view import SimulationView


class Recordable(Protocol):
    """What a run file needs of a simulation."""

    scene: Scene

    @property
    def time(self) -> float: ...
    @property
    def removed(self) -> int: ...
    @property
    def first_scene(self) -> Scene: ...
    @property
    def probes(self) -> dict[str, Series]: ...
    @property
    def log_entries(self) -> Sequence[LogEntry]: ...
    def view(self) -> SimulationView: ...
    def map_states(self) -> dict[str, dict[str, Any]]: ...
    def checkpoint(self) -> Checkpoint: ...


class RunWriter:
    """Records one simulation. With `resuming`, it adds to the file that that was loaded from."""

    def __init__(self, path: Path, simulation: Recordable, resuming: bool = False) -> None:
        self.path = path
        self._simulation = simulation
        self._draft: Path | None = None  # a new file's name until its first checkpoint
        self._series: list[Series] = list(simulation.probes.values()) if resuming else []
        self._kept_until = simulation.time if resuming else None
        with holding_interrupts():
            if resuming:
                self._reopen()
            else:
                self._create()

    def _reopen(self) -> None:
        Run(self.path).close()  # which refuses what this version cannot read
        with opening(self.path):
            self._raw = JournaledFile(self.path, "r+")
        self._file = h5py.File(self._raw, "r+")

    def _create(self) -> None:
        try:
            target = self.path.resolve()
            if target.exists():
                if not is_run_file(target) and (not target.is_file() or target.stat().st_size):
                    raise RunFileError(f"{self.path} exists and is not a run; choose another name")
                with io.FileIO(target, "r+") as old:
                    lock(old)
            draft = draft_of(target)
            self._raw = JournaledFile(draft, "x")
            self._draft = draft
        except OSError as error:
            raise self._refusal(error) from None
        # The oldest layout has no "in use" flag, which a kill would leave set.
        self._file = h5py.File(self._raw, "w", libver="earliest")
        clump_data = run_schema.CLUMP_DATA if self._simulation.scene.clumps else {}
        vtk.start_frames(self._file, run_schema.POINT_DATA | clump_data)
        own = self._file.create_group("grainlab")
        own.attrs["format"] = run_schema.FORMAT
        own["scene"] = self._simulation.first_scene.to_record()
        run_schema.create_appendable(own, "log", h5py.string_dtype(), ())
        run_schema.create_appendable(own, "frames", "i8", (3,))
        run_schema.create_appendable(own, "poses", "f8", (4, 3))
        own.create_group("probes")
        own.create_group("checkpoints")

    @property
    def frame_interval(self) -> float | None:
        """The time between frames, if the file has been recorded at one."""
        interval = self._file["grainlab"].attrs.get("frame_interval")
        return None if interval is None else float(interval)

    @frame_interval.setter
    def frame_interval(self, interval: float) -> None:
        self._file["grainlab"].attrs["frame_interval"] = interval

    def mark_engine(self, name: str) -> None:
        """Say that another program took the steps."""
        self._file["grainlab"].attrs["engine"] = name

    def add_frame(self) -> None:
        """Record the grains as they are, unless that has been done."""
        with holding_interrupts():
            simulation = self._simulation
            times = self._file["VTKHDF/Steps/Values"]
            frame = len(times)
            if frame and times[-1] == simulation.time:
                return
            view = simulation.view()
            vtk.add_frame(self._file, view.time, view.copy_grains())
            wanted = simulation.scene.recording
            extras = FrameExtras(
                view.contacts if wanted.contacts else None,
                copy_bonds(view.bonds, view.grains) if wanted.bonds else None,
                simulation.map_states(),
            )
            add_extras(self._file, frame, extras)
            own = self._file["grainlab"]
            if "frames" in own:  # an older file that is resumed has none
                first_pose = run_schema.append(own["poses"], view.wall_poses)
                row = [first_pose, len(simulation.log_entries), simulation.removed]
                run_schema.append(own["frames"], [row])

    def checkpoint(self) -> None:
        """Keep the frames so far, with the probes, the log and all that resuming needs."""
        with holding_interrupts():
            checkpoint = self._simulation.checkpoint()
            own = self._file["grainlab"]
            self._add_samples(own["probes"])
            unwritten = checkpoint.log[len(own["log"]) :]
            run_schema.append(own["log"], [json.dumps(entry) for entry in unwritten])
            own["checkpoints"].clear()
            tree = checkpoint.tree | {"scene": checkpoint.scene.to_record()}
            run_schema.write_tree(own["checkpoints"].create_group("last"), tree)
            self._file.flush()
            try:
                self._raw.commit()
                if self._draft is not None:
                    self._raw.rename(self.path.resolve())
                    self._draft = None
            except OSError as error:
                raise self._refusal(error) from None
            self._kept_until = self._simulation.time

    def _add_samples(self, tables: h5py.Group) -> None:
        probes = self._simulation.probes
        if list(probes.values()) != self._series:  # a change has added or replaced a probe
            tables.clear()
            for index, (name, series) in enumerate(probes.items()):
                run_schema.create_appendable(tables, str(index), "f8", (1 + len(series.units),))
                tables[str(index)].attrs.update(name=name, units=json.dumps(series.units))
            self._series = list(probes.values())
        for index, series in enumerate(self._series):
            run_schema.append(tables[str(index)], series.rows(len(tables[str(index)])))

    def _refusal(self, error: OSError) -> RunFileError:
        cure = "choose another name or folder"
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            cure = "free some space"
        if self._kept_until is not None:
            cure = f"it is whole up to t = {self._kept_until:.6g} s, so {cure} and resume it"
        return RunFileError(f"cannot write {self.path}: {error.strerror}; {cure}")

    def close(self) -> None:
        """Let go of the file, dropping whatever came after the last checkpoint."""
        with holding_interrupts():
            self._file.close()
            self._raw.close()
            if self._draft is not None:
                self._draft.unlink(missing_ok=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()
