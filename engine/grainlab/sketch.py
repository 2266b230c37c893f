"""A picture of walls and grains that needs no display and no OpenGL, for notebooks."""

import base64
import io
import itertools
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from grainlab.geometry import tessellation
from grainlab.schema.extent import content_bounds
from grainlab.schema.setup import Setup
from grainlab.schema.walls import BaseWall
from grainlab.units.conversion import pretty, round_down
from grainlab.view import SimulationView

_SIZE = (6.4, 4.4)  # inches, at 100 pixels each
_COLORS = ("#e69f00", "#56b4e9", "#009e73", "#cc79a7", "#d55e00", "#0072b2")  # of Okabe and Ito
_SHADE = 0.6
_MOST_GRAINS = 100_000  # the nearest are drawn
_STRAY_SHARE = 0.02  # of the grains, that may lie outside the picture on each side


def _camera(scene: Setup, azimuth: float, elevation: float) -> np.ndarray:
    """Rows right, up and toward the viewer."""
    if scene.dimensions == 2:
        azimuth = elevation = 0.0
    right = np.array([math.cos(azimuth), math.sin(azimuth), 0.0])
    back = math.cos(elevation) * np.cross(right, (0, 0, 1)) + (0, 0, math.sin(elevation))
    return np.array([right, np.cross(back, right), back])


def _wall_lines(scene: Setup, walls: Iterable[tuple[BaseWall, np.ndarray]]) -> np.ndarray:
    low, high = content_bounds(scene)
    size = float(np.linalg.norm(high - low)) or 1.0
    lines = [np.zeros((0, 2, 3))]
    for wall, pose in walls:
        if wall.enabled:
            mesh = tessellation.mesh_of(wall, (low + high) / 2, size / 2).placed(pose[0], pose[1:])
            is_flat = scene.dimensions == 2
            lines += (
                [tessellation.section(mesh, 1e-9 * size)[0]] if is_flat else [mesh.edges, mesh.ribs]
            )
    return np.concatenate(lines)


def _box_lines(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    return tessellation.block((high - low) / 2).placed((low + high) / 2, np.eye(3)).edges


def _draw_grains(axes: Any, view: SimulationView, camera: np.ndarray) -> None:
    """From the back to the front, and in 3D darker toward the back."""
    from matplotlib.collections import EllipseCollection
    from matplotlib.colors import to_rgba_array

    spheres, owner = view.member_spheres()
    if not len(spheres):
        return
    seen = spheres[:, :3] @ camera.T
    order = np.argsort(seen[:, 2])[-_MOST_GRAINS:]
    group = view.grains.group[view.present_rows()][owner[order]]
    light = np.linspace(_SHADE if view.scene.dimensions == 3 else 1, 1, len(order))
    colors = to_rgba_array(_COLORS)[group % len(_COLORS), :3] * light[:, None]
    widths = 2 * spheres[order, 3]
    disks = EllipseCollection(
        widths, widths, 0, units="xy", offsets=seen[order, :2], offset_transform=axes.transData
    )
    disks.set(facecolor=colors, edgecolor=_SHADE * colors, linewidth=0.3)
    axes.add_collection(disks, autolim=False)
    low, high = np.quantile(seen[:, :2], (_STRAY_SHARE, 1 - _STRAY_SHARE), axis=0)
    margin = 0.1 * (high - low) + widths.max()
    axes.update_datalim([low - margin, high + margin])


def sketch(scene: Setup, view: SimulationView | None, azimuth: float, elevation: float) -> bytes:
    """A PNG. Without a view, the walls are at rest, and each group is the box around it."""
    from matplotlib.collections import LineCollection
    from matplotlib.figure import Figure

    camera = _camera(scene, azimuth, elevation)
    figure = Figure(_SIZE)
    axes = figure.add_axes((0, 0.06, 1, 0.94))
    if view is None:
        walls = [(w, np.array([w.origin, *w.frame()])) for w in scene.all_walls().values()]
        for group, color in zip(scene.groups().values(), itertools.cycle(_COLORS)):
            outline = _box_lines(*group.bounds()) @ camera[:2].T
            axes.add_collection(LineCollection(list(outline), colors=color))
    else:
        walls = list(zip(view.walls.values(), view.wall_poses, strict=True))
        _draw_grains(axes, view, camera)
    lines = _wall_lines(scene, walls) @ camera[:2].T
    axes.add_collection(LineCollection(list(lines), colors="#667085", linewidths=0.5))
    axes.autoscale_view()
    axes.set_aspect("equal", "datalim")
    axes.apply_aspect()
    axes.set_axis_off()

    width = float(np.ptp(axes.get_xlim()))
    length = round_down(width / 5)
    bar = axes.inset_axes((0.95 - length / width, 0, length / width, 0.004), facecolor="#667085")
    bar.set(xticks=[0.5], xticklabels=[pretty(length, "m")], yticks=[])
    bar.tick_params(length=0)
    figure.savefig(content := io.BytesIO(), format="png", dpi=100)
    return content.getvalue()


def html_image(png: bytes) -> str:
    source = base64.b64encode(png).decode()
    return f'<img alt="The walls and the grains" src="data:image/png;base64,{source}">'
