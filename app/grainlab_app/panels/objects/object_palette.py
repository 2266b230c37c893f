"""The palette: a button for each ready-made part, and a menu for everything else."""

from functools import partial

from PyQt6.QtCore import QSize, Qt
from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import QGridLayout, QMenu, QSizePolicy, QToolButton, QWidget

from grainlab.errors import GrainlabError
from grainlab.scene.user_library import user_materials
from grainlab_app.model.building import catalogue
from grainlab_app.model.building.menu_groups import MenuGroups, menu_groups
from grainlab_app.model.run.run_controller import RunController
from grainlab_app.model.signals import signal
from grainlab_app.panels.objects.palette_button import PaletteButton
from grainlab_app.panels.widgets.helpers import add_menu_item
from grainlab_app.theme import Theme

_COLUMNS = 3


class ObjectPalette(QWidget):
    """The buttons above the outliner. It also fills the Add menu, from the catalogue."""

    added = signal()
    dropped = signal(object, object)  # an entry of the catalogue, at this global point

    def __init__(
        self, controller: RunController, fill: QAction, calibrate: QAction, add_menu: QMenu
    ) -> None:
        super().__init__()
        self._controller = controller
        self._icons: dict[QAction, str] = {}
        self.entries: dict[str, QAction] = {}
        self.buttons: dict[str, PaletteButton] = {}
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(4, 6, 4, 6)
        self._grid.setSpacing(0)

        for group, entries in catalogue.CATALOGUE.items():
            menu = QMenu(group, self)
            add_menu.addMenu(menu)
            for entry in entries:
                action = QAction(entry.name.capitalize(), self)
                self.entries[entry.name] = action
                action.triggered.connect(partial(self._add_to_scene, entry))
                self._icons[action] = entry.icon
                if group == "Part":
                    self._add_part_button(entry, action)
            self._fill_menu(menu, menu_groups(group), [entry.name for entry in entries])
            if group == "Material":
                self.my_materials_menu = QMenu("My library", menu)
                self.my_materials_menu.aboutToShow.connect(self._list_my_materials)
                menu.addMenu(self.my_materials_menu)
                menu.addAction(calibrate)
            if group == "Part":
                self._add_button("fill", fill)
            else:
                menu_action = QAction(group, self)
                menu_action.setMenu(menu)
                self._icons[menu_action] = entries[1].icon if group == "Wall" else entries[0].icon
                self._add_button(group, menu_action)

    def _fill_menu(self, menu: QMenu, groups: MenuGroups, names: list[str]) -> None:
        """Entries that belong to no group, such as an extension's, come last."""
        for title, lines in groups.items():
            submenu = QMenu(title, menu) if title else menu
            if title:
                menu.addMenu(submenu)
            for name, line in lines.items():
                action = self.entries[name]
                action.setIconText(action.text())
                action.setToolTip(line)
                action.setText(f"{action.text()}\t{line}")  # in the column of shortcuts
                submenu.addAction(action)
                names.remove(name)
        menu.addSeparator()
        menu.addActions(self.entries[name] for name in names)

    def _add_part_button(self, entry: catalogue.CatalogueEntry, action: QAction) -> None:
        self._add_button(entry.name, action)
        button = self.buttons[entry.name]
        button.is_draggable = True
        button.dropped.connect(partial(self.dropped.emit, entry))
        action.setStatusTip("Click to add it, or drag it to its place in the view")

    def _list_my_materials(self) -> None:
        menu = self.my_materials_menu
        menu.clear()
        try:
            materials = user_materials()
        except GrainlabError as error:
            self._controller.edit_refused.emit(str(error))
            materials = {}
        for name, table in materials.items():
            entry = catalogue.material_entry(name, table)
            add_menu_item(menu, name, partial(self._add_to_scene, entry))
        if not materials:
            hint = QAction("What you calibrate appears here", menu)
            hint.setEnabled(False)
            menu.addAction(hint)

    def _add_button(self, name: str, action: QAction) -> None:
        button = PaletteButton()
        button.setDefaultAction(action)
        button.setAutoRaise(True)
        button.setIconSize(QSize(22, 22))
        button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextUnderIcon)
        button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        button.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self._grid.addWidget(button, *divmod(len(self.buttons), _COLUMNS))
        self.buttons[name] = button

    def set_theme(self, theme: Theme) -> None:
        for action, icon in self._icons.items():
            action.setIcon(theme.icon(icon))

    def _add_to_scene(self, entry: catalogue.CatalogueEntry) -> None:
        controller = self._controller
        changes = partial(
            catalogue.changes_to_add, controller.scene, entry, controller.selection.paths
        )
        controller.add(f"add {entry.name}", changes)
        self.added.emit()
