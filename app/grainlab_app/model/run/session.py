"""A simulation in a worker process, as the window sees it."""

import math
import shutil
import time
from collections import deque
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from PyQt6.QtCore import QObject, QTimer

from grainlab.scene.document import Scene
from grainlab.system.heap import trim_heap
from grainlab.workers import messages
from grainlab.workers.process import Worker
from grainlab_app.log import LOG
from grainlab_app.model.plots.traces import Trace
from grainlab_app.model.run.frame_cache import FrameCache, Shown, sharing_cells
from grainlab_app.model.run.replay import Replay
from grainlab_app.model.signals import signal

_POLL_MS = 4  # between checks for the worker's reports; a fraction of a frame
_TRIM_DELAY_MS = 250  # all the frames that are dropped within this time cost one trim of the heap
_RECORDING_CLOSE_SECONDS = 10.0  # how long closing waits for a recording to be finished
# A worker that has spent this long on a start that is no longer wanted is replaced.
_STALE_START_SECONDS = 3.0
# A start waits this long for an earlier one to end. A new worker takes a few seconds to load, and
# one that compiles reports nothing while it optimises a large kernel.
_QUEUED_SECONDS = 10.0
_SILENT_COMPILER_SECONDS = 120.0
_RATE_WINDOW_FRAMES = 40  # `measured_rates` averages over this many


class Session(QObject):
    """Owns the worker, and turns its reports into signals. Only `close` ever waits for it.

    In a replay, `frame`, `running` and `traces` come from the cache. Whatever needs the true state,
    such as a pause or an edit, first sends the worker to the moment that is shown.
    """

    state_changed = signal()  # `phase`, `playing`, `recording` or `compile_progress`
    run_changed = signal()  # `running`
    frame_arrived = signal()
    finished = signal()
    problem_reported = signal(object)
    worker_died = signal(str)
    state_saved = signal(object)  # the `StateSaved`
    notice_reported = signal(str, bool)  # a message, and whether it is of a failure

    def __init__(self, worker: Worker) -> None:
        super().__init__()
        self.worker = worker
        # "idle": no run, or its scene could not start. "dead": the worker process has ended.
        self.phase: Literal["idle", "starting", "ready", "dead"] = "idle"
        self.playing = False
        self.speed = 1.0
        self._frame_request = messages.Show()
        self._slow_mode = False
        self.recording: Path | None = None
        self.compile_progress: float | None = None  # share of the kernels, while they compile
        self.running: messages.Running | None = None  # the worker's description of the run
        self.frame: messages.Frame | None = None
        self.traces: dict[str, Trace] = {}
        self.saved_at: float | None = None  # the simulated time of the recovery file
        self.has_begun = False  # whether the run has been told to move on from its start
        self.min_frame_interval = 1 / 60  # ask for frames no more often than this

        self._trim_timer = QTimer(self)
        self._trim_timer.setSingleShot(True)
        self._trim_timer.timeout.connect(trim_heap)
        self._run_number = 0
        self._reset_replay()
        self._started_at = 0.0
        self._reported_at = 0.0
        self._is_queued = False  # whether the run waits for the worker to start an earlier one
        # All that was asked of a queued run, for the worker that may replace this one.
        self._queued_commands: list[messages.Command] = []
        self._unsaved_edits: list[messages.Change] = []  # that the recovery file does not hold yet
        self._worker_loaded = False  # known from its first report
        self._source: Scene | Path | None = None
        self._holds_frame = False  # the worker sends no other until it gets `FrameTaken`
        self._frame_due_at = 0.0  # when the next may be asked for
        # The real and the simulated time of each.
        self._recent_frames: deque[tuple[float, float]] = deque(maxlen=_RATE_WINDOW_FRAMES)
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._poll)
        self._timer.start(_POLL_MS)

    def _reset_replay(self) -> None:
        self._drop_frames()
        self._replay: Replay | None = None
        self._seek_time: float | None = None  # of an exact seek whose frame has yet to come
        self._is_leaving_replay = False  # the last replayed frame stays until that one comes
        # The worker's latest, which a replay does not show.
        self._worker_running: messages.Running | None = None
        self._worker_traces: dict[str, Trace] = {}
        self._maps: dict[str, messages.DrawnMap] = {}

    def _drop_frames(self) -> None:
        self._cache = FrameCache()
        self._schedule_trim()

    def _schedule_trim(self) -> None:
        """Without a trim, the process would stay as large as its fullest cache has been."""
        if not self._trim_timer.isActive():
            self._trim_timer.start(_TRIM_DELAY_MS)

    @property
    def is_replaying(self) -> bool:
        return self._replay is not None

    def start(self, source: Scene | Path, playing: bool) -> None:
        """Begin a run of a scene, or go on with a saved one."""
        stuck_starting = (
            self.seconds_starting() > _STALE_START_SECONDS
            and self._worker_loaded
            and self.compile_progress is None
        )
        if self.phase == "dead" or stuck_starting:
            self._replace_worker()
        else:
            self._is_queued = self.phase == "starting"
        self._queued_commands = []
        self._run_number += 1
        self._source = source
        self._started_at = time.monotonic()
        self.phase = "starting"
        self.running = None
        self.frame = None
        self.traces = {}
        self._reset_replay()
        if source != self.worker.recovery:
            self.saved_at = None
        self.has_begun = isinstance(source, Path)
        self._unsaved_edits = []
        self._send(messages.Start(self._run_number, source))
        self._send(messages.SetSpeed(self.speed))
        self.request_frames()
        self.set_slow_mode(self._slow_mode)
        self.play(playing)

    def _send(self, command: messages.Command) -> None:
        if self._is_queued:
            self._queued_commands.append(command)
        self.worker.send(command)

    def _replace_worker(self) -> None:
        self.worker.close()
        self.worker = Worker(self.worker.recovery)
        self._holds_frame = False
        self._worker_loaded = False
        self._is_queued = False
        self.compile_progress = None

    def _abandon_earlier_start(self) -> None:
        """A worker cannot be interrupted while it places grains, which can take many minutes."""
        silence = time.monotonic() - max(self._reported_at, self._started_at)
        limit = _QUEUED_SECONDS if self.compile_progress is None else _SILENT_COMPILER_SECONDS
        if self._is_queued and self.phase == "starting" and silence > limit:
            self._replace_worker()
            self._started_at = time.monotonic()
            for command in self._queued_commands:
                self.worker.send(command)
            self.state_changed.emit()

    def seconds_starting(self) -> float:
        """For how many seconds the run has been starting. 0 once it has."""
        return time.monotonic() - self._started_at if self.phase == "starting" else 0.0

    def recover(self) -> None:
        """After the worker has died, go on from the last state that it saved."""
        source = self._source if self.saved_at is None else self.worker.recovery
        edits = self._unsaved_edits
        if source is not None:
            self.start(source, playing=True)
            for edit in edits:
                self.change(edit.changes, edit.ticket)

    def play(self, playing: bool) -> None:
        self.playing = playing and self.phase in ("starting", "ready")
        self.has_begun |= self.playing
        self._recent_frames.clear()
        if self.playing:
            self._start_replay()
        else:
            self._leave_replay()
        self._send_play()
        self.state_changed.emit()

    def _send_play(self) -> None:
        self._send(messages.Play(self.playing and not self._hides_worker()))

    def _hides_worker(self) -> bool:
        return self.is_replaying or self._is_leaving_replay

    def _moment(self) -> float:
        """The time that is shown, or is about to be."""
        if self._seek_time is not None:
            return self._seek_time
        return self.frame.time if self.frame else 0.0

    def _start_replay(self) -> None:
        """If the past is shown, and the cache can play it smoothly."""
        if self._replay or self.recording or self.frame is None or not self._cache.times:
            return
        replay = Replay(self._cache, self._moment(), self.frame.span)
        if replay.can_go_on(self.speed):
            self._replay = replay
            self._seek_time = None
            self._is_leaving_replay = False
            self._send(messages.Seek(replay.end))

    def _leave_replay(self, moment: float | None = None) -> None:
        """Send the worker to `moment`, or to the one that is shown."""
        if self._replay is not None:
            self._seek_time = self._moment() if moment is None else moment
            self._replay = None
            self._is_leaving_replay = True
            self._recent_frames.clear()
            self._send(messages.Seek(self._seek_time))

    def _go_on_replaying(self, replay: Replay) -> None:
        if replay.can_go_on(self.speed):
            self._show(replay.next_frame(self.speed))
        elif not replay.is_at_end(self.speed):
            self._leave_replay()
        else:
            self._leave_replay(replay.end)
            if replay.ends_at_duration:
                self.play(False)
                self.finished.emit()

    def _clear_cache(self) -> None:
        self._leave_replay()
        self._drop_frames()

    def advance(self, duration: float) -> None:
        """Run for `duration`, but at least one time step, and pause."""
        if self._hides_worker():
            self.seek(self._moment() + duration)
            return
        self._seek_time = None
        self.playing = False
        self.has_begun = True
        self._send(messages.Advance(duration))
        self.state_changed.emit()

    def set_speed(self, speed: float) -> None:
        self.speed = speed
        self._recent_frames.clear()
        self._send(messages.SetSpeed(speed))

    def seek(self, target_time: float, rough: bool = False) -> None:
        """Go to a time, and pause. The frame that shows it has it as `seek_time`."""
        self._replay = None
        self._is_leaving_replay = False
        self._seek_time = None if rough else target_time
        self._send(messages.Seek(target_time, rough))
        if self.playing or not self.has_begun:
            self.playing = False
            self.has_begun = True
            self.state_changed.emit()

    def request_frames(self, **fields: Any) -> None:
        """Change what frames contain. The fields are those of `messages.Show`."""
        request = replace(self._frame_request, **fields)
        if request != self._frame_request:
            self._clear_cache()
        self._frame_request = request
        self._send(self._frame_request)

    def record(self, path: Path | None, interval: float = 0.0) -> None:
        if path is not None:
            self.has_begun = True  # so that an edit does not start the run again
            self._leave_replay()
        self._send(messages.Record(path, interval))

    def set_slow_mode(self, slow: bool) -> None:
        if slow != self._slow_mode:
            self._clear_cache()
        self._slow_mode = slow
        self._send(messages.AnimateDeposition(slow))

    def change(self, changes: dict[str, Any], ticket: int = 0) -> None:
        """Change the running scene. A document edit has a `ticket`, and is resent after a crash."""
        self._leave_replay()
        self._cache.drop_after(self._moment())
        change = messages.Change(changes, ticket)
        self._send(change)
        if ticket:
            self._unsaved_edits.append(change)

    def measured_rates(self) -> tuple[float, float] | None:
        """Simulated seconds, and frames, per real second over the last frames. None if paused."""
        if not self.playing or len(self._recent_frames) < 3:
            return None
        first_arrival, first_time = self._recent_frames[0]
        last_arrival, last_time = self._recent_frames[-1]
        elapsed = max(last_arrival - first_arrival, 1e-3)
        return (last_time - first_time) / elapsed, (len(self._recent_frames) - 1) / elapsed

    def close(self) -> None:
        """End the worker, and remove all that it made."""
        self._timer.stop()
        if self.recording is not None:
            self.record(None)
            deadline = time.monotonic() + _RECORDING_CLOSE_SECONDS
            while self.recording is not None and time.monotonic() < deadline:
                time.sleep(0.01)
                if any(isinstance(report, messages.Recording) for report in self.worker.reports()):
                    self.recording = None
        self.worker.close()
        shutil.rmtree(self.worker.recovery.parent, ignore_errors=True)
        self._reset_replay()
        self._trim_timer.stop()
        trim_heap()

    def _is_frame_due(self) -> bool:
        """True once in each interval. A late turn is made up for, so the rate stays even."""
        now = time.monotonic()
        if now < self._frame_due_at:
            return False
        self._frame_due_at = max(self._frame_due_at + self.min_frame_interval, now)
        return True

    def _poll(self) -> None:
        for report in self.worker.reports():
            self._worker_loaded = True
            self._reported_at = time.monotonic()
            self._is_queued &= report.run != self._run_number
            if isinstance(report, messages.Crashed):
                LOG.error("The engine has a fault:\n%s", report.traceback)
            if isinstance(report, messages.FrameReady):
                self._holds_frame = True
            if report.run == self._run_number or isinstance(
                report,
                messages.Compiling | messages.Recording | messages.Notice | messages.StateSaved,
            ):
                self._handle_report(report)
        if (self._holds_frame or self._replay) and self._is_frame_due():
            if self._holds_frame:
                self._holds_frame = False
                self.worker.send(messages.FrameTaken())
            if self._replay is not None:
                self._go_on_replaying(self._replay)
        self._abandon_earlier_start()
        code = self.worker.exit_code
        if self.phase != "dead" and code is not None:
            self.phase = "dead"
            self._reset_replay()
            self.playing = False
            self.compile_progress = None
            self.recording = None
            LOG.error("The engine stopped with status %d", code)
            self.state_changed.emit()
            self.worker_died.emit(
                f"it was killed by signal {-code}" if code < 0 else f"exit status {code}"
            )

    def _handle_report(self, report: messages.Report) -> None:
        match report:
            case messages.Compiling():
                # Each signal redraws the view, and there are hundreds of these reports.
                if (share := round(report.share, 2)) != self.compile_progress:
                    self.compile_progress = share
                    self.state_changed.emit()
            case messages.Running():
                self._worker_running = report
                if not self._hides_worker():
                    self.running = report
                    self.run_changed.emit()
            case messages.FrameReady():
                self._receive_frame(report)
            case messages.Saved():
                self.saved_at = report.time
                self._unsaved_edits = [e for e in self._unsaved_edits if e.ticket > report.ticket]
            case messages.Recording():
                self.recording = report.path
                self.state_changed.emit()
            case messages.StateSaved():
                self.state_saved.emit(report)
            case messages.Notice():
                self.notice_reported.emit(report.message, report.failed)
            case messages.Finished():
                self.play(False)
                self.finished.emit()
            case messages.Problem():
                if report.stopped:
                    self.phase = "ready" if self.frame else "idle"
                    self.compile_progress = None
                    self._replay = None
                    self._seek_time = None
                    self._is_leaving_replay = False
                    self.play(False)
                self.problem_reported.emit(report)

    def _receive_frame(self, ready: messages.FrameReady) -> None:
        if ready.frame.maps is not None:
            self._maps = sharing_cells(ready.frame.maps, self._maps)
        frame = replace(ready.frame, grains=self.worker.grains(ready), maps=self._maps)
        before = self._worker_traces
        self._worker_traces = {
            name: (before[name] if sent else Trace()).extended(rows, ready.charts.get(name))
            for name, (sent, rows) in ready.samples.items()
        }
        if self._is_leaving_replay and frame.seek_time == self._seek_time:
            self._is_leaving_replay = False
            self._send_play()
        if self._hides_worker():
            return
        is_jump = self.frame is None or self._seek_time is not None
        since = frame.time if is_jump else self._moment()
        if self.playing or frame.seek_time == self._seek_time:
            self._seek_time = None
        assert self._worker_running is not None, "a description comes before the first frame"
        shown = Shown(frame, self._worker_running, self._worker_traces)
        self._cache.drop_after(frame.span[1])
        is_computed = not math.isnan(frame.overlap)  # a run file holds its own frames
        if is_computed and not self._slow_mode and (self.playing or not self._cache.times):
            self._cache.add(shown, since)
        self._show(shown)

    def _show(self, shown: Shown) -> None:
        if shown.running is not self.running:
            self.running = shown.running
            self.run_changed.emit()
        self.frame = shown.frame
        self.traces = shown.traces
        self._recent_frames.append((time.monotonic(), self.frame.time))
        if self.phase == "starting" or self.compile_progress is not None:
            self.phase = "ready"
            self.compile_progress = None
            self._schedule_trim()  # the view lets go of the earlier run's last frame only now
            self.state_changed.emit()
        self.frame_arrived.emit()
