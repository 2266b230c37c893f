"""Stepping a method from one event to the next: changes, sources, body forces and probes."""

import math
import operator
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from grainlab.body_forces.base import Hold
from grainlab.body_forces.registry import BODY_FORCES
from grainlab.body_forces.stage import ForceStage, hold_of
from grainlab.bonds import freeze_bonded
from grainlab.checkpoint import LogEntry
from grainlab.compiled.thread_pool import ThreadPool
from grainlab.errors import GrainlabError, SceneError, SimulationError
from grainlab.methods.clumps_across_walls import free_clumps_from_walls
from grainlab.methods.initial_overlaps import shrink_entangled_clumps
from grainlab.methods.protocol import Method
from grainlab.methods.registry import METHODS
from grainlab.packing import build, sources
from grainlab.packing.feed import components_of
from grainlab.packing.recycling import Recycling
from grainlab.packing.sources import SourceState
from grainlab.probes.probe_set import ProbeSet
from grainlab.scene.changes import plain, without_hand
from grainlab.scene.document import Scene
from grainlab.scripting.force_set import ScriptForces
from grainlab.scripting.probes import ScriptProbes
from grainlab.state import MouseConstraint, State
from grainlab.system.interrupts import holding_interrupts
from grainlab.system.limits import available_cores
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
_LIVE_STRIDE = 0.4  # of a method's usual one, since live steps are longer
_GRAIN_STRIDES_PER_CALL = 20_000  # so that Ctrl-C is heard within a fraction of a second


class EventLoop:
    """What a `Simulation` does as it advances. That makes the state, or restores it."""

    def _set_up(self, scene: Scene, state: State, threads: int | None) -> None:
        if threads is not None and operator.index(threads) < 1:
            raise GrainlabError(f"threads must be at least 1, but is {threads}")
        self.scene = scene
        self._first_scene = scene
        self._forces = ForceStage(scene)
        self._state = state
        self._region_volumes: dict[str, float] = {}
        self._start_notes: list[str] = []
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
    def threads(self) -> int:
        return self._thread_pool.threads

    def view(self) -> SimulationView:
        return self._state.view(self.scene, self._method, self.threads)

    def change(self, changes: Mapping[str, Any]) -> None:
        """Apply changes before the next step. A refused change alters nothing."""
        with self._busy():
            self._apply(changes, from_timeline=False)
            self._run_due_events(emitting=False)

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
