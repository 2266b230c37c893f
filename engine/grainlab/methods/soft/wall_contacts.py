"""Sets the wall point of each contact with a wall, and lets walls catch and absorb grains.

A wall point that touches has the radius 0, and one that does not has NaN.
"""

import math
from typing import Any

import numpy as np

from grainlab.compiled.jit import inline, routine
from grainlab.compiled.records import RADIUS, Vector
from grainlab.compiled.simd import load, pack, store
from grainlab.compiled.vectors import (
    add,
    add_cross,
    add_scaled,
    cross,
    dot,
    norm,
    row,
    scale,
    set_row,
    signed,
    sub,
    unsigned,
)
from grainlab.geometry.belts import with_belt
from grainlab.geometry.patches import is_on_flat_face
from grainlab.geometry.periodic_box import PeriodicBox
from grainlab.geometry.pose import AXIS, SPIN, VELOCITY, to_wall
from grainlab.geometry.wall_broadphase import WallArrays
from grainlab.geometry.wall_contact import (
    ORDER,
    WallContact,
    contact_at,
    distance_to_patch,
    from_nearest_image,
    nearer_twin,
    surface_velocity,
    wall_contact,
)
from grainlab.geometry.wall_set import ABSORBING, SOLID, STICKY
from grainlab.grains import FREE, REMOVED, GrainArrays
from grainlab.methods.accessors import contact_radius
from grainlab.methods.attached_grains import attach_to_wall
from grainlab.methods.initial_overlaps import is_overlap_allowed
from grainlab.methods.soft.contact_forces import StepInfo
from grainlab.methods.soft.interaction import Interaction, wall_speed
from grainlab.methods.soft.neighbour_list import Bodies, ContactList, NeighbourLists, last_touch

_CLEARANCE = 3  # the column of `NeighbourLists.wall_clearances` that follows the centre
_RELEASE_SPEED = 0.2  # at which an allowed overlap shrinks, over the speed of a moved wall


@inline
def _pass_history(
    points: Bodies, contacts: ContactList, dropped: int, start: int, end: int, stamp: float
) -> None:
    """Give a dropped contact's springs to the nearest that remains, unless that has its own."""
    nearest = -1
    least = math.inf
    for k in range(start, end):
        apart = norm(sub(row(points.position_radius, k), row(points.position_radius, dropped)))
        if contact_radius(points, k) == 0 and apart < least:
            nearest = k
            least = apart
    if nearest >= 0 and last_touch(contacts, nearest) != stamp - 1:
        store(contacts.shear, nearest, load(contacts.shear, dropped))
        store(contacts.torsion, nearest, load(contacts.torsion, dropped))
        store(contacts.force, nearest, load(contacts.force, dropped))
        contacts.creep[nearest] = contacts.creep[dropped]


@inline
def _drop_twins(
    grains: GrainArrays, lists: NeighbourLists, start: int, end: int, stamp: float
) -> None:
    """Leave a grain one contact for each surface that it touches; see `nearer_twin`."""
    points = lists.wall_points
    contacts = lists.walls
    i = contacts.first[start]
    offsets = lists.wall_offsets[start:end]
    for k in range(start, end):
        offset = sub(row(grains.position_radius, i), row(points.position_radius, k))
        order = dot(offset, offset) + contact_radius(points, k)  # NaN unless it touches
        store(offsets, k - start, pack(offset[0], offset[1], offset[2], order))
    for k in range(start, end):
        touches = contact_radius(points, k) == 0
        if touches and nearer_twin(offsets, k - start, contact_radius(grains, i), False) >= 0:
            points.position_radius[k, RADIUS] = math.nan
    for k in range(start, end):
        was_dropped = offsets[k - start, ORDER] >= 0 and math.isnan(contact_radius(points, k))
        if was_dropped and last_touch(contacts, k) == stamp - 1:
            _pass_history(points, contacts, k, start, end, stamp)


@inline
def _reduce_allowed_overlap(
    grains: GrainArrays, i: int, deepest: float, interaction: Interaction, dt: float
) -> None:
    """It never exceeds the actual overlap, and shrinks steadily unless the grain is blocked."""
    allowed = min(grains.allowed_overlap[i], deepest)
    if deepest - allowed < interaction.blocking_overlap * grains.radius[i]:
        allowed -= _RELEASE_SPEED * wall_speed(interaction) * dt
    grains.allowed_overlap[i] = max(allowed, 0.0)


@inline
def _midstep_velocity(
    grains: GrainArrays, i: int, patch: Any, pose: np.ndarray, contact: WallContact, dt: float
) -> Vector:
    """The velocity that gives a wall point the slip of half a step ago.

    See `midstep_slip_velocity`. The centre and the offset are both taken back by half a step. The
    pair loop crosses the grain's spin ω with the present offset, so ω × (the offset's change) is
    added to the wall's own velocity.
    """
    wall_spin = row(pose, SPIN)
    velocity = sub(row(grains.velocity, i), row(pose, VELOCITY))
    centre = add_scaled(contact.centre, velocity, -dt / 2)
    offset = contact.offset
    if not is_on_flat_face(patch, contact.local_offset):  # there it turns only with the wall
        turned_with_wall = add_scaled(centre, cross(wall_spin, contact.centre), dt / 2)
        offset = contact_at(patch, pose, turned_with_wall).offset
    offset = add_scaled(offset, cross(wall_spin, contact.offset), -dt / 2)
    at_contact = surface_velocity(pose, sub(centre, offset))
    return add_cross(at_contact, row(grains.spin, i), sub(offset, contact.offset))


@inline
def _set_clearance(
    lists: NeighbourLists, k: int, local_centre: Vector, distance: float, reach: float
) -> None:
    """A distance changes no faster than its point moves, so the gap is a safe distance."""
    gap = max(distance - reach * (1 + 1e-9), 0.0)
    x, y, z = local_centre
    store(lists.wall_clearances, k, pack(x, y, z, gap * gap))


@inline
def place_wall_points(
    grains: GrainArrays,
    lists: NeighbourLists,
    walls: WallArrays,
    box: PeriodicBox,
    spheres: np.ndarray,
    offsets: np.ndarray,
    cohesion_reach: float,
) -> None:
    """For lists that have just been built, from the offsets of `list_near` for these spheres."""
    for k in range(len(offsets)):
        i = lists.walls.first[k]
        patch = walls.patches[lists.walls.partner[k]]
        pose = walls.poses[patch.wall]
        centre = row(spheres, i)
        x, y, z = sub(centre, row(offsets, k))
        store(lists.wall_points.position_radius, k, pack(x, y, z, 0.0))
        store(lists.wall_points.velocity, k, 0.0)
        store(lists.wall_points.spin, k, 0.0)
        local_centre = to_wall(pose, from_nearest_image(patch, pose, box, centre))
        reach = grains.radius[i] + cohesion_reach
        _set_clearance(lists, k, local_centre, norm(row(offsets, k)), reach)


@inline
def _list_due(
    grains: GrainArrays, lists: NeighbourLists, block: int, walls: WallArrays, box: PeriodicBox
) -> int:
    """List in `walls_due` the contacts that have used up their clearance, and return the end.

    Which they are is as good as random, so there is no branch on it.
    """
    contacts = lists.walls
    start = contacts.block_starts[block]
    count = start
    for index in range(start, contacts.block_starts[block + 1]):
        k = unsigned(index)
        i = contacts.first[k]
        patch = walls.patches[contacts.partner[k]]
        pose = walls.poses[unsigned(patch.wall)]
        arm = from_nearest_image(patch, pose, box, row(grains.position_radius, i))
        moved = sub(to_wall(pose, arm), row(lists.wall_clearances, k))
        is_due = dot(moved, moved) >= lists.wall_clearances[k, _CLEARANCE]
        lists.wall_points.position_radius[k, RADIUS] = math.nan
        lists.walls_due[unsigned(count)] = k
        count += is_due | (grains.allowed_overlap[i] > 0)
    return int(count)


@routine
def update_wall_points(
    grains: GrainArrays,
    lists: NeighbourLists,
    block: int,
    walls: WallArrays,
    ahead: WallArrays,
    in_transition: bool,
    box: PeriodicBox,
    interaction: Interaction,
    step: StepInfo,
    cohesion_reach: float,
) -> float:
    """For one block. Returns the deepest overlap, over the radius, that `ahead` would add to."""
    contacts = lists.walls
    points = lists.wall_points
    lists.due_ends[block] = _list_due(grains, lists, block, walls, box)
    due = lists.walls_due[contacts.block_starts[block] : lists.due_ends[block]]
    blocking = 0.0
    # Of the present grain: its first and last contact that touch, and its deepest allowed overlap.
    first_touching = -1
    last_touching = -1
    deepest = 0.0
    for place in range(len(due)):
        k = due[place]
        i = contacts.first[k]
        patch = walls.patches[contacts.partner[k]]
        pose = walls.poses[unsigned(patch.wall)]
        surface = walls.surface[unsigned(patch.wall)]
        centre = row(grains.position_radius, i)
        radius = contact_radius(grains, i)
        contact = wall_contact(patch, pose, box, centre)
        squared = dot(contact.local_offset, contact.local_offset)
        reach = radius + cohesion_reach * (surface == SOLID)
        # The grain's records are not written: other blocks are reading them now.
        if not squared < reach * reach:
            # A wall in transition may change its size, which a clearance does not allow for.
            most = math.inf if in_transition else grains.radius[i] + cohesion_reach
            _set_clearance(lists, k, contact.local_centre, math.sqrt(squared), most)
        elif surface == ABSORBING:
            grains.attached_to[i] = REMOVED
        elif grains.attached_to[i] == FREE and surface == STICKY:
            attach_to_wall(grains, i, patch.wall, contact.local_centre)
        elif grains.attached_to[i] == FREE:
            velocity = _midstep_velocity(grains, i, patch, pose, contact, step.dt)
            offset = contact.offset
            spin = row(pose, SPIN)
            if walls.belt_speed[unsigned(patch.wall)] != 0:
                normal = scale(offset, 1 / math.sqrt(max(squared, 1e-300)))
                index = contacts.partner[k]
                added, spin = with_belt(walls, index, pose, contact.point, normal, (0.0, 0.0, 0.0))
                set_row(lists.belt_velocity, k, added)
                velocity = add(velocity, added)
            allowed = 0.0
            if is_overlap_allowed(grains, walls, i, patch.wall):
                distance = norm(offset)
                deepest = max(deepest, radius - distance)
                allowed = grains.allowed_overlap[i]
                normal = scale(offset, 1 / distance) if distance > 0 else row(pose, AXIS)
                offset = scale(normal, distance + allowed)
            if in_transition:
                distance = norm(contact.offset)
                later_patch = ahead.patches[contacts.partner[k]]
                later = distance_to_patch(later_patch, ahead.poses[patch.wall], box, centre)
                if later < distance - 1e-9 * radius:
                    blocking = max(blocking, 1 - (distance + allowed) / radius)
            x, y, z = sub(centre, offset)
            store(points.position_radius, k, pack(x, y, z, 0.0))
            set_row(points.velocity, k, velocity)
            set_row(points.spin, k, spin)
            first_touching = signed(k) if first_touching < 0 else first_touching
            last_touching = signed(k)

        if place + 1 == len(due) or contacts.first[due[unsigned(place + 1)]] != i:
            if last_touching > first_touching:
                _drop_twins(grains, lists, first_touching, last_touching + 1, step.stamp)
            if grains.allowed_overlap[i] > 0:
                _reduce_allowed_overlap(grains, i, deepest, interaction, step.dt)
            first_touching = -1
            last_touching = -1
            deepest = 0.0
    return blocking
