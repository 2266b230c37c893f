"""One editor for each type of value. Which one a field gets follows from its declaration."""

import json
import tomllib
from contextlib import suppress
from functools import partial
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QFocusEvent, QKeyEvent, QWheelEvent
from PyQt6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFileDialog,
    QHBoxLayout,
    QLineEdit,
    QMenu,
    QPlainTextEdit,
    QPushButton,
    QSlider,
    QWidget,
)

from grainlab.scene.changes import plain
from grainlab.scene.document import Scene
from grainlab.scene.lookup import extra, marker, parts_of
from grainlab.schema.fields import Unit
from grainlab.schema.materials import library
from grainlab.schema.packings import Component
from grainlab.schema.settings import WORLDS
from grainlab.units.conversion import is_bare_number, to_si
from grainlab_app.model.building.my_materials import my_materials
from grainlab_app.model.formatting import format_for_display, format_for_input, unit_of
from grainlab_app.model.signals import signal
from grainlab_app.panels.widgets.helpers import menu_text

_MAX_BUTTON_CHARACTERS = 22  # a longer list of choices shows only how many there are

_MAX_EDITABLE_ENTRIES = 12  # a longer list shows only its length, and is edited in the file


class CommitLineEdit(QLineEdit):
    """Commits on Enter or on leaving. Escape brings back what it showed."""

    committed = signal(str)

    def __init__(self) -> None:
        super().__init__()
        self._shown = ""
        self.setMinimumWidth(40)
        self.editingFinished.connect(self._commit)

    def show_text(self, text: str) -> None:
        self._shown = text
        if not self.isModified():
            self.setText(text)
            self.setCursorPosition(0)

    def _commit(self) -> None:
        if self.isModified():
            self.setModified(False)
            self.committed.emit(self.text().strip())

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event is not None and event.key() == Qt.Key.Key_Escape:
            self.setText(self._shown)
            self.committed.emit(self._shown)
            self.clearFocus()
        else:
            super().keyPressEvent(event)
            if event is not None and event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
                self.clearFocus()  # so that Space plays and Ctrl+Z undoes the edit


class NoWheelComboBox(QComboBox):
    """Ignores the wheel, which is meant for the panel that it is in."""

    def __init__(self) -> None:
        super().__init__()
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setSizeAdjustPolicy(self.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(5)
        self.setMaxVisibleItems(20)

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        if event is not None:
            event.ignore()


class NoWheelSlider(QSlider):
    """Ignores the wheel, so that scrolling past it changes nothing."""

    def __init__(self) -> None:
        super().__init__(Qt.Orientation.Horizontal)

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        if event is not None:
            event.ignore()


class Editor(QWidget):
    """Shows a value, and emits the one that the user chooses. None means: leave the key out."""

    value_chosen = signal(object)
    needs_own_row = False

    def __init__(self, *parts: QWidget) -> None:
        super().__init__()
        self.parts = parts
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.setSpacing(4)
        for part in parts:
            row.addWidget(part)

    def show_value(self, value: Any, written: Any) -> None:
        """Show a field's validated `value`. `written` is how the scene's text has it, or None."""
        raise NotImplementedError


class QuantityEditor(Editor):
    """A number with its unit. One typed without a unit keeps the unit that was shown."""

    def __init__(self, si: str) -> None:
        self.line_edit = CommitLineEdit()
        super().__init__(self.line_edit)
        self._si = si
        self._unit = ""
        self._shown = ""
        self.line_edit.setPlaceholderText("not set")
        self.line_edit.committed.connect(self._on_committed)

    def show_value(self, value: Any, written: Any) -> None:
        self._shown = "" if value is None else format_for_display(written, value, self._si)
        self._value = value if written is None else written
        usual = format_for_display(None, 0.0, self._si)
        self._unit = unit_of(self._shown or usual, "") if self._si else ""
        self.line_edit.show_text(self._shown)

    def _on_committed(self, text: str) -> None:
        if text == self._shown or not text:
            self.value_chosen.emit(self._value if text else None)
            return
        text = f"{text} {self._unit}".strip() if is_bare_number(text) else text
        try:
            number = to_si(text, self._si)
        except ValueError:
            self.value_chosen.emit(text)  # the scene explains what is wrong with it
        else:
            plain_number = int(number) if number.is_integer() and abs(number) < 1e15 else number
            if text.count(",") == 1 and "." not in text:
                text = text.replace(",", ".")
            self.value_chosen.emit(
                format_for_input(text, number, self._si) if unit_of(text, "") else plain_number
            )


class VectorEditor(Editor):
    """A row of quantities, one for each component."""

    needs_own_row = True

    def __init__(self, si: str, count: int) -> None:
        self.quantities = [QuantityEditor(si) for _ in range(count)]
        super().__init__(*self.quantities)
        self._written: list[Any] = [0] * count
        for index, quantity in enumerate(self.quantities):
            quantity.line_edit.setPlaceholderText("xyz"[index])
            quantity.line_edit.setAccessibleName("xyz"[index])
            quantity.value_chosen.connect(
                lambda part, index=index: self._replace_component(index, part)
            )

    def show_value(self, value: Any, written: Any) -> None:
        self._written = list(
            written if isinstance(written, list) else value or [None] * len(self._written)
        )
        for index, quantity in enumerate(self.quantities):
            quantity.show_value(value and value[index], self._written[index])

    def _replace_component(self, index: int, part: Any) -> None:
        parts = [part if k == index else old or 0 for k, old in enumerate(self._written)]
        self.value_chosen.emit(None if part is None else parts)


class GravityEditor(VectorEditor):
    """A vector, with a menu of worlds whose gravity can be chosen by name."""

    def __init__(self) -> None:
        super().__init__("m/s^2", 3)
        worlds = QMenu(self)
        button = QPushButton()
        button.setToolTip("Choose a world")
        button.setFixedWidth(22)
        button.setMenu(worlds)
        for world in WORLDS:
            worlds.addAction(world.capitalize(), lambda world=world: self.value_chosen.emit(world))
        layout = self.layout()
        assert layout is not None
        layout.addWidget(button)


class BoolEditor(Editor):
    """A check box."""

    def __init__(self) -> None:
        self.check_box = QCheckBox()
        super().__init__(self.check_box)
        self.check_box.clicked.connect(lambda ticked: self.value_chosen.emit(ticked))

    def show_value(self, value: Any, written: Any) -> None:
        self.check_box.setChecked(bool(value))


class ButtonEditor(Editor):
    """A button, which emits None."""

    def __init__(self, text: str) -> None:
        self.button = QPushButton(text)
        super().__init__(self.button)
        self.button.clicked.connect(lambda: self.value_chosen.emit(None))

    def show_value(self, value: Any, written: Any) -> None:
        """It has no value to show."""


class ChoiceEditor(Editor):
    """One of some choices. With `none_text`, a first item leaves the key out."""

    def __init__(self, choices: list[Any], none_text: str = "") -> None:
        self.combo = NoWheelComboBox()
        super().__init__(self.combo)
        self._choices = list(choices)
        if none_text:
            self._choices.insert(0, None)
            self.combo.addItem(none_text)
        self.combo.addItems([str(choice) for choice in choices])
        self.combo.activated.connect(lambda index: self.value_chosen.emit(self._choices[index]))

    def show_value(self, value: Any, written: Any) -> None:
        self.combo.setCurrentIndex(self._choices.index(value) if value in self._choices else -1)


class MultiChoiceEditor(Editor):
    """Any number of some choices, as a menu of checkable items.

    If it `may_be_left_out`, that stands for all the choices, and for any that are added later.
    """

    def __init__(self, choices: list[str], may_be_left_out: bool = False) -> None:
        self.button = QPushButton()
        super().__init__(self.button)
        self._value: tuple[str, ...] = ()
        self._may_be_left_out = may_be_left_out
        menu = QMenu(self)
        self.button.setMenu(menu)
        self.button.setMinimumWidth(40)
        self._actions = {
            choice: menu.addAction(menu_text(choice), partial(self._toggle, choice))
            for choice in choices
        }

    def show_value(self, value: Any, written: Any) -> None:
        self._value = tuple(self._actions) if value is None else value
        text = "all" if value is None else ", ".join(value) or "none"
        self.button.setText(
            menu_text(text if len(text) < _MAX_BUTTON_CHARACTERS else f"{len(value)} chosen")
        )
        for choice, action in self._actions.items():
            assert action is not None
            action.setCheckable(True)
            action.setChecked(choice in self._value)

    def _toggle(self, choice: str) -> None:
        ticked = set(self._value) ^ {choice}
        is_all = self._may_be_left_out and ticked == self._actions.keys()
        self.value_chosen.emit(None if is_all else [c for c in self._actions if c in ticked])


class TextEditor(Editor):
    """One line of text."""

    def __init__(self) -> None:
        self.line_edit = CommitLineEdit()
        super().__init__(self.line_edit)
        self.line_edit.committed.connect(
            lambda text: self.value_chosen.emit(self.read(text) if text else None)
        )

    def read(self, text: str) -> Any:
        return text

    def show_value(self, value: Any, written: Any) -> None:
        self.line_edit.show_text(value or "")


class FileNameEditor(TextEditor):
    """A path, with a button that opens a file dialog."""

    needs_own_row = True

    def __init__(self) -> None:
        super().__init__()
        self.browse_button = QPushButton("Choose…")
        self.browse_button.clicked.connect(self._browse)
        layout = self.layout()
        assert layout is not None
        layout.addWidget(self.browse_button)

    def _browse(self) -> None:
        dialog = QFileDialog(self.window(), "Choose a file", self.line_edit.text())
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
        dialog.fileSelected.connect(self.value_chosen)
        dialog.open()


class RawValueEditor(TextEditor):
    """Any other value, as it would be written in the file."""

    needs_own_row = True

    def read(self, text: str) -> Any:
        with suppress(ValueError, RecursionError):
            return tomllib.loads(f"value = {text}")["value"]
        with suppress(ValueError, RecursionError):
            return json.loads(text)
        return text

    def show_value(self, value: Any, written: Any) -> None:
        long = isinstance(value, tuple) and len(value) > _MAX_EDITABLE_ENTRIES
        self.line_edit.setReadOnly(long)
        shown = f"{len(value):,} entries" if long else written or plain(value) or ""
        self.line_edit.show_text(
            shown if isinstance(shown, str) else json.dumps(shown, ensure_ascii=False)
        )


class _FocusOutTextEdit(QPlainTextEdit):
    """A text box that signals when it loses the focus."""

    focus_lost = signal()

    def focusOutEvent(self, event: QFocusEvent | None) -> None:
        super().focusOutEvent(event)
        self.focus_lost.emit()


class MultilineEditor(Editor):
    """Several lines of text, committed when the focus leaves."""

    needs_own_row = True

    def __init__(self) -> None:
        self.text_edit = _FocusOutTextEdit()
        super().__init__(self.text_edit)
        self.text_edit.setFixedHeight(70)
        self.text_edit.setTabChangesFocus(True)
        self.text_edit.focus_lost.connect(
            lambda: self.value_chosen.emit(self.text_edit.toPlainText() or None)
        )

    def show_value(self, value: Any, written: Any) -> None:
        if not self.text_edit.hasFocus():
            self.text_edit.setPlainText(value)


def names_for(field: FieldInfo, scene: Scene) -> list[str] | None:
    """What a field that names something can name."""
    return {
        "materials": list(scene.materials | my_materials() | library()),
        "library": list(library()),
        "clumps": list(scene.clumps),
        "groups": [*scene.packings, *scene.sources],
        "walls": [*scene.parts, *scene.walls],
        "pieces": [*scene.parts, *scene.all_walls()],
    }.get(extra(field, "names"))


def editor_for(key: str, field: FieldInfo, scene: Scene) -> Editor:
    """The editor for a field that is not a table."""
    parts = list(parts_of(field))
    unit = marker(field, Unit)
    tuples = [get_args(part) for part in parts if get_origin(part) is tuple]
    literals = [
        choice for part in parts if get_origin(part) is Literal for choice in get_args(part)
    ]
    choices = literals or names_for(field, scene)
    if extra(field, "names") == "worlds":
        return GravityEditor()
    if any(get_origin(part) is dict for part in parts):
        return RawValueEditor()
    if tuples and ... in tuples[0]:
        if choices is None:
            return RawValueEditor()
        return MultiChoiceEditor(choices, may_be_left_out=field.default is None)
    if tuples:
        return VectorEditor(unit.symbol, len(tuples[0])) if unit else RawValueEditor()
    if choices is not None:
        none_text = {"materials": "as the grain", "groups": "all", "clumps": "spheres"}.get(
            extra(field, "names"), "none"
        )
        if any(field is own for own in Component.model_fields.values()):
            none_text = "as the source"
        elif key == "outlet":
            none_text = "any"
        return ChoiceEditor(choices, none_text if type(None) in parts else "")
    if unit or int in parts:
        return QuantityEditor(unit.symbol if unit else "")
    if bool in parts:
        return BoolEditor()
    if extra(field, "names") == "files":
        return FileNameEditor()
    if str in parts:
        return MultilineEditor() if key == "description" else TextEditor()
    return RawValueEditor()
