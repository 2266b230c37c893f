"""Drag and buoyancy in a fluid that the grains do not disturb.

For a slip u = u_fluid − v and Re = ρ|u|d/η, the drag is ½ρ C_d (πd²/4)|u|u, with

    C_d = (24/Re)(1 + 0.15 Re^0.687),  or 0.44 from Re = 1000    (Schiller and Naumann 1933).

So a = (1 − ρ/ρ_s) g + k u, where the response rate is k = (18η/ρ_s d²) × C_d Re/24.
"""

import math
from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import model_validator

from grainlab.body_forces.base import BodyForce, Hold
from grainlab.schema.fields import ZERO, Unit, Velocity, setting
from grainlab.schema.regions import BoxRegion
from grainlab.schema.setup import Setup
from grainlab.view import SimulationView

# At about 20 °C and one atmosphere.
_PRESETS = {
    "air": {"density": 1.2, "viscosity": 1.8e-5},
    "water": {"density": 998.0, "viscosity": 1e-3},
}
_NEWTON_REYNOLDS = 1000
# Drag grows at most as u², so its slope is at most this many times k.
_STEEPEST = 2


class Fluid(BodyForce):
    """Air or a liquid that drags and buoys the grains. They do not act back on it."""

    holds_in_a_step: ClassVar[float] = 1
    if_step_is_long: ClassVar[str] = (
        "the finest grains follow it within a step, so they move at the right speed but weigh too "
        "little at rest; for loads,"
    )

    preset: Literal["air", "water"] = setting("air", "Supplies the density and the viscosity.")
    density: Annotated[float, Unit("kg/m^3")] = setting(1.2, "Of the fluid.", ge=0, le=1e12)
    viscosity: Annotated[float, Unit("Pa*s")] = setting(1.8e-5, "Dynamic viscosity.", gt=0, le=1e12)
    velocity: Velocity = setting(ZERO, "The same everywhere: it does not flow round the walls.")
    region: BoxRegion | None = setting(None, "It fills only this. Left out: all of space.")

    @model_validator(mode="before")
    @classmethod
    def _inherit(cls, data: object) -> object:
        if isinstance(data, Mapping) and isinstance(preset := data.get("preset"), str):
            return _PRESETS.get(preset, {}) | dict(data)
        return data

    @property
    def driving_speed(self) -> float:
        return math.hypot(*self.velocity)

    def remark(self) -> str:
        return "the grains do not act back on the fluid"

    def _rates(
        self, scene: Setup, radius: np.ndarray, density: np.ndarray, slip: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """k and ρ/ρ_s. Enlarged grains have those of the true ones; see `similarity.py`."""
        diameter = 2 * radius / scene.coarse_graining
        density = density * scene.coarse_graining ** (3 - scene.dimensions)
        reynolds = self.density * slip * diameter / self.viscosity
        over_stokes = np.where(
            reynolds < _NEWTON_REYNOLDS, 1 + 0.15 * reynolds**0.687, 0.44 / 24 * reynolds
        )
        return 18 * self.viscosity * over_stokes / (density * diameter**2), self.density / density

    def longest_hold(self, scene: Setup) -> float:
        groups = [group for group in scene.groups().values() if not group.is_held]
        radius = np.array([group.radius_limits()[0] for group in groups])
        density = np.array([scene.material(group.material).density for group in groups])
        rate, _ = self._rates(scene, radius, density, np.array(self.driving_speed))
        return 1 / (_STEEPEST * float(rate.max())) if groups else math.inf

    def forces_held_for(self, view: SimulationView, hold: Hold) -> np.ndarray:
        """Explicit drag would overshoot once k × `hold` is large. So the whole acceleration is then
        scaled down, gravity included, which keeps the terminal velocity.
        """
        grains = view.grains
        gravity = np.multiply(view.scene.gravity, view.box.free_axes)
        slip = np.multiply(self.velocity, view.box.free_axes) - grains.velocity[:, :3]
        density = grains.mass / (4 / 3 * math.pi * grains.radius**3)
        speed = np.sqrt(np.einsum("ij,ij->i", slip, slip))
        rate, buoyancy = self._rates(view.scene, grains.radius, density, speed)
        share = 1 / np.maximum(_STEEPEST * rate * hold.duration, 1.0)
        mass = grains.mass
        if self.region is not None:
            mass = mass * self.region.holds(view.wrapped_positions(), view.scene.dimensions)
        drag = (mass * share * rate)[:, None] * slip
        return np.asarray(drag + np.outer(mass * (share * (1 - buoyancy) - 1), gravity))
