"""Live plots, one for each probe."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QFrame, QHBoxLayout, QScrollArea, QSizePolicy, QVBoxLayout, QWidget

from grainlab.scene.document import Scene
from grainlab.scene.probes import FIT, THEORY, BaseProbe
from grainlab_app.model.traces import Trace
from grainlab_app.panels.labels import empty, label, tip
from grainlab_app.theme import DARK, SERIES, Theme

_LEAST_LOGARITHMIC = 1e-12
_PREFIXES = dict(
    zip(range(-15, 16, 3), ("f", "p", "n", "µ", "m", "", "k", "M", "G", "T", "P"), strict=True)
)


def scaled_unit(largest: float, unit: str) -> tuple[float, str]:
    """A factor that brings values up to `largest` between 1 and 1000, and the unit it gives."""
    factor, base = (1e3, unit[1:]) if unit.startswith("kg") else (1.0, unit)
    if unit == "rad":
        return 180 / math.pi, "°"
    if unit in ("", "1/s") or not 0 < largest < math.inf:
        return 1.0, unit.removeprefix("1")
    power = min(max(3 * math.floor(math.log10(largest * factor) / 3), -15), 15)
    return factor / 10.0**power, _PREFIXES[power] + base


def _scale_for(values: np.ndarray, unit: str) -> tuple[float, str]:
    return scaled_unit(np.abs(values[np.isfinite(values)]).max(initial=0.0), unit)


def _is_dashed(name: str) -> bool:
    return name.rpartition(", ")[2] in (THEORY, FIT)


class BasePlot(QWidget):
    """A heading with the latest value, a graph, and a key."""

    def __init__(self, title: str, theme: Theme) -> None:
        super().__init__()
        self._theme = theme
        self._shown: Trace | None = None
        self.curves: dict[str, pg.PlotDataItem] = {}
        self.heading, self._reading = label(title, "heading", wrap=True), label("", "faint")
        self.heading.setWordWrap(False)
        self.heading.setToolTip(tip(title))
        self.graph = pg.PlotWidget(background=theme.window, enableMenu=False)
        self.graph.showGrid(y=True, alpha=0.12)
        self.graph.setMouseEnabled(False, False)
        self.graph.hideButtons()
        for side in ("left", "bottom"):
            axis = self.graph.getAxis(side)
            axis.setPen(theme.line)
            axis.setTextPen(theme.faint)
            axis.setStyle(maxTickLevel=1, maxTextLevel=1, tickAlpha=None)
        self.graph.getAxis("left").setWidth(38)

        key = QWidget()
        key.setStyleSheet("font-size: 7.5pt")
        top, foot, self._key = QHBoxLayout(), QHBoxLayout(), QHBoxLayout(key)
        self._key.setContentsMargins(0, 0, 0, 0)
        self._key.setAlignment(Qt.AlignmentFlag.AlignLeft)
        top.addWidget(self.heading, 1)
        top.addWidget(self._reading)
        self._x_name = label("t, s", "faint")
        self._x_name.setStyleSheet("font-size: 7.5pt")
        self._key.setSpacing(6)
        foot.addWidget(key, 1)
        foot.addWidget(self._x_name)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(8, 6, 8, 3)
        layout.setSpacing(1)
        layout.addLayout(top)
        layout.addWidget(self.graph, 1)
        layout.addLayout(foot)
        self.graph.setMinimumSize(150, 50)
        self.graph.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)

    def _set_curves(
        self, names: list[str], style: str = "lines", colors: Sequence[str] = ()
    ) -> None:
        """A dashed curve named "sand, theory" takes the colour of "sand"."""
        theme, solid = self._theme, [name for name in names if not _is_dashed(name)]
        palette = [theme.accent] if len(solid) == 1 else colors or [theme.text, *SERIES]
        color_of = dict(zip(solid, itertools.cycle(palette)))
        self.graph.clear()
        empty(self._key)
        self.curves = {}
        for name in names:
            color = color_of.get(name) or color_of.get(name.rpartition(", ")[0], theme.text)
            look: dict[str, object] = {"pen": color}
            if _is_dashed(name):
                look = {"pen": pg.mkPen(color, dash=[5, 4])}
            elif style == "bars":
                look |= {"stepMode": "center", "fillLevel": 0, "brush": color + "60"}
            elif style == "points":
                look = {"pen": None, "symbol": "o", "symbolSize": 4}
                look |= {"symbolBrush": color, "symbolPen": None}
            self.curves[name] = self.graph.plot(antialias=True, connect="finite", **look)
        keys = {n: color_of[n] for n in solid if len(solid) > 1}
        keys |= {f"- - {n.rpartition(', ')[2]}": theme.faint for n in names if _is_dashed(n)}
        for name, color in keys.items():
            self._key.addWidget(entry := label(name))
            entry.setStyleSheet(f"color: {color}")

    def show_trace(self, trace: Trace | None) -> None:
        if trace is not self._shown:
            self._shown = trace
            if trace is None or not len(trace.rows) or not self._draw(trace):
                for curve in self.curves.values():
                    curve.clear()
                self.graph.setRange(xRange=(0, 1), yRange=(0, 1))
                self.graph.enableAutoRange()
                self._reading.clear()

    def _draw(self, trace: Trace) -> bool:
        """Returns whether there was anything to draw."""
        raise NotImplementedError


class Plot(BasePlot):
    """Some of a probe's columns against time."""

    def __init__(
        self,
        title: str,
        probe: BaseProbe,
        columns: dict[str, str],
        colors: Sequence[str],
        theme: Theme,
    ) -> None:
        super().__init__(title, theme)
        names, self._logarithmic = probe.plotted(columns), probe.logarithmic
        self._unit, self._columns = columns[names[0]], [1 + list(columns).index(n) for n in names]
        self.graph.setLimits(xMin=0)
        self._set_curves(names, colors=colors)
        self.graph.setLogMode(y=probe.logarithmic)

    def _draw(self, trace: Trace) -> bool:
        values = trace.rows[:, self._columns]
        factor, unit = _scale_for(values, self._unit)
        across, seconds = (
            scaled_unit(10 * trace.rows[-1, 0], "s") if trace.rows[-1, 0] < 0.1 else (1, "s")
        )
        self._x_name.setText(f"t, {seconds}")
        for column, curve in zip(values.T, self.curves.values(), strict=True):
            known = column > _LEAST_LOGARITHMIC if self._logarithmic else np.isfinite(column)
            curve.setData(trace.rows[known, 0] * across, column[known] * factor)
        # What is constant but for round-off must not be magnified into noise.
        size = np.abs(values[np.isfinite(values)]).max(initial=0.0) * factor
        self.graph.setLimits(minYRange=4 if self._logarithmic else 0.02 * size or None)
        latest = values[-1, 0] * factor
        self._reading.setText(f"{latest:.4g} {unit}" if math.isfinite(latest) else "")
        return True


class ChartPlot(BasePlot):
    """A probe's latest distribution."""

    def __init__(self, title: str, colors: Sequence[str], theme: Theme) -> None:
        super().__init__(title, theme)
        self._colors = colors
        self._x_name.clear()

    def _draw(self, trace: Trace) -> bool:
        if (chart := trace.chart) is None:
            return False
        if list(chart.curves) != list(self.curves):
            self._set_curves(list(chart.curves), chart.style, self._colors)
        across, x_unit = _scale_for(chart.x, chart.x_unit)
        up, y_unit = _scale_for(np.array(list(chart.curves.values())), chart.y_unit)
        half = (chart.x[1] - chart.x[0]) / 2
        for name, values in chart.curves.items():
            bars = chart.style == "bars" and not _is_dashed(name)
            x = (
                np.append(chart.x - half, chart.x[-1] + half)
                if bars
                else chart.x[np.isfinite(values)]
            )
            self.curves[name].setData(x * across, values[np.isfinite(values)] * up)
        self._x_name.setText(", ".join(filter(None, (chart.x_name, x_unit))))
        self._reading.setText(y_unit or {"bars": "count", "lines": "share"}.get(chart.style, ""))
        return True


class Plots(QScrollArea):
    def __init__(self) -> None:
        super().__init__()
        self.plots: dict[str, Plot] = {}
        self.charts: dict[str, ChartPlot] = {}
        self._probes: list[tuple[str, BaseProbe, dict[str, str]]] = []
        self._packings: list[str] = []
        self._theme = DARK
        row = QWidget()
        self._row = QHBoxLayout(row)
        self._row.setContentsMargins(0, 0, 0, 0)
        self.setWidget(row)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setMinimumHeight(115)

    def set_theme(self, theme: Theme) -> None:
        self._theme = theme
        self._build()

    def set_probes(self, scene: Scene) -> None:
        probes = [
            (n, p, p.columns_in(scene))
            for n, p in scene.active_probes().items()
            if p.works_in(scene)
        ]
        if probes != self._probes:
            self._probes, self._packings = list(probes), list(scene.packings)
            self._build()

    def _build(self) -> None:
        empty(self._row)
        self.plots, self.charts = {}, {}
        for name, probe, columns in self._probes:
            # A curve that is named for a packing has the colour of its grains.
            named = [self._packings.index(c) for c in columns if c in self._packings]
            title, colors = probe.label or name, [SERIES[k % len(SERIES)] for k in named]
            if "series" in probe.plots:
                self.plots[name] = Plot(title, probe, columns, colors, self._theme)
                self._row.addWidget(self.plots[name], 1)
            if "chart" in probe.plots:
                self.charts[name] = ChartPlot(probe.chart_title or title, colors, self._theme)
                self._row.addWidget(self.charts[name], 1)

    def show_traces(self, traces: dict[str, Trace]) -> None:
        for name, plot in (*self.plots.items(), *self.charts.items()):
            plot.show_trace(traces.get(name))
