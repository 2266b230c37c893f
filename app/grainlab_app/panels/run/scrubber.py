"""The slider under the view that goes back and forth through the run."""

from PyQt6.QtCore import QSize, Qt
from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import QHBoxLayout, QSlider, QToolButton, QWidget

from grainlab_app.model.display_units import format_time
from grainlab_app.model.run.session import Session
from grainlab_app.panels.widgets.helpers import label

_SLIDER_STEPS = 1000
_SKIPS_PER_RUN = 20  # "Go earlier" and "Go later" cross the run in this many steps


class Scrubber(QWidget):
    """A drag shows stored keyframes at once. Releasing it seeks the exact time.
    The buttons for `actions` follow the slider. Those for `presentation_actions` come before it,
    and show only in presentation mode. That for `replay` is just before it.
    """

    def __init__(
        self,
        session: Session,
        actions: list[QAction],
        presentation_actions: dict[str, QAction],
        replay: QAction,
    ) -> None:
        super().__init__()
        self._session = session
        self._span = (0.0, 0.0)
        self._pending_seek: float | None = None
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.time_label = label("", "faint")
        self.slider.setRange(0, _SLIDER_STEPS)
        self.slider.setSingleStep(_SLIDER_STEPS // 100)
        self.slider.setPageStep(_SLIDER_STEPS // 10)
        self.slider.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.slider.setAccessibleName("Time")
        self.slider.setToolTip("Drag to go back in time. Change anything there to branch.")
        self.slider.valueChanged.connect(self._seek)
        self.slider.sliderPressed.connect(lambda: session.play(False))
        self.slider.sliderReleased.connect(self._seek)
        self.time_label.setFixedWidth(self.fontMetrics().horizontalAdvance("0.000 ms of 0.000 ms"))
        row = QHBoxLayout(self)
        row.setContentsMargins(10, 1, 4, 1)
        row.setSpacing(3)
        self.presentation_buttons = {name: QToolButton() for name in presentation_actions}
        for name, button in self.presentation_buttons.items():
            button.setDefaultAction(presentation_actions[name])
            button.setAutoRaise(True)
            button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            row.addWidget(button)
            button.hide()
        self._replay = replay
        self.replay_button = QToolButton()
        self.replay_button.setDefaultAction(replay)
        self.replay_button.setAutoRaise(True)
        self.replay_button.setIconSize(QSize(18, 18))
        self.replay_button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.replay_button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        row.addWidget(self.replay_button)
        row.addWidget(self.slider, 1)
        row.addWidget(self.time_label)
        self.buttons = [QToolButton() for _ in actions]
        for button, action in zip(self.buttons, actions, strict=True):
            button.setDefaultAction(action)
            button.setAutoRaise(True)
            button.setIconSize(QSize(18, 18))
            button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
            row.addWidget(button)
        for button in self.buttons[1:]:
            button.setFixedWidth(26)  # or its text would widen the window before it has an icon
        self.buttons[0].setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)

    def set_presenting(self, presenting: bool) -> None:
        for button in self.buttons[:-1]:  # the last is the one that ends the presentation
            button.setHidden(presenting)
        for button in self.presentation_buttons.values():
            button.setVisible(presenting)

    def skip(self, steps: int) -> None:
        self.slider.setValue(self.slider.value() + steps * _SLIDER_STEPS // _SKIPS_PER_RUN)

    def go_to_end(self) -> None:
        self.slider.setValue(_SLIDER_STEPS)

    def _seek(self) -> None:
        start, end = self._span
        rough = self.slider.isSliderDown()
        if end > start:
            target_time = start + (end - start) * self.slider.value() / _SLIDER_STEPS
            self._pending_seek = None if rough else target_time
            self._session.seek(target_time, rough)

    def show_frame(self) -> None:
        frame = self._session.frame
        if frame is None or frame.seek_time is not None or self._session.playing:
            self._pending_seek = None
        if not self.slider.isSliderDown():
            self._span = frame.span if frame else (0.0, 0.0)
        start, end = self._span
        now = frame.time if frame else 0.0
        self.slider.setEnabled(end > start)
        self._replay.setEnabled(end > start and self._session.phase == "ready")
        if not self.slider.isSliderDown() and self._pending_seek is None:
            self.slider.blockSignals(True)
            self.slider.setValue(round(_SLIDER_STEPS * (now - start) / (end - start or 1.0)))
            self.slider.blockSignals(False)
        text = f" {format_time(now)}"
        if now < end:
            text += f" of {format_time(end)}"
        self.time_label.setText(text)
