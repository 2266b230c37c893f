"""A sweep's plot as a picture. It needs no display."""

import textwrap
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from grainlab.errors import GrainlabError
from grainlab.studies.results import Results
from grainlab.system.atomic_write import replacing
from grainlab_app.model.field_labels import field_label, measure_label
from grainlab_app.model.plots.plot_data import scaled_unit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_PANELS = 6
_LABEL_CHARACTERS = 30  # in a line beside a panel


def column_labels(results: Results) -> dict[str, str]:
    """For each varied field and each measure, the name that the window has for it."""
    scene = results.base_scene
    with suppress(GrainlabError):
        scene = results.job.scene_for({}, scene)
    labels = {path: field_label(scene, path) for path in results.varied}
    return labels | {text: measure_label(scene, text) for text in results.job.measures}


def axis_scale(name: str, values: np.ndarray, si: str) -> tuple[float, str]:
    """The factor from SI to a column's display unit, and the title of its axis."""
    largest = (
        0.0 if values.dtype.kind == "U" else np.abs(values[np.isfinite(values)]).max(initial=0.0)
    )
    factor, unit = scaled_unit(float(largest), si)
    return factor, ", ".join(filter(None, (name, unit)))


def study_figure(results: Results, measures: Sequence[str] = ()) -> Figure:
    """These measures, or else the first few, against the first path that was varied."""
    from matplotlib.figure import Figure

    measures = measures or results.job.measures[:_MAX_PANELS]
    x_name = results.axes()[0]
    figure = Figure((6, 0.6 + 2.8 * len(measures)), layout="constrained")
    columns = results.columns
    labels = column_labels(results)
    x_factor, x_title = axis_scale(labels[x_name], columns[x_name], results.units[x_name])
    for measure, (axes,) in zip(
        measures, figure.subplots(len(measures), squeeze=False), strict=True
    ):
        y_factor, y_title = axis_scale(labels[measure], columns[measure], results.units[measure])
        curves = results.curves(x_name, measure)
        for curve in curves:
            x = (
                [text.replace("$", r"\$") for text in curve.x]
                if curve.x.dtype.kind == "U"
                else curve.x * x_factor
            )
            axes.errorbar(
                x,
                curve.mean * y_factor,
                curve.error * y_factor,
                fmt="o-",
                capsize=3,
                label=curve.name.replace("$", r"\$"),
            )
        axes.set_xlabel(x_title, parse_math=False)
        axes.set_ylabel(textwrap.fill(y_title, _LABEL_CHARACTERS), parse_math=False)
        if len(curves) > 1:
            axes.legend(frameon=False, fontsize=8)
    return figure


def save_plot(results: Results, path: Path) -> None:
    with replacing(path) as draft:
        study_figure(results).savefig(draft, dpi=150)
