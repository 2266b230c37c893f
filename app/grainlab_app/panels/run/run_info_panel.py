"""Warnings about the scene, how long it will take, and the settings in force."""

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QFrame, QVBoxLayout

from grainlab.schema.settings import METHOD_LINES
from grainlab.workers.messages import Running
from grainlab_app.panels.run.offer import Offer, quiet_button
from grainlab_app.panels.run.warning_list import WarningList
from grainlab_app.panels.widgets.helpers import label


class RunInfoPanel(QFrame):
    """The strip under the inspector that shows what the worker says about the run."""

    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("advice")
        self.warnings_label = WarningList()
        self.summary_label = label("", "faint", wrap=True)
        self.method_label = label("", wrap=True)
        self.quality_offer = Offer()
        self.speed_offer = Offer()
        self.convergence_button = quiet_button("Can I trust it?")
        self.convergence_button.setObjectName("link")
        self.convergence_button.setCursor(Qt.CursorShape.PointingHandCursor)
        self.convergence_button.setToolTip("Run the scene finer too, and compare its probes")
        column = QVBoxLayout(self)
        column.setContentsMargins(12, 6, 10, 6)
        column.addWidget(self.warnings_label)
        column.addWidget(self.quality_offer)
        column.addWidget(self.speed_offer)
        column.addWidget(self.method_label)
        column.addWidget(self.summary_label)
        column.addWidget(self.convergence_button, alignment=Qt.AlignmentFlag.AlignLeft)

    def clear(self) -> None:
        self.warnings_label.hide()
        self.method_label.clear()
        self.summary_label.clear()

    def show_run(self, running: Running) -> None:
        self.warnings_label.show_warnings(running.scene, running.notes)
        self.method_label.setText(METHOD_LINES[running.scene.method])
        self.summary_label.setText(
            f"{running.summary[:1].upper()}{running.summary[1:]}. {running.estimate}"
        )
