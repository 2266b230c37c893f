"""The form that describes a sweep."""

import json
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import (
    QFormLayout,
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QPushButton,
    QSpinBox,
    QWidget,
)

from grainlab.errors import GrainlabError
from grainlab.scene.document import Scene
from grainlab.schema.studies import Study
from grainlab.studies.measures import COUNTS
from grainlab.studies.planning import Job
from grainlab_app.model.field_labels import measure_label
from grainlab_app.model.plots.default_probes import with_default_probes
from grainlab_app.model.studies.comparison_scenes import suggested_values, variable_paths, with_unit
from grainlab_app.panels.widgets.editors import NoWheelComboBox
from grainlab_app.panels.widgets.field_combo import FieldCombo
from grainlab_app.panels.widgets.helpers import label

_MEASURE = Qt.ItemDataRole.UserRole  # of an item: the measure, as a study writes it
_NEW_STUDY_TEXT = "A new study"
_VALUES_EXAMPLE = "10, 20, 40 mm   or   1..5 mm:9   or   1..5:20:random"


def _as_text(spec: Any) -> str:
    if not isinstance(spec, list):
        return str(spec)
    return ", ".join(value if isinstance(value, str) else json.dumps(value) for value in spec)


class StudyForm(QWidget):
    """Edits one of the scene's studies, or a new one: what to vary, and what to measure."""

    def __init__(self, scene: Scene) -> None:
        super().__init__()
        self._scene = scene
        self._study = Study()
        self._default_probes: dict[str, str] = {}  # their kinds, by name
        self.rows: list[tuple[FieldCombo, QLineEdit]] = []
        self.study_combo = NoWheelComboBox()
        self.add_row_button = QPushButton("Vary another")
        self.cases_label = label("", "faint", wrap=True)
        self.duration_edit = QLineEdit()
        self.seeds_spin = QSpinBox()
        self.settle_spin = QSpinBox()
        self.measure_list = QListWidget()
        self.scheduler_edit = QLineEdit()
        self.study_combo.addItems(
            [*(study.label or name for name, study in scene.studies.items()), _NEW_STUDY_TEXT]
        )
        self.study_combo.activated.connect(self._load_study)
        self.add_row_button.clicked.connect(lambda: self._add_row("", ""))
        self.seeds_spin.setRange(1, 10_000)
        self.settle_spin.setRange(0, 99)
        self.settle_spin.setSuffix(" % of each run")
        self.duration_edit.setPlaceholderText("like 2 s")
        self.scheduler_edit.setPlaceholderText("none: this computer")
        self.scheduler_edit.setToolTip("The address of a Dask scheduler, like tcp://127.0.0.1:8786")
        self._varied_layout = QFormLayout()
        form = QFormLayout(self)
        form.setContentsMargins(0, 0, 0, 0)
        form.addRow(self.study_combo)
        form.addRow(self._varied_layout)
        form.addRow(self.add_row_button)
        form.addRow(self.cases_label)
        for caption, editor in (
            ("Duration", self.duration_edit),
            ("Seeds", self.seeds_spin),
            ("Means skip", self.settle_spin),
        ):
            form.addRow(caption, editor)
        form.addRow(label("Measure"))
        form.addRow(self.measure_list)
        form.addRow("Scheduler", self.scheduler_edit)
        self._load_study(0)

    @property
    def name(self) -> str | None:
        """The name of the scene's study that is shown, or None for a new one."""
        return [*self._scene.studies, None][self.study_combo.currentIndex()]

    def _add_row(self, path: str, values: str) -> None:
        path_combo = FieldCombo(self._scene, variable_paths(self._scene))
        values_edit = QLineEdit(values)
        path_combo.set_path(path)
        values_edit.setPlaceholderText(_VALUES_EXAMPLE)
        values_edit.setToolTip(_VALUES_EXAMPLE)

        def suggest() -> None:
            with suppress(GrainlabError):
                values_edit.setText(suggested_values(self._scene, path_combo.path()))

        def add_unit() -> None:
            if values_edit.isModified():  # in a saved study, bare numbers are SI
                values_edit.setText(with_unit(self._scene, path_combo.path(), values_edit.text()))

        path_combo.activated.connect(suggest)
        values_edit.editingFinished.connect(add_unit)
        if path and not values:
            suggest()
        self._varied_layout.addRow("Vary", path_combo)
        self._varied_layout.addRow("over", values_edit)
        self.rows.append((path_combo, values_edit))

    def begin_new_study(self, path: str) -> None:
        index = len(self._scene.studies)
        self.study_combo.setCurrentIndex(index)
        self._load_study(index, path)
        values_edit = self.rows[0][1]
        values_edit.setFocus()
        values_edit.selectAll()

    def _load_study(self, index: int, path: str = "") -> None:
        study = [*self._scene.studies.values(), Study()][index]
        self._study = study
        while self._varied_layout.rowCount():
            self._varied_layout.removeRow(0)
        self.rows = []
        first = {} if study.cases else {path or variable_paths(self._scene)[1]: ""}
        for varied, spec in (study.vary or first).items():
            self._add_row(varied, _as_text(spec))
        scene = self._scene
        with suppress(GrainlabError):
            scene = Job("", study.set, [], 0).scene_for({}, scene)
        self.cases_label.setText(f"It also takes {len(study.cases)} listed cases in turn.")
        self.cases_label.setVisible(bool(study.cases))
        self.duration_edit.setText(str(scene.written.data.get("duration", "")))
        self.seeds_spin.setValue(study.seeds)
        self.settle_spin.setValue(round(100 * study.settle))
        self._list_measures(scene, study.measure)

    def _list_measures(self, scene: Scene, chosen: Sequence[str]) -> None:
        """Those of the scene's probes, and of the probes that the window adds to plot."""
        plotted = with_default_probes(scene)
        self._default_probes = {
            name: probe.kind for name, probe in plotted.probes.items() if name not in scene.probes
        }
        offered = []
        for name, probe in plotted.active_probes().items():
            units = probe.columns_in(plotted)
            for column in dict.fromkeys([*probe.main_columns(units), *units]):
                is_first = column == next(iter(units))  # which needs no name
                prefix = name if is_first else f"{name}.{column}"
                measures = [f"{prefix}.{reduction}" for reduction in ("mean", "last", "max")]
                offered += measures if probe.works_in(plotted) or name in scene.probes else []
        chosen = chosen or [*offered, *COUNTS][:1]
        by_label: dict[str, str] = {}
        for text in (*chosen, *offered, *COUNTS):
            by_label.setdefault(measure_label(plotted, text), text)
        self.measure_list.clear()
        for caption, text in by_label.items():
            item = QListWidgetItem(caption, self.measure_list)
            item.setData(_MEASURE, text)
            item.setCheckState(Qt.CheckState.Checked if text in chosen else Qt.CheckState.Unchecked)

    def table(self) -> dict[str, Any]:
        """The study, as a scene holds it. It adds any probe that it needs and the scene lacks."""
        items = [self.measure_list.item(index) for index in range(self.measure_list.count())]
        checked = Qt.CheckState.Checked
        measures = [item.data(_MEASURE) for item in items if item and item.checkState() == checked]
        table = {key: value for key, value in self._study if key in ("label", "cases") and value}
        changes = dict(self._study.set)
        if duration := self.duration_edit.text().strip():
            changes["duration"] = duration
        for name, kind in self._default_probes.items():
            if any(text.partition(".")[0] == name for text in measures):
                changes[f"probes.{name}"] = {"kind": kind}
        if changes:
            table["set"] = changes
        return table | {
            "vary": {combo.path(): edit.text() for combo, edit in self.rows if combo.path()},
            "seeds": self.seeds_spin.value(),
            "settle": self.settle_spin.value() / 100,
            "measure": measures,
        }
