"""The controls of knobs: a slider for a number, a list for choices, an editor for the rest."""

from contextlib import suppress

from PyQt6.QtWidgets import QGridLayout, QHBoxLayout, QWidget

from grainlab.errors import SceneError
from grainlab.scene.document import STARTING_KEYS, Scene, written_at
from grainlab.scene.lookup import is_number, locate, unit_at
from grainlab.schema.settings import Knob
from grainlab.units.conversion import to_si
from grainlab_app.model.formatting import format_for_input, in_unit, typeset, unit_of
from grainlab_app.model.signals import signal
from grainlab_app.panels.widgets import editors
from grainlab_app.panels.widgets.editors import NoWheelSlider
from grainlab_app.panels.widgets.helpers import label, tooltip

_SLIDER_STEPS = 100


class KnobControl(QWidget):
    """The base of the knobs' widgets."""

    turned = signal(dict, object)  # changes, and the gesture that they belong to

    def show_scene(self, scene: Scene) -> None:
        """Show the scene's value."""


class KnobSlider(KnobControl):
    """A slider for a number. One drag of it is one undo step."""

    def __init__(self, name: str, knob: Knob, scene: Scene) -> None:
        super().__init__()
        assert knob.path is not None
        self._path = knob.path
        self._si = unit_at(scene, knob.path)
        self._low = to_si(knob.min, self._si)
        self._high = to_si(knob.max, self._si)
        self._unit = self._si
        if unit_of(knob.max, ""):
            self._unit = unit_of(format_for_input(knob.max, self._high, self._si), self._si)
        self._is_integer = isinstance(locate(scene, knob.path)[0], int)
        restarts = knob.restarts or knob.path.split(".")[0] in STARTING_KEYS

        self.value_label = label("", "faint")
        self.slider = NoWheelSlider()
        self.slider.setRange(0, _SLIDER_STEPS)
        self.slider.setSingleStep(2)
        self.slider.setTracking(not restarts)
        self.slider.setAccessibleName(knob.label or name)
        self.slider.valueChanged.connect(
            lambda position: self.turned.emit({self._path: self._value_at(position)}, self._gesture)
        )
        self._gesture = object()
        self.slider.sliderPressed.connect(lambda: setattr(self, "_gesture", object()))
        self.slider.sliderMoved.connect(
            lambda position: self.value_label.setText(typeset(self._value_at(position)))
        )
        self.setToolTip(
            tooltip(knob.path + (". Changing it starts the run again." if restarts else ""))
        )
        layout = QGridLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setVerticalSpacing(2)
        layout.addWidget(label(knob.label or name, wrap=True), 0, 0)
        layout.addWidget(self.value_label, 0, 1)
        layout.addWidget(self.slider, 1, 0, 1, 2)
        layout.setColumnStretch(0, 1)

    def _value_at(self, position: int) -> str | float:
        value = self._low + (self._high - self._low) * position / _SLIDER_STEPS
        return round(value) if self._is_integer else in_unit(value, self._unit, self._si)

    def show_scene(self, scene: Scene) -> None:
        if not self.slider.isSliderDown():
            value = locate(scene, self._path)[0]
            fraction = min(max((value - self._low) / (self._high - self._low), 0), 1)
            self.slider.blockSignals(True)
            self.slider.setValue(round(_SLIDER_STEPS * fraction))
            self.slider.blockSignals(False)
            self.value_label.setText(
                typeset(value if self._is_integer else in_unit(value, self._unit, self._si))
            )


class KnobEditor(KnobControl):
    """A list for a knob with choices, or else the inspector's editor for its field."""

    def __init__(self, name: str, knob: Knob, scene: Scene) -> None:
        super().__init__()
        self._knob = knob
        self.editor: editors.Editor
        path = knob.path
        if path is None:
            self.editor = editors.ChoiceEditor(list(knob.choices))
            self.editor.value_chosen.connect(
                lambda text: self.turned.emit(knob.choices[text], None)
            )
        else:
            self.editor = editors.editor_for(path.rpartition(".")[2], locate(scene, path)[1], scene)
            self.editor.value_chosen.connect(lambda value: self.turned.emit({path: value}, None))
        self.editor.setAccessibleName(knob.label or name)
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(label(knob.label or name, wrap=True), 2)
        row.addWidget(self.editor, 3)

    def show_scene(self, scene: Scene) -> None:
        if (path := self._knob.path) is not None:
            self.editor.show_value(locate(scene, path)[0], written_at(scene, path))
        else:
            self.editor.show_value(self._current_choice(scene), None)

    def _current_choice(self, scene: Scene) -> str | None:
        """The choice whose first change has been made."""
        for text, changes in self._knob.choices.items():
            with suppress(SceneError):
                if scene.changed_unchecked(dict(list(changes.items())[:1])) == scene:
                    return text
        return None


def control_for(name: str, knob: Knob, scene: Scene) -> KnobControl:
    sliding = knob.path is not None and is_number(locate(scene, knob.path)[0])
    return KnobSlider(name, knob, scene) if sliding else KnobEditor(name, knob, scene)
