"""Shows the canvas where OpenGL runs in software.

A window that holds an OpenGL widget is composed by OpenGL as a whole, for every frame, which in
software costs more than the grains do. So the canvas draws off the screen, into an image for this
ordinary widget.
"""

from typing import Literal

from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtGui import QImage, QPainter, QPaintEvent, QResizeEvent
from PyQt6.QtWidgets import QWidget

from grainlab_app.viewport.gl.canvas import Canvas
from grainlab_app.viewport.gl.dynamic_resolution import DynamicResolution

_REST_MS = 200  # without a change, after which the view is at rest; longer than a slow frame


class SoftwareView(QWidget):
    """Draws after `invalidate`. While it keeps changing it has no shadows, and may be coarser."""

    def __init__(self, canvas: Canvas) -> None:
        super().__init__()
        self._canvas = canvas
        self._image: QImage | None = None
        self.resolution = DynamicResolution()
        self.scale = 1.0  # of the image that is shown, over the screen's resolution
        self.is_playing = False  # if so, shadows would flicker between the frames of a slow run
        self._detail: Literal["coarse", "full", "shadows"] = "full"  # of the picture that is due
        self._rest_timer = QTimer(self)
        self._rest_timer.setSingleShot(True)
        self._rest_timer.timeout.connect(self._sharpen)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        # The canvas's own widget has no parent. Left to Python's collector, it could end in the
        # middle of another view's drawing, and leave that with no OpenGL context.
        self.destroyed.connect(canvas.native.deleteLater)

    def invalidate(self) -> None:
        """Schedule a new picture."""
        self._image = None
        self._detail = "coarse" if self._rest_timer.isActive() else "full"
        self.update()

    def _sharpen(self) -> None:
        wants_shadows = self._canvas.show_shadows and self._canvas.can_cast_shadows
        adds_shadows = wants_shadows and not self.is_playing
        if self.scale < 1 or adds_shadows:
            self._image = None
            self._detail = "shadows" if adds_shadows else "full"
            self.update()

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        self.invalidate()

    def _draw(self) -> QImage:
        canvas = self._canvas
        self.scale = self.resolution.scale if self._detail == "coarse" else 1.0
        canvas.camera.size = (max(self.width(), 1), max(self.height(), 1))
        image = canvas.draw_image(self.scale * self.devicePixelRatioF(), self._detail == "shadows")
        if self._detail == "coarse":
            geometry_seconds = canvas.cpu_seconds - canvas.pixel_seconds
            self.resolution.add_frame(geometry_seconds, canvas.pixel_seconds)
        if self._detail != "shadows":
            self._rest_timer.start(_REST_MS)
        return image

    def paintEvent(self, event: QPaintEvent | None) -> None:
        if self._image is None:
            self._image = self._draw()
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
            painter.drawImage(self.rect(), self._image)
