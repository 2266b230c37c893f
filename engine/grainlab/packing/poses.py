"""The shapes and orientations of a group's new grains."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from grainlab.schema.packings import Group
from grainlab.shapes import quaternions
from grainlab.shapes.shape import Shape

_SILVER = math.sqrt(2) - 1  # its multiples spread evenly, and apart from those that choose a blend


class Poses(NamedTuple):
    shape: np.ndarray  # indices in `State.shapes`
    orientation: np.ndarray

    def part(self, start: int, end: int) -> Poses:
        return Poses(self.shape[start:end], self.orientation[start:end])


class ShapeMix:
    """The shapes take turns, so that even a few grains have the right shares."""

    def __init__(self, group: Group, shapes: Sequence[Shape], dimensions: int) -> None:
        self.shapes = shapes
        self.dimensions = dimensions
        names = [shape.name for shape in shapes]
        wanted = group.shape_shares()
        shares = np.array([wanted.get(name, 0.0) / names.count(name) for name in names])
        self.indices = np.flatnonzero(shares)
        self.shares = shares[self.indices] / shares.sum()
        self.reach = max(shapes[index].reach for index in self.indices.tolist())
        self.has_clumps = bool(self.indices.any())

    def _chosen_by(self, turns: np.ndarray) -> np.ndarray:
        return np.asarray(self.indices[np.searchsorted(np.cumsum(self.shares)[:-1], turns)])

    def shapes_at(self, places: np.ndarray) -> np.ndarray:
        """Of these places in a source's queue."""
        return self._chosen_by((0.5 + _SILVER * places) % 1)

    def _shapes_of(self, count: int) -> np.ndarray:
        """Of a packing, each within one grain of its share."""
        ranks = np.argsort(np.argsort((_SILVER * np.arange(count)) % 1))
        return self._chosen_by((ranks + 0.5) / max(count, 1))

    def at_random(self, count: int, rng: np.random.Generator) -> Poses:
        return Poses(self._shapes_of(count), quaternions.at_random(count, self.dimensions, rng))

    def upright(self, count: int) -> Poses:
        """As the shapes were given."""
        return Poses(self._shapes_of(count), np.tile(quaternions.IDENTITY, (count, 1)))
