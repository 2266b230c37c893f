"""The toolbar: files, tools, playback, method, quality, speed and colour."""

import math

from PyQt6.QtCore import QSize, Qt
from PyQt6.QtWidgets import QComboBox, QMenu, QSlider, QToolBar, QToolButton

from grainlab.schema.grain_quantities import COLORS
from grainlab.schema.settings import METHOD_LINES
from grainlab_app.model.signals import signal
from grainlab_app.panels.widgets.helpers import label
from grainlab_app.viewport.viewport import STANDARD_VIEWS
from grainlab_app.window.commands import Commands
from grainlab_app.window.quality_dial import QualityDial

# Simulated seconds for each real one. The last stands for as fast as possible.
SPEEDS = (*(step * 10.0**power for power in range(-6, 4) for step in (1, 2, 5)), 1e4, 1e30)


class Toolbar(QToolBar):
    """Buttons for the common commands, the speed slider and the choice of colouring."""

    speed_chosen = signal(float)

    def __init__(self, commands: Commands) -> None:
        super().__init__("Toolbar")
        self.setObjectName("toolbar")
        self.setMovable(False)
        self.setIconSize(QSize(20, 20))
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.PreventContextMenu)
        self._commands = commands
        self.speed_slider = QSlider(Qt.Orientation.Horizontal)
        self._speed_label = label()
        self.speed_slider.setRange(0, len(SPEEDS) - 1)
        self.speed_slider.setPageStep(3)  # a factor of ten
        self.speed_slider.setFixedWidth(80)
        self.speed_slider.setToolTip("The most simulated time to show in a real second")
        self.speed_slider.valueChanged.connect(self._on_speed_moved)
        self._speed_label.setFixedWidth(self.fontMetrics().horizontalAdvance(" 1/500,000× "))
        self.color_combo = QComboBox()
        self.color_combo.addItems(COLORS)
        self.color_combo.setMaxVisibleItems(len(COLORS))
        # A click must not give these the focus, or they would take Space and Home.
        for control in (self.speed_slider, self.color_combo):
            control.setFocusPolicy(Qt.FocusPolicy.TabFocus)

        self._add_group("gallery", "new", "open", "save")
        self.button("gallery").setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        new_button = self.button("new")
        new_menu = QMenu(self)
        new_menu.addActions(commands.actions[name] for name in ("new", "new_2d"))
        new_button.setMenu(new_menu)
        new_button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self._add_group("undo", "redo")
        self._add_group("select", "grab", "draw", "pour", "probe", "ruler", "snap")
        self._add_group("reset", "play", "step")
        self.addActions(commands.actions[name] for name in METHOD_LINES)
        self.quality_dial = QualityDial(commands)
        self.addWidget(self.quality_dial)
        self.addSeparator()
        for name in METHOD_LINES:
            self.button(name).setObjectName("method")
        for widget in (label(" Speed "), self.speed_slider, self._speed_label):
            self.addWidget(widget)
        self.addSeparator()
        self._add_group("fit")
        views_menu = QMenu(self)
        views_menu.addActions(commands.actions[name] for name in (*STANDARD_VIEWS, "perspective"))
        self.button("fit").setMenu(views_menu)
        self.button("fit").setPopupMode(QToolButton.ToolButtonPopupMode.MenuButtonPopup)
        self.addWidget(label(" Colour "))
        self.addWidget(self.color_combo)
        self.addAction(commands.actions["slow"])

    def _add_group(self, *names: str) -> None:
        self.addActions(self._commands.actions[name] for name in names)
        self.addSeparator()

    def button(self, name: str) -> QToolButton:
        """The button of a command."""
        button = self.widgetForAction(self._commands.actions[name])
        assert isinstance(button, QToolButton)
        return button

    def set_presenting(self, presenting: bool) -> None:
        self.setHidden(presenting)

    def set_speed(self, speed: float) -> None:
        """Move the slider to the notch nearest to `speed`."""
        notch = min(range(len(SPEEDS)), key=lambda k: abs(math.log(SPEEDS[k] / speed)))
        self.speed_slider.setValue(notch)
        self._on_speed_moved(notch)

    def _on_speed_moved(self, notch: int) -> None:
        speed = SPEEDS[notch]
        text = f"1/{1 / speed:,.0f}×" if speed < 1 else f"{speed:,.0f}×"
        self._speed_label.setText(" flat out" if notch == len(SPEEDS) - 1 else f" {text}")
        self.speed_chosen.emit(speed)
