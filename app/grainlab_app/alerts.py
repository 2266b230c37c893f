"""Telling a user who has no terminal why the window does not open."""

import shutil
import subprocess
import sys
from typing import Any

from grainlab_app.log import LOG, log_path

_CANNOT_START = "Grainlab cannot start."
# Programs of the desktop that show a text as it is, for when Qt cannot.
_DIALOGS = (
    ("zenity", "--error", "--no-markup", "--title=Grainlab", "--text"),
    ("xmessage", "-center", "-title", "Grainlab"),
)


def has_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def _with_log(message: str, heading: str = _CANNOT_START) -> str:
    return f"{heading}\n\n{message}\n\nLog: {log_path()}"


def _without_qt(message: str) -> None:
    if sys.platform == "win32":
        import ctypes

        ctypes.windll.user32.MessageBoxW(None, _with_log(message), "Grainlab", 0x10)
    elif command := next((each for each in _DIALOGS if shutil.which(each[0])), None):
        subprocess.run([*command, _with_log(message)], check=False)


def alert(message: str, heading: str = _CANNOT_START) -> None:
    """Show a message in a window that needs no OpenGL, until it is dismissed."""
    try:
        from PyQt6.QtCore import Qt
        from PyQt6.QtWidgets import QApplication, QMessageBox
    except ImportError:
        _without_qt(message)
        return
    application: object = QApplication.instance() or QApplication(["grainlab"])
    if QApplication.platformName() in ("offscreen", "minimal"):  # nobody could dismiss it
        return
    box = QMessageBox(QMessageBox.Icon.Critical, "Grainlab", "")
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    box.setText(_with_log(message, heading))
    box.exec()
    del box, application


def log_qt_messages() -> None:
    """Qt aborts when it cannot reach a screen, so its last words are shown without it."""
    try:
        from PyQt6.QtCore import QtMsgType, qInstallMessageHandler
    except ImportError:
        return

    def hear(kind: QtMsgType, context: Any, message: str | None) -> None:
        LOG.warning("Qt: %s", message)
        print(message, file=sys.stderr)
        if kind == QtMsgType.QtFatalMsg and not has_terminal():
            _without_qt(f"{message}\n`grainlab doctor` names what is missing.")

    qInstallMessageHandler(hear)
