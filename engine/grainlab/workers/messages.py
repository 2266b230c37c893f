"""What goes down the pipe to a worker, and what comes back.

Every `Start` has a number, and every report carries the number of the run that it is about, so
a report that was already on its way when the run was replaced can be told apart.
"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from grainlab.charts import Chart
from grainlab.maps import SurfaceMap
from grainlab.scene.document import Scene
from grainlab.schema.walls import BaseWall
from grainlab.shapes.shape import Shape

SLOW_SECONDS = 2.0


@dataclass(frozen=True)
class Start:
    """Replace the simulation with a new one of a scene, or with the one saved in a file."""

    run: int
    source: Scene | Path


@dataclass(frozen=True)
class Play:
    """Run, or pause."""

    playing: bool


@dataclass(frozen=True)
class Advance:
    """Run for this long, but at least one step, and pause."""

    duration: float


@dataclass(frozen=True)
class SetSpeed:
    """Simulated seconds for each real one, at most."""

    speed: float


@dataclass(frozen=True)
class Show:
    """What frames are to bring: a quantity for each grain, the contacts, and the bonds."""

    quantity: str = "group"
    forces: bool = False
    bonds: bool = True
    map_keys: dict[str, str] = field(default_factory=dict)  # by probe, in place of its `show`
    body_centre: bool = False  # of the largest body


@dataclass(frozen=True)
class Seek:
    """Go to this time, earlier or later, and pause. A rough seek goes only to a kept moment."""

    time: float
    rough: bool = False


@dataclass(frozen=True)
class Record:
    """Write the run to a file from now on, a frame every `interval`. Without a path, stop."""

    path: Path | None
    interval: float = 0.0


@dataclass(frozen=True)
class Export:
    """Write all of a probe's samples as CSV."""

    probe: str
    path: Path


@dataclass(frozen=True)
class ExportRun:
    """Write the moment that is shown, or a recording's frames, in one of `FORMATS`."""

    path: Path
    kind: str


@dataclass(frozen=True)
class SaveState:
    """Write the run as it is to a file of one frame, and answer with `StateSaved`."""

    path: Path


@dataclass(frozen=True)
class AnimateDeposition:
    """Whether a method that deposits is to take a step in `SLOW_SECONDS`, and report a path."""

    slow: bool


@dataclass(frozen=True)
class Change:
    """`ticket` comes back with a refusal. A change in the past starts a new branch there."""

    changes: dict[str, Any]
    ticket: int = 0


@dataclass(frozen=True)
class FrameTaken:
    """The shared frame has been copied, and may be written again."""


Steering = Start | Play | Advance | Seek | SetSpeed | Change
Writing = Record | Export | ExportRun | SaveState
Command = Steering | Writing | Show | AnimateDeposition | FrameTaken


@dataclass(frozen=True)
class Report:
    run: int


@dataclass(frozen=True)
class Compiling(Report):
    share: float


@dataclass(frozen=True)
class PackingStats:
    """What a packing came out as."""

    count: int
    mass: float
    fraction: float | None  # of its region; None for listed grains
    limits: tuple[float, float]  # of the radii
    histogram: np.ndarray


@dataclass(frozen=True)
class Running(Report):
    """The simulation has started, or its scene has changed."""

    scene: Scene
    first_scene: Scene
    groups: list[str]
    summary: str
    notes: list[str]
    estimate: str
    packing_stats: dict[str, PackingStats]


@dataclass(frozen=True, eq=False)
class DrawnMap:
    """A wall map or a field, with few enough triangles to draw."""

    surface: SurfaceMap
    key: str  # of the quantity that is shown
    streamlines: list[np.ndarray]


@dataclass(frozen=True)
class Frame:
    """One moment, as it is drawn."""

    grains: np.ndarray  # rows of `GRAIN`
    time: float
    poses: dict[str, np.ndarray]  # of each wall: its origin and its three axes
    resizing: dict[str, BaseWall]  # walls that have yet to reach their new size
    removed: int
    overlap: float  # the deepest, over the smaller radius; NaN in a recorded frame
    bars: np.ndarray | None = None  # rows of `BAR`, if they were asked for
    path: np.ndarray | None = None  # of the grain that was deposited last, in slow mode
    bonds: np.ndarray | None = None  # rows of `BAR`
    quantity: str = "group"  # that the grains' `value` holds
    span: tuple[float, float] = (0.0, 0.0)  # the times that the run has covered
    seek_time: float | None = None  # the time of the `Seek` that ended here
    # By probe. While it plays they are sent less often than frames, and else this is None.
    maps: dict[str, DrawnMap] | None = None
    shapes: tuple[Shape, ...] = ()  # none if all the grains are drawn as spheres
    body_centre: np.ndarray | None = None  # of the largest body, if it was asked for


@dataclass(frozen=True)
class FrameReady(Report):
    """The frame's grains are in the shared segment of this name, until `FrameTaken`."""

    segment: str
    count: int
    frame: Frame  # without its grains
    # For each probe: how many of its samples were sent before, and the rows since.
    samples: dict[str, tuple[int, np.ndarray]] = field(default_factory=dict)
    charts: dict[str, Chart | None] = field(default_factory=dict)  # of probes with new samples


@dataclass(frozen=True)
class Saved(Report):
    """The recovery file holds the run as of this time, with the changes up to this ticket."""

    time: float
    ticket: int


@dataclass(frozen=True)
class StateSaved(Report):
    """The file of a `SaveState` is whole, or else there is an error."""

    path: Path
    error: str = ""


@dataclass(frozen=True)
class Recording(Report):
    """The file that is being written now, if any."""

    path: Path | None


@dataclass(frozen=True)
class Notice(Report):
    """Something that was asked for has been done, or if `failed`, could not be."""

    message: str
    failed: bool = False


@dataclass(frozen=True)
class Crashed(Report):
    """The worker has met a fault of ours, and is about to end."""

    traceback: str


@dataclass(frozen=True)
class Finished(Report):
    """The run has reached its duration, and paused."""


@dataclass(frozen=True)
class Problem(Report):
    """Something was refused or went wrong. If `stopped`, the run has paused or never started."""

    message: str
    stopped: bool
    path: str | None = None  # that a refusal of the scene blames
    ticket: int = 0
