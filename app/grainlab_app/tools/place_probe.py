"""The tool that places probes: on a grain, on a wall, along a line or in a box."""

from functools import partial
from typing import Any

import numpy as np
from PyQt6.QtCore import QPoint, QPointF, QRectF, Qt
from PyQt6.QtGui import QAction, QColor, QPainter, QPen
from PyQt6.QtWidgets import QMenu

from grainlab.schema.frames import frame
from grainlab_app.model.editing.objects import split_path, unique_name
from grainlab_app.model.formatting import format_length, format_lengths
from grainlab_app.model.run.run_controller import RunController
from grainlab_app.panels.widgets.helpers import add_menu_item, menu_text
from grainlab_app.tools.ruler import RulerTool
from grainlab_app.viewport.overlays.painting import paint_line
from grainlab_app.viewport.painted_maps import Hit
from grainlab_app.viewport.picking import grain_at
from grainlab_app.viewport.tool import Pointer
from grainlab_app.viewport.viewport import Viewport

_MIN_SIDE_PIXELS = 10  # a thinner box counts as a line, and a shorter line as nothing
_GRAIN_SLACK_PIXELS = 4  # a click this near to a grain picks it
ProbeChoices = dict[str, dict[str, Any]]  # each probe's table, by its text in the menu


class ProbeTool(RulerTool):
    """After a click or a drag, a menu offers the probes that suit it."""

    hint = "Click a grain or a wall, or drag a line or a box. Then choose what to measure."

    def __init__(self, controller: RunController, view: Viewport) -> None:
        super().__init__(controller, view)
        self._first_hit: Hit | None = None  # on a map, where the drag began
        self.menu = QMenu(view)
        self.menu.aboutToHide.connect(self._clear_outline)

    def _clear_outline(self) -> None:
        self.cancel()
        self._view.redraw()

    def _show_menu(self, choices: ProbeChoices, pointer: Pointer) -> None:
        self.menu.clear()
        for text, table in choices.items():
            add_menu_item(self.menu, text, partial(self._add_probe, text, table))
        if choices:
            self.menu.popup(self._view.mapToGlobal(QPoint(*map(round, pointer.position))))

    def _add_probe(self, text: str, table: dict[str, Any]) -> None:
        path = f"probes.{unique_name(self._controller.scene, 'probes', text.replace('.', ' '))}"
        self._controller.add("place an instrument", lambda: {path: table})

    def click(self, pointer: Pointer) -> None:
        grains = self._view.canvas.grains
        choices = {}
        row = grain_at(self._view.camera, pointer.position, grains, _GRAIN_SLACK_PIXELS)
        if row is not None:
            choices[f"Grain {grains['id'][row]}"] = {"kind": "grain", "id": int(grains["id"][row])}
        for section, name in map(split_path, self._view.render_state.objects_at(pointer.position)):
            if section in ("walls", "parts"):
                choices[f"Force on {name}"] = {"kind": "load", "wall": name}
                choices[f"Torque on {name}"] = {"kind": "load", "wall": name, "plot": "torque"}
                choices[f"Map of {name}"] = {"kind": "wall-map", "wall": name}
                walls = self._controller.scene.walls_of(name).values()
                if any(wall.motion.is_moving for wall in walls):
                    choices[f"Power of {name}"] = {"kind": "power", "wall": name}
        choices |= {"Energy": {"kind": "energy"}, "Mixing": {"kind": "mixing"}}
        self._show_menu(choices, pointer)

    def release(self, pointer: Pointer) -> None:
        if not self.ends:
            return
        sides = np.ptp(self._corners(), axis=0)
        if sides.max() > _MIN_SIDE_PIXELS:
            choices = self._line_probes()
            if sides.min() > _MIN_SIDE_PIXELS:
                choices |= self._box_probes()
            self._show_menu(choices, pointer)
            self._offer_plot_along_line(pointer)

    def press(self, pointer: Pointer) -> bool:
        self._first_hit = self._view.render_state.maps.hit(self._view.camera, pointer.position)
        return super().press(pointer)

    def _offer_plot_along_line(self, pointer: Pointer) -> None:
        """If the drag began and ended on one map."""
        first = self._first_hit
        last = self._view.render_state.maps.hit(self._view.camera, pointer.position)
        if not (first and last and first.probe == last.probe and first.cell != last.cell):
            return
        changes = {
            f"probes.{first.probe}.line_start": format_lengths(first.point_at_rest),
            f"probes.{first.probe}.line_end": format_lengths(last.point_at_rest),
        }
        action = QAction(menu_text(f"Plot {first.probe} along this line"), self.menu)
        action.triggered.connect(lambda: self._controller.edit("plot along a line", changes))
        self.menu.insertAction(self.menu.actions()[0], action)

    def _corners(self) -> np.ndarray:
        return self._view.camera.project(np.array(self.ends))

    def _line_probes(self) -> ProbeChoices:
        span = self.ends[1] - self.ends[0]
        back = self._view.camera.basis()[2]
        normal = np.cross(span, back) / np.linalg.norm(span)
        if not self._view.is_2d:
            normal[np.abs(normal) < 0.5] = 0.0  # lines the probe up with the axes
        if normal[2] > 0 or (normal[2] == 0 and normal.sum() < 0):
            normal *= -1  # so that a downward flow counts as positive
        middle = format_lengths(np.mean(self.ends, axis=0))
        flow = {"kind": "flow", "origin": middle, "axis": (np.round(normal, 3) + 0.0).tolist()}
        slope: dict[str, Any] = {"kind": "repose", "origin": middle}
        slope["axis"] = [1, 0, 0] if abs(back[0]) > abs(back[1]) else [0, 1, 0]
        flow["radius"] = format_length(float(np.linalg.norm(span)) / 2, 3)
        choices = {"Flow across": flow, "Sizes passing": flow | {"kind": "passing"}}
        reach = float(np.abs(span[:2]).max()) / 2
        if reach:
            choices["Angle of repose"] = slope | {"reach": format_length(reach, 3)}
        return choices

    def _box_probes(self) -> ProbeChoices:
        """The box goes right through the scene, along the axis nearest to the line of sight."""
        render_state = self._view.render_state
        low = np.min(self.ends, axis=0)
        high = np.max(self.ends, axis=0)
        depth = int(np.abs(self._view.camera.basis()[2]).argmax())
        low[depth] = render_state.document_geometry.low[depth]
        high[depth] = render_state.document_geometry.high[depth]
        box = {"region": {"min": format_lengths(low), "max": format_lengths(high)}}
        along = "xyz"[int(np.where(np.arange(3) == depth, -1, high - low).argmax())]
        choices: ProbeChoices = {
            "Mass inside": {"kind": "mass"},
            "Residence time": {"kind": "residence"},
            "Packing fraction": {"kind": "packing"},
            "Contacts a grain": {"kind": "coordination"},
            "Mixing": {"kind": "mixing"},
            "Histogram of speeds": {"kind": "histogram", "quantity": "speed"},
            "Histogram of sizes": {"kind": "histogram", "quantity": "size"},
        }
        for quantity in ("density", "velocity", "temperature", "stress"):
            profile = {"kind": "profile", "quantity": quantity, "along": along}
            choices[f"{quantity.capitalize()} profile"] = profile
        facing = np.eye(3)[depth]
        field = {
            "kind": "field",
            "origin": format_lengths((low + high) / 2),
            "axis": facing.tolist(),
            "size": format_lengths(np.maximum(np.abs(frame(facing)[:2]) @ (high - low), 1e-9)),
        }
        return {"Field of flow": field} | {text: table | box for text, table in choices.items()}

    def paint(self, painter: QPainter) -> None:
        if self.ends:
            corners = self._corners()
            color = self._view.theme.warning
            paint_line(painter, corners, color, 2)
            painter.setPen(QPen(QColor(color), 1, Qt.PenStyle.DashLine))
            painter.setBrush(Qt.BrushStyle.NoBrush)
            painter.drawRect(QRectF(QPointF(*corners[0]), QPointF(*corners[1])))
