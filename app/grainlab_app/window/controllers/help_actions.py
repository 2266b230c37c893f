"""The Help menu: the manual, the search, the keys and About."""

from collections.abc import Iterator
from functools import partial

from PyQt6.QtWidgets import QMainWindow, QMenu

from grainlab.scene.changes import SECTIONS
from grainlab_app.model import manual
from grainlab_app.model.editing import objects
from grainlab_app.model.formatting import caption
from grainlab_app.model.run.run_controller import RunController
from grainlab_app.panels.inspector.form import fields_in
from grainlab_app.panels.inspector.inspector import Inspector
from grainlab_app.window.commands import Commands
from grainlab_app.window.dialogs.about_dialog import AboutDialog
from grainlab_app.window.dialogs.finder_dialog import Findable, FinderDialog
from grainlab_app.window.dialogs.manual_window import ManualWindow
from grainlab_app.window.dialogs.shortcuts_dialog import ShortcutsDialog


def _plain(text: str) -> str:
    """A menu's text, without the mark of its shortcut or what follows a tab."""
    return "&".join(part.replace("&", "") for part in text.partition("\t")[0].split("&&"))


def _commands_in(menu: QMenu, place: str) -> Iterator[Findable]:
    for action in menu.actions():
        name = _plain(action.text())
        if (inner := action.menu()) is not None:
            inner.aboutToShow.emit()  # some are filled only then
            yield from _commands_in(inner, f"{place} › {name}")
        elif name and action.isEnabled():
            yield Findable(name, place, action.toolTip(), action.trigger)


class HelpActions:
    def __init__(
        self,
        window: QMainWindow,
        controller: RunController,
        commands: Commands,
        inspector: Inspector,
    ) -> None:
        self._window = window
        self._controller = controller
        self._commands = commands
        self._inspector = inspector
        self.manual_window: ManualWindow | None = None
        commands.connect(
            manual=self._show_manual,
            find=lambda: FinderDialog(window, list(self._findables())).open(),
            help=lambda: ShortcutsDialog(commands, window).show(),
            about=lambda: AboutDialog(window).show(),
        )

    def _show_manual(self) -> None:
        """At the keys of what is selected, or else where it was."""
        if self.manual_window is None:
            self.manual_window = ManualWindow(self._window)
        self.manual_window.show()
        self.manual_window.raise_()
        paths = self._controller.selection.paths
        if paths and (model := objects.model_at(self._controller.scene, paths[0])):
            self.manual_window.show_page("reference", manual.reference_anchor(model))
        elif not self.manual_window.page:
            self.manual_window.show_page("index")

    def _findables(self) -> Iterator[Findable]:
        for title, menu in self._commands.menus.items():
            if "&" in title:  # the menu bar's own
                yield from _commands_in(menu, _plain(title))
        scene = self._controller.scene
        paths = [f"{section}.{name}" for section in SECTIONS for name in getattr(scene, section)]
        for path in ("", *paths):
            owner = objects.split_path(path)[1] if path else "Scene"
            for key, field in fields_in(objects.model_at(scene, path) or scene):
                *tables, name = map(caption, key.split("."))
                place = " › ".join([owner, *tables])
                go = partial(self._inspector.show_field, path, key)
                yield Findable(name, place, field.description or "", go)
