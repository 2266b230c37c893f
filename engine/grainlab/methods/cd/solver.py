"""The iterative solver (section 1.5): random sweeps of the contact law, until nothing changes."""

import math
from typing import Any, NamedTuple

import numpy as np

from grainlab.compiled.jit import inline, routine
from grainlab.compiled.vectors import (
    Vector,
    add,
    add_scaled,
    cross,
    dot,
    row,
    scale,
    set_row,
    signed,
    sub,
    unsigned,
)
from grainlab.geometry.walls import SLIDE_SPEED
from grainlab.methods.cd.links import Bodies, Links
from grainlab.methods.grip import Mobility, grip, mobility_of

# Beyond this many contacts, runs of this many neighbours are swept in random order, and each of
# them randomly, so that the sweep stays in the cache.
RUN = 8192
_LEAST_SWEEPS = 4
_SINKING = 0.1  # radii in a span, over the tolerance
_BAD_SINKING = 3e-3
_OVERTIME = (1e5, 3e6)  # updates in a span, without and with bad sinking
_LOOK_EVERY = 8  # sweeps, for incipient contacts that have come to close


class Order(NamedTuple):
    links: np.ndarray  # those that are swept come first
    runs: np.ndarray


@inline
def vector(field: Any) -> Vector:
    """A record's field of three numbers."""
    return field[0], field[1], field[2]


@inline
def put(field: Any, a: Vector) -> None:
    """The reverse of `vector`."""
    field[0], field[1], field[2] = a


@inline
def centre_velocity(c: Any, bodies: Bodies, slides: np.ndarray) -> Vector:
    """The velocity of the first body less that of the second."""
    u = sub(row(bodies.velocity, c.first), row(bodies.velocity, c.second))
    if c.slide:
        u = add_scaled(u, row(slides, c.slide - 1), c.side * slides[c.slide - 1, SLIDE_SPEED])
    return u


@inline
def apply(c: Any, bodies: Bodies, slides: np.ndarray, impulse: Vector) -> None:
    """Give an impulse to the first body at the contact, and its opposite to the second."""
    i, j, v, w = c.first, c.second, bodies.velocity, bodies.spin
    turn = cross(impulse, vector(c.normal))
    set_row(v, i, add_scaled(row(v, i), impulse, v[i, 3]))
    set_row(v, j, add_scaled(row(v, j), impulse, -v[j, 3]))
    set_row(w, i, add_scaled(row(w, i), turn, c.levers[0] * w[i, 3]))
    set_row(w, j, add_scaled(row(w, j), turn, c.levers[1] * w[j, 3]))
    if c.slide:
        wall = c.slide - 1
        slides[wall, SLIDE_SPEED] += c.side * dot(impulse, row(slides, wall)) * slides[wall, 3]


@inline
def twist(c: Any, bodies: Bodies, torque: Vector) -> None:
    """Likewise for an angular impulse."""
    w = bodies.spin
    set_row(w, c.first, add_scaled(row(w, c.first), torque, w[c.first, 3]))
    set_row(w, c.second, add_scaled(row(w, c.second), torque, -w[c.second, 3]))


@inline
def _update(
    c: Any, link: Any, bodies: Bodies, slides: np.ndarray, torsion: bool
) -> tuple[float, float]:
    """The law of eq. 1.30 for one contact. Returns the squares of its change, and of its impulse.

    With cohesion, a contact also pulls, up to `hold`, as much as keeps it from opening further.
    """
    normal, u, w = vector(c.normal), centre_velocity(c, bodies, slides), bodies.spin
    parting, old = dot(u, normal), vector(c.drag)
    stopping = c.push - c.masses[0] * parting
    push = max(stopping + c.masses[0] * c.target, max(min(stopping, 0.0), -c.hold))
    if c.rebounding:
        push = max(push, min(stopping + c.masses[0] * link.owed, link.budget))

    rim = add_scaled(scale(row(w, c.first), c.levers[0]), row(w, c.second), c.levers[1])
    slip, load = add(add_scaled(u, normal, -parting), cross(normal, rim)), push + c.hold
    if torsion:
        # Take out what this contact's own friction has done so far, and find all of it afresh.
        spheres = (c.levers[0], w[c.first, 3]), (c.levers[1], w[c.second, 3])
        own, before = mobility_of(0.0, spheres[0], spheres[1]), vector(link.torque)
        mobility = Mobility(1 / c.masses[1], own.turning, own.coupling)
        slip = add_scaled(slip, old, -mobility.sliding)
        slip = add_scaled(slip, cross(before, normal), -mobility.coupling)
        spin = add_scaled(sub(row(w, c.first), row(w, c.second)), before, -mobility.turning)
        spin = add_scaled(spin, cross(normal, old), -mobility.coupling)
        limits = (c.friction * load, link.resists[0] * load, link.resists[1] * load)
        drag, torque = grip(normal, slip, spin, mobility, limits)
        twist(c, bodies, sub(torque, before))
        put(link.torque, torque)
    else:
        drag = add_scaled(old, slip, -c.masses[1])
        drag = scale(drag, min(c.friction * load / math.sqrt(dot(drag, drag) + 1e-300), 1.0))

    change = add_scaled(sub(drag, old), normal, push - c.push)
    apply(c, bodies, slides, change)
    c.push = push
    put(c.drag, drag)
    return dot(change, change), push * push + dot(drag, drag)


@inline
def _shuffle(items: np.ndarray, start: int, end: int, seed: int) -> int:
    """Fisher and Yates's shuffle, from a linear congruential generator. Returns its state."""
    for k in range(end - start - 1, 0, -1):
        seed = seed * 6364136223846793005 + 1442695040888963407
        here, other = (
            unsigned(start + k),
            unsigned(start + (((seed >> 32) & 0xFFFFFFFF) * (k + 1) >> 32)),
        )
        items[here], items[other] = items[other], items[here]
    return seed


@inline
def _enlist(links: Links, bodies: Bodies, slides: np.ndarray, order: Order, count: int) -> int:
    """Add to the sweep each waiting link whose gap the present velocities would close."""
    for k in range(count, len(order.links)):
        index = order.links[k]
        c = links.contacts[index]
        if dot(centre_velocity(c, bodies, slides), vector(c.normal)) < c.target:
            order.links[k], order.links[count] = order.links[count], index
            count += 1
    return count


@inline
def _sinking(links: Links, bodies: Bodies, slides: np.ndarray, order: Order, count: int) -> float:
    """The most that a contact closes too fast, or opens while it pushes, in radii a second."""
    worst = 0.0
    for index in order.links[:count]:
        c = links.contacts[index]
        excess = c.target - dot(centre_velocity(c, bodies, slides), vector(c.normal))
        if c.push > 0:
            excess = max(
                excess, -excess - c.rebounding * max(links.more[index].owed - c.target, 0.0)
            )
        worst = max(
            worst, excess / (min(c.levers[0], c.levers[1]) if c.levers[1] > 0 else c.levers[0])
        )
    return worst


@routine
def solve(
    links: Links,
    bodies: Bodies,
    slides: np.ndarray,
    order: Order,
    count: int,
    torsion: bool,
    stop: tuple[float, int, bool],
    now: Any,
) -> None:
    """Sweep the first `count` links of `order`, and those that join them, until `stop` says.

    That is a tolerance, a most sweeps, and whether it may work overtime. The residual is the root
    mean square change of the impulses in a sweep, over their root mean square. Between bodies of
    very different mass that is small long before they stop, so their sinking is checked as well.
    """
    (tolerance, most, overtime), seed = stop, now.seed
    now.sweeps, now.residual, count = 0, 0.0, _enlist(links, bodies, slides, order, count)
    now.missed, last = 0, most
    while now.sweeps < last and count > 0:
        runs, changes, sizes = (count + RUN - 1) // RUN, 0.0, 0.0
        for k in range(runs):
            order.runs[k] = k
        seed = _shuffle(order.runs, 0, runs, seed)
        for run in order.runs[:runs]:
            start, end = signed(run) * RUN, min(signed(run) * RUN + RUN, count)
            seed = _shuffle(order.links, start, end, seed)
            for index in order.links[start:end]:
                change, size = _update(
                    links.contacts[index], links.more[index], bodies, slides, torsion
                )
                changes, sizes = changes + change, sizes + size
        now.sweeps, now.updates = now.sweeps + 1, now.updates + count
        now.residual = math.sqrt(changes / max(sizes, changes)) if changes > 0 else 0.0
        settled = now.residual < tolerance and now.sweeps >= _LEAST_SWEEPS
        if settled or now.sweeps == last:
            sinking = _sinking(links, bodies, slides, order, count) * now.span
            settled &= sinking < max(_SINKING * tolerance, 1e-12)
            now.missed = tolerance > 0 and not settled
            allowed = _OVERTIME[1] if sinking > _BAD_SINKING else _OVERTIME[0]
            if overtime and not settled and now.sweeps * count < allowed:
                last = max(last, now.sweeps + most)
        if settled or now.sweeps % _LOOK_EVERY == 0 or now.sweeps < 3:
            before, count = count, _enlist(links, bodies, slides, order, count)
            if settled and count == before:
                break
    now.seed = seed
