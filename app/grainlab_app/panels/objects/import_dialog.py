"""The dialog that shows how a file was read, and asks what it does not say."""

import threading
from functools import partial
from pathlib import Path

import numpy as np
from PyQt6.QtCore import QLineF, QPointF, Qt
from PyQt6.QtGui import QPainter, QPaintEvent
from PyQt6.QtWidgets import (
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QHBoxLayout,
    QLineEdit,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from grainlab.readers.cad import extra
from grainlab.readers.cad.conversion import cancelled_by
from grainlab_app.model.background import BackgroundRunner
from grainlab_app.model.building.file_import import IMPORT_KINDS, read_preview
from grainlab_app.model.building.import_preview import ImportPreview, Options
from grainlab_app.model.building.mesh_import import DEFAULT_SPIN
from grainlab_app.model.formatting import caption, humanize_message
from grainlab_app.model.signals import signal
from grainlab_app.panels.widgets.helpers import label

_FROM_FILE_TEXT = "from the file"
_MUST_CHOOSE_TEXT = "choose…"
_PLACEHOLDERS = {
    "frame": "the last",
    "min": "radius, like 50 um",
    "max": "radius",
    "scale": "1",
    "radius": "like 2 mm",
    "columns": "like x y z radius",
    "spin": DEFAULT_SPIN,
}


class _PreviewWidget(QWidget):
    """Draws a preview's lines and disks, scaled to fit."""

    def __init__(self) -> None:
        super().__init__()
        self.preview = ImportPreview("")
        self.setMinimumSize(320, 260)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        lines = self.preview.lines
        disks = self.preview.disks
        rims = [disks[:, :2] + side * disks[:, 2:] for side in (-1, 1)]
        points = np.concatenate([lines.reshape(-1, 2), *rims])
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), self.palette().base())
            if not len(points):
                return
            size = np.array([self.width(), self.height()])
            middle = (points.min(0) + points.max(0)) / 2
            zoom = 0.9 / (float((np.ptp(points, axis=0) / size).max()) or 1.0)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(self.palette().highlight().color())
            for ends in ((lines - middle) * (zoom, -zoom) + size / 2).reshape(-1, 4).tolist():
                painter.drawLine(QLineF(*ends))
            centres = (disks[:, :2] - middle) * (zoom, -zoom) + size / 2
            for centre, radius in zip(centres.tolist(), (disks[:, 2] * zoom).tolist(), strict=True):
                painter.drawEllipse(QPointF(*centre), max(radius, 0.5), max(radius, 0.5))


class ImportDialog(QDialog):
    """Reads the file again in the background whenever an option changes."""

    confirmed = signal(dict)  # the table for the scene
    install_requested = signal()  # of the extra that reads STEP

    def __init__(self, parent: QWidget, kind: str, path: Path) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"Import {IMPORT_KINDS[kind].title}")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._kind = kind
        self._path = path
        self._reader = BackgroundRunner()
        self._reader.done.connect(self._show_preview)
        self._closed = threading.Event()
        self.finished.connect(self._stop_reading)
        self.preview_widget = _PreviewWidget()
        self.text_label = label(wrap=True)
        self.warnings_label = label("", "warning", wrap=True)
        self.editors: dict[str, QComboBox | QLineEdit] = {}
        self._form = QFormLayout()
        standard_buttons = QDialogButtonBox.StandardButton
        for key, choices in IMPORT_KINDS[kind].options.items():
            self._add_option(key, choices)
        buttons = QDialogButtonBox(standard_buttons.Cancel)
        self.import_button = buttons.addButton("Import", QDialogButtonBox.ButtonRole.AcceptRole)
        self.install_button = QPushButton("Download and install it")
        self.install_button.setAutoDefault(False)
        self.install_button.clicked.connect(self._request_install)
        buttons.addButton(self.install_button, QDialogButtonBox.ButtonRole.ActionRole)
        self.install_button.hide()
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        middle = QHBoxLayout()
        column = QVBoxLayout(self)
        middle.addWidget(self.preview_widget, 1)
        middle.addLayout(self._form)
        column.addWidget(label(path.name, "heading", wrap=True))
        column.addLayout(middle, 1)
        column.addWidget(self.text_label)
        column.addWidget(self.warnings_label)
        column.addWidget(buttons)
        self.text_label.setMinimumHeight(6 * self.fontMetrics().lineSpacing())
        self.text_label.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.text_label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.resize(680, 480)
        self._start_reading()

    def _add_option(self, key: str, choices: list[str] | None) -> None:
        editor: QComboBox | QLineEdit
        if choices is None:
            editor = QLineEdit()
            editor.setPlaceholderText(_PLACEHOLDERS[key])
            editor.textChanged.connect(self._start_reading)
        else:
            editor = QComboBox()
            editor.addItems([_FROM_FILE_TEXT, *choices])
            editor.activated.connect(self._start_reading)
        editor.setFixedWidth(190)
        self.editors[key] = editor
        self._form.addRow(caption(key), editor)
        self._form.setRowVisible(editor, key not in IMPORT_KINDS[self._kind].hidden)

    def _start_reading(self) -> None:
        texts = {
            key: editor.text().strip() if isinstance(editor, QLineEdit) else editor.currentText()
            for key, editor in self.editors.items()
        }
        options = {
            key: text
            for key, text in texts.items()
            if text not in ("", _FROM_FILE_TEXT, _MUST_CHOOSE_TEXT)
        }
        self._enable_import(False)
        self.text_label.setText("Reading…")
        self._reader.run(partial(self._read, options))

    def _read(self, options: Options) -> ImportPreview:
        with cancelled_by(self._closed):
            return read_preview(self._kind, self._path, options)

    def _stop_reading(self) -> None:
        self._closed.set()
        self._reader.close()

    def _request_install(self) -> None:
        self.install_requested.emit()
        self.reject()

    def _set_menu(self, key: str, choices: list[str]) -> None:
        """The choice stays if it is still on offer."""
        editor = self.editors[key]
        assert isinstance(editor, QComboBox)
        chosen = editor.currentText()
        editor.clear()
        editor.addItems(choices)
        editor.setCurrentText(chosen)

    def _enable_import(self, ready: bool) -> None:
        assert self.import_button is not None
        self.import_button.setEnabled(ready)

    def _show_preview(self, preview: ImportPreview) -> None:
        self.preview_widget.preview = preview
        self.preview_widget.update()
        self.text_label.setText(humanize_message(preview.text, ""))
        self.warnings_label.setText(
            "\n".join(humanize_message(text, "") for text in preview.warnings)
        )
        self.warnings_label.setVisible(bool(preview.warnings))
        self._enable_import(preview.ready)
        self.install_button.setVisible(preview.needs_extra and bool(extra.install_command()))
        for key, choices in preview.menus.items():
            self._set_menu(key, choices)
        for key in preview.withheld:
            self._form.setRowVisible(self.editors[key], False)
        for key in preview.offered:
            self._form.setRowVisible(self.editors[key], True)
        for key, editor in self.editors.items():
            if isinstance(editor, QComboBox):
                if editor.count() == 1:
                    editor.addItems(preview.choices.get(key, []))
                is_asked = key in (preview.question, *preview.also)
                if is_asked and editor.itemText(0) == _FROM_FILE_TEXT:
                    editor.setItemText(0, _MUST_CHOOSE_TEXT)
                if key in preview.suggested and editor.itemText(0) == _FROM_FILE_TEXT:
                    editor.removeItem(0)
                    editor.setCurrentText(preview.suggested[key])
            if key == preview.question:
                self._form.setRowVisible(editor, True)
                editor.setFocus()

    def accept(self) -> None:
        self.confirmed.emit(self.preview_widget.preview.table)
        super().accept()
