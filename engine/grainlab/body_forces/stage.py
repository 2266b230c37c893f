"""Summing the body forces between steps. Kernels read the sum through `methods/acceleration.py`."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from grainlab.body_forces.base import BodyForce, Hold
from grainlab.body_forces.registry import body_forces_of
from grainlab.clock import Clock
from grainlab.compiled.records import records
from grainlab.errors import blaming_if_installed
from grainlab.schema.setup import Setup
from grainlab.units.conversion import pretty, round_down
from grainlab.view import SimulationView


class AddedForce(Protocol):
    """One that a script has added."""

    @property
    def every(self) -> int: ...
    def forces_held_for(self, view: SimulationView, hold: Hold) -> np.ndarray: ...


def hold_of(method: str, steps: int, time_step: float) -> Hold:
    """CD kicks at the start of each step. A leapfrog gives half a kick at either end."""
    middle = (steps - 1) / 2 if method == "cd" else steps / 2
    return Hold(steps * time_step, middle * time_step)


class ForceStage:
    """The body forces that act in one scene, and when they are due."""

    def __init__(self, scene: Setup, added: Sequence[AddedForce] = ()) -> None:
        self.scene = scene
        has_forces = scene.method != "btr"
        self.forces: dict[str, BodyForce] = body_forces_of(scene) if has_forces else {}
        self._added = list(added) if has_forces else []
        self._holds = {key: force.longest_hold(scene) for key, force in self.forces.items()}

    def steps_between_updates(self, clock: Clock) -> int:
        """As few as any of the forces needs, or 0 if there are none."""
        limits: list[float] = [force.every for force in self._added]
        limits += [clock.stride // force.updates_per_stride for force in self.forces.values()]
        limits += [hold / clock.time_step for hold in self._holds.values()]
        return max(int(min(limits)), 1) if limits else 0

    def acceleration(self, view: SimulationView, clock: Clock) -> np.ndarray:
        """a = ΣF/m for each free row and 0 for the others, as records. No rows without forces."""
        if not (steps := self.steps_between_updates(clock)):
            return records(0)
        hold = hold_of(self.scene.method, steps, clock.time_step)
        total = np.zeros((len(view.grains.id), 3))
        for key, force in self.forces.items():
            with blaming_if_installed(force, key, view.time):
                total += force.forces_held_for(view, hold)
                if not np.isfinite(total).all(where=view.is_free[:, None]):
                    raise ValueError("its result is not finite")
        for added in self._added:
            total += added.forces_held_for(view, hold)
        acceleration = records(len(view.grains.id))
        is_moved = view.is_free[:, None] & np.array(view.box.free_axes, bool)
        np.divide(total, view.grains.mass[:, None], out=acceleration[:, :3], where=is_moved)
        return acceleration

    def remarks(self) -> list[str]:
        """For the summary of a run."""
        return [force.remark() for force in self.forces.values()]

    def notes(self, time_step: float) -> list[str]:
        """For each force that changes too much within a step."""
        notes = []
        for key, hold in self._holds.items():
            force = self.forces[key]
            if time_step > (longest := force.holds_in_a_step * hold):
                cure = f"set {self.scene.method}.time_step to {pretty(round_down(longest), 's')}"
                notes.append(f"{key}: {force.if_step_is_long} {cure}")
        return notes
