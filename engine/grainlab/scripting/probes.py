"""Probes that are functions in the user's script."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from grainlab.clock import Clock
from grainlab.errors import blaming
from grainlab.probes.instrument import Instrument, time_of_next_sample
from grainlab.probes.series import Series

Measurement = Callable[[], Any]  # gives a number, or a table of numbers by name


def _values_of(name: str, measure: Measurement, clock: Clock) -> dict[str, float]:
    with blaming(f'the probe "{name}"', clock.time):
        found = measure()
        table = found if isinstance(found, Mapping) else {name: found}
        if not table or any(value is None or np.ndim(value) for value in table.values()):
            raise ValueError("it must return one number, or a dict of numbers")
        return {str(key): float(value) for key, value in table.items()}


@dataclass
class _Sampler:
    measure: Measurement
    interval: float | None
    due: float = 0.0

    def schedule(self, clock: Clock) -> None:
        self.due = time_of_next_sample(clock, self.interval, Instrument.strides_per_sample)


class ScriptProbes:
    """A run file keeps their samples but not their functions, so a loaded one takes no more."""

    def __init__(self) -> None:
        self.series: dict[str, Series] = {}
        self._samplers: dict[str, _Sampler] = {}

    def add(
        self, name: str, measure: Measurement, interval: float | None, unit: str, clock: Clock
    ) -> None:
        """It goes on with the samples of its name, if they are alike, or else takes its first."""
        values = _values_of(name, measure, clock)
        units = dict.fromkeys(values, unit)
        series = self.series.get(name)
        if series is None or list(series.units.items()) != list(units.items()):
            series = self.series[name] = Series(units)
        if not len(series):
            series.append([clock.time, *values.values()])
        self._samplers[name] = _Sampler(measure, interval)
        self._samplers[name].schedule(clock)

    def stop(self, name: str) -> None:
        self._samplers.pop(name, None)

    def due_steps(self, clock: Clock) -> Iterator[int]:
        return (clock.step_at(sampler.due) for sampler in self._samplers.values())

    def sample(self, clock: Clock) -> None:
        """Take the samples that are due."""
        for name, sampler in self._samplers.items():
            if clock.step_at(sampler.due) <= clock.steps:
                values = _values_of(name, sampler.measure, clock)
                series = self.series[name]
                with blaming(f'the probe "{name}"', clock.time):
                    if values.keys() != series.units.keys():
                        raise ValueError(f"it must always return {', '.join(series.units)}")
                series.append([clock.time, *(values[key] for key in series.units)])
                sampler.schedule(clock)

    def checkpoint(self, first: int) -> dict[str, Any]:
        """To follow the entries of the scene's probes, of which there are `first`."""
        return {
            str(index): {"script": [name, list(series.units.items())]}
            for index, (name, series) in enumerate(self.series.items(), first)
        }

    def restore(self, stored: Mapping[str, Any], samples: Mapping[str, np.ndarray]) -> None:
        for index in sorted(stored, key=int):
            if "script" in stored[index]:
                name, units = stored[index]["script"]
                self.series[name] = Series(dict(units), samples[name])
