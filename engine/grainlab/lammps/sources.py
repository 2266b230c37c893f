"""A source, as the commands that LAMMPS runs between two batches of steps."""

import itertools
import math

import numpy as np

from grainlab.lammps.text import TIME, append_grains, greatest, least, number, numbers
from grainlab.packing.disordered import count_at
from grainlab.packing.feed import Feed
from grainlab.packing.fill_region import FillRegion
from grainlab.schema.regions import BoxRegion, CylinderRegion, SphereRegion

_SIZE_CLASSES = 64  # straight pieces of the quantile function, at most
_TRIES = 20  # for a place, before a grain waits for the next batch
# Irrational steps spread the sizes evenly, and give the same ones on any number of ranks.
_STEPS = 0.6180339887498949, 0.7548776662466927


def span_of(feed: Feed, start: float, end: float) -> tuple[float, float]:
    """When it emits, within a stage."""
    first = min(max(feed.source.start, start), end)
    stop = math.inf if feed.source.stop is None else feed.source.stop
    return first, max(min(stop, end), first)


def centres_region(region: FillRegion, radius: float) -> str | None:
    """Where the centres of grains of this radius may be. None for a cylinder that is tilted."""
    solid = region.solid
    thin = 1e-9 * radius
    if isinstance(solid, BoxRegion):
        inset = np.where(region.bounded_axes, radius, 0.0) - thin
        return (
            f"block {numbers(np.column_stack([region.low + inset, region.high - inset]).ravel())}"
        )
    inner = max(solid.radius - radius, thin)
    origin = np.multiply(solid.origin, region.free)
    if region.dimensions == 2 and (isinstance(solid, SphereRegion) or solid.axis[1]):
        return f"cylinder y {numbers([origin[0], origin[2], inner, -thin, thin])}"
    if not isinstance(solid, CylinderRegion):
        return f"sphere {numbers([*origin, inner])}"
    if np.count_nonzero(solid.axis) > 1:
        return None
    axis = int(np.argmax(np.abs(solid.axis)))
    half = max(solid.length / 2 - radius * region.bounded_axes[axis], thin)
    if region.dimensions == 2:
        halves = np.where(np.arange(3) == axis, half, (inner, thin, inner))
        return f"block {numbers(np.column_stack([origin - halves, origin + halves]).ravel())}"
    ends = origin[axis] - half, origin[axis] + half
    return f"cylinder {'xyz'[axis]} {numbers([*np.delete(origin, axis), inner, *ends])}"


def _diameter_formula(feed: Feed) -> str:
    """The quantile function of the sizes at `v_share`. Its pieces are finer toward the tails."""
    shares = (1 - np.cos(np.linspace(0, math.pi, _SIZE_CLASSES + 1))) / 2
    inside = shares.clip(1e-9, 1 - 1e-9)
    diameters = 2 * feed.source.sizes.quantile(inside, feed.scene.dimensions)
    if np.allclose(diameters, np.interp(shares, (0, 1), diameters[[0, -1]]), rtol=1e-6, atol=0):
        return f"{number(diameters[0])}+{number(diameters[-1] - diameters[0])}*v_share"
    terms = [number(diameters[0])]
    pieces = zip(itertools.pairwise(shares), np.diff(diameters), strict=True)
    for (low, high), growth in (piece for piece in pieces if piece[1]):
        part = f"(v_share-{number(low)})/{number(high - low)}"
        terms.append(f"{number(growth)}*(v_share>{number(low)})*{least(part, '1')}")
    return "+&\n".join(terms)


def feeding(
    feed: Feed,
    region: FillRegion,
    kind: int,
    label: str,
    due: tuple[float, float, float],
    clearance: float,
) -> list[str]:
    """Add the grains of the atom type `kind` that are owed and find room.

    `due` is how many were owed before this stage, and when it starts and stops within it. As in
    Grainlab, it catches up after a blockage by as many as its region holds.
    """
    source = feed.source
    earlier, first, last = due
    fed = f"v_fed_{kind}"
    missed = f"v_missed_{kind}"
    lasted = f"({least(greatest(TIME, number(first)), number(last))}-{number(first)})"
    total = f"floor({number(earlier + 1e-9)}+{number(feed.rate)}*{lasted})-{missed}"
    backlog = count_at(0.5, source.sizes, region) + 10
    seed = f"1+({feed.scene.seed % 10**6 * 997 + kind}+131*step)%900000000"
    density = feed.scene.material(source.material).density
    lines = [
        f"variable owed equal $({total})",
        *(
            [f"variable owed equal $({least('v_owed', str(source.count))})"]
            * (source.count is not None)
        ),
        f"variable owed equal $(v_owed-{fed})",
        f'if "${{owed}} < 1" then "jump SELF {label}_done"',
        f"variable missed_{kind} equal $({missed}+{greatest(f'v_owed-{backlog}', '0')})",
        "group old region everywhere",
        f"create_atoms {kind} random $({least('v_owed', str(backlog))}) $({seed}) {label} &",
        f"    overlap {number(clearance)} maxtry {_TRIES}",
        "group new subtract all old",
        f"variable share atom ({_STEPS[0]}*id+$({_STEPS[1]}*{fed}))%1",
        f"variable diameter atom {_diameter_formula(feed)}",
        "set group new diameter v_diameter",
        f"set group new density {number(density)}",
    ]
    for axis, is_free, speed in zip("xyz", region.free, source.velocity, strict=True):
        if not is_free:
            lines.append(f"set group new {axis} 0")
        elif source.thermal_speed:
            spread = f"normal({numbers([speed])},{number(source.thermal_speed)},$({seed}))"
            lines += [f"variable speed atom {spread}", f"set group new v{axis} v_speed"]
        elif speed:
            lines.append(f"set group new v{axis} {number(speed)}")
    return [
        *lines,
        append_grains("new", "frames/${frame}.events"),
        f"variable fed_{kind} equal $({fed}+count(new))",
        "group new clear",
        "include groups.in",
        f"label {label}_done",
    ]
