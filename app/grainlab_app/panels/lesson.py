"""The panel that says what an experiment is, with its knobs."""

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QFrame, QGridLayout, QScrollArea, QSlider, QVBoxLayout, QWidget

from grainlab.scene.document import STARTING_KEYS, Scene
from grainlab.scene.lookup import locate, unit_at
from grainlab.scene.settings import Knob
from grainlab.scene.units import to_si
from grainlab_app.model.display import in_unit, typeset, unit_of
from grainlab_app.model.signals import signal
from grainlab_app.panels.labels import empty, label, tip

_NOTCHES = 100


class KnobSlider(QWidget):
    turned = signal(dict, object)  # changes, and the gesture that they belong to

    def __init__(self, name: str, knob: Knob, scene: Scene) -> None:
        super().__init__()
        self._path, self._si = knob.path, unit_at(scene, knob.path)
        self._unit = unit_of(knob.max, self._si)
        self._low, self._high = to_si(knob.min, self._si), to_si(knob.max, self._si)
        self._whole = isinstance(locate(scene, knob.path)[0], int)
        restarts = knob.path.split(".")[0] in STARTING_KEYS

        self.reading, self.slider = label("", "faint"), QSlider(Qt.Orientation.Horizontal)
        self.slider.setRange(0, _NOTCHES)
        self.slider.setTracking(not restarts)
        self.slider.setAccessibleName(knob.label or name)
        self.slider.valueChanged.connect(
            lambda n: self.turned.emit({self._path: self._value(n)}, self._gesture)
        )
        self._gesture = object()
        self.slider.sliderPressed.connect(lambda: setattr(self, "_gesture", object()))
        self.slider.sliderMoved.connect(lambda n: self.reading.setText(typeset(self._value(n))))
        self.setToolTip(
            tip(knob.path + (". Changing it starts the run again." if restarts else ""))
        )
        layout = QGridLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setVerticalSpacing(2)
        layout.addWidget(label(knob.label or name, wrap=True), 0, 0)
        layout.addWidget(self.reading, 0, 1)
        layout.addWidget(self.slider, 1, 0, 1, 2)
        layout.setColumnStretch(0, 1)

    def _value(self, notch: int) -> str | float:
        value = self._low + (self._high - self._low) * notch / _NOTCHES
        return round(value) if self._whole else in_unit(value, self._unit, self._si)

    def follow(self, scene: Scene) -> None:
        """Show the scene's value, unless the user is holding the slider."""
        if not self.slider.isSliderDown():
            value = locate(scene, self._path)[0]
            share = min(max((value - self._low) / (self._high - self._low), 0), 1)
            self.slider.blockSignals(True)
            self.slider.setValue(round(_NOTCHES * share))
            self.slider.blockSignals(False)
            self.reading.setText(
                typeset(value if self._whole else in_unit(value, self._unit, self._si))
            )


class Lesson(QScrollArea):
    knob_turned = signal(dict, object)

    def __init__(self) -> None:
        super().__init__()
        self.title, self.description = label("", "title", wrap=True), label(wrap=True)
        self.knobs: dict[str, KnobSlider] = {}
        self._models: dict[str, Knob] = {}
        self._knob_rows = QVBoxLayout()
        page = QWidget()
        layout = QVBoxLayout(page)
        layout.setContentsMargins(14, 12, 14, 12)
        layout.setSpacing(12)
        layout.addWidget(self.title)
        layout.addWidget(self.description)
        layout.addLayout(self._knob_rows)
        layout.addStretch()
        self.setWidget(page)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setMinimumWidth(230)

    def show_scene(self, scene: Scene) -> None:
        self.title.setText(scene.title)
        self.description.setText(scene.description.strip())
        if scene.knobs != self._models:
            empty(self._knob_rows)
            self._models = scene.knobs
            self.knobs = {name: KnobSlider(name, knob, scene) for name, knob in scene.knobs.items()}
            for slider in self.knobs.values():
                slider.turned.connect(self.knob_turned)
                self._knob_rows.addWidget(slider)
        for slider in self.knobs.values():
            slider.follow(scene)
