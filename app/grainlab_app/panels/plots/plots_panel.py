"""Live plots, one for each probe."""

from collections.abc import Sequence
from functools import partial

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QFrame, QHBoxLayout, QScrollArea, QWidget

from grainlab.probes.model import BaseProbe
from grainlab.scene.document import Scene
from grainlab_app.model.plots.plot_data import chart_data, overlay_runs, time_series_data
from grainlab_app.model.plots.traces import Trace
from grainlab_app.model.signals import signal
from grainlab_app.panels.plots.graph import Graph
from grainlab_app.panels.widgets.helpers import clear_layout
from grainlab_app.theme import DARK, PRESENTATION_STYLE, SERIES, Theme

_PRESENTATION_FONT_POINTS = 12

# By name, each probe and the units of its columns.
ProbeColumns = dict[str, tuple[BaseProbe, dict[str, str]]]


def _graph_structure(probes: ProbeColumns) -> list[object]:
    """All that decides which graphs and curves there are."""
    return [
        (name, probe.kind, probe.label, columns, probe.plotted(columns))
        for name, (probe, columns) in probes.items()
    ]


class PlotsPanel(QScrollArea):
    """A row of graphs: a probe's columns against time, and its latest distribution."""

    export_requested = signal(str, object, str)  # the probe, its graph, and "csv" or "png"

    def __init__(self, overlaying: bool = False) -> None:
        super().__init__()
        self.time_graphs: dict[str, Graph] = {}
        self.chart_graphs: dict[str, Graph] = {}
        self._graphs: list[Graph] = []  # from left to right
        self._probes: ProbeColumns = {}
        self._packings: list[str] = []
        self._drawn_traces: dict[str, Trace | None] = {}
        self._theme = DARK
        self._overlaying = overlaying
        self._single_index: int | None = None  # of the only graph shown, while presenting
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
        self._rebuild()

    def set_presenting(self, presenting: bool) -> None:
        """While presenting, show one graph at a time, in large text."""
        self.setStyleSheet(PRESENTATION_STYLE if presenting else "")
        self._single_index = 0 if presenting else None
        self._rebuild()

    def show_next_graph(self) -> None:
        if self._single_index is not None:
            self._single_index += 1
            self._rebuild()

    def set_probes(self, *scenes: Scene) -> None:
        """Make graphs for the probes that work in any of the scenes."""
        probes: ProbeColumns = {
            name: (probe, probe.columns_in(scene))
            for scene in scenes
            for name, probe in scene.active_probes().items()
            if probe.works_in(scene)
        }
        same = _graph_structure(probes) == _graph_structure(self._probes)
        self._probes = probes
        self._packings = list(scenes[0].packings)
        if not same:
            self._assign_graphs()

    def _rebuild(self) -> None:
        clear_layout(self._row)
        self._graphs = []
        self._assign_graphs()

    def _assign_graphs(self) -> None:
        """Give each plot a graph. Those that are in the row already are used again."""
        self.time_graphs = {}
        self.chart_graphs = {}
        self._drawn_traces = {}
        graphs = [(name, kind) for name, (probe, _) in self._probes.items() for kind in probe.plots]
        if self._single_index is not None and graphs:
            graphs = [graphs[self._single_index % len(graphs)]]
        while len(self._graphs) > len(graphs):
            spare = self._graphs.pop()
            self._row.removeWidget(spare)
            spare.hide()
            spare.deleteLater()
        for position, (name, kind) in enumerate(graphs):
            # A curve that is named for a packing has the colour of its grains.
            probe, columns = self._probes[name]
            packing_indices = [
                self._packings.index(column) for column in columns if column in self._packings
            ]
            colors = (
                SERIES
                if self._overlaying
                else [SERIES[index % len(SERIES)] for index in packing_indices]
            )
            title = (kind == "chart" and probe.chart_title) or probe.label or name
            if position < len(self._graphs):
                graph = self._graphs[position]
                graph.reset(title, colors)
            else:
                graph = self._add_graph(title, colors)
            if kind == "chart":
                self.chart_graphs[name] = graph
            else:
                self.time_graphs[name] = graph

    def _add_graph(self, title: str, colors: Sequence[str]) -> Graph:
        graph = Graph(title, colors, self._theme)
        graph.export_requested.connect(partial(self._request_export, graph))
        if self._single_index is not None:
            graph.set_font_size(_PRESENTATION_FONT_POINTS)
        self._row.addWidget(graph, 1)
        self._graphs.append(graph)
        return graph

    def _request_export(self, graph: Graph, kind: str) -> None:
        for name, each in (*self.time_graphs.items(), *self.chart_graphs.items()):
            if each is graph:
                self.export_requested.emit(name, graph, kind)

    def show_traces(self, traces: dict[str, Trace]) -> None:
        for name, (probe, columns) in self._probes.items():
            if name not in self._drawn_traces or traces.get(name) is not self._drawn_traces[name]:
                trace = traces.get(name)
                self._drawn_traces[name] = trace
                if name in self.time_graphs:
                    self.time_graphs[name].draw(time_series_data(probe, columns, trace or Trace()))
                if name in self.chart_graphs:
                    self.chart_graphs[name].draw(chart_data(trace or Trace()))

    def show_runs(self, runs: dict[str, dict[str, Trace]]) -> None:
        """Overlay the traces of several runs."""
        for name, (probe, columns) in self._probes.items():
            by_run = {run: traces.get(name, Trace()) for run, traces in runs.items()}
            if name in self.time_graphs:
                plots_by_run = {
                    run: time_series_data(probe, columns, t) for run, t in by_run.items()
                }
                self.time_graphs[name].draw(overlay_runs(plots_by_run))
            if name in self.chart_graphs:
                self.chart_graphs[name].draw(
                    overlay_runs({run: chart_data(t) for run, t in by_run.items()})
                )
