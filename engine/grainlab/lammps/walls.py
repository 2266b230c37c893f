"""Walls as LAMMPS regions.

A region with open faces is touched from both sides and at its edges, as Grainlab's walls are. A
closed one is touched from one side, so it is given twice. A region lies along the axes and can be
turned about one line only, which must serve both its tilt and its spin.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from grainlab.geometry.pose import ORIGIN, U
from grainlab.lammps.text import TIME, least, number, numbers
from grainlab.schema import walls

_THIN = 1e-9  # of the scene's size: LAMMPS refuses a length or a radius of zero
_ENDLESS = 1e4  # times the scene's size
_UPRIGHT_FRAMES = Rotation.create_group("O").as_matrix().round()


class Piece(NamedTuple):
    """Part of a wall, in the wall's own frame."""

    kind: str  # "plate", "frustum", "box" or "sphere"
    centre: np.ndarray
    axes: np.ndarray  # rows
    sizes: tuple[float, ...]  # half sides; or the lower and the upper radius, and half the length


def _frustum(lower: tuple[float, float], upper: tuple[float, float]) -> Piece:
    """Between two rings, each a radius and a height."""
    lower, upper = sorted((lower, upper), key=lambda ring: ring[::-1])
    centre = np.array([0.0, 0.0, (lower[1] + upper[1]) / 2])
    return Piece("frustum", centre, np.eye(3), (lower[0], upper[0], (upper[1] - lower[1]) / 2))


def _pieces(wall: walls.BaseWall, endless: float) -> Iterator[Piece]:
    at_origin = np.zeros(3), np.eye(3)
    match wall:
        case walls.Plane():
            yield _frustum((0.0, 0.0), (endless, 0.0))
        case walls.Rectangle():
            yield Piece("plate", *at_origin, (wall.size[0] / 2, wall.size[1] / 2))
        case walls.Box():
            yield Piece("box", *at_origin, tuple(side / 2 for side in wall.size))
        case walls.Sphere():
            yield Piece("sphere", *at_origin, (wall.radius,))
        case walls.Disk():
            yield _frustum((wall.hole_radius, 0.0), (wall.radius, 0.0))
        case walls.Cylinder():
            half = endless if wall.length is None else wall.length / 2
            yield _frustum((wall.radius, -half), (wall.radius, half))
        case walls.Cone():
            yield _frustum((wall.radius, -wall.length / 2), (wall.top_radius, wall.length / 2))
        case walls.Revolved():
            yield from itertools.starmap(_frustum, itertools.pairwise(wall.points))
        case walls.Extruded():
            for (x0, z0), (x1, z1) in itertools.pairwise(wall.points):
                length = math.hypot(x1 - x0, z1 - z0)
                along = np.array([x1 - x0, 0.0, z1 - z0]) / length
                axes = np.array([along, (0.0, 1.0, 0.0), np.cross(along, (0.0, 1.0, 0.0))])
                centre = np.array([x0 + x1, 0.0, z0 + z1]) / 2
                yield Piece("plate", centre, axes, (length / 2, wall.depth / 2))


def _upright(piece: Piece, spin_axis: np.ndarray | None) -> tuple[np.ndarray, Rotation] | None:
    """Axes along x, y and z, and the least turn from those to the piece's that its spin allows."""
    if piece.kind == "sphere":
        return np.eye(3), Rotation.identity()
    found = []
    for frame in _UPRIGHT_FRAMES:
        if piece.kind != "frustum":
            turn = Rotation.from_matrix(piece.axes.T @ frame)
        elif spin_axis is None:
            turn = Rotation.align_vectors([piece.axes[2]], [frame[2]])[0]
        else:
            before, after = np.cross(spin_axis, [frame[2], piece.axes[2]])
            angle = math.atan2(np.cross(before, after) @ spin_axis, before @ after)
            turn = Rotation.from_rotvec(angle * spin_axis)
        keeps_axis = spin_axis is None or np.allclose(turn.apply(spin_axis), spin_axis, atol=1e-9)
        if keeps_axis and np.allclose(turn.apply(frame[2]), piece.axes[2], atol=1e-9):
            found.append((frame, turn))
    return min(found, key=lambda each: each[1].magnitude(), default=None)


def _shapes(piece: Piece, thin: float) -> list[str]:
    """The arguments of `region`, for a piece whose axes lie along x, y and z."""
    centre = piece.centre
    axis = int(np.argmax(np.abs(piece.axes[2])))
    sides = [" side in", " side out"]
    if piece.kind == "sphere":
        return [f"sphere {numbers([*centre, max(piece.sizes[0], thin)])}{side}" for side in sides]
    if piece.kind == "frustum":
        return [_round_shape(piece, axis, thin)]
    half = np.abs(piece.axes.T) @ (*piece.sizes, 0.0)[:3]
    bounds = np.column_stack([centre - half, centre + half])
    if piece.kind == "box":
        return [f"block {numbers(bounds.ravel())}{side}" for side in sides]
    bounds[axis, 1] += max(piece.sizes)  # the plate is a block's lower face
    others = " ".join(f"open {face + 1}" for face in range(6) if face != 2 * axis)
    return [f"block {numbers(bounds.ravel())} {others}"]


def _round_shape(piece: Piece, axis: int, thin: float) -> str:
    lower, upper, half = piece.sizes
    if piece.axes[2, axis] < 0:
        lower, upper = upper, lower
    across = np.delete(piece.centre, axis)
    across[1 if axis == 0 else 0] += thin  # LAMMPS finds no contact for a grain on the axis
    start = f"{'xyz'[axis]} {numbers(across)}"
    middle = piece.centre[axis]
    ends = numbers([middle - max(half, thin), middle + max(half, thin)])
    # A disk is a thin solid. LAMMPS misplaces the rim of an open cylinder's lone end.
    if not half and not min(lower, upper):
        return f"cylinder {start} {number(max(lower, upper, thin))} {ends} side out"
    if lower == upper:
        return f"cylinder {start} {number(max(lower, thin))} {ends} open 1 open 2"
    return f"cone {start} {numbers([lower, upper])} {ends} open 1 open 2"


def _sum_of(terms: list[tuple[float, str]]) -> str:
    kept = [f"({number(factor)}){formula}" for factor, formula in terms if factor]
    return "+".join(kept) or "0"


def _motion(segment: Any) -> tuple[list[str], list[tuple[float, str]]]:
    """The shift along x, y and z, and the terms of the angle, as `wall_motion.py` has them."""
    t = f"({TIME}-{number(segment['start'])})" if segment["start"] else TIME
    ramp = float(segment["ramp"])
    ramped = f"ternary({t}<{ramp},({t})^2/{2 * ramp},{t}-{ramp / 2})" if ramp else t
    swing = f"sin({number(segment['phase'])}+{number(segment['omega'])}*{t})"
    rising = segment["amplitude_ramp"]
    grown = least(f"{t}/{number(rising)}", "1") if rising else "1"

    interval = float(segment["knock_interval"])
    count = number(min(segment["knock_count"], 1e15))
    rise = interval / ramp if ramp > interval else 1.0
    begun = f"floor({t}/{interval})"
    done = least(begun, count)
    on_ramp = least(done, number(math.floor(1 / rise)))
    whole = done if rise == 1 else f"({rise}*{on_ramp}*({on_ramp}+1)/2+{done}-{on_ramp})"
    strength = "1" if rise == 1 else least(f"({begun}+1)*{rise}", "1")
    push = number(segment["knock_duration"])
    knocked = (
        f"({whole}*{push}+({begun}<{count})*{strength}*{least(f'({t}-{begun}*{interval})', push)})"
    )

    def steady(before: float, after: float) -> list[tuple[float, str]]:
        return [(before, f"*{t}"), (after - before, f"*{ramped}")]

    shift = []
    for k in range(3):
        before, after = segment["amplitude"][:, k]
        terms = [(before, f"*{swing}"), (after - before, f"*{grown}*{swing}")]
        terms += [(segment["knock_velocity"][0, k], f"*{knocked}")]
        shift.append(_sum_of(steady(*segment["velocity"][:, k]) + terms))
    return shift, steady(*segment["spin"])


class Region(NamedTuple):
    shape: str
    shift: tuple[str, ...] = ()  # formulas for x, y and z
    angle: str = ""  # a formula
    line: str = ""  # the point and the direction that it turns about

    def commands(self, name: str) -> list[str]:
        variables = {f"{name}_{axis}": each for axis, each in zip("xyz", self.shift, strict=False)}
        options = f" move {' '.join(f'v_{each}' for each in variables)}" * bool(self.shift)
        if self.angle:
            variables[f"{name}_angle"] = self.angle
            options += f" rotate v_{name}_angle {self.line}"
        lines = [f"variable {variable} equal {formula}" for variable, formula in variables.items()]
        return [*lines, f"region {name} {self.shape}{options}"]


def regions_of(wall: walls.BaseWall, segment: Any, size: float) -> list[Region] | None:
    """For the length of one motion segment. None if it is tilted in a way that it cannot spin."""
    pose = segment["start_pose"]
    pivot, spin_axis = segment["pivot_and_axis"]
    spins = bool(segment["spin"].any())
    shift, angle_terms = _motion(segment)
    moves = tuple(shift) if set(shift) != {"0"} else ()
    regions = []
    for piece in _pieces(wall, _ENDLESS * size):
        centre = pose[ORIGIN] + piece.centre @ pose[U:]
        piece = piece._replace(axes=piece.axes @ pose[U:])
        if (upright := _upright(piece, spin_axis if spins else None)) is None:
            return None
        frame, turn = upright
        tilt = turn.as_rotvec() * (turn.magnitude() > 1e-12)
        point = pivot if spins else centre
        direction = spin_axis if spins or not tilt.any() else tilt / np.linalg.norm(tilt)
        angle = _sum_of([(float(tilt @ direction), ""), *angle_terms])
        piece = piece._replace(centre=point + turn.inv().apply(centre - point), axes=frame)
        line = numbers([*point, *direction])
        regions += [
            Region(shape, moves, angle * (angle != "0"), line)
            for shape in _shapes(piece, _THIN * size)
        ]
    return regions
