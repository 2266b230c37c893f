"""Getting about the window without a mouse."""

from PyQt6.QtCore import QEvent, QObject, Qt
from PyQt6.QtGui import QKeyEvent
from PyQt6.QtWidgets import QAbstractButton, QApplication, QComboBox, QTabBar, QWidget


class Keyboard(QObject):
    """Space plays, unless a button or a list has the focus and the pointer is elsewhere."""

    def __init__(self, window: QWidget, stops: list[QWidget]) -> None:
        super().__init__()
        QObject.setParent(self, window)
        self._window, self._stops = window, stops
        application: object = QApplication.instance()
        assert isinstance(application, QApplication)
        application.focusChanged.connect(self._follow)

    def _follow(self, old: QWidget | None, new: QWidget | None) -> None:
        if old is not None:
            QObject.removeEventFilter(old, self)
        if isinstance(new, QAbstractButton | QComboBox):
            QObject.installEventFilter(new, self)

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        space = isinstance(event, QKeyEvent) and event.key() == Qt.Key.Key_Space
        pointed_at = isinstance(watched, QWidget) and watched.underMouse()
        if event and space and event.type() == QEvent.Type.ShortcutOverride and not pointed_at:
            event.accept()
        return False

    def next_panel(self) -> None:
        """Move the focus on. Tab then goes through the panel."""
        shown = [stop for stop in self._stops if stop.isVisible() and stop.isEnabled()]
        homes = [stop.parentWidget() if isinstance(stop, QTabBar) else stop for stop in shown]
        focus = self._window.focusWidget()
        at = next((k for k, home in enumerate(homes) if home and home.isAncestorOf(focus)), -1)
        shown[(at + 1) % len(shown)].setFocus(Qt.FocusReason.TabFocusReason)
