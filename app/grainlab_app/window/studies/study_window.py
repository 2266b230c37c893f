"""The Study window: sweep the scene, and open any of its runs."""

from pathlib import Path

from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtGui import QCloseEvent
from PyQt6.QtWidgets import QHBoxLayout, QProgressBar, QPushButton, QVBoxLayout, QWidget

from grainlab.errors import GrainlabError
from grainlab.scene.changes import plain
from grainlab.scene.document import Scene
from grainlab.studies.results import Results
from grainlab.studies.runner import study_from
from grainlab_app.model.field_labels import with_labels
from grainlab_app.model.formatting import format_duration
from grainlab_app.model.run.run_controller import RunController
from grainlab_app.model.signals import signal
from grainlab_app.model.studies.study_plot import save_plot
from grainlab_app.model.studies.study_runner import StudyRunner
from grainlab_app.panels.studies.study_form import StudyForm
from grainlab_app.panels.studies.study_view import StudyView
from grainlab_app.panels.widgets.helpers import label
from grainlab_app.report.job import REPORT_FILTERS, ReportJob
from grainlab_app.theme import Theme
from grainlab_app.window.dialogs.file_dialogs import FileDialogs

_REFRESH_MS = 400  # results that arrive within this time cost one redraw


class StudyWindow(QWidget):
    """Studies a copy of the scene, so that the main window is free to show any of the runs."""

    closed = signal()
    scene_chosen = signal(object)  # the scene of a run that the user wants to open

    def __init__(
        self,
        parent: QWidget,
        controller: RunController,
        dialogs: FileDialogs,
        theme: Theme,
        results: Results | None = None,
    ) -> None:
        super().__init__()
        QWidget.setParent(self, parent, Qt.WindowType.Window)
        self._parent = parent
        self._controller = controller
        self._dialogs = dialogs
        self._scene = results.base_scene if results else controller.scene
        self._opened_case: Scene | None = None
        path = None if results else controller.document.path
        self.setWindowTitle(f"Study – {path.name if path else self._scene.title}")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)

        self.form = StudyForm(self._scene)
        self.view = StudyView(theme)
        self.start_button = QPushButton("Start")
        self.save_button = QPushButton("Save…")
        self.report_button = QPushButton("Report…")
        self.keep_button = QPushButton("Keep in the scene")
        self.progress_bar = QProgressBar()
        self.status_label = label(wrap=True)
        self.start_button.clicked.connect(self._start_or_cancel)
        self.save_button.clicked.connect(self._ask_to_save)
        self.report_job = ReportJob()
        self.report_job.finished.connect(lambda message, _: self.status_label.setText(message))
        self.report_button.clicked.connect(self._ask_to_report)
        self.keep_button.clicked.connect(self._store_in_scene)
        self.view.case_chosen.connect(self._open_case)
        self._lay_out()

        self._refresh_timer = QTimer(self)
        self._refresh_timer.setSingleShot(True)
        self._refresh_timer.timeout.connect(self._refresh_results)
        self.runner = StudyRunner()
        self.runner.progressed.connect(self._schedule_refresh)
        self.runner.finished.connect(self._on_finished)
        self.runner.results = results
        self._refresh_results()

    def is_current(self) -> bool:
        """Whether its sweep is running, or the main window shows its scene or one of its runs."""
        shown = self._controller.scene
        return self.runner.busy or shown is self._opened_case or self.is_of(shown)

    def is_of(self, scene: Scene) -> bool:
        """Their studies do not count, since saved results hold their own."""
        own, other = (each.written.data | {"studies": None} for each in (self._scene, scene))
        return own == other

    def _lay_out(self) -> None:
        buttons = QHBoxLayout()
        side = QWidget()
        row = QHBoxLayout(self)
        for button in (self.start_button, self.save_button, self.report_button):
            buttons.addWidget(button)
        column = QVBoxLayout(side)
        column.setContentsMargins(0, 0, 8, 0)
        column.addWidget(self.form, 1)
        # The status is above the buttons, so that a long one does not move them.
        column.addWidget(self.status_label)
        column.addWidget(self.progress_bar)
        column.addLayout(buttons)
        column.addWidget(self.keep_button)
        side.setFixedWidth(350)
        row.addWidget(side)
        row.addWidget(self.view, 1)
        self.resize(1100, 640)

    def _start_or_cancel(self) -> None:
        if self.runner.busy:
            self.runner.stop()
            return
        try:
            study = study_from(self._scene, None, **self.form.table())
        except GrainlabError as error:
            self._show_refusal(str(error).removeprefix("studies.sweep."))
            return
        self._controller.session.play(False)  # to leave the cores to the sweep
        self.start_button.setText("Cancel")
        self.status_label.setText("Starting…")
        self.runner.sweep(self._scene, study, self.form.scheduler_edit.text().strip())

    def _schedule_refresh(self) -> None:
        if not self._refresh_timer.isActive():
            self._refresh_timer.start(_REFRESH_MS)

    def _refresh_results(self) -> None:
        results = self.runner.results
        seconds_left = self.runner.seconds_left
        self.save_button.setEnabled(results is not None)
        self.report_button.setEnabled(results is not None)
        if results is not None:
            self.view.show_results(results)
            self.progress_bar.setRange(0, len(results))
            self.progress_bar.setValue(results.finished)
            text = f"{results.finished:,} of {len(results):,} runs"
            if failed := sum(bool(error) for _, error in list(results.rows.values())):
                text += f", of which {failed:,} failed; see the table"
            if doubtful := len(results.notes):
                text += f". The means of {doubtful:,} may mislead; see the table's remarks"
            if results.finished < len(results):
                waiting = "" if seconds_left is None else f", {format_duration(seconds_left)} left"
                text += (
                    waiting if self.start_button.text() == "Cancel" else ". Start goes on from here"
                )
            self.status_label.setText(f"{text}.")

    def _on_finished(self, reason: str) -> None:
        self.start_button.setText("Start")
        self._refresh_timer.stop()
        self._refresh_results()
        if reason:
            self._show_refusal(reason)

    def _show_refusal(self, reason: str) -> None:
        self.status_label.setText(with_labels(self._scene, reason))

    def _open_case(self, case: int) -> None:
        """A scene always gives the same run, so a case is opened by running it again."""
        assert self.runner.results is not None
        try:
            scene = self.runner.results.scene(case)
        except GrainlabError as error:
            self.status_label.setText(str(error))
            return

        self._opened_case = scene.changed({"title": f"{scene.title}, case {case}"})
        self.scene_chosen.emit(self._opened_case)
        self.lower()
        self._parent.activateWindow()

    def _store_in_scene(self) -> None:
        controller = self._controller
        if controller.scene.title != self._scene.title:
            self.status_label.setText(
                "The window shows another scene now; open this one again first."
            )
            return
        studies = plain(controller.scene.written.data.get("studies", {}))
        name = self.form.name or f"study {len(studies) + 1}"
        changes = {"studies": studies | {name: self.form.table()}}
        if (
            controller.edit("keep the study", changes, refused=self.status_label.setText)
            is not None
        ):
            self.status_label.setText(f"The scene now holds this as “{name}”.")

    def _ask_to_save(self) -> None:
        filters = "The table, with a .csv and a .png beside it (*.h5)"
        self._dialogs.ask_save_path("Save the results", filters, self._save, "-study", self)

    def _save(self, path: Path) -> None:
        assert self.runner.results is not None
        try:
            self.runner.results.save(path)
            save_plot(self.runner.results, path.with_suffix(".png"))
            self.status_label.setText(f"Saved {path.name}, with a .csv and a .png beside it.")
        except GrainlabError as error:
            self.status_label.setText(str(error))

    def _ask_to_report(self) -> None:
        self._dialogs.ask_save_path("Save a report", REPORT_FILTERS, self._report, "-study", self)

    def _report(self, path: Path) -> None:
        assert self.runner.results is not None
        try:
            source = self.report_job.prepare(path, "study.h5")
            self.runner.results.save_hdf5(source)
        except GrainlabError as error:
            self.status_label.setText(str(error))
            return
        self.status_label.setText(f"Writing {path.name}…")
        self.report_job.start()

    def closeEvent(self, event: QCloseEvent | None) -> None:
        self.report_job.close()
        self.runner.blockSignals(True)
        self.runner.stop()
        self.closed.emit()
