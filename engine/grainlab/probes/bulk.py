"""Probes that sum over the grains."""

import math

import numpy as np

from grainlab.grains import FIXED, GONE
from grainlab.probes.instrument import Instrument, Subject, up_of
from grainlab.state import State


def _moving(state: State) -> np.ndarray:
    return (state.grains.carrier != GONE) & (state.grains.carrier != FIXED)


def _along(state: State, rows: np.ndarray, direction: np.ndarray) -> np.ndarray:
    return (state.wrapped_places()[rows] * direction).sum(axis=1)


class Energy(Instrument):
    """Kinetic (½mv² + ½Iω²), potential (−m g·x) and elastic energy, and their sum."""

    def measure(self, subject: Subject) -> list[float]:
        state, rows = subject._state, _moving(subject._state)
        mass, radius = state.grains.mass[rows], state.grains.radius[rows]
        speed2 = (state.grains.velocity[rows, :3] ** 2).sum(axis=1)
        spin2 = (state.grains.spin[rows, :3] ** 2).sum(axis=1)
        kinetic = float(np.sum(mass * (0.5 * speed2 + 0.2 * radius**2 * spin2)))
        potential = float(np.sum(mass * _along(state, rows, -np.array(subject.scene.gravity))))
        elastic = subject._method.elastic_energy()
        return [kinetic + potential + elastic, kinetic, potential, elastic]


class Height(Instrument):
    """The mean height of the grains' centres. NaN while there are none."""

    def measure(self, subject: Subject) -> list[float]:
        state, up = subject._state, up_of(subject.scene)
        rows = _moving(state) & self.selected(state, state.grains)
        return [float(_along(state, rows, up).mean()) if rows.any() else math.nan]
