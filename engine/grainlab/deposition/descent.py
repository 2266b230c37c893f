"""One grain's steepest descent: it falls, rolls on one contact or two, and rests.

At each event it goes the steepest way that its contacts allow. On grains and flat walls that is an
exact arc, up to the next contact or until one bears no load. On a curved wall it is an arc that
just clears the wall, from which the grain drops back. So it never passes through anything.
"""

import math
from typing import NamedTuple

import numpy as np

from grainlab.compiled.jit import inline, routine
from grainlab.compiled.lanes import bits
from grainlab.compiled.vectors import (
    Vector,
    add,
    add_scaled,
    cross,
    dot,
    gather,
    norm,
    row,
    scale,
    set_row,
    signed,
    sub,
)
from grainlab.deposition.arcs import (
    SINK,
    ZERO,
    Arc,
    first_root,
    from_patch,
    point_on,
    record,
    touching_gap,
    until_grain,
    until_wall,
    until_zero,
)
from grainlab.deposition.sediment import Sediment, around, clear_run, search
from grainlab.deposition.tumbling import tumble
from grainlab.geometry import motion
from grainlab.geometry.shapes import FLAT, curvature, is_far_side
from grainlab.geometry.space import Space, laps
from grainlab.geometry.walls import ABSORBING, STICKY, WallArrays

# How a descent ends. A grain that is lost has left the scene, or would never stop.
RESTED, STUCK, LOST = range(3)
_LEVEL = 1e-9  # a slope below this holds a grain
_HOP, _ASTRAY = 1e-3, 2e-3  # in radii: the extra curvature along a curved wall, and the widest gap
_MOST_LAPS = 200  # of a periodic domain
_PATIENCE = 500  # events in which a grain must sink by a millionth of its radius


class World(NamedTuple):
    walls: WallArrays
    space: Space
    down: Vector
    size: float  # a grain that goes a thousand times this in a straight line has left


class Notes(NamedTuple):
    """Room for a descent's own use."""

    normals: np.ndarray  # of each contact, and 1 / the distance between the centres of two grains
    touched: np.ndarray  # its place in `Sediment.found` or −1 − its patch, and its row likewise
    trail: np.ndarray  # points of the path; the first row's first number counts them


def empty_notes(trail: int = 4096) -> Notes:
    """With room for this many points of a path."""
    return Notes(np.zeros((32, 4)), np.zeros((32, 2), np.int64), np.zeros((trail + 1, 3)))


@inline
def _note(notes: Notes, count: int, normal: Vector, curving: float, at: int, name: int) -> int:
    """Add a contact. They are kept in order of name, which no search can change."""
    k = min(count, len(notes.normals) - 1)
    while k > 0 and notes.touched[k - 1, 1] > name:
        set_row(notes.normals, k, row(notes.normals, k - 1))
        notes.normals[k, 3] = notes.normals[k - 1, 3]
        notes.touched[k, 0], notes.touched[k, 1] = notes.touched[k - 1, 0], notes.touched[k - 1, 1]
        k -= 1
    set_row(notes.normals, k, normal)
    notes.normals[k, 3], notes.touched[k, 0], notes.touched[k, 1] = curving, at, name
    return min(count + 1, len(notes.normals))


@inline
def grain_contacts(
    bed: Sediment, notes: Notes, p: Vector, radius: float, start: int, end: int
) -> int:
    """Note the grains of a list that one at `p` touches. Returns their number."""
    count, own = 0, radius + touching_gap(radius, p)
    for k in range(start, end, 4):
        centre, reach = gather(bed.found, (k, k + 1, k + 2, k + 3))
        e = sub(p, centre)
        hits = bits(dot(e, e) < (reach + own) * (reach + own))
        while hits:
            at = k + (0 if hits & 1 else 1 if hits & 2 else 2 if hits & 4 else 3)
            hits &= hits - 1
            d = sub(p, row(bed.found, at))
            near = 1 / norm(d)
            count = _note(notes, count, scale(d, near), near, at, signed(bed.rows[at]))
    return count


@routine
def wall_contacts(
    world: World, notes: Notes, count: int, p: Vector, radius: float
) -> tuple[int, float]:
    """Note the patches that a grain touches. Returns the new count, and the least gap of all."""
    walls, least = world.walls, math.inf
    for index in range(len(walls.patches)):
        if not is_far_side(walls.patches[index]):
            distance, _, normal = from_patch(walls, index, world.space, p)
            n = motion.to_world(walls.poses[walls.patches[index].wall], normal)
            n = (n[0], n[1] * world.space.free[1], n[2])
            least = min(least, distance - radius)
            if distance - radius <= touching_gap(radius, p) and norm(n) > 1e-6:
                count = _note(notes, count, scale(n, 1 / norm(n)), norm(n), -1 - index, -1 - index)
    return count, least


@inline
def _allows(notes: Notes, count: int, d: Vector, first: int, second: int) -> bool:
    free = True
    for k in range(count):
        free &= (dot(d, row(notes.normals, k)) > -1e-12) | (k == first) | (k == second)
    return free


@inline
def _steepest(
    notes: Notes, count: int, down: Vector, solid: bool
) -> tuple[float, Vector, int, int]:
    """The steepest slope that the contacts allow, its direction, and the contacts that it keeps."""
    if _allows(notes, count, down, -1, -1):
        return 1.0, down, -1, -1
    best, way, first, second = -1.0, down, -1, -1
    for k in range(count):
        n = row(notes.normals, k)
        d = add_scaled(down, n, -dot(down, n))
        d = add_scaled(d, n, -dot(d, n))  # again, as the first is poor near the top
        slope = norm(d)
        if slope < _LEVEL:
            best = max(best, 0.0)
        elif slope > best and _allows(notes, count, scale(d, 1 / slope), k, k):
            best, way, first, second = slope, scale(d, 1 / slope), k, -1
        for m in range(k if solid else 0):
            d = cross(n, row(notes.normals, m))
            if dot(d, d) > 1e-12:
                d = scale(d, math.copysign(1 / norm(d), dot(d, down)))
                if dot(d, down) > best + 1e-15 and _allows(notes, count, d, k, m):
                    best, way, first, second = dot(d, down), d, k, m
    return best, way, first, second


@routine
def _wall_curving(
    world: World, index: int, upright: float, p: Vector, d: Vector, radius: float
) -> float:
    patch = world.walls.patches[index]
    local = from_patch(world.walls, index, world.space, p)[1]
    bent = curvature(patch, local, motion.to_wall(world.walls.poses[patch.wall], d)) / upright
    return bent - _HOP / radius if abs(bent) * radius > 1e-12 else 0.0


@inline
def _curving(world: World, notes: Notes, k: int, p: Vector, d: Vector, radius: float) -> float:
    """How sharply a path along `d` must turn toward a contact to keep it."""
    if k < 0 or notes.touched[k, 0] >= 0:
        return notes.normals[k, 3] if k >= 0 else 0.0
    return _wall_curving(world, -1 - notes.touched[k, 0], notes.normals[k, 3], p, d, radius)


@inline
def _arc(
    world: World, notes: Notes, p: Vector, d: Vector, first: int, second: int, radius: float
) -> tuple[Arc, float]:
    """The arc that keeps up to two contacts, and how far it goes until one bears no load."""
    if first < 0:
        return Arc(p, d, ZERO), math.inf
    g, n, k = world.down, row(notes.normals, first), _curving(world, notes, first, p, d, radius)
    if second < 0:
        arc = Arc(p, d, scale(n, -k))
        return arc, until_zero(arc, max(-dot(g, n), 0.0) + 1e-7, scale(g, -k))
    m, q = row(notes.normals, second), _curving(world, notes, second, p, d, radius)
    c = dot(n, m)
    arc = Arc(p, d, scale(add_scaled(scale(n, c * q - k), m, c * k - q), 1 / (1 - c * c)))
    one = until_zero(arc, max(c * dot(g, m) - dot(g, n), 0.0) + 1e-7, scale(g, c * q - k))
    other = until_zero(arc, max(c * dot(g, n) - dot(g, m), 0.0) + 1e-7, scale(g, c * k - q))
    return arc, min(one, other)


@inline
def _nudge(down: Vector, solid: bool, name: int, attempt: int) -> Vector:
    """Gravity, tilted a little: one of four ways around, from a start that differs among grains."""
    u = cross(down, (0.0, 1.0, 0.0) if abs(down[1]) < 0.9 else (1.0, 0.0, 0.0))
    u = scale(u, 1 / norm(u))
    angle = (
        ((name * 0x2545F4914F6CDD1D) >> 20 & 0xFFFF) * (math.tau / 0x10000)
        + attempt * math.pi / 2
        + 0.1
    )
    tilted = add_scaled(
        add_scaled(down, u, 1e-6 * math.cos(angle)), cross(down, u), 1e-6 * math.sin(angle) * solid
    )
    return scale(tilted, 1 / norm(tilted))


@routine
def _stay_by(world: World, arc: Arc, index: int, radius: float, s: float) -> float:
    """Shorten a move until it neither sinks into a patch that it follows, nor strays from it."""
    deepest = min(from_patch(world.walls, index, world.space, arc.start)[0] - radius, 0.0)
    deepest -= SINK * touching_gap(radius, arc.start)
    s = s if world.walls.patches[index].kind == FLAT else min(s, radius)
    for _ in range(80):
        p = point_on(arc, s)
        gap = from_patch(world.walls, index, world.space, p)[0] - radius
        if deepest - 1e-15 * s <= gap < _ASTRAY * radius:
            break
        s /= 2
    return s


@routine
def descend(
    world: World,
    bed: Sediment,
    place: np.ndarray,
    notes: Notes,
    p: Vector,
    radius: float,
    name: int,
    watched: bool,
) -> tuple[int, int, Vector, Vector]:
    """Let a grain go from a free place. `name` decides which way it leaves an unstable balance.

    Returns how it ended; the row, or −1 − the wall, that holds it most; where it is; and what
    periodic axes have taken off that.
    """
    space, g, solid = world.space, world.down, world.space.free[1] > 0
    carried, leeway, mark, events = ZERO, 0.0, -dot(p, g), 0
    start, end = search(bed, place, space, p, 1.001 * radius)
    hurried = False  # whether `tumble` has just handed the grain back
    trail = notes.trail[: len(notes.trail) * watched]
    while True:
        count = grain_contacts(bed, notes, p, radius, start, end)
        if leeway <= touching_gap(radius, p):
            count, leeway = wall_contacts(world, notes, count, p, radius)
            for k in range(count):
                if notes.touched[k, 0] < 0:
                    wall = world.walls.patches[-1 - notes.touched[k, 0]].wall
                    if (
                        world.walls.surface[wall] == STICKY
                        or world.walls.surface[wall] == ABSORBING
                    ):
                        return (
                            STUCK if world.walls.surface[wall] == STICKY else LOST,
                            -1 - wall,
                            p,
                            carried,
                        )

        # On the level, the grain goes on only if a nudge would take it downhill.
        going, arc, s, first, second = False, Arc(p, g, ZERO), 0.0, -1, -1
        for attempt in range(5):
            slope, d, first, second = _steepest(
                notes, count, _nudge(g, solid, name, attempt) if attempt else g, solid
            )
            if slope < 0 and attempt == 0:
                break
            if slope > _LEVEL:
                arc, s = _arc(world, notes, p, d, first, second, radius)
                going = attempt == 0 or (
                    dot(arc.curve, g) * radius > 1e-9 and dot(d, g) > -2 * _LEVEL
                )
                if going:
                    break
        events += 1
        if events % _PATIENCE == 0:
            height = -dot(add(p, carried), g)
            going, mark = going and mark - height > 1e-6 * radius, height
        if not going:
            return RESTED, _holder(world, notes, count), p, carried

        square, sinking = dot(arc.curve, arc.curve), max(dot(arc.tangent, g), 0.0)
        if square > 0:  # no further than the lowest point, or a quarter turn
            s = min(
                s,
                first_root(-sinking * square / 4, dot(arc.curve, g) / 2, sinking),
                2 / math.sqrt(square),
            )
        pivot = first if first >= 0 and notes.touched[first, 0] >= 0 else second
        one = -1 - notes.touched[first, 0] if first >= 0 else -1
        other = -1 - notes.touched[second, 0] if second >= 0 else -1
        if pivot >= 0 and notes.touched[pivot, 0] >= 0:
            j = notes.touched[pivot, 1]
            lap = sub(row(bed.found, notes.touched[pivot, 0]), row(place, j))
            arc, carried = Arc(sub(p, lap), arc.tangent, arc.curve), add(carried, lap)
            if not solid and count <= 2 and not hurried and leeway > 16 * radius:
                grain = (arc.start, carried, radius)
                p, carried, leeway, start, end = tumble(
                    bed, place, space, g, trail, grain, j, leeway
                )
                hurried = True
                continue
            start, end = around(bed, place, space, j, radius)
        else:
            lap = laps(space, p)
            arc, carried = Arc(sub(p, lap), arc.tangent, arc.curve), add(carried, lap)
            run = clear_run(bed, space, g, arc.start, arc.tangent, radius) if square == 0 else 0.0
            if run > radius:
                s, start, end = min(s, run, 1e3 * world.size), 0, 0
            else:
                s = min(s, 3 * radius)
                start, end = search(
                    bed, place, space, point_on(arc, s / 2), 1.001 * radius + 0.65 * s
                )
        s = min(s, until_grain(arc, radius, bed.found, start, end, touching_gap(radius, p))[0])
        if s >= leeway:
            s = until_wall(arc, radius, world.walls, space, s, (one, other))
            s = _stay_by(world, arc, one, radius, s) if one >= 0 else s
            s = _stay_by(world, arc, other, radius, s) if other >= 0 else s

        hurried, leaving = False, s == 1e3 * world.size
        s = world.size if leaving else s
        p, leeway = point_on(arc, s), leeway - s
        record(trail, arc, s, carried)
        for axis in range(3):
            leaving |= not space.low[axis] <= p[axis] <= space.high[axis]
            leaving |= abs(carried[axis]) * space.inverse[axis] > _MOST_LAPS
        if leaving:
            return LOST, -1, p, carried


@inline
def _holder(world: World, notes: Notes, count: int) -> int:
    best = 0
    for k in range(count):
        best = (
            k
            if dot(row(notes.normals, k), world.down) < dot(row(notes.normals, best), world.down)
            else best
        )
    name = notes.touched[best, 1]
    return name if name >= 0 else -1 - world.walls.patches[-1 - name].wall
