"""An example of a body force: F = −6π η r v (Stokes 1851)."""

import math
from typing import Annotated

import numpy as np

from grainlab.extending import BodyForce, SimulationView, Unit, setting


class StokesDrag(BodyForce):
    """The drag of a still, viscous fluid."""

    viscosity: Annotated[float, Unit("Pa*s")] = setting(1e-3, "Of the fluid.", ge=0)

    def forces(self, view: SimulationView) -> np.ndarray:
        grains = view.grains
        return -6 * math.pi * self.viscosity * grains.radius[:, None] * grains.velocity[:, :3]
