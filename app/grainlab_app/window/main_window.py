"""The main window. It creates the panels and their controllers, and connects them."""

from pathlib import Path
from typing import Any

from PyQt6.QtCore import QSize, Qt, QTimer
from PyQt6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PyQt6.QtWidgets import (
    QMainWindow,
    QSizePolicy,
    QStatusBar,
)

from grainlab.schema.settings import METHOD_LINES
from grainlab_app.model.building.file_import import detect_import_kind
from grainlab_app.model.display_units import DISPLAY
from grainlab_app.model.plots.default_probes import with_default_probes
from grainlab_app.model.run.run_controller import RunController
from grainlab_app.model.run.session import Session
from grainlab_app.model.storage.preferences import Preferences
from grainlab_app.panels.inspector.inspector import Inspector
from grainlab_app.panels.lessons.lesson_panel import LessonPanel
from grainlab_app.panels.objects.object_palette import ObjectPalette
from grainlab_app.panels.objects.outliner import Outliner
from grainlab_app.panels.plots.graph import Graph
from grainlab_app.panels.plots.plots_panel import PlotsPanel
from grainlab_app.panels.run.banner import Banner
from grainlab_app.panels.run.map_control import MapControl
from grainlab_app.panels.run.run_info_panel import RunInfoPanel
from grainlab_app.panels.run.scrubber import Scrubber
from grainlab_app.panels.run.slice_control import SliceControl
from grainlab_app.panels.timeline.timeline_editor import TimelineEditor
from grainlab_app.panels.widgets.helpers import label
from grainlab_app.theme import DARK, LIGHT, apply_theme, system_theme
from grainlab_app.viewport.viewport import Viewport
from grainlab_app.window.commands import Commands
from grainlab_app.window.controllers.capture_actions import CaptureActions
from grainlab_app.window.controllers.edit_actions import EditActions
from grainlab_app.window.controllers.file_actions import FileActions
from grainlab_app.window.controllers.help_actions import HelpActions
from grainlab_app.window.controllers.import_export import ImportExportActions
from grainlab_app.window.controllers.keyboard_navigation import KeyboardNavigation
from grainlab_app.window.controllers.map_actions import MapActions
from grainlab_app.window.controllers.method_selector import MethodSelector
from grainlab_app.window.controllers.placing import Placing
from grainlab_app.window.controllers.playback_actions import PlaybackActions
from grainlab_app.window.controllers.presentation_mode import PresentationMode
from grainlab_app.window.controllers.quality_selector import QualitySelector
from grainlab_app.window.controllers.report_actions import ReportActions
from grainlab_app.window.controllers.speed_advice import SpeedAdvice
from grainlab_app.window.controllers.study_windows import StudyWindows
from grainlab_app.window.controllers.view_controller import ViewController
from grainlab_app.window.dialogs.file_dialogs import FileDialogs
from grainlab_app.window.panel_layout import PanelLayout, view_area
from grainlab_app.window.status_line import status_line
from grainlab_app.window.toolbar import Toolbar

_READOUT_MS = 250  # between updates of the status line and the plots, while playing
_STALE_INFO_SECONDS = 1  # after this long, a start clears the information about the last run
_FINISHED_FRACTION = 0.999  # of the duration; the last step may fall just short of it
_DEFAULT_SIZE = QSize(1280, 720)  # fits a projector
_FRAME_ALLOWANCE = QSize(4, 32)  # for the window's border and title bar on a small screen
_SCRUBBER_COMMANDS = (
    "record",
    "forces",
    "arrows",
    "slice",
    "compare",
    "study",
    "picture",
    "movie",
    "present",
)
# The settings that are kept for the next start, with their defaults.
_KEPT_TOGGLES = {"snap": True, "grid": True, "shadows": True, "us_units": False, "radii": False}
_PRESENTATION_COMMANDS = ("play", "reset", *METHOD_LINES)  # stand in for the hidden toolbar


class MainWindow(QMainWindow):
    """Owns the run controller, the panels, and the controllers that handle the commands."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session
        self.controller = RunController(session)
        self.preferences = Preferences()
        self.commands = Commands(self)
        self.file_dialogs = FileDialogs(self, self.preferences)
        self._closing = False
        self._create_panels()
        self._lay_out()
        self._create_controllers()
        self._connect_signals()
        self._restore_preferences()

    def _create_panels(self) -> None:
        controller = self.controller
        actions = self.commands.actions
        actions["fill"].setIconText("Fill")
        self.toolbar = Toolbar(self.commands)
        self.banner = Banner()
        self.viewport = Viewport()
        self.object_palette = ObjectPalette(
            controller, actions["fill"], actions["calibrate"], self.commands.menus["&Add"]
        )
        self.outliner = Outliner(controller)
        self.inspector = Inspector(controller, actions["fill"], actions["sinter"])
        self.lesson = LessonPanel(controller)
        self.run_info = RunInfoPanel()
        self.plots = PlotsPanel()
        self.timeline = TimelineEditor(controller)
        self.status_label = label()
        self.hint_label = label("", "faint")
        self.slice_control = SliceControl()
        self.map_control = MapControl()
        self.scrubber = Scrubber(
            self.session,
            [actions[name] for name in _SCRUBBER_COMMANDS],
            {name: actions[name] for name in _PRESENTATION_COMMANDS},
            actions["replay"],
        )

    def _lay_out(self) -> None:
        self.addToolBar(self.toolbar)
        self.panel_layout = PanelLayout(
            view=view_area(
                self.viewport, self.banner, [self.map_control, self.slice_control], self.scrubber
            ),
            object_palette=self.object_palette,
            outliner=self.outliner,
            bottom_pages={"Plots": self.plots, "Timeline": self.timeline},
            side_pages={"Lesson": self.lesson, "Inspector": self.inspector},
            run_info=self.run_info,
        )
        self.setCentralWidget(self.panel_layout.widget)

        status_bar = QStatusBar()
        self.setStatusBar(status_bar)
        self.status_label.setContentsMargins(8, 0, 8, 0)
        self.hint_label.setContentsMargins(8, 0, 8, 0)
        self.hint_label.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.hint_label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        status_bar.addWidget(self.status_label)
        status_bar.addWidget(self.hint_label, 1)

        self.setAcceptDrops(True)
        size = _DEFAULT_SIZE
        if screen := self.screen():
            size = size.boundedTo(screen.availableSize() - _FRAME_ALLOWANCE)
        self.resize(size)

    def _create_controllers(self) -> None:
        controller = self.controller
        commands = self.commands
        dialogs = self.file_dialogs
        banner = self.banner
        view = self.viewport
        self.view_controller = ViewController(
            controller, commands, self.toolbar, view, self.slice_control
        )
        self.map_actions = MapActions(controller, commands, self.map_control, banner)
        self.report_actions = ReportActions(controller.session, commands, dialogs, banner)
        self.playback_actions = PlaybackActions(controller, commands, self.toolbar, banner)
        self.method_selector = MethodSelector(controller, commands)
        self.quality_selector = QualitySelector(
            controller, commands, self.toolbar.quality_dial, self.run_info.quality_offer
        )
        self.speed_advice = SpeedAdvice(controller, commands, self.run_info.speed_offer)
        self.edit_actions = EditActions(controller, commands, view, self.outliner)
        self.file_actions = FileActions(
            self, controller, commands, dialogs, banner, self.preferences
        )
        self.study_windows = StudyWindows(
            self, controller, commands, dialogs, view, self.file_actions
        )
        self.capture_actions = CaptureActions(
            self, controller, commands, dialogs, banner, view, self.plots
        )
        self.placing = Placing(
            controller, view, self.object_palette, self.edit_actions.context_menu
        )
        self.import_export = ImportExportActions(self, controller, commands, dialogs, banner)
        self.help_actions = HelpActions(self, controller, commands, self.inspector)
        self.presentation_mode = PresentationMode(
            self,
            commands,
            controller.selection,
            self.panel_layout,
            self.hint_label,
            view,
            panels=[self.toolbar, self.scrubber, self.lesson, self.plots],
        )
        focus_targets = [
            view,
            self.scrubber.slider,
            *self.panel_layout.tab_bars(),
            self.outliner,
            self.toolbar.speed_slider,
        ]
        self.keyboard_navigation = KeyboardNavigation(self, focus_targets)

    def _connect_signals(self) -> None:
        document = self.controller.document
        side_tabs = self.panel_layout.side_tabs
        self.commands.connect(
            quit=self.close,
            light=self._set_theme,
            us_units=lambda _: self._set_display_units(),
            radii=lambda _: self._set_display_units(),
            make_knob=self.inspector.make_knob,
            earlier=lambda: self.scrubber.skip(-1),
            later=lambda: self.scrubber.skip(1),
            latest=self.scrubber.go_to_end,
            next_plot=self.plots.show_next_graph,
            next_panel=self.keyboard_navigation.focus_next_panel,
        )
        self.edit_actions.hint_changed.connect(self.hint_label.setText)
        self.edit_actions.message_reported.connect(self.banner.show_message)
        self.import_export.imported.connect(self.viewport.fit)
        self.file_actions.extra_needed.connect(self.import_export.step_installer.offer)
        self.object_palette.added.connect(self.viewport.fit)
        self.run_info.convergence_button.clicked.connect(self.study_windows.open_convergence)
        self.inspector.search_requested.connect(self.study_windows.open_optimization)
        self.inspector.comparison_requested.connect(self.study_windows.open_comparison)
        self.inspector.study_requested.connect(self.study_windows.study_field)
        self.run_info.warnings_label.field_chosen.connect(self.inspector.show_path)
        self.lesson.knob_turned.connect(self._turn_knob)
        self.inspector.knob_made.connect(lambda: side_tabs.setCurrentWidget(self.lesson))
        self.controller.selection.changed.connect(
            lambda: side_tabs.setCurrentWidget(self.inspector)
        )
        self.inspector.field_shown.connect(lambda: side_tabs.setCurrentWidget(self.inspector))
        self.outliner.clicked.connect(lambda: side_tabs.setCurrentWidget(self.inspector))
        document.opened.connect(self._choose_side_tab)
        for changed in (document.opened, document.edited, document.saved):
            changed.connect(self._show_document)
        self.session.run_changed.connect(self._show_run)
        self.session.frame_arrived.connect(self._on_frame)
        self._readout_timer = QTimer(self)
        self._readout_timer.timeout.connect(self._update_readouts)
        self._readout_timer.start(_READOUT_MS)

    def _restore_preferences(self) -> None:
        preferences = self.preferences
        actions = self.commands.actions
        for name, default in (_KEPT_TOGGLES | {"light": system_theme() is LIGHT}).items():
            actions[name].setChecked(default)  # first, so that a stored False counts as a change
            actions[name].setChecked(preferences.value(name, default, type=bool))
        actions["legends"].setChecked(True)
        self._set_display_units()
        self.viewport.snap = actions["snap"].isChecked()
        self._set_theme(actions["light"].isChecked())
        if preferences.contains("geometry"):
            self.restoreGeometry(preferences.value("geometry"))
            states = {name: preferences.value(name, b"") for name in self.panel_layout.splitters}
            self.panel_layout.restore_splitters(states)
        self.viewport.setFocus()

    def _save_preferences(self) -> None:
        self.preferences.setValue("geometry", self.saveGeometry())
        for name, state in self.panel_layout.splitter_states().items():
            self.preferences.setValue(name, state)
        for name in ("light", *_KEPT_TOGGLES):
            self.preferences.setValue(name, self.commands.actions[name].isChecked())
        self.preferences.sync()

    def _set_display_units(self) -> None:
        actions = self.commands.actions
        DISPLAY.us_units = actions["us_units"].isChecked()
        DISPLAY.grain_size = "radius" if actions["radii"].isChecked() else "diameter"
        self.inspector.refresh()
        self.viewport.refresh()
        for graph in self.findChildren(Graph):
            graph.draw(graph.plot_data)

    def _set_theme(self, light: bool) -> None:
        theme = LIGHT if light else DARK
        apply_theme(theme)
        for themed in (
            self.commands,
            self.playback_actions,
            self.file_dialogs,
            self.lesson,
            self.banner,
            self.run_info.warnings_label,
            self.viewport,
            self.plots,
            self.object_palette,
            self.outliner,
            self.timeline,
        ):
            themed.set_theme(theme)

    def _choose_side_tab(self) -> None:
        scene = self.controller.scene
        self.panel_layout.side_tabs.setCurrentWidget(
            self.lesson if scene.description or scene.knobs else self.inspector
        )
        self.viewport.setFocus()  # so that Space plays

    def _show_document(self) -> None:
        document = self.controller.document
        name = document.path.name if document.path else document.scene.title
        self.setWindowTitle(f"{name.replace('[*]', '')}[*] – Grainlab")
        self.setWindowModified(document.unsaved)
        self.lesson.show_scene(document.scene)

    def _turn_knob(self, changes: dict[str, Any], gesture: object, restarts: bool) -> None:
        """Apply a knob's changes, and restart the run if they or the knob need that."""
        self.controller.edit("turn a knob", changes, gesture, minor=True)
        if self.controller.restart_key or (restarts and self.session.has_begun):
            frame = self.session.frame
            end = self.controller.scene.duration
            finished = (
                frame is not None and end is not None and frame.time >= _FINISHED_FRACTION * end
            )
            self.controller.restart(self.session.playing or finished)

    def _show_run(self) -> None:
        running = self.session.running
        assert running is not None
        self.run_info.show_run(running)
        self.plots.set_probes(running.scene)

    def _on_frame(self) -> None:
        self.scrubber.show_frame()
        if not (self.session.playing or self.capture_actions.movie_recorder):
            self._update_readouts()

    def _update_readouts(self) -> None:
        # A run is described before its first frame, and that description must stay.
        if (
            self.session.seconds_starting() > _STALE_INFO_SECONDS
            and self.session.running is None
            and self.run_info.summary_label.text()
        ):
            self.run_info.clear()
            self.plots.set_probes(with_default_probes(self.controller.scene))
        self.status_label.setText(status_line(self.session))
        self.plots.show_traces(self.session.traces)
        self.timeline.show_time(self.session.frame.time if self.session.frame else 0.0)
        self.scrubber.show_frame()
        self.playback_actions.show_progress()
        self.viewport.set_top_inset(self.banner.height())

    def dragEnterEvent(self, event: QDragEnterEvent | None) -> None:
        if event is not None and _dropped_file(event):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent | None) -> None:
        path = _dropped_file(event) if event is not None else ""
        if not path:
            return
        kind = detect_import_kind(Path(path))
        if kind:
            self.import_export.open_import_dialog(kind, Path(path))
        else:
            self.file_actions.open(path)

    def shut_down(self, keep_unsaved: bool = False) -> None:
        """Close without asking. With `keep_unsaved`, the next window offers any unsaved work."""
        if not self._closing:
            self._closing = True
            self._readout_timer.stop()
            self.commands.actions["present"].setChecked(False)
            self._save_preferences()
            self.capture_actions.cancel_movie()
            self.report_actions.close()
            self.speed_advice.advisor.close()
            self.study_windows.close()
            self.import_export.close()
            self.file_actions.close(keep_unsaved)
            self.session.close()
            QTimer.singleShot(0, self.close)

    def closeEvent(self, event: QCloseEvent | None) -> None:
        if not self._closing:
            self.file_actions.after_save_prompt(self.shut_down)
        if event is not None:
            event.setAccepted(self._closing)


def _dropped_file(event: QDropEvent) -> str:
    data = event.mimeData()
    return next((url.toLocalFile() for url in data.urls() if url.isLocalFile()), "") if data else ""
