"""Calls the kernel, enlarges its arrays, and tunes the Verlet skin as grains spread or settle."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from grainlab import stored_keys
from grainlab.compiled.records import as_records
from grainlab.compiled.thread_pool import ThreadPool
from grainlab.errors import SimulationError
from grainlab.geometry.wall_sweep import wall_sweep_for
from grainlab.grains import FREE, REMOVED, Contacts
from grainlab.methods.acceleration import body_acceleration_in
from grainlab.methods.hard import stepping
from grainlab.methods.hard.event_queue import event_queue_for
from grainlab.methods.hard.event_state import (
    EVENT_STATE,
    LISTING,
    PROGRESS,
    CollisionLog,
    StepParams,
    contact_params_for,
)
from grainlab.methods.hard.neighbour_lists import GRAINS, Cells, NeighbourLists, empty_lists
from grainlab.methods.hard.timestep import HardPlan, make_plan
from grainlab.methods.initial_overlaps import shrink_contact_radii
from grainlab.methods.protocol import Method
from grainlab.scene.document import Scene
from grainlab.state import State
from grainlab.view import Totals

# The skin, over the radius. In a thin gas, the best is many radii.
_THINNEST_SKIN = 0.1
_FIRST_SKIN = 0.5
_THICKEST_SKIN = 1000.0
_MOST_NEIGHBOURS = 60  # on average, which bounds the memory that a thick skin takes
# Steps between reviews of the skin. They double from the least, just after a change, to the most.
_LEAST_REVIEW_STEPS = 4
_MOST_REVIEW_STEPS = 256
# Costs, in tests of one neighbour.
_RENEWAL_COST = 150.0
_RENEWAL_COST_PER_NEIGHBOUR = 18.0
_STEP_COST_PER_GRAIN = 5
_REBUILD_COST = 2e5  # Python's share of it
# A change of the skin builds every list again. It must save this share of the whole cost, and pay
# for itself in so many reviews, or the noise of a small scene would keep changing it.
_WORTHWHILE_GAIN = 0.05
_PAYBACK_REVIEWS = 4
_SORT_AFTER = 40  # renewals for each grain, by when the order in memory is stale
_NEED_SORTING = 2000  # grains; fewer fit in the cache in any order
_WORRYING_SHARE = 0.2  # of collisions that a guard has altered


class HardMethod(Method[HardPlan]):
    """The hard-sphere method."""

    stride = 4
    _lists: NeighbourLists
    _cells: Cells

    def __init__(self, state: State, thread_pool: ThreadPool) -> None:
        super().__init__(state, thread_pool)
        self._progress = np.zeros(1, PROGRESS)
        self._log = CollisionLog(np.zeros((64, 5)), np.zeros((0, 2, 3)))
        self._skin = _FIRST_SKIN
        self._review_every = _LEAST_REVIEW_STEPS
        self._reviewed = [0, 0, 0, 0]  # `_counters` at the last review
        self._sorted_at = 0  # renewals
        self._guarded_share = 0.0
        self._wall_names: list[str] = []  # of the rows of `CollisionLog.wall_impulses`
        self._event_states = np.zeros(0, EVENT_STATE)
        self._failure = ""

    def make_plan(self, stages: Sequence[Scene]) -> HardPlan:
        return self._first_plan(make_plan, stages)

    def take_over(self) -> None:
        """Overlaps are dealt with on every `configure`."""
        self._state.stop_force_driven_walls()

    def configure(self, scene: Scene, plan: HardPlan) -> None:
        self.plan = plan
        self._failure = ""
        self._state.clock.set_time_step(plan.time_step)
        self._progress["crushed"] = 0
        walls = self._state.walls
        before = dict(zip(self._wall_names, self._log.wall_impulses, strict=True))
        sums = [before.get(walls.old_names.get(n, ""), np.zeros((2, 3))) for n in walls.models]
        if list(walls.models) != self._wall_names:
            self._progress["logged"] = 0
        self._log = self._log._replace(wall_impulses=np.array(sums).reshape(-1, 2, 3))
        shrink_contact_radii(self._state)
        self.grains_added(scene)

    def grains_added(self, scene: Scene) -> None:
        self._read_scene(scene)
        self._rebuild()

    def _read_scene(self, scene: Scene) -> None:
        state = self._state
        self._gravity = tuple((np.array(scene.gravity) * state.box.free_axes).tolist())
        self._contact_params = contact_params_for(scene, state.materials)
        self._wall_names = list(state.walls.models)
        sweep = wall_sweep_for(state.walls)
        self._walls = stepping.Walls(
            sweep, sweep.start.copy(), state.walls.kinematics, state.wall_log.arrays
        )

    def advance(self, steps: int) -> None:
        clock = self._state.clock
        end = clock.steps + steps
        while clock.steps < end and not self._failure and not self._state.has_failed_force:
            review = self._reviewed[0] + self._review_every
            self._run(min(end, review) - clock.steps)
            if row := int(self._progress[0]["crushed"]):
                self._failure = (
                    f"grain {self._state.grains.id[row - 1]} is being crushed, and hard grains "
                    "cannot be squeezed. Stop the wall sooner, or use the soft method."
                )
            elif clock.steps == review:
                self._review_skin()
        if self._failure:
            raise SimulationError.at(clock.time, self._failure)

    def _run(self, steps: int) -> None:
        state = self._state
        clock = state.clock
        progress = self._progress[0]
        progress["step"] = clock.steps - clock.epoch_step
        progress["last_step"] = progress["step"] + steps
        params = StepParams(
            clock.epoch_time,
            clock.time_step,
            body_acceleration_in(state, self._gravity, "hard"),
            self.plan.speed,
            self.plan.rest_speed,
            self.plan.crowd_friction,
            *state.mouse_target(),
        )
        while stop := stepping.run_steps(
            state.grains,
            self._lists,
            self._cells,
            self._queue,
            self._walls._replace(log=state.wall_log.with_room_for(len(state.grains.id))),
            state.box,
            self._contact_params,
            params,
            self._log,
            self._progress,
        ):
            if stop == stepping.LOG_FULL:
                self._log = self._log._replace(collisions=_doubled(self._log.collisions))
            elif stop == stepping.POOL_FULL:
                self._lists = self._lists._replace(pool=_doubled(self._lists.pool))
                self._cells = self._cells._replace(found=_doubled(self._cells.found))
        clock.steps = clock.epoch_step + int(progress["step"])

    def _counters(self) -> list[int]:
        """Steps, renewals, collisions and guarded collisions."""
        progress = self._progress[0]
        counted = (int(progress[key]) for key in ("renewals", "collisions", "guarded"))
        return [self._state.clock.steps, *counted]

    def _review_skin(self) -> None:
        """Choose the skin that would have made the steps since the last review the cheapest."""
        grains = self._state.grains
        counters = self._counters()
        steps, renewals, collisions, guarded = np.subtract(counters, self._reviewed).tolist()
        self._reviewed = counters
        # A few grains at rest on a wall are no cause for a warning.
        self._guarded_share = guarded / max(collisions, 20 * steps)
        count = max(len(grains.id), 1)
        mean_length = self._lists.states["list_length"][:, GRAINS].sum() / count
        dimensions = sum(self._state.box.free_axes)

        def cost(skin: float) -> float:
            neighbours = mean_length * ((1 + skin) / (1 + self._skin)) ** dimensions
            if skin > self._skin and neighbours > _MOST_NEIGHBOURS:
                return np.inf
            expected_renewals = renewals * self._skin / skin
            predictions = 3 * collisions + expected_renewals
            return predictions * neighbours + expected_renewals * _renewal_cost(neighbours)

        tries = np.clip(self._skin * np.array([0.5, 0.7, 1.4, 2.0]), _THINNEST_SKIN, _THICKEST_SKIN)
        best = float(min(tries, key=cost))
        whole = cost(self._skin) + _STEP_COST_PER_GRAIN * count * steps + 1
        gain = cost(self._skin) - cost(best)
        rebuild = _REBUILD_COST + count * _renewal_cost(mean_length)
        is_better = gain > max(_WORTHWHILE_GAIN * whole, rebuild / _PAYBACK_REVIEWS)
        is_unsorted = count > _NEED_SORTING and counters[1] - self._sorted_at > _SORT_AFTER * count
        many_are_removed = np.count_nonzero(grains.attached_to == REMOVED) > 0.1 * count
        self._review_every = min(2 * self._review_every, _MOST_REVIEW_STEPS)
        if is_better:
            self._skin = best
            self._review_every = _LEAST_REVIEW_STEPS
        if is_better or is_unsorted or many_are_removed:
            self._rebuild()

    def _rebuild(self) -> None:
        """Drop the removed grains, sort the rest, and list their neighbours."""
        state = self._state
        progress = self._progress[0]
        kept = state.wrap_and_compact(state.count if state.count > _NEED_SORTING else None)
        self._lists, self._cells = empty_lists(state.box, state.grains.radius, self._skin)
        known = kept < len(self._event_states)
        for key in ("last_collision", "collapse_count"):
            self._lists.states[key][known] = self._event_states[key][kept[known]]
        self._event_states = self._lists.states
        self._queue = event_queue_for(len(kept))
        progress["stage"] = LISTING
        progress["cursor"] = 0
        progress["pool_used"] = 0
        progress["wall_shift"] = 0.0
        progress["wall_turn"] = 0.0
        self._run(0)
        progress["renewals"] -= len(kept)
        self._sorted_at = int(progress["renewals"])
        self._reviewed[0] = max(self._reviewed[0], state.clock.steps + 1 - self._review_every)

    def contacts(self) -> Contacts:
        """The impulses of the last step, summed for each pair, over the step's length."""
        grains = self._state.grains
        log = self._log.collisions[: self._progress[0]["logged"]]
        first, second = log[:, :2].astype(np.int64).T
        flipped = (second >= 0) & (second < first)
        pairs = np.where(flipped, [second, first], [first, second])
        (first, second), which = np.unique(pairs, axis=1, return_inverse=True)
        force = np.zeros((len(first), 3))
        np.add.at(
            force, which.ravel(), log[:, 2:] * (1 - 2 * flipped[:, None]) / self.plan.time_step
        )
        present = grains.id[grains.attached_to != REMOVED]
        on = np.isin(first, present) & ((second < 0) | np.isin(second, present)) & force.any(axis=1)
        normal = force[on] / np.linalg.norm(force[on], axis=1)[:, None]
        return Contacts(first[on], second[on], force[on], np.zeros(len(normal)), normal, 0 * normal)

    def totals(self) -> Totals:
        progress = self._progress[0]
        by_wall = dict(zip(self._wall_names, self._log.wall_impulses.copy(), strict=True))
        return Totals(int(progress["collisions"]), float(progress["virial"]), by_wall)

    def _is_flowing(self, scene: Scene) -> bool:
        """Whether the grains outrun their jiggling, a wall stirs them, or an event is to come."""
        grains = self._state.grains
        squares = (grains.velocity[grains.attached_to == FREE, :3] ** 2).sum()
        walls = self._state.walls
        is_stirred = len(walls.kinematics.moving) > 0 or bool(walls.arrays.belt_speed.any())
        is_waiting = any(event.at > self._state.clock.time for event in scene.timeline)
        is_fast = bool(squares > self._state.count * self.plan.rest_speed**2)
        return is_stirred or is_waiting or is_fast

    def notes(self, scene: Scene) -> list[str]:
        if self._guarded_share < _WORRYING_SHARE:
            return []
        if self.plan.crowd_friction > 1 and self._is_flowing(scene):  # which it is made up for
            return []
        return [
            "method: many grains are in lasting contact, which hard spheres imitate by jiggling; "
            "a pile at rest would creep, so use CD or soft to study one"
        ]

    def checkpoint(self) -> dict[str, Any]:
        progress = self._progress[0]
        tuning = [self._skin, self._review_every, self._reviewed, self._sorted_at]
        lists = self._lists._replace(
            states=stored_keys.EVENT_STATES.save_table(self._lists.states),
            pool=self._lists.pool[: progress["pool_used"]],
        )
        log = self._log._replace(collisions=self._log.collisions[: progress["logged"]])
        return {
            "plan": stored_keys.HARD_PLAN.save(self.plan),
            "counters": [*tuning, self._guarded_share, self._failure],
            "progress": stored_keys.HARD_PROGRESS.save_table(self._progress),
            "rosters": stored_keys.HARD_LISTS.save(lists),
            "cells": stored_keys.HARD_CELLS.save(self._cells),
            "tally": stored_keys.COLLISION_LOG.save(log),
        }

    def restore(self, scene: Scene, stored: dict[str, Any]) -> None:
        self.plan = HardPlan(**stored_keys.HARD_PLAN.load(stored["plan"]))
        self._progress = stored_keys.HARD_PROGRESS.load_table(stored["progress"], PROGRESS)
        *tuning, self._guarded_share, self._failure = stored["counters"]
        self._skin, self._review_every, self._reviewed, self._sorted_at = tuning
        self._read_scene(scene)
        lists = NeighbourLists(**stored_keys.HARD_LISTS.load(stored["rosters"]))
        self._event_states = stored_keys.EVENT_STATES.load_table(lists.states, EVENT_STATE)
        self._lists = NeighbourLists(
            self._event_states, as_records(lists.bounds), lists.pool, as_records(lists.images)
        )
        self._cells = Cells(**stored_keys.HARD_CELLS.load(stored["cells"]))
        self._log = CollisionLog(**stored_keys.COLLISION_LOG.load(stored["tally"]))
        self._queue = event_queue_for(len(lists.states))


def _renewal_cost(neighbours: float) -> float:
    return _RENEWAL_COST + _RENEWAL_COST_PER_NEIGHBOUR * neighbours


def _doubled(array: np.ndarray) -> np.ndarray:
    return np.concatenate([array, np.zeros((len(array) + 64, *array.shape[1:]), array.dtype)])
