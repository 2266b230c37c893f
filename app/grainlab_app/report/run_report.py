"""The report of a run."""

import math
from collections.abc import Iterator

import numpy as np

from grainlab.probes.model import BaseProbe
from grainlab.probes.series import Series
from grainlab.probes.time_window import WindowedProbe
from grainlab.probes.wall_map import WallMapProbe
from grainlab.simulation import Simulation
from grainlab.studies.measures import Measure
from grainlab_app.model.display_units import format_quantity
from grainlab_app.model.formatting import format_count
from grainlab_app.model.map_text import verdict_of
from grainlab_app.model.plots.plot_data import scaled_unit
from grainlab_app.report import plot_pictures, scene_blocks, scene_pictures
from grainlab_app.report.document import Block, Heading, Paragraph, Report, Table, figures

_BLOCKS = 8  # that the samples are cut into, since neighbours are not independent
_EXERCISE = "Try:"  # begins a paragraph of a lesson that is meant for someone at the window
_METHOD = (
    "Means are over the second half of the run. The scatter is the standard deviation of the "
    "samples, and the error is that of the mean, from the means of eight stretches of time. A "
    "total has the mean of its rate. A value that is already a mean over time stands alone."
)


def _statistics(samples: np.ndarray) -> list[float]:
    """The mean, its standard error and the scatter."""
    if len(samples) < 2:
        return [samples.mean() if len(samples) else math.nan, math.nan, math.nan]
    means = [part.mean() for part in np.array_split(samples, min(_BLOCKS, len(samples)))]
    return [samples.mean(), np.std(means, ddof=1) / math.sqrt(len(means)), samples.std(ddof=1)]


def _results_table(model: BaseProbe, series: Series, settled: float) -> Table:
    rows = []
    for column, all_values in series.columns.items():
        times = series.time[np.isfinite(all_values)]
        values = all_values[np.isfinite(all_values)]
        if not len(values):
            continue
        is_total = column in model.totals
        if is_total:
            samples = (np.diff(values) / np.diff(times))[times[1:] > settled]
        else:
            samples = values[(times > settled) & (not model.accumulates)]
        numbers = [values[-1], *_statistics(samples)]
        factor, unit = scaled_unit(float(np.nanmax(np.abs(numbers[:2]))), series.units[column])
        scaled = np.multiply(numbers, factor)
        last, mean, error, scatter = map(figures, scaled, (4, 4, 2, 2), strict=True)
        mean = f"{mean} ± {error}" if error else mean
        rows.append([column, unit, last, mean + " a second" * bool(is_total and mean), scatter])
    width = 5 if any(row[3] for row in rows) else 3
    header = ["Quantity", "Unit", "At the end", "Mean ± error", "Scatter"]
    return Table(header[:width], [row[:width] for row in rows])


def _basis_of_peaks(model: WallMapProbe, cell_size: float) -> str:
    width = format_quantity(cell_size, "m")
    text = (
        f"A peak is the value of the highest cell, and the cells are {width} wide. "
        "Peaks rise as cells shrink, so compare designs at one cell size."
    )
    if model.wear_coefficient is not None:
        coefficient = f"{model.wear_coefficient * 1e9:.3g} mm³/J"
        text += f" Wear is for continuous running, in proportion to a coefficient of {coefficient}."
    return text


def _probe_blocks(
    simulation: Simulation, name: str, model: BaseProbe, series: Series
) -> Iterator[Block]:
    settled = simulation.time / 2
    table = _results_table(model, series, settled)
    yield Heading(model.label or name, 3)
    if not table.rows:
        yield Paragraph("It has measured nothing.", "note")
        return
    if verdict := verdict_of(model, series.rows()[-1, 1:]):
        yield Paragraph(f"{verdict}.")
    if isinstance(model, WindowedProbe) and model.start:
        yield Paragraph(f"Its sums begin at {format_quantity(model.start, 's', 4)}.", "note")
    yield table
    if isinstance(model, WallMapProbe) and series.map is not None:
        yield Paragraph(_basis_of_peaks(model, series.map.cell_size), "note")
    if model.kind == "power":
        yield Paragraph("Power is negative where the grains drive the wall.", "note")
    column, unit = next(iter(series.units.items()))
    doubt = Measure(name, column, "mean", unit).doubt(series.time, series.value, settled)
    if doubt and "series" in model.plots and not model.accumulates:
        yield Paragraph(f"The mean of {column} may mislead: it {doubt.partition(';')[0]}.", "note")
    if (surface := series.map) is not None:
        yield from scene_pictures.map_pictures(simulation.view(), surface, simulation.scene)
    yield from plot_pictures.probe_pictures(model, series)


def _edits(simulation: Simulation) -> Iterator[Block]:
    edits = [(e["time"], e["changes"]) for e in simulation.log if not e["timeline"]]
    if edits:
        yield Heading("Changes made during the run")
        yield Paragraph(
            f"The scene below is the run's start, and does not hold its "
            f"{format_count(len(edits), 'change')}. A run file of it does."
        )
        yield scene_blocks.changes_table(edits)


def report_of_run(simulation: Simulation) -> Report:
    """Of a run as far as it has come."""
    scene = simulation.scene
    grains = simulation.grains
    first = simulation.first_scene
    if simulation.time and first.duration is None:
        first = first.changed({"duration": float(f"{simulation.time:.6g}")})
    report = scene_blocks.new_report(first, "A run")
    mass = format_quantity(float(grains.mass.sum()), "kg", 4)
    steps = format_count(simulation.steps, "step")
    summary = [
        *scene_blocks.method_rows(scene),
        ["Settings", simulation.summary],
        ["Time", f"{format_quantity(simulation.time, 's', 4)}, in {steps}"],
        ["Grains", f"{len(grains):,}, which weigh {mass}; {simulation.removed:,} more have left"],
    ]
    blocks = report.blocks
    blocks.append(scene_pictures.overview(simulation.view(), scene))
    paragraphs = filter(None, scene.description.split("\n\n"))
    blocks += [Paragraph(text) for text in paragraphs if not text.startswith(_EXERCISE)]
    blocks += [Heading("Summary"), Table([], summary), *scene_blocks.warnings_of(simulation.notes)]
    blocks.append(Heading("Results"))
    probes = {n: s for n, s in simulation.probes.items() if scene.probes[n].works_in(scene)}
    blocks.append(Paragraph(_METHOD if probes else "The scene has no probes.", "note"))
    for name, series in probes.items():
        blocks += _probe_blocks(simulation, name, scene.probes[name], series)
    blocks += [Heading("Drawings"), scene_pictures.drawings(simulation.view(), scene)]
    blocks += [*scene_blocks.description_of(scene), *_edits(simulation)]
    return report
