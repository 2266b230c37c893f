"""Rigid clusters in 2D, which fall and roll as a whole.

A cluster that touches something turns about the centre of the grain that bears it, or on a wall
about the centre of its own grain there, the way that lowers its centre of mass. It rests when
its contacts allow no such turn, and no fall.
"""

import math

import numpy as np

from grainlab.compiled.jit import inline, kernel, routine
from grainlab.compiled.vectors import (
    Vector,
    add,
    add_scaled,
    cross,
    dot,
    norm,
    row,
    scale,
    set_row,
    sub,
)
from grainlab.deposition.arcs import (
    ZERO,
    Arc,
    first_root,
    point_on,
    touching_gap,
    until_grain,
    until_wall,
    until_zero,
)
from grainlab.deposition.descent import LOST, RESTED
from grainlab.deposition.dropping import Fates
from grainlab.deposition.sediment import Sediment, clear_run, lay, search
from grainlab.deposition.touching import Notes, World, grain_contacts, wall_contacts
from grainlab.geometry.space import laps

_STRIDE = 3.0  # radii that a grain of the cluster moves between two searches, at most
_MOST_EVENTS = 20_000
# A row of `touches` is the touching grain's centre, the normal, and the pivot.
_CENTRE, _NORMAL, _PIVOT = range(3)


@inline
def _arc_of(p: Vector, pivot: Vector, spin: Vector, down: Vector) -> tuple[Arc, float]:
    """The path of a point of the cluster, and its distance from the pivot: 1 in a fall."""
    if spin[1] == 0:
        return Arc(p, down, ZERO), 1.0
    arm = sub(p, pivot)
    lever = norm(arm)
    if lever == 0:
        return Arc(p, down, ZERO), 0.0
    return Arc(p, scale(cross(spin, arm), 1 / lever), scale(arm, -1 / (lever * lever))), lever


@routine
def _touches(
    world: World,
    bed: Sediment,
    place: np.ndarray,
    rows: np.ndarray,
    notes: Notes,
    touches: np.ndarray,
    near_walls: bool,
) -> tuple[int, float]:
    """List the cluster's contacts. Returns their number, and its least gap to a wall."""
    count, leeway = 0, math.inf
    for i in rows:
        radius, lap = place[i, 3], laps(world.space, row(place, i))
        p, found = sub(row(place, i), lap), 0
        if -dot(p, world.down) - 1.001 * radius < bed.bounds[1, 3]:
            start, end = search(bed, place, world.space, p, 1.001 * radius)
            found = grain_contacts(bed, notes, p, radius, start, end)
        if near_walls:
            found, gap = wall_contacts(world, notes, found, p, radius)
            leeway = min(leeway, gap)
        for k in range(min(found, len(touches) - count)):
            at = notes.touched[k, 0]
            set_row(touches[count], _CENTRE, row(place, i))
            set_row(touches[count], _NORMAL, row(notes.normals, k))
            set_row(
                touches[count], _PIVOT, add(row(bed.found, at), lap) if at >= 0 else row(place, i)
            )
            count += 1
    return count, leeway


@inline
def _choose(
    touches: np.ndarray, count: int, middle: Vector, down: Vector, radius: float
) -> tuple[int, Vector]:
    """The contact to turn on and the spin; or −1 to fall, or −2 to rest."""
    falls, best, spin, nearest = True, -2, ZERO, math.inf
    for k in range(count):
        if dot(row(touches[k], _NORMAL), down) > -1e-12:
            continue
        falls, pivot = False, row(touches[k], _PIVOT)
        arm = sub(middle, pivot)
        torque = cross(arm, down)[1]
        way, free = (
            (0.0, math.copysign(1.0, torque), 0.0),
            abs(torque) > 1e-9 * radius or dot(arm, down) < -1e-9 * radius,
        )
        for m in range(count):
            moving = cross(way, sub(row(touches[m], _CENTRE), pivot))
            free &= m == k or dot(moving, row(touches[m], _NORMAL)) >= -1e-12 * norm(moving)
        if free and abs(torque) < nearest:
            best, spin, nearest = k, way, abs(torque)
    return -1 if falls else best, spin


@routine
def _settle(
    world: World,
    bed: Sediment,
    place: np.ndarray,
    rows: np.ndarray,
    notes: Notes,
    touches: np.ndarray,
) -> int:
    space, g, leeway, smallest = world.space, world.down, 0.0, math.inf
    for i in rows:
        smallest = min(smallest, place[i, 3])
    for _ in range(_MOST_EVENTS):
        near_walls = leeway <= touching_gap(smallest, row(place, rows[0]))
        count, gap = _touches(world, bed, place, rows, notes, touches, near_walls)
        leeway, middle, mass = gap if near_walls else leeway, ZERO, 0.0
        for i in rows:
            middle, mass = (
                add_scaled(middle, row(place, i), place[i, 3] ** 3),
                mass + place[i, 3] ** 3,
            )
        middle = scale(middle, 1 / mass)
        bearing, spin = _choose(touches, count, middle, g, smallest)
        if bearing == -2:
            break

        # `move` is a distance in a fall. In a turn it is 2·tan(angle/2), and s = move · lever.
        pivot, move, longest = row(touches[max(bearing, 0)], _PIVOT), 1e3 * world.size, 1.0
        if bearing < 0:
            for i in rows:
                move = min(
                    move,
                    max(
                        clear_run(bed, space, g, row(place, i), g, place[i, 3]), _STRIDE * smallest
                    ),
                )
        else:
            longest = 0.0
            for i in rows:
                longest = max(longest, norm(sub(row(place, i), pivot)))
            arc, lever = _arc_of(middle, pivot, spin, g)
            sinking = max(dot(arc.tangent, g), 0.0)
            lowest = (
                first_root(-sinking / (4 * lever * lever), dot(arc.curve, g) / 2, sinking) / lever
            )
            move = min(_STRIDE * smallest / longest, 1.0, lowest)
            arc, lever = _arc_of(row(touches[bearing], _CENTRE), pivot, spin, g)
            if lever > 0:  # until the contact is below the bearer's equator
                load = max(-dot(row(touches[bearing], _NORMAL), g), 0.0) + 1e-7
                move = min(move, until_zero(arc, load, scale(g, -1 / lever)) / lever)

        for i in rows:
            radius, lap = place[i, 3], laps(space, row(place, i))
            arc, lever = _arc_of(sub(row(place, i), lap), sub(pivot, lap), spin, g)
            s = move * lever
            if s == 0:
                continue
            if (
                s <= 1.001 * _STRIDE * smallest
                and -dot(arc.start, g) - s - radius < bed.bounds[1, 3]
            ):
                start, end = search(
                    bed, place, space, point_on(arc, s / 2), 1.001 * radius + 0.65 * s
                )
                s = min(
                    s,
                    until_grain(
                        arc, radius, bed.found, start, end, touching_gap(radius, arc.start)
                    )[0],
                )
            if s >= leeway:
                s = until_wall(arc, radius, world.walls, space, s, (-1, -1))
            move = s / lever if s < move * lever else move
        if move == 1e3 * world.size:
            return LOST
        for i in rows:
            arc, lever = _arc_of(row(place, i), pivot, spin, g)
            set_row(place, i, point_on(arc, move * lever))
        leeway -= move * longest
    return RESTED


@kernel
def drop_clusters(
    world: World,
    bed: Sediment,
    place: np.ndarray,
    rows: np.ndarray,
    starts: np.ndarray,
    floor: float,
    notes: Notes,
    touches: np.ndarray,
    fates: Fates,
) -> None:
    """Deposit the clusters that `starts` cuts `rows` into, from above the sediment and `floor`."""
    for cluster in range(len(starts) - 1):
        own, foot = rows[starts[cluster] : starts[cluster + 1]], math.inf
        for i in own:
            foot = min(foot, -dot(row(place, i), world.down) - 1.01 * place[i, 3])
        for i in own:
            set_row(
                place, i, add_scaled(row(place, i), world.down, foot - max(bed.bounds[1, 3], floor))
            )
        ending = _settle(world, bed, place, own, notes, touches)
        for k in range(starts[cluster], starts[cluster + 1]):
            i, lap = rows[k], laps(world.space, row(place, rows[k]))
            set_row(place, i, sub(row(place, i), lap))
            set_row(fates.carried, k, lap)
            fates.ending[k], fates.holder[k] = ending, i
            if ending == RESTED:
                lay(bed, place, world.space, world.down, i, True)
