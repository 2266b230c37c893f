"""A grain's shape, at the size of a sphere of radius 1."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from grainlab.shapes import quaternions
from grainlab.shapes.mass_properties import even_directions, mass_properties, without_hidden

SPHERE_MOMENT = 0.4
_LEVEL = 0.03  # of their radius; spheres that are this near to one plane land on it together


@dataclass(frozen=True, eq=False)
class Shape:
    """Multiply its lengths by a grain's `radius`, which is that of the sphere of equal volume."""

    name: str  # of the scene's clump, or "" for a sphere
    spheres: np.ndarray  # rows of x, y, z and radius, about the centre of mass
    moments: np.ndarray  # of inertia, over the mass, from the least to the greatest
    axes: np.ndarray  # a row for each of those

    @cached_property
    def reach(self) -> float:
        """From the centre to the furthest point."""
        return float((np.linalg.norm(self.spheres[:, :3], axis=1) + self.spheres[:, 3]).max())

    @cached_property
    def length(self) -> float:
        """Its greatest, over the diameter of the sphere of equal volume."""
        centres = self.spheres[:, :3]
        radii = self.spheres[:, 3]
        apart = np.linalg.norm(centres[:, None] - centres, axis=2)
        return float((apart + radii[:, None] + radii).max()) / 2

    @cached_property
    def smallest(self) -> float:
        """The radius of its smallest sphere."""
        return float(self.spheres[:, 3].min())

    @cached_property
    def mobility(self) -> float:
        """The most by which an impact finds it lighter than its mass.

        Off centre that is 1 + m (r × n)·I⁻¹(r × n). When N spheres land on a wall together, it
        rings as fast as two grains would that are N/2 times lighter.
        """
        normals = np.vstack([np.eye(3), -np.eye(3), self.axes, even_directions(2000)])
        centres = self.spheres[:, :3]
        heights = normals @ centres.T + self.spheres[:, 3]
        together = (heights > heights.max(axis=1)[:, None] - _LEVEL * self.smallest).sum(axis=1)
        levers = np.cross(centres[:, None], normals) @ self.axes.T
        return max(1 + float((levers**2 / self.moments).sum(axis=2).max()), int(together.max()) / 2)

    def stored(self) -> dict[str, Any]:
        """By stored key."""
        arrays = {"spheres": self.spheres, "moments": self.moments, "axes": self.axes}
        return {"name": self.name} | {key: array.tolist() for key, array in arrays.items()}


SPHERE = Shape("", np.array([[0.0, 0.0, 0.0, 1.0]]), np.full(3, SPHERE_MOMENT), np.eye(3))


def restored_shapes(stored: Sequence[dict[str, Any]]) -> tuple[Shape, ...]:
    """The sphere, and then those that `Shape.stored` gave."""
    clumps = (
        Shape(each["name"], *(np.array(each[key]) for key in ("spheres", "moments", "axes")))
        for each in stored
    )
    return (SPHERE, *clumps)


def shape_of(name: str, spheres: np.ndarray, dimensions: int) -> Shape:
    """From spheres at any scale. In 2D they are moved into the plane, and it turns only about y."""
    spheres = without_hidden(spheres * (1, dimensions == 3, 1, 1))
    volume, centre, inertia = mass_properties(spheres)
    centre[1] *= dimensions == 3
    radius = (volume / (4 / 3 * math.pi)) ** (1 / 3)
    moments, axes = np.linalg.eigh(inertia / radius**2)
    if dimensions == 2:
        moments[:] = inertia[1, 1] / radius**2
    return Shape(name, (spheres - (*centre, 0.0)) / radius, moments, axes.T)


def unit_spheres(shapes: Sequence[Shape], shape: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows of `Shape.spheres` for grains of these shapes, and the grain that each is of."""
    counts = np.array([len(each.spheres) for each in shapes])
    owner = np.repeat(np.arange(len(shape)), counts[shape])
    shift = np.cumsum(counts)[shape] - np.cumsum(counts[shape])
    table = np.concatenate([each.spheres for each in shapes])
    return table.take(np.arange(len(owner)) + shift[owner], axis=0), owner


def member_spheres(
    shapes: Sequence[Shape], shape: np.ndarray, grains: np.ndarray, orientation: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Where the spheres of grains are, and the grain that each is of.

    `grains` and the spheres are rows of x, y, z and radius.
    """
    spheres, owner = unit_spheres(shapes, shape)
    own = grains.take(owner, axis=0)
    spheres *= own[:, 3:]
    spheres[:, :3] = own[:, :3] + quaternions.rotate(orientation[owner], spheres[:, :3])
    return spheres, owner


def turning_energy(
    shapes: Sequence[Shape], shape: np.ndarray, orientation: np.ndarray, spin: np.ndarray
) -> np.ndarray:
    """½ ω·Iω of each grain, over its mass and the square of its radius."""
    own_spin = quaternions.rotate(orientation * (-1, -1, -1, 1), spin)
    axes = np.array([each.axes for each in shapes])[shape]
    moments = np.array([each.moments for each in shapes])[shape]
    return np.asarray((moments * np.einsum("nij,nj->ni", axes, own_spin) ** 2).sum(axis=1) / 2)


def inertia_tensors(
    shapes: Sequence[Shape], shape: np.ndarray, orientation: np.ndarray
) -> np.ndarray:
    """Of each grain along the scene's axes, over its mass and the square of its radius."""
    own_axes = np.array([each.axes for each in shapes])[shape]
    moments = np.array([each.moments for each in shapes])[shape]
    axes = np.stack([quaternions.rotate(orientation, own_axes[:, k]) for k in range(3)], axis=1)
    return np.asarray(np.einsum("nk,nki,nkj->nij", moments, axes, axes))
