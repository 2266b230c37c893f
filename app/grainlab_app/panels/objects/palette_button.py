"""A button of the palette that can also be dragged into the view."""

from PyQt6.QtGui import QCursor, QMouseEvent
from PyQt6.QtWidgets import QToolButton

from grainlab_app.model.signals import signal

_CURSOR_PIXELS = 32


class PaletteButton(QToolButton):
    """Once the pointer has left it with the mouse button held, it carries the button's icon."""

    dropped = signal(object)  # at this global point

    def __init__(self) -> None:
        super().__init__()
        self.is_draggable = False
        self._is_dragged = False

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        assert event is not None
        was_down = self.isDown()
        super().mouseMoveEvent(event)
        if self.is_draggable and was_down != self.isDown():
            self._set_dragged(was_down)

    def mouseReleaseEvent(self, event: QMouseEvent | None) -> None:
        assert event is not None
        super().mouseReleaseEvent(event)
        if self._is_dragged:
            self._set_dragged(False)
            self.dropped.emit(event.globalPosition().toPoint())

    def _set_dragged(self, is_dragged: bool) -> None:
        self._is_dragged = is_dragged
        if is_dragged:
            self.setCursor(QCursor(self.icon().pixmap(_CURSOR_PIXELS)))
        else:
            self.unsetCursor()
