"""Opens the windows that run a scene many times. There is at most one of each kind."""

from typing import TYPE_CHECKING

from PyQt6.QtWidgets import QMainWindow, QWidget

from grainlab.scene.document import Scene
from grainlab.studies.results import Results
from grainlab_app.model.run.run_controller import RunController
from grainlab_app.viewport.viewport import Viewport
from grainlab_app.window.commands import Commands
from grainlab_app.window.controllers.file_actions import FileActions
from grainlab_app.window.dialogs.file_dialogs import FileDialogs
from grainlab_app.window.studies.comparison_window import ComparisonWindow
from grainlab_app.window.studies.convergence_window import ConvergenceWindow
from grainlab_app.window.studies.study_window import StudyWindow

if TYPE_CHECKING:
    from grainlab_app.window.studies.calibration_window import CalibrationWindow
    from grainlab_app.window.studies.optimization_window import OptimizationWindow


def _bring_to_front(window: QWidget) -> None:
    window.show()
    window.raise_()
    window.activateWindow()


class StudyWindows:
    """Each window is None while it is closed."""

    def __init__(
        self,
        window: QMainWindow,
        controller: RunController,
        commands: Commands,
        dialogs: FileDialogs,
        view: Viewport,
        file_actions: FileActions,
    ) -> None:
        self._window = window
        self._controller = controller
        self._dialogs = dialogs
        self._view = view
        self._file_actions = file_actions
        self.comparison: ComparisonWindow | None = None
        self.study: StudyWindow | None = None
        self.convergence: ConvergenceWindow | None = None
        self.optimization: OptimizationWindow | None = None
        self.calibration: CalibrationWindow | None = None
        self._last_study: tuple[Scene | None, Results | None] = (None, None)
        commands.connect(
            compare=self.open_comparison,
            study=self.open_study,
            optimize=lambda: self.open_optimization(None),
            calibrate=self.open_calibration,
            convergence=self.open_convergence,
        )
        file_actions.study_opened.connect(self.open_study)

    def open_study(self, results: Results | None = None) -> None:
        """Open the Study window on the scene or on saved results, or raise the one that is open."""
        if self.study is not None and (results or not self.study.is_current()):
            self.study.close()
        if self.study is None:
            studied_scene, last_results = self._last_study
            if results is None and studied_scene is self._controller.scene:
                results = last_results
            self.study = StudyWindow(
                self._window, self._controller, self._dialogs, self._view.theme, results
            )
            self.study.scene_chosen.connect(self._file_actions.open_scene)
            self.study.closed.connect(self._remember_study)
        _bring_to_front(self.study)

    def _remember_study(self) -> None:
        """Its results come back if the window is opened again on the same scene."""
        if self.study is not None and self.study.is_of(self._controller.scene):
            self._last_study = (self._controller.scene, self.study.runner.results)
        self.study = None

    def study_field(self, path: str) -> None:
        self.open_study()
        assert self.study is not None
        self.study.form.begin_new_study(path)

    def open_optimization(self, path: str | None) -> None:
        """A search that is running is raised, and any other is replaced."""
        if self.optimization is not None and not self.optimization.job.busy:
            self.optimization.close()
        if self.optimization is None:
            # It needs scipy, which is slow to import.
            from grainlab_app.window.studies.optimization_window import OptimizationWindow

            opened = OptimizationWindow(self._window, self._controller, self._view.theme, path)
            opened.scene_chosen.connect(self._file_actions.open_scene)
            opened.closed.connect(lambda: setattr(self, "optimization", None))
            self.optimization = opened
        _bring_to_front(self.optimization)

    def open_calibration(self) -> None:
        if self.calibration is None:
            from grainlab_app.window.studies.calibration_window import CalibrationWindow

            self.calibration = CalibrationWindow(self._window, self._controller, self._view.theme)
            self.calibration.closed.connect(lambda: setattr(self, "calibration", None))
        _bring_to_front(self.calibration)

    def open_convergence(self) -> None:
        if self.convergence is not None and not self.convergence.is_current():
            self.convergence.close()
        if self.convergence is None:
            self.convergence = ConvergenceWindow(self._window, self._controller, self._view.theme)
            self.convergence.closed.connect(lambda: setattr(self, "convergence", None))
        _bring_to_front(self.convergence)

    def open_comparison(self, path: str = "method") -> None:
        if self.comparison is not None:
            self.comparison.close()
        self._controller.session.play(False)  # to leave the cores to the compared runs
        self.comparison = ComparisonWindow(
            self._controller.scene, self._view.theme, self._window, self._dialogs
        )
        self.comparison.choose_field(path)
        self.comparison.closed.connect(lambda: setattr(self, "comparison", None))
        self.comparison.show()

    def close(self) -> None:
        windows = self.comparison, self.calibration, self.study, self.convergence, self.optimization
        for window in windows:
            if window is not None:
                window.close()
