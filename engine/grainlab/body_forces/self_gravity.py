"""The grains' gravity on each other. Each is a point mass at its centre.

It changes far more slowly than contacts do, so it is held for a time H of several steps. It is
found where the grains will be after H/2. For free flight that is the drift-kick-drift leapfrog,
which keeps angular momentum and does not let energy drift.

A tree's errors do not cancel in pairs, so its net force and torque are taken out.
"""

import math
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from grainlab.body_forces.base import BodyForce, Hold, Loading, Pile, midway_positions
from grainlab.grains import GrainArrays
from grainlab.gravitation.constant import G
from grainlab.schema.quality import Quality
from grainlab.schema.setup import Setup
from grainlab.view import SimulationView

if TYPE_CHECKING:
    from grainlab.gravitation.barnes_hut import Field


class Effort(NamedTuple):
    opening_angle: float  # of the tree
    phase: float  # radians that the fastest possible orbit turns while the force is held


EFFORTS: dict[Quality, Effort] = {
    "live": Effort(0.6, 0.05),
    "normal": Effort(0.45, 0.02),
    "precise": Effort(0.28, 0.01),
}
_FLAT_OPENING = 0.7  # of the angle, in 2D, where the same angle has about four times the error
_PAIRS_AT_ONCE = 1_000_000  # in a direct sum by numpy, to limit its memory


def opening_angle(quality: Quality, dimensions: int) -> float:
    return EFFORTS[quality].opening_angle * (_FLAT_OPENING if dimensions == 2 else 1.0)


def without_net_load(points: np.ndarray, acceleration: np.ndarray) -> np.ndarray:
    """The nearest accelerations that give point masses no net force and no net torque.

    Each error is taken to be in proportion to its acceleration, so the least-squares correction
    is |a|² (A + B × x). A distant grain, whose long arm could cancel any torque, is left alone.
    """
    mass = points[:, 3]
    variance = np.einsum("ij,ij->i", acceleration, acceleration)
    weight = mass * variance
    if not weight.any():
        return acceleration
    arm = points[:, :3] - np.einsum("i,ij", weight, points[:, :3]) / weight.sum()
    force = mass[:, None] * acceleration
    spread = np.einsum("ij,ik", weight[:, None] * arm, arm)
    inertia = np.trace(spread) * np.eye(3) - spread
    turning = np.linalg.lstsq(inertia, np.cross(arm, force).sum(axis=0), rcond=1e-9)[0]
    correction = force.sum(axis=0) / weight.sum() + np.cross(turning, arm)
    return np.asarray(acceleration - variance[:, None] * correction)


def _field_of(view: SimulationView, rows: np.ndarray, points: np.ndarray) -> Field:
    """That which some rows give each other, as these point masses."""
    from grainlab.gravitation.barnes_hut import gravity_field

    angle = opening_angle(view.scene.quality, view.scene.dimensions)
    # Only clumps that interlock can bring their centres closer than this.
    softening = view.grains.radius[rows].min(initial=math.inf)
    return gravity_field(points, angle, softening, view.threads)


def potential_of(view: SimulationView, rows: np.ndarray) -> np.ndarray:
    """At each of some rows, from the others."""
    points = np.column_stack([view.grains.position_radius[rows, :3], view.grains.mass[rows]])
    return _field_of(view, rows, points).potential


class SelfGravity(BodyForce):
    """Grains attract each other. Fixed ones attract too."""

    updates_per_stride: ClassVar[int] = 1
    is_conservative: ClassVar[bool] = True
    is_long_ranged: ClassVar[bool] = True

    def remark(self) -> str:
        return "the grains attract each other"

    def longest_hold(self, scene: Setup) -> float:
        """The fastest orbit skims a grain of the densest material, at ω² = 4πGρ/3."""
        densities = [scene.material(group.material).density for group in scene.groups().values()]
        rate = math.sqrt(4 / 3 * math.pi * G * max(densities, default=0.0))
        return EFFORTS[scene.quality].phase / rate if rate else math.inf

    def loading(self, scene: Setup, pile: Pile) -> Loading:
        """The escape speed and the surface gravity. The central pressure is ρgR/2."""
        surface_gravity = G * pile.mass / pile.radius**2
        escape_speed = math.sqrt(2 * surface_gravity * pile.radius)
        return Loading(escape_speed, surface_gravity, pile.radius / 2)

    def forces_held_for(self, view: SimulationView, hold: Hold) -> np.ndarray:
        rows = np.flatnonzero(view.is_present)
        points = np.column_stack([midway_positions(view, hold)[rows], view.grains.mass[rows]])
        acceleration = without_net_load(points, _field_of(view, rows, points).acceleration)
        forces = np.zeros((len(view.grains.id), 3))
        forces[rows] = view.grains.mass[rows, None] * acceleration
        return forces

    def potential_energy(self, view: SimulationView) -> float:
        """½ Σ mφ"""
        rows = view.present_rows()
        potential = potential_of(view, rows)
        return float(np.sum(view.grains.mass[rows] * potential) / 2)

    def energy_to_add(self, view: SimulationView, grains: GrainArrays) -> float:
        from scipy.spatial.distance import cdist

        others = view.is_present & ~np.isin(view.grains.id, grains.id)
        places = np.vstack([view.grains.position_radius[others], grains.position_radius])[:, :3]
        masses = np.concatenate([view.grains.mass[others], grains.mass / 2])  # pairs come twice
        energy = 0.0
        batch = _PAIRS_AT_ONCE // max(len(masses), 1) + 1
        for start in range(0, len(grains.id), batch):
            own = slice(start, start + batch)
            distance = cdist(grains.position_radius[own, :3], places)
            distance[distance == 0] = math.inf
            energy -= G * float(np.einsum("i,ij->", grains.mass[own], masses / distance))
        return energy
