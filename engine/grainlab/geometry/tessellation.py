"""Tessellation: triangles and lines that picture each shape, in the shape's own frame."""

import math
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from grainlab.schema import walls
from grainlab.schema.mesh_surface import Surface, triangles_of
from grainlab.schema.profile import faceted

_SHARP = math.cos(math.radians(35))


def _none(*shape: int) -> np.ndarray:
    return np.zeros((0, *shape))


@dataclass
class Mesh:
    triangles: np.ndarray = field(default_factory=lambda: _none(3, 3))
    normals: np.ndarray = field(default_factory=lambda: _none(3, 3))
    edges: np.ndarray = field(default_factory=lambda: _none(2, 3))
    ribs: np.ndarray = field(default_factory=lambda: _none(2, 3))

    def __add__(self, other: Mesh) -> Mesh:
        return Mesh(
            *(
                np.concatenate(p)
                for p in zip(vars(self).values(), vars(other).values(), strict=True)
            )
        )

    def placed(self, origin: np.ndarray, frame: np.ndarray) -> Mesh:
        """The mesh in the world, given its origin and its axes as rows."""
        triangles, normals, edges, ribs = (part @ frame for part in vars(self).values())
        return Mesh(triangles + origin, normals, edges + origin, ribs + origin)


def _chain(points: np.ndarray) -> np.ndarray:
    return np.stack([points[:-1], points[1:]], axis=1)


def quads(grid: np.ndarray) -> np.ndarray:
    a = grid[:-1, :-1]
    b = grid[1:, :-1]
    c = grid[1:, 1:]
    d = grid[:-1, 1:]
    return np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3, 3)


def _swept(radii: np.ndarray, heights: np.ndarray, facets: int) -> np.ndarray:
    around = np.linspace(0, math.tau, facets + 1)
    r = np.asarray(radii)[:, None]
    z = np.asarray(heights)[:, None]
    return np.stack(np.broadcast_arrays(r * np.cos(around), r * np.sin(around), z), axis=-1)


def turned(
    radii: list[float] | np.ndarray, heights: list[float] | np.ndarray, facets: int = 64
) -> Mesh:
    """A profile turned about z. Its two ends are edges."""
    radii = np.asarray(radii, float)
    heights = np.asarray(heights, float)
    grid = _swept(radii, heights, facets)
    if not radii.any():
        return Mesh(edges=grid[None, [0, -1], 0])
    rims = [_chain(grid[end]) for end in (0, -1) if radii[end] > 1e-9 * radii.max()]
    slope = np.array([np.gradient(heights), -np.gradient(radii)])
    slope /= np.maximum(np.hypot(*slope), 1e-300)
    normals = _swept(slope[0], slope[1], facets)
    # Faint lines along a round shape show it turning.
    ribs = [_chain(grid[:, k]) for k in range(facets // 16, facets, 8)]
    return Mesh(
        quads(grid), quads(normals), np.concatenate([_none(2, 3), *rims]), np.concatenate(ribs)
    )


def ball(radius: float) -> Mesh:
    latitude = np.linspace(-math.pi / 2, math.pi / 2, 21)
    mesh = turned(radius * np.cos(latitude), radius * np.sin(latitude))
    return (
        mesh + Mesh(ribs=_chain(_swept(np.array([radius]), np.zeros(1), 64)[0])) if radius else mesh
    )


def plate(x: float, y: float) -> Mesh:
    """A rectangle of these half sides."""
    grid = np.array([[(-x, -y, 0), (-x, y, 0)], [(x, -y, 0), (x, y, 0)]], float)
    outline = _chain(grid.reshape(4, 3)[[0, 1, 3, 2, 0]])
    return Mesh(quads(grid), np.broadcast_to([0.0, 0.0, 1.0], (2, 3, 3)), outline)


def block(half: np.ndarray) -> Mesh:
    """A box of these half sides."""
    mesh = Mesh()
    for axis in range(3):
        frame = np.roll(np.eye(3), -axis - 1, axis=0)
        for side in (-1, 1):
            mesh += plate(*(frame @ half)[:2]).placed(side * half[axis] * frame[2], frame)
    return mesh


def creases(triangles: np.ndarray, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The edges that do not have two faces, and those at which the faces turn sharply."""
    corners, names = np.unique(triangles.reshape(-1, 3) + 0.0, axis=0, return_inverse=True)
    names = names.reshape(-1, 3)
    ends = np.sort(np.stack([names, np.roll(names, 1, axis=1)], axis=2).reshape(-1, 2))
    order = np.argsort(keys := ends[:, 0] * len(corners) + ends[:, 1])
    _, first, faces = np.unique(keys[order], return_index=True, return_counts=True)
    one = order[first]
    other = order[first + faces - 1]
    sharp = np.abs((normals[one // 3] * normals[other // 3]).sum(axis=1)) < _SHARP
    return corners[ends[one[faces == 1]]], corners[ends[one[sharp & (faces > 1)]]]


def normals_of(triangles: np.ndarray) -> np.ndarray:
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    return np.asarray(normals / np.maximum(np.linalg.norm(normals, axis=1), 1e-300)[:, None])


@lru_cache(maxsize=16)
def outlined(surface: Surface) -> Mesh:
    """A mesh wall, with lines along its rims and creases."""
    normals = normals_of(triangles := triangles_of(surface))
    edges = np.concatenate(creases(triangles, normals))
    return Mesh(triangles, np.repeat(normals[:, None], 3, axis=1), edges)


def merged_corners(triangles: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Merge corners cell by cell, until few triangles are left. Also returns which those were."""
    kept = np.arange(len(triangles))
    cells = 4 * math.sqrt(most)
    points = triangles.reshape(-1, 3)
    while len(triangles) > most:
        cells /= 1.5
        index = ((points - points.min(axis=0)) * (cells / np.ptp(points, axis=0).max())).astype(int)
        names = np.unique(index @ (1, 2**20, 2**40), return_inverse=True)[1]
        means = (
            np.column_stack([np.bincount(names, x) for x in points.T]) / np.bincount(names)[:, None]
        )
        names = names.reshape(-1, 3)
        kept = np.flatnonzero((names != np.roll(names, 1, axis=1)).all(axis=1))
        triangles = means[names[kept]]
    return triangles, kept


def coarsened(mesh: Mesh, most: int) -> Mesh:
    """For drawing."""
    triangles, _ = merged_corners(mesh.triangles, most)
    if triangles is mesh.triangles:
        return mesh
    edges = mesh.edges[:: len(mesh.edges) // most + 1]
    return Mesh(triangles, np.repeat(normals_of(triangles)[:, None], 3, axis=1), edges)


@lru_cache(maxsize=16)
def _tube(radius: float, length: float, facets: int) -> Mesh:
    """All the pegs of a board share one."""
    return turned([radius] * 2, [-length / 2, length / 2], facets)


def extruded(line: np.ndarray, depth: float) -> Mesh:
    """A smooth line of x and z, drawn out along y. Its ends and its two sides are edges."""
    x, z = line.T
    grid = np.stack(np.broadcast_arrays(x[:, None], [[-depth / 2, depth / 2]], z[:, None]), axis=-1)
    normals = np.column_stack([-np.gradient(z), 0 * x, np.gradient(x)])
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    edges = np.concatenate([_chain(grid[:, 0]), _chain(grid[:, 1]), grid[[0, -1]]])
    return Mesh(quads(grid), quads(np.stack([normals] * 2, axis=1)), edges)


def _drawn(wall: walls.Revolved | walls.Extruded) -> Mesh:
    """A rounded line has no creases, so it is swept whole. A sharp one is swept side by side."""
    lines = [wall.outline()] if wall.corner_radius else map(faceted, wall.pieces())
    if isinstance(wall, walls.Extruded):
        return sum((extruded(line, wall.depth) for line in lines), Mesh())
    return sum((turned(line[:, 0], line[:, 1], 48) for line in lines), Mesh())


def mesh_of(wall: walls.BaseWall, centre: np.ndarray, reach: float) -> Mesh:
    """A wall's mesh. An endless one is shown as far as `reach` from the world point `centre`."""
    middle = wall.frame() @ (centre - wall.origin)
    match wall:
        case walls.Mesh():
            return outlined(wall.geometry._replace(periods=()))
        case walls.Rectangle():
            return plate(wall.size[0] / 2, wall.size[1] / 2)
        case walls.Box():
            return block(np.array(wall.size) / 2)
        case walls.Sphere():
            return ball(wall.radius)
        case walls.Disk():
            return turned([wall.hole_radius, wall.radius], [0, 0])
        case walls.Cone():
            return turned([wall.radius, wall.top_radius], [-wall.length / 2, wall.length / 2])
        case walls.Cylinder(length=float(length)):
            return _tube(wall.radius, length, 64 if wall.radius > reach / 25 else 16)
        case walls.Cylinder():
            return turned([wall.radius] * 2, [middle[2] - reach, middle[2] + reach])
        case walls.Revolved() | walls.Extruded():
            return _drawn(wall)
    # A plane has no edge, only a grid.
    mesh = plate(reach, reach)
    steps = np.linspace(-reach, reach, 11)
    lines = np.array([[(s, -reach, 0), (s, reach, 0)] for s in steps])
    mesh.edges = _none(2, 3)
    mesh.ribs = np.concatenate([lines, lines[..., [1, 0, 2]]])
    return mesh.placed(middle * (1, 1, 0), np.eye(3))


def section(mesh: Mesh, offset: float) -> tuple[np.ndarray, np.ndarray]:
    """A mesh as 2D sees it: the lines where it cuts y = `offset`, and the points where ribs do."""

    def crossings(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        before = starts[..., 1] - offset
        after = ends[..., 1] - offset
        cut = (before < 0) != (after < 0)
        return starts[cut] + (ends - starts)[cut] * (before[cut] / (before - after)[cut])[:, None]

    lines = crossings(mesh.triangles, np.roll(mesh.triangles, 1, axis=1)).reshape(-1, 2, 3)
    if not len(lines):  # a line, a point or a ring, or a shape that lies in the plane
        flat = np.abs(mesh.edges[..., 1]).max(axis=1, initial=0.0) <= 2 * abs(offset)
        dots = crossings(mesh.edges[:, 0], mesh.edges[:, 1])
        return np.concatenate([mesh.edges[flat], np.stack([dots, dots], axis=1)]), _none(3)
    return lines, crossings(mesh.ribs[:, 0], mesh.ribs[:, 1])
