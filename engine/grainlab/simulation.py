"""A simulation, as scripts, files and workers use it: starting, reading, saving and restoring."""

import copy
import math
import operator
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from grainlab import stored_keys
from grainlab.bonds import Bonds, copy_bonds
from grainlab.checkpoint import Checkpoint, LogEntry
from grainlab.clock import Clock
from grainlab.errors import GrainlabError
from grainlab.event_loop import EventLoop
from grainlab.files.reader import Run, reading
from grainlab.files.writer import RunWriter
from grainlab.grains import Contacts, Grains
from grainlab.maps import SurfaceMap
from grainlab.methods.clumps_across_walls import free_clumps_from_walls
from grainlab.packing import build, sintering, sources
from grainlab.packing.recycling import Recycling
from grainlab.packing.sources import SourceState
from grainlab.probes.series import Series
from grainlab.scene.changes import plain
from grainlab.scene.document import Scene
from grainlab.scene.warnings import ignored_settings, narrow_openings
from grainlab.scripting.forces import ForceFunction, ScriptForce
from grainlab.shapes.shape import Shape
from grainlab.sketch import html_image, sketch
from grainlab.state import State
from grainlab.system.html_table import html_table
from grainlab.system.progress_bar import Progress, reporter_for
from grainlab.units.conversion import to_si

# A moved wall counts as blocked below this share of the scene's speed. A free one has a tenth or
# more, and one that hard spheres block still creeps.
_BLOCKED_WALL_SPEED = 0.01
_PROGRESS_REPORTS = 100


class Simulation(EventLoop):
    """A running scene. `threads` defaults to every core, and never changes the result."""

    def __init__(self, scene: Scene, threads: int | None = None) -> None:
        if not isinstance(scene, Scene):
            raise TypeError("a Simulation needs a Scene; make one with load_scene or from_dict")
        self._set_up(scene, State.empty(scene), threads)
        self._make_plan(scene, self._method)  # refuse a bad step before the slow work of packing
        self._region_volumes = build.populate(scene, self._state)
        self._start_notes = build.allow_wall_overlaps(self._state)
        free_clumps_from_walls(self._state)
        self._freeze_bonded()
        self._configure_method(self._make_plan(scene, self._method))
        self._probes.configure(scene.active_probes(), self.view(), self._state.clock)
        self._run_due_events(emitting=False)

    @property
    def grains(self) -> Grains:
        """Copies of the grains' values, in order of id."""
        return self.view().copy_grains()

    @property
    def groups(self) -> list[str]:
        """The names of the packings and sources, as `grains.group` numbers them."""
        return list(self._state.groups)

    @property
    def shapes(self) -> list[Shape]:
        """The sphere and the forms of the scene's clumps, as `grains.shape` numbers them."""
        return list(self._state.shapes)

    @property
    def contacts(self) -> Contacts:
        """The contacts of the last step and their forces."""
        return self._method.contacts()

    @property
    def bonds(self) -> Bonds:
        """The bonds of the sintered packings, and whether each is intact."""
        return copy_bonds(self._state.bonds, self._state.grains)

    @property
    def probes(self) -> dict[str, Series]:
        """The samples of each probe, by name."""
        return self._probes.series | self._script_probes.series

    @property
    def removed(self) -> int:
        """How many grains have left the domain or been absorbed."""
        return self._state.next_id - self._state.count

    @property
    def log(self) -> list[dict[str, Any]]:
        """Each change so far: its `step`, `time`, `changes`, and whether the `timeline` made it."""
        return list(plain(self._log, keep_none=True))

    @property
    def summary(self) -> str:
        """The method and the settings in force, in a line."""
        return "; ".join(filter(None, [self._method.plan.summary(), *self._forces.remarks()]))

    @property
    def notes(self) -> list[str]:
        """Warnings: settings that are ignored, doubtful choices, and sources that fell short."""
        notes = sintering.notes_on(self.scene, self._state)
        notes += self._method.plan.advice()
        notes += self._method.notes(self.scene)
        notes += self._forces.notes(self.time_step)
        notes += self._script_forces.notes(self.scene.method)
        notes += ignored_settings(self.scene)
        if self.steps == 0:
            notes += self._start_notes
        notes += narrow_openings(self.scene)
        notes += sources.notes_on(self._sources)
        notes += self._recycling.notes()
        if self._is_wall_blocked():
            notes.append("walls: grains are holding a moved wall back from its new place")
        if not (self.scene.groups() or self._state.next_id):
            notes.append("There are no grains yet; fill a vessel, or add a packing or a source.")
        return notes

    def _is_wall_blocked(self) -> bool:
        transition = self._state.walls.kinematics.transition[0]
        return bool(
            transition["remaining"]
            and transition["rate"] * transition["length"]
            < _BLOCKED_WALL_SPEED * self._method.plan.speed
            and self.steps > self._log[-1]["step"]
        )

    def advance(self, duration: float | str, progress: Progress = None) -> None:
        """Run for `duration` seconds, to the nearest step. `progress=True` shows a bar."""
        start = self.time
        seconds = seconds_from("duration", duration)
        report = reporter_for(progress)
        for done in range(_PROGRESS_REPORTS if progress else 0):
            self.run_until(start + seconds * done / _PROGRESS_REPORTS, math.inf)
            report(done, _PROGRESS_REPORTS)
        self.run_until(start + seconds, math.inf)
        report(_PROGRESS_REPORTS, _PROGRESS_REPORTS)

    def step(self, count: int = 1) -> None:
        """Take `count` steps."""
        if operator.index(count) < 0:
            raise GrainlabError(f"the number of steps cannot be negative, but is {count}")
        self.run_until(None, self.steps + operator.index(count))

    def add_force(self, function: ForceFunction, every: int = 1) -> None:
        """`function(grains, time)` gives each grain's force in newtons, `every` so many steps.

        The kernels call one that numba has compiled, without returning to Python.
        """
        with self._busy():
            self._script_forces.add(ScriptForce(function, every), self.view(), self._one_step())
            self._stage_forces()
            self._update_body_forces()

    def remove_force(self, function: ForceFunction) -> None:
        """Take away a force that `add_force` added."""
        with self._busy():
            self._script_forces.remove(function, self.time)
            self._stage_forces()
            self._update_body_forces()

    def add_probe(
        self,
        name: str,
        function: Callable[[Self], Any],
        interval: float | str | None = None,
        unit: str = "",
    ) -> None:
        """Sample `function(simulation)`, a number or a dict of numbers, into `probes[name]`."""
        if not isinstance(name, str) or not name or name in self.scene.probes:
            raise GrainlabError(f"{name!r} cannot name a probe here; use text that no other has")
        seconds = None if interval is None else seconds_from("interval", interval)
        with self._busy():
            self._script_probes.add(name, lambda: function(self), seconds, unit, self.clock)

    def remove_probe(self, name: str) -> None:
        """Stop a probe that `add_probe` added. Its samples stay."""
        if name not in self._script_probes.series:
            raise GrainlabError(f"no probe {name!r} was added; use `change` for a scene's own")
        with self._busy():
            self._script_probes.stop(name)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the present state as a run file of one frame. Loading it goes on exactly."""
        with RunWriter(Path(path), self) as writer:
            writer.add_frame()
            writer.checkpoint()

    @classmethod
    def load(cls, path: str | os.PathLike[str], threads: int | None = None) -> Self:
        """The simulation at the last checkpoint of a run file."""
        with Run(path) as run:
            return cls.at_end_of(run, threads)

    @classmethod
    def replay(cls, path: str | os.PathLike[str], threads: int | None = None) -> Self:
        """The start of a run file's run. As it advances, each logged change is made again."""
        with Run(path) as run:
            simulation = cls(run.scene, threads)
            simulation.replay_log(run.log)
            simulation._script_forces.unsaved = run.checkpoint().tree.get("script_forces", [])
        return simulation

    def _repr_png_(self) -> bytes:
        return sketch(self.scene, self.view(), self.scene.view.azimuth, self.scene.view.elevation)

    def _repr_html_(self) -> str:
        """For a notebook: a picture, and each probe's last sample."""
        rows: list[tuple[str, object]] = [("time, s", self.time), ("grains", self._state.count)]
        for name, series in self.probes.items():
            unit = next(iter(series.units.values()))
            rows += [(f"{name}, {unit}" if unit else name, float(v)) for v in series.value[-1:]]
        rows += [("note", note) for note in self.notes]
        return html_image(self._repr_png_()) + html_table((self.scene.title, self.summary), rows)

    # What follows serves files, workers and the command line, and is not public.

    @property
    def first_scene(self) -> Scene:
        """The scene as it was at the start."""
        return self._first_scene

    @property
    def clock(self) -> Clock:
        """A copy."""
        return copy.copy(self._state.clock)

    @property
    def grain_count(self) -> int:
        return self._state.count

    @property
    def region_volumes(self) -> Mapping[str, float]:
        """Of the packings that fill a region. A restored simulation has none."""
        return self._region_volumes

    @property
    def log_entries(self) -> Sequence[LogEntry]:
        """`log`, without the cost of a copy."""
        return self._log

    @property
    def entries_to_replay(self) -> Sequence[LogEntry]:
        """Those given to `replay_log` whose steps are still to come."""
        return self._to_replay

    def maps(self) -> dict[str, SurfaceMap]:
        """Those of the wall maps and the fields."""
        return {name: s.make_map() for name, s in self.probes.items() if s.make_map is not None}

    def map_states(self) -> dict[str, dict[str, Any]]:
        """What a recorded frame holds of those."""
        return self._probes.map_states()

    def checkpoint(self) -> Checkpoint:
        """It shares the simulation's arrays. Copy it, if it is to outlast the next step."""
        tree = {
            "state": self._state.checkpoint(),
            "method": self._method.checkpoint(),
            "probes": self._probes.checkpoint()
            | self._script_probes.checkpoint(len(self._probes.series)),
            "sources": [
                [name, stored_keys.SOURCE_STATE.save(source)]
                for name, source in self._sources.items()
            ],
            "played_until": self._timeline_done_until,
        }
        if any(source.recycle for source in self.scene.sources.values()) or self._recycling.queues:
            tree["recycling"] = self._recycling.checkpoint()
        if names := self._script_forces.names:
            tree["script_forces"] = names
        samples = {name: series.rows() for name, series in self.probes.items()}
        return Checkpoint(self.scene, self._first_scene, tuple(self._log), samples, tree)

    @classmethod
    def restore(cls, checkpoint: Checkpoint, threads: int | None) -> Self:
        """The simulation at a checkpoint, whose arrays it may keep and change."""
        scene = checkpoint.scene
        tree = checkpoint.tree
        self = cls.__new__(cls)
        self._set_up(scene, State.restore(scene, tree["state"]), threads)
        self._first_scene = checkpoint.first_scene
        self._log = list(checkpoint.log)
        self._method.restore(scene, tree["method"])
        self._batch_steps = sources.steps_between_batches(scene, self._state.clock)
        self._sources = {
            name: SourceState(**stored_keys.SOURCE_STATE.load(stored))
            for name, stored in tree["sources"]
        }
        self._recycling = Recycling.restore(tree.get("recycling", {}))
        self._timeline_done_until = tree["played_until"]
        self._probes.restore(
            scene.active_probes(), scene, self.time, tree["probes"], checkpoint.samples
        )
        self._script_probes.restore(tree["probes"], checkpoint.samples)
        if names := tree.get("script_forces"):
            self._script_forces.unsaved = list(names)
            self._update_body_forces()
        self._let_probes_follow()
        return self

    @classmethod
    def at_end_of(cls, run: Run, threads: int | None) -> Self:
        """`load`, from a file that is open."""
        checkpoint = run.checkpoint()
        with reading(run.path):
            return cls.restore(checkpoint, threads)


def seconds_from(argument: str, value: object) -> float:
    """A time that a script passes as this argument, in seconds or with its unit."""
    try:
        if (seconds := to_si(plain(value), "s")) < 0:
            raise ValueError("it cannot be negative")
    except ValueError as error:
        raise GrainlabError(f"{argument}: {error}") from None
    return seconds
