"""Running a simulation to its end, into a run file."""

import math
import os
import time
from collections.abc import Callable
from pathlib import Path

from grainlab.errors import GrainlabError, SimulationError
from grainlab.files.writer import RunWriter
from grainlab.simulation import Simulation, seconds_from
from grainlab.system.interrupts import holding_interrupts
from grainlab.system.progress_bar import Progress, reporter_for

_REPORT_SECONDS = 0.2
_CHECKPOINT_SECONDS = 30.0  # of wall time, which is the most that a crash loses
_THROTTLED_SHARE = 0.05  # of the wall time, at most


class Pacer:
    """Learns how many steps take about `seconds` of wall time."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self.steps = 1

    def run(self, simulation: Simulation, until: float) -> None:
        """Take one batch of steps, stopping early at the time `until`."""
        started = time.perf_counter()
        before = simulation.steps
        simulation.run_until(until if math.isfinite(until) else None, before + self.steps)
        rate = (simulation.steps - before) / max(time.perf_counter() - started, 1e-6)
        if simulation.steps - before == self.steps:
            self.steps = max(min(int(rate * self.seconds), 4 * self.steps), 1)


class Throttle:
    """Runs a task, such as a checkpoint, every so many seconds, and less often if it is slow."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._due = 0.0

    def run_if_due(self, task: Callable[[], None]) -> None:
        """Call `task` if it is time to."""
        if (started := time.monotonic()) >= self._due:
            try:
                task()
            finally:
                now = time.monotonic()
                self._due = now + max(self._seconds, (now - started) / _THROTTLED_SHARE)


def reached(simulation: Simulation, moment: float | None) -> bool:
    """Whether the simulation is at `moment`, to the nearest step, or past it."""
    return moment is not None and simulation.clock.step_at(moment) <= simulation.steps


def record(
    simulation: Simulation,
    writer: RunWriter,
    checkpoint_seconds: float,
    report: Callable[[], None],
    until: float | None = None,
) -> None:
    """Run to `until`, or else to the scene's duration.

    Ctrl-C or a blow-up ends with a checkpoint, and is raised.
    """
    interval = writer.frame_interval
    assert interval is not None, "set the writer's frame_interval first"
    pacer = Pacer(_REPORT_SECONDS)
    checkpoints = Throttle(checkpoint_seconds)
    try:
        if simulation.steps == 0:
            writer.add_frame()
        while not reached(simulation, end := until or simulation.scene.duration or 0.0):
            checkpoints.run_if_due(writer.checkpoint)
            report()
            stop = min(simulation.clock.next_multiple(interval), end)
            with holding_interrupts():  # so that a resumed run lacks no frame
                pacer.run(simulation, stop)
                if reached(simulation, stop):
                    writer.add_frame()
    except (KeyboardInterrupt, SimulationError) as stop:
        if isinstance(stop, SimulationError):
            writer.add_frame()
        writer.checkpoint()
        raise
    writer.checkpoint()


def _positive_seconds(argument: str, value: float | str) -> float:
    seconds = seconds_from(argument, value)
    if seconds == 0:
        raise GrainlabError(f'{argument}: it must be more than 0, like "2 s"')
    return seconds


def record_run(
    simulation: Simulation,
    path: str | os.PathLike[str],
    duration: float | str,
    interval: float | str,
    progress: Progress = None,
) -> None:
    """Advance by `duration`, writing a run file with a frame now and at every `interval`."""
    start = simulation.time
    seconds = _positive_seconds("duration", duration)
    frame_interval = _positive_seconds("interval", interval)
    report = reporter_for(progress)

    def report_share() -> None:
        report(min(round(100 * (simulation.time - start) / seconds), 99), 100)

    with RunWriter(Path(path), simulation) as writer:
        writer.frame_interval = frame_interval
        if simulation.steps > 0:  # `record` writes that of a run which has not begun
            writer.add_frame()
        record(simulation, writer, _CHECKPOINT_SECONDS, report_share, start + seconds)
    report(100, 100)
