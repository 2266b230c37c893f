"""Turns the document and the latest frame into what the canvas draws."""

import numpy as np

from grainlab.body_forces.planet import Planet
from grainlab.geometry.tessellation import Mesh
from grainlab.scene.document import Scene
from grainlab.workers.messages import Frame
from grainlab.workers.shared_frames import BAR, GRAIN
from grainlab_app.model.editing.objects import model_at
from grainlab_app.theme import DARK
from grainlab_app.viewport import picking
from grainlab_app.viewport.colors import GrainColorMap, Legend, robust_maximum
from grainlab_app.viewport.geometry.clump_members import as_spheres
from grainlab_app.viewport.geometry.scene_geometry import Appearance, SceneGeometry
from grainlab_app.viewport.gl.bars import force_legend
from grainlab_app.viewport.gl.canvas import Canvas
from grainlab_app.viewport.painted_maps import PaintedMaps

_ARROW_SCALE_DECAY = 0.98  # for each update, so that arrows do not jump when the grains slow down


class RenderState:
    """Holds what is to be shown. `update` filters and colours it, and hands it to the canvas."""

    def __init__(self, canvas: Canvas) -> None:
        self.canvas = canvas
        self.color_map = GrainColorMap()
        self.legend = Legend()
        self.maps = PaintedMaps()
        self.appearance = Appearance(DARK)
        self.show_start_outlines = False
        self.document_geometry = SceneGeometry(Scene.from_dict({}))
        self.run_geometry: SceneGeometry | None = None  # once the run has begun
        self.frame: Frame | None = None
        self.groups: list[str] = []
        self.drawn_meshes: list[tuple[str, Mesh]] = []  # with their objects' paths, for picking
        self.show_arrows = False
        self._arrow_full_speed = 0.0
        self.slice_plane: tuple[np.ndarray, np.ndarray] | None = None  # a point, and the normal
        self._draw_list_inputs: object = None

    @property
    def planet(self) -> Planet | None:
        """That of the run, once it has begun."""
        forces = (self.run_geometry or self.document_geometry).scene.body_forces().values()
        return next((force for force in forces if isinstance(force, Planet)), None)

    def follow_offset(self) -> np.ndarray:
        """How far the wall or the body that the camera follows has moved from its start."""
        scene = self.document_geometry.scene
        if scene.view.follow_body and self.frame and self.frame.body_centre is not None:
            return np.asarray(self.frame.body_centre - self.document_geometry.centre)
        for name in scene.walls_named(scene.view.follow or "")[:1]:
            if self.frame and self.run_geometry and name in self.frame.poses:
                return np.asarray(
                    self.frame.poses[name][0] - self.document_geometry.start_poses[name][0]
                )
        return np.zeros(3)

    def _sliced(self, rows: np.ndarray | None, key: str) -> np.ndarray:
        """Grains or bars, less those beyond the slice."""
        rows = np.zeros(0, BAR) if rows is None else rows
        if self.slice_plane is None or self.document_geometry.is_2d:
            return rows
        point, normal = self.slice_plane
        kept = rows[key] @ normal <= (point + self.follow_offset()) @ normal
        if key == "position":  # a packing of one grain, such as an intruder, is never cut away
            kept |= np.bincount(rows["group"])[rows["group"]] == 1
        return rows[kept]

    def _arrow_settings(self, grains: np.ndarray) -> tuple[float, str] | None:
        if not (self.show_arrows and len(grains)):
            return None
        speed = robust_maximum(np.linalg.norm(grains["velocity"], axis=1))
        self._arrow_full_speed = max(speed, _ARROW_SCALE_DECAY * self._arrow_full_speed)
        return self._arrow_full_speed, self.appearance.theme.text

    def _group_paths(self) -> list[str]:
        return [
            f"{'packings' if name in self.document_geometry.scene.packings else 'sources'}.{name}"
            for name in self.groups
        ]

    def update(self) -> None:
        """Set everything that the canvas draws."""
        canvas = self.canvas
        canvas.is_2d = self.document_geometry.is_2d
        canvas.background = self.appearance.theme.view
        canvas.centre = self.document_geometry.centre + self.follow_offset()
        canvas.radius = self.document_geometry.size
        hidden_groups = self._group_indices(self.appearance.hidden)
        self._update_grains(hidden_groups)
        self._update_bars(hidden_groups)
        self._update_draw_list()
        self.maps.update(self.frame, self.appearance.hidden, canvas.is_2d)
        canvas.maps = self.maps.layers

    def _group_indices(self, paths: tuple[str | None, ...]) -> list[int]:
        return [index for index, path in enumerate(self._group_paths()) if path in paths]

    def _update_grains(self, hidden_groups: list[int]) -> None:
        grains = np.zeros(0, GRAIN) if self.frame is None else self.frame.grains
        if hidden_groups:
            grains = grains[~np.isin(grains["group"], hidden_groups)]
        grains = self._sliced(grains, "position")
        mode = self.frame.quantity if self.frame else "group"
        colors, self.legend = self.color_map.apply(grains, self.groups, mode)
        highlighted = self._group_indices((*self.appearance.selected, self.appearance.hovered))
        if highlighted:
            brightened = np.isin(grains["group"], highlighted)
            colors[brightened] = 0.25 + 0.8 * colors[brightened]
        self.canvas.arrows = self._arrow_settings(grains)
        if self.frame and self.frame.shapes:
            grains, colors = as_spheres(grains, colors, self.frame.shapes)
        self.canvas.grains = grains
        self.canvas.colors = colors

    def _update_bars(self, hidden_groups: list[int]) -> None:
        """Force chains, if there are any, replace the bonds and the grains' legend."""
        canvas = self.canvas
        canvas.force_bars = self._sliced(self.frame.bars if self.frame else None, "start")
        if len(canvas.force_bars):
            self.legend = Legend(swatches=force_legend(canvas.force_bars))
        packings = self.document_geometry.scene.packings
        bonded_groups = [
            index
            for index, name in enumerate(self.groups)
            if name in packings and packings[name].bonds
        ]
        bonds = self.frame.bonds if self.frame else None
        if set(bonded_groups) <= set(hidden_groups) or len(canvas.force_bars):
            bonds = None
        canvas.bond_bars = self._sliced(self._sliced(bonds, "start"), "end")
        canvas.bonded_groups = [] if bonds is None else bonded_groups

    def _update_draw_list(self) -> None:
        """Rebuild the walls and the markers, if anything that they depend on has changed."""
        document = self.document_geometry
        walls = self.run_geometry or document
        poses = {}
        resizing = {}
        time = 0.0  # which only the marks on belts depend on
        if self.frame and self.run_geometry:
            time = self.frame.time if walls.has_belts else 0.0
            poses = self.frame.poses
            resizing = self.frame.resizing
        pose_bytes = [pose.tobytes() for pose in poses.values()]
        moment = (resizing, pose_bytes, time)
        has_outlines = self.show_start_outlines and self.run_geometry is not None
        inputs = (document, walls, self.appearance, has_outlines, moment)
        if inputs == self._draw_list_inputs:
            return
        self._draw_list_inputs = inputs
        draw_list = walls.new_draw_list()
        self.drawn_meshes = walls.add_walls(draw_list, self.appearance, poses, resizing, time)
        self.drawn_meshes += document.add_markers(draw_list, self.appearance)
        if has_outlines:
            document.add_start_outlines(draw_list, self.appearance)
        self.canvas.draw_list = draw_list

    def objects_at(self, pixel: picking.Pixel) -> list[str]:
        """The document's objects under a pixel, likeliest first."""
        camera = self.canvas.camera
        grains = self.canvas.grains
        paths = self._group_paths()
        row = picking.grain_at(camera, pixel, grains)
        index = len(paths) if row is None else int(grains["group"][row])
        found = picking.objects_at(
            camera, pixel, self.drawn_meshes, paths[index] if index < len(paths) else None
        )
        return [path for path in found if model_at(self.document_geometry.scene, path)]
