"""A form generated from a scene's models: a new field needs no code here."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from pydantic.fields import FieldInfo
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QGridLayout, QLabel, QLineEdit, QWidget

from grainlab.scene.changes import SECTIONS, child
from grainlab.scene.document import Scene, written_as_asked
from grainlab.scene.lookup import (
    extra,
    is_used,
    locate,
    marker,
    method_in_words,
    models_in,
    shared_base,
)
from grainlab.schema.fields import ChosenBy, Columns, Model, Unit
from grainlab.schema.packings import Component
from grainlab.schema.settings import View
from grainlab.schema.sizes import IN_RADII, Sized
from grainlab_app.model.building.defaults import (
    convert_table,
    default_table,
    with_new_component,
    with_new_shape,
)
from grainlab_app.model.display_units import DISPLAY
from grainlab_app.model.formatting import caption, humanize_message
from grainlab_app.model.signals import signal
from grainlab_app.panels.widgets import editors
from grainlab_app.panels.widgets.collapsible_section import CollapsibleSection
from grainlab_app.panels.widgets.helpers import label, set_dimmed, tooltip
from grainlab_app.panels.widgets.rows_editor import RowsEditor

# Keys of the scene and its view that have panels of their own.
_EDITED_ELSEWHERE = (*SECTIONS, "timeline", "variants", "studies", "hidden")
_LISTS_OF_TABLES = {
    "blend": ("Add a component", with_new_component),
    "mix": ("Add a shape", with_new_shape),
}
_LABEL_WIDTH = 112
# Gives the new value for a path in a scene. It is called for each selected object.
ValueFactory = Callable[[Scene, str], Any]


@dataclass
class FormRow:
    """The widgets of one field."""

    caption: QLabel
    editor: editors.Editor
    error: QLabel
    field: FieldInfo


def _grid(parent: QWidget, indent: int) -> QGridLayout:
    grid = QGridLayout(parent)
    grid.setContentsMargins(indent, 0, 0, 0)
    grid.setVerticalSpacing(4)
    grid.setColumnMinimumWidth(0, _LABEL_WIDTH)
    grid.setColumnStretch(1, 1)
    return grid


def _ordered_fields(model: Model) -> list[tuple[str, FieldInfo]]:
    """A model's own fields, then those of the base that it shares with other kinds, then tables."""
    elsewhere: tuple[str, ...] = _EDITED_ELSEWHERE if isinstance(model, Scene | View) else ()
    if isinstance(model, Sized):
        elsewhere = tuple(IN_RADII.keys() - {DISPLAY.grain_size})
    fields = [(key, f) for key, f in type(model).model_fields.items() if key not in elsewhere]
    shared = shared_base(type(model))
    return sorted(
        fields, key=lambda item: (bool(models_in(item[1])), item[0] in shared.model_fields)
    )


def fields_in(model: Model, prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    """Those that a form shows, by their keys, with those of its inner tables."""
    for key, field in _ordered_fields(model):
        yield prefix + key, field
        if isinstance(value := child(model, key, key), Model):
            yield from fields_in(value, f"{prefix}{key}.")


def structure_of(scene: Scene, model: Model) -> Iterator[object]:
    """All that decides which rows a form has. While it is the same, only values need updating."""
    yield type(model)
    for key, field in _ordered_fields(model):
        value = child(model, key, key)
        if isinstance(value, Model):
            yield key
            yield from structure_of(scene, value)
        elif key in _LISTS_OF_TABLES:
            for name, component in value.items():
                yield name
                yield from structure_of(scene, component)
        elif key in IN_RADII:
            yield key
        else:
            yield editors.names_for(field, scene)


class Form(QWidget):
    """The fields of the object at `root`, or with none, of the scene. Keys are relative to it."""

    # The key of the row, the key to change, and a `ValueFactory`.
    value_entered = signal(str, str, object)
    # For this path, with a menu at this global point, from a click in this box or on a caption.
    knob_requested = signal(str, object, object)

    def __init__(self, scene: Scene, root: str, expanded: dict[str, bool]) -> None:
        """`expanded` records the sections that the user opens and closes. It outlasts the form."""
        super().__init__()
        self.rows: dict[str, FormRow] = {}
        self.sections: dict[str, CollapsibleSection] = {}
        self._scene = scene
        self._root = root
        self._expanded = expanded
        model, field = locate(scene, root) if root else (scene, FieldInfo())
        self._add_table(_grid(self, 0), model, field, "")

    def _path(self, key: str) -> str:
        return ".".join(filter(None, (self._root, key)))

    def _add_table(
        self, grid: QGridLayout, model: Model, parent_field: FieldInfo, prefix: str
    ) -> None:
        fields = _ordered_fields(model)
        chosen_by = marker(parent_field, ChosenBy)
        if chosen_by is not None:
            self._add_kind_selector(grid, model, parent_field, chosen_by.tag, prefix)
            fields = [(key, field) for key, field in fields if key != chosen_by.tag]
        advanced = [(key, field) for key, field in fields if extra(field, "advanced")]
        for key, field in fields:
            if not extra(field, "advanced"):
                self._add_field(grid, model, prefix + key, field)
        if advanced:
            inner = self._add_section(grid, f"{prefix}advanced", False)
            for key, field in advanced:
                self._add_field(inner, model, prefix + key, field)

    def _add_kind_selector(
        self, grid: QGridLayout, model: Model, parent_field: FieldInfo, tag: str, prefix: str
    ) -> None:
        kinds = {kind.model_fields[tag].default: kind for kind in models_in(parent_field)}
        editor = self._add_row(
            grid,
            prefix + tag,
            FieldInfo(description=model.__doc__),
            editors.ChoiceEditor(list(kinds)),
        )

        def choose(choice: str) -> None:
            if choice != getattr(model, tag):
                self.value_entered.emit(
                    prefix + tag,
                    prefix[:-1],
                    lambda scene, path: convert_table(scene, path, tag, choice, kinds[choice]),
                )

        editor.value_chosen.connect(choose)

    def _add_field(self, grid: QGridLayout, model: Model, key: str, field: FieldInfo) -> None:
        name = key.rpartition(".")[2]
        value = child(model, name, key)
        if name in _LISTS_OF_TABLES:
            self._add_tables(grid, value, key, field)
            return
        if not models_in(field):
            columns = marker(field, Columns)
            editor = (
                RowsEditor(columns) if columns else editors.editor_for(name, field, self._scene)
            )
            self._add_row(grid, key, field, editor)
            editor.value_chosen.connect(
                lambda chosen: self.value_entered.emit(key, key, lambda *_: chosen)
            )
            return
        is_size = isinstance(model, Sized) and name in IN_RADII
        is_needed = is_size and value is not None and not isinstance(model, Component)
        if field.default is None and not is_needed:  # an optional table
            check_box = self._add_row(grid, key, field, editors.BoolEditor())
            check_box.value_chosen.connect(
                lambda on: self.value_entered.emit(
                    key, key, lambda s, _: default_table(s, name) if on else None
                )
            )
        if value is not None:
            in_use = (
                field.is_required()
                or is_size
                or (bool(value.model_fields_set) and name not in ("view", "domain"))
            )
            self._add_table(
                self._add_section(grid, key, in_use, field.description), value, field, f"{key}."
            )

    def _add_tables(
        self, grid: QGridLayout, tables: dict[str, Model], key: str, field: FieldInfo
    ) -> None:
        text, with_one_more = _LISTS_OF_TABLES[key.rpartition(".")[2]]
        add = self._add_row(grid, key, field, editors.ButtonEditor(text))
        add.value_chosen.connect(lambda _: self.value_entered.emit(key, key, with_one_more))
        for name, component in tables.items():
            path = f"{key}.{name}"
            inner = self._add_section(grid, path, True)
            self._add_table(inner, component, FieldInfo(), f"{path}.")
            remove = self._add_row(inner, path, FieldInfo(), editors.ButtonEditor("Remove"))
            remove.value_chosen.connect(
                lambda _, path=path: self.value_entered.emit(path, path, lambda *_: None)
            )

    def _add_section(
        self, grid: QGridLayout, key: str, expanded: bool, description: str | None = None
    ) -> QGridLayout:
        state_key = f"{self._root.partition('.')[0]}.{key}"
        title = caption(key.rpartition(".")[2])
        section = CollapsibleSection(title, self._expanded.get(state_key, expanded))
        section.toggled.connect(partial(self._expanded.__setitem__, state_key))
        section.button.setToolTip(tooltip(description) if description else "")
        self.sections[key] = section
        grid.addWidget(section, grid.rowCount(), 0, 1, 2)
        return _grid(section.body, 8)

    def _add_row(
        self, grid: QGridLayout, key: str, field: FieldInfo, editor: editors.Editor
    ) -> editors.Editor:
        name_label = label(caption(key.rpartition(".")[2]))
        row = FormRow(name_label, editor, label("", "error", wrap=True), field)
        self.rows[key] = row
        top = grid.rowCount()
        if editor.needs_own_row:
            grid.addWidget(row.caption, top, 0, 1, 2)
            grid.addWidget(editor, top + 1, 0, 1, 2)
            grid.addWidget(row.error, top + 2, 0, 1, 2)
        else:
            grid.addWidget(row.caption, top, 0)
            grid.addWidget(editor, top, 1)
            grid.addWidget(row.error, top + 1, 0, 1, 2)
        editor.setAccessibleName(row.caption.text())
        row.caption.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        row.caption.customContextMenuRequested.connect(lambda _: self.offer_knob(key))
        for line in editor.findChildren(QLineEdit) if marker(field, Unit) else ():
            line.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
            line.customContextMenuRequested.connect(lambda _, box=line: self.offer_knob(key, box))
        return editor

    def offer_knob(self, key: str, box: QLineEdit | None = None) -> None:
        text = self.rows[key].caption
        self.knob_requested.emit(self._path(key), text.mapToGlobal(text.rect().bottomLeft()), box)

    def show_values(self, scene: Scene) -> None:
        for key, row in self.rows.items():
            path = self._path(key)
            used = is_used(row.field, scene)
            row.editor.show_value(locate(scene, path)[0], written_as_asked(scene, path))
            row.error.hide()
            ignored = "" if used else f"Ignored by {method_in_words(scene)}. "
            for part in (row.caption, row.editor):
                part.setToolTip(tooltip(f"{ignored}{row.field.description or ''}") + tooltip(path))
                set_dimmed(part, not used)

    def show_error(self, key: str, cause: str) -> None:
        """Say, beside a field, why its value was refused."""
        if (row := self.rows.get(key)) is not None:
            row.error.setText(humanize_message(cause, self._root))
            row.error.show()
