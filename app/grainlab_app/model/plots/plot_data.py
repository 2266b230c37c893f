"""What a plot shows, apart from how it is painted."""

import math
from typing import NamedTuple

import numpy as np

from grainlab.probes.model import DASHED, BaseProbe
from grainlab.units.conversion import mass_unit
from grainlab_app.model.display_units import HOUR, LONG_TIME, us_unit
from grainlab_app.model.plots.traces import Trace

_MIN_LOG_VALUE = 1e-12  # smaller values are left out of a logarithmic plot
_PREFIXES = dict(
    zip(range(-15, 16, 3), ("f", "p", "n", "µ", "m", "", "k", "M", "G", "T", "P"), strict=True)
)


class PlotData(NamedTuple):
    """Curves as x and y in SI. A bar's x is its middle."""

    curves: dict[str, tuple[np.ndarray, np.ndarray]]
    x_name: str
    x_unit: str
    y_unit: str
    style: str = "lines"
    latest: float | None = None  # the last value, in a plot against time
    marks: dict[str, float] | None = None  # the x of named vertical lines
    logarithmic: bool = False


def is_dashed(name: str) -> bool:
    return name.rpartition(", ")[2] in DASHED


def scaled_unit(largest: float, unit: str) -> tuple[float, str]:
    """A factor that makes values up to `largest` easy to read, and the unit it gives."""
    chosen = us_unit(largest, unit)
    if chosen is None and unit in ("kg", "kg/s"):
        chosen = mass_unit(largest, unit)
    if chosen is not None:
        return 1 / chosen[1], chosen[0]
    if unit.startswith(("kg", "mm")):  # which have a prefix already
        return 1.0, unit
    if unit == "rad":
        return 180 / math.pi, "°"
    if unit in ("", "1/s", "rad/s") or not 0 < largest < math.inf:
        return 1.0, unit.removeprefix("1")
    if unit == "s" and largest >= 0.1:
        return (1.0, unit) if largest < LONG_TIME else (1 / HOUR, "h")
    power = min(max(3 * math.floor(math.log10(largest) / 3), -15), 15)
    return 1 / 10.0**power, _PREFIXES[power] + unit


def time_series_data(probe: BaseProbe, columns: dict[str, str], trace: Trace) -> PlotData | None:
    """The probe's plotted columns against time, or None if there are no samples of them."""
    if not len(trace.rows) or trace.rows.shape[1] != 1 + len(columns):
        return None
    names = probe.plotted(columns)
    curves = {}
    for name in names:
        values = trace.rows[:, 1 + list(columns).index(name)]
        valid = values > _MIN_LOG_VALUE if probe.logarithmic else np.isfinite(values)
        curves[name] = trace.rows[valid, 0], values[valid]
    latest = float(trace.recent[-1, 1 + list(columns).index(names[0])])
    return PlotData(
        curves, "t", "s", columns[names[0]], latest=latest, logarithmic=probe.logarithmic
    )


def chart_data(trace: Trace) -> PlotData | None:
    """A probe's latest distribution."""
    if (chart := trace.chart) is None:
        return None
    curves = {n: (chart.x[np.isfinite(y)], y[np.isfinite(y)]) for n, y in chart.curves.items()}
    return PlotData(
        curves, chart.x_name, chart.x_unit, chart.y_unit, chart.style, marks=chart.marks
    )


def overlay_runs(plots_by_run: dict[str, PlotData | None]) -> PlotData | None:
    """The first curve of each run's plot, named for the run."""
    first = next(filter(None, plots_by_run.values()), None)
    if first is None:
        return None
    nothing = np.zeros(0), np.zeros(0)
    curves = {
        run: next(iter(plot.curves.values())) if plot else nothing
        for run, plot in plots_by_run.items()
    }
    # There is no single latest value, but None would mean that x is not the time.
    return first._replace(curves=curves, style="lines", latest=first.latest and math.nan)
