"""A window of two to four runs of one scene, with one camera, one clock and shared plots."""

import time
from contextlib import suppress
from functools import partial
from pathlib import Path

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QCloseEvent, QShortcut
from PyQt6.QtWidgets import (
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QPushButton,
    QSlider,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from grainlab.errors import GrainlabError
from grainlab.files.csv_tables import write_csv
from grainlab.scene.document import Scene
from grainlab.units.conversion import pretty
from grainlab_app.model.field_labels import field_label, with_labels
from grainlab_app.model.signals import signal
from grainlab_app.model.studies.comparison_scenes import (
    MAX_COMPARED_RUNS,
    scenes_to_compare,
    suggested_values,
    variable_paths,
)
from grainlab_app.model.studies.lockstep import LockstepRuns
from grainlab_app.panels.plots.graph import Graph
from grainlab_app.panels.plots.plots_panel import PlotsPanel
from grainlab_app.panels.widgets.field_combo import FieldCombo
from grainlab_app.panels.widgets.helpers import clear_layout, label
from grainlab_app.theme import SERIES, Theme
from grainlab_app.viewport.viewport import Viewport
from grainlab_app.window.capture.pictures import save_picture
from grainlab_app.window.dialogs.file_dialogs import FileDialogs
from grainlab_app.window.viewport_binding import show_latest_frame, show_new_scene

_SLIDER_STEPS = 200
_PLOT_INTERVAL_SECONDS = 0.25  # plots are redrawn less often than the views


class ComparisonWindow(QWidget):
    """Runs the scene with several values of one setting, side by side."""

    closed = signal()

    def __init__(self, scene: Scene, theme: Theme, parent: QWidget, dialogs: FileDialogs) -> None:
        super().__init__()
        self._dialogs = dialogs
        QWidget.setParent(self, parent, Qt.WindowType.Window)
        self.setWindowTitle(f"Compare – {scene.title}")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._scene = scene
        self._theme = theme
        self._latest_time = 0.0
        self._plotted_at = 0.0
        self.runs: LockstepRuns | None = None
        self.views: dict[str, Viewport] = {}
        self._status_labels: list[QLabel] = []
        self.path_combo = FieldCombo(scene, variable_paths(scene))
        self.values_edit = QLineEdit()
        self.compare_button = QPushButton("Compare")
        self.path_combo.currentTextChanged.connect(self._suggest_values)
        self.values_edit.returnPressed.connect(self.start_comparison)
        self.compare_button.clicked.connect(self.start_comparison)
        self.play_button = QToolButton()
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.play_button.setAccessibleName("Play or pause")
        self.play_button.clicked.connect(self._toggle_playing)
        self.slider.setRange(0, _SLIDER_STEPS)
        self.slider.setTracking(False)
        self.slider.setAccessibleName("Time")
        self.slider.sliderPressed.connect(lambda: self.runs.play(False) if self.runs else None)
        self.slider.valueChanged.connect(self._seek)
        QShortcut(Qt.Key.Key_Space, self, self._toggle_playing)
        self.time_label = label()
        self.error_label = label("", "error", wrap=True)
        self.plots = PlotsPanel(overlaying=True)
        self.plots.set_theme(theme)
        self.plots.export_requested.connect(self._export)
        self._lay_out()
        self._suggest_values()
        self._update_play_button()
        self.resize(parent.size())

    def _lay_out(self) -> None:
        form_row = QHBoxLayout()
        playback_row = QHBoxLayout()
        self._grid = QGridLayout()
        form_row.addWidget(label("Vary"))
        form_row.addWidget(self.path_combo, 1)
        form_row.addWidget(label("over"))
        form_row.addWidget(self.values_edit, 1)
        form_row.addWidget(self.compare_button)
        playback_row.addWidget(self.play_button)
        playback_row.addWidget(self.slider, 1)
        playback_row.addWidget(self.time_label)
        self.time_label.setMinimumWidth(90)
        prompt = label("Choose a setting, give it two to four values, and press Compare.", "faint")
        self._grid.addWidget(prompt, 0, 0, Qt.AlignmentFlag.AlignCenter)
        self.plots.setFixedHeight(170)
        column = QVBoxLayout(self)
        column.addLayout(form_row)
        column.addWidget(self.error_label)
        column.addLayout(self._grid, 1)
        column.addLayout(playback_row)
        column.addWidget(self.plots)
        self.error_label.hide()

    def choose_field(self, path: str) -> None:
        """Typing then replaces the suggested values."""
        self.path_combo.set_path(path)
        self.values_edit.setFocus()
        self.values_edit.selectAll()

    def _suggest_values(self) -> None:
        with suppress(GrainlabError):
            self.values_edit.setText(suggested_values(self._scene, self.path_combo.path()))

    def _show_error(self, text: str) -> None:
        self.error_label.setText(text)
        self.error_label.setVisible(bool(text))

    def start_comparison(self) -> None:
        path = self.path_combo.path()
        try:
            scenes = scenes_to_compare(self._scene, path, self.values_edit.text())
        except GrainlabError as error:
            self._show_error(with_labels(self._scene, str(error)))
            return
        self._show_error("")
        self._close_runs()
        clear_layout(self._grid)
        self.runs = LockstepRuns(list(scenes.values()))
        self._latest_time = 0.0
        self.views = {}
        self._status_labels = []
        for index, (text, scene) in enumerate(scenes.items()):
            self._add_view(index, text, f"{field_label(scene, path)} = {text}")
            show_new_scene(self.runs.sessions[index], self.views[text], scene)
        for column in range(MAX_COMPARED_RUNS):
            self._grid.setColumnStretch(column, 1 if column < len(scenes) else 0)
        self._grid.setRowStretch(1, 1)
        self.plots.set_probes(*scenes.values())
        self.runs.round_finished.connect(self._show_round)
        self.runs.playing_changed.connect(self._update_play_button)
        self.runs.play(True)
        self.play_button.setFocus()

    def _add_view(self, index: int, text: str, title: str) -> None:
        view = Viewport()
        heading = label(title, "heading", wrap=True)
        self.views[text] = view
        heading.setStyleSheet(f"color: {SERIES[index]}")
        first_view = next(iter(self.views.values()))
        view.render_state.color_map = first_view.render_state.color_map  # one scale for all
        view.set_theme(self._theme)
        view.camera_moved.connect(partial(self._copy_camera_from, view))
        self._status_labels.append(
            label("Starting. A method's first run compiles it.", "faint", wrap=True)
        )
        for row, part in enumerate((heading, view, self._status_labels[-1])):
            self._grid.addWidget(part, row, index)

    def _copy_camera_from(self, leader: Viewport) -> None:
        for view in self.views.values():
            if view is not leader:
                view.copy_camera(leader.camera, leader.render_state.follow_offset())

    def _toggle_playing(self) -> None:
        if self.runs is not None:
            self.runs.play(not self.runs.playing)

    def _seek(self, position: int) -> None:
        if self.runs is not None:
            self.runs.play(False)
            self.runs.seek(self._latest_time * position / _SLIDER_STEPS)

    def _update_play_button(self) -> None:
        name = "pause" if self.runs and self.runs.playing else "play"
        self.play_button.setIcon(self._theme.icon(name, self._theme.accent))

    def _show_round(self) -> None:
        if (runs := self.runs) is None:
            return
        for index, (session, view) in enumerate(
            zip(runs.sessions, self.views.values(), strict=True)
        ):
            show_latest_frame(session, view)
            summary = session.running.summary if session.running else ""
            self._status_labels[index].setText(runs.failures.get(index, summary))
        self._latest_time = max(self._latest_time, runs.time)
        self.time_label.setText(f"t = {pretty(runs.time, 's')}")
        if not self.slider.isSliderDown():
            self.slider.blockSignals(True)
            self.slider.setValue(round(_SLIDER_STEPS * runs.time / (self._latest_time or 1.0)))
            self.slider.blockSignals(False)
        if not runs.playing or time.monotonic() > self._plotted_at + _PLOT_INTERVAL_SECONDS:
            self._plotted_at = time.monotonic()
            self.plots.show_runs(
                {
                    name: session.traces
                    for name, session in zip(self.views, runs.sessions, strict=True)
                }
            )

    def _export(self, probe: str, graph: Graph, kind: str) -> None:
        if (plot_data := graph.plot_data) is None:
            return
        image = graph.picture() if kind == "png" else None
        units = [("run", ""), (plot_data.x_name, plot_data.x_unit), (probe, plot_data.y_unit)]
        rows = [
            (run, float(x), float(y))
            for run, curve in plot_data.curves.items()
            for x, y in zip(*curve, strict=True)
        ]

        def write(path: Path) -> None:
            try:
                if image:
                    save_picture(image, path)
                else:
                    write_csv(path, units, rows)
            except GrainlabError as error:
                self._show_error(str(error))

        self._dialogs.ask_save_path(
            "Save the plot", f"{kind.upper()} (*.{kind})", write, "-compared", self
        )

    def _close_runs(self) -> None:
        if self.runs is not None:
            self.runs.close()
        self.runs = None

    def closeEvent(self, event: QCloseEvent | None) -> None:
        self._close_runs()
        self.closed.emit()
