"""The dialog that lists the mouse gestures and the shortcuts."""

from PyQt6.QtGui import QKeySequence
from PyQt6.QtWidgets import QDialog, QFormLayout, QHBoxLayout, QWidget

from grainlab_app.panels.widgets.helpers import label
from grainlab_app.window.commands import COMMANDS, Commands

_MAX_ROWS = 18  # from this many, the shortcuts take two columns

GESTURES = {
    "Orbit (in 2D, pan)": "Drag",
    "Pan": "Right-drag or middle-drag",
    "Zoom": "Scroll",
    "Select; again, what is behind": "Click",
    "Add to the selection": "Ctrl+click",
    "Move": "Drag an arrow or the dot",
    "Turn": "Drag an arc",
    "Resize": "Drag a square",
    "Drag without snapping": "Hold Ctrl",
    "Menu": "Right-click",
    "Zoom a plot; show all of it": "Scroll; double-click",
    "Add a part at a place": "Drag its button into the view",
    "Compare or study a field; a knob": "Right-click its name",
    "Turn, slide or zoom by keys": "Arrows, Shift+arrows, + −",
}


class ShortcutsDialog(QDialog):
    """A column of mouse gestures, and one or two of shortcuts."""

    def __init__(self, commands: Commands, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Mouse and keys")
        keys = {
            COMMANDS[name].text.replace("&", ""): action.shortcut().toString(
                QKeySequence.SequenceFormat.NativeText
            )
            for name, action in commands.actions.items()
            if not action.shortcut().isEmpty()
        }
        columns = QHBoxLayout(self)
        columns.setSpacing(36)
        rows = list(keys.items())
        half = len(rows) if len(rows) < _MAX_ROWS else (len(rows) + 1) // 2
        for title, entries in (
            ("Mouse", list(GESTURES.items())),
            ("Keys", rows[:half]),
            (" ", rows[half:]),
        ):
            if entries:
                form = QFormLayout()
                columns.addLayout(form)
                form.setHorizontalSpacing(18)
                form.setVerticalSpacing(3)
                form.addRow(label(title, "heading"))
                for what, how in entries:
                    form.addRow(label(what), label(how, "faint"))
