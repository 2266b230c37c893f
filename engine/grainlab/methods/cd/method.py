"""Calls the kernel, sorts the grains for it, and gives it memory."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from grainlab import stored_keys
from grainlab.compiled.records import LANES, RADIUS, WIDTH, records
from grainlab.compiled.thread_pool import ThreadPool
from grainlab.errors import SimulationError
from grainlab.geometry.periodic_box import separations
from grainlab.geometry.wall_kinematics import SLIDER_INV_MASS
from grainlab.geometry.wall_set import PatchRanges
from grainlab.geometry.wall_sweep import wall_sweep_for
from grainlab.grains import REMOVED, Contacts
from grainlab.methods.acceleration import body_acceleration_in
from grainlab.methods.cd import stepping
from grainlab.methods.cd.contact_groups import ContactProblem, groups_for
from grainlab.methods.cd.contact_list import (
    PAIRS,
    Bodies,
    ContactList,
    contact_params_for,
    empty_list,
    listed,
    resized,
)
from grainlab.methods.cd.list_building import SAVED_RECORDS
from grainlab.methods.cd.partition import block_size, partition_for
from grainlab.methods.cd.step_params import StepParams
from grainlab.methods.cd.stored_contacts import load_list, save_list
from grainlab.methods.cd.timestep import CdPlan, make_plan
from grainlab.methods.cd.wall_contacts import wall_memory_for
from grainlab.methods.clump_contacts import between_grains
from grainlab.methods.neighbour_search import COMPACT_EVERY, new_rows, search_memory_for
from grainlab.methods.protocol import Method
from grainlab.scene.document import Scene
from grainlab.state import State
from grainlab.view import Convergence

_LEAST_SPARE = 1.1  # the capacity of the list, over its length
_CONTACTS_PER_GRAIN = 3  # a first guess
_WORRYING_SHARE = 0.5  # of recent substeps that have not converged


class CdMethod(Method[CdPlan]):
    """Contact Dynamics."""

    stride = 10
    _problem: ContactProblem
    _memory: stepping.Memory

    def __init__(self, state: State, thread_pool: ThreadPool) -> None:
        super().__init__(state, thread_pool)
        self._progress = np.zeros(1, stepping.PROGRESS)
        self._progress["solved_substep"] = 1.0
        self._contact_list = empty_list(0, 0)
        self._failure = ""
        self._patch_ranges: PatchRanges = {}

    def make_plan(self, stages: Sequence[Scene]) -> CdPlan:
        return self._first_plan(make_plan, stages)

    def take_over(self) -> None:
        """Overlaps are simply kept, so spheres get back their true radius. Clumps grow to it."""
        if self._state.members is None:
            self._state.restore_radii()

    def configure(self, scene: Scene, plan: CdPlan) -> None:
        is_start = self._progress[0]["builds"] == 0
        self.plan = plan
        self._failure = ""
        self._state.clock.set_time_step(plan.time_step)
        self._progress["too_deep"] = 0
        self._progress["blocking"] = 0
        self.grains_added(scene)
        if is_start:
            self._progress["seed"] = scene.seed
            # Those that are out of the range of cohesion lose this in the first substep.
            self._contact_list.details["is_cohering"] = 1

    def grains_added(self, scene: Scene) -> None:
        self._read_scene(scene)
        self._compact(may_sort=self._progress[0]["builds"] % COMPACT_EVERY == 0)
        self._run(0)

    def _read_scene(self, scene: Scene) -> None:
        state = self._state
        self._gravity = tuple((np.array(scene.gravity) * state.box.free_axes).tolist())
        self._contact_params = contact_params_for(scene, state.materials)
        self._sweep = wall_sweep_for(state.walls)

    def _set_contact_list(self, contact_list: ContactList) -> None:
        """With all the memory that depends on its capacity, or on the number of grains."""
        state = self._state
        capacity = len(contact_list.contacts)
        count = len(contact_list.skins)
        bodies = Bodies(*records(2 * (count + capacity), zeroed=False).reshape(2, -1, WIDTH))
        partition = partition_for(state, count, capacity)
        sliders = state.walls.kinematics.sliders
        body_rows = np.zeros(0, np.uint32)
        if len(starts := state.clumps.starts):
            body_rows = np.arange(count + capacity, dtype=np.uint32)
            members = np.flatnonzero(state.clumps.owner < len(starts))
            body_rows[members] = starts[state.clumps.owner[members]]
            partition.leaf[:] = partition.leaf[body_rows[:count]]
        self._contact_list = contact_list
        self._problem = ContactProblem(
            contact_list,
            bodies,
            sliders,
            partition,
            groups_for(partition, bodies),
            self._contact_params.coefficients,
            self._contact_params.has_torsion,
            has_sliders=bool(sliders[:, SLIDER_INV_MASS].any()),
            is_coloured=self.plan.is_over_relaxed,
            clumps=state.clumps,
            body_rows=body_rows,
        )
        self._memory = stepping.Memory(
            search_memory_for(state, capacity, capacity, SAVED_RECORDS),
            wall_memory_for(capacity),
            np.array([wall.extent for wall in state.walls.models.values()], float),
            np.zeros(2, int),
        )
        self._patch_ranges = state.walls.patch_ranges
        self._progress["is_divided"] = 0

    def _compact(self, may_sort: bool) -> None:
        """Drop the removed grains, and sort the rest. The kernel then builds the list."""
        state = self._state
        rows_before, kept = state.compact_spheres(block_size if may_sort else None)
        rows = new_rows(rows_before, kept)
        old = self._contact_list
        pairs, walls = old.sizes
        start = pairs + -pairs % LANES
        for own, partners in (
            (slice(pairs), rows),
            (slice(start, start + walls), state.walls.patch_renumbering(self._patch_ranges)),
        ):
            old.first[own] = rows[old.first[own]]
            old.partner[own] = partners[old.partner[own]]
        least = int(_LEAST_SPARE * (pairs + walls)) + _CONTACTS_PER_GRAIN * max(
            len(kept) - len(old.skins), 0
        )
        least += 8 * LANES
        if least <= len(old.contacts) <= 4 * least:
            self._set_contact_list(old._replace(skins=records(len(kept))))
        else:
            self._set_contact_list(resized(old, least + least // 2, len(kept)))
        self._progress["must_build"] = 1

    def advance(self, steps: int) -> None:
        progress = self._progress[0]
        if not self._failure:
            self._run(steps)
            if progress["too_deep"]:
                self._failure = self._explain(progress["too_deep"] - 1)
        if self._failure:
            raise SimulationError.at(self._state.clock.time, self._failure)

    def _run(self, steps: int) -> None:
        clock = self._state.clock
        progress = self._progress[0]
        progress["step"] = clock.steps - clock.epoch_step
        progress["last_step"] = progress["step"] + steps
        while stop := self._call_kernel():
            if stop == stepping.TO_COMPACT:
                self._compact(may_sort=True)
            elif stop == stepping.LIST_FULL:
                old = self._contact_list
                self._set_contact_list(
                    resized(old, 2 * len(old.contacts), len(self._state.spheres.id))
                )
        clock.steps = clock.epoch_step + int(progress["step"])

    def _call_kernel(self) -> int:
        """Returns why it stopped."""
        state = self._state
        plan = self.plan
        params = StepParams(
            state.clock.epoch_time,
            state.clock.time_step,
            body_acceleration_in(state, self._gravity, "cd"),
            plan.speed,
            plan.acceleration,
            plan.stopping_rule(),
            plan.quality == "live",
            plan.quality == "live" or state.members is not None,
            self._problem.has_sliders,
            *state.mouse_target(),
        )
        self._memory.thread_counts[:] = 0
        subdomains = len(self._problem.partition.subdomains)
        stop = self._thread_pool.run(
            stepping.run_steps,
            min(self._thread_pool.threads, subdomains // 2),
            subdomains,
            state.spheres,
            self._problem,
            self._memory,
            self._sweep,
            state.walls.kinematics,
            state.box,
            self._contact_params,
            params,
            state.wall_log.with_room_for(len(self._contact_list.contacts)),
            self._progress,
        )
        return int(stop)

    def _explain(self, k: int) -> str:
        contact_list = self._contact_list
        partner = contact_list.partner[k]
        ids = self._state.spheres.id
        is_pair = k < contact_list.sizes[PAIRS]
        other = f"grain {ids[partner]}" if is_pair else self._state.walls.path_of(partner)
        return (
            f"grain {ids[contact_list.first[k]]} was about to be pushed through {other}. If a "
            "wall is squeezing the grains, stop it sooner or drive it by a force. If a body is far "
            "heavier than those that it lands on, make it lighter or raise cd.max_iterations."
        )

    def _loaded(self) -> np.ndarray:
        """The contacts that carried a force in the last substep, of grains that are present."""
        contact_list = self._contact_list
        at = listed(contact_list)
        at = at[contact_list.contacts["normal_impulse"][at] != 0]
        present = np.append(self._state.spheres.attached_to != REMOVED, True)  # then any wall point
        second = np.minimum(contact_list.second[at], len(present) - 1)
        return np.asarray(at[present[contact_list.first[at]] & present[second]])

    def contacts(self) -> Contacts:
        state = self._state
        grains = state.spheres
        loaded = self._loaded()
        c = self._contact_list.contacts.take(loaded)
        details = self._contact_list.details.take(loaded)
        first = self._contact_list.first[loaded]
        partner = self._contact_list.partner[loaded]
        is_pair = loaded < self._contact_list.sizes[PAIRS]
        i = first[is_pair]
        j = partner[is_pair]
        second = np.empty(len(loaded), np.int64)
        second[is_pair] = j
        second[~is_pair] = -1 - state.walls.arrays.patches["wall"][partner[~is_pair]]
        spheres = grains.position_radius
        _, distance = separations(state.box, spheres.take(i, axis=0), spheres.take(j, axis=0))
        overlap = -details["gap"]
        overlap[is_pair] = spheres[i, RADIUS] + spheres[j, RADIUS] - distance
        substep = self._progress[0]["solved_substep"]
        force = (c["tangent_impulse"] + c["normal_impulse"][:, None] * c["normal"]) / substep
        torque = details["angular_impulse"] * (self._contact_params.has_torsion / substep)
        own = Contacts(first, second, force, overlap.clip(0), c["normal"], torque)
        return between_grains(state, own)

    def convergence(self) -> Convergence:
        progress = self._progress[0]
        return Convergence(int(progress["sweeps"]), float(progress["residual"]))

    def notes(self, scene: Scene) -> list[str]:
        if self._progress[0]["unconverged_share"] < _WORRYING_SHARE:
            return []
        return [
            f"cd.max_iterations: the forces are not converging in {self.plan.sweeps:,} iterations, "
            "so the grains act a little soft and overlap; raise it, or shorten cd.time_step"
        ]

    def checkpoint(self) -> dict[str, Any]:
        return {
            "plan": stored_keys.CD_PLAN.save(self.plan),
            "builds": int(self._progress[0]["builds"]),
            "failure": self._failure,
            "progress": stored_keys.CD_PROGRESS.save_table(self._progress),
            "links": save_list(self._contact_list),
        }

    def restore(self, scene: Scene, stored: dict[str, Any]) -> None:
        self.plan = CdPlan(**stored_keys.CD_PLAN.load(stored["plan"]))
        self._failure = stored["failure"]
        self._progress = stored_keys.CD_PROGRESS.load_table(stored["progress"], stepping.PROGRESS)
        self._progress["builds"] = stored["builds"]
        self._read_scene(scene)
        self._set_contact_list(load_list(stored["links"]))
