"""One plot: a heading with a readout, curves that can be zoomed, a legend, and a menu."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QEvent, QPointF, QSize, Qt
from PyQt6.QtGui import QAction, QImage
from PyQt6.QtWidgets import QHBoxLayout, QMenu, QSizePolicy, QToolButton, QVBoxLayout, QWidget

from grainlab_app.model.plots.plot_data import PlotData, is_dashed, scaled_unit
from grainlab_app.model.signals import signal
from grainlab_app.panels.plots.plot_widget import BatchedPlotWidget
from grainlab_app.panels.widgets.helpers import clear_layout, label, tooltip
from grainlab_app.theme import SERIES, Theme

_PICTURE_SIZE = QSize(640, 400)  # of a saved picture, in logical pixels
_PICTURE_PIXEL_RATIO = 2.5
_PICTURE_FONT_POINTS = 9
_MIN_Y_RANGE = 0.02  # of the largest value, so that round-off is not magnified into noise
_MIN_LOG_Y_RANGE = 4  # decades
_UNSCALED = (1.0, ""), (1.0, "")


def _largest(arrays: Sequence[np.ndarray]) -> float:
    return max((float(np.abs(array).max(initial=0.0)) for array in arrays), default=0.0)


class Graph(QWidget):
    """Scroll to zoom, drag to pan, and double-click to see all. The pointer reads values off."""

    export_requested = signal(str)  # "csv" or "png"

    def __init__(self, title: str, colors: Sequence[str], theme: Theme) -> None:
        super().__init__()
        self._theme = theme
        self.plot_data: PlotData | None = None
        self.curves: dict[str, pg.PlotDataItem] = {}
        self._marks: dict[str, pg.InfiniteLine] = {}
        self._scales = _UNSCALED  # the factor from SI and the unit, for x and for y
        self._pointer_x: float | None = None  # the x under the pointer, as it is shown
        self.heading = label("", "heading", wrap=True)
        self.readout = label("", "faint")
        self.heading.setWordWrap(False)
        self._make_plot_widget()
        self.menu = QMenu(self)
        self.menu_button = QToolButton()
        self.menu.addAction("Save as CSV…", lambda: self.export_requested.emit("csv"))
        self.menu.addAction("Save as a picture…", lambda: self.export_requested.emit("png"))
        self.menu.addAction("Zoom in", lambda: self.plot_widget.getViewBox().scaleBy(x=0.5))
        self.menu.addAction("Show all", self.plot_widget.enableAutoRange)
        self.mean_action = QAction("Read the mean of what is in view", self)
        self.mean_action.setCheckable(True)
        self.mean_action.toggled.connect(self._update_readout)
        self.menu.addAction(self.mean_action)
        self.plot_widget.getViewBox().sigRangeChangedManually.connect(self._update_readout)
        self.menu_button.setIcon(theme.icon("dots-vertical", theme.faint))
        self.menu_button.setStyleSheet(
            "QToolButton { padding: 0; } ::menu-indicator { image: none; }"
        )
        self.menu_button.setFixedSize(16, 18)
        self.menu_button.setAutoRaise(True)
        self.menu_button.setMenu(self.menu)
        self.menu_button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self._lay_out()
        self.setMinimumWidth(175)  # so that a long readout does not move the graphs
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self._set_subject(title, colors)

    def _set_subject(self, title: str, colors: Sequence[str]) -> None:
        self._colors = colors
        self.heading.setText(title)
        self.heading.setToolTip(tooltip(title))
        self.menu_button.setAccessibleName(f"{title}: save or zoom")

    def reset(self, title: str, colors: Sequence[str]) -> None:
        """Become an empty graph of something else, which is much quicker than making one."""
        self._set_subject(title, colors)
        self.menu.close()
        self.plot_widget.clear()
        self.curves = {}
        self._marks = {}
        self._scales = _UNSCALED
        self._pointer_x = None
        clear_layout(self._legend)
        self._x_label.clear()
        self.y_label.clear()
        self.plot_widget.setLogMode(y=False)
        self.plot_widget.setLimits(xMin=None, minYRange=None)
        self.draw(None)
        self.mean_action.setChecked(False)
        self.mean_action.setVisible(True)

    def _make_plot_widget(self) -> None:
        self.plot_widget = BatchedPlotWidget(self._theme.window)
        self.plot_widget.showGrid(y=True, alpha=0.12)
        self.plot_widget.hideButtons()
        self.plot_widget.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        for side in ("left", "bottom"):
            axis = self.plot_widget.getAxis(side)
            axis.setPen(self._theme.line)
            axis.setTextPen(self._theme.faint)
            axis.setStyle(maxTickLevel=1, maxTextLevel=1, tickAlpha=None)
        self.plot_widget.getAxis("left").setWidth(38)
        self.plot_widget.setMinimumSize(150, 50)
        self.plot_widget.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self._cursor = pg.InfiniteLine(pen=self._theme.faint)
        self._cursor.hide()
        self.plot_widget.scene().sigMouseMoved.connect(self._on_pointer_moved)
        self.plot_widget.scene().sigMouseClicked.connect(
            lambda click: self.plot_widget.enableAutoRange() if click.double() else None
        )

    def _lay_out(self) -> None:
        header = QHBoxLayout()
        header.addWidget(self.heading, 1)
        header.addWidget(self.readout)
        header.addWidget(self.menu_button)

        legend = QWidget()
        legend.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self._legend = QHBoxLayout(legend)
        self._legend.setAlignment(Qt.AlignmentFlag.AlignLeft)
        self._legend.setSpacing(6)
        self._legend.setContentsMargins(0, 0, 0, 0)
        self._x_label = label("", "faint")
        self.y_label = label("", "faint")  # above the vertical axis
        self.y_label.setStyleSheet("font-size: 7.5pt")
        self._footer = QWidget()
        self._footer.setStyleSheet("font-size: 7.5pt")
        footer = QHBoxLayout(self._footer)
        footer.setContentsMargins(0, 0, 0, 0)
        footer.addWidget(legend, 1)
        footer.addWidget(self._x_label)

        layout = QVBoxLayout(self)
        layout.setContentsMargins(8, 4, 4, 3)
        layout.setSpacing(1)
        layout.addLayout(header)
        layout.addWidget(self.y_label)
        layout.addWidget(self.plot_widget, 1)
        layout.addWidget(self._footer)

    def set_font_size(self, points: float) -> None:
        """Set the size of the axes' and the legend's text."""
        self._footer.setStyleSheet(f"font-size: {points}pt")
        self.y_label.setStyleSheet(f"font-size: {points}pt")
        font = self.font()
        font.setPointSizeF(points)
        for side in ("left", "bottom"):
            self.plot_widget.getAxis(side).setTickFont(font)
        self.plot_widget.getAxis("left").setWidth(4.5 * points)
        self.plot_widget.getAxis("bottom").setHeight(2.2 * points)

    def _create_curves(self, plot_data: PlotData) -> None:
        """A dashed curve named "sand, theory" takes the colour of "sand"."""
        theme = self._theme
        solid = [name for name in plot_data.curves if not is_dashed(name)]
        palette = [theme.accent] if len(solid) == 1 else self._colors or [theme.text, *SERIES]
        color_of = dict(zip(solid, itertools.cycle(palette)))
        self.plot_widget.clear()
        self.plot_widget.addItem(self._cursor, ignoreBounds=True)
        clear_layout(self._legend)
        self.curves = {}
        for name in plot_data.curves:
            color = color_of.get(name) or color_of.get(name.rpartition(", ")[0], theme.text)
            style: dict[str, object] = {"pen": color}
            if is_dashed(name):
                style = {"pen": pg.mkPen(color, dash=[5, 4])}
            elif plot_data.style == "bars":
                style |= {"stepMode": "center", "fillLevel": 0, "brush": color + "60"}
            elif plot_data.style == "points":
                style = {"pen": None, "symbol": "o", "symbolSize": 4}
                style |= {"symbolBrush": color, "symbolPen": None}
            self.curves[name] = self.plot_widget.plot(antialias=True, connect="finite", **style)
        pen = pg.mkPen(theme.text, dash=[5, 4])
        self._marks = {
            name: self.plot_widget.addLine(x=0, pen=pen) for name in plot_data.marks or ()
        }
        legend_colors = {name: color_of[name] for name in solid if len(solid) > 1}
        for name in [*filter(is_dashed, plot_data.curves), *self._marks]:
            legend_colors[f"- - {name.rpartition(', ')[2]}"] = theme.faint
        for name, color in legend_colors.items():
            entry = label(name)
            self._legend.addWidget(entry)
            entry.setStyleSheet(f"color: {color}")
        self.plot_widget.setLogMode(y=plot_data.logarithmic)
        self.plot_widget.setLimits(xMin=None if plot_data.latest is None else 0)

    def draw(self, plot_data: PlotData | None) -> None:
        self.plot_data = plot_data
        if plot_data is None:
            for curve in self.curves.values():
                curve.clear()
            self.plot_widget.setRange(xRange=(0, 1), yRange=(0, 1))
            self.plot_widget.enableAutoRange()
            self.readout.clear()
            return
        if list(plot_data.curves) != list(self.curves):
            self._create_curves(plot_data)
        xs, ys = zip(*plot_data.curves.values(), strict=True)
        if all(self.plot_widget.getViewBox().autoRangeEnabled()):  # a zoomed graph keeps its units
            self._scales = (
                scaled_unit(_largest(xs), plot_data.x_unit),
                scaled_unit(_largest(ys), plot_data.y_unit),
            )
        (x_factor, x_unit), (y_factor, y_unit) = self._scales
        for name, (x, y) in plot_data.curves.items():
            if plot_data.style == "bars" and not is_dashed(name):
                # From the middles of the bars to their edges.
                x = np.append(x, 2 * x[-1] - x[-2]) - (x[1] - x[0]) / 2
            self.curves[name].setData(x * x_factor, y * y_factor)
        for name, line in self._marks.items():
            line.setValue((plot_data.marks or {}).get(name, 0.0) * x_factor)
        if plot_data.logarithmic:
            self.plot_widget.setLimits(minYRange=_MIN_LOG_Y_RANGE)
        else:
            self.plot_widget.setLimits(minYRange=_MIN_Y_RANGE * _largest(ys) * y_factor or None)
        self._x_label.setText(", ".join(filter(None, (plot_data.x_name, x_unit))))
        self.y_label.setText(y_unit)
        self.mean_action.setVisible(plot_data.latest is not None)
        self._update_readout()

    def _update_readout(self) -> None:
        """The value under the pointer, or else the latest, or else the unit."""
        if (plot_data := self.plot_data) is None:
            return
        (x_factor, x_unit), (y_factor, unit) = self._scales
        self._cursor.setVisible(self._pointer_x is not None)
        if self._pointer_x is not None:
            values: list[str] = []
            for x, y in reversed([curve for curve in plot_data.curves.values() if len(curve[0])]):
                nearest = np.abs(x * x_factor - self._pointer_x).argmin()
                values.insert(0, f"{y[nearest] * y_factor:.4g}")
                self._cursor.setValue(x[nearest] * x_factor)
            at = f"{self._cursor.value():.4g} {x_unit}".strip()
            self.readout.setText(f"{at}: {', '.join(values[:3])} {unit}".strip())
        elif self.mean_action.isChecked() and plot_data.curves:
            low, high = self.plot_widget.viewRange()[0]
            x, y = next(iter(plot_data.curves.values()))
            visible = y[(x * x_factor >= low) & (x * x_factor <= high)]
            self.readout.setText(
                f"mean {visible.mean() * y_factor:.4g} {unit}".strip() if len(visible) else ""
            )
        elif plot_data.latest is not None and math.isfinite(plot_data.latest):
            self.readout.setText(f"{plot_data.latest * y_factor:.4g} {unit}".strip())
        else:
            self.readout.setText(unit or ("count" if plot_data.style == "bars" else ""))

    def _on_pointer_moved(self, at: QPointF) -> None:
        box = self.plot_widget.getViewBox()
        inside = box.sceneBoundingRect().contains(at)
        self._pointer_x = box.mapSceneToView(at).x() if inside else None
        self._update_readout()

    def leaveEvent(self, event: QEvent | None) -> None:
        self._pointer_x = None
        self._update_readout()

    def picture(self) -> QImage:
        """The graph as it is zoomed, at a size for a report."""
        copy = Graph(self.heading.text(), self._colors, self._theme)
        copy.setAttribute(Qt.WidgetAttribute.WA_DontShowOnScreen)
        copy.menu_button.hide()
        copy.set_font_size(_PICTURE_FONT_POINTS)
        copy.resize(_PICTURE_SIZE)
        copy.draw(self.plot_data)
        if not all(self.plot_widget.getViewBox().autoRangeEnabled()):
            copy.plot_widget.setRange(self.plot_widget.getViewBox().viewRect(), padding=0)
            copy._scales = self._scales
            copy.draw(self.plot_data)
        copy.show()
        image = QImage(_PICTURE_SIZE * _PICTURE_PIXEL_RATIO, QImage.Format.Format_RGB32)
        image.setDevicePixelRatio(_PICTURE_PIXEL_RATIO)
        copy.render(image)
        copy.close()
        copy.deleteLater()
        return image
