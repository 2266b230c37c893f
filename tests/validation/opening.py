"""The classroom hopper's study `opening`, against the exponent of Beverloo's law."""

import numpy as np

import grainlab
from tests.running import publish, table
from tests.validation.recorded import unmoved


def run():
    scene = grainlab.load_scene("hopper")
    diameter = sum(scene.packings["lower"].radius_limits())
    results = grainlab.sweep(scene, study="opening")
    (curve,) = results.curves("walls.funnel.radius", "flow.mean")
    rows = [
        [f"{2e3 * radius:.0f}", f"{1e3 * flow:.0f} ± {1e3 * error:.0f}"]
        for radius, flow, error in zip(curve.x, curve.mean, curve.error, strict=True)
    ]
    power = np.polyfit(np.log(2 * curve.x - 1.5 * diameter), np.log(curve.mean), 1)[0]
    fit = f"With k = 1.5 the exponent is {power:.2f}, where the law has 2.5."
    publish("opening", table(["Opening, mm", "Flow, g/s"], rows), fit)
    return unmoved("opening", {"exponent": power, "widest flow": curve.mean[-1]})
