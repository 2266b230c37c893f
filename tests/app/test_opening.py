"""Opening a scene does only the work that is seen."""

import subprocess
import sys

import numpy as np

import grainlab
from grainlab_app.model.plots.plot_data import PlotData
from grainlab_app.panels.inspector.form import Form
from grainlab_app.panels.plots.graph import Graph
from grainlab_app.panels.plots.plots_panel import PlotsPanel
from grainlab_app.theme import DARK
from tests.app.gui_helpers import click_tab, open_scene


def test_the_inspector_builds_its_form_when_it_is_shown(qtbot, window):
    inspector = window.inspector
    for name in ("hopper", "cradle"):
        scene = grainlab.load_scene(name)
        open_scene(qtbot, window, scene, playing=False)
        qtbot.wait(20)
        assert not inspector.findChildren(Form)
        click_tab(window.panel_layout.side_tabs, inspector)
        (form,) = inspector.findChildren(Form)
        assert form.isVisible()
        assert form.rows["title"].editor.line_edit.text() == scene.title
    open_scene(qtbot, window, grainlab.Scene.from_dict({}), playing=False)
    qtbot.waitUntil(lambda: any(each is not form for each in inspector.findChildren(Form)))


def test_graphs_are_used_again_and_export_their_new_probe(qtbot):
    qtbot.addWidget(panel := PlotsPanel())
    panel.set_probes(grainlab.load_scene("gas"))
    first = panel.chart_graphs["speeds"]
    panel.set_probes(grainlab.load_scene("hopper"))
    assert panel.time_graphs["flow"] is first
    qtbot.waitUntil(lambda: len(panel.findChildren(Graph)) == len(panel.time_graphs))
    with qtbot.waitSignal(panel.export_requested) as request:
        first.export_requested.emit("csv")
    assert request.args == ["flow", first, "csv"]


def test_a_reset_graph_looks_like_a_new_one(qtbot):
    x = np.linspace(0, 1, 20)
    curves = {"a": (x, 1e3 * np.exp(x)), "b": (x, x + 1)}
    earlier = PlotData(curves, "t", "s", "J", latest=1.0, marks={"m": 0.5}, logarithmic=True)
    later = PlotData({"a": (x - 0.5, 1e-3 * x), "b": (x - 0.5, -1e-3 * x)}, "x", "m", "N", "points")
    used = Graph("Earlier", [], DARK)
    new = Graph("Later", ["#ff0000", "#00ff00"], DARK)
    for graph in (used, new):
        qtbot.addWidget(graph)
        graph.resize(300, 200)
        graph.show()
    used.draw(earlier)
    used.mean_action.setChecked(True)
    used.plot_widget.getViewBox().scaleBy(x=0.5)
    qtbot.wait(50)
    used.reset("Later", ["#ff0000", "#00ff00"])
    for graph in (used, new):
        graph.draw(later)
    qtbot.waitUntil(lambda: used.grab().toImage() == new.grab().toImage(), timeout=5000)


def test_the_colour_ramps_do_not_import_matplotlib():
    code = (
        "import sys; from grainlab_app.viewport.colors import GRAIN_RAMP, MAP_RAMP, ramp;"
        "assert ramp(GRAIN_RAMP).shape == ramp(MAP_RAMP).shape == (256, 3);"
        "assert 'matplotlib' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
