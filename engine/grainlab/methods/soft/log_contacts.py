"""Logs the contacts of watched walls, once the forces of a step have been found.

A force acts for half a step to each side of now. So it is paired with the grain's velocity of now,
which is half a kick ahead of the stored one.
"""

import numpy as np

from grainlab.compiled.gather import eight_rows, gather, gather_indices, rows_at_most, strided
from grainlab.compiled.jit import inline, routine
from grainlab.compiled.records import LANES, Vector
from grainlab.compiled.simd import first_three, maximum, sqrt
from grainlab.compiled.vectors import add, add_scaled, dot, norm, row, scale, signed, sub, unsigned
from grainlab.geometry.belts import with_belt
from grainlab.geometry.minimum_image import is_periodic, minimum_image
from grainlab.geometry.patches import TRIANGLE
from grainlab.geometry.periodic_box import PeriodicBox
from grainlab.geometry.plane_constraint import in_plane, spin_in_plane
from grainlab.geometry.pose import ORIGIN, SPIN
from grainlab.geometry.wall_broadphase import WallArrays
from grainlab.geometry.wall_contact import from_nearest_image, surface_velocity
from grainlab.grains import GrainArrays
from grainlab.members import Clumps, has_clumps
from grainlab.methods.acceleration import BodyAcceleration, acceleration_of, is_uniform
from grainlab.methods.accessors import contact_radius, inv_inertia, inv_mass
from grainlab.methods.soft.clump_integration import accelerations_of_member
from grainlab.methods.soft.neighbour_list import (
    TWIST,
    ContactList,
    NeighbourLists,
    last_touch,
    length_of,
)
from grainlab.methods.soft.velocity_verlet import add_ghosts
from grainlab.methods.wall_logging import (
    Motion,
    impulse_at,
    is_watched,
    log_contact,
    log_eight_contacts,
    motion_at_contact,
)
from grainlab.wall_log import ATTACHED_GRAIN, UNWATCHED, WallLogArrays


@inline
def _motion_now(
    grains: GrainArrays,
    clumps: Clumps,
    force_torque: np.ndarray,
    i: int,
    normal: Vector,
    lever: float,
    box: PeriodicBox,
    body: BodyAcceleration,
    dt: float,
) -> Motion:
    if has_clumps(clumps):
        linear, angular = accelerations_of_member(clumps, force_torque, i, box, body)
        velocity = add_scaled(row(grains.velocity, i), linear, dt / 2)
        spin = add_scaled(row(grains.spin, i), angular, dt / 2)
        return motion_at_contact(velocity, spin, normal, lever)
    acceleration = first_three(acceleration_of(body, i))
    acceleration = add_scaled(acceleration, row(force_torque, 2 * i), inv_mass(grains, i))
    velocity = add_scaled(row(grains.velocity, i), in_plane(box, acceleration), dt / 2)
    torque = spin_in_plane(box, row(force_torque, 2 * i + 1))
    spin = add_scaled(row(grains.spin, i), torque, inv_inertia(grains, i) * dt / 2)
    return motion_at_contact(velocity, spin, normal, lever)


@inline
def _torque(contacts: ContactList, k: int, normal: Vector, has_torsion: bool) -> Vector:
    """Of rolling and twisting friction, on the first body. A pair keeps only its springs'."""
    if not has_torsion:
        return 0.0, 0.0, 0.0
    if len(contacts.torque):
        return row(contacts.torque, k)
    return add_scaled(row(contacts.torsion, k), normal, contacts.torsion[k, TWIST])


@inline
def _select_watched(
    log: WallLogArrays, lists: NeighbourLists, walls: WallArrays, stamp: float
) -> int:
    """Move the contacts that touch a watched wall to the front of `walls_due`, and count them.

    Neither pass branches, since the processor cannot predict which contacts touch.
    """
    contacts = lists.walls
    selected = lists.walls_due
    touching = 0
    for block in range(len(lists.due_ends)):
        for place in range(contacts.block_starts[block], lists.due_ends[block]):
            k = selected[unsigned(place)]
            selected[unsigned(touching)] = k
            touching += last_touch(contacts, k) == stamp
    count = 0
    for place in range(touching):
        k = selected[unsigned(place)]
        selected[unsigned(count)] = k
        wall = walls.patches[contacts.partner[k]].wall
        count += log.first_patch[unsigned(wall)] != UNWATCHED
    return count


@inline
def _select_wall(lists: NeighbourLists, walls: WallArrays, left: np.ndarray, wall: int) -> int:
    """Move a wall's contacts to the front of those that are `left`, and count them."""
    count = 0
    for place in range(len(left)):
        k = left[place]
        left[place] = left[unsigned(count)]
        left[unsigned(count)] = k
        count += walls.patches[lists.walls.partner[k]].wall == wall
    return count


@inline
def _log_in_lanes(
    log: WallLogArrays,
    grains: GrainArrays,
    lists: NeighbourLists,
    walls: WallArrays,
    selected: np.ndarray,
    box: PeriodicBox,
    body: BodyAcceleration,
    has_torsion: bool,
    dt: float,
) -> None:
    """The contacts of spheres with one wall, whose patches all have the same periodic image."""
    contacts = lists.walls
    patch = walls.patches[contacts.partner[selected[0]]]
    pose = walls.poses[unsigned(patch.wall)]
    for start in range(0, len(selected), LANES):
        at = gather_indices(selected, rows_at_most(eight_rows(start), len(selected) - 1))
        rows = gather_indices(contacts.first, at)
        centre, _ = gather(grains.position_radius, rows)
        offset = sub(centre, gather(lists.wall_points.position_radius, at)[0])
        lever = maximum(sqrt(dot(offset, offset)), 1e-300)
        normal = scale(offset, 1.0 / lever)
        point = sub(from_nearest_image(patch, pose, box, centre), offset)
        impulse = scale(gather(contacts.force, at)[0], dt)
        angular_impulse = scale(impulse, 0.0)
        if has_torsion and log.has_totals:
            angular_impulse = scale(gather(contacts.torque, at)[0], dt)
        contact = impulse_at(pose, point, normal, impulse, angular_impulse)

        velocity, inv_masses = gather(grains.velocity, rows)
        force, _ = gather(lists.force_torque, strided(rows, 2, 0))
        acceleration = add_scaled(body.gravity, force, inv_masses)
        if not is_uniform(body):
            acceleration = add(acceleration, gather(body.others, rows)[0])
        velocity = add_scaled(velocity, in_plane(box, acceleration), dt / 2)
        spin, inv_inertias = gather(grains.spin, rows)
        torque, _ = gather(lists.force_torque, strided(rows, 2, 1))
        spin = add_scaled(spin, spin_in_plane(box, torque), inv_inertias * (dt / 2))

        now = motion_at_contact(velocity, spin, normal, lever)
        wall_velocity = surface_velocity(pose, point)
        if walls.belt_speed[unsigned(patch.wall)] != 0:
            wall_velocity = add(wall_velocity, gather(lists.belt_velocity, at)[0])
        surface = Motion(wall_velocity, gather(lists.wall_points.spin, at)[0])
        patches = gather_indices(contacts.partner, at)
        count = min(len(selected) - start, LANES)
        log_eight_contacts(log, patch.wall, patches, pose, contact, now, surface, count)


@inline
def _log_one_by_one(
    log: WallLogArrays,
    grains: GrainArrays,
    clumps: Clumps,
    lists: NeighbourLists,
    walls: WallArrays,
    selected: np.ndarray,
    box: PeriodicBox,
    body: BodyAcceleration,
    has_torsion: bool,
    dt: float,
) -> None:
    """Any contacts with walls."""
    contacts = lists.walls
    for k in selected:
        patch = walls.patches[contacts.partner[k]]
        i = signed(contacts.first[k])
        pose = walls.poses[unsigned(patch.wall)]
        centre = row(grains.position_radius, i)
        offset = sub(centre, row(lists.wall_points.position_radius, k))
        lever = max(norm(offset), 1e-300)
        normal = scale(offset, 1 / lever)
        point = sub(from_nearest_image(patch, pose, box, centre), offset)
        velocity, spin = with_belt(
            walls, contacts.partner[k], pose, point, normal, surface_velocity(pose, point)
        )
        torque = _torque(contacts, k, normal, has_torsion and log.has_totals)
        contact = impulse_at(
            pose, point, normal, scale(row(contacts.force, k), dt), scale(torque, dt)
        )
        now = _motion_now(grains, clumps, lists.force_torque, i, normal, lever, box, body, dt)
        own_patch = signed(contacts.partner[k]) - log.first_patch[unsigned(patch.wall)]
        log_contact(
            log, patch.wall, own_patch, pose, contact, now, now, Motion(velocity, spin), True
        )


@routine
def log_contacts(
    log: WallLogArrays,
    grains: GrainArrays,
    clumps: Clumps,
    lists: NeighbourLists,
    walls: WallArrays,
    box: PeriodicBox,
    body: BodyAcceleration,
    has_torsion: bool,
    stamp: float,
    dt: float,
) -> None:
    """With each wall's own surface in turn, and then with the grains that are attached to them."""
    for block in range(len(lists.walls.block_starts) - 1):
        add_ghosts(lists, block)  # for the grains' whole forces

    left = lists.walls_due[: _select_watched(log, lists, walls, stamp)]
    while len(left):
        patch = walls.patches[lists.walls.partner[left[0]]]
        count = _select_wall(lists, walls, left, patch.wall)
        selected = left[:count]
        left = left[count:]
        has_many_images = patch.kind == TRIANGLE and is_periodic(box)
        if has_clumps(clumps) or has_many_images:
            _log_one_by_one(log, grains, clumps, lists, walls, selected, box, body, has_torsion, dt)
        else:
            _log_in_lanes(log, grains, lists, walls, selected, box, body, has_torsion, dt)

    contacts = lists.pairs
    for k in range(length_of(contacts) if log.has_attached else 0):
        i = signed(contacts.first[k])
        j = signed(contacts.second[k])
        wall = max(grains.attached_to[i], grains.attached_to[j])
        if not is_watched(log, wall) or last_touch(contacts, k) != stamp:
            continue
        d = minimum_image(box, sub(row(grains.position_radius, i), row(grains.position_radius, j)))
        distance = max(norm(d), 1e-300)
        torque = _torque(contacts, k, scale(d, 1 / distance), has_torsion)
        side = 1.0
        if grains.attached_to[i] == wall:
            i, j = j, i
            side = -1.0
        normal = scale(d, side / distance)
        radius = contact_radius(grains, i)
        lever = distance * radius / (radius + contact_radius(grains, j))
        pose = walls.poses[wall]
        point = add_scaled(row(grains.position_radius, i), normal, -lever)
        point = minimum_image(box, sub(point, row(pose, ORIGIN)))
        impulse = scale(row(contacts.force, k), side * dt)
        contact = impulse_at(pose, point, normal, impulse, scale(torque, side * dt))
        now = _motion_now(grains, clumps, lists.force_torque, i, normal, lever, box, body, dt)
        surface = Motion(surface_velocity(pose, point), row(pose, SPIN))
        log_contact(log, wall, ATTACHED_GRAIN, pose, contact, now, now, surface, True)
