"""The warnings about a scene. A click on one goes to its field."""

import html

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QLabel

from grainlab.scene.document import Scene
from grainlab_app.model.field_labels import first_path_in, with_labels
from grainlab_app.model.signals import signal
from grainlab_app.panels.widgets.helpers import tooltip, wrap_within_panel
from grainlab_app.theme import DARK, Theme

_MOST_SHOWN = 3


class WarningList(QLabel):
    field_chosen = signal(str)

    def __init__(self) -> None:
        super().__init__()
        self._theme = DARK
        self._warnings: list[tuple[str, str | None]] = []  # each one's text, and its path
        self.setProperty("role", "warning")
        self.setTextFormat(Qt.TextFormat.RichText)
        wrap_within_panel(self)
        self.linkActivated.connect(self._choose)
        self.hide()

    def set_theme(self, theme: Theme) -> None:
        self._theme = theme
        self._write()

    def show_warnings(self, scene: Scene, notes: list[str]) -> None:
        self._warnings = [(with_labels(scene, note), first_path_in(scene, note)) for note in notes]
        self._write()
        self.setToolTip("".join(tooltip(text) for text, _ in self._warnings))
        self.setVisible(bool(notes))

    def _write(self) -> None:
        style = f"color: {self._theme.warning}; text-decoration: none"
        paragraphs = []
        for index, (text, path) in enumerate(self._warnings[:_MOST_SHOWN]):
            subject, colon, rest = html.escape(text, quote=False).partition(": ")
            if path is None:
                paragraphs.append(subject + colon + rest)
            else:
                link = f'<a href="{index}" style="{style}"><u>{subject}</u>{colon}{rest}</a>'
                paragraphs.append(link)
        if (hidden := len(self._warnings) - _MOST_SHOWN) > 0:
            paragraphs.append(f"And {hidden} more: hover to read them.")
        self.setText("<br><br>".join(paragraphs))

    def _choose(self, index: str) -> None:
        self.field_chosen.emit(self._warnings[int(index)][1])
