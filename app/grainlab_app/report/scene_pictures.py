"""Pictures of a scene and its maps, in parallel projection, drawn from back to front.

They are made without OpenGL, so that a server with no display can make a report.
"""

import math
from collections.abc import Iterator

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import EllipseCollection, LineCollection, PolyCollection
from matplotlib.colors import Normalize, to_rgb
from matplotlib.figure import Figure

from grainlab.geometry import tessellation
from grainlab.maps import FieldMap, SurfaceMap
from grainlab.scene.document import Scene
from grainlab.schema.extent import content_bounds
from grainlab.streamlines import streamlines_of
from grainlab.view import SimulationView
from grainlab_app.model.display_units import format_quantity
from grainlab_app.model.map_text import top_of_map, top_of_scale
from grainlab_app.model.plots.plot_data import scaled_unit
from grainlab_app.report.document import Picture
from grainlab_app.report.plot_pictures import COLORS, WIDTH, picture_of

_MOST_GRAINS = 200_000  # the nearest are drawn
_MOST_SHADED = 20_000  # more are too small for shading to show
_MOST_TRIANGLES = 30_000
_WALL_COLOR = "#39424c"
_DEAD_COLOR = "#9aa1aa"
# A grain is drawn as these disks: each one's radius, shift toward the light, and brightness.
_SHADING = ((1.0, 0.0, 0.62), (0.84, 0.1, 0.88), (0.55, 0.24, 1.08), (0.2, 0.36, 1.35))
_FRONT = np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]])
_SIDE = np.array([[0.0, 1, 0], [0, 0, 1], [1, 0, 0]])
_TOP = np.eye(3)


def _basis(scene: Scene) -> np.ndarray:
    """Rows right, up and back, as the scene's view has them."""
    if scene.dimensions == 2:
        return _FRONT
    azimuth = scene.view.azimuth
    elevation = scene.view.elevation
    right = np.array([math.cos(azimuth), math.sin(azimuth), 0.0])
    back = math.cos(elevation) * np.cross(right, (0, 0, 1)) + (0, 0, math.sin(elevation))
    return np.array([right, np.cross(back, right), back])


def _wall_meshes(view: SimulationView) -> dict[str, tessellation.Mesh]:
    """Where they are now. An endless wall is cut to the size of the scene."""
    low, high = content_bounds(view.scene)
    reach = 0.6 * (float(np.linalg.norm(high - low)) or 1.0)
    meshes = {}
    for (name, wall), pose in zip(view.walls.items(), view.wall_poses, strict=True):
        if wall.enabled:
            mesh = tessellation.mesh_of(wall, (low + high) / 2, reach)
            if view.scene.dimensions == 2:
                placed = mesh.placed(pose[0], pose[1:])
                mesh = tessellation.Mesh(edges=tessellation.section(placed, 1e-9 * reach)[0])
            else:
                mesh = tessellation.coarsened(mesh, _MOST_TRIANGLES).placed(pose[0], pose[1:])
            meshes[name] = mesh
    return meshes


def _draw_walls(axes: Axes, view: SimulationView, basis: np.ndarray, faces: bool = True) -> None:
    mesh = sum(_wall_meshes(view).values(), tessellation.Mesh())
    if faces:
        flat = mesh.triangles @ basis[:2].T
        axes.add_collection(
            PolyCollection(list(flat), facecolors=_WALL_COLOR, alpha=0.045, antialiaseds=False)
        )
    for lines, width, opacity in ((mesh.ribs, 0.4, 0.3), (mesh.edges, 0.9, 0.9)):
        flat = lines @ basis[:2].T
        axes.add_collection(
            LineCollection(
                list(flat), colors=_WALL_COLOR, linewidths=width, alpha=opacity, capstyle="round"
            )
        )


def _draw_grains(axes: Axes, view: SimulationView, basis: np.ndarray, colors: np.ndarray) -> None:
    """`colors` has a row for each of the view's."""
    spheres, owner = view.member_spheres()
    rows = view.present_rows()[owner]
    places = spheres[:, :3] @ basis.T
    order = np.argsort(places[:, 2])[-_MOST_GRAINS:]
    radius = spheres[order, 3:] * np.linalg.norm(basis[0])
    size, shift, brightness = np.transpose(_SHADING[: None if len(rows) <= _MOST_SHADED else 2])
    centres = places[order, None, :2] + (radius * shift)[..., None] * (-0.6, 0.8)
    widths = (2 * radius * size).ravel()
    shades = np.clip(colors[rows][order, None, :3] * brightness[:, None], 0, 1)
    disks = EllipseCollection(
        widths,
        widths,
        np.zeros(len(widths)),
        units="xy",
        offsets=centres.reshape(-1, 2),
        offset_transform=axes.transData,
        facecolors=shades.reshape(-1, 3),
    )
    axes.add_collection(disks, autolim=False)


def _frame(axes: Axes, points: np.ndarray) -> None:
    """Show these points of the picture, with a margin."""
    low = points.min(axis=0)
    high = points.max(axis=0)
    margin = 0.04 * (float((high - low).max()) or 1.0)
    axes.set(xlim=(low[0] - margin, high[0] + margin), ylim=(low[1] - margin, high[1] + margin))
    axes.set_aspect("equal")


def _points_to_show(view: SimulationView) -> np.ndarray:
    """The finite walls, and the grains that have not flown far from the scene."""
    low, high = content_bounds(view.scene)
    points = [np.array([low, high]) if not view.walls else np.zeros((0, 3))]
    for name, mesh in _wall_meshes(view).items():
        corners = np.concatenate([part.reshape(-1, 3) for part in (mesh.triangles, mesh.edges)])
        points.append(
            np.clip(corners, low, high) if math.isinf(view.walls[name].extent) else corners
        )
    places = view.wrapped_positions()[view.is_present]
    radius = view.grains.radius[view.is_present, None]
    is_near = (np.abs(places - (low + high) / 2) <= 1.5 * (high - low).max()).all(axis=1)
    points += [(places + side * radius)[is_near] for side in (-1, 1)]
    shown = np.concatenate(points)
    return shown if len(shown) else np.array([low, high])


def _height_for(points: np.ndarray, width: float, most: float) -> float:
    wide, tall = np.ptp(points, axis=0)
    return float(np.clip(width * tall / (wide or 1e-300), 1.6, most))


def _group_colors(view: SimulationView) -> np.ndarray:
    palette = np.array([to_rgb(color) for color in (COLORS[1], COLORS[5], *COLORS[2:5], COLORS[0])])
    return np.asarray(palette[view.grains.group % len(palette)])


def _add_color_bar(
    figure: Figure, axes: Axes, ramp: str, top: float, title: str, unit: str
) -> None:
    factor, unit = scaled_unit(top, unit)
    scale = ScalarMappable(Normalize(0, top * factor), ramp)
    axes.set_title(", ".join(filter(None, (title, unit))), fontsize=10)
    figure.colorbar(scale, ax=axes, shrink=0.75, fraction=0.05)


def overview(view: SimulationView, scene: Scene) -> Picture:
    """From where the scene's view looks."""
    basis = _basis(scene)
    points = _points_to_show(view) @ basis[:2].T
    figure = Figure((WIDTH, _height_for(points, WIDTH - 1, 4.6)), layout="constrained")
    axes = figure.subplots()
    speeds = np.linalg.norm(view.grains.velocity[:, :3], axis=1)
    top = top_of_scale(speeds[view.is_present])
    colors = _group_colors(view)
    by = "packing"
    if top and scene.view.color != "group":
        colors = colormaps["viridis"](speeds / top)
        by = "speed"
        _add_color_bar(figure, axes, "viridis", top, "Speed", "m/s")
    _draw_grains(axes, view, basis, colors)
    _draw_walls(axes, view, basis)
    _frame(axes, points)
    axes.axis("off")
    return picture_of(figure, f"At {format_quantity(view.time, 's', 4)}, coloured by {by}.")


def _label_axes(axes: Axes, basis: np.ndarray, unit: str) -> None:
    right, up = (f"{'xyz'[int(np.abs(row).argmax())]}, {unit}" for row in basis[:2])
    axes.set(xlabel=right, ylabel=up)
    axes.tick_params(labelsize=8)


def drawings(view: SimulationView, scene: Scene) -> Picture:
    """From the front, the side and the top, with scales."""
    shown = _points_to_show(view)
    factor, unit = scaled_unit(float(np.abs(shown).max()), "m")
    bases = [factor * each for each in (_FRONT, _SIDE, _TOP)[: 1 if scene.dimensions == 2 else 3]]
    flats = [shown @ basis[:2].T for basis in bases]
    spans = np.ptp(shown, axis=0)
    x, y, z = spans + 0.15 * (spans.max() or 1.0)  # with room for the scales
    if scene.dimensions == 2:
        widths, heights = [x], [z]
    elif z > x:
        widths, heights = [x, y, x], [z]
    else:
        widths, heights = [x, y], [z, y]
    height = min(WIDTH * sum(heights) / sum(widths) + 0.5, 5.5)
    figure = Figure((WIDTH, height), layout="constrained")
    grid = figure.add_gridspec(
        len(heights), len(widths), width_ratios=widths, height_ratios=heights
    )
    for index, (basis, flat) in enumerate(zip(bases, flats, strict=True)):
        axes = figure.add_subplot(grid[index])
        _draw_grains(axes, view, basis, 0.55 + 0.45 * _group_colors(view))
        _draw_walls(axes, view, basis)
        _frame(axes, flat)
        _label_axes(axes, basis, unit)
        axes.grid(alpha=0.3)
    sides = " × ".join(
        format_quantity(side, "m") for side in np.ptp(shown, axis=0)[:: 4 - scene.dimensions]
    )
    return picture_of(figure, f"The walls and the grains together span {sides}.")


def _draw_cells(axes: Axes, surface: SurfaceMap, key: str, basis: np.ndarray, top: float) -> None:
    values = surface.values[key]
    colors = colormaps["inferno"](np.nan_to_num(values) / top)
    has_value = np.isfinite(values)
    if not isinstance(surface, FieldMap):
        has_value &= values != 0
    elif key == "velocity":
        colors[surface.is_dead, :3] = to_rgb(_DEAD_COLOR)
        for line in streamlines_of(surface):
            flat = line @ basis[:2].T
            axes.plot(*flat.T, color="white", linewidth=0.6)
            tail, tip = flat[len(flat) // 2 - 1 : len(flat) // 2 + 1]
            arrow = {"arrowstyle": "->", "color": "white", "linewidth": 0.6, "mutation_scale": 7}
            axes.annotate("", tip, tail, arrowprops=arrow | {"shrinkA": 0, "shrinkB": 0})
    triangles, kept = tessellation.merged_corners(surface.triangles, _MOST_TRIANGLES)
    cells = surface.cells.cell[kept]
    triangles = triangles[has_value[cells]] @ basis.T
    order = np.argsort(triangles[..., 2].mean(axis=1))
    shades = colors[cells[has_value[cells]][order]]
    is_edge_on = not isinstance(surface, FieldMap) and not surface.box.free_axes[1]
    axes.add_collection(
        PolyCollection(
            list(triangles[order, :, :2]),
            facecolors=shades,
            edgecolors=shades,
            linewidths=6 if is_edge_on else 0.3,
            joinstyle="round",
        )
    )


def map_pictures(view: SimulationView, surface: SurfaceMap, scene: Scene) -> Iterator[Picture]:
    """Each quantity that a map has. A field is seen face on, and a wall as in the overview."""
    keys = [key for key, values in surface.values.items() if np.nan_to_num(values).any()]
    if "share" in keys and len(view.groups) < 2:
        keys.remove("share")
    if not keys:
        return
    basis = _basis(scene)
    if isinstance(surface, FieldMap):
        right, up, back = surface.poses[0, 1:]
        if abs(right[2]) > abs(up[2]):
            right, up = up, right
        up = up if up[2] >= 0 else -up
        basis = np.array([right if right.sum() > 0 else -right, up, back])
    points = surface.triangles.reshape(-1, 3) @ basis[:2].T
    wide, tall = np.ptp(points, axis=0)
    columns = 1 if wide > 2.5 * tall else min(len(keys), 2)
    rows = math.ceil(len(keys) / columns)
    height = rows * _height_for(points, WIDTH / columns - 1, 2.9)
    figure = Figure((WIDTH, height), layout="constrained")
    for index, key in enumerate(keys):
        axes = figure.add_subplot(rows, columns, index + 1)
        top = top_of_map(surface, key) or 1.0
        _draw_cells(axes, surface, key, basis, top)
        _draw_walls(axes, view, basis, faces=False)
        _frame(axes, points)
        axes.axis("off")
        _add_color_bar(figure, axes, "inferno", top, *surface.quantities[key])
    size = format_quantity(surface.cell_size, "m")
    caption = f"Over {format_quantity(surface.duration, 's', 4)}, in cells of {size}."
    if isinstance(surface, FieldMap) and surface.is_dead.any():
        caption += " Dead zones are grey."
    yield picture_of(figure, caption)
