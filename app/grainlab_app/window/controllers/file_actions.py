"""The File menu's commands for scenes: new, open, save, and recovery after a crash."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PyQt6.QtCore import QEvent, QObject, Qt
from PyQt6.QtGui import QFileOpenEvent
from PyQt6.QtWidgets import QMenu, QMessageBox, QWidget

from grainlab.errors import GrainlabError, SceneError
from grainlab.lammps.folder import folder_of
from grainlab.readers.cad import extra
from grainlab.scene.document import Scene
from grainlab.scene.loading import is_run_file, load_scene
from grainlab.studies.results import Results, is_study_file, open_study
from grainlab_app.model.background import BackgroundRunner
from grainlab_app.model.building.catalogue import empty_scene
from grainlab_app.model.run.run_controller import RunController
from grainlab_app.model.signals import signal
from grainlab_app.model.storage.autosave import Autosave, RecoverableWork
from grainlab_app.model.storage.lammps_folders import run_file_of_folder
from grainlab_app.model.storage.preferences import Preferences
from grainlab_app.panels.lessons.gallery_dialog import TOPICS, GalleryDialog, shipped_tables
from grainlab_app.panels.run.banner import Banner
from grainlab_app.panels.widgets.helpers import add_menu_item, menu_text
from grainlab_app.window.commands import Commands
from grainlab_app.window.dialogs.file_dialogs import FileDialogs

_Button = QMessageBox.StandardButton


def _load(source: str, relocated: dict[str, str] | None) -> Results | tuple[str, Scene | None]:
    """A study's results; or the source and its scene, which is None for a run file."""
    if folder_of(source):
        return run_file_of_folder(source), None
    if is_study_file(source):
        return open_study(source)
    return source, None if is_run_file(source) else load_scene(source, relocated)


class FileActions(QObject):
    """Loads files in the background, and asks before anything replaces unsaved work."""

    study_opened = signal(object)
    extra_needed = signal(str, object)  # the error, and what opens the scene again

    def __init__(
        self,
        parent: QWidget,
        controller: RunController,
        commands: Commands,
        dialogs: FileDialogs,
        banner: Banner,
        preferences: Preferences,
    ) -> None:
        super().__init__()
        self._parent = parent
        self._controller = controller
        self._commands = commands
        self._dialogs = dialogs
        self._banner = banner
        self._preferences = preferences
        self._source = ""  # the file or the experiment that is open
        self._loading_source = ""
        self._relocated: dict[str, str] = {}  # where the user found the scene's missing files
        self.autosave = Autosave(controller.document)
        self._loader = BackgroundRunner()
        self._loader.done.connect(self._on_loaded)
        self._loader.failed.connect(self._on_load_failed)
        self.autosave.failed.connect(banner.show_error)

        commands.connect(
            new=partial(self._new, 3),
            new_2d=partial(self._new, 2),
            open=self._ask_to_open,
            reload=lambda: self.open(self._source) if self._source else None,
            gallery=self._show_gallery,
            save=self.save,
            save_as=self._save_as,
            save_portable=partial(self._save_as, portable=True),
        )
        commands.menus["experiments"].aboutToShow.connect(self._fill_experiments_menu)
        commands.menus["&File"].aboutToShow.connect(self._fill_recent_menu)

    def open(self, source: str, relocated: dict[str, str] | None = None) -> None:
        """Open a scene, an experiment or a run. If it cannot be read, nothing changes."""
        self._loading_source = source
        self._relocated = relocated or {}
        if folder_of(source):
            self._banner.show_message("Reading the frames that LAMMPS wrote…")
        self._loader.run(partial(_load, source, relocated))

    def _on_loaded(self, loaded: Results | tuple[str, Scene | None]) -> None:
        if isinstance(loaded, Results):
            self.study_opened.emit(loaded)
        else:
            self.after_save_prompt(partial(self.show_source, *loaded))

    def _on_load_failed(self, error: GrainlabError) -> None:
        """Show the error. If it is about a missing attachment, offer to find that."""
        if extra.NEEDED in str(error):  # validation keeps only the text of a file's error
            again = partial(self.open, self._loading_source, self._relocated)
            self.extra_needed.emit(str(error), again)
            return
        name = getattr(error, "missing", None)
        if name is None:
            self._banner.show_error(str(error))
            return

        def found(path: Path) -> None:
            self.open(self._loading_source, self._relocated | {name: str(path)})

        ask = partial(
            self._dialogs.ask_open_path, f"Find {Path(name).name}", "All files (*)", found
        )
        self._banner.show_message(str(error), error=True, action_text="Find it…", on_action=ask)

    def show_source(self, source: str, scene: Scene | None) -> None:
        """Show a scene that has been read from `source`. Without one, `source` is a run file."""
        self._set_source(source)
        path = Path(source) if Path(source).is_file() else None
        self._banner.clear()
        if path is not None:
            self._preferences.add_recent_file(path)
        if scene is None:
            self._controller.open_run(Path(source).resolve())
        else:
            # An experiment plays at once. A user's own file opens paused, for editing.
            playing = path is None and bool(scene.groups())
            self._controller.open(scene, path, playing, unsaved=bool(self._relocated))
        self._relocated = {}

    def open_scene(self, scene: Scene) -> None:
        """Show a scene that has no file, once any unsaved work is dealt with."""
        self.after_save_prompt(partial(self.show_source, "", scene))

    def _set_source(self, source: str) -> None:
        self._source = source
        self._dialogs.suggest_names_from(source)

    def _show_gallery(self) -> None:
        gallery = GalleryDialog(self._parent)
        gallery.chosen.connect(self.open)
        gallery.open()

    def _new(self, dimensions: int) -> None:
        self.open_scene(empty_scene(dimensions))

    def _fill_experiments_menu(self) -> None:
        """By topic. That takes reading them all, so it waits until the menu is first opened."""
        menu = self._commands.menus["experiments"]
        for topic in TOPICS if menu.isEmpty() else ():
            submenu = QMenu(topic, menu)
            menu.addMenu(submenu)
            for name, table in shipped_tables().items():
                if table["topic"] == topic:
                    submenu.addAction(menu_text(table["title"]), partial(self.open, name))

    def _fill_recent_menu(self) -> None:
        menu = self._commands.menus["recent"]
        paths = self._preferences.recent_files()
        menu.clear()
        for path in paths:
            add_menu_item(menu, path, partial(self.open, path))
        self._commands.actions["recent"].setEnabled(bool(paths))

    def _ask_to_open(self) -> None:
        filters = (
            "Scenes, runs and studies (*.toml *.grainlab *.vtkhdf *.h5 in.lammps);;All files (*)"
        )
        self._dialogs.ask_open_path("Open", filters, lambda path: self.open(str(path)))

    def _save_as(self, then: Callable[[], object] = lambda: None, portable: bool = False) -> None:
        self._dialogs.ask_save_path(
            "Save the scene",
            "Scenes (*.toml);;Scenes that open with a double-click (*.grainlab)",
            lambda path: self._write(path, then, portable),
            "-portable" if portable else "",
        )

    def save(self, then: Callable[[], object] = lambda: None) -> None:
        if (path := self._controller.document.path) is None:
            self._save_as(then)
        else:
            self._write(path, then)

    def _write(self, path: Path, then: Callable[[], object], portable: bool = False) -> None:
        try:
            self._controller.document.save(path, portable)
        except SceneError as error:
            self._banner.show_error(str(error))
        else:
            self._set_source(str(path))
            self._preferences.add_recent_file(path)
            then()

    def after_save_prompt(self, then: Callable[[], object]) -> None:
        """Call `then` once the user has saved or discarded any unsaved work."""
        if not self._controller.document.unsaved:
            then()
            return
        prompt = QMessageBox(self._parent)
        prompt.setWindowTitle("Unsaved changes")
        prompt.setTextFormat(Qt.TextFormat.PlainText)
        prompt.setText(f"Save the changes to “{self._controller.scene.title}”?")
        prompt.setStandardButtons(_Button.Save | _Button.Discard | _Button.Cancel)
        prompt.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        answers: dict[_Button, Callable[[], object]] = {
            _Button.Save: partial(self.save, then),
            _Button.Discard: then,
        }
        prompt.finished.connect(lambda answer: answers.get(_Button(answer), lambda: None)())
        prompt.open()

    def offer_recovery(self) -> None:
        """If another window ended with unsaved work, offer to recover it."""
        if (recoverable := self.autosave.find_recoverable()) is not None:
            text = f"Grainlab closed with unsaved changes to “{recoverable.scene.title}”."
            recover = partial(self.after_save_prompt, partial(self._recover, recoverable))
            self._banner.recovery.show_message(
                text,
                action_text="Recover them",
                on_action=recover,
                on_discard=partial(recoverable.file.unlink, missing_ok=True),
            )

    def _recover(self, recoverable: RecoverableWork) -> None:
        self._set_source(str(recoverable.path or ""))
        self._controller.open(recoverable.scene, recoverable.path, playing=False, unsaved=True)
        self.autosave.write()
        recoverable.file.unlink(missing_ok=True)

    def close(self, keep: bool) -> None:
        self._loader.close()
        self.autosave.close(keep)


class FileOpenFilter(QObject):
    """Opens the files that the desktop hands to the application."""

    def __init__(self, application: QObject, file_actions: FileActions) -> None:
        super().__init__()
        self._file_actions = file_actions
        QObject.setParent(self, application)
        QObject.installEventFilter(application, self)

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if isinstance(event, QFileOpenEvent):
            self._file_actions.open(event.file())
        return False
