"""The shapes of walls. A wall is two-sided and has no thickness."""

import itertools
import math
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PrivateAttr, model_validator

from grainlab.schema.attachments import UP_HELP, Attached, Attachment, LengthUnit, Up
from grainlab.schema.fields import (
    UP,
    ZERO,
    Angle,
    ChosenBy,
    Columns,
    Direction,
    FieldError,
    Flag,
    Length,
    Model,
    Number,
    Point,
    Three,
    setting,
)
from grainlab.schema.frames import frame, round_reach
from grainlab.schema.mesh_surface import (
    Surface,
    extent_of,
    radius_of,
    span_of,
    triangles_of,
    warnings_of,
)
from grainlab.schema.motion import Motion
from grainlab.schema.profile import Piece, outline_of, pieces_of
from grainlab.units.conversion import shown

Side = Annotated[Length, Field(gt=0)]
ACTS_ON_HELP = "The packings and sources whose grains it touches. Left out: all."
_MOST_POINTS = 200  # of a drawn line; each grain is tested against each of its pieces


class BaseWall(Model):
    """The keys that every wall has."""

    shape: str
    material: str | None = setting(
        None, "Left out: the same as the grain that touches it.", names="materials"
    )
    origin: Point = setting(ZERO, "The centre of the shape.")
    axis: Direction = setting(UP, "A flat shape's normal, a round shape's axis; any length.")
    angle: Angle = setting(0.0, "How far the shape is turned about its axis.", advanced=True)
    surface: Literal["solid", "sticky", "absorbing"] = setting(
        "solid", "Grains bounce off it, stick to it and ride on it, or are removed by it."
    )
    motion: Motion = setting(Motion(), "How the wall moves.")
    acts_on: tuple[str, ...] | None = setting(None, ACTS_ON_HELP, names="groups", advanced=True)
    enabled: Flag = setting(True, "A disabled wall touches nothing.")

    is_round: ClassVar[bool] = True  # whether a turn about its axis leaves it as it is

    def frame(self) -> np.ndarray:
        """The wall's local directions at rest, as rows."""
        return frame(self.axis, self.angle)

    def reach(self) -> np.ndarray:
        """Half the size of the box around the wall at rest. An endless direction counts as 0."""
        return np.zeros(3)

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The corners of that box."""
        return self.origin - self.reach(), self.origin + self.reach()

    @property
    def extent(self) -> float:
        """No part of the wall is further than this from its origin."""
        return float(np.linalg.norm(self.reach()))


def owner_of(name: str) -> str:
    """The path of the wall or the part that a name in `Scene.all_walls` comes from."""
    return f"parts.{name.partition('.')[0]}" if "." in name else f"walls.{name}"


class Plane(BaseWall):
    """An infinite flat wall."""

    shape: Literal["plane"] = "plane"

    @property
    def extent(self) -> float:
        return math.inf


class Disk(BaseWall):
    """A flat round wall, with an optional hole."""

    shape: Literal["disk"] = "disk"
    radius: Length = setting(..., "Outer radius. 0: a point.", ge=0)
    hole_radius: Length = setting(0.0, "Radius of a hole in the middle.", ge=0)

    @model_validator(mode="after")
    def _hole_fits(self) -> Self:
        if self.hole_radius > self.radius:
            raise FieldError("hole_radius", "is larger than `radius`; make the hole smaller")
        return self

    def reach(self) -> np.ndarray:
        return round_reach(self.axis, self.radius, 0.0)


class Cylinder(BaseWall):
    """A tube with open ends."""

    shape: Literal["cylinder"] = "cylinder"
    radius: Length = setting(..., "Radius. 0: a line, or with length 0 a point.", ge=0)
    length: Length | None = setting(None, "Left out: infinite. 0: a ring.", ge=0)

    def reach(self) -> np.ndarray:
        return round_reach(self.axis, self.radius, self.length or 0.0)

    @property
    def extent(self) -> float:
        return math.inf if self.length is None else super().extent


class Cone(BaseWall):
    """A funnel with open ends: a frustum."""

    shape: Literal["cone"] = "cone"
    radius: Length = setting(..., "Radius of the end that the axis points away from.", ge=0)
    top_radius: Length = setting(..., "Radius of the end that the axis points to.", ge=0)
    length: Length = setting(..., "Distance between the ends, along the axis.", ge=0)

    def reach(self) -> np.ndarray:
        return round_reach(self.axis, max(self.radius, self.top_radius), self.length)


class Rectangle(BaseWall):
    """A flat plate."""

    is_round: ClassVar = False

    shape: Literal["rectangle"] = "rectangle"
    size: tuple[Side, Side] = setting(..., "The two sides. The first lies in the x-z plane.")

    def reach(self) -> np.ndarray:
        return np.array([*self.size, 0.0]) @ np.abs(self.frame()) / 2


class Box(BaseWall):
    """Six plates: a closed vessel from inside, a block from outside."""

    is_round: ClassVar = False

    shape: Literal["box"] = "box"
    size: Annotated[tuple[Side, Side, Side], Three] = setting(
        ..., "The three sides. The last lies along the axis."
    )

    def reach(self) -> np.ndarray:
        return np.array(self.size) @ np.abs(self.frame()) / 2


class Sphere(BaseWall):
    """A closed shell: a vessel from inside, a ball from outside."""

    shape: Literal["sphere"] = "sphere"
    radius: Length = setting(..., "Radius. 0: a point.", ge=0)

    def reach(self) -> np.ndarray:
        return np.full(3, self.radius)


def _two(point: object) -> object:
    if not isinstance(point, list | tuple) or len(point) != 2:
        raise ValueError(f"expected a point of two values, but got {shown(point)}")
    return point


Line = tuple[Annotated[tuple[Length, Length], BeforeValidator(_two)], ...]


class Drawn(BaseWall):
    """A wall that is made from a line of points."""

    points: Line
    corner_radius: Length = setting(0.0, "Rounds its corners, as far as its sides allow.", ge=0)

    @model_validator(mode="after")
    def _is_a_line(self) -> Self:
        if not 2 <= len(self.points) <= _MOST_POINTS:
            raise FieldError("points", f"has {len(self.points)}; give from 2 to {_MOST_POINTS}")
        for index, (point, following) in enumerate(itertools.pairwise(self.points), 1):
            if point == following:
                cause = f"points {index} and {index + 1} are the same; move one, or remove it"
                raise FieldError("points", cause)
        return self

    def pieces(self) -> tuple[Piece, ...]:
        return pieces_of(self.points, self.corner_radius)

    def outline(self) -> np.ndarray:
        return outline_of(self.points, self.corner_radius)

    def reach(self) -> np.ndarray:
        return np.asarray(np.ptp(self.bounds(), axis=0) / 2)

    @property
    def extent(self) -> float:
        return max(math.hypot(*point) for point in self.points)


class Revolved(Drawn):
    """A line of points, turned about the wall's axis."""

    shape: Literal["revolved"] = "revolved"
    points: Annotated[Line, Columns(("radius", "height"), ("m", "m"))] = setting(
        ..., "Each one's distance from the axis, and its height along it from `origin`."
    )

    @model_validator(mode="after")
    def _is_on_one_side(self) -> Self:
        for index, (radius, _) in enumerate(self.points, 1):
            if radius < 0:
                cause = f"point {index} is across the axis; make its first value 0 or more"
                raise FieldError("points", cause)
        return self

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        radii, heights = self.outline().T
        centres = self.origin + np.outer(heights, self.frame()[2])
        rims = np.outer(radii, round_reach(self.axis, 1.0, 0.0))
        return (centres - rims).min(axis=0), (centres + rims).max(axis=0)


class Extruded(Drawn):
    """A line of points in the wall's own x-z plane, drawn out along its y."""

    is_round: ClassVar = False

    shape: Literal["extruded"] = "extruded"
    points: Annotated[Line, Columns(("x", "z"), ("m", "m"))] = setting(
        ..., "Each one's x and z from `origin`. A line that ends at its start is closed."
    )
    depth: Side = setting(..., "Along its y, half to each side.")

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        axes = self.frame()
        middle = self.origin + self.outline() @ axes[::2]
        half = np.abs(axes[1]) * self.depth / 2
        return middle.min(axis=0) - half, middle.max(axis=0) + half

    @property
    def extent(self) -> float:
        return math.hypot(super().extent, self.depth / 2)


class Mesh(Attached, BaseWall):
    """Triangles from an STL, OBJ, PLY, STEP, 3MF or GLB file. Its up is along the wall's axis."""

    is_round: ClassVar = False

    shape: Literal["mesh"] = "mesh"
    body: str | None = setting(None, "One body of a STEP, 3MF or GLB file. Left out: all.")
    unit: LengthUnit | None = setting(
        None, "Of the file's numbers. Left out: what a STEP or 3MF file records, or else m."
    )
    up: Up | None = setting(None, f"{UP_HELP} Left out: y for GLB, or else z.")
    scale: Number = setting(1.0, "Enlarges it.", ge=1e-9, le=1e9)
    centre: Point = setting(
        ZERO, "The point of the upright, scaled mesh that is put at `origin`.", advanced=True
    )
    _periods: tuple[tuple[float, ...], ...] = PrivateAttr(default=())

    @property
    def geometry(self) -> Surface:
        return Surface(
            self._file, self.unit, self.up, self.scale, self.centre, self._periods, self.body
        )

    def read(self) -> np.ndarray:
        return triangles_of(self.geometry)

    def warnings(self) -> tuple[str, ...]:
        return warnings_of(self._file)

    def repeating(self, periods: list[tuple[int, float]]) -> Mesh:
        """This wall in a space that has these axes and periods."""
        copy = self.model_copy()
        copy.set_periods(periods)
        return copy

    def set_periods(self, periods: list[tuple[int, float]]) -> None:
        """Only for a copy that nothing else holds yet."""
        self._periods = tuple(tuple(self.frame()[:, k] / length) for k, length in periods)

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        low, high = span_of(self.geometry, tuple(self.frame().ravel())) + self.origin
        return low, high

    def reach(self) -> np.ndarray:
        return np.asarray(np.ptp(self.bounds(), axis=0) / 2)

    def radius_about_axis(self) -> float:
        """No part of it is further than this from its axis."""
        return radius_of(self.geometry)

    @property
    def extent(self) -> float:
        return extent_of(self.geometry)


class Facets(Mesh):
    """Triangles that a part has worked out. No scene file holds this shape."""

    def model_post_init(self, context: Any, /) -> None:
        """There is no file to read."""

    @classmethod
    def of(cls, triangles: np.ndarray, **keys: Any) -> Self:
        """They are kept as an OBJ file would hold them, which loses no digits."""
        lines = [f"v {x!r} {y!r} {z!r}" for x, y, z in triangles.reshape(-1, 3).tolist()]
        lines += [f"f {k} {k + 1} {k + 2}" for k in range(1, len(lines), 3)]
        wall = cls(path="facets.obj", **keys)
        wall._file = Attachment("\n".join(lines).encode(), None)
        return wall


Wall = Annotated[
    Plane | Disk | Cylinder | Cone | Rectangle | Box | Sphere | Revolved | Extruded | Mesh,
    ChosenBy("shape"),
]
