"""A torque on the largest body, as sunlight exerts on an asteroid (the YORP effect).

Each of its grains gets a = α × (x − c), where c is the body's centre of mass. There is no net
force, and grains that have left the body feel nothing.
"""

import math
from typing import Annotated, ClassVar

import numpy as np

from grainlab.body_forces.base import BodyForce, Hold, Loading, Pile, midway_positions
from grainlab.schema.fields import UP, Direction, Unit, setting
from grainlab.schema.frames import unit
from grainlab.schema.setup import Setup
from grainlab.view import SimulationView

_TURNS = 10  # about twice as many as the pile of `spin-up` makes before it sheds


class SpinUp(BodyForce):
    """Spins the largest body faster and faster, as sunlight does to an asteroid."""

    updates_per_stride: ClassVar[int] = 1
    is_long_ranged: ClassVar[bool] = True

    acceleration: Annotated[float, Unit("rad/s^2")] = setting(
        ..., "The rate at which a rigid body would gain spin.", ge=-1e12, le=1e12
    )
    axis: Direction = setting(UP, "Of the torque. In 2D it is y.")

    def loading(self, scene: Setup, pile: Pile) -> Loading:
        """The speed of the rim at the end of the run, or if it has none, after some turns."""
        at_rim = abs(self.acceleration) * pile.radius
        if scene.duration is None:
            return Loading(math.sqrt(2 * at_rim * _TURNS * math.tau * pile.radius), at_rim)
        return Loading(at_rim * scene.duration, at_rim)

    def forces_held_for(self, view: SimulationView, hold: Hold) -> np.ndarray:
        from grainlab.gravitation.aggregates import aggregates_in

        forces = np.zeros((len(view.grains.id), 3))
        if view.is_free.any():
            rows = aggregates_in(view).largest()
            mass = view.grains.mass[rows]
            places = midway_positions(view, hold)[rows]
            arm = places - np.average(places, axis=0, weights=mass)
            axis = unit(self.axis) if view.scene.dimensions == 3 else np.array([0.0, 1.0, 0.0])
            tangent = np.cross(axis, arm)
            # The grains' own spins take their share of the torque through the contacts.
            orbital = np.sum(mass[:, None] * tangent**2)
            own = 0.4 * np.sum(mass * view.grains.radius[rows] ** 2)
            factor = 1 + own / max(orbital, own)
            forces[rows] = self.acceleration * factor * mass[:, None] * tangent
        return forces
