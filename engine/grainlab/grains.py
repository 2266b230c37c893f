"""The grains and their contacts as arrays: those that kernels work on, and those that users get."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, Self

import numpy as np

from grainlab.compiled.records import records
from grainlab.shapes.quaternions import IDENTITY
from grainlab.system.data_frames import data_frame

# The values of `attached_to` that are not the index of a wall. A REMOVED grain touches nothing,
# and keeps its row only until `State.wrap_and_compact`.
FREE = -1
FIXED = -2
REMOVED = -3

INV_MASS = 3  # the column of `GrainArrays.velocity` that follows the vector
INV_INERTIA = 3  # likewise, of `GrainArrays.spin`
LAST_KINETIC = 3  # and of `GrainArrays.integrated_spin`


class GrainArrays(NamedTuple):
    """One row for each grain, in no lasting order. docs/architecture.md has shapes and units."""

    # x, y, z and the contact radius. That is less than `radius` while a grain recovers from an
    # initial overlap, and NaN once it is removed.
    position_radius: np.ndarray
    velocity: np.ndarray  # and the inverse mass, which is 0 unless the grain is free
    spin: np.ndarray  # angular velocity, and the inverse moment of inertia, likewise
    # ∫ω dt, from which the window turns the grain's picture; and the kinetic energy that it had
    # when it was removed.
    integrated_spin: np.ndarray
    wall_local_position: np.ndarray  # in the frame of the wall that it is attached to
    image_offset: np.ndarray  # all that periodic boundaries have subtracted from the position
    orientation: np.ndarray  # a clump's quaternion x, y, z, w, from the frame of its shape
    id: np.ndarray
    shape: np.ndarray  # index in `State.shapes`, which is 0 for a sphere
    group: np.ndarray  # index in `State.groups`
    material: np.ndarray  # index in `State.materials`
    attached_to: np.ndarray  # the index of a wall, or FREE, FIXED or REMOVED
    radius: np.ndarray
    mass: np.ndarray
    # The depth to which it may overlap walls, and the first generation of walls that this holds
    # for. See `State.allow_initial_overlap`.
    allowed_overlap: np.ndarray
    overlap_allowed_since: np.ndarray

    @classmethod
    def zeros(cls, count: int) -> GrainArrays:
        """Rows to be filled in."""
        vectors = [records(count) for _ in range(7)]
        indices = [np.zeros(count, np.int64) for _ in range(5)]
        numbers = [np.zeros(count) for _ in range(4)]
        return cls(*vectors, *indices, *numbers)

    def rows(self, which: np.ndarray) -> GrainArrays:
        """A copy of the rows with these indices."""
        return GrainArrays(*(take_rows(column, which) for column in self))


def take_rows(column: np.ndarray, which: np.ndarray) -> np.ndarray:
    """A copy of some rows. Records stay aligned."""
    if column.ndim == 1:
        return np.asarray(column[which])
    return np.take(column, which, 0, records(len(which), zeroed=False), "clip")


@dataclass(frozen=True)
class NewGrains:
    """Grains that a packing or a source has made."""

    position: np.ndarray
    radius: np.ndarray
    velocity: np.ndarray
    spin: np.ndarray
    shape: np.ndarray | None = None  # these two, if any may be a clump
    orientation: np.ndarray | None = None

    def rows(self, which: np.ndarray) -> NewGrains:
        given = {key: column[which] for key, column in vars(self).items() if column is not None}
        return NewGrains(**given)


@dataclass(frozen=True)
class Grains:
    """Copies of the grains' values, in SI units and in order of id."""

    id: np.ndarray
    position: np.ndarray
    velocity: np.ndarray
    spin: np.ndarray
    radius: np.ndarray  # for a clump, that of the sphere of equal volume
    mass: np.ndarray
    group: np.ndarray  # index in `Simulation.groups`
    shape: np.ndarray = field(kw_only=True)  # index in `Simulation.shapes`; 0 for a sphere
    # Quaternions w, x, y, z that turn each clump from how its shape was given. A sphere has none.
    orientation: np.ndarray = field(kw_only=True)

    def __len__(self) -> int:
        return len(self.id)

    def to_pandas(self) -> Any:
        """A row for each grain, with columns such as `position_x`."""
        return data_frame({each.name: getattr(self, each.name) for each in fields(Grains)})


@dataclass(frozen=True)
class Contacts:
    """The contacts of the last step, in order of their ids."""

    first: np.ndarray
    second: np.ndarray  # a larger id, or for a wall -1 minus its index in the scene
    force: np.ndarray  # on `first`
    overlap: np.ndarray
    normal: np.ndarray  # toward `first`
    torque: np.ndarray  # on `first`, of rolling and twisting friction

    def __len__(self) -> int:
        return len(self.first)

    def to_pandas(self) -> Any:
        """A row for each contact, with columns such as `force_x`."""
        return data_frame(vars(self))

    @classmethod
    def ordered(
        cls,
        first: np.ndarray,
        second: np.ndarray,
        force: np.ndarray,
        overlap: np.ndarray,
        normal: np.ndarray,
        torque: np.ndarray,
    ) -> Self:
        """These contacts in order, each with its smaller id first."""
        swap = (second >= 0) & (second < first)
        first, second = np.where(swap, [second, first], [first, second])
        # One key sorts five times as fast as two. Ids count up from 0, so they stay below 2³¹.
        order = np.argsort(first * 2**32 + second, kind="stable")
        sign = np.where(swap[order], -1.0, 1.0)[:, None]
        force, normal, torque = (sign * v.take(order, axis=0) for v in (force, normal, torque))
        return cls(first[order], second[order], force, overlap[order], normal, torque)


def unturned(count: int) -> np.ndarray:
    """`Grains.orientation` of spheres."""
    return np.tile(np.roll(IDENTITY, 1), (count, 1))


def grain_volume(radius_power: Any, dimensions: int) -> Any:
    """The volume, or in 2D the area, for a radius that is already raised to `dimensions`."""
    return (4 / 3 if dimensions == 3 else 1.0) * math.pi * radius_power


def sphere_mass(density: Any, radius: Any) -> Any:
    """The mass of a grain, or of each of many."""
    return density * 4 / 3 * math.pi * radius**3


def set_inertia(grains: GrainArrays, non_rotating: Sequence[int] = ()) -> None:
    """Set 1/m and 1/I, with I = (2/5) m r². Grains of the groups `non_rotating` cannot spin."""
    free = grains.attached_to == FREE
    grains.velocity[:, INV_MASS] = free / grains.mass
    grains.spin[:, INV_INERTIA] = free / (0.4 * grains.mass * grains.radius**2)
    if non_rotating:
        grains.spin[free & np.isin(grains.group, non_rotating)] = 0.0
