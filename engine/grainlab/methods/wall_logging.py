"""Writes the entries of the log of wall contacts; see `wall_log.py`.

An impulse P changes a grain's kinetic energy by P·(v + v')/2, for the velocities v and v' of its
contact point before and after. With the surface's velocity V and the mean relative velocity
u = (v + v')/2 − V, that is

    P·V + P_n u_n + P_t·u_t:

the work of the wall, less the loss along the normal, less the work of friction. An angular impulse
does likewise with the spins.
"""

from typing import NamedTuple

import numpy as np

from grainlab.compiled.jit import inline
from grainlab.compiled.records import Vector
from grainlab.compiled.vectors import (
    add,
    add_cross,
    add_scaled,
    cross,
    dot,
    row,
    scale,
    set_vector,
    sub,
    unsigned,
)
from grainlab.geometry.pose import ORIGIN, to_wall
from grainlab.wall_log import UNWATCHED, WallLogArrays


class Motion(NamedTuple):
    """Of a body's surface at a contact."""

    velocity: Vector
    spin: Vector


class ContactImpulse(NamedTuple):
    """What a wall, or a grain that is attached to it, does to a grain."""

    point: Vector  # in the world, at the periodic image that is nearest to the wall
    local_point: Vector  # in the wall's frame
    normal: Vector  # toward the grain
    impulse: Vector  # on the grain
    angular_impulse: Vector


@inline
def is_logging(log: WallLogArrays) -> bool:
    return len(log.first_patch) > 0


@inline
def is_watched(log: WallLogArrays, wall: int) -> bool:
    """`wall` may be any value of `attached_to`."""
    return is_logging(log) and wall >= 0 and log.first_patch[unsigned(wall)] != UNWATCHED


@inline
def lacks_room(log: WallLogArrays, count: int) -> bool:
    return is_logging(log) and log.length[0] + count > len(log.entries)


@inline
def impulse_at(
    pose: np.ndarray, arm: Vector, normal: Vector, impulse: Vector, angular_impulse: Vector
) -> ContactImpulse:
    """At a point that is measured from the wall's origin."""
    return ContactImpulse(
        add(row(pose, ORIGIN), arm), to_wall(pose, arm), normal, impulse, angular_impulse
    )


@inline
def motion_at_contact(velocity: Vector, spin: Vector, normal: Vector, lever: float) -> Motion:
    """Of a sphere whose centre is `lever` from the contact, along the normal."""
    return Motion(add_scaled(velocity, cross(normal, spin), lever), spin)


@inline
def _mean_approach(before: float, after: float) -> float:
    """The mean of the positive part of a speed that changes steadily."""
    if before * after >= 0:
        return max((before + after) / 2, 0.0)
    return max(before, after) ** 2 / (2 * abs(before - after))


@inline
def log_contact(
    log: WallLogArrays,
    wall: int,
    patch: int,
    pose: np.ndarray,
    contact: ContactImpulse,
    before: Motion,
    after: Motion,
    surface: Motion,
    is_impact: bool,
) -> None:
    """`patch` is counted from the wall's first. A jiggle that imitates rest is no impact."""
    entry = log.entries[unsigned(log.length[0])]
    log.length[0] += 1
    normal_impulse = dot(contact.impulse, contact.normal)
    tangent_impulse = add_scaled(contact.impulse, contact.normal, -normal_impulse)
    u_before = sub(before.velocity, surface.velocity)
    u_after = sub(after.velocity, surface.velocity)
    approach_before = -dot(u_before, contact.normal)
    approach_after = -dot(u_after, contact.normal)

    entry.wall = wall
    entry.patch = patch
    set_vector(entry.local_point, contact.local_point)
    entry.normal_impulse = normal_impulse
    set_vector(entry.local_shear, scale(to_wall(pose, tangent_impulse), -1.0))
    entry.friction_work = -dot(tangent_impulse, add(u_before, u_after)) / 2
    approach = _mean_approach(approach_before, approach_after)
    entry.impact_energy = max(normal_impulse, 0.0) * approach * is_impact
    if not log.has_totals:
        return
    relative_spin = sub(scale(add(before.spin, after.spin), 0.5), surface.spin)
    entry.normal_loss = normal_impulse * (approach_before + approach_after) / 2
    entry.rolling_loss = -dot(contact.angular_impulse, relative_spin)
    entry.work = dot(contact.impulse, surface.velocity) + dot(contact.angular_impulse, surface.spin)
    set_vector(entry.impulse, scale(contact.impulse, -1.0))
    moment = add_cross(contact.angular_impulse, contact.point, contact.impulse)
    set_vector(entry.moment, scale(moment, -1.0))
