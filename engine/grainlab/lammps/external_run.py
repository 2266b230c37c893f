"""A simulation that takes no steps of its own, and is moved to each frame that LAMMPS writes."""

from typing import Any

import numpy as np

from grainlab.errors import RunFileError
from grainlab.grains import REMOVED, NewGrains, set_inertia
from grainlab.lammps.folder import Block, Folder
from grainlab.methods.protocol import Method
from grainlab.methods.soft.method import SoftMethod
from grainlab.methods.soft.timestep import SoftPlan
from grainlab.packing.sources import SourceState
from grainlab.scene.document import Scene
from grainlab.simulation import Simulation
from grainlab.state import State

_POSITION, _VELOCITY, _SPIN = slice(2, 5), slice(5, 8), slice(8, 11)  # of a block's table
_RADIUS = 11
_ABSENT = -1


def atom_types(scene: Scene) -> list[tuple[str, str]]:
    """The path of a group and its material, for each of LAMMPS's types from 1."""
    stages = scene.stages()
    return list(dict.fromkeys((p, g.material) for s in stages for p, g in s.groups().items()))


class ExternalRun(Simulation):
    """So the probes, the timeline's log and the run file are those of any other run."""

    def __init__(self, scene: Scene) -> None:
        self._first_plan: SoftPlan | None = None
        super().__init__(scene, 1)
        self._first_plan = self._method.plan
        self._types = atom_types(scene)
        # Grainlab's id for each of LAMMPS's, which start at 1 and may be used again.
        self._own_id = np.arange(-1, self._state.next_id)

    @property
    def state(self) -> State:
        return self._state

    @property
    def plan(self) -> SoftPlan:
        assert self._first_plan is not None
        return self._first_plan

    def _make_plan(self, scene: Scene, method: Method) -> Any:
        """LAMMPS keeps one step and one stiffness throughout."""
        return self._first_plan or super()._make_plan(scene, method)

    def move_to_frame(self, folder: Folder, step: int) -> None:
        leaving = []
        for block in folder.events(step):
            self._move_clock(block.step)
            self._own_id = np.pad(
                self._own_id,
                (0, max(int(block.ids.max(initial=0)) + 1 - len(self._own_id), 0)),
                constant_values=_ABSENT,
            )
            if (self._own_id[block.ids] == _ABSENT).all():
                self._arrive(block)
            else:
                leaving.append((self._own_id[block.ids], block.table))
                self._own_id[block.ids] = _ABSENT
        self._move_clock(step)
        frame = folder.frame(step)
        if not np.array_equal(frame.ids, np.flatnonzero(self._own_id != _ABSENT)):
            cause = f"the grains of frame {step} are not those that the scene and the events give"
            raise RunFileError(f"{folder.path}: {cause}; copy the whole folder again, unchanged")
        self._place(self._own_id[frame.ids], frame.table)
        if leaving:
            rows = self._place(*map(np.concatenate, zip(*leaving, strict=True)))
            self._state.grains.attached_to[rows] = REMOVED
            self._state.grains.position_radius[rows, -1] = np.nan
        self._state.walls.move_to(self.time)
        self._method = SoftMethod(self._state, self._thread_pool)
        self._configure_method(self.plan)
        self._count_emitted(folder)
        self._run_due_events(emitting=False)

    def _move_clock(self, step: int) -> None:
        for at in self._timeline_times():
            if (event_step := self.clock.step_at(at)) <= step:
                self._state.clock.steps = event_step
                self._apply_due_timeline()
        self._state.clock.steps = step

    def _arrive(self, block: Block) -> None:
        """The grains of one source."""
        if not len(table := block.table):
            return
        state = self._state
        path, material = self._types[block.types[0] - 1]
        self._own_id[block.ids] = state.next_id + np.arange(len(table))
        new = NewGrains(
            table[:, _POSITION], table[:, _RADIUS], table[:, _VELOCITY], table[:, _SPIN]
        )
        first_row = len(state.grains.id)
        state.add(new, self.scene, path.partition(".")[2], material, False)
        added = state.grains.rows(np.arange(first_row, len(state.grains.id)))
        view = self.view()
        for instrument in self._probes:
            instrument.grains_added(view, added)

    def _place(self, ids: np.ndarray, table: np.ndarray) -> np.ndarray:
        """Returns their rows."""
        grains = self._state.grains
        rows = self.view().rows_of(ids)
        # A packing that is made again on another processor may have other radii.
        grains.mass[rows] *= (table[:, _RADIUS] / grains.radius[rows]) ** 3
        grains.radius[rows] = table[:, _RADIUS]
        places = table[:, _POSITION] * self._state.box.free_axes
        grains.position_radius[rows] = np.column_stack([places, table[:, _RADIUS]])
        grains.image_offset[rows] = 0.0
        grains.velocity[rows, :3] = table[:, _VELOCITY]
        grains.spin[rows, :3] = table[:, _SPIN]
        set_inertia(grains, self._state.non_rotating)
        return rows

    def _count_emitted(self, folder: Folder) -> None:
        """So that the sources' warnings are given, and Grainlab could go on from here."""
        progress = folder.progress()
        self._sources = {name: SourceState(until=self.time) for name in self.scene.sources}
        for kind, (path, _) in enumerate(self._types, 1):
            section, _, name = path.partition(".")
            if section == "sources" and name in self._sources and progress["saved"] == self.steps:
                self._sources[name].emitted += progress.get(f"fed_{kind}", 0)
                self._sources[name].missed += progress.get(f"missed_{kind}", 0)
