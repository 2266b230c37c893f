"""A sweep's results: a plot with error bars, and the table."""

import html
from functools import partial
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QAbstractTableModel, QModelIndex, Qt
from PyQt6.QtGui import QCursor
from PyQt6.QtWidgets import QHBoxLayout, QHeaderView, QMenu, QTableView, QVBoxLayout, QWidget

from grainlab.studies.results import Results
from grainlab_app.model.signals import signal
from grainlab_app.model.studies.study_plot import axis_scale, column_labels
from grainlab_app.panels.widgets.editors import NoWheelComboBox
from grainlab_app.panels.widgets.helpers import add_menu_item, label, tooltip
from grainlab_app.theme import SERIES, Theme

_MAX_MENU_CASES = 20  # runs that are offered for one point
_MAX_CHARACTERS_WITHOUT_TOOLTIP = 20  # a longer cell may be cut off


class _ResultsModel(QAbstractTableModel):
    """A row for each run, with each column in its display unit."""

    def __init__(self) -> None:
        super().__init__()
        self._shape: tuple[list[str], int] = [], 0
        self._titles: list[str] = []
        self._columns: list[np.ndarray] = []

    def show(self, results: Results, labels: dict[str, str]) -> None:
        columns = results.columns
        shape = (list(columns), len(results))
        reshaped = shape != self._shape
        self._shape = shape
        if reshaped:
            self.beginResetModel()
        else:  # a reset would lose the selection
            self.layoutAboutToBeChanged.emit()
        self._titles = []
        self._columns = []
        errors = enumerate(columns["error"].tolist())
        columns["error"] = np.array([error or results.notes.get(k, "") for k, error in errors])
        for name, values in columns.items():
            factor, title = axis_scale(labels.get(name, "Remarks"), values, results.units[name])
            self._titles.append(title)
            self._columns.append(values * factor if values.dtype.kind == "f" else values)
        if reshaped:
            self.endResetModel()
        else:
            self.layoutChanged.emit()

    def rowCount(self, parent: QModelIndex | None = None) -> int:
        return len(self._columns[0]) if self._columns else 0

    def columnCount(self, parent: QModelIndex | None = None) -> int:
        return len(self._columns)

    def data(self, index: QModelIndex, role: int = 0) -> Any:
        value = self._columns[index.column()][index.row()].item()
        text = f"{value:.5g}".replace("nan", "") if isinstance(value, float) else str(value)
        if role == Qt.ItemDataRole.ToolTipRole and len(text) > _MAX_CHARACTERS_WITHOUT_TOOLTIP:
            return tooltip(text)
        return text if role == Qt.ItemDataRole.DisplayRole else None

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> Any:
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        return self._titles[section] if orientation == Qt.Orientation.Horizontal else section


class StudyView(QWidget):
    """Plots a measure against a varied path. A click on a point or a row chooses that run."""

    case_chosen = signal(int)

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self._results: Results | None = None
        self._labels: dict[str, str] = {}
        self.measure_combo = NoWheelComboBox()
        self.x_combo = NoWheelComboBox()
        self.menu = QMenu(self)
        self.plot_widget = pg.PlotWidget(background=theme.window, enableMenu=False)
        self.plot_widget.showGrid(True, True, 0.12)
        self.plot_widget.addLegend(labelTextColor=theme.text)
        for side in ("left", "bottom"):
            self.plot_widget.getAxis(side).setTextPen(theme.faint)
            self.plot_widget.getAxis(side).enableAutoSIPrefix(False)
        self.points: list[pg.PlotDataItem] = []
        self.table = QTableView()
        self._model = _ResultsModel()
        self.table.setModel(self._model)
        self.table.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.table.setTabKeyNavigation(False)
        self.table.activated.connect(lambda index: self.case_chosen.emit(index.row()))
        self.table.setWordWrap(False)
        if header := self.table.horizontalHeader():
            header.setResizeContentsPrecision(0)  # of the rows in sight only
            header.setMinimumSectionSize(60)
        top = QHBoxLayout()
        column = QVBoxLayout(self)
        for text, combo in (("Plot", self.measure_combo), ("against", self.x_combo)):
            top.addWidget(label(text))
            top.addWidget(combo, 1)
            combo.activated.connect(self._plot)
        column.setContentsMargins(0, 0, 0, 0)
        column.addLayout(top)
        column.addWidget(self.plot_widget, 3)
        column.addWidget(label("Click a point, or double-click a row, to open that run.", "faint"))
        column.addWidget(self.table, 2)

    def show_results(self, results: Results) -> None:
        if results is not self._results:
            self._labels = column_labels(results)
        self._model.show(results, self._labels)
        if results is not self._results:
            self._results = results
            for combo, names in (
                (self.measure_combo, results.job.measures),
                (self.x_combo, results.axes()),
            ):
                combo.clear()
                for name in names:
                    combo.addItem(self._labels[name], name)
            if header := self.table.horizontalHeader():
                header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
                last = self._model.columnCount() - 1
                header.setSectionResizeMode(last, QHeaderView.ResizeMode.Stretch)
            self.plot_widget.enableAutoRange()
        self._plot()

    def _plot(self) -> None:
        if (results := self._results) is None:
            return
        x_name = self.x_combo.currentData()
        measure = self.measure_combo.currentData()
        columns = results.columns
        values = columns[x_name]
        x_factor, x_title = axis_scale(self._labels[x_name], values, results.units[x_name])
        y_factor, y_title = axis_scale(
            self._labels[measure], columns[measure], results.units[measure]
        )
        names = list(dict.fromkeys(values.tolist())) if values.dtype.kind == "U" else []
        self.plot_widget.clear()
        self.plot_widget.setLabel("bottom", html.escape(x_title))
        self.plot_widget.setLabel("left", html.escape(y_title))
        self.plot_widget.getAxis("bottom").setTicks([list(enumerate(names))] if names else None)
        self.points = []
        for curve, color in zip(results.curves(x_name, measure), SERIES, strict=False):
            x = np.array([names.index(name) for name in curve.x]) if names else curve.x * x_factor
            style = {"pen": color, "symbolBrush": color, "symbolPen": None, "symbolSize": 9}
            name = html.escape(curve.name) or None
            self.plot_widget.addItem(
                pg.ErrorBarItem(
                    x=x, y=curve.mean * y_factor, height=2 * curve.error * y_factor, pen=color
                )
            )
            self.points.append(
                self.plot_widget.plot(x, curve.mean * y_factor, name=name, antialias=True, **style)
            )
            self.points[-1].sigPointsClicked.connect(partial(self._on_point_clicked, curve.cases))

    def _on_point_clicked(
        self, cases: list[list[int]], _: object, points: Any, event: object = None
    ) -> None:
        """If the point is the mean of several runs, a menu asks which."""
        point_cases = cases[points[0].index()]
        if len(point_cases) == 1:
            self.case_chosen.emit(point_cases[0])
            return
        self.menu.clear()
        for case in point_cases[:_MAX_MENU_CASES]:
            add_menu_item(self.menu, f"Open case {case}", partial(self.case_chosen.emit, case))
        self.menu.popup(QCursor.pos())
