"""The window that finds the value at which the scene meets a goal."""

from PyQt6.QtWidgets import QWidget

from grainlab.errors import GrainlabError
from grainlab.studies.optimization import Optimization
from grainlab_app.model.formatting import format_for_input
from grainlab_app.model.plots.default_probes import with_default_probes
from grainlab_app.model.run.run_controller import RunController
from grainlab_app.model.signals import signal
from grainlab_app.model.studies.answer_text import lines_of
from grainlab_app.model.studies.stored_runs import stored_path
from grainlab_app.panels.studies.goal_form import GoalForm
from grainlab_app.panels.studies.study_view import StudyView
from grainlab_app.theme import Theme
from grainlab_app.window.studies.search_window import SearchWindow


class OptimizationWindow(SearchWindow):
    """Searches a copy of the scene. Its runs are stored, so the same search goes on from them."""

    scene_chosen = signal(object)  # the scene of a run that the user wants to open

    def __init__(
        self, parent: QWidget, controller: RunController, theme: Theme, path: str | None
    ) -> None:
        super().__init__(parent, controller, f"Find the value – {controller.scene.title}")
        self._title = controller.scene.title
        self.optimization: Optimization | None = None
        self._scene = with_default_probes(controller.scene)
        self.form = GoalForm(self._scene, path)
        self.view = StudyView(theme)
        self.view.case_chosen.connect(self._open_case)
        self.lay_out(self.form, self.view)

    def start_job(self) -> None:
        scene = self.form.scene()
        arguments = self.form.arguments()
        output = stored_path([scene.to_record(), arguments], ".h5")
        self.optimization = optimization = Optimization(scene, **arguments, output=output)
        scheduler = self.form.scheduler_edit.text().strip() or None
        self.job.start(optimization.running(None, scheduler), lambda: optimization.finished)

    def show_progress(self) -> None:
        if (job := self.optimization) is not None and job.study.results is not None:
            self.view.show_results(job.study.results)
            self.show_count(job.finished, job.search.runs)

    def show_answer(self) -> None:
        assert self.optimization is not None
        lines = lines_of(self.optimization.optimum(), self.optimization.search, self._scene)
        self.status_label.setText("\n".join(lines))

    def apply(self) -> None:
        assert self.optimization is not None
        if self.controller.scene.title != self._title:
            self.status_label.setText("The window shows another scene now; open this one again.")
            return
        best = self.optimization.optimum().best
        changes = {
            span.path: format_for_input(None, best[span.path], span.unit)
            if span.unit
            else best[span.path]
            for span in self.optimization.search.spans
        }
        if self.controller.edit("apply the answer", changes, refused=self.status_label.setText):
            self.apply_button.setEnabled(False)

    def _open_case(self, case: int) -> None:
        assert self.optimization is not None
        assert self.optimization.study.results is not None
        try:
            scene = self.optimization.study.results.scene(case)
        except GrainlabError as error:
            self.status_label.setText(str(error))
            return
        self.scene_chosen.emit(scene.changed({"title": f"{scene.title}, case {case}"}))
