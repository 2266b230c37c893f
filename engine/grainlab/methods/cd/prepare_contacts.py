"""Preparing the contacts for a substep, eight at a time: geometry, masses, bias and warm start."""

import math
from typing import NamedTuple

import numpy as np

from grainlab.compiled.gather import (
    Rows,
    append_lanes,
    eight_rows,
    gather,
    gather_indices,
    gather_numbers,
    rows_at_most,
    scatter,
    strided,
)
from grainlab.compiled.jit import inline, routine
from grainlab.compiled.records import LANES, WIDTH, Vector
from grainlab.compiled.simd import (
    Lanes,
    absolute,
    broadcast_like,
    lane_numbers,
    maximum,
    minimum,
    movemask,
    prefetch,
    sqrt,
    where,
)
from grainlab.compiled.vectors import add_scaled, dot, scale, sub
from grainlab.geometry.minimum_image import minimum_image
from grainlab.geometry.periodic_box import PeriodicBox
from grainlab.grains import INV_INERTIA, GrainArrays
from grainlab.members import Clumps, has_clumps
from grainlab.methods.acceleration import BodyAcceleration, is_uniform
from grainlab.methods.adhesion.nearest_cohesion import with_adhesion
from grainlab.methods.cd.clump_impulses import turning_mobilities
from grainlab.methods.cd.contact_list import (
    ANGULAR_RECORD,
    CONTACT_RECORDS,
    DETAIL_RECORDS,
    GAP_RECORD,
    IMPULSE_RECORD,
    LIMIT_RECORD,
    MASS_RECORD,
    NORMAL_RECORD,
    PAIRS,
    Bodies,
    ContactList,
    ContactParams,
    sliders_of,
    wall_end,
    wall_start,
)
from grainlab.methods.cd.partition import Partition
from grainlab.methods.cd.step_params import TOUCHING, StepParams
from grainlab.methods.cd.wall_contacts import SLOP, WALL_RECORDS, WallMemory, push_out_speed

DEEP = 0.2  # overlap over the radius, from which a pair is watched lest it become too deep
_PREFETCH_CONTACTS = 24  # how far ahead of its turn a contact is brought into the cache


class Prepared(NamedTuple):
    active: int  # contacts
    inactive: int
    has_deep_pair: bool


class _Geometry(NamedTuple):
    normal: Vector
    lever1: Lanes
    lever2: Lanes
    gap: Lanes
    radius: Lanes  # the smaller
    gap_correction: Lanes  # this and the next three are as in WALL_DETAIL
    in_plane_share: Lanes
    push_out: Lanes
    bounces: Lanes


@inline
def _pair_geometry(
    grains: GrainArrays, first: Rows, second: Rows, u: Vector, box: PeriodicBox, substep: float
) -> _Geometry:
    """The correction of the gap is |d + uΔt| − |d| − u_n Δt."""
    p1, r1 = gather(grains.position_radius, first)
    p2, r2 = gather(grains.position_radius, second)
    d = minimum_image(box, sub(p1, p2))
    distance = sqrt(dot(d, d))
    x, y, z = scale(d, where(distance > 0.0, 1.0 / distance, 0.0))
    normal = (x, y, where(distance > 0.0, z, 1.0))
    share = distance / (r1 + r2)
    later = add_scaled(d, u, substep)
    correction = sqrt(dot(later, later)) - distance - dot(u, normal) * substep
    one = broadcast_like(1.0, distance)
    gap = distance - r1 - r2
    zero = broadcast_like(0.0, distance)
    return _Geometry(
        normal, r1 * share, r2 * share, gap, minimum(r1, r2), correction, one, zero, one
    )


@inline
def _wall_geometry(
    grains: GrainArrays,
    contact_list: ContactList,
    memory: WallMemory,
    k: int,
    first: Rows,
    gap: Lanes,
) -> _Geometry:
    """What `measure_walls` has found."""
    records = contact_list.contact_records
    normal, _ = gather(records, strided(eight_rows(k), CONTACT_RECORDS, NORMAL_RECORD))
    (lever, zero, _), _ = gather(records, strided(eight_rows(k), CONTACT_RECORDS, MASS_RECORD))
    own = strided(eight_rows(k - wall_start(contact_list)), WALL_RECORDS, 0)
    (correction, share, push_out), bounces = gather(memory.detail_records, own)
    radius = gather_numbers(grains.radius, first)
    return _Geometry(normal, lever, zero, gap, radius, correction, share, push_out, bounces)


@inline
def _bias_velocity(
    at: _Geometry, is_unloaded: Lanes, at_wall: bool, params: StepParams, substep: float
) -> Lanes:
    """b = −gap/Δt. An overlap is kept, unless it is deep and is to be undone.

    The gap is corrected for curvature where two bodies may pass clear of each other, and where a
    grain would otherwise sink into a hollow wall.
    """
    is_corrected = (at.gap_correction < 0.0) | ((at.gap > 0.0) & is_unloaded)
    gap = maximum(at.gap, 0.0) + where(is_corrected, at.gap_correction, 0.0)
    bias = at.push_out - gap / (at.in_plane_share * substep)
    if params.undoes_overlaps and not at_wall:
        bias = bias + push_out_speed(at.gap, SLOP * at.radius, at.radius, params.dt)
    return bias


@inline
def _cohesion(params: ContactParams, material_pair: Rows, at: _Geometry) -> tuple[Lanes, Lanes]:
    """F_C and d_C."""
    (force, fixed_range, relative_range), _ = gather(params.cohesion, material_pair)
    reach = fixed_range + relative_range * at.radius
    if not (params.adhesion.has_surface_energy or params.adhesion.has_liquid):
        return force, reach
    surface, _ = gather(params.adhesion.surfaces, material_pair)
    bridge = gather(params.adhesion.bridges, material_pair)
    reduced = at.radius * maximum(at.lever1, at.lever2) / (at.lever1 + at.lever2)
    return with_adhesion(force, reach, surface, bridge, reduced, at.radius)


@inline
def _cohesion_impulse(
    cohesion: tuple[Lanes, Lanes],
    at: _Geometry,
    was_cohering: Lanes,
    mass: Lanes,
    parting: Lanes,
    substep: float,
) -> tuple[Lanes, Lanes]:
    """F_C Δt while the contact is in range, and less in the substep in which it leaves that.

    Over the distance s that is left, F_C slows the parting from u to √(u² − 2 F_C s / m_n). The
    second result is 1 where the contact coheres.
    """
    force, reach = cohesion
    s = reach - maximum(at.gap, 0.0)
    has_touched = (was_cohering > 0.0) | (at.gap < TOUCHING * at.radius)
    coheres = (force > 0.0) & (s > 0.0) & has_touched
    leaving_squared = parting * parting - 2 * force * s / mass
    on_leaving = minimum(mass * (parting - sqrt(maximum(leaving_squared, 0.0))), force * substep)
    impulse = where((parting > 0.0) & (leaving_squared > 0.0), on_leaving, force * substep)
    return where(coheres, impulse, 0.0), where(coheres, 1.0, 0.0)


class _Rebound(NamedTuple):
    bias_velocity: Lanes
    speed: Lanes  # these are as in CONTACT
    limit: Lanes
    next_speed: Lanes  # and as in CONTACT_DETAIL
    closing_loss: Lanes


@inline
def _rebound(
    last: tuple[Lanes, Lanes, Lanes],
    gap: Lanes,
    bias: Lanes,
    e: Lanes,
    closing: Lanes,
    gained: Lanes,
    params: StepParams,
    substep: float,
) -> _Rebound:
    """Newton's law of impact, u_n' = −e u_n: raise the bias velocity now, or in the next substep.

    As in the paper an impact takes two substeps: one closes the gap, and the next has the rebound.
    That may take no more impulse than the mass that was met in closing would need, or a light
    grain between heavy bodies could create energy. `closing` is the speed in the middle of the
    last substep, and body forces add `gained` to it in this. `last` has that substep's normal
    impulse, next rebound and closing loss.
    """
    impulse, due, closing_loss = last
    is_rebounding = (due > 0.0) & (impulse > 0.0)
    mass_met = impulse / closing_loss
    limit = where(is_rebounding, mass_met * (closing + gained + due), 0.0)

    # A loaded contact that closes no faster than two steps of free fall is at rest.
    at_rest = where(absolute(impulse) > 0.0, 2 * params.acceleration * params.dt, 0.0)
    until_impact = minimum(maximum(gap, 0.0) / ((closing + maximum(gained, 0.0)) * substep), 1.0)
    speed = e * (closing + gained * (0.5 + until_impact)) - gained * 0.5
    bounces = (closing > at_rest) & (speed > 0.0)
    is_now = until_impact < TOUCHING
    return _Rebound(
        where(bounces & is_now, maximum(bias, speed), bias),
        where(is_rebounding, due, -math.inf),
        limit,
        where(bounces & ~is_now & ~is_rebounding, speed, 0.0),
        maximum(closing + gained + bias, 1e-9 * closing),
    )


@inline
def _acceleration_along(
    body: BodyAcceleration,
    clumps: Clumps,
    rows: Rows,
    inv_mass: Lanes,
    normal: Vector,
    is_grain: bool,
) -> Lanes:
    along = dot(normal, body.gravity)
    if is_grain and not is_uniform(body):
        if has_clumps(clumps):
            rows = rows_at_most(gather_indices(clumps.owner, rows), len(body.others) - 1)
        along = along + dot(normal, gather(body.others, rows)[0])
    return where(inv_mass > 0.0, along, 0.0)


@inline
def _prefetch_contacts(contact_list: ContactList, k: int) -> None:
    """Eight, from `k` on. Two records share a cache line."""
    for record in range(0, CONTACT_RECORDS * LANES, 2):
        prefetch(contact_list.contact_records, CONTACT_RECORDS * k + record)
    for record in range(0, DETAIL_RECORDS * LANES, 2):
        prefetch(contact_list.detail_records, DETAIL_RECORDS * k + record)


@routine
def prepare_contacts(
    grains: GrainArrays,
    clumps: Clumps,
    contact_list: ContactList,
    wall_memory: WallMemory,
    bodies: Bodies,
    sliders: np.ndarray,
    box: PeriodicBox,
    contact_params: ContactParams,
    params: StepParams,
    substep: float,
    solved_substep: float,
    partition: Partition,
) -> Prepared:
    """List the loaded or closed contacts in `activated`, and the others in `open_contacts`.

    `bodies` must have the velocities from before the kick of the body forces. The impulses of the
    last substep are scaled to this one. The effective masses are (eq. 1.21)

        1/m_n = 1/m₁ + 1/m₂,    1/m_t = 1/m_n + l₁²/I₁ + l₂²/I₂.
    """
    records = contact_list.contact_records
    details = contact_list.detail_records
    active = 0
    inactive = 0
    has_deep_pair = False
    for k in range(0, wall_end(contact_list), LANES):
        _prefetch_contacts(contact_list, k + _PREFETCH_CONTACTS)
        at_wall = k >= wall_start(contact_list)
        listed = (wall_end(contact_list) if at_wall else contact_list.sizes[PAIRS]) - k
        own = strided(eight_rows(k), CONTACT_RECORDS, 0)
        own_details = strided(eight_rows(k), DETAIL_RECORDS, 0)
        first = gather_indices(contact_list.first, eight_rows(k))
        second = gather_indices(contact_list.second, eight_rows(k))
        v1, inv_mass1 = gather(bodies.velocity, first)
        v2, inv_mass2 = gather(bodies.velocity, second)
        u = sub(v1, v2)
        (gap, due, closing_loss), cohering = gather(details, strided(own_details, 1, GAP_RECORD))
        if at_wall:
            at = _wall_geometry(grains, contact_list, wall_memory, k, first, gap)
        else:
            at = _pair_geometry(grains, first, second, u, box, substep)
        normal = at.normal
        inv_masses = inv_mass1 + inv_mass2
        counts = (lane_numbers() < listed) & (inv_masses > 0.0) & (at.gap > -math.inf)

        turning = (
            at.lever1 * at.lever1 * gather_numbers(bodies.spin, strided(first, WIDTH, INV_INERTIA))
        )
        turning = turning + at.lever2 * at.lever2 * gather_numbers(
            bodies.spin, strided(second, WIDTH, INV_INERTIA)
        )
        normal_mobility = inv_masses
        tangent_mobility = inv_masses + turning
        if has_clumps(clumps):
            along1, across1 = turning_mobilities(clumps, bodies, first, normal, -at.lever1)
            along2, across2 = turning_mobilities(clumps, bodies, second, normal, at.lever2)
            normal_mobility = inv_masses + along1 + along2
            tangent_mobility = inv_masses + across1 + across2
        if params.has_sliders:
            # A slider couples the normal and the tangent. That is added to both, to be stable.
            direction, speed, inv_mass = sliders_of(contact_list, eight_rows(k), sliders)
            u = add_scaled(u, direction, speed)
            along = dot(direction, normal) * dot(direction, normal) * inv_mass
            across = maximum(dot(direction, direction) * inv_mass - along, 0.0)
            normal_mobility = normal_mobility + along + sqrt(along * across)
            tangent_mobility = tangent_mobility + across + sqrt(along * across)
        normal_mass = 1.0 / normal_mobility
        masses = (at.lever1, at.lever2, normal_mass)
        scatter(records, strided(own, 1, MASS_RECORD), masses, 1.0 / tangent_mobility)

        material_pair = gather_indices(contact_list.material_pair, eight_rows(k))
        (friction, _, _), restitution = gather(contact_params.coefficients, material_pair)
        tangent, impulse = gather(records, strided(own, 1, IMPULSE_RECORD))
        parting = dot(u, normal)
        acceleration = _acceleration_along(params.body, clumps, first, inv_mass1, normal, True)
        acceleration = acceleration - _acceleration_along(
            params.body, clumps, second, inv_mass2, normal, not at_wall
        )
        bias = _bias_velocity(at, ~(absolute(impulse) > 0.0), at_wall, params, substep)
        rebound = _rebound(
            (impulse, due, closing_loss), at.gap, bias, restitution * at.bounces, -parting,
            -acceleration * substep, params, substep,
        )  # fmt: skip
        cohesion = broadcast_like(0.0, parting)
        if contact_params.has_cohesion:
            law = _cohesion(contact_params, material_pair, at)
            cohesion, cohering = _cohesion_impulse(law, at, cohering, normal_mass, parting, substep)
        else:
            cohering = cohesion
        cohering = where(counts, cohering, 0.0)
        bias = where(counts, rebound.bias_velocity, -math.inf)  # so that it is never activated
        scatter(records, strided(own, 1, NORMAL_RECORD), normal, bias)
        limits = (friction, cohesion, rebound.speed)
        scatter(records, strided(own, 1, LIMIT_RECORD), limits, rebound.limit)
        history = (
            where(counts, at.gap, math.nan),
            where(counts, rebound.next_speed, 0.0),
            rebound.closing_loss,
        )
        scatter(details, strided(own_details, 1, GAP_RECORD), history, cohering)

        # The warm start.
        is_loaded = counts & ((impulse > 0.0) | (cohesion > 0.0))
        factor = where(is_loaded, substep / solved_substep, 0.0)
        x, y, z = scale(add_scaled(tangent, normal, -dot(tangent, normal)), factor)
        tangent = (where(is_loaded, x, 0.0), where(is_loaded, y, 0.0), where(is_loaded, z, 0.0))
        scatter(records, strided(own, 1, IMPULSE_RECORD), tangent, impulse * factor)
        if contact_params.has_torsion:
            angular, _ = gather(details, strided(own_details, 1, ANGULAR_RECORD))
            scatter(details, strided(own_details, 1, ANGULAR_RECORD), scale(angular, factor), 0.0)
        bits = movemask(is_loaded | (counts & ~(bias < 0.0)))
        active = append_lanes(partition.activated, active, k, bits)
        inactive = append_lanes(partition.open_contacts, inactive, k, movemask(counts) & ~bits)
        has_deep_pair |= movemask(counts & (at.gap < -DEEP * at.radius)) != 0 and not at_wall
    return Prepared(active, inactive, has_deep_pair)
