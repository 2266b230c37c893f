"""The legend, the axes and the scale bar."""

import numpy as np
from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QFontMetrics, QLinearGradient, QPainter, QPen

from grainlab.units.conversion import round_down
from grainlab_app.model.display_units import format_quantity, us_unit
from grainlab_app.theme import SERIES, Theme
from grainlab_app.viewport.camera import Camera
from grainlab_app.viewport.colors import Legend, ramp

AXIS_COLORS = (SERIES[4], SERIES[2], SERIES[1])
_MAX_SWATCHES = len(SERIES)  # after that, the colours repeat
# In pixels.
_MARGIN = 14
_ROW_HEIGHT = 19
_LEGEND_WIDTH = 150  # of the colour ramp, and the most for a name
_MAX_SCALE_BAR = 130
SCALE_BAR_CORNER = (_MAX_SCALE_BAR + _MARGIN + 12, _ROW_HEIGHT + _MARGIN + 6)  # width and height
_LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter


def _paint_backing(painter: QPainter, box: QRectF, theme: Theme) -> None:
    backing = QColor(theme.view)
    backing.setAlpha(190)
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(backing)
    painter.drawRoundedRect(box, 6, 6)


def _swatches(legend: Legend, metrics: QFontMetrics) -> list[tuple[str, str]]:
    """The last stands for all that have no room, and has no colour."""
    names = legend.swatches[:_MAX_SWATCHES]
    if len(legend.swatches) > len(names):
        names = [*names[:-1], (f"and {len(legend.swatches) - len(names) + 1} more", "")]
    return [
        (metrics.elidedText(name, Qt.TextElideMode.ElideRight, _LEGEND_WIDTH), color)
        for name, color in names
    ]


def legend_box(legend: Legend, metrics: QFontMetrics) -> QRectF:
    names = _swatches(legend, metrics)
    if not names and legend.limits is None:
        return QRectF()
    width = max((metrics.horizontalAdvance(name) + 20 for name, _ in names), default=_LEGEND_WIDTH)
    return QRectF(_MARGIN - 7, _MARGIN - 6, width + 14, _ROW_HEIGHT * (len(names) or 2.8) + 10)


def paint_legend(painter: QPainter, legend: Legend, theme: Theme) -> float:
    """Returns the height that it takes."""
    box = legend_box(legend, painter.fontMetrics())
    if box.isEmpty():
        return 0.0
    width = box.width() - 14
    _paint_backing(painter, box, theme)

    for row, (name, color) in enumerate(_swatches(legend, painter.fontMetrics())):
        top = _MARGIN + row * _ROW_HEIGHT
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor(color or theme.line))
        painter.drawEllipse(QPointF(_MARGIN + 6, top + _ROW_HEIGHT / 2 - 1), 5.5, 5.5)
        painter.setPen(QColor(theme.text))
        painter.drawText(QRectF(_MARGIN + 18, top - 1, width, _ROW_HEIGHT), _LEFT, name)
    if legend.limits is not None:
        bar = QRectF(_MARGIN, _MARGIN + _ROW_HEIGHT + 2, width, 9)
        gradient = QLinearGradient(bar.topLeft(), bar.topRight())
        for fraction in np.linspace(0, 1, 9):
            gradient.setColorAt(fraction, QColor.fromRgbF(*ramp(legend.ramp)[int(fraction * 255)]))
        painter.setBrush(gradient)
        painter.drawRoundedRect(bar, 3, 3)
        painter.setPen(QColor(theme.text))
        painter.drawText(QRectF(_MARGIN, _MARGIN - 1, width, _ROW_HEIGHT), _LEFT, legend.title)
        below = QRectF(_MARGIN, bar.bottom() + 3, width, _ROW_HEIGHT)
        low, high = (
            format_quantity(limit, legend.unit) if limit else "0" for limit in legend.limits
        )
        painter.drawText(below, Qt.AlignmentFlag.AlignLeft, low)
        painter.drawText(below, Qt.AlignmentFlag.AlignRight, high)
    return box.height()


def paint_axes(painter: QPainter, camera: Camera) -> None:
    origin = QPointF(_MARGIN + 28, camera.size[1] - _MARGIN - 24)
    basis = camera.basis()
    for axis in np.argsort(basis[2]):
        direction = QPointF(basis[0, axis], -basis[1, axis])
        if direction.manhattanLength() > 0.15:
            painter.setPen(QPen(QColor(AXIS_COLORS[axis]), 1.8))
            painter.drawLine(origin, origin + direction * 21)
            box = QRectF(0, 0, 16, 16)
            box.moveCenter(origin + direction * 30)
            painter.drawText(box, Qt.AlignmentFlag.AlignCenter, "xyz"[axis])


def paint_scale(painter: QPainter, camera: Camera, theme: Theme) -> None:
    """A bar of a round length, true at the distance of the camera's target."""
    longest = _MAX_SCALE_BAR * camera.pixel_size
    _, unit_size = us_unit(longest, "m") or ("m", 1.0)
    length = round_down(longest / unit_size) * unit_size
    right = camera.size[0] - _MARGIN - 4.0
    y = camera.size[1] - _MARGIN - 2.0
    left = right - length / camera.pixel_size
    _paint_backing(
        painter, QRectF(left - 8, y - _ROW_HEIGHT - 4, right - left + 16, _ROW_HEIGHT + 11), theme
    )
    painter.setPen(QPen(QColor(theme.faint), 1.4))
    painter.drawPolyline(
        *(QPointF(x, y - up) for x, up in ((left, 5), (left, 0), (right, 0), (right, 5)))
    )
    box = QRectF(left - 20, y - _ROW_HEIGHT - 3, right - left + 40, _ROW_HEIGHT)
    painter.drawText(box, Qt.AlignmentFlag.AlignCenter, format_quantity(length, "m"))
