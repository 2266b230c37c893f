"""The Edit and Tools menus' commands, and the context menu."""

from collections.abc import Callable
from functools import partial

from PyQt6.QtCore import QObject, QPoint, Qt
from PyQt6.QtGui import QActionGroup
from PyQt6.QtWidgets import QApplication, QMenu

from grainlab.scene.document import Scene
from grainlab_app.model.building.placement import offset_from_originals
from grainlab_app.model.building.start_from_here import changes_to_start_from_here
from grainlab_app.model.building.vessel_fill import changes_to_fill
from grainlab_app.model.editing import objects
from grainlab_app.model.run.run_controller import RunController
from grainlab_app.model.signals import signal
from grainlab_app.panels.objects.outliner import Outliner
from grainlab_app.panels.widgets.helpers import add_menu_item, menu_text
from grainlab_app.tools.draw_wall import DrawWallTool
from grainlab_app.tools.grab_pour import GrabTool, PourTool
from grainlab_app.tools.place_probe import ProbeTool
from grainlab_app.tools.ruler import RulerTool
from grainlab_app.tools.select import SelectTool
from grainlab_app.viewport.tool import Tool
from grainlab_app.viewport.viewport import Viewport
from grainlab_app.window.commands import Commands

_SELECTION_COMMANDS = ("cut", "copy", "duplicate", "delete", "rename", "hide", "enable")


class EditActions(QObject):
    """Edits the selected objects, and switches the viewport's tool."""

    hint_changed = signal(str)
    message_reported = signal(str)

    def __init__(
        self, controller: RunController, commands: Commands, view: Viewport, outliner: Outliner
    ) -> None:
        super().__init__()
        self._controller = controller
        self._commands = commands
        self._view = view
        actions = commands.actions
        document = controller.document
        commands.connect(
            undo=document.undo,
            redo=document.redo,
            cut=self._cut,
            copy=self._copy,
            paste=lambda: self._paste("paste", self._clipboard_text()),
            duplicate=lambda: self._paste("duplicate", self._selection_as_toml()),
            delete=partial(self._delete, "delete"),
            rename=outliner.rename,
            hide=partial(self._edit_selection, "hide or show", objects.changes_to_toggle_hidden),
            enable=partial(
                self._edit_selection, "enable or disable", objects.changes_to_toggle_enabled
            ),
            sinter=partial(self._edit_selection, "sinter", objects.changes_to_toggle_bonds),
            select_all=self._select_all,
            escape=self._escape,
            fill=lambda: controller.add(
                "fill", lambda: changes_to_fill(controller.scene, controller.selection.paths)
            ),
            from_here=self._start_from_here,
            snap=lambda on: setattr(view, "snap", on),
        )
        self.tools: dict[str, Tool] = {
            "select": SelectTool(controller, view),
            "grab": GrabTool(controller, view),
            "draw": DrawWallTool(controller, view, lambda: actions["select"].setChecked(True)),
            "pour": PourTool(controller, view),
            "ruler": RulerTool(controller, view),
            "probe": ProbeTool(controller, view),
        }
        group = QActionGroup(self)
        for name in self.tools:
            group.addAction(actions[name])
            commands.connect(**{name: partial(self._activate_tool, name)})

        self.context_menu = QMenu(view)
        self.context_menu.addActions(
            actions[name] for name in ("fill", "sinter", "paste", *_SELECTION_COMMANDS)
        )
        view.context_menu_requested.connect(self._show_context_menu)
        outliner.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        outliner.customContextMenuRequested.connect(
            lambda at: self._show_context_menu(outliner.mapToGlobal(at))
        )
        for changed in (
            document.edited,
            document.opened,
            controller.selection.changed,
            controller.session.state_changed,
        ):
            changed.connect(self._update_actions)
        document.opened.connect(lambda: actions["select"].setChecked(True))
        document.opened.connect(self._fill_variants_menu)
        document.edited.connect(self._fill_variants_menu)

    def _show_context_menu(self, at: QPoint) -> None:
        self.context_menu.popup(at)

    def _activate_tool(self, name: str, chosen: bool) -> None:
        if chosen:
            self._controller.selection.hover(None)
            self._view.set_tool(self.tools[name])
            self.hint_changed.emit(self.tools[name].hint)

    def _select_all(self) -> None:
        """Select the objects that can be disabled, which leaves out materials and knobs."""
        scene = self._controller.scene
        paths = objects.all_paths(scene)
        self._controller.selection.set(
            [path for path in paths if hasattr(objects.model_at(scene, path), "enabled")]
        )

    def _escape(self) -> None:
        """Leave the first that applies: presentation mode, a drag, a tool, the selection."""
        present = self._commands.actions["present"]
        if present.isChecked():
            present.setChecked(False)
        elif not self._view.tool.cancel():
            if self._view.tool is self.tools["select"]:
                self._controller.selection.set([])
            self._commands.actions["select"].setChecked(True)
        self._view.redraw()

    def _edit_selection(
        self, label: str, edit: Callable[[Scene, list[str]], objects.Changes]
    ) -> None:
        self._controller.edit(
            label, lambda: edit(self._controller.scene, self._controller.selection.paths)
        )

    def _paste(self, label: str, source: str) -> None:
        scene = self._controller.scene
        self._controller.add(
            label,
            lambda: offset_from_originals(scene, objects.changes_to_paste(scene, source)),
            count=None,
        )

    def _delete(self, label: str) -> None:
        before = self._controller.scene
        chosen = self._controller.selection.paths
        self._edit_selection(label, objects.changes_to_delete)
        kept = {*objects.all_paths(self._controller.scene), *chosen}
        dependents = [
            f"“{objects.split_path(p)[1]}”" for p in objects.all_paths(before) if p not in kept
        ]
        if before.timeline != self._controller.scene.timeline:
            dependents.append("its events")
        if dependents:
            self.message_reported.emit(
                f"Deleted with it: {', '.join(dependents)}. Undo brings them back."
            )

    def _selection_as_toml(self) -> str:
        return objects.copy_as_toml(self._controller.scene, self._controller.selection.paths)

    def _clipboard_text(self) -> str:
        clipboard = QApplication.clipboard()
        return clipboard.text() if clipboard else ""

    def _copy(self) -> None:
        if clipboard := QApplication.clipboard():
            clipboard.setText(self._selection_as_toml())

    def _cut(self) -> None:
        self._copy()
        self._delete("cut")

    def _start_from_here(self) -> None:
        controller = self._controller
        frame = controller.session.frame
        running = controller.session.running
        if frame is None or running is None:
            return
        changes = partial(
            changes_to_start_from_here, controller.scene, running.scene, frame, running.groups
        )
        if controller.edit("start from here", changes) is not None:
            controller.restart(playing=False)

    def _fill_variants_menu(self) -> None:
        menu = self._commands.menus["variants"]
        controller = self._controller
        menu.clear()
        for name in controller.scene.variants:
            add_menu_item(menu, name, partial(self._use_variant, name))
        self._commands.actions["variants"].setEnabled(bool(controller.scene.variants))

    def _use_variant(self, name: str) -> None:
        changes = self._controller.scene.variants[name]
        if self._controller.edit(f"variant {name}", changes, minor=True) is not None:
            self._controller.restart(playing=True)

    def _update_actions(self) -> None:
        controller = self._controller
        actions = self._commands.actions
        for name, text in (
            ("undo", controller.document.undo_label),
            ("redo", controller.document.redo_label),
        ):
            self._commands.set_text(name, f"&{name.capitalize()} {menu_text(text)}".strip())
            actions[name].setEnabled(bool(text))
        for name in _SELECTION_COMMANDS:
            actions[name].setEnabled(bool(controller.selection.paths))
        actions["sinter"].setEnabled(
            any(p.startswith("packings.") for p in controller.selection.paths)
        )
        actions["from_here"].setEnabled(
            controller.session.has_begun and controller.session.frame is not None
        )
