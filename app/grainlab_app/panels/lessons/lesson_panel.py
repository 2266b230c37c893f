"""The panel that teaches an experiment, with its knobs. A teacher can write it in place."""

import re
from functools import partial

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QFrame, QHBoxLayout, QScrollArea, QToolButton, QVBoxLayout, QWidget

from grainlab.scene.document import Scene
from grainlab.schema.settings import Knob
from grainlab_app.model.formatting import caption
from grainlab_app.model.run.run_controller import RunController
from grainlab_app.model.signals import signal
from grainlab_app.panels.lessons.knob_controls import KnobControl, control_for
from grainlab_app.panels.widgets import editors
from grainlab_app.panels.widgets.helpers import clear_layout, label
from grainlab_app.theme import PRESENTATION_STYLE, Theme

_PARAGRAPH_WITH_HEADING = re.compile(r"(\w[\w ]{0,14}):\s+(\S)(.*)", re.S)
_MAX_PARAGRAPHS = 40
_HINT = (
    "Plain text. A paragraph that starts like “Watch:” or “Try:” gets that as its heading. "
    "To add a knob, right-click a field's name in the inspector. File, Save shares it all."
)


def _add_paragraph(column: QVBoxLayout, text: str) -> None:
    """Every label is plain text, so a lesson can neither load nor run anything."""
    if headed := _PARAGRAPH_WITH_HEADING.fullmatch(text):
        column.addWidget(label(headed[1], "heading", wrap=True))
        text = headed[2].upper() + headed[3]
    column.addWidget(label(text, "faint" if headed and headed[1] == "Source" else "", wrap=True))
    column.addSpacing(7)


def _column(parent: QWidget, spacing: int) -> QVBoxLayout:
    column = QVBoxLayout(parent)
    column.setContentsMargins(0, 0, 0, 4)
    column.setSpacing(spacing)
    return column


class LessonPanel(QScrollArea):
    """The knobs come after the first paragraph, so that they are always in sight."""

    knob_turned = signal(dict, object, bool)  # changes, their gesture, and whether to restart

    def __init__(self, controller: RunController) -> None:
        super().__init__()
        self._controller = controller
        self._shown_text = ("", "")
        self.title_label = label("", "title", wrap=True)
        self.edit_button = QToolButton()
        self.knobs: dict[str, KnobControl] = {}
        self._shown_knobs: dict[str, Knob] = {}
        self.edit_button.setCheckable(True)
        self.edit_button.setAutoRaise(True)
        self.edit_button.setToolTip("Write the lesson")
        self.edit_button.setAccessibleName("Write the lesson")
        self.edit_button.toggled.connect(self._update_visibility)
        self.first_paragraph = QWidget()
        self._knob_rows = QWidget()
        self.other_paragraphs = QWidget()
        self.editing_form = QWidget()
        self._first_layout = _column(self.first_paragraph, spacing=1)
        self._knob_layout = _column(self._knob_rows, spacing=6)
        self._other_layout = _column(self.other_paragraphs, spacing=1)
        self._make_editing_form()
        page = QWidget()
        top = QHBoxLayout()
        top.addWidget(self.title_label, 1)
        top.addWidget(self.edit_button, 0, Qt.AlignmentFlag.AlignTop)
        layout = QVBoxLayout(page)
        layout.setContentsMargins(14, 10, 12, 10)
        layout.addLayout(top)
        for part in (
            self.editing_form,
            self.first_paragraph,
            self._knob_rows,
            self.other_paragraphs,
        ):
            layout.addWidget(part)
        layout.addStretch()

        self.setWidget(page)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setMinimumWidth(230)
        self._presenting = False
        self._update_visibility()
        controller.document.opened.connect(lambda: self.edit_button.setChecked(False))

    def _make_editing_form(self) -> None:
        self.title_editor = editors.TextEditor()
        self.text_editor = editors.MultilineEditor()
        self.text_editor.text_edit.setFixedHeight(230)
        column = QVBoxLayout(self.editing_form)
        column.setContentsMargins(0, 0, 0, 6)
        for key, editor in (("title", self.title_editor), ("description", self.text_editor)):
            editor.setAccessibleName(key)
            editor.value_chosen.connect(partial(self._write, key))
            column.addWidget(editor)
        column.addWidget(label(_HINT, "faint", wrap=True))

    def _write(self, key: str, text: str | None) -> None:
        self._controller.edit("write the lesson", {key: text})

    def set_theme(self, theme: Theme) -> None:
        self.edit_button.setIcon(theme.icon("pencil-outline", theme.faint))

    def set_presenting(self, presenting: bool) -> None:
        """While presenting, the text is large, and cannot be edited."""
        self.setStyleSheet(PRESENTATION_STYLE if presenting else "")
        self._presenting = presenting
        self._update_visibility()

    def _update_visibility(self) -> None:
        writing = self.edit_button.isChecked() and not self._presenting
        self.editing_form.setVisible(writing)
        self.edit_button.setHidden(self._presenting)
        for text in (self.first_paragraph, self.other_paragraphs):
            text.setHidden(writing)

    def show_scene(self, scene: Scene) -> None:
        self.title_label.setText(scene.title)
        self.title_editor.show_value(scene.title, None)
        self.text_editor.show_value(scene.description, None)
        other_methods = ", ".join(caption(m) for m in scene.methods if m != scene.method)
        if (scene.description, other_methods) != self._shown_text:
            self._shown_text = scene.description, other_methods
            self._show_text(scene.description, other_methods)
        if scene.knobs != self._shown_knobs:
            clear_layout(self._knob_layout)
            self._shown_knobs = scene.knobs
            self.knobs = {name: control_for(name, k, scene) for name, k in scene.knobs.items()}
            for control, knob in zip(self.knobs.values(), scene.knobs.values(), strict=True):
                control.turned.connect(
                    lambda *turn, k=knob: self.knob_turned.emit(*turn, k.restarts)
                )
                self._knob_layout.addWidget(control)
        for control in self.knobs.values():
            control.show_scene(scene)

    def _show_text(self, text: str, other_methods: str) -> None:
        paragraphs = re.split(r"\n\s*\n", text.strip(), maxsplit=_MAX_PARAGRAPHS)
        if other_methods:
            paragraphs.append(f"Also works with: {other_methods}")
        for column, texts in (
            (self._first_layout, paragraphs[:1]),
            (self._other_layout, paragraphs[1:]),
        ):
            clear_layout(column)
            for paragraph in filter(None, texts):
                _add_paragraph(column, paragraph)
