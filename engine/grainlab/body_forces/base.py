"""What a body force is."""

import math
from typing import ClassVar, NamedTuple

import numpy as np

from grainlab.grains import GrainArrays
from grainlab.schema.fields import Model
from grainlab.schema.setup import Setup
from grainlab.view import SimulationView


class Pile(NamedTuple):
    """All of a scene's grains, as if they were gathered in a loose ball, or in 2D a disk."""

    mass: float
    radius: float


class Loading(NamedTuple):
    """What a force does to a pile, which automatic steps and stiffness allow for."""

    speed: float = 0.0  # of impacts
    acceleration: float = 0.0
    depth: float = 0.0  # of a bed that this acceleration would press as hard


class Hold(NamedTuple):
    """The time from now for which a force is held constant."""

    duration: float
    middle: float  # the mean of the times at which the method applies it


def midway_positions(view: SimulationView, hold: Hold) -> np.ndarray:
    """Where the grains are expected in the middle of a hold.

    A force that was found anywhere else would brake a spinning body, or drive it.
    """
    grains = view.grains
    return np.asarray(grains.position_radius[:, :3] + hold.middle * grains.velocity[:, :3])


class BodyForce(Model):
    """A table of the scene that exerts a force on every free grain. Its fields are its settings."""

    # The force is held constant between updates. In a stride, the fastest grain flies a diameter
    # or two, so by default it is updated within a fifth of one. At most it is at every step.
    updates_per_stride: ClassVar[int] = 10
    # A step of more than this many `longest_hold`s gets a warning, with this cause.
    holds_in_a_step: ClassVar[float] = 10
    if_step_is_long: ClassVar[str] = "it changes too much within a step to be accurate;"
    is_conservative: ClassVar[bool] = False  # whether `potential_energy` accounts for all its work
    is_long_ranged: ClassVar[bool] = False  # if so, it has no meaning in a periodic domain

    def forces(self, view: SimulationView) -> np.ndarray:
        """The force on each row of `view.grains`, in newtons, with the shape (rows, 3)."""
        raise NotImplementedError

    def forces_held_for(self, view: SimulationView, hold: Hold) -> np.ndarray:
        """`forces`, for one that must allow for how long it is held."""
        return self.forces(view)

    def longest_hold(self, scene: Setup) -> float:
        """The time for which it may be held constant without changing its meaning."""
        return math.inf

    @property
    def driving_speed(self) -> float:
        """The speed to which it can bring grains, which the time step allows for."""
        return 0.0

    def loading(self, scene: Setup, pile: Pile) -> Loading:
        """For a force whose effect depends on how many grains there are."""
        return Loading()

    def potential_energy(self, view: SimulationView) -> float:
        """Of all the grains, in joules."""
        return 0.0

    def energy_to_add(self, view: SimulationView, grains: GrainArrays) -> float:
        """How much of that some grains bring when they arrive, or take when they leave."""
        return 0.0

    def remark(self) -> str:
        """What the summary of a run should say of it."""
        return ""
