"""A simulation: a scene, its state, a method that moves it, its timeline and its probes."""

import copy
import math
import operator
import os
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import numpy as np

from grainlab import stored_keys
from grainlab.body_forces.base import Hold
from grainlab.body_forces.registry import BODY_FORCES
from grainlab.body_forces.stage import ForceStage, hold_of
from grainlab.bonds import Bonds, copy_bonds, freeze_bonded
from grainlab.checkpoint import Checkpoint, LogEntry
from grainlab.clock import Clock
from grainlab.compiled.thread_pool import ThreadPool
from grainlab.errors import GrainlabError, SceneError, SimulationError
from grainlab.files.reader import Run, reading
from grainlab.files.writer import RunWriter
from grainlab.grains import Contacts, Grains
from grainlab.maps import SurfaceMap
from grainlab.methods.clumps_across_walls import free_clumps_from_walls
from grainlab.methods.initial_overlaps import shrink_entangled_clumps
from grainlab.methods.protocol import Method
from grainlab.methods.registry import METHODS
from grainlab.packing import build, sintering, sources
from grainlab.packing.feed import components_of
from grainlab.packing.recycling import Recycling
from grainlab.packing.sources import SourceState
from grainlab.probes.probe_set import ProbeSet
from grainlab.probes.series import Series
from grainlab.scene.changes import plain, without_hand
from grainlab.scene.document import Scene
from grainlab.scene.warnings import ignored_settings, narrow_openings
from grainlab.scripting.force_set import ScriptForces
from grainlab.scripting.forces import ForceFunction, ScriptForce
from grainlab.scripting.probes import ScriptProbes
from grainlab.shapes.shape import Shape
from grainlab.sketch import html_image, sketch
from grainlab.state import MouseConstraint, State
from grainlab.system.html_table import html_table
from grainlab.system.interrupts import holding_interrupts
from grainlab.system.limits import available_cores
from grainlab.system.progress_bar import Progress, reporter_for
from grainlab.units.conversion import to_si
from grainlab.view import SimulationView

# A change to any other key must leave the trajectory alone, bit for bit.
_PHYSICAL_KEYS = (
    "method",
    "quality",
    "gravity",
    "self_gravity",
    *METHODS,
    *BODY_FORCES,
    "materials",
    "pairs",
    "walls",
    "parts",
    "sources",
    "domain",
)
# A moved wall counts as blocked below this share of the scene's speed. A free one has a tenth or
# more, and one that hard spheres block still creeps.
_BLOCKED_WALL_SPEED = 0.01
_LIVE_STRIDE = 0.4  # of a method's usual one, since live steps are longer
_PROGRESS_REPORTS = 100
_GRAIN_STRIDES_PER_CALL = 20_000  # so that Ctrl-C is heard within a fraction of a second


class Simulation:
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

    def _set_up(self, scene: Scene, state: State, threads: int | None) -> None:
        if threads is not None and operator.index(threads) < 1:
            raise GrainlabError(f"threads must be at least 1, but is {threads}")
        self.scene = scene
        self._first_scene = scene
        self._forces = ForceStage(scene)
        self._state = state
        self._region_volumes = {}
        self._start_notes = []
        self._thread_pool = ThreadPool(
            available_cores() if threads is None else operator.index(threads)
        )
        self._method: Method = METHODS[scene.method](state, self._thread_pool)
        self._batch_steps = 1  # between those of the sources
        self._probes = ProbeSet()
        self._script_probes = ScriptProbes()
        self._script_forces = ScriptForces()
        self._is_busy = False  # while a script's function may be called
        self._has_unfinished_events = False  # of this step, since one of those failed
        self._forces_are_stale = False  # whether they are due, whatever the step
        self._sources = {name: SourceState() for name in scene.sources}
        self._recycling = Recycling()
        self._timeline_done_until = -1.0  # events up to this time have been applied
        self._log: list[LogEntry] = []
        self._to_replay: deque[LogEntry] = deque()

    @property
    def time(self) -> float:
        """Simulated time, in seconds."""
        return self._state.clock.time

    @property
    def time_step(self) -> float:
        """The length of a step, in seconds."""
        return self._state.clock.time_step

    @property
    def steps(self) -> int:
        """Steps taken since the start."""
        return self._state.clock.steps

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

    def change(self, changes: Mapping[str, Any]) -> None:
        """Apply changes before the next step. A refused change alters nothing."""
        with self._busy():
            self._apply(changes, from_timeline=False)
            self._run_due_events(emitting=False)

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
    def threads(self) -> int:
        return self._thread_pool.threads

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

    def view(self) -> SimulationView:
        return self._state.view(self.scene, self._method, self.threads)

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

    def replay_log(self, log: Sequence[LogEntry]) -> None:
        """Make the changes of a log again as their steps come, from where its own log ends."""
        self._to_replay = deque(entry for entry in log[len(self._log) :] if not entry["timeline"])
        self._replay_due_changes()

    def run_until(self, time: float | None, last_step: float) -> None:
        """Step to a time or a step, whichever is first, stopping wherever an event is due."""
        clock = self._state.clock
        with self._busy():
            if self._has_unfinished_events or self._forces_are_stale:
                self._run_due_events(emitting=False)
        self._replay_due_changes()
        while True:
            end = last_step if time is None else min(last_step, clock.step_at(time))
            if clock.steps >= end:
                return
            batch = (
                _GRAIN_STRIDES_PER_CALL * self._method.stride // (len(self._state.grains.id) + 10)
            )
            stop = min(end, clock.steps + max(batch, 1), *self._next_event_steps())
            with self._busy():
                try:
                    self._method.advance(max(int(stop) - clock.steps, 1))
                    if self._state.has_failed_force:
                        self._script_forces.explain_failure(self.view(), self._one_step())
                except SimulationError:
                    self._notify_removed()
                    self._state.wall_log.empty()
                    self._let_probes_follow()
                    raise
                self._state.wall_log.empty()
                self._run_due_events(emitting=clock.steps % self._batch_steps == 0)
            self._replay_due_changes()

    def step_without_events(self, count: int) -> None:
        """Only for timing the method, on a simulation that is then thrown away."""
        self._method.advance(count)

    @contextmanager
    def _busy(self) -> Iterator[None]:
        """Hold Ctrl-C back, and keep a script's function from steering the run that calls it."""
        if self._is_busy:
            raise GrainlabError("a force or a probe may only read the run; steer it between calls")
        self._is_busy = True
        try:
            with holding_interrupts():
                yield
        finally:
            self._is_busy = False

    def _one_step(self) -> Hold:
        return hold_of(self.scene.method, 1, self.time_step)

    def _stage_forces(self) -> None:
        self._forces = ForceStage(self.scene, self._script_forces.called)
        self._state.compiled_forces = self._script_forces.compiled
        self._forces_are_stale = True

    def _replay_due_changes(self) -> None:
        while self._to_replay and self._to_replay[0]["step"] <= self.steps:
            self.change(self._to_replay.popleft()["changes"])

    def _timeline_times(self) -> list[float]:
        """Of the events that are still to come, in order."""
        return sorted({e.at for e in self.scene.timeline if e.at > self._timeline_done_until})

    def _next_event_steps(self) -> Iterator[int]:
        clock = self._state.clock
        if self._to_replay:
            yield self._to_replay[0]["step"]
        if self.scene.sources:
            yield clock.next_step_in(self._batch_steps)
        if steps := self._forces.steps_between_updates(clock):
            yield clock.next_step_in(steps)
        yield from map(clock.step_at, self._timeline_times())
        yield from (clock.step_at(instrument.due) for instrument in self._probes)
        yield from self._script_probes.due_steps(clock)

    def _run_due_events(self, emitting: bool) -> None:
        """Between two steps: the timeline, the sources, the body forces and the probes."""
        clock = self._state.clock
        self._notify_removed()
        self._apply_due_timeline()
        if emitting:
            self._emit()
        self._has_unfinished_events = True
        steps = self._forces.steps_between_updates(clock)
        if self._forces_are_stale or (steps and clock.steps % steps == 0):
            self._update_body_forces()
        self._let_probes_follow()
        self._probes.sample(self.view, clock)
        self._script_probes.sample(clock)
        self._has_unfinished_events = False

    def _let_probes_follow(self) -> None:
        if watched := self._probes.follow(self.view, self._state.clock):
            probes = self._probes
            self._state.watch_walls(watched, probes.needs_wall_totals, probes.read_wall_log)
        else:
            self._state.wall_log.stop()

    def _apply_due_timeline(self) -> None:
        for at in self._timeline_times():
            if self._state.clock.step_at(at) > self.steps:
                break
            self._timeline_done_until = at
            for event in [event for event in self.scene.timeline if event.at == at]:
                try:
                    self._apply(event.set, from_timeline=True)
                except SceneError as error:
                    cause = f"The timeline's change at {at:g} s was skipped: {error}"
                    raise SimulationError(cause) from None

    def _emit(self) -> None:
        state = self._state
        rows_before = len(state.grains.id)
        if not sources.emit(
            self.scene, state, self._sources, self._recycling, self._method.deposits
        ):
            return
        added = state.grains.rows(np.arange(rows_before, len(state.grains.id)))
        view = self.view()
        for instrument in self._probes:
            instrument.grains_added(view, added)
        self._method.grains_added(self.scene)
        self._notify_removed()

    def _update_body_forces(self) -> None:
        self._forces_are_stale = True  # and they stay so, if a script's force fails
        self._state.body_acceleration = self._forces.acceleration(self.view(), self._state.clock)
        self._forces_are_stale = False

    def _notify_removed(self) -> None:
        while self._state.newly_removed:
            removed = self._state.newly_removed.pop(0)
            self._recycling.note_dropped(self.scene, removed)
            view = self.view()
            for instrument in self._probes:
                instrument.grains_removed(view, removed)

    def _make_plan(self, scene: Scene, method: Method) -> Any:
        """The method's plan for a scene, once every later stage of it is known to have one."""
        stages = [
            stage.with_simulated_stiffness()
            for stage in scene.stages(after=self._timeline_done_until)
        ]
        for stage in stages:
            for name in stage.sources:
                for source in components_of(stage, name):
                    build.fill_region_for(f"sources.{name}", source, self._state)
        for name in self._state.materials:
            scene.material(name)  # which refuses to lose one that grains are made of
        for name in {stage.method: None for stage in stages if stage.method != scene.method}:
            later = METHODS[name](self._state, self._thread_pool)
            later.make_plan([stage for stage in stages if stage.method == name])
        return method.make_plan([stage for stage in stages if stage.method == scene.method])

    def _apply(self, changes: Mapping[str, Any], from_timeline: bool) -> None:
        before = self.scene
        mouse_constraint = self._state.mouse_constraint
        edits = changes
        if isinstance(changes, Mapping) and "hand" in changes:
            mouse_constraint = _mouse_constraint_from(changes["hand"])
            edits = without_hand(changes)
        scene = before if edits == {} else before.changed_live(edits)
        for name in scene.probes.keys() & self._script_probes.series.keys():
            raise SceneError(f"probes.{name}", "a script's probe has that name; choose another")
        is_physical = any(getattr(scene, key) != getattr(before, key) for key in _PHYSICAL_KEYS)
        method = self._method
        if scene.method != before.method:
            method = METHODS[scene.method](self._state, self._thread_pool)
        plan = None
        if is_physical or scene.timeline != before.timeline:
            plan = self._make_plan(scene, method)

        # Nothing can be refused from here on.
        self._state.mouse_constraint = mouse_constraint
        if scene.timeline != before.timeline and self.steps:
            passed = self.time - self.time_step / 2
            self._timeline_done_until = max(self._timeline_done_until, passed)
        if scene.sources != before.sources:
            self._sources = sources.carried_over(before, scene, self._sources, self.time)
        self.scene = scene
        if is_physical:
            self._apply_physics(method, plan)
        self._probes.configure(scene.active_probes(), self.view(), self._state.clock)
        entry = {"step": self.steps, "time": self.time, "timeline": from_timeline}
        self._log.append(
            entry | {"changes": plain(changes, keep_none=True) | scene.new_files(before)}
        )

    def _apply_physics(self, method: Method, plan: Any) -> None:
        self._stage_forces()
        self._state.apply_scene(self.scene)
        free_clumps_from_walls(self._state)
        if method is not self._method:
            self._method = method
            self._freeze_bonded()
            were_spheres = self._state.members is None
            self._state.choose_members(self.scene)
            if were_spheres:
                shrink_entangled_clumps(self._state)
            method.take_over()
            for instrument in self._probes:
                instrument.method_changed()
        self._configure_method(plan)
        self._notify_removed()

    def _configure_method(self, plan: Any) -> None:
        stride = self._method.stride
        is_live = self.scene.quality == "live" and not self._method.deposits
        self._state.clock.stride = math.ceil(_LIVE_STRIDE * stride) if is_live else stride
        self._method.configure(self.scene, plan)
        self._batch_steps = sources.steps_between_batches(self.scene, self._state.clock)

    def _freeze_bonded(self) -> None:
        """A method that has no bonds would lose them, so their grains wait for one that has."""
        state = self._state
        if self.scene.method != "soft" and not len(state.frozen.id):
            state.frozen = freeze_bonded(state.bonds, state.grains)


def seconds_from(argument: str, value: object) -> float:
    """A time that a script passes as this argument, in seconds or with its unit."""
    try:
        if (seconds := to_si(plain(value), "s")) < 0:
            raise ValueError("it cannot be negative")
    except ValueError as error:
        raise GrainlabError(f"{argument}: {error}") from None
    return seconds


def _mouse_constraint_from(value: Any) -> MouseConstraint | None:
    """From the value of the change `hand`."""
    if value is None:
        return None
    try:
        x, y, z = (to_si(part, "m") for part in plain(value["target"]))
        return MouseConstraint(operator.index(value["grain"]), (x, y, z))
    except KeyError, TypeError, ValueError:
        cure = 'write it like {"grain": 12, "target": [0, 0, 0.1]}, or None to let go'
        raise SceneError("hand", f"is not a grain's id and a point; {cure}") from None
