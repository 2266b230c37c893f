"""The loop of the worker process: handle commands, step in short batches, and share frames."""

import math
import queue
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from grainlab.compiled.jit import watching_compilation
from grainlab.errors import GrainlabError, RunFileError
from grainlab.recording import Pacer, Throttle, reached
from grainlab.simulation import Simulation
from grainlab.system.heap import trim_heap
from grainlab.workers import messages as m
from grainlab.workers.history import History
from grainlab.workers.recorder import Recorder
from grainlab.workers.reporter import Reporter
from grainlab.workers.shared_frames import FrameWriter

_BATCH_SECONDS = 0.012  # so that commands are heard, and frames are fresh
_RECOVERY_SECONDS = 2.0  # of work, which is the most that a crash of the worker loses
_FILE_CHECK_SECONDS = 1.0  # between looks at a run file that another process may be writing
# a frame that takes longer than this gets only a share of the time
_SLOW_FRAME_SECONDS = 0.05
_FRAME_SHARE = 0.2
_SHORTEST_PLAYBACK = 2.0  # real seconds that a recording takes to play, at least
_LONGEST_LAG = 0.2  # real seconds that a run may make up, which covers saving it for recovery


def _without_superseded(commands: list[m.Command]) -> Iterator[m.Command]:
    """The commands, less those that a later one makes pointless."""
    for index, command in enumerate(commands):
        later = commands[index + 1 :]
        if isinstance(command, m.Start | m.Change | m.Advance | m.Seek) and any(
            isinstance(c, m.Start) for c in later
        ):
            continue
        following = next((c for c in later if not isinstance(c, m.FrameTaken)), None)
        if isinstance(command, m.Seek) and isinstance(following, m.Seek):
            continue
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
        self._send = send
        self._recovery = recovery
        self._threads = threads
        self._frames = FrameWriter(prefix)
        self._history: History | None = None
        self._recorder: Recorder | None = None
        self._run = 0
        self._speed = 1.0
        self._ticket = 0
        self._playing = False
        self._is_frame_free = True
        self._slow = False
        self._frame_contents = m.Show()
        self._reset()

    def _reset(self) -> None:
        """Clear all that is kept about one run."""
        self._pacer = Pacer(_BATCH_SECONDS)
        self._recovery_throttle = Throttle(_RECOVERY_SECONDS)
        # the simulated time that playing may reach, and the real time at which that was set
        self._target_time = 0.0
        self._target_set_at = time.monotonic()
        self._seek_time: float | None = None  # the time to run to, at full speed
        self._reached_seek_time: float | None = None  # that time, once it is reached
        self._pending_changes: list[m.Change] = []  # which wait for a seek to end
        self._next_frame_at = 0.0
        self._file_check = Throttle(_FILE_CHECK_SECONDS)
        self._has_grown = False
        self._needs_frame = True
        self._needs_saving = True
        self._can_save = True

    def serve(self, commands: queue.Queue[m.Command]) -> None:
        """Never returns: the process ends when its pipe is closed."""
        with watching_compilation(lambda share: self._send(m.Compiling(self._run, share))):
            while True:
                try:
                    waiting = [commands.get(timeout=self._wait_timeout())]
                except queue.Empty:
                    waiting = []
                waiting += [commands.get() for _ in range(commands.qsize())]
                for command in _without_superseded(waiting):
                    self._reporting_errors(self._handle, command)
                # A stream of commands, as in a drag, must not starve the run or its frames.
                for task in (
                    self._follow_file,
                    self._play,
                    self._record,
                    self._send_frame,
                    self._save_recovery,
                ):
                    if self._history is not None:
                        self._reporting_errors(task, self._history)

    def _wait_timeout(self) -> float:
        """How long to wait for a command before stepping."""
        if self._history is not None and (
            self._seek_time is not None or self._is_behind(self._history)
        ):
            return 0.0
        return _BATCH_SECONDS / 2 if self._history and self._playing else 0.5

    def _is_behind(self, history: History) -> bool:
        """Whether the run has yet to reach the time that playing has allowed it."""
        if history.playhead is not None:
            return history.playhead < self._target_time
        return not reached(history.simulation, self._target_time)

    def _reporting_errors(self, action: Callable[..., None], argument: object) -> None:
        try:
            action(argument)
        except (GrainlabError, MemoryError) as error:
            self._playing = False
            self._target_time = 0.0
            self._seek_time = None
            message = str(error)
            if isinstance(error, MemoryError):
                self._history = None
                message = "The machine ran out of memory; use fewer grains."
            self._send(m.Problem(self._run, message, True, getattr(error, "path", None)))

    def _handle(self, command: m.Command) -> None:
        history = self._history
        match command:
            case m.Start():
                self._start(command)
            case m.FrameTaken():
                self._is_frame_free = True
            case m.SetSpeed():
                self._speed = command.speed
            case m.Show():
                self._frame_contents = command
                self._needs_frame = True
            case m.AnimateDeposition():
                self._slow = command.slow
                self._needs_frame = True
            case m.Play():
                self._playing = command.playing
                self._target_set_at = time.monotonic()
                self._target_time = history.time if history else 0.0
            case m.Record():
                self._stop_recording()
                if command.path is not None and history is not None:
                    self._start_recording(history, command.path, command.interval)
                self._send(m.Recording(self._run, command.path if self._recorder else None))
            case m.SaveState():
                self._send(m.StateSaved(self._run, command.path, self._save_state(command.path)))
            case _ if history is None:
                pass
            case m.Advance() if history.playback is not None and history.playhead is not None:
                times = history.playback.run.times
                following = times[
                    min(history.playback.index_at(history.playhead) + 1, len(times) - 1)
                ]
                self._seek(history, float(following))
            case m.Advance():
                start = history.time if self._playing else max(self._target_time, history.time)
                self._target_time = start + max(command.duration, history.simulation.time_step)
                self._playing = False
            case m.Seek():
                self._seek(history, command.time, command.rough)
            case m.Change():
                if history.playhead is not None:
                    self._seek_time = history.leave_playback()
                self._pending_changes.append(command)
                self._apply_pending_changes(history)
            case m.Export() | m.ExportRun():
                self._send(self._reporter.export(command))

    def _save_state(self, path: Path) -> str:
        """Returns the error, if there is one."""
        if self._history is None:
            return "there is no run"
        try:
            self._history.simulation.save(path)
        except RunFileError as error:
            return str(error)
        return ""

    def _start(self, command: m.Start) -> None:
        self._stop_recording()
        if self._history is not None:
            self._history.close()
        self._run = command.run
        self._history = None
        self._history = History(command.source, self._threads)
        self._reporter = Reporter(self._run, self._history, self._frames, self._send)
        self._reset()
        self._needs_saving = self._history.time > 0  # a start can be made again from its scene
        trim_heap()  # of the earlier run and its keyframes

    def _seek(self, history: History, moment: float, rough: bool = False) -> None:
        if moment < history.time - history.simulation.time_step:
            self._stop_recording()
        history.go_toward(moment, rough)
        self._playing = False
        self._target_time = 0.0
        self._needs_frame = True
        self._reached_seek_time = None
        self._seek_time = history.time if rough else moment

    def _apply_pending_changes(self, history: History) -> None:
        while self._pending_changes and self._seek_time is None:
            command = self._pending_changes.pop(0)
            try:
                history.change(command.changes)
            except GrainlabError as error:
                path = getattr(error, "path", None)
                self._send(m.Problem(self._run, str(error), False, path, command.ticket))
            self._needs_frame = self._needs_saving = True
            self._ticket = max(self._ticket, command.ticket)

    def _follow_file(self, history: History) -> None:
        def look() -> None:
            if not history.follow_file():
                return
            self._needs_frame = True
            if not self._has_grown:
                self._has_grown = True
                message = "This run is still being written. Press Ctrl+End to follow it."
                self._send(m.Notice(self._run, message))

        if history.playback is not None and self._seek_time is None:
            self._file_check.run_if_due(look)

    def _play(self, history: History) -> None:
        simulation = history.simulation
        stop = self._recorder.due if self._recorder else math.inf
        history.add_keyframe_if_due()
        if self._seek_time is not None:
            if history.playhead is None:
                self._pacer.run(simulation, min(self._seek_time, stop))
            if history.playhead is not None or reached(simulation, self._seek_time):
                self._reached_seek_time = self._seek_time
                self._seek_time = None
                self._apply_pending_changes(history)
            self._needs_frame = self._needs_saving = True
            return
        if self._playing:
            now = time.monotonic()
            slow = self._slow and simulation.view().readout.deposits
            speed = simulation.time_step / m.SLOW_SECONDS if slow else self._speed
            if history.playhead is not None:
                speed = min(speed, (history.span[1] - history.span[0]) / _SHORTEST_PLAYBACK)
            gained = (now - self._target_set_at) * speed
            most = history.time + max(_LONGEST_LAG * speed, simulation.time_step)
            self._target_time = min(
                max(self._target_time + gained, history.time - simulation.time_step), most
            )
            self._target_set_at = now
        if not self._is_behind(history):
            return
        self._reached_seek_time = None
        if history.playhead is not None:
            before = history.shown
            history.go_toward(min(self._target_time, history.span[1]))
            self._needs_frame |= history.shown is not before
            finished = history.playhead is None
        else:
            end = simulation.scene.duration
            end = math.inf if end is None or reached(simulation, end) else end
            self._needs_frame = self._needs_saving = True
            self._pacer.run(simulation, min(self._target_time, end, stop))
            finished = math.isfinite(end) and reached(simulation, end)
        if finished:
            self._playing = False
            self._target_time = 0.0
            self._send(m.Finished(self._run))

    def _send_frame(self, history: History) -> None:
        now = time.monotonic()
        busy = self._playing or self._seek_time is not None
        if self._needs_frame and self._is_frame_free and not (busy and now < self._next_frame_at):
            self._needs_frame = False
            self._reporter.report(self._frame_contents, busy, self._slow, self._reached_seek_time)
            self._is_frame_free = False
            if (spent := time.monotonic() - now) > _SLOW_FRAME_SECONDS:
                self._next_frame_at = now + spent / _FRAME_SHARE

    def _start_recording(self, history: History, path: Path, interval: float) -> None:
        try:
            if history.playhead is not None:
                raise RunFileError("this is a recording already; branch from it, or go to its end")
            self._recorder = Recorder(history.simulation, path, interval)
        except RunFileError as error:
            self._send(m.Notice(self._run, f"Not recording: {error}", failed=True))

    def _record(self, history: History) -> None:
        if self._recorder is None:
            return
        if self._recorder.simulation is not history.shown:
            self._stop_recording()
            return
        try:
            self._recorder.write_due()
        except RunFileError as error:
            self._recorder.abandon()
            self._recorder = None
            self._send(m.Notice(self._run, f"The recording has stopped: {error}", failed=True))
            self._send(m.Recording(self._run, None))

    def _stop_recording(self) -> None:
        if (recorder := self._recorder) is not None:
            self._recorder = None
            end = recorder.simulation.time
            try:
                recorder.finish()
                self._send(m.Notice(self._run, f"Recorded {recorder.path}, to t = {end:.4g} s."))
            except RunFileError as error:
                self._send(m.Notice(self._run, str(error), failed=True))
            self._send(m.Recording(self._run, None))

    def _save_recovery(self, history: History) -> None:
        """Save the run now and then, so that losing this process costs only seconds."""
        if self._needs_saving and not history.in_the_past:
            self._recovery_throttle.run_if_due(lambda: self._save(history.simulation))

    def _save(self, simulation: Simulation) -> None:
        try:
            simulation.save(self._recovery)
        except RunFileError as error:
            if self._can_save:
                message = f"This run could not be resumed if its engine stopped: {error}"
                self._send(m.Problem(self._run, message, stopped=False))
            self._can_save = False
        else:
            self._needs_saving = False
            self._can_save = True
            self._send(m.Saved(self._run, simulation.time, self._ticket))
