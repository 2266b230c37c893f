"""Lines and text tags, for the overlays and the tools."""

import numpy as np
from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPen, QPolygonF

from grainlab_app.theme import Theme

_MAX_TAG_WIDTH = 300  # pixels; longer text wraps


def paint_tag(
    painter: QPainter,
    at: tuple[float, float] | np.ndarray,
    text: str,
    theme: Theme,
    color: str = "",
) -> None:
    """A box of text beside a point, kept inside the view."""
    room = painter.transform().inverted()[0].mapRect(QRectF(painter.window()))
    room.adjust(4, 4, -4, -4)
    flags = Qt.TextFlag.TextWordWrap
    box = painter.boundingRect(
        QRectF(0, 0, min(_MAX_TAG_WIDTH, room.width() - 14), 0), flags, text
    ).adjusted(0, 0, 14, 8)
    box.moveTo(
        min(at[0] + 14, room.right() - box.width()), max(at[1] - box.height() - 10, room.top())
    )
    painter.setPen(QColor(theme.line))
    painter.setBrush(QColor(theme.field))
    painter.drawRoundedRect(box, 4, 4)
    painter.setPen(QColor(color or theme.text))
    painter.drawText(box.adjusted(7, 4, -6, -3), flags, text)


def paint_line(painter: QPainter, points: np.ndarray, color: str, width: float) -> None:
    """A line through points on the screen."""
    painter.setPen(QPen(QColor(color), width, cap=Qt.PenCapStyle.RoundCap))
    painter.drawPolyline(QPolygonF([QPointF(*point) for point in points]))
