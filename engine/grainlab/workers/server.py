"""The loop of the worker process: obey commands, step in short batches, share frames."""

import math
import queue
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from grainlab.compiled.jit import watching_compilation
from grainlab.errors import GrainlabError, RunFileError
from grainlab.estimate import run_time
from grainlab.files.recording import Checkpoints, Pacer, reached
from grainlab.files.saving import Simulation
from grainlab.probes.series import Series
from grainlab.workers import messages as m
from grainlab.workers.frames import FrameWriter
from grainlab.workers.snapshot import Snapshots, force_bars, take_census

_BATCH_SECONDS = 0.012  # so that commands are heard, and frames are fresh
_RECOVERY_SECONDS = 2.0
_SURVEY_SECONDS = 0.5  # between looks at the overlap and the notes
_SLOW_FRAME_SECONDS, _FRAME_SHARE = 0.05, 0.2  # frames that take longer get this share of the time
_LONGEST_LAG = 0.05  # real seconds that a slow run may try to make up


def _still_wanted(commands: list[m.Command]) -> Iterator[m.Command]:
    """The commands, less those that a later one makes pointless."""
    for index, command in enumerate(commands):
        later = commands[index + 1 :]
        if isinstance(command, m.Start | m.Change | m.Advance) and any(
            isinstance(c, m.Start) for c in later
        ):
            continue
        following = next((c for c in later if not isinstance(c, m.FrameTaken)), None)
        if (
            isinstance(command, m.Change)
            and isinstance(following, m.Change)
            and command.changes.keys() == following.changes.keys()
            and not command.ticket
        ):
            continue
        yield command


class Server:
    """Runs one simulation at a time."""

    def __init__(
        self, send: Callable[[m.Report], None], prefix: str, recovery: Path, threads: int
    ) -> None:
        self._send, self._recovery, self._threads = send, recovery, threads
        self._frames = FrameWriter(prefix)
        self._simulation: Simulation | None = None
        self._run, self._speed, self._ticket = 0, 1.0, 0
        self._playing, self._frame_free, self._forces = False, True, False
        self._slow = False
        self._forget()

    def _forget(self) -> None:
        """Clear all that is kept about one run."""
        self._pacer, self._checkpoints = Pacer(_BATCH_SECONDS), Checkpoints(_RECOVERY_SECONDS)
        self._snapshots = Snapshots()
        self._allowed, self._allowed_at = 0.0, time.monotonic()  # simulated time, and when
        self._sent: dict[str, tuple[Series, int]] = {}
        self._described: object = None
        self._notes: list[str] = []
        self._census: dict[str, m.Census] = {}
        self._overlap = self._surveyed_at = self._next_frame_at = 0.0
        self._unshown, self._unsaved, self._can_save = True, True, True

    def serve(self, commands: "queue.Queue[m.Command]") -> None:
        """Never returns: the process ends when its pipe is closed."""
        with watching_compilation(lambda share: self._send(m.Compiling(self._run, share))):
            while True:
                try:
                    waiting = [commands.get(timeout=self._patience())]
                except queue.Empty:
                    waiting = []
                waiting += [commands.get() for _ in range(commands.qsize())]
                for command in _still_wanted(waiting):
                    self._obey(command)
                # A stream of commands, as in a drag, must not starve the run or its frames.
                self._guarded(self._play)
                if self._simulation is not None:
                    self._show(self._simulation)
                    self._keep(self._simulation)

    def _patience(self) -> float:
        """How long to wait for a command before stepping."""
        if self._simulation is None or not (self._playing or self._owed(self._simulation)):
            return 0.5
        return 0.0 if self._owed(self._simulation) else _BATCH_SECONDS / 2

    def _owed(self, simulation: Simulation) -> bool:
        return not reached(simulation, self._allowed)

    def _guarded(self, action: Callable[[], None]) -> None:
        try:
            action()
        except (GrainlabError, MemoryError) as error:
            self._playing, self._allowed = False, 0.0
            message = str(error)
            if isinstance(error, MemoryError):
                self._simulation, message = None, "The machine ran out of memory; use fewer grains."
            self._send(m.Problem(self._run, message, True, getattr(error, "path", None)))

    def _obey(self, command: m.Command) -> None:
        simulation = self._simulation
        match command:
            case m.Start():
                self._guarded(lambda: self._start(command))
            case m.FrameTaken():
                self._frame_free = True
            case m.SetSpeed():
                self._speed = command.speed
            case m.ShowForces():
                self._forces, self._unshown = command.shown, True
            case m.GoSlow():
                self._slow, self._unshown = command.slow, True
            case m.Play():
                self._playing, self._allowed_at = command.playing, time.monotonic()
                self._allowed = simulation.time if simulation else 0.0
            case m.Advance() if simulation is not None:
                start = simulation.time if self._playing else max(self._allowed, simulation.time)
                self._allowed = start + max(command.duration, simulation.time_step)
                self._playing = False
            case m.Change() if simulation is not None:
                try:
                    simulation.change(command.changes)
                except GrainlabError as error:
                    path = getattr(error, "path", None)
                    self._send(m.Problem(self._run, str(error), False, path, command.ticket))
                self._unshown = self._unsaved = True
                self._ticket = max(self._ticket, command.ticket)

    def _start(self, command: m.Start) -> None:
        self._run, self._simulation = command.run, None
        if isinstance(command.source, Path):
            self._simulation = Simulation.load(command.source, self._threads)
        else:
            self._simulation = Simulation(command.source, self._threads)
        self._forget()
        if self._simulation.steps == 0:
            self._census = take_census(self._simulation._state, self._simulation._volumes)
        self._unsaved = self._simulation.steps > 0  # a start can be made again from its scene

    def _play(self) -> None:
        if (simulation := self._simulation) is None:
            return
        if self._playing:
            now = time.monotonic()
            slow = self._slow and simulation._method.deposits
            speed = simulation.time_step / m.SLOW_SECONDS if slow else self._speed
            gained = (now - self._allowed_at) * speed
            most = simulation.time + max(_LONGEST_LAG * speed, simulation.time_step)
            self._allowed, self._allowed_at = min(max(self._allowed + gained, 0.0), most), now
        if self._owed(simulation):
            end = simulation.scene.duration
            end = math.inf if end is None or reached(simulation, end) else end
            self._unshown = self._unsaved = True
            self._pacer.run(simulation, min(self._allowed, end))
            if math.isfinite(end) and reached(simulation, end):
                self._playing, self._allowed = False, 0.0
                self._send(m.Finished(self._run))

    def _show(self, simulation: Simulation) -> None:
        if not (self._unshown and self._frame_free):
            return
        state, now = simulation._state, time.monotonic()
        if self._playing and now < self._next_frame_at:
            return
        survey = not self._playing or now > self._surveyed_at + _SURVEY_SECONDS
        if survey:
            self._overlap = simulation._method.deepest_overlap()
            self._surveyed_at = time.monotonic() + 20 * (time.monotonic() - now)
        described = (simulation.scene, len(state.groups))
        if survey or described != self._described:
            self._describe(simulation, described)

        grains = self._snapshots.take(state)
        poses = dict(zip(state.walls.models, state.walls.arrays.poses[:, :4], strict=True))
        resizing = {
            n: w for n, w in state.walls.present_models().items() if w is not state.walls.models[n]
        }
        counts = (len(grains), simulation.time, poses, resizing, simulation.removed)
        segment, samples = self._frames.write(grains), self._new_samples(simulation)
        bars = force_bars(state, simulation.contacts) if self._forces else None
        path = simulation._method.path() if self._slow else None
        charts = {n: s.chart for n, s in simulation.probes.items() if len(samples[n][1])}
        self._send(
            m.FrameReady(self._run, segment, *counts, self._overlap, samples, charts, bars, path)
        )
        self._unshown = self._frame_free = False
        if (spent := time.monotonic() - now) > _SLOW_FRAME_SECONDS:
            self._next_frame_at = now + spent / _FRAME_SHARE

    def _describe(self, simulation: Simulation, described: object) -> None:
        notes = simulation.notes
        if described != self._described or notes != self._notes:
            estimate = run_time(simulation) if simulation.steps == 0 and not self._playing else ""
            scenes = (simulation.scene, simulation._first_scene)
            self._send(
                m.Running(
                    self._run,
                    *scenes,
                    simulation.groups,
                    simulation.summary,
                    notes,
                    estimate,
                    self._census,
                )
            )
            self._described, self._notes = described, notes

    def _new_samples(self, simulation: Simulation) -> dict[str, tuple[int, np.ndarray]]:
        samples = {}
        for name, series in simulation.probes.items():
            known, start = self._sent.get(name, (None, 0))
            start = start if known is series else 0
            samples[name], self._sent[name] = (start, series._since(start)), (series, len(series))
        return samples

    def _keep(self, simulation: Simulation) -> None:
        """Save the run now and then, so that losing this process costs only seconds."""

        def save() -> None:
            try:
                simulation.save(self._recovery)
            except RunFileError as error:
                if self._can_save:
                    message = f"This run could not be resumed if its engine stopped: {error}"
                    self._send(m.Problem(self._run, message, stopped=False))
                self._can_save = False
            else:
                self._unsaved, self._can_save = False, True
                self._send(m.Saved(self._run, simulation.time, self._ticket))

        if self._unsaved:
            self._checkpoints.take_if_due(save)
