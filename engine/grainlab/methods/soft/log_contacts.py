"""Logs the contacts of watched walls, once the forces of a step have been found.

A force acts for half a step to each side of now. So it is paired with the grain's velocity of now,
which is half a kick ahead of the stored one.
"""

import numpy as np

from grainlab.compiled.jit import inline, routine
from grainlab.compiled.records import Vector
from grainlab.compiled.simd import first_three, pack, prefetch, store
from grainlab.compiled.vectors import add_scaled, norm, row, scale, signed, sub, unsigned
from grainlab.geometry.belts import with_belt
from grainlab.geometry.minimum_image import minimum_image
from grainlab.geometry.periodic_box import PeriodicBox
from grainlab.geometry.plane_constraint import in_plane, spin_in_plane
from grainlab.geometry.pose import ORIGIN, SPIN
from grainlab.geometry.wall_broadphase import WallArrays
from grainlab.geometry.wall_contact import from_nearest_image, surface_velocity
from grainlab.grains import GrainArrays
from grainlab.members import Clumps, has_clumps
from grainlab.methods.acceleration import BodyAcceleration, acceleration_of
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
    motion_at_contact,
)
from grainlab.wall_log import ATTACHED_GRAIN, UNWATCHED, WallLogArrays

_LEVER = 3  # the column that follows a normal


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
def _select_contacts(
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
def _find_normals(grains: GrainArrays, lists: NeighbourLists, selected: np.ndarray) -> None:
    """Put into `wall_offsets` each contact's normal, and its distance from the grain's centre.

    In a short loop of their own, the roots and divisions of several contacts overlap.
    """
    for place in range(len(selected)):
        k = selected[place]
        prefetch(lists.walls.force, k)  # for the loop that follows
        centre = row(grains.position_radius, lists.walls.first[k])
        offset = sub(centre, row(lists.wall_points.position_radius, k))
        lever = max(norm(offset), 1e-300)
        x, y, z = scale(offset, 1 / lever)
        store(lists.wall_offsets, place, pack(x, y, z, lever))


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
    """With the walls' own surfaces, and then with the grains that are attached to them."""
    for block in range(len(lists.walls.block_starts) - 1):
        add_ghosts(lists, block)  # for the grains' whole forces

    contacts = lists.walls
    selected = lists.walls_due[: _select_contacts(log, lists, walls, stamp)]
    _find_normals(grains, lists, selected)
    for place in range(len(selected)):
        k = selected[place]
        patch = walls.patches[contacts.partner[k]]
        i = signed(contacts.first[k])
        pose = walls.poses[unsigned(patch.wall)]
        normal = row(lists.wall_offsets, place)
        lever = lists.wall_offsets[place, _LEVER]
        centre = from_nearest_image(patch, pose, box, row(grains.position_radius, i))
        point = add_scaled(centre, normal, -lever)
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
