"""A probe's plots as pictures."""

import io
import warnings
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from grainlab.probes.map_probe import MapProbe
from grainlab.probes.model import BaseProbe
from grainlab.probes.series import Series
from grainlab_app.model.plots.plot_data import (
    PlotData,
    chart_data,
    is_dashed,
    scaled_unit,
    time_series_data,
)
from grainlab_app.model.plots.traces import Trace
from grainlab_app.report.document import Picture

WIDTH = 8.0  # inches, of every figure
_DOTS_AN_INCH = 150
# Those of Okabe and Ito's colours that show on white.
COLORS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#555555")


def picture_of(figure: Figure, caption: str) -> Picture:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(content := io.BytesIO(), format="png", dpi=_DOTS_AN_INCH)
    return Picture(content.getvalue(), caption)


def _draw(axes: Axes, data: PlotData) -> None:
    xs, ys = zip(*data.curves.values(), strict=True)
    x_factor, x_unit = scaled_unit(float(np.abs(np.concatenate(xs)).max()), data.x_unit)
    y_factor, y_unit = scaled_unit(float(np.abs(np.concatenate(ys)).max()), data.y_unit)
    axes.set_prop_cycle(color=COLORS)
    handles = []
    for name, (x, y) in data.curves.items():
        style = "--" if is_dashed(name) else "." if data.style == "points" else "-"
        steps = "steps-mid" if data.style == "bars" and not is_dashed(name) else "default"
        handles += axes.plot(x * x_factor, y * y_factor, style, drawstyle=steps, linewidth=1.3)
    for place in (data.marks or {}).values():
        handles.append(axes.axvline(place * x_factor, color="#555555", linestyle=":"))
    names = [*data.curves, *(data.marks or ())]
    only = names[0] if len(data.curves) == 1 else ""
    axes.set_xlabel(", ".join(filter(None, (data.x_name, x_unit))), parse_math=False)
    axes.set_ylabel(", ".join(filter(None, (only, y_unit))), parse_math=False)
    axes.set_yscale("log" if data.logarithmic else "linear")
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    if len(names) > 1:
        legend = axes.legend(handles, [" "] * len(names), frameon=False, fontsize=8)
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set(text=name, parse_math=False)


def _chart_caption(model: BaseProbe) -> str:
    if isinstance(model, MapProbe) and (model.line_start is None or model.line_end is None):
        return "Each point is the mean over a band across the map, and so lies below the peak."
    return "At the end of the run."


def probe_pictures(model: BaseProbe, series: Series) -> Iterator[Picture]:
    """Its columns against time, and its last chart."""
    trace = Trace().extended(np.array(series.rows()), series.chart)
    for kind in model.plots:
        is_chart = kind == "chart"
        data = chart_data(trace) if is_chart else time_series_data(model, series.units, trace)
        if data is not None and any(len(x) for x, _ in data.curves.values()):
            figure = Figure((WIDTH, 2.6), layout="constrained")
            _draw(figure.subplots(), data)
            yield picture_of(figure, _chart_caption(model) if is_chart else "Over the whole run.")
