"""Each experiment in the real window: its effect, its pace, its frame rate, and the longest stall.

The pace is over the scene's own speed, and is also measured under each method that it invites.
GRAINLAB_ONLY names the experiments to run, with spaces between.
With GRAINLAB_PICTURES naming a folder, it also saves a screenshot of each in both themes.
"""

import multiprocessing
import os
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from grainlab.scene.loading import experiments
from grainlab.workers.precompile import precompile
from tests.benchmarks.peers import virtual_screen
from tests.running import publish_timing, table

LIMIT = 60  # seconds for an effect to show
STALL = 0.1
PACE = 0.9
INVITED_PACE = 0.5
FRAME_RATE = 25
LEAST_SECONDS = 4
INVITED_SECONDS = 3


def recent(seen, probe, column=0, count=1):
    """The mean of a probe's last samples."""
    rows = seen.traces[probe].recent
    return rows[-count:, 1 + column].mean() if len(rows) >= count else np.nan


def _core_is_fine(seen):
    radii = seen.traces["sizes"].chart.curves["mean radius"]
    return np.nanmean(radii[:4]) < 0.5 * np.nanmean(radii[-4:])


# What each is to show, and the test of that on the window's own data.
EFFECTS = {
    "arch": ("the flow has stopped", lambda s: s.frame.time > 0.5 and abs(recent(s, "flow", 0, 6)) < 1e-9),
    "asteroid-quake": ("the front has gone 250 m", lambda s: recent(s, "front") > 250),
    "spin-up": ("it has shed 1 % of its mass", lambda s: recent(s, "period", 2) < 0.99),
    "reaccumulation": ("half has gathered again", lambda s: s.frame.time > 3000 and recent(s, "largest", 2) > 0.5),
    "tidal-breakup": ("no piece has half of the mass", lambda s: recent(s, "largest", 2) < 0.5),
    "atmosphere": ("light is 3 times as high as heavy", lambda s: recent(s, "heights", 0, 10) > 3 * recent(s, "heights", 2, 10)),
    "heap-test": ("the column has slumped to 40°", lambda s: s.frame.time > 1 and recent(s, "result") < 0.7),
    "drum-test": ("the slope is over 25°", lambda s: recent(s, "result", 0, 5) > 0.44),
    "density-test": ("the cup's packing is over 0.5", lambda s: recent(s, "result") > 0.5),
    "shear-test": ("the yield line has a slope", lambda s: recent(s, "result") > 0.3),
    "tilt-test": ("the layer has slipped", lambda s: recent(s, "result") > 0.3),
    "rice-and-peas": ("the rice is 4° steeper", lambda s: s.frame.time > 2.5 and recent(s, "rice", 0, 3) > recent(s, "peas", 0, 3) + 0.07),
    "interlocking": ("the staples are 4 times as high", lambda s: recent(s, "heights", 1) > 4 * recent(s, "heights")),
    "tablet-coater": ("the mixing index is 0.6", lambda s: recent(s, "mixing") > 0.6),
    "brazil-nut": ("the nut is above the bed's median by its radius", lambda s: recent(s, "heights", 0, 2) > recent(s, "heights", 1, 2) + 0.75),
    "brazilian-disk": ("60 bonds have broken", lambda s: recent(s, "bonds") > 60),
    "cradle": ("the last ball has left", lambda s: s.frame.grains["position"][-1, 0] > 4),
    "density-segregation": ("the medians have crossed", lambda s: recent(s, "heights", 0, 3) > recent(s, "heights", 1, 3)),
    "deposit-3d": ("5,000 grains lie at 0.57 or more", lambda s: len(s.frame.grains) > 5000 and recent(s, "packing") > 0.57),
    "drum": ("it has made a quarter turn", lambda s: s.frame.time > 0.6),
    "ejection": ("grains escape, and the top is up by 2 m", lambda s: recent(s, "escape") > 0 and recent(s, "heights") > 6.2),
    "fine-powder": ("the right is looser by 0.1", lambda s: recent(s, "plain") > 0.8 and recent(s, "plain") > recent(s, "sticky") + 0.1),
    "force-chains": ("the piston's load is borne", lambda s: recent(s, "contacts", 0, 5) > 3),
    "galton": ("300 beads are in the bins", lambda s: recent(s, "bins", 2) > 300),
    "gas": ("the pressure has 20 samples", lambda s: recent(s, "pressure", 0, 20) > 1.2),
    "heap": ("10,000 grains are heaped", lambda s: len(s.frame.grains) > 10_000),
    "hopper": ("300 grains are out", lambda s: recent(s, "flow", 2) > 300),
    "hourglass": ("it has run, and turned over", lambda s: s.frame.time > 2.25 and recent(s, "flow", 2) > 1000),
    "impact": ("the pieces have parted", lambda s: s.frame.time > 1e-3 and recent(s, "fragments") < 0.8),
    "janssen": ("the floor bears under half", lambda s: s.frame.time > 1 and recent(s, "floor", 0, 20) < 0.5 * recent(s, "floor", 1, 20)),
    "nanopowder": ("the packing fraction is under 0.33", lambda s: recent(s, "height", 1) < 0.33),
    "paddle-mixer": ("the mixing index is over 0.5", lambda s: recent(s, "mixing", 0, 3) > 0.5),
    "powder": ("the left is denser by 0.1", lambda s: recent(s, "left", 0, 5) > recent(s, "right", 0, 5) + 0.1),
    "sand-wheel": ("200 grains have ridden down", lambda s: recent(s, "flow", 2) > 200),
    "sandcastle": ("the damp sand is twice as high", lambda s: recent(s, "heights", 1) > 2 * recent(s, "heights")),
    "sandpile": ("the slope is over 25°", lambda s: recent(s, "angle", 0, 3) > np.radians(25)),
    "screen": ("300 fine grains have passed", lambda s: recent(s, "flow", 2) > 300),
    "screw-conveyor": ("140 pellets are delivered", lambda s: recent(s, "flow", 2) > 140),
    "segregating-drum": ("the core's grains are half the size", _core_is_fine),
    "standing-heap": ("all are poured, at over 20°", lambda s: s.frame.time > 3.2 and recent(s, "angle") > np.radians(20)),
    "transfer-chute": ("300 grains are on their way", lambda s: recent(s, "flow", 2) > 300),
    "tumbler": ("the slope is over 25°", lambda s: recent(s, "angle", 0, 10) > np.radians(25)),
    "winnowing": ("1 g of chaff is in the far bin", lambda s: recent(s, "far", 2) > 1e-3),
}  # fmt: skip
# ruff: noqa: E501 (one experiment a line)


class Invited(NamedTuple):
    method: str
    pace: float
    warnings: list


class Result(NamedTuple):
    name: str
    seconds: float  # until the effect showed
    pace: float
    frame_rate: float
    step_rate: float  # steps in a real second, at the scene's speed
    opening_stall: float
    stall: float
    invited: list

    @property
    def frame_rate_bar(self):
        """A scene with fewer steps than that has only one picture for each."""
        return min(FRAME_RATE, PACE * self.step_rate)

    def misses(self):
        met = {
            "effect": self.seconds < LIMIT,
            "pace": self.pace >= PACE,
            "frames": self.frame_rate >= self.frame_rate_bar,
            "stall": max(self.opening_stall, self.stall) < STALL,
        }
        met |= {run.method: run.pace >= INVITED_PACE and not run.warnings for run in self.invited}
        return [bar for bar, is_met in met.items() if not is_met]


def wait(seconds):
    """Run the event loop. QTest's qWait sleeps between its turns, and so would delay frames."""
    from PyQt6.QtCore import QEventLoop, QTimer

    loop = QEventLoop()
    QTimer.singleShot(round(1000 * seconds), loop.quit)
    loop.exec()


def wait_until(condition, seconds):
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        wait(0.05)


class Stalls:
    """The longest gap between the event loop's turns, less the view's drawing in it."""

    def __init__(self, canvas):
        from PyQt6.QtCore import QTimer

        self.longest = 0.0
        self._canvas = canvas
        self._frames_drawn = canvas.frames_drawn
        self._last = time.perf_counter()
        self._timer = QTimer(timeout=self.tick)
        self._timer.start(5)

    def tick(self):
        now = time.perf_counter()
        drawing = self._canvas.cpu_seconds * (self._canvas.frames_drawn - self._frames_drawn)
        self.longest = max(self.longest, now - self._last - drawing)
        self._last = now
        self._frames_drawn = self._canvas.frames_drawn


class Meter:
    """Times a run from its first frame after t = 0. A frame counts if it is new and was drawn."""

    def __init__(self, window):
        self._session = window.session
        self._canvas = window.viewport.canvas
        self.restart()
        self._session.frame_arrived.connect(self._on_frame)
        self._session.problem_reported.connect(lambda problem: self.warnings.add(problem.message))

    def restart(self):
        self._frames = []  # the real time, the simulated time, and the draws so far
        self.warnings = set()

    def _on_frame(self):
        now = self._session.frame.time
        if now > (self._frames[-1][1] if self._frames else 0.0):
            self._frames.append((time.monotonic(), now, self._canvas.frames_drawn))
            self.warnings.update(self._session.running.notes)

    def has_run(self, seconds):
        """Whether it has been timed for so long, or has stopped."""
        is_long_enough = self._frames and time.monotonic() >= self._frames[0][0] + seconds
        return is_long_enough or not self._session.playing

    def rates(self):
        """The pace over the scene's speed, and the frames in a second."""
        if len(self._frames) < 2:
            return 0.0, 0.0
        real, simulated, draws = np.diff(self._frames, axis=0).T
        speed = self._session.running.scene.view.speed
        return simulated.sum() / real.sum() / speed, np.count_nonzero(draws) / real.sum()


def step_rate(scene):
    """Only BTR takes steps long enough to be seen."""
    step = scene.btr.time_step if scene.method == "btr" else None
    return scene.view.speed / step if step else np.inf


def run_invited(window, meter, scene, method):
    window.controller.open(scene.changed({"method": method}), None, playing=True)
    meter.restart()
    wait_until(lambda: meter.has_run(INVITED_SECONDS), LIMIT)
    return Invited(method, meter.rates()[0], sorted(meter.warnings))


def save_pictures(window, name, folder):
    for light in (True, False):
        window.commands.actions["light"].setChecked(light)
        wait(0.5)
        window.grab().save(str(Path(folder) / f"{name}-{'light' if light else 'dark'}.png"))


def run_experiment(window, meter, stalls, name):
    session = window.session
    before = window.controller.scene
    started = time.monotonic()
    stalls.tick()
    stalls.longest = 0.0
    window.file_actions.open(name)
    wait_until(lambda: window.controller.scene is not before, LIMIT)
    scene = window.controller.scene
    meter.restart()
    wait_until(lambda: session.frame is not None, LIMIT)
    wait(0.3)
    opening_stall = stalls.longest
    stalls.longest = 0.0

    def shows_effect():
        return session.frame is not None and EFFECTS[name][1](session)

    wait_until(lambda: shows_effect() or not session.playing, LIMIT)
    wait_until(shows_effect, 0.5)  # the last frame of a run comes after its end
    seconds = time.monotonic() - started if session.playing or shows_effect() else np.inf
    wait_until(lambda: meter.has_run(LEAST_SECONDS), LIMIT)
    pace, frame_rate = meter.rates()
    stall = stalls.longest
    if folder := os.environ.get("GRAINLAB_PICTURES"):
        save_pictures(window, name, folder)
    invited = [run_invited(window, meter, scene, method) for method in scene.methods]
    return Result(name, seconds, pace, frame_rate, step_rate(scene), opening_stall, stall, invited)


def row_of(result):
    invited = [
        f"{run.method} {run.pace:.2f}{' (warns)' if run.warnings else ''}" for run in result.invited
    ]
    steps = f" of {result.step_rate:g}" if result.frame_rate_bar < FRAME_RATE else ""
    return [
        result.name,
        EFFECTS[result.name][0],
        f"{result.seconds:.0f}",
        f"{result.pace:.2f}",
        f"{result.frame_rate:.0f}{steps}",
        ", ".join(invited),
        f"{result.opening_stall * 1e3:.0f}",
        f"{result.stall * 1e3:.0f}",
    ]


def watch(results):
    from grainlab.workers.process import Worker
    from grainlab_app.launch import make_application, make_window

    application = make_application()
    window = make_window(Worker())
    window.show()
    wait(3)
    meter = Meter(window)
    stalls = Stalls(window.viewport.canvas)
    for name in os.environ.get("GRAINLAB_ONLY", "").split() or experiments():
        results.append(result := run_experiment(window, meter, stalls, name))
        print(*row_of(result), sep=" | ", flush=True)
    window.shut_down()
    application.quit()


def run():
    precompile()  # compiling is not counted
    context = multiprocessing.get_context("spawn")
    with virtual_screen(), tempfile.TemporaryDirectory() as data, context.Manager() as manager:
        os.environ["GRAINLAB_DATA"] = data
        shared = manager.list()
        process = context.Process(target=watch, args=(shared,))
        process.start()  # Qt must end before its screen does
        process.join()
        results = list(shared)
    header = [
        "Experiment",
        "Effect",
        "Time to effect, s",
        "Pace",
        "Frames a second",
        "Pace in other methods",
        "Longest stall while opening, ms",
        "Longest stall later, ms",
    ]
    publish_timing("gallery", table(header, map(row_of, results)))
    for result in results:
        for invited in result.invited:
            for warning in invited.warnings:
                print(f"{result.name} warns in {invited.method}: {warning}")
        if result.misses():
            print(f"{result.name} misses: {', '.join(result.misses())}")
    return not process.exitcode and not any(result.misses() for result in results)
