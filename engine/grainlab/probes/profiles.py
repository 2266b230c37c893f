"""Profiles: sums over slabs, in which a grain counts for the part of it that is inside."""

import math
from itertools import pairwise

import numpy as np

from grainlab.charts import Chart
from grainlab.grains import FREE, grain_volume
from grainlab.probes.instrument import Instrument, Subject
from grainlab.scene.probes.base import THEORY
from grainlab.state import State


def _share_below(state: State, height: np.ndarray, radius: np.ndarray) -> np.ndarray:
    h = np.clip(height / radius, -1, 1)
    if all(state.space.free):
        return np.asarray(0.5 + 0.75 * h - 0.25 * h**3)
    return np.asarray(0.5 + (np.arcsin(h) + h * np.sqrt(1 - h * h)) / math.pi)


def share_between(
    state: State, points: np.ndarray, radius: np.ndarray, axis: int, low: float, high: float
) -> np.ndarray:
    """The share of each grain that lies between two planes across an axis."""
    period = state.space.period[axis]
    images = [points[:, axis] + shift for shift in sorted({-period, 0.0, period})]
    below = [[_share_below(state, side - x, radius) for x in images] for side in (low, high)]
    return np.asarray(sum(top - bottom for bottom, top in zip(*below, strict=True)))


def _virial(subject: Subject, axis: int) -> np.ndarray:
    """For each row, Σ force × lever along the axis, positive where it is squeezed."""
    state, contacts = subject._state, subject._method.contacts()
    radius, pairs = state.grains.radius, contacts.second >= 0
    first, second = state.rows_of(contacts.first), state.rows_of(contacts.second[pairs])
    pressing = contacts.force[:, axis] * contacts.normal[:, axis]
    sunk = contacts.overlap * np.where(pairs, 0.5, 1.0)
    own = np.bincount(first, pressing * (radius[first] - sunk), len(radius))
    return own + np.bincount(second, pressing[pairs] * (radius[second] - sunk[pairs]), len(radius))


class Profile(Instrument):
    """Temperature is m⟨δv²⟩ along one axis, about the slab's mean velocity."""

    charts_a_frame = True
    remembered = ("means", "samples", "box")
    means, samples, box = np.zeros((0, 0)), 0, np.zeros((2, 3))

    def _bounds(self, state: State, rows: np.ndarray) -> np.ndarray:
        if self.model.region is not None:
            return np.array(self.model.region.bounds())
        points, radius = state.wrapped_places()[rows], state.grains.radius[rows, None]
        box = np.array([(points - radius).min(axis=0), (points + radius).max(axis=0)])
        start, period = np.array(state.space.start), np.array(state.space.period)
        box = np.where(period > 0, [start, start + period], box)
        # The slabs stay put while the grains' bounds only tremble, so that they can be averaged.
        steady = (np.abs(box - self.box) <= 0.03 * np.ptp(box, axis=0)).all()
        return self.box if steady else box

    def _sums(self, subject: Subject, rows: np.ndarray, edges: np.ndarray) -> np.ndarray:
        """For each slab: count, volume, mass, Σm|v|², momentum, virial and the mass above."""
        state, grains, axis = subject._state, subject._state.grains, "xyz".index(self.model.along)
        points, radius, mass = state.wrapped_places()[rows], grains.radius[rows], grains.mass[rows]
        inside, d = np.ones(len(radius)), subject.scene.dimensions
        for other in set(np.flatnonzero(state.space.free).tolist()) - {axis}:
            inside *= share_between(state, points, radius, other, *self.box[:, other])
        velocity = grains.velocity[rows, :3]
        virial = mass * velocity[:, axis] ** 2
        if self.model.quantity == "stress":
            virial += _virial(subject, axis)[rows]
        own = [np.ones(len(mass)), grain_volume(radius**d, d), mass, mass * (velocity**2).sum(1)]
        each = np.array([*own, *(mass * velocity.T), virial]) * inside
        slabs = [
            each @ share_between(state, points, radius, axis, low, high)
            for low, high in pairwise(edges)
        ]
        above = [
            (mass * inside) @ (1 - _share_below(state, x - points[:, axis], radius))
            for x in (edges[1:] + edges[:-1]) / 2
        ]
        return np.column_stack([slabs, above])

    def measure(self, subject: Subject) -> list[float]:
        state, scene, model = subject._state, subject.scene, self.model
        rows = (state.grains.carrier == FREE) & self.selected(state, state.grains)
        axis, self.series.chart = "xyz".index(model.along), None
        unknown = model.quantity == "stress" and subject._method is None
        if unknown or not (rows.any() and model.works_in(scene)):
            return [math.nan]
        box = self._bounds(state, rows)
        self.samples = self.samples + 1 if np.array_equal(box, self.box) else 1
        self.box, sides = box, np.where(state.space.free, np.ptp(box, axis=0), 1.0)
        if not sides.all():
            return [math.nan]
        edges = np.linspace(box[0, axis], box[1, axis], model.bins + 1)
        sums, fresh = self._sums(subject, rows, edges), 1 / min(self.samples, model.average)
        self.means = sums if fresh == 1 else self.means + fresh * (sums - self.means)

        curves = self._curves(subject, float(sides.prod()) / model.bins, sides[axis] / model.bins)
        middles, unit = (edges[1:] + edges[:-1]) / 2, self.series.units["mean"]
        self.series.chart = Chart(model.along, "m", unit, "lines", middles, curves)
        known = (first := next(iter(curves.values())))[np.isfinite(first)]
        return [float(known.mean()) if len(known) else math.nan]

    def _curves(self, subject: Subject, room: float, thickness: float) -> dict[str, np.ndarray]:
        count, volume, mass, twice_energy, *momentum, virial, above = self.means.T
        scene, axis = subject.scene, "xyz".index(self.model.along)
        velocity = np.array(momentum) / np.where(count > 0.5, mass, math.nan)
        match self.model.quantity:
            case "density":
                return {"packing fraction": volume / room}
            case "velocity":
                return {"xyz"[k]: velocity[k] for k in np.flatnonzero(subject._state.space.free)}
            case "temperature":
                random = np.maximum(twice_energy - mass * (velocity**2).sum(axis=0), 0.0)
                return {"temperature": random / (scene.dimensions * np.maximum(count, 0.5))}
        curves = {"stress": (virial - mass * np.nan_to_num(velocity[axis]) ** 2) / room}
        if scene.gravity[axis] < 0:  # as in a liquid: the weight of all that is above
            curves[THEORY] = -scene.gravity[axis] * above * thickness / room
        return curves
