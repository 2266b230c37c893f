"""The time loop of Contact Dynamics: implicit Euler, with the impulses P found first.

v ← v + a Δt + ΣP/m    (eq. 1.1),        x ← x + v Δt    (eq. 1.2)
"""

import math
from typing import Any, NamedTuple

import numpy as np

from grainlab.compiled.jit import inline, kernel, routine
from grainlab.compiled.simd import load, pack, store
from grainlab.compiled.vectors import (
    as_vector,
    dot,
    row,
    set_row,
    sub,
)
from grainlab.geometry.free_walls import (
    drift_wall,
    greatest_drift_speed,
    kick_wall,
    set_hinge_inertia,
)
from grainlab.geometry.minimum_image import minimum_image
from grainlab.geometry.periodic_box import PeriodicBox
from grainlab.geometry.pose import ORIGIN, to_wall
from grainlab.geometry.wall_kinematics import WallKinematics
from grainlab.geometry.wall_set import ABSORBING, STICKY
from grainlab.geometry.wall_sweep import WallSweep
from grainlab.grains import FREE, REMOVED, GrainArrays
from grainlab.members import Clumps, has_clumps, place_members
from grainlab.methods.acceleration import acceleration_of, update_for_step
from grainlab.methods.accessors import is_outside, mark_removed
from grainlab.methods.attached_grains import (
    attach_to_wall,
    follow_wall,
    make_immobile,
    velocity_to_follow,
)
from grainlab.methods.cd.clump_stepping import finish_clumps, load_clumps, take_velocities
from grainlab.methods.cd.contact_groups import ContactProblem
from grainlab.methods.cd.contact_list import (
    PAIRS,
    WALL_LEVER,
    WALL_SKIN,
    Bodies,
    ContactList,
    ContactParams,
    centre_velocity,
    wall_end,
    wall_start,
)
from grainlab.methods.cd.gauss_seidel import Threads, run_helper, solve
from grainlab.methods.cd.list_building import build_contact_list
from grainlab.methods.cd.log_contacts import log_contacts
from grainlab.methods.cd.partition import divide_contacts
from grainlab.methods.cd.prepare_contacts import DEEP, prepare_contacts
from grainlab.methods.cd.sliders import add_rolling_impulses, assign_sliders, find_slider_ways
from grainlab.methods.cd.step_params import TOUCHING, StepParams
from grainlab.methods.cd.verlet_skin import has_outrun_skin, look_ahead_for
from grainlab.methods.cd.wall_contacts import WallMemory, measure_walls
from grainlab.methods.mouse_constraint import steer_held_grain
from grainlab.methods.neighbour_search import COMPACT_EVERY, SearchMemory
from grainlab.methods.substeps import SUBSTEP_FIELDS, TRANSITION_SPEED, begin_substep, end_substep
from grainlab.methods.wall_logging import is_logging, lacks_room
from grainlab.wall_log import WallLogArrays

PROGRESS = np.dtype(
    [
        *SUBSTEP_FIELDS,
        ("seed", "i8"),
        ("solved_substep", "f8"),  # the length of the substep that the impulses are from
        ("wall_travel", "f8"),  # at most, in the last substep
        ("wall_travel_since_build", "f8"),
        ("builds", "i8"),  # of the list
        ("must_build", "i8"),  # whether it is built next, with the rows as they are
        ("lasted", "i8"),  # substeps since it was built
        ("is_divided", "i8"),  # whether the partition is that of the list
        ("is_just_built", "i8"),  # whether the list has been built since the last substep
        ("blocking", "f8"),  # 1 when the grains halt a moved wall
        ("sweeps", "i8"),  # in the last substep
        ("residual", "f8"),
        ("missed_tolerance", "i8"),
        ("updates", "i8"),  # of contacts, in all
        ("unconverged_share", "f8"),  # of recent substeps
        ("too_deep", "i8"),  # one more than a contact that is, or 0
    ]
)
_DEEPEST = 0.9  # overlap over the radius at which a run stops, before a centre crosses a surface
# Why the loop has returned. After all but the first, it goes on where it was.
FINISHED, TO_COMPACT, LIST_FULL, LOG_FULL = range(4)
_RECENT = 50  # substeps, so that one hard impact raises no warning
_BLOCKING_KEPT = 0.9  # from one substep to the next, so that a blocked wall does not stutter


@inline
def _needs_rebuild(
    grains: GrainArrays,
    contact_list: ContactList,
    kinematics: WallKinematics,
    params: StepParams,
    progress: Any,
) -> bool:
    """Whether the next substep may bring together bodies that are not listed."""
    wall_travel = progress.wall_travel_since_build + 2 * progress.wall_travel
    if len(kinematics.moving) > 0 and wall_travel > contact_list.wall_limits[WALL_SKIN]:
        return True
    return has_outrun_skin(grains, contact_list, params)


@inline
def _apply_body_forces(
    grains: GrainArrays,
    problem: ContactProblem,
    kinematics: WallKinematics,
    poses: np.ndarray,
    params: StepParams,
    substep: float,
) -> None:
    """To the free grains, and with their own forces to the force-driven walls."""
    velocity = problem.bodies.velocity
    for i in range(len(grains.id)):
        if grains.attached_to[i] == FREE and i != params.held:
            k = problem.clumps.starts[i] if has_clumps(problem.clumps) else i
            store(velocity, k, load(velocity, k) + acceleration_of(params.body, i) * substep)
    for wall in kinematics.moving:
        if kinematics.mechanisms[wall].driver == wall:
            kick_wall(kinematics, poses, wall, params.body.gravity, 0.0, 0.0, substep)


@inline
def _gap_after(
    contact_list: ContactList, k: int, bodies: Bodies, sliders: np.ndarray, substep: float
) -> float:
    u = centre_velocity(contact_list, k, bodies, sliders)
    normal = as_vector(contact_list.contacts[k].normal)
    return float(contact_list.details[k].gap + dot(u, normal) * substep)


@inline
def _check_pairs(
    grains: GrainArrays, problem: ContactProblem, params: StepParams, progress: Any
) -> None:
    """Note a pair that is about to be too deep. Where overlaps are undone, that is deeper."""
    contact_list = problem.contact_list
    deepest = _DEEPEST * (2 if params.undoes_overlaps else 1)
    for k in range(contact_list.sizes[PAIRS]):
        smaller = min(grains.radius[contact_list.first[k]], grains.radius[contact_list.second[k]])
        is_deep = contact_list.details[k].gap < -DEEP * smaller
        if is_deep and contact_list.contacts[k].normal_impulse > 0:
            gap = _gap_after(contact_list, k, problem.bodies, problem.sliders, progress.substep)
            if gap < -deepest * smaller:
                progress.too_deep = k + 1


@routine
def _move_grains(
    grains: GrainArrays,
    spheres: GrainArrays,
    clumps: Clumps,
    contact_list: ContactList,
    bodies: Bodies,
    sweep: WallSweep,
    sliders: np.ndarray,
    box: PeriodicBox,
    params: StepParams,
    progress: Any,
) -> None:
    """Move the grains at their new velocities, and let walls catch and absorb them."""
    substep = progress.substep
    drift_dt = pack(substep, substep, substep, 0.0)
    free_mass = 0.0
    for i in range(len(grains.id)):
        if grains.attached_to[i] == FREE:
            if not has_clumps(clumps):  # or else `take_velocities` has done it
                store(grains.velocity, i, load(bodies.velocity, i))
                store(grains.spin, i, load(bodies.spin, i))
            drift = load(grains.velocity, i) * drift_dt
            store(grains.position_radius, i, load(grains.position_radius, i) + drift)
            free_mass += grains.mass[i]
        elif grains.attached_to[i] >= 0:
            follow_wall(grains, i, sweep.start.poses, box, True)
        turn = load(grains.spin, i) * drift_dt
        store(grains.integrated_spin, i, load(grains.integrated_spin, i) + turn)
        if is_outside(box, load(grains.position_radius, i)):
            grains.attached_to[i] = REMOVED

    advancing_impulse = 0.0  # of the walls that move toward their grains
    for k in range(wall_start(contact_list), wall_end(contact_list)):
        c = contact_list.contacts[k]
        detail = contact_list.details[k]
        if math.isnan(detail.gap):
            continue
        i = contact_list.first[k]
        radius = spheres.radius[i]
        pushes = c.normal_impulse > 0
        is_watched = pushes and spheres.allowed_overlap[i] == 0
        if (
            is_watched
            and _gap_after(contact_list, k, bodies, sliders, substep) < -_DEEPEST * radius
        ):
            progress.too_deep = k + 1
        wall = sweep.start.patches[contact_list.partner[k]].wall
        wall_speed = dot(row(bodies.velocity, contact_list.second[k]), as_vector(c.normal))
        advancing_impulse += c.normal_impulse * (wall_speed > 0)
        if spheres.attached_to[i] == FREE and (pushes or detail.gap < TOUCHING * radius):
            if sweep.start.surface[wall] == ABSORBING:
                spheres.attached_to[i] = REMOVED
            elif sweep.start.surface[wall] == STICKY:
                pose = sweep.start.poses[wall]
                arm = minimum_image(box, sub(row(spheres.position_radius, i), row(pose, ORIGIN)))
                attach_to_wall(spheres, i, wall, to_wall(pose, arm))
                make_immobile(spheres, i)
                follow_wall(spheres, i, sweep.start.poses, box, False)
    # A moved wall halts at the impulse that would throw all the grains at twice its speed, beyond
    # a few times their weight.
    halting = free_mass * (
        2 * TRANSITION_SPEED * params.speed + 4 * params.acceleration * params.dt
    )
    blocking = advancing_impulse / halting if advancing_impulse > 0 else 0.0
    progress.blocking = max(_BLOCKING_KEPT * progress.blocking, blocking)


@inline
def _finish_grains(grains: GrainArrays, contact_list: ContactList) -> None:
    """Mark the removed grains, and set each allowed overlap to the deepest that is left."""
    allowed = grains.allowed_overlap
    for i in range(len(grains.id)):
        if grains.attached_to[i] == REMOVED:
            mark_removed(grains, i)
        allowed[i] *= -1.0  # which notes that it had one, and loses to any depth below
    for k in range(wall_start(contact_list), wall_end(contact_list)):
        i = contact_list.first[k]
        gap = contact_list.details[k].gap
        if allowed[i] != 0 and gap < -TOUCHING * grains.radius[i]:
            allowed[i] = max(allowed[i], -gap)
    for i in range(len(grains.id)):
        allowed[i] = max(allowed[i], 0.0)


class Memory(NamedTuple):
    """Scratch of the leader's."""

    search: SearchMemory
    walls: WallMemory
    wall_extents: np.ndarray
    thread_counts: np.ndarray  # see `Threads`


@kernel
def run_steps(
    sync_state: np.ndarray,
    rank: int,
    threads: int,
    spheres: GrainArrays,
    problem: ContactProblem,
    memory: Memory,
    sweep: WallSweep,
    kinematics: WallKinematics,
    box: PeriodicBox,
    contact_params: ContactParams,
    params: StepParams,
    wall_log: WallLogArrays,
    progress_record: np.ndarray,
) -> int:
    """Step until the progress says to stop, or until the list needs more than a kernel can do."""
    if rank > 0:
        run_helper(problem, sync_state, rank, threads)
        return FINISHED
    progress = progress_record[0]
    clumps = problem.clumps
    grains = clumps.grains if has_clumps(clumps) else spheres
    contact_list = problem.contact_list
    partition = problem.partition
    bodies = problem.bodies
    sliders = kinematics.sliders
    dt = params.dt
    while True:
        if progress.must_build:
            if not build_contact_list(
                contact_list, spheres, clumps, sweep.start, kinematics, box, contact_params,
                memory.search, memory.wall_extents, dt, params.speed, progress.wall_travel,
                look_ahead_for(contact_list, params, progress),
            ):  # fmt: skip
                return LIST_FULL
            progress.must_build = 0
            progress.builds += 1
            progress.is_divided = 0
            progress.is_just_built = 1
            progress.lasted = 0
            progress.wall_travel_since_build = 0.0
        if progress.elapsed == 0 and (progress.step >= progress.last_step or progress.too_deep):
            return FINISHED
        if lacks_room(wall_log, wall_end(contact_list)):
            return LOG_FULL
        if params.held >= 0 and grains.attached_to[params.held] == FREE:
            steer_held_grain(grains, box, params.held, params.target, params.speed, dt)
            if has_clumps(clumps):
                place_members(clumps, spheres, params.held, params.held + 1, 0.0)
        if not progress.is_just_built and _needs_rebuild(
            spheres, contact_list, kinematics, params, progress
        ):
            if progress.builds % COMPACT_EVERY == 0:
                return TO_COMPACT
            progress.must_build = 1
            continue
        time = params.epoch_time + progress.step * dt
        if progress.elapsed == 0 and not update_for_step(params.body, time):
            return FINISHED

        # How the walls move, and the grains that are attached to them.
        speed = max(1 - progress.blocking, 1e-6) * TRANSITION_SPEED * params.speed
        begin_substep(sweep, kinematics, params.epoch_time, dt, speed, progress)
        substep = progress.substep
        for i in range(len(grains.id)):
            if grains.attached_to[i] >= 0:
                here = row(grains.position_radius, i)
                velocity = velocity_to_follow(grains, sweep, box, i, here, substep, substep)
                set_row(grains.velocity, i, velocity)
                if has_clumps(clumps):
                    place_members(clumps, spheres, i, i + 1, 0.0)
        for i in range(len(spheres.id)):
            store(bodies.velocity, i, load(spheres.velocity, i))
            store(bodies.spin, i, load(spheres.spin, i))

        # The impulses, and with them the velocities.
        if params.has_sliders:
            assign_sliders(spheres, contact_list, sweep.start.patches, kinematics.mechanisms)
        if not progress.is_divided:
            divide_contacts(partition, contact_list)
            progress.is_divided = 1
        measure_walls(spheres, contact_list, memory.walls, bodies, sweep, box, params, substep)
        poses = sweep.start.poses
        if params.has_sliders:
            for wall in kinematics.moving:
                set_hinge_inertia(kinematics, wall, substep)
            find_slider_ways(spheres, contact_list, bodies, kinematics, poses, box)
        prepared = prepare_contacts(
            spheres, clumps, contact_list, memory.walls, bodies, sliders, box, contact_params,
            params, substep, progress.solved_substep, partition,
        )  # fmt: skip
        load_clumps(clumps, bodies)
        _apply_body_forces(grains, problem, kinematics, poses, params, substep)
        team = Threads(sync_state, threads, memory.thread_counts)
        solve(problem, prepared, team, params.stopping_rule, progress)
        progress.unconverged_share += (
            progress.missed_tolerance - progress.unconverged_share
        ) / _RECENT
        progress.solved_substep = substep
        take_velocities(clumps, spheres, bodies, box)
        if is_logging(wall_log):
            log_contacts(
                wall_log, spheres, contact_list, bodies, sliders, sweep.start, box,
                problem.has_torsion,
            )  # fmt: skip
        if params.has_sliders and problem.has_torsion:
            add_rolling_impulses(contact_list, kinematics)

        # The positions.
        for wall in kinematics.moving:
            drift_wall(kinematics, wall, substep)
        lever = contact_list.wall_limits[WALL_LEVER]
        drifted = greatest_drift_speed(kinematics, poses, lever) * substep
        progress.wall_travel = progress.wall_shift + drifted + progress.wall_turn * lever
        progress.wall_travel_since_build += progress.wall_travel
        progress.is_just_built = 0
        progress.lasted += 1
        end_substep(sweep, kinematics, dt, progress)
        if prepared.has_deep_pair:
            _check_pairs(spheres, problem, params, progress)
        _move_grains(
            grains, spheres, clumps, contact_list, bodies, sweep, sliders, box, params, progress
        )
        finish_clumps(clumps, spheres, sweep.start.poses, box, substep)
        _finish_grains(spheres, contact_list)
