"""A planet, as a point mass. Within its radius it pulls as a uniform ball does.

A pile that passes a planet moves thousands of times faster than its grains meet, and no method
could step at that speed. So with an orbit, the scene's origin falls freely, and its axes do not
turn. The planet then moves round the origin, and the grains feel its pull less that on the origin,
which is the whole tide and not only its linear part.
"""

import math
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import model_validator

from grainlab.body_forces.base import BodyForce, Hold, Loading, Pile, midway_positions
from grainlab.body_forces.self_gravity import EFFORTS
from grainlab.grains import GrainArrays
from grainlab.gravitation.constant import G
from grainlab.gravitation.kepler import orbit_position
from grainlab.schema.fields import (
    ZERO,
    FieldError,
    Length,
    Model,
    Number,
    Point,
    Time,
    Unit,
    setting,
)
from grainlab.schema.setup import Setup
from grainlab.units.conversion import pretty
from grainlab.view import SimulationView


class Orbit(Model):
    """The path of the scene's origin round the planet, in the plane y = 0."""

    periapsis: Length = setting(
        ..., "The least distance from the planet's centre, which then lies along +x.", le=1e15
    )
    eccentricity: Number = setting(
        1.0, "0 is a circle, 1 a parabola, and more is a faster flyby.", ge=0, le=1e4
    )
    at: Time = setting(0.0, "When it is nearest.", ge=-1e15, le=1e15)


class Planet(BodyForce):
    """A point mass that attracts the grains, and is not moved by them."""

    updates_per_stride: ClassVar[int] = 1
    is_long_ranged: ClassVar[bool] = True

    mass: Annotated[float, Unit("kg")] = setting(5.972e24, "Left out: the Earth's.", gt=0, le=1e40)
    radius: Length = setting(
        6.371e6, "Grains pass through it, unless a wall stops them.", ge=1e-9, le=1e15
    )
    origin: Point = setting(ZERO, "Where its centre is, if there is no orbit.")
    orbit: Orbit | None = setting(None, "The scene falls freely round it, and feels only its tide.")

    @model_validator(mode="after")
    def _placed_one_way(self) -> Self:
        if self.orbit is not None and any(self.origin):
            raise FieldError("origin", "the orbit places the planet; leave one of the two out")
        if self.orbit is not None and self.orbit.periapsis < self.radius:
            cure = f"it is measured from the centre, so give {pretty(self.radius, 'm', 4)} or more"
            raise FieldError("orbit.periapsis", f"lies inside the planet; {cure}")
        return self

    @property
    def is_conservative(self) -> bool:  # type: ignore[override]
        return self.orbit is None

    def centre_at(self, time: float) -> np.ndarray:
        """Where the scene sees it."""
        if (orbit := self.orbit) is None:
            return np.array(self.origin)
        x, z = orbit_position(G * self.mass, orbit.periapsis, orbit.eccentricity, time - orbit.at)
        return np.array([x, 0.0, z])

    def _fastest_orbit(self) -> float:
        """In rad/s."""
        if self.orbit is None:
            return math.sqrt(G * self.mass / self.radius**3)
        return math.sqrt(G * self.mass * (1 + self.orbit.eccentricity) / self.orbit.periapsis**3)

    def longest_hold(self, scene: Setup) -> float:
        return EFFORTS[scene.quality].phase / self._fastest_orbit()

    def loading(self, scene: Setup, pile: Pile) -> Loading:
        """Those of a fall to its surface, or those of the strongest tide across the pile."""
        if self.orbit is None:
            surface_gravity = G * self.mass / self.radius**2
            return Loading(math.sqrt(2 * surface_gravity * self.radius), surface_gravity)
        tide = 2 * G * self.mass / self.orbit.periapsis**3 * pile.radius
        return Loading(math.sqrt(tide * pile.radius), tide)

    def _field(self, places: np.ndarray, time: float) -> tuple[np.ndarray, np.ndarray]:
        """The acceleration and the potential."""
        mu = G * self.mass
        centre = self.centre_at(time)
        towards = centre - places
        squared = np.einsum("ij,ij->i", towards, towards)
        outer = np.maximum(np.sqrt(squared), self.radius)
        acceleration = towards * (mu / outer**3)[:, None]
        potential = -mu * (3 * outer**2 - squared) / (2 * outer**3)
        if self.orbit is not None:
            distance = math.hypot(*centre)
            falling = mu * centre / distance**3
            acceleration -= falling
            potential += mu / distance + np.einsum("ij,j", places, falling)
        return acceleration, potential

    def forces_held_for(self, view: SimulationView, hold: Hold) -> np.ndarray:
        acceleration, _ = self._field(midway_positions(view, hold), view.time + hold.middle)
        return np.asarray(view.grains.mass[:, None] * acceleration)

    def potential_energy(self, view: SimulationView) -> float:
        return self.energy_to_add(view, view.grains.rows(np.flatnonzero(view.is_free)))

    def energy_to_add(self, view: SimulationView, grains: GrainArrays) -> float:
        _, potential = self._field(grains.position_radius[:, :3], view.time)
        return math.fsum(grains.mass * potential)
