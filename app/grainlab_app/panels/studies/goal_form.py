"""The form that describes a search: what to vary, and what to achieve."""

from contextlib import suppress
from typing import Any

from PyQt6.QtWidgets import (
    QComboBox,
    QFormLayout,
    QHBoxLayout,
    QLineEdit,
    QPushButton,
    QSpinBox,
    QWidget,
)

from grainlab.errors import GrainlabError
from grainlab.scene.document import Scene
from grainlab.scene.lookup import is_number, locate, unit_at
from grainlab.studies.goal import MOST_FIELDS
from grainlab.studies.measures import COUNTS, measure_of
from grainlab.studies.search import usual_runs
from grainlab.units.conversion import is_bare_number
from grainlab_app.model.field_labels import field_label, measure_label
from grainlab_app.model.formatting import format_for_input
from grainlab_app.model.studies.comparison_scenes import variable_paths, with_unit
from grainlab_app.panels.widgets.editors import NoWheelComboBox

_AIMS = {"reaches": "target", "is least": "minimize", "is greatest": "maximize"}
_USUAL_DURATION = "2 s"
Row = tuple[QComboBox, QLineEdit, QLineEdit]  # a choice, and two ends


def _numeric_paths(scene: Scene) -> list[str]:
    paths = []
    for path in variable_paths(scene):
        with suppress(GrainlabError):
            paths += [path] * (is_number(locate(scene, path)[0]) and path != "seed")
    return paths


def _measures(scene: Scene) -> dict[str, str]:
    """By their labels."""
    found = []
    for name, probe in scene.active_probes().items():
        for column in probe.columns_in(scene):
            is_last = probe.accumulates or column in probe.totals
            found.append(f"{name}.{column}.{'last' if is_last else 'mean'}")
    return {measure_label(scene, text): text for text in (*found, *COUNTS)}


def _combo(items: dict[str, str]) -> QComboBox:
    combo = NoWheelComboBox()
    for text, data in items.items():
        combo.addItem(text, data)
    return combo


class GoalForm(QWidget):
    """It opens with one field, in a range around its present value."""

    def __init__(self, scene: Scene, path: str | None) -> None:
        super().__init__()
        self._scene = scene
        self._paths = list(dict.fromkeys([*filter(None, [path]), *_numeric_paths(scene)]))
        self.fields: list[Row] = []
        self.limits: list[Row] = []
        self.measure_combo = _combo(_measures(scene))
        self.aim_combo = _combo(_AIMS)
        self.target_edit = QLineEdit()
        self.add_field_button = QPushButton("Vary another")
        self.add_limit_button = QPushButton("Limit a measure")
        self.duration_edit = QLineEdit(str(scene.written.data.get("duration", _USUAL_DURATION)))
        self.runs_spin = QSpinBox()
        self.scheduler_edit = QLineEdit()
        self.runs_spin.setRange(7, 1000)
        self.scheduler_edit.setPlaceholderText("none: this computer")
        self.add_field_button.clicked.connect(self._add_field)
        self.add_limit_button.clicked.connect(self._add_limit)
        for combo in (self.measure_combo, self.aim_combo):
            combo.currentIndexChanged.connect(self._show_aim)

        self._field_layout = QFormLayout()
        self._limit_layout = QFormLayout()
        form = QFormLayout(self)
        form.setContentsMargins(0, 0, 0, 0)
        form.addRow(self._field_layout)
        form.addRow(self.add_field_button)
        form.addRow("So that", self.measure_combo)
        form.addRow(self.aim_combo, self.target_edit)
        form.addRow(self._limit_layout)
        form.addRow(self.add_limit_button)
        form.addRow("Each run lasts", self.duration_edit)
        form.addRow("Runs", self.runs_spin)
        form.addRow("Scheduler", self.scheduler_edit)
        self._show_aim()
        self._add_field()

    def _unit_of(self, combo: QComboBox) -> str:
        return measure_of(self._scene, combo.currentData()).unit

    def _show_aim(self) -> None:
        self.target_edit.setEnabled(self.aim_combo.currentData() == "target")
        self.target_edit.setPlaceholderText(f"like 1 {self._unit_of(self.measure_combo)}")

    def _add_row(self, layout: QFormLayout, caption: str, items: dict[str, str]) -> Row:
        row = _combo(items), QLineEdit(), QLineEdit()
        ends = QHBoxLayout()
        for edit, hint in zip(row[1:], ("least", "greatest"), strict=True):
            edit.setPlaceholderText(hint)
            edit.setAccessibleName(f"{caption}, {hint}")
            ends.addWidget(edit)
        layout.addRow(caption, row[0])
        layout.addRow("between", ends)
        return row

    def _add_field(self) -> None:
        items = {field_label(self._scene, path): path for path in reversed(self._paths)}
        ordered = dict(sorted(items.items(), key=lambda item: self._paths.index(item[1])))
        combo, *edits = row = self._add_row(self._field_layout, "Find", ordered)
        self.fields.append(row)

        def suggest() -> None:
            path = combo.currentData()
            value = locate(self._scene, path)[0] or 0
            ends = sorted((0.6 * value, 1.4 * value)) if value else (0, 1)
            for edit, end in zip(edits, ends, strict=True):
                end = round(end) if isinstance(value, int) else float(f"{end:.2g}")
                edit.setText(format_for_input(None, end, unit_at(self._scene, path)))

        combo.setCurrentIndex(min(len(self.fields), combo.count()) - 1)
        combo.activated.connect(suggest)
        suggest()
        self.runs_spin.setValue(usual_runs(len(self.fields)))
        self.add_field_button.setEnabled(len(self.fields) < MOST_FIELDS)

    def _add_limit(self) -> None:
        self.limits.append(self._add_row(self._limit_layout, "Keep", _measures(self._scene)))

    def _measured_value(self, combo: QComboBox, edit: QLineEdit) -> str | None:
        """Plots choose their own units, so a bare number could be taken for one of those."""
        text = edit.text().strip()
        if (
            is_bare_number(text)
            and float(text.replace(",", "."))
            and (unit := self._unit_of(combo))
        ):
            raise GrainlabError(f"Give {text} a unit, such as {unit}.")
        return text or None

    def scene(self) -> Scene:
        return self._scene.changed({"duration": self.duration_edit.text().strip() or None})

    def arguments(self) -> dict[str, Any]:
        """Those of `optimize`, but for the scene. A row whose ends are empty is left out."""
        vary = {
            combo.currentData(): [
                with_unit(self._scene, combo.currentData(), e.text()) for e in ends
            ]
            for combo, *ends in self.fields
            if any(edit.text().strip() for edit in ends)
        }
        limits = {
            combo.currentData(): [self._measured_value(combo, edit) for edit in ends]
            for combo, *ends in self.limits
        }
        goal = self.measure_combo.currentData()
        if (aim := self.aim_combo.currentData()) == "target":
            goal = {goal: self._measured_value(self.measure_combo, self.target_edit)}
        return {"vary": vary, aim: goal, "limits": limits, "runs": self.runs_spin.value()}
