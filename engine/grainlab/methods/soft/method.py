"""Calls the kernel, sorts the grains for it, and gives it memory."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from grainlab import stored_keys
from grainlab.bonds import FrozenGrains, unfreeze
from grainlab.compiled.records import RADIUS, WIDTH
from grainlab.compiled.thread_pool import ThreadPool
from grainlab.errors import SimulationError
from grainlab.geometry.wall_broadphase import WallArrays
from grainlab.geometry.wall_set import PatchRanges
from grainlab.grains import Contacts
from grainlab.methods.acceleration import body_acceleration_in
from grainlab.methods.clump_contacts import between_grains
from grainlab.methods.initial_overlaps import shrink_contact_radii
from grainlab.methods.neighbour_search import (
    COMPACT_EVERY,
    SearchMemory,
    new_rows,
    search_memory_for,
)
from grainlab.methods.protocol import Method
from grainlab.methods.soft import readout, stepping
from grainlab.methods.soft.bond_forces import BondList, build_bond_list, empty_bond_list, widest_gap
from grainlab.methods.soft.bond_law import bond_params_for
from grainlab.methods.soft.contact_batch import scratch_for
from grainlab.methods.soft.contact_laws.dispatch import LAWS
from grainlab.methods.soft.contact_params import ContactParams, contact_params_for
from grainlab.methods.soft.interaction import interaction_for
from grainlab.methods.soft.list_building import SAVED_RECORDS
from grainlab.methods.soft.neighbour_list import (
    TWIST,
    ContactList,
    NeighbourLists,
    block_size,
    empty_contact_list,
    lists_for,
    touching_at,
)
from grainlab.methods.soft.timestep import SoftPlan, make_plan
from grainlab.methods.soft.verlet_skin import (
    FIRST_SKIN,
    VerletSkin,
    verlet_skin_for,
)
from grainlab.scene.document import Scene
from grainlab.schema.contact_laws import reads_stiffness
from grainlab.state import State
from grainlab.units.conversion import pretty

_GRAINS_PER_THREAD = 400  # with fewer, waiting for the other threads costs more than they save
_GROWTH = 1.4  # of the capacity of a list that is full
_RUN_INTO = 0.1  # overlap over the radius, of a wall that has moved into frozen grains


class SoftMethod(Method[SoftPlan]):
    """The soft-sphere method."""

    stride = 100
    _contact_params: ContactParams
    _lists: NeighbourLists
    _search_memory: SearchMemory
    _skin: VerletSkin
    _bond_params: np.ndarray
    _bond_list: BondList

    def __init__(self, state: State, thread_pool: ThreadPool) -> None:
        super().__init__(state, thread_pool)
        self._started = False
        self._gravity = (0.0, 0.0, 0.0)
        self._materials_read = 0
        self._patch_ranges: PatchRanges = {}
        self._progress = np.zeros(1, stepping.PROGRESS)
        self._progress["stamp"] = stepping.FIRST_STAMP - 1
        self._scratch = scratch_for(thread_pool.threads)
        self._failure = ""

    def make_plan(self, stages: Sequence[Scene]) -> SoftPlan:
        return make_plan(stages, self._state, self.plan if self._started else None)

    def take_over(self) -> None:
        state = self._state
        shrink_contact_radii(state)
        if len(state.frozen.id):
            unfreeze(state.frozen, state.grains, state.non_rotating)
            state.frozen = FrozenGrains()
            state.place_members()
            state.allow_initial_overlap(0.0, _RUN_INTO)

    def configure(self, scene: Scene, plan: SoftPlan) -> None:
        state = self._state
        self.plan = plan
        state.clock.set_time_step(plan.time_step)
        self._bond_params = bond_params_for(scene, state, plan.law, plan.stiffness)
        self._read_scene(scene)
        self.grains_added(scene)
        for contacts in (self._lists.pairs, self._lists.walls):
            if not self._contact_params.has_torsion:
                contacts.torsion[:] = 0.0
            if not plan.relaxes:
                contacts.creep[:] = 0.0
        # The next half kick needs the forces of the scene as it is now.
        self._lists.force_torque[: 2 * len(state.spheres.id)] = 0.0
        self._progress["phase"] = stepping.DRIFT
        self._run(0.0, 0, 0)
        self._started = True
        self._failure = ""

    def grains_added(self, scene: Scene) -> None:
        state = self._state
        if len(state.materials) != self._materials_read:
            self._read_scene(scene)
        if not self._progress[0]["builds"]:
            self._skin = verlet_skin_for(state.spheres, state.walls, FIRST_SKIN)
            self._set_lists(empty_contact_list(0), empty_contact_list(0))
            self._bond_list = empty_bond_list(state, self._bond_params)
            self._progress["found"] = -1
        self._progress["step"] = state.clock.steps - state.clock.epoch_step
        self._compact()
        self._build()

    def _read_scene(self, scene: Scene) -> None:
        state = self._state
        self._gravity = scene.gravity
        self._materials_read = len(state.materials)
        coming = [group.radius_limits()[1] for group in scene.groups().values()]
        largest = float(state.grains.radius.max(initial=max(coming, default=0.0)))
        self._contact_params = contact_params_for(scene, self.plan, state.materials, largest)

    def advance(self, steps: int) -> None:
        clock = self._state.clock
        last_step = clock.steps - clock.epoch_step + steps
        # The kernel stops early when the log of wall contacts is full.
        while not self._failure and (done := clock.steps - clock.epoch_step) < last_step:
            clock.steps = clock.epoch_step + self._run(clock.time_step, done, last_step)
            if self._state.has_failed_force:
                break
        if self._failure:
            raise SimulationError.at(clock.time, self._failure)

    def _run(self, dt: float, first_step: int, last_step: int) -> int:
        """Steps are counted from the clock's epoch. Returns the one that was reached."""
        progress = self._progress[0]
        progress["step"] = first_step
        progress["last_step"] = last_step
        progress["failed"] = 0
        distance = self._skin.size[0]["half_width"] * stepping.LOOK_AHEAD
        ahead = self._state.walls.ahead(self._state.clock.time, distance)
        while True:
            too_deep = self._call_kernel(dt, ahead)
            if progress["request"] == stepping.STEP:
                break
            # A resumed run has other capacities, so a full list must not change the rows.
            if progress["found"].min() >= 0:
                self._compact()
            self._build()
        if progress["failed"]:
            self._failure = self._explain(too_deep)
        return int(progress["step"])

    def _call_kernel(self, dt: float, ahead: WallArrays, bond_gap: float = 0.0) -> np.ndarray:
        """Returns `Shared.too_deep`."""
        state = self._state
        walls = state.walls
        blocks = len(self._lists.pairs.block_starts) - 1
        threads = min(
            self._thread_pool.threads, len(state.spheres.id) // _GRAINS_PER_THREAD, blocks
        )
        is_stepping = self._progress[0]["request"] == stepping.STEP
        params = stepping.StepParams(
            state.clock.epoch_time,
            dt,
            body_acceleration_in(state, self._gravity, "soft"),
            interaction_for(state, self.plan),
            may_build=not len(state.bonds),
            bond_gap=bond_gap,
        )

        too_deep = np.full((blocks, 2), -1)
        most_logged = len(self._lists.walls.shear)
        if state.wall_log.arrays.has_attached:
            most_logged += len(self._lists.pairs.shear)
        shared = stepping.Shared(
            self._progress,
            too_deep,
            np.zeros(blocks),
            ahead,
            self._scratch,
            self._search_memory,
            state.wall_log.with_room_for(most_logged),
            most_logged,
        )
        self._thread_pool.run(
            stepping.run_steps,
            max(threads, 1) if is_stepping else 1,
            blocks,
            state.spheres,
            state.clumps,
            self._lists,
            self._bond_list,
            self._skin,
            self._contact_params,
            walls.arrays,
            walls.kinematics,
            state.box,
            params,
            shared,
        )
        return too_deep

    def _compact(self) -> None:
        """Drop the removed grains, and sort the rest if that is due. `_build` follows."""
        state = self._state
        sorting = self._progress[0]["builds"] % COMPACT_EVERY == 0
        rows_before, kept = state.compact_spheres(block_size if sorting else None)
        rows = new_rows(rows_before, kept)
        old = self._lists
        patches = state.walls.patch_renumbering(self._patch_ranges)
        for contacts, partners in ((old.pairs, rows), (old.walls, patches)):
            count = contacts.block_starts[-1]
            contacts.first[:count] = rows[contacts.first[:count]]
            contacts.partner[:count] = partners[contacts.partner[:count]]
        self._set_lists(old.pairs, old.walls)
        if self._progress[0]["phase"] == stepping.IDLE:  # within a step there are no forces yet
            known = np.flatnonzero(kept < len(self._skin.spheres))
            forces = old.force_torque.reshape(-1, 2, WIDTH).take(kept[known], axis=0)
            self._lists.force_torque.reshape(-1, 2, WIDTH)[known] = forces
        self._skin = verlet_skin_for(state.spheres, state.walls, self._skin.size[0]["relative"])
        self._patch_ranges = state.walls.patch_ranges

    def _build(self) -> None:
        """Have the kernel build the lists, and enlarge them until it can."""
        state = self._state
        progress = self._progress[0]
        bond_gap = widest_gap(state)
        progress["request"] = stepping.BUILD
        while progress["request"] == stepping.BUILD:
            if progress["found"].min() < 0:
                self._enlarge_full_lists()
            self._call_kernel(0.0, state.walls.arrays, bond_gap)
        self._bond_list = build_bond_list(state, self._lists.pairs, self._bond_params)

    def _enlarge_full_lists(self) -> None:
        found = self._progress[0]["found"]
        count = len(self._state.spheres.id)
        del self._search_memory  # which is as large as the lists, and so would raise the peak
        old = self._lists
        pairs = old.pairs
        walls = old.walls
        if found[0] < 0:
            pairs = empty_contact_list(max(int(_GROWTH * len(pairs.shear)), 3 * count) + 64, pairs)
        if found[1] < 0:
            walls = empty_contact_list(max(int(_GROWTH * len(walls.shear)), count // 4) + 64, walls)
        self._set_lists(pairs, walls)
        self._lists.force_torque[: 2 * count] = old.force_torque[: 2 * count]

    def _set_lists(self, pairs: ContactList, walls: ContactList) -> None:
        """With all the memory that depends on their capacities, or on the number of grains."""
        state = self._state
        self._lists = lists_for(state, self._contact_params, pairs, walls)
        self._search_memory = search_memory_for(
            state, len(pairs.shear), len(walls.shear), SAVED_RECORDS
        )

    def _explain(self, too_deep: np.ndarray) -> str:
        block, at_wall = np.argwhere(too_deep >= 0)[0]
        contacts = self._lists.walls if at_wall else self._lists.pairs
        k = too_deep[block, at_wall]
        ids = self._state.spheres.id
        partner = contacts.partner[k]
        other = self._state.walls.path_of(partner) if at_wall else f"grain {ids[partner]}"
        cure = "young_modulus"
        if reads_stiffness(self.plan.law):
            cure = f"soft.stiffness (now {pretty(self.plan.stiffness, 'N/m')})"
        return (
            f"grain {ids[contacts.first[k]]} was about to be pushed through {other}. The grains "
            f"are too soft for this impact or squeeze: raise {cure}, or move the walls more gently."
        )

    @property
    def _stamp(self) -> float:
        return float(self._progress[0]["stamp"])

    def _touching(self) -> readout.Touching:
        return readout.touching(self._state, self._lists, self._bond_list, self._stamp)

    def contacts(self) -> Contacts:
        found = self._touching()
        torque = found.torsion[:, :3] + found.torsion[:, TWIST, None] * found.normal
        own = Contacts(found.first, found.second, found.force, found.overlap, found.normal, torque)
        return between_grains(self._state, own)

    def deepest_overlap(self) -> float:
        found = self._touching()
        return float(
            ((found.overlap - found.bonded_overlap) / found.smaller_radius).max(initial=0.0)
        )

    def elastic_energy(self) -> float:
        in_bonds = readout.energy_of_bonds(self._state, self._lists.pairs, self._bond_list)
        law = LAWS[self.plan.law]
        return readout.stored_energy(self._touching(), law, self._contact_params) + in_bonds

    def checkpoint(self) -> dict[str, Any]:
        lists = self._lists
        progress = self._progress[0]
        size = self._skin.size[0]
        built_at = self._state.clock.epoch_step + int(progress["built_at"])
        counters = [self._stamp, float(size["relative"]), int(progress["builds"]), built_at]
        widths = {"slack": float(size["half_width"]), "left": float(size["transition_remaining"])}
        stored: dict[str, Any] = {
            "plan": stored_keys.SOFT_PLAN.save(self.plan),
            "counters": [*counters, self._failure],
            "pressed": float(progress["blocking_overlap"]),
            "leash": stored_keys.VERLET_SKIN.save(self._skin) | widths | {"is_per_grain": True},
            "loads": lists.force_torque[: 2 * len(self._state.spheres.id)],
            "phantoms": lists.wall_points.position_radius[: lists.walls.block_starts[-1]],
        }
        for key, contacts in (("pairs", lists.pairs), ("walls", lists.walls)):
            count = contacts.block_starts[-1]
            on = touching_at(contacts, self._stamp)
            history = stored_keys.SOFT_HISTORY.save(contacts)
            stored[key] = {"first": contacts.first[:count], "partner": contacts.partner[:count]}
            stored[key] |= {"touching": on} | {name: column[on] for name, column in history.items()}
            if len(contacts.mass):
                stored[key]["mass"] = contacts.mass[on]
        return stored

    def restore(self, scene: Scene, stored: dict[str, Any]) -> None:
        state = self._state
        progress = self._progress[0]
        self.plan = SoftPlan(**stored_keys.SOFT_PLAN.load(stored["plan"]))
        self._started = True
        progress["stamp"], relative, progress["builds"], built_at, self._failure = stored[
            "counters"
        ]
        progress["built_at"] = built_at - state.clock.epoch_step
        progress["blocking_overlap"] = stored["pressed"]
        self._read_scene(scene)
        self._bond_params = bond_params_for(scene, state, self.plan.law, self.plan.stiffness)
        self._bond_list = empty_bond_list(state, self._bond_params)
        self._patch_ranges = state.walls.patch_ranges

        skin = verlet_skin_for(state.spheres, state.walls, relative)
        self._skin = skin._replace(**stored_keys.VERLET_SKIN.load(stored["leash"]))
        if not stored["leash"].get("is_per_grain"):  # older files have one radius for all
            self._skin.spheres[:, RADIUS] = stored["leash"]["slack"]
        skin.size["half_width"] = stored["leash"]["slack"]
        skin.size["transition_remaining"] = stored["leash"]["left"]

        tables = (stored["pairs"], stored["walls"])
        progress["found"] = [len(table["first"]) for table in tables]
        self._set_lists(
            *(empty_contact_list(count + count // 4 + 64) for count in progress["found"])
        )
        memory = self._search_memory
        memory.offsets[:] = 0.0
        for rows, table in zip((memory.pairs, memory.at_walls), tables, strict=True):
            rows[:, : len(table["first"])] = table["first"], table["partner"]
        progress["request"] = stepping.FILL
        self._call_kernel(0.0, state.walls.arrays)

        lists = self._lists
        self._bond_list = build_bond_list(state, lists.pairs, self._bond_params)
        lists.force_torque[: len(stored["loads"])] = stored["loads"]
        lists.wall_points.position_radius[: len(stored["phantoms"])] = stored["phantoms"]
        for contacts, table in zip((lists.pairs, lists.walls), tables, strict=True):
            for name, column in stored_keys.SOFT_HISTORY.load(table).items():
                getattr(contacts, name)[table["touching"]] = column
            if "mass" in table:
                contacts.mass[table["touching"]] = table["mass"]
