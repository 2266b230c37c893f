"""What a wall's drive must deliver, and where the energy goes. Both read the log of contacts."""

import math
from typing import Any, ClassVar, Literal

import numpy as np

from grainlab.body_forces.registry import body_forces_of
from grainlab.clock import Clock
from grainlab.grains import FREE, LAST_KINETIC, REMOVED, GrainArrays
from grainlab.probes.quantities import kinetic_energy
from grainlab.probes.time_window import Windowed, WindowedProbe
from grainlab.schema.fields import DYNAMIC, setting
from grainlab.schema.frames import unit
from grainlab.schema.setup import Setup
from grainlab.stored_keys import StoredKeys
from grainlab.view import SimulationView
from grainlab.wall_log import WALL_ENTRY


class WallTotals(Windowed):
    """Sums the log's entries over the walls that `counted_in` names."""

    def __init__(self, model: Any, scene: Setup, time: float) -> None:
        super().__init__(model, scene, time)
        self.totals = np.zeros(1, WALL_ENTRY)
        self._read_scene(scene)

    def counted_in(self, scene: Setup) -> list[str]:
        raise NotImplementedError

    def _read_scene(self, scene: Setup) -> None:
        self._scene = scene
        self._names = self.counted_in(scene)
        self._is_counted = np.isin(list(scene.all_walls()), self._names)

    def follow(self, view: SimulationView, clock: Clock) -> None:
        if view.scene is not self._scene:
            self._read_scene(view.scene)
        super().follow(view, clock)

    def watched_walls(self) -> list[str]:
        return self._names if self.is_open else []

    def read_wall_log(self, entries: np.ndarray) -> None:
        from grainlab.probes.log_sums import add_to_totals

        add_to_totals(entries, self._is_counted, self.totals)


class PowerProbe(WindowedProbe):
    """The power that a moving wall gives the grains, and the torque and the force of its drive."""

    columns: ClassVar = {"power": "W", "torque": "N·m", "force": "N", "work": "J"}
    totals: ClassVar = ("work",)
    accumulates: ClassVar = False
    used_by: ClassVar = DYNAMIC
    display_keys: ClassVar = ("label", "plot")

    kind: Literal["power"] = "power"
    wall: str = setting(..., "A wall, a part, or a part's wall.", names="pieces")
    plot: Literal["power", "torque", "force", "work"] = setting("power", "Which the window plots.")

    def plotted(self, columns: dict[str, str]) -> list[str]:
        return [self.plot]


class Power(WallTotals):
    """Means since the last sample, over those of a part's walls that move."""

    model_type = PowerProbe
    stored = StoredKeys("totals")

    def counted_in(self, scene: Setup) -> list[str]:
        names = scene.walls_named(self.model.wall)
        return [name for name in names if scene.all_walls()[name].motion.is_moving] or names

    def method_changed(self) -> None:
        """Its sums are its own."""

    def measure(self, view: SimulationView) -> list[float]:
        """The torque is about the first wall's axis of spin, and the force along its travel."""
        total = self.totals[0]
        power, *loads = self.rates(view, [total["work"], *total["impulse"], *total["moment"]])
        if not self.duration or not self.is_open:
            return [math.nan] * len(self.model.columns)
        force, moment = -np.reshape(loads, (2, 3))
        wall = view.walls[self._names[0]]
        motion = wall.motion
        origin, *axes = view.wall_poses[list(view.walls).index(self._names[0])]
        turn = wall.frame().T @ axes  # which takes a vector of the wall at rest to where it is now
        pivot = origin + np.subtract(motion.pivot or wall.origin, wall.origin) @ turn
        spin_axis = math.copysign(1.0, motion.spin) * unit(motion.spin_axis or wall.axis) @ turn
        torque = float((moment - np.cross(pivot, force)) @ spin_axis)
        travel = np.array(motion.direction or wall.axis)
        if any(motion.surface_velocity):
            travel = motion.surface_velocity @ turn
        elif any(motion.velocity):
            travel = np.array(motion.velocity)
        return [power, torque, float(force @ unit(travel)), float(total["work"])]


class EnergyBalanceProbe(WindowedProbe):
    """Where the energy went: what walls and sources have put in, and what has become of it."""

    columns: ClassVar = dict.fromkeys(
        (
            "dissipated",
            "between grains",
            "wall friction",
            "wall impacts",
            "work of walls",
            "fed",
            "carried off",
            "stored",
        ),
        "J",
    )
    totals: ClassVar = tuple(columns)
    used_by: ClassVar = DYNAMIC

    kind: Literal["energy-balance"] = "energy-balance"

    def plotted(self, columns: dict[str, str]) -> list[str]:
        return list(columns)[:5]

    def notes(self, scene: Setup) -> list[str]:
        working = [key for key, force in body_forces_of(scene).items() if not force.is_conservative]
        return super().notes(scene) + [
            f"the work of {key} is not told apart from the loss between grains" for key in working
        ]


class EnergyBalance(WallTotals):
    """work of walls + fed = carried off + stored + dissipated

    It is that of the free grains, so one that sticks to a wall is carried off. The losses at walls
    are summed in the steps, and the rest of what is dissipated is between grains.
    """

    model_type = EnergyBalanceProbe
    stored = StoredKeys("totals", "first_energy", "fed", "carried_off", "held_ids", "gravity")

    def __init__(self, model: Any, scene: Setup, time: float) -> None:
        super().__init__(model, scene, time)
        self.first_energy = 0.0
        self.fed = 0.0
        self.carried_off = 0.0  # by the grains whose rows have been dropped, or that have stuck
        self.held_ids = np.zeros(0, np.int64)  # of the grains that were not free at the last sample
        self.gravity = list(scene.gravity)
        self._forces = body_forces_of(scene)

    def counted_in(self, scene: Setup) -> list[str]:
        return list(scene.all_walls())

    def _energies(self, view: SimulationView, grains: GrainArrays) -> np.ndarray:
        """Kinetic and potential. Heights go on across periodic faces, as gravity's work does."""
        is_removed = grains.attached_to == REMOVED
        last = grains.integrated_spin[:, LAST_KINETIC]
        place = grains.position_radius[:, :3] + grains.image_offset[:, :3]
        gravity = np.multiply(self.gravity, view.box.free_axes)
        kinetic = np.where(is_removed, last, kinetic_energy(grains, view))
        return np.asarray(kinetic - grains.mass * (place @ gravity))

    def _energy_of(self, view: SimulationView, grains: GrainArrays, rows: np.ndarray) -> float:
        """What some grains bring or take with them, with their energy in the body forces."""
        energy = math.fsum(self._energies(view, grains)[rows])
        if self._forces and rows.any():
            chosen = grains.rows(np.flatnonzero(rows))
            energy += sum(force.energy_to_add(view, chosen) for force in self._forces.values())
        return energy

    def _in_scene(self, view: SimulationView) -> tuple[float, float]:
        """The energy of the free grains, and that of removed ones whose rows are still there."""
        free = math.fsum(self._energies(view, view.grains)[view.is_free])
        free += view.readout.elastic_energy()
        free += sum(force.potential_energy(view) for force in self._forces.values())
        has_left = ~view.is_present & ~np.isin(view.grains.id, self.held_ids)
        return free, self._energy_of(view, view.grains, has_left)

    def opened(self, view: SimulationView) -> None:
        self.totals[:] = 0
        self.gravity = list(view.scene.gravity)
        self._forces = body_forces_of(view.scene)
        self.held_ids = view.grains.id[view.is_present & ~view.is_free]
        self.first_energy, has_left = self._in_scene(view)
        self.fed = 0.0
        self.carried_off = -has_left

    def follow(self, view: SimulationView, clock: Clock) -> None:
        super().follow(view, clock)
        fields = list(view.scene.gravity), body_forces_of(view.scene)
        if self.is_open and fields != (self.gravity, self._forces):
            free, has_left = self._in_scene(view)
            self.gravity, self._forces = fields
            now_free, now_left = self._in_scene(view)
            self.fed += now_free - free
            self.carried_off -= now_left - has_left

    def grains_added(self, view: SimulationView, grains: GrainArrays) -> None:
        if self.is_open:
            self.fed += self._energy_of(view, grains, np.ones(len(grains.id), bool))

    def grains_removed(self, view: SimulationView, grains: GrainArrays) -> None:
        if self.is_open:
            was_free = ~np.isin(grains.id, self.held_ids)
            self.carried_off += self._energy_of(view, grains, was_free)

    def _count_sticking(self, view: SimulationView) -> None:
        grains = view.grains
        was_held = np.isin(grains.id, self.held_ids)
        is_held = np.where(view.is_present, grains.attached_to != FREE, was_held)
        if (was_held != is_held).any():
            energies = self._energies(view, grains)
            self.carried_off += math.fsum(energies[is_held & ~was_held])
            self.fed += math.fsum(energies[was_held & ~is_held])
            self.held_ids = grains.id[is_held]

    def measure(self, view: SimulationView) -> list[float]:
        if not self.is_open:
            return [math.nan] * len(self.model.columns)
        self._count_sticking(view)
        total = self.totals[0]
        free, has_left = self._in_scene(view)
        stored = free - self.first_energy
        carried_off = self.carried_off + has_left
        dissipated = total["work"] + self.fed - carried_off - stored
        friction = total["friction_work"] + total["rolling_loss"]
        impacts = total["normal_loss"]
        between = dissipated - friction - impacts
        return [
            dissipated,
            between,
            friction,
            impacts,
            total["work"],
            self.fed,
            carried_off,
            stored,
        ]
