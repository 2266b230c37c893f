"""Presentation mode: the whole screen, large text, and only the view, the lesson and one plot."""

from typing import NamedTuple, Protocol

from PyQt6.QtCore import QByteArray, QObject, Qt
from PyQt6.QtWidgets import QLabel, QMainWindow

from grainlab_app.model.editing.selection import Selection
from grainlab_app.viewport.viewport import Viewport
from grainlab_app.window.commands import Commands
from grainlab_app.window.panel_layout import PanelLayout

_HINT = "Drag a grain · Tab, arrows: knobs · Ctrl+→ next plot · Esc leaves"


class Presentable(Protocol):
    """A widget that hides, simplifies or enlarges itself in presentation mode."""

    def set_presenting(self, presenting: bool) -> None: ...


class _NormalState(NamedTuple):
    """What is put back when the presentation ends."""

    window_state: Qt.WindowState
    splitter_states: dict[str, QByteArray]
    hint: str


class PresentationMode(QObject):
    """Widgets are hidden and never moved, since moving would destroy the view's OpenGL context."""

    def __init__(
        self,
        window: QMainWindow,
        commands: Commands,
        selection: Selection,
        layout: PanelLayout,
        hint_label: QLabel,
        view: Viewport,
        panels: list[Presentable],
    ) -> None:
        super().__init__()
        self._window = window
        self._actions = commands.actions
        self._selection = selection
        self._layout = layout
        self._hint_label = hint_label
        self._view = view
        self._panels: list[Presentable] = [layout, *panels, view]
        self._normal_state: _NormalState | None = None
        commands.connect(present=self._on_toggled)

    def _on_toggled(self, presenting: bool) -> None:
        if presenting:
            self._enter()
        else:
            self._leave()
        self._view.setFocus()

    def _enter(self) -> None:
        self._normal_state = _NormalState(
            self._window.windowState(), self._layout.splitter_states(), self._hint_label.text()
        )
        self._selection.set([])
        self._set_widgets_presenting(True)
        self._actions["grab"].setChecked(True)
        self._hint_label.setText(_HINT)
        self._window.showFullScreen()
        self._layout.use_presentation_sizes()

    def _leave(self) -> None:
        self._set_widgets_presenting(False)
        self._actions["select"].setChecked(True)
        if self._normal_state is not None:
            self._window.setWindowState(self._normal_state.window_state)
            self._hint_label.setText(self._normal_state.hint)
            self._layout.restore_splitters(self._normal_state.splitter_states)

    def _set_widgets_presenting(self, presenting: bool) -> None:
        menu_bar = self._window.menuBar()
        assert menu_bar is not None
        menu_bar.setHidden(presenting)
        for panel in self._panels:
            panel.set_presenting(presenting)
