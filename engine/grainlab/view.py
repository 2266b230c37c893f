"""A read-only view of a simulation, for probes, body forces, exports and the window's frames.

This module needs no numba, so the window can load whatever is written against it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from grainlab.geometry.periodic_box import PeriodicBox, wrap_offsets
from grainlab.grains import FREE, REMOVED, Contacts, GrainArrays, Grains, unturned
from grainlab.schema.setup import Setup
from grainlab.schema.walls import BaseWall
from grainlab.shapes.quaternions import w_first
from grainlab.shapes.shape import SPHERE, Shape, member_spheres

CLUMP_METHODS = ("soft", "cd")


class Totals(NamedTuple):
    """Sums over time, from a method whose forces are impulses that a sample would miss."""

    collisions: int
    virial: float  # Σ impulse · distance between the centres
    wall_impulses: dict[str, np.ndarray]  # on each wall, with their moment about the origin


class Convergence(NamedTuple):
    """How far an iterative solver got in the last step."""

    iterations: int
    residual: float


class MethodReadout(Protocol):
    """What can be asked of a method without changing it. `Method` documents each."""

    deposits: bool

    def contacts(self) -> Contacts: ...
    def totals(self) -> Totals | None: ...
    def convergence(self) -> Convergence | None: ...
    def path(self) -> np.ndarray | None: ...
    def deepest_overlap(self) -> float: ...
    def elastic_energy(self) -> float: ...


def read_only(array: np.ndarray) -> np.ndarray:
    """A view of an array that refuses to be written to."""
    view = array.view()
    view.flags.writeable = False
    return view


@dataclass(frozen=True)
class SimulationView:
    """One moment of a run. It shares the state's memory, so it is valid until the next step."""

    scene: Setup
    time: float
    box: PeriodicBox
    grains: GrainArrays  # which may hold rows of removed grains
    groups: tuple[str, ...]
    materials: tuple[str, ...]
    bonds: np.ndarray  # rows of `BOND`
    walls: Mapping[str, BaseWall]  # with the dimensions that they have now
    wall_poses: np.ndarray  # for each wall: its origin and its three axes
    method: MethodReadout | None  # None for a recorded frame
    recorded_contacts: Contacts | None = None  # of such a frame, if its file holds them
    shapes: tuple[Shape, ...] = (SPHERE,)
    threads: int = 1  # that a long sum may use

    @property
    def shows_clumps(self) -> bool:
        """Whether any grain is a clump, in a method that gives it its shape."""
        return len(self.shapes) > 1 and self.scene.method in CLUMP_METHODS

    @property
    def is_free(self) -> np.ndarray:
        """Whether each row is a grain that moves under forces."""
        return np.asarray(self.grains.attached_to == FREE)

    @property
    def is_present(self) -> np.ndarray:
        """Whether each row is a grain that has not been removed."""
        return np.asarray(self.grains.attached_to != REMOVED)

    @property
    def readout(self) -> MethodReadout:
        """The method, for a caller that is never shown a recorded frame."""
        assert self.method is not None, "a recorded frame has no method"
        return self.method

    @property
    def has_contacts(self) -> bool:
        return self.method is not None or self.recorded_contacts is not None

    @cached_property
    def contacts(self) -> Contacts:
        """The method's, which are gathered once however many probes read them."""
        return self.readout.contacts() if self.recorded_contacts is None else self.recorded_contacts

    def wrapped_positions(self) -> np.ndarray:
        """The centre of each row, inside the periodic box."""
        position = self.grains.position_radius[:, :3]
        if not any(self.box.period):
            return position.copy()
        return np.asarray(position - wrap_offsets(self.box, position))

    def wall_origin(self, name: str) -> np.ndarray:
        """Where a wall, or the first wall of a part, has its origin now."""
        index = list(self.walls).index(self.scene.walls_named(name)[0])
        return np.asarray(self.wall_poses[index, 0])

    def present_rows(self) -> np.ndarray:
        """The rows of the grains that have not been removed, in order of id."""
        rows = np.flatnonzero(self.is_present)
        return rows[np.argsort(self.grains.id[rows])]

    def rows_of(self, ids: np.ndarray) -> np.ndarray:
        """The rows of the grains with these ids."""
        order = np.argsort(self.grains.id)
        return np.asarray(order[np.searchsorted(self.grains.id, ids, sorter=order)])

    def copy_grains(self) -> Grains:
        """The grains as a user sees them."""
        rows = self.present_rows()
        shape = self.grains.shape[rows]
        orientation = unturned(len(rows))
        orientation[shape > 0] = w_first(self.grains.orientation[rows[shape > 0]])
        return Grains(
            id=self.grains.id[rows],
            position=self.wrapped_positions()[rows],
            velocity=self.grains.velocity[rows, :3],
            spin=self.grains.spin[rows, :3],
            radius=self.grains.radius[rows],
            mass=self.grains.mass[rows],
            group=self.grains.group[rows],
            shape=shape,
            orientation=orientation,
        )

    def member_spheres(self) -> tuple[np.ndarray, np.ndarray]:
        """x, y, z and radius of every sphere, and the index in `copy_grains` of its grain."""
        rows = self.present_rows()
        grains = np.column_stack([self.wrapped_positions()[rows], self.grains.radius[rows]])
        if not self.shows_clumps:
            return grains, np.arange(len(rows))
        own = self.grains
        return member_spheres(self.shapes, own.shape[rows], grains, own.orientation[rows])
