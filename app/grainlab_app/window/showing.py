"""Keeps the viewport and the plots showing the lab, and has the commands that move the camera."""

from functools import partial

from PyQt6.QtCore import QObject

from grainlab.scene.document import Scene
from grainlab_app.model.lab import Lab
from grainlab_app.viewport.view import SIDES, Viewport
from grainlab_app.window.commands import Commands
from grainlab_app.window.toolbar import Toolbar


class Showing(QObject):
    def __init__(self, lab: Lab, commands: Commands, toolbar: Toolbar, view: Viewport) -> None:
        super().__init__()
        self._lab, self._actions, self._toolbar, self._view = lab, commands.actions, toolbar, view
        color, selection = toolbar.color, lab.selection
        commands.connect(
            fit=view.fit,
            perspective=self._set_perspective,
            forces=lab.session.show_forces,
            grid=lambda _: self._show_phase(),
            next_color=lambda: color.setCurrentIndex((color.currentIndex() + 1) % color.count()),
            **{side: partial(self._look_from, side) for side in SIDES},
        )
        color.currentTextChanged.connect(view.set_color)
        selection.changed.connect(lambda: view.set_look(selected=tuple(selection.paths)))
        selection.hover_changed.connect(lambda: view.set_look(hovered=selection.hovered))
        lab.document.opened.connect(self._open)
        lab.document.edited.connect(self._follow)
        lab.session.changed.connect(self._show_phase)
        lab.session.frame_arrived.connect(self._show_frame)

    def _open(self) -> None:
        scene = self._lab.scene
        self._view.open_scene(scene)
        self._toolbar.color.setCurrentText(scene.view.color)
        self._actions["forces"].setChecked(scene.view.forces)
        self._toolbar.set_speed(scene.view.speed)
        self._actions["perspective"].setChecked(self._view.camera.perspective)
        for name in (*SIDES, "perspective"):
            self._actions[name].setEnabled(scene.dimensions == 3)

    def _follow(self, before: Scene) -> None:
        scene = self._lab.scene
        if scene.dimensions != before.dimensions or dict(scene.view, hidden=()) != dict(
            before.view, hidden=()
        ):
            self._open()
        else:
            self._view.show_plan(scene)

    def _look_from(self, side: str) -> None:
        self._actions["perspective"].setChecked(side == "corner")
        self._view.look_from(*SIDES[side])

    def _set_perspective(self, on: bool) -> None:
        self._view.camera.perspective = on
        self._view.redraw()

    def _show_phase(self) -> None:
        session, view = self._lab.session, self._view
        view.show_grid = self._actions["grid"].isChecked() and (
            not session.begun or (view.flat and not self._lab.scene.groups())
        )
        view.stage.ghosts = not session.playing
        if session.running is None:
            view.show_run(None)
            view.stage.coloring.forget()
        if session.phase == "idle":
            view.show_frame(None, [])
        view.refresh()

    def _show_frame(self) -> None:
        session, view = self._lab.session, self._view
        if session.running is not None:
            view.stage.frame = session.frame
            view.show_run(session.running.scene if session.begun else None)
            view.show_frame(session.frame, session.running.groups)
        # Without a graphics card, drawing shares the cores with the engine: leave it its part.
        drawing = view.canvas.cpu_seconds
        session.frame_seconds = max(1.5 * drawing, 1 / 40) if drawing else 1 / 120
