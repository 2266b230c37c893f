"""What a simulation asks of a method."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from grainlab.compiled.thread_pool import ThreadPool
from grainlab.grains import Contacts
from grainlab.methods.initial_overlaps import deepest_overlap
from grainlab.scene.document import Scene
from grainlab.state import State
from grainlab.view import Convergence, Totals


class Plan(Protocol):
    """What a method has decided about a scene before any grain moves."""

    @property
    def time_step(self) -> float: ...

    @property
    def speed(self) -> float:
        """The speed of the hardest impact that is expected."""

    def summary(self) -> str:
        """The settings in force, in a line."""

    def advice(self) -> list[str]:
        """Warnings about the scene, each starting with a path."""


class Method[P: Plan](ABC):
    """Moves the grains of a shared state. It owns only its lists and histories."""

    stride: int  # about how many of its steps it takes the fastest grain to fly a diameter or two
    deposits = False  # whether it deposits new grains at once, so that a source needs no room
    plan: P  # that is in force

    def __init__(self, state: State, thread_pool: ThreadPool) -> None:
        self._state = state
        self._thread_pool = thread_pool

    @abstractmethod
    def make_plan(self, stages: Sequence[Scene]) -> P:
        """Plan for a scene and what its timeline makes of it, or raise SceneError.

        This changes nothing, so a refused change leaves the run as it was.
        """

    def _first_plan(self, make: Callable[[Scene, State], P], stages: Sequence[Scene]) -> P:
        """The plan for `stages[0]`, once the later stages are known to have one too."""
        plans = [make(stage, self._state) for stage in stages]
        return plans[0]

    @abstractmethod
    def take_over(self) -> None:
        """Prepare grains that another method has left. `configure` follows."""

    @abstractmethod
    def configure(self, scene: Scene, plan: P) -> None:
        """Start, or go on, with a scene that `State.apply_scene` has been given."""

    @abstractmethod
    def grains_added(self, scene: Scene) -> None:
        """Include the rows that were appended to the state."""

    @abstractmethod
    def advance(self, steps: int) -> None:
        """Take whole steps, or raise SimulationError at the last good one.

        How the steps are divided among calls must not change the result.
        """

    @abstractmethod
    def contacts(self) -> Contacts:
        """The forces of the last step. Asking changes nothing."""

    @abstractmethod
    def checkpoint(self) -> dict[str, Any]:
        """All of its own that a checkpoint must hold: arrays and JSON values, by stored key."""

    @abstractmethod
    def restore(self, scene: Scene, stored: dict[str, Any]) -> None:
        """Go on from what `checkpoint` returned."""

    def totals(self) -> Totals | None:
        """Its sums since it took over, or None if `contacts` tells all."""
        return None

    def convergence(self) -> Convergence | None:
        """None if it does not iterate."""
        return None

    def path(self) -> np.ndarray | None:
        """Points along the way of the grain that it deposited last, if it deposits."""
        return None

    def notes(self, scene: Scene) -> list[str]:
        """Warnings that the run has gone where the method is not to be trusted."""
        return []

    def deepest_overlap(self) -> float:
        """The greatest overlap of any contact, over the smaller radius."""
        return deepest_overlap(self._state)

    def elastic_energy(self) -> float:
        """Energy stored in contacts, in joules."""
        return 0.0
