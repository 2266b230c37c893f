"""The View menu's commands, and the updates of the viewport from the document and the run."""

import math
from functools import partial

import numpy as np
from PyQt6.QtCore import QObject

from grainlab.scene.document import Scene
from grainlab.schema.frames import unit
from grainlab.schema.settings import View
from grainlab_app.model.editing.objects import all_paths, split_path
from grainlab_app.model.formatting import format_lengths
from grainlab_app.model.run.run_controller import RunController
from grainlab_app.panels.run.slice_control import SliceControl
from grainlab_app.viewport.viewport import STANDARD_VIEWS, Viewport
from grainlab_app.window.commands import Commands
from grainlab_app.window.toolbar import Toolbar
from grainlab_app.window.viewport_binding import show_latest_frame, show_new_scene

_SOFTWARE_INTERVAL_PER_DRAW_TIME = 1.2  # leaves a heavy view some time for the mouse
_MIN_SOFTWARE_FRAME_INTERVAL = 1 / 28  # smooth, with room above 25 a second for late frames
_MIN_GPU_FRAME_INTERVAL = 1 / 120


class ViewController(QObject):
    """Sends the document, the selection and each new frame to the viewport."""

    def __init__(
        self,
        controller: RunController,
        commands: Commands,
        toolbar: Toolbar,
        view: Viewport,
        slice_control: SliceControl,
    ) -> None:
        super().__init__()
        self._controller = controller
        self._actions = commands.actions
        self._toolbar = toolbar
        self._view = view
        self._slice_control = slice_control
        color_combo = toolbar.color_combo
        selection = controller.selection
        session = controller.session
        commands.connect(
            fit=view.fit,
            perspective=self._set_perspective,
            forces=lambda on: session.request_frames(forces=on),
            bonds=lambda on: session.request_frames(bonds=on),
            arrows=lambda _: self._update_slice_and_arrows(),
            slice=lambda _: self._update_slice_and_arrows(),
            follow=self._follow_selected_wall,
            follow_body=self._follow_body,
            keep_view=self._store_view_in_scene,
            shadows=self._show_shadows,
            legends=self._show_legends,
            grid=lambda _: self._on_session_changed(),
            next_color=lambda: color_combo.setCurrentIndex(
                (color_combo.currentIndex() + 1) % color_combo.count()
            ),
            **{side: partial(self._look_from, side) for side in STANDARD_VIEWS},
        )
        slice_control.moved.connect(self._update_slice_and_arrows)
        color_combo.currentTextChanged.connect(
            lambda quantity: session.request_frames(quantity=quantity)
        )
        selection.changed.connect(lambda: view.set_appearance(selected=tuple(selection.paths)))
        selection.hover_changed.connect(lambda: view.set_appearance(hovered=selection.hovered))
        controller.document.opened.connect(self._on_document_opened)
        controller.document.edited.connect(self._on_document_edited)
        session.state_changed.connect(self._on_session_changed)
        session.frame_arrived.connect(self._show_frame)

    def _on_document_opened(self) -> None:
        scene = self._controller.scene
        show_new_scene(self._controller.session, self._view, scene)
        self._apply_view_settings(set(View.model_fields) - {"azimuth", "elevation", "zoom"})
        self._actions["perspective"].setChecked(self._view.camera.perspective)
        for name in (*STANDARD_VIEWS, "perspective", "slice"):
            self._actions[name].setEnabled(scene.dimensions == 3)

    def _on_document_edited(self, before: Scene) -> None:
        scene = self._controller.scene
        if scene.dimensions != before.dimensions:
            self._on_document_opened()
        else:
            if all_paths(scene) == all_paths(before):
                self._view.show_resized_document(scene)
            else:  # drawing a wall, or deleting one, must not move the view
                self._view.show_document(scene)
            self._apply_view_settings(
                {key for key, value in scene.view if value != getattr(before.view, key)}
            )

    def _apply_view_settings(self, keys: set[str]) -> None:
        """Set the controls from these keys of the scene's view."""
        settings = self._controller.scene.view
        view = self._view
        cut = self._controller.scene.view.slice
        self._slice_control.set_bounds(
            view.render_state.document_geometry.low, view.render_state.document_geometry.high
        )
        if "slice" in keys:
            self._slice_control.show_plane((np.array(cut.origin), unit(cut.axis)) if cut else None)
        for key in keys & {"forces", "bonds", "arrows", "slice"}:
            self._actions[key].setChecked(bool(getattr(settings, key)))
        if "follow_body" in keys:
            self._actions["follow_body"].setChecked(settings.follow_body)
            self._controller.session.request_frames(body_centre=settings.follow_body)
        if "zoom" in keys:
            view.fit()
        if "color" in keys:
            self._toolbar.color_combo.setCurrentText(settings.color)
        if "speed" in keys:
            self._toolbar.set_speed(settings.speed)
        if keys & {"azimuth", "elevation"}:
            view.look_from(settings.azimuth, settings.elevation)
        if keys:
            self._update_slice_and_arrows()

    def _update_slice_and_arrows(self) -> None:
        render_state = self._view.render_state
        slicing = self._actions["slice"].isChecked() and not self._view.is_2d
        render_state.show_arrows = self._actions["arrows"].isChecked()
        render_state.slice_plane = self._slice_control.plane if slicing else None
        self._slice_control.setVisible(slicing)
        self._view.refresh()

    def _follow_selected_wall(self) -> None:
        """Follow the selected wall. Stop if it is followed already, or if none is selected."""
        controller = self._controller
        names = [
            name
            for kind, name in map(split_path, controller.selection.paths)
            if kind in ("walls", "parts")
        ]
        if names or controller.scene.view.follow:
            name = names[0] if names and names[0] != controller.scene.view.follow else None
            controller.edit("follow a wall", {"view.follow": name, "view.follow_body": None})
        else:
            controller.edit_refused.emit(
                "There is nothing to follow; select a wall or a part first."
            )

    def _follow_body(self, on: bool) -> None:
        if on != self._controller.scene.view.follow_body:
            self._controller.edit("follow the largest body", {"view.follow_body": on or None})

    def _store_view_in_scene(self) -> None:
        camera = self._view.camera
        cut = self._view.render_state.slice_plane
        settings: dict[str, object] = {
            "color": self._toolbar.color_combo.currentText(),
            "speed": self._controller.session.speed,
            "slice": cut and {"origin": format_lengths(cut[0]), "axis": cut[1].tolist()},
            "azimuth": f"{math.degrees(camera.azimuth):.0f} deg",
            "elevation": f"{math.degrees(camera.elevation):.0f} deg",
        }
        settings |= {key: self._actions[key].isChecked() for key in ("forces", "bonds", "arrows")}
        changes = {f"view.{key}": value for key, value in settings.items()}
        frame = self._controller.session.frame
        for name, drawn in (frame.maps or {}).items() if frame else ():
            if name in self._controller.scene.probes:
                changes[f"probes.{name}.show"] = drawn.key
        self._controller.edit("keep the view", changes)

    def _look_from(self, side: str) -> None:
        self._actions["perspective"].setChecked(side == "corner")
        self._view.look_from(*STANDARD_VIEWS[side])

    def _set_perspective(self, on: bool) -> None:
        self._view.camera.perspective = on
        self._view.redraw()

    def _show_shadows(self, on: bool) -> None:
        self._view.canvas.show_shadows = on
        self._view.redraw()

    def _show_legends(self, on: bool) -> None:
        self._view.show_legends = on
        self._view.redraw()

    def _on_session_changed(self) -> None:
        session = self._controller.session
        view = self._view
        view.show_grid = self._actions["grid"].isChecked() and (
            not session.has_begun or (view.is_2d and not self._controller.scene.groups())
        )
        view.set_playing(session.playing)
        view.render_state.show_start_outlines = not session.playing
        if session.running is None:
            view.show_run(None)
            view.render_state.color_map.reset_range()
        if session.phase == "idle":
            view.show_frame(None, [])
        view.refresh()

    def _show_frame(self) -> None:
        session = self._controller.session
        view = self._view
        show_latest_frame(session, view)
        draw_seconds = view.canvas.cpu_seconds
        if draw_seconds:
            session.min_frame_interval = max(
                _SOFTWARE_INTERVAL_PER_DRAW_TIME * draw_seconds, _MIN_SOFTWARE_FRAME_INTERVAL
            )
        else:
            session.min_frame_interval = _MIN_GPU_FRAME_INTERVAL
