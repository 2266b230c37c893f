"""Writes the entries of the log of wall contacts; see `wall_log.py`.

An impulse P changes a grain's kinetic energy by P·(v + v')/2, for the velocities v and v' of its
contact point before and after. With the surface's velocity V and the mean relative velocity
u = (v + v')/2 − V, that is

    P·V + P_n u_n + P_t·u_t:

the work of the wall, less the loss along the normal, less the work of friction. An angular impulse
does likewise with the spins.
"""

from typing import Any, NamedTuple

import numpy as np

from grainlab.compiled.gather import Rows, eight_rows, rows_at_most, scatter, strided
from grainlab.compiled.jit import inline
from grainlab.compiled.records import LANES, Vector
from grainlab.compiled.simd import absolute, maximum, prefetch, where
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
from grainlab.wall_log import (
    ENTRY_RECORDS,
    IMPULSE_RECORD,
    LOSS_RECORD,
    MOMENT_RECORD,
    POINT_RECORD,
    SHEAR_RECORD,
    UNWATCHED,
    WallLogArrays,
)

_PREFETCH_ENTRIES = 24  # the log is larger than the cache, and writes that miss it stall the rest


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
def _mean_approach(before: Any, after: Any) -> Any:
    """The mean of the positive part of a speed that changes steadily."""
    faster = maximum(before, after)
    across_zero = faster * faster / (2 * absolute(before - after))
    return where(before * after < 0.0, across_zero, maximum((before + after) / 2, 0.0))


class _Loads(NamedTuple):
    """What a map needs. These and the next are as in WALL_ENTRY, as plain numbers or as lanes."""

    local_shear: Vector
    normal_impulse: Any
    friction_work: Any
    impact_energy: Any
    normal_loss: Any


class _Totals(NamedTuple):
    rolling_loss: Any
    impulse: Vector
    work: Any
    moment: Vector


@inline
def _loads(
    pose: np.ndarray, contact: ContactImpulse, before: Motion, after: Motion, surface: Motion
) -> _Loads:
    normal_impulse = dot(contact.impulse, contact.normal)
    tangent_impulse = add_scaled(contact.impulse, contact.normal, -normal_impulse)
    u_before = sub(before.velocity, surface.velocity)
    u_after = sub(after.velocity, surface.velocity)
    approach_before = -dot(u_before, contact.normal)
    approach_after = -dot(u_after, contact.normal)
    return _Loads(
        scale(to_wall(pose, tangent_impulse), -1.0),
        normal_impulse,
        -dot(tangent_impulse, add(u_before, u_after)) / 2,
        maximum(normal_impulse, 0.0) * _mean_approach(approach_before, approach_after),
        normal_impulse * (approach_before + approach_after) / 2,
    )


@inline
def _totals(contact: ContactImpulse, before: Motion, after: Motion, surface: Motion) -> _Totals:
    relative_spin = sub(scale(add(before.spin, after.spin), 0.5), surface.spin)
    return _Totals(
        -dot(contact.angular_impulse, relative_spin),
        scale(contact.impulse, -1.0),
        dot(contact.impulse, surface.velocity) + dot(contact.angular_impulse, surface.spin),
        scale(add_cross(contact.angular_impulse, contact.point, contact.impulse), -1.0),
    )


@inline
def _prefetch_entries(log: WallLogArrays, count: int) -> None:
    start = ENTRY_RECORDS * (log.length[0] + _PREFETCH_ENTRIES)
    for record in range(0, ENTRY_RECORDS * count, 2):  # two share a cache line
        prefetch(log.entry_records, start + record)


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
    _prefetch_entries(log, 1)
    loads = _loads(pose, contact, before, after, surface)
    entry.wall = wall
    entry.patch = patch
    set_vector(entry.local_point, contact.local_point)
    set_vector(entry.local_shear, loads.local_shear)
    entry.normal_impulse = loads.normal_impulse
    entry.friction_work = loads.friction_work
    entry.impact_energy = loads.impact_energy * is_impact
    if log.has_totals:
        totals = _totals(contact, before, after, surface)
        entry.normal_loss = loads.normal_loss
        entry.rolling_loss = totals.rolling_loss
        entry.work = totals.work
        set_vector(entry.impulse, totals.impulse)
        set_vector(entry.moment, totals.moment)


@inline
def log_eight_contacts(
    log: WallLogArrays,
    wall: int,
    patches: Rows,
    pose: np.ndarray,
    contact: ContactImpulse,
    grain: Motion,
    surface: Motion,
    count: int,
) -> None:
    """`log_contact` for the first `count` lanes. `patches` are counted from the scene's first."""
    start = log.length[0]
    log.length[0] += count
    at = strided(rows_at_most(eight_rows(start), start + count - 1), ENTRY_RECORDS, 0)
    records = log.entry_records
    _prefetch_entries(log, LANES)
    loads = _loads(pose, contact, grain, grain, surface)
    scatter(records, strided(at, 1, POINT_RECORD), contact.local_point, 0.0)
    scatter(records, strided(at, 1, SHEAR_RECORD), loads.local_shear, loads.normal_impulse)
    losses = (loads.friction_work, loads.impact_energy, loads.normal_loss)
    if log.has_totals:
        totals = _totals(contact, grain, grain, surface)
        scatter(records, strided(at, 1, LOSS_RECORD), losses, totals.rolling_loss)
        scatter(records, strided(at, 1, IMPULSE_RECORD), totals.impulse, totals.work)
        scatter(records, strided(at, 1, MOMENT_RECORD), totals.moment, 0.0)
    else:
        scatter(records, strided(at, 1, LOSS_RECORD), losses, 0.0)
    for lane in range(count):
        entry = log.entries[unsigned(start + lane)]
        entry.wall = wall
        entry.patch = patches[lane] - log.first_patch[unsigned(wall)]
