"""Adds an object at the pointer: dragged from the palette, or from the view's menu."""

from functools import partial

import numpy as np
from PyQt6.QtCore import QObject, QPoint
from PyQt6.QtWidgets import QMenu

from grainlab_app.model.building import catalogue
from grainlab_app.model.editing.objects import Changes, all_paths
from grainlab_app.model.run.run_controller import RunController
from grainlab_app.panels.objects.object_palette import ObjectPalette
from grainlab_app.viewport.viewport import Viewport

_PLACED_GROUPS = ("Part", "Machine", "Wall", "Grains")
_UNPLACED = ("lining",)  # it goes on its wall


class Placing(QObject):
    def __init__(
        self, controller: RunController, view: Viewport, palette: ObjectPalette, context_menu: QMenu
    ) -> None:
        super().__init__()
        self._controller = controller
        self._view = view
        self._menu_at = QPoint()
        self.menu = QMenu("Add here", context_menu)
        for group in _PLACED_GROUPS:
            submenu = QMenu(group, self.menu)
            self.menu.addMenu(submenu)
            for entry in catalogue.CATALOGUE[group]:
                if entry.name not in _UNPLACED:
                    submenu.addAction(entry.name.capitalize(), partial(self._add_from_menu, entry))
        self._menu_action = context_menu.insertMenu(context_menu.actions()[0], self.menu)
        self._offer_menu(None)
        view.context_menu_requested.connect(self._offer_menu)
        context_menu.aboutToHide.connect(partial(self._offer_menu, None))
        palette.dropped.connect(self._add_at)

    def _offer_menu(self, at: QPoint | None) -> None:
        """The list of objects shares the context menu, and has no place to offer."""
        assert self._menu_action is not None
        self._menu_action.setVisible(at is not None)
        if at is not None:
            self._menu_at = at

    def _add_from_menu(self, entry: catalogue.CatalogueEntry) -> None:
        self._add_at(entry, self._menu_at)

    def _point_under(self, pixel: QPoint) -> np.ndarray:
        """On the plane through the scene's middle that faces the camera best, among x, y and z."""
        camera = self._view.camera
        normal = np.eye(3)[np.argmax(np.abs(camera.basis()[2]))]
        centre = self._view.render_state.document_geometry.centre
        point = camera.point_on_plane((pixel.x(), pixel.y()), centre, normal)
        return np.round(point / camera.snap_step) * camera.snap_step

    def _add_at(self, entry: catalogue.CatalogueEntry, at: QPoint) -> None:
        pixel = self._view.mapFromGlobal(at)
        if not self._view.rect().contains(pixel):
            return

        def changes() -> Changes:
            return catalogue.changes_to_add_at(self._controller.scene, entry, point)

        point = self._point_under(pixel)
        is_first = not all_paths(self._controller.scene)
        self._controller.add(f"add {entry.name}", changes)
        if is_first:  # the view of an empty scene has no scale that is worth keeping
            self._view.fit()
