"""Everything in the view that is not a grain: walls, sources, probes and periodic faces."""

import itertools
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from grainlab.body_forces.planet import Planet
from grainlab.geometry import tessellation
from grainlab.geometry.tessellation import Mesh
from grainlab.probes.field import FieldProbe
from grainlab.probes.flow import FlowProbe
from grainlab.probes.flow_pattern import FlowPatternProbe
from grainlab.scene.document import Scene
from grainlab.schema.extent import content_bounds, periodic_axes
from grainlab.schema.frames import frame
from grainlab.schema.hoppers import Hopper
from grainlab.schema.mesh_surface import Surface
from grainlab.schema.regions import (
    BoxRegion,
    CylinderRegion,
    Solid,
    SphereRegion,
    VesselBox,
)
from grainlab.schema.walls import BaseWall, owner_of
from grainlab.schema.walls import Mesh as MeshWall
from grainlab_app.theme import SERIES, Theme
from grainlab_app.viewport.colors import rgba
from grainlab_app.viewport.geometry.belt_marks import belt_marks
from grainlab_app.viewport.geometry.draw_list import DrawList

_MAX_MESH_TRIANGLES = 12_000  # a larger mesh is simplified for drawing

_HIGHLIGHT_WEIGHT = 1.6  # lines of a selected or hovered object are this much thicker


@lru_cache(maxsize=128)
def _simplified_mesh(surface: Surface) -> Mesh:
    return tessellation.coarsened(tessellation.outlined(surface), _MAX_MESH_TRIANGLES)


def region_mesh(region: Solid, is_2d: bool) -> Mesh:
    """A region in the world. In 2D it is stretched to cross the plane, as packing treats it."""
    low, high = region.bounds()
    centre = (low + high) / 2
    half = (high - low) / 2
    if is_2d:
        centre[1] = 0.0
    if isinstance(region, BoxRegion):
        if is_2d:
            half[1] = half.max()
        if isinstance(region, VesselBox):  # only its fill level is drawn
            return tessellation.plate(half[0], half[1]).placed(centre + half * (0, 0, 1), np.eye(3))
        return tessellation.block(half).placed(centre, np.eye(3))
    if isinstance(region, SphereRegion):
        return tessellation.ball(region.radius).placed(centre, np.eye(3))
    r = region.radius
    z = region.length / 2
    lids = tessellation.turned([0, r], [-z, -z]) + tessellation.turned([0, r], [z, z])
    tube = tessellation.turned([r, r], [-z, z]) + Mesh(lids.triangles, lids.normals)
    return tube.placed(centre, frame(region.axis))


@dataclass(frozen=True)
class Appearance:
    """The theme, and which objects are hidden, selected or hovered."""

    theme: Theme
    hidden: tuple[str, ...] = ()
    selected: tuple[str, ...] = ()
    hovered: str | None = None

    def style_of(self, path: str, default_color: str) -> tuple[str, float]:
        """An object's colour, and the weight of its lines."""
        if path in self.selected:
            return self.theme.accent, _HIGHLIGHT_WEIGHT
        return (
            (self.theme.text, _HIGHLIGHT_WEIGHT) if path == self.hovered else (default_color, 1.0)
        )


class SceneGeometry:
    """The meshes of one scene, which it can add to a draw list."""

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self.is_2d = scene.dimensions == 2
        self.low, self.high = content_bounds(scene)
        self.centre = (self.low + self.high) / 2
        self.size = float(np.linalg.norm(self.high - self.low)) or 1.0
        # Added to a box's size in 2D, where the box must cross the plane to be outlined.
        self._extra_depth = np.array([0.0, self.size if self.is_2d else 0.0, 0.0])
        self._period = (self.high - self.low) * periodic_axes(scene)
        self.walls = {name: self._mesh_of(wall) for name, wall in scene.all_walls().items()}
        self.has_belts = any(any(w.motion.surface_velocity) for w in scene.all_walls().values())
        self.start_poses = {
            name: np.array([wall.origin, *wall.frame()]) for name, wall in scene.all_walls().items()
        }

        self.markers: dict[str, Mesh] = {}
        for path, group in scene.groups().items():
            region = getattr(group, "region", None)
            if isinstance(region, Solid) and path.count(".") == 1:  # once for a blend
                self.markers[path] = region_mesh(region, self.is_2d)
        for name, probe in scene.active_probes().items():
            region = getattr(probe, "region", None)
            if isinstance(probe, FlowProbe):
                self.markers[f"probes.{name}"] = self._flow_probe_mesh(probe)
            elif isinstance(probe, FieldProbe):
                self.markers[f"probes.{name}"] = self._field_outline(probe)
            elif isinstance(probe, FlowPatternProbe):
                slab = CylinderRegion(
                    origin=probe.origin, axis=probe.axis, radius=probe.radius, length=probe.height
                )
                self.markers[f"probes.{name}"] = region_mesh(slab, self.is_2d)
            elif isinstance(region, BoxRegion):
                self.markers[f"probes.{name}"] = region_mesh(region, self.is_2d)

    def _mesh_of(self, wall: BaseWall) -> Mesh:
        if isinstance(wall, MeshWall) and not self.is_2d:
            return _simplified_mesh(wall.geometry._replace(periods=()))
        return tessellation.mesh_of(wall, self.centre, 0.6 * self.size)

    def _field_outline(self, probe: FieldProbe) -> Mesh:
        origin, *axes = probe.pose_in(self.scene)
        extent = probe.extent_in(self.scene)[:, :2]
        outline = tessellation.plate(*np.ptp(extent, axis=0) / 2)
        return outline.placed(origin + extent.mean(axis=0) @ axes[:2], np.array(axes))

    def _flow_probe_mesh(self, probe: FlowProbe) -> Mesh:
        axes = frame(probe.axis)
        if probe.radius is not None:
            return tessellation.turned([0, probe.radius], [0, 0]).placed(
                np.array(probe.origin), axes
            )
        half = np.abs(axes) @ (self.high - self.low + self._extra_depth) / 2
        foot = self.centre - axes[2] * np.dot(self.centre - probe.origin, axes[2])
        return tessellation.plate(half[0], half[1]).placed(foot, axes)

    def fit_points(self) -> np.ndarray:
        """Points that a fitted view must show."""
        boxes = [group.bounds() for group in self.scene.groups().values()]
        points = [np.array(list(itertools.product(*zip(*box, strict=True)))) for box in boxes]
        for name, wall in self.scene.all_walls().items():
            if wall.enabled and wall.shape != "plane":
                mesh = self.walls[name].placed(
                    self.start_poses[name][0], self.start_poses[name][1:]
                )
                points += [mesh.edges.reshape(-1, 3), mesh.ribs.reshape(-1, 3)]
                if wall.shape == "mesh":
                    points.append(mesh.triangles.reshape(-1, 3))
        if not points:
            return self.centre + np.array([[-0.2], [0.2]]) * (self.high - self.low)
        ends = [[*self.centre[:2], z] for z in (self.low[2], self.high[2])]
        inside = np.clip(np.concatenate([*points, ends]), self.low, self.high)
        hoppers = [part for part in self.scene.parts.values() if isinstance(part, Hopper)]
        # Leave room under each hopper for its stream.
        streams = [part.origin - part.frame()[2] * part.opening for part in hoppers]
        return np.vstack([inside, *streams])

    def new_draw_list(self) -> DrawList:
        repeats = self._period > 0
        return DrawList(self.centre, np.divide(2, self._period, out=np.zeros(3), where=repeats))

    def add_walls(
        self,
        draw_list: DrawList,
        appearance: Appearance,
        poses: dict[str, np.ndarray],
        resizing: dict[str, BaseWall],
        time: float,
    ) -> list[tuple[str, Mesh]]:
        """Draw the walls at `poses`. Returns what was drawn, by path."""
        theme = appearance.theme
        drawn = []
        tints = {"solid": theme.wall, "sticky": SERIES[3], "absorbing": SERIES[4]}
        for name, wall in self.scene.all_walls().items():
            path = owner_of(name)
            pose = poses.get(name, self.start_poses[name])
            if wall.enabled and path not in appearance.hidden:
                local = self._mesh_of(resizing[name]) if name in resizing else self.walls[name]
                color, weight = appearance.style_of(path, tints[wall.surface])
                marks = belt_marks(resizing.get(name, wall), local, time, self.scene.view.speed)
                for origin in self._periodic_images(pose[0], wall):
                    if len(marks):
                        self._add_belt_marks(draw_list, marks @ pose[1:] + origin, color)
                    mesh = local.placed(origin, pose[1:])
                    spins = bool(wall.motion.spin)
                    drawn.append((path, self._add_wall(draw_list, mesh, color, weight, spins)))
        return drawn

    def add_markers(self, draw_list: DrawList, appearance: Appearance) -> list[tuple[str, Mesh]]:
        """Draw sources, probes, periodic faces, and the regions of chosen packings."""
        drawn = []
        for path, mesh in self.markers.items():
            chosen = path in appearance.selected or path == appearance.hovered
            if path not in appearance.hidden and (chosen or not path.startswith("packings")):
                color, weight = appearance.style_of(
                    path, SERIES[2] if path.startswith("sources") else SERIES[5]
                )
                drawn.append((path, self._add_outline(draw_list, mesh, color, weight)))
        for force in self.scene.body_forces().values():
            if (region := getattr(force, "region", None)) is not None:
                self._add_outline(draw_list, region_mesh(region, self.is_2d), SERIES[1], 1)
            if isinstance(force, Planet) and force.orbit is None:
                ball = SphereRegion(origin=force.origin, radius=force.radius)
                self._add_wall(draw_list, region_mesh(ball, self.is_2d), SERIES[1], 2, False)
        if self._period.any():
            half = (self.high - self.low) / 2 + self._extra_depth
            self._add_outline(
                draw_list,
                tessellation.block(half).placed(self.centre, np.eye(3)),
                appearance.theme.line,
                1,
            )
        return drawn

    def add_start_outlines(self, draw_list: DrawList, appearance: Appearance) -> None:
        """Outline the selected walls at their starting places."""
        for name, wall in self.scene.all_walls().items():
            if wall.enabled and owner_of(name) in appearance.selected:
                mesh = self.walls[name].placed(
                    self.start_poses[name][0], self.start_poses[name][1:]
                )
                self._add_outline(draw_list, mesh, appearance.theme.faint, 1)

    def _periodic_images(self, origin: np.ndarray, wall: BaseWall) -> list[np.ndarray]:
        """The places of a wall's copies that come into the periodic domain."""
        if not self._period.any() or np.isinf(wall.extent) or wall.shape == "mesh":
            return [origin]
        choices = []
        for at, half, period, centre in zip(
            origin, wall.reach(), self._period, self.centre, strict=True
        ):
            home = at - np.rint((at - centre) / period) * period if period else at
            other = home - np.sign(home - centre) * period
            spills = other != home and abs(other - centre) < (period / 2 + half) * (1 - 1e-9)
            choices.append([home, other] if spills and half <= period / 2 * (1 + 1e-9) else [home])
        return [np.array(place) for place in itertools.product(*choices)]

    def _add_wall(
        self, draw_list: DrawList, mesh: Mesh, color: str, weight: float, spins: bool
    ) -> Mesh:
        if self.is_2d:
            lines, dots = tessellation.section(mesh, 1e-9 * self.size)
            draw_list.add_lines(lines, rgba(color), 2.6 * weight)
            if spins:
                draw_list.add_lines(np.stack([dots, dots], axis=1), rgba(color), 6.0)
            return Mesh(edges=lines)
        draw_list.add_faces(mesh.triangles, mesh.normals, rgba(color, 0.075 * weight))
        draw_list.add_lines(mesh.ribs, rgba(color, 0.22 * weight), 1.0)
        draw_list.add_lines(mesh.edges, rgba(color), (1.3 if len(mesh.triangles) else 3.0) * weight)
        return mesh

    def _add_belt_marks(self, draw_list: DrawList, marks: np.ndarray, color: str) -> None:
        if self.is_2d:
            dots = tessellation.section(Mesh(edges=marks), 1e-9 * self.size)[0]
            draw_list.add_lines(dots, rgba(color), 7.0)
        else:
            draw_list.add_lines(marks, rgba(color, 0.7), 2.0)

    def _add_outline(self, draw_list: DrawList, mesh: Mesh, color: str, weight: float) -> Mesh:
        lines = tessellation.section(mesh, 1e-9 * self.size)[0] if self.is_2d else mesh.edges
        lines = lines if len(lines) else mesh.ribs
        draw_list.add_lines(lines, rgba(color, 0.85), 1.2 * weight)
        return Mesh(edges=lines)
