"""The event loop, in a leapfrog: half a kick, a drift with its collisions in order, half a kick.

A step is one such substep, or several if a wall's knock starts or ends within it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from grainlab.compiled.jit import inline, kernel, routine
from grainlab.compiled.records import RADIUS
from grainlab.compiled.simd import load, pack, prefetch, store
from grainlab.compiled.vectors import add, add_scaled, norm, row, set_row, signed, sub, unsigned
from grainlab.geometry.periodic_box import PeriodicBox
from grainlab.geometry.wall_broadphase import WallArrays, seen_by
from grainlab.geometry.wall_contact import distance_to_patch
from grainlab.geometry.wall_kinematics import WallKinematics, move_walls_to
from grainlab.geometry.wall_set import SOLID
from grainlab.geometry.wall_sweep import WallSweep
from grainlab.grains import FREE, REMOVED, GrainArrays
from grainlab.methods.acceleration import acceleration_of, is_uniform, update_for_step
from grainlab.methods.accessors import contact_radius, inv_mass, is_outside
from grainlab.methods.attached_grains import follow_wall
from grainlab.methods.hard import event_state
from grainlab.methods.hard.collisions import (
    collide_grains,
    collide_wall,
    move_with_wall,
    remove_grain,
)
from grainlab.methods.hard.event_queue import (
    EventQueue,
    build_tree,
    reschedule,
    runner_up,
    set_time,
)
from grainlab.methods.hard.event_state import (
    HITS_WALL,
    LEAVES_BOUNDS,
    CollisionLog,
    ContactParams,
    StepParams,
    invalidate_predictions,
)
from grainlab.methods.hard.inelastic_collapse import COUNT_DECAY_FACTOR, FULL_REST_SPEED_AT
from grainlab.methods.hard.neighbour_lists import (
    FITS_IN_CACHE,
    GRAINS,
    IMAGE_BITS,
    IMAGE_MASK,
    PATCHES,
    Cells,
    NeighbourLists,
    pool_for_patches,
    renew_grain_list,
    renew_patch_list,
)
from grainlab.methods.hard.prediction import predict_event
from grainlab.methods.initial_overlaps import is_overlap_allowed
from grainlab.methods.mouse_constraint import steer_held_grain
from grainlab.methods.substeps import TRANSITION_SPEED, begin_substep, end_substep
from grainlab.methods.wall_logging import lacks_room
from grainlab.wall_log import WallLogArrays

# Why the loop has returned. It goes on from where it was once the array has room.
FINISHED, POOL_FULL, LOG_FULL, WALL_LOG_FULL = range(4)
# Collapse counts. Both are far below that at which grains shrink.
_HALTING_COUNT = 8 * FULL_REST_SPEED_AT  # at which a moved wall has slowed to a halt
_GROWING_COUNT = 3 * FULL_REST_SPEED_AT  # up to which a grain that has shrunk grows back
_GROWTH = 1e-3  # of the radius in a step, at most
_END_OFFSET = 1e-4  # of a substep, before its end


class Walls(NamedTuple):
    sweep: WallSweep
    before_end: WallArrays  # just before the end of the substep, so before a knock that ends it
    kinematics: WallKinematics
    log: WallLogArrays


@inline
def _move_walls(walls: Walls, params: StepParams, progress: Any) -> None:
    throttle = max(1 - progress.blocking / _HALTING_COUNT, 0.0) ** 2
    speed = throttle * TRANSITION_SPEED * params.speed
    begin_substep(walls.sweep, walls.kinematics, params.epoch_time, params.dt, speed, progress)
    progress.blocking *= COUNT_DECAY_FACTOR
    transition = walls.kinematics.transition[0]
    offset = _END_OFFSET * progress.substep
    remaining = transition.remaining + transition.rate * offset
    move_walls_to(walls.before_end, walls.kinematics, progress.end_time - offset, remaining)


@routine
def _grow(
    grains: GrainArrays, lists: NeighbourLists, walls: WallArrays, box: PeriodicBox, i: int
) -> None:
    """Add half of the least gap around a grain to its contact radius, so that it pushes nothing.

    Its allowed overlap falls likewise.
    """
    state = lists.states[i]
    p = row(grains.position_radius, i)
    radius = contact_radius(grains, i)
    gap = 2 * _GROWTH * grains.radius[i]
    gap_at_new_walls = gap
    start = state.list_start[GRAINS]
    for entry in lists.pool[start : start + state.list_length[GRAINS]]:
        j = entry >> IMAGE_BITS
        if grains.attached_to[j] != REMOVED and max(inv_mass(grains, i), inv_mass(grains, j)) > 0:
            d = sub(add(row(grains.position_radius, j), row(lists.images, entry & IMAGE_MASK)), p)
            gap = min(gap, norm(d) - radius - contact_radius(grains, j))
    if grains.attached_to[i] == FREE:
        allowed = grains.allowed_overlap[i]
        start = state.list_start[PATCHES]
        for index in lists.pool[start : start + state.list_length[PATCHES]]:
            patch = walls.patches[index]
            if walls.surface[patch.wall] != SOLID:
                continue
            distance = distance_to_patch(patch, walls.poses[patch.wall], box, p)
            if is_overlap_allowed(grains, walls, i, patch.wall):
                gap_at_new_walls = min(gap_at_new_walls, distance - grains.radius[i] + allowed)
            else:
                gap = min(gap, distance - radius)
        grains.allowed_overlap[i] = max(allowed - max(gap_at_new_walls, 0.0) / 2, 0.0)
    grains.position_radius[i, RADIUS] = min(radius + max(gap, 0.0) / 2, grains.radius[i])


@inline
def _is_recovering(grains: GrainArrays, i: int) -> bool:
    """From an overlap; see `initial_overlaps.py`."""
    return bool(contact_radius(grains, i) < grains.radius[i] or grains.allowed_overlap[i] > 0)


@inline
def _first_kick(
    grains: GrainArrays,
    lists: NeighbourLists,
    sweep: WallSweep,
    box: PeriodicBox,
    params: StepParams,
    progress: Any,
) -> bool:
    """With all else that changes paths between substeps. Returns whether any grain is to grow."""
    any_recovering = False
    half = progress.substep / 2
    for i in range(len(grains.id)):
        state = lists.states[i]
        state.wall_lever += progress.wall_shift
        state.wall_clearance -= progress.wall_shift + progress.wall_turn * state.wall_lever
        if grains.attached_to[i] == FREE:
            store(
                grains.velocity,
                i,
                load(grains.velocity, i) + acceleration_of(params.body, i) * half,
            )
            any_recovering |= _is_recovering(grains, i)
            if not is_uniform(params.body):
                invalidate_predictions(state)
        elif grains.attached_to[i] != REMOVED:
            any_recovering |= _is_recovering(grains, i)
            invalidate_predictions(state)
            if grains.attached_to[i] >= 0:
                move_with_wall(grains, sweep, box, i, 0.0, progress.substep)
    i = params.held
    if i >= 0 and grains.attached_to[i] == FREE:
        steer_held_grain(grains, box, i, params.target, params.speed, params.dt)
        invalidate_predictions(lists.states[i])
    return any_recovering


@inline
def _last_kick(
    grains: GrainArrays,
    lists: NeighbourLists,
    box: PeriodicBox,
    params: StepParams,
    time: float,
    substep: float,
) -> None:
    """Bring the grains to `time`, which ends the substep unless the run has failed, and kick."""
    half = substep / 2
    drift_dt = pack(time, time, time, 0.0)
    kept = 1 - (1 - COUNT_DECAY_FACTOR) * substep / params.dt
    for i in range(len(grains.id)):
        state = lists.states[i]
        state.last_collision -= substep
        state.collision_time -= substep
        # A count is set to 0 before it can decay to a subnormal number, which is slow.
        state.collapse_count = state.collapse_count * kept if state.collapse_count > 1e-3 else 0.0
        position = load(grains.position_radius, i) + load(grains.velocity, i) * drift_dt
        store(grains.position_radius, i, position)
        turn = load(grains.spin, i) * drift_dt
        store(grains.integrated_spin, i, load(grains.integrated_spin, i) + turn)
        if grains.attached_to[i] == FREE:
            store(
                grains.velocity,
                i,
                load(grains.velocity, i) + acceleration_of(params.body, i) * half,
            )
        if is_outside(box, position):
            remove_grain(grains, state, i, 0.0)


@inline
def _renew(
    grains: GrainArrays,
    lists: NeighbourLists,
    cells: Cells,
    box: PeriodicBox,
    i: int,
    time: float,
    reserved: int,
    progress: Any,
) -> bool:
    """Renew a grain's list where it is at `time`. False if the pool must grow first."""
    v = row(grains.velocity, i)
    p = add_scaled(row(grains.position_radius, i), v, time)
    for axis in range(3):
        if (
            progress.stage == event_state.DRIFTING
            and not box.low[axis] <= p[axis] <= box.high[axis]
        ):
            remove_grain(grains, lists.states[i], i, time)
            return True
    skin = lists.bounds[i, RADIUS] - grains.radius[i]
    done, wrap = renew_grain_list(lists, cells, box, i, p, v, skin, reserved, progress)
    if done:
        set_row(grains.position_radius, i, sub(row(grains.position_radius, i), wrap))
        set_row(grains.image_offset, i, add(row(grains.image_offset, i), wrap))
    return done


@inline
def _prefetch_grain(grains: GrainArrays, lists: NeighbourLists, queue: EventQueue, i: int) -> None:
    """All that an event of this grain will read. In a large scene, none of it is in the cache."""
    prefetch(lists.states, i)
    prefetch(lists.states, i + 1)
    prefetch(lists.bounds, i)
    prefetch(grains.position_radius, i)
    prefetch(grains.velocity, i)
    prefetch(grains.spin, i)
    prefetch(grains.radius, i)
    prefetch(grains.attached_to, i)
    prefetch(grains.material, i)
    prefetch(grains.id, i)
    for level in range(5):  # the higher levels of the queue stay in the cache
        prefetch(queue.time, (len(grains.id) + i) >> level)
        prefetch(queue.grain, (len(grains.id) + i) >> level)


@inline
def _prefetch_events(grains: GrainArrays, lists: NeighbourLists, queue: EventQueue, i: int) -> None:
    """For the event of grain `i`, and for the one after it."""
    j = max(lists.states[i].next_event, 0) >> IMAGE_BITS
    _prefetch_grain(grains, lists, queue, j)
    _prefetch_grain(grains, lists, queue, runner_up(queue))
    for own in (i, j):
        start = lists.states[own].list_start[GRAINS]
        prefetch(lists.pool, start)
        prefetch(lists.pool, start + 15)


@kernel
def run_steps(
    grains: GrainArrays,
    lists: NeighbourLists,
    cells: Cells,
    queue: EventQueue,
    walls: Walls,
    box: PeriodicBox,
    contact_params: ContactParams,
    params: StepParams,
    log: CollisionLog,
    progress_record: np.ndarray,
) -> int:
    """Step until the progress says to stop, or an array is full.

    It is a state machine, so that it can return at any grain and be called again. Each turn takes
    a grain `i`, and after a collision its partner `j` too, and predicts their next events.
    """
    progress = progress_record[0]
    sweep = walls.sweep
    count = len(grains.id)
    reserved = pool_for_patches(sweep.start)
    while True:
        i = progress.cursor
        j = -1
        time = 0.0
        must_renew = progress.stage == event_state.LISTING
        if progress.stage == event_state.IDLE:
            if progress.elapsed == 0:
                if progress.step >= progress.last_step or progress.crushed:
                    return FINISHED
                if not update_for_step(params.body, params.epoch_time + progress.step * params.dt):
                    return FINISHED
                progress.logged = 0
            _move_walls(walls, params, progress)
            must_grow = _first_kick(grains, lists, sweep, box, params, progress)
            progress.stage = event_state.GROWING if must_grow else event_state.PREDICTING
            progress.cursor = 0
            continue
        if progress.stage == event_state.DRIFTING:
            # Carry out the earliest event.
            i = signed(queue.grain[1])
            time = queue.time[1]
            is_over = time == math.inf or progress.crushed > 0
            if progress.logged + (count if is_over else 1) > len(log.collisions):
                return LOG_FULL
            if lacks_room(walls.log, count if is_over else 1):
                return WALL_LOG_FULL
            if is_over:
                time = min(time, progress.substep)
                _finish_substep(
                    grains, lists, walls, box, contact_params, params, log, time, progress
                )
                continue
            if count > FITS_IN_CACHE:
                _prefetch_events(grains, lists, queue, i)
            state = lists.states[unsigned(i)]
            if state.next_event >= 0:
                state.collision_time = math.nan
                partner = state.next_event >> IMAGE_BITS
                if lists.states[unsigned(partner)].stamp == state.partner_stamp:
                    j = signed(partner)
                    collide_grains(
                        grains, lists, sweep, box, contact_params, params, log, walls.log,
                        unsigned(i), time, progress,
                    )  # fmt: skip
            elif state.next_event <= HITS_WALL:
                patch = HITS_WALL - state.next_event
                collide_wall(
                    grains, state, sweep, walls.before_end.poses, box, contact_params, params, log,
                    walls.log, i, patch, time, progress,
                )  # fmt: skip
            must_renew = state.next_event == LEAVES_BOUNDS
        elif i == count:
            if progress.stage == event_state.PREDICTING:
                build_tree(queue)
            progress.stage += 1
            progress.cursor = 0
            continue

        state = lists.states[unsigned(i)]
        if must_renew and not _renew(grains, lists, cells, box, i, time, reserved, progress):
            return POOL_FULL
        moving = walls.kinematics.moving
        if state.wall_clearance < 0 and not renew_patch_list(
            lists, seen_by(sweep.start, grains.group[i]), moving, box, i, progress
        ):
            return POOL_FULL
        if progress.stage == event_state.GROWING:
            has_room = state.collapse_count < _GROWING_COUNT and grains.attached_to[i] != REMOVED
            if has_room and _is_recovering(grains, i):
                _grow(grains, lists, sweep.start, box, i)
                invalidate_predictions(state)
        elif progress.stage != event_state.LISTING:
            while i >= 0:
                when = predict_event(grains, lists, sweep, box, unsigned(i), time, progress.substep)
                if progress.stage == event_state.DRIFTING:
                    reschedule(queue, i, when)
                else:
                    set_time(queue, i, when)
                i = j
                j = -1
        progress.cursor += 1


@routine
def _finish_substep(
    grains: GrainArrays,
    lists: NeighbourLists,
    walls: Walls,
    box: PeriodicBox,
    contact_params: ContactParams,
    params: StepParams,
    log: CollisionLog,
    time: float,
    progress: Any,
) -> None:
    """Walls support the grains that lie on them against the last kick, so that those truly rest."""
    sweep = walls.sweep
    substep = progress.substep
    _last_kick(grains, lists, box, params, time, substep)
    for i in range(len(grains.id)):
        state = lists.states[i]
        if state.resting_on and grains.attached_to[i] == FREE:
            # A collision takes the position from the start of the substep.
            here = row(grains.position_radius, i)
            set_row(grains.position_radius, i, add_scaled(here, row(grains.velocity, i), -substep))
            collide_wall(
                grains, state, sweep, walls.before_end.poses, box, contact_params, params, log,
                walls.log, i, signed(state.resting_on - 1), substep, progress,
            )  # fmt: skip
            set_row(grains.position_radius, i, here)
        elif grains.attached_to[i] >= 0:
            follow_wall(grains, i, sweep.end.poses, box, True)
        state.resting_on = 0

    end_substep(sweep, walls.kinematics, params.dt, progress)
    progress.stage = event_state.IDLE
