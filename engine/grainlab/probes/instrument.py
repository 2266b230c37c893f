"""What every probe does: keep its samples, and know when the next is due."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from grainlab import stored_keys
from grainlab.charts import Chart
from grainlab.clock import Clock
from grainlab.grains import GrainArrays
from grainlab.maps import SurfaceMap
from grainlab.probes.model import BaseProbe
from grainlab.probes.series import Series
from grainlab.schema.setup import Setup
from grainlab.stored_keys import StoredKeys
from grainlab.units.conversion import round_down
from grainlab.view import SimulationView


def time_of_next_sample(clock: Clock, interval: float | None, strides: int) -> float:
    """Without an interval, samples come after a round time of about so many strides."""
    return clock.next_multiple(interval or round_down(strides * clock.stride * clock.time_step))


class Instrument:
    """One probe of a running simulation. A subclass names its table, and defines `measure`."""

    model_type: ClassVar[type[BaseProbe]]
    stored: ClassVar[StoredKeys | None] = None  # the attributes that a checkpoint must hold
    can_chart_from_frame = False  # whether a recorded frame holds all that its chart needs
    follows: ClassVar[bool] = False  # whether it needs `follow`, and may watch walls
    # If the scene gives no interval. In this many, the fastest grain flies a few diameters.
    strides_per_sample: ClassVar[int] = 5
    has_map = False  # whether it has a `surface_map`, which `own_state` and the scene determine

    def __init__(self, model: Any, scene: Setup, time: float) -> None:
        self.model = model
        self._set_series(Series(model.columns_in(scene)))
        self.due = time
        self.last_totals: list[float] = []  # the method's, at the last sample
        self.last_totals_time = time

    def _set_series(self, series: Series) -> None:
        self.series = series
        series.make_map = self.surface_map if self.has_map else None

    def measure(self, view: SimulationView) -> list[float]:
        """A value for each column."""
        raise NotImplementedError

    def surface_map(self) -> SurfaceMap:
        raise NotImplementedError

    def redraw(self) -> None:
        """One of its model's `display_keys` has changed, and its chart may have to follow."""

    def follow(self, view: SimulationView, clock: Clock) -> None:
        """See the run wherever it stops, and after each change.

        Where it stops depends on its caller, so this must not add to any sum.
        """

    def watched_walls(self) -> list[str]:
        """The walls whose contacts are to be logged for it, until the next `follow`."""
        return []

    def read_wall_log(self, entries: np.ndarray) -> None:
        """Add up rows of WALL_ENTRY. Some may be of walls that only other probes watch."""

    def grains_added(self, view: SimulationView, grains: GrainArrays) -> None:
        """See grains that have just been added."""

    def grains_removed(self, view: SimulationView, grains: GrainArrays) -> None:
        """See, for the last time, grains that have been removed."""

    def method_changed(self) -> None:
        """Another method has taken over, and its totals start from zero."""
        self.last_totals = []

    def next_sample_time(self, clock: Clock) -> float:
        return time_of_next_sample(clock, self.model.interval, self.strides_per_sample)

    def rates(self, view: SimulationView, totals: Sequence[float]) -> list[float]:
        """How fast the method's totals have grown since the last sample. NaN at the first."""
        before = self.last_totals
        elapsed = view.time - self.last_totals_time
        self.last_totals = list(map(float, totals))
        self.last_totals_time = view.time
        if not before or not elapsed:
            return [math.nan] * len(totals)
        return [(now - then) / elapsed for now, then in zip(self.last_totals, before, strict=True)]

    def selected(self, view: SimulationView, grains: GrainArrays) -> np.ndarray:
        """Whether each grain belongs to the group that the probe is limited to."""
        group = self.model.group
        if group is None:
            return np.ones(len(grains.id), bool)
        return grains.group == (view.groups.index(group) if group in view.groups else -1)

    def measured(self, view: SimulationView) -> np.ndarray:
        """Whether each row is a free grain of the probe's group, in its region."""
        rows = view.is_free & self.selected(view, view.grains)
        if self.model.region is not None:
            rows &= self.model.region.holds(view.wrapped_positions(), view.scene.dimensions)
        return np.asarray(rows)

    def own_state(self) -> dict[str, Any]:
        """Its sums, by stored key."""
        return self.stored.save(self) if self.stored else {}

    def load_own_state(self, stored: dict[str, Any]) -> None:
        vars(self).update(self.stored.load(stored) if self.stored else {})

    def checkpoint(self) -> dict[str, Any]:
        """What a checkpoint must hold, apart from the samples."""
        chart = self.series.chart and self.series.chart.to_stored()
        has_map = {"has_map": True} if self.has_map else {}
        return stored_keys.PROBE.save(self) | self.own_state() | {"chart": chart} | has_map

    def restore(self, stored: dict[str, Any], samples: np.ndarray) -> None:
        """Go on from what `checkpoint` returned."""
        vars(self).update(stored_keys.PROBE.load(stored))
        self.load_own_state(stored)
        self._set_series(Series(self.series.units, samples))
        self.series.chart = Chart.from_stored(stored.get("chart"))
