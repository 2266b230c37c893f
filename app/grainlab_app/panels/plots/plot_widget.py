"""The pyqtgraph widget that a graph is drawn on."""

from weakref import WeakSet

import pyqtgraph as pg
from PyQt6 import sip
from PyQt6.QtCore import QTimer
from PyQt6.QtWidgets import QGraphicsView

_needing_repaint: WeakSet[BatchedPlotWidget] = WeakSet()


def _repaint_all() -> None:
    while _needing_repaint:
        widget = _needing_repaint.pop()
        if not sip.isdeleted(widget):
            widget.viewport().update()


class BatchedPlotWidget(pg.PlotWidget):
    """A plot widget that is repainted together with all others that have changed.
    By default each repaint makes Qt compose the whole window, which is slow beside a view in
    software OpenGL.
    """

    def __init__(self, background: str) -> None:
        super().__init__(background=background, enableMenu=False)
        self.setViewportUpdateMode(QGraphicsView.ViewportUpdateMode.NoViewportUpdate)
        self.scene().changed.connect(self._schedule_repaint)

    def _schedule_repaint(self, _: object) -> None:
        if not _needing_repaint:
            QTimer.singleShot(0, _repaint_all)
        _needing_repaint.add(self)
        self.scene().prepareForPaint()  # or painting would change it again
