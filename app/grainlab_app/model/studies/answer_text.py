"""The answer of a search, in words."""

import math

from grainlab.scene.document import Scene
from grainlab.studies.search import CHECKS, Answer, Estimate, Search
from grainlab_app.model.editing.knobs import knob_label
from grainlab_app.model.field_labels import measure_label
from grainlab_app.model.plots.plot_data import scaled_unit


def with_error(estimate: Estimate, si: str) -> str:
    """Such as "28.3 ± 0.4 mm"."""
    if math.isnan(estimate.mean):
        return "not measured, as a run failed"
    factor, unit = scaled_unit(abs(estimate.mean), si)
    error = f" ± {float(f'{estimate.error * factor:.2g}'):g}" if estimate.error else ""
    return f"{estimate.mean * factor:.4g}{error} {unit}".strip()


def lines_of(answer: Answer, search: Search, scene: Scene | None = None) -> list[str]:
    """Given the scene, it names the measures by their labels."""
    names = {text: measure_label(scene, text) if scene else text for text in answer.measured}
    lines = []
    ends = " and ".join(knob_label(path).lower() for path in answer.at_ends)
    if answer.missed:
        cure = f"Widen the range of {ends}." if ends else "Allow more runs, or longer ones."
        missed = ", ".join(names[text] for text in answer.missed)
        lines.append(f"Out of reach: {missed}. {cure} This came nearest:")
    for span in search.spans:
        value = Estimate(answer.best[span.path], answer.errors.get(span.path, 0.0))
        lines.append(f"{knob_label(span.path)}: {with_error(value, span.unit)}")
    lines.append(f"There, {CHECKS} fresh seeds give:")
    for text, estimate in answer.measured.items():
        lines.append(f"{names[text]}: {with_error(estimate, search.goal.units[text])}")
    if ends and not answer.missed:
        lines.append(f"The {ends} is at an end of its range, so a wider one may do better.")
    return lines
