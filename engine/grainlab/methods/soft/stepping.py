"""The time loop of soft spheres, which every thread runs. The leader also chooses each phase."""

from typing import Any, NamedTuple

import numpy as np

from grainlab.compiled import thread_pool
from grainlab.compiled.jit import inline, kernel
from grainlab.geometry.periodic_box import PeriodicBox
from grainlab.geometry.wall_broadphase import WallArrays
from grainlab.geometry.wall_kinematics import WallKinematics, move_walls_to
from grainlab.geometry.wall_transition import advance_transition
from grainlab.grains import GrainArrays
from grainlab.members import Clumps, has_clumps
from grainlab.methods.acceleration import BodyAcceleration, update_for_step
from grainlab.methods.neighbour_search import COMPACT_EVERY, SearchMemory
from grainlab.methods.soft.bond_forces import BondList, add_bond_forces
from grainlab.methods.soft.clump_integration import integrate_clumps, pull_held_clump
from grainlab.methods.soft.contact_batch import Scratch
from grainlab.methods.soft.contact_forces import StepInfo, add_contact_forces
from grainlab.methods.soft.contact_params import ContactParams
from grainlab.methods.soft.force_driven_walls import drive_walls
from grainlab.methods.soft.interaction import Interaction, pull_held_grain, transition_speed
from grainlab.methods.soft.list_building import Found, fill_lists, search_neighbours
from grainlab.methods.soft.log_contacts import log_contacts
from grainlab.methods.soft.neighbour_list import Bodies, NeighbourLists
from grainlab.methods.soft.velocity_verlet import add_ghosts, integrate
from grainlab.methods.soft.verlet_skin import (
    VerletSkin,
    balanced_skin,
    renew_skin,
    skin_lifetime,
    wall_travel,
)
from grainlab.methods.soft.wall_contacts import update_wall_points
from grainlab.methods.wall_logging import is_logging, lacks_room
from grainlab.wall_log import WallLogArrays

# The phases. The loop returns when IDLE between steps, or in DRIFT if the lists are out of date and
# it cannot build them itself.
# DRIFT also ends the step before, and LAST_KICK ends the last one.
IDLE, DRIFT, FORCES, LAST_KICK = range(4)

# What a call is to do: take steps, build the lists, or fill them with what is in the memory.
STEP, BUILD, FILL = range(3)

FIRST_STAMP = 2  # a contact that has never touched has 0, which must not pass for the stamp before
LOOK_AHEAD = 1e-3  # of half the skin: how far `Shared.ahead` is along a transition

PROGRESS = np.dtype(
    [
        ("phase", "i8"),
        ("step", "i8"),  # steps that are complete, counted from `StepParams.epoch_time`
        ("last_step", "i8"),  # stop when this many are
        ("built_at", "i8"),  # the step at which the lists were last built, likewise
        ("builds", "i8"),
        ("request", "i8"),
        ("found", "i8", 2),  # see `Found`
        ("stamp", "f8"),  # see `StepInfo`
        ("ending_dt", "f8"),  # see `integrate`
        ("starting_dt", "f8"),
        ("blocking_overlap", "f8"),  # how deep moved walls pressed into grains at the last step
        ("needs_rebuild", "i8"),
        ("failed", "i8"),
    ]
)


class StepParams(NamedTuple):
    """What holds for a whole call."""

    epoch_time: float
    dt: float  # 0 finds the forces without moving anything
    body: BodyAcceleration
    interaction: Interaction
    may_build: bool  # whether the loop can build the lists as it goes
    bond_gap: float  # the widest that an intact bond spans


class Shared(NamedTuple):
    """Memory that the threads share during a call."""

    progress: np.ndarray
    too_deep: np.ndarray  # for each block: a contact of its pairs and one of its walls, or -1
    blocking_overlap: np.ndarray  # for each block
    ahead: WallArrays  # the walls a little further along their transition
    scratch: Scratch  # of every thread
    search: SearchMemory
    wall_log: WallLogArrays
    most_logged: int  # entries of that in one step


@inline
def _move_walls(
    progress: Any,
    params: StepParams,
    walls: WallArrays,
    kinematics: WallKinematics,
    skin: VerletSkin,
    ahead: WallArrays,
) -> None:
    """Put the walls where they are at the end of the step that is starting."""
    transition = kinematics.transition[0]
    time = params.epoch_time + (progress.step + 1) * params.dt
    if transition.remaining > 0:
        speed = transition_speed(params.interaction, progress.blocking_overlap)
        advance_transition(transition, speed, params.dt)
        further = LOOK_AHEAD * skin.size[0].half_width / transition.length
        move_walls_to(ahead, kinematics, time, max(transition.remaining - further, 1e-300))
    else:
        transition.rate = 0.0
    move_walls_to(walls, kinematics, time, transition.remaining)
    travelled = (skin.size[0].transition_remaining - transition.remaining) * transition.length
    for wall in kinematics.moving:
        progress.needs_rebuild |= (
            wall_travel(skin, walls.poses, wall) + travelled > skin.size[0].half_width
        )


@inline
def _next_phase(
    progress: Any, params: StepParams, blocking_overlap: np.ndarray, skin: VerletSkin
) -> bool:
    """Leader: choose the next phase. Returns False when it is time to stop."""
    dt = params.dt
    if progress.phase == LAST_KICK:
        progress.phase = IDLE
        if progress.step >= progress.last_step or progress.failed:
            return False
    if progress.phase == DRIFT:
        if progress.needs_rebuild:
            return False
        progress.phase = FORCES
        progress.stamp += 1
        return True

    progress.ending_dt = 0.0
    if progress.phase == FORCES:
        progress.ending_dt = dt
        progress.step += 1
        progress.blocking_overlap = 0.0
        for overlap in blocking_overlap:
            progress.blocking_overlap = max(progress.blocking_overlap, overlap)
    # A script's force is found between two whole steps, so their half kicks cannot be merged.
    must_end_step = progress.phase == FORCES and params.body.callback != 0
    if progress.step >= progress.last_step or progress.failed or must_end_step:
        progress.phase = LAST_KICK
        progress.starting_dt = 0.0
    elif not update_for_step(params.body, params.epoch_time + progress.step * dt):
        return False
    else:
        progress.phase = DRIFT
        progress.starting_dt = dt
        progress.needs_rebuild = progress.step - progress.built_at >= skin_lifetime(
            skin.size[0].relative
        )
    return True


@inline
def _build_lists(
    progress: Any,
    grains: GrainArrays,
    clumps: Clumps,
    lists: NeighbourLists,
    skin: VerletSkin,
    contact_params: ContactParams,
    walls: WallArrays,
    kinematics: WallKinematics,
    box: PeriodicBox,
    params: StepParams,
    memory: SearchMemory,
) -> None:
    """Leader: leaves the request standing, and the lists as they were, if the new do not fit."""
    remaining = kinematics.transition[0].remaining
    found = Found(progress.found[0], progress.found[1])
    if progress.request == BUILD:
        # Between steps the wall points are read as they are placed, so the spheres must not lead.
        renew_skin(skin, grains, walls.poses, remaining, progress.phase == DRIFT)
        reach = contact_params.cohesion_reach
        wall_gap = reach + (skin.size[0].half_width if len(kinematics.moving) else 0.0)
        pair_gap = max(reach, params.bond_gap)
        found = search_neighbours(grains, clumps, skin, walls, box, memory, pair_gap, wall_gap)
        progress.found[0], progress.found[1] = found
        if min(found.pairs, found.at_walls) < 0:
            return
        progress.built_at = progress.step
        progress.builds += 1
    has_no_clearance = remaining > 0 or progress.request == FILL
    fill_lists(
        lists, grains, skin, walls, box, contact_params, memory, found, progress.stamp,
        has_no_clearance,
    )  # fmt: skip
    progress.request = STEP
    progress.needs_rebuild = 0


@kernel
def run_steps(
    sync_state: np.ndarray,
    rank: int,
    threads: int,
    grains: GrainArrays,
    clumps: Clumps,
    lists: NeighbourLists,
    bond_list: BondList,
    skin: VerletSkin,
    contact_params: ContactParams,
    walls: WallArrays,
    kinematics: WallKinematics,
    box: PeriodicBox,
    params: StepParams,
    shared: Shared,
) -> None:
    """Step until `shared.progress` says to stop. With clumps, `grains` are their members."""
    progress = shared.progress[0]
    blocks = len(shared.too_deep)
    scratch = Scratch(shared.scratch.touching[rank], shared.scratch.groups[rank])
    bodies = Bodies(grains.position_radius, grains.velocity, grains.spin)
    gravity = params.body.gravity
    is_logged = is_logging(shared.wall_log) and params.dt > 0
    number = 0  # of the phase
    while True:
        if rank > 0:
            number = thread_pool.await_phase(sync_state, number)
        else:
            thread_pool.await_blocks(sync_state, number * blocks)
            if is_logged and progress.phase == FORCES:
                log_contacts(
                    shared.wall_log, grains, clumps, lists, walls, box, params.body,
                    contact_params.has_torsion, progress.stamp, params.dt,
                )  # fmt: skip
                if lacks_room(shared.wall_log, shared.most_logged):
                    progress.last_step = progress.step + 1
            is_requested = progress.request != STEP
            is_last = is_requested
            if progress.phase == DRIFT and progress.needs_rebuild and not is_last:
                size = skin.size[0]
                size.relative = balanced_skin(size.relative, progress.step - progress.built_at)
                progress.request = BUILD
                # A wall in transition may change its size, and with that its lever.
                may_build = params.may_build and size.transition_remaining == 0
                is_last = not may_build or progress.builds % COMPACT_EVERY == 0
            if progress.request != STEP and (is_requested or not is_last):
                _build_lists(
                    progress, grains, clumps, lists, skin, contact_params, walls, kinematics, box,
                    params, shared.search,
                )  # fmt: skip
            if is_last or not _next_phase(progress, params, shared.blocking_overlap, skin):
                number = thread_pool.STOP
            else:
                number += 1
                if progress.phase == DRIFT and len(kinematics.moving):
                    drive_walls(
                        grains, lists, walls, kinematics, box, gravity, progress.stamp, params.dt
                    )
                    _move_walls(progress, params, walls, kinematics, skin, shared.ahead)
                elif progress.phase == FORCES and has_clumps(clumps):
                    pull_held_clump(clumps, lists.force_torque, params.interaction, box, gravity)
                elif progress.phase == FORCES:
                    pull_held_grain(grains, lists.force_torque, params.interaction, box, gravity)
            thread_pool.start_phase(sync_state, number)
        if number == thread_pool.STOP:
            return

        finished = 0
        for turn in range(blocks):
            block = thread_pool.claim(sync_state, number, turn, rank, threads, blocks)
            if block < 0:
                continue
            finished += 1
            if progress.phase != FORCES:
                if not is_logged:  # or else `log_contacts` has added them
                    add_ghosts(lists, block)
                if has_clumps(clumps):
                    if integrate_clumps(
                        clumps, grains, lists, block, skin, walls.poses, box, params.body,
                        params.interaction.growth_speed, progress.ending_dt, progress.starting_dt,
                    ):  # fmt: skip
                        progress.needs_rebuild = 1
                elif integrate(
                    grains, lists, block, skin, walls.poses, box, params.body,
                    params.interaction.growth_speed, progress.ending_dt, progress.starting_dt,
                ):  # fmt: skip
                    progress.needs_rebuild = 1
                continue

            step = StepInfo(progress.stamp, params.dt, progress.stamp == FIRST_STAMP)
            in_transition = kinematics.transition[0].remaining > 0
            shared.blocking_overlap[block] = update_wall_points(
                grains, lists, block, walls, shared.ahead, in_transition, box,
                params.interaction, step, contact_params.cohesion_reach,
            )  # fmt: skip
            for at_wall in range(2):
                others = lists.wall_points if at_wall else bodies
                contacts = lists.walls if at_wall else lists.pairs
                too_deep = add_contact_forces(
                    bodies, others, clumps, contacts, at_wall > 0, block, lists.block_size,
                    contact_params, box, step, lists.force_torque, scratch,
                )  # fmt: skip
                if too_deep >= 0:
                    shared.too_deep[block, at_wall] = too_deep
                    progress.failed = 1
            if len(bond_list.contact):
                add_bond_forces(
                    grains,
                    lists.pairs,
                    bond_list,
                    block,
                    contact_params,
                    box,
                    step,
                    lists.force_torque,
                )
        thread_pool.report_finished(sync_state, finished)
