"""A force that is a function in the user's script."""

import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numba.extending import is_jitted

from grainlab.body_forces.base import Hold
from grainlab.errors import GrainlabError, blaming
from grainlab.view import SimulationView

ForceFunction = Callable[[Any, float], Any]


class GrainColumns(NamedTuple):
    """What a numba function gets in place of `Grains`."""

    id: np.ndarray
    position: np.ndarray
    velocity: np.ndarray
    spin: np.ndarray
    radius: np.ndarray
    mass: np.ndarray
    group: np.ndarray


@dataclass(frozen=True)
class ScriptForce:
    function: ForceFunction
    every: int  # steps between two calls

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise GrainlabError("a force must be a function of the grains and the time")
        if operator.index(self.every) < 1:
            raise GrainlabError(f"every must be at least 1, but is {self.every}")

    @property
    def name(self) -> str:
        return str(getattr(self.function, "__name__", type(self.function).__name__))

    @property
    def is_compiled(self) -> bool:
        """Whether the kernels call it themselves."""
        return bool(is_jitted(self.function)) and self.every == 1

    def forces_held_for(self, view: SimulationView, hold: Hold) -> np.ndarray:
        """For each row of the view."""
        grains = view.copy_grains()
        grains = replace(grains, position=grains.position + hold.middle * grains.velocity)
        forces = np.zeros((len(view.grains.id), 3))
        if not (count := len(grains)):
            return forces
        columns = GrainColumns(*(getattr(grains, key) for key in GrainColumns._fields))
        with blaming(f'the force "{self.name}"', view.time):
            given = columns if is_jitted(self.function) else grains
            found = np.asarray(self.function(given, view.time + hold.middle), float)
            if found.shape not in ((count, 3), (3,)):
                cure = f"return ({count}, 3): x, y and z for each grain"
                raise ValueError(f"its result has the shape {found.shape}; {cure}")
            if not np.isfinite(found).all():
                raise ValueError("its result is not finite; guard any division by zero")
        forces[view.present_rows()] = found
        return forces
