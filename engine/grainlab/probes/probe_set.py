"""The probes of one simulation."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from grainlab.clock import Clock
from grainlab.errors import blaming_if_installed
from grainlab.maps import SurfaceMap
from grainlab.probes.instrument import Instrument
from grainlab.probes.registry import INSTRUMENTS
from grainlab.probes.series import Series
from grainlab.schema.setup import Setup
from grainlab.view import SimulationView


class ProbeSet:
    """Keeps an instrument for each enabled probe of the scene, in the scene's order."""

    def __init__(self) -> None:
        self._instruments: dict[str, Instrument] = {}
        self._log_readers: list[Instrument] = []

    def __iter__(self) -> Iterator[Instrument]:
        return iter(self._instruments.values())

    @property
    def series(self) -> dict[str, Series]:
        return {name: instrument.series for name, instrument in self._instruments.items()}

    def configure(self, models: Mapping[str, Any], view: SimulationView, clock: Clock) -> None:
        """Start the probes that are new or changed. A change of display keeps the samples."""
        before = self._instruments
        self._instruments = {}
        for name, model in models.items():
            instrument = before.get(name)
            if (
                instrument is None
                or not model.measures_as(instrument.model)
                or model.columns_in(view.scene) != instrument.series.units
            ):
                instrument = INSTRUMENTS[model.kind](model, view.scene, clock.time)
                instrument.grains_added(view, view.grains)
            elif model != instrument.model:
                instrument.model = model
                instrument.redraw()
            # A shorter time step may bring the next sample forward.
            instrument.due = min(instrument.due, instrument.next_sample_time(clock))
            self._instruments[name] = instrument

    def follow(self, make_view: Callable[[], SimulationView], clock: Clock) -> set[str]:
        """Show the run to those that follow it. Returns the walls that they watch from now on."""
        followers = [instrument for instrument in self if instrument.follows]
        if followers:
            view = make_view()
            for instrument in followers:
                instrument.follow(view, clock)
        self._log_readers = [instrument for instrument in followers if instrument.watched_walls()]
        return {name for instrument in self._log_readers for name in instrument.watched_walls()}

    @property
    def needs_wall_totals(self) -> bool:
        """Whether any probe reads more of the log than a map does."""
        return any(not instrument.has_map for instrument in self._log_readers)

    def read_wall_log(self, entries: np.ndarray) -> None:
        for instrument in self._log_readers:
            instrument.read_wall_log(entries)

    def map_states(self) -> dict[str, dict[str, Any]]:
        """What a recording must hold of each map, for `recorded_map`."""
        return {name: each.own_state() for name, each in self._instruments.items() if each.has_map}

    def sample(self, make_view: Callable[[], SimulationView], clock: Clock) -> None:
        """Take the samples that are due."""
        due = {n: i for n, i in self._instruments.items() if clock.step_at(i.due) <= clock.steps}
        if not due:
            return
        view = make_view()
        for name, instrument in due.items():
            with blaming_if_installed(instrument, f"probes.{name}", clock.time):
                instrument.series.append([clock.time, *instrument.measure(view)])
            instrument.due = instrument.next_sample_time(clock)

    def checkpoint(self) -> dict[str, Any]:
        """By number, because a probe's name need not be a valid name in HDF5."""
        return {str(index): instrument.checkpoint() for index, instrument in enumerate(self)}

    def restore(
        self,
        models: Mapping[str, Any],
        scene: Setup,
        time: float,
        stored: dict[str, Any],
        samples: Mapping[str, np.ndarray],
    ) -> None:
        """Go on from what `checkpoint` returned."""
        for index, (name, model) in enumerate(models.items()):
            instrument = INSTRUMENTS[model.kind](model, scene, time)
            instrument.restore(stored[str(index)], samples[name])
            self._instruments[name] = instrument


def recorded_map(model: Any, scene: Setup, state: dict[str, Any]) -> SurfaceMap:
    """The map that a probe had when its instrument had this `own_state`."""
    instrument = INSTRUMENTS[model.kind](model, scene, 0.0)
    instrument.load_own_state(state)
    return instrument.surface_map()
