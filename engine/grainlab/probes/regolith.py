"""Probes of a knocked bed and of a shaken asteroid: heights, escape, and the front of a wave."""

import math
from typing import ClassVar, Literal

import numpy as np

from grainlab.geometry.periodic_box import minimum_images
from grainlab.gravitation.constant import G
from grainlab.probes.distributions import histogram
from grainlab.probes.instrument import Instrument
from grainlab.probes.model import GROUP, LIMIT, BaseProbe, PerPacking
from grainlab.schema.extent import up_of
from grainlab.schema.fields import ZERO, Point, Speed, Whole, setting
from grainlab.stored_keys import StoredKeys
from grainlab.view import SimulationView

_REACHED = 1e-3  # of the fastest grain's first speed
_OUTER = 0.8  # of the body's radius, as in Tancredi et al. 2012

_BASE = "Heights are above this wall or part, wherever it is. Left out: above the origin."


def _heights(view: SimulationView, wall: str | None) -> np.ndarray:
    """Of every row, above the origin or above where a wall is now."""
    base = np.zeros(3) if wall is None else view.wall_origin(wall)
    return np.asarray((view.wrapped_positions() - base) @ up_of(view.scene))


class MediansProbe(PerPacking, BaseProbe):
    """The median height of each packing."""

    columns: ClassVar = {"PACKING": "m"}

    kind: Literal["medians"] = "medians"
    wall: str | None = setting(None, _BASE, names="pieces")


class Medians(Instrument):
    """NaN for a packing that has no free grains."""

    model_type = MediansProbe

    def measure(self, view: SimulationView) -> list[float]:
        heights = _heights(view, self.model.wall)
        free = view.is_free
        each = [
            heights[free & (view.grains.group == view.groups.index(name))]
            for name in self.model.packings_in(view.scene)
        ]
        return [float(np.median(own)) if len(own) else math.nan for own in each] or [math.nan]


class PercentilesProbe(BaseProbe):
    """The heights below which 90, 50 and 10 % of the grains are. `spread` is 90 % less 10 %."""

    columns: ClassVar = dict.fromkeys(("90 %", "50 %", "10 %", "highest", "spread"), "m")

    kind: Literal["percentiles"] = "percentiles"
    wall: str | None = setting(None, _BASE, names="pieces")
    group: str | None = setting(None, GROUP, names="groups")

    def plotted(self, columns: dict[str, str]) -> list[str]:
        return list(columns)[:3]


class Percentiles(Instrument):
    """Of the free grains' centres."""

    model_type = PercentilesProbe

    def measure(self, view: SimulationView) -> list[float]:
        rows = view.is_free & self.selected(view, view.grains)
        if not rows.any():
            return [math.nan] * 5
        levels = np.percentile(_heights(view, self.model.wall)[rows], (90, 50, 10, 100))
        return [*levels.tolist(), float(levels[0] - levels[2])]


class EscapeProbe(BaseProbe):
    """The share of the grains that are faster than the escape speed, and a histogram of speeds."""

    columns: ClassVar = {"by number": "", "by mass": ""} | dict.fromkeys(
        ("fastest", "90 %", LIMIT), "m/s"
    )
    plots: ClassVar = ("series", "chart")
    chart_title: ClassVar = "Ejection speeds"

    kind: Literal["escape"] = "escape"
    escape_speed: Speed | None = setting(
        None,
        "Left out: that of the ball that the grains make, and only its outer fifth is charted.",
        gt=0,
    )
    plot: Literal["share", "speeds"] = setting("share", "Which of the two the window shows.")
    bins: Whole = setting(24, "Number of bars. The last holds all faster grains.", ge=2, le=500)

    def plotted(self, columns: dict[str, str]) -> list[str]:
        return list(columns)[:2] if self.plot == "share" else list(columns)[2:]


class Escape(Instrument):
    """The body is measured at the first sample: its centre, its radius R and √(2GM/R)."""

    model_type = EscapeProbe
    stored = StoredKeys("outer", own_speed="body_escape_speed")
    outer = np.zeros(0, np.int64)
    body_escape_speed = math.nan

    def measure(self, view: SimulationView) -> list[float]:
        grains = view.grains
        free = view.is_free
        if not free.any():
            self.series.chart = None
            return [math.nan] * 5
        mass = grains.mass[free]
        ids = grains.id[free]
        if math.isnan(self.body_escape_speed):
            points = view.wrapped_positions()[free]
            out = np.linalg.norm(points - mass @ points / mass.sum(), axis=1)
            radius = float((out + grains.radius[free]).max())
            self.outer = ids[out > _OUTER * radius]
            self.body_escape_speed = math.sqrt(2 * G * mass.sum() / radius)
        limit = self.model.escape_speed or self.body_escape_speed
        speeds = np.linalg.norm(grains.velocity[free, :3], axis=1)
        charted = speeds if self.model.escape_speed else speeds[np.isin(ids, self.outer)]
        edges = np.linspace(0, 4 * limit, self.model.bins + 1)
        chart = histogram("speed", "m/s", charted.clip(0, 4 * limit), edges, None)
        self.series.chart = chart._replace(marks={"escape speed": limit})
        away = speeds > limit
        fast = np.percentile(speeds, (100, 90)).tolist()
        return [float(away.mean()), float(mass[away].sum() / mass.sum()), *fast, limit]


class FrontProbe(BaseProbe):
    """How far a wave has come from a point, and its mean speed until it has crossed the grains."""

    columns: ClassVar = {"distance": "m", "speed": "m/s"}

    kind: Literal["front"] = "front"
    origin: Point = setting(ZERO, "Where the wave starts.")
    threshold: Speed | None = setting(
        None, "Faster grains count as reached. Left out: 0.1 % of the fastest at the start.", gt=0
    )
    plot: Literal["distance", "speed"] = setting("speed", "Which of the two the window shows.")

    def plotted(self, columns: dict[str, str]) -> list[str]:
        return [self.plot]


class Front(Instrument):
    """The front is the 99th percentile of the distances of the grains above the threshold."""

    model_type = FrontProbe
    stored = StoredKeys(
        "reached", stirring="threshold_speed", began="start_time", pace="front_speed"
    )
    threshold_speed = 0.0
    reached = 0.0
    start_time = 0.0
    front_speed = math.nan

    def measure(self, view: SimulationView) -> list[float]:
        now = view.time
        free = view.is_free
        speeds = np.linalg.norm(view.grains.velocity[free, :3], axis=1)
        if not self.threshold_speed:
            self.start_time = now
            self.threshold_speed = self.model.threshold or _REACHED * float(speeds.max(initial=0.0))
        arms = minimum_images(view.box, view.grains.position_radius[free, :3] - self.model.origin)
        away = np.linalg.norm(arms, axis=1)
        is_reached = speeds > self.threshold_speed
        # It has arrived when it is nearly as far as any grain, which may then fly further.
        if is_reached.any() and self.reached < np.percentile(away, 97):
            self.reached = max(self.reached, float(np.percentile(away[is_reached], 99)))
            self.front_speed = (
                self.reached / (now - self.start_time) if now > self.start_time else math.nan
            )
        return [self.reached, self.front_speed]
