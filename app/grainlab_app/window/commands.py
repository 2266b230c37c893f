"""One table of the window's commands, from which its menus and shortcuts are made."""

from collections.abc import Callable
from typing import NamedTuple

from PyQt6.QtGui import QAction, QKeySequence
from PyQt6.QtWidgets import QMainWindow, QMenu

from grainlab_app.theme import Theme
from grainlab_app.window.command_descriptions import DESCRIPTIONS


class Command(NamedTuple):
    """A menu item. `keys` are its shortcuts, and `icon` is the name of a Material Design icon."""

    name: str
    text: str
    keys: str = ""
    icon: str = ""
    kind: str = (
        "action"  # or "toggle", or "menu" for a submenu, which is in SUBMENUS or filled later
    )


# None is a separator. Several keys for one command are divided by "; ".
MENUS: dict[str, list[Command | None]] = {
    "&File": [
        Command("new", "New &3D scene", "Ctrl+N", "file-outline"),
        Command("new_2d", "New &2D scene", "Ctrl+Shift+N"),
        Command("open", "&Open…", "Ctrl+O", "folder-open-outline"),
        Command("recent", "Open &recent", kind="menu"),
        Command("gallery", "&Gallery", "Ctrl+G", "flask-outline"),
        Command("experiments", "&Experiments", kind="menu"),
        Command("reload", "Re&load from disk", "F5", "refresh"),
        None,
        Command("save", "&Save", "Ctrl+S", "content-save-outline"),
        Command("save_as", "Save &as…", "Ctrl+Shift+S"),
        Command("save_portable", "Save as one porta&ble file…"),
        None,
        Command("import_mesh", "&Import a mesh or a CAD file…", "Ctrl+I", "shape-polygon-plus"),
        Command("import_grains", "Import grai&ns…"),
        Command("import_sieve", "Import sie&ve or instrument sizes…"),
        Command("export", "E&xport", kind="menu"),
        Command("lammps", "Export the scene for a cl&uster…"),
        Command("copy_python", "&Copy as Python"),
        Command("picture", "Save a &picture…", "Ctrl+P", "camera-outline"),
        Command("movie", "Save a &movie…", "Ctrl+M", "movie-open-outline"),
        Command("report", "Save a repor&t…", "Ctrl+Shift+R", "file-chart-outline"),
        None,
        Command("quit", "&Quit", "Ctrl+Q"),
    ],
    "&Edit": [
        Command("undo", "&Undo", "Ctrl+Z", "undo"),
        Command("redo", "&Redo", "Ctrl+Shift+Z; Ctrl+Y", "redo"),
        None,
        Command("cut", "Cu&t", "Ctrl+X", "content-cut"),
        Command("copy", "&Copy", "Ctrl+C", "content-copy"),
        Command("paste", "&Paste", "Ctrl+V", "content-paste"),
        Command("duplicate", "&Duplicate", "Ctrl+D", "content-duplicate"),
        Command("delete", "De&lete", "Del; Backspace", "trash-can-outline"),
        Command("rename", "Re&name", "F2"),
        Command("hide", "&Hide or show", "H", "eye-outline"),
        Command("enable", "Di&sable or enable", "E"),
        Command("sinter", "S&inter, or remove the bonds", "B", "link-variant"),
        Command("make_knob", "Make the field a &knob", "Ctrl+K", "tune-variant"),
        None,
        Command("select_all", "Select &all", "Ctrl+A"),
        Command("escape", "Cancel, or select n&othing", "Esc"),
    ],
    "&Add": [Command("fill", "&Fill with grains", "Ctrl+F", "format-color-fill"), None],
    "&Tools": [
        Command("select", "&Select", "V", "cursor-default-outline", "toggle"),
        Command("grab", "&Grab a grain", "G", "hand-back-right-outline", "toggle"),
        Command("draw", "&Draw a wall", "D", "vector-line", "toggle"),
        Command("pour", "&Pour grains", "P", "watering-can-outline", "toggle"),
        Command("probe", "Place an &instrument", "I", "gauge", "toggle"),
        Command("ruler", "&Ruler", "M", "ruler", "toggle"),
        None,
        Command("snap", "S&nap to the grid and to angles", "S", "magnet", "toggle"),
    ],
    "&View": [
        Command("fit", "&Fit the view", "F", "fit-to-screen-outline"),
        Command("look", "Look f&rom", kind="menu"),
        Command("perspective", "&Perspective", "5", kind="toggle"),
        Command("following", "Follo&w", kind="menu"),
        None,
        Command("grid", "&Grid while building", kind="toggle"),
        Command("next_color", "&Colour by the next quantity", "C", "palette-outline"),
        Command("forces", "Force c&hains", "N", "graph-outline", "toggle"),
        Command("bonds", "&Bonds", "Shift+B", kind="toggle"),
        Command("arrows", "Velocity &arrows", "A", "arrow-top-right", "toggle"),
        Command("slice", "Sl&ice", "X", "box-cutter", "toggle"),
        Command("shadows", "Sha&dows", kind="toggle"),
        Command("legends", "Legend and &scale", "L", kind="toggle"),
        Command("keep_view", "&Keep this view in the scene"),
        None,
        Command("us_units", "US &units", kind="toggle"),
        Command("radii", "Grain si&zes as radii", kind="toggle"),
        Command("light", "&Light theme", kind="toggle"),
        Command("present", "Pr&esent", "F11", "presentation", "toggle"),
        Command("next_plot", "Next plot, while presenti&ng", "Ctrl+Right"),
        Command("next_panel", "Go to the ne&xt panel", "F6"),
    ],
    "&Run": [
        Command("play", "&Play", "Space", "play"),
        Command("step", "&Step a frame", ".", "skip-next"),
        Command("time_step", "Step one &time step", ","),
        Command("reset", "&Reset", "Home; Ctrl+R", "skip-backward"),
        Command("go_to", "&Go to", kind="menu"),
        Command("slower", "S&lower", "["),
        Command("faster", "&Faster", "]"),
        None,
        Command("method", "M&ethod", kind="menu"),
        Command("quality", "&Quality", kind="menu"),
        None,
        Command("record", "Recor&d…", "R", "record-circle-outline", "toggle"),
        Command("record_contacts", "Record contacts and bonds too", kind="toggle"),
        Command("restart_sums", "Restart the maps and sums", "Shift+R", "restart"),
        None,
        Command("compare", "Co&mpare…", "Ctrl+B", "compare"),
        Command("study", "Stud&y…", "Ctrl+T", "chart-scatter-plot"),
        Command("optimize", "Find the value that…", "Ctrl+Shift+T", "target"),
        Command("calibrate", "Calibrate a material…", "", "angle-acute"),
        Command("convergence", "Can I trust it?", "Ctrl+U", "check-decagram-outline"),
        None,
        Command("from_here", "Start from &here", icon="flag-outline"),
        Command("variants", "&Variant", kind="menu"),
    ],
    "&Help": [
        Command("manual", "Ma&nual", "Shift+F1", "book-open-outline"),
        Command("find", "&Find a command, part or field…", "Ctrl+Shift+F", "magnify"),
        Command("help", "&Mouse and keys", "F1", "help-circle-outline"),
        None,
        Command("about", "&About Grainlab"),
    ],
}
SUBMENUS: dict[str, list[Command | None]] = {
    "look": [
        Command("front", "F&ront", "1"),
        Command("side", "&Side", "2"),
        Command("top", "&Top", "3"),
        Command("corner", "From a c&orner", "4"),
    ],
    "following": [
        Command("follow", "Follo&w the selected wall", "Shift+F"),
        Command("follow_body", "Follow the largest bod&y", kind="toggle"),
    ],
    "go_to": [
        Command("replay", "Replay", "Shift+Space", "replay"),
        Command("earlier", "Go &earlier", "PgUp"),
        Command("later", "Go la&ter", "PgDown"),
        Command("latest", "Go to the e&nd", "Ctrl+End"),
    ],
    "method": [
        Command("hard", "H&ard spheres", "Ctrl+1", kind="toggle"),
        Command("soft", "S&oft spheres", "Ctrl+2", kind="toggle"),
        Command("cd", "&Contact Dynamics", "Ctrl+3", kind="toggle"),
        Command("btr", "&Bottom-to-top reconstruction", "Ctrl+4", kind="toggle"),
        None,
        Command("slow", "Slo&w mode: one grain's path, in BTR", "W", "map-marker-path", "toggle"),
    ],
    "quality": [
        Command("live", "L&ive quality", "Ctrl+7", kind="toggle"),
        Command("normal", "Normal &quality", "Ctrl+8", kind="toggle"),
        Command("precise", "Precise q&uality", "Ctrl+9", kind="toggle"),
        None,
        Command("make_faster", "Ma&ke it faster, as advised", icon="speedometer"),
    ],
}
COMMANDS = {
    command.name: command for menu in (MENUS | SUBMENUS).values() for command in menu if command
}


class Commands:
    """The actions and submenus of a window, by name."""

    def __init__(self, window: QMainWindow) -> None:
        self.actions: dict[str, QAction] = {}
        self.menus: dict[str, QMenu] = {}
        menu_bar = window.menuBar()
        assert menu_bar is not None
        for title, commands in MENUS.items():
            menu = QMenu(title, window)
            self.menus[title] = menu
            menu_bar.addMenu(menu)
            self._fill(menu, commands, window)

    def _fill(self, menu: QMenu, commands: list[Command | None], window: QMainWindow) -> None:
        menu.setToolTipsVisible(True)
        for command in commands:
            if command is None:
                menu.addSeparator()
                continue
            menu.addAction(self._make_action(command, window))
            if command.name in SUBMENUS:
                self._fill(self.menus[command.name], SUBMENUS[command.name], window)

    def _make_action(self, command: Command, window: QMainWindow) -> QAction:
        action = QAction(command.text, window)
        self.actions[command.name] = action
        if command.kind == "menu":
            self.menus[command.name] = QMenu(window)
            action.setMenu(self.menus[command.name])
        action.setCheckable(command.kind == "toggle")
        action.setShortcuts([QKeySequence(keys) for keys in command.keys.split("; ") if keys])
        self.set_text(command.name, command.text)
        window.addAction(action)  # so that its key works while the menus are hidden
        return action

    def connect(self, **handlers: Callable[..., object]) -> None:
        """Connect handlers to commands by name. A toggle's handler gets its new state."""
        for name, handler in handlers.items():
            if self.actions[name].isCheckable():
                self.actions[name].toggled.connect(handler)
            else:
                self.actions[name].triggered.connect(lambda _, handler=handler: handler())

    def set_text(self, name: str, text: str) -> None:
        """Set a command's text, and its tooltip, which shows its shortcut and what it does."""
        action = self.actions[name]
        keys = action.shortcut().toString(QKeySequence.SequenceFormat.NativeText)
        action.setText(text)
        title = text.replace("&", "") + (f"  ({keys})" if keys else "")
        action.setToolTip(f"{title}\n{DESCRIPTIONS[name]}" if name in DESCRIPTIONS else title)

    def set_theme(self, theme: Theme) -> None:
        for name, action in self.actions.items():
            if COMMANDS[name].icon:
                action.setIcon(theme.icon(COMMANDS[name].icon))
