"""The viewport widget: the picture, its overlay, and the mouse."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from PyQt6.QtCore import QEvent, Qt, QTimer
from PyQt6.QtGui import (
    QImage,
    QKeyEvent,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QResizeEvent,
    QWheelEvent,
)
from PyQt6.QtWidgets import QGridLayout, QWidget

from grainlab.scene.document import Scene
from grainlab.schema.frames import unit
from grainlab.workers.messages import Frame
from grainlab_app.model.plots.traces import Trace
from grainlab_app.model.signals import signal
from grainlab_app.theme import Theme
from grainlab_app.viewport.camera import Camera
from grainlab_app.viewport.framing import fit_clear_of_overlays, legend_corner
from grainlab_app.viewport.geometry.draw_list import DrawList
from grainlab_app.viewport.geometry.grid import grid_for
from grainlab_app.viewport.geometry.scene_geometry import SceneGeometry
from grainlab_app.viewport.gl.canvas import Canvas
from grainlab_app.viewport.gl.software_view import SoftwareView
from grainlab_app.viewport.overlays import legend_axes
from grainlab_app.viewport.overlays.painting import paint_tag
from grainlab_app.viewport.overlays.planet_direction import paint_planet_direction
from grainlab_app.viewport.overlays.probe_overlays import paint_probe_overlays
from grainlab_app.viewport.overlays.trail import Trail
from grainlab_app.viewport.painted_maps import Hit
from grainlab_app.viewport.render_state import RenderState
from grainlab_app.viewport.tool import Pointer, Tool

# The azimuth and the elevation of each, in radians.
STANDARD_VIEWS = {
    "front": (0.0, 0.0),
    "side": (math.pi / 2, 0.0),
    "top": (0.0, math.pi / 2),
    "corner": (0.5, 0.3),
}
_ARROW_KEY_MOVES: dict[int, tuple[int, int]] = {
    Qt.Key.Key_Left: (-20, 0),
    Qt.Key.Key_Right: (20, 0),
    Qt.Key.Key_Up: (0, -20),
    Qt.Key.Key_Down: (0, 20),
}
_CLICK_PIXELS = 4  # a press that moves less than this is a click
_HOVER_MS = 30  # picking runs on the CPU, so hovering does it at most this often
_TRAIL_MS = 40  # between repaints of the trail's animation
_ZOOM_PER_KEY = 1.25
_ZOOM_PER_WHEEL_UNIT = 1.0015  # a notch of the wheel is 120 units
_PRESENTATION_TEXT_SCALE = 1.5
# An edit fits the view again if it outgrows the margin of a fitted view, or else changes the size
# of the apparatus by so large a factor that the user's own zoom has lost its sense.
_CUT_OFF = 1.15
_NEW_SCALE = 2.0
# In a picture larger than this, lines and text are scaled up with it.
_PICTURE_WIDTH = 960
_PICTURE_HEIGHT = 540


class _OverlayWidget(QWidget):
    """A transparent widget over the canvas, for QPainter. Mouse events pass through it."""

    def __init__(self, viewport: Viewport) -> None:
        super().__init__()
        self._viewport = viewport

    def paintEvent(self, event: QPaintEvent | None) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            view = self._viewport
            scale = self._viewport.text_scale
            painter.scale(scale, scale)
            size = view.width() / scale, view.height() / scale
            view.paint_overlay(painter, replace(view.camera, size=size), view.top_inset / scale)
            painter.resetTransform()
            view.paint_map_readout(painter)
            view.tool.paint(painter)


class Viewport(QWidget):
    """Shows a scene. The left button goes to the tool; drags that it declines move the camera."""

    context_menu_requested = signal(object)  # at this global point
    camera_moved = signal()  # by the user

    def __init__(self) -> None:
        super().__init__()
        self.camera = Camera()
        self.canvas = Canvas(self.camera)
        # The widget that shows what the canvas draws.
        self.surface = SoftwareView(self.canvas) if self.canvas.is_software else self.canvas.native
        self._overlay = _OverlayWidget(self)
        self.render_state = RenderState(self.canvas)
        self.tool = Tool()
        self.show_grid = False
        self.snap = True
        self.text_scale = 1.0
        self._pointer = Pointer((0, 0))
        self._pressed = self._pointer  # where the last press was
        self._tool_owns_drag = False
        self._dragged = False
        self._auto_fit = True  # until the user moves the camera, resizing fits the view again
        self._follow_offset = np.zeros(3)  # by which the camera has moved with a followed wall
        self._legend_corner = (0.0, 0.0)  # that a fitted view leaves free
        self.show_legends = True  # with the axes and the scale bar
        self.top_inset = 0
        self.traces: dict[str, Trace] = {}
        self.trail = Trail()
        self._trail_timer = QTimer(self)
        self._trail_timer.timeout.connect(self._animate_trail)
        self._hover_timer = QTimer(self)
        self._hover_timer.setSingleShot(True)
        self._hover_timer.timeout.connect(self._hover)
        self._map_hit: Hit | None = None  # the cell under the pointer

        layout = QGridLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for layer in (self.surface, self._overlay):
            layer.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
            layer.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            layout.addWidget(layer, 0, 0)
        self.setMinimumSize(260, 180)
        self.setMouseTracking(True)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setAccessibleName("View")

    @property
    def is_2d(self) -> bool:
        return self.render_state.document_geometry.is_2d

    @property
    def theme(self) -> Theme:
        return self.render_state.appearance.theme

    def set_theme(self, theme: Theme) -> None:
        self.set_appearance(theme=theme)

    def set_presenting(self, presenting: bool) -> None:
        self.text_scale = _PRESENTATION_TEXT_SCALE if presenting else 1.0

    def set_appearance(self, **parts: Any) -> None:
        """Change the theme, or what is hidden, selected or hovered."""
        self.render_state.appearance = replace(self.render_state.appearance, **parts)
        self.refresh()

    def set_tool(self, tool: Tool) -> None:
        self.tool.cancel()
        self.tool.end()
        self.tool = tool
        tool.begin()
        self._tool_owns_drag = False
        self.setCursor(tool.cursor)
        self.redraw()

    def open_scene(self, scene: Scene) -> None:
        """Show a new scene from the side that it asks for."""
        self._legend_corner = (0.0, 0.0)
        self.render_state.frame = None
        self.render_state.run_geometry = None
        self.render_state.color_map.reset_range()
        cut = scene.view.slice
        self.render_state.show_arrows = scene.view.arrows
        self.render_state.slice_plane = (np.array(cut.origin), unit(cut.axis)) if cut else None
        self._auto_fit = False  # so that it is fitted only once, by `look_from`
        self.show_document(scene)
        self.camera.perspective = not self.is_2d
        self.look_from(scene.view.azimuth, scene.view.elevation)

    def show_document(self, scene: Scene) -> None:
        """Show the document as it now is, leaving the camera alone."""
        self.render_state.document_geometry = SceneGeometry(scene)
        self.set_appearance(hidden=scene.view.hidden)

    def show_resized_document(self, scene: Scene) -> None:
        """`show_document`, and fit the view again if it no longer suits the apparatus."""
        if self._tool_owns_drag:  # the view must stay still under the pointer
            self.show_document(scene)
            return
        before = replace(self.camera)
        self._fit(before)
        self.show_document(scene)
        after = replace(self.camera)
        self._fit(after)
        growth = after.half_height / before.half_height
        is_cut_off = self._auto_fit and after.half_height > _CUT_OFF * self.camera.half_height
        if is_cut_off or max(growth, 1 / growth) > _NEW_SCALE:
            self.fit()

    def set_playing(self, playing: bool) -> None:
        if isinstance(self.surface, SoftwareView):
            self.surface.is_playing = playing

    def show_run(self, scene: Scene | None) -> None:
        """Take the walls from a running scene and its frames, or with None from the document."""
        geometry = self.render_state.run_geometry
        shown = geometry.scene if geometry else None
        if scene is not shown:
            self.render_state.run_geometry = None if scene is None else SceneGeometry(scene)
            self.refresh()

    def show_frame(self, frame: Frame | None, groups: list[str]) -> None:
        self.render_state.frame = frame
        self.render_state.groups = groups
        self.refresh()
        self.trail.set_path(frame.path if frame else None, self.canvas.grains)
        if self.trail.progress < 1:
            self._trail_timer.start(_TRAIL_MS)

    def _hover(self) -> None:
        self.tool.hover(self._pointer)
        self._find_map_hit()

    def _find_map_hit(self) -> None:
        self._set_map_hit(self.render_state.maps.hit(self.camera, self._pointer.position))

    def _set_map_hit(self, hit: Hit | None) -> None:
        if hit or self._map_hit:
            self._map_hit = hit
            self._overlay.update()

    @property
    def map_readout(self) -> str:
        """The values of the map's cell that the pointer is over."""
        return self.render_state.maps.readout(self._map_hit) if self._map_hit else ""

    def paint_map_readout(self, painter: QPainter) -> None:
        if (text := self.map_readout) and not getattr(self.tool, "tag", None):
            paint_tag(painter, self._pointer.position, text, self.theme)

    def _animate_trail(self) -> None:
        self._overlay.update()
        if self.trail.progress == 1:
            self._trail_timer.stop()

    def refresh(self) -> None:
        """Update the canvas from `render_state`, move with what is followed, and redraw."""
        self.render_state.update()
        offset = self.render_state.follow_offset()
        self.camera.target = self.camera.target + (offset - self._follow_offset)
        self._follow_offset = offset
        legends = [self.render_state.legend, *self.render_state.maps.legends]
        corner = legend_corner(legends, self.fontMetrics())
        if np.greater(corner, self._legend_corner).any():  # the room for legends only grows
            self._legend_corner = tuple(np.maximum(corner, self._legend_corner))
            if self._auto_fit and not self._tool_owns_drag:
                self._fit(self.camera, self.text_scale)
        self.redraw()

    def redraw(self) -> None:
        """Schedule a repaint. This is enough when only the camera or the tool has changed."""
        self.canvas.grid = grid_for(self.camera, self.theme) if self.show_grid else DrawList()
        if self._map_hit:  # the wall, the camera or the scene may have changed under the pointer
            self._find_map_hit()
        self._update_layers()

    def _update_layers(self) -> None:
        if isinstance(self.surface, SoftwareView):
            self.surface.invalidate()
        else:
            self.canvas.update()
        self._overlay.update()

    def copy_camera(self, camera: Camera, follow_offset: np.ndarray) -> None:
        """Take another view's camera, which has followed something by `follow_offset`."""
        copied = replace(
            camera,
            size=self.camera.size,
            target=camera.target - follow_offset + self._follow_offset,
        )
        vars(self.camera).update(vars(copied))
        self._auto_fit = False
        self._update_layers()

    def look_from(self, azimuth: float, elevation: float) -> None:
        self.camera.azimuth = 0.0 if self.is_2d else azimuth
        self.camera.elevation = 0.0 if self.is_2d else elevation
        self.fit()

    def fit(self) -> None:
        """Frame the apparatus."""
        self.camera.size = (self.width(), self.height())
        self._auto_fit = True
        self._fit(self.camera, self.text_scale)
        self.redraw()

    def _fit(self, camera: Camera, text_scale: float = 1.0) -> None:
        geometry = self.render_state.document_geometry
        points = geometry.fit_points() + self._follow_offset
        fit_clear_of_overlays(camera, points, self._legend_corner, text_scale)
        camera.half_height /= geometry.scene.view.zoom

    def set_top_inset(self, top_inset: int) -> None:
        """Keep the legend below the banner, which covers this many pixels at the top."""
        if top_inset != self.top_inset:
            self.top_inset = top_inset
            self._overlay.update()

    def paint_overlay(self, painter: QPainter, camera: Camera, top_inset: float = 0) -> None:
        theme = self.theme
        self.trail.paint(painter, camera, theme)
        paint_probe_overlays(painter, camera, self.render_state, self.traces)
        paint_planet_direction(painter, camera, self.render_state, theme)
        if not self.show_legends:
            return
        painter.save()
        painter.translate(0, top_inset)
        for legend in (self.render_state.legend, *self.render_state.maps.legends):
            painter.translate(0, legend_axes.paint_legend(painter, legend, theme))
        painter.restore()
        legend_axes.paint_axes(painter, camera)
        legend_axes.paint_scale(painter, camera, theme)

    def picture(self, width: int, height: int, without_overlay: bool = False) -> QImage:
        """What is in view, at any size. The overlay is the legend, the axes and the scale."""
        pixel_ratio = max(min(width / _PICTURE_WIDTH, height / _PICTURE_HEIGHT), 1.0)
        camera = replace(self.camera)
        camera.size = (width / pixel_ratio, height / pixel_ratio)
        if self._auto_fit:
            self._fit(camera)
        else:
            camera.half_height *= max(self.width() / self.height() * height / width, 1.0)
        pixels = self.canvas.picture(camera, pixel_ratio)
        image = QImage(pixels.tobytes(), width, height, QImage.Format.Format_RGBX8888)
        image = image.convertToFormat(QImage.Format.Format_RGB32)
        if not without_overlay:
            with QPainter(image) as painter:
                painter.setRenderHint(QPainter.RenderHint.Antialiasing)
                painter.scale(pixel_ratio, pixel_ratio)
                self.paint_overlay(painter, camera)
        return image

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        """The arrows turn the scene, or with Shift slide it. Plus and minus zoom."""
        assert event is not None
        move = _ARROW_KEY_MOVES.get(event.key())
        if move is not None:
            if self.is_2d or Qt.KeyboardModifier.ShiftModifier in event.modifiers():
                self.camera.pan(*move)
            else:
                self.camera.orbit(*move)
        elif event.text() in ("+", "=", "-"):
            middle = self.width() / 2, self.height() / 2
            self.camera.zoom(1 / _ZOOM_PER_KEY if event.text() == "-" else _ZOOM_PER_KEY, middle)
        else:
            super().keyPressEvent(event)
            return
        self._auto_fit = False
        self.redraw()
        self.camera_moved.emit()

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        old_height = self.camera.size[1]
        self.camera.size = (self.width(), self.height())
        if self._auto_fit:
            self.fit()
        else:  # keep the scale, so that resizing does not zoom the view
            self.camera.half_height *= self.height() / old_height
            self.redraw()

    def _pointer_from(self, event: QMouseEvent | None) -> Pointer:
        assert event is not None
        control = Qt.KeyboardModifier.ControlModifier in event.modifiers()
        shift = Qt.KeyboardModifier.ShiftModifier in event.modifiers()
        snap = self.snap != control  # Ctrl inverts the setting
        return Pointer((event.position().x(), event.position().y()), control, shift, snap)

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        assert event is not None
        if not self._tool_owns_drag:
            self._pointer = self._pointer_from(event)
            self._pressed = self._pointer
            self._dragged = False
            if event.button() == Qt.MouseButton.LeftButton:
                self._tool_owns_drag = self.tool.press(self._pointer)

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        assert event is not None
        pointer = self._pointer_from(event)
        buttons = event.buttons()
        if buttons == Qt.MouseButton.NoButton:
            self._pointer = pointer
            if not self._hover_timer.isActive():
                self._hover_timer.start(_HOVER_MS)
            return
        self._dragged |= math.dist(pointer.position, self._pressed.position) >= _CLICK_PIXELS
        if not self._dragged:
            return
        dx, dy = (
            now - then for now, then in zip(pointer.position, self._pointer.position, strict=True)
        )
        self._pointer = pointer
        self._auto_fit = False
        self._map_hit = None
        if self._tool_owns_drag:
            self.tool.drag(pointer)
        elif buttons == Qt.MouseButton.LeftButton and not (pointer.shift or self.is_2d):
            self.camera.orbit(dx, dy)
        else:
            self.camera.pan(dx, dy)
        self.redraw()
        self.camera_moved.emit()

    def mouseReleaseEvent(self, event: QMouseEvent | None) -> None:
        assert event is not None
        left = event.button() == Qt.MouseButton.LeftButton
        if self._tool_owns_drag and left:
            self._tool_owns_drag = False
            self.tool.release(self._pointer_from(event))
        if left and not self._dragged:
            self.tool.click(self._pointer_from(event))
        elif event.button() == Qt.MouseButton.RightButton and not self._dragged:
            self.tool.prepare_context_menu(self._pointer_from(event))
            self.context_menu_requested.emit(event.globalPosition().toPoint())
        self.redraw()

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        assert event is not None
        at = event.position()
        self._auto_fit = False
        self.camera.zoom(_ZOOM_PER_WHEEL_UNIT ** event.angleDelta().y(), (at.x(), at.y()))
        self.redraw()
        self.camera_moved.emit()

    def leaveEvent(self, event: QEvent | None) -> None:
        self._hover_timer.stop()
        self.tool.hover(None)
        self._set_map_hit(None)
