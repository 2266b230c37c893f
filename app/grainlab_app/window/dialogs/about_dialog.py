"""The version, the licences, how to cite Grainlab, and diagnostics for a report of a fault."""

import platform
from importlib import metadata

from PyQt6.QtWidgets import (
    QApplication,
    QDialog,
    QHBoxLayout,
    QPlainTextEdit,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from grainlab.registry import PROBLEMS, installed_entries
from grainlab.system.limits import available_cores
from grainlab_app.log import log_path
from grainlab_app.panels.widgets.helpers import label

_LIBRARIES = ("numpy", "numba", "h5py", "vispy", "PyQt6")
_LICENCES = (
    "Free software under the GNU General Public License, version 3, with no warranty. It uses Qt "
    "(LGPL 3), PyQt6 (GPL 3), FFmpeg (GPL) and other libraries, each under its own licence."
)


def citation() -> str:
    version = metadata.version("grainlab")
    return f"The Grainlab project. Grainlab: a desktop lab for granular matter, version {version}."


def diagnostics() -> str:
    extensions = ", ".join(entry.name for entry in installed_entries()) or "none"
    lines = [
        f"Grainlab {metadata.version('grainlab')}, Python {platform.python_version()}",
        ", ".join(f"{name} {metadata.version(name)}" for name in _LIBRARIES),
        f"{platform.platform()}, {available_cores()} cores, {QApplication.platformName()}",
        f"Extensions: {extensions}",
        *PROBLEMS.values(),
        f"Log: {log_path()}",
    ]
    return "\n".join(lines)


class AboutDialog(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("About Grainlab")
        self.copy_buttons: dict[str, QPushButton] = {}
        layout = QVBoxLayout(self)
        layout.addWidget(label(f"Grainlab {metadata.version('grainlab')}", "title"))
        layout.addWidget(label(_LICENCES, "faint", wrap=True))
        for title, text, share in ("How to cite", citation(), 1), ("Diagnostics", diagnostics(), 2):
            box = QPlainTextEdit(text)
            box.setReadOnly(True)
            button = self.copy_buttons[title] = QPushButton("Copy")
            button.setAutoDefault(False)
            button.clicked.connect(box.selectAll)
            button.clicked.connect(box.copy)
            header = QHBoxLayout()
            header.addWidget(label(title, "heading"), 1)
            header.addWidget(button)
            layout.addLayout(header)
            layout.addWidget(box, share)
        self.resize(560, 400)
